"""Walking a CEOS file by the 12-byte header that starts each record."""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from ceosgeo import limits
from ceosgeo.ceos.fields import Record
from ceosgeo.sources import File, seems_to_be
from ceosgeo.sources.streams import read_bytes

R = TypeVar("R", bound=Record)

_HEADER = struct.Struct(">I4BI")
#: The type code of the descriptor, which is the first record of every file.
_DESCRIPTOR_TYPE = 192
#: What may fill a file up to the end of a tape or disc block.
_PADDING = b"\0 \r\n\x1a"


@dataclass(frozen=True)
class Frame:
    """A record's place and kind. `codes` are first subtype, type, second and third subtype."""

    number: int
    codes: tuple[int, int, int, int]
    offset: int
    length: int

    @property
    def type(self) -> int:
        return self.codes[1]

    def load(self, kind: Callable[[bytes, str], R], file: File, stream: io.RawIOBase) -> R:
        """Read the record's bytes, to be decoded by the field table `kind`."""
        limits.HEADER_BYTES.check(self.length, f"{file.path}, record {self.number}")
        return kind(read_bytes(stream, self.offset, self.length), file.path)


def _parse_header(header: bytes, offset: int) -> Frame:
    number, first, kind, second, third, length = _HEADER.unpack_from(header)
    return Frame(number, (first, kind, second, third), offset, length)


def first_frame(file: File) -> Frame | None:
    """Parse the header of a CEOS file's first record. None if the file is not CEOS."""
    if len(file.head) < _HEADER.size:
        return None
    frame = _parse_header(file.head, 0)
    if frame.number != 1 or frame.type != _DESCRIPTOR_TYPE:
        return None
    return frame


def descriptor_frame(file: File, role: str) -> Frame:
    """Parse the first record's header, or raise DamagedProductError that names the `role`."""
    frame = first_frame(file)
    if frame is None:
        raise file.damaged(f"expected a CEOS {role} file, but it seems to be {seems_to_be(file)}")
    if frame.length < _HEADER.size:
        raise file.damaged(f"its first record has a length of {frame.length}; expected at least 12")
    if frame.length > len(file.head) and frame.length > file.size:
        raise file.damaged(
            f"the file is cut short: its first record should have {frame.length:,} bytes, "
            f"but there are {file.size:,}"
        )
    return frame


def walk(file: File, stream: io.RawIOBase) -> Iterator[Frame]:
    """Yield each record's header in turn, without reading its body."""
    size = file.size
    offset = 0
    count = 0
    while offset < size:
        count += 1
        limits.RECORDS.check(count, file.path)
        header = read_bytes(stream, offset, _HEADER.size)
        if offset > 0 and not header.strip(_PADDING):
            return
        this_record = f"record {count} at byte {offset:,}"
        if len(header) < _HEADER.size:
            raise file.damaged(f"the file is cut short within the header of {this_record}")
        frame = _parse_header(header, offset)
        if frame.length < _HEADER.size:
            raise file.damaged(
                f"{this_record} has a length of {frame.length}; expected at least 12"
            )
        if offset + frame.length > size:
            raise file.damaged(
                f"the file is cut short: {this_record} should have {frame.length:,} bytes, "
                f"but {size - offset:,} are left"
            )
        yield frame
        offset += frame.length
