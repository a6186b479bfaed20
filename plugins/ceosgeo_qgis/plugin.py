"""The menu, and the way from a path to a layer on the map."""

import html
import json
import os
import re
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProject, QgsRasterLayer, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtWidgets import QAction, QFileDialog, QInputDialog

from . import style
from .command import NOT_INSTALLED, SETTING, Run, find_command
from .dropping import DropHandler

_MENU = "ceosgeo"
#: Of a layer with more bands than this, one is asked for.
_FEW_BANDS = 4


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        # QGIS owns none of these, so they must be kept from the garbage collector.
        self._drop_handler = DropHandler(self.open_product)
        self._actions: list[Any] = []
        self.running: list[Run] = []

    def initGui(self) -> None:
        file, folder = self._file, self._folder
        for title, pick, use in (
            ("Open a product…", file, self.open_product),
            ("Add the footprint of a product…", file, self.add_footprints),
            ("Add the footprints in a folder…", folder, self.add_footprints),
            ("Locate the ceosgeo command…", file, partial(QgsSettings().setValue, SETTING)),
        ):
            action = QAction(title, self._iface.mainWindow())
            action.triggered.connect(partial(_if_picked, pick, title, use))
            self._iface.addPluginToRasterMenu(_MENU, action)
            self._actions.append(action)
        self._iface.registerCustomDropHandler(self._drop_handler)

    def unload(self) -> None:
        self._iface.unregisterCustomDropHandler(self._drop_handler)
        while self._actions:
            self._iface.removePluginRasterMenu(_MENU, self._actions.pop())
        for task in self.running:
            task.cancel()

    def open_product(self, path: str) -> None:
        self._run(["info", "--json", "--", path], self._convert)

    def add_footprints(self, path: str) -> None:
        out = _new_path("footprints.geojson")
        # The command fails if one product of many does, and still writes the rest.
        self._run(["footprint", "-o", out, "--", path], lambda _: self._add_outlines(out), out)

    def _file(self, title: str) -> str:
        return str(QFileDialog.getOpenFileName(self._iface.mainWindow(), title)[0])

    def _folder(self, title: str) -> str:
        return str(QFileDialog.getExistingDirectory(self._iface.mainWindow(), title))

    def _choose(self, title: str, label: str, names: list[str], first: int) -> int | None:
        if len(names) == 1:
            return 0
        window = self._iface.mainWindow()
        name, is_chosen = QInputDialog.getItem(window, title, label, names, first, False)
        return names.index(name) if is_chosen else None

    def _convert(self, output: str) -> None:
        product = json.loads(output)
        layers = product["layers"]
        if not layers:
            self._tell(" ".join(product["notes"]), Qgis.Warning)
            return
        names = [layer["name"] for layer in layers]
        usual = next((n for n, name in enumerate(names) if name.endswith("sigma0_db")), 0)
        if (index := self._choose(product["id"], "Layer", names, usual)) is None:
            return
        layer, options = layers[index], ["--layer", names[index]]
        if len(bands := layer["bands"]) > _FEW_BANDS:
            if (band := self._choose(product["id"], "Band", bands, len(bands) * 2 // 3)) is None:
                return
            options += ["--bands", str(band + 1)]
        kind = product["grids"][layer["grid"]]["kind"]
        if kind == "gcps":  # Exact, where QGIS would fit a polynomial.
            options += ["--dst-crs", "auto"]
        elif kind == "none":
            self._tell(
                "This layer has no position, and is shown in pixel coordinates.", Qgis.Warning
            )
        title = f"{product['id']} {names[index].rpartition('/')[2]}"
        out = _new_path(re.sub(r"[^\w.+-]", "_", title) + ".tif")
        is_backscatter = "POLARISATIONS" in product["tags"] and layer["units"] != "degrees"
        show = partial(self._add_raster, out, title, is_backscatter)
        self._run(["convert", *options, "--", product["path"], out], lambda _: show())

    def _add_raster(self, path: str, title: str, is_backscatter: bool) -> None:
        layer = QgsRasterLayer(path, title, "gdal")
        if not layer.isValid():
            self._tell(f"QGIS could not open {path}", Qgis.Critical)
            return
        (style.stretch_backscatter if is_backscatter else style.colour_map)(layer)
        QgsProject.instance().addMapLayer(layer)

    def _add_outlines(self, path: str) -> None:
        layer = QgsVectorLayer(path, "Footprints", "ogr")
        if layer.renderer():
            style.outline(layer)
        QgsProject.instance().addMapLayer(layer)

    def _run(self, arguments: list[str], then: Callable[[str], None], enough: str = "") -> None:
        """`then` gets the output if the command succeeds, or if it wrote the file `enough`."""
        if (command := find_command()) is None:
            self._tell(NOT_INSTALLED, Qgis.Critical)
            return

        def finished(status: int, output: str, messages: str) -> None:
            if messages or status:
                failed = f"ceosgeo ended with status {status}"
                self._tell(messages or failed, Qgis.Critical if status else Qgis.Warning)
            if not status or os.path.exists(enough):
                then(output)

        task = Run([command, *arguments], finished)
        self.running.append(task)
        for ended in (task.taskCompleted, task.taskTerminated):
            ended.connect(partial(self.running.remove, task))
        QgsApplication.taskManager().addTask(task)

    def _tell(self, message: str, level: Any) -> None:
        self._iface.messageBar().pushMessage("ceosgeo", html.escape(message), level, 0)


def _if_picked(pick: Callable[[str], str], title: str, use: Callable[[str], None], *_: Any) -> None:
    if path := pick(title.rstrip("…")):
        use(path)


def _new_path(name: str) -> str:
    """In the user's profile, so that a saved project finds its layers again."""
    os.makedirs(
        parent := os.path.join(QgsApplication.qgisSettingsDirPath(), "ceosgeo"), exist_ok=True
    )
    return os.path.join(tempfile.mkdtemp(prefix="", dir=parent), name)
