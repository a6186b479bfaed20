"""Telling a temporary file or folder that is in use from one that a killed process left."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

#: In seconds. Where there are no locks, what has not changed for so long counts as left behind.
_LONG_AGO = 86_400
#: Other threads may still add to a folder while it is removed.
_REMOVAL_TRIES = 3

#: This process's temporary files and folders, each with the id of the process that made it.
unfinished: dict[str, int] = {}


@contextmanager
def claimed(path: str) -> Iterator[None]:
    """Mark a file or folder as in use, until the context or the process ends."""
    unfinished[path] = os.getpid()
    descriptor = None
    with suppress(OSError):
        descriptor = _locked(path)
    try:
        yield
    finally:
        unfinished.pop(path, None)
        if descriptor is not None:
            os.close(descriptor)


def remove_unfinished() -> None:
    """Remove this process's temporary files, before it ends without unwinding."""
    for path, owner in list(unfinished.items()):
        if owner != os.getpid():
            continue
        for _ in range(_REMOVAL_TRIES):
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):
                os.remove(path)


def is_abandoned(path: str) -> bool:
    """Test whether no living process has claimed a file or folder."""
    try:
        os.close(_locked(path))
    except (BlockingIOError, FileNotFoundError):
        return False
    except OSError:
        with suppress(OSError):
            return time.time() - os.path.getmtime(path) > _LONG_AGO
        return False
    return True


def _locked(path: str) -> int:
    if sys.platform == "win32":
        raise OSError("no locks")
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
