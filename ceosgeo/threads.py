"""Spreading work that releases the interpreter's lock over the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

#: Each thread holds a block of pixels, so memory grows with their number.
MOST_THREADS = min(os.cpu_count() or 1, 4)


def run_all(
    jobs: Sequence[Callable[[], object]],
    report: Callable[[int, int], None] | None = None,
    threads: int = MOST_THREADS,
) -> None:
    """`report` gets the count of jobs done, and of all. After a failure no further job starts."""
    pool = ThreadPoolExecutor(threads) if min(threads, len(jobs)) > 1 else None
    try:
        waits = [pool.submit(job).result for job in jobs] if pool else jobs
        for done, wait in enumerate(waits, start=1):
            wait()
            if report:
                report(done, len(jobs))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
