"""Walking the CEOS files other than the images."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ceosgeo.ceos.fields import Record
from ceosgeo.ceos.framing import descriptor_frame, walk
from ceosgeo.ceos.records import FilePointer, VolumeDescriptor
from ceosgeo.drivers.msr.delivery import Delivery
from ceosgeo.drivers.msr.records.image import Trailer, TrailerDescriptor, VolumeText
from ceosgeo.drivers.msr.records.leader import LeaderDescriptor, MapProjection, SceneHeader
from ceosgeo.drivers.msr.records.supplemental import (
    Attitude,
    Calibration,
    Orbit,
    SupplementalDescriptor,
)
from ceosgeo.errors import DamagedProductError, ProductWarning, warn
from ceosgeo.sources import File

#: By first subtype and type code: the name in `metadata`, and the field table.
_Kinds = Mapping[tuple[int, int], tuple[str, type[Record]]]

_DESCRIPTOR = (0o77, 0o300)
_GEOMETRIC = (0o44, 0o44)
_LEADER: _Kinds = {
    _DESCRIPTOR: ("descriptor", LeaderDescriptor),
    (0o22, 0o22): ("scene_header", SceneHeader),
    _GEOMETRIC: ("map_projection", MapProjection),
}
_VOLUME: _Kinds = {
    (0o300, 0o300): ("descriptor", VolumeDescriptor),
    (0o333, 0o300): ("file_pointers", FilePointer),
    (0o22, 0o77): ("text", VolumeText),
}
_TRAILER: _Kinds = {
    _DESCRIPTOR: ("descriptor", TrailerDescriptor),
    (0o22, 0o366): ("bands", Trailer),
}
_SUPPLEMENTAL: _Kinds = {
    _DESCRIPTOR: ("descriptor", SupplementalDescriptor),
    _GEOMETRIC: ("attitude", Attitude),
    (0o77, 0o44): ("calibration", Calibration),
}
#: The records of which a file has one, so that the metadata holds no list of them.
_SINGLE = ("descriptor", "text", "orbit")


@dataclass(frozen=True)
class Leader:
    """The three records of a leader file."""

    file: File
    descriptor: Record
    header: SceneHeader
    #: All None where the record is missing.
    projection: MapProjection

    def as_dict(self) -> dict[str, Any]:
        return {
            "descriptor": self.descriptor.as_dict(),
            "scene_header": self.header.as_dict(),
            "map_projection": self.projection.as_dict(),
        }


def read_leader(file: File) -> Leader:
    """Read a leader. Raises DamagedProductError if it has no scene header."""
    raw = {name: records[0].raw for name, records in _records(file, "leader", _LEADER).items()}
    if "scene_header" not in raw:
        raise file.damaged("the leader is cut short or no leader: it has no scene header")
    return Leader(
        file,
        LeaderDescriptor(raw.get("descriptor", b""), file.path),
        SceneHeader(raw["scene_header"], file.path),
        MapProjection(raw.get("map_projection", b""), file.path),
    )


def _records(file: File, role: str, kinds: _Kinds) -> dict[str, list[Record]]:
    """Read a file's records of these kinds, by name. `role` names the file in errors."""
    descriptor_frame(file, role)  # This raises if the file is no CEOS file.
    records: dict[str, list[Record]] = {}
    with file.open() as stream:
        for frame in walk(file, stream):
            if frame.codes[:2] not in kinds:
                continue
            name, kind = kinds[frame.codes[:2]]
            # The orbit has the attitude's codes, and comes before it.
            if kind is Attitude and "orbit" not in records:
                name = "orbit"
                kind = Orbit
            records.setdefault(name, []).append(frame.load(kind, file, stream))
    return records


def _decoded(file: File | None, role: str, kinds: _Kinds) -> dict[str, Any] | None:
    """Decode a file that the scene can do without. Damage is only warned of."""
    if file is None:
        return None
    try:
        records_by_name = _records(file, role, kinds)
    except DamagedProductError as error:
        warn(ProductWarning(f"{error}; it is left out of the metadata"))
        return None
    decoded: dict[str, Any] = {}
    for name, records in records_by_name.items():
        fields = [record.as_dict() for record in records]
        decoded[name] = fields[0] if name in _SINGLE else fields
    return decoded or None


def other_files(delivery: Delivery) -> dict[str, Any]:
    """Decode the volume, trailer and supplemental files. None for one missing or unreadable."""
    trailers = delivery.having("TRAI").items()
    return {
        "volume": _decoded(delivery.file("VOLD"), "volume directory", _VOLUME),
        "trailers": {f"{band:02d}": _decoded(file, "trailer", _TRAILER) for band, file in trailers},
        "supplemental_volume": _decoded(delivery.file("VOLDS"), "volume directory", _VOLUME),
        "supplemental": _decoded(delivery.file("SPLL"), "supplemental", _SUPPLEMENTAL),
        "null_volume": _decoded(delivery.file("NULL"), "null volume", _VOLUME),
    }
