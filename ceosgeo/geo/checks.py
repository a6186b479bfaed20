"""Checking a georeferencing against the other positions that the product states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.util.arrays import Floats

#: The miss of a position that is not on the Earth at all: half its circumference.
_NOWHERE = 20_037_508.0
#: In metres. A finer spacing comes from a misread header.
_FINEST_SPACING = 0.01


class Witness(Protocol):
    """A stated position or spacing, against which a georeferencing is checked."""

    def check(self, geolocation: Geolocation) -> Check: ...


@dataclass(frozen=True, eq=False)
class CheckPoints:
    """Check points: pixels whose position is stated, to within `pixels` plus `metres`."""

    name: str
    rows: Floats
    cols: Floats
    lon: Floats
    lat: Floats
    pixels: float
    metres: float

    @classmethod
    def stated(
        cls,
        name: str,
        rows: ArrayLike,
        cols: ArrayLike,
        lon: ArrayLike | Sequence[float | None],
        lat: ArrayLike | Sequence[float | None],
        *,
        pixels: float = 0.25,
        metres: float = 0.0,
    ) -> Self | None:
        """Keep the points that are filled in, or return None if none is. Zeros count as blank."""
        given = earth.floats(rows, cols, np.array(lon, float), np.array(lat, float))
        rows, cols, lon, lat = (values.ravel() for values in given)
        is_filled = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
        if not (lon[is_filled].any() or lat[is_filled].any()):
            return None
        return cls(
            name, rows[is_filled], cols[is_filled], lon[is_filled], lat[is_filled], pixels, metres
        )

    def check(self, geolocation: Geolocation) -> Check:
        lon, lat = geolocation.lonlat(self.rows, self.cols)
        misses = earth.distance(lon, lat, self.lon, self.lat)
        return _make_check(self.name, misses.max(), self.pixels, self.metres, geolocation)


@dataclass(frozen=True)
class CheckSpacing:
    """Stated metres between rows and between columns, on the map if there is one.

    The miss is what the difference adds up to across the grid. `share` of the grid's size is
    allowed on top of `pixels`, for a spacing that is only nominal.
    """

    name: str
    down: float
    across: float
    pixels: float = 0.25
    share: float = 0.0

    def check(self, geolocation: Geolocation) -> Check:
        transform = geolocation.transform
        if transform is None:
            spacing = np.array(geolocation.spacing)
        else:
            spacing = np.hypot([transform.b, transform.a], [transform.e, transform.d])
        size = np.array(geolocation.shape)
        # Makers disagree on which of the two fields is which.
        readings = np.array([[self.down, self.across], [self.across, self.down]])
        miss = (np.abs(readings - spacing) * size).max(axis=1).min()
        slack = self.share * float((readings[0] * size).max())
        return _make_check(self.name, miss, self.pixels, slack, geolocation)


def _make_check(
    name: str, miss: float, pixels: float, metres: float, geolocation: Geolocation
) -> Check:
    """Record a miss, whose tolerance is so many `pixels` plus so many `metres`."""
    tolerance = metres
    pixel_size = max(geolocation.spacing)
    if np.isfinite(pixel_size):
        tolerance += pixels * pixel_size
    if not np.isfinite(miss):
        miss = _NOWHERE
    return Check(name, float(miss), tolerance)


class _Trial(NamedTuple):
    """A candidate, and how it fared against the witnesses."""

    source: str
    geolocation: Geolocation
    checks: list[Check]

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if not check.ok]


def choose_geolocation(
    shape: tuple[int, int],
    candidates: Iterable[tuple[str, Geolocation | None]],
    witnesses: Iterable[Witness | None],
) -> Geolocation:
    """Choose the georeferencing that fails the fewest checks, and attach those checks to it.

    Each candidate comes with the name of its source, the most trusted first. Those after the
    first that no witness contradicts are never built.
    """
    present = [witness for witness in witnesses if witness is not None]
    trials: list[_Trial] = []
    for source, candidate in candidates:
        if candidate is None or not _is_on_earth(candidate):
            continue
        trial = _Trial(source, candidate, [witness.check(candidate) for witness in present])
        trials.append(trial)
        if not trial.failed:
            break
    if not trials:
        return Unplaced(shape).with_findings(doubts=["the product states no usable position"])

    most_trusted = trials[0]
    best = min(trials, key=lambda trial: len(trial.failed))
    doubts = []
    if best.failed:
        doubts.append(
            f"the product contradicts itself. Its position is taken from {best.source}, "
            f"which misses {_describe_misses(best.failed)}"
        )
    elif best.geolocation is not most_trusted.geolocation:
        doubts.append(
            f"the product contradicts itself. The position from {most_trusted.source} misses "
            f"{_describe_misses(most_trusted.failed)}, so it is taken from {best.source}"
        )
    return best.geolocation.with_findings(best.checks, [f"Placed by {best.source}."], doubts)


def _is_on_earth(geolocation: Geolocation) -> bool:
    """Test that the corners have positions, and that the pixels have a believable size."""
    rows, cols = geolocation.shape
    corners = geolocation.lonlat([[-0.5], [rows - 0.5]], [-0.5, cols - 0.5])
    spacing = np.array(geolocation.spacing)
    size = spacing * geolocation.shape
    has_sane_size = (spacing > _FINEST_SPACING).all() and (size < _NOWHERE).all()
    return bool(np.isfinite(corners).all() and has_sane_size)


def _describe_misses(checks: list[Check]) -> str:
    return " and ".join(f"the {check.name} by {check.miss:,.1f} m" for check in checks)
