"""Doing the work of threads that Python did not make, on threads that it did.

GDAL calls in from threads of its own when it warps, or reads a mosaic. Python makes a thread state
for each such call and destroys it afterwards. That frees pyproj's context, which pyproj uses again
in the thread's next call, and the process crashes. Keeping the states would leak one for each of
the many threads that the warper starts. So the work moves to a few lasting threads.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

from ceosgeo.util.forks import ForkAware

T = TypeVar("T")

THREAD_NAME = "ceosgeo for GDAL"

_Inbox = SimpleQueue[tuple[Callable[[], Any], Future[Any]]]


class _Pool(ForkAware):
    """As many threads as have ever been needed at once, so that no job waits for another.

    A ThreadPoolExecutor would refuse work once the main thread has ended.
    """

    def _start_in_process(self) -> None:
        self._idle: list[_Inbox] = []

    def run(self, job: Callable[[], T]) -> T:
        try:
            inbox = self._idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=_work, args=(inbox,), name=THREAD_NAME, daemon=True).start()
        future = Future[T]()
        inbox.put((job, future))
        try:
            return future.result()
        finally:
            self._idle.append(inbox)


def _work(inbox: _Inbox) -> None:
    while True:
        _run_job(*inbox.get())


def _run_job(job: Callable[[], T], future: Future[T]) -> None:
    try:
        future.set_result(job())
    except BaseException as error:
        future.set_exception(error)


_pool = _Pool()


def on_python_thread(job: Callable[[], T]) -> T:
    """Run a job on a thread of Python's, and wait for its result."""
    return _pool.run(job)
