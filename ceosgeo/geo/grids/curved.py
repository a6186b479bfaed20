"""Grids that no affine transform fits, which are georeferenced by GCPs."""

from functools import cached_property
from typing import Self

import numpy as np
from affine import Affine
from numpy.polynomial import chebyshev

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import GcpSet, Polynomial2D, best_gcps, mesh
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.util.arrays import Array, Floats

#: In pixels.
_GOOD_FIT = 0.05
_POOR_FIT = 0.5
_FEWEST_SCATTERED = 10


class CurvedGrid(Geolocation):
    """A subclass supplies `_lonlat`, which must be smooth and reach half a pixel past the edge."""

    kind = "gcps"
    #: Control points down and across. Even, as odc-geo fails on a point at the mean of them all.
    gcp_mesh = (10, 10)

    @cached_property
    def _fitted(self) -> tuple[GcpSet, float, float]:
        rows, cols = self.gcp_mesh
        tested_at = mesh(self.shape, 2 * rows - 1, 2 * cols - 1)
        return best_gcps(self.lonlat, mesh(self.shape, rows, cols), tested_at, _GOOD_FIT)

    @cached_property
    def control(self) -> GcpSet:
        return self._fitted[0]

    def with_fit_reported(self, *, warn: bool = True) -> Self:
        """Return a copy whose checks include the error of GDAL's default GCP fit."""
        _, metres, pixels = self._fitted
        doubt = (
            f"GDAL's default fit through the control points is off by up to {metres:,.1f} m "
            f"({pixels:.1f} pixels); reprojecting with ceosgeo avoids that"
        )
        return self.with_findings(
            checks=[Check("GDAL's default fit through the control points", metres)],
            doubts=[doubt] if warn and pixels > _POOR_FIT else [],
        )


class Tracks:
    """Smooth curves down an image through values (n, k) that some rows (n,) state.

    A low degree smooths the values' rounding; the spare rows expose a corrupt one, by `outlier`.
    """

    def __init__(
        self, height: int, rows: Floats, values: Floats, degree: int, outlier: float
    ) -> None:
        self._height = height
        along, degree = self._along(rows), min(degree, len(rows) - 1)
        kept = np.ones(len(rows), bool)
        while True:
            design = chebyshev.chebvander(along, degree)
            self._terms = np.linalg.lstsq(design[kept], values[kept], rcond=None)[0]
            off = np.abs(design @ self._terms - values).max(axis=1) * kept
            if not off.max() >= outlier or kept.sum() <= max(degree + 2, 0.8 * len(rows)):
                break
            kept[off.argmax()] = False

    def _along(self, rows: Floats) -> Floats:
        return (2 * rows + 1) / self._height - 1

    def __call__(self, rows: Floats) -> Floats:
        """Evaluate the k curves, on a new last axis."""
        values: Array = chebyshev.chebval(self._along(rows), self._terms)
        return np.moveaxis(values, 0, -1)


def knot_weights(knots: Floats, cols: Floats) -> Floats:
    """Return each knot's Lagrange weight, on a new last axis."""
    others = [np.delete(knots, index) for index in range(len(knots))]
    shares = (
        (cols[..., None] - rest) / (knot - rest) for knot, rest in zip(knots, others, strict=True)
    )
    return np.stack([each.prod(axis=-1) for each in shares], axis=-1)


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
        hub = len(self._cols) // 2
        hub_lon, hub_lat = lon[..., hub], lat[..., hub]
        bearing, metres = earth.bearing_and_distance(
            hub_lon[..., None], hub_lat[..., None], lon, lat
        )
        spokes = metres * np.exp(1j * np.radians(bearing))
        spoke = (spokes * knot_weights(self._cols, cols)).sum(axis=-1)
        return earth.travel(hub_lon, hub_lat, np.degrees(np.angle(spoke)), np.abs(spoke))


class ThroughPoints(CurvedGrid):
    """A quadratic through scattered points: for when nothing says what shape the grid has."""

    def __init__(self, shape: tuple[int, int], pixels: Floats, normals: Floats) -> None:
        super().__init__(shape)
        self._points = pixels, normals

    @classmethod
    def fitted(
        cls, shape: tuple[int, int], rows: Floats, cols: Floats, lon: Floats, lat: Floats
    ) -> Self | None:
        """Fit the quadratic. None with too few points to tell a fit from a guess."""
        if len(rows) < _FEWEST_SCATTERED:
            return None
        return cls(shape, np.column_stack([rows, cols]), earth.normals(lon, lat))

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return earth.from_normals(Polynomial2D(*self._points, 2)(np.stack([rows, cols], axis=-1)))


def coarser(
    whole: Geolocation,
    shape: tuple[int, int],
    steps: tuple[float, float],
    shift: tuple[float, float] = (0, 0),
) -> Geolocation:
    """Place a grid whose pixels each span `steps` rows and columns of `whole`, from `shift` on."""
    if isinstance(whole, MapGrid):
        a, b, _, d, e, _ = whole.transform[:6]
        (left, top), (down, across) = whole.xy(*earth.floats(shift[0] - 0.5, shift[1] - 0.5)), steps
        at = Affine(a * across, b * down, float(left), d * across, e * down, float(top))
        return MapGrid(shape, whole.crs, at)
    return (
        _Coarser(whole, shape, steps, shift) if isinstance(whole, CurvedGrid) else Unplaced(shape)
    )


class _Coarser(CurvedGrid):
    def __init__(
        self,
        whole: CurvedGrid,
        shape: tuple[int, int],
        steps: tuple[float, float],
        shift: tuple[float, float],
    ) -> None:
        super().__init__(shape)
        self._whole, self._steps, self._shift = whole, steps, shift
        self.gcp_mesh = whole.gcp_mesh

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        axes = zip((rows, cols), self._steps, self._shift, strict=True)
        return self._whole.lonlat(*((at + 0.5) * step - 0.5 + shift for at, step, shift in axes))
