"""A swath's per-scan table: times, and the satellite's state."""

from collections import Counter
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr import hdf5
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.flags import meanings
from ceosgeo.drivers.dpr.swaths import SwathGroup
from ceosgeo.util.arrays import Array, table_of

_CLOCK = {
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
_NO_TIME = np.datetime64("NaT", "ms")


def scan_times(group: SwathGroup, root: Any) -> Array:
    """Read each scan's UTC time. NumPy has no second 60, so a leap second is 23:59:59.999."""
    times = np.full(group.shape[0], _NO_TIME)
    if gps := group.column("timeMidScan"):
        times = _from_gps(gps.read(root).astype(np.float64))
    clock = [each for name in _CLOCK if (each := group.column(name))]
    if len(clock) == len(_CLOCK):
        stated = _from_clock(np.array([each.read(root) for each in clock], np.float64))
        times = np.where(np.isnat(stated), times, stated)
    return times


def _from_clock(parts: Array) -> Array:
    low, high = np.array(list(_CLOCK.values())).T[..., None]
    valid = ((parts >= low) & (parts <= high)).all(axis=0)
    year, month, day, hour, minute, second, milli = np.where(valid, parts, low).astype(np.int64)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[ms]")
    minutes = ((day - 1) * 24 + hour) * 60 + minute
    into = minutes * 60_000 + np.minimum(second * 1000 + milli, 59_999)
    return np.where(valid, months + into.astype("m8[ms]"), _NO_TIME)


def _from_gps(seconds: Array) -> Array:
    valid = (seconds > 0) & (seconds < 7e9)
    second, millisecond = np.timedelta64(1, "s"), np.timedelta64(1, "ms")
    times = _GPS_EPOCH + np.rint(np.where(valid, seconds, 0) * 1000).astype("m8[ms]")
    times -= _AHEAD_AT_FIRST * second
    for leap in _LEAPS:
        times = np.where(times >= leap, np.maximum(times - second, leap - millisecond), times)
    return np.where(valid, times, _NO_TIME)


def _columns(group: SwathGroup) -> dict[str, Field]:
    uses = Counter(["time", *(field.name for field in group.per_scan)])
    return {e.name if uses[e.name] == 1 else e.path.replace("/", "_"): e for e in group.per_scan}


def scan_table(group: SwathGroup) -> Array:
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        columns = {"time": scan_times(group, root)}
        columns |= {name: field.read(root) for name, field in _columns(group).items()}
    return table_of(columns)


def column_attributes(group: SwathGroup) -> dict[str, dict[str, Any]]:
    return {
        name: {
            **({"units": field.units} if field.units else {}),
            **({"nodata": field.fill} if field.dtype.kind != "f" else {}),
            **meanings(field),
        }
        for name, field in _columns(group).items()
    }
