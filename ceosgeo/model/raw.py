"""Reading uncompressed samples from the lines of an image file, with each line checked."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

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
#: Lines checked when an image on disk is opened.
_LINES_SAMPLED = 17
#: On a server each line costs a request.
_REMOTE_LINES_SAMPLED = 2
#: Of a compressed image, only lines within this many bytes are sampled.
_CHEAP_TO_INFLATE = 2**18
_ADVICE = "Download it again, or open what is there with allow_partial (--allow-partial)."

#: Holds the lines under a row of a map's tiles, for the widest scenes too.
_chunks = Cache()


class Samples(NamedTuple):
    """Rows of stored samples, and the state of the line headers around each."""

    values: Array
    header_intact: Mask
    next_header_intact: Mask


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
        """How many of its rows the file holds, which is fewer if it is cut short."""
        records = range(self.first_record, self.lines.present, self.record_step)
        return min(len(records), self.shape[0])

    def _records(self, rows: range) -> range:
        """Find the records that span these rows, with those of other bands between them."""
        first = self.first_record + rows.start * self.record_step
        return range(first, first + (len(rows) - 1) * self.record_step + 1)

    def expect(self, rows: range) -> None:
        """Announce that these rows are about to be read."""
        self.lines.expect(self._records(rows))

    def samples(self, stream: io.RawIOBase, rows: range, cols: range) -> Samples:
        """Read samples as they are stored."""
        first_byte = self.prefix + cols.start * self.dtype.itemsize
        end_byte = self.prefix + cols.stop * self.dtype.itemsize
        data, intact = self.lines.read(stream, self._records(rows), range(first_byte, end_byte))
        step = self.record_step
        return Samples(data[::step].view(self.dtype), intact[:-1:step], intact[1::step])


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
            job_count = threads if self.bands[band].file.seeks_cheaply else 1
            rows_per_job = max(1, math.ceil(len(rows) / job_count))
            for top in range(0, len(rows), rows_per_job):
                part = slice(top, top + rows_per_job)
                jobs.append(partial(self._fill, band, plane[part], mask[part], rows[part], cols))
        run_all(jobs, threads=threads)
        out[~good] = np.nan if dtype.kind == "f" else 0
        return out, good

    def _fill(self, index: int, out: Array, good: Mask, rows: range, cols: range) -> None:
        """Read one band's rows into `out`, a chunk at a time, and mark the `good` ones."""
        band = self.bands[index]
        present = band.rows_present
        if min(rows.stop, band.shape[0]) > present:
            self.check_size([index])
        chunk_rows = max(1, band.lines.per_chunk // band.record_step)
        first_top = rows.start - rows.start % chunk_rows
        if self.cache_owner is None:
            band.expect(range(rows.start, min(rows.stop, present)))
        else:  # The cache takes whole chunks.
            last_bottom = math.ceil(rows.stop / chunk_rows) * chunk_rows
            band.expect(range(first_top, min(last_bottom, present)))

        with band.file.open() as stream:
            for top in range(first_top, min(rows.stop, present), chunk_rows):
                chunk = range(top, min(top + chunk_rows, present))
                wanted = range(max(top, rows.start), min(chunk.stop, rows.stop))
                if not wanted:
                    continue
                samples = self._samples(index, stream, chunk, wanted, cols)
                target = slice(wanted.start - rows.start, wanted.stop - rows.start)
                good[target] = samples.header_intact & samples.next_header_intact
                if not good[target].all():
                    self._report(band)
                apply_into(band.steps, samples.values, out[target])
        good[[row - rows.start for row in band.void_rows if row in rows]] = False

    def _samples(
        self, index: int, stream: io.RawIOBase, chunk: range, rows: range, cols: range
    ) -> Samples:
        """Read a window that lies within one chunk, through the cache if there is one."""
        band = self.bands[index]
        if self.cache_owner is None:
            return band.samples(stream, rows, cols)
        read_chunk = partial(band.samples, stream, chunk, range(band.width))
        cached = _chunks.get(self.cache_owner, (index, chunk.start), read_chunk)
        within = slice(rows.start - chunk.start, rows.stop - chunk.start)
        return Samples(
            cached.values[within, cols.start : cols.stop],
            cached.header_intact[within],
            cached.next_header_intact[within],
        )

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
        for index in bands:
            band = self.bands[index]
            present = band.rows_present
            if present >= band.shape[0]:
                continue
            cause = f"the image is cut short: {present:,} of {band.shape[0]:,} lines are there."
            if self.warned_of is None:
                raise band.file.damaged(f"{cause} {_ADVICE}")
            message = f"{band.file.path}: {cause}"
            if message not in self.warned_of:
                self.warned_of.add(message)
                warn(ProductWarning(f"{message} The other {band.shape[0] - present:,} are nodata"))

    def check_lines(self, bands: Sequence[int], *, every: bool = False) -> None:
        for index in bands:
            band = self.bands[index]
            records = None if every else _sampled_records(band.lines)
            if band.lines.first_damaged(records) is not None:
                self._report(band)

    def files(self, bands: Sequence[int]) -> list[File]:
        return [self.bands[index].file for index in bands]


def _sampled_records(lines: Lines) -> list[int]:
    """Choose records from the first to the last, as many as cost little to reach."""
    reach = lines.present
    if lines.file.is_compressed:
        reach = min(reach, _CHEAP_TO_INFLATE // lines.length)
    count = _LINES_SAMPLED if lines.file.disk_path else _REMOTE_LINES_SAMPLED
    if not reach:
        return []
    return sorted({(reach - 1) * index // (count - 1) for index in range(count)})
