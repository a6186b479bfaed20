"""Which files of a folder make up its scene. The names are fixed, so a folder holds only one."""

import re
from dataclasses import dataclass, field

from ceosgeo import limits, signatures
from ceosgeo.ceos.framing import first_frame
from ceosgeo.errors import CeosgeoError, UnknownProductError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.duplicates import original_name, redundant
from ceosgeo.sources.folders import unpacked

_NAME = re.compile(signatures.MSR_FILE)
_FILE_ID = re.compile(rb"MO\d MSR.(LEAD|IMGY|TRAI|SPPL)...(.)", re.DOTALL)
_VOLUME_SET = re.compile(rb"MOS[ -]\d[ bB]+MSR")
_SKINNY, _SKINNY_TRAILER, _LABEL = (
    signatures.SKINNY_HEADER.encode(),
    b"CREDIT=",
    b"SCENE HEADER DATA",
)
_LABEL_RECORD = 256

#: A file's role, and its band; 0 for a file of all bands.
Key = tuple[str, int]


@dataclass
class Delivery:
    members: dict[Key, File] = field(default_factory=dict)
    #: Files whose role another has already.
    rivals: list[File] = field(default_factory=list)
    #: Copies and unfinished downloads of its members.
    spares: list[File] = field(default_factory=list)

    def having(self, role: str) -> dict[int, File]:
        found = {band: file for (its_role, band), file in self.members.items() if its_role == role}
        return {band: unpacked(found[band]) for band in sorted(found)}

    def file(self, role: str) -> File | None:
        return next(iter(self.having(role).values()), None)

    @property
    def files(self) -> tuple[File, ...]:
        return (*self.members.values(), *self.rivals)

    @property
    def path(self) -> str:
        first = min(self.members, key=lambda key: (key[0] not in ("HEAD", "LEAD"), key))
        return self.members[first].path


def delivery_of(file: File, folder: Folder) -> Delivery | None:
    if not (_by_content(file) or _NAME.fullmatch(original_name(file).upper())):
        return None
    if file.head.startswith(_SKINNY) and (sensor := _skinny_sensor(file)) not in ("", "MSR"):
        raise UnknownProductError(f"{file.path} is a SKINNY product of {sensor}, not of MSR")
    found = folder.remember(_survey)
    paths = [member.path for member in (*found.files, *found.spares)] if found else []
    return found if file.path in paths else None


def usual_names(name: str) -> list[str]:
    """List the names that a scene's files may have, given that of one or of their folder."""
    if not (_NAME.fullmatch(name.upper()) or re.fullmatch(signatures.MSR_FOLDER, name.upper())):
        return []
    by_band = [f"{role}_{band:02d}" for role in ("LEAD", "IMGY", "TRAI") for band in range(5)]
    names = [f"{stem}.DAT" for stem in ("VOLD", "VOLDS", "SPLL", "HEAD", "TRAI", "LABEL", *by_band)]
    return [usual.lower() if name.islower() else usual for usual in (*names, "MSR2")]


def is_label(file: File) -> bool:
    return file.head.startswith(_LABEL)


def _skinny_sensor(file: File) -> str:
    return file.read(1034, 46).decode("ascii", "replace").strip(" \0")


def _by_content(file: File) -> Key | None:
    head = file.head
    if head.startswith(_SKINNY):
        return "HEAD", 0
    if head.startswith(_SKINNY_TRAILER) and b"IN INPUT SCENE" in head:
        return "TRAI", 0
    if is_label(file):
        return "LABEL", 0
    if (frame := first_frame(file)) is None:
        return None
    if inner := _FILE_ID.match(head, 48):
        role = inner[1].decode().replace("SPPL", "SPLL")
        return role, int(inner[2]) if inner[2].isdigit() and b"BIL" not in inner[0] else 0
    if _VOLUME_SET.match(head, 76):
        is_supplemental = head[108:112].strip() == b"2"
        return "NULL" if frame.codes[2] == 0o77 else "VOLDS" if is_supplemental else "VOLD", 0
    return None


def _survey(folder: Folder) -> Delivery | None:
    found, is_ours, by_key = Delivery(), False, dict[Key, list[File]]()
    for file in folder.files:
        try:
            key = _by_content(content := unpacked(file))
            if key == ("HEAD", 0) and _skinny_sensor(content) not in ("", "MSR"):
                return None
        except (CeosgeoError, OSError):
            key = None
        is_ours |= key is not None and key[0] != "LABEL" and not content.head.startswith(b"CREDIT")
        # A true name is enough, so that an empty or overwritten file is reported as damaged.
        if (key is None or key[1] == 0) and (named := _NAME.fullmatch(original_name(file).upper())):
            key = (key[0] if key else named[1], int(named[2] or 0))
        if key:
            by_key.setdefault(key, []).append(file)
    for key, files in by_key.items():
        found.spares += redundant(files)
        found.members[key], *others = (file for file in files if file not in found.spares)
        found.rivals += others if key[0] in ("HEAD", "LEAD", "IMGY") else []
    roles = {role for role, _ in found.members}
    return found if is_ours or {"HEAD", "IMGY"} <= roles else None


def read_label(file: File | None) -> dict[str, str]:
    """Parse the `Name : value` pairs of a scene label file."""
    if file is None:
        return {}
    limits.HEADER_BYTES.check(file.size, file.path)
    text = file.read(0, file.size).decode("ascii", "replace")
    lines = (text[at : at + _LABEL_RECORD] for at in range(0, len(text), _LABEL_RECORD))
    first = next(lines)
    found = {
        "Satellite code": first[20:22],
        "Sensor code": first[22:25],
        "Level code": first[25:28],
        "Format code": first[85:88],
        "Band count": first[88:90],
        "Band order": first[90:130],
    }
    for line in lines:
        cells = re.split(r"\s{2,}|\t", re.sub(r"\s+:", ":", line))
        pairs = (cell.partition(":") for cell in cells)
        found |= {key.strip(): value for key, colon, value in pairs if colon}
    return {key: value.strip() for key, value in found.items()}


def label_says_tokyo(label: dict[str, str]) -> bool | None:
    stated = label.get("Earth Ellipsoid", "").upper()
    return True if re.search("BESSEL|TOKYO", stated) else False if "GRS" in stated else None
