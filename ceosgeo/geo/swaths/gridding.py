"""Which pixels of a swath make up each cell of a map grid, and with what weights."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.geo.swaths import painting
from ceosgeo.geo.swaths.mesh import Mesh
from ceosgeo.geo.swaths.mesh_tables import bilinear, centres_of, edges_by_height
from ceosgeo.geo.swaths.pooling import Overlaps
from ceosgeo.geo.swaths.shares import OFFSETS, PARTS, coverage_of, entries_of
from ceosgeo.geo.swaths.slanted import Slanted, rise
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.util.arrays import Array, Floats, Indexes, Mask

#: A map's scale at a pixel is probed by a step of this share of the pixel's reach.
_PROBE = 1e-3
#: With a tenth to spare, as the scale changes across the pixel.
_PROBES_IN_A_REACH = 1.1e3
#: In cells. Pixels so small meet no more than four cells, even where degrees are short.
_SMALL_PIXEL = 0.3


class Contributions(NamedTuple):
    """The cells of one tile that the swath covers, and the pixels behind each.

    `cells` index the flattened tile, and `pixels` the flattened swath. Each cell has its nearest
    pixel; or, if there are `weights`, four pixels in a row, of which that is the first.
    """

    cells: Indexes
    pixels: Indexes
    weights: Array | None = None


class _Reaches(NamedTuple):
    """Each pixel's row and column on the map, and how many of each it may reach on either side."""

    rows: Floats
    cols: Floats
    down: Floats
    across: Floats


class _Entries(NamedTuple):
    """Cells of a tile, pixels, and the count and area of a pixel's parts there. See `shares`."""

    cells: Array
    pixels: Array
    counts: Array
    areas: Array


