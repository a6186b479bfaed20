"""Taking the dropped files that are ours, and leaving the rest to QGIS."""

import json
import os
import re
import zipfile
from collections.abc import Callable

from qgis.gui import QgsCustomDropHandler

with open(os.path.join(os.path.dirname(__file__), "declared.json"), encoding="utf-8") as _stream:
    _NAME = re.compile(json.load(_stream)["product_names"], re.IGNORECASE)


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
        is_ours = looks_like_a_product(path)
        if is_ours:
            self._open_product(path)
        return is_ours
