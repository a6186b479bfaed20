"""Speckle filters on power, compiled. An image comes padded by half a window, with NaN for nodata.

Each gives `mean + weight * (pixel - mean)`, over the valid pixels of a window. With m and v for
the window's mean and variance and s for 1 / looks, the scene's own variance is
q = (v - s m²) / (1 + s), and at least 0.

- boxcar: the weight is 0.
- lee: q / (q + s m²). Lee (1980), IEEE Trans. PAMI 2(2).
- refined-lee: q / v, in the half of the window on the pixel's side of the strongest edge. Lee
  (1981), Computer Graphics and Image Processing 15(4); Lee, Grunes and de Grandi (1999), IEEE
  TGRS 37(5).
- gamma-map: the likeliest power if the scene's is gamma-distributed. Lopes, Nezry, Touzi and Laur
  (1990), IGARSS. It is no such blend, so for a matrix the nearest blend is scaled to it.

Every sum is taken afresh and in one order, so a pixel does not depend on where a block starts.
In the compiled loops, `value == value` is the test that a value is not NaN.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ceosgeo.util.arrays import Array
from ceosgeo.util.compiled import compiled

#: The way across each of the four edges that refined Lee looks for, in rows and columns.
_ACROSS_EDGES = ((0, 1), (1, 0), (1, 1), (1, -1))


class Weights(NamedTuple):
    """What a filter did to one image, to be done alike to the other elements of its matrix."""

    size: int
    #: For each pixel, which half of the window it takes; None for the whole.
    halves: Array | None
    weight: Array
    #: For gamma-map, the factor from the blend to its result.
    scale: Array | None
    #: The filtered image.
    result: Array


def weights_of(padded: Array, method: str, size: int, looks: float) -> Weights:
    """Filter an image, and return the result with the weights that gave it."""
    padded = np.ascontiguousarray(padded)
    is_refined = method == "refined-lee"
    halves = _choose_halves(padded, size) if is_refined else None
    mean, variance = _moments(padded, size, halves)
    pixels = _without_padding(padded, size)
    noise = np.float32(1 / looks)
    if method == "gamma-map":
        result = _gamma_map(pixels, mean, variance, noise)
        with np.errstate(all="ignore"):
            weight = np.nan_to_num(np.clip((result - mean) / (pixels - mean), 0, 1))
            scale = np.nan_to_num(result / _blend(pixels, mean, weight), nan=1)
        return Weights(size, halves=None, weight=weight, scale=scale, result=result)
    if method == "boxcar":
        weight = np.zeros_like(mean)
    else:
        weight = _lee_weights(mean, variance, noise, is_refined)
    result = _blend(pixels, mean, weight)
    return Weights(size, halves=halves, weight=weight, scale=None, result=result)


def apply_weights(padded: Array, weights: Weights) -> Array:
    """Filter an image with the windows and weights that were chosen for another."""
    mean, _ = _moments(np.ascontiguousarray(padded), weights.size, weights.halves)
    result = _blend(_without_padding(padded, weights.size), mean, weights.weight)
    if weights.scale is not None:
        result = result * weights.scale
    return result


def _without_padding(padded: Array, size: int) -> Array:
    margin = size // 2
    return np.ascontiguousarray(padded[margin:-margin, margin:-margin])


def _moments(padded: Array, size: int, halves: Array | None) -> tuple[Array, Array]:
    """Return the mean and the variance in each pixel's window, or in its half of it."""
    if halves is None:
        return _box_moments(padded, size)
    return _half_moments(padded, halves, _half_window_offsets(size, padded.shape[1]))


