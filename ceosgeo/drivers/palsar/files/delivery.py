"""Which files of a folder make up each product."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from ceosgeo.drivers.palsar.files.missions import is_palsar
from ceosgeo.drivers.palsar.files.names import PRODUCT_ID, SCENE_ID, parse_id
from ceosgeo.drivers.palsar.files.summary import is_summary, product_named, read_summary
from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.duplicates import original_name, redundant, without_copies
from ceosgeo.sources.folders import unpacked

_FILE_NAME = re.compile(
    r"(?:(?P<role>VOL|LED|TRL)|IMG-(?P<polarisation>H[HV][+-]V[HV]|[HVCLR][HV]))"
    r"-(?P<product>.+?)(?:-(?P<beam>[FB]\d))?(?:\.GZ)?\.?(?:;\d+)?"
)
_BROWSE_NAME = re.compile(
    r"BRS-(?:(?P<polarisation>[HVCLR][HV])-)?(?P<product>.+?)(?:-(?P<beam>[FB]\d))?\.JPE?G(?:;\d+)?"
)
#: By the first subtype code of a file's descriptor.
_ROLES = {192: "VOL", 11: "LED", 50: "IMG", 63: "TRL"}
#: Of pictures and reports that may come with a product. Naming one opens that product.
_COMPANION_SUFFIXES = (".JPG", ".KML", ".TIFF", ".GTIF", ".PNG", ".XML")
_LINEAR_CHANNELS = ("HH", "HV", "VH", "VV")
_PAULI_CHANNELS = ("HH+VV", "HH-VV", "HV+VH", "HV-VH")
_COMPACT_CHANNELS = ("CH", "CV", "LH", "LV")
_MOST_BEAMS = 7


class Member(NamedTuple):
    """A file, with what its name says of it."""

    file: File
    #: VOL, LED, IMG, TRL or BRS.
    role: str
    polarisation: str | None = None
    beam: str | None = None

    @property
    def band(self) -> tuple[str | None, str | None]:
        return self.polarisation, self.beam


@dataclass
class Delivery:
    """The files of one product. Any may be missing."""

    #: What their names have in common: the product's id, unless they were renamed.
    name: str
    members: list[Member] = field(default_factory=list)
    summary: File | None = None
    #: Renamed files beside it that may or may not be its own.
    unassigned: list[File] = field(default_factory=list)
    #: Copies and unfinished downloads of its members.
    spares: list[File] = field(default_factory=list)

    def having(self, role: str) -> list[Member]:
        return [member for member in self.members if member.role == role]

    def file(self, role: str) -> File | None:
        """Return the one file in this role, or None. Raise if there are two that differ."""
        files = [member.file for member in self.having(role)]
        if len(files) > 1:
            raise files[1].damaged(f"it differs from {files[0].name}: remove the wrong one")
        return unpacked(files[0]) if files else None

    def beam_image(self, file: File) -> Member | None:
        """Return the member that is this file, if it is one ScanSAR beam's image."""
        for image in self.having("IMG"):
            if image.beam and image.file.path == file.path:
                return image
        return None

    def set_copies_aside(self) -> None:
        """Move to `spares` the members that add nothing to another in the same role."""
        for role in {member.role for member in self.members}:
            members = self.having(role)
            for band in {member.band for member in members}:
                # A file whose name gives no polarisation may be a copy of any band.
                self.spares += redundant(
                    member.file
                    for member in members
                    if member.band == band or not member.polarisation
                )
        self.members = [member for member in self.members if member.file not in self.spares]

    @property
    def id(self) -> str | None:
        return self.name if PRODUCT_ID.fullmatch(self.name) else None

    @property
    def path(self) -> str:
        """The path that stands for the product: its leader's, if it has one."""
        return (self.having("LED") or self.members)[0].file.path

    @property
    def files(self) -> tuple[File, ...]:
        files = [member.file for member in self.members]
        if self.summary:
            files.append(self.summary)
        return tuple(files)


def delivery_of(file: File, folder: Folder) -> Delivery | None:
    """Return the product in `folder` that a file belongs to, or None."""
    name = _upper_name(file)
    is_companion = name.endswith(_COMPANION_SUFFIXES) and SCENE_ID.search(name)
    if not (is_companion or is_summary(file) or _FILE_NAME.fullmatch(name) or is_palsar(file)):
        return None
    by_path = folder.remember(_deliveries_by_path)
    if file.path in by_path:
        return by_path[file.path]
    if is_companion:
        return _delivery_named_in(name, by_path.values())
    return None


def _delivery_named_in(file_name: str, deliveries: Collection[Delivery]) -> Delivery | None:
    """Find the product whose id is part of a file's name, maybe with `_` for the hyphen."""
    for spelling in (file_name.replace("_", "-", 1), file_name):
        for delivery in deliveries:
            if delivery.name in spelling:
                return delivery
    return None


def usual_names(name: str) -> list[str]:
    """List the names that a product's files may have, given that of one or of their folder."""
    match = PRODUCT_ID.search(name)
    if not match:
        return []
    product_id = match[0]
    if name != product_id and not _FILE_NAME.fullmatch(name):
        return []
    channels = _possible_channels(product_id)
    names = [f"{role}-{product_id}" for role in ("VOL", "LED", "TRL")]
    for channel in channels:
        names += [f"IMG-{channel}-{product_id}{beam}" for beam in _beam_suffixes(product_id)]
    if product_id.startswith("ALOS"):  # The first ALOS's ids start with ALPSR.
        for channel in channels:
            if channel not in _COMPACT_CHANNELS:
                names.append(f"BRS-{channel}-{product_id}.jpg")
    if product_id.startswith("ALOS4"):
        names.append(f"summary-{product_id}.txt")
    else:
        names.append("summary.txt")
    return names


