"""Overviews that average power. GDAL's would average decibels, and come out too dark."""

from collections.abc import Iterator

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.model.quantity import Quantity
from ceosgeo.outputs.tiles import TileFile

_VALUES_AT_ONCE = 2**19


def halved(shape: tuple[int, int, int]) -> tuple[int, int, int]:
    return shape[0], max(1, shape[1] // 2), max(1, shape[2] // 2)


def tiles_to_fill(fine: TileFile, coarse: TileFile) -> Iterator[tuple[int, int]]:
    """The first row and column of each coarse tile that may hold anything."""
    filled, size = fine.filled, coarse.size
    for row in range(0, coarse.shape[1], size):
        for col in range(0, coarse.shape[2], size):
            down, across = 2 * row // size, 2 * col // size
            tall, wide = (2 + each % 2 for each in fine.shape[1:])
            if filled[down : down + tall, across : across + wide].any():
                yield row, col


def fill_tile(fine: TileFile, coarse: TileFile, quantity: Quantity, row: int, col: int) -> None:
    rows = range(row, min(row + coarse.size, coarse.shape[1]))
    cols = range(col, min(col + coarse.size, coarse.shape[2]))
    under = [
        range(2 * cells.start, min(size, 2 * cells.stop + size % 2))
        for cells, size in zip((rows, cols), fine.shape[1:], strict=True)
    ]

    step = max(1, _VALUES_AT_ONCE // (len(under[0]) * len(under[1])))
    for first in range(0, fine.shape[0], step):
        values = fine.read(range(fine.shape[0])[first : first + step], *under)
        coarse.write(_reduced(values, fine, quantity, rows, cols), row, col, first)


def _reduced(values: Array, fine: TileFile, quantity: Quantity, rows: range, cols: range) -> Array:
    _, height, width = fine.shape
    if quantity is Quantity.DISCRETE:
        return values[:, min(1, height - 1) :: 2, min(1, width - 1) :: 2]

    def summed(each: Array) -> Array:
        return _sums(_sums(each, rows, height).swapaxes(1, 2), cols, width).swapaxes(1, 2)

    linear = quantity.linear(values, fine.nodata)
    if (missing := np.isnan(linear)).any():
        with np.errstate(invalid="ignore"):
            means = summed(np.where(missing, 0, linear)) / summed((~missing).astype("f4"))
    else:
        _, down, across = halved(fine.shape)
        means = summed(linear) / (height / down * width / across)
    return quantity.restored(means, fine.dtype, fine.nodata)


def _sums(values: Array, cells: range, size: int) -> Array:
    """Sums along the second axis, whose whole length is `size`.

    An overview covers the same ground as its image, so if `size` is odd a cell is a little
    wider than two pixels, and shares its outer two with its neighbours.
    """
    if size == 1:
        return values
    if size % 2 == 0:
        return np.asarray(values[:, ::2] + values[:, 1::2])
    count, at = size // 2, np.array(cells, np.float32)[:, None]
    sums: Array = values[:, :-1:2] * ((count - at) / count)
    sums += values[:, 1::2]
    sums += values[:, 2::2] * ((at + 1) / count)
    return sums
