"""Reading the volume directory, the leader and the trailer."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Any, TypeVar

from ceosgeo.ceos.fields import Record
from ceosgeo.ceos.framing import Frame, descriptor_frame, walk
from ceosgeo.ceos.records import FilePointer, VolumeDescriptor
from ceosgeo.drivers.palsar.records.calibration_data import CalibrationData
from ceosgeo.drivers.palsar.records.data_set_summary import Alos4DataSetSummary, DataSetSummary
from ceosgeo.drivers.palsar.records.descriptors import (
    LaterTrailerDescriptor,
    LeaderDescriptor,
    TrailerDescriptor,
)
from ceosgeo.drivers.palsar.records.facility import Conversion
from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.drivers.palsar.records.platform import Attitude, PlatformPosition
from ceosgeo.drivers.palsar.records.quality import DataQuality, Radiometric
from ceosgeo.drivers.palsar.records.volume import VolumeText
from ceosgeo.sources import File

R = TypeVar("R", bound=Record)

#: By record type code: the name in `metadata`, and the field table.
_LEADER_RECORDS: dict[int, tuple[str, type[Record]]] = {
    192: ("descriptor", LeaderDescriptor),
    10: ("data_set_summary", DataSetSummary),
    20: ("map_projection", MapProjection),
    30: ("platform_position", PlatformPosition),
    40: ("attitude", Attitude),
    50: ("radiometric", Radiometric),
    120: ("calibration", CalibrationData),
    60: ("data_quality", DataQuality),
}
_FACILITY_TYPE = 200
#: The last facility record is a `Conversion` if it has one of these lengths. 9,500 is ALOS-4's,
#: whose first 5,000 bytes are laid out as ALOS-2's.
_CONVERSION_LENGTHS = (1024, 5000, 9500)
_ALOS_4_SUMMARY_LENGTH = 4680
#: First subtype codes in the volume directory. The two makers differ on the text's type code.
_POINTER_SUBTYPE = 219
_TEXT_SUBTYPE = 18


@dataclass(frozen=True)
class Leader:
    """The leader's records, by their names in `metadata`."""

    file: File
    records: dict[str, Record]
    #: The facility records. There are megabytes of them, mostly blank: only their places are kept.
    facility: tuple[Frame, ...]

    def get(self, kind: type[R]) -> R | None:
        """Return the record of this kind, or None if the leader has none."""
        for record in self.records.values():
            if isinstance(record, kind):
                return record
        return None

    def or_blank(self, kind: type[R]) -> R:
        """Return the record, or one whose every field is None."""
        return self.get(kind) or kind(b"", self.file.path)

    def as_dict(self) -> dict[str, Any]:
        decoded = {name: record.as_dict() for name, record in self.records.items()}
        places = [{"offset": frame.offset, "length": frame.length} for frame in self.facility]
        return {**decoded, "facility": places}


def is_read_by_ranges(file: File) -> bool:
    """Whether each read at a new place costs a request, as on a server."""
    return not (file.disk_path or file.is_compressed)


def read_leader(file: File) -> Leader:
    """Read the first record of each known kind, and note where the facility records lie."""
    descriptor_frame(file, "leader")
    records: dict[str, Record] = {}
    facility: list[Frame] = []
    with file.open() as stream:
        for frame in walk(file, stream):
            if frame.type == _FACILITY_TYPE:
                if not facility and is_read_by_ranges(file):
                    _fetch_facility_headers(file, frame, records.get("descriptor"))
                facility.append(frame)
            elif frame.type in _LEADER_RECORDS:
                name, kind = _LEADER_RECORDS[frame.type]
                if kind is DataSetSummary and frame.length == _ALOS_4_SUMMARY_LENGTH:
                    kind = Alos4DataSetSummary
                if name not in records:
                    records[name] = frame.load(kind, file, stream)
        if facility and facility[-1].length in _CONVERSION_LENGTHS:
            records["conversion"] = facility[-1].load(Conversion, file, stream)
    if "data_set_summary" not in records:
        raise file.damaged("the leader is cut short or no leader: it has no data set summary")
    return Leader(file, records, tuple(facility))


def _fetch_facility_headers(file: File, first: Frame, descriptor: Record | None) -> None:
    """Ask a server for all the facility records' headers at once, where the descriptor puts them.

    The walk still goes by each record's own length, but then waits for no request.
    """
    lengths = []
    if isinstance(descriptor, LeaderDescriptor):
        lengths = [max(count.length or 0, 0) for count in descriptor.facility if count.records == 1]
    starts = accumulate(lengths[:-1], initial=first.offset)
    file.read_each([start for start in starts if start < file.size], max(_CONVERSION_LENGTHS))


@dataclass(frozen=True)
class Volume:
    """The volume directory, which lists the product's other files."""

    descriptor: VolumeDescriptor
    pointers: tuple[FilePointer, ...]
    text: VolumeText

    @property
    def product_code(self) -> str:
        """The second part of a product's id, such as H1.5GUA. Empty if it is not stated."""
        return _after_label(self.text.product)

    @property
    def product_id(self) -> str | None:
        """The scene's id and the product's, as in JAXA's file names. ESA states no scene id."""
        scene = _after_label(self.text.scene)
        if scene.startswith("AL") and self.product_code:
            return f"{scene}-{self.product_code}"
        return None

    @property
    def image_count(self) -> int:
        """How many image files the product was delivered with."""
        return sum(pointer.file_class_code == "IMOP" for pointer in self.pointers)

    def as_dict(self) -> dict[str, Any]:
        return {
            "descriptor": self.descriptor.as_dict(),
            "file_pointers": [pointer.as_dict() for pointer in self.pointers],
            "text": self.text.as_dict(),
        }


def _after_label(text: str | None) -> str:
    """Take the value from text of the form `LABEL:value`."""
    return (text or "").partition(":")[2].strip()


def read_volume(file: File) -> Volume:
    first_frame = descriptor_frame(file, "volume directory")
    with file.open() as stream:
        frames = list(walk(file, stream))
        text_frames = [frame for frame in frames if frame.codes[0] == _TEXT_SUBTYPE]
        pointer_frames = [frame for frame in frames if frame.codes[0] == _POINTER_SUBTYPE]
        texts = [frame.load(VolumeText, file, stream) for frame in text_frames]
        descriptor = first_frame.load(VolumeDescriptor, file, stream)
        pointers = tuple(frame.load(FilePointer, file, stream) for frame in pointer_frames)
    text = texts[0] if texts else VolumeText(b"", file.path)
    return Volume(descriptor, pointers, text)


def read_trailer(file: File) -> TrailerDescriptor:
    """Read its descriptor. The image that may follow has no record header."""
    frame = descriptor_frame(file, "trailer")
    # The file's own name, from byte 49, starts with the satellite's.
    is_first_alos = file.head[48:51] == b"AL1"
    kind = TrailerDescriptor if is_first_alos else LaterTrailerDescriptor
    with file.open() as stream:
        return frame.load(kind, file, stream)
