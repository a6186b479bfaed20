"""Telling PALSAR files from the CEOS files of other radars."""

import re

from ceosgeo.ceos.framing import first_frame
from ceosgeo.errors import UnknownProductError
from ceosgeo.signatures import PALSAR_FILE_ID
from ceosgeo.sources import File, Folder

_OURS = re.compile(PALSAR_FILE_ID.encode())
_OTHERS = {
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
_TELLING_BYTES = 720 + 444


def is_palsar(file: File) -> bool:
    head = file.head
    return first_frame(file) is not None and bool(_OURS.match(head, 48) or _OURS.match(head, 60))


def refuse_other_mission(file: File, folder: Folder | None = None) -> None:
    """Raise UnknownProductError if this is a CEOS file of another radar, or of ALOS's cameras."""
    if first_frame(file) is None or is_palsar(file):
        return
    mission = _mission(file)
    if mission is None and b"CEOS-SAR" not in file.head[12:32]:
        return
    # An image seldom names its mission; the leader beside it does.
    for other in folder.files[:20] if folder and mission is None else []:
        mission = mission or (_mission(other) if first_frame(other) else None)
    raise UnknownProductError(
        f"{file.path} is a CEOS file of {mission or 'a radar that it does not name'}. "
        "Of the CEOS radars, ceosgeo reads ALOS PALSAR, ALOS-2 and ALOS-4 only."
    )


def _mission(file: File) -> str | None:
    text = file.read(0, _TELLING_BYTES).upper()
    return next((name for name, pattern in _OTHERS.items() if re.search(pattern, text)), None)
