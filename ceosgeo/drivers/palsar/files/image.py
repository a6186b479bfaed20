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
#: By the code in a line's header.
_POLARISATION_LETTERS = {0: "H", 1: "V"}


@dataclass(frozen=True, eq=False)
class Image:
    """An image file's descriptor, and the layout of its lines."""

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
        descriptor = self.descriptor
        sample_size = np.dtype(dtype).itemsize
        prefix = descriptor.require(ImageDescriptor.prefix_length)
        width = descriptor.pixels or descriptor.require(ImageDescriptor.data_length) // sample_size
        spare = self.lines.length - prefix - width * sample_size - (descriptor.suffix_length or 0)
        if prefix < _SHORTEST_PREFIX or width < 1 or spare < 0:
            raise self.file.damaged(
                f"its descriptor contradicts itself: a prefix of {prefix:,} bytes and {width:,} "
                f"pixels of {sample_size} do not make a line of {self.lines.length:,}"
            )
        return RawBand(self.lines, prefix, np.dtype(dtype), width, steps)


def read_image(member: Member) -> Image:
    """Read an image's descriptor and its first line's header, and check that they agree."""
    file = unpacked(member.file)
    frame = descriptor_frame(file, "image")
    with file.open() as stream:
        descriptor = frame.load(ImageDescriptor, file, stream)
    count = descriptor.lines or descriptor.require(ImageDescriptor.records)
    # The descriptor's six digits hold no length of a million or more, so the first line is asked
    # as well. Its length is in bytes 9-12.
    first_length = int.from_bytes(file.read(frame.length + 8, 4), "big")
    length = descriptor.record_length or first_length
    if count < 1 or length < _SHORTEST_PREFIX:
        raise file.damaged(f"its descriptor states {count:,} lines of {length:,} bytes")
    lines = Lines(file, start=frame.length, length=length, count=count, types=_LINE_TYPES)
    first_line = None
    if lines.present:
        first_line = lines.headers(line_headers.COMMON, [0])[0]
        if first_length not in (0, length):
            raise file.damaged(
                f"its descriptor states lines of {length:,} bytes, "
                f"but the first has {first_length:,}"
            )
    polarisation = member.polarisation or _stated_polarisation(file, first_line)
    return Image(descriptor, lines, polarisation, member.beam, first_line)


def _stated_polarisation(file: File, line: Array | None) -> str:
    """Tell a renamed image's polarisation from a line's header."""
    if line is not None:
        transmitted = _POLARISATION_LETTERS.get(int(line["transmit_polarisation"]))
        received = _POLARISATION_LETTERS.get(int(line["receive_polarisation"]))
        if transmitted and received:
            return transmitted + received
        if received:
            raise file.damaged(
                "it was sent in neither H nor V, and only a name such as IMG-CH-… or IMG-LH-… "
                "tells circular from 45° linear: give the file its own name back"
            )
    raise file.damaged("neither its name nor its first line gives its polarisation")


def line_time(line: Array | None) -> datetime | None:
    """Parse a line's time. Geocoded lines may state midnight for the time of day."""
    if line is None:
        return None
    time = line_times(np.atleast_1d(line))[0].item()
    return time.replace(tzinfo=UTC) if time else None
