"""The C interface of the GDAL that rasterio has loaded."""

import ctypes
import glob
import os
from ctypes import c_char_p, c_int, c_uint64, c_void_p
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


@cache
def gdal() -> Any:
    """Load the library, and declare the functions that take or return more than an `int`."""
    library = ctypes.CDLL(_library_path())
    library.CPLGetConfigOption.restype = c_char_p
    library.CPLGetThreadLocalConfigOption.restype = c_char_p
    library.GDALVersionInfo.restype = c_char_p
    library.VSIAllocFilesystemPluginCallbacksStruct.restype = ctypes.POINTER(c_void_p)
    library.VSIFileFromMemBuffer.restype = c_void_p
    library.VSIFileFromMemBuffer.argtypes = [c_char_p, c_char_p, c_uint64, c_int]
    library.VSIGetMemFileBuffer.restype = c_void_p
    library.VSIFCloseL.argtypes = [c_void_p]
    library.VSIStatL.argtypes = [c_char_p, c_void_p]
    return library


def _library_path() -> str:
    import rasterio._env

    extension: str = rasterio._env.__file__
    if os.name != "nt":
        return extension
    # Windows does not look for a symbol in a library's dependencies.
    from ctypes.util import find_library

    bundled = glob.glob(f"{os.path.dirname(extension)}.libs/gdal*.dll")
    if bundled:
        return bundled[0]
    return find_library("gdal") or "gdal"


def gdal_version() -> int:
    """Return the version as GDAL counts it: 3_10_03_00 for 3.10.3."""
    return int(gdal().GDALVersionInfo(b"VERSION_NUM"))


def immortal(value: T) -> T:
    """Keep an object from being freed, even while the interpreter shuts down."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))
    return value


def take_memory_file(name: str) -> bytes:
    """Read and remove a file under /vsimem/. Empty if there is none."""
    size = c_uint64()
    address = gdal().VSIGetMemFileBuffer(name.encode(), ctypes.byref(size), False)
    content = b""
    if address:
        content = ctypes.string_at(address, size.value)
    gdal().VSIUnlink(name.encode())
    return content
