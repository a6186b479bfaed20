"""Footprints as a GeoPackage, KML, a shapefile or FlatGeobuf, by pyogrio."""

import errno
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.model.acquisition import NUMBERED_PROPERTIES, PROPERTY_NAMES
from ceosgeo.outputs.destination import staged
from ceosgeo.util.arrays import Array, Mask

DRIVERS = {".gpkg": "GPKG", ".kml": "KML", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}
_IDENTITY = ("id", "platform", "instrument", "level", "start", "end", "path", "approximate")
_COLUMNS = tuple(dict.fromkeys((*_IDENTITY, *PROPERTY_NAMES)))
#: A shapefile's names have ten letters at most.
_SHAPEFILE_NAMES = {"approximate": "approx", "polarisations": "pols"}
#: FlatGeobuf's index would reorder the features, and refuses one without a geometry.
_OPTIONS = {
    ".fgb": {"layer_options": {"SPATIAL_INDEX": "NO"}},
    ".kml": {"dataset_options": {"NameField": "id"}},
}


def write_features(
    features: Iterable[dict[str, Any]], out: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write the Features of `batch.footprints` to a .gpkg, .kml, .shp or .fgb.

    Args:
        features: The values of the outcomes of `batch.footprints`.
        out: The file, whose suffix names its format. It appears whole or not at all.
        overwrite: Replace a file that exists.

    Returns:
        None.

    Raises:
        OptionError: The suffix is none of those.
        MissingExtraError: pyogrio is not installed.
        OSError: The file exists, or cannot be written.

    Example:
        >>> import ceosgeo, os, tempfile
        >>> outcomes = ceosgeo.batch.footprints("data_samples/series/palsar")
        >>> features = [outcome.value for outcome in outcomes]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ceosgeo.batch.write_features(features, os.path.join(folder, "scenes.gpkg"))
        ...     print(os.listdir(folder))
        ['scenes.gpkg']
    """
    import shapely

    from ceosgeo.options.vector_files import pyogrio_for

    out = os.fsdecode(out)
    suffix = os.path.splitext(out)[1].lower()
    if suffix not in DRIVERS:
        raise OptionError(f"{out}: the name must end in one of {', '.join(DRIVERS)}")
    pyogrio = pyogrio_for(out)
    with staged(out, overwrite) as temporary:
        rows = list(features)
        areas = [_area(row) for row in rows]
        names = list(_COLUMNS)
        if suffix == ".shp":
            names = [_SHAPEFILE_NAMES.get(name, name) for name in names]
        try:
            pyogrio.raw.write(
                temporary,
                shapely.to_wkb(areas),
                [_column(rows, key) for key in _COLUMNS],
                names,
                field_mask=[_absent_numbers(rows, key) for key in _COLUMNS],
                driver=DRIVERS[suffix],
                geometry_type="MultiPolygon",
                promote_to_multi=True,
                crs="EPSG:4326",
                **_OPTIONS.get(suffix, {}),
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(errno.EIO, f"it could not be written ({error})", out) from None


def _area(feature: dict[str, Any]) -> Any:
    import shapely.geometry

    if not feature["geometry"]:
        return None
    return shapely.geometry.shape(feature["geometry"])


def _column(features: list[dict[str, Any]], key: str) -> Array:
    values = [feature["properties"].get(key) for feature in features]
    if key in NUMBERED_PROPERTIES:
        return np.array([value or 0 for value in values], np.int64)
    if key == "approximate":
        return np.array(values, bool)
    return np.array(values, object)


def _absent_numbers(features: list[dict[str, Any]], key: str) -> Mask | None:
    """Mark the nulls of a column of whole numbers, which cannot hold None itself."""
    if key not in NUMBERED_PROPERTIES:
        return None
    return np.array([feature["properties"].get(key) is None for feature in features], bool)
