"""Which pixels of a swath make up each cell of a map grid, and with what weights."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.geo.swaths import painting
from ceosgeo.geo.swaths.mesh import Mesh
from ceosgeo.geo.swaths.shares import OFFSETS, PARTS, by_cell, entries_of
from ceosgeo.geo.swaths.slanted import Slanted, rise
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.util.arrays import Array, Floats, Indexes


class Contributions(NamedTuple):
    """The cells of one tile that the swath covers, and the pixels behind each.

    `cells` index the flattened tile. Cell i is made of the entries from `starts[i]` up to the
    next start, of `pixels` (which index the flattened swath) and `weights`. Its first entry is
    its nearest pixel. Without `starts` and `weights`, that is its only one.
    """

    cells: Indexes
    pixels: Indexes
    starts: Indexes | None = None
    weights: Array | None = None


class Gridding:
    """A swath on a map, by tiles of `size` cells, a power of two.

    `method` is nearest, bilinear or average. A slanted swath is gridded at any of `heights`.
    """

    def __init__(
        self, swath: Swath, grid: MapGrid, method: str, size: int, heights: Iterable[float] = (0,)
    ) -> None:
        self._swath, self._grid, self._method, self._size = swath, grid, method, size
        self._is_upright = not (grid.transform.b or grid.transform.d)
        self._is_lonlat = self._is_upright and grid.crs.srs == projections.LONLAT
        self._period = projections.world_width(grid.crs) or 0.0
        self._across = -(-grid.shape[1] // size)
        if method == "average" and min(cells_per_pixel(swath, grid)) > PARTS:
            self._method = "nearest"  # Such a cell lies within one pixel.
        self._meshes: dict[float, Mesh] = {0: swath}
        self._leans = np.empty((0, 3))
        if isinstance(swath, Slanted):
            self._meshes = {height: swath.at(height) for height in heights}
            self._leans = swath.leans.reshape(-1, 3)
        laps = self._period / abs(grid.transform.a) if self._is_upright else 0.0
        rows, cols, tall, wide = self._reaches()
        self._boxes, self._owners = painting.boxes_of(rows, cols, tall, wide, laps, grid.shape)
        self._places, self._laps = (rows, cols, wide) if self._method == "average" else None, laps
        down = -(-grid.shape[0] // size)
        self._starts, self._by_tile = painting.by_tile(self._boxes, size, down, self._across)
        self._edge_numbers, edge, self._limits = _edges(swath)
        self._units = {height: _units(mesh, *edge) for height, mesh in self._meshes.items()}

    def tiles(self) -> dict[tuple[int, int], int]:
        """Map the first row and column of each tile near the swath to its first scan."""
        numbers = np.flatnonzero(np.diff(self._starts))
        scans = self._owners[self._by_tile[self._starts[numbers]]] // self._swath.shape[1]
        rows, cols = (each * self._size for each in np.divmod(numbers, self._across))
        corners = zip(rows.tolist(), cols.tolist(), strict=True)
        return dict(zip(corners, scans.tolist(), strict=True))

    def contributions(
        self, rows: range, cols: range, heights: Iterable[float]
    ) -> Iterator[Contributions]:
        """Find the contributions to one whole tile, at each height."""
        number = rows.start // self._size * self._across + cols.start // self._size
        chosen = self._by_tile[self._starts[number] : self._starts[number + 1]]
        swath, corner = self._swath, (rows.start, cols.start)
        at = self._grid.transform
        x = at.c + at.a * (np.arange(cols.start, cols.stop) + 0.5)
        y = at.f + at.e * (np.arange(rows.start, rows.stop) + 0.5)
        vectors = np.empty((0, 0, 3))
        if not self._is_lonlat:
            near = np.nonzero(painting.touched(self._boxes, chosen, *corner, len(rows), len(cols)))
            vectors = np.empty((len(rows), len(cols), 3))
            vectors[near] = self._vectors(near[0] + rows.start, near[1] + cols.start)
        tile = vectors, _cos_sin(np.where(np.abs(y) <= 90, y, np.nan)), _cos_sin(x)
        for height in heights:
            mesh = self._meshes[height]
            cells, pixels = painting.painted(
                *(self._boxes, self._owners, chosen, corner, tile),
                (swath.centres.reshape(-1, 3), self._leans, rise(float(height))),
                swath.reach,
                (self._edge_numbers, self._units[height], self._limits),
            )
            if self._method == "bilinear":
                down, across = np.divmod(cells, len(cols))
                points = self._vectors(down + rows.start, across + cols.start)
                four, weights = _bilinear(mesh, pixels, points)
                yield Contributions(cells, four, 4 * np.arange(len(cells)), weights)
            elif self._method == "average":
                entries = self._entries(mesh, self._owners[chosen].astype(np.intp), rows, cols)
                yield Contributions(*by_cell(cells, pixels, *entries, len(rows) * len(cols)))
            else:
                yield Contributions(cells, pixels)

    def _reaches(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Find each pixel's row and column, and how many of each it may reach on either side."""
        swath, at = self._swath, self._grid.transform
        lon, lat = swath.lon.ravel(), swath.lat.ravel()
        degrees = np.full(len(lon), math.degrees(swath.reach))
        if len(self._leans):
            highest = max(abs(rise(height)) for height in self._meshes)
            degrees += np.degrees(highest * np.sqrt(earth.dot(self._leans, self._leans)))
        level = np.cos(np.radians(np.minimum(np.abs(lat) + degrees, 90), dtype=np.float32))
        if self._is_lonlat:
            x, y, tall, wide = lon, lat, degrees, degrees / np.abs(level)
        else:
            x, y = projections.project(self._grid.crs, lon, lat)
            # A short step east and one toward the equator, so that few cross the map's seam.
            step = 1e-3 * degrees
            legs = (lon + step / np.maximum(level, 1e-3), lat), (lon, lat - np.copysign(step, lat))
            (east_x, east_y), (north_x, north_y) = (
                projections.project(self._grid.crs, *e) for e in legs
            )
            wide = 1.1e3 * np.hypot(
                earth.nearest_lap(east_x - x, self._period),
                earth.nearest_lap(north_x - x, self._period),
            )
            tall = 1.1e3 * np.hypot(east_y - y, north_y - y)
        rows, cols = self._grid.rowcol_of_xy(x, y, wraps=not self._is_upright)
        back, wide = ~at, wide.astype(float)
        down = abs(back.e) * tall + (abs(back.d) * wide if back.d else 0)
        return rows, cols, down, abs(back.a) * wide + abs(back.b) * tall

    def _vectors(self, rows: Array, cols: Array) -> Floats:
        """Return the unit vectors of some cells; NaN off the map."""
        x, y = self._grid.xy(rows, cols)
        crs = self._grid.crs
        lon, lat = (x, y) if self._is_lonlat else projections.unproject(crs, x, y)
        on_map = np.abs(lat) <= 90
        if not self._period:
            # Beyond the rim of a world map, some inverses wrap round instead of failing.
            back_x, back_y = projections.project(crs, lon, lat)
            on_map &= (
                np.hypot(back_x - x, back_y - y) < abs(self._grid.transform.determinant) ** 0.5
            )
        return earth.normals(lon, np.where(on_map, lat, np.nan))

    def _entries(
        self, mesh: Mesh, pixels: Indexes, rows: range, cols: range
    ) -> tuple[Indexes, Indexes, Array]:
        """Cut pixels into parts: on the map where that is sound, and else on the sphere."""
        pixels = pixels[np.diff(pixels, prepend=-1) > 0]  # A map that repeats may show one twice.
        if len(self._leans) or self._places is None:
            return self._subpixels(mesh, pixels, rows, cols)
        tile, links = (rows.start, cols.start, len(rows), len(cols)), (mesh.links(0), mesh.links(1))
        cells, owners, counts, rest = entries_of(pixels, self._places, links, tile, self._laps)
        if not len(rest):
            return cells, owners, counts
        more = self._subpixels(mesh, rest, rows, cols)
        return np.append(cells, more[0]), np.append(owners, more[1]), np.append(counts, more[2])

    def _subpixels(
        self, mesh: Mesh, pixels: Indexes, rows: range, cols: range
    ) -> tuple[Indexes, Indexes, Array]:
        """List cells, pixels and the count of a pixel's parts in a cell; negative at its centre."""
        row, col = np.divmod(pixels, mesh.shape[1])
        centres, (down, across) = mesh.centres_at(row, col), mesh.steps(row, col)
        parts = (centres + i * down + j * across for i in OFFSETS for j in OFFSETS)
        cells = np.column_stack([self._cells(each, rows, cols) for each in parts])
        cells.sort(axis=1)
        first = np.ones(cells.shape, bool)
        first[:, 1:] = cells[:, 1:] != cells[:, :-1]
        starts = np.flatnonzero(first)
        counts = np.diff(starts, append=cells.size).astype(np.float32)
        owners, cells = starts // PARTS**2, cells.ravel()[starts]
        counts[cells == self._cells(centres, rows, cols)[owners]] *= -1
        inside = cells >= 0
        return cells[inside], pixels[owners[inside]], counts[inside]

    def _cells(self, points: Floats, rows: range, cols: range) -> Indexes:
        """Find the cell of a flattened tile that holds each point; or -1."""
        x, y = earth.from_normals(points)
        if not self._is_lonlat:
            x, y = projections.project(self._grid.crs, x, y)
        with np.errstate(invalid="ignore"):
            row, col = (np.floor(each + 0.5) for each in self._grid.rowcol_of_xy(x, y))
            row, col = row - rows.start, col - cols.start
            inside = (row >= 0) & (row < len(rows)) & (col >= 0) & (col < len(cols))
            return np.where(inside, row * len(cols) + col, -1).astype(np.intp)


