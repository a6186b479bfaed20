"""Rasters: pixels on a grid, computed when they are read."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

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
_MOST_STRIP_ROWS = 512
_LEAST_STRIP_ROWS = 64
_LARGEST_TILE = 4096
_MOST_TILES = 2**22
_FEW_BANDS = 8

#: Tiles of which only a part was asked for, as by `sample` or a loop over small windows.
_tiles = Cache()


class Weighed(NamedTuple):
    """The values of a tile, and the share of each cell, from 0 to 1, that its value stands for."""

    values: Array
    #: None if each value stands for its whole cell.
    shares: Array | None = None

    def of_bands(self, bands: Sequence[int]) -> "Weighed":
        chosen = list(bands)
        if self.shares is None:
            return Weighed(self.values[chosen])
        return Weighed(self.values[chosen], self.shares[chosen])


class Raster(ABC):
    """Pixels shaped (bands, rows, columns). Several threads may read at once."""

    #: What `blocks` are called in a progress report.
    stage = "reading"
    #: Whether blocks are best read one after another, as from compressed data.
    is_sequential = False

    def __init__(
        self, shape: tuple[int, int, int], dtype: np.dtype[Any], nodata: float | None
    ) -> None:
        self.shape = shape
        self.dtype = dtype
        self.nodata = nodata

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
        """Return the block that starts at a row and column, cut to the raster."""
        height, width = self.block_shape
        _, rows, cols = self.shape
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
        self._exit = ExitStack()
        self._lock = threading.RLock()

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        with self._lock:
            if self._opened is None:
                self._opened = self._exit.enter_context(self._open())
            opened = self._opened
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
        self._pixels = HeldPixels(pixels)
        self._bands = bands
        self.is_sequential = any(file.is_compressed for file in pixels.files(bands))

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        values = self._pixels.read([self._bands[band] for band in bands], rows, cols)
        return values.astype(self.dtype, copy=False)

    @property
    def block_shape(self) -> tuple[int, int]:
        count, _, width = self.shape
        rows = _MOST_STRIP_ROWS
        while rows > _LEAST_STRIP_ROWS and rows * count * width > _VALUES_IN_A_STRIP:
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
        self._computed: set[tuple[int, int, int]] = set()

    @abstractmethod
    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        """Compute one whole tile. None if it is all nodata."""

    def compute_weighed_tile(
        self, bands: Sequence[int], rows: range, cols: range
    ) -> Weighed | None:
        """Compute the same tile with its shares. A map that averages pixels overrides this."""
        values = self.compute_tile(bands, rows, cols)
        if values is None:
            return None
        return Weighed(values)

    def read_weighed_block(self, bands: Sequence[int], rows: range, cols: range) -> Weighed | None:
        """Read one of `blocks` as `read_block` does, with its shares."""
        if self.clip is None:
            return self.compute_weighed_tile(bands, rows, cols)
        is_kept = self.clip(rows, cols)
        if not is_kept.any():
            return None
        tile = self.compute_weighed_tile(bands, rows, cols)
        if tile is not None:
            tile.values[:, ~is_kept] = self.nodata
        return tile

    def read_block(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        values = self._clipped_tile(bands, rows, cols)
        if self.on_empty:
            self._watch_for_empty_map(values, bands, rows.start, cols.start)
        return values

    def _clipped_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        if self.clip is None:
            return self.compute_tile(bands, rows, cols)
        is_kept = self.clip(rows, cols)
        if not is_kept.any():
            return None
        values = self.compute_tile(bands, rows, cols)
        if values is not None:
            values[:, ~is_kept] = self.nodata
        return values

    def _watch_for_empty_map(
        self, values: Array | None, bands: Sequence[int], row: int, col: int
    ) -> None:
        if values is not None and not is_nodata(values, self.nodata).all():
            self.on_empty = None
        self._computed.update((band, row, col) for band in bands)
        if len(self._computed) >= len(self.tiles) * self.shape[0]:
            # Taken in one step, so that only one thread calls it.
            on_empty = vars(self).pop("on_empty", None)
            if on_empty:
                on_empty()

    @property
    def block_shape(self) -> tuple[int, int]:
        return self.size, self.size

    def blocks(self) -> list[Block]:
        return [self.block_at(*corner) for corner in sorted(self.tiles, key=self.tiles.__getitem__)]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        bands = tuple(bands)
        out = np.empty((len(bands), len(rows), len(cols)), self.dtype)

        def fill(block: Block) -> None:
            """Fill what the window holds of one tile that may have data, or of a run of others."""
            tile_rows, tile_cols = block
            part_rows = _intersection(tile_rows, rows)
            part_cols = _intersection(tile_cols, cols)
            values = None
            if (tile_rows.start, tile_cols.start) in self.tiles:
                values = self._part_of_tile(bands, block, (part_rows, part_cols))
            target = _window(part_rows, part_cols, rows.start, cols.start)
            out[target] = self.nodata if values is None else values

        tiles, empty_runs = self._blocks_under(rows, cols)
        run_all([partial(fill, block) for block in (*empty_runs, *tiles)])
        return out

    def _blocks_under(self, rows: range, cols: range) -> tuple[list[Block], list[Block]]:
        """List a window's tiles that may hold data, in order, and the empty runs between them."""
        size = self.size
        corners = []
        empty_runs = []
        for top in range(rows.start - rows.start % size, rows.stop, size):
            run_rows = range(top, top + size)
            run_start = cols.start - cols.start % size
            for left in range(run_start, cols.stop, size):
                if (top, left) not in self.tiles:
                    continue
                if run_start < left:
                    empty_runs.append((run_rows, range(run_start, left)))
                corners.append((top, left))
                run_start = left + size
            if run_start < cols.stop:
                empty_runs.append((run_rows, range(run_start, cols.stop)))
        corners.sort(key=self.tiles.__getitem__)
        return [self.block_at(*corner) for corner in corners], empty_runs

    def _part_of_tile(self, bands: tuple[int, ...], tile: Block, part: Block) -> Array | None:
        """Compute a tile and cut a part out of it. If that is not all of it, the tile is cached."""
        rows, cols = tile
        if part == tile:
            return self.read_block(bands, rows, cols)
        key = (bands, rows.start, cols.start)
        # In a tuple, as the cache takes None for absent.
        (values,) = _tiles.get(self, key, lambda: (self.read_block(bands, rows, cols),))
        if values is None:
            return None
        return np.asarray(values[_window(*part, rows.start, cols.start)])

    def close(self) -> None:
        _tiles.drop(self)


def _intersection(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _window(rows: range, cols: range, top: int, left: int) -> tuple[slice, slice, slice]:
    """Index rows and columns in bands whose first pixel is (`top`, `left`)."""
    return np.s_[:, rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]


def swath_tile_size(band_count: int) -> int:
    """Choose the side of a swath's tiles. It fills little of a large one, in each of its bands."""
    return 256 if band_count <= _FEW_BANDS else 128


def tile_size(shape: tuple[int, int, int], wanted: int) -> int:
    """Return `wanted`, or more where a table of so many tiles would itself be large."""
    size = wanted
    while size < _LARGEST_TILE and math.prod(shape) > _MOST_TILES * size**2:
        size *= 2
    return size
