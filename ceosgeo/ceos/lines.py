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
    """Make the structured type that lays these fields over a line's bytes."""
    formats = [numpy_format for _, numpy_format in fields.values()]
    offsets = [first_byte - 1 for first_byte, _ in fields.values()]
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
            self.file.expect(self._offset_of(records.start), size)

    def read(self, stream: io.RawIOBase, records: range, span: range) -> tuple[Array, Mask]:
        """Read the bytes `span` of consecutive records, and say which records are intact.

        The mask has one more element, for the record after the last: damage that starts within a
        record shows first in the next one's header.
        """
        count = len(records)
        offset = self._offset_of(records.start)
        checked = self._headers_to_check(records)
        if self._is_worth_seeking(len(span)):
            heads = self._read_strided(stream, offset, checked, _HEADER_BYTES)
            data = self._read_strided(stream, offset + span.start, count, len(span))
        else:
            size = count * self.length
            if checked > count:
                size += _HEADER_BYTES
            buffer = np.empty(size, np.uint8)
            self._fill(stream, offset, buffer)
            heads = np.lib.stride_tricks.as_strided(
                buffer, shape=(checked, _HEADER_BYTES), strides=(self.length, 1)
            )
            data = buffer[: count * self.length].reshape(count, -1)[:, span.start : span.stop]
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
        prefixes, intact = self._read_prefixes(rows, max(stored.itemsize, _HEADER_BYTES))
        prefixes[~intact] = 0
        table: Array = np.ascontiguousarray(prefixes[:, : stored.itemsize]).view(stored)[:, 0]
        return table.astype([(name, stored[name].newbyteorder("=")) for name in fields])

    def table(self, fields: LineFields) -> Array:
        """Read every line's prefix for a user, who is warned of those that are damaged."""
        table = self.headers({**fields, "_number": (1, ">u4")})
        damaged = int((table["_number"] == 0).sum())
        if damaged:
            cause = f"the headers of {damaged:,} lines are damaged, and are given as zeros"
            warn(ProductWarning(f"{self.file.path}: {cause}"))
        return table[list(fields)].astype([(name, table.dtype[name]) for name in fields])

    def first_damaged(self, rows: Iterable[int] | None = None) -> int | None:
        """Return the first of `rows`, or of all records, that is not intact."""
        if not self.types:
            return None
        if rows is not None:
            rows = list(rows)
        _, intact = self._read_prefixes(rows, _HEADER_BYTES)
        damaged = np.flatnonzero(~intact)
        if not len(damaged):
            return None
        first = int(damaged[0])
        return first if rows is None else rows[first]

    def _offset_of(self, record: int) -> int:
        return self.start + record * self.length

    def _is_worth_seeking(self, size: int) -> bool:
        """Whether to skip the rest of each record, when only `size` bytes of it are wanted."""
        return self.file.seeks_cheaply and self.length - size > _WORTH_A_SEEK

    def _headers_to_check(self, records: range) -> int:
        """Count the headers of these records, and that of the next if there is one."""
        if not self.types:
            return 0
        if records.stop < self.present:
            return len(records) + 1
        return len(records)

    def _read_prefixes(self, rows: Iterable[int] | None, size: int) -> tuple[Array, Mask]:
        """Read the first `size` bytes of `rows`, or of all records, and say which are intact."""
        if rows is None:
            records = np.arange(self.present)
            prefixes = self._read_all_prefixes(len(records), size)
        else:
            records = np.fromiter(rows, np.intp)
            prefixes = self._read_some_prefixes(records, size)
        return prefixes, self._are_intact(prefixes[:, :_HEADER_BYTES], records)

    def _read_all_prefixes(self, count: int, size: int) -> Array:
        prefixes = np.empty((count, size), np.uint8)
        self.file.keep()  # The pixels between the headers are likely to be wanted next.
        self.expect(range(count))
        with self.file.open() as stream:
            for first in range(0, count, self.per_chunk):
                chunk = prefixes[first : first + self.per_chunk]
                chunk[:] = self._read_strided(stream, self._offset_of(first), len(chunk), size)
        return prefixes

    def _read_some_prefixes(self, records: Array, size: int) -> Array:
        prefixes = np.empty((len(records), size), np.uint8)
        offsets = [self._offset_of(int(record)) for record in records]
        parts = self.file.read_each(offsets, size)
        for prefix, offset, part in zip(prefixes, offsets, parts, strict=True):
            self._check_count(len(part), size, offset)
            prefix[:] = np.frombuffer(part, np.uint8)
        return prefixes

    def _are_intact(self, heads: Array, records: Array) -> Mask:
        if not self.types:
            return np.ones(len(records), bool)
        stated = np.ascontiguousarray(heads).view(_HEADER)[:, 0]
        # Records are numbered from 1, and the descriptor comes first: line 0 is record 2.
        intact: Mask = (stated["number"] == records + 2) & (stated["length"] == self.length)
        intact &= (stated["type"][:, None] == self.types).any(axis=1)
        return intact

    def _read_strided(self, stream: io.RawIOBase, offset: int, count: int, size: int) -> Array:
        """Read `size` bytes of each of `count` records."""
        if count < 2 or self._is_worth_seeking(size):
            return self._read_by_seeking(stream, offset, count, size)
        buffer = np.empty((count, self.length), np.uint8)
        needed = (count - 1) * self.length + size
        self._fill(stream, offset, buffer.reshape(-1)[:needed])
        return buffer[:, :size]

    def _read_by_seeking(self, stream: io.RawIOBase, offset: int, count: int, size: int) -> Array:
        parts = np.empty((count, size), np.uint8)
        # A file on disk can seek and read in one system call.
        file_descriptor = None
        if type(stream) is io.FileIO and hasattr(os, "preadv"):
            file_descriptor = stream.fileno()
        offsets = range(offset, offset + count * self.length, self.length)
        for start, part in zip(offsets, parts, strict=True):
            if file_descriptor is None or os.preadv(file_descriptor, [part.data], start) < size:
                self._fill(stream, start, part)
        return parts

    def _fill(self, stream: io.RawIOBase, offset: int, into: Array) -> None:
        """Read as many bytes as `into` holds, or raise DamagedProductError."""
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
        self._lines = lines
        self._fields = fields
        # A compressed file is passed through once, not once for each step of the search.
        self._all_headers: Array | None = None
        if lines.file.is_compressed:
            self._all_headers = read_all() if read_all else lines.headers(fields)
        self.rows: Array = np.empty(0, np.intp)
        self.headers = lines.headers(fields, [])

    def add(self, rows: Array) -> None:
        """Read those of `rows` that are present and not yet known."""
        new_rows = np.setdiff1d(rows.astype(np.intp), self.rows)
        new_rows = new_rows[(new_rows >= 0) & (new_rows < self._lines.present)]
        if self._all_headers is None:
            new_headers = self._lines.headers(self._fields, new_rows)
        else:
            new_headers = self._all_headers[new_rows]
        unsorted_rows = np.concatenate([self.rows, new_rows])
        order = np.argsort(unsorted_rows)
        self.rows = unsorted_rows[order]
        self.headers = np.concatenate([self.headers, new_headers])[order]

    def halve(self, chosen: Mask) -> bool:
        """Read the middle line of these gaps between known lines. False if they have none."""
        gaps = chosen & (np.diff(self.rows) > 1)
        middles = (self.rows[1:] + self.rows[:-1]) // 2
        self.add(middles[gaps])
        return bool(gaps.any())
