"""The values of many products at places, as rows of a table."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.observing import Needs
from ceosgeo.collection.reconcile.reconciling import Series, discrete_values
from ceosgeo.collection.rows import Row, Sampling
from ceosgeo.discovery import Sources
from ceosgeo.errors import NoMatchError, OptionError, ProductWarning, warn
from ceosgeo.model.layer import BandChoice, Layer
from ceosgeo.model.product import NO_TIME
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.parsing import numbers
from ceosgeo.options.points import Points, points_of
from ceosgeo.options.query import Query
from ceosgeo.options.request import OPTIONS, PixelOptions, Request, layer_names
from ceosgeo.options.where import Where
from ceosgeo.raster.at_places.statistics import STATISTICS
from ceosgeo.reporter import PRODUCTS, Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.util.text import some_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: The keys that every row starts with.
COLUMNS = ("point", "lon", "lat", "product", "time", "band", "value", "count")

#: In metres.
_LARGEST_RADIUS = 1e6


def sample(
    paths: Sources,
    points: object,
    layer: str | Iterable[str] | None = None,
    radius: float | None = None,
    bands: BandChoice | None = None,
    *,
    stats: str | Iterable[str] | None = None,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: Unpack[PixelOptions],
) -> list[dict[str, Any]]:
    """Read the products' own pixels at points, or inside polygons.

    Args:
        paths: Products, and folders or archives that hold them.
        points: Pairs of longitude and latitude, names with such pairs, geometries, a DataFrame,
            a vector file, a spreadsheet or a CSV. A polygon gets the mean, in power, of the pixels
            whose centres are inside it; or of a layer of classes, the commonest.
        layer: As for `open`, and so is `bands`. With a list of layers, rows gain the key `layer`.
        radius: Take the mean, in power, of the pixels whose centres lie within so many metres.
            Without it, or if no centre is so near, the value is that of the pixel under the point.
            It leaves polygons as they are.
        stats: Any of `std`, `min`, `max` and `median`, as further keys. They are of the values
            as the layer shows them, so of decibels where it has those.
        intersects: As for `find`, and so are `where`, `storage_options` and `datetime`, which also
            limits the rows' own times.
        on_error: Gets the error of each bad product, and the rest go on. By default it is raised.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the name of a stage, the amount done, and the total.
        options: Those of `open` that choose no grid, such as `dem` and `height`.

    Returns:
        A dictionary for each place, product and band that meet, oldest first, which
        `pandas.DataFrame` takes. The keys are `point` (its name, or its index), `lon`, `lat`,
        `product`, `time` (of that line or scan), `band`, `value` and `count` (of the pixels behind
        it). Without a pixel that has a value, that is NaN. Then come `layer`, the `stats`, and
        the other columns of the place. One whose name is taken becomes `name_1`.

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
    statistics = _checked_statistics(stats)
    requests = [Request.of(name, {**options, "bands": bands}) for name in layer_names(layer)]
    places = points_of(points, takes_polygons=True)
    if radius and all(places.polygons):
        raise OptionError(
            "radius applies to points, and these are all polygons: leave it out, or buffer them"
        )
    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, executor, Reporter(progress))
    sampling = Sampling(
        lon=places.lon,
        lat=places.lat,
        polygons=np.array(places.polygons, object),
        radius=radius,
        statistics=statistics,
        period=query.period,
    )
    needs = Needs(merges_values=False, work=sampling)
    try:
        all_series = collection.reconcile(requests, needs, PRODUCTS)
    except NoMatchError as error:
        warn(ProductWarning(str(error)))
        return []
    _refuse_unsuited_layers(sampling, [series.layer for series in all_series])

    names_layers = not (layer is None or isinstance(layer, str))
    table = _Table(places, statistics, names_layers=names_layers)
    for request, series in zip(requests, all_series, strict=True):
        for observation in series.observations:
            table.add(observation, request.layer)
    _warn_of_gaps(table.rows, places, all_series)
    return sorted(table.rows, key=lambda row: row["time"] or NO_TIME)


