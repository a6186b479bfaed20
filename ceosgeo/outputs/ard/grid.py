"""The grid of a package: its corners are whole multiples of its cells."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from ceosgeo.errors import OptionError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import target_grid
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.layer_choice import requested_layer

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: A default cell is one of these times a power of two, so that all defaults nest.
_METRES = 100.0
_DEGREES = 0.001
#: In cells: less than this is the noise of floating point.
_NOISE = 1e-6


def check_lined_up(like: MapGrid) -> None:
    """Refuse a grid that `like` gives, unless it is one that `ard` could have chosen."""
    width, _, left, _, height, top = like.transform[:6]
    if not (like.is_north_up and _is_whole(left / width) and _is_whole(top / height)):
        raise OptionError(
            "like (--like) must be a north-up grid whose corners are whole multiples of its cells, "
            "as those of ard are. Give dst_crs, res and bounds in its place"
        )


def lined_up(product: Product, request: Request) -> Request:
    """Give a request a round `res` if it has none, and widen its `bounds` to whole cells."""
    if request.like or (request.res and not request.bounds):
        return request
    unfiltered = replace(request, speckle=None, speckle_size=None)
    image = requested_layer(product, unfiltered, joins_beams=True).geolocation
    if image.kind == "none":
        return request  # Its plan is refused, with the cause.
    areas = []
    if request.clip:
        areas.append(cast("Outline", request.clip.geometry))
    # The grid of a plain map, for which the bounds are checked as they were given.
    crs = request.dst_crs or "auto"
    plain = target_grid(image, product.id, crs, request.res, request.bounds, areas)
    width, height = request.res or _round_cells(plain)
    if not request.bounds:
        return replace(request, res=(width, height))
    left, bottom, right, top = request.bounds
    bounds = (
        _multiple(left, width, math.floor),
        _multiple(bottom, height, math.floor),
        _multiple(right, width, math.ceil),
        _multiple(top, height, math.ceil),
    )
    return replace(request, res=(width, height), bounds=bounds)


def _round_cells(grid: MapGrid) -> tuple[float, float]:
    """Choose the round size that is nearest to a grid's cells: 6.25, 12.5, 25 m and so on."""
    base = _DEGREES if grid.crs.is_geographic else _METRES
    size = math.sqrt(abs(grid.transform.determinant))
    rounded = base * 2.0 ** round(math.log2(size / base))
    return rounded, rounded


def _multiple(edge: float, size: float, rounding: Callable[[float], int]) -> float:
    cells = edge / size
    if _is_whole(cells):
        return round(cells) * size
    return rounding(cells) * size


def _is_whole(cells: float) -> bool:
    return abs(cells - round(cells)) < _NOISE
