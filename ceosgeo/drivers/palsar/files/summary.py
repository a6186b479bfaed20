"""JAXA's `summary.txt`: lines of `Key="value"`."""

import codecs
import re
from datetime import UTC, datetime, timedelta

from ceosgeo import limits
from ceosgeo.ceos.fields import parse_real
from ceosgeo.sources import File
from ceosgeo.sources.duplicates import original_name
from ceosgeo.sources.folders import unpacked

Summary = dict[str, str]

_NAME = re.compile(
    r"(.*[-_. ])?(summary(-ALOS4.+)?|workreport)(\.txt)?(\.gz)?\.?(;\d+)?", re.IGNORECASE
)
_FIRST_KEY = re.compile(r"\s*(Odi|Scs|Pds)_\w+\s*=")
_CORNERS = ("LeftTop", "RightTop", "RightBottom", "LeftBottom")


def is_summary(file: File) -> bool:
    if _NAME.fullmatch(original_name(file)):
        return True
    return file.name.lower().endswith(".txt") and bool(_FIRST_KEY.match(_decoded(file.head)))


def read_summary(file: File) -> Summary:
    file = unpacked(file)
    limits.HEADER_BYTES.check(file.size, file.path)
    pairs = (line.partition("=") for line in _decoded(file.read(0, file.size)).splitlines())
    return {key.strip(): value.strip().strip('"').strip() for key, mark, value in pairs if mark}


def _decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if 0 in raw[:2] and 0 in raw[2:4]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be", "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp932", "replace")


def product_named(summary: Summary) -> str | None:
    scene, product = summary.get("Scs_SceneID"), summary.get("Pds_ProductID")
    return f"{scene}-{product}".upper() if scene and product else None


def corners(summary: Summary, of: str) -> tuple[list[float | None], list[float | None]]:
    """Read the corners of the `Frame` or the `Image`, clockwise from the top left."""
    lon, lat = (
        [parse_real(summary.get(f"Img_{of}Scene{corner}{axis}", "")) for corner in _CORNERS]
        for axis in ("Longitude", "Latitude")
    )
    return lon, lat


def parse_time(text: str | None) -> datetime | None:
    """Parse `YYYYMMDDhhmmss` and a fraction, with or without punctuation. The second may be 60."""
    digits = re.sub(r"[ :.,]", "", text or "")
    if not re.fullmatch(r"[0-9]{14,}", digits):
        return None
    try:
        minute = datetime(int(digits[:4]), *(int(digits[i : i + 2]) for i in (4, 6, 8, 10)))  # type: ignore[arg-type]
        return minute.replace(tzinfo=UTC) + timedelta(
            seconds=float(f"{digits[12:14]}.{digits[14:]}")
        )
    except (ValueError, OverflowError):
        return None
