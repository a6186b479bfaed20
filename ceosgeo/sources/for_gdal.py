"""Letting GDAL read a user's raster through our own readers, with their logins and checksums."""

import os
import re
import shutil
import tempfile
import weakref
from itertools import count
from typing import IO

from ceosgeo.sources.files import DiskFile, File
from ceosgeo.sources.folders import Folder
from ceosgeo.sources.streams import read_into
from ceosgeo.util import claims, gdal_files

_PREFIX = "/vsiceosgeo_input/"
#: What stands for the bytes of a name that are not UTF-8, which rasterio cannot pass on.
_UNDECODABLE = re.compile("[\ud800-\udfff]")

_serials = count(1)
_served = weakref.WeakValueDictionary[str, "GdalFile"]()


class GdalFile:
    """A file and those beside it, which GDAL opens by `name` for as long as this object lives."""

    def __init__(self, file: File, folder: Folder | None = None) -> None:
        self._file, self._folder = file, folder
        if isinstance(file, DiskFile) and not _UNDECODABLE.search(os.path.abspath(file.path)):
            self.name = os.path.abspath(file.path)
            return
        _ = file.size  # A refusal is raised here, where it can be, and not within GDAL.
        gdal_files.mount(_PREFIX, _open)
        _served[key := str(next(_serials))] = self
        self.name = f"{_PREFIX}{key}/{_spelled(file.name)}"

    def find(self, path: str) -> File | None:
        """Find the file itself, or one at a path that starts from its folder."""
        if path == _spelled(self._file.name):
            return self._file
        *steps, name = (step for step in path.split("/") if step != ".")
        folder = self._folder
        for step in steps:
            below = folder.folders if folder else []
            folder = next((one for one in below if _spelled(one.path).endswith(f"/{step}")), None)
        files = folder.files if folder else []
        return next((file for file in files if _spelled(file.name) == name), None)

    def file_named(self, name: str) -> File | None:
        """Find the file that GDAL knows by this name, if it is served from here."""
        root = self.name.rpartition("/")[0] + "/"
        is_here = name.startswith(_PREFIX) and name.startswith(root)
        return self.find(name.removeprefix(root)) if is_here else None


def _spelled(name: str) -> str:
    return _UNDECODABLE.sub(lambda found: f"_{ord(found[0]):x}", name)


class _Opened:
    def __init__(self, file: File) -> None:
        self._file, self.size = file, file.size

    def read_at(self, offset: int, into: memoryview) -> int:
        with self._file.open() as stream:
            return read_into(stream, offset, into)

    def close(self) -> None:
        pass


def _open(name: str) -> _Opened | None:
    key, _, path = name.partition("/")
    file = served.find(path) if path and (served := _served.get(key)) else None
    return _Opened(file) if file else None


class TemporaryCopy(DiskFile):
    """A stream's content on disk, for a library that reads nothing else. It goes with this."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        folder = tempfile.mkdtemp(prefix="ceosgeo-")
        claims.unfinished[folder] = os.getpid()
        weakref.finalize(self, _remove, folder)
        super().__init__(os.path.join(folder, _spelled(name)))
        with open(self.path, "wb") as copy:
            shutil.copyfileobj(stream, copy, 2**22)


def _remove(folder: str) -> None:
    if claims.unfinished.pop(folder) == os.getpid():
        shutil.rmtree(folder, ignore_errors=True)
