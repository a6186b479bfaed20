"""Placing a level 1.5 image that lies on a map projection, north up or rotated."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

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


class _Reading(NamedTuple):
    """One way to read the map projection record: a grid, and the metres it was fitted to."""

    grid: MapGrid
    x: Floats
    y: Floats


def locate_on_map(scene: Scene, shape: Shape) -> Geolocation:
    """Place the image by its map corners, or failing that by its stated latitudes."""
    beyond = _corners_beyond_centres(scene, shape)
    corner_pixels = statements.corner_pixels(shape, beyond)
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
    witnesses: list[Witness | None] = [*known, statements.stated_spacing(scene)]
    stated_grid = None
    reading = _best_reading(_readings(record, latitude, shape, corner_pixels), witnesses)
    if reading:
        stated_grid = reading.grid
        lon, lat = projections.unproject(stated_grid.crs, reading.x, reading.y)
        witnesses.insert(0, CheckPoints.stated("map corners", *corner_pixels, lon, lat))

    def on_stated_projection(source: CheckPoints) -> Iterator[_Reading]:
        crs_choices = [stated_grid.crs] if stated_grid else _usable_crs(record, latitude)
        for crs in crs_choices:
            grid = _grid_through(source, shape, crs)
            if grid:
                x, y = projections.project(crs, source.lon, source.lat)
                yield _Reading(grid, x, y)

    def candidates() -> Iterator[tuple[str, Geolocation | None]]:
        yield "the map corners", stated_grid
        for source in known:
            if len(source.rows) < 4:
                continue
            best = _best_reading(on_stated_projection(source), witnesses)
            if best:
                yield f"the {source.name} on the stated projection", best.grid
            zone = projections.zone_of(*earth.middle(source.lon, source.lat))
            yield f"the {source.name} on the scene's own zone", _grid_through(source, shape, zone)
        yield "the geographic corners alone", from_corners(corners, shape)

    chosen = choose_geolocation(shape, candidates(), witnesses)
    if not known and chosen.kind != "none":
        return chosen.with_findings(doubts=["no latitude or longitude confirms the map projection"])
    return chosen


def _corners_beyond_centres(scene: Scene, shape: Shape) -> float:
    """Return 0 if the corners are pixel centres, as JAXA's are, or 0.5 for outer edges."""
    north, east = statements.pairs(scene.leader.or_blank(MapProjection).map_corners)
    spacing = statements.stated_spacing(scene)
    if spacing is None:
        return 0.0
    with np.errstate(all="ignore"):
        # The left and the top side in pixels, with either spacing first, and in km or in metres.
        sides = np.hypot(north[[3, 1]] - north[0], east[[3, 1]] - east[0])
        steps = np.array([[spacing.down, spacing.across], [spacing.across, spacing.down]])
        spans = np.concatenate([sides * 1000 / steps, sides / steps])
    # From centre to centre, a side would be one pixel shorter than the image.
    spans_whole_image = (np.abs(spans - shape) < 0.25).all(axis=1).any()
    return 0.5 if spans_whole_image else 0.0


def _first_line(scene: Scene, shape: Shape) -> CheckPoints | None:
    """Read the first line's position, which exposes a leader of another scene."""
    lines = scene.images[0].lines
    if not lines.present:
        return None
    headers = lines.headers(line_headers.PROCESSED, [0])
    rows, lon, lat = statements.line_positions(headers, np.zeros(1))
    return statements.line_ends(shape[1], rows, lon, lat)


def _usable_crs(record: MapProjection, latitude: float | None) -> Iterator["CRS"]:
    for definition in possible_crs(record, latitude):
        try:
            yield projections.from_user(definition)
        except OptionError:
            continue


def _readings(
    record: MapProjection, latitude: float | None, shape: Shape, pixels: tuple[Floats, Floats]
) -> Iterator[_Reading]:
    """Read the map corners in each axis order, unit and CRS, the likeliest first."""
    north, east = statements.pairs(record.map_corners)
    if not (np.abs([north, east]) < 1e9).all():  # Blank, or absurd.
        return
    rows, cols = pixels
    for stated_x, stated_y in ((east, north), (north, east)):
        for metres_per_unit in (1000, 1):
            x = stated_x * metres_per_unit
            y = stated_y * metres_per_unit
            for crs in _usable_crs(record, latitude):
                grid = MapGrid.through(shape, crs, rows, cols, x, y)
                if grid:
                    yield _Reading(grid, x, y)


def _best_reading(readings: Iterable[_Reading], witnesses: list[Witness | None]) -> _Reading | None:
    """Choose the first reading that passes every check, or else the one that fails fewest."""
    best = None
    fewest_failures = 0
    for reading in readings:
        checks = [witness.check(reading.grid) for witness in witnesses if witness]
        failures = sum(not check.ok for check in checks)
        if not failures:
            return reading
        if best is None or failures < fewest_failures:
            best = reading
            fewest_failures = failures
    return best


def _grid_through(points: CheckPoints, shape: Shape, crs: "CRS") -> MapGrid | None:
    x, y = projections.project(crs, points.lon, points.lat)
    return MapGrid.through(shape, crs, points.rows, points.cols, x, y)
