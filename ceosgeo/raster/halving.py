"""Averaging down by two, in compiled loops, as every pixel of a COG goes through here."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.raster.averaging import Cells
from ceosgeo.util.arrays import Array
from ceosgeo.util.compiled import compiled

#: The work goes by strips of about so many cells, and of at least so many rows.
_CELLS_IN_A_STRIP = 2**15
_LEAST_STRIP_ROWS = 16


@dataclass(frozen=True, eq=False)
class Halves(Cells):
    """Cells of two by two pixels. Along an odd side they are a little wider, to cover it all."""

    #: For each row of cells, the weights of the rows of pixels under it. Likewise for columns.
    row_weights: Array
    col_weights: Array

    @classmethod
    def of(cls, rows: range, cols: range, image_shape: tuple[int, int]) -> Self:
        """Lay a block of an overview's cells over the image that it halves."""
        return cls(_weights(rows, image_shape[0]), _weights(cols, image_shape[1]))

    def means(self, linear: Array) -> Array:
        return _weighted_means(np.ascontiguousarray(linear), self.row_weights, self.col_weights)

    def average(
        self, values: Array, quantity: Quantity, dtype: np.dtype[Any], nodata: float | None
    ) -> Array:
        """Average by strips, each cut to the columns that have data: a swath leaves most empty."""
        count = len(values)
        height = len(self.row_weights)
        width = len(self.col_weights)
        out = np.full((count, height, width), nodata or 0, dtype)
        strip_rows = max(_LEAST_STRIP_ROWS, _CELLS_IN_A_STRIP // (count * width))
        for top in range(0, height, strip_rows):
            bottom = top + strip_rows
            strip = values[:, 2 * top : 2 * bottom + 1]
            used_cols = np.flatnonzero(~is_nodata(strip, nodata).all(axis=(0, 1)))
            if len(used_cols) == 0:
                continue
            left = max(used_cols[0] - 1, 0) // 2
            right = used_cols[-1] // 2 + 1
            cells = Halves(self.row_weights[top:bottom], self.col_weights[left:right])
            pixels = strip[..., 2 * left : 2 * right + 1]
            out[:, top:bottom, left:right] = cells._average_all(pixels, quantity, dtype, nodata)
        return out

    def _average_all(
        self, values: Array, quantity: Quantity, dtype: np.dtype[Any], nodata: float | None
    ) -> Array:
        if quantity is Quantity.AMPLITUDE and values.dtype == dtype == "u2" and nodata == 0:
            return _power_to_counts(self.means(_counts_to_power(values)))
        return super().average(values, quantity, dtype, nodata)


def pixels_under(cells: range, side: int) -> range:
    """Return the pixels under some cells, along a side of that many pixels."""
    return range(2 * cells.start, min(side, 2 * cells.stop + side % 2))


def _weights(cells: range, side: int) -> Array:
    """Weigh the pixels under each cell. Along an odd side, it shares the outer two of three."""
    if side % 2 == 0 or side == 1:
        return np.ones((len(cells), min(side, 2)), np.float32)
    index = np.array(cells)
    count = side // 2
    weights = np.column_stack([count - index, np.full(len(index), count), index + 1])
    return weights.astype(np.float32) / count


@compiled
def _counts_to_power(counts: Array) -> Array:
    """Do `Quantity.AMPLITUDE.linear` in one pass, where NumPy takes six."""
    out = np.empty(counts.shape, np.float32)
    for band, row in np.ndindex(counts.shape[:2]):
        line = np.ascontiguousarray(counts[band, row])
        power = out[band, row]
        for col in range(len(line)):
            value = np.float32(line[col])
            power[col] = value * value if value else np.float32(np.nan)
    return out


@compiled
def _power_to_counts(power: Array) -> Array:
    """Do `Quantity.AMPLITUDE.restored` in one pass."""
    flat = power.ravel()
    out = np.empty(power.size, np.uint16)
    for index in range(len(flat)):
        root = np.sqrt(flat[index]) + np.float32(0.5)
        is_present = root == root
        clipped = min(root, np.float32(65535)) if is_present else np.float32(0)
        out[index] = np.int32(clipped)
    return out.reshape(power.shape)


@compiled
def _weighted_means(values: Array, row_weights: Array, col_weights: Array) -> Array:
    """For each row of cells, add up the rows of pixels under it, and then their columns."""
    width = len(col_weights)
    out = np.empty((len(values), len(row_weights), width), values.dtype)
    sums = np.empty(values.shape[2], values.dtype)
    weights = np.empty(values.shape[2], np.float32)
    zero = np.float32(0)
    taps = col_weights.shape[1]
    for band in range(len(values)):
        for row in range(len(row_weights)):
            sums[:] = 0
            weights[:] = 0
            for tap in range(row_weights.shape[1]):
                line = values[band, 2 * row + tap]
                row_weight = row_weights[row, tap]
                for col in range(len(line)):
                    is_present = line[col] == line[col]
                    sums[col] += row_weight * line[col] if is_present else zero
                    weights[col] += row_weight if is_present else zero
            means = out[band, row]
            # Spelled out for each count of taps, so that the loops are vectorised.
            if taps == 3:
                for col in range(width):
                    left = col_weights[col, 0]
                    middle = col_weights[col, 1]
                    right = col_weights[col, 2]
                    i = 2 * col
                    total = left * sums[i] + middle * sums[i + 1] + right * sums[i + 2]
                    weight = left * weights[i] + middle * weights[i + 1] + right * weights[i + 2]
                    means[col] = total / weight
            elif taps == 2:
                for col in range(width):
                    i = 2 * col
                    means[col] = (sums[i] + sums[i + 1]) / (weights[i] + weights[i + 1])
            else:
                means[0] = sums[0] / weights[0]
    return out
