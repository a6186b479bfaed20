"""Keeping GDAL from reading our files on its worker threads.

rasterio holds the interpreter's lock through `checksum`, `stats`, `features.shapes` and more. If
GDAL handed their reads to workers, the caller would wait for the workers, and they for the lock.
Nothing is lost without them, as they read a plugin's file one at a time.

The GeoTIFF driver looks at GDAL_NUM_THREADS once, while it opens a dataset. So that option is
overridden, for the opening thread alone, from when the driver opens our file until it asks for
the file's `.aux.xml`.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ceosgeo.util.gdal_files.library import gdal

_Options = Mapping[bytes, bytes | None]

_THREADS = b"GDAL_NUM_THREADS"
#: With these the driver asks for the `.aux.xml` as its last step of opening, whatever the user set.
_ASK_FOR_SIDE_FILE = {
    b"GDAL_DISABLE_READDIR_ON_OPEN": b"NO",
    b"GDAL_GEOREF_SOURCES": b"PAM,INTERNAL",
    b"GDAL_PAM_ENABLED": b"YES",
    b"GTIFF_POINT_GEO_IGNORE": b"NO",  # Any value has it read the georeferencing at once.
}


class _Opening(threading.local):
    """The file that this thread is opening, and the options that were overridden for it."""

    def __init__(self) -> None:
        self.handle: int | None = None
        self.overridden: _Options = {}


_opening = _Opening()


def begin_opening(handle: int) -> None:
    """Have the dataset that GDAL is opening on this file do without worker threads."""
    if _opening.handle is not None:
        return
    if gdal().CPLGetConfigOption(_THREADS, None) in (None, b"1"):
        return
    _opening.handle = handle
    _opening.overridden = _override({_THREADS: b"1", **_ASK_FOR_SIDE_FILE})


def end_opening(handle: int | None = None) -> None:
    """Give this thread its options back. With `handle`, only if that is the file being opened."""
    if _opening.handle is None or handle not in (None, _opening.handle):
        return
    _opening.handle = None
    _override(_opening.overridden)


@contextmanager
def without_gdal_threads() -> Iterator[None]:
    """Keep this thread from waiting for GDAL's workers, which may all be waiting for it."""
    overridden = _override({_THREADS: b"1"})
    try:
        yield
    finally:
        _override(overridden)


def _override(options: _Options) -> _Options:
    """Set options for this thread alone, and return what it had before."""
    before = {}
    for key, value in options.items():
        before[key] = gdal().CPLGetThreadLocalConfigOption(key, None)
        gdal().CPLSetThreadLocalConfigOption(key, value)
    return before
