"""Grids that no affine transform fits, which are georeferenced by GCPs."""

from functools import cached_property
from typing import Self

import numpy as np
from affine import Affine
from numpy.polynomial import chebyshev

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import GcpFit, GcpSet, Polynomial2D, best_gcps, mesh
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.util.arrays import Array, Floats

#: In pixels: GDAL's fit through the GCPs needs no better CRS below this miss.
_GOOD_FIT = 0.05
#: In pixels: above this miss, the user is warned.
_POOR_FIT = 0.5
#: A quadratic has six terms. With fewer points than this, nothing would show a bad one.
_FEWEST_SCATTERED = 10
#: Outliers are dropped only while more than this share of the rows is left.
_LEAST_KEPT = 0.8


class CurvedGrid(Geolocation):
    """A subclass supplies `_lonlat`, which must be smooth and reach half a pixel past the edge."""

    kind = "gcps"
    #: Control points down and across. Even, as odc-geo fails on a point at the mean of them all.
    gcp_mesh = (10, 10)

    @cached_property
    def _fitted(self) -> GcpFit:
        rows, cols = self.gcp_mesh
        tested_at = mesh(self.shape, 2 * rows - 1, 2 * cols - 1)
        return best_gcps(self.lonlat, mesh(self.shape, rows, cols), tested_at, _GOOD_FIT)

    @cached_property
    def control(self) -> GcpSet:
        return self._fitted.control

    def with_fit_reported(self, *, warn: bool = True) -> Self:
        """Return a copy whose checks include the error of GDAL's default GCP fit."""
        fit = self._fitted
        doubts = []
        if warn and fit.miss_pixels > _POOR_FIT:
            doubts.append(
                "GDAL's default fit through the control points is off by up to "
                f"{fit.miss_metres:,.1f} m ({fit.miss_pixels:.1f} pixels); "
                "reprojecting with ceosgeo avoids that"
            )
        check = Check("GDAL's default fit through the control points", fit.miss_metres)
        return self.with_findings(checks=[check], doubts=doubts)


class Tracks:
    """Smooth curves down an image through values (n, k) that some rows (n,) state.

    A low degree smooths the values' rounding; the spare rows expose a corrupt one, by `outlier`.
    """

    def __init__(
        self, height: int, rows: Floats, values: Floats, degree: int, outlier: float
    ) -> None:
        self._height = height
        degree = min(degree, len(rows) - 1)
        design = chebyshev.chebvander(self._along(rows), degree)
        fewest_rows = max(degree + 2, _LEAST_KEPT * len(rows))
        kept = np.ones(len(rows), bool)
        while True:
            self._terms = np.linalg.lstsq(design[kept], values[kept], rcond=None)[0]
            residuals = np.abs(design @ self._terms - values).max(axis=1) * kept
            has_outlier = residuals.max() >= outlier
            if not has_outlier or kept.sum() <= fewest_rows:
                break
            kept[residuals.argmax()] = False

    def _along(self, rows: Floats) -> Floats:
        """Scale rows to run from -1 to 1 between the image's edges."""
        return (2 * rows + 1) / self._height - 1

    def __call__(self, rows: Floats) -> Floats:
        """Evaluate the k curves, on a new last axis."""
        values: Array = chebyshev.chebval(self._along(rows), self._terms)
        return np.moveaxis(values, 0, -1)


def knot_weights(knots: Floats, cols: Floats) -> Floats:
    """Return each knot's Lagrange weight, on a new last axis."""
    weights = []
    for index, knot in enumerate(knots):
        others = np.delete(knots, index)
        factors = (cols[..., None] - others) / (knot - others)
        weights.append(factors.prod(axis=-1))
    return np.stack(weights, axis=-1)


class RangeLines(CurvedGrid):
    """Lines whose pixels are evenly spaced on the ground, known by two or three points each.

    `rows` has shape (n,), `cols` (k,), and `lon` and `lat` (n, k).
    """

    def __init__(
        self, shape: tuple[int, int], rows: Floats, cols: Floats, lon: Floats, lat: Floats
    ) -> None:
        super().__init__(shape)
        self._cols = cols
        normals = earth.normals(lon, lat).reshape(len(rows), -1)
        degree = min(6, max(1, len(rows) // 3))
        self._tracks = Tracks(shape[0], rows, normals, degree, 1 / earth.RADIUS)

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        tracks = self._tracks(rows)
        lon, lat = earth.from_normals(tracks.reshape(*rows.shape, len(self._cols), 3))
        # Seen from one of its own points, a line is straight and even in bearing and distance.
        middle = len(self._cols) // 2
        middle_lon = lon[..., middle]
        middle_lat = lat[..., middle]
        bearing, metres = earth.bearing_and_distance(
            middle_lon[..., None], middle_lat[..., None], lon, lat
        )
        # As complex numbers: metres north, and metres east.
        knot_offsets = metres * np.exp(1j * np.radians(bearing))
        offset = (knot_offsets * knot_weights(self._cols, cols)).sum(axis=-1)
        return earth.travel(middle_lon, middle_lat, np.degrees(np.angle(offset)), np.abs(offset))


class ThroughPoints(CurvedGrid):
    """A quadratic through scattered points: for when nothing says what shape the grid has."""

    def __init__(self, shape: tuple[int, int], pixels: Floats, normals: Floats) -> None:
        super().__init__(shape)
        self._pixels = pixels
        self._normals = normals

    @classmethod
    def fitted(
        cls, shape: tuple[int, int], rows: Floats, cols: Floats, lon: Floats, lat: Floats
    ) -> Self | None:
        """Fit the quadratic. None with too few points to tell a fit from a guess."""
        if len(rows) < _FEWEST_SCATTERED:
            return None
        return cls(shape, np.column_stack([rows, cols]), earth.normals(lon, lat))

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        quadratic = Polynomial2D(self._pixels, self._normals, order=2)
        return earth.from_normals(quadratic(np.stack([rows, cols], axis=-1)))


def coarser(
    whole: Geolocation,
    shape: tuple[int, int],
    steps: tuple[float, float],
    shift: tuple[float, float] = (0, 0),
) -> Geolocation:
    """Place a grid whose pixels each span `steps` rows and columns of `whole`, from `shift` on."""
    if isinstance(whole, MapGrid):
        a, b, _, d, e, _ = whole.transform[:6]
        left, top = whole.xy(*earth.floats(shift[0] - 0.5, shift[1] - 0.5))
        down, across = steps
        transform = Affine(a * across, b * down, float(left), d * across, e * down, float(top))
        return MapGrid(shape, whole.crs, transform)
    if isinstance(whole, CurvedGrid):
        return _Coarser(whole, shape, steps, shift)
    return Unplaced(shape)


class _Coarser(CurvedGrid):
    """A curved grid with larger pixels. See `coarser`."""

    def __init__(
        self,
        whole: CurvedGrid,
        shape: tuple[int, int],
        steps: tuple[float, float],
        shift: tuple[float, float],
    ) -> None:
        super().__init__(shape)
        self._whole = whole
        self._steps = steps
        self._shift = shift
        self.gcp_mesh = whole.gcp_mesh
        self.height = whole.height

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        fine_rows = (rows + 0.5) * self._steps[0] - 0.5 + self._shift[0]
        fine_cols = (cols + 0.5) * self._steps[1] - 0.5 + self._shift[1]
        return self._whole.lonlat(fine_rows, fine_cols)
