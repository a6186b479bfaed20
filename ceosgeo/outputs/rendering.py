"""A view as VRT bands for GDAL, and as arrays by a faster way where there is one."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from rasterio.errors import RasterioIOError

from ceosgeo.arrays import Array
from ceosgeo.errors import DamagedProductError
from ceosgeo.geo.swath import Swath
from ceosgeo.model import steps as step_math
from ceosgeo.model.pixels import RawPixels
from ceosgeo.model.quantity import cast_to
from ceosgeo.model.steps import FromDecibels, Steps, ToDecibels
from ceosgeo.outputs import vrt
from ceosgeo.outputs.bands import computed_bands, raw_bands, retyped, with_steps
from ceosgeo.outputs.parts import Parts, Scratch
from ceosgeo.outputs.reader import Reader
from ceosgeo.outputs.tiles import TileFile, tile_size
from ceosgeo.outputs.view import View, warn_of_empty_map

#: Bands of the view, rows and columns, all from 0.
Read = Callable[[Sequence[int], range, range], Array]

_FLOAT = np.dtype("float32")


@dataclass(frozen=True)
class Rendering:
    """Bands, and the steps that are still to be applied to each."""

    view: View
    bands: list[Element]
    steps: list[Steps]
    #: The parts of the grid that may hold anything.
    blocks: list[vrt.Block]

    def finished(self, parts: Parts) -> list[Element]:
        view = self.view
        bands = with_steps(self.bands, view.shape, self.steps, parts)
        return retyped(bands, view.shape, view.layer.dtype, view.nodata, parts)


def render(view: View, parts: Parts) -> Rendering:
    layer, source = view.layer, view.layer.geolocation
    whole = [(range(view.shape[0]), range(view.shape[1]))]
    no_steps: list[Steps] = [() for _ in view.bands]
    if view.grid and isinstance(source, Swath):
        return Rendering(view, _gridded(view, source, parts), no_steps, whole)
    if isinstance(layer.pixels, RawPixels):
        raw = [layer.pixels.bands[index] for index in view.bands]
        steps, dtype = [band.steps for band in raw], raw[0].dtype.newbyteorder("=")
        nodata = 0 if steps[0] else layer.nodata
        bands = raw_bands(raw, parts, nodata)
    else:
        steps, dtype, nodata = no_steps, layer.dtype, layer.nodata
        bands = computed_bands(layer, view.bands, parts)
    if view.grid is None:
        return Rendering(view, bands, steps, whole)

    from ceosgeo.geo.target import blocks_covered
    from ceosgeo.outputs.warp import warped

    pieces = [(rows, each, blocks_covered(each, view.grid)) for rows, each in source.pieces]
    if not (blocks := [block for _, _, covered in pieces for block in covered]):
        warn_of_empty_map(view)
    quantity = layer.quantity
    if (view.blends or dtype.kind == "c") and (steps[0] or quantity.to_linear):
        linear = [_joined(each, quantity.to_linear) for each in steps]
        bands = with_steps(bands, source.shape, linear, parts)
        steps, dtype, nodata = [quantity.from_linear for _ in steps], _FLOAT, np.nan
    fills = nodata, nodata if steps[0] else view.nodata
    bands = warped(bands, source.shape, pieces, view.grid, view.resampling, dtype, fills, parts)
    return Rendering(view, bands, steps, blocks)


def _joined(first: Steps, then: Steps) -> Steps:
    cancel = first[-1:] == (ToDecibels(),) and then == (FromDecibels(),)
    return first[:-1] if cancel else first + then


def _gridded(view: View, swath: Swath, parts: Parts) -> list[Element]:
    from ceosgeo.outputs.gridded import grid_swath

    shape, dtype = (len(view.bands), *view.shape), view.layer.dtype
    with parts.create(".tif", shape[0] * shape[1] * shape[2] * dtype.itemsize) as (stream, part):
        tiles = TileFile(stream, shape, dtype, view.nodata, swath_tile_size(shape))
        grid_swath(view, swath, tiles, lambda _: None)
        tiles.finish()
    sources = (vrt.Source(part, number + 1, view.shape) for number in range(shape[0]))
    return [vrt.plain(source, dtype, view.nodata) for source in sources]


def swath_tile_size(shape: tuple[int, int, int]) -> int:
    """A swath fills little of a large tile, and that waste counts once for each band."""
    return tile_size(shape, 256 if shape[0] <= 8 else 64)


def own_grid_reader(view: View) -> Read:
    def read(bands: Sequence[int], rows: range, cols: range) -> Array:
        return view.layer.pixels.read([view.bands[each] for each in bands], rows, cols)

    return read


def warped_reader(rendering: Rendering, scratch: Scratch) -> Read:
    """GDAL warps and NumPy calibrates, as GDAL's logarithm is some thirty times slower."""
    view = rendering.view
    name = vrt.stored(vrt.dataset(view.shape, rendering.bands), scratch)[0].part.path
    idle: list[Any] = []
    lock = threading.Lock()

    def read(bands: Sequence[int], rows: range, cols: range) -> Array:
        with lock:
            opened = idle.pop() if idle else scratch.keep(Reader(name))
        window = ((rows.start, rows.stop), (cols.start, cols.stop))
        try:
            values: Array = opened.read([each + 1 for each in bands], window=window)
        except RasterioIOError as error:
            cause = f"the image could not be read: {error.__cause__ or error}"
            raise DamagedProductError(f"{view.product.path}: {cause}") from error
        finally:
            idle.append(opened)
        if not rendering.steps[0]:
            return values
        out = np.empty(values.shape, _FLOAT)
        for band, plane, into in zip(bands, values, out, strict=True):
            step_math.apply_into(rendering.steps[band], plane, into)
        return cast_to(out, view.layer.dtype, view.nodata)

    return read
