"""Places that Python holds: geometries, documents, tables, pairs, and lists or mappings of them."""

import json
import re
import reprlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.options.features import NO_GEOMETRY, Feature, Wanted, crs_text, plain
from ceosgeo.options.parsing import numbers
from ceosgeo.options.tables import frames
from ceosgeo.options.tables.coordinates import has_both_axes
from ceosgeo.options.tables.headings import heading_of
from ceosgeo.options.vector_files import esri_json, geojson, topojson, well_known

_GEOMETRY_HEADINGS = {"geometry", "geom", "wkt", "WKT"}
#: What a document that is not as its format says can raise in a reader.
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError)


def features_of(
    given: Any, subject: str, wanted: Wanted, layer: str | None = None
) -> list[Feature]:
    """Read anything but a path. `layer` picks one of a TopoJSON's objects."""
    if isinstance(given, BaseGeometry):
        return [well_known.from_geometry(given)]
    if type(given) in (tuple, list):
        return _from_list(list(given), subject, wanted)
    if isinstance(given, str):
        return from_text(given, subject, wanted)
    if well_known.is_well_known(given):
        return [well_known.from_well_known(given, subject)]
    features = _from_table(given, subject, wanted)
    if features is not None:
        return features
    if hasattr(given, "__geo_interface__"):
        features = features_of(given.__geo_interface__, subject, wanted)
        crs = crs_text(getattr(given, "crs", None))
        for feature in features:
            feature.crs = crs or feature.crs
        return features
    if isinstance(given, Mapping):
        return _from_mapping(given, subject, wanted, layer)
    if hasattr(given, "longitude") and hasattr(given, "latitude"):
        return [_point([given.longitude, given.latitude], subject)]
    is_single = isinstance(given, bytes) or getattr(given, "ndim", None) == 0
    if isinstance(given, Iterable) and not is_single:
        items = given.tolist() if isinstance(given, np.ndarray) else list(given)
        features = _from_list(items, subject, wanted)
        crs = crs_text(getattr(given, "crs", None))  # An array of geopandas has one.
        for feature in features:
            feature.crs = feature.crs or crs
        return features
    raise _no_place(given, subject)


def is_geometry_text(text: str) -> bool:
    return text.lstrip("\x1e \t\r\n").startswith(("{", "[")) or well_known.is_well_known(text)


def from_text(text: str, subject: str, wanted: Wanted, layer: str | None = None) -> list[Feature]:
    """Read WKT, WKB in hexadecimal, JSON, or a longitude and a latitude."""
    text = text.strip()
    if text.startswith(("{", "[")):
        features = []
        for document in _json_documents(text, subject):
            features += features_of(document, subject, wanted, layer)
        return features
    if well_known.is_well_known(text.partition("\n")[0]) or well_known.is_well_known(text):
        return well_known.from_lines(text, subject)
    words = text.replace(",", " ").split()
    if len(words) != 2:
        raise _no_place(text, subject)
    return [_point(words, subject)]


def _json_documents(text: str, subject: str) -> list[Any]:
    """Parse one document, or several in a row, as in a file with a feature on each line."""
    decoder = json.JSONDecoder()
    gap = re.compile(r"[\s\x1e]*")
    documents = []
    position = 0
    while position < len(text):
        try:
            document, position = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise OptionError(f"{subject} is not valid JSON: {error}") from None
        documents.append(document)
        spaces = gap.match(text, position)
        if spaces:
            position = spaces.end()
    if len(documents) > 1:
        return [documents]
    return documents


def _from_table(given: Any, subject: str, wanted: Wanted) -> list[Feature] | None:
    """Read the tables of pandas, xarray, Arrow, Polars and NumPy. Return None for all else."""
    if hasattr(given, "iloc"):
        return _from_pandas(given, subject, wanted)
    if hasattr(given, "dims") and hasattr(given, "coords"):
        names = [str(name) for name in getattr(given, "variables", given.coords)]
        if has_both_axes(names) or hasattr(given, "data_vars"):
            return frames.from_xarray(given, subject, wanted)
        return features_of(given.to_pandas(), subject, wanted)
    if hasattr(given, "to_pydict"):
        return frames.from_columns(given.to_pydict().items(), subject, wanted)
    if hasattr(given, "get_columns"):
        columns = [(column.name, column.to_list()) for column in given.get_columns()]
        return frames.from_columns(columns, subject, wanted)
    if isinstance(given, np.ndarray | np.void) and given.dtype.names:
        columns = [(name, given[name]) for name in given.dtype.names]
        return frames.from_columns(columns, subject, wanted)
    if _is_record(given):
        return frames.from_columns(_as_mapping(given).items(), subject, wanted)
    return None


