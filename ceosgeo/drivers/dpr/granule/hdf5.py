"""Opening a granule, and reading its attributes in whatever form a subsetter left them."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import h5py
import numpy as np

from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File


class Root(h5py.File):  # type: ignore[misc]
    """An open granule, whose bytes can also be had as they are stored."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        super().__init__(stream, "r", locking=False)
        self._stream = stream

    def stored_bytes(self, spans: Iterable[tuple[int, int]]) -> list[bytes]:
        """Read some runs of bytes, each given by its offset and its length."""
        runs = []
        with h5py._objects.phil:  # HDF5 uses the stream under this lock.
            for offset, length in spans:
                self._stream.seek(offset)
                runs.append(self._stream.read(length))
        return runs


#: The granule that `kept_open` has open for this thread, and for those that it starts.
_kept: ContextVar[tuple[File, Root] | None] = ContextVar("kept", default=None)


@contextmanager
def kept_open(file: File) -> Iterator[None]:
    """Open a granule once for all that is read of it within the context."""
    with opened(file) as root:
        token = _kept.set((file, root))
        try:
            yield
        finally:
            _kept.reset(token)


@contextmanager
def opened(file: File) -> Iterator[Root]:
    """Open a granule through a stream of our own.

    HDF5 refuses to open one path twice with unlike flags, and locks it. This way it neither sees
    nor disturbs the user's own h5py, xarray or netCDF4 handle.
    """
    kept = _kept.get()
    if kept and kept[0] is file:
        yield kept[1]
        return
    _flush_writers(file)
    with io.BufferedReader(file.open()) as stream:
        with faults_named(file):
            root = Root(stream)
        with root:
            yield root


def _flush_writers(file: File) -> None:
    """Bring to disk what this process has written to the file with h5py."""
    if not file.disk_path:
        return
    for handle in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(ValueError, RuntimeError, OSError):  # Another thread may close its file.
            is_writer = handle.get_intent() & h5py.h5f.ACC_RDWR
            if is_writer and os.path.samefile(handle.name, file.disk_path):
                h5py.h5f.flush(handle)


@contextmanager
def faults_named(file: File) -> Iterator[None]:
    """Turn the errors by which h5py reports a broken file into DamagedProductError."""
    try:
        yield
    except CeosgeoError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        if isinstance(error, OSError) and error.filename:
            raise  # The disk or the server failed, not the file.
        state = "cut short" if "truncated" in str(error) else "broken"
        raise file.damaged(f"the HDF5 file is {state}: {error}") from None


def attribute(holder: Any, *names: str) -> Any:
    """Read the first of these attributes that exists, as text or a number; else None."""
    # By h5py's low level, which takes a third of the time: a granule has a thousand of these.
    identifier = holder.id if isinstance(holder, h5py.HLObject) else holder
    for name in names:
        encoded = name.encode(errors="surrogateescape")
        if h5py.h5a.exists(identifier, encoded):
            return _first_value(h5py.h5a.open(identifier, encoded))
    return None


@lru_cache(maxsize=256)
def _memory_type(dtype: np.dtype[Any], text_kind: object) -> Any:
    """Make HDF5's type for a dtype. Equal dtypes may still differ in their kind of text."""
    return h5py.h5t.py_create(dtype)


def _first_value(stored: Any) -> str | int | float | None:
    """Read an open attribute's first value, if it has one and that is text or a number."""
    shape = stored.shape
    if shape is None or 0 in shape:
        return None
    dtype = stored.dtype
    if dtype.kind not in "iufbS" and not h5py.check_string_dtype(dtype):
        return None
    values = np.zeros(shape, dtype)
    stored.read(values, mtype=_memory_type(dtype, h5py.check_string_dtype(dtype)))
    value = values.flat[0]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    return value if isinstance(value, str | int | float) else None


def header(text: object) -> dict[str, str]:
    """Parse lines of `Key=Value;`. A value may be empty, or hold another `=`."""
    if not isinstance(text, str):
        return {}
    entries = {}
    for line in text.splitlines():
        key, equals, value = line.strip().removesuffix(";").partition("=")
        if equals:
            entries[key.strip()] = value.strip()
    return entries


def root_header(root: Any, name: str) -> dict[str, str]:
    """Read one of the granule's headers, under any name that a subsetter gives it."""
    return header(attribute(root, name, f"HDF5_GLOBAL.{name}", f"HDF5_GLOBAL_{name}"))


def file_header(root: Any) -> dict[str, str]:
    """Read the granule's main header."""
    return root_header(root, "FileHeader")


def headers(holder: Any) -> dict[str, Any]:
    """Read every attribute, and parse those that are lists of keys and values."""
    values = {}
    for name in holder.attrs:
        value = attribute(holder, name)
        if isinstance(value, str) and ";\n" in value:
            value = header(value)
        values[str(name)] = value
    return values
