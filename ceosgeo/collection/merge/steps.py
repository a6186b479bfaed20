"""A step of a cube: the products of one time, merged a chunk at a time when dask asks for it."""

import uuid
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ceosgeo.collection.collection import Collection
from ceosgeo.collection.grouping import Group
from ceosgeo.collection.merge.cells import Tile, plan_cells, tiles_of
from ceosgeo.collection.merge.methods import Contribution, Merger, overpass_numbers
from ceosgeo.collection.merge.reach import may_show, overlaps
from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.collection.reconcile.views import View
from ceosgeo.collection.running import Job, Pace, run_jobs
from ceosgeo.errors import CeosgeoError, collected_warnings
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import is_nodata
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block, TiledMap
from ceosgeo.raster.from_plan import make_rasters
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array
from ceosgeo.util.cache import Cache

#: On an executor, a chunk has products of about so many values in work, and no more than so many.
_VALUES_AHEAD = 2**23
_MOST_PRODUCTS_AHEAD = 12

_plans = Cache()


@dataclass
class Reading:
    """How the chunks of a cube are computed, and what they met if that was in this process."""

    #: Its executor does the work. Without one, each chunk's thread does.
    collection: Collection | None = None
    #: By the path of the product.
    failures: dict[str, Exception] = field(default_factory=dict)
    #: The numbers of the layers in which a cell had a value.
    layers_with_values: set[int] = field(default_factory=set)

    @contextmanager
    def of_product(self, path: str) -> Iterator[None]:
        """Note whose fault an error is, as dask does not tell."""
        try:
            yield
        except (CeosgeoError, OSError) as error:
            self.failures.setdefault(path, error)
            raise


class _Map(NamedTuple):
    """An observation, and where it goes in a cube."""

    observation: Observation
    layer_number: int
    #: Its blocks on the grid.
    boxes: list[Block]
    overpass: int


class _Wanted(NamedTuple):
    """What a worker needs to plan an observation's map."""

    view: View
    request: Request


