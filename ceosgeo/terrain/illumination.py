"""Illuminated area, layover and shadow, found by walking the ground along each radar line.

Between two points of a line, the ground shows the radar an area of range times the rise in look
angle, unless nearer ground stands higher in its view. That area is shared among the range bins
that the two points span. It is the sum of Small (2011, IEEE TGRS 49(8)), taken exactly along each
line rather than facet by facet, so level ground has no ripple. Whole lines are walked, so a
mountain's effects cross any block's edge.
"""

import math
from functools import partial

import numpy as np

from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.resampling import Resampler
from ceosgeo.terrain.dems.heights import Dem
from ceosgeo.terrain.geometry import Geometry, Window
from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.cache import Cache
from ceosgeo.util.compiled import compiled

SHADOW, LAYOVER, UNKNOWN = 1, 2, 255

_LINES_IN_A_STRIP = 128
#: The DEM is read for so many points of a strip at once, as the strip lies aslant on it.
_POINTS_AT_ONCE = 2048
_NODE_SPACING = 2000.0
_AREAS, _MASK = 0, 1

_strips = Cache()


class Illumination:
    """Illuminated area and shadow, on points `step` metres apart and range bins of `bin_size`."""

    def __init__(
        self, geometry: Geometry, dem: Dem, window: Window, step: float, bin_size: float
    ) -> None:
        self._geometry, self._dem, self._window = geometry, dem, window
        sine = math.sin(window.incidence)
        self._pause, self._stride, self._bin = step / window.speed, step * sine, bin_size * sine
        self._node_step = max(1, int(_NODE_SPACING / step))
        self._lines = math.ceil((window.stop - window.start) / self._pause) + 1
        self._points = math.ceil((window.far - window.near) / self._stride) + 1
        self._bins = int((self._points - 1) * self._stride / self._bin) + 1

    def area_ratio(self, seconds: Floats, metres: Floats) -> Array:
        """Find the illuminated area over that of the flat image, at true times and ranges.

        On level ground it is the cosine of the incidence angle. NaN beside a void.
        """
        return self._sampled(Resampler("bilinear"), _AREAS, seconds, metres)

    def mask(self, seconds: Floats, flat_metres: Floats) -> Array:
        """Find SHADOW, LAYOVER, both or UNKNOWN for the ground at flat times and ranges."""
        return self._sampled(Resampler("nearest", nodata=UNKNOWN), _MASK, seconds, flat_metres)

    def _sampled(self, resampler: Resampler, which: int, seconds: Floats, metres: Floats) -> Array:
        step, width = (self._bin, self._bins) if which == _AREAS else (self._stride, self._points)
        lines = (seconds - self._window.start) / self._pause
        along = (metres - self._window.near) / step
        found = resampler(partial(self._read, which), (self._lines, width), lines, along)
        dtype = np.float32 if which == _AREAS else np.uint8
        return np.full(seconds.shape, resampler.nodata, dtype) if found is None else found[0]

    def _read(self, which: int, lines: range, cols: range) -> Array:
        tops = range(lines.start - lines.start % _LINES_IN_A_STRIP, lines.stop, _LINES_IN_A_STRIP)
        strips = _strips.get_all(self, tops, self._strip)
        parts = [
            strip[which][max(lines.start - top, 0) : lines.stop - top, cols.start : cols.stop]
            for top, strip in zip(tops, strips, strict=True)
        ]
        return np.concatenate(parts)[None]

    def _radar(self, lines: Floats, points: Floats) -> tuple[Floats, Floats]:
        return self._window.start + lines * self._pause, self._window.near + points * self._stride

    def _lonlat(self, lines: Floats, points: Floats) -> tuple[Floats, Floats]:
        return self._geometry.to_ground(*self._radar(lines, points))

    def _cosines(self, lines: Floats, points: Floats) -> Floats:
        return self._geometry.cos_incidence(*self._radar(lines, points))[None]

    def _strip(self, top: int) -> tuple[Array, Array]:
        lines, points = range(self._lines)[top : top + _LINES_IN_A_STRIP], range(self._points)
        runs = (points[at : at + _POINTS_AT_ONCE] for at in points[::_POINTS_AT_ONCE])
        heights = np.hstack([self._dem.on_block(self._lonlat, lines, run) for run in runs])
        heights -= self._geometry.height
        cosines = Lattice.of(self._cosines, lines, points, self._node_step).filled(0)
        return _walked(heights, cosines, self._window.near, self._stride, self._bin, self._bins)

    def close(self) -> None:
        _strips.drop(self)


@compiled
def _walked(
    heights: Floats, cosines: Floats, near: float, stride: float, bin_size: float, bins: int
) -> tuple[Array, Array]:
    """Return the area ratio of each range bin, and the mask of each point, line by line."""
    lines, points = heights.shape
    ratios, mask = np.empty((lines, bins), np.float32), np.empty((lines, points), np.uint8)
    ranges, looks, sines = np.empty(points), np.empty(points), np.empty(points)
    sums = np.empty(bins)
    for line in range(lines):
        flat_look = 0.0
        for point in range(points):
            flat, height, cosine = near + point * stride, heights[line, point], cosines[line, point]
            sines[point] = sine = math.sqrt(1 - cosine * cosine)
            ranges[point] = math.sqrt(flat * flat - 2 * flat * height * cosine + height * height)
            half_rise, lift = stride * cosine / (2 * flat * sine), height * sine / ranges[point]
            looks[point] = flat_look + half_rise + lift + lift**3 / 6
            flat_look += 2 * half_rise
        sums[:] = 0
        _sum_areas(ranges, looks, near, bin_size, sums, mask[line])
        for at in range(bins):
            ratios[line, at] = (
                sums[at] * sines[min(int(at * bin_size / stride + 0.5), points - 1)] / bin_size
            )
    return ratios, mask


@compiled
def _sum_areas(
    ranges: Floats, looks: Floats, near: float, bin_size: float, sums: Floats, mask: Array
) -> None:
    """Walk one line. Bins that a void or the end of the DEM may reach are NaN."""
    highest, farthest, last, at = -np.inf, -np.inf, -1, -1.0
    for point in range(len(ranges)):
        if np.isnan(ranges[point]):
            mask[point] = UNKNOWN
            continue
        mask[point] = SHADOW * (looks[point] < highest) + LAYOVER * (ranges[point] < farthest)
        before, at = at, (ranges[point] - near) / bin_size + 0.5
        is_joined = last == point - 1 and last >= 0
        area = max(looks[point] - highest, 0.0) * ranges[point] if is_joined else np.nan
        _spread(sums, min(before, at), max(before, at), area)
        highest, farthest, last = max(highest, looks[point]), max(farthest, ranges[point]), point
    _spread(sums, at, max(at, len(sums)), np.nan)
    nearest = np.inf
    for point in range(len(ranges) - 1, -1, -1):
        if not np.isnan(ranges[point]):
            mask[point] |= LAYOVER * (ranges[point] > nearest)
            nearest = min(nearest, ranges[point])


@compiled
def _spread(sums: Floats, low: float, high: float, area: float) -> None:
    """Share an area evenly from `low` to `high`, where bin n runs from n to n + 1."""
    high = max(high, low + 1e-9)
    density = area / (high - low)
    for at in range(max(int(low), 0), min(math.ceil(high), len(sums))):
        sums[at] += density * (min(high, at + 1) - max(low, at))
