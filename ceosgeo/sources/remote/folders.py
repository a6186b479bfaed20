"""Folders on servers and in buckets."""

import errno
from collections.abc import Callable, Iterable
from functools import cached_property

from ceosgeo.sources.files import File
from ceosgeo.sources.folders import Folder, is_macos_metadata
from ceosgeo.sources.remote.buckets import BucketFile, Entry, Store
from ceosgeo.sources.remote.ranged_file import RangedFile, probe_all
from ceosgeo.sources.sniff import is_page

#: Each file of a folder costs a request, which is made ahead for this many.
_FEW = 256


class GuessedFolder(Folder):
    """A server lists nothing, so each name that may be there is asked for."""

    def __init__(
        self,
        path: str,
        names: Iterable[str],
        file_named: Callable[[str], RangedFile],
        known: File | None,
    ) -> None:
        super().__init__(path)
        self._names, self._file_named, self._known = names, file_named, known

    @cached_property
    def files(self) -> list[File]:
        found = {self._known.name: self._known} if self._known else {}
        asked = {name: self._file_named(name) for name in self._names if name not in found}
        errors = probe_all(asked.values(), is_logged_in=bool(found))
        for name, file in asked.items():
            # Some servers answer any name with a page, and some forbid the names that they lack.
            try:
                if file not in errors and not is_page(file):
                    found[name] = file
            except (FileNotFoundError, PermissionError) as error:
                errors[file] = error
        for each in errors.values():
            if each.errno == errno.EPERM or (isinstance(each, PermissionError) and not found):
                raise each
        return [found[name] for name in sorted(found)]

    @property
    def folders(self) -> list[Folder]:
        return []


class BucketFolder(Folder):
    """A prefix. Where the file `known` lies among very many, only `names` are looked for."""

    def __init__(
        self, store: Store, path: str, names: Iterable[str] = (), known: File | None = None
    ) -> None:
        super().__init__(path)
        self._store, self._names, self._known = store, names, known

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        own = self._store.reach(self.path)[1].strip("/")
        listed = self._store.ask("ls", self.path, detail=True)
        below = (each for each in listed if each["name"].strip("/") != own)
        named = {each["name"].rstrip("/").rpartition("/")[2]: each for each in below}
        return {
            name: named[name]
            for name in sorted(named)
            if name not in ("", ".", "..") and not is_macos_metadata(name)
        }

    def _file(self, name: str, entry: Entry | None = None) -> BucketFile:
        return BucketFile(self._store, f"{self.path}/{name}", entry)

    @cached_property
    def files(self) -> list[File]:
        known = self._known
        try:
            entries = {name: e for name, e in self._entries.items() if e["type"] != "directory"}
        except PermissionError:
            if known is None:
                raise
            entries = {}  # Keys may allow reading, and not listing.
        if known and not 0 < len(entries) <= _FEW:
            return GuessedFolder(self.path, self._names, self._file, known).files
        others = [
            self._file(*each) for each in entries.items() if not known or each[0] != known.name
        ]
        if all(each.is_parallel for each in others):
            probe_all(others[:_FEW])
        return sorted([*others, *filter(None, [known])], key=lambda each: each.name)

    @property
    def folders(self) -> list[Folder]:
        below = (name for name, each in self._entries.items() if each["type"] == "directory")
        return [BucketFolder(self._store, f"{self.path}/{name}") for name in below]
