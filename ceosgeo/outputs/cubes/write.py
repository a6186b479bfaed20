"""Checking a cube, and choosing its format."""

import xarray as xr

from ceosgeo.errors import MissingExtraError, OptionError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.outputs.cubes.encoding import encoded_for_cf
from ceosgeo.outputs.cubes.netcdf import write_netcdf
from ceosgeo.outputs.cubes.zarr import write_zarr
from ceosgeo.reporter import Reporter


def check_grid(grid: MapGrid) -> None:
    """Raise OptionError for a grid that CF cannot describe."""
    transform = grid.transform
    if transform.b or transform.d or transform.a < 0:
        raise OptionError("CF has no rotated grids. Give like (--like) a north-up raster")


def write_cube(
    cube: xr.DataArray | xr.Dataset,
    path: str,
    grid: MapGrid,
    reporter: Reporter,
    threads: int | None = None,
) -> None:
    """Write to a name that ends in .nc or .zarr, and leave `cube` as it is.

    The variables on the grid have y and x as their last dimensions. A variable `time_bnds` becomes
    the bounds of `time`. Progress is reported as the stage "writing". So many `threads` compute
    chunks at once: by default, one for each core.
    """
    dataset = cube.to_dataset() if isinstance(cube, xr.DataArray) else cube
    for name, variable in dataset.data_vars.items():
        if variable.dtype.kind == "c":
            raise OptionError(
                f"CF has no complex numbers, so {name} is not written. Choose another layer"
            )
    check_grid(grid)
    dataset = encoded_for_cf(dataset, grid)
    try:
        if path.lower().endswith(".zarr"):
            write_zarr(dataset, path, grid, reporter, threads)
        else:
            write_netcdf(dataset, path, reporter, threads)
    except ImportError as error:
        raise MissingExtraError(f"this needs pip install 'ceosgeo[xarray]' ({error})") from None
