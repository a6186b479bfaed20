"""Which cell of a grid holds a pixel's centre. Cells are numbered row by row; -1 is off the grid.

As in GDAL, a cell holds its first edges, which on a north-up map are the west and the north.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.statistics import kernels
from ceosgeo.util.arrays import Floats, Indexes

#: From an image's rows and columns to some values for each, stacked on a new first axis.
Smooth = Callable[[Floats, Floats], Floats]

#: In pixels: the distance between those of an image that are placed exactly in any case.
_NODE_STEP = 16
#: In radians. A map that reaches farther from its middle is taken to show the whole Earth.
_WIDEST_REACH = 1.2
_NODES_OF_A_SIDE = 9


class Frame(NamedTuple):
    """A north-up grid, as the compiled loop takes it."""

    left: float
    top: float
    width: float
    height: float
    #: The step in x after which the map repeats, or 0.
    world_width: float
    #: The y of the South Pole, if that is a line. The last row holds it, as no row lies beyond.
    pole: float


class Cells:
    """The cells of a grid, for looking up many points."""

    def __init__(self, grid: MapGrid) -> None:
        self._grid = grid
        self._is_lonlat = grid.crs == projections.make(projections.LONLAT)
        self._world_width = 360.0 if self._is_lonlat else projections.world_width(grid.crs)

    def of_places(self, lon: Floats, lat: Floats) -> Indexes:
        """Find the cells of longitudes and latitudes, which may be NaN."""
        if self._is_lonlat:
            return self._of_xy(lon, lat)
        is_near = self._is_near(lon, lat)
        near_lon = lon[is_near]
        near_lon[near_lon == 180] = -180
        cells = np.full(lon.shape, -1, np.intp)
        cells[is_near] = self._of_xy(*projections.project(self._grid.crs, near_lon, lat[is_near]))
        return cells

    def of_image(self, image: Geolocation, rows: range, cols: range) -> Indexes:
        """Find the cells of a block of a smooth image's pixels."""

        def position(image_rows: Floats, image_cols: Floats) -> Floats:
            if isinstance(image, MapGrid) and image.crs == self._grid.crs:
                return self._position(*image.xy(image_rows, image_cols))
            lon, lat = image.lonlat(image_rows, image_cols)
            lon = np.where(self._is_near(lon, lat), lon, np.nan)
            return self._position(*projections.project(self._grid.crs, lon, lat))

        return self._numbered(*whole_parts(position, rows, cols))

    def _of_xy(self, x: Floats, y: Floats) -> Indexes:
        grid = self._grid
        if not grid.is_north_up:
            return self._numbered(*np.floor(self._position(x, y)))
        frame = Frame(
            left=grid.transform.c,
            top=grid.transform.f,
            width=grid.transform.a,
            height=-grid.transform.e,
            world_width=self._world_width or 0,
            pole=-90 if grid.crs.is_geographic else np.nan,
        )
        cells = np.empty(x.size, np.intp)
        kernels.cells_of_north_up(x.ravel(), y.ravel(), tuple(map(float, frame)), grid.shape, cells)
        return cells.reshape(x.shape)

    def _position(self, x: Floats, y: Floats) -> Floats:
        """Stack fractional rows and columns, whose whole numbers are the cells' edges."""
        a, b, left, d, e, top = self._grid.transform[:6]
        east = x - left
        north = y - top
        if self._world_width:
            rows, cols = self._grid.shape
            westmost = min(a * cols, 0) + min(b * rows, 0)
            east = east - self._world_width * np.floor((east - westmost) / self._world_width)
        if b == d == 0:
            return np.stack([north / e, east / a])
        return np.stack([a * north - d * east, e * east - b * north]) / (a * e - b * d)

    def _numbered(self, rows: Floats, cols: Floats) -> Indexes:
        height, width = self._grid.shape
        is_inside = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
        return np.where(is_inside, rows * width + cols, -1).astype(np.intp)

    def _is_near(self, lon: Floats, lat: Floats) -> np.ndarray:
        """Mark the places that may lie on the grid. A projection can fold far ones back onto it."""
        if self._circle is None:
            return np.asarray(np.isfinite(lon + lat))
        middle_lon, middle_lat, reach = self._circle
        is_near = np.abs(lat - middle_lat) <= np.degrees(reach)
        cosines = earth.normals(lon[is_near], lat[is_near]) @ earth.normals(middle_lon, middle_lat)
        is_near[is_near] = cosines >= np.cos(reach)
        return is_near

    @cached_property
    def _circle(self) -> tuple[float, float, float] | None:
        """The middle of a circle around the grid, and its radius in radians. None if it is huge."""
        height, width = self._grid.shape
        rows = np.linspace(-0.5, height - 0.5, _NODES_OF_A_SIDE)
        cols = np.linspace(-0.5, width - 0.5, _NODES_OF_A_SIDE)
        lon, lat = self._grid.lonlat(rows[:, None], cols)
        middle = (_NODES_OF_A_SIDE // 2,) * 2
        cosines = earth.normals(lon, lat) @ earth.normals(lon[middle], lat[middle])
        reach = 1.2 * float(np.arccos(np.clip(cosines, -1, 1)).max()) + 0.01
        if not reach < _WIDEST_REACH:
            return None
        return float(lon[middle]), float(lat[middle]), reach


def whole_parts(function: Smooth, rows: range, cols: range) -> list[Floats]:
    """Round down each value of a costly function, for every pixel of a block.

    It is interpolated between nodes, and evaluated only where that leaves the result in doubt.
    """
    lattice = Lattice.of(function, rows, cols, _NODE_STEP)
    is_known = np.isfinite(lattice.nodes)
    if not is_known.any():
        return [np.full((len(rows), len(cols)), np.nan) for _ in lattice.nodes]
    wholes = []
    is_in_doubt = np.zeros((len(rows), len(cols)), bool)
    for index, error in enumerate(_errors(lattice, function)):
        values = lattice.filled(index)
        whole = np.floor(values)
        values -= whole
        # Written so that NaN is in doubt too.
        is_in_doubt |= ~((values > error) & (values < 1 - error))
        wholes.append(whole)
    doubted_rows, doubted_cols = np.nonzero(is_in_doubt)
    if len(doubted_rows):
        exact = function(doubted_rows + float(rows.start), doubted_cols + float(cols.start))
        for whole, exact_values in zip(wholes, exact, strict=True):
            whole[is_in_doubt] = np.floor(exact_values)
    return wholes


def _errors(lattice: Lattice, function: Smooth) -> list[float]:
    """Bound the error of each interpolated value, by its misses halfway between the nodes."""
    _, node_rows, node_cols = lattice.nodes.shape
    rows, cols = np.meshgrid(
        lattice.rows.start + np.arange(2 * node_rows - 1) * lattice.step / 2,
        lattice.cols.start + np.arange(2 * node_cols - 1) * lattice.step / 2,
        indexing="ij",
    )
    errors = []
    for index, exact in enumerate(function(rows, cols)):
        misses = np.abs(lattice.at(index, rows, cols) - exact)
        errors.append(4 * float(np.nanmax(misses, initial=0)) + 1e-9)
    return errors
