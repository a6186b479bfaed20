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


def _start(threads: int) -> None:
    """Have a worker keep to its share of the cores."""
    os.environ.setdefault("GDAL_NUM_THREADS", str(threads))
    end_with_parent()


@contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator["Executor | None"]:
    if scheduler and jobs > 1:
        raise OptionError("give --jobs or --scheduler, not both")
    if scheduler:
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
    elif jobs > 1:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import active_children, get_context

        others = set(active_children())
        # Not forked: neither HDF5 nor OpenMP survives that.
        pool = ProcessPoolExecutor(
            jobs, get_context("spawn"), _start, (max(1, thread_count() // jobs),)
        )
        try:
            yield pool
        except BaseException:
            for worker in set(active_children()) - others:
                worker.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None
