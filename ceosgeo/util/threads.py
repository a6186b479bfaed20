"""Running jobs that release the interpreter's lock on several cores."""

import math
import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from contextvars import ContextVar, copy_context
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

from ceosgeo.util.settings import asked_threads

T = TypeVar("T")

#: In bytes. What a thread may hold, and all of them: or a quarter of the memory, if less.
_BYTES_OF_A_THREAD = 2**27
_BYTES_OF_ALL_THREADS = 2**31
_MOST_THREADS = 256
#: Jobs for each thread that may run ahead of the one whose result is awaited.
_AHEAD = 4

_is_worker = ContextVar("is_worker", default=False)


def thread_count() -> int:
    """Return GDAL_NUM_THREADS if that is a number; else the usable cores, as memory allows."""
    asked = asked_threads()
    if asked is not None:
        return min(max(asked, 1), _MOST_THREADS)
    return max(1, min(_usable_cores(), _allowed_threads()))


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_bytes() -> int | None:
    """Find the machine's memory, or a container's quota if that is less."""
    sizes = []
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes, default=None)


@cache
def _allowed_threads() -> int:
    """Count the threads that the machine's memory, and a container's quotas, allow."""
    memory = min(4.0 * _BYTES_OF_ALL_THREADS, memory_bytes() or math.inf)
    quota = math.inf
    with suppress(OSError, ValueError):
        share, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        quota = math.ceil(int(share) / int(period))
    return int(min(memory / 4 / _BYTES_OF_A_THREAD, quota))


def results(
    jobs: Sequence[Callable[[], T]], threads: int | None = None
) -> Generator[T, None, None]:
    """Yield each job's result, in order. A job that runs jobs of its own does so in its thread."""
    if len(jobs) < 2 or _is_worker.get():
        threads = 1
    else:
        threads = min(threads or _MOST_THREADS, thread_count())
    if threads < 2:
        yield from (job() for job in jobs)
        return
    context = copy_context()  # So that the jobs' warnings are collected with the caller's.
    context.run(_is_worker.set, True)
    pool = ThreadPoolExecutor(threads)
    waiting: deque[Future[T]] = deque()
    is_interrupted = False
    try:
        for job in jobs:
            waiting.append(_submitted(pool, partial(context.copy().run, job)))
            if len(waiting) > _AHEAD * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except KeyboardInterrupt:
        is_interrupted = True  # A job may wait on a silent server for minutes.
        raise
    finally:
        pool.shutdown(wait=not is_interrupted, cancel_futures=True)


def _submitted(pool: ThreadPoolExecutor, job: Callable[[], T]) -> Future[T]:
    """Submit a job, or run it here if the main thread has ended, after which pools take none."""
    try:
        return pool.submit(job)
    except RuntimeError as error:
        if "cannot schedule" not in str(error):
            raise
    future = Future[T]()
    future.set_result(job())
    return future


def run_all(
    jobs: Sequence[Callable[[], object]],
    report: Callable[[int, int], None] | None = None,
    threads: int | None = None,
) -> None:
    """Run the jobs, and stop at the first failure. `report` gets the count done, and the total."""
    with closing(results(jobs, threads)) as finished:
        for done, _ in enumerate(finished, start=1):
            if report:
                report(done, len(jobs))
