"""Finding products at or below a path, by asking each driver about each file."""

import os
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, cast

from ceosgeo.drivers import Candidate, companion_names, registered
from ceosgeo.errors import (
    CeosgeoError,
    LimitError,
    ProductWarning,
    SeveralProductsError,
    UnknownProductError,
    UnreadRelativeError,
    warn,
)
from ceosgeo.model.product import Product
from ceosgeo.sources import File, Folder, locate, seems_to_be
from ceosgeo.sources.duplicates import without_copies
from ceosgeo.sources.folders import as_folder, unpacked
from ceosgeo.sources.paths import Source, StorageOptions, name_of
from ceosgeo.sources.remote.file_objects import FileObject, is_file_object
from ceosgeo.sources.sniff import refuse_failed_download

Path = str | os.PathLike[str]
Sources = Source | Product | Iterable[Source | Product]

_MOST_LISTED = 20
#: Of archives within archives.
_DEEPEST = 3


@dataclass(frozen=True)
class Failure:
    """A file or folder that a search could not read, or that is of another mission."""

    path: str
    error: Exception

    @property
    def is_stranger(self) -> bool:
        return isinstance(self.error, UnknownProductError)


def identify(path: Source | Product, *, storage_options: StorageOptions = None) -> Product:
    """Read the headers of the product at `path`.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, or a seekable binary
            file object. A `Product` is returned as it is.
        storage_options: For fsspec's file system. They stay with the product.

    Returns:
        The product, with its layers. It holds no open file, and pickles.

    Raises:
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.

    Example:
        >>> import ceosgeo
        >>> product = ceosgeo.identify("data_samples/palsar/ALPSRP180450680-H1.5GUA.zip")
        >>> print(product.id, product.layers["sigma0"].bands)
        ALPSRP180450680-H1.5GUA ('HH', 'HV')
    """
    if isinstance(path, Product):
        return path
    failures: list[Failure] = []

    def recognised() -> Iterator[Candidate]:
        for each in search(path, storage_options):
            if isinstance(each, Failure):
                failures.append(each)
            else:
                yield each

    found = list(islice(recognised(), _MOST_LISTED + 1))
    for failure in failures:
        if isinstance(failure.error, ConnectionError):
            raise failure.error  # What could not be fetched may be the product, or part of it.
    if len(found) == 1:
        return found[0].describe()
    if found:
        listed = [f"  {each.path}" for each in found[:_MOST_LISTED]]
        raise SeveralProductsError(
            f"{name_of(path)} holds several products. Give one of these paths instead, or "
            "take them all with ceosgeo.find:\n"
            + "\n".join(listed + ["  …"] * (len(found) > _MOST_LISTED))
        )
    raise nothing_found(path, failures, storage_options)


def listed_paths(paths: Sources) -> list[Source | Product]:
    """Make a list of one path or of several."""
    if isinstance(paths, str | bytes | os.PathLike | Product) or is_file_object(paths):
        return [cast(Source | Product, paths)]
    return list(cast(Any, paths))


def gather(paths: Sources, options: StorageOptions = None) -> list[Candidate | Failure]:
    """List a batch's products and unreadable files. Finding nothing is a failure too."""
    listed = listed_paths(paths)
    found = list(distinct(listed, (), options))
    strangers = [each for each in found if isinstance(each, Failure) and each.is_stranger]
    if kept := [each for each in found if not (isinstance(each, Failure) and each.is_stranger)]:
        for stranger in strangers:
            if isinstance(stranger.error, UnreadRelativeError):
                leave_out(stranger.error)
        return kept
    named = [(path, name_of(path)) for path in listed if not isinstance(path, Product)]
    return [
        Failure(
            name, nothing_found(path, [e for e in strangers if e.path.startswith(name)], options)
        )
        for path, name in named
    ]


def distinct(
    paths: Iterable[Source | Product],
    raised: type[Exception] | tuple[()],
    options: StorageOptions = None,
) -> Iterator[Candidate | Failure]:
    """Yield each product once, even if several paths lead to it, as a shell's `*` does."""
    seen = set()
    for path in paths:
        found: Iterable[Candidate | Failure]
        if isinstance(path, Product):
            found = [Candidate(path.shown_path, path.files, partial(identify, path))]
        else:
            try:
                found = search(path, options)
            except raised:
                raise
            except (CeosgeoError, OSError) as error:
                found = [Failure(name_of(path), error)]
        for each in found:
            if (key := _key(each)) not in seen:
                seen.add(key)
                yield each


def _key(found: Candidate | Failure) -> Hashable:
    """Identify a product. Two may be shown alike, but differ in URL query or file object."""
    if isinstance(found, Failure):
        return os.path.realpath(found.path)
    file = found.files[0].outermost
    stream = id(file.stream) if isinstance(file, FileObject) else None
    return os.path.realpath(file.with_secrets(found.path)), stream


def described(candidate: Candidate) -> Product | Failure:
    try:
        return candidate.describe()
    except (CeosgeoError, OSError) as error:
        return Failure(candidate.path, error)


def leave_out(error: Exception) -> None:
    warn(ProductWarning(f"left out: {error}"))


def nothing_found(
    path: Source, failures: list[Failure], options: StorageOptions = None
) -> Exception:
    """Choose the most informative error for a path that holds no product."""
    if failures:
        return min(failures, key=lambda failure: failure.is_stranger).error
    folder, file = locate(path, companion_names, options)
    if file is not None and as_folder(file := unpacked(file)) is None:
        cause = f"it seems to be {seems_to_be(file)}"
        return UnknownProductError(f"{file.path} is not a product that ceosgeo reads: {cause}")
    folder = (as_folder(file) if file else None) or folder
    names = [each.name for each in folder.files]
    names += [f"{os.path.basename(each.path)}/" for each in folder.folders]
    held = ", ".join(names[:5] + ["…"] * (len(names) > 5)) or "nothing"
    return UnknownProductError(
        f"{name_of(path)} holds no product that ceosgeo reads. It holds {held}"
    )


def search(path: Source, options: StorageOptions = None) -> Iterator[Candidate | Failure]:
    """Yield the products at or below `path`. A missing path raises FileNotFoundError."""
    folder, file = locate(path, companion_names, options)
    seen: set[Hashable] = set()
    if file is None:
        return _in_folder(folder, seen, 0)
    return _in_file(file, folder, seen, 0, named=True)


def _in_folder(folder: Folder, seen: set[Hashable], depth: int) -> Iterator[Candidate | Failure]:
    if folder.identity in seen:
        return
    seen.add(folder.identity)
    try:
        files, folders = without_copies(folder.files), folder.folders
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
    file: File, folder: Folder, seen: set[Hashable], depth: int, *, named: bool = False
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
                yield candidate.if_named if named and candidate.if_named else candidate
                return
        refuse_failed_download(file)
    except (CeosgeoError, OSError) as error:
        yield Failure(file.path, error)
