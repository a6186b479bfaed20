"""Least-recently-used caches, which share one budget of memory."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

from ceosgeo.util.forks import ForkAware

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

#: The object that a value belongs to, and the value's key there.
_Key = tuple[Hashable, Hashable]
#: In bytes: what an entry costs beside its data.
_OVERHEAD = 512


#: In bytes, for all caches together, unless CEOSGEO_CACHE_MB says otherwise.
_BUDGET = 640 * 2**20


class _Budget(ForkAware):
    """What all caches share. When it is spent, the fullest gives way, so headers outlast pixels."""

    def __init__(self) -> None:
        self.caches: list[Cache] = []
        given = os.environ.get("CEOSGEO_CACHE_MB", "")
        self.most_bytes = int(given) * 2**20 if given.isdecimal() else _BUDGET
        super().__init__()

    def _start_in_process(self) -> None:
        # Reentrant, as a dataset's finaliser may run at any point and call `drop`.
        self.lock = threading.RLock()

    def enforce(self) -> None:
        while sum(cache.used for cache in self.caches) > self.most_bytes:
            if not any(map(Cache.evict, sorted(self.caches, key=lambda cache: -cache.used))):
                return


_budget = _Budget()


class Cache(ForkAware):
    """A cache of arrays, bytes and tuples of them, within `most_bytes` of the common budget."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self.used = most_bytes, 0
        self._values: OrderedDict[_Key, Any] = OrderedDict()
        _budget.caches.append(self)
        super().__init__()

    def _start_in_process(self) -> None:
        self._in_work: dict[_Key, threading.Lock] = {}

    def evict(self) -> bool:
        """Drop the longest unused value, unless it is the only one."""
        if can := len(self._values) > 1:
            self.used -= _size(self._values.popitem(last=False)[1])
        return can

    def find(self, owner: Hashable, key: Hashable) -> Any:
        """Return the value, or None if it is not cached."""
        with _budget.lock:
            if (value := self._values.pop((owner, key), None)) is not None:
                self._values[owner, key] = value
            return value

    def put(self, owner: Hashable, key: Hashable, value: Any) -> None:
        with _budget.lock:
            if (owner, key) not in self._values:
                self._values[owner, key] = value
                self.used += _size(value)
            while self.used > self._most_bytes and self.evict():
                pass
            _budget.enforce()

    def get(self, owner: Hashable, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value, computing it if need be. Other threads that want it wait."""
        if (value := self.find(owner, key)) is not None:
            return cast(T, value)
        with self._in_work.setdefault((owner, key), threading.Lock()):
            try:
                if (value := self.find(owner, key)) is None:
                    self.put(owner, key, value := compute())
            finally:
                self._in_work.pop((owner, key), None)
        return cast(T, value)

    def get_all(self, owner: Hashable, keys: Sequence[K], compute: Callable[[K], T]) -> list[T]:
        """Return several values. Those that another thread is computing are waited for last."""
        found = {
            key: self.get(owner, key, partial(compute, key))
            for key in keys
            if (owner, key) not in self._in_work
        }
        return [
            found[key] if key in found else self.get(owner, key, partial(compute, key))
            for key in keys
        ]

    def drop(self, owner: Hashable) -> None:
        with _budget.lock:
            for key in [key for key in list(self._values) if key[0] == owner]:
                if (value := self._values.pop(key, None)) is not None:
                    self.used -= _size(value)


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return _OVERHEAD + sum(map(_size, value))
    return _OVERHEAD + (len(value) if isinstance(value, bytes) else getattr(value, "nbytes", 0))
