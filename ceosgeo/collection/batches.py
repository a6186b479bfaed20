"""What the commands that make one result of each product share: its name, and their outcomes."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import attrgetter

from ceosgeo.collection.collection import LOOKING, Collection
from ceosgeo.collection.running import Job, Outcome
from ceosgeo.discovery import Failure, Path
from ceosgeo.errors import WorkerError
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.outputs.destination import file_name_of


def write_each(
    collection: Collection,
    request: Request,
    folder: Path,
    write: Callable[[Product, str], Outcome],
) -> Iterator[Outcome]:
    """Have each selected product written into a folder, as the outcomes are taken.

    `write` gets the product, and a path in the folder, without a suffix, that no other gets.
    """
    try:
        selected = list(collection.select(request, attrgetter("id"), stage=LOOKING))
    except WorkerError as error:
        return iter([Outcome("", error=error)])
    named = [(outcome.value, source.path) for source, outcome in selected if not outcome.error]
    if named:
        os.makedirs(folder, exist_ok=True)
    names = iter(unique_names(named))

    jobs = []
    for source, outcome in selected:
        stem = ""
        if outcome.error:
            source = Failure(source.path, outcome.error)
        else:
            stem = os.path.join(os.path.abspath(folder), next(names))
        jobs.append(Job(source, partial(_write_at, write=write, stem=stem)))
    return batch_outcomes(collection, request, collection.run(jobs))


def batch_outcomes(
    collection: Collection, request: Request, outcomes: Iterable[Outcome]
) -> Iterator[Outcome]:
    """Pass outcomes on. What fails the batch as a whole is a last one, without a path."""
    has_match = False
    try:
        for outcome in outcomes:
            has_match = True
            yield outcome
    except WorkerError as error:
        yield Outcome("", error=error)
        return
    if not has_match and (collection.query or request.clip):
        yield Outcome("", error=collection.query.no_match(has_clip=bool(request.clip)))


def unique_names(ids_and_paths: list[tuple[str, str]]) -> list[str]:
    """Name products by their ids. Those that share one also get a digest of their path."""
    id_uses = Counter(file_name_of(product_id).casefold() for product_id, _ in ids_and_paths)
    path_uses = Counter[str]()
    names = []
    for product_id, path in ids_and_paths:
        name = file_name_of(product_id)
        if id_uses[name.casefold()] > 1:
            name += f"-{_digest(path)}"
            # File objects, and URLs that differ in their query alone, are shown alike.
            if path_uses[path]:
                name += f"-{path_uses[path]}"
            path_uses[path] += 1
        names.append(name)
    return names


def _digest(path: str) -> str:
    return hashlib.sha256(os.fsencode(os.path.abspath(path))).hexdigest()[:10]


def _write_at(product: Product, write: Callable[[Product, str], Outcome], stem: str) -> Outcome:
    return write(product, stem)
