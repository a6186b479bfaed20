"""Carrying an exception from a callback, past GDAL, to the Python code that called GDAL."""

import ctypes
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ceosgeo.util.gdal_files.library import gdal, gdal_version
from ceosgeo.util.text import explained

_CE_FAILURE = 3
_CPLE_FILE_IO = 3
#: Of the errors whose text `VSIError` passes on to whoever opens a dataset.
_VSIE_FILE_ERROR = 1
#: From this version on, the warper hands its threads' errors to its caller.
_WARPER_KEEPS_ERRORS = 3_11_00_00


class _Failure(threading.local):
    #: What last failed in a callback of this thread. GDAL's own error keeps only the text.
    error: BaseException | None = None
    #: Whether `own_errors` is going to raise it.
    is_awaited = False


_failed = _Failure()


@contextmanager
def own_errors() -> Iterator[None]:
    """Raise what failed in a callback, in place of what GDAL made of it."""
    was_awaited = _failed.is_awaited
    _failed.is_awaited = True
    _failed.error = None
    try:
        yield
    finally:
        _failed.is_awaited = was_awaited
        error = _failed.error
        _failed.error = None
        if error is not None:
            gdal().CPLErrorReset()  # Or rasterio would raise GDAL's from its next call.
            raise error from None


def report_failed_open(error: BaseException) -> None:
    _failed.error = error
    gdal().VSIError(_VSIE_FILE_ERROR, _as_c_format(error))


def report_failed_read(error: BaseException) -> None:
    _failed.error = error
    if not _failed.is_awaited:
        # rasterio's `stats` and `features.shapes` return as if all were well. A filter may turn
        # the warning into an exception, which has nowhere to go from here.
        with suppress(Warning):
            warnings.warn(_message(error), stacklevel=1)
    gdal().CPLError(_CE_FAILURE, _CPLE_FILE_IO, _as_c_format(error))


def fail_waiting_warps(name: str, error: BaseException) -> None:
    """Raise an error in each `reproject` that is waiting for GDAL's threads to read this file.

    GDAL 3.10 keeps their errors from rasterio, which then returns half a map.
    """
    if gdal_version() >= _WARPER_KEEPS_ERRORS:
        return
    from rasterio.errors import WarpOperationError

    class ReadError(WarpOperationError):  # type: ignore[misc]
        """Python raises only a class in another thread, so the class holds the message."""

        def __str__(self) -> str:
            return _message(error)

    for thread, frame in sys._current_frames().items():
        function = frame.f_globals.get("__name__"), frame.f_code.co_name
        if function != ("rasterio.warp", "reproject"):
            continue
        source = getattr(frame.f_locals.get("source"), "ds", None)
        if source is not None and source.name.endswith(name):
            exception = ctypes.py_object(ReadError)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)


def _message(error: BaseException) -> str:
    if isinstance(error, Exception):
        return explained(error) or repr(error)
    return repr(error)


def _as_c_format(error: BaseException) -> bytes:
    return _message(error).replace("%", "%%").encode(errors="replace")
