"""Opening a granule, and reading its attributes in whatever form a subsetter left them."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import h5py
import numpy as np

from ceosgeo.errors import CeosgeoError
from ceosgeo.sources import File
from ceosgeo.sources.files import DiskFile


@contextmanager
def opened(file: File) -> Iterator[Any]:
    with ExitStack() as stack:
        stream = stack.enter_context(file.open())
        with faults_named(file):
            # Unlocked, as archives are often on read-only or network disks.
            root = (
                h5py.File(file.disk_path, "r", locking=False)
                if isinstance(file, DiskFile)
                else h5py.File(io.BufferedReader(stream), "r")
            )
        with root:
            yield root


@contextmanager
def faults_named(file: File) -> Iterator[None]:
    """h5py reports a broken file as any of these."""
    try:
        yield
    except CeosgeoError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        state = "cut short" if "truncated" in str(error) else "broken"
        raise file.damaged(f"the HDF5 file is {state}: {error}") from None


def attribute(holder: Any, *names: str) -> Any:
    """The first of these that exists, as text or a number; None if there is none."""
    for name in names:
        if name in holder.attrs:
            values = np.ravel(holder.attrs[name])
            value = values[0] if values.size else None
            value = value.item() if isinstance(value, np.generic) else value
            value = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
            return value if isinstance(value, str | int | float) else None
    return None


def header(text: object) -> dict[str, str]:
    """Lines of `Key=Value;`. A value may be empty, or hold another `=`."""
    lines = text.splitlines() if isinstance(text, str) else []
    pairs = (line.strip().removesuffix(";").partition("=") for line in lines)
    return {key.strip(): value.strip() for key, equals, value in pairs if equals}


def headers(holder: Any) -> dict[str, Any]:
    """Every attribute, with those that are lists of keys and values parsed."""
    values = {str(name): attribute(holder, name) for name in holder.attrs}
    return {
        name: header(value) if isinstance(value, str) and ";\n" in value else value
        for name, value in values.items()
    }
