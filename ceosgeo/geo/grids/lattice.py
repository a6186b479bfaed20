"""Smooth functions of a grid's rows and columns, evaluated at nodes and interpolated between."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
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
            groups = max(1, math.ceil((len(cells) - 1) / (step * multiple)))
            return cells.start + step * np.arange(multiple * groups + 1.0)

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
            if step == 1:
                return lattice
            error = lattice._error_within(shape)
            if error <= _TOLERANCE:
                return lattice
            # The error goes with the square of the step.
            divisor = 2 if error < 4 * _TOLERANCE else 4
            step = max(1, step // divisor)

    def _error_within(self, shape: tuple[int, int]) -> float:
        """Estimate the error from every other node: halving the step leaves a quarter of it."""
        nodes = self.nodes[:2]
        known = np.isfinite(nodes).all(axis=0)
        if not known.any():
            return 0.0
        if not known.all():
            return np.inf  # The rim of the map runs through the block.
        height, width = known.shape
        coarse = np.ascontiguousarray(nodes[:, ::2, ::2])
        from_coarse = np.stack([_interpolate_block(plane, 2, height, width) for plane in coarse])
        errors = np.abs(from_coarse - nodes)

        # Only the nodes in the image matter, and those within one interval of it.
        step_down = np.abs(np.diff(nodes, axis=1)).max(axis=(1, 2))
        step_across = np.abs(np.diff(nodes, axis=2)).max(axis=(1, 2))
        beyond_image = np.maximum(-nodes, nodes - np.reshape(shape, (2, 1, 1)))
        matters = (beyond_image <= np.reshape(step_down + step_across, (2, 1, 1))).all(axis=0)
        return float(errors[:, matters].max(initial=0)) / 4

    def filled(self, index: int) -> Floats:
        """Interpolate one of the values for every cell of the block."""
        if self.step == 1:
            return self.nodes[index, : len(self.rows), : len(self.cols)].copy()
        return _interpolate_block(self.nodes[index], self.step, len(self.rows), len(self.cols))

    def at(self, index: int, rows: Floats, cols: Floats) -> Floats:
        """Interpolate one of the values at fractional cells. NaN outside the nodes."""
        return _interpolate_points(
            self.nodes[index], self.rows.start, self.cols.start, self.step, rows, cols
        )

    def cell_sides(self) -> Floats:
        """Find how the first two values change down each cell of the block, and then across it."""
        with np.errstate(invalid="ignore"):
            slopes = np.gradient(self.nodes[:2], self.step, axis=(1, 2))
        lattice = replace(self, nodes=np.concatenate(slopes))
        return np.stack([lattice.filled(index) for index in range(4)])

    def cell_size(self, image: tuple[int, int] | None = None) -> tuple[float, float]:
        """Measure how far each of the first two values changes across one cell.

        Given an image's shape, that is measured near it, as coarse cells differ across a block.
        """
        down = np.diff(self.nodes[:2, :, :-1], axis=1)
        across = np.diff(self.nodes[:2, :-1], axis=2)
        intervals = np.hypot(down, across).reshape(2, -1)
        is_used = np.isfinite(intervals).all(axis=0)
        if image and is_used.any():
            corners = self.nodes[:2, :-1, :-1].reshape(2, -1)
            beyond = np.maximum(-corners, corners - np.reshape(image, (2, 1))).max(axis=0)
            nearest = np.argmin(np.where(is_used, beyond, np.inf))
            is_used &= beyond <= max(beyond[nearest], 0) + intervals[:, nearest].max()
        sizes = intervals[:, is_used] / self.step
        if not sizes.size:
            return 1.0, 1.0
        first, second = np.median(sizes, axis=1)
        return float(first), float(second)


@compiled
def _interpolate_block(nodes: Floats, step: int, height: int, width: int) -> Floats:
    """Interpolate bilinearly for every cell: along each row of nodes, then between those rows."""
    lines = np.empty((nodes.shape[0], width))
    for node in range(nodes.shape[0]):
        for col in range(width):
            before = min(col // step, nodes.shape[1] - 2)
            rise = nodes[node, before + 1] - nodes[node, before]
            lines[node, col] = nodes[node, before] + rise * (col / step - before)
    out = np.empty((height, width))
    for row in range(height):
        above = min(row // step, nodes.shape[0] - 2)
        fraction = row / step - above
        upper = lines[above]
        lower = lines[above + 1]
        out_row = out[row]
        for col in range(width):
            out_row[col] = upper[col] + (lower[col] - upper[col]) * fraction
    return out


@compiled
def _interpolate_points(
    nodes: Floats, top: int, left: int, step: int, rows: Floats, cols: Floats
) -> Floats:
    """Interpolate bilinearly at scattered cells. The first node is at (`top`, `left`)."""
    out = np.empty(rows.shape)
    height, width = nodes.shape
    nodes_per_cell = 1 / step
    for i in range(rows.shape[0]):
        for j in range(rows.shape[1]):
            y = (rows[i, j] - top) * nodes_per_cell
            x = (cols[i, j] - left) * nodes_per_cell
            if 0 <= y <= height - 1 and 0 <= x <= width - 1:
                row = min(int(y), height - 2)
                col = min(int(x), width - 2)
                dy = y - row
                dx = x - col
                upper = nodes[row, col] * (1 - dx) + nodes[row, col + 1] * dx
                lower = nodes[row + 1, col] * (1 - dx) + nodes[row + 1, col + 1] * dx
                out[i, j] = upper + (lower - upper) * dy
            else:
                out[i, j] = np.nan
    return out
