"""Uncompressed tiles in a temporary file, written in any order and read back by window."""

import copy
import io
import threading
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import IO, Any, Self

import numpy as np

from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import Block, Raster, TiledMap
from ceosgeo.reporter import Reporter
from ceosgeo.util.arrays import Array, Indexes, Mask
from ceosgeo.util.threads import run_all

#: Up to so many bands on their own grid are copied one by one, into tiles of this size.
_FEW_BANDS = 8
_TILE_SIZE = 512
#: The offset of a tile that is not in the file.
_ABSENT = -1
#: Along each side of a tile, so many pixels are tested for data before all are.
_PROBES = 8


class TileStore:
    """An array shaped (planes, rows, columns), kept in square tiles in `stream`.

    A plane is a band, or whatever else is kept for each cell, such as a sum or a weight. Tiles
    that hold only nodata take no room. What is not stored reads as nodata, or as 0 if that is
    None. Threads may share a store. The caller closes the stream.
    """

    def __init__(
        self,
        stream: IO[bytes],
        shape: tuple[int, int, int],
        dtype: np.dtype[Any],
        nodata: float | None,
        size: int,
    ) -> None:
        self.shape = shape
        self.dtype = dtype.newbyteorder("<")
        self.nodata = nodata
        #: The side of a tile.
        self.size = size
        self.tile_bytes = size * size * dtype.itemsize
        planes, height, width = shape
        tile_counts = (planes, -(-height // size), -(-width // size))
        #: Whether each tile holds data, by plane, row of tiles and column of tiles.
        self.filled: Mask = np.zeros(tile_counts, bool)
        #: Where each tile lies in the file. One that is forgotten keeps its room for later.
        self._offsets = np.full(tile_counts, _ABSENT)
        self._fill_value = nodata or 0
        self._stream = stream
        self._lock = threading.Lock()

    def write(self, values: Array, row: int, col: int, first_plane: int = 0) -> None:
        """Write (planes, rows, columns) that start at a tile's corner. Whole tiles are replaced."""
        size = self.size
        count, height, width = values.shape
        planes = slice(first_plane, first_plane + count)
        for top, left in self.corners(range(height), range(width)):
            tiles = self._padded(values[:, top : top + size, left : left + size])
            self._write_tiles(tiles, planes, row + top, col + left)

    def read(self, planes: range, rows: range, cols: range) -> Array:
        """Read any window."""
        size = self.size
        out = np.empty((len(planes), len(rows), len(cols)), self.dtype)
        for row, col in self.corners(rows, cols):
            top = row - rows.start
            left = col - cols.start
            target = out[:, max(top, 0) : top + size, max(left, 0) : left + size]
            if not self.holds(planes, row, col):
                target[...] = self._fill_value
                continue
            tiles = self.read_tiles(planes, row, col)[:, max(-top, 0) :, max(-left, 0) :]
            target[...] = tiles[:, : target.shape[1], : target.shape[2]]
        return out

    def read_tiles(self, planes: range, row: int, col: int) -> Array:
        """Read the tile at a corner, in each of these planes. At an edge it is padded."""
        tiles = np.empty((len(planes), self.size, self.size), self.dtype)
        index = self._index(slice(planes.start, planes.stop), row, col)
        with self._lock:
            for first, stop, offset in self._runs(index):
                if offset == _ABSENT:
                    tiles[first:stop] = self._fill_value
                else:
                    self._stream.seek(offset)
                    self._stream.readinto(_bytes(tiles[first:stop]))  # type: ignore[attr-defined]
        return tiles

    def holds(self, planes: range, row: int, col: int) -> bool:
        """Test whether the tile at a corner has data in any of these planes."""
        index = self._index(slice(planes.start, planes.stop), row, col)
        return bool(self.filled[index].any())

    def forget(self, row: int, col: int) -> None:
        """Empty the tile at a corner, in every plane."""
        with self._lock:
            self.filled[self._index(slice(None), row, col)] = False

    def corners(self, rows: range, cols: range) -> Iterator[tuple[int, int]]:
        """Yield the first row and column of each tile that a window touches."""
        size = self.size
        for row in range(rows.start - rows.start % size, rows.stop, size):
            for col in range(cols.start - cols.start % size, cols.stop, size):
                yield row, col

    def of_planes(self, planes: Sequence[int]) -> Self:
        """Return some planes of a finished store, for reading. No pixel is copied."""
        subset = copy.copy(self)
        subset.shape = (len(planes), *self.shape[1:])
        subset.filled = self.filled[list(planes)]
        subset._offsets = self._offsets[list(planes)]
        return subset

    def _index(self, planes: slice, row: int, col: int) -> tuple[slice, int, int]:
        return planes, row // self.size, col // self.size

    def _padded(self, values: Array) -> Array:
        count, height, width = values.shape
        if height == width == self.size:
            return values
        tiles = np.full((count, self.size, self.size), self._fill_value, self.dtype)
        tiles[:, :height, :width] = values
        return tiles

    def _write_tiles(self, tiles: Array, planes: slice, row: int, col: int) -> None:
        has_data = self._have_data(tiles)
        tiles = np.ascontiguousarray(tiles, self.dtype)
        index = self._index(planes, row, col)
        with self._lock:
            offsets = self._offsets[index]
            new_planes = np.flatnonzero(has_data & (offsets == _ABSENT))
            end = self._stream.seek(0, io.SEEK_END)
            offsets[new_planes] = end + self.tile_bytes * np.arange(len(new_planes))
            self.filled[index] = has_data
            for first, stop, offset in self._runs(index):
                if offset != _ABSENT:
                    self._stream.seek(offset)
                    self._stream.write(_bytes(tiles[first:stop]))

    def _have_data(self, tiles: Array) -> Mask:
        step = max(1, self.size // _PROBES)
        probes = tiles[:, ::step, ::step]
        has_data = np.asarray(~is_nodata(probes, self.nodata).all(axis=(1, 2)))
        for plane in np.flatnonzero(~has_data):
            has_data[plane] = not is_nodata(tiles[plane], self.nodata).all()
        return has_data

    def _runs(self, index: tuple[slice, int, int]) -> Iterator[tuple[int, int, int]]:
        """Split a tile's planes into runs that follow one another in the file, or are all absent.

        Yields each run's first plane, its stop and its offset.
        """
        stored: Indexes = np.where(self.filled[index], self._offsets[index], _ABSENT)
        offsets = stored.tolist()
        first = 0
        for plane, (previous, offset) in enumerate(pairwise(offsets), start=1):
            expected = _ABSENT if previous == _ABSENT else previous + self.tile_bytes
            if offset != expected:
                yield first, plane, offsets[first]
                first = plane
        yield first, len(offsets), offsets[first]


def _bytes(values: Array) -> memoryview:
    return values.reshape(-1).view(np.uint8).data


def store_raster(raster: Raster, stream: IO[bytes], reporter: Reporter) -> TileStore:
    """Compute a whole raster, on several threads, into a new store with a plane for each band."""
    count, height, width = raster.shape
    if count <= _FEW_BANDS and not isinstance(raster, TiledMap):
        # Whole lines of one file at a time, which is how they lie there.
        size = _TILE_SIZE
        band_groups = [range(band, band + 1) for band in range(count)]
        blocks = [(range(height)[top : top + size], range(width)) for top in range(0, height, size)]
    else:
        size = raster.block_shape[0]
        band_groups = [range(count)]
        blocks = raster.blocks()
    store = TileStore(stream, raster.shape, raster.dtype, raster.nodata, size)
    copiers = [_BlockCopier(raster, bands, blocks, store) for bands in band_groups]
    jobs = [copier.copy_next for copier in copiers] * len(blocks)
    run_all(jobs, reporter.stage(raster.stage))
    return store


class _BlockCopier:
    """Copies some bands of a raster to a store, a block at each call, in the blocks' order."""

    def __init__(self, raster: Raster, bands: range, blocks: list[Block], store: TileStore) -> None:
        self._read = partial(raster.read_block, bands)
        self._is_sequential = raster.is_sequential
        self._first_band = bands.start
        self._blocks = iter(blocks)
        self._store = store
        self._lock = threading.Lock()

    def copy_next(self) -> None:
        if self._is_sequential:
            # Out of turn, a reader would inflate all that those before it then inflate again.
            with self._lock:
                rows, cols = next(self._blocks)
                values = self._read(rows, cols)
        else:
            with self._lock:
                rows, cols = next(self._blocks)
            values = self._read(rows, cols)
        if values is not None:
            self._store.write(values, rows.start, cols.start, self._first_band)
