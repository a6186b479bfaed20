"""Folders on disk and inside archives."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar, cast

from ceosgeo.sources import archives
from ceosgeo.sources.files import DiskFile, File
from ceosgeo.sources.inflate import GZIP_MAGIC, Gunzipped

T = TypeVar("T")


class Folder(ABC):
    """Files that lie side by side, in the order of their names."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._memo: dict[Callable[[Any], Any], Any] = {}

    @property
    @abstractmethod
    def files(self) -> list[File]: ...

    @property
    @abstractmethod
    def folders(self) -> list["Folder"]: ...

    @property
    def identity(self) -> Hashable:
        """Equal for two routes to one folder, so that a loop of links ends."""
        return self.path

    def remember(self, survey: Callable[["Folder"], T]) -> T:
        """Return `survey(self)`, computed once, as a driver is asked about each file in turn."""
        if survey not in self._memo:
            self._memo[survey] = survey(self)
        return cast(T, self._memo[survey])


def is_macos_metadata(name: str) -> bool:
    return name == "__MACOSX" or name.startswith("._")


class DiskFolder(Folder):
    @cached_property
    def _entries(self) -> list[os.DirEntry[str]]:
        with os.scandir(self.path or os.curdir) as entries:
            kept = [entry for entry in entries if not is_macos_metadata(entry.name)]
        return sorted(kept, key=lambda entry: entry.name)

    def _path_of(self, entry: os.DirEntry[str]) -> str:
        return os.path.join(self.path, entry.name)

    @cached_property
    def files(self) -> list[File]:
        return [DiskFile(self._path_of(entry)) for entry in self._entries if entry.is_file()]

    @property
    def folders(self) -> list[Folder]:
        return [DiskFolder(self._path_of(entry)) for entry in self._entries if entry.is_dir()]

    @property
    def identity(self) -> Hashable:
        return os.path.realpath(self.path)


class ArchiveFolder(Folder):
    def __init__(self, path: str, members: archives.Members) -> None:
        super().__init__(path)
        self._members = members

    @cached_property
    def files(self) -> list[File]:
        here = sorted(names for names in self._members if len(names) == 1)
        return [self._members[names] for names in here if not is_macos_metadata(names[0])]

    @property
    def folders(self) -> list[Folder]:
        below: dict[str, archives.Members] = {}
        for (first, *rest), file in self._members.items():
            if rest and not is_macos_metadata(first):
                below.setdefault(first, {})[tuple(rest)] = file
        return [ArchiveFolder(f"{self.path}/{name}", below[name]) for name in sorted(below)]


def unpacked(file: File) -> File:
    """Return the content of a gzip file, and any other file as it is."""
    if file.head.startswith(GZIP_MAGIC):
        return Gunzipped(file)
    return file


def as_folder(file: File) -> Folder | None:
    """Return the root folder of an archive, or None for any other file."""
    if archives.is_archive(file):
        return ArchiveFolder(file.path, archives.members(file))
    return None
