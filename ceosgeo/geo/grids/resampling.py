"""Resampling an image at given rows and columns, a window of bounded size at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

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

    @property
    def uses_box(self) -> bool:
        return self.method in _BOXES

    @property
    def _stretch(self) -> tuple[float, float]:
        down, across = self.cell if max(self.cell) > _COARSER else (1.0, 1.0)
        return max(down, 1.0), max(across, 1.0)

    @property
    def _reach(self) -> tuple[float, float]:
        if self.uses_box:
            return self.cell[0] / 2, self.cell[1] / 2
        radius = _KERNELS[self.method][1] if self.method in _KERNELS else 0
        return radius * self._stretch[0], radius * self._stretch[1]

    def __call__(
        self, read: ReadWindow, shape: tuple[int, int], rows: Floats, cols: Floats
    ) -> Array | None:
        """Resample every band at two-dimensional `rows` and `cols`. None if they miss the image."""
        (down, across), (height, width) = self._reach, shape
        box = (-0.5 - down, height - 0.5 + down, -0.5 - across, width - 0.5 + across)
        top, bottom, left, right = kernels.extent(rows, cols, box)
        if top > bottom:
            return None
        window_rows = _span(top, bottom, down, height)
        window_cols = _span(left, right, across, width)
        if len(window_rows) * len(window_cols) > _MOST_PIXELS and rows.size > 1:
            return self._in_halves(read, shape, rows, cols)
        window = read(window_rows, window_cols)
        corner = window_rows.start, window_cols.start
        if self.method == "nearest":
            values = np.full((len(window), *rows.shape), self.nodata, window.dtype)
            kernels.nearest(np.ascontiguousarray(window), *corner, rows, cols, values)
            return values
        return np.stack([self._band(np.ascontiguousarray(e), *corner, rows, cols) for e in window])

    def _band(self, image: Array, top: int, left: int, rows: Floats, cols: Floats) -> Array:
        if self.uses_box:
            return kernels.boxed(image, top, left, rows, cols, _BOXES[self.method], self.cell)
        if self._stretch == (1, 1) and self.method in ("bilinear", "cubic"):
            kernel = kernels.bilinear if self.method == "bilinear" else kernels.cubic
            return kernel(image, top, left, rows, cols)
        kind, radius = _KERNELS[self.method]
        return kernels.convolved(image, top, left, rows, cols, kind, radius, self._stretch)

    def _in_halves(
        self, read: ReadWindow, shape: tuple[int, int], rows: Floats, cols: Floats
    ) -> Array | None:
        axis = int(np.argmax(rows.shape))
        halves = [[e.copy() for e in np.array_split(each, 2, axis)] for each in (rows, cols)]
        found = [self(read, shape, *half) for half in zip(*halves, strict=True)]
        if (model := next((each for each in found if each is not None), None)) is None:
            return None
        filled = [
            np.full((len(model), *at.shape), self.nodata, model.dtype) if each is None else each
            for each, at in zip(found, halves[0], strict=True)
        ]
        return np.concatenate(filled, axis + 1)


def _span(low: float, high: float, reach: float, size: int) -> range:
    first = min(max(math.floor(low - reach), 0), size - 1)
    return range(first, min(max(math.ceil(high + reach), first) + 1, size))
