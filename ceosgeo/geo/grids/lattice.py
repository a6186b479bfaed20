"""Smooth functions of a grid's rows and columns, evaluated at nodes and interpolated between."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ceosgeo.util.arrays import Floats
from ceosgeo.util.compiled import compiled

#: From rows and columns to k values for each, shaped (k, ...).
Function = Callable[[Floats, Floats], Floats]

#: In pixels of an image: the most that interpolated positions in it may be off.
_TOLERANCE = 0.005
_WIDEST_STEP = 64


@dataclass(frozen=True, eq=False)
class Lattice:
    """Values at `nodes` shaped (k, n, m), `step` cells apart from the first cell of a block."""

    nodes: Floats
    rows: range
    cols: range
    step: int

    @classmethod
    def of(cls, function: Function, rows: range, cols: range, step: int, multiple: int = 1) -> Self:
        """Evaluate over a block. The count of intervals each way is a multiple of `multiple`."""

        def along(cells: range) -> Floats:
            intervals = multiple * max(1, -(-(len(cells) - 1) // (step * multiple)))
            return cells.start + step * np.arange(intervals + 1.0)

        with np.errstate(all="ignore"):
            nodes = function(*np.meshgrid(along(rows), along(cols), indexing="ij"))
        return cls(np.ascontiguousarray(nodes), rows, cols, step)

    @classmethod
    def of_pixels(
        cls, function: Function, rows: range, cols: range, shape: tuple[int, int]
    ) -> Self:
        """Evaluate with nodes close enough for the first two values: pixels of an image."""
        step = _WIDEST_STEP
        while step > 1 and 4 * step > max(len(rows), len(cols)):
            step //= 2
        while True:
            lattice = cls.of(function, rows, cols, step, multiple=2)
            if step == 1 or (error := lattice._error_within(shape)) <= _TOLERANCE:
                return lattice
            step = max(1, step // (2 if error < 4 * _TOLERANCE else 4))

    def _error_within(self, shape: tuple[int, int]) -> float:
        """Estimate the error from every other node: halving the step leaves a quarter of it."""
        nodes = self.nodes[:2]
        if not (known := np.isfinite(nodes).all(axis=0)).all():
            return np.inf if known.any() else 0.0  # The rim of the map runs through the block.
        coarse = np.ascontiguousarray(nodes[:, ::2, ::2])
        errors = np.abs(np.stack([_filled(each, 2, *known.shape) for each in coarse]) - nodes)
        reach = sum(np.abs(np.diff(nodes, axis=axis)).max(axis=(1, 2)) for axis in (1, 2))
        beyond = np.maximum(-nodes, nodes - np.reshape(shape, (2, 1, 1)))
        matters = (beyond <= np.reshape(reach, (2, 1, 1))).all(axis=0)
        return float(errors[:, matters].max(initial=0)) / 4

    def filled(self, index: int) -> Floats:
        """Interpolate one of the values for every cell of the block."""
        if self.step == 1:
            return self.nodes[index, : len(self.rows), : len(self.cols)].copy()
        return _filled(self.nodes[index], self.step, len(self.rows), len(self.cols))

    def at(self, index: int, rows: Floats, cols: Floats) -> Floats:
        """Interpolate one of the values at fractional cells. NaN outside the nodes."""
        return _at(self.nodes[index], self.rows.start, self.cols.start, self.step, rows, cols)

    def cell_size(self) -> tuple[float, float]:
        """Measure how far each of the first two values changes across one cell."""
        down, across = np.diff(self.nodes[:2, :, :-1], axis=1), np.diff(self.nodes[:2, :-1], axis=2)
        sizes = np.hypot(down, across).reshape(2, -1) / self.step
        sizes = sizes[:, np.isfinite(sizes).all(axis=0)]
        first, second = np.median(sizes, axis=1) if sizes.size else (1, 1)
        return float(first), float(second)


@compiled
def _filled(nodes: Floats, step: int, height: int, width: int) -> Floats:
    lines = np.empty((nodes.shape[0], width))
    for node in range(nodes.shape[0]):
        for col in range(width):
            before = min(col // step, nodes.shape[1] - 2)
            rise = nodes[node, before + 1] - nodes[node, before]
            lines[node, col] = nodes[node, before] + rise * (col / step - before)
    out = np.empty((height, width))
    for row in range(height):
        above = min(row // step, nodes.shape[0] - 2)
        share, upper, lower, into = row / step - above, lines[above], lines[above + 1], out[row]
        for col in range(width):
            into[col] = upper[col] + (lower[col] - upper[col]) * share
    return out


@compiled
def _at(nodes: Floats, top: int, left: int, step: int, rows: Floats, cols: Floats) -> Floats:
    out, (height, width), per_cell = np.empty(rows.shape), nodes.shape, 1 / step
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y, x = (rows[i, j] - top) * per_cell, (cols[i, j] - left) * per_cell
            if 0 <= y <= height - 1 and 0 <= x <= width - 1:
                row, col = min(int(y), height - 2), min(int(x), width - 2)
                v, u = y - row, x - col
                upper = nodes[row, col] * (1 - u) + nodes[row, col + 1] * u
                lower = nodes[row + 1, col] * (1 - u) + nodes[row + 1, col + 1] * u
                out[i, j] = upper + (lower - upper) * v
            else:
                out[i, j] = np.nan
    return out
