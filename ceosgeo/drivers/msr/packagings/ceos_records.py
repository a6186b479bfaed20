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

_DESCRIPTOR, _GEOMETRIC = (0o77, 0o300), (0o44, 0o44)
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
_SINGLE = ("descriptor", "text", "orbit")


@dataclass(frozen=True)
class Leader:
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
    descriptor_frame(file, role)
    found: dict[str, list[Record]] = {}
    with file.open() as stream:
        for frame in walk(file, stream):
            if entry := kinds.get(frame.codes[:2]):
                # The orbit has the attitude's codes, and comes before it.
                name, kind = (
                    ("orbit", Orbit) if entry[1] is Attitude and "orbit" not in found else entry
                )
                found.setdefault(name, []).append(frame.load(kind, file, stream))
    return found


def other_files(delivery: Delivery) -> dict[str, Any]:
    """Decode the volume, trailer and supplemental files. None for one missing or unreadable."""

    def decoded(file: File | None, role: str, kinds: _Kinds) -> dict[str, Any] | None:
        try:
            found = _records(file, role, kinds) if file else {}
        except DamagedProductError as error:
            warn(ProductWarning(f"{error}; it is left out of the metadata"))
            return None
        plain = {name: [record.as_dict() for record in records] for name, records in found.items()}
        return {
            name: records[0] if name in _SINGLE else records for name, records in plain.items()
        } or None

    trailers = delivery.having("TRAI").items()
    return {
        "volume": decoded(delivery.file("VOLD"), "volume directory", _VOLUME),
        "trailers": {f"{band:02d}": decoded(file, "trailer", _TRAILER) for band, file in trailers},
        "supplemental_volume": decoded(delivery.file("VOLDS"), "volume directory", _VOLUME),
        "supplemental": decoded(delivery.file("SPLL"), "supplemental", _SUPPLEMENTAL),
        "null_volume": decoded(delivery.file("NULL"), "null volume", _VOLUME),
    }
