"""The running result of a mosaic: tiles in a temporary file, into which maps are merged in turn."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from ceosgeo.collection.merge.cells import Tile
from ceosgeo.collection.merge.methods import Contribution, Merger
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import TiledMap
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.util.arrays import Array

#: The first row and column of a tile.
Corner = tuple[int, int]


class Canvas(TiledMap):
    """A raster of merged values, in tiles of `size`. Its memory does not grow with the maps.

    One thread at a time may merge into it.
    """

    stage = "writing"

    def __init__(
        self, merger: Merger, shape: tuple[int, int], size: int, stream: IO[bytes]
    ) -> None:
        layer = merger.layer
        super().__init__((len(layer.bands), *shape), layer.dtype, layer.nodata)
        self.size = size
        self.tiles = {}
        self.merger = merger
        #: Whether any tile that was read had a value.
        self.has_values = False
        planes = merger.planes * len(layer.bands)
        self._store = TileStore(
            stream, (planes, *shape), merger.state_dtype, merger.state_fill, size
        )

    def corners(self, rows: range, cols: range) -> Iterator[Corner]:
        return self._store.corners(rows, cols)

    def merge(
        self,
        tile: Tile,
        bands: Sequence[int],
        nodata: float | None,
        overpass: int,
        within: set[Corner] | None = None,
    ) -> None:
        """Merge values that start at a tile's corner into these bands.

        If `within` is given, all other tiles are left as they are.
        """
        rows, cols = tile.block
        for corner in self.corners(rows, cols):
            if within is not None and corner not in within:
                continue
            top = corner[0] - rows.start
            left = corner[1] - cols.start
            for own_band, band in enumerate(bands):
                window = np.s_[own_band, top : top + self.size, left : left + self.size]
                self._merge_tile(corner, band, Contribution.of(tile, window, nodata, overpass))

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
        values = self.merger.result(np.stack(states))
        if not self.has_values and not is_nodata(values, self.nodata).all():
            self.has_values = True
        return values

    def _planes(self, band: int) -> range:
        first = band * self.merger.planes
        return range(first, first + self.merger.planes)

    def _merge_tile(self, corner: Corner, band: int, contribution: Contribution) -> None:
        if is_nodata(contribution.values, contribution.nodata).all():
            return
        planes = self._planes(band)
        padded = self._store.read_tiles(planes, *corner)
        height, width = contribution.values.shape
        self.merger.add(padded[:, :height, :width], contribution)
        self._store.write(padded, *corner, first_plane=planes.start)
        self.tiles[corner] = corner
