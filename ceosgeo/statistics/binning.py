"""From one product's own pixels to their sums in the cells of a grid, a strip at a time."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceosgeo.errors import LayerError, OptionError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.swaths.slanted import Slanted, rise
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.plan import Plan, make_plan
from ceosgeo.statistics import splits
from ceosgeo.statistics.cells import Cells, whole_parts
from ceosgeo.statistics.layout import Layout
from ceosgeo.statistics.splits import DIRECTION, DIRECTIONS, LOCAL_HOUR, Split, as_datetime64
from ceosgeo.statistics.sums import Sums, sums_of
from ceosgeo.util.arrays import Array, Floats, Indexes, Mask

#: A strip has up to so many pixels, which is all of an orbit; and so many values in all its bands.
_PIXELS_AT_ONCE = 2**19
_VALUES_AT_ONCE = 2**23


@dataclass
class Binned:
    """What a product adds to the totals. It pickles."""

    #: Sums, each with the number of its period.
    parts: list[tuple[int, Sums]] = field(default_factory=list)
    #: Whether any pixel lies on the grid within the time, though perhaps without a value.
    is_on_grid: bool = False


class _Strip(NamedTuple):
    """A block of a layer's pixels, and what places them."""

    rows: range
    cols: range
    #: A whole swath, or a smooth piece of an image.
    piece: Geolocation
    #: As that piece counts them.
    piece_rows: range


def binned(product: Product, request: Request, layout: Layout, band_places: list[int]) -> Binned:
    """Sum up a product's pixels. `band_places` says where in the layout each of its bands goes."""
    with product.kept_open(), ExitStack() as open_readers:
        plan = make_plan(product, request, will_read=True, on_own_grid=True)
        if plan.layer.geolocation.kind == "none":
            raise OptionError(f"{product.shown_path}: layer {plan.layer.name} has no position")
        result = _Binner(plan, layout, band_places, open_readers).run()
    if result.is_on_grid:
        plan.verify_checksums()
    return result


