"""Testing a product against the properties, the time and the area that were asked for."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, cast

import numpy as np

from ceosgeo.errors import CeosgeoError, ProductWarning, collected_warnings, warn
from ceosgeo.geo import earth
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product, for_report
from ceosgeo.options.periods import Period
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.raster.plan import GREATEST_SHIFT, make_plan

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from ceosgeo.geo.swaths.swath import Swath
    from ceosgeo.options.areas import Area

#: In degrees: by so much may an imaged area stand out of its frame, as both are drawn.
_FRAME_SLACK = 0.01
#: In degrees: how closely an area's edge is followed over the terrain.
_EDGE_STEP = 0.002


def is_selected(product: Product, query: Query, request: Request) -> bool:
    """Test the headers, and only then the imaged area: against the query's area, and the clip."""
    return has_wanted_headers(product, query) and is_over_areas(product, query, request)


def has_wanted_headers(product: Product, query: Query) -> bool:
    """Test the properties and the time."""
    if not all(condition.holds(product.properties) for condition in query.conditions):
        return False
    return _is_in_period(product, query.period)


def _is_in_period(product: Product, period: Period | None) -> bool:
    if period is None:
        return True
    if not (product.start and product.end):
        warn(ProductWarning(f"left out: {product.shown_path} states no time"))
        return False
    return product.start <= period.end and product.end >= period.start


def is_over_areas(product: Product, query: Query, request: Request) -> bool:
    """Test the imaged area of the request's layer; or of all layers, if it names none."""
    if not (query.area or request.clip):
        return True
    outlined = for_report(product)
    layers = _layers_to_test(outlined, request.layer)
    for area in (query.area, request.clip):
        if area is None or any(_meets(outlined, layer, area, query.period) for layer in layers):
            continue
        is_moved_into_clip = (
            area is request.clip and request.dem and _terrain_meets(product, layers, request, area)
        )
        if not is_moved_into_clip:
            return False
    return True


def overpass(
    product: Product, layer: Layer, area: "Area", period: Period | None
) -> datetime | None:
    """Find when a swath first lay over the area, within the period. None if it never did."""
    if layer.geolocation.kind != "swath":
        return None
    swath = cast("Swath", layer.geolocation)
    times = np.full(swath.shape[0], np.datetime64("NaT", "ms"))
    if product.row_times:
        times = product.row_times(layer.name, np.arange(swath.shape[0]))
    is_counted = np.ones(len(times), bool)
    if period and not np.isnat(times).all():
        is_counted = period.holds(times)
    scan = swath.first_scan_over(area.geometry, is_counted)
    if scan is None:
        return None
    time: datetime = times[scan].item() or product.start or datetime.min
    return time.replace(tzinfo=UTC)


def _layers_to_test(product: Product, name: str | None) -> list[Layer]:
    """List one layer for each grid that is in question."""
    if name is not None and name in product.layers and not product.beams:
        return [product.layers[name]]
    return list({layer.placement: layer for layer in product.layers.values()}.values())


def _meets(product: Product, layer: Layer, area: "Area", period: Period | None) -> bool:
    if layer.geolocation.kind == "swath":
        return overpass(product, layer, area, period) is not None
    # The imaged area may have to be traced in the pixels, and lies within the frame.
    frame = layer.geolocation.outline
    if not (frame.is_empty or frame.dwithin(area.geometry, _FRAME_SLACK)):
        return False
    return bool(layer.footprint.intersects(area.geometry))


def _terrain_meets(product: Product, layers: list[Layer], request: Request, clip: "Area") -> bool:
    """Test whether the image shows high ground of the clip, though its flat footprint misses it."""
    import shapely

    from ceosgeo.options.areas import Area

    frame = shapely.union_all([layer.geolocation.outline for layer in layers])
    if product.imaging is None or frame.is_empty:
        return False
    nearest_to_pole = min(max(-frame.bounds[1], frame.bounds[3]), 89)
    reach = np.degrees(GREATEST_SHIFT / earth.RADIUS) / np.cos(np.radians(nearest_to_pole))
    nearby = clip.geometry.intersection(frame.buffer(reach))
    if not nearby.area:
        return False
    try:
        with collected_warnings():  # The work gives them again.
            lon, lat = _edge_in_image(
                product, replace(request, clip=Area(nearby, clip.text)), nearby
            )
    except CeosgeoError:
        return False  # The DEM does not reach there, so the map would be empty.
    points = shapely.multipoints(np.column_stack([lon, lat])[np.isfinite(lon + lat)])
    return any(layer.footprint.intersects(points) for layer in layers)


def _edge_in_image(
    product: Product, request: Request, area: "BaseGeometry"
) -> tuple[np.ndarray, np.ndarray]:
    """Find the flat longitudes and latitudes at which the image shows an area's edge."""
    import shapely

    from ceosgeo.raster.at_places import shown_at

    lon, lat = shapely.get_coordinates(shapely.segmentize(area, _EDGE_STEP)).T
    plan = make_plan(product, replace(request, like=None, bounds=None, bands=None))
    try:
        return shown_at(plan, lon, lat)
    finally:
        if plan.terrain:
            plan.terrain.dem.close()
