"""All that is settled before a pixel is read: the grid, the dimensions and the measures."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.options.periods import Period
from ceosgeo.statistics.measures import Measures, Statistic
from ceosgeo.statistics.splits import PERIOD_UNITS, Split, as_datetime64
from ceosgeo.statistics.sums import Totals, whole_type
from ceosgeo.util.arrays import Array

#: Of a sum, and of a key.
_BYTES = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """Where each pixel is summed. It pickles.

    Periods are numbered as NumPy counts days, months or years; without any, all is period 0. Within
    one, a key counts through the other splits, the bands, the rows and the columns, in that order.
    """

    grid: MapGrid
    splits: tuple[Split, ...]
    band_count: int
    measures: Measures
    #: Scans of other times do not count.
    time_limits: Period | None
    #: Of the layer's values.
    dtype: np.dtype[Any]
    #: Of one band, in all the products together.
    pixel_count: int

    @property
    def period_unit(self) -> str | None:
        units = [PERIOD_UNITS[split.name] for split in self.splits if split.is_period]
        return units[0] if units else None

    @property
    def splits_within_period(self) -> list[Split]:
        return [split for split in self.splits if not split.is_period]

    @property
    def maps_shape(self) -> tuple[int, ...]:
        """The lengths of the splits within a period, and of the bands."""
        return (*(len(split.labels) for split in self.splits_within_period), self.band_count)

    @property
    def cell_count(self) -> int:
        return math.prod(self.grid.shape)

    @property
    def key_count(self) -> int:
        return math.prod(self.maps_shape) * self.cell_count

    def periods_of(self, times: Array) -> Array:
        """Number the periods that hold these times."""
        if self.period_unit is None:
            return np.zeros(times.shape, np.int64)
        return times.astype(f"M8[{self.period_unit}]").astype(np.int64)

    def period_of(self, time: datetime | None) -> int:
        if time is None:
            return 0
        return int(self.periods_of(np.array(as_datetime64(time))))

    def dtype_of(self, statistic: Statistic) -> np.dtype[Any]:
        if statistic.is_count:
            return whole_type(self.pixel_count)
        return np.result_type(self.dtype, np.float32)

    def new_totals(self) -> Totals:
        return Totals(self.key_count, self._most_rows(self.pixel_count), self.measures)

    def sums_bytes(self, pixel_count: int) -> int:
        """Bound the memory that the sums of so many pixels take."""
        return self._most_rows(pixel_count) * (self.measures.column_count + 1) * _BYTES

    @property
    def totals_bytes(self) -> int:
        """Bound the memory that the totals of one period take."""
        place_bytes = whole_type(self._most_rows(self.pixel_count)).itemsize
        return self.key_count * place_bytes + self.sums_bytes(self.pixel_count)

    @property
    def period_bytes(self) -> int:
        """The size of the finished maps of one period."""
        sizes = [self.dtype_of(statistic).itemsize for statistic in self.measures.statistics]
        return self.key_count * sum(sizes)

    def _most_rows(self, pixel_count: int) -> int:
        return min(self.key_count, pixel_count * self.band_count)
