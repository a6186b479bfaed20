"""A layer's own pixels as VRT bands: over the product's bytes where GDAL can read those."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.model.derived import EchoPixels, SmoothPixels
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import RawBand, RawPixels
from ceosgeo.model.steps import FromDecibels, Power, SquareRoot, Step, Steps, ToDecibels
from ceosgeo.outputs import vrt
from ceosgeo.outputs.parts import Parts
from ceosgeo.outputs.tiles import TileFile, tile_size
from ceosgeo.threads import MOST_THREADS, run_all

_FLOAT = np.dtype("float32")
_VALUES_AT_ONCE = 2**21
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
    vrt.child(element, "PixelOffset", band.pixel_stride or dtype.itemsize)
    vrt.child(element, "LineOffset", band.line_stride)
    vrt.child(element, "ByteOrder", "LSB" if band.dtype.str[0] == "<" else "MSB")
    if folder is None and present == band.shape[0]:
        return element
    (source,) = vrt.stored(vrt.dataset((present, band.shape[1]), [element]), parts)
    if folder is not None:
        source.part.open_options["ROOT_PATH"] = folder
    source.into(outer)
    return outer


def computed_bands(layer: Layer, bands: Sequence[int], parts: Parts) -> list[Element]:
    """The layer's final values, for pixels that are not simply raw."""
    pixels, shape = layer.pixels, layer.shape[1:]
    if isinstance(pixels, EchoPixels):
        return [_echo_band(pixels, band, parts) for band in bands]
    if isinstance(pixels, SmoothPixels):
        return [_smooth_band(pixels, parts) for _ in bands]
    with pixels.held_open() as opened:
        read, cols = partial(opened.read, bands), range(shape[1])
        size = (len(bands), *shape)
        return copied(
            lambda rows: read(rows, cols), size, layer.dtype, layer.nodata, parts, MOST_THREADS
        )


def _echo_band(pixels: EchoPixels, band: int, parts: Parts) -> Element:
    pairs, runs = pixels.pairs.bands[band], pixels.runs[band]
    halves = []
    for index, bias in enumerate(pixels.bias):
        one = replace(pairs, offset=pairs.offset + index, dtype=np.dtype("u1"), pixel_stride=2)
        (source,) = vrt.stored(vrt.dataset(pairs.shape, raw_bands([one], parts, None)), parts)
        halves.append(half := vrt.band(_FLOAT, np.nan))
        for rows, width in runs():
            vrt.child(
                source.into(half, "ComplexSource", (rows, range(width))), "ScaleOffset", -bias
            )
    element = vrt.band(np.dtype("complex64"), np.nan, "VRTDerivedRasterBand")
    vrt.child(element, "PixelFunctionType", "complex")
    vrt.child(element, "SourceTransferType", "Float32")
    for source in vrt.stored(vrt.dataset((pixels.height, pairs.shape[1]), halves), parts):
        source.into(element)
    return element


def _smooth_band(pixels: SmoothPixels, parts: Parts) -> Element:
    nodes = pixels.nodes
    height, width = nodes.shape
    (element,) = copied(lambda rows: nodes[None, rows], (1, height, width), _FLOAT, np.nan, parts)
    source = element.find("SimpleSource")
    assert source is not None
    source.set("resampling", "bilinear")
    (down, across), margin = pixels.steps, SmoothPixels.MARGIN
    corner = {"xOff": -margin * across, "yOff": -margin * down}
    size = {"xSize": width * across, "ySize": height * down}
    next(source.iter("DstRect")).attrib = {key: str(each) for key, each in (corner | size).items()}
    return element


def copied(
    read: Callable[[range], Array],
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    nodata: float | None,
    parts: Parts,
    threads: int = 1,
) -> list[Element]:
    """Bands over a copy of values that only Python can read, some rows at a time."""
    size = tile_size(shape, 64 if shape[2] <= 256 else 256)
    step = size * max(1, _VALUES_AT_ONCE // (size * shape[0] * shape[2]))
    with parts.create(".tif", shape[0] * shape[1] * shape[2] * dtype.itemsize) as (stream, part):
        tiles = TileFile(stream, shape, dtype, nodata, size)

        def copy(top: int) -> None:
            tiles.write(read(range(top, min(top + step, shape[1]))), top, 0)

        run_all([partial(copy, top) for top in range(0, shape[1], step)], threads=threads)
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
