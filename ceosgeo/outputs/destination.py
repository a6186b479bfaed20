"""Writing files so that they appear whole or not at all."""

import errno
import hashlib
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from ceosgeo.errors import OptionError
from ceosgeo.sources import File
from ceosgeo.util.claims import claimed, is_abandoned

#: Files that belong to an output, and would mislead GDAL if they outlived it.
_COMPANION = r"\.(aux\.xml|ovr|msk|part\d+\.(vrt|tif))"
_SHAPEFILE = r"\.(shx|dbf|prj|cpg|qix|sbn|sbx)"
#: These are reported under the output's name, not under that of some hidden file.
_DISK_ERRORS = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO)
_LONGEST_NAME = 200


def file_name_of(product_id: str) -> str:
    """Make a product's id safe to name a file or a folder by."""
    return re.sub(r"[^\w.+-]|^[.-]", "_", product_id, flags=re.ASCII)[:_LONGEST_NAME]


def check_free(out: str, overwrite: bool, inputs: Iterable[File] = ()) -> None:
    """Raise unless `out` may be written. One of the `inputs` never may."""
    if os.path.isdir(out) and not _is_zarr(out):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), out)
    if not os.path.lexists(out):
        return
    input_paths = {file.disk_path for file in inputs if file.disk_path}
    is_broken_link = not os.path.exists(out)
    if not is_broken_link and any(os.path.samefile(out, path) for path in input_paths):
        raise OptionError(f"{out} is one of the product's own files, and is never replaced")
    if not overwrite:
        raise FileExistsError(errno.EEXIST, "File exists; overwrite (--overwrite) replaces it", out)


def free_cube_path(out: str | os.PathLike[str], overwrite: bool, subject: str) -> str:
    """Return the path of a NetCDF file or a Zarr store, or raise if it may not be written."""
    path = os.fsdecode(out).rstrip("/")
    if not path.lower().endswith((".nc", ".zarr")):
        raise OptionError(f"{path}: {subject} must end in .nc or .zarr")
    check_free(path, overwrite)
    return path


def _is_zarr(out: str) -> bool:
    marks = (os.path.join(out, name) for name in (".zgroup", "zarr.json"))
    return out.lower().endswith(".zarr") and any(map(os.path.isfile, marks))


@contextmanager
def staged(out: str, overwrite: bool, inputs: Iterable[File] = ()) -> Iterator[str]:
    """Give a path to write to, in a hidden folder beside `out`.

    When the context ends well, it becomes `out`, and its companions move along with it.
    """
    inputs = tuple(inputs)
    check_free(out, overwrite, inputs)
    folder, name = os.path.split(os.path.abspath(out))
    with _staging(out) as staging:
        yield os.path.join(staging, name)
        check_free(out, overwrite, inputs)
        _move_into_place(staging, folder, name)


@contextmanager
def staged_folder(out: str) -> Iterator[str]:
    """Give an empty folder that becomes `out` when the context ends well, whatever was there."""
    with _staging(out) as staging:
        fresh = os.path.join(staging, "new")
        os.mkdir(fresh)
        yield fresh
        # A folder is not renamed over another.
        old = os.path.join(staging, "old")
        try:
            if os.path.lexists(out):
                os.rename(out, old)
            os.rename(fresh, out)
        finally:
            if os.path.lexists(old) and not os.path.lexists(out):
                os.rename(old, out)


@contextmanager
def _staging(out: str) -> Iterator[str]:
    """Give a hidden folder beside `out`, which is removed with all that is left in it."""
    folder, name = os.path.split(os.path.abspath(out))
    prefix = f".ceosgeo-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}-"
    staging = os.path.join(folder, prefix + secrets.token_hex(8))
    try:
        # Not mkdtemp: on Windows, files would keep its owner-only permissions when they move out.
        os.mkdir(staging)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.path.dirname(out) or folder) from None
    try:
        with claimed(staging):
            yield staging
        _remove_abandoned(folder, prefix)
    except OSError as error:
        if error.errno in _DISK_ERRORS:
            raise OSError(error.errno, error.strerror, out) from None
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _move_into_place(staging: str, folder: str, name: str) -> None:
    """Move a file and its companions to `folder`, and remove those of the file it replaces."""
    out = os.path.join(folder, name)
    fresh = _companions(staging, name)
    stale = set(_companions(folder, name)) - set(fresh)
    if _is_zarr(out):  # A folder is not renamed over another.
        os.replace(out, os.path.join(staging, f"{name}.old"))
    for finished in [*fresh, name]:
        os.replace(os.path.join(staging, finished), os.path.join(folder, finished))
    for companion in stale:
        with suppress(FileNotFoundError):
            os.remove(os.path.join(folder, companion))


def _remove_abandoned(folder: str, prefix: str) -> None:
    """Remove the hidden folders that killed attempts at the same output left behind."""
    for entry in list(os.scandir(folder)):
        if entry.name.startswith(prefix) and is_abandoned(entry.path):
            shutil.rmtree(entry.path, ignore_errors=True)


@contextmanager
def named_for_gdal(path: str) -> Iterator[str]:
    """Give a name of the file that rasterio can pass on. It takes UTF-8 only."""
    if not re.search("[\ud800-\udfff]", path):
        yield path
        return
    folder, name = os.path.split(os.path.abspath(path))
    with tempfile.TemporaryDirectory(prefix="ceosgeo-") as links:
        link = os.path.join(links, "folder")
        os.symlink(folder, link)
        yield os.path.join(link, name)


def is_own_kind(out: str, *starts: bytes) -> bool:
    """Test whether `out` is empty, or starts with one of these signatures."""
    try:
        with open(out, "rb") as stream:
            head = stream.read(64).lstrip()
    except OSError:
        return False
    return not head or head.startswith(starts)


def _companions(folder: str, name: str) -> list[str]:
    stem, suffix = os.path.splitext(name)
    if suffix.lower() == ".shp":
        pattern = re.compile(re.escape(stem) + _SHAPEFILE)
    else:
        pattern = re.compile(re.escape(name) + _COMPANION)
    return [entry for entry in os.listdir(folder) if pattern.fullmatch(entry)]
