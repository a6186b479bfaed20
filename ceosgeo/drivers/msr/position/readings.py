"""Which pixels the stated corners, ticks and centre belong to.

The document leaves that open, so each plausible reading is fitted and the one that fits is taken.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceosgeo.drivers.msr.position.conformal import ConformalFit, fit_conformal
from ceosgeo.drivers.msr.position.datum import GRS80, Datum
from ceosgeo.drivers.msr.scene import MAP_WIDTH, SIDES, CutOut, LonLat, Statements
from ceosgeo.geo.checks import CheckPoints
from ceosgeo.util.arrays import Floats

Shape = tuple[int, int]

#: Line and pixel numbers, from 1, of the ticks. The lower ones may follow the last line instead.
_UPPER, _LEFT, _RIGHT, _LOWER = -17, -12, 163, 918
_LOWER_MARGIN = 18
#: In pixels. A tick's position is a whole number, and the centre's line and pixel may be rounded.
_TICK_SLACK, _CENTRE_SLACK, _CORNER_SLACK = 0.75, 1.5, 0.25
#: How much more a corner, stated to 2 m, weighs in a fit than a tick.
_CORNER_WEIGHT = 1000.0
_CONE_CONSTANTS = {"MER": 0.0, "PS": 1.0}


@dataclass(frozen=True)
class Reading:
    """The corners, tick marks and centre as points on the image. Any may be missing."""

    corners: CheckPoints | None
    ticks: tuple[CheckPoints, ...]
    centre: CheckPoints | None
    #: How many times taller than wide a pixel is, from a cut-out's sampling.
    aspect: float = 1.0
    doubts: tuple[str, ...] = ()

    @property
    def points(self) -> list[CheckPoints]:
        return [points for points in (self.corners, *self.ticks, self.centre) if points]

    def stacked(self) -> Floats:
        """Stack the points' rows, columns, longitudes, latitudes and weights."""
        parts = []
        for points in self.points:
            weights = np.full(len(points.lon), _CORNER_WEIGHT if points is self.corners else 1.0)
            parts.append([points.rows, points.cols, points.lon, points.lat, weights])
        return np.hstack([np.empty((5, 0)), *parts])

    def fit(self, projection: str | None, *, sheared: bool = False) -> ConformalFit | None:
        rows, cols, lon, lat, weights = self.stacked()
        cone = _CONE_CONSTANTS.get(projection or "")
        cone = cone and float(np.copysign(cone, lat.sum()))
        return fit_conformal(rows, cols, lon, lat, weights, cone, None if sheared else self.aspect)

    def miss(self, projection: str | None) -> float:
        """Measure the best fit's miss in pixels. Infinite with too few points."""
        found = self.fit(projection)
        return found.miss if found else np.inf


def corner_points(
    name: str, places: Sequence[LonLat | None], datum: Datum, shape: Shape, beyond: float
) -> CheckPoints | None:
    """Place the corners on the image: `beyond` is 0 for pixel centres, 0.5 for outer edges."""
    rows = np.array([0, 0, 1, 1]) * (shape[0] - 1 + 2 * beyond) - beyond
    cols = np.array([0, 1, 0, 1]) * (shape[1] - 1 + 2 * beyond) - beyond
    return _points(name, rows, cols, places, datum, _CORNER_SLACK)


def _points(
    name: str,
    rows: Floats,
    cols: Floats,
    places: Iterable[LonLat | None],
    datum: Datum,
    slack: float,
) -> CheckPoints | None:
    lon, lat = np.array([place or (np.nan, np.nan) for place in places]).reshape(-1, 2).T
    if not np.isfinite(lon).any():
        return None
    return CheckPoints.stated(name, rows, cols, *datum.to_wgs84(lon, lat), pixels=slack)


def read(stated: Statements, datum: Datum, shape: Shape, beyond: float | None = None) -> Reading:
    """Place the stated points on the image. `beyond` is as for `corner_points`, if known."""
    if stated.cut_out is None:
        return _of_whole(stated, datum, shape, beyond)
    return _of_cut_out(stated, stated.cut_out, datum, shape)


