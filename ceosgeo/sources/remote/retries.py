"""Trying again after a failure that may pass, for a bounded time.

urllib3's Retry ends once a reply's headers are in, so it cannot repeat a body that is cut off. Nor
does it serve buckets and file objects.
"""

import errno
import os
import random
import time
from collections.abc import Callable
from itertools import count
from typing import TypeVar

from ceosgeo.errors import OptionError

T = TypeVar("T")

_VARIABLE = "CEOSGEO_RETRY_SECONDS"
_DEFAULT_SECONDS = 120.0
_MOST_TRIES = 7
#: In seconds. Each pause is twice the one before.
FIRST_PAUSE = 0.25


class TransientError(Exception):
    """A failure that may pass. `wait` is how many seconds the server asked to be left alone."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class Retries:
    """The requests for one file. All of them heed a wait that the server asked of one."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._quiet_until = 0.0
        self._cause = ""

    def once(self, request: Callable[[], T]) -> T:
        """Try once, as for what may never be needed. Raises TransientError."""
        wait = self._quiet_until - time.monotonic()
        if wait > 0:
            raise TransientError(self._cause, wait)
        try:
            return request()
        except TransientError as error:
            self._quiet_until = max(self._quiet_until, time.monotonic() + error.wait)
            self._cause = str(error)
            raise

    def until_done(self, request: Callable[[], T]) -> T:
        """Try until it works, or raise a ConnectionError with the last cause."""
        deadline = time.monotonic() + _seconds()
        for tries in count(1):
            try:
                return self.once(request)
            except TransientError as error:
                cause = str(error)
                wait = error.wait
            pause = max(wait, FIRST_PAUSE * 2 ** (tries - 1) * random.uniform(0.8, 1.2))
            if tries == _MOST_TRIES or time.monotonic() + pause > deadline:
                break
            time.sleep(pause)
        if wait >= 1:
            cause += f", and asks for a wait of {wait:.0f} s"
        if tries > 1:
            cause += f"; tried {tries} times"
        raise failure(cause, self._path)


def failure(cause: str, path: str) -> OSError:
    """Make the error of a failed request. By its `filename`, drivers tell it from damage."""
    return OSError(errno.ECONNABORTED, cause, path)


def changed(path: str) -> OSError:
    return failure("the file changed at its source after it was opened; open it again", path)


def _seconds() -> float:
    try:
        return float(os.environ.get(_VARIABLE) or _DEFAULT_SECONDS)
    except ValueError:
        raise OptionError(f"{_VARIABLE} must be a number of seconds") from None
