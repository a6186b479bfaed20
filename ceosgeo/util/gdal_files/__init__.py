"""Serving Python's bytes to GDAL as read-only files, under a prefix such as /vsiceosgeo/.

This uses GDAL's C interface for file system plugins. rasterio's `opener` does the same, but only
for the thread that opened the dataset, and rioxarray and WarpedVRT open their sources from others.
"""

import atexit
import ctypes
import errno
import glob
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass
from functools import cache, partial
from itertools import count
from typing import Any, Protocol
from weakref import WeakKeyDictionary

from ceosgeo.util.text import explained

_CE_FAILURE, _CPLE_FILE_IO = 3, 3
#: Of the errors whose text `VSIError` passes on to whoever opens a dataset.
_VSIE_FILE_ERROR = 1


class Content(Protocol):
    """The bytes of a file that GDAL has open. Its `close` is called once for each opening."""

    @property
    def size(self) -> int: ...

    def read_at(self, offset: int, into: memoryview) -> int:
        """Fill as much of `into` as the file allows, and return the count."""

    def close(self) -> None: ...


#: From a name without the prefix to the file's content, or None if there is no such file.
Opener = Callable[[str], Content | None]


@dataclass
class _Handle:
    content: Content
    position: int = 0
    is_at_end: bool = False


_handles: dict[int, _Handle] = {}
_serials = count(1)
_unclosed = WeakKeyDictionary[Any, int]()
_mounted: set[str] = set()
_mounting = threading.Lock()
#: `error` is what last failed in a callback of this thread. GDAL's own error keeps only the text.
_failed = threading.local()


def mount(prefix: str, opener: Opener) -> None:
    """Have rasterio's GDAL open the names under `prefix` through `opener`. It may be repeated."""
    if prefix in _mounted:
        return
    with _mounting:
        if prefix in _mounted:
            return
        members = gdal().VSIAllocFilesystemPluginCallbacksStruct()
        for position, kind, function in _callbacks(opener):
            members[position] = ctypes.cast(_immortal(kind(_quiet(function))), c_void_p)
        gdal().VSIInstallPluginHandler(_immortal(prefix.encode()), members)
        _mounted.add(prefix)


@contextmanager
def own_errors() -> Iterator[None]:
    """Raise what failed in a callback, in place of what GDAL made of it."""
    _failed.error = None
    try:
        yield
    finally:
        error, _failed.error = _failed.error, None
        if error is not None:
            gdal().CPLErrorReset()  # Or rasterio would raise GDAL's from its next call.
            raise error from None


