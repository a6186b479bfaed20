"""Where a radar image shows places on the ground, by the heights of a DEM."""

import math
from typing import TYPE_CHECKING

import numpy as np
import shapely
from affine import Affine
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.outlines.drawn import Geometries, single_parts
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Floats, Indexes

if TYPE_CHECKING:
    from ceosgeo.terrain.scene import TerrainScene

#: In degrees: the places in one square of this side are looked up in the DEM together.
_SQUARE = 0.1
_PLACES_AT_ONCE = 2**16
#: Voids under a polygon are sought on a grid of at most this side.
_MOST_PROBES = 1024


def shown_at(plan: Plan, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Find where the flat image shows places on the ground. NaN where the DEM has no height."""
    terrain = plan.terrain
    if terrain is None:
        return lon, lat
    heights = heights_at(terrain, lon.ravel(), lat.ravel())
    if np.isnan(heights).any():
        terrain.warn_of_voids()
    flat_lon, flat_lat = flat_places(terrain, lon.ravel(), lat.ravel(), heights)
    return flat_lon.reshape(lon.shape), flat_lat.reshape(lon.shape)


def heights_at(terrain: "TerrainScene", lon: Floats, lat: Floats) -> Floats:
    """Look up scattered places square by square, as the DEM is read around all that it is given."""
    heights = np.full(len(lon), np.nan)
    squares = np.floor(lat / _SQUARE) * (720 / _SQUARE) + np.floor(lon / _SQUARE)
    for places in _grouped(squares):
        heights[places] = terrain.dem.at(lon[None, places], lat[None, places])[0]
    return heights


def _grouped(keys: Floats) -> list[Indexes]:
    """List the indexes of each key."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)


def flat_places(
    terrain: "TerrainScene", lon: Floats, lat: Floats, heights: Floats
) -> tuple[Floats, Floats]:
    """Move places at these heights to where the flat image shows them."""
    geometry = terrain.geometry
    flat = np.empty((2, len(lon)))
    for first in range(0, len(lon), _PLACES_AT_ONCE):
        batch = slice(first, first + _PLACES_AT_ONCE)
        above = heights[batch] - geometry.height
        seconds, metres = geometry.to_radar(lon[batch], lat[batch], above)
        flat[:, batch] = geometry.to_ground(seconds, metres)
    return flat[0], flat[1]


def without_voids(terrain: "TerrainScene", image: Geolocation, polygon: BaseGeometry) -> Geometries:
    """Cut a polygon to the parts that the DEM has heights for. A loss on the image is warned of."""
    kept = []
    for part in single_parts([polygon]):
        voids = _voids_around(terrain, part)
        if voids.intersection(part).intersects(image.outline):
            terrain.warn_of_voids()
        kept.append(part.difference(voids))
    return single_parts(kept)


def _voids_around(terrain: "TerrainScene", polygon: BaseGeometry) -> BaseGeometry:
    """Outline the voids in a polygon's box, so widely that the outline itself has heights."""
    from rasterio.features import shapes

    west, south, east, north = polygon.bounds
    post = math.degrees(terrain.dem.spacing / earth.RADIUS)
    step = max(post / 2, max(east - west, north - south) / _MOST_PROBES)
    lon, lat = np.meshgrid(np.arange(west, east + step, step), np.arange(south, north + step, step))
    is_void = np.isnan(terrain.dem.at(lon, lat))
    transform = Affine(step, 0, west - step / 2, 0, step, south - step / 2)
    outlines = shapes(is_void.astype(np.uint8), mask=is_void, transform=transform)
    voids = shapely.union_all([shapely.geometry.shape(outline) for outline, _ in outlines])
    return voids.buffer(step / 2, join_style="mitre")
