"""A radar image on a map, by a DEM: each cell is read from where the image shows it."""

import math
from collections.abc import Sequence

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import TiledMap, tile_size
from ceosgeo.raster.plan import COARSER, Plan
from ceosgeo.raster.reprojected import TILE_SIZE, tiles_over
from ceosgeo.raster.sampler import Sampler
from ceosgeo.terrain.displacement import Displacement
from ceosgeo.terrain.illumination import SHADOW, UNKNOWN, Illumination
from ceosgeo.terrain.scene import TerrainScene
from ceosgeo.util.arrays import Array, Floats

#: Less illuminated area than this, -30 dB of the flat image's, is taken for shadow.
_LEAST_AREA = 1e-3
_MOST_PARTS = 64


class TerrainCorrected(TiledMap):
    """A terrain-corrected map. To average, cells are cut down to a pixel or half a DEM post.

    Those parts make the *fine* grid, on which the work is done.
    """

    stage = "correcting"

    def __init__(self, plan: Plan, grid: MapGrid, terrain: TerrainScene) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._bands, self._terrain, self._kind = plan.bands, terrain, plan.layer.terrain
        image, dem = plan.layer.geolocation, terrain.dem
        pixel = max(image.spacing)
        cell = image.spacing[0] / cells_per_pixel(image, grid)[0]
        detail = max(pixel, min(cell, dem.spacing / 2))
        is_averaged = plan.resampling == "average"
        self._parts = int(np.clip(round(cell / detail), 1, _MOST_PARTS)) if is_averaged else 1
        self._fine, self._cell = grid.subdivided(self._parts), cell / self._parts
        method = plan.resampling if self._kind in (None, "gamma0") else "nearest"
        if method == "average" and self._cell < COARSER * min(image.spacing):
            method = "bilinear"
        margin = math.ceil(terrain.window.greatest_shift / self._cell)
        # Angles and masks read the stored samples, whose fill is 0, only to know where they are.
        nodata = (plan.nodata or 0) if self._kind in (None, "gamma0") else 0
        self._sampler = Sampler(plan.layer, self._fine, method, nodata, margin)
        step = float(np.clip(dem.spacing / 2, detail, 2 * detail))
        bin_size = max(image.spacing[1], self._cell if method == "average" else 0)
        self._illumination = Illumination(terrain.geometry, dem, terrain.window, step, bin_size)
        self.size = tile_size(self.shape, TILE_SIZE)
        self.tiles = tiles_over(image, grid, self.size, terrain.window.greatest_shift / cell)
        if self.tiles and self._kind in ("gamma0", "layover_shadow"):  # In the order of the lines.
            middles = grid.lonlat(*(np.transpose(list(self.tiles)) + self.size / 2))
            seconds = np.nan_to_num(terrain.geometry.to_radar(*middles)[0])
            self.tiles = dict(zip(self.tiles, seconds.tolist(), strict=True))

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        chosen, side = [self._bands[each] for each in bands], max(1, TILE_SIZE // self._parts)
        out = None
        for top in range(0, len(rows), side):
            for left in range(0, len(cols), side):
                values = self._cells(chosen, rows[top : top + side], cols[left : left + side])
                if values is not None:
                    if out is None:
                        out = np.full((len(bands), len(rows), len(cols)), self.nodata, self.dtype)
                    out[:, top : top + side, left : left + side] = values
        return out

    def _cells(self, bands: list[int], rows: range, cols: range) -> Array | None:
        parts, terrain = self._parts, self._terrain
        rows, cols = (range(each.start * parts, each.stop * parts) for each in (rows, cols))
        rim = int(self._kind == "local_incidence_angle")
        rimmed = terrain.dem.on_block(
            self._fine.lonlat, *(range(e.start - rim, e.stop + rim) for e in (rows, cols))
        )
        heights = np.ascontiguousarray(rimmed[rim : rim + len(rows), rim : rim + len(cols)])
        is_void = np.isnan(heights)
        if is_void.all() and terrain.has_warned_of_voids:
            return None
        # Voids get a height for now, only to tell whether they lie within the image.
        guessed = heights
        if is_void.any():
            guessed = np.where(is_void, 0 if is_void.all() else np.nanmean(heights), heights)
        moved = Displacement(terrain.geometry, self._fine, self._cell, rows, cols)
        if (values := self._sampler.at_points(bands, *moved.flat_cells(guessed))) is None:
            return None
        if is_void.any():
            if not is_nodata(values[:, is_void], self._sampler.nodata).all():
                terrain.warn_of_voids()
            values[:, is_void] = self._sampler.nodata
        if self._kind == "layover_shadow":
            mask = self._illumination.mask(*moved.flat_radar())
            return np.where(is_nodata(values, self._sampler.nodata), np.uint8(UNKNOWN), mask)
        if self._kind == "local_incidence_angle":
            angles = moved.local_incidence(rimmed)
            is_outside = is_nodata(values, self._sampler.nodata)
            return _means(np.where(is_outside, np.float32("nan"), angles), parts)
        if self._kind == "gamma0":
            values /= self._illuminated(moved, heights)
        return self._sampler.restored(_means(values, parts), self.dtype, self.nodata)

    def _illuminated(self, moved: Displacement, heights: Floats) -> Array:
        """Find what sigma nought is divided by: NaN in shadow."""
        seconds, flat = moved.flat_radar()
        ratio = self._illumination.area_ratio(seconds, flat + moved.range_change(heights))
        is_dark = (self._illumination.mask(seconds, flat) & SHADOW > 0) | (ratio < _LEAST_AREA)
        return np.where(is_dark, np.float32(math.nan), ratio)

    def close(self) -> None:
        super().close()
        for each in (self._sampler, self._illumination, self._terrain.dem):
            each.close()


def _means(values: Array, parts: int) -> Array:
    """Average squares of `parts` cells. A square is nodata if most of it is."""
    if parts == 1:
        return values
    count, height, width = values.shape
    squares = values.reshape(count, height // parts, parts, width // parts, parts)
    present = (~np.isnan(squares)).sum(axis=2).sum(axis=-1)
    sums = np.nansum(squares, axis=2).sum(axis=-1)
    means = np.where(2 * present >= parts**2, sums / np.maximum(present, 1), np.nan)
    return means.astype(np.float32)
