"""A file for each product."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

from ceosgeo.collection.batches import write_each
from ceosgeo.collection.collection import Collection
from ceosgeo.collection.running import Outcome
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product
from ceosgeo.options.query import Query
from ceosgeo.options.request import Options, Request, takes_options
from ceosgeo.options.values import creation_options_of
from ceosgeo.options.where import Where
from ceosgeo.outputs.conversion import Conversion
from ceosgeo.reporter import CountProgress, Reporter
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor


@takes_options
def convert(
    paths: Sources,
    folder: Path,
    layer: str | None = None,
    *,
    suffix: str = ".tif",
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
    """Convert each product to a file in `folder`, named by its id, as `ceosgeo.convert` does.

    The work is done as the outcomes are taken. A product that misses `clip` is passed over.

    Args:
        paths: Products, and folders or archives that hold them.
        folder: It is made if need be.
        layer: As for `ceosgeo.open`.
        suffix: ".tif" or ".vrt".
        intersects: As for `ceosgeo.find`, and so are `datetime`, `where` and `storage_options`.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the count of products that are done, and of all.
        creation_options: For GDAL's COG driver.
        overwrite: Replace the files that exist. Without it, a file is skipped if it would be
            written the same again, and any other file of that name is that product's error.

    Returns:
        An Outcome for each product, with the file's path as its value, or with its error.

    Raises:
        OptionError: An option suits no product.

    Example:
        >>> import ceosgeo, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     outcomes = list(ceosgeo.batch.convert("data_samples/series/palsar", folder))
        >>> [outcome.error for outcome in outcomes]
        [None, None]
    """
    request = Request.of(layer, options)
    if suffix.isalpha():  # As --format spells it.
        suffix = f".{suffix}"
    conversion = Conversion(suffix, request, creation_options_of(creation_options), overwrite)
    collection = Collection(
        paths,
        Query.of(intersects, datetime, where),
        storage_options,
        executor=executor,
        reporter=Reporter.counting_products(progress),
    )
    write = partial(_convert, conversion=conversion, suffix=suffix)
    return write_each(collection, request, folder, write)


def _convert(product: Product, stem: str, conversion: Conversion, suffix: str) -> Outcome:
    out = stem + suffix
    conversion = replace(conversion, out=out)
    if os.path.exists(out) and not conversion.overwrite:
        if conversion.is_done(product):
            return Outcome(product.shown_path, out, skipped=True)
        raise OptionError(
            f"{out} exists, but holds another product, layer or grid, was made with other options "
            "or from other or incomplete files, or is damaged; overwrite (--overwrite) replaces it"
        )
    conversion.write(product, Reporter())
    return Outcome(product.shown_path, out)
