"""The products that some paths hold, and the steps that every command takes with them."""

import errno
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

from ceosgeo.collection.running import Job, Outcome, Pace, run_jobs
from ceosgeo.collection.selecting import is_selected
from ceosgeo.discovery import Failure, Sources, distinct, gather, listed_paths
from ceosgeo.drivers import Candidate
from ceosgeo.errors import InternalError, LayerError, ProductWarning, WorkerError
from ceosgeo.model.product import Product
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.reporter import PRODUCTS, Reporter
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ceosgeo.collection.observations import Work
    from ceosgeo.collection.reconciling import Series

#: Gets the error of each bad product.
OnError = Callable[[Exception], object] | None

#: The stage in which headers are read, before the work.
LOOKING = "looking"

_DISK_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_ONE_BY_ONE = Pace()


@dataclass
class Collection:
    """The products in and below some paths that meet a query, and the means to work on them.

    A command takes either `select`, if its products stay apart, or `reconcile`, if they are joined.
    Further passes go through `run`, and every bad product through `leave_out`.
    """

    paths: Sources
    query: Query
    storage_options: StorageOptions = None
    on_error: OnError = None
    executor: "Executor | None" = None
    reporter: Reporter = field(default_factory=Reporter)
    #: Whether paths that hold no product are a failure.
    needs_products: bool = True

    @cached_property
    def sources(self) -> list[Candidate | Failure]:
        """Every product that is recognised, and every file that could not be read."""
        if self.needs_products:
            return gather(self.paths, self.storage_options)
        return list(distinct(listed_paths(self.paths), FileNotFoundError, self.storage_options))

    def select(
        self,
        request: Request,
        work: Callable[[Product], object],
        *,
        stage: str = PRODUCTS,
        pace: Pace = _ONE_BY_ONE,
    ) -> Iterator[tuple[Candidate | Failure, Outcome]]:
        """Work on the products that meet the query and the clip. Failures are yielded too."""
        job = partial(_if_selected, query=self.query, request=request, work=work)
        outcomes = self.run([Job(source, job) for source in self.sources], stage, pace)
        for source, outcome in zip(self.sources, outcomes, strict=True):
            if outcome.value is not None or outcome.error:
                yield source, outcome

    def reconcile(
        self, request: Request, *, locates: bool, work: "Work | None" = None, stage: str = LOOKING
    ) -> "Series":
        """List what the selected products hold of a layer: like things, each once, oldest first.

        With `locates`, each is placed on the Earth. `work` is done on each while it is open.
        """
        from ceosgeo.collection.observations import observe
        from ceosgeo.collection.reconciling import reconcile

        look = partial(observe, query=self.query, request=request, locates=locates, work=work)
        jobs = [
            Job(source, partial(look, source=cast(Candidate, source))) for source in self.sources
        ]
        observations = []
        absences = []
        for value in self._values(list(self.run(jobs, stage))):
            if isinstance(value, LayerError):
                absences.append(value)
            else:
                observations.append(value)
        if absences and not observations:
            raise absences[0]
        for absence in absences:
            self.reporter.warn_once(ProductWarning(f"left out: {absence}"))
        if not observations:
            raise self.query.no_match(has_clip=bool(request.clip))
        return reconcile(observations)

    def run(
        self, jobs: Sequence[Job], stage: str = PRODUCTS, pace: Pace = _ONE_BY_ONE
    ) -> Iterator[Outcome]:
        """Yield each job's outcome in order, and report its progress and its warnings here."""
        for count, finished in enumerate(run_jobs(jobs, self.executor, pace), start=1):
            for warning in finished.warnings:
                self.reporter.warn_once(warning)
            self.reporter.progress(stage, count, len(jobs))
            yield finished.outcome

    def leave_out(self, error: Exception) -> None:
        """Hand a bad product's error to `on_error`, or raise it. Any other error is raised."""
        if self.on_error is None or not is_of_product(error):
            raise error
        self.on_error(error)

    def _values(self, outcomes: list[Outcome]) -> list[Any]:
        """List the values that there are. If every product is bad, the last error is raised."""
        errors = [outcome.error for outcome in outcomes if outcome.error]
        for count, error in enumerate(errors, start=1):
            if count == len(outcomes):
                raise error
            self.leave_out(error)
        return [outcome.value for outcome in outcomes if outcome.value is not None]


def is_of_product(error: Exception) -> bool:
    """Test whether an error is the product's own: no bug of ours, dead worker or full disk."""
    if isinstance(error, OSError):
        return error.errno not in _DISK_FULL
    return not isinstance(error, InternalError | WorkerError)


def _if_selected(
    product: Product, query: Query, request: Request, work: Callable[[Product], object]
) -> object:
    if is_selected(product, query, request):
        return work(product)
    return None
