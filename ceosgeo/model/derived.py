"""Pixels that are worked out from others, in ways that a VRT can also spell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ceosgeo.arrays import Array, Floats
from ceosgeo.model.pixels import Pixels, RawPixels

#: Rows that hold echoes, and how many samples each of them has.
Run = tuple[range, int]

_NODES = 128


@dataclass(frozen=True, eq=False)
class EchoPixels(Pixels):
    """Complex samples stored as an I and a Q byte. What is in no run is NaN."""

    #: The two bytes as one big-endian number.
    pairs: RawPixels
    bias: tuple[float, float]
    #: One for each band.
    runs: tuple[Callable[[], Sequence[Run]], ...]
    height: int
    is_direct = True

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        i, q = np.divmod(np.arange(2**16), 256)
        table = (i - self.bias[0] + 1j * (q - self.bias[1])).astype(np.complex64)
        out: Array = table[self.pairs.read(bands, rows, cols)]
        for band, plane in zip(bands, out, strict=True):
            widths = np.zeros(self.height, np.intp)
            for run, width in self.runs[band]():
                widths[run.start : run.stop] = width
            plane[np.array(cols) >= widths[rows, None]] = complex(np.nan, np.nan)
        return out

    def check_whole(self, bands: Sequence[int]) -> None:
        self.pairs.check_whole(bands)


@dataclass(frozen=True, eq=False)
class SmoothPixels(Pixels):
    """One band that varies slowly: `function` of rows and columns, bilinear between nodes."""

    function: Callable[[Floats, Floats], Floats]
    shape: tuple[int, int]
    is_direct = True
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
