"""Which pixels of a swath make up each cell of a map grid, and with what weights.

The work follows the swath. Blocks of the grid are split only while they may touch it, and all
distances are taken between unit vectors, so 180°, the poles and the CRS need no special case.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pykdtree.kdtree import KDTree

from ceosgeo.arrays import Array, Floats, Indexes, Mask
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.mapgrid import MapGrid
from ceosgeo.geo.swath import Swath
from ceosgeo.geo.target import cells_per_pixel

_SMALLEST_BLOCK = 8
_CELLS_AT_ONCE = 2**18
#: For an average, each pixel is cut into this many parts each way.
_PARTS = 4


@dataclass(frozen=True, eq=False)
class Tile:
    """The cells of one square of the grid that the swath covers.

    `cells` index the flattened square. Cell i is made of the entries from `starts[i]` up to the
    next start, of `pixels` (which index the flattened swath) and `weights`. Its first entry is
    its nearest pixel. Without `starts` and `weights`, that is its only one.
    """

    row: int
    col: int
    cells: Indexes
    pixels: Indexes
    starts: Indexes | None = None
    weights: Array | None = None


class Gridding:
    """The neighbours are found once, and serve every band.

    `method` is nearest, bilinear or average.
    """

    def __init__(self, swath: Swath, grid: MapGrid, method: str, tile_size: int) -> None:
        self._swath, self._grid, self._method, self._size = swath, grid, method, tile_size
        self._known = np.flatnonzero(swath.known)
        self._tree = KDTree(swath.centres.reshape(-1, 3)[self._known], leafsize=16)
        self._period = projections.world_width(grid.crs)
        self._tiles_across = -(-grid.shape[1] // tile_size)
        if method == "average" and min(cells_per_pixel(swath, grid)) > _PARTS:
            self._method = "nearest"  # Such a cell lies within one pixel.

    def tiles(self) -> Iterator[tuple[Tile, float]]:
        """Each square that holds anything, with the share of the work that is then done."""
        rows, cols = self._blocks_near_swath()
        keys = self._keys(rows, cols)
        order = np.argsort(keys)
        rows, cols, tile_numbers = rows[order], cols[order], keys[order] // self._size**2
        parts = self._parts() if self._method == "average" else None
        within_rows, within_cols = np.divmod(np.arange(_SMALLEST_BLOCK**2), _SMALLEST_BLOCK)
        done = 0
        while done < len(rows):
            last = tile_numbers[min(done + _CELLS_AT_ONCE // _SMALLEST_BLOCK**2, len(rows)) - 1]
            stop = int(np.searchsorted(tile_numbers, last, side="right"))
            cell_rows = (rows[done:stop, None] + within_rows).ravel()
            cell_cols = (cols[done:stop, None] + within_cols).ravel()
            on_grid = (cell_rows < self._grid.shape[0]) & (cell_cols < self._grid.shape[1])
            entries = self._entries(cell_rows[on_grid], cell_cols[on_grid])
            if parts is not None:
                span = np.array([tile_numbers[done], last + 1]) * self._size**2
                entries = _with_parts(entries, parts, span)
            done = stop
            for tile in self._split(*entries):
                yield tile, done / len(rows)

    def _keys(self, rows: Indexes, cols: Indexes) -> Indexes:
        """One number for each cell, such that those of a tile run together."""
        (down, row), (across, col) = np.divmod(rows, self._size), np.divmod(cols, self._size)
        keys: Indexes = ((down * self._tiles_across + across) * self._size + row) * self._size + col
        return keys

    def _points(self, rows: Array, cols: Array) -> Floats:
        """Unit vectors; NaN off the map."""
        x, y = self._grid.xy(rows, cols)
        crs = self._grid.crs
        lon, lat = (x, y) if crs.srs == projections.LONLAT else projections.unproject(crs, x, y)
        on_map = np.abs(lat) <= 90
        if self._period is None:
            # Beyond the rim of a world map, some inverses wrap round instead of failing.
            back_x, back_y = projections.project(crs, lon, lat)
            on_map &= np.hypot(back_x - x, back_y - y) < self._grid.transform.a
        return earth.verticals(lon, np.where(on_map, lat, np.nan))

    def _blocks_near_swath(self) -> tuple[Indexes, Indexes]:
        """The top left cells of the smallest blocks that may touch the swath."""
        height, width = self._grid.shape
        size = _SMALLEST_BLOCK
        while size * size * 4096 < height * width:
            size *= 2
        rows, cols = (each.ravel() for each in np.mgrid[0:height:size, 0:width:size])
        while True:
            near = self._may_touch(rows, cols, size)
            rows, cols = rows[near], cols[near]
            if size == _SMALLEST_BLOCK:
                return rows, cols
            size //= 2
            rows = (rows[:, None] + [0, 0, size, size]).ravel()
            cols = (cols[:, None] + [0, size, 0, size]).ravel()
            on_grid = (rows < height) & (cols < width)
            rows, cols = rows[on_grid], cols[on_grid]

    def _may_touch(self, rows: Indexes, cols: Indexes, size: int) -> Mask:
        height, width = self._grid.shape
        down, across = np.array([[0.5, 0, 0, 1, 1], [0.5, 0, 1, 0, 1]])
        points = self._points(
            rows[:, None] - 0.5 + down * np.minimum(size, height - rows)[:, None],
            cols[:, None] - 0.5 + across * np.minimum(size, width - cols)[:, None],
        )
        spokes = points[:, 1:] - points[:, :1]
        radius = 1.1 * np.sqrt(earth.dot(spokes, spokes).max(axis=1)) + self._swath.reach
        whole = np.isfinite(radius)
        # A block across the rim of the map cannot be judged, nor can one of a very coarse grid.
        near = np.array(np.isfinite(points).any(axis=(1, 2)) | (max(height, width) <= 8 * size))
        if whole.any():
            centres = np.ascontiguousarray(points[whole, 0])
            apart, _ = self._tree.query(centres, distance_upper_bound=float(radius[whole].max()))
            near[whole] = apart <= radius[whole]
        return near

    def _entries(self, rows: Indexes, cols: Indexes) -> tuple[Indexes, Indexes, Array | None]:
        """The keys of the cells whose centres the swath covers, with pixels and weights."""
        swath = self._swath
        points = self._points(rows, cols)
        np.nan_to_num(points, copy=False)  # The Earth's centre is near to nothing.
        apart, found = self._tree.query(points, distance_upper_bound=swath.reach)
        near = np.flatnonzero(np.isfinite(apart))
        pixels = self._known[found[near]]
        covered = np.ones(len(near), bool)
        edge = np.flatnonzero(swath.on_edge.ravel()[pixels])
        row, col = np.divmod(pixels[edge], swath.shape[1])
        for axis, offset in enumerate(swath.offsets(row, col, points[near[edge]])):
            covered[edge] &= (np.abs(offset) <= 0.5) | swath.linked(axis, row, col, offset > 0)
        near, pixels = near[covered], pixels[covered]
        keys = self._keys(rows[near], cols[near])
        if self._method == "bilinear":
            return np.repeat(keys, 4), *_bilinear(swath, pixels, points[near])
        return keys, pixels, None

    def _parts(self) -> tuple[Indexes, Indexes, Array]:
        """Keys, pixels and the count of a pixel's parts in a cell; negative marks its centre's."""
        swath = self._swath
        row, col = np.divmod(self._known, swath.shape[1])
        at_centre = self._keys_of(swath.centres[row, col])
        down, across = swath.steps(row, col)
        centres = swath.centres[row, col]
        fractions = (np.arange(_PARTS) + 0.5) / _PARTS - 0.5
        keys = np.column_stack(
            [self._keys_of(centres + i * down + j * across) for i in fractions for j in fractions]
        )
        keys.sort(axis=1)
        first = np.ones(keys.shape, bool)
        first[:, 1:] = keys[:, 1:] != keys[:, :-1]
        starts = np.flatnonzero(first)
        counts = np.diff(starts, append=keys.size).astype(np.float32)
        owners, keys = starts // _PARTS**2, keys.ravel()[starts]
        counts[keys == at_centre[owners]] *= -1
        order = np.argsort(keys, kind="stable")
        return keys[order], self._known[owners[order]], counts[order]

    def _keys_of(self, points: Floats) -> Indexes:
        """The key of the cell that holds each point, or -1."""
        x, y = earth.from_verticals(points)
        if self._grid.crs.srs != projections.LONLAT:
            x, y = projections.project(self._grid.crs, x, y)
        at, (height, width) = self._grid.transform, self._grid.shape
        rows, east = (y - at.f) / at.e, x - at.c
        cols = (east % self._period if self._period else east) / at.a
        on_grid = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        keys = np.full(len(points), -1, np.intp)
        keys[on_grid] = self._keys(rows[on_grid].astype(np.intp), cols[on_grid].astype(np.intp))
        return keys

    def _split(self, keys: Indexes, pixels: Indexes, weights: Array | None) -> Iterator[Tile]:
        tile_numbers, cells = np.divmod(keys, self._size**2)
        firsts = np.flatnonzero(np.diff(tile_numbers, prepend=-1))
        for first, stop in zip(firsts, [*firsts[1:], len(keys)], strict=False):
            down, across = divmod(int(tile_numbers[first]), self._tiles_across)
            corner, part = (down * self._size, across * self._size), slice(first, stop)
            if weights is None:
                yield Tile(*corner, cells[part], pixels[part])
            else:
                starts = np.flatnonzero(np.diff(cells[part], prepend=-1))
                yield Tile(*corner, cells[part][starts], pixels[part], starts, weights[part])


def _bilinear(swath: Swath, pixels: Indexes, points: Floats) -> tuple[Indexes, Array]:
    """Four pixels and weights for each point. A pixel across a gap is left out."""
    row, col = np.divmod(pixels, swath.shape[1])
    down, across = swath.offsets(row, col, points)
    to_row = np.where(down > 0, 1, -1) * swath.linked(0, row, col, down > 0)
    to_col = np.where(across > 0, 1, -1) * swath.linked(1, row, col, across > 0)
    diagonal = to_col * swath.linked(1, row + to_row, col, across > 0)
    v, u = (np.clip(np.abs(np.nan_to_num(each)), 0, 1) for each in (down, across))
    next_row = pixels + to_row * swath.shape[1]
    four = np.column_stack([pixels, pixels + to_col, next_row, next_row + diagonal])
    weights = np.column_stack([(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u])
    return four.ravel(), weights.astype(np.float32).ravel()


def _with_parts(
    nearest: tuple[Indexes, Indexes, Array | None],
    parts: tuple[Indexes, Indexes, Array],
    span: Indexes,
) -> tuple[Indexes, Indexes, Array]:
    """Entries for an average by area, for the keys within `span`.

    A cell counts if the swath covers its centre, or if it holds a pixel's centre, so that no
    measurement is lost. The nearest pixel weighs next to nothing: it fills a cell that no part hit.
    """
    within = slice(*np.searchsorted(parts[0], span))
    keys, pixels, counts = (each[within] for each in parts)
    counted = np.isin(keys, np.concatenate([nearest[0], keys[counts < 0]]))
    keys = np.concatenate([nearest[0], keys[counted]])
    pixels = np.concatenate([nearest[1], pixels[counted]])
    weights = np.concatenate([np.full(len(nearest[0]), 1e-6, np.float32), np.abs(counts[counted])])
    order = np.argsort(keys, kind="stable")
    return keys[order], pixels[order], weights[order]
