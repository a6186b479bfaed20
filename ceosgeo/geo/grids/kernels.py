"""Resampling kernels: the values of an image at fractional rows and columns.

`image` is a float32 window with NaN for nodata, whose first pixel is (`top`, `left`). Whole
numbers are pixel centres. As in GDAL, an interpolated value is nodata where its nearest pixel is.

In the loops, `i` and `j` index the output, and `y` and `x` are a position in the window. Indexes
are cast to `np.uintp` to spare numba's test for a negative one.
"""

import math

import numpy as np

from ceosgeo.util.arrays import Array, Floats
from ceosgeo.util.compiled import compiled

BILINEAR, CUBIC, CUBIC_SPLINE, LANCZOS = range(4)
AVERAGE, SHARE, MIN, MAX, MED, MODE = range(6)

#: In pixels: a box that overlaps a pixel by less than this only touches it.
_TOUCH = 0.02


@compiled
def extent(rows: Floats, cols: Floats, box: tuple[float, float, float, float]) -> Floats:
    """Find the top, bottom, left and right of the points within `box`, which is in that order."""
    top = np.inf
    bottom = -np.inf
    left = np.inf
    right = -np.inf
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            row = rows[i, j]
            col = cols[i, j]
            if box[0] <= row <= box[1] and box[2] <= col <= box[3]:
                top = min(top, row)
                bottom = max(bottom, row)
                left = min(left, col)
                right = max(right, col)
    return np.array([top, bottom, left, right])


@compiled
def nearest(bands: Array, top: int, left: int, rows: Floats, cols: Floats, out: Array) -> None:
    """Copy each point's pixel of every band to `out`, unless it is outside the window."""
    count, height, width = bands.shape
    for i in range(rows.shape[0]):
        for band in range(count):
            image = bands[band]
            out_row = out[band, i]
            for j in range(rows.shape[1]):
                y = rows[i, j] - top + 0.5
                x = cols[i, j] - left + 0.5
                if 0 <= y < height and 0 <= x < width:
                    out_row[j] = image[np.uintp(int(y)), np.uintp(int(x))]


@compiled
def _weight(kind: int, distance: float) -> float:
    """Evaluate a kernel at so many pixels from its centre."""
    d = abs(distance)
    if kind == BILINEAR:
        return max(1 - d, 0.0)
    if kind == LANCZOS:
        if d < 3:
            angle = math.pi * max(d, 1e-9)
            return 3 * math.sin(angle) * math.sin(angle / 3) / angle**2
        return 0.0
    if d >= 2:
        return 0.0
    if kind == CUBIC:
        if d < 1:
            return (1.5 * d - 2.5) * d * d + 1
        return ((2.5 - 0.5 * d) * d - 4) * d + 2
    # The cubic B-spline.
    if d < 1:
        return (4 + d * d * (3 * d - 6)) / 6
    return (2 - d) ** 3 / 6


@compiled
def _bilinear_of_valid(image: Array, y: float, x: float) -> float:
    """Interpolate beside nodata or an edge, from those of the four pixels that have a value."""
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
                total = total + weight * image[row, col]
                weights = weights + weight
    return total / weights


@compiled
def bilinear(image: Array, top: int, left: int, rows: Floats, cols: Floats) -> Array:
    """Interpolate between the four pixels around each point."""
    height, width = image.shape
    out = np.empty(rows.shape, np.float32)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y = rows[i, j] - top
            x = cols[i, j] - left
            value = np.nan
            if 0 <= y < height - 1 and 0 <= x < width - 1:
                row = np.uintp(y)
                col = np.uintp(x)
                next_row = row + np.uintp(1)
                next_col = col + np.uintp(1)
                dy = y - row
                dx = x - col
                upper = image[row, col] * (1 - dx) + image[row, next_col] * dx
                lower = image[next_row, col] * (1 - dx) + image[next_row, next_col] * dx
                value = upper * (1 - dy) + lower * dy
            if np.isnan(value):
                value = _bilinear_of_valid(image, y, x)
            out[i, j] = value
    return out


@compiled
def _cubic(before: float, first: float, second: float, after: float, fraction: float) -> float:
    """Interpolate among four values in a row, a `fraction` of the way from `first` to `second`."""
    quadratic_term = 2 * before - 5 * first + 4 * second - after
    cubic_term = 3 * (first - second) + after - before
    return first + 0.5 * fraction * (
        second - before + fraction * (quadratic_term + fraction * cubic_term)
    )


