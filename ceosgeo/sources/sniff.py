"""What a file that is no product seems to be, for error messages."""

import re

from ceosgeo.errors import UnreadRelativeError
from ceosgeo.signatures import RULES, SCENE_ID
from ceosgeo.sources.files import File

HDF4_MAGIC = b"\x0e\x03\x13\x01"
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

_DOWNLOADS = (".zip", ".tar", ".gz", ".tgz", ".h5", ".hdf5", ".nc")
_OTHERWISE_PACKED = re.compile(r"(.+)\.(bz2|xz|7z|rar|zst|z|tbz2?|txz)", re.IGNORECASE)
_OUR_NAME = re.compile(
    f"{RULES['product']}|{RULES['granule']}|.*{SCENE_ID}[^.]*(.\\d[^.]*)?", re.IGNORECASE
)
_KINDS = {
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "a TIFF image, which rasterio opens by itself",
    (b"\xff\xd8\xff",): "a JPEG image",
    (b"\x89PNG",): "a PNG image",
    (b"%PDF",): "a PDF document",
    (HDF5_MAGIC,): "an HDF5 file",
    (HDF4_MAGIC,): "an HDF4 file",
    (b"CDF\x01", b"CDF\x02"): "a classic netCDF file",
    (b"PK\x03\x04", b"PK\x05\x06"): "a zip archive",
    (b"\x1f\x8b",): "a gzip file",
    (b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", b"\x1f\x9d"): (
        "compressed by a method other than zip or gzip: unpack it first"
    ),
    (b"version https://git-lfs",): "a Git LFS pointer, not the data",
}


def seems_to_be(file: File) -> str:
    """Name a file's kind, to complete the sentence "it seems to be …"."""
    head = file.head
    if not head:
        return "empty (0 bytes)"
    for magic, kind in _KINDS.items():
        if head.startswith(magic):
            return kind
    if is_page(file):
        return "an HTML page, perhaps a login page saved in place of the download"
    if head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return "an XML document"
    if not any(head):
        return "blank: it starts with zeros only"
    if b"\0" in head:
        return "binary data of an unknown format"
    return "a text file"


def is_hdf5(file: File) -> bool:
    """Test for HDF5's signature, which may follow a user block of 512 × 2ⁿ bytes."""
    if HDF5_MAGIC in (file.head[:8], file.head[512:520]):
        return True
    if not re.search(r"\.(h5|hdf5|he5|nc4?)$", file.name, re.IGNORECASE):
        return False
    offsets = (2**power for power in range(10, 21) if 2**power < file.size)
    return any(file.read(offset, 8) == HDF5_MAGIC for offset in offsets)


def refuse_failed_download(file: File) -> None:
    """Raise DamagedProductError for an archive's or a granule's name on nothing, or on a page."""
    refuse_split_zip(file)
    packed = _OTHERWISE_PACKED.fullmatch(file.name)
    if packed and _OUR_NAME.fullmatch(packed[1]):
        cause = "it is compressed by a method other than zip or gzip: unpack it first"
        raise UnreadRelativeError(f"{file.path} is named as a product, but {cause}")
    if file.name.lower().endswith(_DOWNLOADS) and (not file.head or is_page(file)):
        raise file.damaged(f"the download failed: it seems to be {seems_to_be(file)}")


def refuse_split_zip(file: File) -> None:
    """Raise DamagedProductError for one of the numbered parts that a large order comes in."""
    part = re.fullmatch(r"(.+\.zip)\.0+(\d+)", file.name, re.IGNORECASE)
    if part:
        which = "the first part" if part[2] == "1" else f"part {part[2]}"
        advice = f"join the parts first: cat {part[1]}.0* > {part[1]}"
        raise file.damaged(f"it is {which} of a split zip; {advice}") from None


def is_page(file: File) -> bool:
    text = file.head.removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    return text.startswith(b"<") and (b"<html" in text or b"<!doctype html" in text)
