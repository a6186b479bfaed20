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
    """Know a summary by its name, or a renamed one by its first key."""
    if _NAME.fullmatch(original_name(file)):
        return True
    return file.name.lower().endswith(".txt") and bool(_FIRST_KEY.match(_decoded(file.head)))


def read_summary(file: File) -> Summary:
    file = unpacked(file)
    limits.HEADER_BYTES.check(file.size, file.path)
    summary = {}
    for line in _decoded(file.read(0, file.size)).splitlines():
        if "=" in line:
            key, value = line.split("=", 1)
            summary[key.strip()] = value.strip().strip('"').strip()
    return summary


def _decoded(raw: bytes) -> str:
    """Decode text that an editor may have saved as UTF-16, UTF-8 or Shift JIS."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if 0 in raw[:2] and 0 in raw[2:4]:  # UTF-16 without its mark: every other byte is zero.
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
        return raw.decode(encoding, "replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp932", "replace")


def product_named(summary: Summary) -> str | None:
    """Return the id of the product that a summary says it is of."""
    scene = summary.get("Scs_SceneID")
    product = summary.get("Pds_ProductID")
    if scene and product:
        return f"{scene}-{product}".upper()
    return None


def corners(summary: Summary, of: str) -> tuple[list[float | None], list[float | None]]:
    """Read the corners of the `Frame` or the `Image`, clockwise from the top left."""
    keys = [f"Img_{of}Scene{corner}" for corner in _CORNERS]
    lon = [parse_real(summary.get(f"{key}Longitude", "")) for key in keys]
    lat = [parse_real(summary.get(f"{key}Latitude", "")) for key in keys]
    return lon, lat


def parse_time(text: str | None) -> datetime | None:
    """Parse `YYYYMMDDhhmmss` and a fraction, with or without punctuation. The second may be 60."""
    digits = re.sub(r"[ :.,]", "", text or "")
    if not re.fullmatch(r"[0-9]{14,}", digits):
        return None
    seconds = float(f"{digits[12:14]}.{digits[14:]}")
    try:
        whole_minute = datetime(
            year=int(digits[0:4]),
            month=int(digits[4:6]),
            day=int(digits[6:8]),
            hour=int(digits[8:10]),
            minute=int(digits[10:12]),
            tzinfo=UTC,
        )
        return whole_minute + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