def _from_pandas(given: Any, subject: str, wanted: Wanted) -> list[Feature]:
    if hasattr(type(given), "to_crs") and hasattr(given, "crs"):
        return frames.from_geopandas(given)
    if given.ndim == 2:
        return frames.from_data_frame(given, subject, wanted)
    if has_both_axes([str(name) for name in given.index.names]):
        return frames.from_data_frame(given.to_frame(), subject, wanted)
    if _is_record(dict(given.items())):  # One row of a table.
        features = frames.from_records([dict(given.items())], subject, wanted)
        features[0].label = plain(given.name)
        return features
    features = _from_list(given.tolist(), subject, wanted)
    if len(features) == len(given):
        frames.name_by_index(features, given.index)
    return features


def _as_mapping(given: Any) -> Any:
    if hasattr(given, "_asdict"):
        return given._asdict()
    return given


def _is_record(given: Any) -> bool:
    """Whether the keys of a mapping, or the fields of a named tuple, are a table's headings."""
    record = _as_mapping(given)
    if not isinstance(record, Mapping) or _format_of(record):
        return False
    if _GEOMETRY_HEADINGS & record.keys():
        return True
    keys = [key for key in record if isinstance(key, str)]
    if not has_both_axes(keys):
        return False
    if not all(map(_may_be_place, record.values())):
        return True
    # "Ha Long" and "Da Lat" are towns, but station_lon and station_lat are headings.
    alike = defaultdict(list)
    for key in keys:
        alike[heading_of(key).own_words].append(key)
    return any(map(has_both_axes, alike.values()))


def _may_be_place(value: object) -> bool:
    return isinstance(value, BaseGeometry) or len(numbers(value)) == 2


def _format_of(document: Mapping[Any, Any]) -> str | None:
    if topojson.is_topojson(document):
        return "TopoJSON"
    if esri_json.is_esri_json(document):
        return "Esri JSON"
    if geojson.is_geojson(document):
        return "GeoJSON"
    return None


def _from_mapping(
    given: Mapping[Any, Any], subject: str, wanted: Wanted, layer: str | None
) -> list[Feature]:
    kind = _format_of(given)
    try:
        if kind == "TopoJSON":
            return topojson.read(given, layer, subject)
        if kind == "Esri JSON":
            return esri_json.read(given)
        if kind == "GeoJSON":
            return geojson.read(given)
    except OptionError:
        raise
    except KeyError as error:
        raise OptionError(f"{subject} is not usable {kind}: it lacks {error}") from None
    except _MALFORMED as error:
        raise OptionError(f"{subject} is not usable {kind}: {error}") from None
    if isinstance(given.get("type"), str):
        raise OptionError(f"{subject} is not GeoJSON, TopoJSON or Esri JSON: {reprlib.repr(given)}")
    features = []
    for name, place in given.items():
        for feature in features_of(place, subject, wanted):
            feature.name = plain(name)
            features.append(feature)
    return features


def _from_list(items: list[Any], subject: str, wanted: Wanted) -> list[Feature]:
    if not items:
        return []
    if all(map(_is_figure, items)):
        return [_point(items, subject)]
    if len(items) == 3 and isinstance(items[0], str) and all(map(_is_figure, items[1:])):
        return [_point(items, subject)]
    if all(map(_is_record, items)):
        return frames.from_records([_as_mapping(item) for item in items], subject, wanted)
    features = []
    for item in items:
        if item is None:
            features.append(Feature(NO_GEOMETRY))
        else:
            features += features_of(item, subject, wanted)
    return features


def _is_figure(item: object) -> bool:
    if isinstance(item, str):
        return len(numbers(item)) == 1
    return hasattr(item, "__float__") and getattr(item, "ndim", 0) == 0


def _point(figures: list[Any], subject: str) -> Feature:
    """Read a longitude and a latitude, perhaps after a name."""
    name = None
    if len(figures) == 3 and _is_name(figures[0]):
        name = figures[0]
        figures = figures[1:]
    pair = numbers(figures)
    if len(pair) != 2:
        raise _no_place(figures, subject)
    return Feature(shapely.Point(pair), name=name)


def _is_name(item: object) -> bool:
    """Tell a name or a station's id from a longitude that is written as text."""
    return isinstance(item, str) and (item.isdecimal() or not _is_figure(item))


def _no_place(given: object, subject: str) -> OptionError:
    return OptionError(
        f"{subject}: a point is a longitude and a latitude, not {reprlib.repr(given)}. "
        "Give pairs, geometries, a table with headings such as lon and lat, or a file"
    )
