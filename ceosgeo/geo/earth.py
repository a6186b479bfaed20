"""Distances and directions on the Earth, free of the seams of longitude and latitude."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import Geod

#: The mean radius in metres, to turn small angles between normals into distances.
RADIUS = 6_371_008.8
SEMI_MAJOR = 6_378_137.0
FLATTENING = 1 / 298.257223563


@cache
def geod() -> "Geod":
    from pyproj import Geod

    return Geod(ellps="WGS84")


def floats(*values: ArrayLike) -> list[Floats]:
    """Broadcast the values to float64 arrays of one shape."""
    return [np.array(each, dtype=np.float64) for each in np.broadcast_arrays(*values)]


def for_pyproj(*values: ArrayLike) -> list[Any]:
    """Flatten arguments for pyproj, which takes an array of one element for a scalar."""
    return [each.ravel().tolist() if each.size == 1 else each.ravel() for each in floats(*values)]


def shaped(results: tuple[ArrayLike, ...], *like: ArrayLike) -> list[Floats]:
    shape = np.broadcast_shapes(*(np.shape(each) for each in like))
    return [np.reshape(np.asarray(each, dtype=np.float64), shape) for each in results]


def bearing_and_distance(
    lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike
) -> tuple[Floats, Floats]:
    """Solve the geodesic between points: degrees clockwise from north, and metres."""
    ends = (lon, lat, to_lon, to_lat)
    bearing, _, metres = shaped(geod().inv(*for_pyproj(*ends)), *ends)
    return bearing, metres


def distance(lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike) -> Floats:
    return bearing_and_distance(lon, lat, to_lon, to_lat)[1]


def travel(
    lon: ArrayLike, lat: ArrayLike, bearing: ArrayLike, metres: ArrayLike
) -> tuple[Floats, Floats]:
    leg = (lon, lat, bearing, metres)
    to_lon, to_lat, _ = shaped(geod().fwd(*for_pyproj(*leg)), *leg)
    return to_lon, to_lat


def normals(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Return the ellipsoid's unit normals, with x, y and z on a new last axis."""
    lam, phi = np.radians(lon, dtype=np.float64), np.radians(lat, dtype=np.float64)
    level = np.cos(phi)
    return np.stack([level * np.cos(lam), level * np.sin(lam), np.sin(phi)], axis=-1)


def local_axes(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Return the unit vectors east, north and up, on a new axis before that of x, y and z."""
    up = normals(lon, lat)
    east = normals(np.add(lon, 90), np.zeros(np.shape(lon)))
    return np.stack([east, np.cross(up, east), up], axis=-2)


def from_normals(vectors: Floats) -> tuple[Floats, Floats]:
    """Convert the ellipsoid's normals, of any length, to longitude and latitude."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def earth_fixed(lon: ArrayLike, lat: ArrayLike, height: ArrayLike = 0.0) -> Floats:
    """Convert to Earth-centred x, y and z in metres, on a new last axis."""
    up = normals(lon, lat)
    squashed = (1 - FLATTENING) ** 2
    normal = SEMI_MAJOR / np.sqrt(1 - (1 - squashed) * up[..., 2:] ** 2)
    position: Floats = up * (normal * [1, 1, squashed] + np.asarray(height)[..., None])
    return position


def geodetic(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Invert `earth_fixed` by Bowring's formula, which is good to a micrometre near the ground."""
    x, y, z = np.moveaxis(points, -1, 0)
    squashed, level = 1 - FLATTENING, np.hypot(x, y)
    reduced, flat = np.arctan2(z, level * squashed), SEMI_MAJOR * (1 - squashed**2)
    lat = np.arctan2(
        z + flat / squashed * np.sin(reduced) ** 3, level - flat * np.cos(reduced) ** 3
    )
    cos, sin = np.cos(lat), np.sin(lat)
    height = level * cos + z * sin - SEMI_MAJOR * np.hypot(cos, squashed * sin)
    return np.degrees(np.arctan2(y, x)), np.degrees(lat), height


def dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", first, second)
    return product


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def middle(lon: ArrayLike, lat: ArrayLike) -> tuple[float, float]:
    """Average some points, also across 180° and around a pole."""
    mean_lon, mean_lat = from_normals(normals(lon, lat).reshape(-1, 3).mean(axis=0))
    return float(mean_lon), float(mean_lat)


def wrap(lon: ArrayLike) -> Floats:
    """Bring longitudes into [-180, 180)."""
    return (np.asarray(lon, dtype=np.float64) + 180) % 360 - 180


def nearest_lap(steps: Floats, period: float | None) -> Floats:
    """Take whole laps off steps along a map that repeats after `period`, if it does."""
    return steps - period * np.round(steps / period) if period else steps
