"""A user's creation options: checking them, and having GDAL apply those that only it can."""

import errno
import logging
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from xml.etree.ElementTree import tostring

import numpy as np
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.env import GDALVersion
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile

from ceosgeo.errors import OptionError
from ceosgeo.formats import vrt_xml as vrt
from ceosgeo.outputs.destination import named_for_gdal
from ceosgeo.reporter import Reporter
from ceosgeo.util.threads import thread_count

#: These would have GDAL warp the image behind our back.
_REFUSED = ("TARGET_SRS", "TILING_SCHEME", "RES", "EXTENT")
_CODEC_OPTIONS = ("COMPRESS", "LEVEL", "PREDICTOR")
#: The values of other options that our own writer follows.
_FOLLOWED_WITHOUT_GDAL = {
    "BIGTIFF": ("YES", "TRUE", "IF_NEEDED", "IF_SAFER"),
    "NUM_THREADS": ("ALL_CPUS",),
    "OVERVIEWS": ("AUTO", "NONE"),
    "SPARSE_OK": ("YES", "TRUE"),
}
_FEW_BANDS = 8
_MANY_BANDS = 32
_LEAST_BLOCK_SIZE = 16
_SECONDS_BETWEEN_REPORTS = 0.25
_GDAL_CACHE_BYTES = 2**26
_GDAL_ERRORS = (CPLE_BaseError, RasterioError, SystemError)


def checked(
    given: Mapping[str, Any], bands: int, dtype: np.dtype[Any], nodata: float | None
) -> dict[str, str]:
    """Return the options with our defaults, or nothing if none is given. Raises OptionError."""
    if not given:
        return {}
    # Before GDAL 3.11 a COG's tile holds every band, so many bands need small tiles.
    by_band = bands > _FEW_BANDS and GDALVersion.runtime().at_least("3.11")
    asked = {str(key).upper(): _as_text(value) for key, value in given.items()}
    asked.setdefault("BLOCKSIZE", str(_default_block_size(bands, by_band)))
    if "OVERVIEWS" in asked:
        asked["OVERVIEWS"] = asked["OVERVIEWS"].upper()
    _check_values(asked)

    defaults = {"NUM_THREADS": str(thread_count()), "BIGTIFF": "IF_SAFER"}
    if by_band:
        defaults["INTERLEAVE"] = "BAND"
    defaults["SPARSE_OK"] = "NO" if nodata is None else "YES"
    if asked.get("COMPRESS", "DEFLATE").upper() == "DEFLATE":
        defaults |= {"COMPRESS": "DEFLATE", "LEVEL": "1"}
    options = defaults | asked
    _try_out(options, dtype)
    return options


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return "YES" if value else "NO"
    return str(value)


def _default_block_size(bands: int, by_band: bool) -> int:
    if bands <= _FEW_BANDS:
        return 512
    if bands <= _MANY_BANDS or by_band:
        return 256
    return 128


def _check_values(asked: Mapping[str, str]) -> None:
    for key in _REFUSED:
        if key in asked:
            raise OptionError(f"use dst_crs, res and bounds, not the creation option {key}")
    block_size = asked["BLOCKSIZE"]
    if not block_size.isdecimal() or int(block_size) < _LEAST_BLOCK_SIZE:
        raise OptionError(f"BLOCKSIZE must be a multiple of 16, not {block_size!r}")
    overview_count = asked.get("OVERVIEW_COUNT", "0")
    if not overview_count.isdecimal():
        raise OptionError(f"OVERVIEW_COUNT must be a whole number, not {overview_count!r}")


def need_gdal(given: Mapping[str, Any]) -> bool:
    """Test for an option that is not about the codec, and that our writer does not follow."""
    options = {str(key).upper(): str(value).upper() for key, value in given.items()}
    for key, value in options.items():
        if key not in _CODEC_OPTIONS and value not in _FOLLOWED_WITHOUT_GDAL.get(key, ()):
            return True
    return False


class _OptionComplaints(logging.Handler):
    """Collects what GDAL logs about options in the thread that made this handler."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread != self._thread:
            return
        message = record.getMessage()
        if "option" in message:
            # rasterio puts the class of the error first, as in "CPLE_NotSupported in ...".
            self.messages.append(message.partition(" in ")[2] or message)


def _try_out(options: dict[str, str], dtype: np.dtype[Any]) -> None:
    """Write one pixel, so that a misspelt option fails at once, and is not just passed over."""
    pixel = tostring(vrt.dataset((1, 1), [vrt.band(dtype, None)]), encoding="unicode")
    # One pixel has no room for an overview.
    options = {key: value for key, value in options.items() if key != "OVERVIEW_COUNT"}
    complaints = _OptionComplaints()
    log = logging.getLogger("rasterio")
    log.addHandler(complaints)
    try:
        with MemoryFile() as out:
            rasterio.shutil.copy(pixel, out.name, driver="COG", **options)
    except _GDAL_ERRORS as error:
        complaints.messages.append(str(error))
    finally:
        log.removeHandler(complaints)
    if complaints.messages:
        raise OptionError(f"GDAL refuses the creation options: {complaints.messages[0]}")


def rewrite(source: str, path: str, options: dict[str, str], reporter: Reporter) -> None:
    """Copy the GeoTIFF `source` to `path`, which lies in the same folder."""
    rewritten = f"{source}.cog"
    try:
        with (
            _size_reported(rewritten, reporter),
            rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
            named_for_gdal(source) as name,
        ):
            rasterio.shutil.copy(name, f"{name}.cog", driver="COG", **options)
    except _GDAL_ERRORS as error:
        _raise_if_disk_is_full(rewritten)
        cause = f"GDAL could not write it; is the disk full? ({error})"
        raise OSError(errno.EIO, cause, path) from None
    _raise_if_disk_is_full(rewritten)
    os.replace(rewritten, path)
    with suppress(FileNotFoundError):
        os.replace(f"{rewritten}.aux.xml", f"{path}.aux.xml")


def _raise_if_disk_is_full(path: str) -> None:
    """Raise OSError if the disk is full, by appending to the file. GDAL only logs that."""
    with open(path, "ab", buffering=0) as stream:
        size = stream.tell()
        for _ in range(2):  # The first may fit in part.
            stream.write(bytes(2**16))
        stream.truncate(size)


@contextmanager
def _size_reported(path: str, reporter: Reporter) -> Iterator[None]:
    """Report the file's growth as progress, as rasterio passes on none from GDAL."""
    is_done = threading.Event()

    def watch() -> None:
        while not is_done.wait(_SECONDS_BETWEEN_REPORTS):
            with suppress(OSError):
                reporter.progress("rewriting", os.path.getsize(path), None)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_done.set()
        watcher.join()
