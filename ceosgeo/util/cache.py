"""A least-recently-used cache of bounded size, which threads share."""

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


class Cache(ForkAware):
    """A cache of arrays, bytes and tuples of them. All owners share `most_bytes`."""

    def __init__(self, most_bytes: int) -> None:
        self._room = most_bytes
        self._values: OrderedDict[_Key, Any] = OrderedDict()
        super().__init__()

    def _start_in_process(self) -> None:
        self._in_work: dict[_Key, threading.Lock] = {}
        # Reentrant, as a dataset's finaliser may run at any point and call `drop`.
        self._lock = threading.RLock()

    def find(self, owner: Hashable, key: Hashable) -> Any:
        """Return the value, or None if it is not cached."""
        with self._lock:
            if (value := self._values.pop((owner, key), None)) is not None:
                self._values[owner, key] = value
            return value

    def put(self, owner: Hashable, key: Hashable, value: Any) -> None:
        with self._lock:
            if (owner, key) not in self._values:
                self._values[owner, key] = value
                self._room -= _size(value)
            while self._room < 0 and len(self._values) > 1:
                self._room += _size(self._values.popitem(last=False)[1])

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
        with self._lock:
            for key in [each for each in list(self._values) if each[0] is owner]:
                if (value := self._values.pop(key, None)) is not None:
                    self._room += _size(value)


def _size(value: Any) -> int:
    if isinstance(value, tuple):
        return _OVERHEAD + sum(map(_size, value))
    return _OVERHEAD + (len(value) if isinstance(value, bytes) else getattr(value, "nbytes", 0))
