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


def check_free(out: str, overwrite: bool, inputs: Iterable[File] = ()) -> None:
    if os.path.isdir(out) and not _is_zarr(out):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), out)
    if not os.path.lexists(out):
        return
    on_disk = {file.disk_path for file in inputs if file.disk_path and os.path.exists(out)}
    if any(os.path.samefile(out, each) for each in on_disk):
        raise OptionError(f"{out} is one of the product's own files, and is never replaced")
    if not overwrite:
        raise FileExistsError(errno.EEXIST, "File exists; overwrite (--overwrite) replaces it", out)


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
    prefix = f".ceosgeo-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}-"
    try:
        # Not mkdtemp: on Windows, files would keep its owner-only permissions when they move out.
        os.mkdir(staging := os.path.join(folder, prefix + secrets.token_hex(8)))
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.path.dirname(out) or folder) from None
    try:
        with claimed(staging):
            yield os.path.join(staging, name)
            check_free(out, overwrite, inputs)
            fresh = _companions(staging, name)
            stale = set(_companions(folder, name)) - set(fresh)
            if _is_zarr(out):  # A folder is not renamed over another.
                os.replace(out, os.path.join(staging, f"{name}.old"))
            for finished in [*fresh, name]:
                os.replace(os.path.join(staging, finished), os.path.join(folder, finished))
        for companion in stale:
            with suppress(FileNotFoundError):
                os.remove(os.path.join(folder, companion))
        for entry in list(os.scandir(folder)):
            if entry.name.startswith(prefix) and is_abandoned(entry.path):  # By a killed attempt.
                shutil.rmtree(entry.path, ignore_errors=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO):
            raise OSError(error.errno, error.strerror, out) from None
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def named_for_gdal(path: str) -> Iterator[str]:
    """Give a name of the file that rasterio can pass on. It takes UTF-8 only."""
    if not re.search("[\ud800-\udfff]", path):
        yield path
        return
    folder, name = os.path.split(os.path.abspath(path))
    with tempfile.TemporaryDirectory(prefix="ceosgeo-") as links:
        os.symlink(folder, link := os.path.join(links, "folder"))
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
    is_shapefile = suffix.lower() == ".shp"
    pattern = re.compile(
        re.escape(stem) + _SHAPEFILE if is_shapefile else re.escape(name) + _COMPANION
    )
    return [each for each in os.listdir(folder) if pattern.fullmatch(each)]
