"""The pixels of a swath as a mesh. Each has its own longitude and latitude, and some have none.

Neighbours in the array are *linked* when they are neighbours on the ground too. Nothing is ever
drawn between pixels that are not: a lost scan or a jump between two rays stays a gap.
"""

from functools import cached_property, partial

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.swaths.neighbours import nearest_pixels
from ceosgeo.util.arrays import Floats, Indexes, Mask
from ceosgeo.util.threads import results, run_all

#: Steps grow by a quarter toward the edge of a swath; one lost line doubles them.
_GAP = 1.6
#: With fewer steps than this to go by, a gap could pass for the usual step.
_FEWEST_STEPS = 3
_PIXELS_AT_ONCE = 2**15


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
        run_all([partial(fill, slice(at, at + step)) for at in range(0, self.shape[0], step)])
        return out

    def centres_at(self, rows: Indexes, cols: Indexes) -> Floats:
        found: Floats = self.centres.reshape(-1, 3).take(rows * self.shape[1] + cols, axis=0)
        return found

    @cached_property
    def _linkage(self) -> list[tuple[Mask, float]]:
        jobs = [partial(self._linked_along, axis, self.centres) for axis in (0, 1)]
        return list(results(jobs, 2 if self.known.size > _PIXELS_AT_ONCE else 1))

    def _linked_along(self, axis: int, centres: Floats) -> tuple[Mask, float]:
        """Find the links along an axis, and the usual step."""
        steps = np.diff(centres, axis=axis)
        lengths = np.sqrt(earth.dot(steps, steps))
        real = lengths[lengths > 0]
        sample = real[:: max(1, len(real) // 9973)]
        enough = steps.shape[axis] >= _FEWEST_STEPS and len(real) >= _FEWEST_STEPS
        usual = float(np.median(sample)) if enough else self.nominal
        ends = [(1, 1) if each == axis else (0, 0) for each in (0, 1)]
        return np.pad((lengths > 0) & (lengths < _GAP * usual), ends), usual

    def links(self, axis: int) -> Mask:
        """Mark at i along `axis` whether pixels i - 1 and i are linked. Both ends are False."""
        return self._linkage[axis][0]

    def jumps(self, axis: int) -> Mask:
        """Mark at i along `axis` whether pixels i and i + 1 are both placed, but lie apart."""
        known, links = (np.moveaxis(each, axis, 0) for each in (self.known, self.links(axis)))
        return np.moveaxis(known[1:] & known[:-1] & ~links[1:-1], 0, axis)

    @cached_property
    def spacing(self) -> tuple[float, float]:
        return self._linkage[0][1] * earth.RADIUS, self._linkage[1][1] * earth.RADIUS

    @property
    def reach(self) -> float:
        """No point of a pixel is farther than this from its centre, on the unit sphere."""
        return _GAP * float(np.hypot(*self.spacing)) / 2 / earth.RADIUS

    @cached_property
    def on_edge(self) -> Mask:
        """The pixels that lack a link on some side."""
        down, across = self.links(0), self.links(1)
        return ~(down[:-1] & down[1:] & across[:, :-1] & across[:, 1:])

    def linked(self, axis: int, rows: Indexes, cols: Indexes, forward: Mask | bool) -> Mask:
        """Test whether each pixel is linked to the next along `axis`, or to the one before."""
        found: Mask = self.links(axis)[rows + forward * (axis == 0), cols + forward * (axis == 1)]
        return found

    def steps(
        self, rows: Indexes, cols: Indexes, forward: tuple[Mask | bool, Mask | bool] = (True, True)
    ) -> tuple[Floats, Floats]:
        """Return the vectors of one row and one column at some pixels, on the side asked for."""
        here = self.centres_at(rows, cols)
        found = []
        for axis in (0, 1):
            ahead, behind = (self.linked(axis, rows, cols, side) for side in (True, False))
            side = np.where(ahead & behind, np.where(forward[axis], 1, -1), 1 * ahead - behind)
            there = self.centres_at(rows + side * (axis == 0), cols + side * (axis == 1))
            found.append(((there - here) * side[..., None], side == 0))
        (down, no_down), (across, no_across) = found
        if no_down.any() or no_across.any():
            alone = no_down & no_across
            across[alone] = self._square_to(here[alone], np.array([1e-9, 0, 1]), 1)
            no_across &= ~alone
            across[no_across] = self._square_to(here[no_across], down[no_across], 1)
            down[no_down] = self._square_to(here[no_down], across[no_down], 0)
        return down, across

    def _square_to(self, here: Floats, other: Floats, axis: int) -> Floats:
        return earth.unit(np.cross(other, here)) * self._linkage[axis][1]

    def point(self, rows: Indexes, cols: Indexes, down: Floats, across: Floats) -> Floats:
        """Return the vectors to points that lie some fraction of a pixel from the centres."""
        row_step, col_step = self.steps(rows, cols, (down >= 0, across >= 0))
        return (
            self.centres_at(rows, cols) + down[..., None] * row_step + across[..., None] * col_step
        )

    def offsets(self, rows: Indexes, cols: Indexes, points: Floats) -> tuple[Floats, Floats]:
        """Invert `point`: find the fractions of a row and a column."""
        away = points - self.centres_at(rows, cols)
        down, across = _in_basis(away, *self.steps(rows, cols))
        return _in_basis(away, *self.steps(rows, cols, (down >= 0, across >= 0)))

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        row, col = (
            np.clip(np.nan_to_num(each.ravel()).round(), 0, size - 1).astype(np.intp)
            for each, size in zip((rows, cols), self.shape, strict=True)
        )
        down, across = rows.ravel() - row, cols.ravel() - col
        lon, lat = earth.from_normals(self.point(row, col, down, across))
        at_centre = (down == 0) & (across == 0)
        return (
            np.where(at_centre, self.lon[row, col], lon).reshape(rows.shape),
            np.where(at_centre, self.lat[row, col], lat).reshape(rows.shape),
        )

    def _rowcol(self, lon: Floats, lat: Floats) -> Floats:
        found = np.full((2, len(lon)), np.nan)
        # Linking a whole orbit takes far longer than all the rest, so only some scans are.
        placed = np.flatnonzero(self.known.any(axis=1))
        reach = self._around(placed[:: max(1, len(placed) // 16)])[1].reach
        places, pixels = nearest_pixels(self.lon, self.lat, lon, lat, 1.2 * reach * earth.RADIUS)
        if not len(places):
            return found
        row, col = np.divmod(pixels, self.shape[1])
        scans, part = self._around(row)
        within = np.searchsorted(scans, row)
        offsets = part.offsets(within, col, earth.normals(lon[places], lat[places]))
        is_inside = np.ones(len(places), bool)
        for axis, offset in enumerate(offsets):
            is_inside &= (np.abs(offset) <= 0.5 + 1e-3) | part.linked(axis, within, col, offset > 0)
        found[:, places[is_inside]] = (np.stack([row, col]) + np.stack(offsets))[:, is_inside]
        return found

    def _around(self, rows: Indexes) -> "tuple[Indexes, Mesh]":
        """Return the scans around these, and their mesh."""
        scans = np.unique((rows[:, None] + np.arange(-3, 4)).clip(0, self.shape[0] - 1))
        return scans, Mesh(self.lon[scans], self.lat[scans], self.nominal * earth.RADIUS)

    @property
    def has_gaps(self) -> bool:
        return not (self.links(0)[1:-1].all() and self.links(1)[:, 1:-1].all())


def _in_basis(vectors: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Decompose vectors along two others that need not be at right angles, by least squares."""
    ff, fs, ss = earth.dot(first, first), earth.dot(first, second), earth.dot(second, second)
    vf, vs = earth.dot(vectors, first), earth.dot(vectors, second)
    with np.errstate(all="ignore"):
        determinant = ff * ss - fs * fs
        return (vf * ss - vs * fs) / determinant, (vs * ff - vf * fs) / determinant
