"""A swath on a map grid."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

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
_CHUNK_SCANS = 32
_MOST_SCANS_IN_A_RUN = 128
_VALUES_AT_ONCE = 2**22
_FEW_BANDS = 8

_runs = Cache()


class Gridded(TiledMap):
    """A swath on a map. `Gridding` finds the pixels behind each cell, and this reads them."""

    stage = "gridding"

    def __init__(self, plan: Plan, grid: MapGrid, swath: Swath) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._plan = plan
        self._pixels = HeldPixels(plan.layer.pixels)
        # A swath fills little of a large tile, and that waste counts once for each band.
        wanted_size = 256 if len(plan.bands) <= _FEW_BANDS else 128
        self.size = tile_size(self.shape, wanted_size)
        self._heights = [0.0] * len(plan.bands)
        self._unaimed = None
        if isinstance(swath, Slanted):
            self._heights = [swath.heights[band] for band in plan.bands]
            self._unaimed = swath.unaimed
        # A mode weighs the pixels by their area, as an average does.
        method = "average" if plan.resampling == "mode" else plan.resampling
        self._gridding = Gridding(swath, grid, method, self.size, self._heights)
        self.tiles = self._gridding.tiles()

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        layer_bands = tuple(self._plan.bands[band] for band in bands)
        heights, groups = self._by_height(bands)
        by_height = self._gridding.contributions(rows, cols, heights)
        out = None
        for contributions, group in zip(by_height, groups, strict=True):
            if len(contributions.cells) == 0:
                continue
            if out is None:
                out = np.full((len(bands), len(rows) * len(cols)), self.nodata, self.dtype)
            self._fill(out[group], layer_bands, group, contributions)
        if out is None:
            return None
        return out.reshape(len(bands), len(rows), len(cols))

    def _by_height(self, bands: Sequence[int]) -> tuple[list[float], list[slice]]:
        """Group neighbouring bands of one height, which share their cells."""
        heights = []
        groups = []
        first = 0
        for height, members in groupby(self._heights[band] for band in bands):
            stop = first + len(list(members))
            heights.append(height)
            groups.append(slice(first, stop))
            first = stop
        return heights, groups

    def _fill(
        self, out: Array, bands: tuple[int, ...], group: slice, contributions: Contributions
    ) -> None:
        """Fill (bands, cells) with a group of the bands that are read together."""
        pixels = contributions.pixels
        if contributions.starts is None:
            self._copy(bands, group, pixels, contributions.cells, out)
            return
        entries = np.arange(len(pixels))
        bands_at_once = max(1, _VALUES_AT_ONCE // len(pixels))
        for first in range(0, len(out), bands_at_once):
            target = out[first : first + bands_at_once]
            values = np.empty((len(target), len(entries)), self.dtype)
            start = group.start + first
            self._copy(bands, slice(start, start + len(target)), pixels, entries, values)
            target[:, contributions.cells] = self._blended(contributions, values)

    def _copy(
        self, bands: tuple[int, ...], group: slice, pixels: Indexes, cells: Indexes, out: Array
    ) -> None:
        """Read pixels of the flattened swath into these columns of `out`."""
        _, height, width = self._plan.layer.shape
        chunks_that_fit = _VALUES_IN_A_RUN // (len(bands) * width * _CHUNK_SCANS)
        scans_that_fit = chunks_that_fit * _CHUNK_SCANS
        run_scans = min(max(scans_that_fit, _CHUNK_SCANS), _MOST_SCANS_IN_A_RUN)
        run_count = -(-height // run_scans)
        runs = np.flatnonzero(runs_holding(pixels, run_scans * width, run_count)).tolist()
        # Each copy passes over all the pixels, so runs that follow on are joined while small.
        for batch in _batches(runs, max(1, scans_that_fit // run_scans)):
            parts = []
            for run in batch:
                rows = range(height)[run * run_scans : (run + 1) * run_scans]
                values = _runs.get(self, (bands, rows.start), partial(self._read, bands, rows))
                parts.append(values[group])
            joined = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
            copy_run(joined, batch[0] * run_scans * width, pixels, cells, out)

    def _read(self, bands: tuple[int, ...], rows: range) -> Array:
        values = self._pixels.read(bands, rows, range(self._plan.layer.shape[2]))
        values = np.ascontiguousarray(values, self.dtype)
        if self._unaimed is not None:
            values[:, self._unaimed[rows.start : rows.stop]] = self.nodata
        return values.reshape(len(bands), -1)

    def _blended(self, contributions: Contributions, entries: Array) -> Array:
        """Reduce (bands, entries) to (bands, cells). What is missing has no weight."""
        starts = contributions.starts
        shares = contributions.weights
        if starts is None or shares is None:
            return entries
        layer = self._plan.layer
        if self._plan.resampling == "mode":
            return np.stack([_mode(band, starts, shares, self.nodata) for band in entries])
        linear = layer.quantity.linear(entries, layer.nodata)
        is_present = ~np.isnan(linear)
        weights = np.add.reduceat(is_present * shares, starts, axis=1)
        sums = np.add.reduceat(np.where(is_present, linear, 0) * shares, starts, axis=1)
        with np.errstate(invalid="ignore"):
            blended = layer.quantity.restored(sums / weights, self.dtype, self.nodata)
        if self._plan.resampling == "bilinear":
            # As in GDAL, a missing pixel stays missing, and is not filled from its neighbours.
            missing = is_nodata(entries[:, starts], layer.nodata)
            blended[missing] = cast_to(np.array(np.nan), self.dtype, self.nodata)
        return blended

    def close(self) -> None:
        super().close()
        _runs.drop(self)
        self._pixels.close()


def _batches(runs: list[int], most: int) -> list[list[int]]:
    """Split rising numbers at every gap, and after every `most` of them."""
    batches: list[list[int]] = []
    for index, run in enumerate(runs):
        if index % most == 0 or run != runs[index - 1] + 1:
            batches.append([])
        batches[-1].append(run)
    return batches


def _mode(entries: Array, starts: Indexes, weights: Array, nodata: float | None) -> Array:
    """Find the value that covers most of each cell. It is nodata only if all are."""
    cells = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(entries)))
    order = np.lexsort((entries, cells))
    values = entries[order]
    weights = np.where(is_nodata(entries, nodata), 0, weights)[order]
    # A run is all the entries of one value in one cell.
    starts_run = (values[1:] != values[:-1]) | (np.diff(cells) > 0)
    runs = np.flatnonzero(np.append(True, starts_run))
    run_weights = np.add.reduceat(weights, runs)
    heaviest_first = np.lexsort((-run_weights, cells[runs]))
    first_of_each_cell = np.searchsorted(cells[runs], np.arange(len(starts)))
    return np.asarray(values[runs[heaviest_first[first_of_each_cell]]])
