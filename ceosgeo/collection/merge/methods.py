"""The methods by which the values of several products are merged in a cell."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ceosgeo.collection.merge.cells import Tile
from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.reconciling import Series, discrete_values
from ceosgeo.errors import OptionError
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import DRY, Quantity, is_nodata
from ceosgeo.util.arrays import Array, Mask

METHODS = ("first", "last", "mean", "min", "max", "count")


class Contribution(NamedTuple):
    """What one observation gives to some cells of one band."""

    values: Array
    nodata: float | None
    #: The share of each cell that it saw. None if it saw all of each that has a value.
    shares: Array | None
    #: From `overpass_numbers`.
    overpass: int

    @classmethod
    def of(
        cls, tile: Tile, window: tuple[int, slice, slice], nodata: float | None, overpass: int
    ) -> Self:
        """Take a band, rows and columns of a tile."""
        if tile.shares is None:
            return cls(tile.values[window], nodata, None, overpass)
        return cls(tile.values[window], nodata, tile.shares[window], overpass)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise OptionError(f"method must be one of {', '.join(METHODS)}, not {method!r}")


def overpass_numbers(observations: Sequence[Observation], method: str) -> dict[Observation, int]:
    """Put observations, which come oldest first, in the order of merging, and number them from 1.

    For a count, the subsets of one orbit share a number, and follow each other.
    """
    overpasses: dict[Hashable, list[Observation]] = {}
    for observation in observations:
        key: Hashable = observation.product_key
        if method == "count" and observation.is_swath:
            key = observation.pass_key
        overpasses.setdefault(key, []).append(observation)
    numbers: dict[Observation, int] = {}
    for number, members in enumerate(overpasses.values(), start=1):
        numbers |= dict.fromkeys(members, number)
    return numbers


@dataclass(frozen=True, eq=False)
class Merger:
    """Merges contributions into a *state*, which is shaped (planes, rows, columns) for each band.

    A mean keeps a plane of sums and one of weights. A count keeps itself, and the number of the
    overpass that it counted last. The rest keep the value so far, which may be DRY.
    """

    method: str
    #: Describes the merged values.
    layer: Layer

    @classmethod
    def of(cls, series: Series, method: str) -> Self:
        """Raises OptionError if the method has no meaning for the values."""
        layer = series.layer
        if method != "count":
            _refuse_meaningless(layer, method)
            return cls(method, layer)
        dtype = np.promote_types("uint16", np.min_scalar_type(len(series.observations)))
        counts = replace(
            layer, dtype=dtype, nodata=0, units="", quantity=Quantity.LINEAR, categories=(), tags={}
        )
        return cls(method, counts)

    @property
    def planes(self) -> int:
        return 2 if self.method in ("mean", "count") else 1

    @property
    def state_dtype(self) -> np.dtype[Any]:
        return np.dtype("float32") if self.method == "mean" else self.layer.dtype

    @property
    def state_fill(self) -> float | None:
        """What a state holds at first."""
        return 0 if self.method == "mean" else self.layer.nodata

    def add(self, state: Array, contribution: Contribution) -> None:
        """Merge into the state of one band, in place."""
        if self.method == "mean":
            self._add_to_mean(state, contribution)
            return
        values = contribution.values
        is_seen = ~is_nodata(values, contribution.nodata)
        if self.method == "count":
            counts, last_overpass = state
            counts += is_seen & (last_overpass != contribution.overpass)
            last_overpass[is_seen] = contribution.overpass
        elif self.method == "last":
            np.copyto(state[0], values, where=is_seen)
        else:
            np.copyto(state[0], values, where=is_seen & self._is_better(values, state[0]))

    def result(self, states: Array) -> Array:
        """Turn the states of some bands into their values. A dry cell becomes nodata."""
        layer = self.layer
        values = states[:, 0]
        if self.method == "mean":
            with np.errstate(invalid="ignore"):
                values = layer.quantity.restored(values / states[:, 1], layer.dtype, layer.nodata)
        if values.dtype.kind == "f":
            values[values == DRY] = layer.nodata
        return np.ascontiguousarray(values)

    def _add_to_mean(self, state: Array, contribution: Contribution) -> None:
        sums, weights = state
        linear = self.layer.quantity.linear(contribution.values, contribution.nodata)
        # Dry decibels are now a power of 0. Other dry values are left out, as NaN is.
        has_value = linear > DRY
        if contribution.shares is None:
            np.add(sums, linear, out=sums, where=has_value)
            weights += has_value
        else:
            np.add(sums, np.where(has_value, linear, 0) * contribution.shares, out=sums)
            np.add(weights, contribution.shares, out=weights, where=has_value)

    def _is_better(self, values: Array, current: Array) -> Mask:
        """Mark the cells in which a new value would replace the current one."""
        is_better = is_nodata(current, self.layer.nodata)
        if self.method == "max":
            is_better |= values > current
        elif self.method == "min":
            is_better |= values < current
            if self.layer.quantity is not Quantity.DECIBELS:
                is_better &= values != DRY  # No echo is the least power, but no least height.
        return is_better


def _refuse_meaningless(layer: Layer, method: str) -> None:
    is_extreme = method in ("min", "max")
    if is_extreme and layer.has_cross_terms:
        raise OptionError(
            f"the {method} of each element of {layer.name} is no valid matrix. Use mean"
        )
    has_no_mean = method == "mean" and layer.quantity is Quantity.DISCRETE
    has_no_order = is_extreme and layer.dtype.kind == "c"
    if has_no_mean or has_no_order:
        raise OptionError(
            f"layer {layer.name} holds {discrete_values(layer)}, which have no {method}. "
            "Use first, last or count"
        )
