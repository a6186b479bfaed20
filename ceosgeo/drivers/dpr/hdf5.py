"""Opening a granule, and reading its attributes in whatever form a subsetter left them."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File


@contextmanager
def opened(file: File) -> Iterator[Any]:
    """Open a granule through a stream of our own.

    HDF5 refuses to open one path twice with unlike flags, and locks it. This way it neither sees
    nor disturbs the user's own h5py, xarray or netCDF4 handle.
    """
    _flush_writers(file)
    with io.BufferedReader(file.open()) as stream:
        with faults_named(file):
            root = h5py.File(stream, "r", locking=False)
        with root:
            yield root


def _flush_writers(file: File) -> None:
    """Bring to disk what this process has written to the file with h5py."""
    for handle in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE) if file.disk_path else ():
        with suppress(ValueError, RuntimeError, OSError):  # Another thread may close its file.
            is_writer = handle.get_intent() & h5py.h5f.ACC_RDWR
            if is_writer and os.path.samefile(handle.name, file.disk_path or ""):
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
    for name in (name.encode(errors="surrogateescape") for name in names):
        if h5py.h5a.exists(identifier, name):
            stored = h5py.h5a.open(identifier, name)
            if (shape := stored.shape) is None or 0 in shape:
                return None
            values = np.zeros(shape, dtype := stored.dtype)
            stored.read(values, mtype=h5py.h5t.py_create(dtype))
            value = values.flat[0]
            value = value.item() if isinstance(value, np.generic) else value
            value = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
            return value if isinstance(value, str | int | float) else None
    return None


def header(text: object) -> dict[str, str]:
    """Parse lines of `Key=Value;`. A value may be empty, or hold another `=`."""
    lines = text.splitlines() if isinstance(text, str) else []
    pairs = (line.strip().removesuffix(";").partition("=") for line in lines)
    return {key.strip(): value.strip() for key, equals, value in pairs if equals}


def file_header(root: Any) -> dict[str, str]:
    """Read the granule's main header, under any name that a subsetter gives it."""
    return header(attribute(root, "FileHeader", "HDF5_GLOBAL.FileHeader", "HDF5_GLOBAL_FileHeader"))


def headers(holder: Any) -> dict[str, Any]:
    """Read every attribute, and parse those that are lists of keys and values."""
    values = {str(name): attribute(holder, name) for name in holder.attrs}
    return {
        name: header(value) if isinstance(value, str) and ";\n" in value else value
        for name, value in values.items()
    }
