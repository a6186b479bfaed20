"""The products that some paths hold, and the steps that every command takes with them."""

import errno
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

from ceosgeo.collection.running import Job, Outcome, Pace, run_jobs
from ceosgeo.collection.selecting import is_selected
from ceosgeo.discovery import Failure, Sources, distinct, gather, listed_paths
from ceosgeo.drivers import Candidate
from ceosgeo.errors import InternalError, LayerError, OptionError, ProductWarning, WorkerError
from ceosgeo.model.product import NO_TIME, Product
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.reporter import PRODUCTS, Reporter
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.util.text import some_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ceosgeo.collection.grouping import Group
    from ceosgeo.collection.observations import Observation
    from ceosgeo.collection.reconcile.observing import Finding, Needs, Work
    from ceosgeo.collection.reconcile.reconciling import Series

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
        self, requests: Sequence[Request], needs: "Needs", stage: str = LOOKING
    ) -> list["Series"]:
        """List, for each request, what the selected products hold of its layer.

        Those are like things, each once, oldest first. Products without the layer are warned of.
        """
        from ceosgeo.collection.reconcile.observing import observe

        look = partial(observe, query=self.query, requests=requests, needs=needs)
        sources = self.sources
        if needs.reads_no_more:
            names = (*(request.layer for request in requests), *needs.other_layers)
            sources = [_narrowed(source, names) for source in sources]
        jobs = [Job(source, partial(look, source=cast(Candidate, source))) for source in sources]
        findings_by_product = self._values(list(self.run(jobs, stage)))
        all_series = [
            self._series([findings[index] for findings in findings_by_product], request, needs)
            for index, request in enumerate(requests)
        ]
        _refuse_unused_options(requests[0], all_series)
        return all_series

    def group(self, all_series: Sequence["Series"], groupby: str | None) -> list["Group"]:
        """Gather what `reconcile` gave into steps of time: by product, pass, day, month or year."""
        from ceosgeo.collection.grouping import groups_of

        return groups_of(all_series, groupby)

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

    def _series(self, findings: list["Finding"], request: Request, needs: "Needs") -> "Series":
        from ceosgeo.collection.observations import Observation
        from ceosgeo.collection.reconcile.overpasses import split_at_overpasses
        from ceosgeo.collection.reconcile.reconciling import reconcile

        observations = [finding for finding in findings if isinstance(finding, Observation)]
        absences = [finding for finding in findings if isinstance(finding, LayerError)]
        if absences and not observations:
            raise absences[0]
        if absences:
            self.reporter.warn_once(_absence_warning(absences))
        if not observations:
            raise self.query.no_match(has_clip=bool(request.clip))

        series = reconcile(observations, self.reporter, merges_values=needs.merges_values)
        observations = []
        for observation in series.observations:
            observations += split_at_overpasses(observation)
        observations.sort(key=lambda observation: observation.start or NO_TIME)
        if needs.work:
            observations = self._with_results(observations, needs.work)
        return replace(series, observations=observations)

    def _with_results(self, observations: list["Observation"], work: "Work") -> list["Observation"]:
        """Do the work again on those from which reconciling took pixels or bands."""
        changed = [observation for observation in observations if observation.result is None]
        jobs = [
            Job(observation.source, partial(_work_on, work=work, request=observation.request))
            for observation in changed
        ]
        outcomes = dict(zip(changed, self.run(jobs), strict=True))
        finished = []
        for observation in observations:
            outcome = outcomes.get(observation)
            if outcome is None:
                finished.append(observation)
            elif outcome.error:
                self.leave_out(outcome.error)
            else:
                finished.append(replace(observation, result=outcome.value))
        return finished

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


def _refuse_unused_options(request: Request, all_series: list["Series"]) -> None:
    """Raise OptionError for a filter or heights that none of several layers could take."""
    unused = {"speckle", "height"} & set(request.given)
    for series in all_series:
        for observation in series.observations:
            unused -= set(observation.request.given)
    if unused and any(series.observations for series in all_series):
        names = ", ".join(series.layer.name for series in all_series)
        option = min(unused)
        raise OptionError(f"{option} (--{option}) applies to none of the layers {names}")


def _narrowed(source: Candidate | Failure, names: tuple[str | None, ...]) -> Candidate | Failure:
    """Have a product describe only these layers, if its driver gains by that."""
    if isinstance(source, Failure) or source.narrowed is None:
        return source
    return replace(source, describe=source.narrowed(names))


def _absence_warning(absences: list[LayerError]) -> ProductWarning:
    """Make one warning for all the products that lack the layer, or the bands."""
    # The list of the layers that there are would bury the names of the products.
    causes = [str(absence).partition(" The layers are")[0].rstrip(".") for absence in absences]
    if len(causes) == 1:
        return ProductWarning(f"left out: {causes[0]}")
    return ProductWarning(f"left out: {len(causes):,} products: {some_of(causes, '; ')}")


def _work_on(product: Product, work: "Work", request: Request) -> object:
    return work(product, request)


def _if_selected(
    product: Product, query: Query, request: Request, work: Callable[[Product], object]
) -> object:
    if is_selected(product, query, request):
        return work(product)
    return None
