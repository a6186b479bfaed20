"""One map of many products. Each is opened once, and only its own tiles are computed."""

import errno
import math
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.collection.canvas import METHODS, Canvas, Corner
from ceosgeo.collection.running import Job, run_each
from ceosgeo.collection.selection import OnError, Selection
from ceosgeo.collection.survey import Member, Search, Survey
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import CeosgeoError, NoMatchError, OptionError, ProductWarning, warn
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product, timestamp
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.request import Request, takes_options
from ceosgeo.outputs.destination import check_free, staged
from ceosgeo.outputs.geotiff import creation_options as creation
from ceosgeo.outputs.geotiff.write import write_geotiff
from ceosgeo.raster.base import Block
from ceosgeo.raster.description import Description
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.plan import COARSER, FORMAT_VERSION, make_plan
from ceosgeo.reporter import Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import results

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: What a worker sends back at once, in bytes, and how many such parts may wait.
_BYTES_IN_A_PART, _PARTS_AHEAD = 2**25, 12
#: More would add memory, and mostly wait for the interpreter's lock.
_SWATHS_AT_ONCE = 4
_DISK_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


@takes_options
def mosaic(
    paths: Sources,
    out: Path,
    layer: str | None = None,
    method: str = "first",
    *,
    intersects: object = None,
    datetime: object = None,
    creation_options: Mapping[str, object] | None = None,
    overwrite: bool = False,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: object,
) -> None:
    """Write one GeoTIFF of a layer of many products. Bands are matched by name.

    Without options for the grid, it covers them all at the finest one's spacing.

    Args:
        method: What a cell gets of the products that have a value there: the "first" or "last" in
            time, their "mean" (in power), "min", "max" or "count".
        intersects: As for `find`, and so is `datetime`.
        on_error: Gets the error of each bad product, and the map is made without it. By default
            the error is raised.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the name of a stage, the amount done, and the total.
    """
    request, report = Request.of(layer, options), progress or (lambda *_: None)
    if method not in METHODS:
        raise OptionError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if not (out := os.fsdecode(out)).lower().endswith((".tif", ".tiff")):
        raise OptionError(f"{out}: a mosaic's name must end in .tif")
    check_free(out, overwrite)
    selection = Selection.of(intersects, datetime).within(request)
    search = Search(paths, selection, storage_options, on_error, executor)
    survey = search.survey(
        request, partial(report, "looking"), locate=bool(executor or request.dem)
    )
    merged = _merged_layer(survey.layer, method, len(survey.members))
    creation.checked(creation_options or {}, len(merged.bands), merged.dtype, merged.nodata)
    inputs = [file for member in survey.members for file in member.source.files]
    with (
        staged(out, overwrite, inputs) as temporary,
        tempfile.TemporaryFile(dir=os.path.dirname(temporary)) as stream,
    ):
        has_swaths = any(member.layer.axes[1] == "scan" for member in survey.members)
        size = (128 if len(merged.bands) > 8 else 256) if has_swaths else 512
        canvas = Canvas(merged, survey.grid.shape, method, size, stream)
        used = _Painter(search, survey, request, method, canvas).paint(partial(report, "products"))
        if not used:
            raise NoMatchError(f"no match: no product lies on the map, so {out} is not written")
        if not canvas.tiles:
            warn(ProductWarning(f"{out}: the map is empty: no cell has a value of {merged.name}"))
        description = Description.of_layer(merged, survey.grid, _tags(used, merged, method))
        write_geotiff(
            description, lambda: canvas, temporary, creation_options or {}, Reporter(progress)
        )


def _merged_layer(layer: Layer, method: str, count: int) -> Layer:
    if method == "count":
        dtype = np.dtype("uint16" if count < 2**16 else "uint32")
        return replace(
            layer, dtype=dtype, nodata=0, units="", quantity=Quantity.LINEAR, categories=(), tags={}
        )
    if layer.has_cross_terms and method in ("min", "max"):
        raise OptionError(
            f"the {method} of each element of {layer.name} is no valid matrix. Use mean"
        )
    is_complex = layer.dtype.kind == "c"
    if (method == "mean" and layer.quantity is Quantity.DISCRETE) or (
        is_complex and method in ("min", "max")
    ):
        holds = "complex samples" if is_complex else "classes, flags or codes"
        raise OptionError(
            f"layer {layer.name} holds {holds}, which have no {method}. Use first, last or count"
        )
    return layer


def _tags(used: dict[Member, dict[str, str]], layer: Layer, method: str) -> dict[str, str]:
    """Keep the tags that all sources share, and name the sources."""
    first, *others = used.values()
    shared = {
        key: text for key, text in first.items() if all(tags.get(key) == text for tags in others)
    }
    for key in ("DEM", "DEM_CREDIT"):
        shared[key] = "; ".join(dict.fromkeys(tags[key] for tags in used.values() if key in tags))
    tags = {
        key: text
        for key, text in shared.items()
        if method != "count" or not key.startswith("flag_")
    }
    tags |= {
        "CEOSGEO_FORMAT": FORMAT_VERSION,
        "LAYER": layer.name,
        "MOSAIC_METHOD": method,
        "SOURCES": ",".join(member.id for member in used),
        "START_TIME": timestamp(min((one.start for one in used if one.start), default=None)) or "",
        "END_TIME": timestamp(max((one.end for one in used if one.end), default=None)) or "",
    }
    return {key: text for key, text in tags.items() if text}


