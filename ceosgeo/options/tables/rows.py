"""Turning a table's rows into features, by its coordinates or its column of geometries."""

import json
import re
from collections.abc import Mapping

import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.options.features import NO_GEOMETRY, Feature, Wanted, crs_text
from ceosgeo.options.tables.coordinates import has_both_axes, read_axis
from ceosgeo.options.tables.headings import DATUMS, LAT, LON, Heading, words_of
from ceosgeo.options.tables.table import Table, text_of
from ceosgeo.options.vector_files import geojson, well_known

_CRS_HEADING = re.compile("epsg(code)?|crs|srid|srs|(geodetic)?datum|測地系")
_NOT_DEGREES = {"easting", "northing", "m", "metres"}


def features_of_table(table: Table, wanted: Wanted) -> list[Feature]:
    """Return a feature for each row, whose properties are the columns that do not place it."""
    if not table.rows:
        return []
    has_coordinates = has_both_axes(table.headings)
    index = _geometry_column(table)
    if index is not None and not (has_coordinates and wanted is Wanted.POINTS):
        features = _from_geometries(table, index)
        if not has_coordinates or any(feature.geometry.length for feature in features):
            return features
    return _from_coordinates(table)


def is_geometry(cell: object) -> bool:
    if isinstance(cell, BaseGeometry) or well_known.is_well_known(cell):
        return True
    if isinstance(cell, Mapping):
        return geojson.is_geojson(cell)
    return isinstance(cell, str) and cell.startswith("{") and '"coordinates"' in cell


def _geometry_column(table: Table) -> int | None:
    indices = []
    for index in range(len(table.headings)):
        cells = (row[index] for row in table.rows if row[index] not in (None, ""))
        if is_geometry(next(cells, None)):
            indices.append(index)
    if len(indices) <= 1:
        return next(iter(indices), None)
    for index in indices:
        if table.headings[index].lower() in ("geometry", "geom", "wkt"):
            return index
    rivals = " and ".join(table.headings[index] for index in indices)
    raise OptionError(f"{table.subject}: one column must be the geometry, but {rivals} could be")


def _from_geometries(table: Table, index: int) -> list[Feature]:
    stated = _stated_crs(table)
    others = _other_columns(table, {index})
    features = []
    for row, cell in enumerate(table.column(index)):
        feature = _feature_of_cell(cell, table.cite(row))
        feature.crs = feature.crs or stated[row]
        feature.properties = others[row]
        features.append(feature)
    return features


def _feature_of_cell(cell: object, subject: str) -> Feature:
    if isinstance(cell, BaseGeometry):
        return well_known.from_geometry(cell)
    if not text_of(cell):
        return Feature(NO_GEOMETRY)
    if isinstance(cell, str | bytes) and well_known.is_well_known(cell):
        return well_known.from_well_known(cell, subject)
    try:
        if isinstance(cell, Mapping):
            return geojson.read(cell)[0]
        return geojson.read(json.loads(text_of(cell)))[0]
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise OptionError(f"{subject}: {text_of(cell)[:60]!r} is no geometry") from None


def _from_coordinates(table: Table) -> list[Feature]:
    x = read_axis(table, LON)
    y = read_axis(table, LAT)
    stated = [x.heading.crs or y.heading.crs or crs for crs in _stated_crs(table)]
    usable = {crs: _crs_for(x.heading, crs, table.subject) for crs in set(stated)}
    points = shapely.points(list(zip(x.values, y.values, strict=True)))
    others = _other_columns(table, x.columns | y.columns)
    return [Feature(points[row], others[row], usable[crs]) for row, crs in enumerate(stated)]


def _crs_for(heading: Heading, stated: str | None, subject: str) -> str | None:
    """Return the CRS of a column. A map's CRS beside longitudes is that of other columns."""
    if stated is None:
        if heading.is_cartesian and _NOT_DEGREES & set(heading.terms):
            raise OptionError(
                f"{subject}: {heading.text!r} is not in degrees, and its CRS is missing. "
                "Add a column epsg with its code, or give longitude and latitude"
            )
        return None
    try:
        crs = projections.from_user(stated)
    except OptionError as error:
        raise OptionError(f"{subject}: {error}") from None
    first_axis = crs.axis_info[0]
    is_x_north = first_axis.abbrev.lower() == "x" and first_axis.direction == "north"
    if heading.is_cartesian and is_x_north and "easting" not in heading.terms:
        raise OptionError(
            f"{subject}: in {projections.label(crs)}, x points north for a surveyor and east in "
            "a GIS. Call the columns easting and northing"
        )
    if heading.is_cartesian or heading.crs or crs.is_geographic:
        return stated
    return None


def _stated_crs(table: Table) -> list[str | None]:
    """Return each row's CRS, from a column such as epsg or datum, or else the table's."""
    for index, heading in enumerate(table.headings):
        words = "".join(words_of(heading))
        if _CRS_HEADING.fullmatch(words):
            is_datum = words.endswith(("datum", "測地系"))
            return [_crs_of_cell(cell, is_datum) or table.crs for cell in table.column(index)]
    return [table.crs] * len(table.rows)


def _crs_of_cell(cell: object, is_datum: bool) -> str | None:
    text = text_of(cell).removesuffix(".0")
    datum = "".join(words_of(text.replace("日本測地系", "tokyo")))
    if datum in DATUMS:
        return DATUMS[datum]
    # A column "datum" may as well hold a date, or the zero of a gauge.
    if is_datum and not datum.startswith("epsg"):
        return None
    return crs_text(text)


def _other_columns(table: Table, used: set[int]) -> list[dict[str, object]]:
    """List each row's remaining cells. A heading that comes again is numbered, as by pandas."""
    indices: dict[str, int] = {}
    for index, heading in enumerate(table.headings):
        if index in used or not (heading or any(map(text_of, table.column(index)))):
            continue
        key = heading or f"Unnamed: {index}"
        repeats = 0
        while key in indices:
            repeats += 1
            key = f"{heading}.{repeats}"
        indices[key] = index
    return [_cells(row, indices) for row in table.rows]


def _cells(row: list[object], indices: dict[str, int]) -> dict[str, object]:
    return {key: row[index] for key, index in indices.items()}
