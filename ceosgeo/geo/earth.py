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
    return [np.array(array, dtype=np.float64) for array in np.broadcast_arrays(*values)]


def for_pyproj(*values: ArrayLike) -> list[Any]:
    """Flatten arguments for pyproj, which takes an array of one element for a scalar."""
    arguments: list[Any] = []
    for array in floats(*values):
        if array.size == 1:
            arguments.append(array.ravel().tolist())
        else:
            arguments.append(array.ravel())
    return arguments


def shaped(results: tuple[ArrayLike, ...], *like: ArrayLike) -> list[Floats]:
    """Undo `for_pyproj`: give the results the shape that the arguments `like` broadcast to."""
    shape = np.broadcast_shapes(*(np.shape(argument) for argument in like))
    return [np.reshape(np.asarray(result, dtype=np.float64), shape) for result in results]


def bearing_and_distance(
    lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike
) -> tuple[Floats, Floats]:
    """Solve the geodesic between points: degrees clockwise from north, and metres."""
    ends = (lon, lat, to_lon, to_lat)
    bearing, _, metres = shaped(geod().inv(*for_pyproj(*ends)), *ends)
    return bearing, metres


def distance(lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike) -> Floats:
    """Measure the geodesic between points, in metres."""
    return bearing_and_distance(lon, lat, to_lon, to_lat)[1]


def travel(
    lon: ArrayLike, lat: ArrayLike, bearing: ArrayLike, metres: ArrayLike
) -> tuple[Floats, Floats]:
    """Follow a geodesic from points, and return the longitudes and latitudes where it ends."""
    leg = (lon, lat, bearing, metres)
    to_lon, to_lat, _ = shaped(geod().fwd(*for_pyproj(*leg)), *leg)
    return to_lon, to_lat


def normals(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Return the ellipsoid's unit normals, with x, y and z on a new last axis."""
    lon_radians = np.radians(lon, dtype=np.float64)
    lat_radians = np.radians(lat, dtype=np.float64)
    cos_lat = np.cos(lat_radians)
    return np.stack(
        [cos_lat * np.cos(lon_radians), cos_lat * np.sin(lon_radians), np.sin(lat_radians)], axis=-1
    )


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
    axis_ratio_squared = (1 - FLATTENING) ** 2
    prime_vertical = SEMI_MAJOR / np.sqrt(1 - (1 - axis_ratio_squared) * up[..., 2:] ** 2)
    radii = prime_vertical * [1, 1, axis_ratio_squared]
    position: Floats = up * (radii + np.asarray(height)[..., None])
    return position


def geodetic(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Invert `earth_fixed` by Bowring's formula, which is good to a micrometre near the ground."""
    x, y, z = np.moveaxis(points, -1, 0)
    axis_ratio = 1 - FLATTENING
    from_axis = np.hypot(x, y)
    reduced_lat = np.arctan2(z, from_axis * axis_ratio)
    evolute_radius = SEMI_MAJOR * (1 - axis_ratio**2)
    lat = np.arctan2(
        z + evolute_radius / axis_ratio * np.sin(reduced_lat) ** 3,
        from_axis - evolute_radius * np.cos(reduced_lat) ** 3,
    )
    cos = np.cos(lat)
    sin = np.sin(lat)
    height = from_axis * cos + z * sin - SEMI_MAJOR * np.hypot(cos, axis_ratio * sin)
    return np.degrees(np.arctan2(y, x)), np.degrees(lat), height


def dot(first: Floats, second: Floats) -> Floats:
    """Take the dot products of vectors that lie along the last axis."""
    product: Floats = np.einsum("...i,...i->...", first, second)
    return product


def unit(vectors: Floats) -> Floats:
    """Scale vectors that lie along the last axis to length 1."""
    return vectors / np.sqrt(dot(vectors, vectors))[..., None]


def middle(lon: ArrayLike, lat: ArrayLike) -> tuple[float, float]:
    """Average some points, also across 180° and around a pole."""
    mean_lon, mean_lat = from_normals(normals(lon, lat).reshape(-1, 3).mean(axis=0))
    return float(mean_lon), float(mean_lat)


def wrap(lon: ArrayLike) -> Floats:
    """Bring longitudes into [-180, 180)."""
    return (np.asarray(lon, dtype=np.float64) + 180) % 360 - 180


def shortest_steps(steps: Floats, period: float | None) -> Floats:
    """Take the short way round for steps along a map that repeats after `period`, if it does."""
    if not period:
        return steps
    return steps - period * np.round(steps / period)