class Step:
    """Some layers of a group of products on a cube's grid. It pickles, and holds nothing open.

    `mergers` has those layers, by their numbers in the cube.
    """

    def __init__(
        self, group: Group, mergers: Mapping[int, Merger], grid: MapGrid, reading: Reading
    ) -> None:
        self._key = uuid.uuid4().hex
        self._mergers = mergers
        self._method = next(iter(mergers.values())).method
        self._grid = grid
        self._reading = reading
        products: dict[object, list[_Map]] = {}
        overpasses = overpass_numbers(list(group.observations), self._method)
        for observation, overpass in overpasses.items():
            number = group.observations[observation]
            if number in mergers:
                own_map = _Map(observation, number, observation.blocks_on(grid), overpass)
                products.setdefault(observation.product_key, []).append(own_map)
        #: The maps of each product, in the order of merging.
        self._products = list(products.values())

    def read(self, rows: range, cols: range) -> dict[int, Array]:
        """Compute a chunk of each layer, by band, row and column."""
        chunk = (rows, cols)
        states = {}
        for number, merger in self._mergers.items():
            shape = (len(merger.layer.bands), merger.planes, len(rows), len(cols))
            states[number] = np.full(shape, merger.state_fill, merger.state_dtype)

        products = [maps for maps in self._products if self._touches(maps, chunk)]
        if self._reading.collection and self._reading.collection.executor:
            tiles = self._tiles_from_workers(self._reading.collection, products, chunk)
        else:
            tiles = self._tiles_from_here(products, chunk)
        with closing(tiles):
            for own_map, tile in tiles:
                self._merge(states[own_map.layer_number], chunk, own_map, tile)

        values = {}
        for number, merger in self._mergers.items():
            values[number] = merger.result(states.pop(number))
            is_known_to_have_values = number in self._reading.layers_with_values
            if is_known_to_have_values or not is_nodata(values[number], merger.layer.nodata).all():
                self._reading.layers_with_values.add(number)
        return values

    def _touches(self, maps: list[_Map], chunk: Block) -> bool:
        return any(may_show(own.observation, own.boxes, self._grid, chunk) for own in maps)

    def _wanted(self, maps: list[_Map]) -> list[_Wanted]:
        wanted = []
        for own_map in maps:
            observation = own_map.observation
            view = cast(View, observation.source.describe)
            wanted.append(_Wanted(view, observation.request.on_grid(self._grid)))
        return wanted

    def _tiles_from_here(
        self, products: list[list[_Map]], chunk: Block
    ) -> Generator[tuple[_Map, Tile], None, None]:
        for maps in products:
            first = maps[0].observation
            with self._reading.of_product(first.source.path):
                plans = _plans.get(self._key, first.product_key, partial(self._planned, maps))
                with closing(_tiles_in(plans, chunk, self._method)) as tiles:
                    for tile in tiles:
                        yield maps[tile.map_number], tile

    def _planned(self, maps: list[_Map]) -> tuple[Plan, ...]:
        wanted = self._wanted(maps)
        with collected_warnings():  # Those of the headers were given when it was observed.
            product = wanted[0].view.describe()
            for _, request in wanted:
                _ = layer_for(product, request).geolocation
        return _plans_of(product, wanted, self._method)

    def _tiles_from_workers(
        self, collection: Collection, products: list[list[_Map]], chunk: Block
    ) -> Generator[tuple[_Map, Tile], None, None]:
        jobs = []
        for maps in products:
            wanted = self._wanted(maps)
            source = replace(maps[0].observation.source, describe=wanted[0].view.describe)
            work = partial(_list_tiles, wanted=wanted, chunk=chunk, method=self._method)
            jobs.append(Job(source, work))
        bands = sum(len(merger.layer.bands) for merger in self._mergers.values())
        ahead = _VALUES_AHEAD // (bands * len(chunk[0]) * len(chunk[1]))
        pace = Pace(tasks_ahead=min(max(ahead, 1), _MOST_PRODUCTS_AHEAD))
        with closing(run_jobs(jobs, collection.executor, pace)) as finished_jobs:
            for maps, (outcome, warnings) in zip(products, finished_jobs, strict=True):
                for warning in warnings:
                    collection.reporter.warn_once(warning)
                with self._reading.of_product(outcome.path):
                    if outcome.error:
                        raise outcome.error
                for tile in outcome.value:
                    yield maps[tile.map_number], tile

    def _merge(self, states: Array, chunk: Block, own_map: _Map, tile: Tile) -> None:
        """Merge what a chunk holds of a tile into the states of its layer's bands."""
        merger = self._mergers[own_map.layer_number]
        layer = own_map.observation.layer
        chunk_rows, tile_rows = _common_part(chunk[0], tile.block[0])
        chunk_cols, tile_cols = _common_part(chunk[1], tile.block[1])
        for own_band, name in enumerate(layer.bands):
            state = states[merger.layer.bands.index(name), :, chunk_rows, chunk_cols]
            window = (own_band, tile_rows, tile_cols)
            merger.add(state, Contribution.of(tile, window, layer.nodata, own_map.overpass))


def _plans_of(product: Product, wanted: Sequence[_Wanted], method: str) -> tuple[Plan, ...]:
    """Plan one product's maps, which share their terrain."""
    plans: list[Plan] = []
    for view, request in wanted:
        plans.append(plan_cells(view.of(product), request, method, beside=plans))
    return tuple(plans)


def _tiles_in(plans: Sequence[Plan], chunk: Block, method: str) -> Generator[Tile, None, None]:
    with ExitStack() as stack:
        maps = []
        blocks = []
        for raster in make_rasters(plans, may_be_empty=True):
            maps.append(stack.enter_context(closing(cast(TiledMap, raster))))
            blocks.append([block for block in raster.blocks() if overlaps(block, chunk)])
        yield from tiles_of(maps, blocks, method)


def _list_tiles(
    product: Product, wanted: Sequence[_Wanted], chunk: Block, method: str
) -> list[Tile]:
    return list(_tiles_in(_plans_of(product, wanted, method), chunk, method))


def _common_part(first: range, second: range) -> tuple[slice, slice]:
    """Find where two runs of cells overlap, counted from the start of each."""
    start = max(first.start, second.start)
    stop = min(first.stop, second.stop)
    in_first = slice(start - first.start, stop - first.start)
    in_second = slice(start - second.start, stop - second.start)
    return in_first, in_second
