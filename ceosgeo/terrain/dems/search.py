"""Finding the rasters of heights in a file, a folder, an archive or a URL that `dem` names."""

import bz2
import errno
import lzma
import os
import re
from collections.abc import Iterator
from typing import IO, Any, NamedTuple, cast

from ceosgeo.errors import DamagedProductError, MissingExtraError, OptionError
from ceosgeo.sources import File, Folder, locate
from ceosgeo.sources.folders import as_folder, unpacked
from ceosgeo.sources.for_gdal import TemporaryCopy
from ceosgeo.sources.notations import plain
from ceosgeo.sources.remote.urls import is_url, shown
from ceosgeo.sources.sniff import HDF5_MAGIC
from ceosgeo.terrain.dems import HIGHEST
from ceosgeo.terrain.dems.encoding import NotHeightsError
from ceosgeo.terrain.dems.products import derived_kind, side_file_of
from ceosgeo.terrain.dems.rasters import DemRaster

_RASTERS = (
    *(".tif", ".tiff", ".hgt", ".dt0", ".dt1", ".dt2", ".dem", ".wgs84", ".bil", ".flt"),
    *(".img", ".asc", ".grd", ".nc", ".sdat", ".vrt", "hdr.adf"),
)
_ARCHIVES = (".zip", ".tar", ".tgz")
_PACKED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
_UNPACKERS: dict[bytes, Any] = {b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
#: Of archives within archives.
_DEEPEST = 3
#: The side of the window in a raster's middle whose values are looked at.
_SAMPLED = 512
#: No hillshade, slope, aspect or mask has a larger value.
_LARGEST_DERIVED = 360


class _Candidate(NamedTuple):
    """A file that may hold heights."""

    file: File
    #: The same, unpacked if it is compressed.
    content: File
    #: Where its headers would be.
    folder: Folder


def dem_rasters(name: str) -> list[DemRaster]:
    """Open every raster of heights that one item of `dem` names."""
    is_connection = re.match(r"\w\w+:(?!//)", name) or plain(name).startswith("/vsi")
    if is_connection and not os.path.lexists(name):  # Such as NETCDF:"a.nc":z.
        return [DemRaster(shown(name).partition("?")[0], name)]
    try:
        folder, file = locate(name, _header_names)
    except FileNotFoundError:
        raise FileNotFoundError(errno.ENOENT, "No such DEM file or folder", shown(name)) from None
    except (MissingExtraError, PermissionError):
        if is_url(plain(name)) or os.path.lexists(name):
            raise
        return [DemRaster(shown(name), name)]  # GDAL may have a way into the bucket.
    if file is None:
        return _rasters_in(folder, shown(name), "folder")
    content = _unpacked(file)
    archive = as_folder(content)
    if archive:
        return _rasters_in(archive, shown(name), "archive")
    return [_named_raster(name, _Candidate(file, content, folder))]


def _named_raster(name: str, candidate: _Candidate) -> DemRaster:
    """Open a file that the user named itself. Raises OptionError if it plainly has no heights."""
    file = candidate.file
    product = side_file_of(candidate.content.name)
    if product:
        raise OptionError(
            f"{file.path}: it comes with {product.name}, but holds no heights. Give the file that "
            "does, or their folder"
        )
    if candidate.content.head.startswith(b"<VRT") and is_url(plain(name)):
        return DemRaster(file.path, f"/vsicurl/{plain(name)}", original=file)
    raster = _open_raster(candidate)
    kind = _seems_derived(raster)
    if kind:
        cause = f"by its name ({kind}) and its small values, it holds no heights"
        if raster.encoding.is_bytes or "shade" in kind.lower():
            raise OptionError(f"{file.path}: {cause}")
        raster.doubts.append(f"is used, though {cause}")
    return raster


def _seems_derived(raster: DemRaster) -> str | None:
    """Return the word that names a hillshade, a slope or a mask, if the values bear it out."""
    kind = derived_kind(raster.name)
    if not kind:
        return None
    height, width = raster.grid.shape
    values = raster.read(_middle_posts(height), _middle_posts(width))
    raster.close()
    if ((values > _LARGEST_DERIVED) & (values < HIGHEST)).any():
        return None
    return kind


def _middle_posts(size: int) -> range:
    first = max(size // 2 - _SAMPLED // 2, 0)
    return range(first, min(first + _SAMPLED, size))


def _header_names(name: str) -> list[str]:
    """List what to ask a server for, beside a raster whose header is a file of its own."""
    stem, suffix = os.path.splitext(name)
    if suffix.lower() not in (".bil", ".flt", ".dem", ".wgs84", ".img", ".asc"):
        return []
    return [f"{stem}.hdr", f"{stem}.prj", f"{name}.xml", f"{name}.rsc"]


def _rasters_in(folder: Folder, label: str, noun: str) -> list[DemRaster]:
    """Open the DEMs in a folder, and pass over what lies beside them."""
    rasters = []
    refusals = []
    for candidate in _candidates(folder, seen=set(), depth=0):
        try:
            raster = _open_raster(candidate)
            if not _seems_derived(raster):
                rasters.append(raster)
        except NotHeightsError as error:
            refusals.append(str(error))
    if rasters:
        # Plain bytes are taken for heights only if there is nothing better.
        return [raster for raster in rasters if not raster.encoding.is_bytes] or rasters
    if refusals:
        cause = refusals[0]
    else:
        cause = f"Only these count, unless named as side files: {', '.join(_RASTERS)}"
    raise OptionError(f"{label}: this {noun} holds no DEM. {cause}")


def _candidates(folder: Folder, seen: set[object], depth: int) -> Iterator[_Candidate]:
    """Yield each file in or below a folder that may hold heights. `depth` counts archives."""
    if folder.identity in seen:
        return
    seen.add(folder.identity)
    for file in folder.files:
        name = _PACKED.sub("", file.name)
        if name.startswith("."):
            continue
        if name.lower().endswith(_RASTERS) and not side_file_of(name):
            yield _Candidate(file, _unpacked(file), folder)
        elif name.lower().endswith(_ARCHIVES) and depth < _DEEPEST:
            archive = as_folder(_unpacked(file))
            if archive is None:
                raise file.damaged("it is named as an archive, but is none")
            yield from _candidates(archive, seen, depth + 1)
    for below in folder.folders:
        yield from _candidates(below, seen, depth)


def _unpacked(file: File) -> File:
    """Return a file's content. gzip is read in place; bzip2 and xz cannot be."""
    for magic, unpacker in _UNPACKERS.items():
        if file.head.startswith(magic):
            try:
                with file.open() as packed, unpacker(packed) as stream:
                    return _Copy(stream, _PACKED.sub("", file.name), file)
            except (EOFError, OSError, lzma.LZMAError) as error:
                if isinstance(error, OSError) and error.errno:
                    raise
                cause = f"the DEM is damaged, and cannot be unpacked: {error}"
                raise DamagedProductError(f"{file.path}: {cause}") from None
    return unpacked(file)


class _Copy(TemporaryCopy):
    """A copy that changes when its original does, not when it is made again."""

    def __init__(self, stream: IO[bytes], name: str, original: File) -> None:
        super().__init__(stream, name)
        self._stamp = original.stamp

    @property
    def stamp(self) -> str:
        return self._stamp


def _open_raster(candidate: _Candidate) -> DemRaster:
    file, content, folder = candidate
    is_on_disk = content.outermost is content and content.disk_path and content.path.isprintable()
    if content.head.startswith((b"CDF", HDF5_MAGIC)) and not is_on_disk:
        with content.open() as stream:  # The netCDF library reads only from disk.
            content = _Copy(cast(IO[bytes], stream), content.name, file)
    return DemRaster(file.path, content, folder)
