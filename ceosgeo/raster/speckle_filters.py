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
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ceosgeo.util.arrays import Array
from ceosgeo.util.compiled import compiled

#: The way across each of the four edges, in rows and columns.
_ACROSS = ((0, 1), (1, 0), (1, 1), (1, -1))


class Weights(NamedTuple):
    """What a filter did to one image, to be done alike to the other elements of its matrix."""

    size: int
    #: For each pixel, which half of the window it takes; None for the whole.
    halves: Array | None
    weight: Array
    scale: Array | None
    result: Array


def weights_of(padded: Array, method: str, size: int, looks: float) -> Weights:
    padded = np.ascontiguousarray(padded)
    halves = _halves(padded, size) if method == "refined-lee" else None
    mean, variance = _moments(padded, size, halves)
    pixels, noise = _inner(padded, size), np.float32(1 / looks)
    if method == "gamma-map":
        result = _gamma_map(pixels, mean, variance, noise)
        with np.errstate(all="ignore"):
            weight = np.nan_to_num(np.clip((result - mean) / (pixels - mean), 0, 1))
            scale = np.nan_to_num(result / _blend(pixels, mean, weight), nan=1)
        return Weights(size, None, weight, scale, result)
    weight = (
        np.zeros_like(mean) if method == "boxcar" else _lee(mean, variance, noise, method != "lee")
    )
    return Weights(size, halves, weight, None, _blend(pixels, mean, weight))


def applied(padded: Array, weights: Weights) -> Array:
    mean, _ = _moments(np.ascontiguousarray(padded), weights.size, weights.halves)
    result = _blend(_inner(padded, weights.size), mean, weights.weight)
    return result if weights.scale is None else result * weights.scale


def _inner(padded: Array, size: int) -> Array:
    half = size // 2
    return np.ascontiguousarray(padded[half:-half, half:-half])


def _moments(padded: Array, size: int, halves: Array | None) -> tuple[Array, Array]:
    if halves is None:
        return _box_moments(padded, size)
    return _half_moments(padded, size, halves, _half_windows(size, padded.shape[1]))


