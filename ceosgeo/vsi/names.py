"""Names under /vsiceosgeo/, which hold a whole request, and the table of what no name may hold."""

import hashlib
import io
import os
import re
import secrets
import threading
import weakref
from collections import OrderedDict
from contextlib import suppress
from pathlib import Path
from typing import cast
from urllib.parse import quote, unquote, unquote_plus

from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product
from ceosgeo.options.repeats import joined_texts
from ceosgeo.options.request import OPTIONS, Request
from ceosgeo.sources.notations import plain
from ceosgeo.sources.paths import Source, name_of
from ceosgeo.sources.remote.file_objects import is_file_object
from ceosgeo.sources.remote.urls import has_scheme, shown
from ceosgeo.util.forks import ForkAware
from ceosgeo.vsi import PREFIX

#: In bytes: what the table keeps alive by itself, and the least that an object counts for.
_MOST_HELD, _AN_OBJECT = 2**26, 2**19
#: GDAL opens no name of over 8,192 characters. A detailed outline, or many tiles, would be.
_LONGEST_VALUE = 3500


class _Table(ForkAware):
    """Values by key. The latest are kept alive, and older objects while others keep them."""

    def __init__(self) -> None:
        self._salt = secrets.token_bytes(16)
        self._latest: OrderedDict[str, tuple[object, int]] = OrderedDict()
        self._alive = weakref.WeakValueDictionary[str, object]()
        self._bytes = 0
        super().__init__()

    def _start_in_process(self) -> None:
        self._lock = threading.RLock()

    def key_for(self, value: object) -> str:
        is_plain = isinstance(value, str | tuple)
        text = ascii(value) if is_plain else f"{id(value)}"
        with self._lock:
            key = hashlib.blake2s(text.encode(), key=self._salt, digest_size=12).hexdigest()
            if not is_plain:
                # An id is used again once its object is gone, and an old name must not lead here.
                known = (old for old, found in self._alive.items() if found is value)
                key = next(known, None) or secrets.token_hex(12)
                with suppress(TypeError):
                    self._alive[key] = value
            self._bytes -= self._latest.pop(key, (None, 0))[1]
            self._latest[key] = value, (size := len(text) + 512 if is_plain else _weight(value))
            self._bytes += size
            while self._bytes > _MOST_HELD and len(self._latest) > 1:
                self._bytes -= self._latest.popitem(last=False)[1][1]
        return key

    def find(self, key: str) -> object:
        return self._latest.get(key, (self._alive.get(key),))[0]


def _weight(held: object) -> int:
    """Count the bytes of the file objects in memory that this keeps alive."""
    files = held.files if isinstance(held, Product) else ()
    streams = {
        id(one): one for one in (held, *(getattr(f.outermost, "stream", None) for f in files))
    }
    in_memory = (one for one in streams.values() if isinstance(one, io.BytesIO) and not one.closed)
    return _AN_OBJECT + sum(len(stream.getvalue()) for stream in in_memory)


_table = _Table()


def name_for(source: Source | Product, request: Request) -> str:
    """Spell a request. What is secret, too long, or would read back otherwise, has a key."""
    texts = request.texts
    for option, value in request.given.items():
        if isinstance(value, tuple) and not _survives(option, value):
            texts[f"{option}_key"] = _table.key_for(value)
            del texts[option]
    quoted = {key: _quoted(text) for key, text in texts.items()}
    for option in [key for key, text in quoted.items() if len(text) > _LONGEST_VALUE]:
        quoted[f"{option}_key"] = _table.key_for(texts[option])
        del quoted[option]
    path, held = _path_of(source)
    quoted |= {"key": _table.key_for(held)} if held is not None else {}
    pairs = (f"{key}={text}" for key, text in (*quoted.items(), ("path", _quoted(path))))
    return f"{PREFIX}?{'&'.join(pairs)}"


def _quoted(text: str) -> str:
    return quote(os.fsencode(text), ",:")


def _survives(option: str, values: tuple[object, ...]) -> bool:
    kind = OPTIONS[option].kind
    is_secret = any(isinstance(value, str) and shown(value) != value for value in values)
    return not is_secret and kind.check(kind.parse(kind.spell(values))) == values


def _path_of(source: Source | Product) -> tuple[str, object]:
    """Return the path that a name shows, and what must be held if that does not open it."""
    if isinstance(source, Product):
        file = source.files[0].outermost
        if file.needs_more_than_path:
            return source.shown_path, source
        source = file.absolute(source.path)
    if not isinstance(source, str | bytes | os.PathLike) or is_file_object(source):
        return name_of(source), source
    path = _absolute(os.fsdecode(source))
    return shown(path), None if shown(path) == path else path


def _absolute(path: str) -> str:
    path = plain(path)
    return (
        path
        if not path or (has_scheme(path) and not os.path.lexists(path))
        else str(Path(path).absolute())
    )


def parse(name: str) -> tuple[Source | Product, Request]:
    """Read a name: a query, or a path alone for the default layer on its own grid."""
    if not (text := name.removeprefix(PREFIX)).startswith("?"):
        return _absolute(_untidied(text)), Request()
    pairs = (pair.partition("=") for pair in text[1:].split("&") if pair)
    texts = joined_texts((key, _unquoted(value)) for key, _, value in pairs)
    if not (path := texts.pop("path", "")):
        raise OptionError(f"{name}: the name has no path=")
    held = {key: _table.find(texts.pop(key)) for key in list(texts) if key.endswith("key")}
    if None in held.values():
        raise OptionError(
            f"{path}: this name stands for a file object, a secret or a long outline, which only "
            "the process that made the name has, and only for a while. Make it again here"
        )
    source = cast(Source | Product, held.pop("key", _absolute(path)))
    more = {key.removesuffix("_key"): value for key, value in held.items()}
    texts |= {key: value for key, value in more.items() if isinstance(value, str)}
    return source, Request.from_texts(texts, {key: more[key] for key in more if key not in texts})


def _unquoted(text: str) -> str:
    """A plus is a space, as in /vsicurl?, unless a file is named with the plus."""
    literal = unquote(text, errors="surrogateescape")
    return literal if os.path.lexists(literal) else unquote_plus(text, errors="surrogateescape")


def _untidied(path: str) -> str:
    """Restore the second of two slashes, which programs drop when they tidy a name."""
    first = path.partition("/")[0]
    if first and not os.path.lexists(first) and os.path.isdir(f"/{first}"):
        return f"/{path}"
    return re.sub(r"^(https?|s3|gs):/(?!/)", r"\1://", path)
