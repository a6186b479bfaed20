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
_CODEC = ("COMPRESS", "LEVEL", "PREDICTOR")
#: Values of the other options that are followed without GDAL.
_OURS = {
    "BIGTIFF": ("YES", "TRUE", "IF_NEEDED", "IF_SAFER"),
    "NUM_THREADS": ("ALL_CPUS",),
    "OVERVIEWS": ("AUTO", "NONE"),
    "SPARSE_OK": ("YES", "TRUE"),
}
_FEW_BANDS = 8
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
    block = 512 if bands <= _FEW_BANDS else 256 if bands <= 32 or by_band else 128
    asked = {
        str(key).upper(): {True: "YES", False: "NO"}[value] if type(value) is bool else str(value)
        for key, value in given.items()
    }
    if refused := [key for key in _REFUSED if key in asked]:
        raise OptionError(f"use dst_crs, res and bounds, not the creation option {refused[0]}")
    if not asked.setdefault("BLOCKSIZE", str(block)).isdecimal() or int(asked["BLOCKSIZE"]) < 16:
        raise OptionError(f"BLOCKSIZE must be a multiple of 16, not {asked['BLOCKSIZE']!r}")
    if not asked.get("OVERVIEW_COUNT", "0").isdecimal():
        raise OptionError(f"OVERVIEW_COUNT must be a whole number, not {asked['OVERVIEW_COUNT']!r}")
    if "OVERVIEWS" in asked:
        asked["OVERVIEWS"] = asked["OVERVIEWS"].upper()
    options = {"NUM_THREADS": str(thread_count()), "BIGTIFF": "IF_SAFER"}
    options |= {"INTERLEAVE": "BAND"} if by_band else {}
    options["SPARSE_OK"] = "NO" if nodata is None else "YES"
    if asked.get("COMPRESS", "DEFLATE").upper() == "DEFLATE":
        options |= {"COMPRESS": "DEFLATE", "LEVEL": "1"}
    _try_out(options | asked, dtype)
    return options | asked


def need_gdal(given: Mapping[str, Any]) -> bool:
    """Test for an option that is not about the codec, and that our writer does not follow."""
    words = {str(key).upper(): str(value).upper() for key, value in given.items()}
    return any(word not in _OURS.get(key, ()) for key, word in words.items() if key not in _CODEC)


def _try_out(options: dict[str, str], dtype: np.dtype[Any]) -> None:
    """Write one pixel, so that a misspelt option fails at once, and is not just passed over."""
    complaints: list[str] = []
    thread, log = threading.get_ident(), logging.getLogger("rasterio")

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and "option" in record.getMessage():
                complaints.append(record.getMessage().partition(" in ")[2] or record.getMessage())

    pixel = tostring(vrt.dataset((1, 1), [vrt.band(dtype, None)]), encoding="unicode")
    # One pixel has no room for an overview.
    options = {key: value for key, value in options.items() if key != "OVERVIEW_COUNT"}
    log.addHandler(listener := Listener(logging.WARNING))
    try:
        with MemoryFile() as out:
            rasterio.shutil.copy(pixel, out.name, driver="COG", **options)
    except _GDAL_ERRORS as error:
        complaints.append(str(error))
    finally:
        log.removeHandler(listener)
    if complaints:
        raise OptionError(f"GDAL refuses the creation options: {complaints[0]}")


def rewrite(source: str, path: str, options: dict[str, str], reporter: Reporter) -> None:
    """Copy the GeoTIFF `source` to `path`, which lies in the same folder."""
    try:
        with (
            _size_reported(f"{source}.cog", reporter),
            rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
            named_for_gdal(source) as name,
        ):
            rasterio.shutil.copy(name, f"{name}.cog", driver="COG", **options)
    except _GDAL_ERRORS as error:
        _raise_for_room(f"{source}.cog")
        cause = f"GDAL could not write it; is the disk full? ({error})"
        raise OSError(errno.EIO, cause, path) from None
    _raise_for_room(f"{source}.cog")
    os.replace(f"{source}.cog", path)
    with suppress(FileNotFoundError):
        os.replace(f"{source}.cog.aux.xml", f"{path}.aux.xml")


def _raise_for_room(path: str) -> None:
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
        while not is_done.wait(0.25):
            with suppress(OSError):
                reporter.progress("rewriting", os.path.getsize(path), None)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_done.set()
        watcher.join()
