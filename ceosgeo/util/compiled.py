"""The decorator for loops that numba compiles. It is slow to import, so import its users late."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from ceosgeo.util import notices

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, without the interpreter's lock, and keep the code for later runs."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
        _make_dispensable(dispatcher._cache)
    except (RuntimeError, AttributeError):  # No folder for the cache is writable.
        dispatcher = numba.njit(**options)(function)
    return cast(F, dispatcher)


def _make_dispensable(cache: Any) -> None:
    """Have a cache that is damaged or full cost a compilation. numba would fail, or crash."""
    load = cache.load_overload
    save = cache.save_overload
    files = cache._cache_file
    dump = files._dump
    path_of = files._data_path

    def with_checksum(value: Any) -> bytes:
        data: bytes = dump(value)  # pickle stops at its own end, so numba can still read it.
        return data + zlib.crc32(data).to_bytes(4)

    def checked(name: str) -> Any:
        with open(path_of(name), "rb") as stream:
            data = stream.read()
        if zlib.crc32(data[:-4]).to_bytes(4) != data[-4:]:
            raise ValueError("the compiled code is damaged")
        return pickle.loads(data)

    def load_if_sound(*arguments: Any) -> Any:
        try:
            overload = load(*arguments)
            if overload is not None:
                return overload
        except Exception:
            with suppress(OSError):
                cache.flush()
        notices.on_compile()
        return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    files._dump = with_checksum
    files._load_data = checked
    cache.load_overload = load_if_sound
    cache.save_overload = save_if_possible