def _immortal(value: Any) -> Any:
    """Never free it: GDAL may close a file while the interpreter shuts down."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))
    return value


def _quiet(function: Callable[..., Any]) -> Callable[..., Any]:
    """Guard a callback that GDAL may call after this module's names are cleared, at exit."""

    def guarded(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except:  # noqa: E722 - Even the built-in names may be gone.
            return 0

    return guarded


def _note(error: BaseException) -> bytes:
    """Keep an error for `own_errors`, and return its text as a C format."""
    _failed.error = error
    return (
        ((explained(error) if isinstance(error, Exception) else "") or repr(error))
        .replace("%", "%%")
        .encode(errors="replace")
    )


def _opened(opener: Opener, name: bytes) -> Content | None:
    try:
        return opener(os.fsdecode(name))
    except BaseException as error:  # An interrupt too: nothing may unwind through C.
        gdal().VSIError(_VSIE_FILE_ERROR, _note(error))
        return None


def _open(opener: Opener, _: int, name: bytes, access: bytes) -> int | None:
    if access.strip(b"rbt") or (content := _opened(opener, name)) is None:
        ctypes.set_errno(errno.ENOENT)
        return None
    _handles[number := next(_serials)] = _Handle(content)
    return number


def _stat(opener: Opener, _: int, name: bytes, status: int, flags: int) -> int:
    if (content := _opened(opener, name)) is None:
        return -1
    # The layout of `struct stat` differs by platform, so GDAL fills it in, for a file never read.
    model = f"/vsimem/ceosgeo-stat-{next(_serials)}".encode()
    gdal().VSIFCloseL(gdal().VSIFileFromMemBuffer(model, model, content.size, False))
    content.close()
    result: int = gdal().VSIStatL(model, status)
    gdal().VSIUnlink(model)
    return result


def _seek(number: int, offset: int, whence: int) -> int:
    handle = _handles[number]
    starts = {os.SEEK_CUR: handle.position, os.SEEK_END: handle.content.size}
    handle.position, handle.is_at_end = (starts.get(whence, 0) + offset) % 2**64, False
    return 0


def _read(number: int, buffer: int, size: int, items: int) -> int:
    try:
        handle = _handles[number]
        into = memoryview((ctypes.c_ubyte * (size * items)).from_address(buffer or 0)).cast("B")
        done = handle.content.read_at(handle.position, into)
    except BaseException as error:
        gdal().CPLError(_CE_FAILURE, _CPLE_FILE_IO, _note(error))
        return 0
    handle.position += done
    handle.is_at_end = done < size * items
    return done // (size or 1)


def _close(number: int) -> int:
    _handles.pop(number).content.close()
    return 0


def take_memory_file(name: str) -> bytes:
    """Read and remove a file under /vsimem/. Empty if there is none."""
    data = gdal().VSIGetMemFileBuffer(name.encode(), ctypes.byref(size := c_uint64()), False)
    content = ctypes.string_at(data, size.value) if data else b""
    gdal().VSIUnlink(name.encode())
    return content


def close_at_exit(dataset: Any) -> None:
    """Close it in good time if nobody does: later, rasterio prints an error that says nothing."""
    _unclosed[dataset] = os.getpid()


@atexit.register
def _before_python_ends() -> None:
    for dataset, process in list(_unclosed.items()):
        if process == os.getpid():
            dataset.close()
    # GDAL's last act is to close leaked datasets, by when there is no Python to call.
    if _handles:
        gdal().CPLSetConfigOption(b"GDAL_DESTROY", b"NO")


def _callbacks(opener: Opener) -> list[tuple[int, Any, Callable[..., Any]]]:
    """List the members of VSIFilesystemPluginCallbacksStruct: position, C type and function."""
    opening = CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p, use_errno=True)
    return [
        (1, CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_int), partial(_stat, opener)),
        (6, CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_int), lambda *_: None),  # read_dir
        (7, opening, partial(_open, opener)),
        (8, CFUNCTYPE(c_uint64, c_void_p), lambda number: _handles[number].position),  # tell
        (9, CFUNCTYPE(c_int, c_void_p, c_uint64, c_int), _seek),
        (10, CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t), _read),
        (13, CFUNCTYPE(c_int, c_void_p), lambda number: _handles[number].is_at_end),  # eof
        (17, CFUNCTYPE(c_int, c_void_p), _close),
    ]


@cache
def gdal() -> Any:
    """Find the GDAL that rasterio has loaded."""
    import rasterio._env

    path = rasterio._env.__file__
    if os.name == "nt":  # Windows does not look for a symbol in a library's dependencies.
        from ctypes.util import find_library

        bundled = glob.glob(f"{os.path.dirname(path)}.libs/gdal*.dll")
        path = bundled[0] if bundled else find_library("gdal") or "gdal"
    library = ctypes.CDLL(path)
    library.VSIAllocFilesystemPluginCallbacksStruct.restype = ctypes.POINTER(c_void_p)
    library.VSIFileFromMemBuffer.restype = c_void_p
    library.VSIFileFromMemBuffer.argtypes = [c_char_p, c_char_p, c_uint64, c_int]
    library.VSIGetMemFileBuffer.restype = c_void_p
    library.VSIFCloseL.argtypes = [c_void_p]
    library.VSIStatL.argtypes = [c_char_p, c_void_p]
    return library
