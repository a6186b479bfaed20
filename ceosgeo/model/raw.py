"""Reading uncompressed samples from the lines of an image file, with each line checked."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.ceos.lines import Lines
from ceosgeo.errors import ProductWarning, warn
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.steps import Steps, apply_into, joined
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array, Mask
from ceosgeo.util.cache import Cache
from ceosgeo.util.threads import run_all, thread_count

#: Below this many pixels a thread costs more than it saves.
_PIXELS_PER_THREAD = 2**21
#: Lines checked when an image on disk is opened. On a server each costs a request.
_LINES_SAMPLED, _REMOTE_LINES_SAMPLED = 17, 2
#: Of a compressed image, only lines within this many bytes are sampled.
_CHEAP_TO_INFLATE = 2**18
_ADVICE = "Download it again, or open what is there with allow_partial (--allow-partial)."

#: Holds the lines under a row of a map's tiles, for the widest scenes too.
_chunks = Cache()


@dataclass(frozen=True)
class RawBand:
    """One band's samples within the records of a file."""

    lines: Lines
    #: Bytes of a record before its first sample.
    prefix: int
    #: With its byte order.
    dtype: np.dtype[Any]
    width: int
    steps: Steps = ()
    #: Where bands are interleaved by line, this one has every `record_step`th from `first_record`.
    first_record: int = 0
    record_step: int = 1
    #: Rows that the product itself flags as bad.
    void_rows: tuple[int, ...] = ()

    @property
    def file(self) -> File:
        return self.lines.file

    @property
    def shape(self) -> tuple[int, int]:
        return self.lines.count // self.record_step, self.width

    @property
    def rows_present(self) -> int:
        records = range(self.first_record, self.lines.present, self.record_step)
        return min(len(records), self.shape[0])

    def _records(self, rows: range) -> range:
        first = self.first_record + rows.start * self.record_step
        return range(first, first + (len(rows) - 1) * self.record_step + 1)

    def expect(self, rows: range) -> None:
        self.lines.expect(self._records(rows))

    def samples(self, stream: io.RawIOBase, rows: range, cols: range) -> tuple[Array, Mask, Mask]:
        """Read stored samples. The masks say if each row's header is intact, and the next one."""
        step = self.record_step
        start, stop = (self.prefix + col * self.dtype.itemsize for col in (cols.start, cols.stop))
        data, intact = self.lines.read(stream, self._records(rows), range(start, stop))
        return data[::step].view(self.dtype), intact[:-1:step], intact[1::step]


