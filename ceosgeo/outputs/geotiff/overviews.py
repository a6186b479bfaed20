"""Overviews that average power. GDAL's would average decibels, and come out too dark."""

from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np

from ceosgeo.model.quantity import Quantity
from ceosgeo.outputs.geotiff.staging import TileStore
from ceosgeo.util.arrays import Array
from ceosgeo.util.compiled import compiled
from ceosgeo.util.threads import run_all


def halved(
    fine: TileStore, quantity: Quantity, stream: IO[bytes], report: Callable[[int, int], None]
) -> TileStore:
    """Make the next overview: half the rows and columns, over the same ground."""
    count, height, width = fine.shape
    shape, size = (count, max(1, height // 2), max(1, width // 2)), fine.size
    coarse, filled = TileStore(stream, shape, fine.dtype, fine.nodata, size), fine.filled

    def fill(bands: list[int], row: int, col: int) -> None:
        rows, cols = range(shape[1])[row : row + size], range(shape[2])[col : col + size]
        under = [
            range(2 * cells.start, min(side, 2 * cells.stop + side % 2))
            for cells, side in ((rows, height), (cols, width))
        ]
        shares = _shares(rows, height), _shares(cols, width)
        for band in bands:
            values = fine.read(band, *under)
            if quantity is Quantity.DISCRETE:
                values = values[min(1, height - 1) :: 2, min(1, width - 1) :: 2]
            else:
                means = _means(quantity.linear(values, fine.nodata), *shares)
                values = quantity.restored(means, fine.dtype, fine.nodata)
            coarse.write(values[None], row, col, band)

    jobs = []
    for row in range(0, shape[1], size):
        for col in range(0, shape[2], size):
            down, across = 2 * row // size, 2 * col // size
            under = filled[:, down : down + 2 + height % 2, across : across + 2 + width % 2]
            if bands := np.flatnonzero(under.any(axis=(1, 2))).tolist():
                jobs.append(partial(fill, bands, row, col))
    run_all(jobs, report)
    return coarse


def _shares(cells: range, side: int) -> Array:
    """Weigh the pixels under each cell, along a side of that many pixels.

    If `side` is odd, a cell is a little wider than two pixels, and shares its outer two.
    """
    if side % 2 == 0 or side == 1:
        return np.ones((len(cells), min(side, 2)), np.float32)
    at, count = np.array(cells), side // 2
    return np.column_stack([count - at, np.full(len(at), count), at + 1]).astype(np.float32) / count


@compiled
def _means(values: Array, down: Array, across: Array) -> Array:
    """Average by these shares of rows and of columns. NaN has no weight."""
    out = np.empty((len(down), len(across)), values.dtype)
    sums, weights = np.empty(values.shape[1], values.dtype), np.empty(values.shape[1], np.float32)
    for row in range(len(down)):
        sums[:], weights[:] = 0, 0
        for below in range(down.shape[1]):
            line, share = values[2 * row + below], down[row, below]
            for col in range(len(line)):
                is_there = line[col] == line[col]
                sums[col] += share * line[col] if is_there else np.float32(0)
                weights[col] += share if is_there else np.float32(0)
        for col in range(len(across)):
            total = across[col, 0] * sums[2 * col]
            weight = across[col, 0] * weights[2 * col]
            for beside in range(1, across.shape[1]):
                total += across[col, beside] * sums[2 * col + beside]
                weight += across[col, beside] * weights[2 * col + beside]
            out[row, col] = total / weight
    return out
