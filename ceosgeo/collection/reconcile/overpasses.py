"""Telling apart the two overpasses of an orbit that meets an area at both its ends."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.collection.reconcile.views import excluding
from ceosgeo.collection.selecting import overpass
from ceosgeo.model.product import NO_TIME, Product
from ceosgeo.options.periods import Period
from ceosgeo.options.query import Query

#: A swath that is away from the area for so long, half an orbit, comes back as another overpass.
_AWAY = timedelta(minutes=45)
_TICK = timedelta(milliseconds=1)


def second_overpass(product: Product, observation: Observation, query: Query) -> datetime | None:
    """Find when a swath comes back to the area after half an orbit or more, if it does."""
    area = query.area or observation.request.clip
    first = observation.overpass
    if not (area and first and product.end and product.end > first + _AWAY):
        return None
    layer = layer_for(product, observation.request)
    end = query.period.end if query.period else NO_TIME
    second = overpass(product, layer, area, Period(first + _AWAY, end))
    if second is None or overpass(product, layer, area, Period(second - _AWAY, second - _TICK)):
        return None
    return second


def split_at_overpasses(observation: Observation) -> list[Observation]:
    """Make an observation of each overpass. Between them they keep all of the swath."""
    second = observation.second_overpass
    if second is None:
        return [observation]
    product = observation.source.describe()
    assert product.row_times is not None
    _, scans, rays = observation.layer.shape
    times = product.row_times(observation.layer.name, np.arange(scans))
    cut = second - _AWAY / 2
    is_after_cut = times >= np.datetime64(cut.astimezone(UTC).replace(tzinfo=None), "ms")
    is_late = np.repeat(np.logical_or.accumulate(is_after_cut)[:, None], rays, axis=1)
    early = replace(observation, source=excluding(observation.source, is_late), end=cut)
    late = replace(
        observation,
        source=excluding(observation.source, ~is_late),
        start=second,
        overpass=second,
        overpass_number=1,
    )
    return [early, late]
