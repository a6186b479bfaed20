"""The callbacks of a read-only file system in GDAL."""

import ctypes
import errno
import os
import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, NamedTuple, Protocol, TypeVar

from ceosgeo.util.gdal_files import single_thread
from ceosgeo.util.gdal_files.errors import (
    fail_waiting_warps,
    report_failed_open,
    report_failed_read,
)
from ceosgeo.util.gdal_files.foreign_threads import on_python_thread
from ceosgeo.util.gdal_files.library import gdal, gdal_version, immortal
from ceosgeo.util.gdal_files.shutdown import open_files, unless_exiting

T = TypeVar("T")

_SIDE_FILE = b".aux.xml"
_VSI_STAT_EXISTS_FLAG = 1
#: From this version on, GDAL asks whether a short read was a failure or the file's end.
_HAS_ERROR_CALLBACK = 3_10_00_00


class Content(Protocol):
    """The bytes of a file that GDAL has open. Its `close` is called once for each opening.

    With a true attribute `is_unlisted`, GDAL reads it but does not list it among a dataset's files.
    """

    @property
    def size(self) -> int: ...

    def read_at(self, offset: int, into: memoryview) -> int:
        """Fill as much of `into` as the file allows, and return the count."""

    def close(self) -> None: ...


#: From a name without the prefix to the file's content, or None if there is no such file.
Opener = Callable[[str], Content | None]


@dataclass
class _OpenFile:
    name: str
    content: Content
    position: int = 0
    is_at_end: bool = False
    has_failed: bool = False


class _Member(NamedTuple):
    """A member of VSIFilesystemPluginCallbacksStruct."""

    position: int
    c_type: Any
    function: Callable[..., Any]
    #: What GDAL gets if the function raises, as on an interrupt.
    on_failure: int = 0


_serials = count(1)
_mounted: set[str] = set()
_mounting = threading.Lock()


def mount(prefix: str, opener: Opener, *, for_hosts: bool = False) -> None:
    """Have rasterio's GDAL open the names under `prefix` through `opener`. It may be repeated.

    `for_hosts` says that the files are GeoTIFFs for other code to open, and not our own inputs.
    """
    if prefix in _mounted:
        return
    with _mounting:
        if prefix in _mounted:
            return
        struct = gdal().VSIAllocFilesystemPluginCallbacksStruct()
        for member in _members(_FileSystem(opener, for_hosts)):
            callback = immortal(member.c_type(_guarded(member, for_hosts)))
            struct[member.position] = ctypes.cast(callback, c_void_p)
        gdal().VSIInstallPluginHandler(immortal(prefix.encode()), struct)
        _mounted.add(prefix)


def _guarded(member: _Member, for_hosts: bool) -> Callable[..., Any]:
    """Make a callback safe at exit, when GDAL may call it after this module's names are cleared."""
    # Our own inputs are read in the course of a host's read, which must be left to finish.
    context = unless_exiting if for_hosts else nullcontext

    def callback(*arguments: Any) -> Any:
        try:
            with context():
                return member.function(*arguments)
        except:  # noqa: E722 - Even the built-in names may be gone.
            return member.on_failure

    return callback


def _is_foreign_thread() -> bool:
    """Tell whether this is a thread of GDAL's own: one whose Python stack starts at a callback."""
    outermost = sys._getframe()
    while outermost.f_back is not None:
        outermost = outermost.f_back
    return outermost.f_globals is globals() and not sys.is_finalizing()


def _run(job: Callable[[], T]) -> T:
    """Run a callback's work on a thread that Python made."""
    if _is_foreign_thread():
        return on_python_thread(job)
    return job()


