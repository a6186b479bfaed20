"""A grid on a map projection: a CRS and an affine transform, which may be rotated."""

from typing import TYPE_CHECKING, Self

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike

from ceosgeo.geo import crs as projections
from ceosgeo.geo.earth import floats
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

#: Metres across the whole grid: less than this is the rounding of the corners.
_ROUNDING = 0.002


class MapGrid(Geolocation):
    """A grid whose `transform` takes a column and a row to x and y in `crs`, as GDAL's does."""

    kind = "affine"
    crs: "CRS"
    transform: Affine

    def __init__(self, shape: tuple[int, int], crs: "CRS", transform: Affine) -> None:
        super().__init__(shape)
        self.crs = crs
        self.transform = transform

    @classmethod
    def through(
        cls,
        shape: tuple[int, int],
        crs: "CRS",
        rows: ArrayLike,
        cols: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
    ) -> Self | None:
        """Fit a grid to points in metres by least squares. None if they do not determine one."""
        rows, cols, x, y = (values.ravel() for values in floats(rows, cols, x, y))
        design = np.column_stack([cols + 0.5, rows + 0.5, np.ones(len(rows))])
        places = np.column_stack([x, y])
        if not np.isfinite(places).all() or np.linalg.matrix_rank(design) < 3:
            return None
        steps = np.linalg.lstsq(design, places - places[0], rcond=None)[0][:2]
        # A north-up grid must have exact zeros, and a round spacing, or tools take it for rotated.
        round_steps = steps.round(3) + 0.0
        drift = np.abs(steps - round_steps) * [[shape[1]], [shape[0]]]
        steps = np.where(drift < _ROUNDING, round_steps, steps)
        left, top = (places - design[:, :2] @ steps).mean(axis=0).round(6)
        (a, d), (b, e) = steps.tolist()
        transform = Affine(a, b, float(left), d, e, float(top))
        if abs(transform.determinant) > 1e-6:
            return cls(shape, crs, transform)
        return None

    @property
    def is_north_up(self) -> bool:
        a, b, _, d, e, _ = self.transform[:6]
        is_rotated = b != 0 or d != 0
        return bool(not is_rotated and a > 0 and e < 0)

    def xy(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        """Convert rows and columns to coordinates in the CRS."""
        a, b, left, d, e, top = self.transform[:6]
        rows = rows + 0.5
        cols = cols + 0.5
        return left + a * cols + b * rows, top + d * cols + e * rows

    def block(self, rows: range, cols: range) -> "MapGrid":
        """Return the grid of some rows and columns, which may lie beyond this one's."""
        a, b, _, d, e, _ = self.transform[:6]
        left, top = self.xy(*floats(rows.start - 0.5, cols.start - 0.5))
        transform = Affine(a, b, float(left), d, e, float(top))
        return MapGrid((len(rows), len(cols)), self.crs, transform)

    def subdivided(self, parts: int) -> "MapGrid":
        """Return the grid with each cell cut into `parts` by `parts`."""
        a, b, left, d, e, top = self.transform[:6]
        transform = Affine(a / parts, b / parts, left, d / parts, e / parts, top)
        return MapGrid((self.shape[0] * parts, self.shape[1] * parts), self.crs, transform)

    def rowcol_of_xy(
        self, x: Floats, y: Floats, near: Floats | None = None, *, wraps: bool = True
    ) -> tuple[Floats, Floats]:
        """Invert `xy`. On a map that repeats, x `wraps` to `near`, or to the middle."""
        period = projections.world_width(self.crs) if wraps else None
        if period:
            if near is None:
                near, _ = self.xy(*floats((self.shape[0] - 1) / 2, (self.shape[1] - 1) / 2))
            x = x - period * np.round((x - near) / period)
        a, b, left, d, e, top = self.transform[:6]
        x = x - left
        y = y - top
        determinant = a * e - b * d
        rows = (a * y - d * x) / determinant - 0.5
        cols = (e * x - b * y) / determinant - 0.5
        return rows, cols

    def pixels_under(self, grid: Geolocation, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        if isinstance(grid, MapGrid) and grid.crs.srs == self.crs.srs:
            return self.rowcol_of_xy(*grid.xy(rows, cols))
        return super().pixels_under(grid, rows, cols)

    def about(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        return self.rowcol_of_xy(*projections.project(self.crs, lon, lat))

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return projections.unproject(self.crs, *self.xy(rows, cols))
