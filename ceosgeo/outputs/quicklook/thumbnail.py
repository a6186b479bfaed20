"""Resampling a layer to a small north-up map, from a sample of its lines."""

from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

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
from ceosgeo.raster.averaging import AlongRows
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.overviews import at_size
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array

_ROWS_AT_ONCE = 128
#: In metres. A longer strip is not drawn as seen from above its middle.
_LONGEST_FROM_ABOVE = 1e7
#: Thinning leaves at least so many pixels along each side.
_FEWEST_PIXELS = 4


class Thumbnail(NamedTuple):
    #: Floats shaped (bands, rows, columns), with NaN for nodata. Backscatter is in dB.
    values: Array
    #: None for an image that is drawn as it is stored.
    grid: MapGrid | None


def thumbnail(plan: Plan, size: int, *, highest: bool) -> Thumbnail:
    """Make a map of about `size` pixels along its longer side.

    `highest` gives one band, with the highest value of the plan's bands.
    """
    source = plan.layer.geolocation
    if isinstance(source, Slanted) and not plan.request.limits_extent:
        return _of_map(plan, _picture_grid(source, size), size, highest)
    if plan.grid:
        return _of_map(plan, plan.grid, size, highest)
    return _of_own_grid(plan, size, highest)


def is_backscatter(layer: Layer) -> bool:
    return layer.speckled or layer.quantity is Quantity.AMPLITUDE or layer.dtype.kind == "c"


def _of_map(plan: Plan, grid: MapGrid, size: int, highest: bool) -> Thumbnail:
    """Make the plan's map at another size. Heights are gridded before the highest is taken."""
    reduction = max(grid.shape) / size
    height = max(1, round(grid.shape[0] / reduction))
    width = max(1, round(grid.shape[1] / reduction))
    small = at_size(replace(plan, grid=grid), (height, width))
    count = 1 if highest else len(plan.bands)
    out = np.full((count, height, width), np.nan, np.float32)
    with closing(make_raster(small)) as raster:
        for rows, cols in raster.blocks():
            values = raster.read_block(range(len(plan.bands)), rows, cols)
            if values is None:
                continue
            if is_backscatter(plan.layer):
                values = _mean_decibels(plan.layer, values, 1)
            else:
                values = with_nan(values, raster.nodata)
            if highest:
                values = np.fmax.reduce(values, keepdims=True)
            out[:, rows.start : rows.stop, cols.start : cols.stop] = values
    return Thumbnail(out, small.grid)


def _of_own_grid(plan: Plan, size: int, highest: bool) -> Thumbnail:
    """Thin the layer out on its own grid, and put what is left on a map."""
    layer = plan.layer
    source = _smooth_geolocation(layer.geolocation)
    steps = (1, 1) if isinstance(layer.geolocation, Swath) else _thinning_steps(source, size)
    values = _thinned(plan, steps, highest)
    count, height, width = values.shape
    if source.kind == "none":
        zoom = max(1, size // max(height, width))
        return Thumbnail(values.repeat(zoom, axis=1).repeat(zoom, axis=2), None)
    placement = layer.placement
    if steps != (1, 1):
        # The row that is read lies half a pixel below the middle of an even step.
        row_shift = 0.5 - steps[0] % 2 / 2
        geolocation = coarser(source, (height, width), steps, (row_shift, 0))
        placement = Placement("", lambda: geolocation)
    small = replace(
        layer,
        shape=(count, height, width),
        dtype=values.dtype,
        nodata=np.nan,
        pixels=ArrayPixels(values),
        placement=placement,
    )
    bands = tuple(range(count))
    grid = _picture_grid(source, size)
    with closing(make_raster(Plan(plan.product, plan.request, small, bands, grid))) as raster:
        return Thumbnail(raster.read(bands, range(grid.shape[0]), range(grid.shape[1])), grid)


def _smooth_geolocation(source: Geolocation) -> Geolocation:
    """Return the one piece that places every row. An image that jumps is left unplaced."""
    rows, piece = source.pieces[0]
    if len(source.pieces) > 1 or len(rows) < source.shape[0]:
        return Unplaced(source.shape)
    return piece


def _thinning_steps(source: Geolocation, size: int) -> tuple[int, int]:
    """Count the rows, and the columns, that go to one pixel of the picture."""
    spacing = np.array((1, 1)) if source.kind == "none" else np.array(source.spacing)
    cell = (spacing * source.shape).max() / size
    longest_steps = np.maximum(np.array(source.shape) // _FEWEST_PIXELS, 1)
    down, across = np.clip(cell // spacing, 1, longest_steps)
    return int(down), int(across)


def _picture_grid(source: Geolocation, size: int) -> MapGrid:
    """Choose the picture's grid: the layer's CRS if north-up or an orbit, else stereographic."""
    is_long = source.shape[0] * source.spacing[0] > _LONGEST_FROM_ABOVE
    is_north_up = isinstance(source, MapGrid) and source.is_north_up
    crs = None
    if not (is_long or is_north_up):
        lon, lat = middle_of(source)
        crs = f"+proj=stere +lon_0={lon:.3f} +lat_0={lat:.3f} +datum=WGS84"
    natural = target_grid(source, "", crs, None, None)
    res = natural.transform.a * max(natural.shape) / size
    return target_grid(source, "", natural.crs, (res, res), None)


def _thinned(plan: Plan, steps: tuple[int, int], highest: bool) -> Array:
    """Read every so many rows. Whole rows are read anyway, so speckle is averaged along them."""
    layer = plan.layer
    _, height, width = layer.shape
    down, across = steps
    rows = range(down // 2, height, down)
    cols = range(width // across * across)
    strips = []
    with layer.pixels.held_open() as pixels:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            values = read_rows(pixels, plan.bands, rows[start : start + _ROWS_AT_ONCE], cols)
            if is_backscatter(layer):
                values = _mean_decibels(layer, values, across)
            else:
                values = with_nan(values[..., across // 2 :: across], layer.nodata)
            values = values.astype(np.float32)
            if highest:
                values = np.fmax.reduce(values, keepdims=True)
            strips.append(values)
    return np.concatenate(strips, axis=1)


def _mean_decibels(layer: Layer, values: Array, across: int) -> Array:
    """Average the power of every `across` pixels along a row."""
    is_complex = values.dtype.kind == "c"
    power = Power()(values) if is_complex else layer.quantity.linear(values, layer.nodata)
    with np.errstate(all="ignore"):
        return np.asarray(10 * np.log10(AlongRows(across).means(power)))
