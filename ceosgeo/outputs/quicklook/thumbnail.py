"""Resampling a layer to a small north-up map, from a sample of its lines."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.geo.grids.curved import coarser
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import middle_of, target_grid
from ceosgeo.geo.swaths.slanted import Slanted
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import ArrayPixels, read_rows
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity, with_nan
from ceosgeo.model.steps import Power
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.overviews import at_size
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array

_ROWS_AT_ONCE = 128
#: In metres.
_LONGEST_FROM_ABOVE = 1e7


def thumbnail(plan: Plan, size: int, *, highest: bool) -> tuple[Array, MapGrid | None]:
    """Make a small map of floats with NaN for nodata, and its grid. Backscatter is in dB.

    `highest` gives one band, with the highest value of the plan's bands.
    """
    layer, source = plan.layer, plan.layer.geolocation
    if isinstance(source, Slanted) and not plan.request.limits_extent:
        return _of_map(plan, _map(source, size), size, highest)
    if plan.grid:
        return _of_map(plan, plan.grid, size, highest)
    is_swath = isinstance(source, Swath)
    # A jump between runs of rows has no smooth stand-in, so such an image is drawn as it is stored.
    if len(source.pieces) > 1 or len(source.pieces[0][0]) < source.shape[0]:
        source = Unplaced(source.shape)
    source = source.pieces[0][1]
    steps = (1, 1) if is_swath else _steps(source, size)
    values = np.concatenate(list(_thinned(plan, steps, highest)), axis=1)
    if source.kind == "none":
        times = max(1, size // max(values.shape[1:]))
        return values.repeat(times, axis=1).repeat(times, axis=2), None
    shape = values.shape[1], values.shape[2]
    where = (
        source if steps == (1, 1) else coarser(source, shape, steps, (0.5 - steps[0] % 2 / 2, 0))
    )
    small = replace(
        layer,
        shape=(len(values), *shape),
        dtype=values.dtype,
        nodata=np.nan,
        pixels=ArrayPixels(values),
        placement=layer.placement if where is source else Placement("", lambda: where),
    )
    bands, grid = tuple(range(len(values))), _map(source, size)
    with closing(make_raster(Plan(plan.product, plan.request, small, bands, grid))) as raster:
        return raster.read(bands, *map(range, grid.shape)), grid


def _of_map(plan: Plan, whole: MapGrid, size: int, highest: bool) -> tuple[Array, MapGrid | None]:
    """Make the plan's map at another size. Heights are gridded before the highest is taken."""
    times, layer = max(whole.shape) / size, plan.layer
    shape = max(1, round(whole.shape[0] / times)), max(1, round(whole.shape[1] / times))
    small = at_size(replace(plan, grid=whole), shape)
    out = np.full((1 if highest else len(plan.bands), *shape), np.nan, np.float32)
    with closing(make_raster(small)) as raster:
        for rows, cols in raster.blocks():
            if (values := raster.read_block(range(len(plan.bands)), rows, cols)) is not None:
                is_power = is_backscatter(layer)
                values = (
                    _mean_decibels(layer, values, 1)
                    if is_power
                    else with_nan(values, raster.nodata)
                )
                values = np.fmax.reduce(values, keepdims=True) if highest else values
                out[:, rows.start : rows.stop, cols.start : cols.stop] = values
    return out, small.grid


def is_backscatter(layer: Layer) -> bool:
    return layer.speckled or layer.quantity is Quantity.AMPLITUDE or layer.dtype.kind == "c"


def _steps(source: Geolocation, size: int) -> tuple[int, int]:
    spacing = np.array((1, 1) if source.kind == "none" else source.spacing)
    cell = (spacing * source.shape).max() / size
    down, across = np.clip(cell // spacing, 1, np.maximum(np.array(source.shape) // 4, 1))
    return int(down), int(across)


def _map(source: Geolocation, size: int) -> MapGrid:
    """Choose the picture's grid: the layer's CRS if north-up or an orbit, else stereographic."""
    crs = None
    is_long = source.shape[0] * source.spacing[0] > _LONGEST_FROM_ABOVE
    if not (is_long or (isinstance(source, MapGrid) and source.is_north_up)):
        crs = "+proj=stere +lon_0={:.3f} +lat_0={:.3f} +datum=WGS84".format(*middle_of(source))
    natural = target_grid(source, "", crs, None, None)
    res = natural.transform.a * max(natural.shape) / size
    return target_grid(source, "", natural.crs, (res, res), None)


def _thinned(plan: Plan, steps: tuple[int, int], highest: bool) -> list[Array]:
    """Read every so many rows. Whole rows are read anyway, so speckle is averaged along them."""
    layer, (down, across) = plan.layer, steps
    rows, cols = range(down // 2, layer.shape[1], down), range(layer.shape[2] // across * across)
    found = []
    with layer.pixels.held_open() as pixels:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            values = read_rows(pixels, plan.bands, some, cols)
            if is_backscatter(layer):
                values = _mean_decibels(layer, values, across)
            else:
                values = with_nan(values[..., across // 2 :: across], layer.nodata)
            values = values.astype(np.float32)
            found.append(np.fmax.reduce(values, keepdims=True) if highest else values)
    return found


def _mean_decibels(layer: Layer, values: Array, across: int) -> Array:
    is_complex = values.dtype.kind == "c"
    power = Power()(values) if is_complex else layer.quantity.linear(values, layer.nodata)
    power = power.reshape(*power.shape[:2], -1, across)
    with np.errstate(all="ignore"):
        return np.asarray(10 * np.log10(np.nansum(power, -1) / np.isfinite(power).sum(-1)))
