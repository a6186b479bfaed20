"""The attributes and encodings that CF asks of a cube, in either format."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from ceosgeo import cf
from ceosgeo.geo.grids.map_grid import MapGrid

_TILE_SIDE = 512
_TIME_BOUNDS = "time_bnds"
#: Whole numbers, as xarray decodes floats a little off and then cannot align the times.
_TIME_ENCODING = {
    "units": "microseconds since 1970-01-01",
    "calendar": "proleptic_gregorian",
    "dtype": "int64",
}
_NO_TIME = np.iinfo("int64").min


def encoded_for_cf(cube: xr.Dataset, grid: MapGrid) -> xr.Dataset:
    """Return a copy to write. It shares the values, and has its own attributes and encodings."""
    on_grid = cf.grid_coordinates(grid)
    missing = {name: on_grid[name] for name in on_grid if name not in cube.variables}
    dataset = cube.assign_coords(missing).copy()
    for name, variable in dataset.variables.items():
        _encode(name, variable)
    for name, variable in gridded_variables(dataset).items():
        variable.attrs.pop("grid_mapping", None)
        variable.encoding["grid_mapping"] = "spatial_ref"
        variable.encoding["coordinates"] = _auxiliary_coordinates(dataset[name])
    if "time" in dataset.indexes:
        _describe_time(dataset)
    names = ", ".join(map(str, gridded_variables(dataset)))
    defaults = {"title": names, "history": "Written by ceosgeo"}
    dataset.attrs = defaults | dataset.attrs | {"Conventions": "CF-1.10"}
    return dataset


def gridded_variables(dataset: xr.Dataset) -> dict[Hashable, xr.Variable]:
    """Pick the data variables that lie on the grid."""
    return {
        name: dataset.variables[name]
        for name, array in dataset.data_vars.items()
        if array.dims[-2:] == ("y", "x")
    }


def tile_shape(variable: xr.Variable) -> tuple[int, ...]:
    """Choose the shape of the stored chunks: a part of one map, within one of dask's chunks."""
    sides = variable.shape[-2:]
    if variable.chunks:
        sides = tuple(max(sizes) for sizes in variable.chunks[-2:])
    leading = [1] * (variable.ndim - 2)
    return (*leading, *(min(side, _TILE_SIDE) for side in sides))


def _encode(name: Hashable, variable: xr.Variable) -> None:
    fill = variable.attrs.pop("_FillValue", variable.encoding.get("_FillValue"))
    if variable.dims == (name,):
        fill = None  # CF allows no missing values along an axis.
    variable.encoding = {"_FillValue": fill}
    if variable.dtype.kind == "M":
        variable.encoding |= _TIME_ENCODING
        if np.isnat(variable.values).any():
            variable.encoding["_FillValue"] = _NO_TIME
    if name != _TIME_BOUNDS:
        variable.attrs.setdefault("long_name", str(name))


def _auxiliary_coordinates(array: xr.DataArray) -> str:
    """List them with `spatial_ref`, so that a variable keeps its CRS under xarray's defaults."""
    return " ".join(sorted(str(name) for name in array.coords if name not in array.dims))


def _describe_time(dataset: xr.Dataset) -> None:
    time = dataset.variables["time"]
    time.attrs |= {"standard_name": "time", "axis": "T"}
    time.attrs.pop("bounds", None)
    if _TIME_BOUNDS in dataset.variables:
        time.encoding["bounds"] = _TIME_BOUNDS
        dataset.variables[_TIME_BOUNDS].encoding["coordinates"] = None
