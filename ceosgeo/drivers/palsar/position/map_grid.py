"""Placing a level 1.5 image that lies on a map projection, north up or rotated."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.position import statements
from ceosgeo.drivers.palsar.position.ground_range import from_corners
from ceosgeo.drivers.palsar.position.projections import possible_crs
from ceosgeo.drivers.palsar.position.statements import Shape
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.checks import CheckPoints, Witness, choose_geolocation
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

#: A reading of the record: its grid, and the corners' eastings and northings in metres.
_Reading = tuple[MapGrid, Floats, Floats]


def locate_on_map(scene: Scene, shape: Shape) -> Geolocation:
    beyond = _corners_beyond_centres(scene, shape)
    at = statements.corner_pixels(shape, beyond)
    corners = statements.geographic_corners(scene, shape, beyond)
    points = [
        corners,
        statements.facility_polynomial(scene, shape),
        _first_line(scene, shape),
        statements.summary_corners(scene, shape),
        statements.scene_centre(scene, shape),
    ]
    known = [source for source in points if source is not None]
    record = scene.leader.or_blank(MapProjection)
    latitude = float(known[0].lat.mean()) if known else None
    stated: list[Witness | None] = [*known, statements.stated_spacing(scene)]
    grid = None
    if reading := _best(_readings(record, latitude, shape, at), stated):
        grid, x, y = reading
        on_map = CheckPoints.stated("map corners", *at, *projections.unproject(grid.crs, x, y))
        stated.insert(0, on_map)

    def candidates() -> Iterator[tuple[str, Geolocation | None]]:
        yield "the map corners", grid
        for source in (candidate for candidate in known if len(candidate.rows) >= 4):
            on_projection = (
                _through(source, shape, crs)
                for crs in ([grid.crs] if grid else _usable(record, latitude))
            )
            best = _best(((grid, *at) for grid in on_projection if grid), stated)
            yield f"the {source.name} on the stated projection", best[0] if best else None
            zone = projections.zone_of(*earth.middle(source.lon, source.lat))
            yield f"the {source.name} on the scene's own zone", _through(source, shape, zone)
        yield "the geographic corners alone", from_corners(corners, shape)

    found = choose_geolocation(shape, candidates(), stated)
    if not known and found.kind != "none":
        return found.with_findings(doubts=["no latitude or longitude confirms the map projection"])
    return found


def _corners_beyond_centres(scene: Scene, shape: Shape) -> float:
    """Return 0 if the corners are pixel centres, as JAXA's are, or 0.5 for outer edges."""
    first, second = statements.pairs(scene.leader.or_blank(MapProjection).map_corners)
    if (spacing := statements.stated_spacing(scene)) is None:
        return 0.0
    with np.errstate(all="ignore"):
        sides = np.hypot(first[[3, 1]] - first[0], second[[3, 1]] - second[0])
        steps = np.array([[spacing.down, spacing.across], [spacing.across, spacing.down]])
        spans = np.concatenate([sides * 1000 / steps, sides / steps])
    return 0.5 if (np.abs(spans - shape) < 0.25).all(axis=1).any() else 0.0


def _first_line(scene: Scene, shape: Shape) -> CheckPoints | None:
    """Read the first line's position, which exposes a leader of another scene."""
    lines = scene.images[0].lines
    if not lines.present:
        return None
    stated = statements.line_positions(lines.headers(line_headers.PROCESSED, [0]), np.zeros(1))
    return statements.line_ends(shape[1], *stated)


def _usable(record: MapProjection, latitude: float | None) -> Iterator["CRS"]:
    for definition in possible_crs(record, latitude):
        try:
            yield projections.from_user(definition)
        except OptionError:
            continue


def _readings(
    record: MapProjection, latitude: float | None, shape: Shape, at: tuple[Floats, Floats]
) -> Iterator[_Reading]:
    north, east = statements.pairs(record.map_corners)
    if not (np.abs([north, east]) < 1e9).all():
        return
    for x, y, unit in ((east, north, 1e3), (east, north, 1), (north, east, 1e3), (north, east, 1)):
        for crs in _usable(record, latitude):
            if grid := MapGrid.through(shape, crs, *at, x * unit, y * unit):
                yield grid, x * unit, y * unit


def _best(readings: Iterator[_Reading], stated: list[Witness | None]) -> _Reading | None:
    """Choose the first candidate that passes every check, or else the one that fails fewest."""
    tried = []
    for reading in readings:
        against = sum(not witness.check(reading[0]).ok for witness in stated if witness)
        if not against:
            return reading
        tried.append((against, reading))
    return min(tried, key=lambda scored: scored[0])[1] if tried else None


def _through(points: CheckPoints, shape: Shape, crs: "CRS") -> MapGrid | None:
    x, y = projections.project(crs, points.lon, points.lat)
    return MapGrid.through(shape, crs, points.rows, points.cols, x, y)
