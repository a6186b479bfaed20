"""The rows that one product adds to a sample."""

import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import shapely

from ceosgeo.collection.observations import layer_for
from ceosgeo.errors import OptionError
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.areas import polygons_of
from ceosgeo.options.periods import Period
from ceosgeo.options.points import Points
from ceosgeo.options.request import Request
from ceosgeo.raster.at_places import Reading, places_near, read_at
from ceosgeo.raster.multilook import lines_of_product
from ceosgeo.raster.plan import GREATEST_SHIFT, Plan, make_plan
from ceosgeo.util.arrays import Floats, Indexes

COLUMNS = ("point", "lon", "lat", "product", "time", "band", "value", "count")

#: Of pixels within the radius of one point.
_MOST_PIXELS = 2**24
#: In metres: the DEM is read so far beyond the radius.
_DEM_MARGIN = 500


def rows_of(
    product: Product, request: Request, points: Points, radius: float | None, period: Period | None
) -> list[dict[str, Any]]:
    """List a row for each point that lies on the product, and each band."""
    layer = layer_for(product, request)
    geolocation = layer.geolocation
    if radius and layer.quantity is Quantity.DISCRETE:
        return []  # It is refused once, for all products.
    if geolocation.kind == "none":
        raise OptionError(f"{product.shown_path} has no position, so it cannot be sampled")
    nearby = _points_near(product, geolocation, points, radius or 0, has_dem=bool(request.dem))
    if not len(nearby):
        return []

    lon = points.lon[nearby]
    lat = points.lat[nearby]
    plan = _plan(product, request, lon, lat, radius or 0)
    try:
        readings = sorted(read_at(plan, lon, lat, radius), key=lambda reading: reading.place)
    finally:
        if plan.terrain:
            plan.terrain.dem.close()
    if geolocation.kind != "swath" and not plan.layer.terrain:
        # Fill in a frame is no part of the image.
        readings = [reading for reading in readings if reading.counts.any()]

    rows = []
    for reading, time in zip(readings, _times(plan, readings, lon, lat), strict=True):
        if period and time and not period.start <= time <= period.end:
            continue
        point = nearby[reading.place]
        values = reading.values.tolist()
        counts = reading.counts.tolist()
        for band, value, count in zip(reading.bands, values, counts, strict=True):
            rows.append(
                {
                    "point": points.names[point],
                    "lon": float(points.lon[point]),
                    "lat": float(points.lat[point]),
                    "product": product.id,
                    "time": time,
                    "band": plan.layer.bands[band],
                    "value": value if count else math.nan,
                    "count": count,
                }
            )
    return rows


def _points_near(
    product: Product, geolocation: Geolocation, points: Points, radius: float, *, has_dem: bool
) -> Indexes:
    """List the points that may lie on an image. A swath finds its own more cheaply."""
    if geolocation.kind == "swath":
        return np.arange(len(points.lon))
    if math.pi * radius**2 / math.prod(geolocation.spacing) > _MOST_PIXELS:
        raise OptionError(
            f"{product.id}: a radius of {radius:g} m holds too many pixels. Use stack with clip"
        )
    reach = radius
    if has_dem:
        reach += GREATEST_SHIFT
    return places_near(geolocation, points.lon, points.lat, reach)


def _plan(product: Product, request: Request, lon: Floats, lat: Floats, radius: float) -> Plan:
    """Plan for the layer's own pixels, with all beams, and with the DEM around the points alone."""
    if not request.dem:
        return make_plan(product, request, on_own_grid=True)
    half_height = np.degrees((radius + _DEM_MARGIN) / earth.RADIUS)
    half_width = np.minimum(half_height / np.cos(np.radians(lat)), 10)
    south = np.maximum(lat - half_height, -90)
    north = np.minimum(lat + half_height, 90)
    boxes = shapely.box(lon - half_width, south, lon + half_width, north)
    return make_plan(product, replace(request, clip=polygons_of(shapely.union_all(boxes))))


def _times(plan: Plan, readings: list[Reading], lon: Floats, lat: Floats) -> list[datetime | None]:
    """Tell each reading's time by its line, where that states one."""
    product = plan.product
    stated: list[datetime | None] = [None] * len(readings)
    if product.row_times and readings:
        image_rows = np.array([reading.row for reading in readings])
        lines = lines_of_product(plan.layer, image_rows)
        stated = product.row_times(plan.layer.name, lines).tolist()
    times: list[datetime | None] = []
    for reading, time in zip(readings, stated, strict=True):
        if time:
            times.append(time.replace(tzinfo=UTC))
        else:
            times.append(_time_at(product, lon[reading.place], lat[reading.place]))
    return times


def _time_at(product: Product, lon: float, lat: float) -> datetime | None:
    """Tell when a place was seen by the orbit, as on a map; or else by the product's middle."""
    if product.orbit:
        seconds = float(product.orbit.to_radar(lon, lat)[0])
        if math.isfinite(seconds):
            return product.orbit.epoch + timedelta(seconds=round(seconds, 3))
    if product.start and product.end:
        return product.start + (product.end - product.start) / 2
    return product.start
