"""The statistics of a collection: settle their layout, then sum up each product and merge."""

from dataclasses import dataclass, replace
from functools import partial
from typing import IO, NamedTuple, cast

from ceosgeo import limits
from ceosgeo.collection.collection import Collection
from ceosgeo.collection.common_grid import common_grid, fixes_grid
from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.collection.reconcile.observing import Needs
from ceosgeo.collection.reconcile.reconciling import Series
from ceosgeo.collection.running import Job, Pace
from ceosgeo.errors import CeosgeoError, LayerError, NoMatchError, OptionError, ProductWarning, warn
from ceosgeo.geo import crs as projections
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.clipping import cells_inside
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.sketch import Sketch
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.product import Product
from ceosgeo.options.periods import Period
from ceosgeo.options.request import Request
from ceosgeo.raster.small_clip import warn_of_small_clip
from ceosgeo.statistics.binning import Binned, binned
from ceosgeo.statistics.dataset import Result
from ceosgeo.statistics.extent import boxed
from ceosgeo.statistics.layout import Layout
from ceosgeo.statistics.maps import Maps
from ceosgeo.statistics.measures import Measures
from ceosgeo.statistics.splits import CHOICES, Split, class_layer, classes_of
from ceosgeo.statistics.sums import Totals

#: In bytes: the most that the sums of the products that are under way might take.
_SUMS_UNDER_WAY = 2**30
#: So many products may be under way on an executor, and for each thread here.
_MOST_TASKS_AHEAD = 256
_AHEAD_OF_A_THREAD = 4
_NOTHING_READ = "no product could be read, so there are no statistics"


class _Merged(NamedTuple):
    """What became of the observations."""

    sound: list[Observation]
    #: Those that have a value on the grid.
    sources: list[Observation]
    is_any_on_grid: bool


class _Survey(NamedTuple):
    """What the first pass learns of a product, beyond what every command does."""

    #: Of each layer in `by`.
    classes: dict[str, dict[int, str]]
    sketch: Geolocation | None


