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
        height = np.add(self.height, above)
        return self.orbit.to_ground(seconds, metres, height=height, doppler=self.doppler)

    def sight(self, seconds: Floats, lon: Floats, lat: Floats) -> Floats:
        """Return the vectors from flat points to the satellite: east, north and up, in metres."""
        vectors = self.orbit.state(seconds)[0] - earth.earth_fixed(lon, lat, self.height)
        return np.asarray(np.einsum("...ij,...j->...i", earth.local_axes(lon, lat), vectors))

    def cos_incidence(self, seconds: Floats, metres: Floats) -> Floats:
        return self.sight(seconds, *self.to_ground(seconds, metres))[..., 2] / metres


@dataclass(frozen=True)
class Window:
    """The times and flat ranges of all ground that may show in a map, or overlay or shade it."""

    start: float
    stop: float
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
        corners = [
            geometry.to_radar(*piece.lonlat(*mesh(piece.shape, 3, 3))) for _, piece in image.pieces
        ]
        seconds, metres = np.hstack(corners)
        if not np.isfinite(seconds).all():
            return None
        start, stop, near, far = seconds.min(), seconds.max(), metres.min(), metres.max()
        middle = np.full(2, (start + stop) / 2)
        steep, shallow = np.arccos(geometry.cos_incidence(middle, np.array([near, far])))
        speed = earth.distance(
            *geometry.to_ground(middle[0], near), *geometry.to_ground(middle[0] + 1, near)
        )
        if not np.isfinite(steep + shallow + speed):
            return None
        lean, shade = HIGHEST * math.cos(steep), HIGHEST * math.tan(shallow) * math.sin(shallow)
        near, far = near + LOWEST, far + lean
        if grid is not None and max(np.multiply(grid.spacing, grid.shape)) < 1e6:
            seconds, metres = geometry.to_radar(*grid.lonlat(*mesh(grid.shape, 9, 9)))
            if np.isfinite(seconds).all():
                start, stop = np.clip([seconds.min(), seconds.max()], start, stop)
                near, far = np.clip([metres.min() - lean, metres.max() + lean], near, far)
        altitude = earth.geodetic(geometry.orbit.state(middle[0])[0])[2] - geometry.height
        near = max(near - shade - _MARGIN, _NEAREST * altitude)
        pause = _MARGIN / speed
        return cls(*map(float, (start - pause, stop + pause, near, far + _MARGIN, speed, steep)))

    @property
    def greatest_shift(self) -> float:
        """The most metres on the ground between a point and its flat position."""
        return min(1.2 * HIGHEST / math.tan(self.incidence), 1e5)

    def area(self, geometry: Geometry) -> BaseGeometry:
        """Return the window in degrees. Longitudes run on past 180°, and all round near a pole."""
        rows, cols = mesh((1, 1), 17, 17)
        seconds = self.start + (rows + 0.5) * (self.stop - self.start)
        lon, lat = geometry.to_ground(seconds, self.near + (cols + 0.5) * (self.far - self.near))
        lon, lat = lon[np.isfinite(lon)], lat[np.isfinite(lon)]
        lon = lon[0] + earth.wrap(lon - lon[0])
        if np.ptp(lon) > 180:
            south, north = (lat.min(), 90) if lat[0] > 0 else (-90, lat.max())
            return shapely.box(-180, south, 180, north)
        return shapely.MultiPoint(np.column_stack([lon, lat])).convex_hull
