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
_FIRST = 3 * 2**14
_LEAST = 2**13
_MOST = 2**23
#: In bytes: one request in the background, and how far those may run ahead of all readers.
_PIECE = 2**23
_MOST_AHEAD = 3 * 2**24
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
        #: By file and by the start of a run: when it was last read.
        self._last_read = WeakKeyDictionary["RangedFile", dict[int, float]]()
        self._lock = threading.Lock()

    def share(self, file: "RangedFile", run: _ReadRun) -> int:
        """Note that this run is being read, and return the bytes by which it may run ahead."""
        now = time.monotonic()
        with self._lock:
            self._last_read.setdefault(file, {})[run.start] = now
            for reader, times in list(self._last_read.items()):
                recent = {start: moment for start, moment in times.items() if now - moment < _IDLE}
                if recent:
                    self._last_read[reader] = recent
                else:
                    del self._last_read[reader]
            active_runs = sum(map(len, self._last_read.values()))
            return _MOST_AHEAD // active_runs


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
        self.path = path
        self.name = name
        self._identity = identity
        self._start_afresh()

    @abstractmethod
    def _request(self, start: int, stop: int) -> tuple[bytes, Identity]:
        """Fetch these bytes, or the first of them. Raise TransientError if another try may work."""

    def _start_afresh(self) -> None:
        """Set what belongs to one process. Such attributes' names start with `_own`."""
        self._own_pieces = Pieces()
        self._own_retries = Retries(self.path)
        self._own_runs: list[_ReadRun] = []
        self._own_lock = threading.Lock()
        self._own_reads_ahead = False

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_own")}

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
        self._own_reads_ahead = self.is_parallel
        self._follow(offset, min(offset + size, self.size))

    def read_each(self, offsets: Sequence[int], size: int) -> list[bytes]:
        spans = [(offset, min(offset + size, self.size)) for offset in offsets]
        if self.is_parallel and len(spans) > 1:
            for start, stop in spans:
                self._send_for(start, stop)
        parts = []
        for start, stop in spans:
            buffer = bytearray(max(stop - start, 0))
            self._copy(start, memoryview(buffer), stop)
            parts.append(bytes(buffer))
        return parts

    def read_at(self, offset: int, into: memoryview) -> int:
        stop = min(offset + len(into), self.size)
        if stop <= offset:
            return 0
        least = _LEAST if offset else _FIRST
        horizon = self._follow(offset, stop)
        reach = min(max(horizon, offset + least), self.size)
        tail = self.size - _FIRST
        if 0 < tail <= offset and not self._pieces.has(offset):
            # A zip's directory is read backward in small steps, and its last members next.
            self._copy(tail, memoryview(bytearray(1)), self.size)
        self._copy(offset, into[: stop - offset], reach)
        return stop - offset

    def _follow(self, start: int, stop: int) -> int:
        """Note that these bytes are wanted, read ahead if allowed, and return how far to fetch.

        The horizon is how far this run of reads is expected to go. The background fetches toward
        it, but no farther than the run's share of the read-ahead.
        """
        with self._own_lock:
            run = self._extend_run(start, stop)
        horizon = min(run.horizon, self.size)
        if self._own_reads_ahead and horizon - start > _FIRST:
            share = _read_ahead(os.getpid()).share(self, run)
            step = _PIECE if share >= 2 * _PIECE else _PIECE // 4
            farthest = (start + max(share, 2 * step)) // step * step
            self._send_for(start, min(horizon, farthest))
        return horizon

    def _extend_run(self, start: int, stop: int) -> _ReadRun:
        """Merge a read with the runs that it touches.

        A reader that has gone straight on for some way is taken to go as far again.
        """
        runs = self._own_runs
        touched = [run for run in runs if run.start <= stop and start <= run.stop + _LEAST]
        merged = _ReadRun(start, stop, horizon=stop)
        for run in touched:
            merged.start = min(merged.start, run.start)
            merged.stop = max(merged.stop, run.stop)
            merged.horizon = max(merged.horizon, run.horizon)
        behind = min(sum(run.stop - run.start for run in touched), _MOST_AHEAD)
        is_further = all(stop > run.stop for run in touched)
        # In strides, or each short read would send for as short a piece.
        if is_further and merged.horizon - stop < behind // 2:
            merged.horizon = stop + behind
        untouched = [run for run in runs if run not in touched]
        runs[:] = [*untouched, merged][-_RUNS_KEPT:]
        return merged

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
            position = offset + done
            piece, is_new = self._pieces.at(position, min(reach, position + _MOST))
            data = self._fetch(piece, is_needed=True) if is_new else self._pieces.content(piece)
            if data is not None:
                part = memoryview(data)[position - piece.start :][: len(into) - done]
                into[done : done + len(part)] = part
                done += len(part)
            elif piece.was_fetched:
                self.keep()  # The cache is too small for this reader.

    def _fetch(self, piece: Piece, is_needed: bool) -> bytes:
        retries = self._own_retries
        attempt = retries.until_done if is_needed else retries.once
        data = None
        try:
            parts = []
            position = piece.start
            while position < piece.stop:  # A server may send less than was asked for.
                parts.append(attempt(partial(self._checked, position, piece.stop)))
                position += len(parts[-1])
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

    def _hold_to(self, stated: Identity) -> None:
        """Remember the first identity that the source states, and raise if a later one differs."""
        known = self._identity or stated
        self._identity = known
        has_versions = bool(stated.version and known.version)
        if stated.size != known.size or (has_versions and stated.version != known.version):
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
    errors: list[OSError | None] = []
    if listed and not is_logged_in:
        # One goes first, so that a login is made, or refused, only once.
        first_error = probe(listed[0])
        if first_error and first_error.errno == errno.EPERM:
            raise first_error
        errors.append(first_error)
    remaining = listed[len(errors) :]
    if all(file.is_parallel for file in listed):
        errors += _pool(os.getpid()).map(probe, remaining)
    else:
        errors += map(probe, remaining)
    return {file: error for file, error in zip(listed, errors, strict=True) if error}


class _RangedStream(Stream):
    def __init__(self, file: RangedFile) -> None:
        super().__init__(lambda: file.size)
        self._file = file

    def read_at(self, offset: int, into: memoryview) -> int:
        return self._file.read_at(offset, into)
