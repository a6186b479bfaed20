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

#: The mask's values. The first two are bits, and ground may have both.
SHADOW = 1
LAYOVER = 2
UNKNOWN = 255

_LINES_IN_A_STRIP = 128
#: The DEM is read for so many points of a strip at once, as the strip lies aslant on it.
_POINTS_AT_ONCE = 2048
#: In metres, between the points at which the incidence angle is solved.
_NODE_SPACING = 2000.0
#: A strip is a pair of arrays, in this order.
_AREAS = 0
_MASK = 1

_strips = Cache()


class Illumination:
    """Illuminated area and shadow, on points `step` metres apart and range bins of `bin_size`."""

    def __init__(
        self, geometry: Geometry, dem: Dem, window: Window, step: float, bin_size: float
    ) -> None:
        self._geometry = geometry
        self._dem = dem
        self._window = window
        sine = math.sin(window.incidence)
        #: Seconds between lines; metres of range between points, and between bins.
        self._line_interval = step / window.speed
        self._point_spacing = step * sine
        self._bin_size = bin_size * sine
        self._node_step = max(1, int(_NODE_SPACING / step))
        self._line_count = math.ceil((window.stop - window.start) / self._line_interval) + 1
        self._point_count = math.ceil((window.far - window.near) / self._point_spacing) + 1
        self._bin_count = int((self._point_count - 1) * self._point_spacing / self._bin_size) + 1

    def area_ratio(self, seconds: Floats, metres: Floats) -> Array:
        """Find the illuminated area over that of the flat image, at true times and ranges.

        On level ground it is the cosine of the incidence angle. NaN beside a void.
        """
        return self._sampled(Resampler("bilinear"), _AREAS, seconds, metres)

    def mask(self, seconds: Floats, flat_metres: Floats) -> Array:
        """Find SHADOW, LAYOVER, both or UNKNOWN for the ground at flat times and ranges."""
        return self._sampled(Resampler("nearest", nodata=UNKNOWN), _MASK, seconds, flat_metres)

    def _sampled(self, resampler: Resampler, which: int, seconds: Floats, metres: Floats) -> Array:
        """Resample the strips' `_AREAS` or `_MASK` at times and ranges."""
        dtype: type[np.generic]
        if which == _AREAS:
            step = self._bin_size
            width = self._bin_count
            dtype = np.float32
        else:
            step = self._point_spacing
            width = self._point_count
            dtype = np.uint8
        lines = (seconds - self._window.start) / self._line_interval
        cols = (metres - self._window.near) / step
        values = resampler(partial(self._read, which), (self._line_count, width), lines, cols)
        if values is None:
            return np.full(seconds.shape, resampler.nodata, dtype)
        band: Array = values[0]
        return band

    def _read(self, which: int, lines: range, cols: range) -> Array:
        """Read a window of `_AREAS` or `_MASK`, from strips that are computed once."""
        tops = range(lines.start - lines.start % _LINES_IN_A_STRIP, lines.stop, _LINES_IN_A_STRIP)
        strips = _strips.get_all(self, tops, self._strip)
        parts = [
            strip[which][max(lines.start - top, 0) : lines.stop - top, cols.start : cols.stop]
            for top, strip in zip(tops, strips, strict=True)
        ]
        return np.concatenate(parts)[None]

    def _radar(self, lines: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Convert lines and points to times and flat ranges."""
        seconds = self._window.start + lines * self._line_interval
        ranges = self._window.near + points * self._point_spacing
        return seconds, ranges

    def _lonlat(self, lines: Floats, points: Floats) -> tuple[Floats, Floats]:
        return self._geometry.to_ground(*self._radar(lines, points))

    def _cosines(self, lines: Floats, points: Floats) -> Floats:
        return self._geometry.cos_incidence(*self._radar(lines, points))[None]

    def _strip(self, top: int) -> tuple[Array, Array]:
        """Compute the area ratios and the mask of the strip that starts at line `top`."""
        lines = range(self._line_count)[top : top + _LINES_IN_A_STRIP]
        points = range(self._point_count)
        runs = (points[first : first + _POINTS_AT_ONCE] for first in points[::_POINTS_AT_ONCE])
        heights = np.hstack([self._dem.on_block(self._lonlat, lines, run) for run in runs])
        heights -= self._geometry.height
        cosines = Lattice.of(self._cosines, lines, points, self._node_step).filled(0)
        return _walk_lines(
            heights,
            cosines,
            self._window.near,
            self._point_spacing,
            self._bin_size,
            self._bin_count,
        )

    def close(self) -> None:
        _strips.drop(self)


@compiled
def _walk_lines(
    heights: Floats, cosines: Floats, near: float, stride: float, bin_size: float, bins: int
) -> tuple[Array, Array]:
    """Return the area ratio of each range bin, and the mask of each point, line by line.

    A line's points are `stride` metres of flat range apart, from `near` on. `cosines` are those
    of the incidence angle on level ground.
    """
    lines, points = heights.shape
    ratios = np.empty((lines, bins), np.float32)
    mask = np.empty((lines, points), np.uint8)
    ranges = np.empty(points)
    look_angles = np.empty(points)
    sines = np.empty(points)
    areas = np.empty(bins)
    for line in range(lines):
        # Only differences of the look angle matter, so it counts from the line's start.
        flat_look = 0.0
        for point in range(points):
            flat_range = near + point * stride
            height = heights[line, point]
            cosine = cosines[line, point]
            sine = math.sqrt(1 - cosine * cosine)
            sines[point] = sine
            ranges[point] = math.sqrt(
                flat_range * flat_range - 2 * flat_range * height * cosine + height * height
            )
            half_step = stride * cosine / (2 * flat_range * sine)
            # The height adds the arcsine of this, which two terms give well enough.
            lift = height * sine / ranges[point]
            look_angles[point] = flat_look + half_step + lift + lift**3 / 6
            flat_look += 2 * half_step
        areas[:] = 0
        _sum_areas(ranges, look_angles, near, bin_size, areas, mask[line])
        for range_bin in range(bins):
            nearest_point = min(int(range_bin * bin_size / stride + 0.5), points - 1)
            ratios[line, range_bin] = areas[range_bin] * sines[nearest_point] / bin_size
    return ratios, mask


@compiled
def _sum_areas(
    ranges: Floats, look_angles: Floats, near: float, bin_size: float, areas: Floats, mask: Array
) -> None:
    """Walk one line, to fill `areas` and `mask`.

    Bins that a void or the end of the DEM may reach are NaN.
    """
    highest_look = -np.inf
    farthest = -np.inf
    last_known = -1
    position = -1.0  # In bins.
    for point in range(len(ranges)):
        if np.isnan(ranges[point]):
            mask[point] = UNKNOWN
            continue
        is_shadow = look_angles[point] < highest_look
        is_layover = ranges[point] < farthest
        # The flags are multiplied in, as branches make the walk slower on rough ground.
        mask[point] = SHADOW * is_shadow + LAYOVER * is_layover

        area = np.nan
        if last_known == point - 1 and last_known >= 0:
            area = max(look_angles[point] - highest_look, 0.0) * ranges[point]
        previous = position
        position = (ranges[point] - near) / bin_size + 0.5
        _spread(areas, min(previous, position), max(previous, position), area)

        highest_look = max(highest_look, look_angles[point])
        farthest = max(farthest, ranges[point])
        last_known = point
    _spread(areas, position, max(position, len(areas)), np.nan)

    # Ground is in layover too if ground beyond it is nearer to the radar.
    nearest = np.inf
    for point in range(len(ranges) - 1, -1, -1):
        if not np.isnan(ranges[point]):
            is_layover = ranges[point] > nearest
            mask[point] |= LAYOVER * is_layover
            nearest = min(nearest, ranges[point])


@compiled
def _spread(areas: Floats, low: float, high: float, area: float) -> None:
    """Share an area evenly from `low` to `high`, where bin n runs from n to n + 1."""
    high = max(high, low + 1e-9)
    density = area / (high - low)
    for range_bin in range(max(int(low), 0), min(math.ceil(high), len(areas))):
        areas[range_bin] += density * (min(high, range_bin + 1) - max(low, range_bin))
