"""Opening the rasters that `dem` names: files, folders of tiles, archives and URLs."""

import bz2
import errno
import gzip
import os
import shutil
import tempfile
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, Any, cast

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ceosgeo.errors import DamagedProductError, OptionError
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.sources.remote import RemoteFile, is_url
from ceosgeo.sources.remote.for_gdal import Served
from ceosgeo.sources.remote.urls import scrubbed, shown
from ceosgeo.util.arrays import Array

#: In metres. Anything beyond is a void, whatever the file's nodata value says.
LOWEST, HIGHEST = -500.0, 9000.0

_RASTERS = (".tif", ".tiff", ".hgt", ".dt0", ".dt1", ".dt2", ".dem", ".bil", ".img", ".asc", ".vrt")
_UNPACKERS: dict[str, Any] = {".bz2": bz2.open, ".gz": gzip.open}
#: Masks and error maps that producers deliver beside the heights.
_NOT_HEIGHTS = ("_msk", "_stk", "_num", "_edm", "_flm", "_hem", "_wbm", "_ql", "_abs", "_rel")
_FEET = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}


class DemFile:
    """One raster of heights. `gdal_name` opens it, and `path` is what messages show."""

    def __init__(self, path: str, gdal_name: str, stamp: str, holder: object = None) -> None:
        self.path, self.name, self.stamp = path, os.path.basename(path), stamp
        self._gdal_name, self._holder, self._lock = gdal_name, holder, threading.Lock()
        self._dataset: Any = None
        with self._opened() as src:
            if src.crs is None or src.transform.is_identity:
                raise OptionError(f"{path}: the DEM has no CRS or no transform")
            #: With its vertical part, if it has one.
            self.crs = CRS.from_wkt(src.crs.to_wkt(version="WKT2_2019"))
            self.grid = MapGrid(src.shape, _horizontal(self.crs), src.transform)
            axes = [each.unit_conversion_factor for each in self.crs.axis_info[2:]]
            unit = axes[0] if axes else _FEET.get((src.units[0] or "").lower(), 1.0)
            self._scale, self._offset = src.scales[0] * unit, src.offsets[0] * unit
        self.close()

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """Lend the dataset to one thread at a time."""
        with self._lock, rasterio.Env(GDAL_CACHEMAX=2**26):
            try:
                if self._dataset is None:
                    self._dataset = _open(self._gdal_name)
                yield self._dataset
            except RasterioError as error:
                if isinstance(self._holder, Served):
                    self._holder.file.raise_error()
                cause = scrubbed(str(error.__cause__ or error).replace(self._gdal_name, self.name))
                raise DamagedProductError(f"{self.path}: the DEM cannot be read: {cause}") from None

    def read(self, rows: range, cols: range) -> Array:
        """Read metres as float32, with NaN for voids."""
        window = (rows.start, rows.stop), (cols.start, cols.stop)
        with self._opened() as src:
            stored = src.read(1, window=window, masked=True)
        with np.errstate(over="ignore"):
            metres = np.asarray(stored.data * np.float64(self._scale) + self._offset, np.float32)
        metres[np.ma.getmaskarray(stored) | (metres < LOWEST) | (metres > HIGHEST)] = np.nan
        return metres

    def close(self) -> None:
        with self._lock:
            if self._dataset is not None:
                self._dataset.close()
                self._dataset = None


def _open(name: str) -> Any:
    if threading.current_thread() is not threading.main_thread():
        return rasterio.open(name, sharing=False)  # The warning filters are not thread-safe.
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(name, sharing=False)


def _horizontal(crs: CRS) -> CRS:
    """Return the horizontal part, by its EPSG code where that is WGS 84's."""
    flat = crs.to_2d()
    return CRS("EPSG:4326") if flat.equals("EPSG:4326", ignore_axis_order=True) else flat


