"""Random access into deflated data: zip members and gzip files.

The standard library starts again from the first byte on every backward seek. Here the
decompressor's state is saved at intervals, so a second window of an image costs little.
"""

import io
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ceosgeo.sources.files import Address, File, gdal_path
from ceosgeo.sources.streams import BlockStream, read_bytes

GZIP_MAGIC = b"\x1f\x8b\x08"
_BLOCK = 2**18
_BLOCKS_PER_CHECKPOINT = 16
_INPUT_CHUNK = 2**16


@dataclass
class _Cursor:
    """The decompressor as it stands at the start of a block."""

    inflater: Any
    block: int = 0
    consumed: int = 0
    crc: int = 0

    def copy(self) -> "_Cursor":
        return replace(self, inflater=self.inflater.copy())


class _Inflated(File):
    seeks_cheaply = False
    is_compressed = True
    window_bits: int
    #: The CRC-32 of the whole, where the container states it and zlib does not check it.
    crc: int | None = None

    def __init__(self, packed: File) -> None:
        self.packed = packed
        self.path = packed.path
        self.name = packed.name
        self.disk_path = packed.disk_path
        self.checkpoints: dict[int, _Cursor] = {}

    def open(self) -> io.RawIOBase:
        return _InflateStream(self)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "checkpoints": {}}


class DeflatedMember(_Inflated):
    window_bits = -zlib.MAX_WBITS

    def __init__(self, packed: File, size: int, crc: int, address: Address) -> None:
        super().__init__(packed)
        self.crc = crc
        self._size = size
        self._address = address

    @property
    def size(self) -> int:
        return self._size

    @property
    def address(self) -> Address:
        return self._address


class Gunzipped(_Inflated):
    window_bits = 16 + zlib.MAX_WBITS

    def __init__(self, packed: File) -> None:
        super().__init__(packed)
        if self.name.lower().endswith(".gz"):
            self.name = self.name[:-3]

    @cached_property
    def size(self) -> int:
        # The size in the gzip trailer wraps at 4 GB, and covers the last member only.
        with _InflateStream(self) as stream:
            index = max(self.checkpoints, default=0)
            while len(block := stream.fetch(index)) == _BLOCK:
                index += 1
        return index * _BLOCK + len(block)

    @property
    def address(self) -> Address:
        return Address(f"/vsigzip/{gdal_path(self.packed)}")


class _InflateStream(BlockStream):
    block_size = _BLOCK

    def __init__(self, file: _Inflated) -> None:
        super().__init__(lambda: file.size)
        self._file = file
        self._cursor = self._start()
        self._packed = io.RawIOBase()  # So that close() works should the next line raise.
        self._packed = file.packed.open()

    def _start(self) -> _Cursor:
        return _Cursor(zlib.decompressobj(self._file.window_bits))

    def fetch(self, index: int) -> bytes:
        checkpoints = self._file.checkpoints
        saved = max((block for block in list(checkpoints) if block <= index), default=0)
        if not saved <= self._cursor.block <= index:
            self._cursor = checkpoints[saved].copy() if saved else self._start()
        while True:
            number, block = self._cursor.block, self._next_block()
            if number == index:
                return block
            if len(block) < _BLOCK:
                return b""
            self.keep(number, block)

    def _next_block(self) -> bytes:
        cursor, file = self._cursor, self._file
        parts: list[bytes] = []
        wanted = _BLOCK
        while wanted and (part := self._inflate(wanted)) is not None:
            parts.append(part)
            wanted -= len(part)
        block = b"".join(parts)
        cursor.block += 1
        if file.crc is not None:
            cursor.crc = zlib.crc32(block, cursor.crc)
            is_last = wanted or cursor.block * _BLOCK >= file.size
            if is_last and cursor.crc != file.crc:
                raise file.damaged("the archive is corrupt: this member fails its checksum")
        if not wanted and cursor.block % _BLOCKS_PER_CHECKPOINT == 0:
            file.checkpoints.setdefault(cursor.block, cursor.copy())
        return block

    def _inflate(self, most: int) -> bytes | None:
        """Up to `most` more bytes, or None at the end of the data."""
        cursor = self._cursor
        packed = read_bytes(self._packed, cursor.consumed, _INPUT_CHUNK)
        if cursor.inflater.eof:
            if not (isinstance(self._file, Gunzipped) and packed.startswith(GZIP_MAGIC)):
                return None
            cursor.inflater = self._start().inflater  # Joined gzip members read as one.
        try:
            part: bytes = cursor.inflater.decompress(packed, most)
        except zlib.error as error:
            raise self._file.damaged(f"the compressed data are corrupt ({error})") from None
        inflater = cursor.inflater
        left = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        cursor.consumed += len(packed) - len(left)
        if not (part or packed or inflater.eof):
            raise self._file.damaged(
                f"the compressed data are cut short after {cursor.consumed:,} bytes"
            )
        return part

    def close(self) -> None:
        self._packed.close()
        super().close()