class _Binner:
    """The work on one product. Nothing but its coordinates is read unless it lies on the grid."""

    def __init__(
        self, plan: Plan, layout: Layout, band_places: list[int], open_readers: ExitStack
    ) -> None:
        self._plan = plan
        self._product = plan.product
        self._layer = plan.layer
        self._layout = layout
        self._band_places = band_places
        self._open_readers = open_readers
        self._cells = Cells(layout.grid)
        self._result = Binned()

    def run(self) -> Binned:
        for strip in self._strips():
            self._add_strip(strip)
        return self._result

    def _strips(self) -> Iterator[_Strip]:
        pixels_at_once = min(_PIXELS_AT_ONCE, _VALUES_AT_ONCE // len(self._plan.bands))
        for rows, piece in self._layer.geolocation.pieces:
            if piece.kind == "none":
                continue
            cols = range(piece.shape[1])
            step = max(1, pixels_at_once // len(cols))
            for top in range(0, len(rows), step):
                piece_rows = range(top, min(top + step, len(rows)))
                yield _Strip(rows[top : top + step], cols, piece, piece_rows)

    def _add_strip(self, strip: _Strip) -> None:
        periods = self._rows_by_period(strip.rows)
        if not periods:
            return
        values = None
        for bands, located in self._bands_by_place(strip):
            cells = self._cells_of(located)
            is_row_on_grid = cells.max(axis=1) >= 0
            if not any(is_row_on_grid[is_in_period].any() for is_in_period in periods.values()):
                continue
            self._result.is_on_grid = True
            if values is None:
                values = self._pixels.read(self._plan.bands, strip.rows, strip.cols)
            keys = self._keys(cells, located)
            for period, is_in_period in periods.items():
                counted_rows = _as_index(is_in_period & is_row_on_grid)
                for band in bands:
                    self._add(period, band, keys[counted_rows], values[band][counted_rows])

    def _add(self, period: int, band: int, keys: Indexes, values: Array) -> None:
        measures = self._layout.measures
        observed = measures.observed(values.ravel(), self._layer)
        sums = sums_of(keys.ravel(), observed, measures)
        if len(sums.keys):
            sums.keys[:] += self._band_places[band] * self._layout.cell_count
            self._result.parts.append((period, sums))

    @cached_property
    def _pixels(self) -> Pixels:
        pixels = self._layer.pixels
        if self._layer.profile:
            pixels = self._layer.profile.above_clutter() or pixels
        return self._open_readers.enter_context(pixels.held_open())

    def _bands_by_place(self, strip: _Strip) -> Iterator[tuple[Sequence[int], _Strip]]:
        """Yield bands, with the strip where they lie: along slanted beams, each height apart."""
        slanted = strip.piece
        if not isinstance(slanted, Slanted):
            yield range(len(self._plan.bands)), strip
            return
        heights = [slanted.heights[band] for band in self._plan.bands]
        scans = slice(strip.rows.start, strip.rows.stop)
        for height in dict.fromkeys(heights):
            bands = [band for band, own_height in enumerate(heights) if own_height == height]
            lon, lat = earth.from_normals(
                slanted.centres[scans] + rise(height) * slanted.leans[scans]
            )
            lon[slanted.unaimed[scans]] = np.nan
            aloft = Swath(lon, lat, slanted.nominal * earth.RADIUS)
            yield bands, strip._replace(piece=aloft, piece_rows=range(len(strip.rows)))

    def _cells_of(self, strip: _Strip) -> Indexes:
        if isinstance(strip.piece, Swath):
            scans = slice(strip.piece_rows.start, strip.piece_rows.stop)
            return self._cells.of_places(strip.piece.lon[scans], strip.piece.lat[scans])
        return self._cells.of_image(strip.piece, strip.piece_rows, strip.cols)

    def _keys(self, cells: Indexes, strip: _Strip) -> Indexes:
        """Find each pixel's key in the first band; -1 if it has no place along some dimension."""
        layout = self._layout
        if not layout.splits_within_period:
            return cells
        keys = cells.copy()
        is_lost = cells < 0
        stride = layout.band_count * layout.cell_count
        for split in reversed(layout.splits_within_period):
            indexes = self._indexes(split, strip)
            is_lost |= indexes < 0
            keys += indexes * stride
            stride *= len(split.labels)
        keys[is_lost] = -1
        return keys

    def _indexes(self, split: Split, strip: _Strip) -> Indexes:
        """Find where along a split the pixels lie, in a shape that broadcasts to the strip's."""
        if split.name == LOCAL_HOUR:
            return splits.hour_indexes(self._solar_hours(strip))
        if split.name == DIRECTION:
            return self._directions[strip.rows.start : strip.rows.stop, None]
        classes = splits.class_layer(self._product, self._layer, split.name)
        codes = classes.pixels.read([0], strip.rows, strip.cols)[0]
        return splits.class_indexes(codes, split.classes)

    def _solar_hours(self, strip: _Strip) -> Floats:
        times = self._times[strip.rows.start : strip.rows.stop]
        piece = strip.piece
        if isinstance(piece, Swath):
            lon = piece.lon[strip.piece_rows.start : strip.piece_rows.stop]
            return splits.solar_hours(times[:, None], lon)

        def hours(rows: Floats, cols: Floats) -> Floats:
            lon, _ = piece.lonlat(rows, cols)
            return splits.solar_hours(times[:1], lon)[None]

        return whole_parts(hours, strip.piece_rows, strip.cols)[0]

    @cached_property
    def _directions(self) -> Indexes:
        """The index of each row's direction."""
        stated = self._product.acquisition.direction
        if stated:
            return np.full(self._layer.shape[1], DIRECTIONS.index(stated), np.intp)
        swath = self._layer.geolocation
        if isinstance(swath, Swath):
            directions = splits.scan_directions(swath.lat)
            if directions.max() >= 0:
                return directions
        raise LayerError(f"{self._product.shown_path}: by direction, but it states none")

    def _rows_by_period(self, rows: range) -> dict[int, Mask]:
        """Mark the rows that count in each period that has any."""
        layout = self._layout
        if not self._needs_times:
            return {layout.period_of(self._product.start): np.ones(len(rows), bool)}
        times = self._times[rows.start : rows.stop]
        is_counted = ~np.isnat(times)
        if layout.time_limits:
            is_counted &= layout.time_limits.holds(times)
        periods = layout.periods_of(times)
        return {
            period: is_counted & (periods == period)
            for period in np.unique(periods[is_counted]).tolist()
        }

    @cached_property
    def _needs_times(self) -> bool:
        """Whether rows must be told apart by their times: not if the whole lies in one period."""
        layout = self._layout
        limits = layout.time_limits
        start = self._product.start
        end = self._product.end
        if any(split.name == LOCAL_HOUR for split in layout.splits):
            return True
        if not (start and end):
            return bool(limits or layout.period_unit)
        if limits and not limits.start <= start <= end <= limits.end:
            return True
        return layout.period_of(start) != layout.period_of(end)

    @cached_property
    def _times(self) -> Array:
        """The time of each row, or NaT. All of an image has the time of its start."""
        product = self._product
        row_count = self._layer.shape[1]
        if not (product.start and product.end):
            raise LayerError(f"{product.shown_path} states no time, which the statistics need")
        start = as_datetime64(product.start)
        if self._layer.geolocation.kind != "swath" or product.row_times is None:
            return np.full(row_count, start)
        times = product.row_times(self._layer.name, np.arange(row_count))
        is_timed = (times >= start) & (times <= as_datetime64(product.end))
        if not is_timed.any():
            raise LayerError(
                f"{product.shown_path} states no times of its scans, which the statistics need"
            )
        if not is_timed.all():
            cause = f"{np.count_nonzero(~is_timed):,} scans have no valid time, and are left out"
            warn(ProductWarning(f"{product.shown_path}: {cause}"))
        return np.where(is_timed, times, np.datetime64("NaT", "ms"))


def _as_index(is_chosen: Mask) -> Mask | slice:
    """Choose rows by a slice if it is all of them, which copies nothing."""
    return slice(None) if is_chosen.all() else is_chosen
