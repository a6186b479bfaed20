"""The grid of an xarray object: a cube of ours, or an array of rioxarray's or odc-geo's."""

import math
import os
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS
from pyproj.exceptions import CRSError

from ceosgeo.errors import OptionError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.options.like.labelled import LabelledGrid, usual_crs
from ceosgeo.util.arrays import Floats

_AXIS_NAMES = (("y", "x"), ("latitude", "longitude"), ("lat", "lon"), ("northing", "easting"))
#: Labels may be off by this part of a cell, besides what their type rounds.
_TOLERANCE = 1e-6
_WKT_KEYS = ("crs_wkt", "spatial_ref")


class Axis(NamedTuple):
    """Even cells along x or y: the outer edge of the first, and the step, which has a sign."""

    edge: float
    step: float


def grid_of_cube_file(path: str) -> MapGrid:
    """Read the grid of a NetCDF or Zarr file, with north up, as GDAL shows it."""
    with _open_cube(path) as cube:
        y_dim, _ = _spatial_dims(cube, path)
        if cube[y_dim][0] < cube[y_dim][-1]:
            return grid_of_array(cube.isel({y_dim: slice(None, None, -1)}))
        return grid_of_array(cube)


def grid_of_array(array: xr.DataArray | xr.Dataset) -> MapGrid:
    """Take the grid from the labels, as the stored transform is stale after a slice."""
    name = f"the {type(array).__name__}"
    y_dim, x_dim = _spatial_dims(array, name)
    shape = (array.sizes[y_dim], array.sizes[x_dim])
    mapping = _grid_mapping(array)
    crs = _crs_of(array, mapping)
    stored = _stored_transform(mapping)
    if crs is None:
        raise OptionError(f"{name} has no CRS, so like cannot take its grid. Use rio.write_crs")
    if stored is None and "gcps" in mapping:
        raise OptionError(
            f"{name} has control points and no transform, so like cannot take its grid"
        )
    if 0 in shape:
        raise OptionError(f"{name} has no cells, so like cannot take its grid")
    if x_dim not in array.coords or y_dim not in array.coords:
        return MapGrid(shape, crs, _unlabelled_transform(array, (y_dim, x_dim), stored, name))

    x = array[x_dim].values
    y = array[y_dim].values
    if stored and (stored.b or stored.d):  # The labels count columns and rows.
        columns = axis_of(x, Axis(0, 1), f"{name}'s {x_dim}")
        rows = axis_of(y, Axis(0, 1), f"{name}'s {y_dim}")
        return MapGrid(shape, crs, composed(stored, columns, rows))
    stored_x = Axis(stored.c, stored.a) if stored else None
    stored_y = Axis(stored.f, stored.e) if stored else None
    x_axis = axis_of(x, stored_x, f"{name}'s {x_dim}")
    y_axis = axis_of(y, stored_y, f"{name}'s {y_dim}")
    transform = Affine(x_axis.step, 0, x_axis.edge, 0, y_axis.step, y_axis.edge)
    return LabelledGrid(crs, transform, x.astype(float), y.astype(float))


def axis_of(labels: Floats, stored: Axis | None, name: str) -> Axis:
    """Find the cells that have these centres. The `stored` ones are kept exactly if they fit."""
    precision = float(np.spacing(np.abs(labels).max())) if labels.dtype.kind == "f" else 0.0
    centres = labels.astype(float)

    def fits(axis: Axis) -> bool:
        expected = axis.edge + axis.step * (np.arange(len(centres)) + 0.5)
        miss = np.abs(centres - expected).max()
        return bool(axis.step and miss <= _TOLERANCE * abs(axis.step) + 2 * precision)

    if stored and stored.step and math.isfinite(centres[0]):
        skipped = round((centres[0] - stored.edge) / stored.step - 0.5)
        shifted = Axis(stored.edge + skipped * stored.step, stored.step)
        if fits(shifted):
            return shifted
    if len(centres) == 1:
        raise OptionError(f"{name} has one cell, whose size is not known")
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    measured = Axis(float(centres[0]) - step / 2, step)
    round_step = float(f"{step:.4g}")
    rounded = Axis(float(centres[0]) - round_step / 2, round_step)
    for axis in (rounded, measured):
        if fits(axis):
            return axis
    raise OptionError(f"{name} is not evenly spaced, so its cells are no grid")


