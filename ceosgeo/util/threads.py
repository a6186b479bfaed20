"""Running jobs that release the interpreter's lock on several cores."""

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from contextvars import ContextVar, copy_context
from typing import TypeVar

T = TypeVar("T")

#: Each thread holds a block of pixels, so memory grows with their number.
MOST_THREADS = min(os.cpu_count() or 1, 4)
#: Jobs for each thread that may run ahead of the one whose result is awaited.
_AHEAD = 4

_is_worker = ContextVar("is_worker", default=False)


def results(
    jobs: Sequence[Callable[[], T]], threads: int = MOST_THREADS
) -> Generator[T, None, None]:
    """Yield each job's result, in order. A job that runs jobs of its own does so in its thread."""
    if min(threads, len(jobs)) < 2 or _is_worker.get():
        yield from (job() for job in jobs)
        return
    context = copy_context()  # So that the jobs' warnings are collected with the caller's.
    context.run(_is_worker.set, True)
    pool, waiting = ThreadPoolExecutor(threads), deque[Future[T]]()
    is_interrupted = False
    try:
        for job in jobs:
            waiting.append(pool.submit(context.copy().run, job))
            if len(waiting) > _AHEAD * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except KeyboardInterrupt:
        is_interrupted = True  # A job may wait on a silent server for minutes.
        raise
    finally:
        pool.shutdown(wait=not is_interrupted, cancel_futures=True)


def run_all(
    jobs: Sequence[Callable[[], object]],
    report: Callable[[int, int], None] | None = None,
    threads: int = MOST_THREADS,
) -> None:
    """Run the jobs, and stop at the first failure. `report` gets the count done, and the total."""
    with closing(results(jobs, threads)) as each:
        for done, _ in enumerate(each, start=1):
            if report:
                report(done, len(jobs))
