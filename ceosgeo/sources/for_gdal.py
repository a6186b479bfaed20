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
        self._file = file
        self._folder = folder
        if isinstance(file, DiskFile) and not _UNDECODABLE.search(os.path.abspath(file.path)):
            self.name = os.path.abspath(file.path)
            return
        _ = file.size  # A refusal is raised here, where it can be, and not within GDAL.
        gdal_files.mount(_PREFIX, _open)
        key = str(next(_serials))
        _served[key] = self
        self.name = f"{_PREFIX}{key}/{_spelled(file.name)}"

    def find(self, path: str) -> File | None:
        """Find the file itself, or one at a path that starts from its folder."""
        if path == _spelled(self._file.name):
            return self._file
        *steps, name = (step for step in path.split("/") if step != ".")
        folder = self._folder
        for step in steps:
            if folder is not None:
                folder = _subfolder(folder, step)
        if folder is None:
            return None
        return next((file for file in folder.files if _spelled(file.name) == name), None)

    def file_named(self, name: str) -> File | None:
        """Find the file that GDAL knows by this name, if it is served from here."""
        root = self.name.rpartition("/")[0] + "/"
        if not (name.startswith(_PREFIX) and name.startswith(root)):
            return None
        return self.find(name.removeprefix(root))


def _subfolder(folder: Folder, name: str) -> Folder | None:
    for subfolder in folder.folders:
        if _spelled(subfolder.path).endswith(f"/{name}"):
            return subfolder
    return None


def _spelled(name: str) -> str:
    """Spell a name so that rasterio can pass it on."""
    return _UNDECODABLE.sub(lambda match: f"_{ord(match[0]):x}", name)


class _FileContent:
    """A file's bytes, as GDAL's callbacks read them."""

    def __init__(self, file: File) -> None:
        self._file = file
        self.size = file.size

    def read_at(self, offset: int, into: memoryview) -> int:
        with self._file.open() as stream:
            return read_into(stream, offset, into)

    def close(self) -> None:
        pass


def _open(name: str) -> _FileContent | None:
    key, _, path = name.partition("/")
    served = _served.get(key)
    if served is None or not path:
        return None
    file = served.find(path)
    if file is None:
        return None
    return _FileContent(file)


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
