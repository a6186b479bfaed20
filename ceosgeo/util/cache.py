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
#: Of the budget. One pass over a scene would otherwise fill it all with what is never read again.
_MOST_SHARE = 0.3


class _Budget(ForkAware):
    """What all caches share. When it is spent, the fullest gives way, so headers outlast pixels."""

    def __init__(self) -> None:
        self.caches: list[Cache] = []
        #: Owners whose values are to go, as soon as no call is under way.
        self.pending_drops: list[tuple[Cache, Hashable]] = []
        super().__init__()

    @cached_property
    def most_bytes(self) -> int:
        return cache_bytes()

    def _start_in_process(self) -> None:
        # Reentrant, as a dataset's finaliser may run at any point and call `drop`.
        self._lock = threading.RLock()
        self._is_busy = False

    def exclusively(self, action: Callable[..., T], *arguments: Any) -> T:
        """Run an action on the caches, which no other thread and no `drop` interrupts.

        A finaliser's `drop` waits for the end, as cachetools changes several tables in one call.
        """
        with self._lock:
            if self._is_busy:
                return action(*arguments)
            try:
                self._is_busy = True
                self._carry_out_drops()
                result = action(*arguments)
                self._carry_out_drops()
            finally:
                self._is_busy = False
            return result

    def _carry_out_drops(self) -> None:
        while self.pending_drops:
            cache, owner = self.pending_drops.pop()
            for key in list(cache.values):
                if key[0] == owner:
                    cache.values.pop(key, None)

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
    """A cache of arrays, bytes and tuples of them, within the common budget.

    `may_fill_budget` is for values that a job reads over and over, however many they are.
    """

    def __init__(self, *, may_fill_budget: bool = False) -> None:
        self._share = 1.0 if may_fill_budget else _MOST_SHARE
        self.values: LRUCache[_Key, Any] = LRUCache(math.inf, getsizeof=_size)
        _budget.caches.append(self)
        super().__init__()

    def _start_in_process(self) -> None:
        self._in_work: dict[_Key, threading.Lock] = {}

    def find(self, owner: Hashable, key: Hashable) -> Any:
        """Return the value, or None if it is not cached."""
        return _budget.exclusively(self.values.get, (owner, key))

    def take(self, owner: Hashable, key: Hashable) -> Any:
        """Return the value and forget it. None if it is not cached."""
        return _budget.exclusively(self.values.pop, (owner, key), None)

    def put(self, owner: Hashable, key: Hashable, value: Any) -> None:
        _budget.exclusively(self._store, (owner, key), value)

    def _store(self, key: _Key, value: Any) -> None:
        self.values.setdefault(key, value)
        while len(self.values) > 1 and self.values.currsize > self._share * _budget.most_bytes:
            self.values.popitem()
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
        """Forget an owner's values. A finaliser may call this, even within another call."""
        _budget.exclusively(_budget.pending_drops.append, (self, owner))


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return _OVERHEAD + sum(map(_size, value))
    if isinstance(value, bytes):
        return _OVERHEAD + len(value)
    return _OVERHEAD + getattr(value, "nbytes", 0)
