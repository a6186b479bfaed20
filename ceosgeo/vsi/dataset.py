"""The rasterio dataset that `ceosgeo.open` returns: that of a name, with our errors and speed."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
from rasterio.windows import Window

from ceosgeo.errors import GeolocationWarning, warn
from ceosgeo.formats.reader import Reader
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import is_nodata
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block, Raster
from ceosgeo.sources.paths import Source
from ceosgeo.util.forks import ForkAware
from ceosgeo.util.gdal_files import close_at_exit, own_errors, unless_exiting
from ceosgeo.vsi import register
from ceosgeo.vsi.served import Served, handed


class _DatasetLock(ForkAware):
    """GDAL lets one thread at a time use a dataset."""

    def _start_in_process(self) -> None:
        self.lock = threading.RLock()


class Dataset(Reader):
    """A lazy dataset, which several threads may read at once."""

    _served: Served | None = None
    #: The same without overviews. Those are made of some lines only, and `read` gives true pixels.
    _exact: Reader | None = None

    def __init__(self, source: Source | Product, request: Request) -> None:
        register()
        self._access = _DatasetLock()
        with unless_exiting():
            self._served = Served(source, request)
        has_transform = self._served.plan.geolocation.kind == "affine"
        with _handed(self._served):
            super().__init__(self._served.name, has_transform)
            self.tags()  # GDAL reads the side file when first asked.
        close_at_exit(self)

    def read(self, indexes: Any = None, *args: Any, **options: Any) -> Any:
        given = {key for key, value in options.items() if value is not None and value is not False}
        if self._served and not args and given <= {"window", "masked"}:
            raster = self._served.tiff.raster  # Plain windows need no detour through GDAL.
            bands = _band_indexes(indexes, raster.shape[0])
            block = _whole_window(options.get("window"), raster)
            if bands and block:
                rows, cols = block
                with unless_exiting():
                    values = raster.read(bands, rows, cols)
                if isinstance(indexes, Integral):
                    values = values[0]
                if "masked" not in given:
                    return values
                mask = is_nodata(values, raster.nodata)
                return np.ma.array(values, mask=mask, fill_value=raster.nodata)
        return self._through_gdal(Reader.read, indexes, *args, **options)

    def read_masks(self, *args: Any, **options: Any) -> Any:
        return self._through_gdal(Reader.read_masks, *args, **options)

    def checksum(self, *args: Any, **options: Any) -> Any:
        with self._access.lock, _handed(self._served):
            return super().checksum(*args, **options)

    def stats(self, *args: Any, **options: Any) -> Any:
        with self._access.lock, _handed(self._served):
            return super().stats(*args, **options)

    def _through_gdal(self, method: Callable[..., Any], *args: Any, **options: Any) -> Any:
        with self._access.lock, _handed(self._served):
            if self._served and not self._exact and self.overviews(1):
                self._exact = Reader(self.name, self._has_transform, OVERVIEW_LEVEL="NONE")
            return method(self._exact or self, *args, **options)

    def index(self, *args: Any, **options: Any) -> Any:
        self._warn_unless_affine("index")
        return super().index(*args, **options)

    def sample(self, *args: Any, **options: Any) -> Any:
        self._warn_unless_affine("sample")
        return super().sample(*args, **options)

    @property
    def bounds(self) -> Any:
        if self._served and not self._has_transform:
            warn(
                GeolocationWarning(
                    f"{self._served.plan.product.id}: this layer has no affine transform, so its "
                    "bounds count columns and rows, and a map that is planned from them is empty. "
                    "Open a map with dst_crs; for the extent, use ceosgeo.footprint"
                )
            )
        return super().bounds

    def _warn_unless_affine(self, method: str) -> None:
        if self._served and not self._has_transform:
            warn(
                GeolocationWarning(
                    f"{self._served.plan.product.id}: this layer has no affine transform, so "
                    f"{method} takes x and y for a column and a row. For places, use "
                    "ceosgeo.sample or geolocation.rowcol, or open a map with dst_crs"
                )
            )

    def close(self) -> None:
        with self._access.lock:
            if self._exact:
                self._exact.close()
            super().close()
            self._served = None
            self._exact = None


@contextmanager
def _handed(served: Served | None) -> Iterator[None]:
    """Have GDAL get this for its name, and raise our error in place of GDAL's."""
    handed.served = served
    try:
        with own_errors():
            yield
    finally:
        handed.served = None


def _band_indexes(indexes: Any, count: int) -> list[int] | None:
    """Count band numbers from 0. None for whatever rasterio had better judge."""
    if indexes is None:
        return list(range(count))
    if not isinstance(indexes, list | tuple | range):
        indexes = [indexes]
    if not all(isinstance(band, Integral) and 1 <= int(band) <= count for band in indexes):
        return None
    return [int(band) - 1 for band in indexes]


def _whole_window(window: Any, raster: Raster) -> Block | None:
    """Return a window of whole pixels within the raster; None for any other."""
    _, height, width = raster.shape
    if window is None:
        return range(height), range(width)
    try:
        if isinstance(window, Window):
            window = window.toranges()
        (top, bottom), (left, right) = window
        is_whole = all(edge == int(edge) for edge in (top, bottom, left, right))
    except (TypeError, ValueError, OverflowError):
        return None
    if is_whole and 0 <= top < bottom <= height and 0 <= left < right <= width:
        return range(int(top), int(bottom)), range(int(left), int(right))
    return None