def _choose_halves(padded: Array, size: int) -> Array:
    """Choose each pixel's half by the means of nine smaller windows, which are 3 wide for 7."""
    small_size = 2 * (size // 4) + 1
    small_means = _box_moments(padded, small_size)[0]
    return _side_of_strongest_edge(small_means, (size - small_size) // 2)


@lru_cache(maxsize=64)
def _half_window_offsets(size: int, width: int) -> Array:
    """List the pixels of each half window, as offsets from its corner in a flattened image.

    Halves 2k and 2k + 1 lie before and after edge k of `_ACROSS_EDGES`. Both hold the edge.
    """
    rows, cols = np.indices((size, size))
    offsets = rows * width + cols
    middle = size // 2
    halves = []
    for row_step, col_step in _ACROSS_EDGES:
        beyond_edge = (rows - middle) * row_step + (cols - middle) * col_step
        halves.append(offsets[beyond_edge <= 0])
        halves.append(offsets[beyond_edge >= 0])
    return np.array(halves, np.uint32)


@compiled
def _box_moments(padded: Array, size: int) -> tuple[Array, Array]:
    """Return each whole window's mean and variance, by summing down and then across."""
    height = padded.shape[0] - size + 1
    width = padded.shape[1] - size + 1
    mean = np.empty((height, width), np.float32)
    variance = np.empty((height, width), np.float32)
    # Each has three rows: the count of valid pixels, their sum, and the sum of their squares.
    column_totals = np.empty((3, padded.shape[1]), np.float32)
    window_totals = np.empty((3, width), np.float32)
    for row in range(height):
        column_totals[:] = 0
        counts = column_totals[0]
        sums = column_totals[1]
        squares = column_totals[2]
        for row_offset in range(size):
            line = padded[row + row_offset]
            for col in range(len(line)):
                # Without a branch, the compiler can work on several columns at once.
                is_valid = line[col] == line[col]
                value = line[col] if is_valid else np.float32(0)
                counts[col] += np.float32(1) if is_valid else np.float32(0)
                sums[col] += value
                squares[col] += value * value

        window_totals[:] = 0
        for moment in range(3):
            totals = window_totals[moment]
            for col_offset in range(size):
                shifted = column_totals[moment, col_offset:]
                for col in range(width):
                    totals[col] += shifted[col]

        counts = window_totals[0]
        sums = window_totals[1]
        squares = window_totals[2]
        row_means = mean[row]
        row_variances = variance[row]
        for col in range(width):
            window_mean = sums[col] / counts[col]
            row_means[col] = window_mean
            row_variances[col] = squares[col] / counts[col] - window_mean * window_mean
    return mean, variance


@compiled
def _valid_or(value: np.float32, fallback: np.float32) -> np.float32:
    return value if value == value else fallback


@compiled
def _side_of_strongest_edge(means: Array, step: int) -> Array:
    """Number each pixel's half as `_half_window_offsets` does, from nine means `step` apart."""
    height = means.shape[0] - 2 * step
    width = means.shape[1] - 2 * step
    halves = np.empty((height, width), np.uint8)
    for row in range(height):
        above = means[row]
        level = means[row + step]
        below = means[row + 2 * step]
        for col in range(width):
            # Unsigned, so that numba need not allow for an index from the end.
            left = np.uint32(col)
            middle = np.uint32(col + step)
            right = np.uint32(col + 2 * step)
            centre = level[middle]
            # The neighbours, by the compass. One with no pixel is like the centre, and no edge.
            nw = _valid_or(above[left], centre)
            n = _valid_or(above[middle], centre)
            ne = _valid_or(above[right], centre)
            w = _valid_or(level[left], centre)
            e = _valid_or(level[right], centre)
            sw = _valid_or(below[left], centre)
            s = _valid_or(below[middle], centre)
            se = _valid_or(below[right], centre)

            # Keep the steepest of the four gradients, and the neighbours before and after its edge.
            steepest = abs(ne + e + se - nw - w - sw)
            edge = 0
            before, after = w, e
            gradient = abs(sw + s + se - nw - n - ne)
            if gradient > steepest:
                steepest = gradient
                edge = 1
                before, after = n, s
            gradient = abs(e + se + s - n - nw - w)
            if gradient > steepest:
                steepest = gradient
                edge = 2
                before, after = nw, se
            gradient = abs(w + sw + s - n - ne - e)
            if gradient > steepest:
                edge = 3
                before, after = ne, sw

            # Take the side that is nearer to the centre by ratio, as speckle multiplies: by
            # difference the darker side would win. The two ratios are cross-multiplied.
            after_contrast = max(after, centre) * min(before, centre)
            before_contrast = max(before, centre) * min(after, centre)
            side = 1 if after_contrast < before_contrast else 0
            halves[row, col] = 2 * edge + side
    return halves


@compiled
def _half_moments(padded: Array, halves: Array, offsets: Array) -> tuple[Array, Array]:
    """Return the mean and the variance in each pixel's half of its window."""
    mean = np.empty(halves.shape, np.float32)
    variance = np.empty(halves.shape, np.float32)
    flat = padded.ravel()
    for row in range(halves.shape[0]):
        for col in range(halves.shape[1]):
            corner = np.uint64(row * padded.shape[1] + col)
            half = halves[row, col]
            count = np.float32(offsets.shape[1])
            total = np.float32(0)
            squares = np.float32(0)
            for index in range(offsets.shape[1]):
                value = flat[corner + offsets[half, index]]
                if value == value:
                    total += value
                    squares += value * value
                else:
                    count -= np.float32(1)
            window_mean = total / count
            mean[row, col] = window_mean
            variance[row, col] = squares / count - window_mean * window_mean
    return mean, variance


@compiled
def _lee_weights(mean: Array, variance: Array, noise: np.float32, is_refined: bool) -> Array:
    """Weigh each pixel by the share of its window's variance that is the scene's, not speckle."""
    weights = np.empty(mean.size, np.float32)
    means = mean.ravel()
    variances = variance.ravel()
    for index in range(len(weights)):
        speckle_variance = noise * means[index] * means[index]
        scene_variance = (variances[index] - speckle_variance) / (np.float32(1) + noise)
        total_variance = variances[index] if is_refined else scene_variance + speckle_variance
        weight = scene_variance / total_variance
        weights[index] = weight if scene_variance > 0 else np.float32(0)
    return weights.reshape(mean.shape)


@compiled
def _blend(pixels: Array, mean: Array, weight: Array) -> Array:
    """Go from the mean towards the pixel by `weight`. Where the pixel is NaN, so is the blend."""
    blend: Array = (np.float32(1) - weight) * mean + weight * pixels
    return blend


@compiled
def _gamma_map(pixels: Array, mean: Array, variance: Array, noise: np.float32) -> Array:
    out = pixels.copy()
    looks = 1 / noise
    for row, col in np.ndindex(out.shape):
        pixel = pixels[row, col]
        window_mean = np.float64(mean[row, col])
        relative_variance = variance[row, col] / (window_mean * window_mean)
        if pixel != pixel or not relative_variance < 2 * noise:
            continue  # Nodata, a point target or an edge stays as it is.
        if relative_variance <= noise:
            out[row, col] = window_mean  # Speckle explains all of the variance.
        else:
            # The likeliest power is the positive root of a quadratic.
            gamma_shape = (1 + noise) / (relative_variance - noise)
            linear_term = (gamma_shape - looks - 1) * window_mean
            discriminant = linear_term * linear_term + 4 * gamma_shape * looks * pixel * window_mean
            out[row, col] = (linear_term + math.sqrt(discriminant)) / (2 * gamma_shape)
    return out
