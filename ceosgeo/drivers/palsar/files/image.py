"""An image file: one polarisation, and in ALOS-2's ScanSAR one beam."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ceosgeo.ceos.framing import descriptor_frame
from ceosgeo.ceos.lines import Lines
from ceosgeo.drivers.palsar.files.delivery import Member
from ceosgeo.drivers.palsar.files.state_vectors import line_times
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.drivers.palsar.records.descriptors import ImageDescriptor
from ceosgeo.model.raw import RawBand
from ceosgeo.model.steps import Steps
from ceosgeo.sources import File
from ceosgeo.sources.folders import unpacked
from ceosgeo.util.arrays import Array

_SHORTEST_PREFIX = 192
#: Signal data and processed data.
_LINE_TYPES = (10, 11)


@dataclass(frozen=True, eq=False)
class Image:
    descriptor: ImageDescriptor
    lines: Lines
    polarisation: str
    beam: str | None
    #: The common part of the first line's header; None if the file ends before it.
    first_line: Array | None

    @property
    def file(self) -> File:
        return self.lines.file

    @property
    def name(self) -> str:
        return f"{self.beam}/{self.polarisation}" if self.beam else self.polarisation

    def band(self, dtype: str, steps: Steps = ()) -> RawBand:
        """Describe the samples of a focused image, which are of NumPy type `dtype`."""
        stated, size = self.descriptor, np.dtype(dtype).itemsize
        prefix = stated.require(ImageDescriptor.prefix_length)
        width = stated.pixels or stated.require(ImageDescriptor.data_length) // size
        spare = self.lines.length - prefix - width * size - (stated.suffix_length or 0)
        if prefix < _SHORTEST_PREFIX or width < 1 or spare < 0:
            raise self.file.damaged(
                f"its descriptor contradicts itself: a prefix of {prefix:,} bytes and {width:,} "
                f"pixels of {size} do not make a line of {self.lines.length:,}"
            )
        return RawBand(self.lines, prefix, np.dtype(dtype), width, steps)


def read_image(member: Member) -> Image:
    file = unpacked(member.file)
    frame = descriptor_frame(file, "image")
    with file.open() as stream:
        descriptor = frame.load(ImageDescriptor, file, stream)
    count = descriptor.lines or descriptor.require(ImageDescriptor.records)
    # Six digits hold no length of a million or more, so the lines are asked as well.
    own_length = int.from_bytes(file.read(frame.length + 8, 4).rjust(4, b"\0"), "big")
    length = descriptor.record_length or own_length
    if count < 1 or length < _SHORTEST_PREFIX:
        raise file.damaged(f"its descriptor states {count:,} lines of {length:,} bytes")
    lines = Lines(file, frame.length, length, count, _LINE_TYPES)
    first = lines.headers(line_headers.COMMON, [0])[0] if lines.present else None
    if first is not None and own_length not in (0, length):
        raise file.damaged(
            f"its descriptor states lines of {length:,} bytes, but the first has {own_length:,}"
        )
    polarisation = member.polarisation or _polarisation(file, first)
    return Image(descriptor, lines, polarisation, member.beam, first)


def _polarisation(file: File, line: Array | None) -> str:
    ends = () if line is None else (line["transmit_polarisation"], line["receive_polarisation"])
    if ends and ends[0] > 1 >= ends[1]:
        raise file.damaged(
            "it was sent in neither H nor V, and only a name such as IMG-CH-… or IMG-LH-… tells "
            "circular from 45° linear: give the file its own name back"
        )
    if not ends or max(ends) > 1:
        raise file.damaged("neither its name nor its first line gives its polarisation")
    return "".join("HV"[int(end)] for end in ends)


def line_time(line: Array | None) -> datetime | None:
    """Parse a line's time. Geocoded lines may state midnight for the time of day."""
    time = None if line is None else line_times(np.atleast_1d(line))[0].item()
    return time.replace(tzinfo=UTC) if time else None
