"""The values of many products at places, as rows of a table."""

from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.collection.observing import Needs
from ceosgeo.collection.reconciling import discrete_values
from ceosgeo.collection.rows import rows_of
from ceosgeo.discovery import Sources
from ceosgeo.errors import NoMatchError, OptionError, ProductWarning, warn
from ceosgeo.model.layer import BandChoice, Layer
from ceosgeo.model.product import NO_TIME
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.parsing import numbers
from ceosgeo.options.points import points_of
from ceosgeo.options.query import Query
from ceosgeo.options.request import OPTIONS, PixelOptions, Request
from ceosgeo.options.where import Where
from ceosgeo.reporter import PRODUCTS, Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: In metres.
_LARGEST_RADIUS = 1e6


def sample(
    paths: Sources,
    points: object,
    layer: str | None = None,
    radius: float | None = None,
    bands: BandChoice | None = None,
    *,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: Unpack[PixelOptions],
) -> list[dict[str, Any]]:
    """Read the products' own pixels at places.

    Args:
        paths: Products, and folders or archives that hold them.
        points: Pairs of longitude and latitude, names with such pairs, geometries, a DataFrame,
            a vector file, a spreadsheet or a CSV.
        layer: As for `open`, and so is `bands`.
        radius: Take the mean, in power, of the pixels whose centres lie within so many metres.
            Without it, or if no centre is so near, the value is that of the pixel under the point.
        intersects: As for `find`, and so are `where`, `storage_options` and `datetime`, which also
            limits the rows' own times.
        on_error: Gets the error of each bad product, and the rest go on. By default it is raised.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the name of a stage, the amount done, and the total.
        options: Those of `open` that choose no grid, such as `dem` and `height`.

    Returns:
        A dictionary for each point, product and band that meet, oldest first, which
        `pandas.DataFrame` takes. The keys are `point` (its name, or its index), `lon`, `lat`,
        `product`, `time` (of that line or scan), `band`, `value` and `count` (of the pixels behind
        it). Without a pixel that has a value, that is NaN.

    Raises:
        OptionError: The points or an option cannot be used.

    Example:
        >>> import ceosgeo
        >>> rows = ceosgeo.sample("data_samples/series/palsar", {"Fuji": (138.73, 35.36)})
        >>> [(row["point"], row["time"].year, row["count"]) for row in rows]
        [('Fuji', 2009, 1), ('Fuji', 2009, 1)]
    """
    for name, value in options.items():
        if name in OPTIONS and OPTIONS[name].is_of_grid and value is not None:
            raise OptionError(f"a sample is of the product's own pixels, so it takes no {name}")
    radius = _checked_radius(radius)
    request = Request.of(layer, {**options, "bands": bands})
    places = points_of(points)
    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, executor, Reporter(progress))
    work = partial(rows_of, points=places, radius=radius, period=query.period)
    try:
        (series,) = collection.reconcile([request], Needs(merges_values=False, work=work), PRODUCTS)
    except NoMatchError as error:
        warn(ProductWarning(str(error)))
        return []
    if radius and series.layer.quantity is Quantity.DISCRETE:
        raise OptionError(
            f"layer {series.layer.name} holds {discrete_values(series.layer)}, which have no mean: "
            "leave out radius"
        )

    rows: list[dict[str, Any]] = []
    for observation in series.observations:
        for row in observation.result:
            rows.append(row | {"band": _reconciled_name(row["band"], observation.layer)})
    if not rows:
        cause = "no product lies over any of the points (longitude comes first)"
        warn(ProductWarning(f"no match: {cause}"))
    elif not any(row["count"] for row in rows):
        warn(ProductWarning("no match: no product has a value there"))
    return sorted(rows, key=lambda row: row["time"] or NO_TIME)


def _reconciled_name(band: str, layer: Layer) -> str:
    """Add the frequency to a product's own name for a band, where the series has done so."""
    for name in (f"{band}, {layer.frequency}", layer.frequency):
        if name in layer.bands:
            return name
    return band


def _checked_radius(radius: object) -> float | None:
    if radius is None:
        return None
    figures = numbers(radius)
    if len(figures) != 1 or not 0 < figures[0] <= _LARGEST_RADIUS:
        raise OptionError(f"radius must be metres, above 0 and up to 1,000 km, not {radius!r}")
    return figures[0]
