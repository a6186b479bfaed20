"""A span of time, written as in STAC's API. Both ends count whole, in UTC."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.util.arrays import Array, Mask

_MOMENT = re.compile(
    r"(\d{4})(?:-(\d\d)(?:-(\d\d)(?:[T ](\d\d)"
    r"(?::(\d\d)(?::(\d\d)(\.\d+)?)?)?(Z|[+-]\d\d:?\d\d)?)?)?)?",
    re.IGNORECASE,
)
_TICK = timedelta(microseconds=1)
_FIRST, _LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


class Period(NamedTuple):
    """From the first moment to the last, both included."""

    start: datetime
    end: datetime

    def holds(self, times: Array) -> Mask:
        start, end = (np.datetime64(time.replace(tzinfo=None), "us") for time in self)
        return np.asarray((times >= start) & (times <= end))


def period_of(given: object) -> Period:
    """Take `2008`, `2008-06/2008-09-30`, `2008-06/..`, a date or a time, or a pair of such."""
    ends = given.split("/") if isinstance(given, str) else given
    ends = list(ends) if isinstance(ends, list | tuple) else [ends]
    try:
        if len(ends) not in (1, 2):
            raise ValueError("it has more than two ends")
        period = Period(_span(ends[0]).start, _span(ends[-1]).end)
        if period.start > period.end:
            raise ValueError("it ends before it starts")
    except (ValueError, OverflowError) as error:
        forms = "2008, 2008-06, 2008-06-01/2008-09-30 or 2008-06/.."
        raise OptionError(f"datetime must be such as {forms}, not {given!r}: {error}") from None
    return period


def _span(given: object) -> Period:
    """Return all of the year, month, day, hour, minute or second that is named."""
    if isinstance(given, datetime):
        moment = given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
        return Period(moment, moment)
    if given is None or (text := str(given).strip()) in ("", ".."):
        return Period(_FIRST, _LAST)
    if not (
        isinstance(given, str | int | date | np.datetime64) and (found := _MOMENT.fullmatch(text))
    ):
        raise ValueError(f"{text} is no date")
    year, month, day, hour, minute, second, fraction, zone = found.groups()
    start = datetime.fromisoformat(
        f"{year}-{month or '01'}-{day or '01'}T{hour or '00'}:{minute or '00'}:{second or '00'}"
        f"{fraction or ''}{(zone or 'Z').upper()}"
    ).astimezone(UTC)
    if not day:
        months = 12 * start.year + start.month - 1 + (1 if month else 12)
        return Period(start, start.replace(months // 12, months % 12 + 1) - _TICK)
    seconds = 1 if second else 60 if minute else 3600 if hour else 86_400
    return Period(start, start if fraction else start + timedelta(seconds=seconds) - _TICK)
