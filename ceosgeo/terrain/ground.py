"""The ground under one block of a map, as the radar saw it."""

import math

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.terrain.displacement import Displacement
from ceosgeo.terrain.illumination import SHADOW, Illumination
from ceosgeo.terrain.scene import TerrainScene
from ceosgeo.util.arrays import Array, Floats

#: Less illuminated area than this, -30 dB of the flat image's, is taken for shadow.
_LEAST_AREA = 1e-3


class Ground:
    """The heights of a block of `grid`, whose cells are `cell` metres wide, and what they imply.

    Each thing is worked out when it is first asked for, and kept for the next layer that asks.
    Callers must not change the arrays. A block belongs to one thread.
    """

    def __init__(
        self, terrain: TerrainScene, grid: MapGrid, cell: float, rows: range, cols: range
    ) -> None:
        # A slope needs the border. It is always read, so that all layers have the same heights.
        self._bordered_heights = terrain.dem.on_block(
            grid.lonlat, range(rows.start - 1, rows.stop + 1), range(cols.start - 1, cols.stop + 1)
        )
        self._heights = np.ascontiguousarray(self._bordered_heights[1:-1, 1:-1])
        self.is_void = np.isnan(self._heights)
        self._displacement = Displacement(terrain.geometry, grid, cell, rows, cols)
        self._flat_radar: tuple[Floats, Floats] | None = None
        self._mask: Array | None = None
        self._areas: dict[Illumination, Array] = {}

    def flat_cells(self) -> tuple[Floats, Floats]:
        """Find the fractional rows and columns of the grid at which the image shows each cell."""
        heights = self._heights
        if self.is_void.any():
            # A void's height is guessed, only to tell whether it lies within the image.
            guess = 0 if self.is_void.all() else np.nanmean(heights)
            heights = np.where(self.is_void, guess, heights)
        return self._displacement.flat_cells(heights)

    def local_incidence(self) -> Array:
        """Find the degrees between the ground's normal and the line of sight."""
        return self._displacement.local_incidence(self._bordered_heights)

    def layover_shadow(self, illumination: Illumination) -> Array:
        """Find the mask. Illuminations that differ only in their range bins give the same."""
        if self._mask is None:
            self._mask = illumination.mask(*self._times_and_flat_ranges())
        return self._mask

    def illuminated_area(self, illumination: Illumination) -> Array:
        """Find what sigma nought is divided by: NaN in shadow."""
        if illumination not in self._areas:
            seconds, flat_ranges = self._times_and_flat_ranges()
            ranges = flat_ranges + self._displacement.range_change(self._heights)
            ratio = illumination.area_ratio(seconds, ranges)
            in_shadow = (self.layover_shadow(illumination) & SHADOW) > 0
            is_dark = in_shadow | (ratio < _LEAST_AREA)
            self._areas[illumination] = np.where(is_dark, np.float32(math.nan), ratio)
        return self._areas[illumination]

    def _times_and_flat_ranges(self) -> tuple[Floats, Floats]:
        if self._flat_radar is None:
            self._flat_radar = self._displacement.flat_radar()
        return self._flat_radar
