"""Ending the process quietly, whatever is left open and whichever daemon threads still read.

Once the interpreter takes its modules apart, neither rasterio nor h5py can close a file, and a
thread that asks for the interpreter's lock is killed inside GDAL. So just before that, reading
threads are brought to rest, and the products' files are closed. So are open datasets, unless a
thread may be using them: then they are kept from ever being closed.
"""

import atexit
import gc
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from ceosgeo.util.forks import ForkAware
from ceosgeo.util.gdal_files.foreign_threads import THREAD_NAME
from ceosgeo.util.gdal_files.library import gdal, immortal

#: In seconds: the longest wait for reads under way, which may be waiting for a silent server.
_PATIENCE = 10.0
#: In seconds: the time for a thread inside GDAL to reach its next callback, and stop there.
_GRACE = 0.2

#: The files that GDAL has open, by handle.
open_files: dict[int, Any] = {}
#: What is to be closed, with the process that opened it.
_unclosed = WeakKeyDictionary[Any, int]()


class _Gate(ForkAware):
    """Knows the threads that are reading. Once shut, it holds all threads but one for good."""

    def _start_in_process(self) -> None:
        self._readers: list[int] = []
        self._last_thread: int | None = None
        self._is_shared = False

    @contextmanager
    def entered(self) -> Iterator[None]:
        thread = threading.get_ident()
        if thread != threading.main_thread().ident:
            self._is_shared = True
        is_nested = thread in self._readers
        if not is_nested:
            self._hold_if_shut(thread)
        self._readers.append(thread)
        try:
            yield
        finally:
            if thread in self._readers:  # Not after a fork.
                self._readers.remove(thread)
            if not is_nested:
                self._hold_if_shut(thread)

    def _hold_if_shut(self, thread: int) -> None:
        if self._last_thread not in (None, thread):
            threading.Event().wait()

    def shut(self) -> bool:
        """Let only this thread pass from now on. Tell whether the reads under way ended in time."""
        self._last_thread = threading.get_ident()
        if self._is_shared and _has_other_threads():
            time.sleep(_GRACE)
        deadline = time.monotonic() + _PATIENCE
        while self._readers and time.monotonic() < deadline:
            time.sleep(0.01)
        return not self._readers


_gate = _Gate()
#: A context for a read. At exit, a daemon thread stops for good at its start or its end.
unless_exiting = _gate.entered


def close_at_exit(dataset: Any) -> None:
    """Close it in good time if nobody does: later, rasterio prints an error that says nothing."""
    _unclosed[dataset] = os.getpid()


class _AfterExitHandlers:
    """Runs `_leave_quietly` after all other exit handlers, which may still read or join threads.

    `atexit` frees its handlers when it has called the last of them.
    """

    _is_exiting = False

    def __call__(self) -> None:
        self._is_exiting = True

    def __del__(self) -> None:
        if self._is_exiting:
            _leave_quietly()


atexit.register(_AfterExitHandlers())


def _leave_quietly() -> None:
    datasets = [dataset for dataset, process in list(_unclosed.items()) if process == os.getpid()]
    is_at_rest = _gate.shut()
    if open_files:
        datasets = _datasets_being_read() + datasets
    if open_files and _has_other_threads():
        immortal(datasets)  # Those threads may be in the middle of using them.
    else:
        for dataset in datasets:
            dataset.close()
    if not open_files:
        return
    # GDAL's last act is to close leaked datasets, by when there is no Python to call.
    gdal().CPLSetConfigOption(b"GDAL_DESTROY", b"NO")
    files = immortal(list(open_files.values()))
    open_files.clear()
    if is_at_rest:
        # HDF5's last act is the same, and it has no such switch.
        for file in files:
            file.content.close()


def _has_other_threads() -> bool:
    others = set(sys._current_frames()) - {threading.get_ident()}
    ours = {thread.ident for thread in threading.enumerate() if thread.name == THREAD_NAME}
    return bool(others - ours)


def _datasets_being_read() -> list[Any]:
    """List rasterio's open datasets that may draw on our files: any VRT does. Warped ones first."""
    from rasterio.io import DatasetReader
    from rasterio.vrt import WarpedVRT

    warped = []
    plain = []
    for candidate in gc.get_objects():
        # Not `isinstance`, which would wake lazy proxies.
        if issubclass(type(candidate), WarpedVRT) and not candidate.closed:
            warped.append(candidate)
        elif issubclass(type(candidate), DatasetReader) and not candidate.closed:
            plain.append(candidate)
    return warped + plain
