"""A layer's own pixels as VRT bands: over the product's bytes where GDAL can read those."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.model.pixels import RawBand, RawPixels
from ceosgeo.model.steps import FromDecibels, Power, SquareRoot, Step, Steps, ToDecibels
from ceosgeo.outputs import vrt
from ceosgeo.outputs.parts import Parts
from ceosgeo.outputs.tiles import TileFile, tile_size

_FLOAT = np.dtype("float32")
_VALUES_AT_ONCE = 2**22
_PIXEL_FUNCTIONS: dict[type, tuple[str, dict[str, float]]] = {
    Power: ("intensity", {}),
    SquareRoot: ("sqrt", {}),
    ToDecibels: ("dB", {"fact": 10}),
    FromDecibels: ("exp", {"base": 10, "fact": 0.1}),
}


def raw_bands(bands: Sequence[RawBand], parts: Parts, nodata: float | None) -> list[Element]:
    """The stored values, before any step."""
    return [_raw_band(band, parts, nodata) for band in bands]


def _raw_band(band: RawBand, parts: Parts, nodata: float | None) -> Element:
    dtype, present = band.dtype.newbyteorder("="), band.rows_present
    outer = vrt.band(dtype, nodata)
    if not present:
        return outer
    if (reach := parts.reach(band.file)) is None:
        pixels = RawPixels((replace(band, steps=()),))
        shape, cols = (1, *band.shape), range(band.shape[1])
        return copied(lambda rows: pixels.read([0], rows, cols), shape, dtype, nodata, parts)[0]
    folder, name = reach
    element = vrt.band(dtype, nodata, "VRTRawRasterBand")
    vrt.child(element, "SourceFilename", name, relativeToVRT=1)
    vrt.child(element, "ImageOffset", band.file.address.offset + band.offset)
    vrt.child(element, "PixelOffset", dtype.itemsize)
    vrt.child(element, "LineOffset", band.line_stride)
    vrt.child(element, "ByteOrder", "LSB" if band.dtype.str[0] == "<" else "MSB")
    if folder is None and present == band.shape[0]:
        return element
    (source,) = vrt.stored(vrt.dataset((present, band.shape[1]), [element]), parts)
    if folder is not None:
        source.part.open_options["ROOT_PATH"] = folder
    source.into(outer)
    return outer


def copied(
    read: Callable[[range], Array],
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    nodata: float | None,
    parts: Parts,
) -> list[Element]:
    """Bands over a copy of values that only Python can read, some rows at a time."""
    size = tile_size(shape, 64 if shape[2] <= 256 else 256)
    step = size * max(1, _VALUES_AT_ONCE // (size * shape[0] * shape[2]))
    with parts.create(".tif", shape[0] * shape[1] * shape[2] * dtype.itemsize) as (stream, part):
        tiles = TileFile(stream, shape, dtype, nodata, size)
        for top in range(0, shape[1], step):
            tiles.write(read(range(top, min(top + step, shape[1]))), top, 0)
        tiles.finish()
    return [vrt.plain(vrt.Source(part, n + 1, shape[1:]), dtype, nodata) for n in range(shape[0])]


def with_steps(
    bands: list[Element], shape: vrt.Shape, steps: Sequence[Steps], parts: Parts
) -> list[Element]:
    """Bands that apply steps. Each band has its own, and they differ only in their numbers."""
    for each_bands in zip(*steps, strict=True):
        is_complex = bands[0].attrib["dataType"].startswith("C")
        sources = vrt.stored(vrt.dataset(shape, bands), parts)
        bands = [_derived(e, s, is_complex) for e, s in zip(each_bands, sources, strict=True)]
        if isinstance(each_bands[0], Power):
            sources = vrt.stored(vrt.dataset(shape, bands), parts)
            bands = [_scaled(e, step.gain) for e, step in zip(sources, each_bands, strict=True)]
    return bands


def _derived(step: Step, source: vrt.Source, is_complex: bool) -> Element:
    function, arguments = _PIXEL_FUNCTIONS[type(step)]
    element = vrt.band(_FLOAT, np.nan, "VRTDerivedRasterBand")
    vrt.child(element, "PixelFunctionType", function)
    if arguments:
        vrt.child(element, "PixelFunctionArguments", None, **arguments)
    vrt.child(element, "SourceTransferType", "CFloat32" if is_complex else "Float32")
    source.into(element)
    return element


def _scaled(power: vrt.Source, gain: float) -> Element:
    element = vrt.band(_FLOAT, np.nan)
    source = power.into(element, "ComplexSource")
    vrt.child(source, "NODATA", 0)
    vrt.child(source, "ScaleRatio", repr(gain))
    return element


def retyped(
    bands: list[Element],
    shape: vrt.Shape,
    dtype: np.dtype[Any],
    nodata: float | None,
    parts: Parts,
) -> list[Element]:
    """Float bands as whole numbers again, with `nodata` for NaN."""
    if bands[0].attrib["dataType"] == vrt.type_name(dtype):
        return bands
    found = []
    for source in vrt.stored(vrt.dataset(shape, bands), parts):
        found.append(element := vrt.band(dtype, nodata))
        vrt.child(source.into(element, "ComplexSource"), "NODATA", "nan")
    return found
