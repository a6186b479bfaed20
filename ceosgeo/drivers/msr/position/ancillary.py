"""Building the map grid from the projection ancillary, checked against corners and ticks.

The document leaves open what several of the record's figures mean. So each meaning is tried, the
likeliest first, and the first that fits as well as any is taken.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ceosgeo.drivers.msr.position.conformal import WeightedPoints, affine_of
from ceosgeo.drivers.msr.position.datum import GRS80, TOKYO, Datum
from ceosgeo.drivers.msr.position.readings import AT_CENTRES, AT_EDGES, Shape, corner_points, read
from ceosgeo.drivers.msr.scene import Ancillary, LonLat, Statements
from ceosgeo.geo import crs as projections
from ceosgeo.geo.checks import CheckPoints
from ceosgeo.geo.grids.map_grid import MapGrid

if TYPE_CHECKING:
    from pyproj import CRS

#: In metres: two readings that differ by less than this fit the stated figures equally well.
_ROUNDING = 5.0
#: In pixels: the same for ticks, whose mean miss is noise below this.
_TICK_NOISE = 0.1
#: What is taken off the centre's line and pixel: they count from 1, from the edge, or from 0.
_FIRST_CENTRES = ((1.0, 1.0), (0.5, 0.5), (0.0, 0.0))
#: An even side's centre that is rounded up to a whole number lies half a pixel further.
_ROUNDED_CENTRES = ((1.5, 1.5), (1.0, 1.5), (1.5, 1.0), (1.0, 0.5), (0.5, 1.0))
#: The datums to try, by whether the scene says that it is on Tokyo's.
_DATUMS = {None: [GRS80, TOKYO], False: [GRS80], True: [TOKYO]}
#: In degrees of latitude: the step by which the direction of north is measured.
_NORTH_STEP = 1e-4


@dataclass(frozen=True)
class Settled:
    """The grid that the record describes."""

    grid: MapGrid
    datum: Datum
    #: As for `corner_points`; None if the corners do not bear the grid out.
    beyond: float | None


@dataclass(frozen=True)
class _Map:
    """One projection that the record may mean."""

    datum: Datum
    crs: "CRS"
    #: The stored centre as easting + i northing, and its distance from the projected one.
    centre: complex
    miss: float
    #: From the map's Y axis to true north at the centre, clockwise in radians.
    north: float


class _Trial(NamedTuple):
    """One grid that the record may mean, and how well the stated points fit it."""

    settled: Settled
    #: In metres: the points' root mean square miss, and how much of that may be noise.
    miss: float
    noise: float


class _Layout(NamedTuple):
    """Where the pixels lie on a map. Each is easting + i northing, in metres."""

    first_centre: complex
    col_step: complex
    row_step: complex


def settle_ancillary(stated: Statements, shape: Shape) -> Settled | None:
    """Build the grid from the map projection record. None if that describes no map."""
    record = stated.ancillary
    if not (record and stated.centre and stated.projection and record.spacings[0]):
        return None
    if None in record.centre or not (stated.centre_line and stated.centre_pixel):
        return None
    trials: list[_Trial] = []
    for map_ in _best_maps(stated.projection, record, stated.centre, _DATUMS[stated.is_tokyo]):
        trials += _trials(stated, record, map_, shape)
    if not trials:
        return None
    least_miss = min(trial.miss for trial in trials)
    return next(trial.settled for trial in trials if trial.miss <= least_miss + trial.noise)


def _best_maps(name: str, record: Ancillary, centre: LonLat, datums: list[Datum]) -> list[_Map]:
    """List the maps on which the stated centre comes nearest to its stored X and Y."""
    maps: list[_Map] = []
    for datum in datums:
        maps += _maps(name, record, centre, datum)
    if not maps:
        return []
    least_miss = min(map_.miss for map_ in maps)
    best = [map_ for map_ in maps if map_.miss <= least_miss + _ROUNDING]
    if least_miss <= 2 * _ROUNDING:
        return best
    # The figures contradict each other and prove no datum, so the likeliest one is kept.
    best = [map_ for map_ in best if map_.datum == datums[0]]
    if best:
        return best
    on_likeliest_datum = [map_ for map_ in maps if map_.datum == datums[0]]
    return [min(on_likeliest_datum, key=lambda map_: map_.miss)]


def _definitions(name: str, record: Ancillary, lat: float) -> Iterator[str]:
    """Yield the PROJ strings that the record may mean, the likeliest first."""
    origin = record.origin_latitude or 0.0
    meridian = f"+lon_0={record.origin_longitude or 0.0}"
    first, second = (parallel or 0.0 for parallel in record.parallels)
    if name == "LCC":
        for other in dict.fromkeys([second or first, second]):
            yield f"+proj=lcc +lat_1={first} +lat_2={other} +lat_0={origin} {meridian}"
    elif name == "MER":
        for true_scale in dict.fromkeys([0.0, abs(origin)]):
            yield f"+proj=merc +lat_ts={true_scale} {meridian}"
    else:
        pole = math.copysign(90, lat)
        for true_scale in dict.fromkeys([abs(first) or 90.0, 90.0, 90 - abs(first)]):
            yield f"+proj=stere +lat_0={pole} +lat_ts={math.copysign(true_scale, lat)} {meridian}"


def _projections(name: str, record: Ancillary, lat: float, datum: Datum) -> Iterator["CRS"]:
    """Yield each CRS that the record may mean on this datum."""
    origin_lon, origin_lat = datum.to_wgs84(
        record.origin_longitude or 0.0, record.origin_latitude or 0.0
    )
    for definition in _definitions(name, record, lat):
        crs = datum.projected(definition)
        if crs is None:
            continue
        yield crs
        # Mercator and polar maps may count their northings from the origin's latitude.
        northing = float(projections.project(crs, origin_lon, origin_lat)[1])
        if abs(northing) > 1:
            shifted = datum.projected(f"{definition} +y_0={-northing:.3f}")
            if shifted:
                yield shifted


def _maps(name: str, record: Ancillary, centre: LonLat, datum: Datum) -> Iterator[_Map]:
    """Yield each projection twice, as the stored X may be the easting or the northing."""
    lon, lat = (float(degrees) for degrees in datum.to_wgs84(*centre))
    stored_x, stored_y = (1000 * (km or 0.0) for km in record.centre)
    step = -math.copysign(_NORTH_STEP, lat)  # Towards the equator, so as not to pass a pole.
    for crs in _projections(name, record, lat, datum):
        x, y = projections.project(crs, lon, [lat, lat + step])
        projected = complex(x[0], y[0])
        northward = complex(x[1] - x[0], y[1] - y[0]) / step
        north = math.atan2(northward.real, northward.imag)
        for stored in (complex(stored_x, stored_y), complex(stored_y, stored_x)):
            miss = abs(stored - projected)
            if math.isfinite(miss) and math.isfinite(abs(northward)):
                yield _Map(datum, crs, stored, miss, north)


def _trials(stated: Statements, record: Ancillary, map_: _Map, shape: Shape) -> Iterator[_Trial]:
    """Try each layout on a map against the corners, or against the ticks if there are none."""
    spacing = record.spacings[0] or 0.0
    evidence: dict[float | None, CheckPoints | WeightedPoints] = {}
    for convention in (AT_CENTRES, AT_EDGES):
        corners = corner_points("", stated.corners, map_.datum, shape, convention)
        if corners is not None:
            evidence[convention] = corners
    noise = _ROUNDING
    if not evidence:
        evidence[None] = read(stated, map_.datum, shape).stacked()
        noise = _TICK_NOISE * spacing

    for beyond, points in evidence.items():
        x, y = projections.project(map_.crs, points.lon, points.lat)
        for first_centre, col_step, row_step in _layouts(stated, record, map_):
            predicted = first_centre + points.cols * col_step + points.rows * row_step
            misses = np.abs(predicted - (x + 1j * y))
            miss = float(np.sqrt(np.mean(misses**2))) if len(misses) else 0.0
            if not math.isfinite(miss):
                continue
            corner = first_centre - (col_step + row_step) / 2
            grid = MapGrid(shape, map_.crs, affine_of(corner, col_step, row_step))
            is_borne_out = miss < _TICK_NOISE * abs(spacing)
            proven_beyond = beyond if is_borne_out else None
            yield _Trial(Settled(grid, map_.datum, proven_beyond), miss, noise)


def _layouts(stated: Statements, record: Ancillary, map_: _Map) -> Iterator[_Layout]:
    """Yield each way in which the record's angle, spacings and centre may lay out the pixels."""
    angle = record.angle or 0.0
    centre_line = stated.centre_line or 0.0
    centre_pixel = stated.centre_pixel or 0.0
    col_spacing = record.spacings[0] or 0.0
    row_spacings = dict.fromkeys([col_spacing, *filter(None, record.spacings)])
    first_numbers = list(_FIRST_CENTRES)
    if centre_line % 1 == 0 or centre_pixel % 1 == 0:
        first_numbers += _ROUNDED_CENTRES
    # The angle counts from true north or from the map's Y axis, in either sense.
    references = (0.0, map_.north) if stated.projection == "PS" else (map_.north, 0.0)

    for half_turn, row_spacing, (first_line, first_pixel), reference, sense in itertools.product(
        (0, math.pi), row_spacings, first_numbers, references, (1, -1)
    ):
        rotation = np.exp(-1j * (reference + sense * angle + half_turn))
        col_step = col_spacing * rotation
        row_step = -1j * row_spacing * rotation
        centre_col = centre_pixel - first_pixel
        centre_row = centre_line - first_line
        first_centre = map_.centre - centre_col * col_step - centre_row * row_step
        yield _Layout(first_centre, col_step, row_step)