def projection_shown(stated: Statements, shape: Shape) -> str | None:
    """Infer an unnamed projection: the simplest that fits about as well as any cone does."""
    misses = {
        name: read(replace(stated, projection=name), GRS80, shape).miss(name)
        for name in ("MER", "PS", "LCC")
    }
    if not misses["LCC"] < _TICK_SLACK:
        return None
    return next(name for name, miss in misses.items() if miss <= 1.2 * misses["LCC"] + 0.002)


def _of_whole(stated: Statements, datum: Datum, shape: Shape, beyond: float | None) -> Reading:
    name = stated.projection
    corners = [
        corner_points("corners", stated.corners, datum, shape, margin) for margin in (0.0, 0.5)
    ]
    if beyond is None:
        # Only the true reading makes the cells exactly square.
        centres, edges = (Reading(points, (), None).miss(name) for points in corners)
        beyond = 0.5 * (edges < 0.01 and 5 * edges < centres)
    centre = None
    if stated.centre_line and stated.centre_pixel:
        at = np.array([[stated.centre_line], [stated.centre_pixel]]) - 1
        centre = _points("scene centre", at[0], at[1], [stated.centre], datum, _CENTRE_SLACK)
    readings = [
        Reading(corners[beyond > 0], _ticks(stated, datum, lower), centre)
        for lower in (_LOWER, shape[0] + _LOWER_MARGIN)
    ]
    # The other ticks judge the lower ones, so that a bad corner has no say in it.
    has_sides = sum(tick.side in ("left", "right") for tick in stated.ticks) >= 3
    return min(
        readings,
        key=lambda reading: (replace(reading, corners=None) if has_sides else reading).miss(name),
    )


def _ticks(stated: Statements, datum: Datum, lower: int) -> tuple[CheckPoints, ...]:
    found = []
    for side, fixed in zip(SIDES, (_UPPER, _LEFT, _RIGHT, lower), strict=True):
        ticks = [tick for tick in stated.ticks if tick.side == side]
        along = np.array([tick.position for tick in ticks], np.float64) - 1
        across = np.full(len(ticks), fixed - 1.0)
        rows, cols = (across, along) if side in ("upper", "lower") else (along, across)
        places = (tick.place for tick in ticks)
        found.append(_points(f"{side} tick marks", rows, cols, places, datum, _TICK_SLACK))
    return tuple(points for points in found if points)


def _of_cut_out(stated: Statements, cut: CutOut, datum: Datum, shape: Shape) -> Reading:
    """Place a cut-out's points. Its header may describe it, the whole scene, or some of each."""

    def moved(points: CheckPoints) -> CheckPoints:
        rows = (points.rows + 1 - cut.first_line) / cut.line_step
        return replace(points, rows=rows, cols=(points.cols + 1 - cut.first_pixel) / cut.pixel_step)

    aspect = cut.line_step / cut.pixel_step
    own = replace(_of_whole(stated, datum, shape, 0.0), aspect=aspect)
    twice = 2 * (stated.centre_line or 0)
    readings = []
    for lines in dict.fromkeys([_lines_by_corners(stated, datum), round(twice) - 1]):
        whole = _of_whole(stated, datum, (lines, MAP_WIDTH), None)
        ticks, centre = tuple(map(moved, whole.ticks)), whole.centre and moved(whole.centre)
        readings.append(Reading(whole.corners and moved(whole.corners), ticks, centre, aspect))
    mixed = [replace(readings[-1], corners=own.corners, centre=None)] if own.ticks else []
    if own.corners is None:
        doubt = "no corners show whether the ticks count in the cut-out or in the whole scene"
        return replace(own if abs(twice - shape[0]) < 3 else readings[-1], doubts=(doubt,))
    return min(
        [own, *readings, *mixed], key=lambda reading: max(reading.miss(stated.projection), 0.01)
    )


def _lines_by_corners(stated: Statements, datum: Datum) -> int:
    """Find the line count at which these corners give square cells."""

    def miss(lines: int) -> float:
        corners = corner_points("", stated.corners, datum, (lines, MAP_WIDTH), 0.0)
        return Reading(corners, (), None).miss(stated.projection)

    around = round(2 * (stated.centre_line or 0)) - 1
    return min(range(around - 2, around + 3), key=miss)
