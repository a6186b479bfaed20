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
_NODE_SPACING = 1000.0
#: The lattice's values: three terms each of the change in row, column and range; the flat time
#: and range; the line of sight; and the rows and columns in a metre east, then north.
_ROW, _COL, _RANGE, _SECONDS, _FLAT_RANGE, _SIGHT, _PER_METRE = 0, 3, 6, 9, 10, 11, 14


class Displacement:
    """The terrain displacement of a block of `grid`, whose cells are about `cell` metres wide."""

    def __init__(
        self, geometry: Geometry, grid: MapGrid, cell: float, rows: range, cols: range
    ) -> None:
        self._geometry, self._grid, self._corner = geometry, grid, (rows.start, cols.start)
        step = int(np.clip(_NODE_SPACING // cell, 1, max(len(rows), len(cols))))
        self._lattice = Lattice.of(self._solved, rows, cols, step)

    def _solved(self, rows: Floats, cols: Floats) -> Floats:
        geometry, grid, above = self._geometry, self._grid, _HEIGHTS[:, None, None]
        (lon, lat), x = grid.lonlat(rows, cols), grid.xy(rows, cols)[0]

        def steps_to(lon: Floats, lat: Floats) -> list[Floats]:
            to_rows, to_cols = grid.rowcol_of_xy(*projections.project(grid.crs, lon, lat), near=x)
            return [to_rows - rows, to_cols - cols]

        seconds, metres = geometry.to_radar(lon, lat, np.concatenate([[[[0.0]]], above]))
        changes = [*steps_to(*geometry.to_ground(seconds[1:], metres[1:])), metres[1:] - metres[0]]
        to_terms = linear.inverse(np.vander(_HEIGHTS, increasing=True))
        terms = [np.einsum("ij,j...->i...", to_terms, each / above) for each in changes]
        sight = np.moveaxis(geometry.sight(seconds[0], lon, lat), -1, 0)
        per_metre = steps_to(*earth.travel(lon, lat, np.array([90, 0])[:, None, None], 1.0))
        return np.concatenate(
            [*terms, seconds[:1], metres[:1], sight, *np.swapaxes(per_metre, 0, 1)]
        )

    def _at_height(self, first: int, heights: Floats) -> Floats:
        terms = [self._lattice.filled(first + power) for power in range(3)]
        return _cubic(terms[0], terms[1], terms[2], heights, self._geometry.height)

    def flat_cells(self, heights: Floats) -> tuple[Floats, Floats]:
        """Find the fractional rows and columns of the grid at which the image shows each cell."""
        rows, cols = self._at_height(_ROW, heights), self._at_height(_COL, heights)
        rows += np.arange(len(rows))[:, None] + self._corner[0]
        cols += np.arange(cols.shape[1]) + self._corner[1]
        return rows, cols

    def flat_radar(self) -> tuple[Floats, Floats]:
        """Return each cell's time and range, were it at the image's own height."""
        return self._lattice.filled(_SECONDS), self._lattice.filled(_FLAT_RANGE)

    def range_change(self, heights: Floats) -> Floats:
        return self._at_height(_RANGE, heights)

    def local_incidence(self, rimmed: Floats) -> Array:
        """Find the degrees between the ground's normal and the line of sight.

        `rimmed` has the block's heights with one more cell on every side.
        """
        heights = rimmed[1:-1, 1:-1]
        down = _slope(rimmed[:-2, 1:-1], heights, rimmed[2:, 1:-1])
        across = _slope(rimmed[1:-1, :-2], heights, rimmed[1:-1, 2:])
        steps = [self._lattice.filled(_PER_METRE + n) for n in range(4)]
        east, north = down * steps[0] + across * steps[1], down * steps[2] + across * steps[3]
        x, y, z = (self._lattice.filled(_SIGHT + n) for n in range(3))
        z -= heights - self._geometry.height
        cosine = (z - east * x - north * y) / np.sqrt(
            (1 + east**2 + north**2) * (x**2 + y**2 + z**2)
        )
        return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))), np.float32)


def _slope(before: Floats, here: Floats, after: Floats) -> Floats:
    """Take central differences, and one-sided ones beside a void."""
    slope = np.where(np.isnan(after), here - before, (after - before) / 2)
    return np.where(np.isnan(before), after - here, slope)


@compiled
def _cubic(first: Floats, second: Floats, third: Floats, heights: Floats, base: float) -> Floats:
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            above = heights[i, j] - base
            first[i, j] = above * (first[i, j] + above * (second[i, j] + above * third[i, j]))
    return first
