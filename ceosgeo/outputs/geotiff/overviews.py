"""Overviews that average power. GDAL's would average decibels, and come out too dark."""

from functools import partial
from typing import IO

import numpy as np

from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.reporter import Reporter
from ceosgeo.util.arrays import Array
from ceosgeo.util.compiled import compiled
from ceosgeo.util.threads import run_all

#: Counted in cells of the overview.
_VALUES_IN_A_JOB, _VALUES_IN_A_STRIP, _STRIP = 2**18, 2**15, 16


def halved(fine: TileStore, quantity: Quantity, stream: IO[bytes], reporter: Reporter) -> TileStore:
    """Make the next overview: half the rows and columns, over the same ground."""
    count, height, width = fine.shape
    shape, size = (count, max(1, height // 2), max(1, width // 2)), fine.size
    coarse, filled = TileStore(stream, shape, fine.dtype, fine.nodata, size), fine.filled

    def fill(bands: range, row: int, col: int) -> None:
        rows, cols = range(shape[1])[row : row + size], range(shape[2])[col : col + size]
        under = [
            range(2 * cells.start, min(side, 2 * cells.stop + side % 2))
            for cells, side in ((rows, height), (cols, width))
        ]
        values = fine.read(bands, *under)
        if quantity is Quantity.DISCRETE:
            values = values[:, min(1, height - 1) :: 2, min(1, width - 1) :: 2]
        else:
            shares = _shares(rows, height), _shares(cols, width)
            values = _averaged(values, quantity, fine.nodata, *shares)
        coarse.write(values, row, col, bands.start)

    jobs, together = [], max(1, _VALUES_IN_A_JOB // size**2)
    for row in range(0, shape[1], size):
        for col in range(0, shape[2], size):
            down, across = 2 * row // size, 2 * col // size
            under = filled[:, down : down + 2 + height % 2, across : across + 2 + width % 2]
            jobs += [
                partial(fill, range(count)[first : first + together], row, col)
                for first in range(0, count, together)
                if under[first : first + together].any()
            ]
    run_all(jobs, reporter.stage("overviews"))
    return coarse


def _averaged(
    values: Array, quantity: Quantity, nodata: float | None, down: Array, across: Array
) -> Array:
    """Halve (bands, rows, columns) by strips, each cut to its data: a swath leaves most empty."""
    out = np.full((len(values), len(down), len(across)), nodata or 0, values.dtype)
    is_counts = quantity is Quantity.AMPLITUDE and values.dtype == "u2" and nodata == 0
    tall = max(_STRIP, _VALUES_IN_A_STRIP // (len(values) * len(across)))
    for top in range(0, len(down), tall):
        strip = values[:, 2 * top : 2 * (top + tall) + 1]
        if len(held := np.flatnonzero(~is_nodata(strip, nodata).all(axis=(0, 1)))):
            left, right = max(held[0] - 1, 0) // 2, held[-1] // 2 + 1
            part, into = strip[..., 2 * left : 2 * right + 1], out[:, top : top + tall, left:right]
            linear = _squares(part) if is_counts else quantity.linear(part, nodata)
            means = _means(np.ascontiguousarray(linear), down[top : top + tall], across[left:right])
            into[...] = _roots(means) if is_counts else quantity.restored(means, out.dtype, nodata)
    return out


def _shares(cells: range, side: int) -> Array:
    """Weigh the pixels under each cell, along a side of that many pixels.

    If `side` is odd, a cell is a little wider than two pixels, and shares its outer two.
    """
    if side % 2 == 0 or side == 1:
        return np.ones((len(cells), min(side, 2)), np.float32)
    at, count = np.array(cells), side // 2
    return np.column_stack([count - at, np.full(len(at), count), at + 1]).astype(np.float32) / count


@compiled
def _squares(counts: Array) -> Array:
    """Do `Quantity.AMPLITUDE.linear` in one pass, where NumPy takes six."""
    out = np.empty(counts.shape, np.float32)
    for band, row in np.ndindex(counts.shape[:2]):
        line, into = np.ascontiguousarray(counts[band, row]), out[band, row]
        for col in range(len(line)):
            value = np.float32(line[col])
            into[col] = value * value if value else np.float32(np.nan)
    return out


@compiled
def _roots(means: Array) -> Array:
    """Do `Quantity.AMPLITUDE.restored` in one pass."""
    flat, out = means.ravel(), np.empty(means.size, np.uint16)
    for at in range(len(flat)):
        root = np.sqrt(flat[at]) + np.float32(0.5)
        out[at] = np.int32(min(root, np.float32(65535)) if root == root else np.float32(0))
    return out.reshape(means.shape)


@compiled
def _means(values: Array, down: Array, across: Array) -> Array:
    """Average each band by these shares of rows and of columns. NaN has no weight."""
    out = np.empty((len(values), len(down), len(across)), values.dtype)
    sums, weights = np.empty(values.shape[2], values.dtype), np.empty(values.shape[2], np.float32)
    zero, taps = np.float32(0), across.shape[1]
    for band in range(len(values)):
        for row in range(len(down)):
            sums[:], weights[:] = 0, 0
            for below in range(down.shape[1]):
                line, share = values[band, 2 * row + below], down[row, below]
                for col in range(len(line)):
                    is_there = line[col] == line[col]
                    sums[col] += share * line[col] if is_there else zero
                    weights[col] += share if is_there else zero
            means = out[band, row]
            # Spelled out for each count of shares, so that the loops are vectorised.
            if taps == 3:
                for col in range(len(across)):
                    a, b, c, at = across[col, 0], across[col, 1], across[col, 2], 2 * col
                    total = a * sums[at] + b * sums[at + 1] + c * sums[at + 2]
                    weight = a * weights[at] + b * weights[at + 1] + c * weights[at + 2]
                    means[col] = total / weight
            elif taps == 2:
                for col in range(len(across)):
                    at = 2 * col
                    means[col] = (sums[at] + sums[at + 1]) / (weights[at] + weights[at + 1])
            else:
                means[0] = sums[0] / weights[0]
    return out
