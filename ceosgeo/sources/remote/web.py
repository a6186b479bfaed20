"""Files behind http(s) URLs, read by range requests through logins and redirects."""

import errno
import os
import re
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING
from urllib.parse import unquote, urljoin, urlsplit

from ceosgeo.errors import CeosgeoError
from ceosgeo.sources.remote import login, urls
from ceosgeo.sources.remote.ranged_file import CONNECTIONS, Identity, RangedFile
from ceosgeo.sources.remote.retries import TransientError, changed, failure

if TYPE_CHECKING:
    from requests import Response, Session

#: In seconds: to connect, and between two packets.
_TIMEOUTS = (15, 60)
_MOST_REDIRECTS = 12
#: A longer reply that is not wanted is cut off, and its connection with it.
_WORTH_DRAINING = 2**16
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
#: Answers after which another try may work.
_TRANSIENT = (408, 429, 500, *range(502, 505), *range(506, 600))
#: What servers answer to a signature that is too old.
_EXPIRED = (400, 401, 403, 404, 410)


@cache
def session(process: int, user: object) -> "Session":
    """Return the connections and cookies of one process, for one user's name or headers."""
    import requests

    client = requests.Session()
    client.headers.update({"User-Agent": "ceosgeo", "Accept-Encoding": "identity"})
    client.auth = lambda request: request  # Or requests would choose from .netrc by its own rules.
    for scheme in ("http://", "https://"):
        client.mount(scheme, requests.adapters.HTTPAdapter(pool_maxsize=2 * CONNECTIONS))
    return client


