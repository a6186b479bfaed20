"""Ground control points (GCPs), and polynomial fits between pixels and the ground."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

LonLat = Callable[[Floats, Floats], tuple[Floats, Floats]]

#: In pixels: the inverse's polynomial grows until it is this close.
_INVERSE_TOLERANCE = 0.002
#: Points along each side of the image, through which the inverse is fitted.
_INVERSE_MESH = 24
#: A projection along the track is unusual, so it must cut the zone's miss to this share.
_CLEARLY_BETTER = 0.8


def mesh(shape: tuple[int, int], rows: int, cols: int) -> tuple[Floats, Floats]:
    """Spread rows and columns evenly out to the edges of the outer pixels, as flat arrays."""
    row_axis = np.linspace(-0.5, shape[0] - 0.5, rows)
    col_axis = np.linspace(-0.5, shape[1] - 0.5, cols)
    down, across = np.meshgrid(row_axis, col_axis, indexing="ij")
    return down.ravel(), across.ravel()


class Polynomial2D:
    """The least-squares polynomial of total degree `order` from points (n, 2) to values (n, k)."""

    def __init__(self, inputs: Floats, outputs: Floats, order: int) -> None:
        self._centre = inputs.mean(axis=0)
        self._spread = np.maximum(np.ptp(inputs, axis=0), 1e-9) / 2
        self._order = order
        self._coefficients = np.linalg.lstsq(self._terms(inputs), outputs, rcond=None)[0]

    def _terms(self, points: Floats) -> Floats:
        """Evaluate each product of powers whose total degree is at most the order."""
        powers = polyvander((points - self._centre) / self._spread, self._order)
        i, j = np.triu_indices(self._order + 1)
        return np.asarray(powers[..., 0, i] * powers[..., 1, j - i])

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self._terms(points) @ self._coefficients)


class Inverse:
    """The inverse of a smooth `lonlat`: from longitude and latitude to rows and columns.

    It is an affine transform on a stereographic plane, plus a polynomial for the rest. That is
    held constant beyond the image, where it would otherwise fold back.
    """

    def __init__(self, lonlat: LonLat, shape: tuple[int, int]) -> None:
        pixels = np.column_stack(mesh(shape, _INVERSE_MESH, _INVERSE_MESH))
        lon, lat = lonlat(*pixels.T)
        known = np.isfinite(lon + lat)
        pixels = pixels[known]
        lon = lon[known]
        lat = lat[known]
        middle_lon, middle_lat = earth.middle(lon, lat)
        self._axes = earth.local_axes(middle_lon, middle_lat)
        self._affine = Polynomial2D(self._on_plane(lon, lat), pixels, 1)
        by_affine = self._affine(self._on_plane(lon, lat))
        margin = 0.1 * np.ptp(by_affine, axis=0)
        self._limits = by_affine.min(axis=0) - margin, by_affine.max(axis=0) + margin
        for order in range(3, 12, 2):
            self._residual = Polynomial2D(by_affine, pixels - by_affine, order)
            if np.abs(by_affine + self._residual(by_affine) - pixels).max() < _INVERSE_TOLERANCE:
                break

    def _on_plane(self, lon: Floats, lat: Floats) -> Floats:
        """Project stereographically, about the image's middle."""
        local = earth.normals(lon, lat) @ self._axes.T
        return local[..., :2] / (1 + local[..., 2:])

    def __call__(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        by_affine = self._affine(self._on_plane(lon, lat))
        rows, cols = np.moveaxis(by_affine + self._residual(by_affine.clip(*self._limits)), -1, 0)
        return rows, cols


@dataclass(frozen=True, eq=False)
class GcpSet:
    """GCPs: pixels as (row, column) and their places as (x, y) in `crs`, each shaped (n, 2)."""

    pixels: Floats
    places: Floats
    crs: "CRS"

    @classmethod
    def sample(cls, lonlat: LonLat, rows: Floats, cols: Floats, crs: "CRS") -> Self:
        """Make a GCP at each of these rows and columns."""
        places = np.column_stack(projections.project(crs, *lonlat(rows, cols)))
        return cls(np.column_stack([rows, cols]), places, crs)

    def points(self) -> Iterator[list[float]]:
        """Yield each GCP's row, column, x and y."""
        yield from np.hstack([self.pixels, self.places]).tolist()

    @property
    def default_order(self) -> int:
        """GDAL never picks the third order by itself."""
        return 2 if len(self.pixels) >= 6 else 1

    def miss(self, truth: "GcpSet") -> tuple[float, float]:
        """Measure the largest error of GDAL's fit at the points of `truth`, in metres and pixels.

        GDAL fits each direction apart: one puts the pixels on a map, the other warps.
        """
        if not (np.isfinite(self.places).all() and np.isfinite(truth.places).all()):
            return np.inf, np.inf
        order = self.default_order
        to_place = Polynomial2D(self.pixels, self.places, order)
        to_pixel = Polynomial2D(self.places, self.pixels, order)
        fitted_places = to_place(truth.pixels)
        fitted_pixels = to_pixel(truth.places)
        metres = np.linalg.norm(fitted_places - truth.places, axis=1).max()
        inverse_error = fitted_pixels - truth.pixels
        disagreement = to_pixel(fitted_places) - fitted_pixels
        pixels = np.linalg.norm([inverse_error, disagreement], axis=2).max()
        return float(metres), float(pixels)


class GcpFit(NamedTuple):
    """GCPs, and the largest error of GDAL's default fit through them."""

    control: GcpSet
    miss_metres: float
    miss_pixels: float


def best_gcps(
    lonlat: LonLat,
    placed_at: tuple[Floats, Floats],
    tested_at: tuple[Floats, Floats],
    good_enough: float,
) -> GcpFit:
    """Make GCPs at the rows and columns `placed_at`, and test GDAL's fit at those of `tested_at`.

    They are in the scene's UTM or polar zone if the miss there is `good_enough`, in pixels. Else
    they may be in a projection along the track, where a wide or long strip is nearly a rectangle.
    """
    rows, cols = placed_at
    middle_row = (rows.min() + rows.max()) / 2
    middle_col = (cols.min() + cols.max()) / 2
    # The middle of the image, and the middle of its last row.
    lon, lat = lonlat(np.array([middle_row, rows.max()]), np.array([middle_col, middle_col]))

    def fit_in(crs: "CRS") -> GcpFit:
        control = GcpSet.sample(lonlat, rows, cols, crs)
        truth = GcpSet.sample(lonlat, tested_at[0], tested_at[1], crs)
        metres, pixels = control.miss(truth)
        return GcpFit(control, metres, pixels)

    in_zone = fit_in(projections.zone_of(lon[0], lat[0]))
    if in_zone.miss_pixels <= good_enough:
        return in_zone
    heading, _ = earth.bearing_and_distance(lon[0], lat[0], lon[1], lat[1])
    on_track = fit_in(projections.along_track(lon[0], lat[0], float(heading)))
    if on_track.miss_pixels < _CLEARLY_BETTER * in_zone.miss_pixels:
        return on_track
    return in_zone
