"""Rasters: pixels on a grid, computed when they are read."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.model.pixels import ArrayPixels, Pixels
from ceosgeo.model.quantity import is_nodata
from ceosgeo.util import forks
from ceosgeo.util.arrays import Array, Mask
from ceosgeo.util.cache import Cache
from ceosgeo.util.threads import run_all

#: Rows and columns.
Block = tuple[range, range]

_VALUES_IN_A_STRIP = 2**22
#: Tiles of which only a part was asked for, as by `sample` or a loop over small windows.
_tiles = Cache()


class Raster(ABC):
    """Pixels shaped (bands, rows, columns). Several threads may read at once."""

    #: What `blocks` are called in a progress report.
    stage = "reading"
    #: Whether blocks are best read one after another, as from compressed data.
    is_sequential = False

    def __init__(
        self, shape: tuple[int, int, int], dtype: np.dtype[Any], nodata: float | None
    ) -> None:
        self.shape, self.dtype, self.nodata = shape, dtype, nodata

    @abstractmethod
    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        """Read a window. Bands, rows and columns count from 0."""

    @property
    @abstractmethod
    def block_shape(self) -> tuple[int, int]:
        """The rows and columns that are best read at once: multiples of 16."""

    def blocks(self) -> list[Block]:
        """List the blocks that may hold data, in the order in which they are read fastest."""
        return [self.block_at(row, 0) for row in range(0, self.shape[1], self.block_shape[0])]

    def read_block(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        """Read one of `blocks`, or return None if it is known to be all nodata."""
        return self.read(bands, rows, cols)

    def block_at(self, row: int, col: int) -> Block:
        (height, width), (_, rows, cols) = self.block_shape, self.shape
        return range(row, min(row + height, rows)), range(col, min(col + width, cols))

    def close(self) -> None:  # noqa: B027
        """Free open files and cached pixels. A later read opens them again."""


class HeldPixels(forks.ForkAware):
    """A layer's reader, held open from its first use until `close`. A fork opens its own."""

    _exit: ExitStack

    def __init__(self, pixels: Pixels, *, revisited: bool = False) -> None:
        self._open = partial(pixels.held_open, revisited=revisited)
        super().__init__()

    def _start_in_process(self) -> None:
        forks.leave_open(vars(self).get("_exit"))
        self._opened: Pixels | None = None
        self._exit, self._lock = ExitStack(), threading.RLock()

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        with self._lock:
            opened = self._opened = self._opened or self._exit.enter_context(self._open())
        return opened.read(bands, rows, cols)

    def close(self) -> None:
        with self._lock:
            self._opened = None
            self._exit.close()


class OwnGrid(Raster):
    """Some bands of a layer, as they are stored."""

    def __init__(
        self,
        pixels: Pixels,
        bands: Sequence[int],
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        nodata: float | None,
    ) -> None:
        super().__init__((len(bands), *shape), dtype, nodata)
        self._pixels, self._bands = HeldPixels(pixels), bands
        self.is_sequential = any(file.is_compressed for file in pixels.files(bands))

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        values = self._pixels.read([self._bands[each] for each in bands], rows, cols)
        return values.astype(self.dtype, copy=False)

    @property
    def block_shape(self) -> tuple[int, int]:
        count, _, width = self.shape
        rows = 512
        while rows > 64 and rows * count * width > _VALUES_IN_A_STRIP:
            rows //= 2
        return rows, -(-width // 16) * 16

    def close(self) -> None:
        self._pixels.close()


def array_raster(values: Array, nodata: float | None) -> Raster:
    """Wrap values that are shaped (bands, rows, columns)."""
    count, height, width = values.shape
    return OwnGrid(ArrayPixels(values), range(count), (height, width), values.dtype, nodata)


class TiledMap(Raster):
    """A map that is always computed in the same square tiles, so that any window of it agrees."""

    #: A subclass sets these: the side of a tile, and the first row and column of each tile that
    #: may hold data, with its rank in the order of the source's lines.
    size: int
    tiles: dict[tuple[int, int], Any]

    #: Called once, when every tile has been computed and none had a value.
    on_empty: Callable[[], None] | None = None
    #: Marks the cells of a tile that are kept, if not all are.
    clip: Callable[[range, range], Mask] | None = None

    def __init__(
        self, shape: tuple[int, int, int], dtype: np.dtype[Any], nodata: float | None
    ) -> None:
        super().__init__(shape, dtype, nodata)
        self._found_empty: set[tuple[int, int, int]] = set()

    @abstractmethod
    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        """Compute one whole tile. None if it is all nodata."""

    def read_block(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        kept = self.clip(rows, cols) if self.clip else None
        values = self.compute_tile(bands, rows, cols) if kept is None or kept.any() else None
        if kept is not None and values is not None:
            values[:, ~kept] = self.nodata
        if self.on_empty:
            if values is not None and not is_nodata(values, self.nodata).all():
                self.on_empty = None
            self._found_empty.update((band, rows.start, cols.start) for band in bands)
            is_all = len(self._found_empty) >= len(self.tiles) * self.shape[0]
            if is_all and (report := vars(self).pop("on_empty", None)):
                report()
        return values

    @property
    def block_shape(self) -> tuple[int, int]:
        return self.size, self.size

    def blocks(self) -> list[Block]:
        return [self.block_at(*corner) for corner in sorted(self.tiles, key=self.tiles.__getitem__)]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        bands, size = tuple(bands), self.size
        out = np.empty((len(bands), len(rows), len(cols)), self.dtype)

        def fill(top: int, left: int, stop: int) -> None:
            """Fill one tile that may have data, or a run of empty ones up to column `stop`."""
            down = range(max(top, rows.start), min(top + size, rows.stop))
            across = range(max(left, cols.start), min(stop, cols.stop))
            into = out[_window(down, across, rows.start, cols.start)]
            values = None
            if (top, left) in self.tiles:
                compute = partial(self.read_block, bands, *(block := self.block_at(top, left)))
                if block == (down, across):
                    values = compute()
                else:  # In a tuple, as the cache takes None for absent.
                    (values,) = _tiles.get(self, (bands, top, left), lambda: (compute(),))
            into[...] = self.nodata if values is None else values[_window(down, across, top, left)]

        jobs, empty = [], []
        for top in range(rows.start - rows.start % size, rows.stop, size):
            start = cols.start - cols.start % size
            for left in range(start, cols.stop, size):
                if (top, left) in self.tiles:
                    empty += [(top, start, left)] * (start < left)
                    jobs.append((top, left, start := left + size))
            empty += [(top, start, cols.stop)] * (start < cols.stop)
        jobs.sort(key=lambda job: self.tiles[job[:2]])
        run_all([partial(fill, *job) for job in (*empty, *jobs)])
        return out

    def close(self) -> None:
        _tiles.drop(self)


def _window(rows: range, cols: range, top: int, left: int) -> tuple[slice, slice, slice]:
    """Index rows and columns in bands whose first pixel is (`top`, `left`)."""
    return np.s_[:, rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]


def tile_size(shape: tuple[int, int, int], wanted: int) -> int:
    """Return `wanted`, or more where a table of so many tiles would itself be large."""
    while wanted < 4096 and shape[0] * shape[1] * shape[2] > 2**22 * wanted**2:
        wanted *= 2
    return wanted