class Gridding:
    """A swath on a map, by tiles of `size` cells, a power of two.

    `method` is nearest, bilinear or overlap. A slanted swath is gridded at any of `heights`.
    """

    def __init__(
        self, swath: Swath, grid: MapGrid, method: str, size: int, heights: Iterable[float] = (0,)
    ) -> None:
        self._swath = swath
        self._grid = grid
        self._tile_size = size
        self._tiles_across = math.ceil(grid.shape[1] / size)
        self._method = method
        #: Room is made for so many entries of each pixel, on average.
        self._entries_per_pixel = PARTS**2
        if method == "overlap":
            pixel_sides = cells_per_pixel(swath, grid)
            if min(pixel_sides) > PARTS:
                self._method = "nearest"  # Such a cell lies within one pixel.
            elif max(pixel_sides) < _SMALL_PIXEL:
                self._entries_per_pixel = 4

        self._is_upright = not (grid.transform.b or grid.transform.d)
        self._is_lonlat = self._is_upright and grid.crs.srs == projections.LONLAT
        #: After how much x, and after how many columns, the map repeats; or 0.
        self._period = projections.world_width(grid.crs) or 0.0
        self._period_in_cols = 0.0
        if self._is_upright:
            self._period_in_cols = self._period / abs(grid.transform.a)

        self._meshes: dict[float, Mesh] = {0: swath}
        self._leans = np.empty((0, 3))
        if isinstance(swath, Slanted):
            self._meshes = {height: swath.at(height) for height in heights}
            self._leans = swath.leans.reshape(-1, 3)

        # Put a box of cells around each pixel, and sort the boxes by tile.
        rows, cols, down, across = self._reaches()
        self._boxes, self._owners = painting.boxes_of(
            rows, cols, down, across, self._period_in_cols, grid.shape
        )
        self._places = None
        #: The pixels that are searched for each cell's nearest, if not all are.
        self._is_painted: Mask | None = None
        if self._method == "overlap":
            self._places = rows, cols, across
            if not len(self._leans):
                # Only a cell that holds no pixel's centre needs its nearest pixel. That then lies
                # outside the cell, and so reaches half a cell or more.
                self._is_painted = (down >= 0.5) | (across >= 0.5)
        tiles_down = math.ceil(grid.shape[0] / size)
        self._tile_starts, self._boxes_by_tile = painting.by_tile(
            self._boxes, size, tiles_down, self._tiles_across
        )
        self._edges = edges_by_height(swath, self._meshes, self._is_painted)
        self._centres = centres_of(swath, self._is_painted)

    @property
    def share_on_map(self) -> float:
        """About what share of the swath's pixels lie on the map."""
        return len(self._owners) / self._swath.known.size

    def tiles(self) -> dict[tuple[int, int], int]:
        """Map the first row and column of each tile near the swath to its first scan."""
        tiles = np.flatnonzero(np.diff(self._tile_starts))
        first_boxes = self._boxes_by_tile[self._tile_starts[tiles]]
        scans = self._owners[first_boxes] // self._swath.shape[1]
        tile_rows, tile_cols = np.divmod(tiles, self._tiles_across)
        tops = (tile_rows * self._tile_size).tolist()
        lefts = (tile_cols * self._tile_size).tolist()
        corners = zip(tops, lefts, strict=True)
        return dict(zip(corners, scans.tolist(), strict=True))

    def contributions(
        self, rows: range, cols: range, heights: Iterable[float]
    ) -> Iterator[Contributions | Overlaps]:
        """Find the contributions to one whole tile, at each height."""
        tile = rows.start // self._tile_size * self._tiles_across + cols.start // self._tile_size
        chosen = self._boxes_by_tile[self._tile_starts[tile] : self._tile_starts[tile + 1]]
        owners = self._owners[chosen]
        if self._is_painted is not None:
            chosen = chosen[self._is_painted[owners]]
        tile_cells = self._tile_cells(chosen, rows, cols)
        for height in heights:
            mesh = self._meshes[height]
            cells, nearest = painting.painted(
                boxes=self._boxes,
                owners=self._owners,
                chosen=chosen,
                corner=(rows.start, cols.start),
                cells=tile_cells,
                pixels=painting.PixelCentres(self._centres, self._leans, rise(float(height))),
                reach=self._swath.reach,
                edges=self._edges[height],
            )
            if self._method == "bilinear":
                down, across = np.divmod(cells, len(cols))
                points = self._vectors(down + rows.start, across + cols.start)
                pixels, weights = bilinear(mesh, nearest, points)
                yield Contributions(cells, pixels, weights)
            elif self._method == "overlap":
                entries = self._entries(mesh, owners, rows, cols)
                yield self._overlaps(entries, cells, nearest, len(rows) * len(cols))
            else:
                yield Contributions(cells, nearest)

    def _overlaps(
        self, entries: _Entries, covered: Indexes, nearest: Indexes, size: int
    ) -> Overlaps:
        """Settle which cells count. One that is covered, but holds no part, takes its nearest."""
        on_edge = self._swath.on_edge.ravel()
        kept, coverage, is_missed = coverage_of(entries, covered, on_edge, size)
        cells, pixels, counts, _ = entries
        if is_missed.any():
            cells = np.append(cells, covered[is_missed].astype(np.int32))
            pixels = np.append(pixels, nearest[is_missed].astype(np.int32))
            counts = np.append(counts, np.ones(is_missed.sum(), np.float32))
        return Overlaps(kept, coverage, cells, pixels, counts, size)

    def _tile_cells(self, chosen: Array, rows: range, cols: range) -> painting.TileCells:
        """Place a tile's cells. Only those in the `chosen` boxes are unprojected."""
        transform = self._grid.transform
        x = transform.c + transform.a * (np.arange(cols.start, cols.stop) + 0.5)
        y = transform.f + transform.e * (np.arange(rows.start, rows.stop) + 0.5)
        vectors = np.empty((0, 0, 3))
        if not self._is_lonlat:
            is_touched = painting.touched(
                self._boxes, chosen, rows.start, cols.start, len(rows), len(cols)
            )
            down, across = np.nonzero(is_touched)
            vectors = np.empty((len(rows), len(cols), 3))
            vectors[down, across] = self._vectors(down + rows.start, across + cols.start)
        lat = np.where(np.abs(y) <= 90, y, np.nan)
        return painting.TileCells(vectors, latitudes=_cos_sin(lat), longitudes=_cos_sin(x))

    def _reaches(self) -> _Reaches:
        """Find where each pixel lies on the map, and how far it may reach at any of the heights."""
        lon = self._swath.lon.ravel()
        lat = self._swath.lat.ravel()
        if self._is_lonlat and not len(self._leans):
            transform = self._grid.transform
            placing = (transform.a, transform.c, transform.e, transform.f)
            return _Reaches(*painting.reaches_in_degrees(lon, lat, self._swath.reach, placing))
        degrees = np.full(len(lon), math.degrees(self._swath.reach))
        if len(self._leans):
            highest = max(abs(rise(height)) for height in self._meshes)
            degrees += np.degrees(highest * np.sqrt(earth.dot(self._leans, self._leans)))
        cos_lat = np.cos(np.radians(np.minimum(np.abs(lat) + degrees, 90), dtype=np.float32))

        if self._is_lonlat:
            x = lon
            y = lat
            x_reach = degrees / np.abs(cos_lat)
            y_reach = degrees
        else:
            crs = self._grid.crs
            x, y = projections.project(crs, lon, lat)
            # A short step east and one toward the equator, so that few cross the map's seam.
            step = _PROBE * degrees
            east_x, east_y = projections.project(crs, lon + step / np.maximum(cos_lat, 1e-3), lat)
            north_x, north_y = projections.project(crs, lon, lat - np.copysign(step, lat))
            x_reach = _PROBES_IN_A_REACH * np.hypot(
                earth.shortest_steps(east_x - x, self._period),
                earth.shortest_steps(north_x - x, self._period),
            )
            y_reach = _PROBES_IN_A_REACH * np.hypot(east_y - y, north_y - y)

        rows, cols = self._grid.rowcol_of_xy(x, y, wraps=not self._is_upright)
        to_cells = ~self._grid.transform
        x_reach = x_reach.astype(float)
        down = abs(to_cells.e) * y_reach
        if to_cells.d:  # Near a pole the reach in x may be infinite, and 0 times that is NaN.
            down += abs(to_cells.d) * x_reach
        across = abs(to_cells.a) * x_reach + abs(to_cells.b) * y_reach
        return _Reaches(rows, cols, down, across)

    def _vectors(self, rows: Array, cols: Array) -> Floats:
        """Return the unit vectors of some cells; NaN off the map."""
        x, y = self._grid.xy(rows, cols)
        crs = self._grid.crs
        if self._is_lonlat:
            lon = x
            lat = y
        else:
            lon, lat = projections.unproject(crs, x, y)
        on_map = np.abs(lat) <= 90
        if not self._period:
            # Beyond the rim of a world map, some inverses wrap round instead of failing.
            back_x, back_y = projections.project(crs, lon, lat)
            cell_size = abs(self._grid.transform.determinant) ** 0.5
            on_map &= np.hypot(back_x - x, back_y - y) < cell_size
        return earth.normals(lon, np.where(on_map, lat, np.nan))

    def _entries(self, mesh: Mesh, pixels: Indexes, rows: range, cols: range) -> _Entries:
        """Cut pixels into parts: on the map where that is sound, and else on the sphere."""
        if len(self._leans) or self._places is None:
            # A map that repeats may show a pixel twice.
            return self._entries_on_sphere(mesh, np.unique(pixels), rows, cols)
        cells, owners, counts, areas, uncut = entries_of(
            pixels,
            places=self._places,
            links=(mesh.links(0), mesh.links(1)),
            tile=(rows.start, cols.start, len(rows), len(cols)),
            period=self._period_in_cols,
            capacity=self._entries_per_pixel * len(pixels),
        )
        if not len(uncut):
            return _Entries(cells, owners, counts, areas)
        on_sphere = self._entries_on_sphere(mesh, uncut, rows, cols)
        return _Entries(
            np.append(cells, on_sphere.cells),
            np.append(owners, on_sphere.pixels),
            np.append(counts, on_sphere.counts),
            np.append(areas, on_sphere.areas),
        )

    def _entries_on_sphere(self, mesh: Mesh, pixels: Indexes, rows: range, cols: range) -> _Entries:
        """Cut pixels into parts on the sphere, and project each part: slow, but never torn."""
        row, col = np.divmod(pixels, mesh.shape[1])
        centres = mesh.centres_at(row, col)
        down, across = mesh.steps(row, col)
        cells = np.empty((len(pixels), PARTS**2), np.int32)
        for part, (row_offset, col_offset) in enumerate(product(OFFSETS, OFFSETS)):
            points = centres + row_offset * down + col_offset * across
            cells[:, part] = self._cells_holding(points, rows, cols)

        # Once a pixel's parts are sorted, each run of one cell is an entry.
        cells.sort(axis=1)
        starts_run = np.ones(cells.shape, bool)
        starts_run[:, 1:] = cells[:, 1:] != cells[:, :-1]
        starts = np.flatnonzero(starts_run)
        counts = np.diff(starts, append=cells.size).astype(np.float32)
        owners = starts // PARTS**2
        cells = cells.ravel()[starts]
        holds_centre = cells == self._cells_holding(centres, rows, cols)[owners]
        counts[holds_centre] *= -1
        inside = cells >= 0
        cells = cells[inside]
        owners = owners[inside]
        part_areas = _areas_between(down, across)[owners] / PARTS**2
        areas = (part_areas / self._cell_areas(cells, rows, cols)).astype(np.float32)
        # A cell on the rim of the map has no known area, and is taken as whole.
        areas = np.nan_to_num(areas, nan=1)
        return _Entries(cells, pixels[owners].astype(np.int32), counts[inside], areas)

    def _cell_areas(self, cells: Array, rows: range, cols: range) -> Floats:
        """Measure some cells of a flattened tile on the unit sphere, by a step from each centre."""
        distinct, order = np.unique(cells, return_inverse=True)
        row = distinct // len(cols) + rows.start
        col = distinct % len(cols) + cols.start
        centres = self._vectors(row, col)
        down = self._vectors(row + _PROBE, col) - centres
        across = self._vectors(row, col + _PROBE) - centres
        areas: Floats = _areas_between(down, across)[order] / _PROBE**2
        return np.where(areas > 0, areas, np.nan)

    def _cells_holding(self, points: Floats, rows: range, cols: range) -> Indexes:
        """Find the cell of a flattened tile that holds each point; or -1."""
        x, y = earth.from_normals(points)
        if not self._is_lonlat:
            x, y = projections.project(self._grid.crs, x, y)
        with np.errstate(invalid="ignore"):
            row, col = self._grid.rowcol_of_xy(x, y)
            row = np.floor(row + 0.5) - rows.start
            col = np.floor(col + 0.5) - cols.start
            inside = (row >= 0) & (row < len(rows)) & (col >= 0) & (col < len(cols))
            return np.where(inside, row * len(cols) + col, -1).astype(np.intp)


def _areas_between(down: Floats, across: Floats) -> Floats:
    """Measure the parallelograms that pairs of vectors span."""
    normals = np.cross(down, across)
    return np.sqrt(earth.dot(normals, normals))


def _cos_sin(degrees: Floats) -> Floats:
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
