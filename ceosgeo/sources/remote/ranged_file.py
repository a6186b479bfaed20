"""Reading a file whose every request takes a while: few requests, and each byte once."""

import copy
import errno
import io
import os
import threading
import time
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from ceosgeo.sources.files import Address, File
from ceosgeo.sources.remote.pieces import Piece, Pieces
from ceosgeo.sources.remote.retries import Retries, TransientError, changed, failure
from ceosgeo.sources.streams import Stream

CONNECTIONS = 16
#: In bytes: the first request, which also tells the size; and the least and most of any other.
_FIRST, _LEAST, _MOST = 3 * 2**14, 2**13, 2**23
#: In bytes: one request in the background, and how far those may run ahead of all readers.
_PIECE, _MOST_AHEAD = 2**23, 3 * 2**24
_RUNS_KEPT = 8
#: A run that has not been read for this many seconds takes no share of the read-ahead.
_IDLE = 5.0


class Identity(NamedTuple):
    """The size and version of a remote file, by which a change is noticed."""

    size: int
    #: An ETag or a time. Empty if the source states none.
    version: str


@dataclass
class _ReadRun:
    """A run of sequential reads, and the `horizon` up to which to read ahead."""

    start: int
    stop: int
    horizon: int


class _ReadAhead:
    """Shares `_MOST_AHEAD` among the runs being read, such as a scene's bands.

    If each took it all, the pieces of one would leave the cache before their turn.
    """

    def __init__(self) -> None:
        self._used = WeakKeyDictionary["RangedFile", dict[int, float]]()
        self._lock = threading.Lock()

    def share(self, file: "RangedFile", run: _ReadRun) -> int:
        now = time.monotonic()
        with self._lock:
            self._used.setdefault(file, {})[run.start] = now
            for each, times in list(self._used.items()):
                self._used[each] = {key: at for key, at in times.items() if now - at < _IDLE}
                if not self._used[each]:
                    del self._used[each]
            return _MOST_AHEAD // sum(map(len, self._used.values()))