@dataclass
class _Part:
    """Some of a product's tiles. `tags` are None if it does not lie on the map."""

    tags: dict[str, str] | None = None
    tiles: list[tuple[Block, Array]] = field(default_factory=list)


@dataclass
class _Painter:
    search: Search
    survey: Survey
    request: Request
    method: str
    canvas: Canvas

    def paint(self, progress: Callable[[int, int], None]) -> dict[Member, dict[str, str]]:
        """Merge every member in turn. Return those that lie on the map, with their tags."""
        members = [m for m in self.survey.members if m.blocks_on(self.survey.grid, self.request)]
        used: dict[Member, dict[str, str]] = {}
        touched: dict[Member, set[Corner]] = {member: set() for member in members}
        only, failures = None, list[Exception]()
        while members:
            spoilt = set[Corner]()
            for member, error, tags in self._pass(members, touched, only, progress):
                if member not in touched:
                    continue
                if error and not self.search.on_error:
                    raise error
                if error and self.search.on_error:
                    self.search.on_error(error)
                    failures.append(error)
                    spoilt |= touched.pop(member)
                elif tags:
                    used[member] = tags
            # What a product left before it failed is wiped, and those tiles are made again.
            self.canvas.wipe(only := spoilt)
            members = [member for member in touched if touched[member] & spoilt]
        used = {member: tags for member, tags in used.items() if member in touched}
        if failures and not used:
            raise CeosgeoError("no product on the map could be read, so nothing is written")
        return used

    def _pass(
        self,
        members: list[Member],
        touched: dict[Member, set[Corner]],
        only: set[Corner] | None,
        progress: Callable[[int, int], None],
    ) -> Iterator[tuple[Member, Exception | None, dict[str, str] | None]]:
        def merge(member: Member, block: Block, values: Array) -> None:
            if member in touched:
                touched[member].update(self.canvas.corners(*block))
                slots = self.survey.slots(member)
                self.canvas.merge(block, slots, values, member.layer.nodata, only)

        executor, owners, jobs = self.search.executor, [], list[Job]()
        # Most of a swath's work comes before its tiles, so whole swaths go side by side.
        in_threads = not executor and all(
            member.layer.axes[1] == "scan" and self._parts(member) == 1 for member in members
        )
        for member in members:
            request = member.request_on(self.survey.grid, self.request)
            work = partial(_tiles, request=request, pools=self.method in ("mean", "count"))
            count = self._parts(member) if executor else 1
            owners += [member] * count
            into = None if executor or in_threads else partial(merge, member)
            jobs += [
                (member.source, partial(work, part=(n, count), into=into)) for n in range(count)
            ]
        outcomes = run_each(
            jobs,
            executor,
            progress,
            ahead=_PARTS_AHEAD,
            threads=_SWATHS_AT_ONCE if in_threads else 1,
            said=self.search.said,
        )
        for member, outcome in zip(owners, outcomes, strict=True):
            if isinstance(error := outcome.error, OSError) and error.errno in _DISK_FULL:
                raise error  # The fault is not the product's.
            part: _Part = outcome.value or _Part()
            while part.tiles:
                merge(member, *part.tiles.pop())
            yield member, outcome.error, part.tags

    def _parts(self, member: Member) -> int:
        grid, (count, rows, cols) = self.survey.grid, member.layer.shape
        blocks = member.blocks_on(grid, self.request)
        cells = sum(len(down) * len(across) for down, across in blocks)
        if member.where:
            cells = min(
                cells, math.ceil(2 * rows * cols * math.prod(cells_per_pixel(member.where, grid)))
            )
        return math.ceil(count * cells * member.layer.dtype.itemsize / _BYTES_IN_A_PART) or 1


def _tiles(
    product: Product,
    request: Request,
    pools: bool,
    part: tuple[int, int],
    into: Callable[[Block, Array], None] | None,
) -> _Part:
    """Compute one of so many parts of a product's tiles, and hand them to `into` or return them."""
    plan = make_plan(product, request, will_read=True)
    assert plan.grid is not None
    layer = plan.layer
    is_coarse = min(cells_per_pixel(layer.geolocation, plan.grid)) * COARSER < 1
    if pools and is_coarse and not request.resampling and layer.quantity is not Quantity.DISCRETE:
        plan = replace(plan, resampling="average")  # A mean is of all the pixels in a cell.
    with closing(make_raster(plan, may_be_empty=True)) as raster:
        if not (blocks := raster.blocks()):
            return _Part()
        (index, count), made = part, _Part(plan.tags)
        blocks = blocks[index * len(blocks) // count : (index + 1) * len(blocks) // count]
        jobs = [partial(raster.read_block, range(len(plan.bands)), *block) for block in blocks]
        with closing(results(jobs)) as tiles:
            for block, values in zip(blocks, tiles, strict=True):
                if values is not None:
                    into(block, values) if into else made.tiles.append((block, values))
    if index == count - 1:
        plan.verify_checksums()
    return made