def _possible_channels(product_id: str) -> tuple[str, ...]:
    processing_option = product_id[-3]
    channels = _PAULI_CHANNELS if processing_option in "EFI" else _LINEAR_CHANNELS
    mode = parse_id(product_id).mode or ""
    if mode[2:] == "D" and product_id.startswith("ALOS2"):  # Compact polarimetry is a dual mode.
        return channels + _COMPACT_CHANNELS
    return channels


def _beam_suffixes(product_id: str) -> list[str]:
    """List the endings of the images' names. ScanSAR at level 1.1 has an image for each beam."""
    mode = parse_id(product_id).mode or ""
    is_scansar = len(mode) == 3 and mode[0] in "WVX"
    if not (is_scansar and "1.1" in product_id):
        return [""]
    numbers = range(1, _MOST_BEAMS + 1)
    full_aperture = [f"-F{number}" for number in numbers]
    in_bursts = [f"-B{number}" for number in numbers]
    return full_aperture + in_bursts


def _deliveries_by_path(folder: Folder) -> dict[str, Delivery]:
    """Map the path of each file in a folder to its product."""
    by_name, renamed = _group_by_name(folder)
    deliveries = list(by_name.values())
    _assign_renamed(renamed, deliveries)
    _assign_browse_pictures(folder, by_name)
    for delivery in deliveries:
        delivery.set_copies_aside()
    summaries = [file for file in folder.files if is_summary(file)]
    for file in without_copies(summaries):
        _assign_summary(file, deliveries)

    by_path = {}
    for delivery in deliveries:
        for file in (*delivery.files, *delivery.spares):
            by_path[file.path] = delivery
    return by_path


def _group_by_name(folder: Folder) -> tuple[dict[str, Delivery], list[Member]]:
    """Group the files that have their usual names. Also return the PALSAR files that have not."""
    by_name: dict[str, Delivery] = {}
    renamed: list[Member] = []
    for file in folder.files:
        parts = _FILE_NAME.fullmatch(_upper_name(file))
        # A true name is enough, so that an empty or overwritten file is reported as damaged.
        if parts and (PRODUCT_ID.fullmatch(parts["product"]) or _role_by_content(file)):
            member = Member(file, parts["role"] or "IMG", parts["polarisation"], parts["beam"])
            name = parts["product"]
            by_name.setdefault(name, Delivery(name)).members.append(member)
            continue
        role = _role_by_content(file)
        if role:
            renamed.append(Member(file, role))
    return by_name, renamed


def _role_by_content(file: File) -> str | None:
    try:
        content = unpacked(file)
        if not is_palsar(content):
            return None
        first_subtype = content.head[4]
    except (CeosgeoError, OSError):
        return None  # The search reports it when its turn comes.
    return _ROLES.get(first_subtype)


def _assign_renamed(renamed: list[Member], deliveries: list[Delivery]) -> None:
    """Assign renamed files to products, but only where no other product could be meant.

    Leaders go first, because one that fits no product starts a new one in `deliveries`.
    """
    leaders = [member for member in renamed if member.role == "LED"]
    for leader in leaders:
        owner = _owner_of_same_leader(leader, deliveries)
        if owner is None and len(leaders) == 1:
            leaderless = [delivery for delivery in deliveries if not delivery.having("LED")]
            if len(leaderless) == 1:
                owner = leaderless[0]
        if owner is None:
            deliveries.append(Delivery(_stem(leader.file), [leader]))
        else:
            owner.members.append(leader)

    others = [member for member in renamed if member.role != "LED"]
    for member in others:
        owners = _possible_owners(member, deliveries)
        if len(owners) == 1:
            owners[0].members.append(member)
        elif not deliveries:
            deliveries.append(Delivery(_stem(member.file), [member]))
        else:
            for delivery in deliveries:
                delivery.unassigned.append(member.file)


def _owner_of_same_leader(leader: Member, deliveries: list[Delivery]) -> Delivery | None:
    """Find the product of whose leader this is a copy, under a name of its own."""
    for delivery in deliveries:
        for other in delivery.having("LED"):
            if redundant([other.file, leader.file]):
                return delivery
    return None


def _possible_owners(member: Member, deliveries: list[Delivery]) -> list[Delivery]:
    """List the products that a renamed image, volume directory or trailer fits best."""
    if member.role == "IMG":
        with_room = deliveries
    else:
        with_room = [delivery for delivery in deliveries if not delivery.having(member.role)]
    if len(deliveries) == 1:
        return with_room
    stem = _stem(member.file)
    same_name = [delivery for delivery in with_room if delivery.name == stem]
    if same_name:
        return same_name
    return [delivery for delivery in with_room if stem.startswith(delivery.name)]


def _assign_browse_pictures(folder: Folder, by_name: dict[str, Delivery]) -> None:
    for file in folder.files:
        parts = _BROWSE_NAME.fullmatch(_upper_name(file))
        if parts and parts["product"] in by_name:
            picture = Member(file, "BRS", parts["polarisation"], parts["beam"])
            by_name[parts["product"]].members.append(picture)


def _assign_summary(file: File, deliveries: list[Delivery]) -> None:
    """Assign a summary to the product that it names: several may be unpacked into one folder."""
    try:
        stated_id = product_named(read_summary(file))
    except (CeosgeoError, OSError):
        stated_id = None
    for delivery in deliveries:
        # A folder's only product gets the summary, unless both have ids that can be compared.
        is_only_choice = len(deliveries) == 1 and not (stated_id and delivery.id)
        if delivery.summary is None and (delivery.name == stated_id or is_only_choice):
            delivery.summary = file


def _upper_name(file: File) -> str:
    return original_name(file).upper()


def _stem(file: File) -> str:
    return _upper_name(file).rsplit(".", 1)[0]
