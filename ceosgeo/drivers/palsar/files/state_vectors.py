"""The leader's state vectors as an Orbit, and the lines' times on its clock."""

from datetime import UTC, datetime

import numpy as np

from ceosgeo.drivers.palsar.files.names import parse_id
from ceosgeo.drivers.palsar.records.data_set_summary import DataSetSummary
from ceosgeo.drivers.palsar.records.platform import PlatformPosition
from ceosgeo.geo.radar.orbit import Look, Orbit
from ceosgeo.util.arrays import Array, Floats

#: In metres: ALOS's, where the leader has none. It matters only away from zero Doppler.
_WAVELENGTH = 0.2360571
#: Of a low orbit: the distance from the Earth's centre in metres, and the speed in m/s.
_RADII, _SPEEDS = (6.6e6, 7.6e6), (6.5e3, 8.5e3)
#: In metres: how far a vector may lie from where its neighbour's velocity leads in a minute.
_CONSISTENT = 500.0


def orbit_of(record: PlatformPosition, stated: DataSetSummary, product_id: str) -> Orbit | None:
    """Build the Orbit, skipping a lone bad vector. None unless they are those of a low orbit."""
    try:
        epoch = datetime(record.year or 0, record.month or 0, record.day or 0, tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    start, interval = record.second_of_day, record.interval
    if start is None or abs(start) > 2e5 or not interval or not 0.01 < interval <= 600:
        return None
    vectors = [vector.position + vector.velocity for vector in record.state_vectors]
    positions, velocities = np.split(np.array(vectors, np.float64).reshape(-1, 6), 2, axis=1)
    with np.errstate(all="ignore"):
        good = _within(positions, _RADII) & _within(velocities, _SPEEDS)
        drift = np.diff(positions, axis=0) - (velocities[1:] + velocities[:-1]) / 2 * interval
        follows = np.linalg.norm(drift, axis=1) < _CONSISTENT * max(interval / 60, 0.2) ** 3
    if len(vectors) >= 2:
        good &= np.r_[follows, False] | np.r_[False, follows]
    if good.sum() < 2:
        return None
    clock = stated.clock_angle
    is_left = clock < 0 if clock else parse_id(product_id).side == "L"
    seconds = start + interval * np.flatnonzero(good)
    wavelength = stated.wavelength if 0 < (stated.wavelength or 0) < 1 else None
    look: Look = "left" if is_left else "right"
    return Orbit(epoch, seconds, positions[good], velocities[good], wavelength or _WAVELENGTH, look)


def _within(vectors: Floats, span: tuple[float, float]) -> Array:
    length = np.linalg.norm(vectors, axis=1)
    return np.asarray((length > span[0]) & (length < span[1]))


def line_times(headers: Array) -> Array:
    """Parse the lines' times as datetime64 in UTC; NaT for a line that states none."""
    year, day, clock = (
        headers[name].astype(np.int64) for name in ("year", "day_of_year", "millisecond_of_day")
    )
    is_stated = (year > 1990) & (year < 2100) & (day >= 1) & (day <= 366) & (clock < 86_401_000)
    years = (np.where(is_stated, year, 1970) - 1970).astype("M8[Y]").astype("M8[ms]")
    times = years + ((day - 1) * 86_400_000 + clock).astype("m8[ms]")
    return np.where(is_stated, times, np.datetime64("NaT", "ms"))


def line_seconds(headers: Array, orbit: Orbit) -> Floats:
    since = line_times(headers) - np.datetime64(orbit.epoch.replace(tzinfo=None), "ms")
    return np.asarray(since / np.timedelta64(1, "s"))
