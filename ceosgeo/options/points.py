"""The places to sample, from Python's objects, a vector file, or a CSV as people save it."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from ceosgeo.errors import OptionError
from ceosgeo.options.parsing import numbers
from ceosgeo.options.vector_files import Feature, features_of, in_degrees, read_features
from ceosgeo.util.arrays import Floats

#: Headings without their units and punctuation. The first pattern that a heading matches counts.
_LON = (
    r"(\w*_)?(decimal)?(lon|long|lng|longitud|longitude|laenge|länge|経度)(_?(dd|deg|dec|e|wgs_?84))*",
    r"(point_)?x(_?coord)?",
)
_LAT = (
    r"(\w*_)?(decimal)?(lat|latitud|latitude|breite|緯度)(_?(dd|deg|dec|n|wgs_?84))*",
    r"(point_)?y(_?coord)?",
)
_NAME = (
    r"name|nom|nombre|名前|名称|地点名?|観測所名",
    r"(station|site|gauge|plot|point)(_?name)?|label",
    r"(\w+_|station|site)?id|code",
)
#: Degrees, perhaps with minutes, seconds and a hemisphere: -27.72, 27.72 S or 27°43'12"S.
_DEGREES = re.compile(
    r"([NSEW]?) ?([-+]?)(\d+\.?\d*|\.\d+) ?[°º]?(?:(?<=[°º ]) ?(\d+\.?\d*) ?['′]?)?"
    r"(?:(?<=['′ ]) ?(\d+\.?\d*) ?(?:[\"″]|'')?)? ?([NSEW]?)"
)


class Points(NamedTuple):
    #: Each one's name, or its index.
    names: list[object]
    lon: Floats
    lat: Floats


def points_of(given: Any) -> Points:
    """Take pairs of longitude and latitude, a mapping of names to pairs, geometries, or a file."""
    subject = "points"
    if isinstance(given, str | os.PathLike):
        subject = os.path.expanduser(os.fsdecode(given))
        is_table = subject.lower().endswith((".csv", ".tsv", ".txt"))
        found = _from_csv(subject) if is_table else _from_features(read_features(subject), subject)
    elif hasattr(given, "__geo_interface__") or (isinstance(given, Mapping) and "type" in given):
        found = _from_features(features_of(given, subject), subject)
    elif hasattr(given, "columns"):  # A pandas DataFrame.
        rows = [
            ["" if cell != cell else str(cell) for cell in row] for row in given.to_numpy(object)
        ]
        found = _from_table(list(map(str, given.columns)), enumerate(rows), subject)
    elif isinstance(given, Mapping):
        found = [(name, *_pair(place)) for name, place in given.items()]
    elif isinstance(given, Iterable):
        listed = list(given)
        is_one = len(listed) == 2 and not any(map(np.ndim, listed)) and bool(numbers(listed))
        found = [(None, *_pair(place)) for place in ([listed] if is_one else listed)]
    else:
        found = [(None, *_pair(given))]
    if not found:
        raise OptionError(f"{subject}: there is no point")
    names, lon, lat = zip(*found, strict=True)
    in_degrees(shapely.MultiPoint(np.column_stack([lon, lat])), None, subject)
    labels = [index if name in (None, "") else name for index, name in enumerate(names)]
    return Points(labels, np.array(lon), np.array(lat))


_Found = list[tuple[object, float, float]]


def _pair(place: object) -> tuple[float, float]:
    pair = (place.x, place.y) if isinstance(place, shapely.Point) else numbers(place)
    if len(pair) != 2:
        raise OptionError(f"a point is a longitude and a latitude, not {place!r}")
    return pair[0], pair[1]


def _from_features(features: list[Feature], subject: str) -> _Found:
    found: _Found = []
    for geometry, properties in features:
        if geometry.length:
            raise OptionError(
                f"{subject} has lines or polygons, not points. For plots, give their centroids and "
                "a radius (--radius); for a whole area, use stack with clip"
            )
        values = [
            value.item() if isinstance(value, np.generic) else value
            for value in properties.values()
        ]
        named = _columns(_NAME, list(properties))
        name = values[named[0]] if named else None
        found += [(name, lon, lat) for lon, lat in shapely.get_coordinates(geometry).tolist()]
    return found


def _columns(patterns: Sequence[str], headings: Sequence[str]) -> list[int]:
    bare = [
        re.sub(r"\W+", "_", re.sub(r"[(\[].*", "", text).casefold()).strip("_") for text in headings
    ]
    matches = (
        [at for at, text in enumerate(bare) if re.fullmatch(pattern, text)] for pattern in patterns
    )
    return next(filter(None, matches), [])


def _decoded(data: bytes) -> str:
    """Decode what spreadsheets write: UTF-8, UTF-16, and the code pages of Japan and the West."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        japanese = data.decode("cp932", "replace")
        is_japanese = "\ufffd" not in japanese and re.search(
            "[\u3040-\u30ff\u4e00-\u9fff]{2}", japanese
        )
        return japanese if is_japanese else data.decode("cp1252", "replace")


