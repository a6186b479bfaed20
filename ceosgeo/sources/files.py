"""Files on disk, in archives and on servers. They hold no open handle, so they pickle."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ceosgeo.errors import DamagedProductError
from ceosgeo.sources.streams import Stream, read_bytes, read_into

HEAD_BYTES = 1024


class Address(NamedTuple):
    """Where GDAL finds a file's bytes: a path in its own notation, and an offset into that."""

    path: str
    offset: int = 0


class File(ABC):
    """A readable file. `path` is what messages show: it has no secrets, and enters archives."""

    path: str
    name: str
    #: Whether a jump is cheaper than reading on. Not so in compressed data.
    seeks_cheaply: bool
    #: Whether a byte can be had only by inflating those before it.
    is_compressed = False
    #: The file on disk that holds this one, if any.
    disk_path: str | None
    #: Whether it takes an object or storage options to open it again.
    needs_more_than_path = False

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    @abstractmethod
    def address(self) -> Address: ...

    @property
    @abstractmethod
    def stamp(self) -> str:
        """Text that changes when the content does: a size, and a time or a checksum."""

    @abstractmethod
    def open(self) -> io.RawIOBase: ...

    def verify(self) -> None:  # noqa: B027
        """Read whatever has not been read, if that lets a checksum be verified."""

    @property
    def outermost(self) -> "File":
        """The file that a disk or a server has: this one, or the archive around it."""
        return self

    def with_secrets(self, path: str) -> str:
        """Give a path at this file's source the password and query that it takes to open it."""
        if self.outermost is self:
            return path
        return self.outermost.with_secrets(path)

    def absolute(self, path: str) -> str:
        """Make a path at this file's source independent of the working folder."""
        return path

    def current_stamp(self) -> str:
        """Return the stamp as it is now, even if a server must be asked again."""
        return self.stamp

    def expect(self, offset: int, size: int) -> None:  # noqa: B027
        """Say that these bytes are about to be read, so that a server can be asked ahead."""

    def keep(self) -> None:
        """Say that what is read next will be read again, so that it is fetched only once."""
        if self.outermost is not self:
            self.outermost.keep()

    def read_each(self, offsets: Sequence[int], size: int) -> list[bytes]:
        """Read `size` bytes at each offset. A server is asked for no more, and for many at once."""
        with self.open() as stream:
            return [read_bytes(stream, offset, size) for offset in offsets]

    def read(self, offset: int, size: int) -> bytes:
        """Read up to `size` bytes: fewer at the end of the file."""
        with self.open() as stream:
            return read_bytes(stream, offset, size)

    @cached_property
    def head(self) -> bytes:
        """The first bytes, by which drivers recognise the file."""
        return self.read(0, HEAD_BYTES)

    def damaged(self, cause: str) -> DamagedProductError:
        return DamagedProductError(f"{self.path}: {cause}")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path!r}>"


class DiskFile(File):
    seeks_cheaply = True
    disk_path: str

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = os.path.basename(path)
        # Absolute, so that a product outlives a change of directory.
        self.disk_path = os.path.realpath(path)
        #: The working folder at which a relative path starts.
        self._start = "" if os.path.isabs(path) else os.getcwd()

    def absolute(self, path: str) -> str:
        return os.path.join(self._start, path)

    def current_stamp(self) -> str:
        return f"{self.stamp} {os.stat(self.disk_path).st_ctime_ns}"

    @property
    def size(self) -> int:
        return os.path.getsize(self.disk_path)

    @property
    def address(self) -> Address:
        return Address(self.disk_path)

    @property
    def stamp(self) -> str:
        status = os.stat(self.disk_path)
        return f"{status.st_size} {status.st_mtime_ns}"

    def open(self) -> io.RawIOBase:
        return io.FileIO(self.disk_path)


class Slice(File):
    """A run of another file's bytes: a tar member, or a zip member's stored data."""

    def __init__(self, whole: File, offset: int, size: int, path: str) -> None:
        self.path = path
        self.name = path.rpartition("/")[2]
        self.seeks_cheaply = whole.seeks_cheaply
        self.is_compressed = whole.is_compressed
        self.disk_path = whole.disk_path
        self.whole = whole
        self._offset = offset
        self._size = size

    @property
    def offset(self) -> int:
        return self._offset

    @property
    def size(self) -> int:
        return self._size

    @property
    def address(self) -> Address:
        path, offset = self.whole.address
        return Address(path, offset + self.offset)

    @property
    def stamp(self) -> str:
        return f"{self._offset} {self.whole.stamp}"

    def open(self) -> io.RawIOBase:
        return SliceStream(self.offset, self.size, self.whole.open())

    def verify(self) -> None:
        self.whole.verify()

    @property
    def outermost(self) -> File:
        return self.whole.outermost

    def expect(self, offset: int, size: int) -> None:
        self.whole.expect(self.offset + offset, min(size, self.size - offset))

    def read_each(self, offsets: Sequence[int], size: int) -> list[bytes]:
        parts = self.whole.read_each([self.offset + offset for offset in offsets], size)
        bytes_left = [max(self.size - offset, 0) for offset in offsets]
        return [part[:most] for part, most in zip(parts, bytes_left, strict=True)]


class SliceStream(Stream):
    def __init__(self, start: int, size: int, whole: io.RawIOBase) -> None:
        super().__init__(lambda: size)
        self._whole = whole
        self._start = start

    def read_at(self, offset: int, into: memoryview) -> int:
        room = max(self._size() - offset, 0)
        return read_into(self._whole, self._start + offset, into[:room])

    def close(self) -> None:
        self._whole.close()
        super().close()


def gdal_path(file: File) -> str:
    """Return the file as one GDAL path, for use inside another."""
    path, offset = file.address
    if isinstance(file, Slice):
        return f"/vsisubfile/{offset}_{file.size},{path}"
    return path
