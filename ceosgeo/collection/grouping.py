"""Gathering observations into the steps of a time series: by product, pass, day, month or year."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.reconciling import Series
from ceosgeo.errors import OptionError
from ceosgeo.model.product import NO_TIME

GROUPINGS = ("pass", "day", "month", "year")


@dataclass(frozen=True, eq=False)
class Group:
    """The observations of one step of time, oldest first."""

    #: The earliest start, or the first instant of a period. None if the products state no time.
    time: datetime | None
    #: Each with the number of its series, from 0.
    observations: dict[Observation, int]


def check_groupby(groupby: str | None) -> None:
    if groupby is not None and groupby not in GROUPINGS:
        raise OptionError(f"groupby must be one of {', '.join(GROUPINGS)}, not {groupby!r}")


def groups_of(all_series: Sequence[Series], groupby: str | None) -> list[Group]:
    """Group the observations of some layers, oldest first. By default each product is a group."""
    numbers: dict[Observation, int] = {}
    for number, series in enumerate(all_series):
        numbers |= dict.fromkeys(series.observations, number)

    groups: dict[Hashable, Group] = {}
    for observation in sorted(numbers, key=_oldest_first):
        time = observation.start
        if groupby is None:
            key = observation.product_key
        elif groupby == "pass":
            key = observation.pass_key
        else:
            time = _period_start(observation, groupby)
            key = time
        group = groups.setdefault(key, Group(time, {}))
        group.observations[observation] = numbers[observation]
    return sorted(groups.values(), key=lambda group: group.time or NO_TIME)


def _oldest_first(observation: Observation) -> tuple[datetime, str, str]:
    return observation.start or NO_TIME, observation.id, observation.source.path


def _period_start(observation: Observation, period: str) -> datetime:
    """Find the first instant of its day, month or year. A swath goes by its overpass, if known."""
    time = observation.overpass or observation.start
    if time is None:
        raise OptionError(f"{observation.source.path} states no time, so it has no {period}")
    time = time.astimezone(UTC)
    if period == "year":
        return datetime(time.year, 1, 1, tzinfo=UTC)
    if period == "month":
        return datetime(time.year, time.month, 1, tzinfo=UTC)
    return datetime(time.year, time.month, time.day, tzinfo=UTC)
