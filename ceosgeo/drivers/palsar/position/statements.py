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
    top, bottom, left, right = -beyond, shape[0] - 1 + beyond, -beyond, shape[1] - 1 + beyond
    return np.array([top, top, bottom, bottom]), np.array([left, right, right, left])


def pairs(values: Sequence[float | None]) -> tuple[Floats, Floats]:
    """Split a flat list of pairs into two arrays, with NaN for a blank."""
    first, second = np.array(values, dtype=np.float64).reshape(-1, 2).T
    return first, second


def geographic_corners(
    scene: Scene, shape: Shape, beyond: float = 0.0, pixels: float = 0.25
) -> CheckPoints | None:
    lat, lon = pairs(scene.leader.or_blank(MapProjection).geographic_corners)
    at = corner_pixels(shape, beyond)
    return CheckPoints.stated("geographic corners", *at, lon, lat, pixels=pixels)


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
    record, stated = scene.leader.or_blank(MapProjection), scene.data_set
    down = record.line_spacing or stated.line_spacing
    across = record.pixel_spacing or stated.pixel_spacing
    return CheckSpacing("pixel spacing", down, across, share=share) if down and across else None


def polynomial_lonlat(record: Conversion, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
    """Evaluate the facility record's polynomials. NaN where it has no terms."""
    origin = np.array([record.origin_pixel, record.origin_line], dtype=np.float64)
    terms = np.array([record.to_longitude[::-1], record.to_latitude[::-1]], np.float64)
    with np.errstate(all="ignore"):
        lon, lat = (
            polyval2d(cols - origin[0], rows - origin[1], axis.reshape(5, 5)) for axis in terms
        )
    return lon, lat


def facility_polynomial(scene: Scene, shape: Shape, pixels: float = 0.25) -> CheckPoints | None:
    if (record := scene.leader.get(Conversion)) is None:
        return None
    at = mesh(shape, 3, 3)
    places = polynomial_lonlat(record, *at)
    return CheckPoints.stated("facility polynomial", *at, *places, pixels=pixels)


def sampled(lines: Lines, fields: LineFields) -> tuple[Array, Array]:
    """Read the headers of some lines from top to bottom. Return them and their rows."""
    present = lines.present
    rows = np.unique(np.linspace(0, present - 1, min(present, _LINES_SAMPLED)).round().astype(int))
    headers = lines.headers(fields, rows)
    is_flagged = "position_updated" in fields and headers["position_updated"].any()
    for index in np.flatnonzero(headers["position_updated"] != 1) if is_flagged else ():
        # Such a line repeats the position of the last flagged line before it.
        earlier = range(rows[index] - 1, max(rows[index] - _LINES_SEARCHED, -1), -1)
        for at in range(0, len(earlier), _LINES_AT_ONCE):
            some = lines.headers(fields, earlier[at : at + _LINES_AT_ONCE])
            if len(flagged := np.flatnonzero(some["position_updated"])):
                rows[index], headers[index] = earlier[at + flagged[0]], some[flagged[0]]
                break
    rows, first = np.unique(rows, return_index=True)
    return headers[first], rows


def line_positions(headers: Array, rows: Array) -> tuple[Floats, Floats, Floats]:
    """Return the rows whose headers state a position, and three longitudes and latitudes each."""
    lon, lat = (headers[f"{axis}_microdegrees"] / 1e6 for axis in ("longitude", "latitude"))
    good = ((lon != 0) | (lat != 0)).sum(axis=1) >= 2
    good &= ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all(axis=1)
    if "position_updated" in (headers.dtype.names or ()):
        # Lines without the flag repeat an earlier line's position.
        updated = good & (headers["position_updated"] == 1)
        good = updated if updated.any() else good
    return rows[good].astype(np.float64), lon[good], lat[good]


def middle_column(width: int, lon: Floats, lat: Floats, orbit: Orbit | None = None) -> float:
    """Find which pixel the line headers call the middle one, as no document says.

    Pixels step evenly on the ground, or with `orbit` in slant range.
    """
    if orbit:
        near, far = np.diff(np.median(orbit.to_radar(lon, lat)[1], axis=0))
    else:
        near, far = earth.distance(lon[:, :2], lat[:, :2], lon[:, 1:], lat[:, 1:]).mean(axis=0)
    readings = np.array([(width - 1) / 2, width // 2, width // 2 - 1])
    return float(readings[np.abs(readings * (near + far) - (width - 1) * near).argmin()])


def line_points(width: int, rows: Floats, lon: Floats, lat: Floats) -> CheckPoints | None:
    if not len(rows):
        return None
    cols = [0, middle_column(width, lon, lat), width - 1]
    return CheckPoints.stated("line headers", rows[:, None], cols, lon, lat, metres=_LINE_ROUNDING)


def line_ends(width: int, rows: Floats, lon: Floats, lat: Floats) -> CheckPoints | None:
    """Make check points of each line's two ends, where the middle pixel cannot be told."""
    ends = rows[:, None], [0, width - 1], lon[:, ::2], lat[:, ::2]
    return CheckPoints.stated("line headers", *ends, metres=_LINE_ROUNDING)