def _cos_sin(degrees: Floats) -> Floats:
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def _edges(swath: Swath) -> tuple[Array, tuple[Indexes, Indexes], Floats]:
    """Number the pixels on which the swath ends, and list them with how far it goes on."""
    row, col = np.divmod(np.flatnonzero(swath.on_edge & swath.known), swath.shape[1])
    numbers = np.full(swath.shape, -1, np.int32)
    numbers[row, col] = np.arange(len(row))
    linked = [[swath.linked(axis, row, col, side) for side in (False, True)] for axis in (0, 1)]
    limits = np.where(np.moveaxis(np.array(linked), 2, 0), np.inf, 0.5) * [-1, 1]
    return numbers.ravel(), (row, col), np.ascontiguousarray(limits)


def _units(mesh: Mesh, rows: Indexes, cols: Indexes) -> Floats:
    """Find the vectors that measure an offset from these pixels in rows, and in columns."""
    down, across = mesh.steps(rows, cols)
    up = np.cross(down, across)
    units = np.stack([np.cross(across, up), np.cross(up, down)], axis=1)
    return units / earth.dot(up, up)[:, None, None]


def _bilinear(swath: Mesh, pixels: Indexes, points: Floats) -> tuple[Indexes, Array]:
    """Find four pixels and weights for each point. A pixel across a gap is left out."""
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
