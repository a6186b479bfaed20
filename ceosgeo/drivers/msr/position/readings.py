"""Which pixels the stated corners, ticks and centre belong to.

The document leaves that open, so each plausible reading is fitted and the one that fits is taken.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ceosgeo.drivers.msr.position.conformal import ConformalFit, WeightedPoints, fit_conformal
from ceosgeo.drivers.msr.position.datum import GRS80, Datum
from ceosgeo.drivers.msr.scene import MAP_WIDTH, SIDES, CutOut, LonLat, Statements
from ceosgeo.geo.checks import CheckPoints
from ceosgeo.util.arrays import Floats

Shape = tuple[int, int]

#: Where the ticks stand, outside the image, in line and pixel numbers from 1.
_UPPER_LINE = -17
_LEFT_PIXEL = -12
_RIGHT_PIXEL = 163
_LOWER_LINE = 918
#: The lower ones may instead stand this many lines after the last.
_LOWER_MARGIN = 18
#: In pixels. A tick's position is a whole number, and the centre's line and pixel may be rounded.
_TICK_SLACK = 0.75
_CENTRE_SLACK = 1.5
_CORNER_SLACK = 0.25
#: In pixels: a fit that misses by less than this is exact.
_EXACT = 0.01
#: How many pixels a corner lies beyond its pixel's centre, in the two ways of stating it.
AT_CENTRES = 0.0
AT_EDGES = 0.5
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

    def stacked(self) -> WeightedPoints:
        """Join all the points, with their weights."""
        parts = []
        for points in self.points:
            weight = _CORNER_WEIGHT if points is self.corners else 1.0
            weights = np.full(len(points.lon), weight)
            parts.append([points.rows, points.cols, points.lon, points.lat, weights])
        return WeightedPoints._make(np.hstack([np.empty((5, 0)), *parts]))

    def fit(self, projection: str | None, *, sheared: bool = False) -> ConformalFit | None:
        """Fit the named projection to the points. For LCC or no name, the cone is sought too."""
        points = self.stacked()
        cone = _CONE_CONSTANTS.get(projection or "")
        if cone:  # A polar map is about the points' own pole.
            cone = float(np.copysign(cone, points.lat.sum()))
        aspect = None if sheared else self.aspect
        return fit_conformal(points, cone, aspect)

    def miss(self, projection: str | None) -> float:
        """Measure the best fit's miss in pixels. Infinite with too few points."""
        fit = self.fit(projection)
        return fit.miss if fit else np.inf


def corner_points(
    name: str, places: Sequence[LonLat | None], datum: Datum, shape: Shape, beyond: float
) -> CheckPoints | None:
    """Place the corners on the image: `beyond` is AT_CENTRES or AT_EDGES."""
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
    """Pair pixels with their places, within `slack` pixels. None if no place is stated."""
    lon, lat = np.array([place or (np.nan, np.nan) for place in places]).reshape(-1, 2).T
    if not np.isfinite(lon).any():
        return None
    lon, lat = datum.to_wgs84(lon, lat)
    return CheckPoints.stated(name, rows, cols, lon, lat, pixels=slack)


def read(stated: Statements, datum: Datum, shape: Shape, beyond: float | None = None) -> Reading:
    """Place the stated points on the image. `beyond` is as for `corner_points`, if known."""
    if stated.cut_out is None:
        return _of_whole(stated, datum, shape, beyond)
    return _of_cut_out(stated, stated.cut_out, datum, shape)


def infer_projection(stated: Statements, shape: Shape) -> str | None:
    """Infer an unnamed projection: the simplest that fits about as well as any cone does."""
    misses = {
        name: read(replace(stated, projection=name), GRS80, shape).miss(name)
        for name in ("MER", "PS", "LCC")
    }
    if not misses["LCC"] < _TICK_SLACK:
        return None
    about_as_good = 1.2 * misses["LCC"] + 0.002
    return next(name for name, miss in misses.items() if miss <= about_as_good)


def _of_whole(stated: Statements, datum: Datum, shape: Shape, beyond: float | None) -> Reading:
    """Place the points of a scene that is not cut."""
    if beyond is None:
        beyond = _corner_convention(stated, datum, shape)
    corners = corner_points("corners", stated.corners, datum, shape, beyond)
    centre = None
    if stated.centre_line and stated.centre_pixel:
        row = np.array([stated.centre_line]) - 1
        col = np.array([stated.centre_pixel]) - 1
        centre = _points("scene centre", row, col, [stated.centre], datum, _CENTRE_SLACK)
    readings = [
        Reading(corners, _ticks(stated, datum, lower_line), centre)
        for lower_line in (_LOWER_LINE, shape[0] + _LOWER_MARGIN)
    ]
    side_ticks = [tick for tick in stated.ticks if tick.side in ("left", "right")]

    def miss(reading: Reading) -> float:
        # The other ticks judge the lower ones, so that a bad corner has no say in it.
        if len(side_ticks) >= 3:
            reading = replace(reading, corners=None)
        return reading.miss(stated.projection)

    return min(readings, key=miss)


