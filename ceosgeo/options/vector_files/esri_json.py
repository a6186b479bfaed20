"""Esri JSON, as ArcGIS's "Features To JSON" and its REST services write it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.outlines.drawn import repaired
from ceosgeo.options.features import NO_GEOMETRY, Feature
from ceosgeo.options.vector_files.geojson import vertices

_OWN_MEMBERS = ("spatialReference", "geometryType", "rings", "paths", "curveRings", "curvePaths")


def is_esri_json(document: Any) -> bool:
    if not isinstance(document, Mapping):
        return False
    if str(document.get("type")) in ("Feature", "FeatureCollection"):
        return False
    if any(member in document for member in _OWN_MEMBERS):
        return True
    features = document.get("features")
    if isinstance(features, list) and features:
        return is_esri_json(features[0])
    if "attributes" in document and "geometry" in document:
        return True
    return is_esri_json(document.get("geometry"))


def read(document: Mapping[str, Any], crs: str | None = None) -> list[Feature]:
    """Read a feature set, a feature or a geometry. `crs` holds unless it states its own."""
    crs = _stated_crs(document) or crs
    if document.get("exceededTransferLimit"):
        raise ValueError("the server sent only some of the features (exceededTransferLimit)")
    if "features" in document:
        features = []
        for member in document["features"]:
            features += read(member, crs)
        return features
    if "geometry" not in document and "attributes" not in document:
        return [Feature(_geometry(document), crs=crs)]
    geometry = document.get("geometry") or {}
    attributes = document.get("attributes") or {}
    return [Feature(_geometry(geometry), attributes, _stated_crs(geometry) or crs)]


def _stated_crs(document: Mapping[str, Any]) -> str | None:
    reference = document.get("spatialReference") or {}
    code = reference.get("latestWkid") or reference.get("wkid")
    if code:
        return _crs_of_code(int(code))
    text: str | None = reference.get("wkt2") or reference.get("wkt")
    return text


@lru_cache
def _crs_of_code(code: int) -> str:
    """Name a well-known id, which is either EPSG's or Esri's own."""
    try:
        projections.from_user(f"EPSG:{code}")
    except OptionError:
        return f"ESRI:{code}"
    return f"EPSG:{code}"


def _geometry(member: Mapping[str, Any]) -> BaseGeometry:
    if "curveRings" in member or "curvePaths" in member:
        raise ValueError("it has curves. Densify them in ArcGIS")
    if "rings" in member:
        return _polygons([shapely.Polygon(vertices(ring)) for ring in member["rings"]])
    if "paths" in member:
        return shapely.MultiLineString([vertices(path) for path in member["paths"]])
    if "points" in member:
        return shapely.MultiPoint(vertices(member["points"]))
    if member.get("xmin") is not None:
        east = member["xmax"]
        if east < member["xmin"] <= 180:
            east += 360
        return shapely.Polygon.from_bounds(member["xmin"], member["ymin"], east, member["ymax"])
    if member.get("x") not in (None, "NaN"):
        return shapely.Point(member["x"], member["y"])
    return NO_GEOMETRY


def _polygons(rings: list[shapely.Polygon]) -> BaseGeometry:
    """Sort rings, in any order, into shells and holes.

    A hole runs against the shell around it. Shells should be clockwise, but not all writers care.
    """
    if len(rings) == 1:
        return rings[0]
    rings = sorted(rings, key=lambda ring: ring.area, reverse=True)
    is_ccw = [ring.exterior.is_ccw for ring in rings]
    insides = repaired(np.array(rings, dtype=object))
    tree = shapely.STRtree(insides)
    holes_by_shell: dict[int, list[BaseGeometry]] = {}
    for index, inside in enumerate(insides):
        around = [other for other in tree.query(inside, "covered_by") if other < index]
        shell = max(around, default=-1)
        if shell in holes_by_shell and is_ccw[shell] != is_ccw[index]:
            holes_by_shell[shell].append(inside)
        else:
            holes_by_shell[index] = []
    parts = [insides[shell] - shapely.union_all(holes) for shell, holes in holes_by_shell.items()]
    return shapely.GeometryCollection(parts)
