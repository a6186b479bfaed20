"""A user's vector file, or Python's geometries, as features in longitude and latitude."""

import json
import os
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import GeolocationWarning, MissingExtraError, OptionError, warn
from ceosgeo.geo import crs as projections
from ceosgeo.geo.outlines.polygons import from_projected

_IN_ARCHIVES = (".shp", ".kml", ".gpkg", ".geojson", ".fgb", ".gml")
#: How QGIS names one layer of a file.
_LAYER = "|layername="


class Feature(NamedTuple):
    geometry: BaseGeometry
    properties: Mapping[str, object]


def pyogrio_for(path: str) -> Any:
    try:
        import pyogrio.raw
    except ImportError:
        raise MissingExtraError(
            f"{path}: this format needs pip install 'ceosgeo[vector]'"
        ) from None
    return pyogrio


def read_features(name: str) -> list[Feature]:
    """Read a vector file in any CRS. GeoJSON needs no extra."""
    path, _, layer = name.partition(_LAYER)
    os.stat(path)
    if os.path.isfile(path):
        with open(path, "rb") as stream:
            if stream.read(64).lstrip(b"\xef\xbb\xbf\x1e \t\r\n").startswith(b"{"):
                stream.seek(0)
                return _from_json(stream.read(), path)
    return list(_by_pyogrio(path, layer))


def _from_json(data: bytes, path: str) -> list[Feature]:
    try:
        try:
            documents = [json.loads(data)]
        except json.JSONDecodeError:  # Perhaps one Feature a line.
            documents = [
                json.loads(line.lstrip(b"\x1e")) for line in data.splitlines() if line.strip()
            ]
    except ValueError as error:
        raise OptionError(f"{path} is not valid JSON: {error}") from None
    return [feature for document in documents for feature in features_of(document, path)]


def features_of(given: Any, subject: str) -> list[Feature]:
    """Take GeoJSON as a dictionary, or anything with `__geo_interface__` and perhaps a `crs`."""
    document, crs = getattr(given, "__geo_interface__", given), getattr(given, "crs", None)
    try:
        if crs is None and (stated := document.get("crs")):  # Before RFC 7946, and still by QGIS.
            crs = stated["properties"].get("name") or f"EPSG:{stated['properties']['code']}"
        found = []
        for item in document.get("features", [document]):
            if geometry := item["geometry"] if item.get("type") == "Feature" else item:
                found.append(Feature(shape(geometry), item.get("properties") or {}))
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise OptionError(f"{subject} is not GeoJSON or a geometry ({error!r})") from None
    return [Feature(in_degrees(geometry, crs, subject), values) for geometry, values in found]


def _by_pyogrio(path: str, chosen: str) -> Iterator[Feature]:
    pyogrio, name = pyogrio_for(path), _inside(path)
    try:
        layers = [layer for layer, kind in pyogrio.list_layers(name) if kind]
        # The layers of these are only folders, or kinds of geometry.
        if len(layers) > 1 and not chosen and not name.lower().endswith((".kml", ".gpx")):
            raise OptionError(
                f"{path} has several layers: {', '.join(layers)}. "
                f"Name one, as in '{path}{_LAYER}{layers[0]}'"
            )
        for layer in [chosen] if chosen else layers:
            with warnings.catch_warnings(action="ignore"):  # Of measures, heights and field types.
                about, _, geometries, columns = pyogrio.raw.read(name, layer=layer, force_2d=True)
            crs = about["crs"] if about["crs"] and "Undefined" not in about["crs"] else None
            for row, geometry in enumerate(shapely.from_wkb(geometries, on_invalid="ignore")):
                if geometry is not None:
                    values = zip(about["fields"], (column[row] for column in columns), strict=True)
                    yield Feature(in_degrees(geometry, crs, path), dict(values))
            if crs is None and len(geometries):
                warn(
                    GeolocationWarning(f"{path} states no CRS, and is taken for degrees on WGS 84")
                )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OptionError(f"{path} cannot be read as a vector file: {error}") from None


def _inside(path: str) -> str:
    """Name the one vector file in a zip or a KMZ, at any depth."""
    if not path.lower().endswith((".zip", ".kmz")):
        return path
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
    except zipfile.BadZipFile as error:
        raise OptionError(f"{path} is a damaged zip: {error}") from None
    if len(found := [name for name in names if name.lower().endswith(_IN_ARCHIVES)]) > 1:
        raise OptionError(f"{path} holds several vector files ({', '.join(found)}): unpack one")
    return f"/vsizip/{{{os.path.abspath(path)}}}/{found[0]}" if found else path


def in_degrees(geometry: BaseGeometry, crs: object, subject: str) -> BaseGeometry:
    """Move a geometry from a CRS to WGS 84. Without a CRS, its figures must be degrees."""
    geometry = shapely.force_2d(geometry)
    if crs is not None:
        found = projections.from_user(crs.to_wkt() if hasattr(crs, "to_wkt") else crs)
        if not found.to_2d().equals(projections.LONLAT, ignore_axis_order=True):
            geometry = from_projected(geometry, found)
    lon, lat = shapely.get_coordinates(geometry).T
    if (wrong := ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))).any():
        x, y = lon[wrong][0], lat[wrong][0]
        is_swapped = abs(x) <= 90 and abs(y) <= 360
        advice = "Longitude comes first" if is_swapped else "Is its CRS missing or wrong?"
        raise OptionError(f"{subject}: {x:.10g}, {y:.10g} is no longitude and latitude. {advice}")
    return geometry
