"""Finding products at or below a path, by asking each driver about each file."""

import os
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import cast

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
_MOST_NAMES_SHOWN = 5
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
    candidates: list[Candidate] = []
    failures: list[Failure] = []
    for result in search(path, storage_options):
        if isinstance(result, Failure):
            failures.append(result)
        else:
            candidates.append(result)
        if len(candidates) > _MOST_LISTED:
            break
    for failure in failures:
        if isinstance(failure.error, ConnectionError):
            raise failure.error  # What could not be fetched may be the product, or part of it.
    if not candidates:
        raise nothing_found(path, failures, storage_options)
    if len(candidates) > 1:
        paths = _shortened([candidate.path for candidate in candidates], _MOST_LISTED)
        raise SeveralProductsError(
            f"{name_of(path)} holds several products. Give one of these paths instead, or "
            "take them all with ceosgeo.find:\n  " + "\n  ".join(paths)
        )
    return candidates[0].describe()


def _shortened(names: list[str], most: int) -> list[str]:
    if len(names) > most:
        return [*names[:most], "…"]
    return names


def gather(paths: Sources, options: StorageOptions = None) -> list[Candidate | Failure]:
    """List a batch's products and unreadable files. Finding nothing is a failure too."""
    sources = listed_paths(paths)
    results: list[Candidate | Failure] = []
    strangers: list[Failure] = []
    for result in distinct(sources, (), options):
        if isinstance(result, Failure) and result.is_stranger:
            strangers.append(result)
        else:
            results.append(result)
    if results:
        for stranger in strangers:
            if isinstance(stranger.error, UnreadRelativeError):
                leave_out(stranger.error)
        return results
    for source in sources:
        if not isinstance(source, Product):
            name = name_of(source)
            below = [stranger for stranger in strangers if stranger.path.startswith(name)]
            results.append(Failure(name, nothing_found(source, below, options)))
    return results


def listed_paths(paths: Sources) -> list[Source | Product]:
    if isinstance(paths, str | os.PathLike | Product) or is_file_object(paths):
        return [paths]
    return list(cast(Iterable[Source | Product], paths))


def distinct(
    paths: Iterable[Source | Product],
    raised: type[Exception] | tuple[()],
    options: StorageOptions = None,
) -> Iterator[Candidate | Failure]:
    """Yield each product once, even if several paths lead to it, as a shell's `*` does.

    A path that cannot be searched gives a Failure, unless its error is of the type `raised`.
    """
    seen = set()
    for path in paths:
        results: Iterable[Candidate | Failure]
        if isinstance(path, Product):
            results = [Candidate(path.shown_path, path.files, partial(identify, path))]
        else:
            try:
                results = search(path, options)
            except raised:
                raise
            except (CeosgeoError, OSError) as error:
                results = [Failure(name_of(path), error)]
        for result in results:
            identity = _identity(result)
            if identity not in seen:
                seen.add(identity)
                yield result


def _identity(result: Candidate | Failure) -> Hashable:
    """Identify a product. Two may be shown alike, but differ in URL query or file object."""
    if isinstance(result, Failure):
        return os.path.realpath(result.path)
    file = result.files[0].outermost
    stream = id(file.stream) if isinstance(file, FileObject) else None
    return os.path.realpath(file.with_secrets(result.path)), stream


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
    if file is not None:
        content = unpacked(file)
        archive = as_folder(content)
        if archive is None:
            cause = f"it seems to be {seems_to_be(content)}"
            return UnknownProductError(
                f"{content.path} is not a product that ceosgeo reads: {cause}"
            )
        folder = archive
    names = [member.name for member in folder.files]
    names += [f"{os.path.basename(below.path)}/" for below in folder.folders]
    held = ", ".join(_shortened(names, _MOST_NAMES_SHOWN)) or "nothing"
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
        files = without_copies(folder.files)
        folders = folder.folders
    except OSError as error:
        yield Failure(folder.path, error)
        return
    claimed: set[str] = set()
    for file in files:
        if file.path in claimed:
            continue
        for result in _in_file(file, folder, seen, depth):
            if isinstance(result, Candidate):
                if result.path in claimed:
                    continue
                claimed.add(result.path)
                claimed.update(member.path for member in result.files)
            yield result
    for below in folders:
        yield from _in_folder(below, seen, depth)


def _in_file(
    file: File, folder: Folder, seen: set[Hashable], depth: int, *, named: bool = False
) -> Iterator[Candidate | Failure]:
    try:
        content = unpacked(file)
        archive = as_folder(content)
        if archive is not None:
            if depth >= _DEEPEST:
                raise LimitError(f"{file.path}: archives nest too deeply; unpack the outer ones")
            yield from _in_folder(archive, seen, depth + 1)
            return
        for driver in registered():
            candidate = driver.recognise(content, folder)
            if candidate is None:
                continue
            if named and candidate.if_named:
                candidate = candidate.if_named
            yield candidate
            return
        refuse_failed_download(file)
    except (CeosgeoError, OSError) as error:
        yield Failure(file.path, error)
