"""Where the files behind a VRT are kept: in scratch space for a dataset, or beside a saved VRT."""

import atexit
import io
import os
import shutil
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import IO, Self, TypeVar

from rasterio.io import MemoryFile

from ceosgeo.sources import File

T = TypeVar("T")

#: A part that may grow beyond this many bytes goes to disk.
_MOST_IN_MEMORY = 2**27
#: What is kept of datasets that were dropped without being closed.
_MOST_ORPHANS, _MOST_ORPHAN_BYTES = 4096, 2**30


@dataclass
class Part:
    """A file as a VRT names it."""

    path: str = ""
    #: Whether `path` starts from the VRT's folder.
    is_relative: bool = False
    open_options: dict[str, str] = field(default_factory=dict)


class Parts(ABC):
    @abstractmethod
    def create(
        self, suffix: str, most_bytes: int
    ) -> AbstractContextManager[tuple[IO[bytes], Part]]:
        """A stream to write, and the part that it is once the context ends."""

    @abstractmethod
    def reach(self, file: File) -> tuple[str | None, str] | None:
        """A folder, or None for the VRT's own, and the name of `file`'s address from there.

        GDAL 3.12 takes raw bytes only by a relative name that does not lead upward. None if the
        file cannot be named in a way that lasts.
        """

    def add(self, content: bytes, suffix: str) -> Part:
        with self.create(suffix, len(content)) as (stream, part):
            stream.write(content)
        return part


class Scratch(Parts):
    """In memory, or in a temporary folder below `parent` if large, until it is closed.

    `unpacks` has compressed images copied: that verifies their checksum, which GDAL's windows into
    them do not, and spares it inflating the same lines again and again.
    """

    def __init__(self, parent: str | None = None, *, unpacks: bool = False) -> None:
        self._parent, self._folder, self._unpacks = parent, "", unpacks
        self._cleanup = ExitStack()
        self.size = 0
        self._serial, self._owner = next(_serials), os.getpid()
        _open[self._serial] = self

    @contextmanager
    def create(self, suffix: str, most_bytes: int) -> Iterator[tuple[IO[bytes], Part]]:
        part = Part()
        if most_bytes > _MOST_IN_MEMORY:
            with self.new_file(suffix) as stream:
                part.path = stream.name
                yield stream, part
                self.size += stream.seek(0, io.SEEK_END)
        else:
            buffer = io.BytesIO()
            yield buffer, part
            self.size += len(content := buffer.getvalue())
            part.path = self.keep(MemoryFile(content, ext=suffix)).name

    def keep(self, resource: T) -> T:
        """Close it along with the rest. Entering it would tie rasterio's Env to this thread."""
        self._cleanup.callback(resource.close)  # type: ignore[attr-defined]
        return resource

    def new_file(self, suffix: str) -> IO[bytes]:
        """A file on disk, open to read and write. The caller closes it."""
        if not self._folder:
            self._folder = os.path.abspath(tempfile.mkdtemp(prefix="ceosgeo-", dir=self._parent))
            self._cleanup.callback(shutil.rmtree, self._folder, ignore_errors=True)
        return open(os.path.join(self._folder, f"{next(_serials)}{suffix}"), "w+b")

    def reach(self, file: File) -> tuple[str, str] | None:
        if self._unpacks and file.is_compressed:
            return None
        folder, name = os.path.split(file.address.path)
        # GDAL shares one handle among raw bands that spell their file alike, even if they then
        # go to different threads. Any negative length means "to the end", and spells it anew.
        return f"/vsisubfile/0_-{self._serial + 1},{folder}", name

    def close(self) -> None:
        if _open.pop(self._serial, None) and self._owner == os.getpid():
            self._cleanup.close()

    def orphan(self) -> None:
        """Keep it for a while: rioxarray drops a dataset, and later opens it again by name."""
        if self._serial not in _open:
            return
        with _orphans_lock:
            _orphans.append(self)
            while _orphans[1:] and (
                len(_orphans) > _MOST_ORPHANS
                or sum(each.size for each in _orphans) > _MOST_ORPHAN_BYTES
            ):
                _orphans.pop(0).close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


_serials = count()
_open: dict[int, Scratch] = {}
_orphans: list[Scratch] = []
_orphans_lock = threading.RLock()


@atexit.register
def _close_all() -> None:
    for scratch in list(_open.values()):
        scratch.close()


class Sidecars(Parts):
    """Files named after the VRT `out`, written to `staging` until all are whole."""

    def __init__(self, out: str, staging: str) -> None:
        self._folder = os.path.realpath(os.path.dirname(os.path.abspath(out)))
        self._name, self._staging = os.path.basename(out), staging
        self._numbers = count(1)

    @contextmanager
    def create(self, suffix: str, most_bytes: int) -> Iterator[tuple[IO[bytes], Part]]:
        name = f"{self._name}.part{next(self._numbers)}{suffix}"
        with open(os.path.join(self._staging, name), "w+b") as stream:
            yield stream, Part(name, is_relative=True)

    def reach(self, file: File) -> tuple[str | None, str] | None:
        path, below = file.address.path, os.path.join(self._folder, "")
        if file.disk_path is None or not file.disk_path.startswith(below):
            return os.path.split(path)
        # The product moves with the VRT, and GDAL has no relative name for what is compressed.
        return (None, path.removeprefix(below)) if path == file.disk_path else None
