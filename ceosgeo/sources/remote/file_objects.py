"""A caller's seekable file object, such as `earthaccess.open` and `fsspec` give."""

import io
import os
import threading
from typing import IO, Any, TypeGuard

from ceosgeo.errors import OptionError
from ceosgeo.sources.remote import urls
from ceosgeo.sources.remote.ranged_file import Identity, RangedFile
from ceosgeo.sources.remote.retries import TransientError, failure

#: An object has one position, whichever products read it. Its id picks its lock.
_LOCKS = [threading.RLock() for _ in range(61)]


def is_file_object(given: object) -> TypeGuard[IO[bytes]]:
    """Test for a file object by its methods, as earthaccess gives proxies."""
    is_path = isinstance(given, os.PathLike) and not hasattr(given, "seek")
    return hasattr(given, "read") and not is_path


def label(stream: Any) -> str:
    """Return its URL without secrets, or its path, or else its type in angle brackets."""
    for attribute in ("url", "full_name", "name", "path"):
        name = getattr(stream, attribute, None)
        if isinstance(name, str) and name:
            return urls.shown(name)
    return f"<{stream.__class__.__name__}>"


class FileObject(RangedFile):
    """A caller's file object, which stays theirs to close. It pickles if the object does."""

    is_parallel = False
    needs_more_than_path = True

    def __init__(self, stream: Any) -> None:
        path = label(stream)
        super().__init__(path, os.path.basename(path))
        self.stream = stream
        if getattr(stream, "closed", False):
            raise OptionError(f"{path}: the file object is closed")
        if isinstance(stream, io.TextIOBase):
            raise OptionError(f"{path}: the file object is open for text; open it with 'rb'")
        if not (hasattr(stream, "seek") and getattr(stream, "seekable", lambda: True)()):
            raise OptionError(f"{path}: the file object cannot seek; save it, or give its URL")

    def keep(self) -> None:
        if not isinstance(self.stream, io.BytesIO | io.BufferedReader | io.FileIO):
            super().keep()

    def _request(self, start: int, stop: int) -> tuple[bytes, Identity]:
        stream = self.stream
        try:
            if isinstance(stream, io.BufferedReader | io.FileIO) and _is_on_disk(stream):
                data, size = _read_from_disk(stream, start, stop)
            else:
                data, size = _read_by_seeking(stream, start, stop)
        except Exception as error:  # It may be any library's.
            cause = f"reading the file object failed ({urls.scrubbed(error) or repr(error)})"
            if isinstance(error, ConnectionError | TimeoutError):
                raise TransientError(cause) from None
            raise failure(cause, self.path) from None
        return data, Identity(size, _version(stream))


def _read_from_disk(stream: IO[bytes], start: int, stop: int) -> tuple[bytes, int]:
    """Return some bytes and the size, without the position, which a forked process shares."""
    size = os.fstat(stream.fileno()).st_size
    count = max(min(stop, size) - start, 0)
    return os.pread(stream.fileno(), count, start), size


def _read_by_seeking(stream: IO[bytes], start: int, stop: int) -> tuple[bytes, int]:
    """Return some bytes and the size, and leave the position as the caller had it."""
    with _LOCKS[id(stream) % len(_LOCKS)]:
        position = stream.tell()
        try:
            stream.seek(0, os.SEEK_END)
            size = stream.tell()
            stream.seek(min(start, size))
            count = max(min(stop, size) - start, 0)
            return bytes(stream.read(count)), size
        finally:
            stream.seek(position)


def _is_on_disk(stream: io.BufferedReader | io.FileIO) -> bool:
    return hasattr(os, "pread") and type(getattr(stream, "raw", stream)) is io.FileIO


def _version(stream: Any) -> str:
    """Return the ETag that fsspec has noted, or the time of a file on disk."""
    try:
        details = getattr(stream, "details", None)
        if isinstance(details, dict):
            return str(details.get("ETag") or "")
        return str(os.fstat(stream.fileno()).st_mtime_ns)
    except (AttributeError, OSError, ValueError):
        return ""