@compiled
def cubic(image: Array, top: int, left: int, rows: Floats, cols: Floats) -> Array:
    """Interpolate by Keys's cubic convolution; beside nodata and edges, bilinearly."""
    height, width = image.shape
    out = np.empty(rows.shape, np.float32)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y = rows[i, j] - top
            x = cols[i, j] - left
            value = np.nan
            if 1 <= y < height - 2 and 1 <= x < width - 2:
                patch = image[int(y) - 1 :, int(x) - 1 :]
                dy = y - int(y)
                dx = x - int(x)
                value = _cubic(
                    _cubic(patch[0, 0], patch[0, 1], patch[0, 2], patch[0, 3], dx),
                    _cubic(patch[1, 0], patch[1, 1], patch[1, 2], patch[1, 3], dx),
                    _cubic(patch[2, 0], patch[2, 1], patch[2, 2], patch[2, 3], dx),
                    _cubic(patch[3, 0], patch[3, 1], patch[3, 2], patch[3, 3], dx),
                    dy,
                )
            if np.isnan(value):
                value = _bilinear_of_valid(image, y, x)
            out[i, j] = value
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
    row_reach = radius * stretch[0]
    col_reach = radius * stretch[1]
    out = np.full(rows.shape, np.nan, np.float32)
    col_weights = np.empty(int(2 * col_reach) + 2)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y = rows[i, j] - top
            x = cols[i, j] - left
            if not (-0.5 <= y < height - 0.5 and -0.5 <= x < width - 0.5):
                continue
            if np.isnan(image[int(y + 0.5), int(x + 0.5)]):
                continue
            first_col = max(math.ceil(x - col_reach), 0)
            stop_col = min(math.floor(x + col_reach) + 1, width)
            for col in range(first_col, stop_col):
                col_weights[col - first_col] = _weight(kind, (col - x) / stretch[1])
            total = weights = 0.0
            first_row = max(math.ceil(y - row_reach), 0)
            stop_row = min(math.floor(y + row_reach) + 1, height)
            for row in range(first_row, stop_row):
                row_weight = _weight(kind, (row - y) / stretch[0])
                for col in range(first_col, stop_col):
                    if not np.isnan(image[row, col]):
                        weight = row_weight * col_weights[col - first_col]
                        total = total + weight * image[row, col]
                        weights = weights + weight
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
    """Reduce the pixels within a box of `size` around each point.

    The mean is by area. SHARE gives the share of the box in which the pixels have a value.
    """
    height, width = image.shape
    half_height = size[0] / 2
    half_width = size[1] / 2
    out = np.full(rows.shape, np.nan, np.float32)
    lists_values = kind not in (AVERAGE, SHARE)
    capacity = 0
    if lists_values:
        capacity = min(int(size[0] + 2) * int(size[1] + 2), image.size)
    in_box = np.empty(capacity, np.float32)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y = rows[i, j] - top + 0.5
            x = cols[i, j] - left + 0.5
            box_top = max(y - half_height, 0.0)
            box_bottom = min(y + half_height, height)
            box_left = max(x - half_width, 0.0)
            box_right = min(x + half_width, width)
            if not (box_bottom > box_top and box_right > box_left):
                continue
            total = 0.0
            weights = 0.0
            count = 0
            for row in range(int(box_top), math.ceil(box_bottom)):
                row_overlap = min(row + 1, box_bottom) - max(row, box_top)
                for col in range(int(box_left), math.ceil(box_right)):
                    value = image[row, col]
                    col_overlap = min(col + 1, box_right) - max(col, box_left)
                    if np.isnan(value):
                        continue
                    total = total + row_overlap * col_overlap * value
                    weights = weights + row_overlap * col_overlap
                    if row_overlap > _TOUCH * min(half_height, 1) and col_overlap > _TOUCH * min(
                        half_width, 1
                    ):
                        if lists_values:
                            in_box[count] = value
                        count += 1
            if count == 0:
                continue
            if kind == AVERAGE:
                out[i, j] = total / weights
            elif kind == SHARE:
                out[i, j] = weights / (size[0] * size[1])
            else:
                out[i, j] = _statistic(in_box[:count], kind)
    return out


@compiled
def extreme(
    image: Array, top: int, left: int, rows: Floats, cols: Floats, sides: Floats, kind: int
) -> Array:
    """Find the MIN or MAX of the pixels that each point's cell overlaps.

    `sides` has, for each point, how y and x change down its cell, and then across it. Boxes would
    leave gaps between cells that are turned against the image, and a peak could lie in one.
    """
    height, width = image.shape
    sign = 1 if kind == MAX else -1
    out = np.full(rows.shape, np.nan, np.float32)
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y = rows[i, j] - top
            x = cols[i, j] - left
            y_down, x_down, y_across, x_across = sides[:, i, j]
            area = abs(y_down * x_across - x_down * y_across)
            # Two parallelograms overlap if they do along the normal of each of their sides.
            row_reach = (abs(y_down) + abs(y_across) + 1 - _TOUCH) / 2
            col_reach = (abs(x_down) + abs(x_across) + 1 - _TOUCH) / 2
            down_reach = (area + (1 - _TOUCH) * (abs(y_across) + abs(x_across))) / 2
            across_reach = (area + (1 - _TOUCH) * (abs(y_down) + abs(x_down))) / 2
            if not (-row_reach < y < height + row_reach and -col_reach < x < width + col_reach):
                continue
            first_col = max(math.ceil(x - col_reach), 0)
            stop_col = min(math.floor(x + col_reach) + 1, width)
            first_row = max(math.ceil(y - row_reach), 0)
            stop_row = min(math.floor(y + row_reach) + 1, height)
            best = -np.inf
            for row in range(first_row, stop_row):
                for col in range(first_col, stop_col):
                    if not sign * image[row, col] > best:
                        continue
                    down = (row - y) * x_across - (col - x) * y_across
                    across = (row - y) * x_down - (col - x) * y_down
                    if abs(down) <= down_reach and abs(across) <= across_reach:
                        best = sign * image[row, col]
                        out[i, j] = image[row, col]
    return out


@compiled
def _statistic(values: Array, kind: int) -> float:
    """Take the minimum, maximum, lower median or least mode. This may sort `values`."""
    if kind == MIN:
        return float(values.min())
    if kind == MAX:
        return float(values.max())
    values.sort()
    if kind == MED:
        return float(values[(len(values) - 1) // 2])
    mode = values[0]
    longest_run = 0
    run_start = 0
    for index in range(len(values)):
        if values[index] != values[run_start]:
            run_start = index
        run = index - run_start + 1
        if run > longest_run:
            mode = values[index]
            longest_run = run
    return float(mode)
