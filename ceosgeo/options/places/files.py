"""Places in a file, zipped or not. What it holds tells its format, where that can."""

import codecs
import gzip
import os
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ceosgeo.errors import OptionError
from ceosgeo.options.features import Feature, Wanted
from ceosgeo.options.parsing import absolute
from ceosgeo.options.places import objects
from ceosgeo.options.tables import frames
from ceosgeo.options.tables.coordinates import has_both_axes
from ceosgeo.options.tables.files import read_csv, read_spreadsheet
from ceosgeo.options.tables.rows import features_of_table
from ceosgeo.options.vector_files import by_gdal, kml, well_known
from ceosgeo.options.vector_files.layers import chosen_layer

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TABLES = (".csv", ".tsv", ".txt", ".dat")
_BY_GDAL = (".shp", ".gpkg", ".fgb", ".gml", ".gpx", ".gdb", ".tab", ".mif", ".sqlite", ".dxf")
#: What is looked for in a zip. A later kind counts only if there is none of an earlier one.
_IN_ARCHIVES = (
    (*_BY_GDAL, ".kml", ".geojson", ".topojson", ".wkt"),
    (".json", ".csv", ".tsv", *_SPREADSHEETS),
    (".txt",),
)
#: geojson.io saves one drawing as a shapefile for each kind of geometry.
_KINDS_OF_GEOMETRY = {"POINT", "MULTIPOINT", "POLYLINE", "POLYGON"}
#: So many bytes tell a file's format.
_START = 8192


class FileName(NamedTuple):
    """A path, with the layer and the filter that QGIS appends to it."""

    path: str
    layer: str | None = None
    subset: str | None = None

    def __str__(self) -> str:
        text = self.path
        if self.layer is not None:
            text += f"|layername={self.layer}"
        if self.subset is not None:
            text += f"|subset={self.subset}"
        return text


def file_name_of(given: object) -> FileName | None:
    """Parse a path object, or text that names a file which exists. Return None for all else."""
    if not isinstance(given, str | os.PathLike):
        return None
    path, *settings = re.split(r"\|(?=\w+=)", os.fsdecode(given))
    path = absolute(path)
    options = dict(setting.split("=", 1) for setting in settings)
    if not os.path.exists(path):
        # ArcGIS names a layer as if it were a file in its database.
        database, layer = os.path.split(path)
        if database.lower().endswith((".gdb", ".gpkg")) and os.path.exists(database):
            return FileName(absolute(database), layer.removeprefix("main."))
        if isinstance(given, str):
            return None
    name = FileName(path, options.pop("layername", None), options.pop("subset", None))
    if options:
        raise OptionError(f"{path}: layername and subset can follow it, not {', '.join(options)}")
    return name


def read_features(name: FileName, wanted: Wanted) -> list[Feature]:
    path = name.path
    os.stat(path)
    if os.path.isdir(path):
        return _read_by_gdal(path, name, wanted)
    try:
        if path.lower().endswith((".zip", ".kmz")):
            return _read_zip(name, wanted)
        if path.lower().endswith(".gz"):
            with gzip.open(path) as packed:
                return _read_data(packed.read(), path[: -len(".gz")], name, wanted)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise OptionError(f"{path} is a damaged zip: {error}") from None
    with open(path, "rb") as stream:
        start = stream.read(_START)
        if _is_for_gdal(start, path):
            return _read_by_gdal(path, name, wanted)
        return _read_data(start + stream.read(), path, name, wanted)


def _is_for_gdal(start: bytes, file_name: str) -> bool:
    if file_name.lower().endswith((*_SPREADSHEETS, *_TABLES, ".wkb", ".wkt", ".kml")):
        return False
    text = _decoded(start).lstrip()
    if not text:
        return False
    if text.startswith("<"):
        return not kml.is_kml(text)
    if objects.is_geometry_text(text):
        return False
    first_line = text.partition("\n")[0]
    is_table = "\0" not in text and has_both_axes(re.split("[\t;,]", first_line))
    return not is_table or file_name.lower().endswith(_BY_GDAL)


