"""Resampling kernels: the values of an image at fractional rows and columns.

`image` is a float32 window with NaN for nodata, whose first pixel is (`top`, `left`). Whole
numbers are pixel centres. As in GDAL, an interpolated value is nodata where its nearest pixel is.
"""

import math

import numpy as np

from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.compiled import compiled

BILINEAR, CUBIC, CUBIC_SPLINE, LANCZOS = range(4)
AVERAGE, MIN, MAX, MED, MODE = range(5)

#: In pixels: a box that overlaps a pixel by less than this only touches it.
_TOUCH = 0.02


@compiled
def extent(rows: Floats, cols: Floats, box: tuple[float, float, float, float]) -> Floats:
    """Find the top, bottom, left and right of the points within `box`, which is in that order."""
    top, bottom, left, right = np.inf, -np.inf, np.inf, -np.inf
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            row, col = rows[i, j], cols[i, j]
            if box[0] <= row <= box[1] and box[2] <= col <= box[3]:
                top, bottom = min(top, row), max(bottom, row)
                left, right = min(left, col), max(right, col)
    return np.array([top, bottom, left, right])


@compiled
def nearest(bands: Array, top: int, left: int, rows: Floats, cols: Floats, out: Array) -> None:
    """Copy each point's pixel of every band to `out`, unless it is outside the window."""
    count, height, width = bands.shape
    for i in range(rows.shape[0]):
        for band in range(count):
            image, into = bands[band], out[band, i]
            for j in range(rows.shape[1]):
                y, x = rows[i, j] - top + 0.5, cols[i, j] - left + 0.5
                if 0 <= y < height and 0 <= x < width:
                    into[j] = image[np.uintp(int(y)), np.uintp(int(x))]


@compiled
def _weight(kind: int, distance: float) -> float:
    d = abs(distance)
    if kind == BILINEAR:
        return max(1 - d, 0.0)
    if kind == LANCZOS:
        angle = math.pi * max(d, 1e-9)
        return 3 * math.sin(angle) * math.sin(angle / 3) / angle**2 if d < 3 else 0.0
    if d >= 2:
        return 0.0
    if kind == CUBIC:
        return (1.5 * d - 2.5) * d * d + 1 if d < 1 else ((2.5 - 0.5 * d) * d - 4) * d + 2
    return (4 + d * d * (3 * d - 6)) / 6 if d < 1 else (2 - d) ** 3 / 6


@compiled
def _bilinear_of_what_is_there(image: Array, y: float, x: float) -> float:
    height, width = image.shape
    if not (-0.5 <= y < height - 0.5 and -0.5 <= x < width - 0.5):
        return np.nan
    if np.isnan(image[int(y + 0.5), int(x + 0.5)]):
        return np.nan
    total = weights = 0.0
    for row in range(max(math.floor(y), 0), min(math.floor(y) + 2, height)):
        for col in range(max(math.floor(x), 0), min(math.floor(x) + 2, width)):
            if not np.isnan(image[row, col]):
                weight = (1 - abs(y - row)) * (1 - abs(x - col))
                total, weights = total + weight * image[row, col], weights + weight
    return total / weights


@compiled
def bilinear(image: Array, top: int, left: int, rows: Floats, cols: Floats) -> Array:
    height, width = image.shape
    out = np.empty(rows.shape, np.float32)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y, x, value = rows[i, j] - top, cols[i, j] - left, np.nan
            if 0 <= y < height - 1 and 0 <= x < width - 1:
                row, col = np.uintp(y), np.uintp(x)
                v, u, below, beside = y - row, x - col, row + np.uintp(1), col + np.uintp(1)
                upper = image[row, col] * (1 - u) + image[row, beside] * u
                value = (
                    upper * (1 - v) + (image[below, col] * (1 - u) + image[below, beside] * u) * v
                )
            out[i, j] = _bilinear_of_what_is_there(image, y, x) if np.isnan(value) else value
    return out


@compiled
def _cubic(before: float, first: float, second: float, after: float, at: float) -> float:
    bend = 2 * before - 5 * first + 4 * second - after
    twist = 3 * (first - second) + after - before
    return first + 0.5 * at * (second - before + at * (bend + at * twist))


