"""Which files of a folder make up each product."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ceosgeo.drivers.palsar.files.missions import is_palsar
from ceosgeo.drivers.palsar.files.names import PRODUCT_ID, SCENE_ID, parse_id
from ceosgeo.drivers.palsar.files.summary import is_summary, product_named, read_summary
from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.duplicates import original_name, redundant, without_copies
from ceosgeo.sources.folders import unpacked

_NAME = re.compile(
    r"(?:(?P<role>VOL|LED|TRL)|IMG-(?P<polarisation>H[HV][+-]V[HV]|[HVCLR][HV]))"
    r"-(?P<product>.+?)(?:-(?P<beam>[FB]\d))?(?:\.GZ)?\.?(?:;\d+)?"
)
_BROWSE = re.compile(
    r"BRS-(?:(?P<polarisation>[HVCLR][HV])-)?(?P<product>.+?)(?:-(?P<beam>[FB]\d))?\.JPE?G(?:;\d+)?"
)
#: By the first subtype code of a file's descriptor.
_ROLES = {192: "VOL", 11: "LED", 50: "IMG", 63: "TRL"}
_COMPANIONS = (".JPG", ".KML", ".TIFF", ".GTIF", ".PNG", ".XML")


class Member(NamedTuple):
    """A file, with what its name says of it."""

    file: File
    role: str
    polarisation: str | None = None
    beam: str | None = None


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
        files = [member.file for member in self.having(role)]
        if len(files) > 1:
            raise files[1].damaged(f"it differs from {files[0].name}: remove the wrong one")
        return unpacked(files[0]) if files else None

    def beam_image(self, file: File) -> Member | None:
        """Return the member that is this file, if it is one ScanSAR beam's image."""
        return next(
            (image for image in self.having("IMG") if image.beam and image.file.path == file.path),
            None,
        )

    def set_copies_aside(self) -> None:
        """Move to `spares` the members that add nothing to another in the same role."""
        for role in {member.role for member in self.members}:
            members = self.having(role)
            unnamed = [member for member in members if not member.polarisation]
            for band in {member[2:] for member in members}:
                rivals = [member for member in members if member[2:] == band or member in unnamed]
                self.spares += redundant(rival.file for rival in rivals)
        self.members = [member for member in self.members if member.file not in self.spares]

    @property
    def id(self) -> str | None:
        return self.name if PRODUCT_ID.fullmatch(self.name) else None

    @property
    def path(self) -> str:
        return (self.having("LED") or self.members)[0].file.path

    @property
    def files(self) -> tuple[File, ...]:
        return tuple(member.file for member in self.members) + (
            (self.summary,) if self.summary else ()
        )


def delivery_of(file: File, folder: Folder) -> Delivery | None:
    name = original_name(file).upper()
    is_companion = name.endswith(_COMPANIONS) and SCENE_ID.search(name)
    if not (is_companion or is_summary(file) or _NAME.fullmatch(name) or is_palsar(file)):
        return None
    by_path = folder.remember(_survey)
    if file.path in by_path or not is_companion:
        return by_path.get(file.path)
    named = (
        delivery for delivery in by_path.values() if delivery.name in name.replace("_", "-", 1)
    )
    return next(
        named, next((delivery for delivery in by_path.values() if delivery.name in name), None)
    )


def usual_names(name: str) -> list[str]:
    """List the names that a product's files may have, given that of one or of their folder."""
    found = PRODUCT_ID.search(name)
    if not found or not (_NAME.fullmatch(name) or found[0] == name):
        return []
    product = found[0]
    is_pauli = product[-3] in "EFI"
    channels: tuple[str, ...] = (
        ("HH+VV", "HH-VV", "HV+VH", "HV-VH") if is_pauli else ("HH", "HV", "VH", "VV")
    )
    mode = parse_id(product).mode or ""
    if mode[2:] == "D" and product.startswith("ALOS2"):  # Compact polarimetry is a dual mode.
        channels += ("CH", "CV", "LH", "LV")
    has_beams = len(mode) == 3 and mode[0] in "WVX" and "1.1" in product
    beams = [f"-{kind}{n}" for kind in "FB" for n in range(1, 8)] if has_beams else [""]
    browse = [
        f"BRS-{channel}-{product}.jpg" for channel in channels[:4] if product.startswith("ALOS")
    ]
    summary = f"summary-{product}.txt" if product.startswith("ALOS4") else "summary.txt"
    images = [f"IMG-{channel}-{product}{beam}" for channel in channels for beam in beams]
    return [
        *(f"{role}-{product}" for role in ("VOL", "LED", "TRL")),
        *images,
        *browse,
        summary,
    ]


