"""The copies, backups and unfinished downloads that browsers and file managers leave behind."""

import re
from collections.abc import Iterable

from ceosgeo.errors import CeosgeoError
from ceosgeo.sources.files import File
from ceosgeo.sources.folders import unpacked
from ceosgeo.sources.sniff import is_page

_SUFFIXES = re.compile(
    r"(\.(bak|backup|orig|old|crdownload|part|partial|filepart|download|tmp)|(?<!\d)\.[1-9]\d?|~)+$",
    re.IGNORECASE,
)
#: These stand before the name's last dot, which in a product's id is no suffix.
_MARKS = re.compile(
    r"^Copy of |"
    r"( ?\((\d+|(\w+ )?copy)\)| (- )?(copy|のコピー|コピー)( \d+)?|のコピー| \d\d?)+(?=\.|$)",
    re.IGNORECASE,
)
_COMPARED_AT_ONCE = 2**22


def original_name(file: File) -> str:
    """Return a file's name without such marks as ` (1)`, ` - Copy`, `.bak` or `.crdownload`."""
    return _MARKS.sub("", _SUFFIXES.sub("", file.name))


def redundant(copies: Iterable[File]) -> list[File]:
    """List the redundant ones among copies of one file.

    That leaves one, unless two whole ones differ. Of equal ones the plainest name stays.
    """
    kept: list[File] = []
    listed = sorted(copies, key=lambda file: (len(file.name), file.name))
    for file in listed:
        if not any(_is_part_of(file, other) for other in kept):
            kept = [other for other in kept if not _is_part_of(other, file)] + [file]
    return [file for file in listed if file not in kept]


def without_copies(files: list[File]) -> list[File]:
    """Drop the files that are redundant beside another of the same original name."""
    by_name: dict[str, list[File]] = {}
    for file in files:
        by_name.setdefault(original_name(file), []).append(file)
    spare: set[File] = set()
    for copies in by_name.values():
        spare.update(redundant(copies))
    return [file for file in files if file not in spare]


def _is_part_of(part: File, whole: File) -> bool:
    """Test whether `part` is a login page, or the start of `whole`, perhaps padded with zeros."""
    try:
        part = unpacked(part)
        whole = unpacked(whole)
        if is_page(part) or is_page(whole) or part.size > whole.size:
            return is_page(part)
        has_ended = False
        for offset in range(0, part.size, _COMPARED_AT_ONCE):
            data = part.read(offset, _COMPARED_AT_ONCE)
            expected = b"" if has_ended else whole.read(offset, len(data))
            if data != expected:
                if not expected.startswith(data.rstrip(b"\0")):
                    return False
                has_ended = True  # A download that claimed its room beforehand stopped here.
    except ConnectionError:
        raise
    except (CeosgeoError, OSError):
        return _is_readable(whole) and not _is_readable(part)  # As a gzip file that is cut short.
    return True


def _is_readable(file: File) -> bool:
    try:
        return file.size >= 0
    except (CeosgeoError, OSError):
        return False
