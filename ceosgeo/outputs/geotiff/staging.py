"""Uncompressed tiles in a temporary file, written in any order and read back by window."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from typing import IO, Any

import numpy as np

from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import Raster, TiledMap
from ceosgeo.util.arrays import Array, Mask
from ceosgeo.util.threads import run_all

_FEW_BANDS = 8
_TILE_SIZE = 512


class TileStore:
    """Square tiles of one image. Those that hold only nodata take no room. Threads may share it."""

    def __init__(
        self,
        stream: IO[bytes],
        shape: tuple[int, int, int],
        dtype: np.dtype[Any],
        nodata: float | None,
        size: int,
    ) -> None:
        self.shape, self.nodata, self.size = shape, nodata, size
        self.dtype = dtype.newbyteorder("<")
        self._stream, self._lock = stream, threading.Lock()
        self._offsets = np.full((shape[0], -(-shape[1] // size), -(-shape[2] // size)), -1)

    @classmethod
    def of(
        cls, raster: Raster, stream: IO[bytes], report: Callable[[int, int], None]
    ) -> "TileStore":
        """Store a whole raster. `report` gets the count of blocks done, and of all."""
        count, height, width = raster.shape
        size, blocks, groups = raster.block_shape[0], raster.blocks(), [range(count)]
        if count <= _FEW_BANDS and not isinstance(raster, TiledMap):
            # Whole lines of one file at a time, which is how they lie there.
            size, groups = _TILE_SIZE, [range(band, band + 1) for band in range(count)]
            blocks = [
                (range(height)[at : at + size], range(width)) for at in range(0, height, size)
            ]
        store = cls(stream, raster.shape, raster.dtype, raster.nodata, size)

        queues = {bands: (iter(blocks), threading.Lock()) for bands in groups}

        def copy_next(bands: range) -> None:
            queue, lock = queues[bands]
            with ExitStack() as turn:
                turn.enter_context(lock)
                rows, cols = next(queue)
                # Out of turn, a reader would inflate all that those before it then inflate again.
                if not raster.is_sequential:
                    turn.close()
                values = raster.read_block(bands, rows, cols)
            if values is not None:
                store.write(values, rows.start, cols.start, bands.start)

        run_all([partial(copy_next, bands) for _ in blocks for bands in groups], report)
        return store

    @property
    def filled(self) -> Mask:
        """Whether each tile holds data, shaped (bands, down, across)."""
        return self._offsets >= 0

    def write(self, values: Array, row: int, col: int, band: int = 0) -> None:
        """Write (bands, rows, columns) that start at the corner of a tile."""
        size = self.size
        for down, across in self._tiles(range(values.shape[1]), range(values.shape[2])):
            part = values[:, down * size : (down + 1) * size, across * size : (across + 1) * size]
            if part.shape[1:] != (size, size):
                whole = np.full((len(part), size, size), self.nodata or 0, self.dtype)
                whole[:, : part.shape[1], : part.shape[2]] = part
                part = whole
            kept = np.flatnonzero(self._hold_data(part))
            data = np.ascontiguousarray(part, self.dtype)
            with self._lock:
                start = self._stream.seek(0, io.SEEK_END)
                for first, stop in _runs(kept, 1):
                    self._stream.write(_bytes(data[kept[first] : kept[stop - 1] + 1]))
            at = (band + kept, row // size + down, col // size + across)
            self._offsets[at] = start + size * size * self.dtype.itemsize * np.arange(len(kept))

    def _hold_data(self, tiles: Array) -> Mask:
        some = tiles[:, :: self.size // 8, :: self.size // 8]
        found = np.asarray(~is_nodata(some, self.nodata).all(axis=(1, 2)))
        for unsure in np.flatnonzero(~found):
            found[unsure] = not is_nodata(tiles[unsure], self.nodata).all()
        return found

    def tile(self, band: int, down: int, across: int) -> Array:
        """Read one tile that holds data."""
        tile = np.empty((self.size, self.size), self.dtype)
        with self._lock:
            self._stream.seek(int(self._offsets[band, down, across]))
            self._stream.readinto(_bytes(tile))  # type: ignore[attr-defined]
        return tile

    def read(self, bands: range, rows: range, cols: range) -> Array:
        """Read a window. Bands that were written together are read together."""
        size, out = self.size, np.empty((len(bands), len(rows), len(cols)), self.dtype)
        tiles = np.empty((len(bands), size, size), self.dtype)
        for down, across in self._tiles(rows, cols):
            top, left = down * size - rows.start, across * size - cols.start
            into = out[:, max(top, 0) : top + size, max(left, 0) : left + size]
            offsets = self._offsets[bands.start : bands.stop, down, across]
            for first, stop in _runs(offsets, tiles[0].nbytes, gap=-1):
                if offsets[first] < 0:
                    into[first:stop] = self.nodata or 0
                    continue
                with self._lock:
                    self._stream.seek(int(offsets[first]))
                    self._stream.readinto(_bytes(tiles[first:stop]))  # type: ignore[attr-defined]
                part = tiles[first:stop, max(-top, 0) :, max(-left, 0) :]
                into[first:stop] = part[:, : into.shape[1], : into.shape[2]]
        return out

    def _tiles(self, rows: range, cols: range) -> Iterator[tuple[int, int]]:
        for down in range(rows.start // self.size, -(-rows.stop // self.size)):
            for across in range(cols.start // self.size, -(-cols.stop // self.size)):
                yield down, across


def _runs(numbers: Array, step: int, gap: int | None = None) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of each run that rises by `step`, or that is all `gap`."""
    each = numbers.tolist()
    breaks = [
        at
        for at, (last, this) in enumerate(pairwise(each), start=1)
        if not (last == this == gap or (this == last + step and last != gap))
    ]
    return pairwise([0, *breaks, len(each)] if each else [])


def _bytes(values: Array) -> memoryview:
    return values.reshape(-1).view(np.uint8).data
