"""Verifying the CRC-32 of a file whose parts are read in any order."""

import threading
from bisect import bisect_right
from typing import Any

from ceosgeo.util.forks import ForkAware


class Checksum(ForkAware):
    """A CRC-32 that is built up from runs of bytes in any order."""

    def __init__(self, size: int, expected: int) -> None:
        self._size, self._expected = size, expected
        #: Start, stop and CRC, in order.
        self._runs: list[tuple[int, int, int]] = []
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
            return is_complete and self._runs[0][2] != self._expected

    def gaps(self, start: int, stop: int) -> list[range]:
        """List the bytes between two offsets that have not been seen."""
        with self._lock:
            return self._gaps(start, stop)

    def _gaps(self, start: int, stop: int) -> list[range]:
        found = []
        for first, end, _ in self._runs[bisect_right(self._runs, start, key=lambda e: e[1]) :]:
            if first >= stop:
                break
            found.append(range(start, first))
            start = end
        return [gap for gap in (*found, range(start, stop)) if gap]

    def add(self, offset: int, data: memoryview) -> None:
        from isal.isal_zlib import crc32, crc32_combine

        with self._lock:
            runs = self._runs
            for gap in self._gaps(offset, offset + len(data)):
                at = bisect_right(runs, gap.start, key=lambda run: run[0])
                crc = crc32(data[gap.start - offset : gap.stop - offset])
                runs.insert(at, (gap.start, gap.stop, crc))
                for left in (at, at - 1):
                    if 0 <= left < len(runs) - 1 and runs[left][1] == runs[left + 1][0]:
                        (start, middle, first), (_, stop, second) = runs[left : left + 2]
                        joined = crc32_combine(first, second, stop - middle)
                        runs[left : left + 2] = [(start, stop, joined)]
