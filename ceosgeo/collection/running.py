"""Working through many products, in this process or on any `concurrent.futures` executor."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ceosgeo.discovery import Failure
from ceosgeo.drivers import Candidate
from ceosgeo.errors import CeosgeoError, InternalError, WorkerError, collected_warnings
from ceosgeo.model.product import Product, release
from ceosgeo.sources.remote.urls import scrubbed
from ceosgeo.util.threads import results

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future


@dataclass(frozen=True)
class Outcome:
    """The result of one product of a batch."""

    path: str
    #: The Feature, or the path of the file; None after an error.
    value: Any = None
    error: Exception | None = None
    #: The file was there already, from an earlier run.
    skipped: bool = False


class Job(NamedTuple):
    """A product, and what to make of it: a value, or a whole Outcome. It must pickle."""

    source: Candidate | Failure
    work: Callable[[Product], object]


class Pace(NamedTuple):
    """How jobs are handed out."""

    #: So many jobs go to an executor as one task.
    jobs_in_a_task: int = 1
    #: So many tasks may wait on it, or with their results.
    tasks_ahead: int = 1024
    #: Without an executor, jobs run here on up to so many threads.
    threads: int = 1


class Finished(NamedTuple):
    outcome: Outcome
    warnings: list[Warning]


def run_jobs(
    jobs: Sequence[Job], executor: "Executor | None", pace: Pace
) -> Generator[Finished, None, None]:
    """Yield what became of each job, in order. Raises WorkerError if the executor breaks."""
    if executor:
        size = pace.jobs_in_a_task
        tasks = [jobs[first : first + size] for first in range(0, len(jobs), size)]
        finished_jobs = _on_executor(executor, tasks, pace.tasks_ahead)
    else:
        finished_jobs = results([partial(_run_job, job) for job in jobs], pace.threads)
    with closing(finished_jobs):
        yield from finished_jobs


def _run_job(job: Job) -> Finished:
    path = job.source.path
    with collected_warnings() as warnings:
        try:
            outcome = _outcome_of(job)
        except (CeosgeoError, OSError) as error:
            outcome = Outcome(path, error=error)
        except (Warning, MemoryError):
            raise
        except Exception as error:
            outcome = Outcome(path, error=_own_fault(path, error))
    return Finished(outcome, warnings)


def _outcome_of(job: Job) -> Outcome:
    if isinstance(job.source, Failure):
        raise job.source.error
    product = job.source.describe()
    try:
        result = job.work(product)
    finally:
        release(product)
    if isinstance(result, Outcome):
        return replace(result, path=job.source.path)
    return Outcome(job.source.path, result)


def _own_fault(path: str, error: Exception) -> InternalError:
    fault = InternalError(
        f"ceosgeo itself failed, with {type(error).__name__}: {scrubbed(error)}. This is a bug, "
        f"and no fault of {path}, on which it was working. Please report it"
    )
    fault.__cause__ = error
    return fault


def _run_task(task: Sequence[Job]) -> list[Finished]:
    return [_run_job(job) for job in task]


def _on_executor(
    executor: "Executor", tasks: list[Sequence[Job]], tasks_ahead: int
) -> Generator[Finished, None, None]:
    from concurrent.futures import BrokenExecutor

    waiting: deque[Future[list[Finished]]] = deque()
    try:
        for index, task in enumerate(tasks):
            try:
                for later_task in tasks[index + len(waiting) : index + tasks_ahead]:
                    waiting.append(executor.submit(_run_task, later_task))
            except BrokenExecutor:
                # A broken pool takes no more, but what it finished still counts.
                if not waiting:
                    raise
            yield from _result_of(waiting.popleft(), task)
    except BrokenExecutor as error:
        raise WorkerError(
            "a worker died, perhaps for lack of memory, so the work is not finished. "
            "Try fewer workers (--jobs)"
        ) from error
    finally:
        for future in waiting:
            future.cancel()


def _result_of(future: "Future[list[Finished]]", task: Sequence[Job]) -> list[Finished]:
    """Wait for a task. Jobs keep their own errors, so one that is raised here is the executor's."""
    from concurrent.futures import BrokenExecutor

    try:
        return future.result()
    except (BrokenExecutor, Warning, MemoryError):
        raise
    except Exception as error:
        # As when dask gives up a task whose workers keep dying, or a job does not pickle.
        cause = f"{type(error).__name__}: {scrubbed(error)}"
        finished_jobs = []
        for job in task:
            path = job.source.path
            failure = WorkerError(f"the worker died or failed before it finished {path} ({cause})")
            finished_jobs.append(Finished(Outcome(path, error=failure), []))
        return finished_jobs
