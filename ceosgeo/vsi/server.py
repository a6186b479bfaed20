"""The process behind the GDAL driver, which serves names to one program until that ends.

Its standard input is a socket, over which the program passes a further socket for each of its
threads. On those, a message is a count of fields, then each field's length and bytes. A request
starts with its kind. A reply starts with `ok`, `absent`, `stranger` or `error`, and the warnings.
`plugins/ceosgeo_gdal/src/child.cpp` is the other end.
"""

import hashlib
import math
import os
import socket
import struct
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BufferedReader
from itertools import count

from ceosgeo.discovery import identify
from ceosgeo.errors import (
    CeosgeoError,
    ProductWarning,
    UnknownProductError,
    collected_warnings,
    warn,
)
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.sources.remote.urls import scrubbed
from ceosgeo.util.claims import remove_unfinished
from ceosgeo.util.gdal_files import Content
from ceosgeo.util.text import explained
from ceosgeo.vsi.served import Reading, open_file, served_for

Reply = Sequence[str | bytes | memoryview]

#: A swath with more values than this is gridded only once the user has chosen what they want.
_MOST_VALUES_UNASKED = 2**24
_LENGTH = struct.Struct("=Q")

_contents: dict[str, Content] = {}
_serials = count(1)
_in_folder = threading.Lock()


def serve() -> None:
    """Answer until the program closes its end, as it does by ending."""
    control = socket.socket(fileno=0)
    with suppress(OSError):
        while True:
            _, descriptors, _, _ = socket.recv_fds(control, 1, 1)
            if not descriptors:
                break
            connection = socket.socket(fileno=descriptors[0])
            threading.Thread(target=_answer_all, args=(connection,), daemon=True).start()
    remove_unfinished()
    os._exit(0)  # A thread may be waiting for a server.


def _answer_all(connection: socket.socket) -> None:
    with connection, connection.makefile("rb") as stream, suppress(OSError, struct.error):
        while True:
            request = _receive(stream)
            _send(connection, _answer(*request))


def _receive(stream: BufferedReader) -> list[str]:
    fields = []
    for _ in range(_length(stream)):
        field = stream.read(_length(stream))
        fields.append(os.fsdecode(field))
    return fields


def _send(connection: socket.socket, reply: Reply) -> None:
    connection.sendall(_LENGTH.pack(len(reply)))
    for field in reply:
        data = os.fsencode(field) if isinstance(field, str) else field
        connection.sendall(_LENGTH.pack(len(data)))
        connection.sendall(data)


def _length(stream: BufferedReader) -> int:
    return int(_LENGTH.unpack(stream.read(_LENGTH.size))[0])


def _answer(kind: str, *fields: str) -> Reply:
    with collected_warnings() as warnings:
        try:
            status, *rest = _ANSWERS[kind](*fields)
        except (CeosgeoError, OSError) as error:
            status = "stranger" if isinstance(error, UnknownProductError) else "error"
            rest = [explained(error)]
        except Exception as error:  # The program must get an answer.
            status = "error"
            rest = [f"{type(error).__name__}: {scrubbed(error)}"]
    distinct_warnings = dict.fromkeys(map(str, warnings))
    return [status, "\n".join(distinct_warnings), *rest]


@contextmanager
def _working_in(folder: str) -> Iterator[None]:
    """Take relative paths as the program means them. All that outlasts this is absolute."""
    with _in_folder:
        with suppress(OSError):
            os.chdir(folder)
        try:
            yield
        finally:
            os.chdir("/")


def _describe(folder: str, path: str, *pairs: str) -> Reply:
    """Give the name to open, if any, then each subdataset's layer and description."""
    with _working_in(folder):
        request = Request.from_texts(dict(zip(pairs[::2], pairs[1::2], strict=True)))
    product = identify(path)
    subdatasets = _subdatasets(product, request)
    layer_name = request.layer or next(iter(product.layers), "")
    layer = product.layers.get(layer_name)
    if layer and layer.geolocation.kind == "swath":
        if request == Request() and math.prod(layer.shape) > _MOST_VALUES_UNASKED:
            cause = f"{layer.name} is large, so it is not gridded unasked"
            remedy = "Open a subdataset, or give LAYER, BANDS or HEIGHT"
            warn(ProductWarning(f"{product.id}: {cause}. {remedy}"))
            return ["ok", "", *subdatasets]
        if not (request.dst_crs or request.like):  # QGIS does not follow geolocation arrays.
            request = replace(request, dst_crs="EPSG:4326")
    return ["ok", served_for(product, request).name, *subdatasets]


def _subdatasets(product: Product, request: Request) -> list[str]:
    """List each layer's name and description, unless one is chosen already."""
    if request.layer:
        return []
    layers = list(product.layers.values())
    if request.dem:
        layers += product.terrain_layers.values()
    fields = []
    for layer in layers:
        fields += [layer.name, _label(layer)]
    return fields


def _label(layer: Layer) -> str:
    units = f" in {layer.units}" if layer.units else ""
    return f"[{'x'.join(map(str, layer.shape))}] {layer.name}{units} ({layer.dtype})"


def _open(folder: str, name: str) -> Reply:
    """Give a handle, the size, text that changes with the content, and the first bytes."""
    content = open_file(name, _working_in(folder))
    if content is None:
        return ["absent"]
    handle = str(next(_serials))
    _contents[handle] = content
    stamps = None
    head = b""
    if isinstance(content, Reading):
        stamps = content.served.stamps
        head = content.served.tiff.head
    version = hashlib.sha256(ascii(stamps).encode()).hexdigest()
    return ["ok", handle, str(content.size), version, head]


def _read(handle: str, offset: str, size: str) -> Reply:
    buffer = memoryview(bytearray(int(size)))
    done = _contents[handle].read_at(int(offset), buffer)
    return ["ok", buffer[:done]]


def _close(handle: str) -> Reply:
    _contents.pop(handle).close()
    return ["ok"]


_ANSWERS: dict[str, Callable[..., Reply]] = {
    "describe": _describe,
    "open": _open,
    "read": _read,
    "close": _close,
}
