"""GeoJSON, with the `crs` member that QGIS still writes."""

from collections.abc import Mapping
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.options.features import NO_GEOMETRY, Feature

_GEOMETRIES = ("point", "linestring", "linearring", "polygon")
_TYPES = {"feature", "featurecollection", "geometrycollection"}
_TYPES.update(_GEOMETRIES, (f"multi{kind}" for kind in _GEOMETRIES))
_MEMBERS = ("features", "geometry", "geometries", "coordinates")


def is_geojson(document: Mapping[Any, Any]) -> bool:
    kind = document.get("type")
    if not isinstance(kind, str):
        return isinstance(document.get("features"), list)
    return kind.lower() in _TYPES and any(member in document for member in _MEMBERS)


def read(document: Mapping[str, Any], crs: str | None = None) -> list[Feature]:
    """Read a collection, a feature or a geometry. `crs` holds unless it states its own."""
    crs = stated_crs(document) or crs
    if "features" in document:
        features = []
        for member in document["features"]:
            features += read(member, crs)
        return features
    if "geometry" not in document:
        return [Feature(geometry_of(document), crs=crs)]
    geometry = document["geometry"] or {}
    properties = document.get("properties") or {}
    crs = stated_crs(geometry) or crs
    return [Feature(geometry_of(geometry), properties, crs, label=document.get("id"))]


def stated_crs(document: Mapping[str, Any]) -> str | None:
    crs = document.get("crs")
    if not crs:
        return None
    if isinstance(crs, str):
        return crs
    return str(crs["properties"].get("name") or f"EPSG:{crs['properties']['code']}")


def geometry_of(member: Any) -> BaseGeometry:
    """Build a geometry. Unlike shapely's `shape`, this takes measures and uneven heights."""
    member = getattr(member, "__geo_interface__", member)
    if not member:
        return NO_GEOMETRY
    kind = member["type"].lower()
    if kind == "geometrycollection":
        return shapely.GeometryCollection([geometry_of(part) for part in member["geometries"]])
    coordinates = member["coordinates"]
    if kind.startswith("multi"):
        parts = [_single(kind.removeprefix("multi"), part) for part in coordinates]
        return shapely.GeometryCollection(parts)
    return _single(kind, coordinates)


def _single(kind: str, coordinates: Any) -> BaseGeometry:
    if not len(coordinates):
        return NO_GEOMETRY
    if kind == "point":
        return shapely.Point(coordinates[0], coordinates[1])
    if kind in ("linestring", "linearring"):
        return shapely.LineString(vertices(coordinates))
    if kind == "polygon":
        shell, *holes = map(vertices, coordinates)
        return shapely.Polygon(shell, holes)
    raise ValueError(f"there is no type {kind!r}")


def vertices(positions: Any) -> list[tuple[float, float]]:
    return [(float(position[0]), float(position[1])) for position in positions]