def _from_csv(path: str) -> _Found:
    with open(path, "rb") as stream:
        text = _decoded(stream.read())
    # The heading is the first line that names both coordinates, whatever stands above it.
    for separator in "\t;,| ":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, row) for row in reader]
        except csv.Error as error:
            raise OptionError(f"{path}, line {reader.line_num}: {error}") from None
        for at, (_, row) in enumerate(rows[:20]):
            is_comment = bool(row) and row[0].startswith("#") and separator == " "
            if _columns(_LON, row) and _columns(_LAT, row) and not is_comment:
                return _from_table(row, rows[at + 1 :], path)
    first = next((line for line in text.splitlines() if line.strip()), "")
    raise OptionError(
        f"{path}: no heading tells longitude from latitude. Start the file with one, such as "
        f"name,lon,lat. Its first line is {first[:60]!r}"
    )


def _from_table(heading: list[str], rows: Iterable[tuple[int, list[str]]], subject: str) -> _Found:
    lons, lats, names = (_columns(patterns, heading) for patterns in (_LON, _LAT, _NAME))
    for kind, columns in (("longitude", lons), ("latitude", lats)):
        if len(columns) != 1:
            rivals = " and ".join(heading[at] for at in columns) or f"none of {', '.join(heading)}"
            raise OptionError(f"{subject}: one column must be the {kind}, but {rivals} could be")
    found: _Found = []
    for line, row in rows:
        cells = [cell.strip() for cell in row] + [""] * (len(heading) - len(row))
        if not any(cells) or (cells[0].startswith("#") and not cells[lats[0]]):
            continue
        where = f"{subject}, line {line}"
        if any(cells[len(heading) :]):
            raise OptionError(
                f"{where} has more values than the heading. Are there decimal commas?"
            )
        name = cells[names[0]] if names else None
        found.append(
            (name, _degrees(cells[lons[0]], "EW", where), _degrees(cells[lats[0]], "NS", where))
        )
    return found


def _degrees(cell: str, hemispheres: str, where: str) -> float:
    text = cell.upper().replace(",", ".").replace("−", "-").replace("’", "'")
    if plain := numbers(text or math.nan):
        return plain[0]
    if found := _DEGREES.fullmatch(text):
        before, sign, degrees, minutes, seconds, after = found.groups()
        parts = float(minutes or 0), float(seconds or 0)
        if (
            (side := before + after) in ("", *hemispheres)
            and not (side and sign)
            and max(parts) < 60
        ):
            size = float(degrees) + parts[0] / 60 + parts[1] / 3600
            return -size if sign == "-" or side == hemispheres[1] else size
    raise OptionError(
        f"{where}: {cell!r} is no {'longitude' if 'E' in hemispheres else 'latitude'}"
    )
