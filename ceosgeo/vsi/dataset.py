"""The rasterio dataset that `ceosgeo.open` returns: that of a name, with our errors and speed."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np
from rasterio.env import ensure_env
from rasterio.io import DatasetReader
from rasterio.windows import Window

from ceosgeo.errors import GeolocationWarning, warn
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import is_nodata
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block
from ceosgeo.sources.paths import Source
from ceosgeo.util.forks import ForkAware
from ceosgeo.util.gdal_files import close_at_exit, own_errors
from ceosgeo.vsi import register
from ceosgeo.vsi.served import Served, handed

_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


class Reader(DatasetReader):  # type: ignore[misc]
    """A dataset opened without rasterio's warning that it has no transform."""

    @ensure_env  # type: ignore[untyped-decorator]
    def __init__(self, name: str, has_transform: bool = False, **options: Any) -> None:
        self._has_transform = has_transform
        driver = "VRT" if name.lower().endswith(".vrt") else "GTiff"
        super().__init__(name, driver=driver, sharing=False, **options)

    def read_transform(self) -> list[float]:
        return list(super().read_transform() if self._has_transform else _IDENTITY)


class _Turns(ForkAware):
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
        self._turns, self._served = _Turns(), Served(source, request)
        with _handed(self._served):
            super().__init__(self._served.name, self._served.plan.geolocation.kind == "affine")
            self.tags()  # GDAL reads the side file when first asked.
        close_at_exit(self)

    def read(self, indexes: Any = None, *args: Any, **options: Any) -> Any:
        given = {key for key, value in options.items() if value is not None and value is not False}
        if self._served and not args and given <= {"window", "masked"}:
            raster = self._served.tiff.raster  # Plain windows need no detour through GDAL.
            bands = _bands(indexes, raster.shape[0])
            block = _block(options.get("window"), *raster.shape[1:])
            if bands and block:
                values = raster.read(bands, *block)
                values = values[0] if isinstance(indexes, Integral) else values
                if "masked" not in given:
                    return values
                mask = is_nodata(values, raster.nodata)
                return np.ma.array(values, mask=mask, fill_value=raster.nodata)
        return self._through_gdal(Reader.read, indexes, *args, **options)

    def read_masks(self, *args: Any, **options: Any) -> Any:
        return self._through_gdal(Reader.read_masks, *args, **options)

    def _through_gdal(self, method: Callable[..., Any], *args: Any, **options: Any) -> Any:
        with self._turns.lock, _handed(self._served):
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
        with self._turns.lock:
            if self._exact:
                self._exact.close()
            super().close()
            self._served = self._exact = None


@contextmanager
def _handed(served: Served | None) -> Iterator[None]:
    """Have GDAL get this for its name, and raise our error in place of GDAL's."""
    handed.served = served
    try:
        with own_errors():
            yield
    finally:
        handed.served = None


def _bands(indexes: Any, count: int) -> list[int] | None:
    """Count band numbers from 0. None for whatever rasterio had better judge."""
    numbers = range(1, count + 1) if indexes is None else indexes
    numbers = numbers if isinstance(numbers, list | tuple | range) else [numbers]
    valid = all(isinstance(band, Integral) and 1 <= int(band) <= count for band in numbers)
    return [int(band) - 1 for band in numbers] if valid else None


def _block(window: Any, height: int, width: int) -> Block | None:
    """Return a window of whole pixels within the raster; None for any other."""
    if window is None:
        return range(height), range(width)
    try:
        (top, bottom), (left, right) = window.toranges() if isinstance(window, Window) else window
        is_whole = all(edge == int(edge) for edge in (top, bottom, left, right))
    except (TypeError, ValueError, OverflowError):
        return None
    if is_whole and 0 <= top < bottom <= height and 0 <= left < right <= width:
        return range(int(top), int(bottom)), range(int(left), int(right))
    return None
