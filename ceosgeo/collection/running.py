"""Working through many products, in this process or on any `concurrent.futures` executor."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from ceosgeo.discovery import Failure
from ceosgeo.drivers import Candidate
from ceosgeo.errors import CeosgeoError, collected_warnings, warn
from ceosgeo.model.product import Product, release
from ceosgeo.sources.remote.urls import scrubbed
from ceosgeo.util.threads import results

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

#: Called with the count of products that are done, and of all.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Outcome:
    """The result of one product of a batch."""

    path: str
    #: The Feature, or the path of the file; None after an error.
    value: Any = None
    error: Exception | None = None
    #: The file was there already, from an earlier run.
    skipped: bool = False


#: A product, and what to make of it: a value, or a whole Outcome. It must pickle.
Job = tuple[Candidate | Failure, Callable[[Product], object]]
_Done = list[tuple[Outcome, list[Warning]]]


def _do(jobs: Sequence[Job]) -> _Done:
    """Run jobs on a worker, and collect each one's warnings."""
    done = []
    for source, work in jobs:
        with collected_warnings() as warnings:
            try:
                if isinstance(source, Failure):
                    raise source.error
                product = source.describe()
                try:
                    made = work(product)
                finally:
                    release(product)
                outcome = made if isinstance(made, Outcome) else Outcome("", made)
                outcome = replace(outcome, path=source.path)
            except (CeosgeoError, OSError) as error:
                outcome = Outcome(source.path, error=error)
        done.append((outcome, warnings))
    return done


def run_each(
    jobs: Sequence[Job],
    executor: "Executor | None",
    progress: Progress | None = None,
    *,
    together: int = 1,
    ahead: int = 1024,
    threads: int = 1,
    said: set[str] | None = None,
) -> Iterator[Outcome]:
    """Yield each job's outcome in order, and give its warnings here.

    `together` jobs make a task, and up to `ahead` tasks wait on the executor. Without one,
    they run here on up to so many `threads`. With `said`, a warning is given only if its text is
    not in there yet.
    """
    tasks = [jobs[at : at + together] for at in range(0, len(jobs), together)]
    if executor:
        finished = _on_executor(executor, tasks, ahead)
    else:
        here = [partial(_or_failure, task, partial(_do, task)) for task in tasks]
        finished = results(here, threads)
    with closing(finished):
        for count, (outcome, warnings) in enumerate(chain.from_iterable(finished), start=1):
            for warning in warnings:
                if said is None or str(warning) not in said:
                    warn(warning)
                if said is not None:
                    said.add(str(warning))
            if progress:
                progress(count, len(jobs))
            yield outcome


def _or_failure(task: Sequence[Job], result: Callable[[], _Done]) -> _Done:
    try:
        return result()
    except Warning:
        raise
    except Exception as error:  # A worker that died, or a fault of ours.
        cause = f"{type(error).__name__}: {scrubbed(error)}"
        paths = (source.path for source, _ in task)
        return [(Outcome(path, error=CeosgeoError(f"{path}: {cause}")), []) for path in paths]


def _on_executor(
    executor: "Executor", tasks: list[Sequence[Job]], ahead: int
) -> Generator[_Done, None, None]:
    from concurrent.futures import BrokenExecutor

    waiting: deque[Future[_Done]] = deque()

    def result(index: int) -> _Done:
        more = tasks[index + len(waiting) : index + ahead]
        # A broken pool takes no more, but what it finished still counts.
        with suppress(BrokenExecutor) if waiting else nullcontext():
            waiting.extend(executor.submit(_do, later) for later in more)
        return waiting.popleft().result()

    try:
        for index, task in enumerate(tasks):
            yield _or_failure(task, partial(result, index))
    finally:
        for future in waiting:
            future.cancel()


def successes(
    outcomes: Iterable[Outcome], on_error: Callable[[Exception], object] | None
) -> Iterator[Any]:
    """Yield the values that there are. An error is raised, unless `on_error` takes it."""
    for outcome in outcomes:
        if outcome.error is None:
            yield from [outcome.value] * (outcome.value is not None)
        elif on_error is None:
            raise outcome.error
        else:
            on_error(outcome.error)
