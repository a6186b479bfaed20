"""Keeping the driver's cache within its size. `src/cache.cpp` says how entries are locked."""

import fcntl
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

#: Nothing else in the folder is ever removed.
_ENTRY = re.compile(r"[0-9a-f]{16}-[A-Za-z0-9]{6}")
#: In bytes. Each entry counts as at least this, which bounds their number too.
_SMALLEST = 2**20
#: Seconds within which a new entry's maker has surely locked it.
_GRACE = 60


def evict(newest: Path, limit: int) -> None:
    """Remove the entries that `newest` replaces, then the longest unused beyond `limit` bytes.

    One that is open in any program stays.
    """
    found = []
    for entry in newest.parent.iterdir():
        if _ENTRY.fullmatch(entry.name):
            with suppress(OSError):  # Another process may be removing it.
                size = max(_SMALLEST, sum(each.stat().st_size for each in entry.iterdir()))
                found.append(((entry / "lock").stat().st_mtime, size, entry))
    total = sum(size for _, size, _ in found)
    key = newest.name.partition("-")[0]
    for used, size, entry in sorted(found, key=lambda e: (not e[2].name.startswith(key), e)):
        if (entry / "manifest.json").exists():
            is_due = total > limit or entry.name.startswith(key)
        else:
            is_due = used < time.time() - _GRACE
        if is_due and entry != newest and _removed(entry):
            total -= size


def _removed(entry: Path) -> bool:
    try:
        with open(entry / "lock", "r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            (entry / "manifest.json").unlink(missing_ok=True)
            shutil.rmtree(entry)
    except OSError:
        return False
    return True
