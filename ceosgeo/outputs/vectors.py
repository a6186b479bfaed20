"""Footprints as a GeoPackage, KML, a shapefile or FlatGeobuf, by pyogrio."""

import errno
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.outputs.destination import staged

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
    """Write the Features of `batch.footprints` to a .gpkg, .kml, .shp or .fgb."""
    import shapely.geometry

    from ceosgeo.options.vector_files import pyogrio_for

    if (suffix := os.path.splitext(out := os.fsdecode(out))[1].lower()) not in DRIVERS:
        raise OptionError(f"{out}: the name must end in one of {', '.join(DRIVERS)}")
    pyogrio = pyogrio_for(out)
    with staged(out, overwrite) as temporary:
        rows = list(features)
        areas = [row["geometry"] and shapely.geometry.shape(row["geometry"]) for row in rows]
        columns = [np.array([row["properties"][key] for row in rows], object) for key in _TEXTS]
        columns.append(np.array([row["properties"]["approximate"] for row in rows]))
        try:
            pyogrio.raw.write(
                temporary,
                shapely.to_wkb(areas),
                columns,
                [*_TEXTS, "approx" if suffix == ".shp" else "approximate"],  # Ten letters at most.
                driver=DRIVERS[suffix],
                geometry_type="MultiPolygon",
                promote_to_multi=True,
                crs="EPSG:4326",
                **_OPTIONS.get(suffix, {}),
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(errno.EIO, f"it could not be written ({error})", out) from None
