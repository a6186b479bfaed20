"""From paths to products."""

import os
import warnings
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import islice

from ceosgeo.drivers import Candidate, registered
from ceosgeo.errors import (
    CeosgeoError,
    LimitError,
    ProductWarning,
    SeveralProductsError,
    UnknownProductError,
)
from ceosgeo.model.product import Product
from ceosgeo.sources import File, Folder, locate, seems_to_be
from ceosgeo.sources.folders import as_folder, unpacked

Path = str | os.PathLike[str]

_MOST_LISTED = 20
#: Of archives within archives.
_DEEPEST = 3


@dataclass(frozen=True)
class Failure:
    """A file or folder that a search could not read, or one that it knows to be a stranger."""

    path: str
    error: CeosgeoError | OSError

    @property
    def is_stranger(self) -> bool:
        return isinstance(self.error, UnknownProductError)


def identify(path: Path | Product) -> Product:
    """The product at `path`: its folder, any one of its files, or its archive.

    Only headers are read.
    """
    if isinstance(path, Product):
        return path
    failures: list[Failure] = []

    def recognised() -> Iterator[Candidate]:
        for each in search(path):
            if isinstance(each, Failure):
                failures.append(each)
            else:
                yield each

    found = list(islice(recognised(), _MOST_LISTED + 1))
    if len(found) == 1:
        return found[0].describe()
    if found:
        listed = [f"  {each.path}" for each in found[:_MOST_LISTED]]
        raise SeveralProductsError(
            f"{os.fsdecode(path)} holds several products. Give one of these paths instead, or "
            "take them all with ceosgeo.find:\n"
            + "\n".join(listed + ["  …"] * (len(found) > _MOST_LISTED))
        )
    raise nothing_found(path, failures)


def find(
    *paths: Path | Product, on_error: Callable[[Exception], object] | None = None
) -> list[Product]:
    """Every product in and below these folders and archives, in the order of their names.

    Other files are passed over. A product that cannot be read is left out with a ProductWarning,
    or is reported to `on_error`, which may raise the error to stop the search.
    """
    products = []
    for path in paths:
        if isinstance(path, Product):
            products.append(path)
            continue
        for found in search(path):
            result = found if isinstance(found, Failure) else _described(found)
            if isinstance(result, Product):
                products.append(result)
            elif not result.is_stranger:
                (on_error or _warn)(result.error)
    return products


def _described(candidate: Candidate) -> Product | Failure:
    try:
        return candidate.describe()
    except (CeosgeoError, OSError) as error:
        return Failure(candidate.path, error)


def _warn(error: Exception) -> None:
    warnings.warn(f"left out: {error}", ProductWarning, stacklevel=3)


def nothing_found(path: Path, failures: list[Failure]) -> Exception:
    """The error that says most about a path without a product."""
    if failures:
        return min(failures, key=lambda failure: failure.is_stranger).error
    folder, file = locate(path)
    if file is not None and as_folder(file := unpacked(file)) is None:
        cause = f"it seems to be {seems_to_be(file)}"
        return UnknownProductError(f"{file.path} is not a product that ceosgeo reads: {cause}")
    folder = (as_folder(file) if file else None) or folder
    names = [each.name for each in folder.files]
    names += [f"{os.path.basename(each.path)}/" for each in folder.folders]
    held = ", ".join(names[:5] + ["…"] * (len(names) > 5)) or "nothing"
    return UnknownProductError(
        f"{os.fsdecode(path)} holds no product that ceosgeo reads. It holds {held}"
    )


def search(path: Path) -> Iterator[Candidate | Failure]:
    """What is at or below `path`, as it is met. A missing path raises FileNotFoundError."""
    folder, file = locate(path)
    seen: set[Hashable] = set()
    return _in_folder(folder, seen, 0) if file is None else _in_file(file, folder, seen, 0)


def _in_folder(folder: Folder, seen: set[Hashable], depth: int) -> Iterator[Candidate | Failure]:
    if folder.identity in seen:
        return
    seen.add(folder.identity)
    try:
        files, folders = folder.files, folder.folders
    except OSError as error:
        yield Failure(folder.path, error)
        return
    claimed: set[str] = set()
    for file in files:
        for found in () if file.path in claimed else _in_file(file, folder, seen, depth):
            if isinstance(found, Candidate):
                if found.path in claimed:
                    continue
                claimed.update([found.path, *(each.path for each in found.files)])
            yield found
    for below in folders:
        yield from _in_folder(below, seen, depth)


def _in_file(
    file: File, folder: Folder, seen: set[Hashable], depth: int
) -> Iterator[Candidate | Failure]:
    try:
        content = unpacked(file)
        if (archive := as_folder(content)) is not None:
            if depth >= _DEEPEST:
                raise LimitError(f"{file.path}: archives nest too deeply; unpack the outer ones")
            yield from _in_folder(archive, seen, depth + 1)
            return
        for driver in registered():
            if (candidate := driver.recognise(content, folder)) is not None:
                yield candidate
                return
    except (CeosgeoError, OSError) as error:
        yield Failure(file.path, error)
