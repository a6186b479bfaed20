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
from typing import NamedTuple, cast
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

#: In bytes: what the table keeps alive by itself.
_MOST_HELD = 2**26
#: In bytes: the least that an object counts for, and what a text costs beside its characters.
_OBJECT_WEIGHT = 2**19
_TEXT_OVERHEAD = 512
#: In bytes, before it is spelled in hexadecimal.
_KEY_SIZE = 12
#: GDAL opens no name of over 8,192 characters. A detailed outline, or many tiles, would be.
_LONGEST_VALUE = 3500


class _Entry(NamedTuple):
    value: object
    weight: int


class _Table(ForkAware):
    """Values by key. The latest are kept alive, and older objects while others keep them."""

    def __init__(self) -> None:
        self._salt = secrets.token_bytes(16)
        self._latest: OrderedDict[str, _Entry] = OrderedDict()
        self._alive = weakref.WeakValueDictionary[str, object]()
        self._bytes = 0
        super().__init__()

    def _start_in_process(self) -> None:
        self._lock = threading.RLock()

    def key_for(self, value: object) -> str:
        """Hold a value, and return its key. The same value gets the same key."""
        with self._lock:
            if isinstance(value, str | tuple):
                text = ascii(value).encode()
                key = hashlib.blake2s(text, key=self._salt, digest_size=_KEY_SIZE).hexdigest()
                weight = len(text) + _TEXT_OVERHEAD
            else:
                key = self._key_for_object(value)
                weight = _weight(value)
            self._keep(key, _Entry(value, weight))
        return key

    def _key_for_object(self, value: object) -> str:
        # Not its id, which is used again once it is gone: an old name must not lead to another.
        for key, known in self._alive.items():
            if known is value:
                return key
        key = secrets.token_hex(_KEY_SIZE)
        with suppress(TypeError):  # It allows no weak reference.
            self._alive[key] = value
        return key

    def _keep(self, key: str, entry: _Entry) -> None:
        """Make an entry the latest, and drop the oldest while the table is too heavy."""
        if key in self._latest:
            self._bytes -= self._latest.pop(key).weight
        self._latest[key] = entry
        self._bytes += entry.weight
        while self._bytes > _MOST_HELD and len(self._latest) > 1:
            _, oldest = self._latest.popitem(last=False)
            self._bytes -= oldest.weight

    def find(self, key: str) -> object:
        """Return the value of a key, or None if it is gone."""
        entry = self._latest.get(key)
        if entry is None:
            return self._alive.get(key)
        return entry.value


def _weight(held: object) -> int:
    """Count the bytes of the file objects in memory that this keeps alive."""
    streams = [held]
    if isinstance(held, Product):
        streams += [getattr(file.outermost, "stream", None) for file in held.files]
    sizes = {}
    for stream in streams:
        if isinstance(stream, io.BytesIO) and not stream.closed:
            sizes[id(stream)] = len(stream.getvalue())
    return _OBJECT_WEIGHT + sum(sizes.values())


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
    if held is not None:
        quoted["key"] = _table.key_for(held)
    quoted["path"] = _quoted(path)
    pairs = (f"{key}={text}" for key, text in quoted.items())
    return f"{PREFIX}?{'&'.join(pairs)}"


def _quoted(text: str) -> str:
    return quote(os.fsencode(text), ",:")


def _survives(option: str, values: tuple[object, ...]) -> bool:
    """Tell whether values may be spelled in a name, and read back the same."""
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
    if shown(path) == path:
        return path, None
    return shown(path), path


def _absolute(path: str) -> str:
    path = plain(path)
    is_url = has_scheme(path) and not os.path.lexists(path)
    if not path or is_url:
        return path
    return str(Path(path).absolute())


def parse(name: str) -> tuple[Source | Product, Request]:
    """Read a name: a query, or a path alone for the default layer on its own grid."""
    query = name.removeprefix(PREFIX)
    if not query.startswith("?"):
        return _absolute(_with_slash_restored(query)), Request()
    pairs = (pair.partition("=") for pair in query[1:].split("&") if pair)
    texts = joined_texts((key, _unquoted(value)) for key, _, value in pairs)
    path = texts.pop("path", "")
    if not path:
        raise OptionError(f"{name}: the name has no path=")
    held = {key: _table.find(texts.pop(key)) for key in list(texts) if key.endswith("key")}
    if None in held.values():
        raise OptionError(
            f"{path}: this name stands for a file object, a secret or a long outline, which only "
            "the process that made the name has, and only for a while. Make it again here"
        )
    source = cast(Source | Product, held.pop("key", _absolute(path)))
    values = {}
    for key, value in held.items():
        option = key.removesuffix("_key")
        if isinstance(value, str):
            texts[option] = value
        elif option not in texts:
            values[option] = value
    return source, Request.from_texts(texts, values)


def _unquoted(text: str) -> str:
    """A plus is a space, as in /vsicurl?, unless a file is named with the plus."""
    literal = unquote(text, errors="surrogateescape")
    if os.path.lexists(literal):
        return literal
    return unquote_plus(text, errors="surrogateescape")


def _with_slash_restored(path: str) -> str:
    """Restore the second of two slashes, which programs drop when they tidy a name."""
    first = path.partition("/")[0]
    if first and not os.path.lexists(first) and os.path.isdir(f"/{first}"):
        return f"/{path}"
    return re.sub(r"^(https?|s3|gs):/(?!/)", r"\1://", path)
