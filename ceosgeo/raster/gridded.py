"""A swath on a map grid."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, groupby, pairwise

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.swaths.gridding import Contributions, Gridding
from ceosgeo.geo.swaths.painting import copy_run, runs_holding
from ceosgeo.geo.swaths.slanted import Slanted
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.quantity import cast_to, is_nodata
from ceosgeo.raster.base import HeldPixels, TiledMap, tile_size
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Indexes
from ceosgeo.util.cache import Cache

#: Scans are read in runs of about this many values, and of whole chunks of a real file.
_VALUES_IN_A_RUN = 2**20
_CHUNK, _LONGEST_RUN = 32, 128
_VALUES_AT_ONCE = 2**22
_FEW_BANDS = 8

_runs = Cache()


class Gridded(TiledMap):
    stage = "gridding"

    def __init__(self, plan: Plan, grid: MapGrid, swath: Swath) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._plan, self._pixels = plan, HeldPixels(plan.layer.pixels)
        # A swath fills little of a large tile, and that waste counts once for each band.
        self.size = tile_size(self.shape, 256 if self.shape[0] <= _FEW_BANDS else 128)
        self._heights, self._unaimed = [0.0] * len(plan.bands), None
        if isinstance(swath, Slanted):
            self._heights = [swath.heights[each] for each in plan.bands]
            self._unaimed = swath.unaimed
        by_area = "average" if plan.resampling == "mode" else plan.resampling
        self._gridding = Gridding(swath, grid, by_area, self.size, self._heights)
        self.tiles = self._gridding.tiles()

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        stored, out = tuple(self._plan.bands[each] for each in bands), None
        # Neighbouring bands of one height share their cells.
        levels = [(h, len(list(run))) for h, run in groupby(self._heights[e] for e in bands)]
        found = self._gridding.contributions(rows, cols, [height for height, _ in levels])
        ends = pairwise(accumulate((count for _, count in levels), initial=0))
        for parts, (first, stop) in zip(found, ends, strict=True):
            if len(parts.cells):
                if out is None:
                    out = np.full((len(bands), len(rows) * len(cols)), self.nodata, self.dtype)
                self._fill(out[first:stop], stored, slice(first, stop), parts)
        return None if out is None else out.reshape(len(bands), len(rows), len(cols))

    def _fill(self, out: Array, bands: tuple[int, ...], some: slice, parts: Contributions) -> None:
        """Fill (bands, cells) with some of the bands that are read together."""
        if parts.starts is None:
            self._copy(bands, some, parts.pixels, parts.cells, out)
            return
        entries, step = np.arange(len(parts.pixels)), max(1, _VALUES_AT_ONCE // len(parts.pixels))
        for first in range(0, len(out), step):
            few = out[first : first + step]
            values = np.empty((len(few), len(entries)), self.dtype)
            start = some.start + first
            self._copy(bands, slice(start, start + len(few)), parts.pixels, entries, values)
            few[:, parts.cells] = self._blended(parts, values)

    def _copy(
        self, bands: tuple[int, ...], some: slice, pixels: Indexes, cells: Indexes, out: Array
    ) -> None:
        """Read pixels of the flattened swath into these columns of `out`."""
        _, height, width = self._plan.layer.shape
        fitting = _VALUES_IN_A_RUN // (len(bands) * width * _CHUNK) * _CHUNK
        scans = min(max(fitting, _CHUNK), _LONGEST_RUN)
        runs = np.flatnonzero(runs_holding(pixels, scans * width, -(-height // scans))).tolist()
        # Each copy passes over all the pixels, so runs that follow on are joined while small.
        together = max(1, fitting // scans)
        for _, numbered in groupby(enumerate(runs), lambda at: (at[1] - at[0], at[0] // together)):
            joined = [range(height)[run * scans : (run + 1) * scans] for _, run in numbered]
            parts = [
                _runs.get(self, (bands, rows.start), partial(self._read, bands, rows))[some]
                for rows in joined
            ]
            values = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
            copy_run(values, joined[0].start * width, pixels, cells, out)

    def _read(self, bands: tuple[int, ...], rows: range) -> Array:
        values = self._pixels.read(bands, rows, range(self._plan.layer.shape[2]))
        values = np.ascontiguousarray(values, self.dtype)
        if self._unaimed is not None:
            values[:, self._unaimed[rows.start : rows.stop]] = self.nodata
        return values.reshape(len(bands), -1)

    def _blended(self, parts: Contributions, entries: Array) -> Array:
        """Reduce (bands, entries) to (bands, cells). What is missing has no weight."""
        if parts.starts is None or parts.weights is None:
            return entries
        layer = self._plan.layer
        if self._plan.resampling == "mode":
            return np.stack(
                [_mode(band, parts.starts, parts.weights, self.nodata) for band in entries]
            )
        linear = layer.quantity.linear(entries, layer.nodata)
        present = ~np.isnan(linear)
        weights = np.add.reduceat(present * parts.weights, parts.starts, axis=1)
        sums = np.add.reduceat(np.where(present, linear, 0) * parts.weights, parts.starts, axis=1)
        with np.errstate(invalid="ignore"):
            blended = layer.quantity.restored(sums / weights, self.dtype, self.nodata)
        if self._plan.resampling == "bilinear":
            # As in GDAL, a missing pixel stays missing, and is not filled from its neighbours.
            missing = is_nodata(entries[:, parts.starts], layer.nodata)
            blended[missing] = cast_to(np.array(np.nan), self.dtype, self.nodata)
        return blended

    def close(self) -> None:
        super().close()
        _runs.drop(self)
        self._pixels.close()


def _mode(entries: Array, starts: Indexes, weights: Array, nodata: float | None) -> Array:
    """Find the value that covers most of each cell. It is nodata only if all are."""
    cells = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(entries)))
    order = np.lexsort((entries, cells))
    values, weights = entries[order], np.where(is_nodata(entries, nodata), 0, weights)[order]
    runs = np.flatnonzero(np.append(True, (values[1:] != values[:-1]) | (np.diff(cells) > 0)))
    best = np.lexsort((-np.add.reduceat(weights, runs), cells[runs]))
    return np.asarray(values[runs[best[np.searchsorted(cells[runs], np.arange(len(starts)))]]])