@compiled
def cubic(image: Array, top: int, left: int, rows: Floats, cols: Floats) -> Array:
    """Interpolate by Keys's cubic convolution; beside nodata and edges, bilinearly."""
    height, width = image.shape
    out = np.empty(rows.shape, np.float32)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y, x, value = rows[i, j] - top, cols[i, j] - left, np.nan
            if 1 <= y < height - 2 and 1 <= x < width - 2:
                near = image[int(y) - 1 :, int(x) - 1 :]
                v, u = y - int(y), x - int(x)
                value = _cubic(
                    _cubic(near[0, 0], near[0, 1], near[0, 2], near[0, 3], u),
                    _cubic(near[1, 0], near[1, 1], near[1, 2], near[1, 3], u),
                    _cubic(near[2, 0], near[2, 1], near[2, 2], near[2, 3], u),
                    _cubic(near[3, 0], near[3, 1], near[3, 2], near[3, 3], u),
                    v,
                )
            out[i, j] = _bilinear_of_what_is_there(image, y, x) if np.isnan(value) else value
    return out


@compiled
def convolved(
    image: Array,
    top: int,
    left: int,
    rows: Floats,
    cols: Floats,
    kind: int,
    radius: int,
    stretch: tuple[float, float],
) -> Array:
    """Apply a kernel of `radius` pixels, stretched down and across for a coarser grid."""
    height, width = image.shape
    down, across = radius * stretch[0], radius * stretch[1]
    out = np.full(rows.shape, np.nan, np.float32)
    shares = np.empty(int(2 * across) + 2)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y, x = rows[i, j] - top, cols[i, j] - left
            if not (-0.5 <= y < height - 0.5 and -0.5 <= x < width - 0.5):
                continue
            if np.isnan(image[int(y + 0.5), int(x + 0.5)]):
                continue
            first, stop = max(math.ceil(x - across), 0), min(math.floor(x + across) + 1, width)
            for col in range(first, stop):
                shares[col - first] = _weight(kind, (col - x) / stretch[1])
            total = weights = 0.0
            for row in range(max(math.ceil(y - down), 0), min(math.floor(y + down) + 1, height)):
                share = _weight(kind, (row - y) / stretch[0])
                for col in range(first, stop):
                    if not np.isnan(image[row, col]):
                        weight = share * shares[col - first]
                        total, weights = total + weight * image[row, col], weights + weight
            out[i, j] = total / weights
    return out


@compiled
def boxed(
    image: Array,
    top: int,
    left: int,
    rows: Floats,
    cols: Floats,
    kind: int,
    size: tuple[float, float],
) -> Array:
    """Reduce the pixels within a box of `size` around each point. The mean is by area."""
    height, width = image.shape
    down, across = size[0] / 2, size[1] / 2
    out = np.full(rows.shape, np.nan, np.float32)
    found = np.empty(
        0 if kind == AVERAGE else min(int(size[0] + 2) * int(size[1] + 2), image.size), np.float32
    )
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y, x = rows[i, j] - top + 0.5, cols[i, j] - left + 0.5
            north, south = max(y - down, 0.0), min(y + down, height)
            west, east = max(x - across, 0.0), min(x + across, width)
            if not (south > north and east > west):
                continue
            total, weights, count = 0.0, 0.0, 0
            for row in range(int(north), math.ceil(south)):
                tall = min(row + 1, south) - max(row, north)
                for col in range(int(west), math.ceil(east)):
                    value, wide = image[row, col], min(col + 1, east) - max(col, west)
                    if np.isnan(value):
                        continue
                    total, weights = total + tall * wide * value, weights + tall * wide
                    if tall > _TOUCH * min(down, 1) and wide > _TOUCH * min(across, 1):
                        if kind != AVERAGE:
                            found[count] = value
                        count += 1
            if count:
                out[i, j] = total / weights if kind == AVERAGE else _picked(found[:count], kind)
    return out


@compiled
def _picked(values: Array, kind: int) -> float:
    if kind in (MIN, MAX):
        return float(values.min() if kind == MIN else values.max())
    values.sort()
    best, most, start = values[(len(values) - 1) // 2], 0, 0
    for at in range(len(values) if kind == MODE else 0):
        start = start if values[at] == values[start] else at
        if at - start + 1 > most:
            best, most = values[at], at - start + 1
    return float(best)