@dataclass
class _FileSystem:
    """The callbacks that take a name. Their first argument is GDAL's pointer to user data."""

    opener: Opener
    for_hosts: bool

    def open(self, _: int, name: bytes, access: bytes) -> int | None:
        is_for_writing = bool(access.strip(b"rbt"))
        content = None if is_for_writing else self._content(name)
        if content is None:
            ctypes.set_errno(errno.ENOENT)
            return None
        handle = next(_serials)
        open_files[handle] = _OpenFile(os.fsdecode(name), content)
        if self.for_hosts and not name.endswith(_SIDE_FILE):
            single_thread.begin_opening(handle)
        return handle

    def stat(self, _: int, name: bytes, status: int, flags: int) -> int:
        content = self._content(name)
        if content is None:
            return -1
        size = content.size
        content.close()
        # GDAL asks this little of a side file when it lists files, and more before it reads one.
        if flags == _VSI_STAT_EXISTS_FLAG and getattr(content, "is_unlisted", False):
            return -1
        return _fill_status(status, size)

    def _content(self, name: bytes) -> Content | None:
        if self.for_hosts and name.endswith(_SIDE_FILE):
            single_thread.end_opening()
        try:
            return _run(partial(self.opener, os.fsdecode(name)))
        except BaseException as error:  # An interrupt too: nothing may unwind through C.
            report_failed_open(error)
            return None


def _fill_status(status: int, size: int) -> int:
    """Have GDAL fill in a `struct stat`, whose layout differs by platform, for a regular file."""
    model = f"/vsimem/ceosgeo-stat-{next(_serials)}".encode()
    never_read = gdal().VSIFileFromMemBuffer(model, model, size, False)
    gdal().VSIFCloseL(never_read)
    result: int = gdal().VSIStatL(model, status)
    gdal().VSIUnlink(model)
    return result


def _read_dir(_: int, name: bytes, most_files: int) -> None:
    """List nothing, so that GDAL asks for each side file by its name."""


def _tell(handle: int) -> int:
    file: _OpenFile = open_files[handle]
    return file.position


def _seek(handle: int, offset: int, whence: int) -> int:
    file: _OpenFile = open_files[handle]
    origins = {os.SEEK_CUR: file.position, os.SEEK_END: file.content.size}
    file.position = (origins.get(whence, 0) + offset) % 2**64
    file.is_at_end = False
    return 0


def _read(handle: int, buffer: int | None, item_size: int, item_count: int) -> int:
    file: _OpenFile = open_files[handle]
    wanted = item_size * item_count
    try:
        target = (ctypes.c_ubyte * wanted).from_address(buffer or 0)
        done = _run(partial(file.content.read_at, file.position, memoryview(target).cast("B")))
    except BaseException as error:
        file.has_failed = True
        report_failed_read(error)
        if _is_foreign_thread():
            fail_waiting_warps(file.name, error)
        return 0
    file.position += done
    file.is_at_end = done < wanted
    return done // (item_size or 1)


def _is_at_end(handle: int) -> bool:
    file: _OpenFile = open_files[handle]
    return file.is_at_end


def _has_failed(handle: int) -> bool:
    file: _OpenFile = open_files[handle]
    return file.has_failed


def _clear_error(handle: int) -> None:
    file: _OpenFile = open_files[handle]
    file.has_failed = False
    file.is_at_end = False


def _close(handle: int) -> int:
    single_thread.end_opening(handle)  # A file that was copied, say, and not opened as a dataset.
    open_files.pop(handle).content.close()
    return 0


def _members(file_system: _FileSystem) -> list[_Member]:
    stat_type = CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_int)
    open_type = CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p, use_errno=True)
    members = [
        _Member(1, stat_type, file_system.stat, on_failure=-1),
        _Member(6, CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_int), _read_dir),
        _Member(7, open_type, file_system.open),
        _Member(8, CFUNCTYPE(c_uint64, c_void_p), _tell),
        _Member(9, CFUNCTYPE(c_int, c_void_p, c_uint64, c_int), _seek, on_failure=-1),
        _Member(10, CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t), _read),
        _Member(13, CFUNCTYPE(c_int, c_void_p), _is_at_end),
        _Member(17, CFUNCTYPE(c_int, c_void_p), _close),
    ]
    if gdal_version() >= _HAS_ERROR_CALLBACK:
        members.append(_Member(22, CFUNCTYPE(c_int, c_void_p), _has_failed))
        members.append(_Member(23, CFUNCTYPE(None, c_void_p), _clear_error))
    return members
