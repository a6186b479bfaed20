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
#: A stated terrain height is held to these.
_LOWEST_KM = -1
_HIGHEST_KM = 9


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
        in_summary = self.summary.get("Img_SceneCenterDateTime")
        return parse_time(self.data_set.centre_time) or parse_time(in_summary)

    @property
    def delivered_image_count(self) -> int:
        """How many images the product came with, though some may have been left behind."""
        return max(len(self.images), _stated_image_count(self.images[0], self.volume, self.summary))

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
        if not self.is_squinted:
            return (0.0,)
        constant, per_km = (term or 0.0 for term in self.data_set.doppler_by_range)
        return constant, per_km / 1000

    @property
    def height(self) -> float:
        """The stated terrain height in metres, or 0."""
        kilometres = self.data_set.terrain_height or 0.0
        return 1000 * min(max(kilometres, _LOWEST_KM), _HIGHEST_KM)


def read_scene(delivery: Delivery) -> Scene:
    """Read a product's headers. Only the leader and one image must be there."""
    faults: list[str] = []
    volume = _read_optional(delivery.file("VOL"), read_volume, faults)
    summary = _read_optional(delivery.summary, read_summary, faults) or {}
    name = _stated_id(delivery, volume, summary)

    leader_file = delivery.file("LED")
    if leader_file is None:
        _raise_incomplete(delivery, name, f"its leader file, LED-{name or '…'}, is missing")
    refuse_other_mission(leader_file)
    leader = read_leader(leader_file)

    if not delivery.having("IMG"):
        _raise_incomplete(delivery, name, f"it has no image file (IMG-HH-{name or '…'} or alike)")
    images = sorted(map(read_image, delivery.having("IMG")), key=_band_order)

    scene_id = leader.or_blank(DataSetSummary).scene_id or ""
    if scene_id.startswith("AL"):
        name = name or scene_id
        summary_scene_id = summary.get("Scs_SceneID", scene_id)
        if not summary_scene_id.startswith(scene_id):
            faults.append(f"the summary is of another scene, {summary_scene_id}; it is ignored")
            summary = {}
    missing_images = _describe_missing_images(images, volume, summary)
    if missing_images:
        faults.append(missing_images)

    scene = Scene(
        id=name or delivery.name,
        leader=leader,
        images=tuple(images),
        volume=volume,
        summary=summary,
        trailer=delivery.file("TRL"),
        faults=tuple(faults),
    )
    _check_images(scene)
    return scene


def _read_optional(file: File | None, read: Callable[[File], T], faults: list[str]) -> T | None:
    """Read a file that the product can do without. If it is damaged, add that to `faults`."""
    if file is None:
        return None
    try:
        return read(file)
    except DamagedProductError as error:
        faults.append(f"{error}; the product is read without this file")
        return None


def _stated_id(delivery: Delivery, volume: Volume | None, summary: Summary) -> str | None:
    """Take the product's id from the files' names, the volume directory or the summary."""
    if delivery.id:
        return delivery.id
    if volume and volume.product_id:
        return volume.product_id
    return product_named(summary)


def _raise_incomplete(delivery: Delivery, name: str | None, cause: str) -> NoReturn:
    satellite = satellite_named(name)
    kind = f"{satellite} {INSTRUMENTS[satellite]}"
    level = re.search(r"\d\.\d", name or "")
    if level:
        kind += f" level {level[0]}"
    if delivery.unassigned:
        names = ", ".join(file.name for file in delivery.unassigned)
        cause += f". Of {names} it is not clear whose they are: give each product its own folder"
    product = f"the {kind} product {name}" if name else f"an {kind} product"
    raise DamagedProductError(f"{delivery.path} is part of {product}, but {cause}")


def _band_order(image: Image) -> tuple[str, int, str]:
    """Sort by beam, then by polarisation: the known ones in their order, then the rest by name."""
    rank = len(_BAND_ORDER)
    if image.polarisation in _BAND_ORDER:
        rank = _BAND_ORDER.index(image.polarisation)
    return image.beam or "", rank, image.polarisation


def _describe_missing_images(
    images: list[Image], volume: Volume | None, summary: Summary
) -> str | None:
    """Say which image files are missing, or return None if all are there."""
    listed = _listed_images(summary)
    expected = _stated_image_count(images[0], volume, summary)
    if len(images) >= expected:
        return None
    present = ", ".join(image.name for image in images)
    fault = f"only {len(images)} of its {expected} image files are there ({present})"
    present_prefixes = tuple(f"IMG-{image.polarisation}-A" for image in images)
    missing = ", ".join(name for name in listed if not name.startswith(present_prefixes))
    if missing:
        fault += f"; {missing} is missing"
    return fault


def _listed_images(summary: Summary) -> list[str]:
    return [name for name in summary.values() if name.startswith("IMG-")]


def _stated_image_count(first: Image, volume: Volume | None, summary: Summary) -> int:
    in_volume = volume.image_count if volume else 0
    return in_volume or len(_listed_images(summary)) or _stated_channels(first)


def _stated_channels(image: Image) -> int:
    """Return the 2 or 4 polarisations that the first line states, or else 0."""
    if image.first_line is None or image.first_line["channels"] not in (2, 4):
        return 0
    return int(image.first_line["channels"])


def _check_images(scene: Scene) -> None:
    """Raise if two images claim one band, or if one is of another scene than the leader."""
    by_name: dict[str, Image] = {}
    for image in scene.images:
        if image.name in by_name:
            other = by_name[image.name].file
            raise image.file.damaged(
                f"both it and {other.name} are the {image.name} image, and they differ"
            )
        by_name[image.name] = image
        _check_time(scene, image)


def _check_time(scene: Scene, image: Image) -> None:
    """Raise if an image was taken at another time than the leader, which would misplace it."""
    centre = scene.centre_time
    taken = line_time(image.first_line)
    if taken is None or centre is None or image.first_line is None:
        return
    tolerance = _LONGEST_HALF_SCENE
    if not image.first_line["millisecond_of_day"]:  # The line states only its date.
        tolerance += timedelta(days=1)
    if abs(taken - centre) > tolerance:
        raise image.file.damaged(
            f"it is of another scene than the leader {scene.leader.file.name}: its first line "
            f"is from {taken:%Y-%m-%d %H:%M}, the leader's centre from {centre:%Y-%m-%d %H:%M}"
        )