def _read_by_gdal(source: str, name: FileName, wanted: Wanted) -> list[Feature]:
    features = by_gdal.read(source, name.path, layer=name.layer, subset=name.subset, wanted=wanted)
    if features and all(feature.geometry.is_empty for feature in features):
        records = [feature.properties for feature in features]
        if has_both_axes(list(records[0])):
            return frames.from_records(records, name.path, wanted)
    return features


def _read_data(data: bytes, file_name: str, name: FileName, wanted: Wanted) -> list[Feature]:
    """Read the bytes of a format that needs no GDAL."""
    path = name.path
    if name.subset is not None:
        raise OptionError(f"{path}: this format takes no subset. Save the chosen features")
    is_workbook = data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))
    if is_workbook:
        return features_of_table(read_spreadsheet(data, name.layer, path), wanted)
    if file_name.lower().endswith(".wkb") and well_known.is_well_known(data):
        return [well_known.from_well_known(data, path)]
    text = _decoded(data)
    start = text[:_START].lstrip()
    if not start:
        raise OptionError(f"{path} is empty")
    if kml.is_kml(start) or file_name.lower().endswith(".kml"):
        return kml.read(text.lstrip(), name.layer, path)
    is_title_in_brackets = start.startswith("[") and file_name.lower().endswith((".csv", ".tsv"))
    is_geometry = objects.is_geometry_text(start.partition("\n")[0]) or objects.is_geometry_text(
        start
    )
    if is_geometry and not is_title_in_brackets:
        return objects.from_text(text, path, wanted, name.layer)
    if file_name.lower().endswith((".wkt", ".wkb")) and "," not in start.partition("\n")[0]:
        raise OptionError(f"{path} is not WKT or WKB: it starts with {start[:40]!r}")
    table = read_csv(text, path)
    projection_file = Path(path).with_suffix(".prj")
    if projection_file.is_file():
        table.crs = _decoded(projection_file.read_bytes()).strip()
    return features_of_table(table, wanted)


def _read_zip(name: FileName, wanted: Wanted) -> list[Feature]:
    features = []
    with zipfile.ZipFile(name.path) as archive:
        members = _vector_members(archive.namelist())
        stems = [PurePosixPath(member).stem for member in members]
        if not members:
            raise OptionError(f"{name.path} holds no vector file or table")
        if name.path.lower().endswith(".kmz"):
            members = [member for member in members if member.lower() == "doc.kml"] or members[:1]
        elif len(members) > 1 and (name.layer or not set(stems) <= _KINDS_OF_GEOMETRY):
            if len(set(stems)) < len(stems):
                listed = ", ".join(members)
                raise OptionError(f"{name.path} holds several vector files ({listed}): unpack one")
            members = [members[stems.index(chosen_layer(stems, name.layer, name.path))]]
            name = name._replace(layer=None)
        for member in members:
            if member.lower().endswith(_BY_GDAL):
                source = f"/vsizip/{{{os.path.abspath(name.path)}}}/{member}"
                features += _read_by_gdal(source, name, wanted)
            else:
                features += _read_data(_unpacked(archive, member), member, name, wanted)
    return features


def _unpacked(archive: zipfile.ZipFile, member: str) -> bytes:
    try:
        return archive.read(member)
    except (RuntimeError, NotImplementedError) as error:  # A password, or an unusual method.
        raise OptionError(f"{archive.filename} cannot be unpacked: {error}") from None


def _vector_members(names: list[str]) -> list[str]:
    """List the vector files in a zip, at any depth. A file geodatabase counts as one."""
    members: dict[str, None] = {}
    for name in names:
        if not name.startswith("__MACOSX") and not PurePosixPath(name).name.startswith("._"):
            members[re.sub(r"(?i)(?<=\.gdb)/.*", "", name)] = None
    for suffixes in _IN_ARCHIVES:
        matches = [member for member in members if member.lower().endswith(suffixes)]
        if matches:
            return matches
    return []


def _decoded(data: bytes) -> str:
    """Decode what Windows writes too: UTF-8, UTF-16, and the code pages of Japan and the West."""
    return data.decode(_encoding(data), "replace").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if re.match(rb"(?:[^\0]\0){4}", data):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){4}", data):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        japanese = data.decode("cp932", "replace")
        if "\ufffd" not in japanese and re.search("[\u3040-\u30ff\u4e00-\u9fff]{2}", japanese):
            return "cp932"
        return "cp1252"
    return "utf-8"
