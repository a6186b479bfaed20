"""Whether a product may show in a block of a grid, told without opening it again.

An image is known by its box. An orbit's box is the globe, so a swath is known by its *patches*: the
squares of one degree that hold its pixels.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block
from ceosgeo.raster.plan import GREATEST_SHIFT
from ceosgeo.util.arrays import Array

#: In radians: half the diagonal of a patch, and the most that a beam leans.
_PATCH_REACH = np.radians(0.71) + GREATEST_SHIFT / earth.RADIUS
#: A block is placed by so many points each way.
_POINTS = 17


def patches_of(product: Product, request: Request) -> Array:
    """Number the patches of a swath by rows of 360, from 90° S and 180° W. An image has none."""
    unfiltered = replace(request, speckle=None, speckle_size=None)
    swath = layer_for(product, unfiltered).geolocation
    if not isinstance(swath, Swath):
        return np.empty(0, np.uint16)
    rows = np.clip(swath.lat[swath.known] + 90, 0, 179).astype(np.intp)
    cols = (swath.lon[swath.known] + 540).astype(np.intp) % 360
    return np.flatnonzero(np.bincount(360 * rows + cols)).astype(np.uint16)


def may_show(observation: Observation, boxes: list[Block], grid: MapGrid, block: Block) -> bool:
    """Test whether an observation lies in or near a block.

    `boxes` are its `blocks_on` the grid, and its `result` is its patches.
    """
    if not any(overlaps(block, box) for box in boxes):
        return False
    if not (observation.is_swath and observation.sketch):
        return True

    rows, cols = block
    down = np.linspace(rows.start - 0.5, rows.stop - 0.5, _POINTS)
    across = np.linspace(cols.start - 0.5, cols.stop - 0.5, _POINTS)
    points = earth.normals(*grid.lonlat(*np.meshgrid(down, across, indexing="ij")))
    if not np.isfinite(points).all():
        return True  # The rim of the map runs through the block.
    # No place in the block is farther from a point than the points are from each other.
    gap = max(np.linalg.norm(np.diff(points, axis=axis), axis=-1).max() for axis in (0, 1))
    pixel_size = max(observation.sketch.spacing) / earth.RADIUS
    reach = min(gap + _PATCH_REACH + 2 * pixel_size, np.pi)
    patch_rows, patch_cols = np.divmod(cast(Array, observation.result), 360)
    patches = earth.normals(patch_cols - 179.5, patch_rows - 89.5)
    cosines = np.einsum("pk,ijk->pij", patches, points)
    return bool((cosines >= np.cos(reach)).any())


def overlaps(first: Block, second: Block) -> bool:
    """Test whether two blocks have a cell in common."""
    return all(
        one.start < other.stop and other.start < one.stop
        for one, other in zip(first, second, strict=True)
    )
