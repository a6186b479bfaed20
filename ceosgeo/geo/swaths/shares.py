"""How much of each swath pixel lies in each cell of a tile, by cutting pixels into parts.

An *entry* is a cell, a pixel, and the count of the pixel's parts in that cell; negative if the
pixel's centre lies there too.
"""

import math

import numpy as np

from ceosgeo.util.arrays import Array, Floats, Indexes, Mask
from ceosgeo.util.compiled import compiled

#: Each pixel is cut into this many parts each way.
PARTS = 4
#: The parts' centres, in steps from the pixel's.
OFFSETS = (np.arange(PARTS) + 0.5) / PARTS - 0.5


@compiled
def entries_of(
    pixels: Indexes,
    places: tuple[Floats, Floats, Floats],
    links: tuple[Mask, Mask],
    tile: tuple[int, int, int, int],
    period: float,
) -> tuple[Indexes, Indexes, Array, Indexes]:
    """Return the entries' cells, pixels and counts, and the pixels that this cannot cut.

    `places` are each pixel's row and column on the map, and the most columns that it may reach.
    A pixel's sides are the steps to its neighbours there, which fails without a neighbour, or
    where the map is torn. `tile` is a top, left, height and width, and the map repeats after
    `period` columns unless that is 0.
    """
    rows, cols, reaches = places
    (down, across), (top, left, height, width) = links, tile
    rays = down.shape[1]
    cells, owners = (
        np.empty(PARTS**2 * len(pixels), np.intp),
        np.empty(PARTS**2 * len(pixels), np.intp),
    )
    counts, others = np.empty(len(cells), np.float32), np.empty(len(pixels), np.intp)
    count = uncut = 0
    for pixel in pixels:
        scan, ray = pixel // rays, pixel % rays
        to_scan = rays if down[scan + 1, ray] else -rays if down[scan, ray] else 0
        to_ray = 1 if across[scan, ray + 1] else -1 if across[scan, ray] else 0
        y, x = rows[pixel], cols[pixel]
        y_scan, x_scan = rows[pixel + to_scan] - y, cols[pixel + to_scan] - x
        y_ray, x_ray = rows[pixel + to_ray] - y, cols[pixel + to_ray] - x
        tall, wide = (abs(y_scan) + abs(y_ray)) / 2, (abs(x_scan) + abs(x_ray)) / 2
        y, x = y + 0.5 - top, x + 0.5 - left
        if period:
            x -= period * np.floor((x - width / 2) / period + 0.5)
        is_whole = wide < 2 * reaches[pixel] and np.isfinite(tall)
        if period and abs(x - width / 2) + wide > period / 2:
            is_whole = False
        if not is_whole or to_scan == 0 or to_ray == 0:
            others[uncut] = pixel
            uncut += 1
            continue
        row, col, first = math.floor(y), math.floor(x), count
        centre = row * width + col if 0 <= row < height and 0 <= col < width else -1
        if tall < 0.5 and wide < 0.5:  # It meets two rows and two columns at most.
            upper, before = math.floor(y - tall), math.floor(x - wide)
            below, beyond, both = _parts_past(
                (y - upper - 1, y_scan, y_ray), (x - before - 1, x_scan, x_ray)
            )
            shares = PARTS**2 - below - beyond + both, beyond - both, below - both, both
            for corner in range(4):
                row, col = upper + corner // 2, before + corner % 2
                cell, share = row * width + col, shares[corner]
                cells[count], owners[count] = cell, pixel
                counts[count] = -share if cell == centre else share
                count += (share > 0) & (row >= 0) & (row < height) & (col >= 0) & (col < width)
            continue
        for part in range(PARTS**2):
            i, j = OFFSETS[part // PARTS], OFFSETS[part % PARTS]
            part_y, part_x = y + i * y_scan + j * y_ray, x + i * x_scan + j * x_ray
            if 0 <= part_y < height and 0 <= part_x < width:
                cell, at = int(part_y) * width + int(part_x), first
                while at < count and cells[at] != cell:
                    at += 1
                if at == count:
                    cells[at], owners[at], counts[at] = cell, pixel, 0
                    count += 1
                counts[at] += -1 if cell == centre else 1
    return cells[:count], owners[:count], counts[:count], others[:uncut]


@compiled
def _parts_past(
    y: tuple[float, float, float], x: tuple[float, float, float]
) -> tuple[int, int, int]:
    """Count a pixel's parts whose y is not negative, whose x is not, and whose neither is.

    Each is given at the centre, and then by its change to the next scan and to the next ray.
    """
    below = beyond = both = 0
    for part in range(PARTS**2):
        i, j = OFFSETS[part // PARTS], OFFSETS[part % PARTS]
        is_below, is_beyond = y[0] + i * y[1] + j * y[2] >= 0, x[0] + i * x[1] + j * x[2] >= 0
        below, beyond, both = below + is_below, beyond + is_beyond, both + (is_below & is_beyond)
    return below, beyond, both


@compiled
def by_cell(
    covered: Indexes, nearest: Indexes, cells: Indexes, pixels: Indexes, counts: Array, size: int
) -> tuple[Indexes, Indexes, Indexes, Array]:
    """Sort entries by cell, in a tile of `size` cells. Return what `Contributions` holds.

    A cell counts if the swath covers its centre, or if it holds a pixel's centre, so that no
    measurement is lost. The nearest pixel weighs next to nothing: it fills a cell that no part hit.
    """
    is_kept, ends = np.zeros(size, np.bool_), np.zeros(size + 1, np.intp)
    for cell in covered:
        is_kept[cell], ends[cell + 1] = True, 1
    for at in range(len(cells)):
        is_kept[cells[at]] |= counts[at] < 0
    for cell in cells:
        ends[cell + 1] += is_kept[cell]
    for cell in range(size):
        ends[cell + 1] += ends[cell]
    kept = np.flatnonzero(is_kept)
    starts, owners, weights = (
        ends[kept],
        np.empty(ends[size], np.intp),
        np.empty(ends[size], np.float32),
    )
    for at in range(len(covered)):
        owners[ends[covered[at]]], weights[ends[covered[at]]] = nearest[at], 1e-6
        ends[covered[at]] += 1
    for at, cell in enumerate(cells):
        if is_kept[cell]:
            owners[ends[cell]], weights[ends[cell]] = pixels[at], abs(counts[at])
            ends[cell] += 1
    return kept, owners, starts, weights
