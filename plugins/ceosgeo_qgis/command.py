"""Running the `ceosgeo` command, with progress and cancelling."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from qgis.core import QgsSettings, QgsTask

with open(os.path.join(os.path.dirname(__file__), "declared.json"), encoding="utf-8") as _stream:
    _DECLARED = json.load(_stream)
#: The options of `ceosgeo.open`, each with its help, its choices and the form of its flag.
OPTIONS: dict[str, dict[str, Any]] = _DECLARED["options"]
#: Those of them that each subcommand takes.
OPTIONS_OF_COMMANDS: dict[str, list[str]] = _DECLARED["commands"]

SETTING = "ceosgeo/command"
_NOT_INSTALLED = (
    "The ceosgeo command was not found. Install ceosgeo with pip, outside QGIS, then name it "
    "under Raster > ceosgeo > Locate the ceosgeo command, or in CEOSGEO_COMMAND."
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
_PROGRESS = re.compile(r"Progress: ([\d.]+) (.*)")
#: The part of the bar that a stage fills. The one that makes the pixels has many names.
_STAGES = {"looking": (0, 5), "writing": (70, 70), "overviews": (70, 80), "compressing": (80, 100)}
_FIRST_STAGE = (0, 70)
#: Seconds that a cancelled command gets to remove what it has half written.
_PATIENCE = 10


class Result(NamedTuple):
    status: int
    output: str
    #: Warnings and errors. Never empty after a failure.
    messages: str


def find_command() -> str | None:
    named = os.environ.get("CEOSGEO_COMMAND") or QgsSettings().value(SETTING) or "ceosgeo"
    return shutil.which(named) or shutil.which(named, path=os.path.expanduser("~/.local/bin"))


def flags(**values: Any) -> list[str]:
    """Spell the options that have a value, joined to it so that it cannot pass for another."""
    spelled = []
    for name, value in values.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            spelled.append(flag)
        elif value:
            spelled.append(f"{flag}={value}")
    return spelled


def run(arguments: list[str], feedback: Any) -> Result | None:
    """Run to the end, or return None once `feedback`, a task or Processing's, is cancelled."""
    command = find_command()
    if command is None:
        return Result(1, "", _NOT_INSTALLED)
    environment = {name: value for name, value in os.environ.items() if name not in _NOT_INHERITED}
    messages: list[str] = []
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as output:
        try:
            process = subprocess.Popen(
                [command, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                env=environment | {"PYTHONUTF8": "1", "CEOSGEO_PROGRESS": "lines"},
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            return Result(1, "", f"{command} could not be started: {error}")
        percents: list[float] = [0]
        reader = threading.Thread(target=_listen, args=(process.stderr, percents, messages))
        reader.start()
        while reader.is_alive():
            reader.join(0.1)
            feedback.setProgress(max(percents))
            if feedback.isCanceled():
                process.terminate()
                reader.join(_PATIENCE)
                process.kill()
                process.wait()
                return None
        status = process.wait()
        text = "".join(messages).strip()
        if text.startswith("Usage:"):  # Of a command line that the user never saw.
            text = text[max(0, text.find("Error:")) :]
        output.seek(0)
        failed = f"ceosgeo ended with status {status}" if status else ""
        return Result(status, output.read(), text or failed)


def _listen(lines: Iterable[str], percents: list[float], messages: list[str]) -> None:
    for line in lines:
        progress = _PROGRESS.match(line)
        if progress:
            start, end = _STAGES.get(progress[2], _FIRST_STAGE)
            percents.append(start + (end - start) * float(progress[1]))
        else:
            messages.append(line)


class Run(QgsTask):
    """A background run of the command. `on_result` gets its result in the main thread."""

    def __init__(self, arguments: list[str], on_result: Callable[[Result], None]) -> None:
        super().__init__(f"ceosgeo {arguments[0]}", QgsTask.Flag.CanCancel)
        self._arguments = arguments
        self._on_result = on_result
        self._result: Result | None = None

    def run(self) -> bool:
        self._result = run(self._arguments, self)
        return self._result is not None

    def finished(self, result: bool) -> None:
        if self._result is not None:
            self._on_result(self._result)
