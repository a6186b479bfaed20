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
        self.path = path
        self.name = os.path.basename(path)
        self._original = original
        self._is_verified = False
        #: The file as GDAL is given it, unless GDAL finds it by itself.
        self._served: GdalFile | None = None
        if isinstance(source, File):
            self._original = original or source
            self._served = GdalFile(source, folder)
            self._gdal_name = self._served.name
        else:
            self._gdal_name = str(source)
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
        self._lock = threading.RLock()
        self._dataset = None

    def _describe(self) -> None:
        """Read the header: the CRS, the grid, and how the heights are stored."""
        variables: list[str] = []
        with self._opened() as dataset:
            if not dataset.count:  # A container, such as a netCDF file of several variables.
                variables = dataset.subdatasets or [""]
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
            self._is_vrt = dataset.driver == "VRT"
            self._gdal_files = list(dataset.files)

    def _variable_of_heights(self, variables: list[str]) -> str:
        """Choose the one subdataset that is named as heights are."""
        names = [variable.rpartition(":")[2].strip("/") for variable in variables]
        chosen = [index for index, name in enumerate(names) if HEIGHT_NAMES.fullmatch(name)]
        if len(chosen) != 1:
            raise NotHeightsError(
                f"{self.path}: which of its variables holds heights is not plain "
                f'({", ".join(names[:12]) or "it has none"}). Name one as NETCDF:"file":variable'
            )
        return variables[chosen[0]]

    def _crs(self, dataset: Any) -> CRS:
        """Take the stated CRS, or degrees on WGS 84 if there is none and the bounds allow it."""
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise NotHeightsError(f"{self.path}: the DEM has no CRS or no transform")
        if dataset.crs:
            crs = CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019"))
            if crs.is_geographic or crs.is_projected:
                return crs
        left, bottom, right, top = dataset.bounds
        may_be_lon = min(left, right) >= -181 and max(left, right) <= 361
        may_be_lat = max(top, -bottom) <= 91
        if not (may_be_lon and may_be_lat):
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
        product = product_named(self.name)
        if product or not self._is_vrt:
            return product
        of_tiles = {product_named(os.path.basename(name)) for name in self._gdal_files[1:]}
        if len(of_tiles) == 1:
            return of_tiles.pop()
        return None

    @cached_property
    def files(self) -> list[File]:
        """Its own file, its headers, and a VRT's tiles."""
        names = list(self._gdal_files)
        remote_names = [name for name in names if "://" in name or name.startswith("/vsis3")]
        if len(remote_names) > _MOST_ASKED:
            names = names[:1]
        files = []
        if self._original:
            files.append(self._original)
        seen = {self._gdal_name}
        for name in names:  # The list grows by the tiles of each VRT in it.
            if name in seen and files:
                continue
            with suppress(CeosgeoError, OSError):  # What GDAL cannot read either fails there.
                file = self._file_named(name)
                if file and file.stamp:
                    files.append(file)
                if name not in seen and name.lower().endswith(".vrt"):
                    with _open(name) as inner:
                        names += inner.files[1:]
            seen.add(name)
        return files

    def _file_named(self, name: str) -> File | None:
        """Find the file behind one of the names that GDAL lists."""
        if self._served:
            file = self._served.file_named(name)
            if file:
                return file
        _, file = locate(name, lambda _: ())
        return file

    @property
    def stamp(self) -> str:
        """Text that changes when any of its files does."""
        return " ".join(file.stamp for file in self.files)

    def _verify(self) -> None:
        """Check the checksums of its files that lie in archives."""
        if self._is_verified:
            return
        files = []
        if hasattr(self, "_gdal_files"):  # It is not there if the header could not be read.
            files = self.files
        elif self._original:
            files = [self._original]
        for file in files:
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
        """Close the file. The next read opens it again."""
        with self._lock:
            if self._dataset is not None:
                self._dataset.close()
                self._dataset = None


def _open(name: str) -> Any:
    """Open a dataset that no other caller shares."""
    if threading.current_thread() is not threading.main_thread():
        return rasterio.open(name, sharing=False)  # The warning filters are not thread-safe.
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(name, sharing=False)


def _horizontal(crs: CRS) -> CRS:
    """Return the horizontal part, by its EPSG code where that is WGS 84's."""
    flat = crs.to_2d()
    if flat.equals(projections.LONLAT, ignore_axis_order=True):
        return CRS(projections.LONLAT)
    return flat
