"""Random access into deflated data: zip members and gzip files.

The data are inflated in blocks, which are cached. The decompressor's state is saved at intervals,
so a backward seek goes on from the nearest such checkpoint, not from the first byte. Only the
compressed bytes up to the wanted block are read, which matters when a server must send them.
"""

import io
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from zlib_ng import zlib_ng

from ceosgeo.sources.files import Address, File, gdal_path
from ceosgeo.sources.streams import Stream, read_bytes
from ceosgeo.util.cache import Cache
from ceosgeo.util.forks import ForkAware

GZIP_MAGIC = b"\x1f\x8b\x08"
_BLOCK = 2**18
_BLOCKS_PER_CHECKPOINT = 16
#: Compressed bytes read at once: few for a header, and about a block's worth further on.
_FIRST_INPUT = 2**15
_INPUT = 3 * 2**16
#: In bytes. When so much is inflated only to get past it, a remote file keeps what it fetches.
_WORTH_KEEPING = 2**22
#: Readers that each go on from where they stopped, without a jump back to a checkpoint.
_CURSORS_KEPT = 4

_blocks = Cache()


@dataclass
class _Cursor:
    """The decompressor as it stands at the start of a block."""

    inflater: Any
    block: int = 0
    consumed: int = 0
    crc: int = 0

    def copy(self) -> "_Cursor":
        return replace(self, inflater=self.inflater.copy())


class _Index(ForkAware):
    """The saved decompressor states of one file. It pickles as an empty one."""

    def __init__(self) -> None:
        self.checkpoints: dict[int, _Cursor] = {}
        self.cursors: list[_Cursor] = []
        #: Stands for the file in the cache of blocks, which must not keep the checkpoints alive.
        self.token = object()
        self.has_ended = False
        super().__init__()

    def _start_in_process(self) -> None:
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Index, ()

    def take_cursor(self, block: int) -> _Cursor | None:
        """Return the nearest state at or before a block, for the caller to advance."""
        checkpoint = max((saved for saved in self.checkpoints if saved <= block), default=0)
        usable = [cursor for cursor in self.cursors if checkpoint <= cursor.block <= block]
        if usable:
            nearest = max(usable, key=lambda cursor: cursor.block)
            self.cursors = [cursor for cursor in self.cursors if cursor is not nearest]
            return nearest
        if checkpoint:
            return self.checkpoints[checkpoint].copy()
        return None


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
        self.index = _Index()

    @property
    def stamp(self) -> str:
        return self.packed.stamp

    @property
    def outermost(self) -> File:
        return self.packed.outermost

    def open(self) -> io.RawIOBase:
        return _InflateStream(self)

    def expect(self, offset: int, size: int) -> None:
        """Ask ahead from where inflating has got to, as if the data were packed evenly."""
        if not (self.disk_path or self.index.has_ended):
            start = max((cursor.consumed for cursor in list(self.index.cursors)), default=0)
            stop = (offset + size) * self.packed.size // max(self.size, 1)
            if start < _BLOCK:  # The server's read-ahead starts only with the second read.
                stop += min(stop, 2 * _WORTH_KEEPING)
            if stop > start:
                self.packed.expect(start, stop - start)

    def verify(self) -> None:
        if not self.index.has_ended:
            self.read(max(self.size - 1, 0), 1)


class DeflatedMember(_Inflated):
    """A compressed member of a zip."""

    window_bits = -15  # Bare deflate, without a header.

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
    """The content of a gzip file."""

    window_bits = 16 + 15  # Deflate within gzip's header and trailer.

    def __init__(self, packed: File) -> None:
        super().__init__(packed)
        if self.name.lower().endswith(".gz"):
            self.name = self.name[:-3]

    @cached_property
    def size(self) -> int:
        # The size in the gzip trailer wraps at 4 GB, and covers the last member only.
        self.keep()
        with _InflateStream(self) as stream:
            number = max(self.index.checkpoints, default=0)
            block = stream.block(number)
            while len(block) == _BLOCK:
                number += 1
                block = stream.block(number)
        return number * _BLOCK + len(block)

    @property
    def address(self) -> Address:
        return Address(f"/vsigzip/{gdal_path(self.packed)}")


class _InflateStream(Stream):
    def __init__(self, file: _Inflated) -> None:
        super().__init__(lambda: file.size)
        self._file = file
        self._packed = io.RawIOBase()  # So that close() works should the next line raise.
        self._packed = file.packed.open()

    def read_at(self, offset: int, into: memoryview) -> int:
        done = 0
        while done < len(into):
            number, skip = divmod(offset + done, _BLOCK)
            part = memoryview(self.block(number))[skip : skip + len(into) - done]
            if not part:
                break
            into[done : done + len(part)] = part
            done += len(part)
        return done

    def block(self, number: int) -> bytes:
        """Return one block: short at the end of the file, and empty beyond it."""
        index = self._file.index
        cached: bytes | None = _blocks.find(index.token, number)
        if cached is not None:
            return cached
        with index.lock:
            # Another thread may have inflated it while this one waited.
            cached = _blocks.find(index.token, number)
            if cached is not None:
                return bytes(cached)
            return self._inflate_up_to(number)

    def _inflate_up_to(self, number: int) -> bytes:
        """Inflate from the nearest saved state, cache each block, and return the wanted one."""
        index = self._file.index
        cursor = index.take_cursor(number) or _Cursor(self._inflater())
        if (number - cursor.block) * _BLOCK > _WORTH_KEEPING:
            self._file.keep()  # A look at a late line passes all that the pixels need later.
        while True:
            block = self._next_block(cursor)
            _blocks.put(index.token, cursor.block - 1, block)
            is_last = len(block) < _BLOCK
            if cursor.block > number:
                if not is_last:
                    index.cursors = [*index.cursors, cursor][-_CURSORS_KEPT:]
                return block
            if is_last:
                return b""

    def _inflater(self) -> Any:
        return zlib_ng.decompressobj(self._file.window_bits)

    def _next_block(self, cursor: _Cursor) -> bytes:
        file = self._file
        parts: list[bytes] = []
        wanted = _BLOCK
        while wanted:
            part = self._inflate(cursor, wanted)
            if part is None:
                break
            parts.append(part)
            wanted -= len(part)
        block = b"".join(parts)
        cursor.block += 1
        if file.crc is not None:
            cursor.crc = zlib_ng.crc32(block, cursor.crc)
            if wanted or cursor.block * _BLOCK >= file.size:
                if cursor.crc != file.crc:
                    raise file.damaged("the archive is corrupt: this member fails its checksum")
                file.index.has_ended = True
        if not wanted and cursor.block % _BLOCKS_PER_CHECKPOINT == 0:
            file.index.checkpoints.setdefault(cursor.block, cursor.copy())
        return block

    def _inflate(self, cursor: _Cursor, most: int) -> bytes | None:
        """Return up to `most` more bytes, or None at the end of the data."""
        size = _FIRST_INPUT if cursor.consumed < _BLOCK else _INPUT
        packed = read_bytes(self._packed, cursor.consumed, size)
        if cursor.inflater.eof:
            if not (isinstance(self._file, Gunzipped) and packed.startswith(GZIP_MAGIC)):
                return None
            cursor.inflater = self._inflater()  # Joined gzip members read as one.
        try:
            part: bytes = cursor.inflater.decompress(packed, most)
        except zlib_ng.error as error:  # type: ignore[misc]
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
