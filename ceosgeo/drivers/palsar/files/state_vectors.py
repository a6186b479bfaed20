"""The leader's state vectors as an Orbit, and the lines' times on its clock."""

from datetime import UTC, datetime

import numpy as np

from ceosgeo.drivers.palsar.files.names import parse_id
from ceosgeo.drivers.palsar.records.data_set_summary import DataSetSummary
from ceosgeo.drivers.palsar.records.platform import PlatformPosition
from ceosgeo.geo.radar.orbit import Look, Orbit
from ceosgeo.util.arrays import Array, Floats, Mask

#: In metres: ALOS's, where the leader has none. It matters only away from zero Doppler.
_ALOS_WAVELENGTH = 0.2360571
#: The least and the greatest of a low orbit: metres from the Earth's centre, and m/s.
_RADII = (6.6e6, 7.6e6)
_SPEEDS = (6.5e3, 8.5e3)
#: In metres: how far a vector may lie from where its neighbour's velocity leads in a minute.
_DRIFT_IN_A_MINUTE = 500.0
#: In seconds: the first vector's time of day, and the time between vectors, that are believed.
_LATEST_START = 2e5
_SHORTEST_INTERVAL = 0.01
_LONGEST_INTERVAL = 600
_MILLISECONDS_IN_A_DAY = 86_400_000


def orbit_of(record: PlatformPosition, data_set: DataSetSummary, product_id: str) -> Orbit | None:
    """Build the Orbit, skipping a lone bad vector. None unless they are those of a low orbit."""
    try:
        epoch = datetime(record.year or 0, record.month or 0, record.day or 0, tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    start = record.second_of_day
    if start is None or abs(start) > _LATEST_START:
        return None
    interval = record.interval
    if interval is None or not _SHORTEST_INTERVAL < interval <= _LONGEST_INTERVAL:
        return None
    vectors = [vector.position + vector.velocity for vector in record.state_vectors]
    positions, velocities = np.split(np.array(vectors, np.float64).reshape(-1, 6), 2, axis=1)
    is_sound = _are_sound(positions, velocities, interval)
    if is_sound.sum() < 2:
        return None
    wavelength = data_set.wavelength
    if wavelength is None or not 0 < wavelength < 1:
        wavelength = _ALOS_WAVELENGTH
    return Orbit(
        epoch=epoch,
        seconds=start + interval * np.flatnonzero(is_sound),
        positions=positions[is_sound],
        velocities=velocities[is_sound],
        wavelength=wavelength,
        look=look_side(data_set, product_id) or "right",
    )


def look_side(data_set: DataSetSummary, product_id: str) -> Look | None:
    """Tell the side that the radar looks to from the leader, else from the product's id."""
    if data_set.clock_angle:
        return "right" if data_set.clock_angle > 0 else "left"
    sides: dict[str | None, Look] = {"R": "right", "L": "left"}
    return sides.get(parse_id(product_id).side)


def _are_sound(positions: Floats, velocities: Floats, interval: float) -> Mask:
    """Mark the vectors that are of a low orbit, and agree with at least one neighbour."""
    # An orbit's departure from a step at the mean velocity grows with the cube of the time.
    tolerance = _DRIFT_IN_A_MINUTE * max(interval / 60, 0.2) ** 3
    with np.errstate(all="ignore"):
        is_sound = _have_length(positions, _RADII) & _have_length(velocities, _SPEEDS)
        expected_steps = (velocities[1:] + velocities[:-1]) / 2 * interval
        drift = np.linalg.norm(np.diff(positions, axis=0) - expected_steps, axis=1)
        step_agrees = drift < tolerance
    if len(positions) >= 2:
        agrees_with_next = np.r_[step_agrees, False]
        agrees_with_previous = np.r_[False, step_agrees]
        is_sound &= agrees_with_next | agrees_with_previous
    return is_sound


def _have_length(vectors: Floats, limits: tuple[float, float]) -> Mask:
    least, greatest = limits
    length = np.linalg.norm(vectors, axis=1)
    return np.asarray((length > least) & (length < greatest))


def line_times(headers: Array) -> Array:
    """Parse the lines' times as datetime64 in UTC; NaT for a line that states none."""
    year = headers["year"].astype(np.int64)
    day = headers["day_of_year"].astype(np.int64)
    millisecond = headers["millisecond_of_day"].astype(np.int64)
    is_stated = (year > 1990) & (year < 2100) & (day >= 1) & (day <= 366)
    is_stated &= millisecond < _MILLISECONDS_IN_A_DAY + 1000  # A day may have a leap second.
    years_since_1970 = np.where(is_stated, year - 1970, 0)
    new_year = years_since_1970.astype("M8[Y]").astype("M8[ms]")
    since_new_year = ((day - 1) * _MILLISECONDS_IN_A_DAY + millisecond).astype("m8[ms]")
    return np.where(is_stated, new_year + since_new_year, np.datetime64("NaT", "ms"))


def line_seconds(headers: Array, orbit: Orbit) -> Floats:
    """Return the lines' times in seconds from the orbit's epoch; NaN where none is stated."""
    epoch = np.datetime64(orbit.epoch.replace(tzinfo=None), "ms")
    return np.asarray((line_times(headers) - epoch) / np.timedelta64(1, "s"))
