"""Which files of a folder make up its scene. The names are fixed, so a folder holds only one."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ceosgeo import limits, signatures
from ceosgeo.ceos.framing import first_frame
from ceosgeo.errors import CeosgeoError, UnknownProductError
from ceosgeo.sources import File, Folder
from ceosgeo.sources.duplicates import original_name, redundant
from ceosgeo.sources.folders import unpacked

_NAME = re.compile(signatures.MSR_FILE)
_FILE_ID = re.compile(rb"MO\d MSR.(LEAD|IMGY|TRAI|SPPL)...(.)", re.DOTALL)
_VOLUME_SET = re.compile(rb"MOS[ -]\d[ bB]+MSR")
#: How the files that are text begin.
_SKINNY = signatures.SKINNY_HEADER.encode()
_SKINNY_TRAILER = b"CREDIT="
_LABEL = b"SCENE HEADER DATA"
#: In bytes: the length of a label file's lines, which have no line ends.
_LABEL_RECORD = 256
#: Byte offsets in the first record of a CEOS file.
_FILE_ID_OFFSET = 48
_VOLUME_SET_OFFSET = 76
_VOLUME_NUMBER = slice(108, 112)
#: The second subtype code of a null volume's descriptor.
_NULL_VOLUME = 0o77
#: Two different files in one of these roles mean two scenes.
_ESSENTIAL_ROLES = ("HEAD", "LEAD", "IMGY")


class Key(NamedTuple):
    """Which of a scene's files one is."""

    #: As the usual file name begins: LEAD, IMGY, TRAI, HEAD, VOLD and so on.
    role: str
    #: 0 for a file of all bands.
    band: int = 0


@dataclass
class Delivery:
    """The files of one scene in CEOS or SKINNY."""

    members: dict[Key, File] = field(default_factory=dict)
    #: Files whose role another has already.
    rivals: list[File] = field(default_factory=list)
    #: Copies and unfinished downloads of its members.
    spares: list[File] = field(default_factory=list)

    def having(self, role: str) -> dict[int, File]:
        """Return the files in a role, unpacked, in the order of their bands."""
        by_band = {key.band: file for key, file in self.members.items() if key.role == role}
        return {band: unpacked(by_band[band]) for band in sorted(by_band)}

    def file(self, role: str) -> File | None:
        """Return the first file in a role, if there is one."""
        return next(iter(self.having(role).values()), None)

    @property
    def files(self) -> tuple[File, ...]:
        return (*self.members.values(), *self.rivals)

    @property
    def path(self) -> str:
        """The path that stands for the scene: its header's or first leader's, if it has one."""
        headers = [key for key in self.members if key.role in ("HEAD", "LEAD")]
        return self.members[min(headers or self.members)].path


def delivery_of(file: File, folder: Folder) -> Delivery | None:
    """Find the scene that a file belongs to. Raises UnknownProductError for another sensor's."""
    if not (_by_content(file) or _by_name(file)):
        return None
    if file.head.startswith(_SKINNY):
        sensor = _other_sensor(file)
        if sensor:
            raise UnknownProductError(f"{file.path} is a SKINNY product of {sensor}, not of MSR")
    delivery = folder.remember(_survey)
    if delivery is None:
        return None
    paths = [member.path for member in (*delivery.files, *delivery.spares)]
    return delivery if file.path in paths else None


def usual_names(name: str) -> list[str]:
    """List the names that a scene's files may have, given that of one or of their folder."""
    if not (_NAME.fullmatch(name.upper()) or re.fullmatch(signatures.MSR_FOLDER, name.upper())):
        return []
    stems = ["VOLD", "VOLDS", "SPLL", "HEAD", "TRAI", "LABEL"]
    for role in ("LEAD", "IMGY", "TRAI"):
        stems += [f"{role}_{band:02d}" for band in range(5)]
    names = [f"{stem}.DAT" for stem in stems] + ["MSR2"]
    if name.islower():
        return [usual.lower() for usual in names]
    return names


def is_label(file: File) -> bool:
    return file.head.startswith(_LABEL)


def _other_sensor(header: File) -> str:
    """Name the sensor that a SKINNY header states, unless that is MSR."""
    sensor = header.read(1034, 46).decode("ascii", "replace").strip(" \0")
    return "" if sensor == "MSR" else sensor


