"""The pixels of a swath as a mesh. Each has its own longitude and latitude, and some have none.

Neighbours in the array are *linked* when they are neighbours on the ground too. Nothing is ever
drawn between pixels that are not: a lost scan or a jump between two rays stays a gap.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.swaths.neighbours import nearest_pixels
from ceosgeo.util.arrays import Array, Floats, Indexes, Mask
from ceosgeo.util.threads import run_all

#: Steps grow by a quarter toward the edge of a swath; one lost line doubles them.
_GAP = 1.6
#: With fewer steps than this to go by, a gap could pass for the usual step.
_FEWEST_STEPS = 3
_PIXELS_AT_ONCE = 2**15
#: If no more than one pixel in so many is asked for, the centres of the rest are not worked out.
_FEW_PIXELS = 16
_RADIANS = np.pi / 180
#: The usual step is the median of about this many. A prime, so as not to keep to a few rays.
_SAMPLED_STEPS = 9973
#: A direction that is not vertical even at a pole.
_NEARLY_NORTH = np.array([1e-9, 0, 1])


class _Linkage(NamedTuple):
    """How the pixels follow each other along one axis."""

    links: Mask
    #: On the unit sphere.
    usual_step: float


class Mesh(Geolocation):
    """A swath's pixel centres `lon` and `lat`. They are NaN where unknown, but not everywhere.

    `nominal_size`, in metres, is the size of a pixel that has no neighbour to tell by.
    """

    kind = "swath"

    def __init__(self, lon: Floats, lat: Floats, nominal_size: float) -> None:
        super().__init__((lon.shape[0], lon.shape[1]))
        self.known: Mask = np.isfinite(lon) & np.isfinite(lat)
        self.lon = np.where(self.known, lon, np.nan)
        self.lat = np.where(self.known, lat, np.nan)
        #: On the unit sphere.
        self.nominal = nominal_size / earth.RADIUS

    @cached_property
    def centres(self) -> Floats:
        """Unit vectors, shaped (rows, columns, 3)."""
        out = np.empty((*self.shape, 3))

        def fill(rows: slice) -> None:
            out[rows] = earth.normals(self.lon[rows], self.lat[rows])

        step = max(1, _PIXELS_AT_ONCE // self.shape[1])
        tops = range(0, self.shape[0], step)
        run_all([partial(fill, slice(top, top + step)) for top in tops])
        return out

    def centres_at(self, rows: Indexes, cols: Indexes) -> Floats:
        """Return the unit vectors of some pixels."""
        if "centres" not in vars(self) and _FEW_PIXELS * np.size(rows) < self.known.size:
            return earth.normals(self.lon[rows, cols], self.lat[rows, cols])
        centres: Floats = self.centres.reshape(-1, 3).take(rows * self.shape[1] + cols, axis=0)
        return centres

    @cached_property
    def _linkage(self) -> list[_Linkage]:
        return [
            self._linked_along(axis, squares) for axis, squares in enumerate(self._squared_steps())
        ]

    def _squared_steps(self) -> tuple[Array, Array]:
        """Measure the steps to the next scan, and to the next ray, to about a metre.

        That is enough to tell a gap, and single precision is many times faster.
        """
        height, width = self.shape
        down = np.zeros((height - 1, width), np.float32)
        across = np.zeros((height, width - 1), np.float32)
        scans_at_once = max(1, _PIXELS_AT_ONCE // width)
        for top in range(0, height, scans_at_once):
            scans = slice(top, top + scans_at_once)
            with_next = slice(top, top + scans_at_once + 1)
            lon = (self.lon[with_next] * _RADIANS).astype(np.float32)
            lat = (self.lat[with_next] * _RADIANS).astype(np.float32)
            cos_lat = np.cos(lat)
            for component in (cos_lat * np.cos(lon), cos_lat * np.sin(lon), np.sin(lat)):
                down[scans] += np.square(np.diff(component, axis=0))
                across[scans] += np.square(np.diff(component[:scans_at_once], axis=1))
        return down, across

    def _linked_along(self, axis: int, squared_steps: Array) -> _Linkage:
        """Find the links along an axis, and the usual step, which is measured exactly."""
        is_measured = squared_steps > 0
        measured = np.flatnonzero(is_measured)
        usual_step = self.nominal
        if squared_steps.shape[axis] >= _FEWEST_STEPS and len(measured) >= _FEWEST_STEPS:
            stride = max(1, len(measured) // _SAMPLED_STEPS)
            rows, cols = np.divmod(measured[::stride], squared_steps.shape[1])
            next_ones = self.centres_at(*_moved(rows, cols, axis, np.ones_like(rows)))
            steps = next_ones - self.centres_at(rows, cols)
            usual_step = float(np.median(np.sqrt(earth.dot(steps, steps))))
        is_linked = is_measured & (squared_steps < (_GAP * usual_step) ** 2)
        padding = [(0, 0), (0, 0)]
        padding[axis] = (1, 1)
        return _Linkage(np.pad(is_linked, padding), usual_step)

    def links(self, axis: int) -> Mask:
        """Mark at i along `axis` whether pixels i - 1 and i are linked. Both ends are False."""
        return self._linkage[axis].links

    def jumps(self, axis: int) -> Mask:
        """Mark at i along `axis` whether pixels i and i + 1 are both placed, but lie apart."""
        known = np.moveaxis(self.known, axis, 0)
        links = np.moveaxis(self.links(axis), axis, 0)
        return np.moveaxis(known[1:] & known[:-1] & ~links[1:-1], 0, axis)

    @cached_property
    def spacing(self) -> tuple[float, float]:
        down, across = self._linkage
        return down.usual_step * earth.RADIUS, across.usual_step * earth.RADIUS

    @property
    def reach(self) -> float:
        """No point of a pixel is farther than this from its centre, on the unit sphere."""
        return _GAP * float(np.hypot(*self.spacing)) / 2 / earth.RADIUS

    @cached_property
    def on_edge(self) -> Mask:
        """The pixels that lack a link on some side."""
        down = self.links(0)
        across = self.links(1)
        return ~(down[:-1] & down[1:] & across[:, :-1] & across[:, 1:])

    def linked(self, axis: int, rows: Indexes, cols: Indexes, forward: Mask | bool) -> Mask:
        """Test whether each pixel is linked to the next along `axis`, or to the one before."""
        link_rows, link_cols = _moved(rows, cols, axis, np.where(forward, 1, 0))
        is_linked: Mask = self.links(axis)[link_rows, link_cols]
        return is_linked

    def steps(
        self, rows: Indexes, cols: Indexes, forward: tuple[Mask | bool, Mask | bool] = (True, True)
    ) -> tuple[Floats, Floats]:
        """Return the vectors of one row and one column at some pixels, on the side asked for."""
        here = self.centres_at(rows, cols)
        down, no_down = self._step_along(0, rows, cols, here, forward[0])
        across, no_across = self._step_along(1, rows, cols, here, forward[1])
        # Without a neighbour, take the usual step, at right angles to the other axis.
        if no_down.any() or no_across.any():
            alone = no_down & no_across
            across[alone] = self._usual_step_across(here[alone], _NEARLY_NORTH, 1)
            no_across &= ~alone
            across[no_across] = self._usual_step_across(here[no_across], down[no_across], 1)
            down[no_down] = self._usual_step_across(here[no_down], across[no_down], 0)
        return down, across

    def _step_along(
        self, axis: int, rows: Indexes, cols: Indexes, here: Floats, forward: Mask | bool
    ) -> tuple[Floats, Mask]:
        """Measure a forward step by a linked neighbour. Also mark the pixels that have none."""
        has_next = self.linked(axis, rows, cols, True)
        has_previous = self.linked(axis, rows, cols, False)
        side = np.where(has_next, 1, 0)
        side[has_previous & ~(has_next & forward)] = -1
        there = self.centres_at(*_moved(rows, cols, axis, side))
        return (there - here) * side[..., None], side == 0

    def _usual_step_across(self, here: Floats, other: Floats, axis: int) -> Floats:
        """Make steps of the usual length along `axis`, level and at right angles to `other`."""
        return earth.unit(np.cross(other, here)) * self._linkage[axis].usual_step

    def point(self, rows: Indexes, cols: Indexes, down: Floats, across: Floats) -> Floats:
        """Return the vectors to points that lie some fraction of a pixel from the centres."""
        row_step, col_step = self.steps(rows, cols, (down >= 0, across >= 0))
        return (
            self.centres_at(rows, cols) + down[..., None] * row_step + across[..., None] * col_step
        )

    def offsets(self, rows: Indexes, cols: Indexes, points: Floats) -> tuple[Floats, Floats]:
        """Invert `point`: find the fractions of a row and a column."""
        away = points - self.centres_at(rows, cols)
        # The first solution only tells on which side of the centre each point lies.
        down, across = _in_basis(away, *self.steps(rows, cols))
        return _in_basis(away, *self.steps(rows, cols, (down >= 0, across >= 0)))

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        row = _nearest_index(rows.ravel(), self.shape[0])
        col = _nearest_index(cols.ravel(), self.shape[1])
        down = rows.ravel() - row
        across = cols.ravel() - col
        lon, lat = earth.from_normals(self.point(row, col, down, across))
        at_centre = (down == 0) & (across == 0)
        return (
            np.where(at_centre, self.lon[row, col], lon).reshape(rows.shape),
            np.where(at_centre, self.lat[row, col], lat).reshape(rows.shape),
        )

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        positions = np.full((2, len(lon)), np.nan)
        # Linking a whole orbit takes far longer than all the rest, so only some scans are.
        placed_scans = np.flatnonzero(self.known.any(axis=1))
        _, sample = self._around(placed_scans[:: max(1, len(placed_scans) // 16)])
        metres = 1.2 * sample.reach * earth.RADIUS
        places, pixels = nearest_pixels(self.lon, self.lat, lon, lat, metres)
        if not len(places):
            return positions

        row, col = np.divmod(pixels, self.shape[1])
        scans, part = self._around(row)
        row_in_part = np.searchsorted(scans, row)
        offsets = part.offsets(row_in_part, col, earth.normals(lon[places], lat[places]))
        is_inside = np.ones(len(places), bool)
        for axis, offset in enumerate(offsets):
            is_in_pixel = np.abs(offset) <= 0.5 + 1e-3
            is_inside &= is_in_pixel | part.linked(axis, row_in_part, col, offset > 0)
        fractional = np.stack([row, col]) + np.stack(offsets)
        positions[:, places[is_inside]] = fractional[:, is_inside]
        return positions

    def _around(self, rows: Indexes) -> "tuple[Indexes, Mesh]":
        """Return the scans around these, and their mesh."""
        scans = np.unique((rows[:, None] + np.arange(-3, 4)).clip(0, self.shape[0] - 1))
        return scans, Mesh(self.lon[scans], self.lat[scans], self.nominal * earth.RADIUS)

    @property
    def has_gaps(self) -> bool:
        """Whether any two neighbours in the array are not linked."""
        return not (self.links(0)[1:-1].all() and self.links(1)[:, 1:-1].all())


def _moved(rows: Indexes, cols: Indexes, axis: int, steps: Indexes) -> tuple[Indexes, Indexes]:
    """Move pixels along one axis."""
    if axis == 0:
        return rows + steps, cols
    return rows, cols + steps


def _nearest_index(positions: Floats, size: int) -> Indexes:
    """Round to the nearest of `size` pixels. NaN gives the first."""
    return np.clip(np.nan_to_num(positions).round(), 0, size - 1).astype(np.intp)


def _in_basis(vectors: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Decompose vectors along two others that need not be at right angles, by least squares."""
    first_squared = earth.dot(first, first)
    overlap = earth.dot(first, second)
    second_squared = earth.dot(second, second)
    on_first = earth.dot(vectors, first)
    on_second = earth.dot(vectors, second)
    with np.errstate(all="ignore"):
        determinant = first_squared * second_squared - overlap * overlap
        along_first = (on_first * second_squared - on_second * overlap) / determinant
        along_second = (on_second * first_squared - on_first * overlap) / determinant
    return along_first, along_second
