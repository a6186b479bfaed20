"""The interface through which a layer's values are read."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo.model.steps import Steps
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

#: Wanted rows that are more pixels apart than this are read one by one.
_WORTH_SKIPPING = 2**14
#: Closer ones are read with those between them, in blocks of about this height.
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

    def followed_by(self, steps: Steps) -> "Pixels | None":
        """Return a reader of float32 that applies these too, if it can save work by that."""
        return None

    def allowing_partial(self) -> "Pixels":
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


@dataclass(frozen=True, eq=False)
class CompositePixels(Pixels):
    """A reader over others, to which it passes on all but `read`."""

    parts: tuple[Any, ...]

    @contextmanager
    def held_open(self, *, revisited: bool = False) -> Iterator[Pixels]:
        with ExitStack() as stack:
            opened = (
                stack.enter_context(part.held_open(revisited=revisited)) for part in self.parts
            )
            yield replace(self, parts=tuple(opened))

    def allowing_partial(self) -> Pixels:
        return replace(self, parts=tuple(part.allowing_partial() for part in self.parts))

    def own_bands(self, bands: Sequence[int]) -> Sequence[int]:
        """List the parts' bands that these are made of."""
        return bands

    def check_size(self, bands: Sequence[int]) -> None:
        for part in self.parts:
            part.check_size(self.own_bands(bands))

    def check_lines(self, bands: Sequence[int], *, every: bool = False) -> None:
        for part in self.parts:
            part.check_lines(self.own_bands(bands), every=every)

    def files(self, bands: Sequence[int]) -> list[File]:
        files = []
        for part in self.parts:
            files += part.files(self.own_bands(bands))
        return files


def read_rows(pixels: Pixels, bands: Sequence[int], rows: range, cols: range) -> Array:
    """Read rows that have a step, without holding all those between them."""
    if rows.step == 1:
        return pixels.read(bands, rows, cols)
    if rows.step * len(cols) > _WORTH_SKIPPING:
        rows_per_block = 1
    else:
        rows_per_block = max(1, _ROWS_AT_ONCE // rows.step)
    blocks = []
    with pixels.held_open() as opened:
        for first in range(0, len(rows), rows_per_block):
            wanted = rows[first : first + rows_per_block]
            span = range(wanted[0], wanted[-1] + 1)
            # The copy lets go of the rows in between.
            blocks.append(opened.read(bands, span, cols)[:, :: rows.step].copy())
    return np.concatenate(blocks, axis=1)