def _by_name(file: File) -> Key | None:
    """Tell a file's role and band from its name."""
    match = _NAME.fullmatch(original_name(file).upper())
    if match is None:
        return None
    return Key(match[1], int(match[2] or 0))


def _by_content(file: File) -> Key | None:
    """Tell a file's role and band from its first bytes."""
    head = file.head
    if head.startswith(_SKINNY):
        return Key("HEAD")
    if head.startswith(_SKINNY_TRAILER) and b"IN INPUT SCENE" in head:
        return Key("TRAI")
    if is_label(file):
        return Key("LABEL")
    frame = first_frame(file)
    if frame is None:
        return None
    file_id = _FILE_ID.match(head, _FILE_ID_OFFSET)
    if file_id:
        role = file_id[1].decode().replace("SPPL", "SPLL")
        if file_id[2].isdigit() and b"BIL" not in file_id[0]:
            return Key(role, int(file_id[2]))
        return Key(role)
    if not _VOLUME_SET.match(head, _VOLUME_SET_OFFSET):
        return None
    if frame.codes[2] == _NULL_VOLUME:
        return Key("NULL")
    if head[_VOLUME_NUMBER].strip() == b"2":  # The supplemental volume.
        return Key("VOLDS")
    return Key("VOLD")


def _survey(folder: Folder) -> Delivery | None:
    """Sort a folder's files by role. None if they are no MSR scene."""
    files_by_key: dict[Key, list[File]] = {}
    is_proven_msr = False
    for file in folder.files:
        try:
            content = unpacked(file)
            key = _by_content(content)
            if key == Key("HEAD") and _other_sensor(content):
                return None
        except (CeosgeoError, OSError):
            key = None
        # A label or a SKINNY trailer alone proves no scene.
        if key and key.role != "LABEL" and not content.head.startswith(b"CREDIT"):
            is_proven_msr = True
        key = _completed_by_name(key, file)
        if key:
            files_by_key.setdefault(key, []).append(file)
    delivery = _delivery(files_by_key)
    roles = {key.role for key in delivery.members}
    if is_proven_msr or {"HEAD", "IMGY"} <= roles:
        return delivery
    return None


def _completed_by_name(key: Key | None, file: File) -> Key | None:
    """Take from a file's name the role or band that its content does not tell."""
    if key is None:
        # A true name is enough, so that an empty or overwritten file is reported as damaged.
        return _by_name(file)
    if key.band == 0:
        named = _by_name(file)
        if named:
            return Key(key.role, named.band)
    return key


def _delivery(files_by_key: dict[Key, list[File]]) -> Delivery:
    """Choose one file for each key, and set the others aside."""
    delivery = Delivery()
    for key, files in files_by_key.items():
        delivery.spares += redundant(files)
        member, *others = (file for file in files if file not in delivery.spares)
        delivery.members[key] = member
        if key.role in _ESSENTIAL_ROLES:
            delivery.rivals += others
    return delivery


def read_label(file: File | None) -> dict[str, str]:
    """Parse the `Name : value` pairs of a scene label file."""
    if file is None:
        return {}
    limits.HEADER_BYTES.check(file.size, file.path)
    text = file.read(0, file.size).decode("ascii", "replace")
    starts = range(0, len(text), _LABEL_RECORD)
    lines = (text[start : start + _LABEL_RECORD] for start in starts)
    # The first line has its values at fixed places, without names.
    first = next(lines)
    label = {
        "Satellite code": first[20:22],
        "Sensor code": first[22:25],
        "Level code": first[25:28],
        "Format code": first[85:88],
        "Band count": first[88:90],
        "Band order": first[90:130],
    }
    for line in lines:
        cells = re.split(r"\s{2,}|\t", re.sub(r"\s+:", ":", line))
        for cell in cells:
            key, colon, value = cell.partition(":")
            if colon:
                label[key.strip()] = value
    return {key: value.strip() for key, value in label.items()}


def label_says_tokyo(label: dict[str, str]) -> bool | None:
    """Tell whether a label states the Tokyo datum or GRS80. None if it states neither."""
    stated = label.get("Earth Ellipsoid", "").upper()
    if "BESSEL" in stated or "TOKYO" in stated:
        return True
    if "GRS" in stated:
        return False
    return None
