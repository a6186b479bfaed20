"""Running the `ceosgeo` command in the background."""

import os
import shutil
import subprocess
from collections.abc import Callable

from qgis.core import QgsSettings, QgsTask

SETTING = "ceosgeo/command"
NOT_INSTALLED = (
    "The ceosgeo command was not found. Install ceosgeo with pip, outside QGIS, then name it "
    "under Raster > ceosgeo > Locate the ceosgeo command."
)
#: QGIS sets these for its own Python and GDAL, and they would mislead the command's.
_NOT_INHERITED = (
    "PYTHONHOME",
    "PYTHONPATH",
    "GDAL_DATA",
    "GDAL_DRIVER_PATH",
    "PROJ_DATA",
    "PROJ_LIB",
)


def find_command() -> str | None:
    named = QgsSettings().value(SETTING) or "ceosgeo"
    return shutil.which(named) or shutil.which(named, path=os.path.expanduser("~/.local/bin"))


class Run(QgsTask):
    """`then` gets the exit status, the output and the messages, in the main thread."""

    def __init__(self, line: list[str], then: Callable[[int, str, str], None]) -> None:
        super().__init__(f"ceosgeo {line[1]}", QgsTask.CanCancel)
        self._line, self._then = line, then
        self._result = (1, "", "")

    def run(self) -> bool:
        environment = {k: v for k, v in os.environ.items() if k not in _NOT_INHERITED}
        try:
            process = subprocess.Popen(
                self._line,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                env=environment | {"PYTHONUTF8": "1"},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            self._result = (1, "", f"{self._line[0]} could not be started: {error}")
            return True
        while True:
            try:
                output, messages = process.communicate(timeout=0.2)
            except subprocess.TimeoutExpired:
                if self.isCanceled():
                    process.terminate()
                    process.communicate()
                    return False
            else:
                self._result = (process.returncode, output, messages.strip())
                return True

    def finished(self, result: bool) -> None:
        if result:
            self._then(*self._result)