@cache
def _read_ahead(process: int) -> _ReadAhead:
    return _ReadAhead()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's threads. A forked process has none of its parent's."""
    return ThreadPoolExecutor(CONNECTIONS, "ceosgeo-fetch")


class RangedFile(File):
    """A subclass makes one request. Here requests are planned, retried and held to one version."""

    seeks_cheaply = False
    disk_path = None
    #: Whether several requests may be under way at once.
    is_parallel = True

    def __init__(self, path: str, name: str, identity: Identity | None = None) -> None:
        self.path, self.name, self._identity = path, name, identity
        self._start_afresh()

    @abstractmethod
    def _request(self, start: int, stop: int) -> tuple[bytes, Identity]:
        """Fetch these bytes, or the first of them. Raise TransientError if another try may work."""

    def _start_afresh(self) -> None:
        """Set what belongs to one process. Such attributes' names start with `_own`."""
        self._own_pieces, self._own_retries = Pieces(), Retries(self.path)
        self._own_runs: list[_ReadRun] = []
        self._own_lock, self._own_is_led = threading.Lock(), False

    def __getstate__(self) -> dict[str, Any]:
        return {key: each for key, each in vars(self).items() if not key.startswith("_own")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_afresh()

    @property
    def _pieces(self) -> Pieces:
        if self._own_pieces.process != os.getpid():
            self._start_afresh()
        return self._own_pieces

    @property
    def identity(self) -> Identity:
        if self._identity is None:
            self._own_retries.until_done(self._probe)
        assert self._identity is not None
        return self._identity

    @property
    def size(self) -> int:
        return self.identity.size

    def current_stamp(self) -> str:
        fresh = copy.copy(self)
        fresh._identity = None
        return fresh.stamp

    @property
    def stamp(self) -> str:
        return f"{self.size} {self.identity.version}".strip()

    @property
    def address(self) -> Address:
        return Address(self.path)

    def open(self) -> io.RawIOBase:
        return _RangedStream(self)

    def keep(self) -> None:
        self._pieces.spool()

    def expect(self, offset: int, size: int) -> None:
        # Other readers get no threads: h5py holds a lock as it reads, which its finalisers want.
        self._own_is_led = self.is_parallel
        self._follow(offset, min(offset + size, self.size))

    def read_each(self, offsets: Sequence[int], size: int) -> list[bytes]:
        spans = [(each, min(each + size, self.size)) for each in offsets]
        for span in spans if self.is_parallel and len(spans) > 1 else ():
            self._send_for(*span)
        found = [bytearray(max(stop - start, 0)) for start, stop in spans]
        for (start, stop), into in zip(spans, found, strict=True):
            self._copy(start, memoryview(into), stop)
        return list(map(bytes, found))

    def read_at(self, offset: int, into: memoryview) -> int:
        if (stop := min(offset + len(into), self.size)) <= offset:
            return 0
        least = _LEAST if offset else _FIRST
        reach = min(max(self._follow(offset, stop), offset + least), self.size)
        if offset >= (tail := self.size - _FIRST) > 0 and not self._pieces.has(offset):
            # A zip's directory is read backward in small steps, and its last members next.
            self._copy(tail, memoryview(bytearray(1)), self.size)
        self._copy(offset, into[: stop - offset], reach)
        return stop - offset

    def _follow(self, start: int, stop: int) -> int:
        """Note that these bytes are wanted, and return how far to fetch.

        A reader that has gone straight on for some way is taken to go as far again.
        """
        with self._own_lock:
            runs = self._own_runs
            met = [e for e in runs if e.start <= stop and start <= e.stop + _LEAST]
            run = _ReadRun(min([start, *(e.start for e in met)]), stop, stop)
            for each in met:
                run.stop = max(run.stop, each.stop)
                run.horizon = max(run.horizon, each.horizon)
            behind = min(sum(each.stop - each.start for each in met), _MOST_AHEAD)
            is_further = all(stop > each.stop for each in met)
            # In strides, or each short read would send for as short a piece.
            if is_further and run.horizon - stop < behind // 2:
                run.horizon = stop + behind
            runs[:] = [*(each for each in runs if each not in met), run][-_RUNS_KEPT:]
        horizon = min(run.horizon, self.size)
        if self._own_is_led and horizon - start > _FIRST:
            ahead = _read_ahead(os.getpid()).share(self, run)
            step = _PIECE if ahead >= 2 * _PIECE else _PIECE // 4
            self._send_for(start, min(horizon, (start + max(ahead, 2 * step)) // step * step))
        return horizon

    def _send_for(self, start: int, stop: int) -> None:
        """Fetch in the background what is lacking of these bytes."""
        while start < stop:
            piece, is_new = self._pieces.at(start, min(start + _PIECE, stop))
            if is_new:
                try:
                    _pool(os.getpid()).submit(self._fetch_ahead, piece)
                except RuntimeError:  # No thread can be started, so the reader fetches.
                    self._pieces.settle(piece, None)
            start = piece.stop

    def _fetch_ahead(self, piece: Piece) -> None:
        """Try once. After a failure the reader asks for itself, and so meets the error."""
        with suppress(OSError, TransientError):
            self._fetch(piece, is_needed=False)

    def _copy(self, offset: int, into: memoryview, reach: int) -> None:
        """Fill `into`. What has to be fetched for that is fetched up to `reach`."""
        done = 0
        while done < len(into):
            at = offset + done
            piece, is_new = self._pieces.at(at, min(reach, at + _MOST))
            data = self._fetch(piece, is_needed=True) if is_new else self._pieces.content(piece)
            if data is not None:
                part = memoryview(data)[at - piece.start :][: len(into) - done]
                into[done : done + len(part)] = part
                done += len(part)
            elif piece.was_fetched:
                self.keep()  # The cache is too small for this reader.

    def _fetch(self, piece: Piece, is_needed: bool) -> bytes:
        retries, data = self._own_retries, None
        attempt = retries.until_done if is_needed else retries.once
        try:
            parts, at = [], piece.start
            while at < piece.stop:  # A server may send less than was asked for.
                parts.append(attempt(partial(self._checked, at, piece.stop)))
                at += len(parts[-1])
            data = b"".join(parts)
        finally:
            self._pieces.settle(piece, data)
        return data

    def _checked(self, start: int, stop: int) -> bytes:
        data, identity = self._request(start, stop)
        self._hold_to(identity)
        if not 0 < len(data) <= stop - start:
            raise failure(f"{len(data):,} bytes came for a request of {stop - start:,}", self.path)
        return data

    def _hold_to(self, found: Identity) -> None:
        known = self._identity = self._identity or found
        is_other = found.version and known.version and found.version != known.version
        if is_other or found.size != known.size:
            raise changed(self.path)

    def _probe(self) -> None:
        """Learn the size from the first bytes, as a link that is signed for GET refuses HEAD."""
        data, identity = self._request(0, _FIRST)
        self._hold_to(identity)
        if data:
            piece, is_new = self._pieces.at(0, len(data))
            if is_new:
                self._pieces.settle(piece, data[: piece.stop])


def probe_all(files: Iterable[RangedFile], is_logged_in: bool = False) -> dict[RangedFile, OSError]:
    """Fetch the files' first bytes side by side. Return the errors of those missing or refused."""

    def probe(file: RangedFile) -> OSError | None:
        try:
            if file._identity is None or file.size:
                file._own_retries.once(file._probe)
        except (FileNotFoundError, PermissionError) as error:
            return error
        except (OSError, TransientError):
            pass  # Whoever reads the file tries again.
        return None

    listed = list(files)
    each = _pool(os.getpid()).map if all(file.is_parallel for file in listed) else map
    # One goes first, so that a login is made, or refused, only once.
    errors = list(map(probe, listed[: not is_logged_in]))
    if errors and errors[0] and errors[0].errno == errno.EPERM:
        raise errors[0]
    errors += each(probe, listed[len(errors) :])
    return {file: error for file, error in zip(listed, errors, strict=True) if error}


class _RangedStream(Stream):
    def __init__(self, file: RangedFile) -> None:
        super().__init__(lambda: file.size)
        self._file = file

    def read_at(self, offset: int, into: memoryview) -> int:
        return self._file.read_at(offset, into)
