"""Looking over the products of a mosaic or a stack: which count, their bands, and one grid."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ceosgeo import limits
from ceosgeo.collection.running import Progress, run_each, successes
from ceosgeo.collection.selection import OnError, Selection
from ceosgeo.discovery import Sources, gather
from ceosgeo.drivers import Candidate
from ceosgeo.errors import CeosgeoError, LayerError, OptionError, ProductWarning, warn
from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.sketch import Sketch
from ceosgeo.geo.grids.target import Cover, blocks_covered, target_grid
from ceosgeo.model.layer import Layer, band_indexes
from ceosgeo.model.pixels import ArrayPixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.heights import at_heights
from ceosgeo.raster.layer_choice import requested_layer
from ceosgeo.raster.plan import GREATEST_SHIFT, make_plan, map_nodata
from ceosgeo.raster.small_clip import warn_of_small_clip
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

Then = Callable[[Product, Request], object] | None


@dataclass(frozen=True, eq=False)
class Member:
    """What is kept of one product between the survey and the work: no pixels, and no swath."""

    source: Candidate
    id: str
    start: datetime | None
    end: datetime | None
    #: Only describes the values. Its bands are those that were chosen.
    layer: Layer
    #: Their numbers in the product, from 1.
    numbers: tuple[int, ...]
    #: Where it lies, unless that is left to the work. With a DEM, the grid of its own map too.
    where: Geolocation | None
    corrected: MapGrid | None
    overpass: datetime | None
    #: What `then` made of the product, for work that needs no second pass.
    result: Any

    def request_on(self, grid: MapGrid, request: Request) -> Request:
        return replace(request.on_grid(grid), bands=self.numbers)

    def blocks_on(self, grid: MapGrid, request: Request) -> list[tuple[range, range]]:
        """List rows and columns that hold all that it may show."""
        if self.where is None:
            return [(range(grid.shape[0]), range(grid.shape[1]))]
        metres = GREATEST_SHIFT if request.dem or request.height else 0
        return blocks_covered(self.where, grid, metres and metres / np.nanmin([*grid.spacing, 1e6]))


@dataclass(frozen=True, eq=False)
class Survey:
    """Members, oldest first, and the layer that holds the bands of them all."""

    members: list[Member]
    layer: Layer
    grid: MapGrid

    def slots(self, member: Member) -> list[int]:
        """Find where each of a member's bands goes. A layer without bands has just one."""
        if len(self.layer.bands) == 1:
            return [0]
        return [self.layer.bands.index(name) for name in member.layer.bands]


@dataclass
class Search:
    """The arguments that mosaics, stacks and samples share."""

    paths: Sources
    selection: Selection
    storage_options: StorageOptions
    on_error: OnError
    executor: "Executor | None"

    def __post_init__(self) -> None:
        #: The warnings given so far. Each pass over a product would repeat them.
        self.said: set[str] = set()

    def members(
        self, request: Request, progress: Progress | None, *, locate: bool, then: Then = None
    ) -> list[Member]:
        """List the selected products, oldest first and each once."""
        found = gather(self.paths, self.storage_options)
        jobs = [
            (
                source,
                partial(
                    _member,
                    source=cast(Candidate, source),
                    request=request,
                    selection=self.selection,
                    locate=locate,
                    then=then,
                ),
            )
            for source in found
        ]
        outcomes = list(run_each(jobs, self.executor, progress, said=self.said))
        if outcomes and all(outcome.error for outcome in outcomes):
            for outcome in outcomes[:-1] if self.on_error else ():
                cast(Any, self.on_error)(outcome.error)
            raise cast(Exception, outcomes[-1 if self.on_error else 0].error)
        members = list(successes(outcomes, self.on_error))
        if lacking := [member for member in members if isinstance(member, LayerError)]:
            members = [member for member in members if isinstance(member, Member)]
            if not members:
                raise lacking[0]
            for error in lacking:
                warn(ProductWarning(f"left out: {error}"))
        if not members:
            raise self.selection.no_match()
        _refuse_unlike(members)
        return _each_once(members, request)

    def survey(self, request: Request, progress: Progress | None, *, locate: bool) -> Survey:
        """Find the members and their grid. They are located if asked, or if the grid needs it."""
        has_crs = request.dst_crs not in (None, "auto")
        is_fixed = request.like or (has_crs and request.res and request.limits_extent)
        members = self.members(request, progress, locate=locate or not is_fixed)
        layer, grid = _joined([member.layer for member in members]), _grid(members, request)
        warn_of_small_clip(request.clip, grid, layer.name)
        remedy = "Choose a coarser res (--res), a smaller area, or fewer bands"
        limits.GRID_CELLS.check(len(layer.bands) * grid.shape[0] * grid.shape[1], "the map", remedy)
        return Survey(members, layer, grid)


def layer_for(product: Product, request: Request) -> Layer:
    """Choose the layer as for a map: all beams, and a band for each height."""
    layer = requested_layer(product, request, joins_beams=True)
    return at_heights(layer, request.height) if request.height else layer


