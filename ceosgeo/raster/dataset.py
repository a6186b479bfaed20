"""The rasterio dataset that `ceosgeo.open` returns.

It is a VRT in memory over a virtual TIFF of a Raster. So whatever GDAL reads from it, as for
`WarpedVRT(src)` or `out_shape`, also comes through ceosgeo's checked reader.
"""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from rasterio.env import ensure_env
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader, MemoryFile
from rasterio.windows import Window

from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster import vrt_xml as vrt
from ceosgeo.raster.base import Block, Raster
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.georeferencing import georeferenced_vrt
from ceosgeo.raster.plan import Plan
from ceosgeo.raster.tiff import VirtualTiff
from ceosgeo.util.vsi import VirtualFile

_IDENTITY = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
#: Datasets that were dropped unclosed, and can still be opened by name. A gridded orbit holds
#: tens of megabytes, so the sum of their swaths' pixels is bounded too.
_MOST_ORPHANS, _MOST_ORPHAN_PIXELS = 4096, 10_000_000


class Reader(DatasetReader):  # type: ignore[misc]
    """A dataset opened without rasterio's warning that it has no transform."""

    @ensure_env  # type: ignore[untyped-decorator]
    def __init__(self, name: str, has_transform: bool = False, **options: Any) -> None:
        self._has_transform = has_transform
        driver = "VRT" if name.lower().endswith(".vrt") else "GTiff"
        super().__init__(name, driver=driver, sharing=False, **options)

    def read_transform(self) -> list[float]:
        return list(super().read_transform() if self._has_transform else _IDENTITY)


class _Files:
    """The files behind one dataset."""

    def __init__(self, plan: Plan) -> None:
        self.raster, self._process = make_raster(plan), os.getpid()
        self.virtual: list[VirtualFile] = []
        where = plan.layer.geolocation
        self.weight = where.shape[0] * where.shape[1] if where.kind == "swath" else 0
        bands = vrt.bands_of(
            self._served(self.raster), self.raster.shape, plan.layer.dtype, plan.nodata
        )
        # Not entered, as that would tie rasterio's Env to this thread.
        self.vrt = MemoryFile(vrt.encoded(georeferenced_vrt(plan, bands, self._served)), ext=".vrt")
        _open.add(self)

    def _served(self, raster: Raster) -> vrt.Part:
        content = VirtualTiff(raster)
        self.virtual.append(VirtualFile(content.size, content.read, ".tif"))
        return vrt.Part(self.virtual[-1].name)

    def close(self) -> None:
        if self in _open and self._process == os.getpid():
            _open.discard(self)
            for each in (*self.virtual, self.vrt, self.raster):
                each.close()

    def orphan(self) -> None:
        """Keep them for a while: rioxarray drops a dataset, and later opens it again by name."""
        self.raster.close()
        _orphans.append(self)
        while len(_orphans) > 1 and (
            len(_orphans) > _MOST_ORPHANS
            or sum(each.weight for each in list(_orphans)) > _MOST_ORPHAN_PIXELS
        ):
            _orphans.popleft().close()


_open: set[_Files] = set()
_orphans = deque[_Files]()


@atexit.register
def _close_all() -> None:
    for files in list(_open):
        files.close()


class Dataset(Reader):
    """A lazy dataset, which several threads may read at once."""

    _files: _Files | None = None

    def __init__(self, plan: Plan) -> None:
        self._gdal_lock, self._files = threading.RLock(), _Files(plan)
        super().__init__(self._files.vrt.name, plan.geolocation.kind == "affine")

    def read(self, indexes: Any = None, *args: Any, **options: Any) -> Any:
        given = {key for key, value in options.items() if value is not None and value is not False}
        if self._files and not args and given <= {"window", "masked"}:
            raster = self._files.raster  # Plain windows need no detour through GDAL.
            bands = _bands(indexes, raster.shape[0])
            block = _block(options.get("window"), *raster.shape[1:])
            if bands and block:
                values = raster.read(bands, *block)
                values = values[0] if isinstance(indexes, Integral) else values
                if "masked" not in given:
                    return values
                mask = is_nodata(values, raster.nodata)
                return np.ma.array(values, mask=mask, fill_value=raster.nodata)
        return self._through_gdal(super().read, indexes, *args, **options)

    def read_masks(self, *args: Any, **options: Any) -> Any:
        return self._through_gdal(super().read_masks, *args, **options)

    def _through_gdal(self, method: Callable[..., Any], *args: Any, **options: Any) -> Any:
        with self._gdal_lock:
            served = self._files.virtual[0] if self._files else None
            if served:
                served.error = None
            try:
                return method(*args, **options)
            except RasterioError:
                if served:
                    served.raise_error()
                raise

    def close(self) -> None:
        with self._gdal_lock:
            super().close()
            if self._files:
                self._files.close()
                self._files = None

    def __del__(self) -> None:
        if self._files in _open and self._files:
            self.stop()
            self._files.orphan()


def _bands(indexes: Any, count: int) -> list[int] | None:
    """Count band numbers from 0. None for whatever rasterio had better judge."""
    numbers = range(1, count + 1) if indexes is None else indexes
    numbers = numbers if isinstance(numbers, list | tuple | range) else [numbers]
    valid = all(isinstance(each, Integral) and 1 <= int(each) <= count for each in numbers)
    return [int(each) - 1 for each in numbers] if valid else None


def _block(window: Any, height: int, width: int) -> Block | None:
    """Return a window of whole pixels within the raster; None for any other."""
    if window is None:
        return range(height), range(width)
    try:
        (top, bottom), (left, right) = window.toranges() if isinstance(window, Window) else window
        is_whole = all(each == int(each) for each in (top, bottom, left, right))
    except (TypeError, ValueError, OverflowError):
        return None
    if is_whole and 0 <= top < bottom <= height and 0 <= left < right <= width:
        return range(int(top), int(bottom)), range(int(left), int(right))
    return None
