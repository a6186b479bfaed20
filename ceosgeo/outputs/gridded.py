"""A swath's values on a map grid."""

from collections.abc import Callable

import numpy as np

from ceosgeo.arrays import Array, Indexes
from ceosgeo.geo.gridding import Gridding, Tile
from ceosgeo.geo.swath import Swath
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.quantity import cast_to, is_missing
from ceosgeo.outputs.tiles import TileFile
from ceosgeo.outputs.view import View, warn_of_empty_map

#: Scans are read in runs of this many, about a chunk of a real file.
_RUN = 32
_VALUES_AT_ONCE = 2**22


def grid_swath(view: View, swath: Swath, into: TileFile, report: Callable[[float], None]) -> None:
    assert view.grid is not None
    is_empty = True
    with view.layer.pixels.held_open() as pixels:
        scans = _Scans(view, pixels)
        for tile, done in Gridding(swath, view.grid, view.resampling, into.size).tiles():
            is_empty = False
            scans.load(tile.pixels)
            step = max(1, _VALUES_AT_ONCE // max(len(tile.pixels), into.size**2))
            for first in range(0, len(view.bands), step):
                values = _cell_values(view, tile, scans.values[tile.pixels, first : first + step].T)
                block = np.full((len(values), into.size**2), view.nodata, into.dtype)
                block[:, tile.cells] = values
                into.write(block.reshape(-1, into.size, into.size), tile.row, tile.col, first)
            report(done)
    if is_empty:
        warn_of_empty_map(view)


class _Scans:
    """The chosen bands, read when a cell first needs them. Untouched rows cost no memory."""

    def __init__(self, view: View, source: Pixels) -> None:
        self._bands, self._source = view.bands, source
        self._height, self._width = view.layer.shape[1:]
        self.values = np.empty((self._height * self._width, len(view.bands)), view.layer.dtype)
        self._is_loaded = np.zeros(-(-self._height // _RUN), bool)

    def load(self, pixels: Indexes) -> None:
        runs = pixels // (self._width * _RUN)
        for run in np.unique(runs[~self._is_loaded[runs]]).tolist():
            rows = range(run * _RUN, min((run + 1) * _RUN, self._height))
            values = self._source.read(self._bands, rows, range(self._width))
            flat = values.reshape(len(values), -1)
            self.values[rows.start * self._width : rows.stop * self._width] = flat.T
            self._is_loaded[run] = True


def _cell_values(view: View, tile: Tile, entries: Array) -> Array:
    """From (bands, entries) to (bands, cells). What is missing has no weight."""
    if tile.starts is None or tile.weights is None:
        return entries
    layer = view.layer
    linear = layer.quantity.linear(entries, layer.nodata)
    present = ~np.isnan(linear)
    weights = np.add.reduceat(present * tile.weights, tile.starts, axis=1)
    sums = np.add.reduceat(np.where(present, linear, 0) * tile.weights, tile.starts, axis=1)
    with np.errstate(invalid="ignore"):
        blended = layer.quantity.restored(sums / weights, layer.dtype, view.nodata)
    if view.resampling == "bilinear":
        # As in GDAL, a missing pixel stays missing rather than being filled from its neighbours.
        missing = is_missing(entries[:, tile.starts], layer.nodata)
        blended[missing] = cast_to(np.array(np.nan), layer.dtype, view.nodata)
    return blended
