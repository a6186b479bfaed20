"""Serving Python's bytes to GDAL as read-only files under /vsiceosgeo/.

This uses GDAL's C interface for file system plugins. rasterio's `opener` does the same, but only
for the thread that opened the dataset, and rioxarray and WarpedVRT open their sources from others.
"""

import ctypes
import glob
import os
import threading
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import Any

_PREFIX = b"/vsiceosgeo/"
_CE_FAILURE, _CPLE_FILE_IO = 3, 3


class VirtualFile:
    """A file that GDAL can open by `name` until it is closed.

    `read(offset, into)` fills as much of a buffer as the file allows, and returns the count.
    """

    def __init__(
        self, size: Callable[[], int], read: Callable[[int, memoryview], int], suffix: str
    ) -> None:
        with _installing:
            _gdal()
        self.size, self.read = size, read
        #: What made a read fail. GDAL's own error keeps only the text.
        self.error: BaseException | None = None
        self._key = f"{os.getpid()}-{next(_serials)}{suffix}".encode()
        self.name = (_PREFIX + self._key).decode()
        _files[self._key] = self

    def raise_error(self) -> None:
        """Raise what made a read fail, if anything did since the last call."""
        error, self.error = self.error, None
        if error is not None:
            raise error from None

    def close(self) -> None:
        _files.pop(self._key, None)


@dataclass
class _Handle:
    key: bytes
    position: int = 0
    is_at_end: bool = False


_files: dict[bytes, VirtualFile] = {}
_handles: dict[int, _Handle] = {}
_serials = count(1)
_installing = threading.Lock()


def _open(_: int, key: bytes, access: bytes) -> int | None:
    if key not in _files or access.strip(b"rb"):
        return None
    _handles[number := next(_serials)] = _Handle(key)
    return number


def _seek(number: int, offset: int, whence: int) -> int:
    handle = _handles[number]
    if whence == os.SEEK_END and (file := _files.get(handle.key)):
        offset += file.size()
    handle.position = offset + (handle.position if whence == os.SEEK_CUR else 0)
    handle.is_at_end = False
    return 0


def _read(number: int, buffer: int, size: int, items: int) -> int:
    handle, file = _handles[number], None
    try:
        if (file := _files.get(handle.key)) is None:
            raise ValueError("the ceosgeo dataset is closed")
        into = memoryview((ctypes.c_ubyte * (size * items)).from_address(buffer or 0)).cast("B")
        done = file.read(handle.position, into)
    except BaseException as error:  # An interrupt too: nothing may unwind through C.
        if file:
            file.error = error
        _gdal().CPLError(
            _CE_FAILURE, _CPLE_FILE_IO, str(error).replace("%", "%%").encode(errors="replace")
        )
        return 0
    handle.position += done
    handle.is_at_end = done < size * items
    return done // (size or 1)


def _close(number: int, handles: dict[int, _Handle] = _handles) -> int:
    handles.pop(number, None)  # By a default, as this may run after the module is cleared.
    return 0


#: The members of VSIFilesystemPluginCallbacksStruct that are used: position, C type and function.
_CALLBACKS: list[tuple[int, Any, Callable[..., Any]]] = [
    (1, CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_int), lambda *_: -1),  # stat
    (6, CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_int), lambda *_: None),  # read_dir
    (7, CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p), _open),
    (8, CFUNCTYPE(c_uint64, c_void_p), lambda number: _handles[number].position),  # tell
    (9, CFUNCTYPE(c_int, c_void_p, c_uint64, c_int), _seek),
    (10, CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t), _read),
    (14, CFUNCTYPE(c_int, c_void_p), lambda number: _handles[number].is_at_end),  # eof
    (17, CFUNCTYPE(c_int, c_void_p), _close),
]


@cache
def _gdal() -> Any:
    """Find the GDAL that rasterio has loaded, and install the file system in it."""
    import rasterio._env

    path = rasterio._env.__file__
    if os.name == "nt":  # Windows does not look for a symbol in a library's dependencies.
        from ctypes.util import find_library

        path = (
            glob.glob(f"{os.path.dirname(path)}.libs/gdal*.dll") or [find_library("gdal") or "gdal"]
        )[0]
    gdal = ctypes.CDLL(path)
    gdal.VSIAllocFilesystemPluginCallbacksStruct.restype = ctypes.POINTER(c_void_p)
    members = gdal.VSIAllocFilesystemPluginCallbacksStruct()
    for position, kind, function in _CALLBACKS:
        callback = kind(function)
        # GDAL may close a file while the interpreter shuts down, so these are never freed.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(callback))
        members[position] = ctypes.cast(callback, c_void_p)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(_PREFIX))
    gdal.VSIInstallPluginHandler(_PREFIX, members)
    return gdal
