"""The menu, the toolbox, and the way from a path to a layer on the map."""

import html
import json
import os
import re
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProject, QgsRasterLayer, QgsSettings, QgsVectorLayer
from qgis.PyQt.QtWidgets import QAction, QFileDialog

from . import style
from .algorithms import Provider
from .command import SETTING, Result, Run
from .dialog import OpenDialog
from .dropping import DropHandler

_MENU = "ceosgeo"
_WARNING = Qgis.MessageLevel.Warning
_CRITICAL = Qgis.MessageLevel.Critical


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        # QGIS owns none of these, so they must be kept from the garbage collector.
        self._drop_handler = DropHandler(self.open_product)
        self._actions: list[Any] = []
        self._provider: Provider | None = None
        self.running: list[Run] = []

    def initProcessing(self) -> None:
        """Register the algorithms. `qgis_process` calls this alone, and has no window."""
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        for title, pick, use in (
            ("Open a product…", self._pick_file, self.open_product),
            ("Add the footprint of a product…", self._pick_file, self.add_footprints),
            ("Add the footprints in a folder…", self._pick_folder, self.add_footprints),
            (
                "Locate the ceosgeo command…",
                self._pick_file,
                partial(QgsSettings().setValue, SETTING),
            ),
        ):
            action = QAction(title, self._iface.mainWindow())
            action.triggered.connect(partial(_if_picked, pick, title, use))
            self._iface.addPluginToRasterMenu(_MENU, action)
            self._actions.append(action)
        self._iface.registerCustomDropHandler(self._drop_handler)

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("ceosgeo")
            self._provider = None
        if self._actions:
            self._iface.unregisterCustomDropHandler(self._drop_handler)
        while self._actions:
            self._iface.removePluginRasterMenu(_MENU, self._actions.pop())
        for task in self.running:
            task.cancel()

    def open_product(self, path: str) -> None:
        self._run(["info", "--json", "--", path], partial(self._ask, path))

    def add_footprints(self, path: str) -> None:
        out = _new_path("footprints.geojson")
        # The command fails if one product of many does, and still writes the rest.
        self._run(["footprint", "-o", out, "--", path], lambda _: self._add_outlines(out), out)

    def _pick_file(self, title: str) -> str:
        return str(QFileDialog.getOpenFileName(self._iface.mainWindow(), title)[0])

    def _pick_folder(self, title: str) -> str:
        return str(QFileDialog.getExistingDirectory(self._iface.mainWindow(), title))

    def _ask(self, path: str, report: str) -> None:
        product = json.loads(report)
        if not product["layers"]:
            self._tell(" ".join(product["notes"]), _WARNING)
            return
        dialog = OpenDialog(product, self._iface.mainWindow())
        dialog.accepted.connect(partial(self._convert, path, product["id"], dialog))
        dialog.finished.connect(dialog.deleteLater)
        dialog.show()

    def _convert(self, path: str, product: str, dialog: OpenDialog) -> None:
        if dialog.kind == "none":
            self._tell("This layer has no position, and is shown in pixel coordinates.", _WARNING)
        title = f"{product} {dialog.layer['name'].rpartition('/')[2]}"
        out = dialog.destination or _new_path(re.sub(r"[^\w.+-]", "_", title) + ".tif")
        # Only a file that the dialog has warned of is replaced.
        options = dialog.options()
        if os.path.exists(out):
            options.append("--overwrite")
        self._run(["convert", *options, "--", path, out], lambda _: self._add_raster(out, title))

    def _add_raster(self, path: str, title: str) -> None:
        layer = QgsRasterLayer(path, title, "gdal")
        if not layer.isValid():
            self._tell(f"QGIS could not open {path}", _CRITICAL)
            return
        style.raster(layer)
        QgsProject.instance().addMapLayer(layer)

    def _add_outlines(self, path: str) -> None:
        layer = QgsVectorLayer(path, "Footprints", "ogr")
        style.outline(layer)
        QgsProject.instance().addMapLayer(layer)

    def _run(
        self, arguments: list[str], on_output: Callable[[str], None], partial_file: str = ""
    ) -> None:
        """Run the command. `on_output` gets its output if it succeeds, or `partial_file` exists."""

        def finished(result: Result) -> None:
            if result.messages:
                level = _CRITICAL if result.status else _WARNING
                self._tell(result.messages, level)
            if not result.status or os.path.exists(partial_file):
                on_output(result.output)

        task = Run(arguments, finished)
        self.running.append(task)
        for ended in (task.taskCompleted, task.taskTerminated):
            ended.connect(partial(self.running.remove, task))
        QgsApplication.taskManager().addTask(task)

    def _tell(self, message: str, level: Any) -> None:
        self._iface.messageBar().pushMessage("ceosgeo", html.escape(message), level, 0)


def _if_picked(pick: Callable[[str], str], title: str, use: Callable[[str], None], *_: Any) -> None:
    path = pick(title.rstrip("…"))
    if path:
        use(path)


def _new_path(name: str) -> str:
    """In the user's profile, so that a saved project finds its layers again."""
    parent = os.path.join(QgsApplication.qgisSettingsDirPath(), "ceosgeo")
    os.makedirs(parent, exist_ok=True)
    return os.path.join(tempfile.mkdtemp(prefix="", dir=parent), name)
