"""Checking a georeferencing against the other positions that the product states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.util.arrays import Floats

#: The miss of a position that is not on the Earth at all: half its circumference.
_NOWHERE = 20_037_508.0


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
        rows, cols, lon, lat = (each.ravel() for each in given)
        good = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
        if not (lon[good].any() or lat[good].any()):
            return None
        return cls(name, rows[good], cols[good], lon[good], lat[good], pixels, metres)

    def check(self, geolocation: Geolocation) -> Check:
        misses = earth.distance(*geolocation.lonlat(self.rows, self.cols), self.lon, self.lat)
        return _checked(self.name, misses.max(), self.pixels, self.metres, geolocation)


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
        at = geolocation.transform
        found = geolocation.spacing if at is None else np.hypot([at.b, at.a], [at.e, at.d])
        size = np.array(geolocation.shape)
        # Makers disagree on which of the two fields is which.
        readings = np.array([[self.down, self.across], [self.across, self.down]])
        miss = (np.abs(readings - found) * size).max(axis=1).min()
        slack = self.share * float((readings[0] * size).max())
        return _checked(self.name, miss, self.pixels, slack, geolocation)


def _checked(name: str, miss: float, pixels: float, metres: float, of: Geolocation) -> Check:
    pixel = max(of.spacing)
    tolerance = metres + (pixels * pixel if np.isfinite(pixel) else 0)
    return Check(name, float(miss) if np.isfinite(miss) else _NOWHERE, tolerance)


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
    tried: list[tuple[str, Geolocation, list[Check], list[Check]]] = []
    for source, candidate in candidates:
        if candidate is None or not _is_on_earth(candidate):
            continue
        checks = [witness.check(candidate) for witness in present]
        tried.append((source, candidate, checks, [check for check in checks if not check.ok]))
        if not tried[-1][3]:
            break
    if not tried:
        return Unplaced(shape).with_findings(doubts=["the product states no usable position"])
    source, chosen, checks, failed = min(tried, key=lambda each: len(each[3]))
    first_source, first, _, first_failed = tried[0]
    doubts = []
    if failed:
        doubts.append(
            f"the product contradicts itself. Its position is taken from {source}, "
            f"which misses {_listed(failed)}"
        )
    elif chosen is not first:
        doubts.append(
            f"the product contradicts itself. The position from {first_source} misses "
            f"{_listed(first_failed)}, so it is taken from {source}"
        )
    return chosen.with_findings(checks, [f"Placed by {source}."], doubts)


def _is_on_earth(geolocation: Geolocation) -> bool:
    rows, cols = geolocation.shape
    corners = geolocation.lonlat([[-0.5], [rows - 0.5]], [-0.5, cols - 0.5])
    spacing = np.array(geolocation.spacing)
    size = spacing * geolocation.shape
    return bool(np.isfinite(corners).all() and (spacing > 0.01).all() and (size < _NOWHERE).all())


def _listed(checks: list[Check]) -> str:
    return " and ".join(f"the {check.name} by {check.miss:,.1f} m" for check in checks)
