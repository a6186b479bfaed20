"""The tables that Python holds: DataFrames, records, columns, structured arrays and xarray's."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.options.features import NO_GEOMETRY, Feature, Wanted, crs_text, plain
from ceosgeo.options.tables.headings import heading_of
from ceosgeo.options.tables.names import rank_as_name
from ceosgeo.options.tables.rows import features_of_table
from ceosgeo.options.tables.table import Table

Columns = Iterable[tuple[Any, Any]]


def from_columns(
    columns: Columns, subject: str, wanted: Wanted, crs: object = None
) -> list[Feature]:
    """Read pairs of a heading and its values. A single value holds for every row."""
    headings = []
    cells: list[list[object]] = []
    single_values = {}
    for heading, values in columns:
        headings.append(_heading_text(heading))
        is_single = isinstance(values, str | bytes) or getattr(values, "ndim", 1) == 0
        if is_single or not isinstance(values, Iterable):
            single_values[len(cells)] = plain(values)
            cells.append([])
        elif isinstance(values, Mapping):
            cells.append([plain(value) for value in values.values()])
        else:
            cells.append([plain(value) for value in getattr(values, "values", values)])
    lengths = {len(column) for index, column in enumerate(cells) if index not in single_values}
    if len(lengths) > 1:
        raise OptionError(f"{subject}: the columns differ in length")
    count = next(iter(lengths), 1)
    for index, value in single_values.items():
        cells[index] = [value] * count
    rows = [list(row) for row in zip(*cells, strict=True)]
    locations = [f"row {row}" for row in range(len(rows))]
    return features_of_table(Table(subject, headings, rows, locations, crs_text(crs)), wanted)


def _heading_text(heading: object) -> str:
    if isinstance(heading, tuple):  # A heading of several rows.
        return " ".join(str(part) for part in heading if not str(part).startswith("Unnamed"))
    return str(heading)


def from_records(
    records: Sequence[Mapping[Any, Any]], subject: str, wanted: Wanted
) -> list[Feature]:
    columns: dict[object, list[object]] = {}
    for row, record in enumerate(records):
        for heading, value in record.items():
            if heading not in columns:
                columns[heading] = [None] * len(records)
            columns[heading][row] = value
    return from_columns(columns.items(), subject, wanted)


def from_data_frame(frame: Any, subject: str, wanted: Wanted) -> list[Feature]:
    """Read pandas' DataFrame. Its index may hold the names, or the coordinates."""
    levels = [name for name in frame.index.names if name and heading_of(str(name)).axes]
    if levels:
        frame = frame.reset_index(levels)
    columns = [(heading, column.tolist()) for heading, column in frame.items()]
    features = from_columns(columns, subject, wanted, frame.attrs.get("crs"))
    name_by_index(features, frame.index)
    return features


def from_geopandas(frame: Any) -> list[Feature]:
    """Read a GeoDataFrame or a GeoSeries."""
    crs = crs_text(frame.crs)
    columns = {}
    if hasattr(frame, "columns"):
        for heading, column in frame.items():
            if column.dtype.name != "geometry":
                columns[str(heading)] = column.tolist()
    features = []
    for row, geometry in enumerate(frame.geometry.tolist()):
        properties = {heading: plain(column[row]) for heading, column in columns.items()}
        features.append(Feature(geometry or NO_GEOMETRY, properties, crs))
    name_by_index(features, frame.index)
    return features


def name_by_index(features: list[Feature], index: Any) -> None:
    """Name features by pandas' index. One that only counts rows gives way to a column of names."""
    is_named_as_id = index.name is not None and rank_as_name(str(index.name)) is not None
    holds_names = index.nlevels > 1 or index.inferred_type in ("string", "categorical")
    for feature, key in zip(features, index.tolist(), strict=True):
        if is_named_as_id or holds_names:
            feature.name = plain(key)
        else:
            feature.label = plain(key)


def from_xarray(data: Any, subject: str, wanted: Wanted) -> list[Feature]:
    """Read a Dataset or DataArray whose longitudes and latitudes lie along one dimension."""
    variables = dict(getattr(data, "variables", data.coords))
    dimensions = set()
    for name, variable in variables.items():
        if heading_of(str(name)).axes:
            dimensions.update(variable.dims)
    if len(dimensions) > 1:
        raise OptionError(
            f"{subject}: its coordinates span a grid, not a list of places. "
            "Give longitudes and latitudes along one dimension"
        )
    columns = []
    for name, variable in variables.items():
        if set(variable.dims) <= dimensions:
            heading = str(name)
            if heading_of(heading).axes and "units" in variable.attrs:
                heading += f" ({variable.attrs['units']})"
            columns.append((heading, np.asarray(variable.values)))
    crs = data.attrs.get("crs")
    if "spatial_ref" in variables:
        crs = variables["spatial_ref"].attrs.get("crs_wkt")
    features = from_columns(columns, subject, wanted, crs)
    for dimension in dimensions & set(data.indexes):
        if not heading_of(str(dimension)).axes:
            name_by_index(features, data.indexes[dimension])
            for feature in features:
                if feature.name is not None:
                    feature.properties = dict(feature.properties)
                    del feature.properties[str(dimension)]
    return features
