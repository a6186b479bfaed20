"""Finding each map cell's nearest swath pixel, by painting every pixel over the cells around it.

A cell keeps the pixel whose centre is nearest to its own. Distances are taken between unit
vectors, so they hold in any CRS. A *box* is a pixel's first row, last row, first column and last
column on the map.
"""

import math
from typing import NamedTuple

import numpy as np

from ceosgeo.util.arrays import Array, Floats, Indexes, Mask
from ceosgeo.util.compiled import compiled


class TileCells(NamedTuple):
    """Where the cells of a tile lie."""

    #: Unit vectors, shaped (rows, columns, 3). Empty on an upright map in degrees.
    vectors: Floats
    #: The cosine and sine of each row's latitude, and of each column's longitude. Only their
    #: lengths count if there are `vectors`.
    latitudes: Floats
    longitudes: Floats


class PixelCentres(NamedTuple):
    """Where the pixels of a flattened swath lie: at `centres`, plus `rise` times `leans`."""

    centres: Floats
    leans: Floats
    rise: float


class Edges(NamedTuple):
    """The pixels on which a swath ends."""

    #: Each pixel's index in the two tables below, or -1 if it is linked on every side.
    numbers: Array
    #: The vectors that measure an offset in rows and in columns, shaped (edges, 2, 3).
    measures: Floats
    #: The least and greatest offset on each axis that is still in the swath: (edges, 2, 2).
    limits: Floats


