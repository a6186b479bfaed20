"""The finished periods: each statistic of the cells that have pixels, in memory or in a file."""

import threading
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np

from ceosgeo.statistics.layout import Layout
from ceosgeo.statistics.measures import Statistic
from ceosgeo.statistics.sums import Totals
from ceosgeo.util.arrays import Array, Indexes, Mask

_KEY = np.dtype(np.intp)


class _Stored(NamedTuple):
    """Where in the stream a period lies."""

    #: For each map and each of its rows, and for the end: how many keys come before.
    row_starts: int
    keys: int
    #: By the statistic's column.
    values: dict[int, int]


class Maps:
    """Statistics by period, of which any rows of any map can be had. Threads may share it.

    `is_kept` marks the grid's cells that are not clipped away, if any are.
    """

    def __init__(self, layout: Layout, stream: IO[bytes], is_kept: Mask | None) -> None:
        self._layout = layout
        self._stream = stream
        self._is_kept = is_kept
        self._lock = threading.Lock()
        self._periods: dict[int, _Stored] = {}

    @property
    def has_values(self) -> bool:
        return bool(self._periods)

    def finish(self, period: int, totals: Totals) -> None:
        """Compute a period's statistics, and keep them."""
        layout = self._layout
        keys, rows = totals.rising_keys()
        if self._is_kept is not None:
            is_kept = self._is_kept.ravel()[keys % layout.cell_count]
            keys = keys[is_kept]
            rows = rows[is_kept]
        if not len(keys):
            return
        values = {}
        for statistic in layout.measures.statistics:
            finished = layout.measures.finished(statistic, totals.table, layout.dtype_of(statistic))
            values[statistic.column] = self._write(finished[rows])
        first_keys = np.arange(0, layout.key_count + 1, layout.grid.shape[1])
        row_starts = self._write(np.searchsorted(keys, first_keys).astype(_KEY))
        self._periods[period] = _Stored(row_starts, self._write(keys), values)

    def read(self, statistic: Statistic, period: int, rows: range, out: Array) -> None:
        """Fill whole rows, counted through all the maps of a period. `out` is contiguous."""
        out[...] = 0 if statistic.is_count else np.nan
        stored = self._periods.get(period)
        if stored is None:
            return
        first, last = self._row_starts(stored, (rows.start, rows.stop))
        keys: Indexes = self._read(stored.keys, _KEY, first, last)
        values = self._read(stored.values[statistic.column], out.dtype, first, last)
        out.reshape(-1)[keys - rows.start * self._layout.grid.shape[1]] = values

    def _row_starts(self, stored: _Stored, rows: Iterable[int]) -> list[int]:
        return [int(self._read(stored.row_starts, _KEY, row, row + 1)[0]) for row in rows]

    def _write(self, values: Array) -> int:
        offset = self._stream.seek(0, 2)
        self._stream.write(values.data)
        return offset

    def _read(self, offset: int, dtype: np.dtype[Any], first: int, last: int) -> Array:
        with self._lock:
            self._stream.seek(offset + first * dtype.itemsize)
            data = self._stream.read((last - first) * dtype.itemsize)
        return np.frombuffer(data, dtype)
