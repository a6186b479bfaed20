"""How much of each swath pixel lies in each cell of a tile, by cutting pixels into parts.

An *entry* is a cell, a pixel, the count of the pixel's parts in that cell (negative if the pixel's
centre lies there too), and the area of one such part, in cells.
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
    capacity: int,
) -> tuple[Array, Array, Array, Array, Indexes]:
    """Return the entries' cells, pixels, counts and areas, and the pixels that this cannot cut.

    `places` are each pixel's row and column on the map, and the most columns that it may reach.
    A pixel's sides are the steps to its neighbours there, which fails without a neighbour, or
    where the map is torn. `tile` is a top, left, height and width, and the map repeats after
    `period` columns unless that is 0. Pixels stay uncut too once there are `capacity` entries.
    """
    rows, cols, reaches = places
    links_down, links_across = links
    top, left, height, width = tile
    rays = links_down.shape[1]
    room = capacity + PARTS**2
    cells = np.empty(room, np.int32)
    owners = np.empty(room, np.int32)
    counts = np.empty(room, np.float32)
    areas = np.empty(room, np.float32)
    uncut = np.empty(len(pixels), np.intp)
    entry_count = 0
    uncut_count = 0
    scan = 0
    previous = -1
    for pixel in pixels:
        if pixel == previous:
            continue  # A map that repeats may show one twice.
        previous = pixel
        # Most pixels are in the scan of the one before, which saves a division.
        if not 0 <= pixel - scan * rays < rays:
            scan = pixel // rays
        ray = pixel - scan * rays

        # The pixel's sides on the map: how y and x change to the next scan, and to the next ray.
        to_scan = rays * _linked_side(links_down[scan, ray], links_down[scan + 1, ray])
        to_ray = _linked_side(links_across[scan, ray], links_across[scan, ray + 1])
        y_scan = rows[pixel + to_scan] - rows[pixel]
        x_scan = cols[pixel + to_scan] - cols[pixel]
        y_ray = rows[pixel + to_ray] - rows[pixel]
        x_ray = cols[pixel + to_ray] - cols[pixel]
        if period and abs(x_scan) + abs(x_ray) > period / 2:
            x_scan -= period * np.rint(x_scan / period)
            x_ray -= period * np.rint(x_ray / period)
        half_height = (abs(y_scan) + abs(y_ray)) / 2
        half_width = (abs(x_scan) + abs(x_ray)) / 2

        # Its centre, from the tile's top left corner.
        y = rows[pixel] + 0.5 - top
        x = cols[pixel] + 0.5 - left
        if period and abs(x - width / 2) >= period / 2:
            x -= period * np.floor((x - width / 2) / period + 0.5)

        is_whole = half_width < 2 * reaches[pixel] and np.isfinite(half_height)
        if period and abs(x - width / 2) + half_width > period / 2:
            is_whole = False
        if not is_whole or to_scan == 0 or to_ray == 0 or entry_count >= capacity:
            uncut[uncut_count] = pixel
            uncut_count += 1
            continue

        area = abs(y_scan * x_ray - y_ray * x_scan) / PARTS**2
        row = math.floor(y)
        col = math.floor(x)
        centre_cell = -1
        if 0 <= row < height and 0 <= col < width:
            centre_cell = row * width + col

        if half_height < 0.5 and half_width < 0.5:
            # It meets two rows and two columns at most, so its parts need only be counted.
            first_row = math.floor(y - half_height)
            first_col = math.floor(x - half_width)
            is_in_one_cell = (y + half_height < first_row + 1) & (x + half_width < first_col + 1)
            if is_in_one_cell:
                cells[entry_count] = centre_cell
                owners[entry_count] = pixel
                counts[entry_count] = -(PARTS**2)
                areas[entry_count] = area
                if centre_cell >= 0:
                    entry_count += 1
                continue
            below, beyond, both = _parts_past(
                (y - first_row - 1, y_scan, y_ray), (x - first_col - 1, x_scan, x_ray)
            )
            shares = PARTS**2 - below - beyond + both, beyond - both, below - both, both
            for corner in range(4):
                row = first_row + corner // 2
                col = first_col + corner % 2
                cell = row * width + col
                share = shares[corner]
                cells[entry_count] = cell
                owners[entry_count] = pixel
                counts[entry_count] = -share if cell == centre_cell else share
                areas[entry_count] = area
                # An empty entry is written over: a branch here would be mispredicted.
                is_in_tile = (row >= 0) & (row < height) & (col >= 0) & (col < width)
                entry_count += (share > 0) & is_in_tile
            continue

        first_entry = entry_count
        for part in range(PARTS**2):
            scan_offset = OFFSETS[part // PARTS]
            ray_offset = OFFSETS[part % PARTS]
            part_y = y + scan_offset * y_scan + ray_offset * y_ray
            part_x = x + scan_offset * x_scan + ray_offset * x_ray
            if 0 <= part_y < height and 0 <= part_x < width:
                # Add the part to this pixel's entry for its cell, or start one.
                cell = int(part_y) * width + int(part_x)
                entry = first_entry
                while entry < entry_count and cells[entry] != cell:
                    entry += 1
                if entry == entry_count:
                    cells[entry] = cell
                    owners[entry] = pixel
                    counts[entry] = 0
                    areas[entry] = area
                    entry_count += 1
                counts[entry] += -1 if cell == centre_cell else 1
    used = slice(0, entry_count)
    return cells[used], owners[used], counts[used], areas[used], uncut[:uncut_count]


@compiled
def _linked_side(has_previous: bool, has_next: bool) -> int:
    """Choose the neighbour to measure a pixel by: 1 for the next, else -1, or 0 for neither."""
    if has_next:
        return 1
    if has_previous:
        return -1
    return 0


@compiled
def _parts_past(
    y: tuple[float, float, float], x: tuple[float, float, float]
) -> tuple[int, int, int]:
    """Count a pixel's parts whose y is not negative, those whose x is not, and those with both.

    Each is given at the centre, and then by its change to the next scan and to the next ray.
    """
    y_centre, y_scan, y_ray = y
    x_centre, x_scan, x_ray = x
    below = beyond = both = 0
    for part in range(PARTS**2):
        scan_offset = OFFSETS[part // PARTS]
        ray_offset = OFFSETS[part % PARTS]
        is_below = y_centre + scan_offset * y_scan + ray_offset * y_ray >= 0
        is_beyond = x_centre + scan_offset * x_scan + ray_offset * x_ray >= 0
        below += is_below
        beyond += is_beyond
        both += is_below & is_beyond
    return below, beyond, both


@compiled
def coverage_of(
    entries: tuple[Array, Array, Array, Array], covered: Indexes, on_edge: Mask, size: int
) -> tuple[Indexes, Array, Mask]:
    """List the cells that count in a tile of `size`, and the share of each that the swath covers.

    A cell counts if it holds a pixel's centre, so that no measurement is lost, or if the swath
    covers its own centre, as in the cells of `covered`. Those of them that no part hit are marked.
    """
    cells, pixels, counts, areas = entries
    is_kept = np.zeros(size, np.bool_)
    meets_edge = np.zeros(size, np.bool_)
    filled = np.zeros(size, np.float32)
    for entry, cell in enumerate(cells):
        is_kept[cell] |= counts[entry] < 0
        meets_edge[cell] |= on_edge[pixels[entry]]
        filled[cell] += abs(counts[entry]) * areas[entry]
    is_kept[covered] = True
    kept = np.flatnonzero(is_kept)

    # Counting parts only estimates an area, so a cell within the swath is simply whole.
    coverage = np.ones(len(kept), np.float32)
    for index, cell in enumerate(kept):
        if meets_edge[cell] and 0 < filled[cell] < 1:
            coverage[index] = filled[cell]
    return kept, coverage, filled[covered] == 0
