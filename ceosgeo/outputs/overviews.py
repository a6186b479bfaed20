"""Overviews that average power. GDAL's would average decibels, and come out too dark."""

from collections.abc import Iterator

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.model.quantity import Quantity
from ceosgeo.outputs.tiles import TileFile


def halved(shape: tuple[int, int, int]) -> tuple[int, int, int]:
    return shape[0], max(1, shape[1] // 2), max(1, shape[2] // 2)


def tiles_to_fill(fine: TileFile, coarse: TileFile) -> Iterator[tuple[int, int]]:
    """The first row and column of each coarse tile that may hold anything."""
    filled, size = fine.filled, coarse.size
    for row in range(0, coarse.shape[1], size):
        for col in range(0, coarse.shape[2], size):
            down, across = 2 * row // size, 2 * col // size
            if filled[down : down + 3, across : across + 3].any():
                yield row, col


def fill_tile(fine: TileFile, coarse: TileFile, quantity: Quantity, row: int, col: int) -> None:
    rows = range(row, min(row + coarse.size, coarse.shape[1]))
    cols = range(col, min(col + coarse.size, coarse.shape[2]))
    under = [
        range(2 * cells.start, min(size, 2 * cells.stop + size % 2))
        for cells, size in zip((rows, cols), fine.shape[1:], strict=True)
    ]

    def reduced(values: Array) -> Array:
        return _sums(_sums(values, rows, fine.shape[1]).T, cols, fine.shape[2]).T

    out = np.empty((fine.shape[0], len(rows), len(cols)), fine.dtype)
    for band, plane in enumerate(out):
        values = fine.read(band, *under)
        if quantity is Quantity.DISCRETE:
            plane[...] = values[min(1, len(values) - 1) :: 2, min(1, values.shape[1] - 1) :: 2]
            continue
        linear = quantity.linear(values, fine.nodata)
        missing = np.isnan(linear)
        if missing.all():
            plane[...] = fine.nodata
            continue
        if missing.any():
            with np.errstate(invalid="ignore"):
                means = reduced(np.where(missing, 0, linear)) / reduced((~missing).astype("f4"))
        else:
            cell = fine.shape[1] / coarse.shape[1] * fine.shape[2] / coarse.shape[2]
            means = reduced(linear) / cell
        plane[...] = quantity.restored(means, fine.dtype, fine.nodata)
    coarse.write(out, row, col)


def _sums(values: Array, cells: range, size: int) -> Array:
    """Sums along the first axis, whose whole length is `size`.

    An overview covers the same ground as its image, so if `size` is odd a cell is a little
    wider than two pixels, and shares its outer two with its neighbours.
    """
    if size == 1:
        return values
    if size % 2 == 0:
        return np.asarray(values[::2] + values[1::2])
    count, at = size // 2, np.array(cells, np.float32)[:, None]
    sums: Array = values[:-1:2] * ((count - at) / count)
    sums += values[1::2]
    sums += values[2::2] * ((at + 1) / count)
    return sums
