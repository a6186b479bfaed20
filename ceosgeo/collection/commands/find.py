"""Listing the products of an area and a time."""

from collections.abc import Iterable
from datetime import datetime

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.discovery import Sources, identify, leave_out, listed_paths
from ceosgeo.errors import SeveralProductsError, UnknownProductError, UnreadRelativeError
from ceosgeo.model.product import NO_TIME, Product, Products
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.options.where import Where
from ceosgeo.sources.paths import Source, StorageOptions

_MOST_LISTED = 20


def find(
    *paths: Sources,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
) -> list[Product]:
    """List the products in and below these folders, archives and prefixes.

    Args:
        paths: Paths, or lists of them. Files that are no products are passed over.
        intersects: An area that the imaged area must meet: a geometry in degrees, west, south,
            east and north, or a vector file.
        datetime: Such as "2008", "2008-06-01/2008-09-30", "2008-06/..", or a pair. Both ends
            count whole, in UTC. For a swath, it is the time over the area that counts.
        where: By a key of `Product.properties`, a value or several, of which a product must have
            one, in any letter case: {"direction": "ascending", "mode": ["FBD", "PLR"]}.
        on_error: Gets the error of each product that cannot be read, and may raise it. By default
            such a product is left out with a ProductWarning.
        storage_options: For fsspec's file system.

    Returns:
        The products by name; or oldest first, if they are chosen in any way.

    Raises:
        FileNotFoundError: A path does not exist.
        OptionError: The area, the time or `where` cannot be read.

    Example:
        >>> import ceosgeo
        >>> scenes = ceosgeo.find("data_samples/series/palsar", datetime="2009")
        >>> [scene.start.year for scene in scenes]
        [2009, 2009]
    """
    query = Query.of(intersects, datetime, where)
    return _matches(_flattened(paths), query, on_error, storage_options)


def only_match(path: Source, query: Query, storage_options: StorageOptions) -> Product:
    """Identify the one product at or below a path that meets the query."""
    if not query:
        return identify(path, storage_options=storage_options)
    products = _matches([path], query, None, storage_options)
    if len(products) > 1:
        listed = "".join(f"\n  {product.shown_path}" for product in products[:_MOST_LISTED])
        raise SeveralProductsError(
            f"{len(products):,} products match. Give a folder as OUT, or one of:{listed}"
        )
    if not products:
        raise query.no_match()
    return products[0]


def by_time(product: Product) -> datetime:
    return product.start or NO_TIME


def _matches(
    paths: list[Source | Product], query: Query, on_error: OnError, storage_options: StorageOptions
) -> Products:
    collection = Collection(
        paths, query, storage_options, on_error or leave_out, needs_products=False
    )
    products = Products()
    for _, outcome in collection.select(Request(), _itself):
        if outcome.error is None:
            products.append(outcome.value)
        elif isinstance(outcome.error, UnreadRelativeError):
            leave_out(outcome.error)
        elif not isinstance(outcome.error, UnknownProductError):
            collection.leave_out(outcome.error)
    if query:
        products.sort(key=by_time)
    return products


def _itself(product: Product) -> Product:
    return product


def _flattened(paths: Iterable[Sources]) -> list[Source | Product]:
    flat: list[Source | Product] = []
    for path in paths:
        flat += listed_paths(path)
    return flat
