"""Reading one product's headers, and checking that they belong together."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NoReturn, TypeVar

from ceosgeo.drivers.palsar.files.delivery import Delivery
from ceosgeo.drivers.palsar.files.headers import Leader, Volume, read_leader, read_volume
from ceosgeo.drivers.palsar.files.image import Image, line_time, read_image
from ceosgeo.drivers.palsar.files.missions import refuse_other_mission
from ceosgeo.drivers.palsar.files.names import INSTRUMENTS, satellite_named
from ceosgeo.drivers.palsar.files.state_vectors import orbit_of
from ceosgeo.drivers.palsar.files.summary import Summary, parse_time, product_named, read_summary
from ceosgeo.drivers.palsar.records.data_set_summary import DataSetSummary
from ceosgeo.drivers.palsar.records.descriptors import LeaderDescriptor
from ceosgeo.drivers.palsar.records.platform import PlatformPosition
from ceosgeo.errors import DamagedProductError
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.sources import File

T = TypeVar("T")

_BAND_ORDER = ("HH", "HV", "VH", "VV", "HH+VV", "HH-VV", "HV+VH", "HV-VH", "CH", "CV", "LH", "LV")
#: No line is taken this long before or after its scene's centre.
_LONGEST_HALF_SCENE = timedelta(minutes=30)


@dataclass(frozen=True, eq=False)
class Scene:
    """The headers of all of a product's files."""

    id: str
    leader: Leader
    images: tuple[Image, ...]
    volume: Volume | None
    #: Empty where there is none.
    summary: Summary
    trailer: File | None
    #: What is missing or unreadable, but can be done without.
    faults: tuple[str, ...]

    @property
    def data_set(self) -> DataSetSummary:
        return self.leader.or_blank(DataSetSummary)

    @property
    def centre_time(self) -> datetime | None:
        stated = self.summary.get("Img_SceneCenterDateTime")
        return parse_time(self.data_set.centre_time) or parse_time(stated)

    @cached_property
    def orbit(self) -> Orbit | None:
        return orbit_of(self.leader.or_blank(PlatformPosition), self.data_set, self.id)

    @property
    def is_from_esa(self) -> bool:
        """Both makers call their facility EOC-ALOS-DPS; only the format's name differs."""
        descriptors = [self.leader.or_blank(LeaderDescriptor), self.images[0].descriptor]
        return any(
            (descriptor.format_document or "").startswith("AIPF") for descriptor in descriptors
        )

    @property
    def satellite(self) -> str:
        inner_name = self.leader.or_blank(LeaderDescriptor).file_name
        return satellite_named(self.data_set.platform, inner_name, self.id)

    @property
    def is_alos_2(self) -> bool:
        """ALOS-4 counts too: it keeps ALOS-2's conventions."""
        return self.satellite != "ALOS"

    @property
    def is_squinted(self) -> bool:
        """Whether level 1.1 is focused away from zero Doppler, as only JAXA's ALOS is."""
        return not (self.is_from_esa or self.is_alos_2)

    @property
    def doppler(self) -> tuple[float, ...]:
        """The centroid that level 1.1 is focused to, in Hz, by powers of the range in metres."""
        constant, per_km = (term or 0.0 for term in self.data_set.doppler_by_range)
        return (constant, per_km / 1000) if self.is_squinted else (0.0,)

    @property
    def height(self) -> float:
        """The stated terrain height in metres, or 0."""
        return 1000 * min(max(self.data_set.terrain_height or 0.0, -1), 9)


def read_scene(delivery: Delivery) -> Scene:
    faults: list[str] = []
    volume = _optional(delivery.file("VOL"), read_volume, faults)
    summary = _optional(delivery.summary, read_summary, faults) or {}
    name = delivery.id or (volume.product_id if volume else None) or product_named(summary)
    if (leader_file := delivery.file("LED")) is None:
        _raise_incomplete(delivery, name, f"its leader file, LED-{name or '…'}, is missing")
    refuse_other_mission(leader_file)
    leader = read_leader(leader_file)
    scene_id = leader.or_blank(DataSetSummary).scene_id or ""
    if not delivery.having("IMG"):
        _raise_incomplete(delivery, name, f"it has no image file (IMG-HH-{name or '…'} or alike)")
    images = sorted(map(read_image, delivery.having("IMG")), key=_band_order)
    if scene_id.startswith("AL") and not summary.get("Scs_SceneID", scene_id).startswith(scene_id):
        faults.append(f"the summary is of another scene, {summary['Scs_SceneID']}; it is ignored")
        summary = {}
    faults += _missing_images(images, volume, summary)
    name = name or (scene_id if scene_id.startswith("AL") else delivery.name)
    scene = Scene(name, leader, tuple(images), volume, summary, delivery.file("TRL"), tuple(faults))
    _check_images(scene)
    return scene


def _optional(file: File | None, read: Callable[[File], T], faults: list[str]) -> T | None:
    try:
        return read(file) if file else None
    except DamagedProductError as error:
        faults.append(f"{error}; the product is read without this file")
        return None


def _raise_incomplete(delivery: Delivery, name: str | None, cause: str) -> NoReturn:
    level = re.search(r"\d\.\d", name or "")
    mission = f"{(satellite := satellite_named(name))} {INSTRUMENTS[satellite]}"
    kind = f"{mission} level {level[0]}" if level else mission
    if delivery.unassigned:
        names = ", ".join(file.name for file in delivery.unassigned)
        cause += f". Of {names} it is not clear whose they are: give each product its own folder"
    product = f"the {kind} product {name}" if name else f"an {kind} product"
    raise DamagedProductError(f"{delivery.path} is part of {product}, but {cause}")


def _band_order(image: Image) -> tuple[str, int, str]:
    name = image.polarisation
    return image.beam or "", _BAND_ORDER.index(name) if name in _BAND_ORDER else 99, name


def _missing_images(images: list[Image], volume: Volume | None, summary: Summary) -> list[str]:
    listed = [name for name in summary.values() if name.startswith("IMG-")]
    pointers = (
        [pointer for pointer in volume.pointers if pointer.file_class_code == "IMOP"]
        if volume
        else []
    )
    first = images[0].first_line
    channels = int(first["channels"]) if first is not None and first["channels"] in (2, 4) else 0
    expected = len(pointers) or len(listed) or channels
    if len(images) >= expected:
        return []
    here = tuple(f"IMG-{image.polarisation}-A" for image in images)
    lost = ", ".join(name for name in listed if not name.startswith(here))
    return [
        f"only {len(images)} of its {expected} image files are there "
        f"({', '.join(image.name for image in images)})" + (f"; {lost} is missing" if lost else "")
    ]


def _check_images(scene: Scene) -> None:
    """Raise if an image is of another scene than the leader, which would misplace it."""
    seen: dict[str, Image] = {}
    centre = scene.centre_time
    for image in scene.images:
        if (twin := seen.setdefault(image.name, image)) is not image:
            raise image.file.damaged(
                f"both it and {twin.file.name} are the {image.name} image, and they differ"
            )
        taken = line_time(image.first_line)
        if taken is None or centre is None or image.first_line is None:
            continue
        date_only = timedelta(days=0 if image.first_line["millisecond_of_day"] else 1)
        if abs(taken - centre) > _LONGEST_HALF_SCENE + date_only:
            raise image.file.damaged(
                f"it is of another scene than the leader {scene.leader.file.name}: its first line "
                f"is from {taken:%Y-%m-%d %H:%M}, the leader's centre from {centre:%Y-%m-%d %H:%M}"
            )
