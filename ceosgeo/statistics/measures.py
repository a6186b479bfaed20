"""What is measured of a layer's values in each cell, and how sums become those variables."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import DRY, Quantity, with_nan
from ceosgeo.statistics import kernels
from ceosgeo.statistics.splits import classes_of
from ceosgeo.util.arrays import Array, Floats

_MOST_BINS = 10_000


class Statistic(NamedTuple):
    """One map of the result: a variable, or one bin of the histogram."""

    name: str
    #: Of the table of sums.
    column: int

    @property
    def is_count(self) -> bool:
        return self.name in ("count", "count_above", "histogram")


@dataclass(frozen=True)
class Measures:
    """The caller's threshold and bins, and what the layer's values are. It pickles."""

    threshold: float | None = None
    edges: tuple[float, ...] = ()
    quantity: Quantity = Quantity.LINEAR
    #: Set if the histogram has a bin for each class: their names, by their codes.
    classes: dict[int, str] | None = None

    @classmethod
    def of(cls, threshold: object, bins: object) -> Self:
        """Check a caller's keywords."""
        return cls(_checked_threshold(threshold), _checked_edges(bins))

    def for_layer(self, layer: Layer) -> Self:
        if layer.dtype.kind == "c":
            raise OptionError(
                f"layer {layer.name} holds complex samples, which have no statistics. "
                "Choose another with layer (--layer), such as sigma0"
            )
        classes = classes_of(layer)
        if self.edges or not classes:
            return replace(self, quantity=layer.quantity)
        edges = (*map(float, classes), max(classes) + 0.5)
        return replace(self, quantity=layer.quantity, edges=edges, classes=classes)

    @property
    def first_bin(self) -> int:
        """The column of the sums at which the histogram starts."""
        if self.threshold is None:
            return kernels.ABOVE
        return kernels.ABOVE + kernels.MOMENT_COLUMNS

    @property
    def column_count(self) -> int:
        return self.first_bin + len(self.edges[1:])

    @property
    def statistics(self) -> list[Statistic]:
        names = ["count", "mean", "std", "min", "max"]
        if self.threshold is not None:
            names += ["count_above", "mean_above", "std_above"]
        names += ["histogram"] * len(self.edges[1:])
        statistics = [Statistic(name, column) for column, name in enumerate(names)]
        if self.quantity is Quantity.DISCRETE:
            return [statistic for statistic in statistics if statistic.is_count]
        return statistics

    def observed(self, values: Array, layer: Layer) -> Array:
        """Make floats of a layer's values, with NaN for those that do not count."""
        if values.dtype.kind != "f":
            values = with_nan(values, layer.nodata).astype(np.float64, copy=False)
        if self.classes:
            return np.where(np.isin(values, list(self.classes)), values, np.nan)
        if self.quantity is Quantity.DECIBELS:
            return values
        is_dry = values == DRY
        if not is_dry.any():
            return values
        # Without rain its rate is 0, but a storm has no top.
        return np.where(is_dry, 0 if layer.no_rain == 0 else np.nan, values)

    def pooled(self, values: Array) -> Array:
        """Convert values to what is averaged: decibels and amplitudes to power."""
        if self.quantity is Quantity.DECIBELS:
            power: Floats = np.multiply(values, np.log(10) / 10, dtype=np.float64)
            return np.exp(power, out=power)
        if self.quantity is Quantity.AMPLITUDE:
            return np.asarray(np.square(values, dtype=np.float64))
        return values

    def finished(self, statistic: Statistic, table: Floats, dtype: np.dtype[Any]) -> Array:
        """Compute a statistic for each row of a table of sums."""
        values = table[:, statistic.column]
        kind = statistic.name.removesuffix("_above")
        if kind not in ("mean", "std"):
            return values.astype(dtype)
        with np.errstate(all="ignore"):
            if kind == "mean":
                values = np.where(table[:, statistic.column - kernels.MEAN], values, np.nan)
            else:
                values = np.sqrt(values / table[:, statistic.column - kernels.SQUARES])
            return self._in_own_unit(values).astype(dtype)

    def _in_own_unit(self, pooled: Floats) -> Floats:
        if self.quantity is Quantity.DECIBELS:
            return 10 * np.log10(pooled)
        if self.quantity is Quantity.AMPLITUDE:
            return np.sqrt(pooled)
        return pooled


def _floats(given: Any) -> Floats:
    """Take numbers, or text that lists them. Anything else gives none."""
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    try:
        return np.atleast_1d(np.asarray(given, np.float64))
    except (TypeError, ValueError):
        return np.empty(0)


def _checked_threshold(given: object) -> float | None:
    if given is None:
        return None
    numbers = _floats(given)
    if numbers.shape != (1,) or np.isnan(numbers[0]) or isinstance(given, bool):
        raise OptionError(f"threshold must be one number, in the layer's unit, not {given!r}")
    return float(numbers[0])


def _checked_edges(given: object) -> tuple[float, ...]:
    if given is None:
        return ()
    edges = _floats(given)
    is_list = edges.ndim == 1 and 2 <= len(edges) <= _MOST_BINS + 1
    if not (is_list and (edges[1:] > edges[:-1]).all()):
        raise OptionError(
            f"bins must be the rising edges of 1 to {_MOST_BINS:,} bins, as in 0,1,10,100, "
            f"not {given!r}"
        )
    return tuple(edges.tolist())
