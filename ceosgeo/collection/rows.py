"""What one product adds to a sample: its values at the points and in the polygons."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely

from ceosgeo.collection.observations import layer_for
from ceosgeo.collection.reconcile.observing import SharingWork, Work
from ceosgeo.collection.reconcile.reconciling import discrete_values
from ceosgeo.errors import OptionError
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.outlines.drawn import Geometries, merged, single_parts
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.areas import Area, polygons_of
from ceosgeo.options.periods import Period
from ceosgeo.options.request import Request
from ceosgeo.raster.at_places.inside import cut_to_surroundings
from ceosgeo.raster.at_places.points import places_near, read_points
from ceosgeo.raster.at_places.polygons import PolygonReader
from ceosgeo.raster.at_places.statistics import Reading
from ceosgeo.raster.multilook import lines_of_product
from ceosgeo.raster.plan import GREATEST_SHIFT, Plan, make_plan
from ceosgeo.util.arrays import Floats, Indexes

if TYPE_CHECKING:
    from ceosgeo.terrain.scene import TerrainScene

#: Of pixels within the radius of one point.
_MOST_PIXELS = 2**24
#: In metres: the DEM is read so far beyond a radius or a polygon.
_DEM_MARGIN = 500


class Row(NamedTuple):
    """One band of one product at one place."""

    place: int
    time: datetime | None
    #: The band's number in the product, from 1.
    band: int
    value: complex
    pixels: int
    statistics: tuple[float, ...]
    holds_centre: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampling(SharingWork):
    """The places of a sample, and what is asked of them. As work, it gives a list of `Row`."""

    lon: Floats
    lat: Floats
    #: None for a place that is a point.
    polygons: Geometries
    radius: float | None
    statistics: tuple[str, ...]
    period: Period | None

    @contextmanager
    def on_one_product(self) -> Iterator[Work]:
        with ExitStack() as stack:
            yield _ProductSampler(self, stack).rows

    def refusal(self, layer: Layer) -> str | None:
        """Say why a layer cannot be sampled so, if it cannot."""
        if layer.quantity is not Quantity.DISCRETE:
            return None
        cause = f"layer {layer.name} holds {discrete_values(layer)}, which have no mean"
        if self.radius:
            return f"{cause}: leave out radius"
        if layer.dtype.kind not in "iu" and shapely.is_geometry(self.polygons).any():
            return f"{cause}: for polygons, choose another with layer (--layer)"
        return None


class _Site(NamedTuple):
    """The places that may lie on one image, and what its layers share."""

    points: Indexes
    polygons: Indexes
    polygon_reader: PolygonReader
    terrain: "TerrainScene | None"


class _ProductSampler:
    """Samples the layers of one product. Those of one image share its `_Site`."""

    def __init__(self, sampling: Sampling, stack: ExitStack) -> None:
        self._sampling = sampling
        self._stack = stack
        self._sites: dict[tuple[Geolocation, ...], _Site | None] = {}

    def rows(self, product: Product, request: Request) -> list[Row]:
        """List a row for each place that lies on the product, and each band."""
        sampling = self._sampling
        layer = layer_for(product, request)
        geolocation = layer.geolocation
        if sampling.refusal(layer):
            return []  # It is refused once, for all products.
        if geolocation.kind == "none":
            raise OptionError(f"{product.shown_path} has no position, so it cannot be sampled")
        pieces = tuple(piece for _, piece in geolocation.pieces)
        if pieces not in self._sites:
            self._sites[pieces] = self._site(product, request, geolocation)
        site = self._sites[pieces]
        if site is None:
            return []

        plan = replace(make_plan(product, request, on_own_grid=True), terrain=site.terrain)
        readings = sorted(self._readings(plan, site), key=lambda reading: reading.place)
        period = sampling.period
        rows: list[Row] = []
        for reading, time in zip(readings, _times(plan, readings), strict=True):
            if not (period and time) or period.start <= time <= period.end:
                rows += _rows_of(reading, time)
        return rows

    def _readings(self, plan: Plan, site: _Site) -> Iterator[Reading]:
        """Read the site, and number the places as the sample does."""
        sampling = self._sampling
        if len(site.points):
            lon = sampling.lon[site.points]
            lat = sampling.lat[site.points]
            for reading in read_points(plan, lon, lat, sampling.radius, sampling.statistics):
                yield reading._replace(place=int(site.points[reading.place]))
        if len(site.polygons):
            for reading in site.polygon_reader.read(plan, sampling.statistics):
                yield reading._replace(place=int(site.polygons[reading.place]))

    def _site(self, product: Product, request: Request, geolocation: Geolocation) -> _Site | None:
        """Find the places near an image, and set up the DEM around them. None if there are none."""
        sampling = self._sampling
        radius = sampling.radius or 0
        points = np.flatnonzero(shapely.is_missing(sampling.polygons))
        polygons = np.flatnonzero(shapely.is_geometry(sampling.polygons))
        outlines = sampling.polygons[polygons]
        if geolocation.kind != "swath":  # A swath finds its own places more cheaply.
            _refuse_wide_radius(product, geolocation, radius)
            shift = GREATEST_SHIFT if request.dem else 0
            lon = sampling.lon[points]
            lat = sampling.lat[points]
            points = points[places_near(geolocation, lon, lat, radius + shift)]
            if len(polygons):
                outlines = cut_to_surroundings(geolocation, outlines, shift)
                is_near = ~shapely.is_empty(outlines)
                polygons = polygons[is_near]
                outlines = outlines[is_near]
        if not (len(points) or len(polygons)):
            return None

        terrain = None
        if request.dem:
            area = _area_around(sampling.lon[points], sampling.lat[points], radius, outlines)
            terrain = make_plan(product, replace(request, clip=area)).terrain
        if terrain:
            self._stack.enter_context(closing(terrain.dem))
        return _Site(points, polygons, PolygonReader(outlines, terrain), terrain)


def _refuse_wide_radius(product: Product, geolocation: Geolocation, radius: float) -> None:
    if math.pi * radius**2 / math.prod(geolocation.spacing) > _MOST_PIXELS:
        raise OptionError(
            f"{product.id}: a radius of {radius:g} m holds too many pixels. "
            "Give the area as a polygon"
        )


def _area_around(lon: Floats, lat: Floats, radius: float, polygons: Geometries) -> Area:
    """Join boxes around points and polygons, so that the DEM is needed there alone."""
    point_boxes = _widened(np.array([lon, lat, lon, lat]), radius + _DEM_MARGIN)
    polygon_boxes = _widened(shapely.bounds(single_parts(polygons)).T, _DEM_MARGIN)
    return polygons_of(merged(np.concatenate([point_boxes, polygon_boxes])))


def _widened(bounds: Floats, metres: float) -> Geometries:
    """Make boxes so many metres beyond arrays of west, south, east and north."""
    west, south, east, north = bounds
    rim = np.degrees(metres / earth.RADIUS)
    side_rim = np.minimum(rim / np.cos(np.radians(np.maximum(-south, north))), 10)
    south = np.maximum(south - rim, -90)
    north = np.minimum(north + rim, 90)
    return np.asarray(shapely.box(west - side_rim, south, east + side_rim, north))


def _rows_of(reading: Reading, time: datetime | None) -> Iterator[Row]:
    values = reading.values.tolist()
    counts = reading.counts.tolist()
    statistics = reading.statistics.tolist()
    for index, band in enumerate(reading.bands):
        yield Row(
            place=reading.place,
            time=time,
            band=band + 1,
            value=values[index] if counts[index] else math.nan,
            pixels=counts[index],
            statistics=tuple(statistics[index]),
            holds_centre=reading.holds_centre,
        )


def _times(plan: Plan, readings: list[Reading]) -> list[datetime | None]:
    """Tell each reading's time by its line, where that states one."""
    product = plan.product
    times: list[datetime | None] = [None] * len(readings)
    if product.row_times and readings:
        image_rows = np.array([reading.row for reading in readings])
        lines = lines_of_product(plan.layer, image_rows)
        for index, time in enumerate(product.row_times(plan.layer.name, lines).tolist()):
            if time:
                times[index] = time.replace(tzinfo=UTC)
    unstated = [index for index, time in enumerate(times) if time is None]
    by_orbit = _times_by_orbit(product, [readings[index] for index in unstated])
    for index, time in zip(unstated, by_orbit, strict=True):
        times[index] = time
    return times


def _times_by_orbit(product: Product, readings: list[Reading]) -> list[datetime | None]:
    """Tell when places were seen by the orbit, as on a map; or else by the product's middle."""
    middle = product.start
    if product.start and product.end:
        middle = product.start + (product.end - product.start) / 2
    times = [middle] * len(readings)
    if product.orbit and readings:
        lon = [reading.lon for reading in readings]
        lat = [reading.lat for reading in readings]
        for index, seconds in enumerate(product.orbit.to_radar(lon, lat)[0].tolist()):
            if math.isfinite(seconds):
                times[index] = product.orbit.epoch + timedelta(seconds=round(seconds, 3))
    return times
