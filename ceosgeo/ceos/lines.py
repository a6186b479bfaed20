"""The layout of an image file: a descriptor, then one record of fixed length for each line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.arrays import Array
from ceosgeo.sources import File
from ceosgeo.sources.strided import lines_per_chunk, read_strided

#: Field name to (first byte, counted from 1, and NumPy format).
LineFields = Mapping[str, tuple[int, str]]


def line_dtype(fields: LineFields) -> np.dtype[Any]:
    return np.dtype(
        {
            "names": list(fields),
            "formats": [form for _, form in fields.values()],
            "offsets": [first - 1 for first, _ in fields.values()],
        }
    )


@dataclass(frozen=True)
class Lines:
    """`count` records of `length` bytes each, from byte `start` (counted from 0) of `file`."""

    file: File
    start: int
    length: int
    count: int

    def __post_init__(self) -> None:
        limits.LINES.check(self.count, self.file.path)

    @property
    def present(self) -> int:
        """How many whole lines the file really holds."""
        return max(0, min(self.count, (self.file.size - self.start) // self.length))

    def headers(self, fields: LineFields, rows: Iterable[int] | None = None) -> Array:
        """A table of the line prefixes of `rows`, or of all that are present, in native order."""
        stored = line_dtype(fields)
        if stored.itemsize > self.length:
            raise self.file.damaged(
                f"expected lines of at least {stored.itemsize} bytes, found {self.length}"
            )
        if rows is None:
            step, present = lines_per_chunk(self.length), self.present
            runs = [(row, min(step, present - row)) for row in range(0, present, step)]
        else:
            runs = [(int(row), 1) for row in rows]
        native = [(name, stored[name].newbyteorder("=")) for name in fields]
        table = np.empty(sum(count for _, count in runs), native)
        done = 0
        with self.file.open() as stream:
            for row, count in runs:
                offset = self.start + row * self.length
                raw = read_strided(self.file, stream, offset, self.length, count, stored.itemsize)
                table[done : done + count] = np.ascontiguousarray(raw).view(stored)[:, 0]
                done += count
        return table