def composed(transform: Affine, columns: Axis, rows: Axis) -> Affine:
    """Give the transform of cells that are counted in the columns and rows of `transform`."""
    a, b, c, d, e, f = transform[:6]
    left = c + a * columns.edge + b * rows.edge
    top = f + d * columns.edge + e * rows.edge
    return Affine(a * columns.step, b * rows.step, left, d * columns.step, e * rows.step, top)


def _open_cube(path: str) -> xr.Dataset:
    engine = "zarr" if os.path.isdir(path) else "h5netcdf"
    return xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False)


def _spatial_dims(array: xr.DataArray | xr.Dataset, name: str) -> tuple[str, str]:
    """Name the dimensions along y and x."""
    for y_dim, x_dim in _AXIS_NAMES:
        if y_dim in array.dims and x_dim in array.dims:
            return y_dim, x_dim
    by_axis = {array[dim].attrs.get("axis"): str(dim) for dim in array.dims}
    if "X" in by_axis and "Y" in by_axis:
        return by_axis["Y"], by_axis["X"]
    raise OptionError(f"{name} has no dimensions y and x, so like cannot take its grid")


def _members(array: xr.DataArray | xr.Dataset) -> list[Any]:
    """List the object itself, and its data variables if it has any."""
    if isinstance(array, xr.Dataset):
        return [array, *array.data_vars.values()]
    return [array]


def _grid_mapping(array: xr.DataArray | xr.Dataset) -> dict[Any, Any]:
    """Find the attributes of CF's grid mapping variable. They are empty if there is none."""
    variables = array.variables if isinstance(array, xr.Dataset) else array.coords
    names = []
    for member in _members(array):
        names.append(member.encoding.get("grid_mapping") or member.attrs.get("grid_mapping"))
    for name in names:
        if name in variables:
            return dict(variables[name].attrs)
    for variable in variables.values():
        if any(key in variable.attrs for key in _WKT_KEYS):
            return dict(variable.attrs)
    # By default, xarray parts a file's variable from the grid mapping that it names.
    source = array.encoding.get("source", "")
    if isinstance(array, xr.DataArray) and names[0] and os.path.exists(source):
        try:
            with _open_cube(source) as cube:
                return dict(cube[names[0]].attrs)
        except (ImportError, OSError, KeyError):
            return {}
    return {}


def _crs_of(array: xr.DataArray | xr.Dataset, mapping: dict[Any, Any]) -> CRS | None:
    for key in _WKT_KEYS:
        if key in mapping:
            return usual_crs(mapping[key])
    if "grid_mapping_name" in mapping:
        try:
            return usual_crs(CRS.from_cf(mapping))
        except (CRSError, KeyError) as error:
            raise OptionError(f"like cannot read the array's grid mapping: {error}") from None
    for member in [*_members(array), *array.coords.values()]:
        if "crs" in member.attrs:
            return usual_crs(member.attrs["crs"])
        if "wkt" in member.attrs.get("_CRS", {}):  # GDAL's attribute in Zarr.
            return usual_crs(member.attrs["_CRS"]["wkt"])
    return None


def _stored_transform(mapping: dict[Any, Any]) -> Affine | None:
    try:
        return Affine.from_gdal(*map(float, mapping["GeoTransform"].split()))
    except (AttributeError, KeyError, TypeError, ValueError):
        return None


def _unlabelled_transform(
    array: xr.DataArray | xr.Dataset, dims: tuple[str, str], stored: Affine | None, name: str
) -> Affine:
    """Place an array without x and y. rioxarray gives a rotated one `xc` and `yc` instead."""
    if stored is None or stored.is_identity or stored.is_degenerate:
        raise OptionError(f"{name} has no transform, so like cannot take its grid")
    if "xc" not in array.coords or "yc" not in array.coords:
        return stored
    x = array["xc"].transpose(*dims).values
    y = array["yc"].transpose(*dims).values
    inverse = ~stored
    columns = inverse.a * x[0] + inverse.b * y[0] + inverse.c
    rows = inverse.d * x[:, 0] + inverse.e * y[:, 0] + inverse.f
    column_axis = axis_of(columns, Axis(0, 1), f"{name}'s xc")
    row_axis = axis_of(rows, Axis(0, 1), f"{name}'s yc")
    return composed(stored, column_axis, row_axis)
