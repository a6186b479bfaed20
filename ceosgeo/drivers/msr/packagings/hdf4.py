"""Reading an HDF4 file as plain data, through pyhdf."""

import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np

from ceosgeo import limits
from ceosgeo.errors import MissingExtraError
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

#: The HDF4 library keeps global state.
_lock = threading.Lock()


class Content(NamedTuple):
    """What was read of an HDF4 file, all by name."""

    attributes: dict[str, Any]
    #: Of every data set, wanted or not.
    shapes: dict[str, tuple[int, ...]]
    datasets: dict[str, Array]
    #: HDF4's tables, each as a list of values for each field.
    vdata: dict[str, dict[str, list[Any]]]


def read_all(file: File, wanted: Callable[[str], bool]) -> Content:
    """Read the attributes, and the data sets and tables whose names are `wanted`."""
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
            content = _scientific_data(path, wanted, file)
            return content._replace(vdata=_vdata(path, wanted))
        except (HDF4Error, ValueError, TypeError) as error:
            raise file.damaged(f"the HDF4 file is cut short or broken ({error})") from None


@contextmanager
def _on_disk(file: File) -> Iterator[str]:
    """Copy the file to a temporary folder, as HDF4 takes only a path. A scene is some 4 MB."""
    with tempfile.TemporaryDirectory(prefix="ceosgeo-") as folder:
        path = os.path.join(folder, "MSR2")
        with open(path, "wb") as copy:
            copy.write(file.read(0, file.size))
        yield path


def _scientific_data(path: str, wanted: Callable[[str], bool], file: File) -> Content:
    """Read all but the tables, which HDF4 keeps behind another interface."""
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
    return Content(attributes, shapes, datasets, vdata={})


def _vdata(path: str, wanted: Callable[[str], bool]) -> dict[str, dict[str, list[Any]]]:
    """Read each Vdata field as one list, whether it came in one record or in many."""
    from pyhdf.HDF import HDF

    vdata: dict[str, dict[str, list[Any]]] = {}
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
                field_names = table.inquire()[2]
                rows = table.read(count)
                columns = zip(field_names, zip(*rows, strict=True), strict=True)
                vdata[name] = {key: np.ravel(values).tolist() for key, values in columns}
    return vdata


def plain(value: Any) -> Any:
    """Convert an HDF4 value to Python: text without its NUL, an array as a list or a number."""
    if isinstance(value, str):
        return value.strip("\0 ")
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.kind == "S":
        texts = [plain(row.tobytes().decode("ascii", "replace")) for row in np.atleast_2d(value)]
        return texts if value.ndim > 1 else texts[0]
    return value.item() if value.size == 1 else value.tolist()
