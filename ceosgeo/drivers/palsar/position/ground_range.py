"""Placing ESA's ground range images, whose lines each state three of their positions."""

from collections.abc import Iterator

import numpy as np

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.position import statements
from ceosgeo.drivers.palsar.position.statements import Shape
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.geo import earth
from ceosgeo.geo.checks import CheckPoints, choose_geolocation
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.curved import CurvedGrid, RangeLines
from ceosgeo.util.arrays import Floats

#: Lines that cover less of the image than this say too little of the rest.
_ENOUGH_COVERED = 0.9
#: The stated spacing is nominal.
_SPACING_SHARE = 0.03


def locate_ground_range(scene: Scene, shape: Shape) -> Geolocation:
    """Place the image by its line headers, or failing that by its corners."""
    lines = max((image.lines for image in scene.images), key=lambda candidate: candidate.present)
    headers, sampled_rows = statements.sampled(lines, line_headers.PROCESSED)
    rows, lon, lat = statements.line_positions(headers, sampled_rows)
    corners = statements.geographic_corners(scene, shape, pixels=1)

    def candidates() -> Iterator[tuple[str, Geolocation | None]]:
        yield "the line headers", _from_lines(shape, rows, lon, lat, corners)
        yield "the geographic corners alone", from_corners(corners, shape)

    witnesses = [
        statements.line_points(shape[1], rows, lon, lat),
        corners,
        statements.scene_centre(scene, shape),
        statements.stated_spacing(scene, _SPACING_SHARE),
    ]
    chosen = choose_geolocation(shape, candidates(), witnesses)
    if isinstance(chosen, CurvedGrid):
        return chosen.with_fit_reported()
    return chosen


def _from_lines(
    shape: Shape, rows: Floats, lon: Floats, lat: Floats, corners: CheckPoints | None
) -> Geolocation | None:
    if len(rows) < 2 or shape[1] < 4:
        return None
    cols = np.array([0, statements.middle_column(shape[1], lon, lat), shape[1] - 1])
    if np.ptp(rows) >= _ENOUGH_COVERED * (shape[0] - 1):
        return RangeLines(shape, rows, cols, lon, lat)
    # Of an image that is cut short. A few lines keep the curve from swinging beyond them.
    few = np.unique(np.linspace(0, len(rows) - 1, 5).round().astype(int))
    rows = rows[few]
    lon = lon[few]
    lat = lat[few]
    if corners is not None and len(corners.rows) == 4 and rows[-1] < shape[0] - 1:
        # The two bottom corners stand in for the last line.
        near = corners.lon[3], corners.lat[3]
        far = corners.lon[2], corners.lat[2]
        bearing, metres = earth.bearing_and_distance(*near, *far)
        last_lon, last_lat = earth.travel(*near, bearing, metres * cols / cols[-1])
        rows = np.append(rows, shape[0] - 1)
        lon = np.vstack([lon, last_lon])
        lat = np.vstack([lat, last_lat])
    doubt = "only part of the lines state a position; that of the rest is approximate"
    return RangeLines(shape, rows, cols, lon, lat).with_findings(doubts=[doubt])


def from_corners(corners: CheckPoints | None, shape: Shape) -> Geolocation | None:
    """Interpolate between the four corners, which run clockwise from the top left."""
    if corners is None or len(corners.rows) < 4 or min(shape) < 2:
        return None
    by_line = [[0, 1], [3, 2]]
    grid = RangeLines(
        shape, corners.rows[[0, 3]], corners.cols[:2], corners.lon[by_line], corners.lat[by_line]
    )
    return grid.with_findings(doubts=["only the corners place it, so its middle is approximate"])
