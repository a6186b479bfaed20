"""Finding each map cell's nearest swath pixel, by painting every pixel over the cells around it.

A cell keeps the pixel whose centre is nearest to its own. Distances are taken between unit
vectors, so they hold in any CRS. A *box* is a pixel's first row, last row, first column and last
column on the map.
"""

import math

import numpy as np

from ceosgeo.util.arrays import Array, Floats, Indexes, Mask
from ceosgeo.util.compiled import compiled


@compiled
def boxes_of(
    rows: Floats, cols: Floats, down: Floats, across: Floats, period: float, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Make a box of each pixel's position and reach, once for each lap of a map that repeats.

    Returns the boxes that are on the map, and the pixel of each.
    """
    laps = 3 if period else 1
    boxes = np.empty((laps * len(rows), 4), np.int32)
    pixels, count = np.empty(laps * len(rows), np.int32), 0
    for pixel in range(len(rows)):
        top, bottom = rows[pixel] - down[pixel], rows[pixel] + down[pixel]
        if not (bottom >= -0.5 and top <= shape[0] - 0.5):
            continue
        col, reach = cols[pixel], across[pixel]
        if period:
            col, reach = col - period * (np.floor(col / period) + 1), min(reach, period / 2)
        for lap in range(laps):
            left, right = col + lap * period - reach, col + lap * period + reach
            if right >= -0.5 and left <= shape[1] - 0.5:
                boxes[count, 0] = min(max(top + 0.5, 0), shape[0] - 1)
                boxes[count, 1] = min(bottom + 0.5, shape[0] - 1)
                boxes[count, 2] = min(max(left + 0.5, 0), shape[1] - 1)
                boxes[count, 3] = min(right + 0.5, shape[1] - 1)
                pixels[count] = pixel
                count += 1
    return boxes[:count], pixels[:count]


@compiled
def by_tile(boxes: Array, size: int, tiles_down: int, tiles_across: int) -> tuple[Indexes, Array]:
    """Sort boxes into square tiles. Those of tile n are `found[starts[n]:starts[n + 1]]`."""
    starts, shift = np.zeros(tiles_down * tiles_across + 2, np.intp), round(np.log2(size))
    found = np.empty(0, np.int32)
    for is_counting in (True, False):
        for box in range(len(boxes)):
            for down in range(boxes[box, 0] >> shift, (boxes[box, 1] >> shift) + 1):
                for across in range(boxes[box, 2] >> shift, (boxes[box, 3] >> shift) + 1):
                    tile = down * tiles_across + across
                    if is_counting:
                        starts[tile + 2] += 1
                    else:
                        found[starts[tile + 1]] = box
                        starts[tile + 1] += 1
        if is_counting:
            starts = np.cumsum(starts)
            found = np.empty(starts[-1], np.int32)
    return starts[:-1], found


@compiled
def touched(boxes: Array, chosen: Array, top: int, left: int, height: int, width: int) -> Mask:
    """Mark the cells of a tile that any of the chosen boxes holds."""
    out = np.zeros((height, width), np.bool_)
    for box in chosen:
        first, last, west, east = boxes[box]
        out[max(first - top, 0) : last + 1 - top, max(west - left, 0) : east + 1 - left] = True
    return out


@compiled
def painted(
    boxes: Array,
    owners: Array,
    chosen: Array,
    corner: tuple[int, int],
    cells: tuple[Floats, Floats, Floats],
    pixels: tuple[Floats, Floats, float],
    reach: float,
    edges: tuple[Array, Floats, Floats],
) -> tuple[Indexes, Indexes]:
    """Return the covered cells of a tile, flattened, and the nearest pixel of each.

    `cells` are their unit vectors, shaped (rows, columns, 3); or an empty array, and the cosine
    and sine of each row's latitude and of each column's longitude. `pixels` are the swath's unit
    vectors, their leans, and the multiple of those to add. `edges` give each pixel's row
    in the two tables that follow, or -1: the vectors that measure an offset in rows and columns,
    and the least and greatest offset each way at which the swath goes on.
    """
    (vectors, latitudes, longitudes), (edge_of, units, limits) = cells, edges
    centres, leans, rise = pixels
    height, width, (top, left) = len(latitudes), len(longitudes), corner
    least = np.full(height * width, reach * reach, np.float32)
    nearest = np.full(height * width, -1, np.int32)
    for box in chosen:
        pixel = owners[box]
        edge = edge_of[pixel]
        u, v, w = centres[pixel, 0], centres[pixel, 1], centres[pixel, 2]
        if rise:
            u, v = u + rise * leans[pixel, 0], v + rise * leans[pixel, 1]
            w += rise * leans[pixel, 2]
            length = math.sqrt(u * u + v * v + w * w)
            u, v, w = u / length, v / length, w / length
        for row in range(max(boxes[box, 0] - top, 0), min(boxes[box, 1] + 1 - top, height)):
            for col in range(max(boxes[box, 2] - left, 0), min(boxes[box, 3] + 1 - left, width)):
                if len(vectors):
                    x, y, z = vectors[row, col, 0], vectors[row, col, 1], vectors[row, col, 2]
                else:
                    level, z = latitudes[row, 0], latitudes[row, 1]
                    x, y = level * longitudes[col, 0], level * longitudes[col, 1]
                x, y, z = x - u, y - v, z - w
                apart, cell = x * x + y * y + z * z, row * width + col
                if apart < least[cell]:
                    least[cell], nearest[cell] = apart, pixel
                    if edge >= 0:
                        for axis in range(2):
                            unit = units[edge, axis]
                            offset = x * unit[0] + y * unit[1] + z * unit[2]
                            if not limits[edge, axis, 0] <= offset <= limits[edge, axis, 1]:
                                nearest[cell] = -1
    covered = np.flatnonzero(nearest >= 0)
    return covered, nearest[covered].astype(np.intp)


@compiled
def runs_holding(pixels: Indexes, length: int, count: int) -> Mask:
    """Mark which of `count` runs of `length` pixels hold any of these."""
    found, first = np.zeros(count, np.bool_), -length
    for pixel in pixels:
        if not first <= pixel < first + length:
            found[pixel // length], first = True, pixel - pixel % length
    return found


@compiled
def copy_run(values: Array, first: int, pixels: Indexes, cells: Indexes, out: Array) -> None:
    """Copy to their cells the pixels that `values` hold, which start at pixel `first`."""
    sources, targets, count = np.empty(len(pixels), np.uint32), np.empty(len(pixels), np.uint32), 0
    for entry, pixel in enumerate(pixels):
        sources[count], targets[count] = pixel - first, cells[entry]
        count += (pixel >= first) & (pixel < first + values.shape[1])
    for band in range(len(values)):
        source, target = values[band], out[band]
        for entry in range(count):
            target[targets[entry]] = source[sources[entry]]
