"""Whole folders of products, in this process or on any `concurrent.futures` executor.

A bad product becomes an `Outcome` with an error, and the rest go on. Outcomes come in the order
of the paths given, and below each in the order of the names, whatever the executor.
`intersects`, `datetime` and `storage_options` are as for `ceosgeo.find`.
"""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ceosgeo.collection.running import Job, Outcome, Progress, run_each
from ceosgeo.collection.selection import Selection
from ceosgeo.discovery import Failure, Path, Sources, gather
from ceosgeo.errors import OptionError, collected_warnings, warn
from ceosgeo.model.product import Product, for_report
from ceosgeo.options.request import Request, takes_options
from ceosgeo.outputs.conversion import Conversion
from ceosgeo.outputs.vectors import write_features
from ceosgeo.reporter import Reporter
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

__all__ = ["Outcome", "convert", "footprints", "write_features"]

_FOOTPRINTS_PER_TASK = 16


def footprints(
    paths: Sources,
    layer: str | None = None,
    *,
    precision: int | None = 6,
    stac: bool = False,
    intersects: object = None,
    datetime: object = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: Progress | None = None,
) -> Iterator[Outcome]:
    """Yield a GeoJSON Feature, or a STAC Item, for each product. `precision` counts decimals."""
    selection = Selection.of(intersects, datetime)
    work = partial(_footprint, selection=selection, layer=layer, precision=precision, stac=stac)
    found = gather(paths, storage_options)
    together = max(1, min(_FOOTPRINTS_PER_TASK, len(found) // 64)) if executor else 1
    jobs = [(source, work) for source in found]
    return _matches(run_each(jobs, executor, progress, together=together), selection)


def _matches(outcomes: Iterable[Outcome], selection: Selection) -> Iterator[Outcome]:
    """Leave out the products that were not selected, and say so if that is all of them."""
    has_match = False
    for outcome in outcomes:
        if outcome.value or outcome.error:
            has_match = True
            yield outcome
    if selection and not has_match:
        yield Outcome("", error=selection.no_match())


@takes_options
def convert(
    paths: Sources,
    folder: Path,
    layer: str | None = None,
    *,
    suffix: str = ".tif",
    intersects: object = None,
    datetime: object = None,
    storage_options: StorageOptions = None,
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
    selection, found = Selection.of(intersects, datetime), gather(paths, storage_options)
    work = partial(_id, selection=selection, layer=layer)
    with collected_warnings() as warnings:  # Those of a product that is converted come again.
        ids = list(run_each([(source, work) for source in found], executor))
    for warning in warnings:
        if str(warning).startswith("left out"):
            warn(warning)
    uses = Counter(_file_name(named.value).casefold() for named in ids if named.value)
    if uses:
        os.makedirs(folder, exist_ok=True)
    jobs: list[Job] = []
    alike = Counter[str]()
    for candidate, named in zip(found, ids, strict=True):
        if not (named.value or named.error):
            continue
        name = _file_name(named.value or "")
        if uses[name.casefold()] > 1:
            # File objects, and URLs that differ in their query alone, are shown alike.
            name += f"-{_digest(candidate.path)}" + (
                f"-{n}" if (n := alike[candidate.path]) else ""
            )
            alike[candidate.path] += 1
        out = os.path.join(os.path.abspath(folder), name + suffix)
        source = Failure(candidate.path, named.error) if named.error else candidate
        jobs.append((source, partial(_convert, conversion=replace(conversion, out=out))))
    return _matches(run_each(jobs, executor, progress), selection)


def _file_name(product_id: str) -> str:
    return re.sub(r"[^\w.+-]|^[.-]", "_", product_id, flags=re.ASCII)[:200]


def _digest(path: str) -> str:
    import hashlib

    return hashlib.sha256(os.fsencode(os.path.abspath(path))).hexdigest()[:10]


def _id(product: Product, selection: Selection, layer: str | None) -> str | None:
    return product.id if selection.takes(product, layer) else None


def _footprint(
    product: Product, selection: Selection, layer: str | None, precision: int | None, stac: bool
) -> object:
    from ceosgeo.outputs.geojson import feature
    from ceosgeo.outputs.stac import item

    if not selection.takes(product, layer):
        return None
    return (item if stac else feature)(for_report(product), layer, precision)


def _convert(product: Product, conversion: Conversion) -> Outcome:
    if os.path.exists(out := conversion.out) and not conversion.overwrite:
        if conversion.is_done(product):
            return Outcome(product.shown_path, out, skipped=True)
        raise OptionError(
            f"{out} exists, but holds another product, layer or grid, was made with other options "
            "or from other or incomplete files, or is damaged; overwrite (--overwrite) replaces it"
        )
    conversion.write(product, Reporter())
    return Outcome(product.shown_path, out)
