"""Taking the dropped files that are ours, and leaving the rest to QGIS."""

import os
import re
import zipfile
from collections.abc import Callable

from qgis.gui import QgsCustomDropHandler

_SCENE = r"(ALPSR[A-Z]\d{9}|ALOS2\d{9}-\d{6})"
#: What a browser adds to the name of a second download.
_COPY = r"( ?\(\d+\))?"
#: Whole names, since users name their own projects and layers after a scene.
_NAME = re.compile(
    rf"(VOL|LED|TRL|IMG-[HVCL+-]+)-{_SCENE}-\w{{1,4}}\d\.\d[A-Z_]{{3}}(-[FB]\d)?{_COPY}(\.gz)?"
    rf"|.*{_SCENE}.*\.(tar|tgz|tar{_COPY}\.gz)"
    r"|((LEAD|IMGY|TRAI)_\d\d|HEAD|VOLD)\.DAT(\.gz)?(;\d+)?|MSR2(\.hdf)?|SCENE\d{3}"
    r"|(GPM(COR|TRM)_(K[UA]R|DPR)_|(1B|2A).*\.(GPM\.(Ku|Ka|DPR)|TRMM\.PR)\.).*\.(h5|hdf5|nc4?)",
    re.IGNORECASE,
)


def looks_like_a_product(path: str) -> bool:
    """Guess by names alone whether a drop is a product, as QGIS waits for the answer."""
    names = [os.path.basename(path.rstrip("/\\"))]
    try:
        if os.path.isdir(path):
            names += os.listdir(path)
        elif path.lower().endswith(".zip"):
            with zipfile.ZipFile(path) as archive:
                names = [os.path.basename(name) for name in archive.namelist()]
    except (OSError, zipfile.BadZipFile):
        pass
    return any(map(_NAME.fullmatch, names))


class DropHandler(QgsCustomDropHandler):
    def __init__(self, open_product: Callable[[str], None]) -> None:
        super().__init__()
        self._open_product = open_product

    def handleFileDrop(self, path: str) -> bool:
        if is_ours := looks_like_a_product(path):
            self._open_product(path)
        return is_ours
