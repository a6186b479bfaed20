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
#: More scans than this are read fastest with all the rest.
_FEW = 64
_NO_TIME = np.datetime64("NaT", "ms")


def scan_times(group: SwathGroup, root: Any, scans: Array | None = None) -> Array:
    """Read the UTC time of every scan, or of some. NumPy has no second 60: it is 23:59:59.999."""
    if scans is not None and len(scans) > _FEW:
        return np.asarray(scan_times(group, root)[scans])
    where, order = ((), slice(None)) if scans is None else np.unique(scans, return_inverse=True)
    times = np.full(group.shape[0] if scans is None else len(where), _NO_TIME)
    if gps := group.column("timeMidScan"):
        times = _from_gps(gps.read(root, where).astype(np.float64))
    clock = [field for name in _CLOCK if (field := group.column(name))]
    if len(clock) == len(_CLOCK):
        stated = _from_clock(np.array([field.read(root, where) for field in clock], np.float64))
        times = np.where(np.isnat(stated), times, stated)
    return times[order]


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
