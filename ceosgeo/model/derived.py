"""Computed pixels that a saved VRT can express too: raw echoes, smooth fields and scaled power."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ceosgeo.model import steps
from ceosgeo.model.pixels import CompositePixels, Pixels
from ceosgeo.model.raw import RawPixels
from ceosgeo.util.arrays import Array, Floats

#: Rows that hold echoes, and how many samples each of them has.
Run = tuple[range, int]

#: About how many nodes a smooth field has along each side.
_NODES = 128


@dataclass(frozen=True, eq=False)
class EchoPixels(CompositePixels):
    """Complex samples stored as an I and a Q byte. What is in no run is NaN."""

    #: The two bytes as one big-endian number.
    parts: tuple[RawPixels]
    bias: tuple[float, float]
    #: For each band, a function that lists its runs.
    runs: tuple[Callable[[], Sequence[Run]], ...]
    height: int

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        pairs, good = self.parts[0].read_with_mask(bands, rows, cols)
        out: Array = _echo_table(self.bias)[pairs]
        for band, plane, good_rows in zip(bands, out, good, strict=True):
            widths = np.zeros(self.height, np.intp)
            for run, width in self.runs[band]():
                widths[run.start : run.stop] = width
            echo_widths = np.where(good_rows, widths[rows], 0)
            plane[np.array(cols) >= echo_widths[:, None]] = complex(np.nan, np.nan)
        return out


@lru_cache(maxsize=4)
def _echo_table(bias: tuple[float, float]) -> Array:
    """Tabulate the complex sample of every pair of bytes."""
    i, q = np.divmod(np.arange(2**16), 256)
    return np.asarray(i - bias[0] + 1j * (q - bias[1]), np.complex64)


@dataclass(frozen=True, eq=False)
class SmoothPixels(Pixels):
    """One band that varies slowly: `function` of rows and columns, bilinear between nodes."""

    function: Callable[[Floats, Floats], Floats]
    shape: tuple[int, int]
    #: Nodes beyond each edge, so that no pixel is extrapolated.
    MARGIN = 1

    @property
    def steps(self) -> tuple[int, int]:
        """Pixels from one node to the next, down and across."""
        return max(1, self.shape[0] // _NODES), max(1, self.shape[1] // _NODES)

    @cached_property
    def nodes(self) -> Array:
        """The function's values on the coarse grid."""
        row_step, col_step = self.steps
        rows = self._node_positions(self.shape[0], row_step)
        cols = self._node_positions(self.shape[1], col_step)
        return self.function(*np.meshgrid(rows, cols, indexing="ij")).astype(np.float32)

    def _node_positions(self, size: int, step: int) -> Floats:
        """Place the nodes along one side, each in the middle of its `step` pixels."""
        cells = math.ceil(size / step)
        return (np.arange(-self.MARGIN, cells + self.MARGIN) + 0.5) * step - 0.5

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        row_step, col_step = self.steps
        node_rows = self._interpolated(self.nodes.T, cols, col_step).T
        values = self._interpolated(node_rows, rows, row_step)
        return np.repeat(values[None], len(bands), axis=0)

    def _interpolated(self, nodes: Array, pixels: range, step: int) -> Array:
        """Interpolate linearly along the first axis, from nodes to pixels."""
        positions = (np.array(pixels) + 0.5) / step - 0.5 + self.MARGIN
        before = positions.astype(np.intp)
        fraction = (positions % 1).astype(np.float32)[:, None]
        return np.asarray(nodes[before] + np.diff(nodes, axis=0)[before] * fraction)


@dataclass(frozen=True, eq=False)
class ScaledPixels(CompositePixels):
    """Power times a factor that varies slowly, and is the same for all bands."""

    #: Gives the power.
    parts: tuple[Pixels]
    factor: SmoothPixels
    #: These turn the scaled power into the layer's values.
    from_power: steps.Steps = ()

    def followed_by(self, more: steps.Steps) -> Pixels:
        return replace(self, from_power=steps.joined(self.from_power, more))

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        power = self.parts[0].read(bands, rows, cols)
        power *= self.factor.read([0], rows, cols)
        return steps.apply(self.from_power, power)
