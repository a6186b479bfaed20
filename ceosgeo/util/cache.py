"""Least-recently-used caches, which share one budget of memory."""

import math
import threading
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar, cast

from cachetools import LRUCache

from ceosgeo.util.forks import ForkAware
from ceosgeo.util.settings import cache_bytes

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)

#: The object that a value belongs to, and the value's key there.
_Key = tuple[Hashable, Hashable]
#: In bytes: what an entry costs beside its data.
_OVERHEAD = 512


class _Budget(ForkAware):
    """What all caches share. When it is spent, the fullest gives way, so headers outlast pixels."""

    def __init__(self) -> None:
        self.caches: list[Cache] = []
        super().__init__()

    @cached_property
    def most_bytes(self) -> int:
        return cache_bytes()

    def _start_in_process(self) -> None:
        # Reentrant, as a dataset's finaliser may run at any point and call `drop`.
        self.lock = threading.RLock()

    def enforce(self) -> None:
        """Evict until the budget holds. Each cache keeps its latest value, which is in use."""
        while sum(cache.values.currsize for cache in self.caches) > self.most_bytes:
            with_spares = [cache.values for cache in self.caches if len(cache.values) > 1]
            if not with_spares:
                return
            fullest = max(with_spares, key=lambda values: values.currsize)
            fullest.popitem()


_budget = _Budget()


class Cache(ForkAware):
    """A cache of arrays, bytes and tuples of them, within the common budget."""

    def __init__(self) -> None:
        self.values: LRUCache[_Key, Any] = LRUCache(math.inf, getsizeof=_size)
        _budget.caches.append(self)
        super().__init__()

    def _start_in_process(self) -> None:
        self._in_work: dict[_Key, threading.Lock] = {}

    def find(self, owner: Hashable, key: Hashable) -> Any:
        """Return the value, or None if it is not cached."""
        with _budget.lock:
            return self.values.get((owner, key))

    def put(self, owner: Hashable, key: Hashable, value: Any) -> None:
        with _budget.lock:
            self.values.setdefault((owner, key), value)
            _budget.enforce()

    def get(self, owner: Hashable, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the value, computing it if need be. Other threads that want it wait."""
        value = self.find(owner, key)
        if value is not None:
            return cast(T, value)
        with self._in_work.setdefault((owner, key), threading.Lock()):
            try:
                value = self.find(owner, key)
                if value is None:
                    value = compute()
                    self.put(owner, key, value)
            finally:
                self._in_work.pop((owner, key), None)
        return cast(T, value)

    def get_all(self, owner: Hashable, keys: Sequence[K], compute: Callable[[K], T]) -> list[T]:
        """Return several values. Those that another thread is computing are waited for last."""
        values: dict[K, T] = {}
        for key in keys:
            if (owner, key) not in self._in_work:
                values[key] = self.get(owner, key, partial(compute, key))
        for key in keys:
            if key not in values:
                values[key] = self.get(owner, key, partial(compute, key))
        return [values[key] for key in keys]

    def drop(self, owner: Hashable) -> None:
        with _budget.lock:
            for key in list(self.values):
                if key[0] == owner:
                    self.values.pop(key, None)


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return _OVERHEAD + sum(map(_size, value))
    if isinstance(value, bytes):
        return _OVERHEAD + len(value)
    return _OVERHEAD + getattr(value, "nbytes", 0)