class RemoteFile(RangedFile):
    """A file on an http(s) server. `headers` go to its own host and no other."""

    def __init__(self, url: str, headers: Mapping[str, str] | None = None) -> None:
        path = urls.shown(url)
        super().__init__(path, unquote(path.partition("#")[0].rpartition("/")[2]))
        self._url = url
        self._headers = dict(headers or {})
        self.needs_more_than_path = bool(headers)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        #: Where the redirects last ended.
        self._own_link: str | None = None
        self._own_resolving = threading.Lock()

    def with_secrets(self, path: str) -> str:
        return urls.with_secrets(path, self._url)

    def _request(self, start: int, stop: int) -> tuple[bytes, Identity]:
        with self._faults_named():
            reply = self._reply({"Range": f"bytes={start}-{stop - 1}"})
            try:
                return self._content(reply, start, stop)
            finally:
                _release(reply)

    def _reply(self, headers: dict[str, str]) -> "Response":
        """Ask where the redirects last ended, and go the whole way again if that has expired."""
        link = self._own_link
        if link:
            reply = self._redirected(link, headers)
            if link == self._url or not (reply.status_code in _EXPIRED or _is_page(reply)):
                return reply
            _release(reply)
        with self._own_resolving:  # One login serves all threads, through its cookie.
            return self._redirected(self._url, headers)

    def _redirected(self, url: str, headers: dict[str, str]) -> "Response":
        user = urlsplit(self._url).netloc.rpartition("@")[0]
        client = session(os.getpid(), (user, *self._headers.items()))
        for _ in range(_MOST_REDIRECTS):
            # Parsed by requests first, so that the host that is judged is the one that is asked.
            bare = _normalised(url)
            reply = client.get(
                bare,
                headers=headers | self._login_headers(bare),
                stream=True,
                allow_redirects=False,
                timeout=_TIMEOUTS,
            )
            target = client.get_redirect_target(reply)
            if target is None:
                if reply.status_code == 206:
                    self._own_link = url
                return reply
            _release(reply)
            url = urljoin(bare, target)
            if not urls.is_url(url):
                raise failure("the server redirects to what is no http(s) URL", self.path)
        raise self._refusal(reply, "the redirects go round in a circle", errno.EPERM)

    def _login_headers(self, url: str) -> dict[str, str]:
        """Return the credentials that this URL's host may see."""
        headers = {}
        credentials = login.authorization(url, self._url)
        if credentials:
            headers["Authorization"] = credentials
        if login.origin(url) == login.origin(self._url):
            headers.update(self._headers)
        return headers

    def _content(self, reply: "Response", start: int, stop: int) -> tuple[bytes, Identity]:
        status = reply.status_code
        headers = reply.headers
        version = headers.get("ETag", "").removeprefix("W/") or headers.get("Last-Modified", "")
        if status == 416:
            if start or self._identity:
                raise changed(self.path)
            return b"", Identity(0, version)
        if status not in (200, 206):
            raise self._error(reply)
        answered = urlsplit(reply.url)
        asked = urlsplit(_normalised(self._url))
        is_elsewhere = answered.netloc != asked.netloc or answered.path != asked.path
        if _is_page(reply) and (is_elsewhere or self._own_link):
            raise self._refusal(reply, "the server sends a web page instead", errno.EACCES)
        stated = _CONTENT_RANGE.fullmatch(headers.get("Content-Range", ""))
        data: bytes = reply.raw.read(stop - start + 1, decode_content=False)
        if len(data) <= stop - start:
            reply.raw.read(1, decode_content=False)  # Raises if the connection was dropped.
        if stated:
            first, last, size = map(int, stated.groups())
            if first != start or len(data) != last + 1 - start:
                raise TransientError("the request failed (other bytes came than were asked for)")
            return data, Identity(size, version)
        # A small file may come whole. So does a login page, which is then named as one.
        if status == 200 and start == 0 and (len(data) <= stop or _is_page(reply)):
            return data[:stop], Identity(len(data[:stop]), version)
        cause = "the server does not answer range requests with a size: download the file"
        raise OSError(errno.ENOTSUP, cause, self.path)

    def _error(self, reply: "Response") -> Exception:
        status = reply.status_code
        cause = f"the server answered {status} {urls.scrubbed(reply.reason)}".strip()
        if status in _TRANSIENT:
            return TransientError(cause, _retry_after(reply))
        if status in (401, 403):
            # Only a 401 is surely about the login: S3 answers 403 for a name that it lacks.
            code = errno.EPERM if status == 401 else errno.EACCES
            return self._refusal(reply, cause, code)
        if status in (404, 410):
            return OSError(errno.ENOENT, cause, self.path)
        return failure(cause, self.path)

    def _refusal(self, reply: "Response", cause: str, code: int) -> OSError:
        advice = login.advice(reply.url, self._url, "Authorization" in reply.request.headers)
        body = b""
        with suppress(Exception):  # The refusal matters more than its reason.
            body = reply.raw.read(_WORTH_DRAINING, decode_content=True)
        return OSError(code, f"{cause}. {advice}{login.resolution(reply.url, body)}", self.path)

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        """Replace the libraries' errors, whose messages quote whole URLs."""
        from requests import exceptions
        from urllib3.exceptions import HTTPError

        try:
            yield
        except CeosgeoError:
            raise
        except exceptions.InvalidHeader:
            raise OSError(errno.EINVAL, "a header is not valid", self.path) from None
        except ValueError:
            raise OSError(errno.EINVAL, "not a valid URL", self.path) from None
        except (exceptions.RequestException, HTTPError) as error:
            root = _root_cause(error)
            reason = getattr(root, "strerror", None) or str(root) or type(root).__name__
            cause = f"the request failed ({urls.scrubbed(reason)})"
            # A wrong address or certificate does not mend itself.
            is_unknown = isinstance(root, socket.gaierror | ConnectionRefusedError)
            if (is_unknown and not self._identity) or "CERTIFICATE" in cause:
                raise failure(cause, self.path) from None
            raise TransientError(cause) from None


def _root_cause(error: BaseException) -> BaseException:
    while True:
        deeper = error.__cause__ or error.__context__
        if deeper is None:
            return error
        error = deeper


def _normalised(url: str) -> str:
    """Return the URL as it is sent, without a name or password."""
    from requests import PreparedRequest

    request = PreparedRequest()
    request.prepare_url(url, None)
    parts = urlsplit(request.url or "")
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()


def _is_page(reply: "Response") -> bool:
    return reply.status_code == 200 and "html" in reply.headers.get("Content-Type", "")


def _retry_after(reply: "Response") -> float:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
    except InvalidHeader:
        return 0.0


def _release(reply: "Response") -> None:
    """Hand the connection back for the next request, unless much is still to come on it."""
    left = reply.raw.length_remaining
    if left is not None and left <= _WORTH_DRAINING:
        reply.raw.drain_conn()
        reply.raw.release_conn()
    else:
        reply.close()
