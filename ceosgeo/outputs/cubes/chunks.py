"""Computing the chunks of a cube as it is written."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask

from ceosgeo.reporter import Reporter
from ceosgeo.util.threads import thread_count

_TASK_STATES = ("ready", "waiting", "running", "finished")


def compute_chunks(
    job: Any, reporter: Reporter, threads: int | None, check: Callable[[], None] | None = None
) -> None:
    """Run dask's writes. `check` is called after each task, and stops them by raising."""

    def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        if check:
            check()
        total = sum(len(state[name]) for name in _TASK_STATES)
        reporter.progress("writing", len(state["finished"]), total)

    # Dask's order is: start, start_state, pretask, posttask, finish.
    callbacks = (None, None, None, after_task, None)
    # On a pool of our own, so that no chunk is still being written when a failure is raised.
    with ThreadPoolExecutor(threads or thread_count()) as pool:
        dask.compute(job, scheduler="threads", pool=pool, callbacks=[callbacks])
