"""The running result of a mosaic: tiles in a temporary file, into which maps are merged in turn."""

import threading
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import Block, TiledMap
from ceosgeo.util.arrays import Array

METHODS = ("first", "last", "mean", "min", "max", "count")

#: The first row and column of a tile.
Corner = tuple[int, int]


class Canvas(TiledMap):
    """A raster of `layer`'s bands, in tiles of `size`. Its memory does not grow with the maps."""

    stage = "writing"

    def __init__(
        self, layer: Layer, shape: tuple[int, int], method: str, size: int, stream: IO[bytes]
    ) -> None:
        super().__init__((len(layer.bands), *shape), layer.dtype, layer.nodata)
        self.size, self.tiles, self._method, self._quantity = size, {}, method, layer.quantity
        self._stream, self._lock = stream, threading.Lock()
        #: By tile and band: where its values lie in the file. A mean has sums, and then counts.
        self._offsets: dict[tuple[Corner, int], int] = {}
        self._state = np.dtype("float32") if method == "mean" else self.dtype

    def corners(self, rows: range, cols: range) -> Iterator[Corner]:
        return ((row, col) for row in rows[:: self.size] for col in cols[:: self.size])

    def merge(
        self,
        block: Block,
        slots: Sequence[int],
        values: Array,
        nodata: float | None,
        only: set[Corner] | None,
    ) -> None:
        """Merge bands that start at a tile's corner into these of ours; `only` in those tiles."""
        for corner in self.corners(*block):
            if only is None or corner in only:
                top, left = corner[0] - block[0].start, corner[1] - block[1].start
                for slot, band in zip(slots, values, strict=True):
                    self._merge(
                        corner, slot, band[top : top + self.size, left : left + self.size], nodata
                    )

    def _merge(self, corner: Corner, band: int, values: Array, nodata: float | None) -> None:
        if not (is_new := ~is_nodata(values, nodata)).any():
            return
        state = self._load(corner, band)
        if self._method == "count":
            state[0] += is_new
        elif self._method == "mean":
            np.add(state[0], self._quantity.linear(values, nodata), out=state[0], where=is_new)
            state[1] += is_new
        else:
            if self._method != "last" and (corner, band) in self._offsets:
                is_better = is_nodata(state[0], self.nodata)
                if self._method != "first":
                    is_better |= values < state[0] if self._method == "min" else values > state[0]
                is_new &= is_better
            np.copyto(state[0], values, where=is_new)
        self.tiles[corner] = corner
        self._stream.seek(self._offsets.setdefault((corner, band), self._stream.seek(0, 2)))
        self._stream.write(state.reshape(-1).view(np.uint8).data)

    def _load(self, corner: Corner, band: int) -> Array:
        shape = (1 + (self._method == "mean"), *map(len, self.block_at(*corner)))
        if (offset := self._offsets.get((corner, band))) is None:
            return np.full(shape, 0 if self._method == "mean" else self.nodata, self._state)
        state = np.empty(shape, self._state)
        with self._lock:
            self._stream.seek(offset)
            self._stream.readinto(state.reshape(-1).view(np.uint8).data)  # type: ignore[attr-defined]
        return state

    def wipe(self, corners: set[Corner]) -> None:
        self._offsets = {key: at for key, at in self._offsets.items() if key[0] not in corners}
        self.tiles = {corner: corner for corner in self.tiles if corner not in corners}

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        states = np.stack([self._load((rows.start, cols.start), band) for band in bands], axis=1)
        if self._method != "mean":
            return np.asarray(states[0])
        with np.errstate(invalid="ignore"):
            return self._quantity.restored(states[0] / states[1], self.dtype, self.nodata)
