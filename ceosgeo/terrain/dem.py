"""Heights above the ellipsoid, interpolated across any number of DEM files."""

import math
import threading
from collections.abc import Sequence
from functools import partial

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo.gcps import LonLat
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.resampling import Resampler
from ceosgeo.terrain.dem_files import DemFile, SeaTile
from ceosgeo.terrain.geoid import Geoid, choose_geoid
from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.cache import Cache

Tile = DemFile | SeaTile

_CHUNK = 512
#: Cells that span more posts than this take their mean, not a cubic through the nearest.
_COARSE = 2.0
#: In posts: tiles whose grids are no further apart than this are joined.
_ALIGNED = 0.01
_MOST_OPEN = 64

_chunks = Cache(2**27)


class _Mosaic:
    """Tiles on one grid and geoid, read as one raster, so that their seams are interpolated too."""

    def __init__(self, tiles: Sequence[Tile], geoid: Geoid, middle: tuple[float, float]) -> None:
        self.geoid, first = geoid, tiles[0].grid
        self._near = projections.project(first.crs, *middle)[0]
        self._lock, self._open = threading.Lock(), list[Tile]()
        period = projections.world_width(first.crs) or 0.0
        placed = []
        for tile in tiles:
            x, y = tile.grid.transform.c, tile.grid.transform.f
            for lap in {-period, 0.0, period}:  # The scene may lie across the map's seam.
                corner = first.rowcol(np.array(x + lap), np.array(y), wraps=False)
                row, col = np.add(corner, 0.5)
                placed.append((tile, round(float(row)), round(float(col))))
        rows = range(min(e[1] for e in placed), max(e[1] + e[0].grid.shape[0] for e in placed))
        cols = range(min(e[2] for e in placed), max(e[2] + e[0].grid.shape[1] for e in placed))
        self._placed = [(tile, row - rows.start, col - cols.start) for tile, row, col in placed]
        self.grid = first.block(rows, cols)

    def pixels(self, lon: Floats, lat: Floats) -> Floats:
        """Return rows, columns and the geoid's heights, stacked."""
        x, y = projections.project(self.grid.crs, lon, lat)
        return np.stack([*self.grid.rowcol(x, y, self._near), self.geoid.heights(lon, lat)])

    def spacing_at(self, lon: float, lat: float) -> float:
        """Measure the metres between posts, to four figures."""
        grid = self.grid
        row, col = grid.rowcol(*projections.project(grid.crs, lon, lat), self._near)
        if np.isfinite(row + col):
            grid = grid.block(*(range(round(float(e)), round(float(e)) + 1) for e in (row, col)))
        return float(f"{math.sqrt(math.prod(grid.spacing)):.4g}")

    def sample(self, resampler: Resampler, rows: Floats, cols: Floats) -> Array | None:
        found = resampler(self._read, self.grid.shape, rows, cols)
        return None if found is None else found[0]

    def _read(self, rows: range, cols: range) -> Array:
        out = np.empty((1, len(rows), len(cols)), np.float32)
        for top in range(rows.start - rows.start % _CHUNK, rows.stop, _CHUNK):
            for left in range(cols.start - cols.start % _CHUNK, cols.stop, _CHUNK):
                chunk = _chunks.get(self, (top, left), partial(self._chunk, top, left))
                down = slice(max(rows.start - top, 0), rows.stop - top)
                part = chunk[down, max(cols.start - left, 0) : cols.stop - left]
                row, col = max(top - rows.start, 0), max(left - cols.start, 0)
                out[0, row : row + part.shape[0], col : col + part.shape[1]] = part
        return out

    def _chunk(self, top: int, left: int) -> Array:
        out = np.full((_CHUNK, _CHUNK), np.nan, np.float32)
        for tile, row, col in self._placed:
            rows = range(max(top - row, 0), min(top + _CHUNK - row, tile.grid.shape[0]))
            cols = range(max(left - col, 0), min(left + _CHUNK - col, tile.grid.shape[1]))
            if rows and cols:
                from_corner = out[row + rows.start - top :, col + cols.start - left :]
                into = from_corner[: len(rows), : len(cols)]
                np.copyto(into, tile.read(rows, cols), where=np.isnan(into))
                self._note_use(tile)
        return out

    def _note_use(self, tile: Tile) -> None:
        with self._lock:
            self._open = [*(each for each in self._open if each is not tile), tile]
            while len(self._open) > _MOST_OPEN:
                self._open.pop(0).close()

    def close(self) -> None:
        _chunks.drop(self)
        while self._open:
            self._open.pop().close()


def _are_aligned(first: MapGrid, other: MapGrid) -> bool:
    if other.crs.srs != first.crs.srs:
        return False
    rows, cols = np.array([0.0, other.shape[0]]), np.array([0.0, other.shape[1]])
    found = np.stack(first.rowcol(*other.xy(rows, cols), wraps=False)) - [rows, cols]
    return bool(np.abs(found - found[:, :1].round()).max() < _ALIGNED)


class Dem:
    """A DEM of several tiles. Where they overlap, the first wins. `middle` is the scene's."""

    def __init__(
        self, tiles: Sequence[Tile], geoid: str | None, middle: tuple[float, float]
    ) -> None:
        self.tiles = tiles
        groups: list[tuple[Geoid, list[Tile]]] = []
        for tile in tiles:
            found = choose_geoid(geoid, tile.crs, tile.name)
            alike = (
                e for g, e in groups if g.name == found.name and _are_aligned(e[0].grid, tile.grid)
            )
            if (group := next(alike, None)) is None:
                groups.append((found, group := []))
            group.append(tile)
        self.geoids = [geoid for geoid, _ in groups]
        self._mosaics = [_Mosaic(group, geoid, middle) for geoid, group in groups]
        #: Metres between the posts of the finest tile, at the scene, however the DEM is cut up.
        self.spacing = min(each.spacing_at(*middle) for each in self._mosaics)

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Interpolate heights at points, in two-dimensional arrays. NaN where there is none."""
        out = np.full(lon.shape, np.nan)
        for mosaic in self._mosaics:
            rows, cols, geoid = mosaic.pixels(lon, lat)
            if (found := mosaic.sample(Resampler("bilinear"), rows, cols)) is not None:
                np.copyto(out, found + geoid, where=np.isnan(out))
        return out

    def on_block(self, lonlat: LonLat, rows: range, cols: range) -> Floats:
        """Interpolate heights for a block of a grid that the smooth `lonlat` places."""
        out = None
        for mosaic in self._mosaics:
            locate = partial(_pixels, mosaic, lonlat)
            lattice = Lattice.of_pixels(locate, rows, cols, mosaic.grid.shape)
            cell = lattice.cell_size()
            resampler = Resampler("average", cell) if min(cell) > _COARSE else Resampler("cubic")
            found = mosaic.sample(resampler, lattice.filled(0), lattice.filled(1))
            if found is not None:
                heights = lattice.filled(2)
                heights += found
                out = heights if out is None else np.where(np.isnan(out), heights, out)
                if not np.isnan(out).any():
                    break
        return np.full((len(rows), len(cols)), np.nan) if out is None else out

    def close(self) -> None:
        for mosaic in self._mosaics:
            mosaic.close()


def _pixels(mosaic: _Mosaic, lonlat: LonLat, rows: Floats, cols: Floats) -> Floats:
    return mosaic.pixels(*lonlat(rows, cols))
