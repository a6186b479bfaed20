"""Averaging pixels down to larger cells: in power, and with no weight for nodata.

The dataset's overviews, a COG's and the quicklook all follow this one rule. They differ only in
their `Cells`, which say which pixels lie under a cell.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Array, Indexes

#: Overviews go on until the image is no larger than this.
SMALLEST_OVERVIEW = 512


def overview_shapes(
    shape: tuple[int, int], smallest: int = SMALLEST_OVERVIEW
) -> list[tuple[int, int]]:
    """List the rows and columns of an image's overviews, each half the one before."""
    shapes = []
    while max(shape) > smallest:
        shape = (max(1, shape[0] // 2), max(1, shape[1] // 2))
        shapes.append(shape)
    return shapes


class Cells(ABC):
    """Larger cells, laid over pixels that are shaped (bands, rows, columns)."""

    @abstractmethod
    def means(self, linear: Array) -> Array:
        """Average linear values over each cell. NaN has no weight, and an empty cell is NaN."""

    def average(
        self, values: Array, quantity: Quantity, dtype: np.dtype[Any], nodata: float | None
    ) -> Array:
        """Average a layer's values over each cell, and return them in the layer's units."""
        means = self.means(quantity.linear(values, nodata))
        with np.errstate(invalid="ignore"):
            return quantity.restored(means, dtype, nodata)


class _WholePixels(Cells):
    """Cells that share no pixel, so that a mean is a sum over a count."""

    @abstractmethod
    def _sums(self, values: Array) -> Array:
        """Add up the numbers, or count the true values, in each cell."""

    def means(self, linear: Array) -> Array:
        is_present = ~np.isnan(linear)
        sums = self._sums(np.where(is_present, linear, 0))
        with np.errstate(invalid="ignore"):
            return np.asarray(sums / self._sums(is_present))


@dataclass(frozen=True, eq=False)
class Boxes(_WholePixels):
    """Cells of any size. Each reaches from its first row and column to those of the next."""

    first_rows: Indexes
    first_cols: Indexes

    def _sums(self, values: Array) -> Array:
        if values.dtype == bool:
            values = values.astype(np.float32)
        by_row = np.add.reduceat(values, self.first_rows, axis=1)
        return np.add.reduceat(by_row, self.first_cols, axis=2)


@dataclass(frozen=True)
class AlongRows(_WholePixels):
    """Cells that are one row high and `width` pixels wide."""

    width: int

    def _sums(self, values: Array) -> Array:
        bands, rows, _ = values.shape
        return np.asarray(values.reshape(bands, rows, -1, self.width).sum(axis=-1))
