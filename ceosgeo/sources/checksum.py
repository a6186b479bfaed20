"""Verifying the CRC-32 of a file whose parts are read in any order."""

import threading
from bisect import bisect_right
from operator import attrgetter
from typing import Any, NamedTuple

from ceosgeo.util.forks import ForkAware


class _Run(NamedTuple):
    """Bytes in a row that have been seen, and their CRC."""

    start: int
    stop: int
    crc: int


class Checksum(ForkAware):
    """A CRC-32 that is built up from runs of bytes in any order."""

    def __init__(self, size: int, expected: int) -> None:
        self._size = size
        self._expected = expected
        #: In order. No two touch.
        self._runs: list[_Run] = []
        super().__init__()

    def _start_in_process(self) -> None:
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Checksum, (self._size, self._expected)

    @property
    def has_failed(self) -> bool:
        """Whether every byte has been seen, and the CRC is wrong."""
        with self._lock:
            is_complete = bool(self._runs) and not self._gaps(0, self._size)
            return is_complete and self._runs[0].crc != self._expected

    def gaps(self, start: int, stop: int) -> list[range]:
        """List the bytes between two offsets that have not been seen."""
        with self._lock:
            return self._gaps(start, stop)

    def _gaps(self, start: int, stop: int) -> list[range]:
        gaps = []
        first_index = bisect_right(self._runs, start, key=attrgetter("stop"))
        for run in self._runs[first_index:]:
            if run.start >= stop:
                break
            gaps.append(range(start, run.start))
            start = run.stop
        gaps.append(range(start, stop))
        return [gap for gap in gaps if gap]

    def add(self, offset: int, data: memoryview) -> None:
        """Take in the bytes at `offset`, as far as they have not been seen."""
        from isal.isal_zlib import crc32

        with self._lock:
            for gap in self._gaps(offset, offset + len(data)):
                index = bisect_right(self._runs, gap.start, key=attrgetter("start"))
                crc = crc32(data[gap.start - offset : gap.stop - offset])
                self._runs.insert(index, _Run(gap.start, gap.stop, crc))
                self._join_with_next(index)
                self._join_with_next(index - 1)

    def _join_with_next(self, index: int) -> None:
        """Make one run of this and the next, if they touch."""
        from isal.isal_zlib import crc32_combine

        if not 0 <= index < len(self._runs) - 1:
            return
        left, right = self._runs[index : index + 2]
        if left.stop == right.start:
            crc = crc32_combine(left.crc, right.crc, right.stop - right.start)
            self._runs[index : index + 2] = [_Run(left.start, right.stop, crc)]
