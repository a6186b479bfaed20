"""A swath on a map grid."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.swaths import pooling
from ceosgeo.geo.swaths.gridding import Contributions, Gridding
from ceosgeo.geo.swaths.painting import copy_run, runs_holding
from ceosgeo.geo.swaths.pooling import Overlaps
from ceosgeo.geo.swaths.slanted import Slanted
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.quantity import DRY, Quantity, is_nodata
from ceosgeo.raster.base import HeldPixels, TiledMap, Weighed, swath_tile_size, tile_size
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Indexes
from ceosgeo.util.cache import Cache

#: Scans are read in runs of about this many values, and of whole chunks of a real file.
_VALUES_IN_A_RUN = 2**20
_CHUNK_SCANS = 32
_MOST_SCANS_IN_A_RUN = 128
_VALUES_AT_ONCE = 2**22

_runs = Cache()


class Gridded(TiledMap):
    """A swath on a map. `Gridding` finds the pixels behind each cell, and this reads them."""

    stage = "gridding"

    def __init__(self, plan: Plan, grid: MapGrid, swath: Swath) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._plan = plan
        self._pixels = HeldPixels(plan.layer.pixels)
        self.size = tile_size(self.shape, swath_tile_size(len(plan.bands)))
        self._heights = [0.0] * len(plan.bands)
        self._unaimed = None
        if isinstance(swath, Slanted):
            self._heights = [swath.heights[band] for band in plan.bands]
            self._unaimed = swath.unaimed
        method = plan.resampling
        if method not in ("nearest", "bilinear"):
            method = "overlap"
        self._gridding = Gridding(swath, grid, method, self.size, self._heights)
        self.tiles = self._gridding.tiles()

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        tile = self._tile(bands, rows, cols, weighs=False)
        if tile is None:
            return None
        return tile.values

    def compute_weighed_tile(
        self, bands: Sequence[int], rows: range, cols: range
    ) -> Weighed | None:
        return self._tile(bands, rows, cols, weighs=self._plan.resampling == "average")

    def _tile(self, bands: Sequence[int], rows: range, cols: range, weighs: bool) -> Weighed | None:
        layer_bands = tuple(self._plan.bands[band] for band in bands)
        heights, groups = self._by_height(bands)
        by_height = self._gridding.contributions(rows, cols, heights)
        shape = (len(bands), len(rows), len(cols))
        tile = None
        for contributions, group in zip(by_height, groups, strict=True):
            if len(contributions.cells) == 0:
                continue
            if tile is None:
                tile = Weighed(np.full(shape, self.nodata, self.dtype))
                if weighs and isinstance(contributions, Overlaps):
                    tile = Weighed(tile.values, np.zeros(shape, np.float32))
            self._fill(tile, layer_bands, group, contributions)
        return tile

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
        self,
        tile: Weighed,
        bands: tuple[int, ...],
        group: slice,
        contributions: Contributions | Overlaps,
    ) -> None:
        """Fill a group of the bands that are read together."""
        pixels = contributions.pixels
        cells = contributions.cells
        out = tile.values.reshape(len(bands), -1)
        if isinstance(contributions, Contributions) and contributions.weights is None:
            self._copy(bands, group, pixels, cells, out[group])
            return
        entries = np.arange(len(pixels))
        bands_at_once = max(1, _VALUES_AT_ONCE // len(pixels))
        for first in range(group.start, group.stop, bands_at_once):
            batch = slice(first, min(first + bands_at_once, group.stop))
            values = np.empty((batch.stop - first, len(entries)), self.dtype)
            self._copy(bands, batch, pixels, entries, values)
            if isinstance(contributions, Contributions):
                out[batch, cells] = self._interpolated(contributions, values)
                continue
            pooled = self._pooled(contributions, values)
            out[batch, cells] = pooled.values
            if tile.shares is not None:
                tile.shares.reshape(out.shape)[batch, cells] = pooled.shares

    def _copy(
        self, bands: tuple[int, ...], group: slice, pixels: Indexes, cells: Indexes, out: Array
    ) -> None:
        """Read pixels of the flattened swath into these columns of `out`."""
        _, height, width = self._plan.layer.shape
        chunks_that_fit = _VALUES_IN_A_RUN // (len(bands) * width * _CHUNK_SCANS)
        scans_that_fit = chunks_that_fit * _CHUNK_SCANS
        run_scans = min(max(scans_that_fit, _CHUNK_SCANS), _MOST_SCANS_IN_A_RUN)
        fits_one_run = len(bands) * height * width <= _VALUES_IN_A_RUN
        if fits_one_run and self._gridding.share_on_map > 0.5:
            # A whole variable is read several times faster than its parts.
            values = _runs.get(self, (bands, None), partial(self._read, bands, range(height)))
            copy_run(values[group], 0, pixels, cells, out)
            return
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

    def _pooled(self, overlaps: Overlaps, entries: Array) -> Weighed:
        """Reduce (bands, entries) to (bands, cells). What is missing has no weight.

        A dry pixel is a power of 0 in decibels. In any other unit it has no value, and only makes
        a cell dry that has nothing else.
        """
        layer = self._plan.layer
        method = self._plan.resampling
        if method == "average":
            means, shares = pooling.means(overlaps, layer.quantity.linear(entries, layer.nodata))
            return Weighed(layer.quantity.restored(means, self.dtype, self.nodata), shares)
        is_missing = is_nodata(entries, self.nodata)
        if method == "mode":
            bands = zip(entries, is_missing, strict=True)
            return Weighed(np.stack([pooling.modes(overlaps, *band) for band in bands]))
        ranks = np.where(is_missing, np.uint8(0), np.uint8(2))
        if layer.quantity is not Quantity.DECIBELS:
            ranks[entries == DRY] = 1
        return Weighed(pooling.extremes(overlaps, entries, ranks, method == "max"))

    def _interpolated(self, contributions: Contributions, entries: Array) -> Array:
        """Blend each cell's four entries. What is missing has no weight."""
        layer = self._plan.layer
        shares = contributions.weights
        assert shares is not None
        starts = np.arange(0, entries.shape[1], 4)
        linear = layer.quantity.linear(entries, layer.nodata)
        is_present = linear > DRY
        weights = np.add.reduceat(is_present * shares, starts, axis=1)
        sums = np.add.reduceat(np.where(is_present, linear, 0) * shares, starts, axis=1)
        with np.errstate(invalid="ignore"):
            blended = layer.quantity.restored(sums / weights, self.dtype, self.nodata)
        # As in GDAL, a missing pixel stays missing, and is not filled from its neighbours.
        nearest = entries[:, starts]
        return np.where(is_nodata(nearest, layer.nodata) | (nearest == DRY), nearest, blended)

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
