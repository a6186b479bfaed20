"""Sums of pixels by key, which merge. Only the keys that have a pixel take room."""

from typing import NamedTuple

import numpy as np

from ceosgeo.statistics import kernels
from ceosgeo.statistics.measures import Measures
from ceosgeo.util.arrays import Array, Floats, Indexes


class Sums(NamedTuple):
    """Distinct keys, and a table with a row for each. `kernels` names its columns."""

    keys: Indexes
    table: Floats


def sums_of(keys: Indexes, values: Array, measures: Measures) -> Sums:
    """Sum up pixels by their keys, but for those whose key is negative or whose value is NaN."""
    rows, row_keys = kernels.rows_of_keys(keys, values)
    table = np.zeros((len(row_keys), measures.column_count))
    pooled = measures.pooled(values)
    kernels.add_moments(table, kernels.COUNT, rows, pooled)
    kernels.add_extremes(table, rows, values)
    if measures.threshold is not None:
        # Compared in the values' own type, so a pixel that shows the threshold is not above it.
        with np.errstate(over="ignore"):
            above = np.flatnonzero(values > measures.threshold)
        kernels.add_moments(table, kernels.ABOVE, rows[above], pooled[above])
    if measures.edges:
        kernels.add_histogram(table, rows, values, np.array(measures.edges))
    return Sums(row_keys, table)


class Totals:
    """Merged sums, for keys under `key_count` of which no more than `most_rows` will occur.

    Merging the same sums in the same order gives the same bits.
    """

    def __init__(self, key_count: int, most_rows: int, measures: Measures) -> None:
        self._first_bin = measures.first_bin
        self._places = np.zeros(key_count, whole_type(most_rows))
        # Rows are used from the top, and the system gives no memory to the rest.
        self._table = np.empty((most_rows, measures.column_count))
        self._used = 0

    def add(self, sums: Sums) -> None:
        self._used = kernels.merge_rows(
            self._table, self._places, self._used, sums.keys, sums.table, self._first_bin
        )

    @property
    def table(self) -> Floats:
        return self._table[: self._used]

    def rising_keys(self) -> tuple[Indexes, Array]:
        """List the keys that have pixels, and each one's row of `table`."""
        keys = np.flatnonzero(self._places)
        return keys, self._places[keys] - 1


def whole_type(largest: int) -> np.dtype[np.signedinteger]:
    """Choose the type that holds any number up to this."""
    return np.dtype(np.int32 if largest < 2**31 else np.int64)
