"""Reading an HDF4 file as plain data, through pyhdf."""

import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.errors import MissingExtraError
from ceosgeo.sources import File

#: The HDF4 library keeps global state.
_lock = threading.Lock()


def read_all(file: File, wanted: Callable[[str], bool]) -> dict[str, dict[str, Any]]:
    """Read the `attributes`, all data sets' `shapes`, and the wanted `datasets` and `vdata`."""
    try:
        import pyhdf.VS  # noqa: F401  HDF.vstart needs it loaded.
        from pyhdf.error import HDF4Error
    except ImportError:
        advice = "pip install 'ceosgeo[hdf4]'"
        raise MissingExtraError(
            f"{file.path} is an MSR scene in HDF4, which needs: {advice}"
        ) from None
    with _on_disk(file) as path, _lock:
        try:
            return _scientific_data(path, wanted, file) | {"vdata": _vdata(path, wanted)}
        except (HDF4Error, ValueError, TypeError) as error:
            raise file.damaged(f"the HDF4 file is cut short or broken ({error})") from None


@contextmanager
def _on_disk(file: File) -> Iterator[str]:
    """Copy the file to a temporary folder, as HDF4 takes only a path. A scene is some 4 MB."""
    with tempfile.TemporaryDirectory(prefix="ceosgeo-") as folder:
        with open(path := os.path.join(folder, "MSR2"), "wb") as copy:
            copy.write(file.read(0, file.size))
        yield path


def _scientific_data(path: str, wanted: Callable[[str], bool], file: File) -> dict[str, Any]:
    from pyhdf.SD import SD

    with ExitStack() as stack:
        root = SD(path)
        stack.callback(root.end)
        shapes = {name: tuple(info[1]) for name, info in root.datasets().items()}
        datasets = {}
        for name in filter(wanted, shapes):
            limits.HEADER_BYTES.check(np.prod(shapes[name], dtype=float), f"{file.path}, {name}")
            dataset = root.select(name)
            stack.callback(dataset.endaccess)
            if all(shapes[name]):
                datasets[name] = np.asarray(dataset.get())
        attributes = {name: plain(value) for name, value in root.attributes().items()}
    return {"attributes": attributes, "shapes": shapes, "datasets": datasets}


def _vdata(path: str, wanted: Callable[[str], bool]) -> dict[str, dict[str, list[Any]]]:
    """Read each Vdata field as one list, whether it came in one record or in many."""
    from pyhdf.HDF import HDF

    found: dict[str, dict[str, list[Any]]] = {}
    with ExitStack() as stack:
        root = HDF(path)
        stack.callback(root.close)
        tables = root.vstart()
        stack.callback(tables.end)
        for name, kind, reference, count, *_ in tables.vdatainfo():
            is_internal = kind.startswith(("Dim", "SDSVar", "CoordVar", "Attr"))
            if count and wanted(name) and not is_internal:
                table = tables.attach(reference)
                stack.callback(table.detach)
                columns = zip(table.inquire()[2], zip(*table.read(count), strict=True), strict=True)
                found[name] = {key: np.ravel(values).tolist() for key, values in columns}
    return found


def plain(value: Any) -> Any:
    """Convert an HDF4 value to Python: text without its NUL, an array as a list or a number."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "S":
            texts = [
                plain(row.tobytes().decode("ascii", "replace")) for row in np.atleast_2d(value)
            ]
            return texts if value.ndim > 1 else texts[0]
        return value.item() if value.size == 1 else value.tolist()
    return value.strip("\0 ") if isinstance(value, str) else value
