"""A circular orbit over a turning Earth, and where its radar looks."""

import numpy as np
from pyproj import Transformer

GM = 3.986004418e14
SPIN = 7.2921150e-5
AXES = np.array([6378137.0, 6378137.0, 6356752.314245])
_GEOCENTRIC = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def to_xyz(lon, lat):
    return np.array(_GEOCENTRIC.transform(lon, lat, 0.0))


def to_geodetic(xyz):
    """Longitude, latitude and height of a row of points."""
    return np.array(_GEOCENTRIC.transform(*xyz.T.tolist(), direction="INVERSE"))


def to_lonlat(xyz):
    """Of points on the ellipsoid."""
    x, y, z = np.moveaxis(xyz / AXES**2, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


class Orbit:
    """At time 0 the radar, `off_nadir` degrees to the right (negative: left), sees `lon`, `lat`."""

    def __init__(self, lon, lat, heading, off_nadir, height=692e3):
        target = to_xyz(lon, lat)
        self.radius = np.linalg.norm(target) + height
        self.rate = np.sqrt(GM / self.radius**3)
        east = np.array([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0])
        north = np.cross(unit(target), east)
        ahead = north * np.cos(np.radians(heading)) + east * np.sin(np.radians(heading))
        self.up = unit(target)
        for _ in range(60):
            self.ahead = unit(ahead - (ahead @ self.up) * self.up)
            self.up = unit(self.up + (target - self.look(0.0, off_nadir)) / self.radius)

    def state(self, seconds):
        """Earth-fixed position and velocity, with x, y and z on a new last axis."""
        seconds = np.asarray(seconds, float)
        angle = (self.rate * seconds)[..., None]
        position = self.radius * (np.cos(angle) * self.up + np.sin(angle) * self.ahead)
        velocity = self.radius * self.rate * (np.cos(angle) * self.ahead - np.sin(angle) * self.up)
        velocity = velocity - np.cross([0, 0, SPIN], position)
        cos, sin = np.cos(SPIN * seconds), np.sin(SPIN * seconds)

        def turned(vector):
            x, y, z = np.moveaxis(vector, -1, 0)
            return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)

        return turned(position), turned(velocity)

    def at_range(self, seconds, metres, side, closing=0.0):
        """The point of the ellipsoid at that range, found by halving the look angle."""
        seconds, metres = np.broadcast_arrays(seconds, metres)
        position, low, high = self.state(seconds)[0], np.ones(seconds.shape), 60.0
        for _ in range(42):
            angle = (low + high) / 2
            point = self.look(seconds, angle * side, closing)
            is_short = np.linalg.norm(point - position, axis=-1) < metres
            low, high = np.where(is_short, angle, low), np.where(is_short, high, angle)
        return point

    def look(self, seconds, off_nadir, closing=0.0):
        """Where a ray meets the ellipsoid. `closing` is the speed along it, in m/s."""
        position, velocity = self.state(seconds)
        right = unit(np.cross(velocity, position))
        down = unit(np.cross(velocity, right))
        angle = np.radians(off_nadir)[..., None]
        ray = np.cos(angle) * down + np.sin(angle) * right
        squint = (closing / np.linalg.norm(velocity, axis=-1))[..., None]
        ray = np.sqrt(1 - squint**2) * ray + squint * unit(velocity)
        start, step = position / AXES, ray / AXES
        a, b, c = (step * step).sum(-1), (start * step).sum(-1), (start * start).sum(-1) - 1
        return position + ray * ((-b - np.sqrt(b * b - a * c)) / a)[..., None]
