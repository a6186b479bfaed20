"""Building the map grid from the projection ancillary, checked against corners and ticks."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from affine import Affine

from ceosgeo.drivers.msr.position.datum import GRS80, TOKYO, Datum
from ceosgeo.drivers.msr.position.readings import Shape, corner_points, read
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
#: An even side's centre that is rounded up to a whole number lies half a pixel further.
_FIRST_CENTRES = ((1.0, 1.0), (0.5, 0.5), (0.0, 0.0))
_ROUNDED_CENTRES = ((1.5, 1.5), (1.0, 1.5), (1.5, 1.0), (1.0, 0.5), (0.5, 1.0))


@dataclass(frozen=True)
class Settled:
    grid: MapGrid
    datum: Datum
    #: As for `corner_points`; None if the corners do not bear the grid out.
    beyond: float | None


@dataclass(frozen=True)
class _Map:
    datum: Datum
    crs: "CRS"
    #: The stored centre as easting + i northing, and its distance from the projected one.
    centre: complex
    miss: float
    #: From the map's Y axis to true north at the centre, clockwise in radians.
    north: float


def settle_ancillary(stated: Statements, shape: Shape) -> Settled | None:
    """Build the grid from the map projection record. None if that describes no map."""
    record, centre = stated.ancillary, stated.centre
    if not (record and centre and stated.projection and record.spacings[0]):
        return None
    if None in record.centre or not (stated.centre_line and stated.centre_pixel):
        return None
    datums = {None: [GRS80, TOKYO], False: [GRS80], True: [TOKYO]}[stated.is_tokyo]
    maps = [map_ for datum in datums for map_ in _maps(stated.projection, record, centre, datum)]
    if not maps:
        return None
    least = min(map_.miss for map_ in maps)
    maps = [map_ for map_ in maps if map_.miss <= least + _ROUNDING]
    if least > 2 * _ROUNDING:  # The figures contradict each other, and prove no datum.
        maps = [map_ for map_ in maps if map_.datum == datums[0]] or [
            min(_maps(stated.projection, record, centre, datums[0]), key=lambda map_: map_.miss)
        ]
    tried = [grid for map_ in maps for grid in _grids(stated, record, map_, shape)]
    if not tried:
        return None
    best = min(miss for miss, _, _ in tried)
    return next(found for miss, noise, found in tried if miss <= best + noise)


def _definitions(name: str, record: Ancillary, lat: float) -> Iterator[str]:
    """Yield the PROJ strings that the record may mean, the likeliest first."""
    origin, meridian = record.origin_latitude or 0.0, f"+lon_0={record.origin_longitude or 0.0}"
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


def _maps(name: str, record: Ancillary, centre: LonLat, datum: Datum) -> Iterator[_Map]:
    lon, lat = (float(degrees) for degrees in datum.to_wgs84(*centre))
    origin = datum.to_wgs84(record.origin_longitude or 0.0, record.origin_latitude or 0.0)
    first, second = (1000 * (km or 0.0) for km in record.centre)
    for definition in _definitions(name, record, lat):
        if (plain := datum.projected(definition)) is None:
            continue
        # Mercator and polar maps may count their northings from the origin's latitude.
        northing = float(projections.project(plain, *origin)[1])
        shifted = (
            datum.projected(f"{definition} +y_0={-northing:.3f}") if abs(northing) > 1 else None
        )
        for crs in filter(None, (plain, shifted)):
            step = -math.copysign(1e-4, lat)
            x, y = projections.project(crs, lon, [lat, lat + step])
            here, up = complex(x[0], y[0]), complex(x[1] - x[0], y[1] - y[0]) / step
            for stored in (complex(first, second), complex(second, first)):
                if math.isfinite(miss := abs(stored - here) + 0 * abs(up)):
                    yield _Map(datum, crs, stored, miss, math.atan2(up.real, up.imag))


def _grids(
    stated: Statements, record: Ancillary, map_: _Map, shape: Shape
) -> Iterator[tuple[float, float, Settled]]:
    """Yield each candidate grid with its miss in metres, and how much of that may be noise."""
    across = record.spacings[0] or 0.0
    evidence: list[tuple[float | None, CheckPoints | None]] = [
        (beyond, corner_points("", stated.corners, map_.datum, shape, beyond))
        for beyond in (0.0, 0.5)
    ]
    noise = _ROUNDING
    if evidence[0][1] is None:
        rows, cols, lon, lat, _ = read(stated, map_.datum, shape).stacked()
        evidence = [(None, CheckPoints("", rows, cols, lon, lat, 0, 0))]
        noise = _TICK_NOISE * across
    angle, line, pixel = record.angle or 0.0, stated.centre_line or 0.0, stated.centre_pixel or 0.0
    references = (0.0, map_.north) if stated.projection == "PS" else (map_.north, 0.0)
    downs = dict.fromkeys([across, *filter(None, record.spacings)])
    firsts = _FIRST_CENTRES + _ROUNDED_CENTRES * (line % 1 == 0 or pixel % 1 == 0)
    for beyond, points in evidence:
        assert points is not None
        x, y = projections.project(map_.crs, points.lon, points.lat)
        for half_turn, down, (first_line, first_pixel), reference, sign in itertools.product(
            (0, math.pi), downs, firsts, references, (1, -1)
        ):
            turn = np.exp(-1j * (reference + sign * angle + half_turn))
            right, below = across * turn, -1j * down * turn
            start = map_.centre - (pixel - first_pixel) * right - (line - first_line) * below
            misses = np.abs(start + points.cols * right + points.rows * below - (x + 1j * y))
            miss = float(np.sqrt(np.mean(misses**2))) if len(misses) else 0.0
            edge = start - (right + below) / 2
            at = Affine(right.real, below.real, edge.real, right.imag, below.imag, edge.imag)
            if math.isfinite(miss):
                is_borne_out = miss < _TICK_NOISE * abs(across)
                grid = MapGrid(shape, map_.crs, at)
                yield miss, noise, Settled(grid, map_.datum, beyond if is_borne_out else None)
