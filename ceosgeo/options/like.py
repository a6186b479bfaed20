"""The grid of another raster, for the option `like`."""

import os
import warnings

from affine import Affine

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.sources.files import DiskFile
from ceosgeo.sources.folders import DiskFolder
from ceosgeo.sources.for_gdal import GdalFile
from ceosgeo.sources.remote.urls import is_url, scrubbed, shown
from ceosgeo.sources.remote.web import RemoteFile
from ceosgeo.util.gdal_files import own_errors


def grid_of(like: object) -> MapGrid:
    """Take a path, a URL, or anything with a `crs`, `transform` and `shape`, as a dataset has."""
    if isinstance(like, str | os.PathLike):
        return _grid_at(os.fsdecode(like))
    return _grid(like, shown(str(getattr(like, "name", type(like).__name__))))


def _grid_at(path: str) -> MapGrid:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    served = GdalFile(RemoteFile(path)) if is_url(path) else None
    if os.path.isfile(local := os.path.expanduser(path)):
        served = GdalFile(DiskFile(local), DiskFolder(os.path.dirname(local)))
    name = served.name if served else path
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            own_errors(),
            rasterio.open(name) as dataset,
        ):
            return _grid(dataset, shown(path))
    except RasterioError as error:
        cause = scrubbed(error).replace(name, shown(path))
        raise OptionError(f"like must be a raster that rasterio opens: {cause}") from None


def _grid(like: object, name: str) -> MapGrid:
    crs, at, shape = (getattr(like, each, None) for each in ("crs", "transform", "shape"))
    if not (crs and isinstance(at, Affine) and shape) or at.is_identity or at.is_degenerate:
        raise OptionError(f"{name} has no CRS or no transform, so like cannot take its grid")
    found = projections.from_user(crs.to_wkt() if hasattr(crs, "to_wkt") else crs)
    found = projections.from_user(projections.epsg_code(found) or found)
    return MapGrid((int(shape[-2]), int(shape[-1])), found, at)
