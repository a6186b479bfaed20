"""One raster of heights, read as its maker meant it or refused with the cause."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from ceosgeo.errors import CeosgeoError, DamagedProductError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.sources import File, Folder, locate
from ceosgeo.sources.for_gdal import GdalFile
from ceosgeo.sources.remote.urls import scrubbed
from ceosgeo.terrain.dems.encoding import HEIGHT_NAMES, NotHeightsError, encoding_of
from ceosgeo.terrain.dems.products import DemProduct, product_named
from ceosgeo.util import forks
from ceosgeo.util.arrays import Array
from ceosgeo.util.gdal_files import close_at_exit, own_errors, without_gdal_threads

#: A VRT's tiles on servers are asked for their versions if they are no more than this many.
_MOST_ASKED = 64


class DemRaster(forks.ForkAware):
    """A raster of heights. `path` is what messages show.

    `source` is a file, or a name that only GDAL understands. `original` is what the file was
    copied from, if it was. Raises NotHeightsError or DamagedProductError.
    """

    _dataset: Any = None

    def __init__(
        self,
        path: str,
        source: File | str,
        folder: Folder | None = None,
        original: File | None = None,
    ) -> None:
        super().__init__()
        close_at_exit(self)
        self.path, self.name = path, os.path.basename(path)
        self._file = source if isinstance(source, File) else None
        self._original, self._is_verified = original or self._file, False
        self._served = GdalFile(source, folder) if isinstance(source, File) else None
        self._gdal_name = self._served.name if self._served else str(source)
        #: What had to be assumed. Each completes "the DEM …".
        self.doubts: list[str] = []
        try:
            self._describe()
        except (NotHeightsError, DamagedProductError):
            self._verify()  # Damage to its archive is the likelier cause.
            raise
        finally:
            self.close()

    def _start_in_process(self) -> None:
        forks.leave_open(self._dataset)
        self._lock, self._dataset = threading.RLock(), None

    def _describe(self) -> None:
        with self._opened() as dataset:
            variables = [] if dataset.count else dataset.subdatasets or [""]
        if variables:
            self._gdal_name = self._variable_of_heights(variables)
            self.close()
        with self._opened() as dataset:
            if "CEOSGEO_FORMAT" in dataset.tags():
                raise NotHeightsError(f"{self.path}: it is a map that ceosgeo made, not a DEM")
            #: With its vertical part, if it has one.
            self.crs = self._crs(dataset)
            self.grid = MapGrid(dataset.shape, _horizontal(self.crs), dataset.transform)
            self.encoding = encoding_of(dataset, self.crs, self.path)
            self.doubts += self.encoding.doubts
            #: ISCE's header names the datum.
            self.stated_datum: str = dataset.tags(ns="ISCE").get("reference", "")
            self._is_vrt, self._gdal_files = dataset.driver == "VRT", list(dataset.files)

    def _variable_of_heights(self, variables: list[str]) -> str:
        names = [variable.rpartition(":")[2].strip("/") for variable in variables]
        chosen = [at for at, name in enumerate(names) if HEIGHT_NAMES.fullmatch(name)]
        if len(chosen) != 1:
            raise NotHeightsError(
                f"{self.path}: which of its variables holds heights is not plain "
                f'({", ".join(names[:12]) or "it has none"}). Name one as NETCDF:"file":variable'
            )
        return variables[chosen[0]]

    def _crs(self, dataset: Any) -> CRS:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise NotHeightsError(f"{self.path}: the DEM has no CRS or no transform")
        if dataset.crs:
            crs = CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019"))
            if crs.is_geographic or crs.is_projected:
                return crs
        left, bottom, right, top = dataset.bounds
        if not (min(left, right) >= -181 and max(left, right) <= 361 and max(top, -bottom) <= 91):
            raise NotHeightsError(
                f"{self.path}: the DEM has no CRS, and its coordinates are not degrees. To state "
                "one: gdal_translate -a_srs EPSG:… -of VRT"
            )
        if "degrees_east" not in dataset.tags().values():  # netCDF's way to say it.
            self.doubts.append("states no CRS, so its coordinates are taken for degrees on WGS 84")
        return projections.make(projections.LONLAT)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """Lend the dataset to one thread at a time."""
        with self._lock, rasterio.Env(GDAL_CACHEMAX=2**26), without_gdal_threads(), own_errors():
            try:
                if self._dataset is None:
                    self._dataset = _open(self._gdal_name)
                yield self._dataset
            except RasterioError as error:
                cause = scrubbed(str(error.__cause__ or error).replace(self._gdal_name, self.name))
                raise DamagedProductError(f"{self.path}: the DEM cannot be read: {cause}") from None

    @cached_property
    def product(self) -> DemProduct | None:
        """What its name makes it; or for a VRT, the names of all its tiles."""
        names = [os.path.basename(name) for name in self._gdal_files[1:] if self._is_vrt]
        of_tiles = {product_named(name) for name in names}
        return product_named(self.name) or (of_tiles.pop() if len(of_tiles) == 1 else None)

    @cached_property
    def files(self) -> list[File]:
        """Its own file, its headers, and a VRT's tiles."""
        names, seen = list(self._gdal_files), {self._gdal_name}
        if sum("://" in name or name.startswith("/vsis3") for name in names) > _MOST_ASKED:
            names = names[:1]
        found = [self._original] if self._original else []
        for name in names:  # It grows.
            if name in seen and found:
                continue
            with suppress(CeosgeoError, OSError):  # What GDAL cannot read either fails there.
                served = self._served.file_named(name) if self._served else None
                if (file := served or locate(name, lambda _: ())[1]) and file.stamp:
                    found.append(file)
                if name not in seen and name.lower().endswith(".vrt"):
                    with _open(name) as inner:
                        names += inner.files[1:]
            seen.add(name)
        return found

    @property
    def stamp(self) -> str:
        """Text that changes when any of its files does."""
        return " ".join(file.stamp for file in self.files)

    def _verify(self) -> None:
        """Check the checksums of its files that lie in archives."""
        if not self._is_verified:
            is_described = hasattr(self, "_gdal_files")
            for file in self.files if is_described else filter(None, [self._original]):
                if file.outermost is not file:
                    file.keep()
                    file.verify()
            self._is_verified = True

    def read(self, rows: range, cols: range) -> Array:
        """Read metres as float32, with NaN where the file says there are none."""
        window = (rows.start, rows.stop), (cols.start, cols.stop)
        with self._opened() as dataset:
            self._verify()
            stored = dataset.read(self.encoding.bands, window=window, masked=True)
        metres = self.encoding.metres(stored.data)
        metres[np.ma.getmaskarray(stored).all(axis=0)] = np.nan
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
