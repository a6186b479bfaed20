"""Where an image shows the cells of a block of a map, given their heights.

Range and Doppler are solved on a lattice at three heights, and a cubic in height joins those.
With nodes a kilometre apart that is good to a few centimetres.
"""

import numpy as np

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.terrain.geometry import Geometry
from ceosgeo.util import linear
from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.compiled import compiled

#: In metres above the image's own height.
_HEIGHTS = np.array([1000.0, 4500.0, 8000.0])
#: In metres.
_NODE_SPACING = 1000.0

# Where each group of the lattice's values starts.
#: Three terms each of the cubics that give the change in row, in column and in range.
_ROW = 0
_COL = 3
_RANGE = 6
#: The time and the range at the image's own height.
_SECONDS = 9
_FLAT_RANGE = 10
#: The line of sight: east, north and up.
_SIGHT = 11
#: The rows and columns in a metre east, and then in a metre north.
_PER_METRE = 14


class Displacement:
    """The terrain displacement of a block of `grid`, whose cells are about `cell` metres wide."""

    def __init__(
        self, geometry: Geometry, grid: MapGrid, cell: float, rows: range, cols: range
    ) -> None:
        self._geometry = geometry
        self._grid = grid
        self._corner = (rows.start, cols.start)
        step = int(np.clip(_NODE_SPACING // cell, 1, max(len(rows), len(cols))))
        self._lattice = Lattice.of(self._solve_nodes, rows, cols, step)

    def _solve_nodes(self, rows: Floats, cols: Floats) -> Floats:
        """Solve for all of the lattice's values at its nodes."""
        geometry = self._geometry
        grid = self._grid
        lon, lat = grid.lonlat(rows, cols)
        node_x, _ = grid.xy(rows, cols)

        def steps_to(to_lon: Floats, to_lat: Floats) -> tuple[Floats, Floats]:
            x, y = projections.project(grid.crs, to_lon, to_lat)
            to_rows, to_cols = grid.rowcol_of_xy(x, y, near=node_x)
            return to_rows - rows, to_cols - cols

        # The first of each is at the image's own height, and the rest are above it.
        above = _HEIGHTS[:, None, None]
        seconds, ranges = geometry.to_radar(lon, lat, np.insert(above, 0, 0.0, axis=0))
        flat_lon, flat_lat = geometry.to_ground(seconds[1:], ranges[1:])
        row_changes, col_changes = steps_to(flat_lon, flat_lat)
        range_changes = ranges[1:] - ranges[0]

        # A change is 0 at the image's own height, so the change per metre is a quadratic.
        to_terms = linear.inverse(np.vander(_HEIGHTS, increasing=True))
        terms = [
            np.einsum("ij,j...->i...", to_terms, changes / above)
            for changes in (row_changes, col_changes, range_changes)
        ]

        sight = np.moveaxis(geometry.sight(seconds[0], lon, lat), -1, 0)
        east_and_north = np.array([90, 0])[:, None, None]
        per_metre = steps_to(*earth.travel(lon, lat, east_and_north, 1.0))
        per_metre_east, per_metre_north = np.swapaxes(per_metre, 0, 1)
        return np.concatenate(
            [*terms, seconds[:1], ranges[:1], sight, per_metre_east, per_metre_north]
        )

    def _at_height(self, first: int, heights: Floats) -> Floats:
        """Evaluate, for each cell, the cubic whose terms start at the lattice's value `first`."""
        terms = [self._lattice.filled(first + power) for power in range(3)]
        return _cubic(terms[0], terms[1], terms[2], heights, self._geometry.height)

    def flat_cells(self, heights: Floats) -> tuple[Floats, Floats]:
        """Find the fractional rows and columns of the grid at which the image shows each cell."""
        rows = self._at_height(_ROW, heights)
        cols = self._at_height(_COL, heights)
        rows += np.arange(len(rows))[:, None] + self._corner[0]
        cols += np.arange(cols.shape[1]) + self._corner[1]
        return rows, cols

    def flat_radar(self) -> tuple[Floats, Floats]:
        """Return each cell's time and range, were it at the image's own height."""
        return self._lattice.filled(_SECONDS), self._lattice.filled(_FLAT_RANGE)

    def range_change(self, heights: Floats) -> Floats:
        """Find the metres that each cell's height adds to its range."""
        return self._at_height(_RANGE, heights)

    def local_incidence(self, rimmed: Floats) -> Array:
        """Find the degrees between the ground's normal and the line of sight.

        `rimmed` has the block's heights with one more cell on every side.
        """
        heights = rimmed[1:-1, 1:-1]
        down = _slope(rimmed[:-2, 1:-1], heights, rimmed[2:, 1:-1])
        across = _slope(rimmed[1:-1, :-2], heights, rimmed[1:-1, 2:])
        rows_east, cols_east, rows_north, cols_north = (
            self._lattice.filled(_PER_METRE + index) for index in range(4)
        )
        slope_east = down * rows_east + across * cols_east
        slope_north = down * rows_north + across * cols_north

        # The line of sight. The ground's normal is (-slope_east, -slope_north, 1).
        east, north, up = (self._lattice.filled(_SIGHT + axis) for axis in range(3))
        up -= heights - self._geometry.height
        lengths = np.sqrt((1 + slope_east**2 + slope_north**2) * (east**2 + north**2 + up**2))
        cosine = (up - slope_east * east - slope_north * north) / lengths
        return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))), np.float32)


def _slope(before: Floats, here: Floats, after: Floats) -> Floats:
    """Take central differences, and one-sided ones beside a void."""
    slope = np.where(np.isnan(after), here - before, (after - before) / 2)
    return np.where(np.isnan(before), after - here, slope)


@compiled
def _cubic(first: Floats, second: Floats, third: Floats, heights: Floats, base: float) -> Floats:
    """Evaluate cubics in the height above `base` that have no constant term. Overwrites `first`."""
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            above = heights[i, j] - base
            first[i, j] = above * (first[i, j] + above * (second[i, j] + above * third[i, j]))
    return first
