"""Images in slant range, placed by an orbit."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.polynomial import polyval

from ceosgeo.geo.gcps import GcpSet
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.curved import CurvedGrid, Tracks, knot_weights
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: Near enough, to weigh a time against a range: metres on the ground in a second.
_GROUND_SPEED = 7000.0
#: In metres: above the rounding of a line's time to a millisecond.
_OUTLIER = 10.0
#: Times and ranges known at fewer rows than this are joined by a line, and else by a parabola.
_ROWS_FOR_A_CURVE = 9
#: Control points down and across. Slant range is far from even on the ground.
DENSE_MESH = (16, 24)


class RadarGrid(CurvedGrid):
    """A slant range image, with times and ranges (n, k) known at rows (n,) and columns (k,).

    `doppler` has the terms of the Doppler centroid in Hz, by powers of the range in metres.
    """

    gcp_mesh = DENSE_MESH

    def __init__(
        self,
        shape: tuple[int, int],
        orbit: Orbit,
        rows: Floats,
        cols: Floats,
        seconds: Floats,
        ranges: Floats,
        doppler: Sequence[float] = (0.0,),
        height: float = 0.0,
    ) -> None:
        super().__init__(shape)
        self._orbit = orbit
        self._cols = cols
        self._doppler = doppler
        self.height = height
        metres = np.hstack([seconds * _GROUND_SPEED, ranges])
        degree = 1 if len(rows) < _ROWS_FOR_A_CURVE else 2
        self._tracks = Tracks(shape[0], rows, metres, degree=degree, outlier=_OUTLIER)

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        weights = knot_weights(self._cols, cols)
        along_at_knots, range_at_knots = np.split(self._tracks(rows), 2, axis=-1)
        seconds = (along_at_knots * weights).sum(axis=-1) / _GROUND_SPEED
        ranges = (range_at_knots * weights).sum(axis=-1)
        doppler = polyval(ranges, self._doppler)
        return self._orbit.to_ground(seconds, ranges, height=self.height, doppler=doppler)


class Stitched(Geolocation):
    """An image in smooth runs of rows with jumps between them, as from bursts.

    Rows in no run have no position. `overall` gives the control points, if any can be right.
    """

    kind = "gcps"

    def __init__(
        self,
        shape: tuple[int, int],
        runs: Sequence[tuple[range, Geolocation]],
        overall: GcpSet | None = None,
    ) -> None:
        super().__init__(shape)
        self._runs = list(runs)
        self.control = overall
        self.height = self._runs[0][1].height

    @property
    def pieces(self) -> list[tuple[range, Geolocation]]:
        return self._runs

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        lon = np.full(rows.shape, np.nan)
        lat = np.full(rows.shape, np.nan)
        nearest_row = np.clip(np.floor(rows + 0.5), 0, self.shape[0] - 1)
        starts = [run.start for run, _ in self._runs]
        run_index = np.searchsorted(starts, nearest_row, side="right") - 1
        for index in np.unique(run_index[run_index >= 0]):
            run, piece = self._runs[index]
            in_run = (run_index == index) & (nearest_row < run.stop)
            lon[in_run], lat[in_run] = piece.lonlat(rows[in_run] - run.start, cols[in_run])
        return lon, lat

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        """Where runs overlap, take the one that a place lies deepest in, as a map does."""
        pixels = np.full((2, len(lon)), np.nan)
        deepest = np.full(len(lon), -1.0)
        for run, piece in self._runs:
            in_piece = piece._rowcol(lon, lat)
            fraction = (in_piece + 0.5) / np.array(piece.shape)[:, None]
            depth = (0.5 - np.abs(fraction - 0.5)).prod(axis=0)
            is_deeper = depth > deepest
            in_image = in_piece + np.array([[run.start], [0]])
            pixels[:, is_deeper] = in_image[:, is_deeper]
            deepest[is_deeper] = depth[is_deeper]
        return pixels

    @cached_property
    def spacing(self) -> tuple[float, float]:
        _, longest = max(self._runs, key=lambda run_and_piece: len(run_and_piece[0]))
        return longest.spacing

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.outlines.polygons import union

        return union(piece.outline for _, piece in self._runs)
