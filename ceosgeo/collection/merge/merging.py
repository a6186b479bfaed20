"""Merging the maps of a series on a canvas. Each product is opened once, for its own tiles.

Going tile by tile would open an orbit again for each tile that it crosses.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple, cast

from ceosgeo.collection.collection import Collection
from ceosgeo.collection.merge.canvas import Canvas, Corner
from ceosgeo.collection.merge.cells import Tile, plan_cells, tiles_of
from ceosgeo.collection.merge.methods import overpass_numbers
from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.reconciling import Series
from ceosgeo.collection.running import Job, Outcome, Pace
from ceosgeo.errors import CeosgeoError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.base import TiledMap
from ceosgeo.raster.from_plan import make_raster

#: What a worker sends back at once, and how many such parts may wait.
_BYTES_IN_A_PART = 2**25
_PARTS_AHEAD = 12
#: More would add memory, and mostly wait for the interpreter's lock.
_SWATHS_AT_ONCE = 4

Tags = dict[str, str]


class _Part(NamedTuple):
    """Some of the tiles of a product's map, and that map's tags."""

    tiles: list[Tile]
    tags: Tags


#: Takes tiles as they are computed, and returns those that it has not merged itself.
_Receiver = Callable[[Iterator[Tile]], list[Tile]]


def merge_series(
    collection: Collection, series: Series, grid: MapGrid, canvas: Canvas
) -> dict[Observation, Tags]:
    """Merge the observations, oldest first. Return those that lie on the map, with their tags.

    A product that fails half way leaves no trace: its tiles are wiped, and made again without it.
    """
    method = canvas.merger.method
    overpasses = overpass_numbers(series.observations, method)
    pending = [observation for observation in overpasses if observation.blocks_on(grid)]
    #: The tiles that each has been merged into. One that fails is taken out.
    corners: dict[Observation, set[Corner]] = {observation: set() for observation in pending}
    merged: dict[Observation, Tags] = {}
    wiped: set[Corner] | None = None
    has_failure = False

    def merge(observation: Observation, tiles: Iterator[Tile]) -> list[Tile]:
        bands = series.bands_of(observation)
        for tile in tiles:
            corners[observation].update(canvas.corners(*tile.block))
            canvas.merge(tile, bands, observation.layer.nodata, overpasses[observation], wiped)
        return []

    while pending:
        damaged: set[Corner] = set()
        for observation, outcome in _parts(collection, pending, grid, method, merge):
            if observation not in corners:
                continue  # An earlier part of it failed.
            if outcome.error:
                collection.leave_out(outcome.error)
                has_failure = True
                damaged |= corners.pop(observation)
                merged.pop(observation, None)
            elif outcome.value:
                merge(observation, _handed_over(outcome.value.tiles))
                merged[observation] = outcome.value.tags
        canvas.wipe(damaged)
        wiped = damaged
        pending = [observation for observation in corners if corners[observation] & damaged]
    if has_failure and not merged:
        raise CeosgeoError("no product on the map could be read, so nothing is written")
    return {source: merged[source] for source in series.observations if source in merged}


def _handed_over(tiles: list[Tile]) -> Iterator[Tile]:
    """Empty the list, as the job that made it may hold on to it."""
    while tiles:
        yield tiles.pop()


def _parts(
    collection: Collection,
    observations: list[Observation],
    grid: MapGrid,
    method: str,
    merge: Callable[[Observation, Iterator[Tile]], list[Tile]],
) -> Iterator[tuple[Observation, Outcome]]:
    """Have the maps computed: in parts on an executor, side by side, or straight into `merge`."""
    # Most of a swath's work comes before its tiles, so whole swaths go side by side.
    are_small_swaths = all(
        observation.is_swath and _part_count(observation, grid) == 1 for observation in observations
    )
    pace = Pace(tasks_ahead=_PARTS_AHEAD, threads=_SWATHS_AT_ONCE if are_small_swaths else 1)
    owners: list[Observation] = []
    jobs: list[Job] = []
    for observation in observations:
        count = 1
        receive: _Receiver = list
        if collection.executor:
            count = _part_count(observation, grid)
        elif not are_small_swaths:
            receive = partial(merge, observation)
        request = observation.request.on_grid(grid)
        work = partial(_compute_part, request=request, method=method, count=count, receive=receive)
        for index in range(count):
            owners.append(observation)
            jobs.append(Job(observation.source, partial(work, index=index)))
    return zip(owners, collection.run(jobs, pace=pace), strict=True)


def _part_count(observation: Observation, grid: MapGrid) -> int:
    bands, rows, cols = observation.layer.shape
    cells = sum(len(down) * len(across) for down, across in observation.blocks_on(grid))
    if observation.sketch:
        # An orbit's box is the globe, of which it fills few tiles.
        cells_covered = rows * cols * math.prod(cells_per_pixel(observation.sketch, grid))
        cells = min(cells, math.ceil(2 * cells_covered))
    size = bands * cells * observation.layer.dtype.itemsize
    return max(1, math.ceil(size / _BYTES_IN_A_PART))


def _compute_part(
    product: Product, request: Request, method: str, index: int, count: int, receive: _Receiver
) -> _Part | None:
    """Compute one of `count` parts of a product's map. None if it does not lie on the grid."""
    plan = plan_cells(product, request, method, will_read=True)
    with closing(cast(TiledMap, make_raster(plan, may_be_empty=True))) as raster:
        blocks = raster.blocks()
        if not blocks:
            return None
        first = index * len(blocks) // count
        stop = (index + 1) * len(blocks) // count
        with closing(tiles_of([raster], [blocks[first:stop]], method)) as tiles:
            part = _Part(receive(tiles), plan.tags)
    if index == count - 1:
        plan.verify_checksums()
    return part