@dataclass(frozen=True, eq=False)
class RawPixels(Pixels):
    """Bands of raw samples, whose fill is zero."""

    bands: tuple[RawBand, ...]
    #: None if damage is an error. Otherwise it is nodata, and this has been warned of.
    warned_of: set[str] | None = None
    #: Under which whole lines are cached, if they are.
    cache_owner: object = None

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        return self.read_with_mask(bands, rows, cols)[0]

    def read_with_mask(self, bands: Sequence[int], rows: range, cols: range) -> tuple[Array, Mask]:
        """Read as `read` does, and say for each band which rows hold data."""
        first = self.bands[bands[0]]
        dtype = np.dtype("float32") if first.steps else first.dtype.newbyteorder("=")
        out = np.empty((len(bands), len(rows), len(cols)), dtype)
        good = np.zeros(out.shape[:2], bool)
        threads = max(1, min(thread_count(), out.size // _PIXELS_PER_THREAD))
        jobs = []
        for band, plane, mask in zip(bands, out, good, strict=True):
            share = -(-len(rows) // (threads if self.bands[band].file.seeks_cheaply else 1))
            for part in (slice(at, at + share) for at in range(0, len(rows), share or 1)):
                jobs.append(partial(self._fill, band, plane[part], mask[part], rows[part], cols))
        run_all(jobs, threads=threads)
        out[~good] = np.nan if dtype.kind == "f" else 0
        return out, good

    def _fill(self, index: int, out: Array, good: Mask, rows: range, cols: range) -> None:
        band = self.bands[index]
        if min(rows.stop, band.shape[0]) > (present := band.rows_present):
            self.check_size([index])
        step = max(1, band.lines.per_chunk // band.record_step)
        unit = 1 if self.cache_owner is None else step  # The cache takes whole chunks.
        first, stop = rows.start // unit * unit, -(-rows.stop // unit) * unit
        band.expect(range(first, min(stop, present)))
        with band.file.open() as stream:
            for top in range(rows.start - rows.start % step, min(rows.stop, present), step):
                chunk = range(top, min(top + step, present))
                wanted = range(max(top, rows.start), min(chunk.stop, rows.stop))
                if not wanted:
                    continue
                if self.cache_owner is None:
                    samples, own, following = band.samples(stream, wanted, cols)
                else:
                    read = partial(band.samples, stream, chunk, range(band.width))
                    whole = _chunks.get(self.cache_owner, (index, top), read)
                    samples, own, following = (
                        array[wanted.start - top : wanted.stop - top] for array in whole
                    )
                    samples = samples[:, cols.start : cols.stop]
                into = slice(wanted.start - rows.start, wanted.stop - rows.start)
                good[into] = own & following
                if not good[into].all():
                    self._report(band)
                apply_into(band.steps, samples, out[into])
        good[[row - rows.start for row in band.void_rows if row in rows]] = False

    def _report(self, band: RawBand) -> None:
        """Raise or warn of a band's first corrupt line."""
        if band.file.path in (self.warned_of or ()):
            return
        line = (band.lines.first_damaged() or 0) // band.record_step + 1
        cause = (
            f"the image is corrupt at line {line:,} of {band.shape[0]:,} (counted from 1), "
            "whose header does not state its number, type and length."
        )
        if self.warned_of is None:
            raise band.file.damaged(f"{cause} {_ADVICE}")
        self.warned_of.add(band.file.path)
        outcome = "Such lines, and the one before each, are nodata"
        warn(ProductWarning(f"{band.file.path}: {cause} {outcome}"))

    @contextmanager
    def held_open(self, *, revisited: bool = False) -> Iterator["RawPixels"]:
        owner = object() if revisited else None
        try:
            yield replace(self, cache_owner=owner)
        finally:
            _chunks.drop(owner)

    def followed_by(self, steps: Steps) -> "RawPixels":
        bands = (replace(band, steps=joined(band.steps, steps)) for band in self.bands)
        return replace(self, bands=tuple(bands))

    def allowing_partial(self) -> "RawPixels":
        return replace(self, warned_of=set())

    def check_size(self, bands: Sequence[int]) -> None:
        for band in (self.bands[index] for index in bands):
            if (present := band.rows_present) >= band.shape[0]:
                continue
            cause = f"the image is cut short: {present:,} of {band.shape[0]:,} lines are there."
            if self.warned_of is None:
                raise band.file.damaged(f"{cause} {_ADVICE}")
            if (said := f"{band.file.path}: {cause}") not in self.warned_of:
                self.warned_of.add(said)
                warn(ProductWarning(f"{said} The other {band.shape[0] - present:,} are nodata"))

    def check_lines(self, bands: Sequence[int], *, every: bool = False) -> None:
        for band in (self.bands[index] for index in bands):
            if band.lines.first_damaged(None if every else _spread(band.lines)) is not None:
                self._report(band)

    def files(self, bands: Sequence[int]) -> list[File]:
        return [self.bands[index].file for index in bands]


def _spread(lines: Lines) -> list[int]:
    """Choose records from the first to the last, as many as cost little to reach."""
    reach = lines.present
    if lines.file.is_compressed:
        reach = min(reach, _CHEAP_TO_INFLATE // lines.length)
    count = _LINES_SAMPLED if lines.file.disk_path else _REMOTE_LINES_SAMPLED
    return sorted({(reach - 1) * index // (count - 1) for index in range(count)}) if reach else []
