"""Settings in environment variables. One that cannot be read is warned of, and is not used."""

import os
import re
import sys
from functools import cache

from ceosgeo.errors import ProductWarning, warn

_DEFAULT_CACHE_MB = 640
_SIZE = re.compile(r"(?P<count>(?:\d+\.?\d*|\.\d+)(?:e\d)?) ?(?P<unit>[kmgt]i?b?|b)?")
_UNIT_BYTES = {"b": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}


def cache_bytes() -> int:
    """Read CEOSGEO_CACHE_MB: megabytes, or a size with a unit, such as 2GB."""
    text = os.environ.get("CEOSGEO_CACHE_MB", "").strip()
    size = _SIZE.fullmatch(text.lower())
    if size:
        unit = size["unit"] or "m"
        return int(float(size["count"]) * _UNIT_BYTES[unit[0]])
    if text:
        wanted = "megabytes, or a size such as 2GB"
        _warn_once("CEOSGEO_CACHE_MB", text, wanted, f"The caches keep to {_DEFAULT_CACHE_MB} MB")
    return _DEFAULT_CACHE_MB * 2**20


def asked_threads() -> int | None:
    """Read GDAL_NUM_THREADS, from a `rasterio.Env` or the environment. None means all cores."""
    text = os.environ.get("GDAL_NUM_THREADS", "")
    rasterio_env = sys.modules.get("rasterio.env")
    # Another thread may be halfway through importing it.
    if rasterio_env and hasattr(rasterio_env, "getenv") and rasterio_env.hasenv():
        text = str(rasterio_env.getenv().get("GDAL_NUM_THREADS", text))
    text = text.strip()
    if text.isdecimal():
        return int(text)
    if text.upper() not in ("", "ALL_CPUS"):
        _warn_once("GDAL_NUM_THREADS", text, "a whole number or ALL_CPUS", "All cores are used")
    return None


def wants_progress_lines() -> bool:
    """Read CEOSGEO_PROGRESS, by which the QGIS plugin asks for progress as lines of text."""
    text = os.environ.get("CEOSGEO_PROGRESS", "")
    if text not in ("", "lines"):
        _warn_once("CEOSGEO_PROGRESS", text, "lines", "It is ignored")
    return text == "lines"


def check_all() -> None:
    """Warn now of every setting that cannot be read, whether or not the work will need it."""
    cache_bytes()
    asked_threads()
    wants_progress_lines()


@cache
def _warn_once(variable: str, text: str, wanted: str, consequence: str) -> None:
    warn(ProductWarning(f"{variable} must be {wanted}, not {text!r}. {consequence}"))
