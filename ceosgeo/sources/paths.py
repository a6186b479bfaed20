"""Resolving a path or URL to a file or a folder."""

import errno
import os
from collections.abc import Callable, Iterable
from urllib.parse import unquote

from ceosgeo.errors import UnknownProductError
from ceosgeo.sources.files import DiskFile, File
from ceosgeo.sources.folders import DiskFolder, Folder, RemoteFolder, as_folder, unpacked
from ceosgeo.sources.remote import RemoteFile, is_url

#: A folder, or a file and the folder around it.
Place = tuple[Folder, File | None]
#: From the name of a product's file or folder to those that its files may have.
Guess = Callable[[str], Iterable[str]]

_DEEPEST_IN_REMOTE_ARCHIVE = 8


def locate(path: str | os.PathLike[str], guess: Guess) -> Place:
    """A path may go on into an archive: `scenes.zip/2008/LED-ALPSRP…`."""
    text = os.fsdecode(path)
    place, inside = (
        _on_server(text, guess)
        if is_url(text)
        else _on_disk(text if os.path.lexists(text) else os.path.expanduser(text))
    )
    for name in inside:
        place = _step_into(*place, name) if place else None
    if place is None:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), text)
    return place


def _on_disk(text: str) -> tuple[Place | None, list[str]]:
    found, inside = text, list[str]()
    while found and not os.path.exists(found):
        found, name = os.path.split(found)
        inside[:0] = [name] if name else []
    if not found or (inside and os.path.isdir(found)):
        return None, []
    if os.path.isdir(found):
        return (DiskFolder(found), None), []
    if not os.path.isfile(found):
        raise UnknownProductError(f"{text}: a device or a pipe, not a file or a folder")
    return (DiskFolder(os.path.dirname(found)), DiskFile(found)), inside


def _on_server(url: str, guess: Guess) -> tuple[Place | None, list[str]]:
    plain, mark, query = url.partition("?")
    if plain.endswith("/"):
        names = guess(unquote(plain.split("/")[-2]))
        return (RemoteFolder(plain[:-1], mark + query, names, None), None), []
    names_in_url = url.split("/")
    refusal: OSError | None = None
    for count in range(len(names_in_url), 3, -1)[:_DEEPEST_IN_REMOTE_ARCHIVE] or [3]:
        file = RemoteFile("/".join(names_in_url[:count]))
        if refusal and "." not in file.name:
            continue  # Only what may be an archive is asked for.
        try:
            _ = file.size
        except (FileNotFoundError, PermissionError) as error:
            refusal = refusal or error
            continue
        folder = RemoteFolder(plain.rpartition("/")[0], mark + query, guess(file.name), file)
        return (folder, file), names_in_url[count:]
    assert refusal is not None
    raise refusal


def _step_into(folder: Folder, file: File | None, name: str) -> Place | None:
    inner = folder if file is None else as_folder(unpacked(file))
    if inner is None:
        return None
    for member in inner.files:
        if member.name == name:
            return inner, member
    below = (each for each in inner.folders if each.path == f"{inner.path}/{name}")
    return next(((each, None) for each in below), None)
