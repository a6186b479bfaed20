"""A GeoJSON Feature for each product."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from ceosgeo.collection.batches import batch_outcomes, unique_names
from ceosgeo.collection.collection import Collection
from ceosgeo.collection.running import Outcome, Pace
from ceosgeo.discovery import Sources
from ceosgeo.model.product import Product, for_report
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.options.where import Where
from ceosgeo.reporter import CountProgress, Reporter
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.sources.remote.urls import has_scheme

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: A footprint is quick, so a task holds several; but not so many that workers stand idle.
_MOST_IN_A_TASK = 16
_FEWEST_TASKS = 64


def footprints(
    paths: Sources,
    layer: str | None = None,
    *,
    precision: int | None = 6,
    stac: bool = False,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: CountProgress | None = None,
) -> Iterator[Outcome]:
    """Give the imaged area of each product as a GeoJSON Feature, or as a STAC Item.

    Args:
        paths: Products, and folders or archives that hold them.
        layer: The area of this layer alone, not of all.
        precision: Decimals of a degree, or None for all.
        stac: Give STAC Items. Those that would share an id also get a digest of their path, so
            none is given before all are made.
        intersects: As for `ceosgeo.find`, and so are `datetime`, `where` and `storage_options`.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the count of products that are done, and of all.

    Returns:
        An Outcome for each product, with the Feature as its value, or with its error.

    Raises:
        OptionError: The area or the time cannot be read.

    Example:
        >>> import ceosgeo
        >>> outcomes = ceosgeo.batch.footprints("data_samples/series/palsar")
        >>> [outcome.value["geometry"]["type"] for outcome in outcomes]
        ['Polygon', 'Polygon']
    """
    collection = Collection(
        paths,
        Query.of(intersects, datetime, where),
        storage_options,
        executor=executor,
        reporter=Reporter.counting_products(progress),
    )
    request = Request(layer=layer)
    work = partial(_footprint, layer=layer, precision=precision, stac=stac)
    jobs_in_a_task = max(1, min(_MOST_IN_A_TASK, len(collection.sources) // _FEWEST_TASKS))
    selected = collection.select(request, work, pace=Pace(jobs_in_a_task))
    outcomes = batch_outcomes(collection, request, (outcome for _, outcome in selected))
    if stac:
        return _with_unique_ids(outcomes)
    return outcomes


def _with_unique_ids(item_outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
    """Rename the Items that share an id, as a catalogue would keep only one of them."""
    outcomes = list(item_outcomes)
    good = [outcome for outcome in outcomes if not outcome.error]
    id_uses = Counter(outcome.value["id"] for outcome in good)
    namesakes = [outcome for outcome in good if id_uses[outcome.value["id"]] > 1]
    names = unique_names([(outcome.value["id"], _rooted(outcome.path)) for outcome in namesakes])
    for outcome, name in zip(namesakes, names, strict=True):
        outcome.value["id"] = name
    yield from outcomes


def _rooted(path: str) -> str:
    """Keep the working folder out of a URL's digest."""
    return f"/{path}" if has_scheme(path) else path


def _footprint(product: Product, layer: str | None, precision: int | None, stac: bool) -> object:
    from ceosgeo.outputs.geojson import feature
    from ceosgeo.outputs.stac import item

    if stac:
        return item(for_report(product), layer, precision)
    return feature(for_report(product), layer, precision)
