"""The grid of a file, a URL or an open dataset."""

import os
import sys
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from affine import Affine

from ceosgeo.errors import OptionError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.options.like.labelled import LabelledGrid, usual_crs
from ceosgeo.sources.files import DiskFile
from ceosgeo.sources.folders import DiskFolder
from ceosgeo.sources.for_gdal import GdalFile
from ceosgeo.sources.remote.urls import is_url, scrubbed, shown
from ceosgeo.sources.remote.web import RemoteFile
from ceosgeo.util.gdal_files import own_errors

_CUBE_DRIVERS = ("netCDF", "Zarr")


def grid_of(like: object) -> MapGrid:
    """Take a path, a URL, an xarray object, or anything with a `crs`, `transform` and `shape`."""
    if isinstance(like, LabelledGrid):
        return like
    if isinstance(like, str | os.PathLike):
        return _grid_of_path(os.fsdecode(like))
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(like, xarray.DataArray | xarray.Dataset):
        from ceosgeo.options.like.arrays import grid_of_array

        return grid_of_array(like)
    name = getattr(like, "name", type(like).__name__)
    return _grid_of_attributes(like, shown(str(name)))


def _grid_of_path(path: str) -> MapGrid:
    local_path = os.path.expanduser(path)
    if os.path.exists(local_path) and local_path.rstrip("/").lower().endswith((".nc", ".zarr")):
        # Whatever xarray cannot place, GDAL may, or else says why not.
        with suppress(ImportError, OSError, ValueError, KeyError, OptionError):
            from ceosgeo.options.like.arrays import grid_of_cube_file

            return grid_of_cube_file(local_path)
    return _grid_by_gdal(path)


def _grid_by_gdal(path: str) -> MapGrid:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    local_path = os.path.expanduser(path)
    served = None
    if os.path.isfile(local_path):
        served = GdalFile(DiskFile(local_path), DiskFolder(os.path.dirname(local_path)))
    elif is_url(path):
        served = GdalFile(RemoteFile(path))
    name = served.name if served else path
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            own_errors(),
            rasterio.open(name) as dataset,
        ):
            if dataset.driver in _CUBE_DRIVERS and not dataset.count:
                for subdataset in dataset.subdatasets:
                    with (
                        suppress(OptionError, RasterioError),
                        rasterio.open(subdataset) as variable,
                    ):
                        return _grid_of_attributes(variable, shown(path))
            return _grid_of_attributes(dataset, shown(path))
    except RasterioError as error:
        cause = scrubbed(error).replace(name, shown(path))
        raise OptionError(f"like must be a raster that rasterio opens: {cause}") from None


def _grid_of_attributes(like: Any, name: str) -> MapGrid:
    crs = getattr(like, "crs", None)
    transform = getattr(like, "transform", None)
    shape = getattr(like, "shape", None)
    is_complete = crs and shape and isinstance(transform, Affine)
    if not is_complete or like.transform.is_identity or like.transform.is_degenerate:
        raise OptionError(f"{name} has no CRS or no transform, so like cannot take its grid")
    rows, cols = map(int, tuple(like.shape)[-2:])
    grid = MapGrid((rows, cols), usual_crs(crs), like.transform)
    is_gdal_raster = hasattr(like, "driver") and like.driver not in _CUBE_DRIVERS
    if is_gdal_raster and grid.transform.b == grid.transform.d == 0:
        return _labelled_as_by_rioxarray(grid)
    return grid


def _labelled_as_by_rioxarray(grid: MapGrid) -> LabelledGrid:
    """Give a raster the x and y of `rioxarray.open_rasterio`, by the same order of operations."""
    rows, cols = grid.shape
    transform = grid.transform
    x = np.arange(cols) * transform.a + (transform.c + transform.a / 2)
    y = np.arange(rows) * transform.e + (transform.f + transform.e / 2)
    return LabelledGrid(grid.crs, transform, x, y)
