"""A span of time, from any of the forms in which users have one. Both ends count whole, in UTC."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.options.date_text import FIRST, LAST, TICK, read_range, whole_days
from ceosgeo.util.arrays import Array, Mask

_FORMS = "2008, 2008-06, 2008-06-01/2008-09-30 or 2008-06/.."
_MISSING = "NaT and NaN stand for a missing date. For an open end, give None"


class Period(NamedTuple):
    """From the first moment to the last, both included."""

    start: datetime
    end: datetime

    def holds(self, times: Array) -> Mask:
        start = np.datetime64(self.start.replace(tzinfo=None), "us")
        end = np.datetime64(self.end.replace(tzinfo=None), "us")
        return np.asarray((times >= start) & (times <= end))


def period_of(given: object) -> Period:
    """Take a date or a time, a range of them, or a series. docs/times.md lists the forms."""
    if isinstance(given, Period):
        return given
    try:
        period = _of_anything(given)
        if period.start > period.end:
            raise ValueError("it ends before it starts")
    except (ValueError, OverflowError) as error:
        raise OptionError(f"datetime must be such as {_FORMS}, not {given!r}: {error}") from None
    if period.start.time() == time.min and period.end - period.start < timedelta(seconds=1):
        advice = f"For the whole day, give {period.start.date()}"
        warn(ProductWarning(f"datetime {given!r} is only the moment of midnight. {advice}"))
    return period


def _of_anything(given: object) -> Period:
    given = _unwrapped(given)
    if isinstance(given, slice):
        if given.step is not None:
            raise ValueError("a slice of times takes no step")
        return _between(given.start, given.stop)
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        return _between(given, given)
    times = list(given)
    if not times:
        raise ValueError("it is empty")
    if not isinstance(given, list | tuple):
        return _of_series(times)
    if len(times) <= 2:
        return _between(times[0], times[-1])
    periods = sorted(_between(moment, moment) for moment in times)
    if _has_gaps(periods):
        raise ValueError("it has more than two ends")
    return _around(periods)


def _unwrapped(given: Any) -> Any:
    """Take the values out of xarray's array, and the one value out of an array of no dimension."""
    if hasattr(given, "dims") and hasattr(given, "values"):
        given = given.values
    if isinstance(given, np.ndarray) and given.ndim == 0:
        return given[()]
    return given


def _of_series(times: list[object]) -> Period:
    """Span an index, an array or a column of times, from the earliest to the latest."""
    periods = sorted(_between(moment, moment) for moment in times)
    whole = _around(periods)
    if len(periods) > 2 and _has_gaps(periods):
        span = f"{whole.start.date()} to {whole.end.date()}"
        warn(ProductWarning(f"datetime has {len(times):,} times, with gaps: all of {span} counts"))
    return whole


def _around(periods: list[Period]) -> Period:
    return Period(periods[0].start, max(period.end for period in periods))


def _has_gaps(periods: list[Period]) -> bool:
    """Test whether a day or more lies between two neighbours."""
    gaps = (later.start - earlier.end for earlier, later in pairwise(periods))
    return any(gap > timedelta(days=1) for gap in gaps)


def _between(first: object, last: object) -> Period:
    """Span two ends. A day and a month may stand in either order, if only one order fits both."""
    readings: list[Period] = []
    causes: list[ValueError] = []
    for day_first in (True, False):
        try:
            readings.append(Period(_span(first, day_first).start, _end(first, last, day_first)))
        except ValueError as error:
            causes.append(error)
    if not readings:
        raise causes[0]
    spellings = list(dict.fromkeys(_as_days(reading) for reading in readings))
    if len(spellings) > 1:
        raise ValueError(
            f"the order of day and month is ambiguous, as it can mean {' or '.join(spellings)}. "
            "Write the year first"
        )
    return readings[0]


def _end(first: object, last: object, day_first: bool) -> datetime:
    """Python's own datetime ends a range at its very moment, so that ranges can follow on."""
    if type(last) is datetime and last != first:
        return _in_utc(last)
    return _span(last, day_first).end


def _as_days(period: Period) -> str:
    ends = [".." if end in (FIRST, LAST) else str(end.date()) for end in period]
    return "/".join(dict.fromkeys(ends))


def _span(given: Any, day_first: bool) -> Period:
    """Return all the time that one value names. pandas' types are known by their attributes."""
    given = _unwrapped(given)
    if given is None or given is Ellipsis:
        return Period(FIRST, LAST)
    if isinstance(given, date | np.datetime64 | float) and given != given:
        raise ValueError(_MISSING)
    if isinstance(given, bytes):
        given = given.decode()
    if isinstance(given, str):
        return Period(*read_range(given, day_first))
    if isinstance(given, datetime):
        return _of_datetime(given)
    if isinstance(given, date):
        return Period(*whole_days((given, given)))
    if isinstance(given, np.datetime64):
        return _of_datetime64(given)
    if hasattr(given, "start_time") and hasattr(given, "end_time"):
        return Period(_in_utc(given.start_time), _in_utc(given.end_time))
    if hasattr(given, "closed_right"):
        return _of_interval(given, day_first)
    if isinstance(given, Real) and not isinstance(given, np.timedelta64) and given % 1 == 0:
        return Period(*read_range(f"{float(given):.0f}", day_first))
    raise ValueError(f"{given} is no date")


def _of_datetime(moment: datetime) -> Period:
    """Take midnight for its whole day, as that is how pandas and `strptime` give a day."""
    if moment.time() != time.min:
        return Period(_in_utc(moment), _in_utc(moment))
    end = datetime.combine(moment.date(), time.max, moment.tzinfo)
    return Period(_in_utc(moment), _in_utc(end))


def _of_datetime64(moment: np.datetime64) -> Period:
    """Return all of the unit in which the time is counted, or of the day for a midnight."""
    unit, count = np.datetime_data(moment.dtype)
    start = _from_numpy(moment)
    if unit not in ("Y", "M", "W", "D") and start.time() == time.min:
        return _of_datetime(start)
    following = _from_numpy(moment + np.timedelta64(count, unit))  # type: ignore[call-overload]
    return Period(start, max(start, following - TICK))


def _from_numpy(moment: np.datetime64) -> datetime:
    converted = moment.astype("datetime64[us]").item()
    if not isinstance(converted, datetime):
        raise ValueError(f"{moment} is not within the years 1 to 9999")
    return converted.replace(tzinfo=UTC)


def _of_interval(interval: Any, day_first: bool) -> Period:
    start = _span(interval.left, day_first).start
    right = _span(interval.right, day_first)
    if interval.closed_right:
        return Period(start, right.end)
    return Period(start, right.start - TICK)


def _in_utc(moment: datetime) -> datetime:
    """Return a plain datetime in UTC, also for a pandas Timestamp. One without a zone is in UTC."""
    plain = datetime.combine(moment.date(), moment.time(), UTC)
    return plain - (moment.utcoffset() or timedelta(0))
