"""Computed pixels that a saved VRT can express too: raw echoes, and smooth fields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ceosgeo.model.pixels import CompositePixels, Pixels
from ceosgeo.model.raw import RawPixels
from ceosgeo.util.arrays import Array, Floats

#: Rows that hold echoes, and how many samples each of them has.
Run = tuple[range, int]

_NODES = 128


@dataclass(frozen=True, eq=False)
class EchoPixels(CompositePixels):
    """Complex samples stored as an I and a Q byte. What is in no run is NaN."""

    #: The two bytes as one big-endian number.
    parts: tuple[RawPixels]
    bias: tuple[float, float]
    #: One for each band.
    runs: tuple[Callable[[], Sequence[Run]], ...]
    height: int

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        pairs, good = self.parts[0].read_with_mask(bands, rows, cols)
        out: Array = _echo_table(self.bias)[pairs]
        for band, plane, is_good in zip(bands, out, good, strict=True):
            widths = np.zeros(self.height, np.intp)
            for run, width in self.runs[band]():
                widths[run.start : run.stop] = width
            plane[np.array(cols) >= (widths[rows] * is_good)[:, None]] = complex(np.nan, np.nan)
        return out


@lru_cache(maxsize=4)
def _echo_table(bias: tuple[float, float]) -> Array:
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
        rows, cols = (
            (np.arange(-self.MARGIN, -(-size // step) + self.MARGIN) + 0.5) * step - 0.5
            for size, step in zip(self.shape, self.steps, strict=True)
        )
        return self.function(*np.meshgrid(rows, cols, indexing="ij")).astype(np.float32)

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        values = self.nodes.T
        for pixels, step in zip((cols, rows), self.steps[::-1], strict=True):
            at = (np.array(pixels) + 0.5) / step - 0.5 + self.MARGIN
            before, share = at.astype(np.intp), (at % 1).astype(np.float32)[:, None]
            values = (values[before] + np.diff(values, axis=0)[before] * share).T
        return np.repeat(values.T[None], len(bands), axis=0)