class _Table:
    """The rows of a sample. All have the same keys, in the same order."""

    def __init__(self, places: Points, statistics: tuple[str, ...], *, names_layers: bool) -> None:
        self.rows: list[dict[str, Any]] = []
        self._places = places
        self._statistics = statistics
        self._names_layers = names_layers
        own_keys = [*COLUMNS, *statistics]
        if names_layers:
            own_keys.append("layer")
        self._keys_of_columns = _keys_of_columns(places, own_keys)

    def add(self, observation: Observation, layer: str | None) -> None:
        places = self._places
        band_names = dict(zip(observation.band_numbers, observation.layer.bands, strict=True))
        sampled: Row
        for sampled in observation.result:
            place = sampled.place
            row = {
                "point": places.names[place],
                "lon": float(places.lon[place]),
                "lat": float(places.lat[place]),
                "product": observation.id,
                "time": sampled.time,
                "band": band_names[sampled.band],
                "value": sampled.value,
                "count": sampled.pixels,
            }
            if self._names_layers:
                row["layer"] = layer
            row.update(zip(self._statistics, sampled.statistics, strict=True))
            for column, key in self._keys_of_columns.items():
                row[key] = places.columns[place].get(column)
            self.rows.append(row)


def _keys_of_columns(places: Points, own_keys: list[str]) -> dict[str, str]:
    """Give each column of the places its key in a row: its name, or else `name_1` and so on."""
    keys: dict[str, str] = {}
    for columns in places.columns:
        keys.update(zip(columns, columns, strict=True))
    taken = {*own_keys, *keys}
    for column in own_keys:
        if column in keys:
            numbered = (f"{column}_{number}" for number in itertools.count(1))
            keys[column] = next(key for key in numbered if key not in taken)
    return keys


def _warn_of_gaps(rows: list[dict[str, Any]], places: Points, all_series: list[Series]) -> None:
    centreless: set[int] = set()
    for series in all_series:
        for observation in series.observations:
            centreless.update(row.place for row in observation.result if not row.holds_centre)
    if centreless:
        names = some_of([str(places.names[place]) for place in sorted(centreless)])
        subject = f"polygon {names} holds"
        if len(centreless) > 1:
            subject = f"{len(centreless):,} polygons ({names}) hold"
        cause = f"{subject} no pixel's centre in one product or more, so the count there is 0"
        warn(ProductWarning(f"{cause}. A point gets the pixel that it lies on"))
    elif not rows:
        cause = "no product lies over any of the points (longitude comes first)"
        warn(ProductWarning(f"no match: {cause}"))
    elif not any(row["count"] for row in rows):
        warn(ProductWarning("no match: no product has a value there"))


def _refuse_unsuited_layers(sampling: Sampling, layers: list[Layer]) -> None:
    for layer in layers:
        refusal = sampling.refusal(layer)
        if refusal:
            raise OptionError(refusal)
    if sampling.statistics and all(layer.quantity is Quantity.DISCRETE for layer in layers):
        raise OptionError(
            f"layer {layers[0].name} holds {discrete_values(layers[0])}, which have no "
            f"{sampling.statistics[0]}: leave out stats"
        )


def _checked_statistics(stats: object) -> tuple[str, ...]:
    """Read names, each of which may be several with commas between them."""
    if stats is None:
        return ()
    if isinstance(stats, str) or not isinstance(stats, Iterable):
        stats = [stats]
    text = ",".join(map(str, stats))
    names = text.lower().replace(",", " ").split()
    for name in names:
        if name not in STATISTICS:
            raise OptionError(
                f"stats (--stats) are {', '.join(STATISTICS)}, not {name!r}. "
                "Every row has the mean as its value, and the count"
            )
    return tuple(dict.fromkeys(names))


def _checked_radius(radius: object) -> float | None:
    if radius is None:
        return None
    figures = numbers(radius)
    if len(figures) != 1 or not 0 < figures[0] <= _LARGEST_RADIUS:
        raise OptionError(f"radius must be metres, above 0 and up to 1,000 km, not {radius!r}")
    return figures[0]
