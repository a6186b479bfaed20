"""Taking the dropped files that are ours, and leaving the rest to QGIS."""

import os
import re
import zipfile
from collections.abc import Callable

from qgis.gui import QgsCustomDropHandler

_NAME = re.compile(
    r"(ALPSR[A-Z]\d{9}|ALOS2\d{9}-\d{6})-|^((LEAD|IMGY)_\d\d|HEAD|VOLD)\.DAT|^MSR2\b|^SCENE\d{3}$"
    r"|^GPM(COR|TRM)_K[UA]R_|^(1B|2A).*\.(GPM\.(Ku|Ka|DPR)|TRMM\.PR)\.",
    re.IGNORECASE,
)
_OUTPUTS = (".tif", ".tiff", ".gtif", ".vrt", ".png", ".jpg", ".kml", ".json", ".geojson", ".xml")


def looks_like_a_product(path: str) -> bool:
    """By names alone, as QGIS waits for the answer."""
    names = [os.path.basename(path.rstrip("/\\"))]
    try:
        if os.path.isdir(path):
            names += os.listdir(path)
        elif path.lower().endswith(".zip"):
            with zipfile.ZipFile(path) as archive:
                names = [os.path.basename(name) for name in archive.namelist()]
    except (OSError, zipfile.BadZipFile):
        pass
    return any(_NAME.search(name) and not name.lower().endswith(_OUTPUTS) for name in names)


class DropHandler(QgsCustomDropHandler):
    def __init__(self, open_product: Callable[[str], None]) -> None:
        super().__init__()
        self._open_product = open_product

    def handleFileDrop(self, path: str) -> bool:
        if is_ours := looks_like_a_product(path):
            self._open_product(path)
        return is_ours
