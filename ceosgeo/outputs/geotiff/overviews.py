"""Overviews that average power. GDAL's would average decibels, and come out too dark."""

from functools import partial
from typing import IO

from ceosgeo.model.quantity import Quantity
from ceosgeo.raster.halving import Halves, pixels_under
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.reporter import Reporter
from ceosgeo.util.threads import run_all

#: Counted in cells of the overview.
_VALUES_IN_A_JOB = 2**18


def make_overview(
    fine: TileStore,
    shape: tuple[int, int],
    quantity: Quantity,
    stream: IO[bytes],
    reporter: Reporter,
) -> TileStore:
    """Make the next overview, whose `shape` is half of `fine`'s, over the same ground."""
    count, fine_height, fine_width = fine.shape
    height, width = shape
    size = fine.size
    coarse = TileStore(stream, (count, height, width), fine.dtype, fine.nodata, size)
    bands_in_a_job = max(1, _VALUES_IN_A_JOB // size**2)
    jobs = []
    for row, col in coarse.corners(range(height), range(width)):
        rows = range(height)[row : row + size]
        cols = range(width)[col : col + size]
        fine_rows = _tiles_under(row // size, fine_height)
        fine_cols = _tiles_under(col // size, fine_width)
        has_data = fine.filled[:, fine_rows, fine_cols]
        for first in range(0, count, bands_in_a_job):
            bands = range(count)[first : first + bands_in_a_job]
            if has_data[bands.start : bands.stop].any():
                jobs.append(partial(_fill_tile, fine, coarse, quantity, bands, rows, cols))
    run_all(jobs, reporter.stage("overviews"))
    return coarse


def _tiles_under(tile: int, side: int) -> slice:
    """Index the fine tiles under a coarse one. Along an odd side, it reaches into a third."""
    return slice(2 * tile, 2 * tile + 2 + side % 2)


def _fill_tile(
    fine: TileStore, coarse: TileStore, quantity: Quantity, bands: range, rows: range, cols: range
) -> None:
    _, height, width = fine.shape
    values = fine.read(bands, pixels_under(rows, height), pixels_under(cols, width))
    if quantity is Quantity.DISCRETE:
        # The second pixel of each pair, unless there is only one.
        values = values[:, min(1, height - 1) :: 2, min(1, width - 1) :: 2]
    else:
        cells = Halves.of(rows, cols, (height, width))
        values = cells.average(values, quantity, fine.dtype, fine.nodata)
    coarse.write(values, rows.start, cols.start, bands.start)
