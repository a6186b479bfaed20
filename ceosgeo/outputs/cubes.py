"""Writing a cube as CF NetCDF or Zarr, so that xarray and GDAL both find its CRS."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import xarray as xr
from dask.callbacks import Callback

from ceosgeo.errors import MissingExtraError, OptionError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.reporter import StageProgress
from ceosgeo.util.threads import thread_count

_TILE = 512


def write_cube(
    cube: xr.DataArray, path: str, grid: MapGrid, progress: StageProgress | None
) -> None:
    """Write to a name that ends in .nc or .zarr."""
    if cube.dtype.kind == "c":
        raise OptionError(
            f"CF has no complex numbers, so {cube.name} is not written. Choose another layer"
        )
    if not grid.is_north_up:
        raise OptionError("CF has no rotated grids. Give like (--like) a north-up raster")
    fill = cube.attrs.pop("_FillValue")
    tiles = (1, 1, *(min(_TILE, sizes[0]) for sizes in (cube.chunks or ())[2:]))
    dataset = cube.to_dataset().assign_attrs(Conventions="CF-1.10")
    encoding: dict[Any, dict[str, Any]] = {axis: {"_FillValue": None} for axis in "xy"}
    encoding[cube.name] = {"_FillValue": fill, "grid_mapping": "spatial_ref"}
    for name in {"time", "overpass"} & set(dataset.coords):
        encoding[name] = {"units": "milliseconds since 1970-01-01", "dtype": "float64"}
    is_zarr = path.lower().endswith(".zarr")
    if is_zarr:
        dataset[cube.name].attrs["_CRS"] = {"wkt": grid.crs.to_wkt()}  # Where GDAL looks.
        encoding[cube.name]["chunks"] = tiles
    else:
        encoding[cube.name] |= {"chunksizes": tiles, "zlib": True, "complevel": 1}
    for name, settings in encoding.items():
        dataset[name].encoding = settings

    def report(*arguments: Any) -> None:
        state = arguments[3]
        if progress:
            total = sum(len(state[kind]) for kind in ("ready", "waiting", "running", "finished"))
            progress("writing", len(state["finished"]), total)

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="zarr")  # Of what version 3 does not settle.
            if is_zarr:  # GDAL before 3.8 reads version 2 only.
                _compress_by_zlib(dataset)
                job = dataset.to_zarr(path, compute=False, consolidated=True, zarr_format=2)
            else:
                job = dataset.to_netcdf(path, engine="h5netcdf", compute=False)
    except ImportError as error:
        raise MissingExtraError(f"this needs pip install 'ceosgeo[xarray]' ({error})") from None
    # On a pool of our own, so that no chunk is still being written when a failure is raised.
    with Callback(posttask=report), ThreadPoolExecutor(thread_count()) as pool:
        job.compute(scheduler="threads", pool=pool)


def _compress_by_zlib(dataset: xr.Dataset) -> None:
    """Zarr's default is Blosc, which some builds of GDAL lack."""
    import numcodecs
    import zarr

    codec = numcodecs.Zlib(1)
    is_old = zarr.__version__.startswith("2.")
    for variable in dataset.variables.values():
        variable.encoding |= {"compressor": codec} if is_old else {"compressors": (codec,)}
