"""The layout of an image file: a descriptor, then one record of fixed length for each line."""

import io
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.errors import ProductWarning, warn
from ceosgeo.sources import File
from ceosgeo.sources.streams import read_into
from ceosgeo.util.arrays import Array, Mask

#: Field name to (first byte, counted from 1, and NumPy format).
LineFields = Mapping[str, tuple[int, str]]

#: Small enough to stay in the processor's cache while it is decoded.
_CHUNK_BYTES = 2**21
#: Skipping fewer bytes than this costs more than reading them.
_WORTH_A_SEEK = 2**14
_HEADER_BYTES = 12


def line_dtype(fields: LineFields) -> np.dtype[Any]:
    formats, offsets = (
        [field[1] for field in fields.values()],
        [field[0] - 1 for field in fields.values()],
    )
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets})


_HEADER = line_dtype({"number": (1, ">u4"), "type": (6, "u1"), "length": (9, ">u4")})


@dataclass(frozen=True)
class Lines:
    """`count` records of `length` bytes each, from byte `start` (counted from 0) of `file`.

    A record is *intact* if its header states its number, one of `types` and `length`. Without
    `types` the records have no header, and nothing can be checked.
    """

    file: File
    start: int
    length: int
    count: int
    types: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        limits.LINES.check(self.count, self.file.path)

    @property
    def present(self) -> int:
        """How many whole lines the file really holds."""
        return max(0, min(self.count, (self.file.size - self.start) // self.length))

    @property
    def per_chunk(self) -> int:
        """How many records are best read at once."""
        return max(1, _CHUNK_BYTES // self.length)

    def expect(self, records: range) -> None:
        """Say that these records are about to be read, and the header after them."""
        if records:
            size = len(records) * self.length + _HEADER_BYTES
            self.file.expect(self.start + records.start * self.length, size)

    def read(self, stream: io.RawIOBase, records: range, span: range) -> tuple[Array, Mask]:
        """Read the bytes `span` of consecutive records, and say which records are intact.

        The mask has one more element, for the record after the last: damage that starts within a
        record shows first in the next one's header.
        """
        count, offset = len(records), self.start + records.start * self.length
        checked = count + (records.stop < self.present) if self.types else 0
        if self.file.seeks_cheaply and self.length - len(span) > _WORTH_A_SEEK:
            heads = self._strided(stream, offset, checked, _HEADER_BYTES)
            data = self._strided(stream, offset + span.start, count, len(span))
        else:
            size = count * self.length + _HEADER_BYTES * (checked > count)
            self._fill(stream, offset, whole := np.empty(size, np.uint8))
            shape, strides = (checked, _HEADER_BYTES), (self.length, 1)
            heads = np.lib.stride_tricks.as_strided(whole, shape, strides)
            data = whole[: count * self.length].reshape(count, -1)[:, span.start : span.stop]
        intact = np.ones(count + 1, bool)
        intact[:checked] = self._are_intact(heads, np.arange(checked) + records.start)
        return data, intact

    def headers(self, fields: LineFields, rows: Iterable[int] | None = None) -> Array:
        """Read the line prefixes of `rows`, or of all that are present, as a native table.

        Those of damaged records come as zeros, which state nothing.
        """
        stored = line_dtype(fields)
        if stored.itemsize > self.length:
            raise self.file.damaged(
                f"expected lines of at least {stored.itemsize} bytes, found {self.length}"
            )
        prefixes, intact = self._prefixes(rows, max(stored.itemsize, _HEADER_BYTES))
        prefixes[~intact] = 0
        table: Array = np.ascontiguousarray(prefixes[:, : stored.itemsize]).view(stored)[:, 0]
        return table.astype([(name, stored[name].newbyteorder("=")) for name in fields])

    def table(self, fields: LineFields) -> Array:
        """Read every line's prefix for a user, who is warned of those that are damaged."""
        table = self.headers({**fields, "_number": (1, ">u4")})
        if lost := int((table["_number"] == 0).sum()):
            cause = f"the headers of {lost:,} lines are damaged, and are given as zeros"
            warn(ProductWarning(f"{self.file.path}: {cause}"))
        return table[list(fields)].astype([(name, table.dtype[name]) for name in fields])

    def first_damaged(self, rows: Iterable[int] | None = None) -> int | None:
        """Return the first of `rows`, or of all records, that is not intact."""
        if not self.types:
            return None
        listed = None if rows is None else list(rows)
        damaged = np.flatnonzero(~self._prefixes(listed, _HEADER_BYTES)[1])
        return None if not len(damaged) else listed[damaged[0]] if listed else int(damaged[0])

    def _prefixes(self, rows: Iterable[int] | None, size: int) -> tuple[Array, Mask]:
        numbers = np.arange(self.present) if rows is None else np.fromiter(rows, np.intp)
        found = np.empty((len(numbers), size), np.uint8)
        if rows is None:
            self.file.keep()  # The pixels between the headers are likely to be wanted next.
            self.expect(range(self.present))
            with self.file.open() as stream:
                for at in range(0, len(numbers), self.per_chunk):
                    some = found[at : at + self.per_chunk]
                    some[:] = self._strided(stream, self.start + at * self.length, len(some), size)
        else:
            offsets = [self.start + int(number) * self.length for number in numbers]
            parts = self.file.read_each(offsets, size)
            for into, offset, part in zip(found, offsets, parts, strict=True):
                self._check_count(len(part), size, offset)
                into[:] = np.frombuffer(part, np.uint8)
        return found, self._are_intact(found[:, :_HEADER_BYTES], numbers)

    def _are_intact(self, heads: Array, records: Array) -> Mask:
        if not self.types:
            return np.ones(len(records), bool)
        stated = np.ascontiguousarray(heads).view(_HEADER)[:, 0]
        # The descriptor is record 1.
        intact: Mask = (stated["number"] == records + 2) & (stated["length"] == self.length)
        intact &= (stated["type"][:, None] == self.types).any(axis=1)
        return intact

    def _strided(self, stream: io.RawIOBase, offset: int, count: int, size: int) -> Array:
        """Read `size` bytes of each of `count` records."""
        if count < 2 or (self.file.seeks_cheaply and self.length - size > _WORTH_A_SEEK):
            parts = np.empty((count, size), np.uint8)
            # One call for each line, where a file on disk allows it.
            is_plain = type(stream) is io.FileIO and hasattr(os, "preadv")
            descriptor = stream.fileno() if is_plain else None
            for at, part in zip(range(offset, 2**62, self.length), parts, strict=False):
                if descriptor is None or os.preadv(descriptor, [part.data], at) < size:
                    self._fill(stream, at, part)
            return parts
        whole = np.empty((count, self.length), np.uint8)
        self._fill(stream, offset, whole.reshape(-1)[: (count - 1) * self.length + size])
        return whole[:, :size]

    def _fill(self, stream: io.RawIOBase, offset: int, into: Array) -> None:
        self._check_count(read_into(stream, offset, into.data), into.size, offset)

    def _check_count(self, count: int, size: int, offset: int) -> None:
        if count < size:
            raise self.file.damaged(
                f"the file is cut short: expected {size:,} bytes at byte {offset:,}, "
                f"found {count:,}"
            )


class KnownLines:
    """The headers of some lines, in order, for a search that reads as few as it can."""

    def __init__(
        self, lines: Lines, fields: LineFields, read_all: Callable[[], Array] | None = None
    ) -> None:
        self._lines, self._fields, self._all = lines, fields, None
        if lines.file.is_compressed:  # Passed through once, not once for each step of the search.
            self._all = read_all() if read_all else lines.headers(fields)
        self.rows: Array = np.empty(0, np.intp)
        self.headers = lines.headers(fields, [])

    def add(self, rows: Array) -> None:
        """Read those of `rows` that are present and not yet known."""
        new = np.setdiff1d(rows.astype(np.intp), self.rows)
        new = new[(new >= 0) & (new < self._lines.present)]
        found = self._lines.headers(self._fields, new) if self._all is None else self._all[new]
        order = np.argsort(joined := np.concatenate([self.rows, new]))
        self.rows, self.headers = joined[order], np.concatenate([self.headers, found])[order]

    def halve(self, chosen: Mask) -> bool:
        """Read the middle line of these gaps between known lines. False if they have none."""
        chosen = chosen & (np.diff(self.rows) > 1)
        self.add((self.rows[1:] + self.rows[:-1])[chosen] // 2)
        return bool(chosen.any())
