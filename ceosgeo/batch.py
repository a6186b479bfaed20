"""Whole folders of products, in this process or on any `concurrent.futures` executor.

A bad product becomes an `Outcome` with an error, and the rest go on. Outcomes come in the order
of the paths given, and below each in the order of the names, whatever the executor.
"""

import os
import re
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ceosgeo.discovery import Failure, Path, Sources, gather
from ceosgeo.drivers import Candidate
from ceosgeo.errors import CeosgeoError, OptionError, collected_warnings, warn
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request, takes_options
from ceosgeo.outputs.conversion import Conversion
from ceosgeo.sources.remote.urls import scrubbed

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

__all__ = ["Outcome", "convert", "footprints"]

#: Called with the count of products that are done, and of all.
Progress = Callable[[int, int], None]

#: Tasks handed to the executor ahead of the one whose outcome is awaited.
_AHEAD = 1024
_FOOTPRINTS_PER_TASK = 16


@dataclass(frozen=True)
class Outcome:
    """The result of one product of a batch."""

    path: str
    #: The Feature, or the path of the file; None after an error.
    value: Any = None
    error: Exception | None = None
    #: The file was there already, from an earlier run.
    skipped: bool = False


def footprints(
    paths: Sources,
    layer: str | None = None,
    *,
    precision: int | None = 6,
    stac: bool = False,
    executor: "Executor | None" = None,
    progress: Progress | None = None,
) -> Iterator[Outcome]:
    """Yield a GeoJSON Feature, or a STAC Item, for each product. `precision` counts decimals."""
    work = partial(_footprint, layer=layer, precision=precision, stac=stac)
    found = gather(paths)
    together = max(1, min(_FOOTPRINTS_PER_TASK, len(found) // 64)) if executor else 1
    return _each([(each, work) for each in found], executor, progress, together)


@takes_options
def convert(
    paths: Sources,
    folder: Path,
    layer: str | None = None,
    *,
    suffix: str = ".tif",
    executor: "Executor | None" = None,
    progress: Progress | None = None,
    creation_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    **options: object,
) -> Iterator[Outcome]:
    """Convert each product to a file in `folder`, named by its id, as `ceosgeo.convert` does.

    The work is done as the outcomes are taken. Unless `overwrite` is set, a file is skipped if
    it would be written the same again, and any other file of that name is an error.
    """
    conversion = Conversion(suffix, Request.of(layer, options), creation_options or {}, overwrite)
    found = gather(paths)
    ids = list(_each([(each, _id) for each in found], executor, None, 1, are_warnings_shown=False))
    uses = Counter(_file_name(each.value).casefold() for each in ids if each.value)
    if uses:
        os.makedirs(folder, exist_ok=True)
    jobs: list[_Job] = []
    alike = Counter[str]()
    for each, named in zip(found, ids, strict=True):
        name = _file_name(named.value or "")
        if uses[name.casefold()] > 1:
            # File objects, and URLs that differ in their query alone, are shown alike.
            name += f"-{_digest(each.path)}" + (f"-{n}" if (n := alike[each.path]) else "")
            alike[each.path] += 1
        out = os.path.join(os.path.abspath(folder), name + suffix)
        source = Failure(each.path, named.error) if named.error else each
        jobs.append((source, partial(_convert, conversion=replace(conversion, out=out))))
    return _each(jobs, executor, progress, 1)


def _file_name(product_id: str) -> str:
    return re.sub(r"[^\w.+-]|^[.-]", "_", product_id, flags=re.ASCII)[:200]


def _digest(path: str) -> str:
    import hashlib

    return hashlib.sha256(os.fsencode(os.path.abspath(path))).hexdigest()[:10]


def _id(product: Product) -> Outcome:
    return Outcome(product.shown_path, product.id)


def _footprint(product: Product, layer: str | None, precision: int | None, stac: bool) -> Outcome:
    from ceosgeo.outputs.geojson import feature
    from ceosgeo.outputs.stac import item

    return Outcome(product.shown_path, (item if stac else feature)(product, layer, precision))


def _convert(product: Product, conversion: Conversion) -> Outcome:
    if os.path.exists(out := conversion.out) and not conversion.overwrite:
        if conversion.is_done(product):
            return Outcome(product.shown_path, out, skipped=True)
        raise OptionError(
            f"{out} exists, but holds another product, layer or grid, was made with other options "
            "or from other or incomplete files, or is damaged; overwrite (--overwrite) replaces it"
        )
    conversion.write(product)
    return Outcome(product.shown_path, out)


_Job = tuple[Candidate | Failure, Callable[[Product], Outcome]]
_Done = list[tuple[Outcome, list[Warning]]]


def _do(jobs: Sequence[_Job]) -> _Done:
    """Run jobs on a worker, and collect each one's warnings."""
    done = []
    for source, work in jobs:
        with collected_warnings() as warnings:
            try:
                if isinstance(source, Failure):
                    raise source.error
                outcome = replace(work(source.describe()), path=source.path)
            except (CeosgeoError, OSError) as error:
                outcome = Outcome(source.path, error=error)
        done.append((outcome, warnings))
    return done


def _each(
    jobs: Sequence[_Job],
    executor: "Executor | None",
    progress: Progress | None,
    together: int,
    are_warnings_shown: bool = True,
) -> Iterator[Outcome]:
    tasks = [jobs[at : at + together] for at in range(0, len(jobs), together)]
    results = _results(tasks, executor)
    for count, (outcome, warnings) in enumerate((e for done in results for e in done), start=1):
        for warning in warnings if are_warnings_shown else ():
            warn(warning)
        if progress:
            progress(count, len(jobs))
        yield outcome


def _results(tasks: list[Sequence[_Job]], executor: "Executor | None") -> Iterator[_Done]:
    from concurrent.futures import BrokenExecutor

    waiting: deque[Future[_Done]] = deque()
    try:
        for index, task in enumerate(tasks):
            try:
                if executor is None:
                    done = _do(task)
                else:
                    ahead = tasks[index + len(waiting) : index + _AHEAD]
                    # A broken pool takes no more, but what it finished still counts.
                    with suppress(BrokenExecutor) if waiting else nullcontext():
                        waiting.extend(executor.submit(_do, each) for each in ahead)
                    done = waiting.popleft().result()
            except Warning:
                raise
            except Exception as error:  # A worker that died, or a fault of ours.
                failure = f"{type(error).__name__}: {scrubbed(error)}"
                done = [
                    (Outcome(e.path, error=CeosgeoError(f"{e.path}: {failure}")), [])
                    for e, _ in task
                ]
            yield done
    finally:
        for future in waiting:
            future.cancel()
