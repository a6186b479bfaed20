"""Keeping the pieces of a file that were fetched: in memory, and on request in a temporary file."""

import os
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from ceosgeo.util.cache import Cache

#: Enough for the four images of a polarimetric scene.
_MOST_SPOOLS = 4

_memory = Cache()
#: Headers are kept apart, or a passing image would push them out.
_small = Cache()
_SMALL = 2**16
_spooling = deque["weakref.ref[Pieces]"]()


@dataclass(eq=False)
class Piece:
    """The bytes of one request, from `start` up to `stop`."""

    start: int
    stop: int
    #: Set while it is on its way. The result is None if it failed.
    arrival: "Future[bytes | None] | None"
    #: Its place in the temporary file, if it is there.
    spooled_at: int | None = None
    was_fetched: bool = False

    @property
    def cache(self) -> Cache:
        return _small if self.stop - self.start <= _SMALL else _memory


class Pieces:
    """The pieces of one file that are here or on their way. They never overlap."""

    def __init__(self) -> None:
        self.process = os.getpid()
        self._listed: list[Piece] = []
        self._lock = threading.RLock()
        self._spool: IO[bytes] | None = None
        self._token = object()
        for cache in (_memory, _small):
            weakref.finalize(self, cache.drop, self._token).atexit = False

    def has(self, offset: int) -> bool:
        """Test whether this byte was asked for already."""
        with self._lock:
            index = bisect_right(self._listed, offset, key=lambda piece: piece.stop)
            return index < len(self._listed) and self._listed[index].start <= offset

    def at(self, offset: int, stop: int) -> tuple[Piece, bool]:
        """Return the piece with this byte, and whether it is new and the caller must fetch it.

        A new one reaches to `stop`, or to the next piece.
        """
        with self._lock:
            index = bisect_right(self._listed, offset, key=lambda piece: piece.stop)
            if index < len(self._listed):
                following = self._listed[index]
                if following.start <= offset:
                    return following, False
                stop = min(stop, following.start)
            piece = Piece(offset, stop, Future())
            self._listed.insert(index, piece)
            return piece, True

    def settle(self, piece: Piece, data: bytes | None) -> None:
        """Store a new piece's bytes, or with None give it up, and wake those who wait for it."""
        arrival = piece.arrival
        try:
            if data is None:
                self._forget(piece)
            else:
                piece.cache.put(self._token, piece, data)
                self._write(piece, data)
                piece.was_fetched = True
        finally:
            piece.arrival = None
            if arrival:
                arrival.set_result(data)

    def content(self, piece: Piece) -> bytes | None:
        """Wait for a piece. None if it failed or was dropped, and so must be asked for again."""
        arrival = piece.arrival
        if arrival:
            return arrival.result()
        data: bytes | None = piece.cache.find(self._token, piece)
        if data is None:
            with self._lock:
                if self._spool is None or piece.spooled_at is None:
                    self._forget(piece)
                    return None
                self._spool.seek(piece.spooled_at)
                data = self._spool.read(piece.stop - piece.start)
            piece.cache.put(self._token, piece, data)
        return data

    def _forget(self, piece: Piece) -> None:
        with self._lock, suppress(ValueError):
            self._listed.remove(piece)

    def spool(self) -> None:
        """Keep what comes from now on in a nameless temporary file too, if there is room."""
        with self._lock, suppress(OSError):
            if self._spool is None:
                self._spool = tempfile.TemporaryFile(prefix="ceosgeo-")  # noqa: SIM115
                weakref.finalize(self, _discard, self._spool)
                _spooling.append(weakref.ref(self))
        while len(_spooling) > _MOST_SPOOLS:
            reference = _spooling.popleft()
            oldest = reference()
            if oldest and oldest.process == os.getpid():
                oldest._stop_spooling()

    def _write(self, piece: Piece, data: bytes) -> None:
        with self._lock:
            if self._spool is None:
                return
            try:
                place = self._spool.seek(0, os.SEEK_END)
                self._spool.write(data)
                self._spool.flush()
                piece.spooled_at = place
            except OSError:
                self._stop_spooling()  # A full disk only means fetching twice.

    def _stop_spooling(self) -> None:
        with self._lock:
            if self._spool is not None:
                _discard(self._spool)
            self._spool = None
            for piece in self._listed:
                piece.spooled_at = None


def _discard(spool: IO[bytes]) -> None:
    with suppress(OSError):
        spool.close()