def _corner_convention(stated: Statements, datum: Datum, shape: Shape) -> float:
    """Choose AT_CENTRES or AT_EDGES. Only the true one makes the cells exactly square."""
    centres_miss = _corners_miss(stated, datum, shape, AT_CENTRES)
    edges_miss = _corners_miss(stated, datum, shape, AT_EDGES)
    if edges_miss < _EXACT and 5 * edges_miss < centres_miss:
        return AT_EDGES
    return AT_CENTRES


def _corners_miss(stated: Statements, datum: Datum, shape: Shape, beyond: float) -> float:
    """Measure in pixels how far the corners alone are from a map of square cells."""
    corners = corner_points("corners", stated.corners, datum, shape, beyond)
    return Reading(corners, (), None).miss(stated.projection)


def _ticks(stated: Statements, datum: Datum, lower_line: int) -> tuple[CheckPoints, ...]:
    """Place the ticks of each side that has some."""
    margins = (_UPPER_LINE, _LEFT_PIXEL, _RIGHT_PIXEL, lower_line)
    sides = []
    for side, margin in zip(SIDES, margins, strict=True):
        ticks = [tick for tick in stated.ticks if tick.side == side]
        along = np.array([tick.position for tick in ticks], np.float64) - 1
        across = np.full(len(ticks), margin - 1.0)
        places = [tick.place for tick in ticks]
        name = f"{side} tick marks"
        if side in ("upper", "lower"):
            points = _points(name, across, along, places, datum, _TICK_SLACK)
        else:
            points = _points(name, along, across, places, datum, _TICK_SLACK)
        if points:
            sides.append(points)
    return tuple(sides)


def _of_cut_out(stated: Statements, cut: CutOut, datum: Datum, shape: Shape) -> Reading:
    """Place a cut-out's points. Its header may describe it, the whole scene, or some of each."""
    aspect = cut.line_step / cut.pixel_step
    as_cut_out = replace(_of_whole(stated, datum, shape, AT_CENTRES), aspect=aspect)

    # The whole scene's line count is not stated. Its corners or its centre may tell it.
    twice_centre_line = 2 * (stated.centre_line or 0)
    lines_by_centre = round(twice_centre_line) - 1
    as_whole = []
    for lines in dict.fromkeys(
        [_lines_by_corners(stated, datum, lines_by_centre), lines_by_centre]
    ):
        whole = _of_whole(stated, datum, (lines, MAP_WIDTH), None)
        as_whole.append(_moved_into(cut, whole, aspect))

    if as_cut_out.corners is None:
        doubt = "no corners show whether the ticks count in the cut-out or in the whole scene"
        is_own_centre = abs(twice_centre_line - shape[0]) < 3
        likeliest = as_cut_out if is_own_centre else as_whole[-1]
        return replace(likeliest, doubts=(doubt,))
    readings = [as_cut_out, *as_whole]
    if as_cut_out.ticks:  # The cut-out's own corners, with the whole scene's ticks.
        readings.append(replace(as_whole[-1], corners=as_cut_out.corners, centre=None))
    # Of several exact readings, the first is taken.
    return min(readings, key=lambda reading: max(reading.miss(stated.projection), _EXACT))


def _moved_into(cut: CutOut, whole: Reading, aspect: float) -> Reading:
    """Convert a reading from the whole scene's rows and columns to a cut-out's."""

    def moved(points: CheckPoints) -> CheckPoints:
        rows = (points.rows + 1 - cut.first_line) / cut.line_step
        cols = (points.cols + 1 - cut.first_pixel) / cut.pixel_step
        return replace(points, rows=rows, cols=cols)

    corners = moved(whole.corners) if whole.corners else None
    centre = moved(whole.centre) if whole.centre else None
    return Reading(corners, tuple(map(moved, whole.ticks)), centre, aspect)


def _lines_by_corners(stated: Statements, datum: Datum, estimate: int) -> int:
    """Find the line count, near an estimate, at which the corners give square cells."""

    def miss(lines: int) -> float:
        return _corners_miss(stated, datum, (lines, MAP_WIDTH), AT_CENTRES)

    return min(range(estimate - 2, estimate + 3), key=miss)
