"""Grids that no affine transform places, and that GDAL is given as control points."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from ceosgeo.arrays import Array, Floats
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Check, Geolocation
from ceosgeo.geo.polynomial import ControlSet, best_control, fit, mesh

#: In pixels.
_GOOD_FIT = 0.05
_POOR_FIT = 0.5
_FEWEST_SCATTERED = 10


class CurvedGrid(Geolocation):
    """A subclass supplies `_lonlat`, which must be smooth and reach half a pixel past the edge."""

    kind = "gcps"
    #: Control points down and across. Even, as odc-geo fails on a point at the mean of them all.
    control_mesh = (10, 10)

    @cached_property
    def _fitted(self) -> tuple[ControlSet, float, float]:
        rows, cols = self.control_mesh
        tested_at = mesh(self.shape, 2 * rows - 1, 2 * cols - 1)
        return best_control(self.lonlat, mesh(self.shape, rows, cols), tested_at, _GOOD_FIT)

    @cached_property
    def control(self) -> ControlSet:
        return self._fitted[0]

    def with_fit_reported(self, *, warn: bool = True) -> Self:
        """A copy whose checks say how far other programs will be off."""
        _, metres, pixels = self._fitted
        doubt = (
            f"GDAL's default fit through the control points misses by up to {metres:,.1f} m "
            f"({pixels:.1f} pixels); reprojecting with ceosgeo avoids that"
        )
        return self.with_findings(
            checks=[Check("GDAL's default fit through the control points", metres)],
            doubts=[doubt] if warn and pixels > _POOR_FIT else [],
        )


class RangeLines(CurvedGrid):
    """Lines whose pixels are evenly spaced on the ground, known by two or three points each.

    `rows` has shape (n,), `cols` (k,), and `lon` and `lat` (n, k).
    """

    def __init__(
        self, shape: tuple[int, int], rows: Floats, cols: Floats, lon: Floats, lat: Floats
    ) -> None:
        super().__init__(shape)
        self._cols = cols
        along = self._along(rows)
        tracks = earth.verticals(lon, lat).reshape(len(rows), -1)
        # A low degree smooths the points' rounding; the spare points expose a corrupt line.
        degree = min(6, max(1, len(rows) // 3))
        kept = np.ones(len(rows), bool)
        while True:
            self._tracks = chebyshev.chebfit(along[kept], tracks[kept], degree)
            off = np.abs(chebyshev.chebval(along, self._tracks).T - tracks).max(axis=1) * kept
            if off.max() * earth.RADIUS < 1 or kept.sum() <= max(degree + 2, 0.8 * len(rows)):
                break
            kept[off.argmax()] = False

    def _along(self, rows: Floats) -> Floats:
        return (2 * rows + 1) / self.shape[0] - 1

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        tracks: Array = np.moveaxis(chebyshev.chebval(self._along(rows), self._tracks), 0, -1)
        lon, lat = earth.from_verticals(tracks.reshape(*rows.shape, len(self._cols), 3))
        # Seen from one of its own points, a line is straight and even in bearing and distance.
        hub = len(self._cols) // 2
        hub_lon, hub_lat = lon[..., hub], lat[..., hub]
        bearing, metres = earth.bearing_and_distance(
            hub_lon[..., None], hub_lat[..., None], lon, lat
        )
        spokes = metres * np.exp(1j * np.radians(bearing))
        spoke = np.zeros(rows.shape, complex)
        for index, knot in enumerate(self._cols):
            others = np.delete(self._cols, index)
            weight = np.prod((cols[..., None] - others) / (knot - others), axis=-1)
            spoke += weight * spokes[..., index]
        return earth.travel(hub_lon, hub_lat, np.degrees(np.angle(spoke)), np.abs(spoke))


class ThroughPoints(CurvedGrid):
    """A quadratic through scattered points: for when nothing says what shape the grid has."""

    def __init__(self, shape: tuple[int, int], pixels: Floats, verticals: Floats) -> None:
        super().__init__(shape)
        self._points = pixels, verticals

    @classmethod
    def fitted(
        cls, shape: tuple[int, int], rows: Floats, cols: Floats, lon: Floats, lat: Floats
    ) -> Self | None:
        """None with too few points to tell a fit from a guess."""
        if len(rows) < _FEWEST_SCATTERED:
            return None
        return cls(shape, np.column_stack([rows, cols]), earth.verticals(lon, lat))

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        return earth.from_verticals(fit(*self._points, 2)(np.stack([rows, cols], axis=-1)))