def _member(
    product: Product,
    source: Candidate,
    request: Request,
    selection: Selection,
    locate: bool,
    then: Then,
) -> Member | LayerError | None:
    """Return None if it is not selected, and a LayerError if it has none of the bands."""
    if not replace(selection, area=None).takes(product):
        return None
    try:
        layer = layer_for(product, request)
    except CeosgeoError:
        if selection.takes(product):
            raise
        return None
    overpass = selection.overpass(product, layer)
    if not (overpass or selection.takes(product, layer.name)):
        return None
    chosen, lack = list[int](), LayerError(f"{product.id}: no band was chosen")
    for band in [None] if request.bands is None else request.bands:
        try:
            chosen += band_indexes(layer, band, product.id)
        except LayerError as error:
            lack = error
    if not (chosen := list(dict.fromkeys(chosen))):
        return lack
    if not request.allow_partial:
        layer.pixels.check_size(chosen)
    where = corrected = None
    if locate:
        if (where := layer.geolocation).kind == "none":
            raise OptionError(f"{product.shown_path}: layer {layer.name} has no position")
        needs_outline = where.kind != "swath" or not request.limits_extent
        where = where if isinstance(where, MapGrid) else Sketch(where, needs_outline)
        if request.dem and not request.limits_extent:
            corrected = make_plan(
                product, replace(request, dst_crs=None, res=None, bands=(1,))
            ).grid
    described = replace(
        layer,
        shape=(len(chosen), *layer.shape[1:]),
        bands=tuple(layer.bands[index] for index in chosen),
        nodata=map_nodata(layer),
        pixels=ArrayPixels(np.empty(0)),
        placement=Placement(product.id, partial(Unplaced, layer.shape[1:])),
        profile=None,
    )
    numbers = tuple(index + 1 for index in chosen)
    return Member(
        source,
        product.id,
        product.start,
        product.end,
        described,
        numbers,
        where,
        corrected,
        overpass,
        then and then(product, replace(request, bands=numbers)),
    )


def _refuse_unlike(members: list[Member]) -> None:
    def kind(member: Member) -> tuple[object, ...]:
        layer = member.layer
        return layer.units.removesuffix("r"), layer.quantity, layer.dtype.kind == "c"  # mm/h, mm/hr

    for other in members[1:]:
        if kind(other) != kind(members[0]):
            first, second = (
                f"{member.id} has {member.layer.name} in {member.layer.units or 'no unit'}"
                for member in (members[0], other)
            )
            raise OptionError(
                f"layers of different kinds or units cannot be joined: {first}, but {second}. "
                "Name one that all have with layer (--layer), or choose other products"
            )


def _each_once(members: list[Member], request: Request) -> list[Member]:
    """Sort by time. Of copies, keep the one with most bands, and then the quickest to read."""

    def rank(member: Member) -> tuple[object, ...]:
        is_packed = any(file.is_compressed or not file.disk_path for file in member.source.files)
        start = member.start or datetime.max.replace(tzinfo=UTC)
        return start, member.id, -len(member.numbers), is_packed, member.source.path

    def title(member: Member) -> tuple[object, ...]:
        return member.id, member.start, member.layer.shape[1:]

    titles, kept = Counter(map(title, members)), dict[tuple[object, ...], list[dict[str, bytes]]]()
    found = []
    for member in sorted(members, key=rank):
        probes = _probes(member, request) if titles[title(member)] > 1 else {}
        earlier = kept.setdefault(title(member), [])
        if not (probes and any(probes.items() <= known.items() for known in earlier)):
            earlier.append(probes)
            found.append(member)
    return found


def _probes(member: Member, request: Request) -> dict[str, bytes]:
    """Sum up a line of each band with its place: one id may be given to two deliveries."""
    with suppress(CeosgeoError, OSError):  # The work will meet this again, and report it.
        layer = layer_for(member.source.describe(), request)
        row = layer.geolocation.pieces[0][0].stop // 2
        width = layer.geolocation.pieces[0][1].shape[1]
        place = np.round(layer.geolocation.lonlat(row, 0), 5).tobytes()
        lines = layer.pixels.read(
            [n - 1 for n in member.numbers], range(row, row + 1), range(width)
        )
        named = zip(member.layer.bands, lines, strict=True)
        return {name: hashlib.sha256(place + line.tobytes()).digest() for name, line in named}
    return {}


def _joined(layers: Sequence[Layer]) -> Layer:
    """Describe a layer with the bands of all, in the order of the fullest."""
    fullest = max(layers, key=lambda layer: len(layer.bands))
    bands = tuple(dict.fromkeys(name for layer in (fullest, *layers) for name in layer.bands))
    if all(layer.bands == (layer.name.rpartition("/")[2],) for layer in layers):
        bands = bands[:1]  # One field, which versions may name differently.
    # GDAL before 3.7 would read int8 as unsigned.
    dtype = np.result_type(*("i2" if layer.dtype == "i1" else layer.dtype for layer in layers))
    nodata = np.nan if dtype.kind == "f" else fullest.nodata
    tags = {
        key: text
        for key, text in fullest.tags.items()
        if all(layer.tags.get(key) == text for layer in layers)
    }
    return replace(fullest, bands=bands, dtype=dtype, nodata=nodata, tags=tags)


def _grid(members: list[Member], request: Request) -> MapGrid:
    if request.like:
        return request.like
    places = [member.where for member in members if member.where]
    if not places:  # The options leave nothing to ask of them.
        places = [Sketch.nowhere()]
    finest = min(places, key=_area)
    crs = request.dst_crs
    is_shared = all((one.kind, one.crs) == (finest.kind, finest.crs) for one in places)
    if crs is None and (request.dem or not is_shared):
        crs = "auto"
    cover: list[Cover] = [member.corrected or member.where or finest for member in members]
    if request.clip:
        cover = [cast(Cover, request.clip.geometry)]
    settings = "the map", crs, request.res, request.bounds, cover
    grid = target_grid(finest, *settings, keeps_pixels=not request.dem)
    # One that is as fine, and on the grid's CRS already, need not be resampled.
    at_home = (one for one in places if one.crs == grid.crs and _area(one) < 1.02 * _area(finest))
    if (model := next(at_home, finest)) is finest:
        return grid
    return target_grid(model, "the map", grid.crs, *settings[2:], keeps_pixels=not request.dem)


def _area(where: Geolocation) -> float:
    return where.spacing[0] * where.spacing[1]
