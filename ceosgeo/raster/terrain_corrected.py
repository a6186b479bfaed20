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
from ceosgeo.util.arrays import Array, Floats, Mask

#: Less illuminated area than this, -30 dB of the flat image's, is taken for shadow.
_LEAST_AREA = 1e-3
#: A cell is cut into at most so many parts along each side.
_MOST_PARTS = 64


class TerrainCorrected(TiledMap):
    """A terrain-corrected map. To average, cells are cut down to a pixel or half a DEM post.

    Those parts make the *fine* grid, on which the work is done.
    """

    stage = "correcting"

    def __init__(self, plan: Plan, grid: MapGrid, terrain: TerrainScene) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._bands = plan.bands
        self._terrain = terrain
        self._kind = plan.layer.terrain
        image = plan.layer.geolocation
        dem = terrain.dem
        # These sizes are in metres.
        cell = image.spacing[0] / cells_per_pixel(image, grid)[0]
        detail = max(max(image.spacing), min(cell, dem.spacing / 2))
        self._parts = 1
        if plan.resampling == "average":
            self._parts = int(np.clip(round(cell / detail), 1, _MOST_PARTS))
        self._fine = grid.subdivided(self._parts)
        self._fine_cell = cell / self._parts

        if self._kind in (None, "gamma0"):
            method = plan.resampling
            nodata = plan.nodata or 0
        else:
            # Angles and masks read the stored samples, whose fill is 0, to know where they are.
            method = "nearest"
            nodata = 0
        if method == "average" and self._fine_cell < COARSER * min(image.spacing):
            method = "bilinear"
        margin = math.ceil(terrain.window.greatest_shift / self._fine_cell)
        self._sampler = Sampler(plan.layer, self._fine, method, nodata, margin)

        step = float(np.clip(dem.spacing / 2, detail, 2 * detail))
        bin_size = image.spacing[1]
        if method == "average":
            bin_size = max(bin_size, self._fine_cell)
        self._illumination = Illumination(terrain.geometry, dem, terrain.window, step, bin_size)

        self.size = tile_size(self.shape, TILE_SIZE)
        self.tiles = tiles_over(image, grid, self.size, terrain.window.greatest_shift / cell)
        if self.tiles and self._kind in ("gamma0", "layover_shadow"):
            self._rank_tiles_by_time(grid)

    def _rank_tiles_by_time(self, grid: MapGrid) -> None:
        """Put the tiles in the order of the radar's lines, in which illumination is worked out."""
        middle_rows, middle_cols = np.transpose(list(self.tiles)) + self.size / 2
        lon, lat = grid.lonlat(middle_rows, middle_cols)
        seconds = np.nan_to_num(self._terrain.geometry.to_radar(lon, lat)[0])
        self.tiles = dict(zip(self.tiles, seconds.tolist(), strict=True))

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        layer_bands = [self._bands[band] for band in bands]
        # By squares that are no larger than a tile on the fine grid.
        side = max(1, TILE_SIZE // self._parts)
        out = None
        for top in range(0, len(rows), side):
            for left in range(0, len(cols), side):
                values = self._cells(layer_bands, rows[top : top + side], cols[left : left + side])
                if values is None:
                    continue
                if out is None:
                    out = np.full((len(bands), len(rows), len(cols)), self.nodata, self.dtype)
                out[:, top : top + side, left : left + side] = values
        return out

    def _cells(self, bands: list[int], rows: range, cols: range) -> Array | None:
        """Compute a block of the map. None if it misses the image, or the DEM."""
        parts = self._parts
        terrain = self._terrain
        fine_rows = range(rows.start * parts, rows.stop * parts)
        fine_cols = range(cols.start * parts, cols.stop * parts)
        heights, bordered_heights = self._heights(fine_rows, fine_cols)
        is_void = np.isnan(heights)
        if is_void.all() and terrain.has_warned_of_voids:
            return None
        displacement = Displacement(
            terrain.geometry, self._fine, self._fine_cell, fine_rows, fine_cols
        )
        flat_rows, flat_cols = displacement.flat_cells(_without_voids(heights, is_void))
        values = self._sampler.at_points(bands, flat_rows, flat_cols)
        del flat_rows, flat_cols  # They are large, and the illumination needs the room.
        if values is None:
            return None
        nodata = self._sampler.nodata
        if is_void.any():
            if not is_nodata(values[:, is_void], nodata).all():
                terrain.warn_of_voids()
            values[:, is_void] = nodata
        if self._kind == "layover_shadow":
            mask = self._illumination.mask(*displacement.flat_radar())
            return np.where(is_nodata(values, nodata), np.uint8(UNKNOWN), mask)
        if self._kind == "local_incidence_angle":
            angles = displacement.local_incidence(bordered_heights)
            return _means(np.where(is_nodata(values, nodata), np.float32("nan"), angles), parts)
        if self._kind == "gamma0":
            values /= self._illuminated(displacement, heights)
        return self._sampler.restored(_means(values, parts), self.dtype, self.nodata)

    def _heights(self, rows: range, cols: range) -> tuple[Floats, Floats]:
        """Read the DEM on a block of the fine grid: as it is, and with the border a slope needs."""
        border = 1 if self._kind == "local_incidence_angle" else 0
        bordered = self._terrain.dem.on_block(
            self._fine.lonlat,
            range(rows.start - border, rows.stop + border),
            range(cols.start - border, cols.stop + border),
        )
        inner = bordered[border : border + len(rows), border : border + len(cols)]
        return np.ascontiguousarray(inner), bordered

    def _illuminated(self, displacement: Displacement, heights: Floats) -> Array:
        """Find what sigma nought is divided by: NaN in shadow."""
        seconds, flat_range = displacement.flat_radar()
        ratio = self._illumination.area_ratio(
            seconds, flat_range + displacement.range_change(heights)
        )
        in_shadow = (self._illumination.mask(seconds, flat_range) & SHADOW) > 0
        is_dark = in_shadow | (ratio < _LEAST_AREA)
        return np.where(is_dark, np.float32(math.nan), ratio)

    def close(self) -> None:
        super().close()
        self._sampler.close()
        self._illumination.close()
        self._terrain.dem.close()


def _without_voids(heights: Floats, is_void: Mask) -> Floats:
    """Guess a height for each void, only to tell whether it lies within the image."""
    if not is_void.any():
        return heights
    guess = 0 if is_void.all() else np.nanmean(heights)
    return np.where(is_void, guess, heights)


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
