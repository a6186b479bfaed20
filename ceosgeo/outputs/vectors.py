"""Footprints as a GeoPackage, KML, a shapefile or FlatGeobuf, by pyogrio."""

import errno
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.outputs.destination import staged
from ceosgeo.util.arrays import Array

DRIVERS = {".gpkg": "GPKG", ".kml": "KML", ".shp": "ESRI Shapefile", ".fgb": "FlatGeobuf"}
_TEXTS = ("id", "platform", "instrument", "level", "start", "end", "path")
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
        columns = [_column(rows, key, object) for key in _TEXTS]
        columns.append(_column(rows, "approximate", None))
        # A shapefile's names have ten letters at most.
        flag_name = "approx" if suffix == ".shp" else "approximate"
        try:
            pyogrio.raw.write(
                temporary,
                shapely.to_wkb(areas),
                columns,
                [*_TEXTS, flag_name],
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


def _column(features: list[dict[str, Any]], key: str, dtype: type | None) -> Array:
    return np.array([feature["properties"][key] for feature in features], dtype)
