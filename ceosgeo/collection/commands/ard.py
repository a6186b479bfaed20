"""A folder of analysis-ready data for each product, and a STAC Collection of them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Unpack

from ceosgeo.collection.batches import write_each
from ceosgeo.collection.collection import Collection
from ceosgeo.collection.running import Outcome
from ceosgeo.discovery import Path, Sources
from ceosgeo.model.product import Product
from ceosgeo.options.query import Query
from ceosgeo.options.request import Options, takes_options_but
from ceosgeo.options.values import creation_options_of
from ceosgeo.options.where import Where
from ceosgeo.outputs.ard import catalogue
from ceosgeo.reporter import CountProgress, Reporter
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ceosgeo.outputs.ard.package import Packaging


@takes_options_but("height")
def ard(
    paths: Sources,
    folder: Path,
    *,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: CountProgress | None = None,
    creation_options: Mapping[str, object] | Iterable[str] | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Iterator[Outcome]:
    """Write each product as normalised radar backscatter, as `ceosgeo.ard` does.

    The work is done as the outcomes are taken. After the last, `collection.json` lists every
    package in `folder`, also those of earlier runs. A product that misses `clip` is passed over.

    Args:
        paths: Products, and folders or archives that hold them.
        folder: It is made if need be.
        intersects: As for `ceosgeo.find`, and so are `datetime`, `where` and `storage_options`.
        executor: Any of `concurrent.futures`. The pixels do not depend on it.
        progress: Called with the count of products that are done, and of all.
        creation_options: For GDAL's COG driver.
        overwrite: Replace the packages that exist. Without it, one is skipped if it would be
            written the same again, and any other folder of that name is that product's error.
        **options: See below. `dem` is required.

    Returns:
        An Outcome for each product, with the item that `ceosgeo.ard` returns as its value, or
        with its error.

    Raises:
        OptionError: There is no `dem`, or an option suits no product.
        FileExistsError: `folder` has a `collection.json` that is not of `ard`.

    Example:
        >>> import ceosgeo
        >>> scenes = "data_samples/series/palsar"
        >>> outcomes = ceosgeo.batch.ard(scenes, "nrb", dem="data_samples/terrain/dem.tif")
        >>> [outcome.value["properties"]["proj:code"] for outcome in outcomes]
        ['EPSG:32654', 'EPSG:32654']
    """
    from ceosgeo.outputs.ard.package import Packaging

    folder = os.fsdecode(folder)
    packaging = Packaging.of(options, creation_options_of(creation_options), overwrite)
    packaging = packaging.in_collection(catalogue.id_for(folder, overwrite))
    collection = Collection(
        paths,
        Query.of(intersects, datetime, where),
        storage_options,
        executor=executor,
        reporter=Reporter.counting_products(progress),
    )
    write = partial(_package, packaging=packaging)
    return _then_listed(write_each(collection, packaging.request, folder, write), folder)


def _package(product: Product, out: str, packaging: "Packaging") -> Outcome:
    package = packaging.write(product, out, Reporter())
    return Outcome(product.shown_path, package.item, skipped=package.skipped)


def _then_listed(outcomes: Iterator[Outcome], folder: str) -> Iterator[Outcome]:
    """Pass the outcomes on, and then write the collection: also if the batch is broken off."""
    try:
        yield from outcomes
    except BaseException:
        with suppress(OSError):
            catalogue.update(folder)
        raise
    try:
        catalogue.update(folder)
    except OSError as error:
        yield Outcome("", error=error)
