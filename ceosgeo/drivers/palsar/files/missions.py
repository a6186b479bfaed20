"""Telling PALSAR files from the CEOS files of other radars."""

import re

from ceosgeo.ceos.framing import first_frame
from ceosgeo.errors import UnknownProductError
from ceosgeo.signatures import PALSAR_FILE_ID
from ceosgeo.sources import File, Folder

_PALSAR_ID = re.compile(PALSAR_FILE_ID.encode())
_OTHER_MISSIONS = {
    "RADARSAT-1": rb"RSAT|RADARSAT|\bR1_|\dR1_",
    "JERS-1": rb"JERS|\bJ1[ _]?SAR",
    "ERS": rb"(?<![A-Z])ERS[-. ]?[12]",
    "StriX": rb"STRIX",
    "ALOS PRISM": rb"AL PSM|ALPSM",
    "ALOS AVNIR-2": rb"AL AV2|ALAV2",
    "Seasat": rb"SEASAT",
    "SIR-C": rb"SIR-?C",
}
#: The platform's name lies in a leader's second record.
_BYTES_SEARCHED = 720 + 444
_NEIGHBOURS_SEARCHED = 20


def is_palsar(file: File) -> bool:
    """Test the name that a file gives itself: from byte 49, or 61 in a volume directory."""
    if first_frame(file) is None:
        return False
    return bool(_PALSAR_ID.match(file.head, 48) or _PALSAR_ID.match(file.head, 60))


def refuse_other_mission(file: File, folder: Folder | None = None) -> None:
    """Raise UnknownProductError if this is a CEOS file of another radar, or of ALOS's cameras."""
    if first_frame(file) is None or is_palsar(file):
        return
    mission = _mission_named_in(file)
    if mission is None and b"CEOS-SAR" not in file.head[12:32]:
        return
    if mission is None and folder:
        # An image seldom names its mission; the leader beside it does.
        mission = _mission_named_nearby(folder)
    raise UnknownProductError(
        f"{file.path} is a CEOS file of {mission or 'a radar that it does not name'}. "
        "Of the CEOS radars, ceosgeo reads ALOS PALSAR, ALOS-2 and ALOS-4 only."
    )


def _mission_named_in(file: File) -> str | None:
    text = file.read(0, _BYTES_SEARCHED).upper()
    for mission, pattern in _OTHER_MISSIONS.items():
        if re.search(pattern, text):
            return mission
    return None


def _mission_named_nearby(folder: Folder) -> str | None:
    for file in folder.files[:_NEIGHBOURS_SEARCHED]:
        if first_frame(file) is None:
            continue
        mission = _mission_named_in(file)
        if mission:
            return mission
    return None
