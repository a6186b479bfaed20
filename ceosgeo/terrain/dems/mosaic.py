"""Rasters that lie on one grid, read as one, so that their seams are interpolated too."""

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.util import forks
from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.cache import Cache

#: Called with a chunk of posts, which it may change, and the chunk's grid.
Amend = Callable[[Array, MapGrid], None]

#: Posts are read and cached in squares of this side.
_CHUNK = 512
#: Posts of room around the tiles, into which a neighbour on another grid is carried.
_RIM = 16
#: In posts: tiles whose grids are no further apart than this are joined.
_ALIGNED = 0.01
#: No more tiles than this keep their files open.
_MOST_OPEN = 64

_chunks = Cache()


class _PlacedTile(NamedTuple):
    """A tile, and the row and column of its first post on a larger grid."""

    tile: DemRaster
    row: int
    col: int


class Mosaic(forks.ForkAware):
    """Tiles on one grid, of which the first wins. `screen` turns what is no height into NaN."""

    def __init__(
        self, tiles: Sequence[DemRaster], middle: tuple[float, float], screen: Amend
    ) -> None:
        super().__init__()
        self.tiles = tiles
        self._screen = screen
        #: The tiles whose files are open, the longest unused first.
        self._open: list[DemRaster] = []
        first = tiles[0].grid
        self._middle_x, _ = projections.project(first.crs, *middle)

        # The mosaic's grid is the first tile's, widened to hold them all.
        placed = _place_on(first, tiles)
        starts = np.array([(row, col) for _, row, col in placed])
        stops = starts + [tile.grid.shape for tile, _, _ in placed]
        top, left = starts.min(axis=0) - _RIM
        bottom, right = stops.max(axis=0) + _RIM
        self._placed = [
            _PlacedTile(tile, row - int(top), col - int(left)) for tile, row, col in placed
        ]
        self.grid = first.block(range(top, bottom), range(left, right))
        #: Metres between posts at the scene, to four figures.
        self.spacing = self._spacing_at(*middle)

    def _start_in_process(self) -> None:
        self._lock = threading.Lock()

    def pixels(self, lon: Floats, lat: Floats) -> Floats:
        """Return rows and columns, stacked."""
        x, y = projections.project(self.grid.crs, lon, lat)
        return np.stack(self.grid.rowcol_of_xy(x, y, near=self._middle_x))

    def _spacing_at(self, lon: float, lat: float) -> float:
        grid = self.grid
        post = self.pixels(np.array(lon), np.array(lat))
        if np.isfinite(post).all():
            row, col = (round(position) for position in post.tolist())
            grid = grid.block(range(row, row + 1), range(col, col + 1))
        return float(f"{math.sqrt(math.prod(grid.spacing)):.4g}")

    def read(self, rows: range, cols: range, amend: Amend | None = None) -> Array:
        """Read posts, shaped (1, rows, columns). What `amend` makes of each chunk is cached."""
        out = np.empty((1, len(rows), len(cols)), np.float32)
        for top in range(rows.start - rows.start % _CHUNK, rows.stop, _CHUNK):
            for left in range(cols.start - cols.start % _CHUNK, cols.stop, _CHUNK):
                down = slice(max(rows.start - top, 0), rows.stop - top)
                across = slice(max(cols.start - left, 0), cols.stop - left)
                part = self._chunk(top, left, amend)[down, across]
                row = max(top - rows.start, 0)
                col = max(left - cols.start, 0)
                out[0, row : row + part.shape[0], col : col + part.shape[1]] = part
        return out

    def _chunk(self, top: int, left: int, amend: Amend | None) -> Array:
        """Return the chunk that starts at a row and column. Only one with voids is amended."""
        key: Hashable = top, left, amend
        if amend is None:
            return _chunks.get(self, key, partial(self._read_chunk, top, left))
        plain = self._chunk(top, left, None)
        if not np.isnan(plain).any():
            return plain

        def amended() -> Array:
            posts = plain.copy()
            amend(posts, self._grid_of(top, left))
            return posts

        return _chunks.get(self, key, amended)

    def _grid_of(self, top: int, left: int) -> MapGrid:
        return self.grid.block(range(top, top + _CHUNK), range(left, left + _CHUNK))

    def _read_chunk(self, top: int, left: int) -> Array:
        """Read a chunk from every tile that meets it. A later tile only fills voids."""
        out = np.full((_CHUNK, _CHUNK), np.nan, np.float32)
        for tile, row, col in self._placed:
            rows = range(max(top - row, 0), min(top + _CHUNK - row, tile.grid.shape[0]))
            cols = range(max(left - col, 0), min(left + _CHUNK - col, tile.grid.shape[1]))
            if not (rows and cols):
                continue
            posts = tile.read(rows, cols)
            self._screen(posts, tile.grid.block(rows, cols))
            out_row = row + rows.start - top
            out_col = col + cols.start - left
            target = out[out_row : out_row + len(rows), out_col : out_col + len(cols)]
            np.copyto(target, posts, where=np.isnan(target))
            self._note_use(tile)
        return out

    def _note_use(self, tile: DemRaster) -> None:
        """Note that a tile is open, and close those that have been unused for longest."""
        with self._lock:
            self._open = [*(other for other in self._open if other is not tile), tile]
            while len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()

    def close(self) -> None:
        _chunks.drop(self)
        while self._open:
            self._open.pop().close()


def _place_on(grid: MapGrid, tiles: Sequence[DemRaster]) -> list[_PlacedTile]:
    """Place aligned tiles on a grid: thrice if its map repeats, as a scene may cross the seam."""
    period = projections.world_width(grid.crs) or 0.0
    placed = []
    for tile in tiles:
        x = tile.grid.transform.c
        y = tile.grid.transform.f
        for shift in {-period, 0.0, period}:
            row, col = grid.rowcol_of_xy(np.array(x + shift), np.array(y), wraps=False)
            placed.append(_PlacedTile(tile, round(float(row + 0.5)), round(float(col + 0.5))))
    return placed


def are_aligned(first: MapGrid, other: MapGrid) -> bool:
    """Test whether two grids differ only by a shift of whole posts."""
    if other.crs.srs != first.crs.srs:
        return False
    rows = np.array([0.0, other.shape[0]])
    cols = np.array([0.0, other.shape[1]])
    x, y = other.xy(rows, cols)
    shifts = np.stack(first.rowcol_of_xy(x, y, wraps=False)) - [rows, cols]
    return bool(np.abs(shifts - shifts[:, :1].round()).max() < _ALIGNED)
