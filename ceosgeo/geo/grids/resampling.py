"""Resampling an image at given rows and columns, a window of bounded size at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ceosgeo.geo.grids import kernels
from ceosgeo.util.arrays import Array, Floats

#: Reads rows and columns of an image, shaped (bands, rows, columns).
ReadWindow = Callable[[range, range], Array]

#: The kernel's code, and its radius in pixels.
_KERNELS = {
    "bilinear": (kernels.BILINEAR, 1),
    "cubic": (kernels.CUBIC, 2),
    "cubic_spline": (kernels.CUBIC_SPLINE, 2),
    "lanczos": (kernels.LANCZOS, 3),
}
_BOXES = {
    "average": kernels.AVERAGE,
    "min": kernels.MIN,
    "max": kernels.MAX,
    "med": kernels.MED,
    "mode": kernels.MODE,
}
#: A larger window of the image is not read at once: the points are halved instead.
_MOST_PIXELS = 2**22
#: As in GDAL, a kernel is stretched only for cells this much larger than a pixel.
_COARSER = 1 / 0.95


@dataclass(frozen=True)
class Resampler:
    """A method, and the size of a cell in pixels of the image, down and across.

    `nearest` takes any type, and fills with `nodata`. The rest take float32 with NaN for nodata.
    """

    method: str
    cell: tuple[float, float] = (1.0, 1.0)
    nodata: float = math.nan
    #: Have the bands of an average followed by the share of each cell that has values in them.
    adds_shares: bool = False
    #: For `min` and `max`: each point's own cell, as in `kernels.extreme`, in place of a box.
    sides: Floats | None = field(default=None, compare=False)

    @property
    def uses_box(self) -> bool:
        """Whether the method reduces all the pixels under a cell, rather than interpolating."""
        return self.method in _BOXES

    @property
    def _stretch(self) -> tuple[float, float]:
        """The factors by which the kernel is widened, down and across."""
        if max(self.cell) > _COARSER:
            return max(self.cell[0], 1.0), max(self.cell[1], 1.0)
        return 1.0, 1.0

    @property
    def _reach(self) -> tuple[float, float]:
        """How many rows and columns the method reads on each side of a point."""
        if self.sides is not None:
            # Far from the image the sides may be wild, so they are trusted only up to a point.
            spans = np.abs(self.sides[:2]) + np.abs(self.sides[2:])
            down, across = np.fmin(np.fmax.reduce(spans, axis=(1, 2)) / 2, self.cell)
            return float(down), float(across)
        if self.uses_box:
            return self.cell[0] / 2, self.cell[1] / 2
        radius = 0
        if self.method in _KERNELS:
            _, radius = _KERNELS[self.method]
        return radius * self._stretch[0], radius * self._stretch[1]

    def __call__(
        self, read: ReadWindow, shape: tuple[int, int], rows: Floats, cols: Floats
    ) -> Array | None:
        """Resample every band at two-dimensional `rows` and `cols`. None if they miss the image."""
        down, across = self._reach
        height, width = shape
        box = (-0.5 - down, height - 0.5 + down, -0.5 - across, width - 0.5 + across)
        top, bottom, left, right = kernels.extent(rows, cols, box)
        if top > bottom:
            return None
        window_rows = _span(top, bottom, down, height)
        window_cols = _span(left, right, across, width)
        if len(window_rows) * len(window_cols) > _MOST_PIXELS and rows.size > 1:
            return self._in_halves(read, shape, rows, cols)
        window = read(window_rows, window_cols)
        first_row = window_rows.start
        first_col = window_cols.start
        if self.method == "nearest":
            values = np.full((len(window), *rows.shape), self.nodata, window.dtype)
            kernels.nearest(np.ascontiguousarray(window), first_row, first_col, rows, cols, values)
            return values
        bands = [
            self._band(np.ascontiguousarray(band), first_row, first_col, rows, cols)
            for band in window
        ]
        if self.adds_shares:
            for band in np.ascontiguousarray(window):
                bands.append(
                    kernels.boxed(band, first_row, first_col, rows, cols, kernels.SHARE, self.cell)
                )
        return np.stack(bands)

    def _band(self, image: Array, top: int, left: int, rows: Floats, cols: Floats) -> Array:
        if self.sides is not None:
            return kernels.extreme(image, top, left, rows, cols, self.sides, _BOXES[self.method])
        if self.uses_box:
            return kernels.boxed(image, top, left, rows, cols, _BOXES[self.method], self.cell)
        if self._stretch == (1, 1):
            if self.method == "bilinear":
                return kernels.bilinear(image, top, left, rows, cols)
            if self.method == "cubic":
                return kernels.cubic(image, top, left, rows, cols)
        kind, radius = _KERNELS[self.method]
        return kernels.convolved(image, top, left, rows, cols, kind, radius, self._stretch)

    def _in_halves(
        self, read: ReadWindow, shape: tuple[int, int], rows: Floats, cols: Floats
    ) -> Array | None:
        """Cut the points in two across their longer side, and resample each half."""
        axis = int(np.argmax(rows.shape))
        first_rows, second_rows = np.array_split(rows, 2, axis)
        first_cols, second_cols = np.array_split(cols, 2, axis)
        halves = [self, self]
        if self.sides is not None:
            both_sides = np.array_split(self.sides, 2, axis + 1)
            halves = [replace(self, sides=sides.copy()) for sides in both_sides]
        first = halves[0](read, shape, first_rows.copy(), first_cols.copy())
        second = halves[1](read, shape, second_rows.copy(), second_cols.copy())
        if first is None:
            if second is None:
                return None
            first = np.full((len(second), *first_rows.shape), self.nodata, second.dtype)
        if second is None:
            second = np.full((len(first), *second_rows.shape), self.nodata, first.dtype)
        return np.concatenate([first, second], axis + 1)


def _span(low: float, high: float, reach: float, size: int) -> range:
    """Find the pixels within `reach` of `low` to `high`: at least one, and all in the image."""
    first = min(max(math.floor(low - reach), 0), size - 1)
    last = max(math.ceil(high + reach), first)
    return range(first, min(last + 1, size))
