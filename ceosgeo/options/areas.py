"""An area of interest, from any of the forms in which users have one."""

import os
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import GeolocationWarning, OptionError, warn
from ceosgeo.geo.outlines.polygons import union, within_world
from ceosgeo.options.parsing import absolute, numbers
from ceosgeo.options.vector_files import features_of, in_degrees, read_features

_WKT = ("POINT", "LINESTRING", "POLYGON", "MULTI", "GEOMETRYCOLLECTION")


@dataclass(frozen=True)
class Area:
    """A valid geometry in degrees, cut at 180°, and text that gives it again."""

    geometry: BaseGeometry
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text

    @property
    def __geo_interface__(self) -> object:
        return self.geometry.__geo_interface__


def area_of(given: object) -> Area:
    """Take a geometry, west, south, east and north, WKT, or the path of a vector file."""
    if isinstance(given, Area):
        return given
    if isinstance(given, str | os.PathLike):
        path, mark, layer = os.fsdecode(given).partition("|")
        if os.path.exists(path := absolute(path)) or not isinstance(given, str):
            return _joined(
                [found.geometry for found in read_features(path + mark + layer)],
                path + mark + layer,
            )
        if given.upper().startswith(_WKT) and (parsed := shapely.from_wkt(given, "ignore")):
            return _joined([in_degrees(parsed, None, "the area")], None)
        if len(numbers(given.replace(",", " ").split())) != 4:
            raise OptionError(
                f"an area is W,S,E,N in degrees or a vector file, and there is no {given!r}"
            )
        given = given.replace(",", " ").split()
    if hasattr(given, "__geo_interface__") or isinstance(given, dict):
        return _joined([found.geometry for found in features_of(given, "the area")], None)
    if len(edges := numbers(given)) != 4 or edges[1] > edges[3]:
        raise OptionError(
            f"an area is west, south, east and north, a geometry or a file, not {given!r}"
        )
    west, south, east, north = edges
    in_degrees(shapely.MultiPoint([edges[:2], edges[2:]]), None, "the area")
    corners = [(x, y) for x in (west, east + 360 * (east < west)) for y in (south, north)]
    box = within_world(shapely.MultiPoint(corners).convex_hull)
    return Area(box, ",".join(repr(edge).removesuffix(".0") for edge in edges))


def polygons_of(given: object) -> Area:
    """Take an area as `area_of` does, but only what has an inside. Closed lines do."""
    area = area_of(given)
    lines = [part for part in shapely.get_parts(area.geometry) if part.length and not part.area]
    if (inside := union([area.geometry, shapely.polygonize(lines)])).is_empty:
        raise OptionError(
            f"clip needs a polygon, but {area.text[:80]} has only points or open lines"
        )
    return Area(inside, area.text)


def _joined(geometries: list[BaseGeometry], path: str | None) -> Area:
    subject = path or "the area"
    for ring in shapely.get_rings(shapely.get_parts(geometries)) if geometries else ():
        lon = shapely.get_coordinates(ring)[:, 0]
        if (np.abs(np.abs(np.diff(lon)) - 270) < 90).any() and np.abs(lon).max() < 180:
            cause = "has an edge of over 180°, which is taken the long way round"
            advice = "To cross the antimeridian, let longitudes run on past 180, or cut it there"
            warn(GeolocationWarning(f"{subject} {cause}. {advice}"))
            break
    whole = shapely.union_all([within_world(shapely.make_valid(part)) for part in geometries])
    if whole.is_empty:
        raise OptionError(f"{subject} holds no geometry")
    return Area(whole, path or shapely.to_wkt(whole, rounding_precision=-1))