def _halves(padded: Array, size: int) -> Array:
    """Choose each pixel's half by the means of nine smaller windows, which are 3 wide for 7."""
    small = 2 * (size // 4) + 1
    return _sides(_box_moments(padded, small)[0], (size - small) // 2)


@lru_cache(maxsize=64)
def _half_windows(size: int, width: int) -> Array:
    """List each half's pixels as steps from the window's corner. Both halves hold the edge."""
    down, across = np.indices((size, size)) - size // 2
    sides = [side * (down * a + across * b) >= 0 for a, b in _ACROSS for side in (-1, 1)]
    return np.array(
        [(down * width + across)[side] + size // 2 * (width + 1) for side in sides], np.uint32
    )


@compiled
def _box_moments(padded: Array, size: int) -> tuple[Array, Array]:
    height, width = padded.shape[0] - size + 1, padded.shape[1] - size + 1
    mean, variance = np.empty((height, width), np.float32), np.empty((height, width), np.float32)
    down, both = np.empty((3, padded.shape[1]), np.float32), np.empty((3, width), np.float32)
    zero, one = np.float32(0), np.float32(1)
    for row in range(height):
        down[:], both[:] = 0, 0
        counts, sums, squares = down[0], down[1], down[2]
        for below in range(size):
            line = padded[row + below]
            for col in range(len(line)):
                is_there = line[col] == line[col]
                value = line[col] if is_there else zero
                counts[col] += one if is_there else zero
                sums[col] += value
                squares[col] += value * value
        for kind in range(3):
            into = both[kind]
            for beside in range(size):
                line = down[kind, beside:]
                for col in range(width):
                    into[col] += line[col]
        counts, sums, squares, means, spreads = both[0], both[1], both[2], mean[row], variance[row]
        for col in range(width):
            means[col] = middle = sums[col] / counts[col]
            spreads[col] = squares[col] / counts[col] - middle * middle
    return mean, variance


@compiled
def _sides(means: Array, step: int) -> Array:
    """Number each pixel's half as `_half_windows` does."""
    height, width = means.shape[0] - 2 * step, means.shape[1] - 2 * step
    out = np.empty((height, width), np.uint8)
    for row in range(height):
        above, level, below = means[row], means[row + step], means[row + 2 * step]
        for col in range(width):
            left, middle, right = np.uint32(col), np.uint32(col + step), np.uint32(col + 2 * step)
            centre = level[middle]
            # What has no pixel is like the centre, and so is no edge.
            nw = above[left] if above[left] == above[left] else centre
            n = above[middle] if above[middle] == above[middle] else centre
            ne = above[right] if above[right] == above[right] else centre
            w = level[left] if level[left] == level[left] else centre
            e = level[right] if level[right] == level[right] else centre
            sw = below[left] if below[left] == below[left] else centre
            s = below[middle] if below[middle] == below[middle] else centre
            se = below[right] if below[right] == below[right] else centre
            edge, steepest, before, after = 0, abs(ne + e + se - nw - w - sw), w, e
            slope = abs(sw + s + se - nw - n - ne)
            if slope > steepest:
                edge, steepest, before, after = 2, slope, n, s
            slope = abs(e + se + s - n - nw - w)
            if slope > steepest:
                edge, steepest, before, after = 4, slope, nw, se
            slope = abs(w + sw + s - n - ne - e)
            if slope > steepest:
                edge, before, after = 6, ne, sw
            # Nearer by ratio, as speckle multiplies. By difference the darker side would win.
            is_after = max(after, centre) * min(before, centre) < max(before, centre) * min(
                after, centre
            )
            out[row, col] = edge + is_after
    return out


@compiled
def _half_moments(padded: Array, size: int, halves: Array, steps: Array) -> tuple[Array, Array]:
    mean, variance = np.empty(halves.shape, np.float32), np.empty(halves.shape, np.float32)
    flat, zero, one = padded.ravel(), np.float32(0), np.float32(1)
    for row in range(halves.shape[0]):
        for col in range(halves.shape[1]):
            corner, half = np.uint64(row * padded.shape[1] + col), halves[row, col]
            count, total, squares = np.float32(steps.shape[1]), zero, zero
            for at in range(steps.shape[1]):
                value = flat[corner + steps[half, at]]
                if value == value:
                    total += value
                    squares += value * value
                else:
                    count -= one
            mean[row, col] = middle = total / count
            variance[row, col] = squares / count - middle * middle
    return mean, variance


@compiled
def _lee(mean: Array, variance: Array, noise: np.float32, is_refined: bool) -> Array:
    out, means, variances = np.empty(mean.size, np.float32), mean.ravel(), variance.ravel()
    for at in range(len(out)):
        speckle = noise * means[at] * means[at]
        scene = (variances[at] - speckle) / (np.float32(1) + noise)
        weight = scene / (variances[at] if is_refined else scene + speckle)
        out[at] = weight if scene > 0 else np.float32(0)
    return out.reshape(mean.shape)


@compiled
def _blend(pixels: Array, mean: Array, weight: Array) -> Array:
    """Where the pixel is NaN, so is this."""
    blend: Array = (np.float32(1) - weight) * mean + weight * pixels
    return blend


@compiled
def _gamma_map(pixels: Array, mean: Array, variance: Array, noise: np.float32) -> Array:
    out, looks = pixels.copy(), 1 / noise
    for row, col in np.ndindex(out.shape):
        pixel, middle = pixels[row, col], np.float64(mean[row, col])
        spread = variance[row, col] / (middle * middle)
        if pixel != pixel or not spread < 2 * noise:  # A point target or an edge stays as it is.
            continue
        if spread <= noise:
            out[row, col] = middle
        else:
            shape = (1 + noise) / (spread - noise)
            lead = (shape - looks - 1) * middle
            out[row, col] = (lead + math.sqrt(lead * lead + 4 * shape * looks * pixel * middle)) / (
                2 * shape
            )
    return out
