"""The rasterio dataset that `ceosgeo.open` returns."""

import threading
from numbers import Integral
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

from ceosgeo.model.quantity import is_missing
from ceosgeo.outputs import vrt
from ceosgeo.outputs.georeference import described
from ceosgeo.outputs.parts import Scratch
from ceosgeo.outputs.reader import Reader
from ceosgeo.outputs.rendering import Read, own_grid_reader, render, warped_reader
from ceosgeo.outputs.view import View


class Dataset(Reader):
    """A VRT in memory, so GDAL sees all of it. Plain windows are read by NumPy, which is faster.

    Several threads may read it at once.
    """

    def __init__(self, name: str, scratch: Scratch, read: Read | None, is_on_map: bool) -> None:
        self._scratch, self._fast_read, self._gdal_lock = scratch, read, threading.RLock()
        super().__init__(name, is_on_map)
        # rasterio asks GDAL for these when first used, which is safe in one thread only.
        self._layout = self.count, self.height, self.width, self.nodata

    def read(self, indexes: Any = None, *args: Any, **options: Any) -> Any:
        given = {key for key, value in options.items() if value is not None and value is not False}
        if self._fast_read and not (args or self.closed) and given <= {"window", "masked"}:
            count, height, width, nodata = self._layout
            bands = _bands(indexes, count)
            block = _block(options.get("window"), height, width)
            if bands and block:
                values = self._fast_read(bands, *block)
                values = values[0] if isinstance(indexes, Integral) else values
                if "masked" not in given:
                    return values
                return np.ma.array(values, mask=is_missing(values, nodata), fill_value=nodata)
        # Our own tiles are not compressed, and GDAL's cache of them would only double the memory.
        with self._gdal_lock, rasterio.Env(GTIFF_DIRECT_IO=True):
            return super().read(indexes, *args, **options)

    def read_masks(self, *args: Any, **options: Any) -> Any:
        with self._gdal_lock:
            return super().read_masks(*args, **options)

    def close(self) -> None:
        with self._gdal_lock:
            super().close()
            self._scratch.close()

    def __del__(self) -> None:
        self.stop()
        self._scratch.orphan()


def _bands(indexes: Any, count: int) -> list[int] | None:
    """From 0; None for whatever rasterio had better judge."""
    numbers = range(1, count + 1) if indexes is None else indexes
    numbers = numbers if isinstance(numbers, list | tuple | range) else [numbers]
    valid = all(isinstance(each, Integral) and 1 <= int(each) <= count for each in numbers)
    return [int(each) - 1 for each in numbers] if valid else None


def _block(window: Any, height: int, width: int) -> vrt.Block | None:
    """A window of whole pixels within the raster; None for any other."""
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


def open_view(view: View) -> Dataset:
    scratch = Scratch()
    try:
        rendering = render(view, scratch)
        read = None
        if view.grid is None and view.layer.pixels.is_direct:
            read = own_grid_reader(view)
        elif rendering.steps[0]:
            read = warped_reader(rendering, scratch)
        root = described(view, rendering.finished(scratch), scratch)
        name = scratch.add(vrt.encoded(root), ".vrt").path
        return Dataset(name, scratch, read, view.geolocation.kind == "affine")
    except BaseException:
        scratch.close()
        raise
