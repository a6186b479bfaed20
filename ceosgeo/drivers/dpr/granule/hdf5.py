"""Opening a granule, and reading its attributes in whatever form a subsetter left them."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File

_SHORT_TEXT = np.dtype("S128")
#: NumPy's type, and HDF5's.
_CONVERSIONS = {
    str: (_SHORT_TEXT, h5py.h5t.py_create(_SHORT_TEXT)),
    float: (np.dtype("f8"), h5py.h5t.NATIVE_DOUBLE),
}
#: Runs of bytes are read as one if that is no more than this many times their length.
_WORTH_JOINING = 4


class Root(h5py.File):  # type: ignore[misc]
    """An open granule, whose bytes can also be had as they are stored."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        super().__init__(stream, "r", locking=False)
        self._stream = stream

    @cached_property
    def has_user_block(self) -> bool:
        return bool(self.userblock_size)

    def stored_bytes(self, spans: Sequence[tuple[int, int]]) -> list[memoryview]:
        """Read some runs of bytes, each given by its offset and its length."""
        offsets, lengths = zip(*spans, strict=True)
        start = min(offsets)
        reach = max(offsets) + max(lengths) - start
        if reach > _WORTH_JOINING * sum(lengths):
            return [self._read(offset, length) for offset, length in spans]
        joined = self._read(start, reach)
        return [joined[offset - start : offset - start + length] for offset, length in spans]

    def _read(self, offset: int, length: int) -> memoryview:
        with h5py._objects.phil:  # HDF5 uses the stream under this lock.
            self._stream.seek(offset)
            return memoryview(self._stream.read(length))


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


def attribute(holder: Any, *names: str, likely: type[str | float] | None = None) -> Any:
    """Read the first of these attributes that exists, as text or a number; else None.

    One that is `likely` a short text, or a number, is read in half the time if it is so.
    """
    # By h5py's low level, which takes a third of the time: a granule has a thousand of these.
    identifier = holder.id if isinstance(holder, h5py.HLObject) else holder
    for name in names:
        encoded = name.encode(errors="surrogateescape")
        if not h5py.h5a.exists(identifier, encoded):
            continue
        stored = h5py.h5a.open(identifier, encoded)
        value = _converted(stored, likely) if likely else None
        return _first_value(stored) if value is None else value
    return None


def _converted(stored: Any, kind: type[str | float]) -> str | float | None:
    """Have HDF5 convert an attribute, without asking for its type and shape. None if it cannot."""
    dtype, memory_type = _CONVERSIONS[kind]
    try:
        size = stored.get_storage_size()
        if not 0 < size < _SHORT_TEXT.itemsize:
            return None
        # h5py does not check that the values fit. There are no more of them than of their bytes.
        values = np.zeros(size, dtype)
        stored.read(values, mtype=memory_type)
    except (TypeError, ValueError, OSError, RuntimeError):
        return None
    value = values[0].item()
    if kind is float:
        return float(value)
    if len(value) >= _SHORT_TEXT.itemsize - 1:  # Text of variable length was cut.
        return None
    return str(value.decode("utf-8", "replace"))


def _first_value(stored: Any) -> str | int | float | None:
    """Read an open attribute's first value, if it has one and that is text or a number."""
    shape = stored.shape
    if shape is None or 0 in shape:
        return None
    dtype = stored.dtype
    values = np.zeros(shape, dtype)
    stored.read(values, mtype=h5py.h5t.py_create(dtype))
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
