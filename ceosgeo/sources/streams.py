"""Seekable, read-only streams for files that the operating system cannot open itself."""

import io
from abc import abstractmethod
from collections.abc import Callable
from typing import Any


class Stream(io.RawIOBase):
    """A seekable stream over `read_at`, which a subclass supplies."""

    def __init__(self, size: Callable[[], int]) -> None:
        self._size = size  # A function, as a gzip file's size costs a pass through it.
        self._position = 0

    @abstractmethod
    def read_at(self, offset: int, into: memoryview) -> int:
        """Fill `into`, or as much of it as the file allows, and return the count."""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_CUR:
            offset += self._position
        elif whence == io.SEEK_END:
            offset += self._size()
        if offset < 0:
            raise OSError("seek before the start of the file")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        count = self.read_at(self._position, memoryview(buffer).cast("B"))
        self._position += count
        return count


def read_into(stream: io.RawIOBase, offset: int, into: memoryview) -> int:
    """Fill `into` from `offset`. The count is short only at the end of the file."""
    stream.seek(offset)
    done = 0
    while done < len(into):
        count = stream.readinto(into[done:])
        if not count:
            break
        done += count
    return done


def read_bytes(stream: io.RawIOBase, offset: int, size: int) -> bytes:
    buffer = memoryview(bytearray(size))
    return bytes(buffer[: read_into(stream, offset, buffer)])