@dataclass(frozen=True, eq=False)
class Aggregation:
    """Statistics of a collection whose headers have been read, and none of its pixels."""

    collection: Collection
    request: Request
    series: Series
    layout: Layout

    @classmethod
    def of(
        cls, collection: Collection, request: Request, splits: tuple[Split, ...], measures: Measures
    ) -> "Aggregation":
        class_names = tuple(split.name for split in splits if split.is_layer)
        series = _surveyed_series(collection, request, class_names)
        layout = Layout(
            grid=common_grid(series, request),
            splits=tuple(_with_classes(split, series) for split in splits),
            band_count=len(series.layer.bands),
            measures=measures.for_layer(series.layer),
            time_limits=collection.query.period,
            dtype=series.layer.dtype,
            pixel_count=sum(map(_pixel_count, series.observations)),
        )
        return cls(collection, request, series, layout)

    def check_size(self, *, holds_all_periods: bool) -> None:
        """Raise LimitError if the work might not fit in memory."""
        layout = self.layout
        size = layout.totals_bytes
        shape = [*layout.maps_shape, *layout.grid.shape]
        remedy = "Choose a coarser res (--res), a smaller area, or fewer bands, bins or names in by"
        if holds_all_periods:
            period_count = len(self._periods(self.series.observations))
            size += period_count * layout.period_bytes
            if period_count > 1:
                shape.insert(0, period_count)
                remedy = f"The command `ceosgeo aggregate` holds one period at a time. {remedy}"
        cells = " by ".join(f"{length:,}" for length in shape)
        subject = f"the statistics of {cells} cells may take {size / 1e9:,.1f} GB"
        limits.STATISTICS_BYTES.check(size, subject, remedy)

    def run(self, store: IO[bytes]) -> Result:
        """Sum up every product, oldest first. Each period goes to `store` once it is complete."""
        layout = self.layout
        clip = self.request.clip
        is_kept = None
        if clip:
            is_kept = cells_inside(clip.geometry, layout.grid, *map(range, layout.grid.shape))
        maps = Maps(layout, store, is_kept)
        sound, sources, is_any_on_grid = self._merge_into(maps)
        if not sound:
            raise CeosgeoError(_NOTHING_READ)
        if not is_any_on_grid:
            in_time = " within the time" if layout.time_limits else ""
            raise NoMatchError(f"no match: no pixel of any product lies on the grid{in_time}")
        if not maps.has_values and not warn_of_small_clip(clip, layout.grid, "the statistics"):
            cause = f"no cell has a value of {self.series.layer.name}"
            warn(ProductWarning(f"the statistics are empty: {cause}"))
        span = self._span(sources)
        return Result(
            layout=layout,
            maps=maps,
            layer=self.series.layer,
            periods=self._periods(sound),
            sources=list(dict.fromkeys(source.id for source in sources)),
            start=span.start if span else None,
            end=span.end if span else None,
        )

    def _merge_into(self, maps: Maps) -> _Merged:
        layout = self.layout
        observations = self.series.observations
        outcomes = self.collection.run(list(map(self._job, observations)), pace=self._pace())
        open_periods: dict[int, Totals] = {}
        sound = []
        sources = []
        is_any_on_grid = False
        for observation, outcome in zip(observations, outcomes, strict=True):
            if outcome.error:
                self.collection.leave_out(outcome.error)
                continue
            # No later product has a scan before this one's start.
            for period in sorted(open_periods):
                if period < layout.period_of(observation.start):
                    maps.finish(period, open_periods.pop(period))
            product_sums: Binned = outcome.value
            for period, sums in product_sums.parts:
                if period not in open_periods:
                    open_periods[period] = layout.new_totals()
                open_periods[period].add(sums)
            sound.append(observation)
            is_any_on_grid |= product_sums.is_on_grid
            if product_sums.parts:
                sources.append(observation)
        for period in sorted(open_periods):
            maps.finish(period, open_periods.pop(period))
        return _Merged(sound, sources, is_any_on_grid)

    def _job(self, observation: Observation) -> Job:
        work = partial(
            binned,
            request=replace(observation.request, clip=None),
            layout=self.layout,
            band_places=self.series.bands_of(observation),
        )
        return Job(observation.source, work)

    def _pace(self) -> Pace:
        observations = self.series.observations
        largest = self.layout.sums_bytes(max(map(_pixel_count, observations)))
        under_way = max(2, _SUMS_UNDER_WAY // largest)
        return Pace(
            tasks_ahead=min(under_way, _MOST_TASKS_AHEAD),
            threads=max(1, under_way // _AHEAD_OF_A_THREAD),
        )

    def _span(self, observations: list[Observation]) -> Period | None:
        """Find the time that some observations span, within that which was asked for."""
        starts = [observation.start for observation in observations if observation.start]
        ends = [observation.end for observation in observations if observation.end]
        if not (starts and ends):
            return None
        span = Period(min(starts), max(ends))
        asked = self.layout.time_limits or span
        return Period(max(span.start, asked.start), min(span.end, asked.end))

    def _periods(self, observations: list[Observation]) -> range:
        span = self._span(observations)
        if span is None:
            return range(1)
        return range(self.layout.period_of(span.start), self.layout.period_of(span.end) + 1)


def _surveyed_series(
    collection: Collection, request: Request, class_names: tuple[str, ...]
) -> Series:
    """Reconcile the products, and locate them if the options leave the grid open."""
    selection = request
    if request.res or request.like:
        # A cell whose centre is in the clip also holds pixels of products that miss the clip.
        selection = replace(request, clip=None)
    survey = partial(_survey, class_names=class_names, locates=not fixes_grid(request))
    needs = Needs(marks_dry=True, other_layers=class_names, reads_no_more=True, work=survey)
    try:
        (series,) = collection.reconcile([selection], needs)
    except LayerError as error:
        if not any(f"{name!r}" in str(error) for name in class_names):
            raise
        raise LayerError(f"by (--by) takes {CHOICES}. {error}") from None
    if not series.observations:
        raise CeosgeoError(_NOTHING_READ)
    observations = [
        replace(observation, sketch=observation.result.sketch)
        for observation in series.observations
    ]
    return replace(series, observations=observations)


def _survey(
    product: Product, request: Request, class_names: tuple[str, ...], locates: bool
) -> _Survey:
    layer = layer_for(product, request)
    classes = {name: classes_of(class_layer(product, layer, name)) for name in class_names}
    if not locates:
        return _Survey(classes, None)
    geolocation = layer.geolocation
    if geolocation.kind == "none":
        raise OptionError(f"{product.shown_path}: layer {layer.name} has no position")
    if isinstance(geolocation, MapGrid):
        return _Survey(classes, geolocation)
    if isinstance(geolocation, Swath) and _is_in_degrees(request):
        return _Survey(classes, boxed(geolocation))
    return _Survey(classes, Sketch(geolocation))


def _is_in_degrees(request: Request) -> bool:
    """Test whether a map of swaths will be in longitude and latitude."""
    if request.dst_crs is None:
        return True
    return request.dst_crs != "auto" and projections.from_user(request.dst_crs).is_geographic


def _with_classes(split: Split, series: Series) -> Split:
    if not split.is_layer:
        return split
    classes: dict[int, str] = {}
    for observation in series.observations:
        classes |= cast(_Survey, observation.result).classes[split.name]
    return replace(split, classes=dict(sorted(classes.items())))


def _pixel_count(observation: Observation) -> int:
    _, rows, cols = observation.layer.shape
    return rows * cols