def _survey(folder: Folder) -> dict[str, Delivery]:
    """Map the path of each file in a folder to its product."""
    deliveries: dict[str, Delivery] = {}
    renamed: list[Member] = []
    for file in folder.files:
        parts = _NAME.fullmatch(original_name(file).upper())
        # A true name is enough, so that an empty or overwritten file is reported as damaged.
        if parts and (PRODUCT_ID.fullmatch(parts["product"]) or _role(file)):
            member = Member(file, parts["role"] or "IMG", parts["polarisation"], parts["beam"])
            name = parts["product"]
            deliveries.setdefault(name, Delivery(name)).members.append(member)
        elif role := _role(file):
            renamed.append(Member(file, role))
    found = _with_renamed(list(deliveries.values()), renamed)
    for file in folder.files:
        parts = _BROWSE.fullmatch(original_name(file).upper())
        if parts and (owner := deliveries.get(parts["product"])):
            owner.members.append(Member(file, "BRS", parts["polarisation"], parts["beam"]))
    for delivery in found:
        delivery.set_copies_aside()
    for file in without_copies(list(filter(is_summary, folder.files))):
        _give_summary(file, found)
    return {
        file.path: delivery for delivery in found for file in (*delivery.files, *delivery.spares)
    }


def _role(file: File) -> str | None:
    try:
        content = unpacked(file)
        return _ROLES.get(content.head[4]) if is_palsar(content) else None
    except (CeosgeoError, OSError):
        return None  # The search reports it when its turn comes.


def _with_renamed(deliveries: list[Delivery], renamed: list[Member]) -> list[Delivery]:
    """Assign renamed files to products, but only where no other product could be meant."""
    for member in sorted(renamed, key=lambda candidate: candidate.role != "LED"):
        stem = _stem(member.file)
        owners = (
            delivery
            for delivery in deliveries
            for other in delivery.having(member.role)
            if member.role == "LED" and redundant([other.file, member.file])
        )
        if owner := next(owners, None):
            owner.members.append(member)  # A copy under a name of its own.
            continue
        lacking = [delivery for delivery in deliveries if not delivery.having(member.role)]
        if member.role == "LED":
            leaders = sum(other.role == "LED" for other in renamed)
            fits = lacking if leaders == 1 else []
        else:
            open_to = deliveries if member.role == "IMG" else lacking
            fits = [delivery for delivery in open_to if stem.startswith(delivery.name)]
            fits = [delivery for delivery in fits if delivery.name == stem] or fits
            fits = fits or (open_to if len(deliveries) == 1 else [])
        if len(fits) == 1:
            fits[0].members.append(member)
        elif member.role == "LED" or not deliveries:
            deliveries.append(Delivery(stem, [member]))
        else:
            for delivery in deliveries:
                delivery.unassigned.append(member.file)
    return deliveries


def _stem(file: File) -> str:
    return original_name(file).upper().rsplit(".", 1)[0]


def _give_summary(file: File, deliveries: list[Delivery]) -> None:
    """Assign a summary to the product that it names: several may be unpacked into one folder."""
    try:
        named = product_named(read_summary(file))
    except (CeosgeoError, OSError):
        named = None
    for delivery in deliveries:
        is_alone = len(deliveries) == 1 and not (named and delivery.id)
        if delivery.summary is None and (delivery.name == named or is_alone):
            delivery.summary = file
