"""Files behind http(s) URLs, read by range requests."""

import errno
import io
import re
import threading
from functools import cache, cached_property
from typing import Any
from urllib.parse import quote, unquote, urlsplit, urlunsplit

from ceosgeo.sources.files import Address, File
from ceosgeo.sources.streams import Stream

_BLOCK = 2**13
#: A read that carries on from the last one fetches twice as far ahead, up to this many blocks.
_MOST_AHEAD = 256
_BLOCKS_KEPT = 1024
_TIMEOUT_SECONDS = 60
_ATTEMPTS = 3
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
_ERRNOS = {401: errno.EACCES, 403: errno.EACCES, 404: errno.ENOENT, 410: errno.ENOENT}


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


class RemoteFile(File):
    seeks_cheaply = False
    disk_path = None

    def __init__(self, url: str) -> None:
        self.path = url
        try:
            parts = urlsplit(url)
        except ValueError as error:
            raise OSError(errno.EINVAL, f"not a valid URL ({error})", url) from None
        self.name = unquote(parts.path.rpartition("/")[2])
        path, query = (quote(each, "%/:=&?+,;@~!$'()*") for each in (parts.path, parts.query))
        self._url = urlunsplit((parts.scheme, parts.netloc, path, query, ""))
        self._forget()

    def _forget(self) -> None:
        self._blocks: dict[int, bytes] = {}
        self._next, self._ahead, self._lock = -1, 1, threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("_blocks", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._forget()

    @cached_property
    def size(self) -> int:
        first, size = self._request(0, _BLOCK)
        if len(first) == min(size, _BLOCK):
            self._blocks[0] = first
        return size

    @property
    def address(self) -> Address:
        return Address(f"/vsicurl/{self._url}")

    @property
    def stamp(self) -> str:
        return str(self.size)

    def open(self) -> io.RawIOBase:
        return _RemoteStream(self)

    def fetch(self, offset: int, count: int) -> bytes:
        if (stop := min(offset + count, self.size)) <= offset:
            return b""
        wanted = range(offset // _BLOCK, -(-stop // _BLOCK))
        if len(wanted) > _MOST_AHEAD // 2:
            return self._range(offset, stop)
        with self._lock:
            if lacking := [index for index in wanted if index not in self._blocks]:
                self._ahead = min(2 * self._ahead, _MOST_AHEAD) if lacking[0] == self._next else 1
                self._next = max(wanted.stop, lacking[0] + self._ahead)
                data = self._range(lacking[0] * _BLOCK, min(self._next * _BLOCK, self.size))
                for at in range(0, len(data), _BLOCK):
                    self._blocks[lacking[0] + at // _BLOCK] = data[at : at + _BLOCK]
            found = b"".join(self._blocks[index] for index in wanted)
            for index in list(self._blocks)[:-_BLOCKS_KEPT]:
                del self._blocks[index]
        return found[offset % _BLOCK :][: stop - offset]

    def _range(self, start: int, stop: int) -> bytes:
        data, size = self._request(start, stop)
        while data and start + len(data) < stop:  # A server may send less than was asked for.
            data += self._request(start + len(data), stop)[0]
        if size != self.size:
            raise self.damaged(f"it changed on the server, from {self.size:,} bytes to {size:,}")
        return data

    def _request(self, start: int, stop: int) -> tuple[bytes, int]:
        """The bytes, and the size of the whole. A dropped connection is tried again."""
        from http.client import HTTPException, InvalidURL
        from urllib.error import HTTPError

        cause: object = None
        for _ in range(_ATTEMPTS):
            try:
                answer = self._ask(start, stop)
            except HTTPError as error:
                error.close()
                if error.code == 416 and start == 0:
                    return b"", 0
                cause = f"the server answered {error.code} {error.reason}"
                if error.code < 500:
                    raise OSError(_ERRNOS.get(error.code, errno.EIO), cause, self.path) from None
            except (InvalidURL, ValueError) as error:
                raise OSError(errno.EINVAL, f"not a valid URL ({error})", self.path) from None
            except (OSError, HTTPException) as error:
                cause = f"the request failed ({getattr(error, 'reason', None) or repr(error)})"
            else:
                if answer is None:
                    cause = "the server does not answer range requests: download the file"
                    raise OSError(errno.ENOTSUP, cause, self.path)
                return answer
        raise OSError(errno.ECONNABORTED, cause, self.path)

    def _ask(self, start: int, stop: int) -> tuple[bytes, int] | None:
        from http.client import IncompleteRead
        from urllib.request import Request

        headers = {"Range": f"bytes={start}-{stop - 1}", "User-Agent": "ceosgeo"}
        with _opener().open(Request(self._url, headers=headers), timeout=_TIMEOUT_SECONDS) as reply:
            stated = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", ""))
            data = reply.read(stop - start + 1)
        if stated is None:
            if reply.status == 206:
                return None
            # A small file may come whole. So does a login page, which is then named as one.
            is_page = "html" in reply.headers.get("Content-Type", "")
            is_whole = start == 0 and (len(data) <= stop or is_page)
            return (data[:stop], len(data[:stop])) if is_whole else None
        size = int(stated[3])
        if int(stated[1]) != start or len(data) != int(stated[2]) + 1 - start:
            raise IncompleteRead(b"", min(stop, size) - start)
        return data, size


@cache
def _opener() -> Any:
    """Built by hand, so that no redirect leads to a scheme other than http(s)."""
    from urllib import request

    opener = request.OpenerDirector()
    for kind in (
        request.ProxyHandler,
        request.HTTPHandler,
        request.HTTPSHandler,
        request.HTTPRedirectHandler,
        request.HTTPDefaultErrorHandler,
        request.HTTPErrorProcessor,
        request.UnknownHandler,
    ):
        opener.add_handler(kind())
    return opener


class _RemoteStream(Stream):
    def __init__(self, file: RemoteFile) -> None:
        super().__init__(lambda: file.size)
        self._file = file

    def read_at(self, offset: int, into: memoryview) -> int:
        data = self._file.fetch(offset, len(into))
        into[: len(data)] = data
        return len(data)
