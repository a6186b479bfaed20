"""The formats that GDAL reads for us: GeoPackage, shapefile, file geodatabase, GPX and so on."""

import warnings
from typing import Any

import numpy as np
import shapely

from ceosgeo.errors import GeolocationWarning, MissingExtraError, OptionError, warn
from ceosgeo.options.features import NO_GEOMETRY, Feature, Wanted, check_degrees, plain
from ceosgeo.options.vector_files.layers import chosen_layer

#: GPX's other layers repeat the vertices of these.
_GPX_LAYERS = ("waypoints", "routes", "tracks")


def pyogrio_for(path: str) -> Any:
    try:
        import pyogrio.raw
    except ImportError:
        raise MissingExtraError(
            f"{path}: this format needs pip install 'ceosgeo[vector]'"
        ) from None
    return pyogrio


def read(
    source: str, path: str, *, layer: str | None, subset: str | None, wanted: Wanted
) -> list[Feature]:
    """Read a layer's features that meet the SQL of `subset`.

    `source` is GDAL's name of the file, and `path` the user's.
    """
    pyogrio = pyogrio_for(path)
    try:
        if layer is None and source.lower().endswith(".gpx"):
            features = []
            for name in _GPX_LAYERS:
                features += _read_layer(source, path, name, subset)
                if features and wanted is Wanted.POINTS:
                    break
            return features
        with warnings.catch_warnings(action="ignore"):  # Of measures.
            kinds = dict(pyogrio.list_layers(source).tolist())
        layers = [name for name, kind in kinds.items() if kind or name == layer]
        return _read_layer(source, path, chosen_layer(layers or list(kinds), layer, path), subset)
    except OptionError:
        raise
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError) as error:
        raise OptionError(f"{path} cannot be read as a vector file: {error}") from None


def _read_layer(source: str, path: str, layer: str, subset: str | None) -> list[Feature]:
    with warnings.catch_warnings(action="ignore"):  # Of measures, heights and field types.
        about, _, wkb, columns = pyogrio_for(path).raw.read(
            source, layer=layer, where=subset, force_2d=True
        )
    values = [
        _values(column, dtype) for column, dtype in zip(columns, about["dtypes"], strict=True)
    ]
    if wkb is None:  # A table of attributes alone.
        wkb = [None] * max(map(len, values), default=0)
    crs = about["crs"]
    if not crs or "undefined" in crs[:40].lower():
        crs = None
    fields = about["fields"].tolist()
    features = []
    for row, geometry in enumerate(shapely.from_wkb(wkb, on_invalid="fix")):
        if geometry is None:
            if wkb[row] is not None:
                raise OptionError(f"{path}: the geometry of feature {row + 1} is damaged")
            geometry = NO_GEOMETRY
        properties = {field: column[row] for field, column in zip(fields, values, strict=True)}
        features.append(Feature(geometry, properties, crs))
    if crs is None and features and about["geometry_type"]:
        check_degrees(np.array([feature.geometry for feature in features]), path)
        warn(GeolocationWarning(f"{path} states no CRS, and is taken for degrees on WGS 84"))
    return features


def _values(column: Any, dtype: str) -> list[object]:
    """List a column's values. pyogrio gives whole numbers as floats if one is missing."""
    values: list[Any] = [plain(value) for value in column]
    if str(dtype).startswith("int"):
        for row, value in enumerate(values):
            if value is not None:
                values[row] = int(value)
    return values
