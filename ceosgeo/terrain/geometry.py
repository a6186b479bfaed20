"""An image's range-Doppler geometry, and the part of it that a map needs."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import mesh
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.terrain.dems import HIGHEST, LOWEST
from ceosgeo.util.arrays import Floats

#: In metres: the room that a window leaves along the track, and for interpolation.
_MARGIN = 300.0
#: The range at an incidence of about 4°, over the altitude. Nearer, ground range is too uneven.
_NEAREST = 1.002
#: In metres. A larger grid does not narrow the window, as the orbit may not see all of it.
_LARGEST_GRID = 1e6


@dataclass(frozen=True)
class Geometry:
    """An orbit, the Doppler centroid in Hz that the image is focused to, and its height in metres.

    The *flat* position of a point is where the image shows it: at its time and range, but at
    the image's own height.
    """

    orbit: Orbit
    doppler: float
    height: float

    def to_radar(
        self, lon: ArrayLike, lat: ArrayLike, above: ArrayLike = 0.0
    ) -> tuple[Floats, Floats]:
        """Find the time and range of points that lie `above` the image's height."""
        height = np.add(self.height, above)
        return self.orbit.to_radar(lon, lat, height=height, doppler=self.doppler)

    def to_ground(
        self, seconds: ArrayLike, metres: ArrayLike, above: ArrayLike = 0.0
    ) -> tuple[Floats, Floats]:
        """Find the longitude and latitude of times and ranges, `above` the image's height."""
        height = np.add(self.height, above)
        return self.orbit.to_ground(seconds, metres, height=height, doppler=self.doppler)

    def sight(self, seconds: Floats, lon: Floats, lat: Floats) -> Floats:
        """Return the vectors from flat points to the satellite: east, north and up, in metres."""
        satellite, _ = self.orbit.state(seconds)
        vectors = satellite - earth.earth_fixed(lon, lat, self.height)
        return np.asarray(np.einsum("...ij,...j->...i", earth.local_axes(lon, lat), vectors))

    def cos_incidence(self, seconds: Floats, metres: Floats) -> Floats:
        """Find the cosine of the incidence angle on level ground, at times and flat ranges."""
        lon, lat = self.to_ground(seconds, metres)
        return self.sight(seconds, lon, lat)[..., 2] / metres


@dataclass(frozen=True)
class Window:
    """The times and flat ranges of all ground that may show in a map, or overlay or shade it."""

    #: In seconds from the orbit's epoch.
    start: float
    stop: float
    #: In metres from the satellite.
    near: float
    far: float
    #: Metres on the ground in a second.
    speed: float
    #: At the image's near range, in radians.
    incidence: float

    @classmethod
    def of(
        cls, geometry: Geometry, image: Geolocation, grid: Geolocation | None = None
    ) -> "Window | None":
        """Cover an image, or its part on a grid. None if the orbit does not see the image."""
        by_piece = [_radar_mesh(geometry, piece, 3) for _, piece in image.pieces]
        seconds, ranges = np.hstack(by_piece)
        if not np.isfinite(seconds).all():
            return None
        start = seconds.min()
        stop = seconds.max()
        near = ranges.min()
        far = ranges.max()

        middle = (start + stop) / 2
        cosines = geometry.cos_incidence(np.full(2, middle), np.array([near, far]))
        near_incidence, far_incidence = np.arccos(cosines)
        lon, lat = geometry.to_ground(middle, near)
        next_lon, next_lat = geometry.to_ground(middle + 1, near)
        speed = earth.distance(lon, lat, next_lon, next_lat)
        if not np.isfinite(near_incidence + far_incidence + speed):
            return None

        # In metres of range: how far the highest mountain leans to the radar, and casts its shadow.
        layover = HIGHEST * math.cos(near_incidence)
        shadow = HIGHEST * math.tan(far_incidence) * math.sin(far_incidence)
        near = near + LOWEST
        far = far + layover
        if grid is not None and max(np.multiply(grid.spacing, grid.shape)) < _LARGEST_GRID:
            seconds, ranges = _radar_mesh(geometry, grid, 9)
            if np.isfinite(seconds).all():
                start, stop = np.clip([seconds.min(), seconds.max()], start, stop)
                near, far = np.clip([ranges.min() - layover, ranges.max() + layover], near, far)

        satellite, _ = geometry.orbit.state(middle)
        altitude = earth.geodetic(satellite)[2] - geometry.height
        margin_seconds = _MARGIN / speed
        return cls(
            start=float(start - margin_seconds),
            stop=float(stop + margin_seconds),
            near=float(max(near - shadow - _MARGIN, _NEAREST * altitude)),
            far=float(far + _MARGIN),
            speed=float(speed),
            incidence=float(near_incidence),
        )

    @property
    def greatest_shift(self) -> float:
        """The most metres on the ground between a point and its flat position."""
        return min(1.2 * HIGHEST / math.tan(self.incidence), 1e5)

    def area(self, geometry: Geometry) -> BaseGeometry:
        """Return the window in degrees. Longitudes run on past 180°, and all round near a pole."""
        rows, cols = mesh((1, 1), 17, 17)
        seconds = self.start + (rows + 0.5) * (self.stop - self.start)
        ranges = self.near + (cols + 0.5) * (self.far - self.near)
        lon, lat = geometry.to_ground(seconds, ranges)
        is_solved = np.isfinite(lon)
        lon = lon[is_solved]
        lat = lat[is_solved]
        lon = lon[0] + earth.wrap(lon - lon[0])
        if np.ptp(lon) > 180:
            if lat[0] > 0:
                return shapely.box(-180, lat.min(), 180, 90)
            return shapely.box(-180, -90, 180, lat.max())
        return shapely.MultiPoint(np.column_stack([lon, lat])).convex_hull


def _radar_mesh(geometry: Geometry, grid: Geolocation, count: int) -> tuple[Floats, Floats]:
    """Find the times and ranges of `count` by `count` points, spread evenly over a grid."""
    rows, cols = mesh(grid.shape, count, count)
    lon, lat = grid.lonlat(rows, cols)
    return geometry.to_radar(lon, lat)
