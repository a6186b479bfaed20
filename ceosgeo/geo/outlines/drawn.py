"""Repairing, merging and unprojecting the geometries that users draw, thousands at a time."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import GeometryType
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.outlines.polygons import from_ring, within_world
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

#: A one-dimensional array of shapely's geometries.
Geometries = NDArray[Any]

#: In metres. A straight leg this long on a map strays by centimetres from one in degrees.
_LEG = 500
#: An outline is cut into about this many legs at most.
_MOST_LEGS = 2000
#: Beyond this latitude, even short legs bend in degrees.
_POLAR = 85


def single_parts(geometries: Sequence[BaseGeometry] | Geometries) -> Geometries:
    """Take collections apart, to any depth, into points, lines and polygons that are not empty."""
    parts = np.array(geometries, dtype=object)
    while (shapely.get_type_id(parts) >= GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def repaired(geometries: Geometries) -> Geometries:
    """Make geometries valid. What lies in any part, or in any loop of a ring, is inside."""
    valid = geometries.copy()
    is_invalid = ~shapely.is_valid(geometries)
    valid[is_invalid] = shapely.make_valid(geometries[is_invalid], method="structure")
    return valid


def merged(geometries: Sequence[BaseGeometry] | Geometries) -> BaseGeometry:
    """Return the union of valid geometries. Only those that meet another go through an overlay."""
    parts = single_parts(geometries)
    if len(parts) == 1:
        return cast(BaseGeometry, parts[0])
    if not len(parts) or (shapely.get_dimensions(parts) < 2).any():
        return shapely.union_all(parts)
    first, second = shapely.STRtree(parts).query(parts)
    meets_another = np.zeros(len(parts), bool)
    meets_another[first[first != second]] = True
    joined = single_parts([shapely.union_all(parts[meets_another])])
    polygons = [*parts[~meets_another], *joined]
    if len(polygons) == 1:
        return cast(BaseGeometry, polygons[0])
    return shapely.MultiPolygon(polygons)


def cut_at_antimeridian(geometries: Geometries) -> Geometries:
    """Cut those valid geometries whose longitudes run on beyond 180°."""
    west, _, east, _ = shapely.bounds(geometries).T
    cut = geometries.copy()
    for index in np.flatnonzero((west < -180) | (east > 180)):
        cut[index] = merged([within_world(part) for part in single_parts([geometries[index]])])
    return cut


def unprojected(geometries: Geometries, crs: "CRS") -> Geometries:
    """Move valid geometries from a map to degrees, so that their edges keep to their course.

    A vertex that is off the map becomes NaN.
    """
    metres_per_unit = crs.axis_info[0].unit_conversion_factor
    if crs.is_geographic:
        metres_per_unit *= earth.RADIUS
    legs = np.maximum(shapely.length(geometries) / _MOST_LEGS, _LEG / metres_per_unit)
    dense = shapely.segmentize(geometries, legs)
    xy, owners = shapely.get_coordinates(dense, return_index=True)
    lonlat = _lonlat(crs, xy)
    is_lost = ~np.isfinite(lonlat).all(axis=1)
    moved: Geometries = shapely.set_coordinates(dense.copy(), np.nan_to_num(lonlat))

    west, south, east, north = shapely.bounds(moved).T
    needs_care = (east - west > 180) | (south < -_POLAR) | (north > _POLAR)
    needs_care[owners[is_lost]] = False
    for index in np.flatnonzero(needs_care):
        parts = single_parts([geometries[index]])
        moved[index] = merged([_unprojected_part(part, crs) for part in parts])
    moved[owners[is_lost]] = shapely.Point(np.nan, np.nan)
    return moved


def _lonlat(crs: "CRS", xy: Floats) -> Floats:
    return np.column_stack(projections.unproject(crs, xy[:, 0], xy[:, 1]))


def _unprojected_part(part: BaseGeometry, crs: "CRS") -> BaseGeometry:
    """Unproject a point, a line or a polygon that may cross 180° or hold a pole."""
    if not part.length:
        return shapely.transform(part, partial(_lonlat, crs))
    dense = part.segmentize(part.length / _MOST_LEGS)
    if not part.area:
        lon, lat = _lonlat(crs, shapely.get_coordinates(dense)).T
        return within_world(shapely.LineString(np.column_stack([np.unwrap(lon, period=360), lat])))
    insides = []
    for ring in shapely.get_rings(dense):
        lon, lat = _lonlat(crs, shapely.get_coordinates(ring)).T
        insides.append(from_ring(lon, lat))
    return insides[0].difference(shapely.union_all(insides[1:]))
