"""An area given by its four edges."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ceosgeo.options.features import crs_text
from ceosgeo.options.parsing import numbers

#: The names of west, south, east and north, without their underscores.
_EDGE_NAMES = (
    ("west", "south", "east", "north"),
    ("left", "bottom", "right", "top"),
    ("minx", "miny", "maxx", "maxy"),
    ("xmin", "ymin", "xmax", "ymax"),
    ("minlon", "minlat", "maxlon", "maxlat"),
    ("lonmin", "latmin", "lonmax", "latmax"),
)
#: An extent as QGIS writes it: xmin,xmax,ymin,ymax [EPSG:4326].
_QGIS_EXTENT = re.compile(r"([^\[\]]+)\[(\w+:\w+)\]")


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float
    crs: str | None = None


def box_of(given: Any) -> Box | None:
    """Read four figures, as text, in order or by name. Return None for anything else."""
    if isinstance(given, str):
        return _from_text(given.strip())
    if hasattr(given, "_asdict"):
        return _from_names(given._asdict()) or _from_edges(given, getattr(given, "crs", None))
    if isinstance(given, Mapping):
        if "spatialReference" in given:
            return None
        return _from_names(given)
    if hasattr(given, "__geo_interface__"):
        return None
    if hasattr(given, "iloc"):  # A row of pandas, or a table of one row.
        return _from_names(dict(given.items())) or _from_unnamed(given)
    if hasattr(given, "total_bounds"):  # An array of geometries.
        return None
    # odc-geo's BoundingBox and GeoBox, an open raster, and pyproj's areas.
    crs = getattr(given, "crs", None)
    for attribute in ("bbox", "boundingbox", "bounds"):
        if hasattr(given, attribute):
            return _from_edges(tuple(getattr(given, attribute)), crs)
    return _from_edges(given, crs)


def _from_unnamed(series: Any) -> Box | None:
    if series.ndim == 1 and series.index.inferred_type == "integer":
        return _from_edges(series)
    return None


def _from_text(text: str) -> Box | None:
    extent = _QGIS_EXTENT.fullmatch(text)
    if extent is None:
        return _from_edges(re.sub("[,;]", " ", text.strip("()[]").replace("−", "-")).split())
    edges = numbers(extent[1].split(","))
    if len(edges) != 4:
        return None
    west, east, south, north = edges
    return Box(west, south, east, north, extent[2])


def _from_names(given: Mapping[Any, Any]) -> Box | None:
    values = {str(key).lower().replace("_", ""): value for key, value in given.items()}
    for names in _EDGE_NAMES:
        if all(name in values for name in names):
            return _from_edges([values[name] for name in names], values.get("crs"))
    return None


def _from_edges(given: object, crs: object = None) -> Box | None:
    edges = numbers(given)
    if len(edges) != 4:
        return None
    west, south, east, north = edges
    return Box(west, south, east, north, crs_text(crs))
