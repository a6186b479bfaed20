"""The running result of a mosaic: tiles in a temporary file, into which maps are merged in turn."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import Block, TiledMap
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.util.arrays import Array, Mask

METHODS = ("first", "last", "mean", "min", "max", "count")

#: The first row and column of a tile.
Corner = tuple[int, int]


class Canvas(TiledMap):
    """A raster of `layer`'s bands, in tiles of `size`. Its memory does not grow with the maps.

    One thread at a time may merge into it.
    """

    stage = "writing"

    def __init__(
        self, layer: Layer, shape: tuple[int, int], method: str, size: int, stream: IO[bytes]
    ) -> None:
        super().__init__((len(layer.bands), *shape), layer.dtype, layer.nodata)
        self.size = size
        self.tiles = {}
        self.method = method
        self._quantity = layer.quantity
        if method == "mean":
            # Each band has a plane of sums, and then one of weights.
            self._planes_per_band = 2
            planes = 2 * len(layer.bands)
            self._store = TileStore(stream, (planes, *shape), np.dtype("float32"), None, size)
        else:
            self._planes_per_band = 1
            self._store = TileStore(stream, self.shape, self.dtype, self.nodata, size)

    def corners(self, rows: range, cols: range) -> Iterator[Corner]:
        return self._store.corners(rows, cols)

    def merge(
        self,
        block: Block,
        bands: Sequence[int],
        values: Array,
        nodata: float | None,
        within: set[Corner] | None = None,
    ) -> None:
        """Merge values that start at a tile's corner into these bands.

        If `within` is given, all other tiles are left as they are.
        """
        rows, cols = block
        for corner in self.corners(rows, cols):
            if within is not None and corner not in within:
                continue
            top = corner[0] - rows.start
            left = corner[1] - cols.start
            tiles = values[:, top : top + self.size, left : left + self.size]
            for band, tile in zip(bands, tiles, strict=True):
                self._merge_tile(corner, band, tile, nodata)

    def wipe(self, corners: set[Corner]) -> None:
        """Empty these tiles, in every band."""
        for corner in corners:
            self._store.forget(*corner)
            self.tiles.pop(corner, None)

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        states = []
        for band in bands:
            padded = self._store.read_tiles(self._planes(band), rows.start, cols.start)
            states.append(padded[:, : len(rows), : len(cols)])
        if self.method != "mean":
            return np.concatenate(states)
        sums, weights = np.stack(states, axis=1)
        with np.errstate(invalid="ignore"):
            return self._quantity.restored(sums / weights, self.dtype, self.nodata)

    def _planes(self, band: int) -> range:
        first = band * self._planes_per_band
        return range(first, first + self._planes_per_band)

    def _merge_tile(self, corner: Corner, band: int, values: Array, nodata: float | None) -> None:
        has_value = ~is_nodata(values, nodata)
        if not has_value.any():
            return
        planes = self._planes(band)
        padded = self._store.read_tiles(planes, *corner)
        height, width = values.shape
        state = padded[:, :height, :width]
        if self.method == "count":
            state[0] += has_value
        elif self.method == "mean":
            sums, weights = state
            np.add(sums, self._quantity.linear(values, nodata), out=sums, where=has_value)
            weights += has_value
        elif self.method == "last" or not self._store.holds(planes, *corner):
            np.copyto(state[0], values, where=has_value)
        else:
            np.copyto(state[0], values, where=has_value & self._is_better(values, state[0]))
        self._store.write(padded, *corner, first_plane=planes.start)
        self.tiles[corner] = corner

    def _is_better(self, values: Array, current: Array) -> Mask:
        """Mark the cells in which a new value would replace the current one."""
        is_better = is_nodata(current, self.nodata)
        if self.method == "min":
            is_better |= values < current
        elif self.method == "max":
            is_better |= values > current
        return is_better
