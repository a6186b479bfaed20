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
        self._names = names
        self._file_named = file_named
        self._known = known

    @cached_property
    def files(self) -> list[File]:
        present: dict[str, File] = {}
        if self._known:
            present[self._known.name] = self._known
        guesses = {name: self._file_named(name) for name in self._names if name not in present}
        errors = probe_all(guesses.values(), is_logged_in=bool(present))
        for name, file in guesses.items():
            # Some servers answer any name with a page, and some forbid the names that they lack.
            try:
                if file not in errors and not is_page(file):
                    present[name] = file
            except (FileNotFoundError, PermissionError) as error:
                errors[file] = error
        for refusal in errors.values():
            is_login_refused = refusal.errno == errno.EPERM
            if is_login_refused or (isinstance(refusal, PermissionError) and not present):
                raise refusal
        return [present[name] for name in sorted(present)]

    @property
    def folders(self) -> list[Folder]:
        return []


class BucketFolder(Folder):
    """A prefix. Where the file `known` lies among very many, only `names` are looked for."""

    def __init__(
        self, store: Store, path: str, names: Iterable[str] = (), known: File | None = None
    ) -> None:
        super().__init__(path)
        self._store = store
        self._names = names
        self._known = known

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        own_key = self._store.reach(self.path)[1].strip("/")
        named = {}
        for entry in self._store.ask("ls", self.path, detail=True):
            if entry["name"].strip("/") != own_key:
                name = entry["name"].rstrip("/").rpartition("/")[2]
                named[name] = entry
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
            entries = {
                name: entry for name, entry in self._entries.items() if not _is_folder(entry)
            }
        except PermissionError:
            if known is None:
                raise
            entries = {}  # Keys may allow reading, and not listing.
        if known and not 0 < len(entries) <= _FEW:
            return GuessedFolder(self.path, self._names, self._file, known).files
        if known:
            entries.pop(known.name, None)
        others = [self._file(name, entry) for name, entry in entries.items()]
        if all(file.is_parallel for file in others):
            probe_all(others[:_FEW])
        files: list[File] = list(others)
        if known:
            files.append(known)
        return sorted(files, key=lambda file: file.name)

    @property
    def folders(self) -> list[Folder]:
        below = (name for name, entry in self._entries.items() if _is_folder(entry))
        return [BucketFolder(self._store, f"{self.path}/{name}") for name in below]


def _is_folder(entry: Entry) -> bool:
    return bool(entry["type"] == "directory")
