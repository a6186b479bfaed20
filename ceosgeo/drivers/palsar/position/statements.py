"""The positions that a product states (corners, centre, polynomial, lines), as check points."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval2d

from ceosgeo.ceos.lines import LineFields, Lines
from ceosgeo.drivers.palsar.files import summary
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.records.facility import Conversion
from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.geo import earth
from ceosgeo.geo.checks import CheckPoints, CheckSpacing
from ceosgeo.geo.gcps import mesh
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.util.arrays import Array, Floats

Shape = tuple[int, int]

#: In metres: half of the last decimal of a degree, both ways.
_SUMMARY_ROUNDING = 80.0
_LINE_ROUNDING = 0.2
#: The "centre" is that of the frame from one maker, and of the imaged area from another.
_CENTRE_SLACK = 0.02
_LINES_SAMPLED = 33
#: Where only some lines are flagged as accurate, the next such line is sought this far.
_LINES_SEARCHED = 256
#: A server is asked for this many side by side.
_LINES_AT_ONCE = 16


def corner_pixels(shape: Shape, beyond: float = 0.0) -> tuple[Floats, Floats]:
    """Return the corners' rows and columns, clockwise from the top left; `beyond` 0.5 is edges."""
    top = left = -beyond
    bottom = shape[0] - 1 + beyond
    right = shape[1] - 1 + beyond
    return np.array([top, top, bottom, bottom]), np.array([left, right, right, left])


def pairs(values: Sequence[float | None]) -> tuple[Floats, Floats]:
    """Split a flat list of pairs into two arrays, with NaN for a blank."""
    first, second = np.array(values, dtype=np.float64).reshape(-1, 2).T
    return first, second


def geographic_corners(
    scene: Scene, shape: Shape, beyond: float = 0.0, pixels: float = 0.25
) -> CheckPoints | None:
    lat, lon = pairs(scene.leader.or_blank(MapProjection).geographic_corners)
    rows, cols = corner_pixels(shape, beyond)
    return CheckPoints.stated("geographic corners", rows, cols, lon, lat, pixels=pixels)


def summary_corners(scene: Scene, shape: Shape) -> CheckPoints | None:
    return CheckPoints.stated(
        "summary's frame corners",
        *corner_pixels(shape),
        *summary.corners(scene.summary, "Frame"),
        pixels=1,
        metres=_SUMMARY_ROUNDING,
    )


def scene_centre(scene: Scene, shape: Shape) -> CheckPoints | None:
    stated = scene.data_set
    return CheckPoints.stated(
        "scene centre",
        (shape[0] - 1) / 2,
        (shape[1] - 1) / 2,
        [stated.centre_longitude],
        [stated.centre_latitude],
        pixels=1 + _CENTRE_SLACK * float(np.hypot(*shape)),
    )


def stated_spacing(scene: Scene, share: float = 0.0) -> CheckSpacing | None:
    record = scene.leader.or_blank(MapProjection)
    down = record.line_spacing or scene.data_set.line_spacing
    across = record.pixel_spacing or scene.data_set.pixel_spacing
    if not (down and across):
        return None
    return CheckSpacing("pixel spacing", down, across, share=share)


def polynomial_lonlat(record: Conversion, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
    """Evaluate the facility record's polynomials. NaN where it has no terms."""
    origin = np.array([record.origin_pixel, record.origin_line], dtype=np.float64)
    terms = np.array([record.to_longitude[::-1], record.to_latitude[::-1]], np.float64)
    with np.errstate(all="ignore"):
        across = cols - origin[0]
        down = rows - origin[1]
        lon = polyval2d(across, down, terms[0].reshape(5, 5))
        lat = polyval2d(across, down, terms[1].reshape(5, 5))
    return lon, lat


def facility_polynomial(scene: Scene, shape: Shape, pixels: float = 0.25) -> CheckPoints | None:
    record = scene.leader.get(Conversion)
    if record is None:
        return None
    rows, cols = mesh(shape, 3, 3)
    lon, lat = polynomial_lonlat(record, rows, cols)
    return CheckPoints.stated("facility polynomial", rows, cols, lon, lat, pixels=pixels)


def sampled(lines: Lines, fields: LineFields) -> tuple[Array, Array]:
    """Read the headers of some lines from top to bottom. Return them and their rows."""
    present = lines.present
    rows = np.unique(np.linspace(0, present - 1, min(present, _LINES_SAMPLED)).round().astype(int))
    headers = lines.headers(fields, rows)
    if "position_updated" in fields and headers["position_updated"].any():
        # A line without the flag repeats the position of the last flagged line before it.
        for index in np.flatnonzero(headers["position_updated"] != 1):
            flagged = _last_flagged_before(rows[index], lines, fields)
            if flagged:
                rows[index], headers[index] = flagged
    rows, first = np.unique(rows, return_index=True)
    return headers[first], rows


def _last_flagged_before(row: int, lines: Lines, fields: LineFields) -> tuple[int, Array] | None:
    """Search upwards for a line whose position is its own. Return its row and header."""
    earlier = range(row - 1, max(row - _LINES_SEARCHED, -1), -1)
    for start in range(0, len(earlier), _LINES_AT_ONCE):
        batch = earlier[start : start + _LINES_AT_ONCE]
        headers = lines.headers(fields, batch)
        flagged = np.flatnonzero(headers["position_updated"])
        if len(flagged):
            return batch[flagged[0]], headers[flagged[0]]
    return None


def line_positions(headers: Array, rows: Array) -> tuple[Floats, Floats, Floats]:
    """Return the rows whose headers state a position, and three longitudes and latitudes each."""
    lon = headers["longitude_microdegrees"] / 1e6
    lat = headers["latitude_microdegrees"] / 1e6
    is_stated = ((lon != 0) | (lat != 0)).sum(axis=1) >= 2
    is_stated &= ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all(axis=1)
    if "position_updated" in (headers.dtype.names or ()):
        # Lines without the flag repeat an earlier line's position.
        updated = is_stated & (headers["position_updated"] == 1)
        if updated.any():
            is_stated = updated
    return rows[is_stated].astype(np.float64), lon[is_stated], lat[is_stated]


def middle_column(width: int, lon: Floats, lat: Floats, orbit: Orbit | None = None) -> float:
    """Find which pixel the line headers call the middle one, as no document says.

    Pixels step evenly on the ground, or with `orbit` in slant range.
    """
    if orbit:
        near, far = np.diff(np.median(orbit.to_radar(lon, lat)[1], axis=0))
    else:
        near, far = earth.distance(lon[:, :2], lat[:, :2], lon[:, 1:], lat[:, 1:]).mean(axis=0)
    readings = np.array([(width - 1) / 2, width // 2, width // 2 - 1])
    # The middle pixel divides the columns as `near` and `far` divide the line's length.
    misfits = np.abs(readings * (near + far) - (width - 1) * near)
    return float(readings[misfits.argmin()])


def line_points(width: int, rows: Floats, lon: Floats, lat: Floats) -> CheckPoints | None:
    if not len(rows):
        return None
    cols = [0, middle_column(width, lon, lat), width - 1]
    return CheckPoints.stated("line headers", rows[:, None], cols, lon, lat, metres=_LINE_ROUNDING)


def line_ends(width: int, rows: Floats, lon: Floats, lat: Floats) -> CheckPoints | None:
    """Make check points of each line's two ends, where the middle pixel cannot be told."""
    cols = [0, width - 1]
    return CheckPoints.stated(
        "line headers", rows[:, None], cols, lon[:, ::2], lat[:, ::2], metres=_LINE_ROUNDING
    )
