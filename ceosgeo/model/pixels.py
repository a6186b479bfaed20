"""The interface through which a layer's values are read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

#: In pixels.
_WORTH_SKIPPING = 2**14
_ROWS_AT_ONCE = 512


class Pixels(ABC):
    """A driver's reader of a layer. It must pickle, and serve several threads at once."""

    @abstractmethod
    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        """Read values in the layer's type, shaped (bands, rows, columns). All count from 0.

        Raises DamagedProductError for a line that is missing or corrupt.
        """

    def held_open(self, *, revisited: bool = False) -> "AbstractContextManager[Pixels]":
        """Return a reader for many reads. `revisited` says that they share lines, as tiles do."""
        return nullcontext(self)

    def forgiving(self) -> "Pixels":
        """Return a reader that gives missing and corrupt lines as nodata."""
        return self

    def check_size(self, bands: Sequence[int]) -> None:  # noqa: B027
        """Raise DamagedProductError if an image is cut short."""

    def check_lines(self, bands: Sequence[int], *, every: bool = False) -> None:  # noqa: B027
        """Check the headers of a few lines, or of every line, as `read` would."""

    def files(self, bands: Sequence[int]) -> list[File]:
        """List the files that hold these bands, where they are not the product's main file."""
        return []


@dataclass(frozen=True)
class ArrayPixels(Pixels):
    """Values that are in memory already."""

    values: Array

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        return self.values[list(bands), rows.start : rows.stop, cols.start : cols.stop]


def read_rows(pixels: Pixels, bands: Sequence[int], rows: range, cols: range) -> Array:
    """Read rows that have a step, without holding all those between them."""
    if rows.step == 1:
        return pixels.read(bands, rows, cols)
    together = 1 if rows.step * len(cols) > _WORTH_SKIPPING else max(1, _ROWS_AT_ONCE // rows.step)
    runs = (rows[at : at + together] for at in range(0, len(rows), together))
    with pixels.held_open() as opened:
        parts = [
            opened.read(bands, range(run[0], run[-1] + 1), cols)[:, :: rows.step].copy()
            for run in runs
        ]
    return np.concatenate(parts, axis=1)
