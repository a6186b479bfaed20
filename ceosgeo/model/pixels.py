"""How a layer's values are read."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.model.steps import Steps, apply_into
from ceosgeo.sources import File
from ceosgeo.sources.strided import lines_per_chunk, read_strided
from ceosgeo.threads import MOST_THREADS, run_all

#: Below this many pixels a thread costs more than it saves.
_PIXELS_PER_THREAD = 2**21


class Pixels(ABC):
    """A driver's way to a layer's values. It must pickle, and serve several threads at once."""

    #: Whether `read` takes rows with a step, and costs little for a few lines.
    is_direct = False

    @abstractmethod
    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        """Values in the layer's own type, shaped (bands, rows, columns). All count from 0."""

    def held_open(self) -> "AbstractContextManager[Pixels]":
        """The same pixels for a run of reads, without opening the file each time."""
        return nullcontext(self)

    def check_whole(self, bands: Sequence[int]) -> None:  # noqa: B027
        """Raise DamagedProductError if lines are missing. `read` gives those as nodata."""


@dataclass(frozen=True)
class RawBand:
    """Samples that lie in a file at fixed steps, which GDAL can read by itself."""

    file: File
    #: Of the first sample, in bytes from 0.
    offset: int
    line_stride: int
    #: With its byte order.
    dtype: np.dtype[Any]
    shape: tuple[int, int]
    steps: Steps = ()
    #: In bytes, where other samples lie between these.
    pixel_stride: int | None = None

    def _span(self, pixels: int) -> int:
        return (pixels - 1) * (self.pixel_stride or self.dtype.itemsize) + self.dtype.itemsize

    @property
    def rows_present(self) -> int:
        spare = self.file.size - self.offset - self._span(self.shape[1])
        return max(0, min(self.shape[0], spare // self.line_stride + 1))

    def read_into(self, out: Array, rows: range, cols: range) -> None:
        """`rows` may have a step."""
        present = range(rows.start, min(rows.stop, self.rows_present), rows.step)
        out[len(present) :] = np.nan if out.dtype.kind == "f" else 0
        stride, size = self.line_stride * rows.step, self.pixel_stride or self.dtype.itemsize
        step = lines_per_chunk(stride)
        with self.file.open() as stream:
            for done in range(0, len(present), step):
                count = min(step, len(present) - done)
                offset = self.offset + present[done] * self.line_stride + cols.start * size
                raw = read_strided(self.file, stream, offset, stride, count, self._span(len(cols)))
                samples = raw.view(self.dtype)[:, :: size // self.dtype.itemsize]
                apply_into(self.steps, samples, out[done : done + count])


@dataclass(frozen=True)
class ArrayPixels(Pixels):
    """Values that are in memory already."""

    values: Array

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        return self.values[list(bands), rows.start : rows.stop, cols.start : cols.stop]


@dataclass(frozen=True)
class RawPixels(Pixels):
    """Bands of raw samples, whose fill is zero. A dataset over them is lazy."""

    bands: tuple[RawBand, ...]
    is_direct = True

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        chosen = [self.bands[band] for band in bands]
        dtype = np.dtype("float32") if chosen[0].steps else chosen[0].dtype.newbyteorder("=")
        out = np.empty((len(chosen), len(rows), len(cols)), dtype)
        threads = max(1, min(MOST_THREADS, out.size // _PIXELS_PER_THREAD))
        jobs = []
        for band, plane in zip(chosen, out, strict=True):
            share = len(rows) if band.file.is_compressed else -(-len(rows) // threads)
            for part in (slice(at, at + share) for at in range(0, len(rows), share or 1)):
                jobs.append(partial(band.read_into, plane[part], rows[part], cols))
        run_all(jobs, threads=threads)
        return out

    def check_whole(self, bands: Sequence[int]) -> None:
        for band in (self.bands[index] for index in bands):
            if (present := band.rows_present) < band.shape[0]:
                raise band.file.damaged(
                    f"the image is cut short: {present:,} of {band.shape[0]:,} lines are there. "
                    "Download it again, or open what is there with allow_partial "
                    "(--allow-partial)."
                )
