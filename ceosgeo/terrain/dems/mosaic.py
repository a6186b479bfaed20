"""Rasters that lie on one grid, read as one, so that their seams are interpolated too."""

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.util import forks
from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.cache import Cache

#: Called with a chunk of posts, which it may change, and the chunk's grid.
Amend = Callable[[Array, MapGrid], None]

_CHUNK = 512
#: Posts of room around the tiles, into which a neighbour on another grid is carried.
_RIM = 16
#: In posts: tiles whose grids are no further apart than this are joined.
_ALIGNED = 0.01
_MOST_OPEN = 64

_chunks = Cache()


class Mosaic(forks.ForkAware):
    """Tiles on one grid, of which the first wins. `screen` turns what is no height into NaN."""

    def __init__(
        self, tiles: Sequence[DemRaster], middle: tuple[float, float], screen: Amend
    ) -> None:
        super().__init__()
        self.tiles, self._screen, first = tiles, screen, tiles[0].grid
        self._near = projections.project(first.crs, *middle)[0]
        self._open = list[DemRaster]()
        period = projections.world_width(first.crs) or 0.0
        placed = []
        for tile in tiles:
            x, y = tile.grid.transform.c, tile.grid.transform.f
            for lap in {-period, 0.0, period}:  # The scene may lie across the map's seam.
                corner = first.rowcol_of_xy(np.array(x + lap), np.array(y), wraps=False)
                row, col = np.add(corner, 0.5)
                placed.append((tile, round(float(row)), round(float(col))))
        starts = np.array([(row, col) for _, row, col in placed])
        stops = starts + [tile.grid.shape for tile, _, _ in placed]
        (top, left), (bottom, right) = starts.min(axis=0) - _RIM, stops.max(axis=0) + _RIM
        self._placed = [(tile, row - int(top), col - int(left)) for tile, row, col in placed]
        self.grid = first.block(range(top, bottom), range(left, right))
        #: Metres between posts at the scene, to four figures.
        self.spacing = self._spacing_at(*middle)

    def _start_in_process(self) -> None:
        self._lock = threading.Lock()

    def pixels(self, lon: Floats, lat: Floats) -> Floats:
        """Return rows and columns, stacked."""
        x, y = projections.project(self.grid.crs, lon, lat)
        return np.stack(self.grid.rowcol_of_xy(x, y, self._near))

    def _spacing_at(self, lon: float, lat: float) -> float:
        grid, post = self.grid, self.pixels(np.array(lon), np.array(lat))
        if np.isfinite(post).all():
            grid = grid.block(*(range(round(at), round(at) + 1) for at in post.tolist()))
        return float(f"{math.sqrt(math.prod(grid.spacing)):.4g}")

    def read(self, rows: range, cols: range, amend: Amend | None = None) -> Array:
        """Read posts, shaped (1, rows, columns). What `amend` makes of each chunk is cached."""
        out = np.empty((1, len(rows), len(cols)), np.float32)
        for top in range(rows.start - rows.start % _CHUNK, rows.stop, _CHUNK):
            for left in range(cols.start - cols.start % _CHUNK, cols.stop, _CHUNK):
                down = slice(max(rows.start - top, 0), rows.stop - top)
                across = slice(max(cols.start - left, 0), cols.stop - left)
                part = self._chunk(top, left, amend)[down, across]
                row, col = max(top - rows.start, 0), max(left - cols.start, 0)
                out[0, row : row + part.shape[0], col : col + part.shape[1]] = part
        return out

    def _chunk(self, top: int, left: int, amend: Amend | None) -> Array:
        key: Hashable = top, left, amend
        if amend is None:
            return _chunks.get(self, key, partial(self._joined, top, left))
        if not np.isnan(own := self._chunk(top, left, None)).any():
            return own

        def amended() -> Array:
            amend(posts := own.copy(), self._grid_of(top, left))
            return posts

        return _chunks.get(self, key, amended)

    def _grid_of(self, top: int, left: int) -> MapGrid:
        return self.grid.block(range(top, top + _CHUNK), range(left, left + _CHUNK))

    def _joined(self, top: int, left: int) -> Array:
        out = np.full((_CHUNK, _CHUNK), np.nan, np.float32)
        for tile, row, col in self._placed:
            rows = range(max(top - row, 0), min(top + _CHUNK - row, tile.grid.shape[0]))
            cols = range(max(left - col, 0), min(left + _CHUNK - col, tile.grid.shape[1]))
            if rows and cols:
                from_corner = out[row + rows.start - top :, col + cols.start - left :]
                into = from_corner[: len(rows), : len(cols)]
                self._screen(posts := tile.read(rows, cols), tile.grid.block(rows, cols))
                np.copyto(into, posts, where=np.isnan(into))
                self._note_use(tile)
        return out

    def _note_use(self, tile: DemRaster) -> None:
        with self._lock:
            self._open = [*(other for other in self._open if other is not tile), tile]
            while len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()

    def close(self) -> None:
        _chunks.drop(self)
        while self._open:
            self._open.pop().close()


def are_aligned(first: MapGrid, other: MapGrid) -> bool:
    if other.crs.srs != first.crs.srs:
        return False
    rows, cols = np.array([0.0, other.shape[0]]), np.array([0.0, other.shape[1]])
    found = np.stack(first.rowcol_of_xy(*other.xy(rows, cols), wraps=False)) - [rows, cols]
    return bool(np.abs(found - found[:, :1].round()).max() < _ALIGNED)