class _Copy:
    """A temporary file, which lasts as long as this does."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._folder = tempfile.mkdtemp(prefix="ceosgeo-")
        self.path = os.path.join(self._folder, os.path.basename(name))
        with open(self.path, "wb") as copy:
            shutil.copyfileobj(stream, copy, 2**22)

    def __del__(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def dem_files(name: str) -> list[DemFile]:
    """Open every raster of heights that one item of `dem` names."""
    if is_url(name):
        return _on_server(RemoteFile(name), name)
    if os.path.isdir(name):
        paths = sorted(os.path.join(at, each) for at, _, names in os.walk(name) for each in names)
        paths = [each for each in paths if _holds_heights(each) or each.lower().endswith(".zip")]
        if found := [file for each in paths for file in _on_disk(each, each, None)]:
            return found
        raise OptionError(f"{name}: this folder holds no DEM tiles ({', '.join(_RASTERS)})")
    if os.path.exists(name):
        if found := _on_disk(name, name, None):
            return found
        raise OptionError(f"{name}: this archive holds no DEM ({', '.join(_RASTERS)})")
    if ":" in name[2:] or name.startswith("/vsi"):  # Such as NETCDF:"a.nc":z, or s3://.
        return [DemFile(shown(name).partition("?")[0], name, "")]
    raise FileNotFoundError(errno.ENOENT, "No such DEM file or folder", name)


def _holds_heights(path: str) -> bool:
    stem, suffix = os.path.splitext(os.path.basename(path).lower())
    stem, suffix = os.path.splitext(stem) if suffix in _UNPACKERS else (stem, suffix)
    return suffix in _RASTERS and not (stem.endswith(_NOT_HEIGHTS) or stem.startswith("."))


def _on_server(remote: RemoteFile, url: str) -> list[DemFile]:
    start = remote.read(0, 16)
    if start.startswith((b"II", b"MM")):
        served = Served(remote)
        return [DemFile(remote.path, served.file.name, remote.stamp, served)]
    if start.startswith(b"<VRT"):  # GDAL finds its tiles, and raises if one fails.
        return [DemFile(remote.path, f"/vsicurl/{url}", remote.stamp)]
    with remote.open() as stream:
        copy = _Copy(cast(IO[bytes], stream), remote.name)
    return _on_disk(remote.path, copy.path, copy, remote.stamp)


def _on_disk(label: str, path: str, holder: object, stamp: str = "") -> list[DemFile]:
    status, suffix = os.stat(path), os.path.splitext(path.lower())[1]
    stamp, path = stamp or f"{status.st_size} {status.st_mtime_ns}", os.path.abspath(path)
    if suffix in _UNPACKERS:
        try:
            with _UNPACKERS[suffix](path) as stream:
                holder = _Copy(stream, path[: -len(suffix)])
        except (EOFError, OSError) as error:
            raise DamagedProductError(f"{label}: the DEM cannot be unpacked: {error}") from None
        path = holder.path
    elif suffix == ".zip":
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            names = sorted(filter(_holds_heights, archive.namelist()))
            return [
                DemFile(f"{label}/{e}", f"/vsizip/{{{path}}}/{e}", stamp, holder) for e in names
            ]
    return [DemFile(label, path, stamp, holder)]


class SeaTile:
    """A square degree at height 0, which reads as a DemFile does."""

    name = path = stamp = "sea"

    def __init__(self, lon: int, lat: int) -> None:
        self._corner = lon, lat
        self.crs = CRS("EPSG:4326+3855")

    @cached_property
    def grid(self) -> MapGrid:
        # A little wider than its degree, as a land tile's pixels are shifted by half a post.
        west, north = self._corner[0] - 0.01, self._corner[1] + 1.01
        return MapGrid((4, 4), CRS("EPSG:4326"), rasterio.Affine(0.255, 0, west, 0, -0.255, north))

    def read(self, rows: range, cols: range) -> Array:
        return np.zeros((len(rows), len(cols)), np.float32)

    def close(self) -> None:
        pass
