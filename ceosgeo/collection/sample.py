"""The values of many products at places, as rows of a table."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, timedelta
from datetime import datetime as DateTime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from ceosgeo.collection.selection import OnError, Selection
from ceosgeo.collection.survey import Search, layer_for
from ceosgeo.discovery import Sources
from ceosgeo.errors import NoMatchError, OptionError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.model.layer import BandChoice
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.areas import polygons_of
from ceosgeo.options.parsing import numbers
from ceosgeo.options.periods import Period
from ceosgeo.options.points import Points, points_of
from ceosgeo.options.request import OPTIONS, Request
from ceosgeo.raster.at_places import Reading, places_near, read_at
from ceosgeo.raster.plan import GREATEST_SHIFT, Plan, Progress, make_plan
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from concurrent.futures import Executor

COLUMNS = ("point", "lon", "lat", "product", "time", "band", "value", "count")
_LARGEST_RADIUS = 1e6
#: Of pixels within the radius of one point.
_MOST_PIXELS = 2**24


def sample(
    paths: Sources,
    points: object,
    layer: str | None = None,
    radius: float | None = None,
    bands: BandChoice | None = None,
    *,
    intersects: object = None,
    datetime: object = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: Progress | None = None,
    **options: object,
) -> list[dict[str, Any]]:
    """Return a dictionary for each point, product and band that meet, oldest first.

    The keys are `point` (its name, or its index), `lon`, `lat`, `product`, `time` (of that line
    or scan), `band`, `value` and `count` (of the pixels behind it). Without a pixel that has a
    value, that is NaN. `pandas.DataFrame` takes the list.

    Args:
        points: Pairs of longitude and latitude, names with such pairs, geometries, a DataFrame,
            a vector file or a CSV.
        radius: Take the mean, in power, of the pixels whose centres lie within so many metres.
            Without it the value is that of the pixel under the point.
        intersects: As for `find`, and so is `datetime`, which also limits the rows' own times.
        on_error: Gets the error of each bad product, and the rest go on. By default it is raised.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        options: Those of `open` that choose no grid, such as `dem` and `height`.
    """
    if of_grid := [
        name for name in OPTIONS if OPTIONS[name].is_of_grid and options.get(name) is not None
    ]:
        raise OptionError(f"a sample is of the product's own pixels, so it takes no {of_grid[0]}")
    if radius is not None and not (
        len(given := numbers(radius)) == 1 and 0 < given[0] <= _LARGEST_RADIUS
    ):
        raise OptionError(f"radius must be metres, above 0 and up to 1,000 km, not {radius!r}")
    request, places = Request.of(layer, {**options, "bands": bands}), points_of(points)
    selection, report = Selection.of(intersects, datetime), progress or (lambda *_: None)
    search = Search(paths, selection, storage_options, on_error, executor)
    work = partial(_rows, points=places, radius=radius and float(radius), period=selection.period)
    try:
        members = search.members(request, partial(report, "products"), locate=False, then=work)
    except NoMatchError as error:
        warn(ProductWarning(str(error)))
        return []
    if radius and (chosen := members[0].layer).quantity is Quantity.DISCRETE:
        holds = "complex samples" if chosen.dtype.kind == "c" else "classes, flags or codes"
        raise OptionError(
            f"layer {chosen.name} holds {holds}, which have no mean: leave out radius"
        )
    rows = [row for member in members for row in member.result]
    if not any(row["count"] for row in rows):
        cause = (
            "has a value there" if rows else "lies over any of the points (longitude comes first)"
        )
        warn(ProductWarning(f"no match: no product {cause}"))
    return sorted(rows, key=lambda row: row["time"] or DateTime.max.replace(tzinfo=UTC))


def _rows(
    product: Product, request: Request, points: Points, radius: float | None, period: Period | None
) -> list[dict[str, Any]]:
    where = (layer := layer_for(product, request)).geolocation
    if radius and layer.quantity is Quantity.DISCRETE:
        return []  # It is refused once, for all products.
    if where.kind == "none":
        raise OptionError(f"{product.shown_path} has no position, so it cannot be sampled")
    near = np.arange(len(points.lon))
    if where.kind != "swath":
        if radius and math.pi * radius**2 / math.prod(where.spacing) > _MOST_PIXELS:
            raise OptionError(
                f"{product.id}: a radius of {radius:g} m holds too many pixels. Use stack with clip"
            )
        reach = (radius or 0) + GREATEST_SHIFT * bool(request.dem)
        if not len(near := places_near(where, points.lon, points.lat, reach)):
            return []
    lon, lat = points.lon[near], points.lat[near]
    with ExitStack() as stack:
        plan = _plan(product, request, lon, lat, radius or 0)
        if plan.terrain:
            stack.callback(plan.terrain.dem.close)
        readings = sorted(read_at(plan, lon, lat, radius), key=lambda reading: reading.place)
    if where.kind != "swath" and not plan.layer.terrain:  # Fill in a frame is no part of the image.
        readings = [reading for reading in readings if reading.counts.any() or reading.is_bare]
    rows = []
    for reading, time in zip(readings, _times(plan, readings, lon, lat), strict=True):
        if period is None or time is None or period.start <= time <= period.end:
            at = near[reading.place]
            start = points.names[at], float(points.lon[at]), float(points.lat[at]), product.id, time
            for band, value, count in zip(
                reading.bands, reading.values.tolist(), reading.counts.tolist(), strict=True
            ):
                cells = *start, plan.layer.bands[band], value if count else math.nan, count
                rows.append(dict(zip(COLUMNS, cells, strict=True)))
    return rows


def _plan(product: Product, request: Request, lon: Floats, lat: Floats, radius: float) -> Plan:
    """Plan for the layer's own pixels, with all beams, and with the DEM around the points alone."""
    if request.dem:
        tall = np.degrees((radius + 500) / earth.RADIUS)
        wide = np.minimum(tall / np.cos(np.radians(lat)), 10)
        boxes = shapely.box(
            lon - wide, np.maximum(lat - tall, -90), lon + wide, np.minimum(lat + tall, 90)
        )
        return make_plan(product, replace(request, clip=polygons_of(shapely.union_all(boxes))))
    return make_plan(product, request, on_own_grid=True)


def _times(
    plan: Plan, readings: list[Reading], lon: Floats, lat: Floats
) -> Iterator[DateTime | None]:
    """Tell each time by its line; or by the orbit, as on a map; or else by the product."""
    product, stated = plan.product, [None] * len(readings)
    if product.row_times and readings:
        stated = product.row_times(
            plan.layer.name, np.array([one.row for one in readings])
        ).tolist()
    for reading, time in zip(readings, stated, strict=True):
        if time:
            yield time.replace(tzinfo=UTC)
        elif product.orbit and np.isfinite(
            seconds := product.orbit.to_radar(lon[reading.place], lat[reading.place])[0]
        ):
            yield product.orbit.epoch + timedelta(seconds=round(float(seconds), 3))
        else:
            yield (
                product.start
                and product.start + ((product.end or product.start) - product.start) / 2
            )
