"""A swath's per-scan table: times, and the satellite's state."""

from collections import Counter
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.drivers.dpr.granule.flags import meanings
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.util.arrays import Array, table_of

#: The fields of a scan's UTC time, each with its least and greatest valid value.
CLOCK = {
    "Year": (1990, 2200),
    "Month": (1, 12),
    "DayOfMonth": (1, 31),
    "Hour": (0, 23),
    "Minute": (0, 59),
    "Second": (0, 60),
    "MilliSecond": (0, 999),
}
_GPS_EPOCH = np.datetime64("1980-01-06", "ms")
#: GPS time was 12 s ahead of UTC at TRMM's launch, and gained a second before each of these days.
_LEAPS = np.array(["1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"], "M8[ms]")
_AHEAD_AT_FIRST = 12
#: More scans than this are read fastest with all the rest.
_FEW_SCANS = 64
_NO_TIME = np.datetime64("NaT", "ms")
#: GPS seconds up to about the year 2200 are taken as times.
_LATEST_GPS_SECOND = 7e9


def scan_times(group: SwathGroup, root: Any, scans: Array | None = None) -> Array:
    """Read the UTC time of every scan, or of some. NumPy has no second 60: it is 23:59:59.999."""
    if scans is None:
        return _read_times(group, root, (), group.shape[0])
    if len(scans) > _FEW_SCANS:
        return np.asarray(scan_times(group, root)[scans])
    # h5py takes indexes only in rising order, and each once.
    distinct, order = np.unique(scans, return_inverse=True)
    return np.asarray(_read_times(group, root, distinct, len(distinct))[order])


def _read_times(group: SwathGroup, root: Any, window: Any, count: int) -> Array:
    """Read `count` times from the clock's fields, or from GPS time where those are not valid."""
    times = np.full(count, _NO_TIME)
    gps = group.column("timeMidScan")
    if gps:
        times = _from_gps(gps.read(root, window).astype(np.float64))
    clock = [group.column(name) for name in CLOCK]
    if all(clock):
        parts = [field.read(root, window) for field in clock if field]
        stated = _from_clock(np.array(parts, np.float64))
        times = np.where(np.isnat(stated), times, stated)
    return times


def _from_clock(parts: Array) -> Array:
    """Join the fields of `CLOCK`, a row for each, into times."""
    low, high = np.array(list(CLOCK.values())).T[..., None]
    valid = ((parts >= low) & (parts <= high)).all(axis=0)
    year, month, day, hour, minute, second, milli = np.where(valid, parts, low).astype(np.int64)
    month_starts = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[ms]")
    minutes = ((day - 1) * 24 + hour) * 60 + minute
    milliseconds = minutes * 60_000 + np.minimum(second * 1000 + milli, 59_999)
    return np.where(valid, month_starts + milliseconds.astype("m8[ms]"), _NO_TIME)


def _from_gps(seconds: Array) -> Array:
    """Convert GPS seconds to UTC."""
    valid = (seconds > 0) & (seconds < _LATEST_GPS_SECOND)
    second = np.timedelta64(1, "s")
    millisecond = np.timedelta64(1, "ms")
    times = _GPS_EPOCH + np.rint(np.where(valid, seconds, 0) * 1000).astype("m8[ms]")
    times -= _AHEAD_AT_FIRST * second
    for leap in _LEAPS:
        times = np.where(times >= leap, np.maximum(times - second, leap - millisecond), times)
    return np.where(valid, times, _NO_TIME)


def _columns(group: SwathGroup) -> dict[str, Field]:
    """Name the table's columns: by the field's name, or by its path if the name is not unique."""
    uses = Counter(["time", *(field.name for field in group.per_scan)])
    columns = {}
    for field in group.per_scan:
        name = field.name if uses[field.name] == 1 else field.path.replace("/", "_")
        columns[name] = field
    return columns


def scan_table(group: SwathGroup) -> Array:
    """Read the table, which has a row for each scan."""
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        columns = {"time": scan_times(group, root)}
        columns |= {name: field.read(root) for name, field in _columns(group).items()}
    return table_of(columns)


def column_attributes(group: SwathGroup) -> dict[str, dict[str, Any]]:
    """Describe each column: its units, its nodata and what its flags mean."""
    return {name: _attributes(field) for name, field in _columns(group).items()}


def _attributes(field: Field) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    if field.units:
        attributes["units"] = field.units
    if field.dtype.kind != "f":
        attributes["nodata"] = field.fill
    return attributes | meanings(field)
