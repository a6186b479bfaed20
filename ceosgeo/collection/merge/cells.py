"""What one product gives to the cells of a map. A coarse cell stands for all its pixels."""

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block, TiledMap, Weighed
from ceosgeo.raster.plan import COARSER, Plan, make_plan
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import results

#: A grid's cells are measured at so many places each way, by a step of this share of a cell.
_PLACES = 9
_PROBE = 1e-3


class Tile(NamedTuple):
    """A block of one of a product's maps, which are counted from 0."""

    map_number: int
    block: Block
    values: Array
    #: The share of each cell that the product saw, where a mean is weighed by that.
    shares: Array | None


def plan_cells(
    product: Product,
    request: Request,
    method: str,
    *,
    will_read: bool = False,
    beside: Sequence[Plan] = (),
) -> Plan:
    """Plan a product's map for a method of merging, as `make_plan` does. The request has a grid."""
    plan = make_plan(product, request, will_read=will_read, beside=beside)
    if method == "mean":
        plan = replace(plan, more_tags={**plan.more_tags, "AVERAGE_OF": plan.layer.averaged_over})
    if request.resampling:
        return plan
    return replace(plan, resampling=_resampling(plan, method))


def is_coarse(grid: MapGrid, source: Geolocation, factor: float = COARSER) -> bool:
    """Test whether a grid's cells are larger than a product's pixels, wherever that lies."""
    return _cell_size(grid) > factor * min(source.spacing)


def tiles_of(
    maps: Sequence[TiledMap], blocks: Sequence[Sequence[Block]], method: str
) -> Generator[Tile, None, None]:
    """Compute some blocks of each of one product's maps, and yield those that may have values."""
    # The maps take turns at each block, while what they share of it is at hand.
    numbers_by_block: dict[Block, list[int]] = {}
    for number, own_blocks in enumerate(blocks):
        for block in own_blocks:
            numbers_by_block.setdefault(block, []).append(number)

    def compute(block: Block) -> list[Tile]:
        tiles = []
        for number in numbers_by_block[block]:
            weighed = _read(maps[number], block, method)
            if weighed is not None:
                tiles.append(Tile(number, block, weighed.values, weighed.shares))
        return tiles

    with closing(results([partial(compute, block) for block in numbers_by_block])) as computed:
        for tiles in computed:
            yield from tiles


def _read(raster: TiledMap, block: Block, method: str) -> Weighed | None:
    bands = range(raster.shape[0])
    if method == "mean":
        return raster.read_weighed_block(bands, *block)
    values = raster.read_block(bands, *block)
    if values is None:
        return None
    return Weighed(values)


def _resampling(plan: Plan, method: str) -> str:
    """Choose how a cell is made of its pixels. A fine one is made as by `open`."""
    assert plan.grid is not None
    layer = plan.layer
    source = layer.geolocation
    is_extreme = method in ("min", "max")
    factor = COARSER
    if is_extreme and source.kind == "swath":
        # Only a pixel as wide as a cell's diagonal is sure to hold a cell's centre.
        factor = 1 / math.sqrt(2)
    takes_many = plan.resampling == "average" or is_coarse(plan.grid, source, factor)
    if not takes_many or layer.dtype.kind == "c":
        return plan.resampling
    if is_extreme:
        return method
    if layer.quantity is not Quantity.DISCRETE:
        return "average"
    if layer.dtype.kind == "f" and method != "count":
        return plan.resampling  # Longitudes are no classes: the nearest stands best for them.
    return "mode"


def _cell_size(grid: MapGrid) -> float:
    """Measure the cells in metres: by their usual longer side, or by the largest one's area."""
    height, width = grid.shape
    rows, cols = np.meshgrid(
        np.linspace(0, height - 1, _PLACES), np.linspace(0, width - 1, _PLACES)
    )
    centres = earth.normals(*grid.lonlat(rows, cols))
    down = earth.normals(*grid.lonlat(rows + _PROBE, cols)) - centres
    across = earth.normals(*grid.lonlat(rows, cols + _PROBE)) - centres
    areas = np.linalg.norm(np.cross(down, across), axis=-1)
    longer_sides = np.maximum(np.linalg.norm(down, axis=-1), np.linalg.norm(across, axis=-1))
    is_on_earth = np.isfinite(areas)
    if not is_on_earth.any():
        return 0.0
    size = max(np.median(longer_sides[is_on_earth]), np.sqrt(areas[is_on_earth].max()))
    return float(size) * earth.RADIUS / _PROBE
