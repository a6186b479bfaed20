"""Placing a level 1.5 image that lies on a map projection, north up or rotated."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.arrays import Floats
from ceosgeo.drivers.palsar import witnesses
from ceosgeo.drivers.palsar.ground_range import from_corners
from ceosgeo.drivers.palsar.projections import possible_crs
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.drivers.palsar.scene import Scene
from ceosgeo.drivers.palsar.witnesses import Shape
from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.evidence import KnownPoints, Witness, settle
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.mapgrid import MapGrid

if TYPE_CHECKING:
    from pyproj import CRS

#: A reading of the record: its grid, and the corners' eastings and northings in metres.
_Reading = tuple[MapGrid, Floats, Floats]


def locate_on_map(scene: Scene, shape: Shape) -> Geolocation:
    beyond = _corners_beyond_centres(scene, shape)
    at = witnesses.corner_pixels(shape, beyond)
    corners = witnesses.geographic_corners(scene, shape, beyond)
    points = [
        corners,
        witnesses.facility_polynomial(scene, shape),
        _first_line(scene, shape),
        witnesses.summary_corners(scene, shape),
        witnesses.scene_centre(scene, shape),
    ]
    known = [each for each in points if each is not None]
    record = scene.leader.or_blank(MapProjection)
    latitude = float(known[0].lat.mean()) if known else None
    stated: list[Witness | None] = [*known, witnesses.stated_spacing(scene)]
    grid = None
    if reading := _best(_readings(record, latitude, shape, at), stated):
        grid, x, y = reading
        on_map = KnownPoints.stated("map corners", *at, *projections.unproject(grid.crs, x, y))
        stated.insert(0, on_map)

    def candidates() -> Iterator[tuple[str, Geolocation | None]]:
        yield "the map corners", grid
        for source in (each for each in known if len(each.rows) >= 4):
            on_projection = (
                _through(source, shape, crs)
                for crs in ([grid.crs] if grid else _usable(record, latitude))
            )
            best = _best(((each, *at) for each in on_projection if each), stated)
            yield f"the {source.name} on the stated projection", best[0] if best else None
            zone = projections.zone_of(*earth.middle(source.lon, source.lat))
            yield f"the {source.name} on the scene's own zone", _through(source, shape, zone)
        yield "the geographic corners alone", from_corners(corners, shape)

    found = settle(shape, candidates(), stated)
    if not known and found.kind != "none":
        return found.with_findings(doubts=["no latitude or longitude confirms the map projection"])
    return found


def _corners_beyond_centres(scene: Scene, shape: Shape) -> float:
    """0 if the corners are pixel centres, as JAXA's are; 0.5 if the spacing shows outer edges."""
    first, second = witnesses.pairs(scene.leader.or_blank(MapProjection).map_corners)
    if (spacing := witnesses.stated_spacing(scene)) is None:
        return 0.0
    with np.errstate(all="ignore"):
        sides = np.hypot(first[[3, 1]] - first[0], second[[3, 1]] - second[0])
        steps = np.array([[spacing.down, spacing.across], [spacing.across, spacing.down]])
        spans = np.concatenate([sides * 1000 / steps, sides / steps])
    return 0.5 if (np.abs(spans - shape) < 0.25).all(axis=1).any() else 0.0


def _first_line(scene: Scene, shape: Shape) -> KnownPoints | None:
    """The image's own word, which shows a leader that belongs to another."""
    lines = scene.images[0].lines
    if not lines.present:
        return None
    stated = witnesses.line_positions(lines.headers(line_headers.PROCESSED, [0]), np.zeros(1))
    return witnesses.line_ends(shape[1], *stated)


def _usable(record: MapProjection, latitude: float | None) -> Iterator["CRS"]:
    for definition in possible_crs(record, latitude):
        try:
            yield projections.from_user(definition)
        except OptionError:
            continue


def _readings(
    record: MapProjection, latitude: float | None, shape: Shape, at: tuple[Floats, Floats]
) -> Iterator[_Reading]:
    north, east = witnesses.pairs(record.map_corners)
    if not (np.abs([north, east]) < 1e9).all():
        return
    for x, y, unit in ((east, north, 1e3), (east, north, 1), (north, east, 1e3), (north, east, 1)):
        for crs in _usable(record, latitude):
            if grid := MapGrid.through(shape, crs, *at, x * unit, y * unit):
                yield grid, x * unit, y * unit


def _best(readings: Iterator[_Reading], stated: list[Witness | None]) -> _Reading | None:
    """The first reading that nothing contradicts, or else that the least does."""
    tried = []
    for reading in readings:
        against = sum(not each.check(reading[0]).ok for each in stated if each)
        if not against:
            return reading
        tried.append((against, reading))
    return min(tried, key=lambda each: each[0])[1] if tried else None


def _through(points: KnownPoints, shape: Shape, crs: "CRS") -> MapGrid | None:
    x, y = projections.project(crs, points.lon, points.lat)
    return MapGrid.through(shape, crs, points.rows, points.cols, x, y)