@compiled
def reaches_in_degrees(
    lon: Floats, lat: Floats, reach: float, transform: tuple[float, float, float, float]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Find pixels' rows and columns on an upright map in degrees, and how many of each they reach.

    `reach` is an angle in radians. `transform` is a cell's width, the left, its height and the top.
    """
    width, left, height, top = transform
    degrees = math.degrees(reach)
    # By the whole tenth of a degree of latitude that is next toward the pole.
    lengths = np.cos(np.radians(np.minimum(np.arange(1, 902) / 10 + degrees, 90)))
    reaches = degrees / (np.abs(lengths) * abs(width))
    rows = (lat - top) / height - 0.5
    cols = (lon - left) / width - 0.5
    across = np.full(len(lat), np.nan)
    for pixel in range(len(lat)):
        if abs(lat[pixel]) <= 90:
            across[pixel] = reaches[int(10 * abs(lat[pixel]))]
    return rows, cols, np.full(len(lat), degrees / abs(height)), across


@compiled
def boxes_of(
    rows: Floats, cols: Floats, down: Floats, across: Floats, period: float, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Make a box that reaches `down` and `across` from each pixel's row and column on the map.

    A map that repeats after `period` columns may show a pixel more than once. Returns the boxes
    that are on the map, and the pixel of each.
    """
    height, width = shape
    copies = 3 if period else 1
    boxes = np.empty((copies * len(rows), 4), np.int32)
    pixels = np.empty(copies * len(rows), np.int32)
    count = 0
    for pixel in range(len(rows)):
        top = rows[pixel] - down[pixel]
        bottom = rows[pixel] + down[pixel]
        if not (bottom >= -0.5 and top <= height - 0.5):
            continue
        col = cols[pixel]
        reach = across[pixel]
        if period:
            # Start from the copy just left of the map.
            col = col - period * (np.floor(col / period) + 1)
            reach = min(reach, period / 2)
        for copy in range(copies):
            left = col + copy * period - reach
            right = col + copy * period + reach
            if right >= -0.5 and left <= width - 0.5:
                boxes[count, 0] = min(max(top + 0.5, 0), height - 1)
                boxes[count, 1] = min(bottom + 0.5, height - 1)
                boxes[count, 2] = min(max(left + 0.5, 0), width - 1)
                boxes[count, 3] = min(right + 0.5, width - 1)
                pixels[count] = pixel
                count += 1
    return boxes[:count], pixels[:count]


@compiled
def by_tile(boxes: Array, size: int, tiles_down: int, tiles_across: int) -> tuple[Indexes, Array]:
    """Sort boxes into square tiles of `size` cells, a power of two.

    Returns `starts` and `order`: the boxes of tile n are `order[starts[n]:starts[n + 1]]`.
    """
    starts = np.zeros(tiles_down * tiles_across + 2, np.intp)
    shift = round(np.log2(size))
    order = np.empty(0, np.int32)
    # A counting sort. The first pass counts each tile's boxes, two places on. The second uses the
    # running sums, one place on, as cursors, and so leaves each tile's start in its own place.
    for is_counting in (True, False):
        for box in range(len(boxes)):
            for tile_row in range(boxes[box, 0] >> shift, (boxes[box, 1] >> shift) + 1):
                for tile_col in range(boxes[box, 2] >> shift, (boxes[box, 3] >> shift) + 1):
                    tile = tile_row * tiles_across + tile_col
                    if is_counting:
                        starts[tile + 2] += 1
                    else:
                        order[starts[tile + 1]] = box
                        starts[tile + 1] += 1
        if is_counting:
            starts = np.cumsum(starts)
            order = np.empty(starts[-1], np.int32)
    return starts[:-1], order


@compiled
def touched(boxes: Array, chosen: Array, top: int, left: int, height: int, width: int) -> Mask:
    """Mark the cells of a tile that any of the chosen boxes holds."""
    out = np.zeros((height, width), np.bool_)
    for box in chosen:
        first_row, last_row, first_col, last_col = boxes[box]
        rows = slice(max(first_row - top, 0), last_row + 1 - top)
        cols = slice(max(first_col - left, 0), last_col + 1 - left)
        out[rows, cols] = True
    return out


@compiled
def painted(
    boxes: Array,
    owners: Array,
    chosen: Array,
    corner: tuple[int, int],
    cells: TileCells,
    pixels: PixelCentres,
    reach: float,
    edges: Edges,
) -> tuple[Indexes, Indexes]:
    """Return the covered cells of a tile, flattened, and the nearest pixel of each.

    `owners` has the pixel of each box, and `chosen` lists the boxes that touch the tile. `corner`
    is the tile's first row and column. No cell takes a pixel from beyond `reach`.
    """
    vectors, latitudes, longitudes = cells
    centres, leans, rise = pixels
    edge_numbers, measures, limits = edges
    top, left = corner
    height = len(latitudes)
    width = len(longitudes)
    least_squared = np.full(height * width, reach * reach, np.float32)
    nearest = np.full(height * width, -1, np.int32)
    for box in chosen:
        pixel = owners[box]
        edge = edge_numbers[pixel]
        pixel_x = centres[pixel, 0]
        pixel_y = centres[pixel, 1]
        pixel_z = centres[pixel, 2]
        if rise:
            pixel_x += rise * leans[pixel, 0]
            pixel_y += rise * leans[pixel, 1]
            pixel_z += rise * leans[pixel, 2]
            length = math.sqrt(pixel_x * pixel_x + pixel_y * pixel_y + pixel_z * pixel_z)
            pixel_x /= length
            pixel_y /= length
            pixel_z /= length

        first_row = max(boxes[box, 0] - top, 0)
        stop_row = min(boxes[box, 1] + 1 - top, height)
        first_col = max(boxes[box, 2] - left, 0)
        stop_col = min(boxes[box, 3] + 1 - left, width)
        for row in range(first_row, stop_row):
            for col in range(first_col, stop_col):
                if len(vectors):
                    dx = vectors[row, col, 0] - pixel_x
                    dy = vectors[row, col, 1] - pixel_y
                    dz = vectors[row, col, 2] - pixel_z
                else:
                    cos_lat = latitudes[row, 0]
                    dx = cos_lat * longitudes[col, 0] - pixel_x
                    dy = cos_lat * longitudes[col, 1] - pixel_y
                    dz = latitudes[row, 1] - pixel_z
                squared = dx * dx + dy * dy + dz * dz
                cell = row * width + col
                if squared < least_squared[cell]:
                    least_squared[cell] = squared
                    nearest[cell] = pixel
                    if edge >= 0:
                        # A cell beyond the edge of its nearest pixel is outside the swath.
                        for axis in range(2):
                            measure = measures[edge, axis]
                            offset = dx * measure[0] + dy * measure[1] + dz * measure[2]
                            if not limits[edge, axis, 0] <= offset <= limits[edge, axis, 1]:
                                nearest[cell] = -1
    covered = np.flatnonzero(nearest >= 0)
    return covered, nearest[covered].astype(np.intp)


@compiled
def runs_holding(pixels: Indexes, length: int, count: int) -> Mask:
    """Mark which of `count` runs of `length` pixels hold any of these."""
    is_held = np.zeros(count, np.bool_)
    run_start = -length
    for pixel in pixels:
        # Most pixels are in the run of the one before, which saves a division.
        if not run_start <= pixel < run_start + length:
            is_held[pixel // length] = True
            run_start = pixel - pixel % length
    return is_held


@compiled
def copy_run(values: Array, first: int, pixels: Indexes, cells: Indexes, out: Array) -> None:
    """Copy to their cells the pixels that `values` hold, which start at pixel `first`."""
    sources = np.empty(len(pixels), np.uint32)
    targets = np.empty(len(pixels), np.uint32)
    count = 0
    # Every entry is written, and only one in the run is counted: a branch here is mispredicted.
    for entry, pixel in enumerate(pixels):
        sources[count] = pixel - first
        targets[count] = cells[entry]
        count += (pixel >= first) & (pixel < first + values.shape[1])
    for band in range(len(values)):
        source = values[band]
        target = out[band]
        for entry in range(count):
            target[targets[entry]] = source[sources[entry]]
