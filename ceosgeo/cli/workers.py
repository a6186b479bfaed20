"""The processes or the cluster that `--jobs` and `--scheduler` ask for."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ceosgeo.cli.interrupts import end_with_parent
from ceosgeo.errors import MissingExtraError, OptionError
from ceosgeo.util.threads import thread_count

if TYPE_CHECKING:
    from concurrent.futures import Executor


def _start_worker(threads: int) -> None:
    """Have a worker keep to its share of the cores."""
    os.environ.setdefault("GDAL_NUM_THREADS", str(threads))
    end_with_parent()


@contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator["Executor | None"]:
    """Give the executor that the flags ask for, or None to work in this process."""
    if scheduler and jobs > 1:
        raise OptionError("give --jobs or --scheduler, not both")
    if scheduler:
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs > 1:
        with _processes(jobs) as executor:
            yield executor
    else:
        yield None


@contextmanager
def _cluster(scheduler: str) -> Iterator["Executor"]:
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError("--scheduler needs dask: pip install 'ceosgeo[dask]'") from None
    try:
        client = Client(scheduler)
    except ValueError as error:
        raise OptionError(f"{scheduler!r} is no scheduler's address: {error}") from None
    with client:
        yield client.get_executor(pure=False)


@contextmanager
def _processes(count: int) -> Iterator["Executor"]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context

    earlier_children = set(active_children())
    threads_per_worker = max(1, thread_count() // count)
    pool = ProcessPoolExecutor(
        max_workers=count,
        mp_context=get_context("spawn"),  # Neither HDF5 nor OpenMP survives a fork.
        initializer=_start_worker,
        initargs=(threads_per_worker,),
    )
    try:
        yield pool
    except BaseException:
        for worker in set(active_children()) - earlier_children:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
