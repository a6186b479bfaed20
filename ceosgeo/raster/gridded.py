"""A swath on a map grid."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.swaths.gridding import Contributions, Gridding
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.quantity import cast_to, is_missing
from ceosgeo.raster.base import HeldPixels, TiledMap, tile_size
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Indexes
from ceosgeo.util.cache import Cache

#: Scans are read in runs of about this many values, and of whole chunks of a real file.
_VALUES_IN_A_RUN = 2**20
_CHUNK, _LONGEST_RUN = 32, 128
_VALUES_AT_ONCE = 2**22
_FEW_BANDS = 8

_runs = Cache(2**26)


class Gridded(TiledMap):
    stage = "gridding"

    def __init__(self, plan: Plan, grid: MapGrid, swath: Swath) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._plan, self._pixels = plan, HeldPixels(plan.layer.pixels)
        # A swath fills little of a large tile, and that waste counts once for each band.
        self.size = tile_size(self.shape, 256 if self.shape[0] <= _FEW_BANDS else 128)
        self._gridding = Gridding(swath, grid, plan.resampling, self.size)
        self.tiles = self._gridding.tiles()

    def read_block(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        parts = self._gridding.contributions(rows, cols)
        if not len(parts.cells):
            return None
        used, entries = np.unique(parts.pixels, return_inverse=True)
        values = self._values(tuple(self._plan.bands[each] for each in bands), used)
        out = np.full((len(bands), len(rows) * len(cols)), self.nodata, self.dtype)
        step = max(1, _VALUES_AT_ONCE // len(entries))
        for first in range(0, len(bands), step):
            some = slice(first, first + step)
            out[some, parts.cells] = self._blended(parts, values[some].take(entries, axis=1))
        return out.reshape(len(bands), len(rows), len(cols))

    def _values(self, bands: tuple[int, ...], pixels: Indexes) -> Array:
        """Read sorted pixels of the flattened swath, shaped (bands, pixels)."""
        _, height, width = self._plan.layer.shape
        scans = int(
            np.clip(
                _VALUES_IN_A_RUN // (len(bands) * width * _CHUNK) * _CHUNK, _CHUNK, _LONGEST_RUN
            )
        )
        runs, within = np.divmod(pixels, scans * width)
        found = []
        for run in np.unique(runs).tolist():
            rows = range(run * scans, min((run + 1) * scans, height))
            values = _runs.get(
                self, (bands, run), partial(self._pixels.read, bands, rows, range(width))
            )
            found.append(values.reshape(len(bands), -1).take(within[runs == run], axis=1))
        return np.concatenate(found, axis=1)

    def _blended(self, parts: Contributions, entries: Array) -> Array:
        """Reduce (bands, entries) to (bands, cells). What is missing has no weight."""
        if parts.starts is None or parts.weights is None:
            return entries
        layer = self._plan.layer
        linear = layer.quantity.linear(entries, layer.nodata)
        present = ~np.isnan(linear)
        weights = np.add.reduceat(present * parts.weights, parts.starts, axis=1)
        sums = np.add.reduceat(np.where(present, linear, 0) * parts.weights, parts.starts, axis=1)
        with np.errstate(invalid="ignore"):
            blended = layer.quantity.restored(sums / weights, self.dtype, self.nodata)
        if self._plan.resampling == "bilinear":
            # As in GDAL, a missing pixel stays missing, and is not filled from its neighbours.
            missing = is_missing(entries[:, parts.starts], layer.nodata)
            blended[missing] = cast_to(np.array(np.nan), self.dtype, self.nodata)
        return blended

    def close(self) -> None:
        super().close()
        _runs.drop(self)
        self._pixels.close()
