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
        self._orbit, self._cols, self._doppler, self.height = orbit, cols, doppler, height
        metres = np.hstack([seconds * _GROUND_SPEED, ranges])
        self._tracks = Tracks(shape[0], rows, metres, 1 if len(rows) < 9 else 2, _OUTLIER)

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        weights = knot_weights(self._cols, cols)
        along, ranges = ((e * weights).sum(axis=-1) for e in np.split(self._tracks(rows), 2, -1))
        doppler = polyval(ranges, self._doppler)
        return self._orbit.to_ground(
            along / _GROUND_SPEED, ranges, height=self.height, doppler=doppler
        )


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
        self.control, self.height = overall, self._runs[0][1].height

    @property
    def pieces(self) -> list[tuple[range, Geolocation]]:
        return self._runs

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        lon, lat = np.full(rows.shape, np.nan), np.full(rows.shape, np.nan)
        nearest = np.clip(np.floor(rows + 0.5), 0, self.shape[0] - 1)
        starts = [run.start for run, _ in self._runs]
        which = np.searchsorted(starts, nearest, side="right") - 1
        for index in np.unique(which[which >= 0]):
            run, piece = self._runs[index]
            within = (which == index) & (nearest < run.stop)
            lon[within], lat[within] = piece.lonlat(rows[within] - run.start, cols[within])
        return lon, lat

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        """Where runs overlap, take the one that a place lies deepest in, as a map does."""
        found, deepest = np.full((2, len(lon)), np.nan), np.full(len(lon), -1.0)
        for run, piece in self._runs:
            at = piece._rowcol(lon, lat)
            depth = (0.5 - np.abs((at + 0.5) / np.array(piece.shape)[:, None] - 0.5)).prod(axis=0)
            is_deeper = depth > deepest
            found[:, is_deeper] = (at + np.array([[run.start], [0]]))[:, is_deeper]
            deepest[is_deeper] = depth[is_deeper]
        return found

    @cached_property
    def spacing(self) -> tuple[float, float]:
        return max(self._runs, key=lambda each: len(each[0]))[1].spacing

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.outlines.polygons import union

        return union(piece.outline for _, piece in self._runs)
