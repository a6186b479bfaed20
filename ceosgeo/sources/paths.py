"""Resolving a path, a URL or a file object to a file or a folder."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from typing import IO, Any
from urllib.parse import quote, unquote

from ceosgeo.errors import OptionError, UnknownProductError
from ceosgeo.sources.archives import is_archive
from ceosgeo.sources.files import DiskFile, File
from ceosgeo.sources.folders import DiskFolder, Folder, as_folder, unpacked
from ceosgeo.sources.notations import plain
from ceosgeo.sources.remote import storage_options, urls
from ceosgeo.sources.remote.buckets import BucketFile, Store
from ceosgeo.sources.remote.file_objects import FileObject, is_file_object, label
from ceosgeo.sources.remote.folders import BucketFolder, GuessedFolder
from ceosgeo.sources.remote.web import RemoteFile

#: A path, a URL, or a seekable binary file object.
Source = str | os.PathLike[str] | IO[bytes]
StorageOptions = storage_options.StorageOptions
#: A folder, or a file and the folder around it.
Place = tuple[Folder, File | None]
#: From the name of a product's file or folder to those that its files may have.
Guess = Callable[[str], Iterable[str]]

_DEEPEST_IN_REMOTE_ARCHIVE = 8


def locate(source: Source, guess: Guess, options: StorageOptions = None) -> Place:
    """Resolve a source to a folder and a file. A path may enter an archive: `a.zip/2008/LED-…`."""
    if is_file_object(source):
        file = FileObject(source)
        return GuessedFolder(os.path.dirname(file.path), (), RemoteFile, file), file
    text = plain(_text(source))
    if urls.is_url(text):
        place, inside = _on_server(text, guess, storage_options.as_mapping(options))
    elif urls.has_scheme(text) and not os.path.lexists(text):
        place, inside = _in_store(text, guess, storage_options.as_mapping(options))
    else:
        place, inside = _on_disk(text)
    for name in inside:
        if place is not None:
            place = _step_into(place, name)
    if place is None:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name_of(source))
    return place


def name_of(source: Source) -> str:
    """Return what to call a source in a message."""
    if is_file_object(source):
        return label(source)
    return urls.shown(plain(_text(source)))


def _text(source: Any) -> str:
    if not isinstance(source, str | bytes | os.PathLike):
        raise TypeError(f"expected a path, a URL or a file object, not {type(source).__name__}")
    return os.fsdecode(source)


def _on_disk(text: str) -> tuple[Place | None, list[str]]:
    """Find the longest start of a path that exists, and the names that lead on into an archive."""
    existing = text
    inside: list[str] = []
    while existing and not os.path.exists(existing):
        existing, name = os.path.split(existing)
        if name:
            inside.insert(0, name)
    if not existing or (inside and os.path.isdir(existing)):
        return None, []
    if os.path.isdir(existing):
        return (DiskFolder(existing), None), []
    if not os.path.isfile(existing):
        raise UnknownProductError(f"{text}: a device or a pipe, not a file or a folder")
    return (DiskFolder(os.path.dirname(existing)), DiskFile(existing)), inside


def _on_server(
    url: str, guess: Guess, options: Mapping[str, Any]
) -> tuple[Place | None, list[str]]:
    path = urls.shown(url)
    unknown = sorted(set(options) - {"headers"})
    if unknown:
        raise OptionError(f"{path}: of storage_options, http(s) takes headers, not {unknown[0]}")
    headers = options.get("headers")

    def folder_at(folder: str, name: str, known: File | None) -> Folder:
        def file_named(name: str) -> RemoteFile:
            address = f"{folder}/{quote(name)}"
            return RemoteFile((known or RemoteFile(url)).with_secrets(address), headers)

        return GuessedFolder(folder, guess(name), file_named, known)

    if path.endswith("/"):
        folder_name = unquote(path.split("/")[-2])
        return (folder_at(path[:-1], folder_name, None), None), []
    tries = [(urls.with_secrets(outer, url), inside) for outer, inside in _splits(path)]
    # A stored path may have the names within an archive after its query.
    for outer, inside in islice(_splits(url, any_name=True), 1, None):
        if "?" in outer:
            tries.append((outer, inside))
    refusals: list[OSError] = []
    for address, inside in tries:
        file = RemoteFile(address, headers)
        try:
            _ = file.size
        except (FileNotFoundError, PermissionError) as error:
            if error.errno == errno.EPERM:
                raise  # More tries with a wrong password could lock the account.
            refusals.append(error)
            continue
        if inside and not is_archive(unpacked(file)):
            continue  # A server's page for a folder.
        folder = folder_at(file.path.rpartition("/")[0], file.name, file)
        return (folder, file), inside
    raise refusals[0]


def _in_store(url: str, guess: Guess, options: Mapping[str, Any]) -> tuple[Place | None, list[str]]:
    store = Store.at(url, options)
    refusals: list[OSError] = []
    for path, inside in _splits(urls.shown(url).removesuffix("/")):
        try:
            store, entry = store.entry(path)
        except (FileNotFoundError, PermissionError) as error:
            refusals.append(error)
            continue
        if entry["type"] == "directory":
            if inside:
                break
            return (BucketFolder(store, path), None), []
        file = BucketFile(store, path, entry)
        folder = BucketFolder(store, path.rpartition("/")[0], guess(file.name), file)
        return (folder, file), inside
    raise refusals[0]


def _splits(url: str, any_name: bool = False) -> Iterator[tuple[str, list[str]]]:
    """Yield the URL, then each start of it that may be an archive, with the names that follow."""
    yield url, []
    names = url.split("/")
    for count in range(len(names) - 1, 3, -1)[:_DEEPEST_IN_REMOTE_ARCHIVE]:
        # An archive without a suffix is looked for only close by.
        if any_name or "." in names[count - 1] or count >= len(names) - 2:
            yield "/".join(names[:count]), names[count:]


def _step_into(place: Place, name: str) -> Place | None:
    """Go from a folder, or from an archive, to the file or folder of this name in it."""
    folder, file = place
    inner = folder if file is None else as_folder(unpacked(file))
    if inner is None:
        return None
    for member in inner.files:
        if member.name == name:
            return inner, member
    for below in inner.folders:
        if below.path == f"{inner.path}/{name}":
            return below, None
    return None
