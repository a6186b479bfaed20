"""VRT raw bands over a product's bytes, and the pixel functions that calibrate them."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.formats import vrt_xml as vrt
from ceosgeo.model.derived import EchoPixels, SmoothPixels
from ceosgeo.model.layer import Layer
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.model.steps import Power, Step, Steps, ToDecibels
from ceosgeo.outputs.vrt.parts import Parts
from ceosgeo.raster.base import array_raster

_FLOAT = np.dtype("float32")
_PIXEL_FUNCTIONS: dict[type, tuple[str, dict[str, float]]] = {
    Power: ("intensity", {}),
    ToDecibels: ("dB", {"fact": 10}),
}


def in_place(
    layer: Layer, bands: Sequence[int], parts: Parts
) -> tuple[list[Element], list[Steps]] | None:
    """Return bands over the product's bytes, and the steps that calibrate each.

    None if GDAL could not read them rightly by itself. It checks nothing, so every line is
    checked here.
    """
    pixels, no_steps = layer.pixels, [Steps() for _ in bands]
    if isinstance(pixels, SmoothPixels):
        return [_smooth_band(pixels, parts) for _ in bands], no_steps
    stored = pixels.parts[0] if isinstance(pixels, EchoPixels) else pixels
    if not isinstance(stored, RawPixels):
        return None
    raw = [stored.bands[index] for index in bands]
    if any(
        e.void_rows or not parts.reach(e.file) or e.lines.first_damaged() is not None for e in raw
    ):
        return None
    if isinstance(pixels, EchoPixels):
        return [_echo_band(pixels, band, parts) for band in bands], no_steps
    nodata = 0 if raw[0].steps else layer.nodata
    elements = [_raw_band(band, parts, nodata) for band in raw]
    return elements, [band.steps for band in raw]


def _raw_band(
    band: RawBand, parts: Parts, nodata: float | None, byte: int | None = None
) -> Element:
    """Make a band of the stored samples, or of one `byte` of each."""
    dtype = band.dtype.newbyteorder("=") if byte is None else np.dtype("u1")
    present = band.rows_present
    outer, lines = vrt.band(dtype, nodata), band.lines
    if not present or (reach := parts.reach(band.file)) is None:
        return outer
    folder, name = reach
    start = lines.start + band.first_record * lines.length + band.prefix + (byte or 0)
    element = vrt.band(dtype, nodata, "VRTRawRasterBand")
    vrt.child(element, "SourceFilename", name, relativeToVRT=1)
    vrt.child(element, "ImageOffset", band.file.address.offset + start)
    vrt.child(element, "PixelOffset", band.dtype.itemsize)
    vrt.child(element, "LineOffset", band.record_step * lines.length)
    vrt.child(element, "ByteOrder", "LSB" if band.dtype.str[0] == "<" else "MSB")
    if folder is None and present == band.shape[0]:
        return element
    (source,) = parts.stored(vrt.dataset((present, band.width), [element]))
    if folder is not None:
        source.part.open_options["ROOT_PATH"] = folder
    source.into(outer)
    return outer


def _echo_band(pixels: EchoPixels, band: int, parts: Parts) -> Element:
    pairs, runs = pixels.parts[0].bands[band], pixels.runs[band]
    halves = []
    for index, bias in enumerate(pixels.bias):
        (source,) = parts.stored(vrt.dataset(pairs.shape, [_raw_band(pairs, parts, None, index)]))
        halves.append(half := vrt.band(_FLOAT, np.nan))
        for rows, width in runs():
            vrt.child(
                source.into(half, "ComplexSource", (rows, range(width))), "ScaleOffset", -bias
            )
    element = vrt.band(np.dtype("complex64"), np.nan, "VRTDerivedRasterBand")
    vrt.child(element, "PixelFunctionType", "complex")
    vrt.child(element, "SourceTransferType", "Float32")
    for source in parts.stored(vrt.dataset((pixels.height, pairs.shape[1]), halves)):
        source.into(element)
    return element


def _smooth_band(pixels: SmoothPixels, parts: Parts) -> Element:
    nodes = pixels.nodes
    height, width = nodes.shape
    (element,) = parts.copied(array_raster(nodes[None], np.nan))
    source = element.find("SimpleSource")
    assert source is not None
    source.set("resampling", "bilinear")
    (down, across), margin = pixels.steps, SmoothPixels.MARGIN
    corner = {"xOff": -margin * across, "yOff": -margin * down}
    size = {"xSize": width * across, "ySize": height * down}
    next(source.iter("DstRect")).attrib = {key: str(each) for key, each in (corner | size).items()}
    return element


def with_steps(
    bands: list[Element], shape: vrt.Shape, steps: Sequence[Steps], parts: Parts
) -> list[Element]:
    """Chain derived bands that apply each band's calibration steps, which are alike in kind."""
    for each_bands in zip(*steps, strict=True):
        is_complex = bands[0].attrib["dataType"].startswith("C")
        sources = parts.stored(vrt.dataset(shape, bands))
        bands = [_derived(e, s, is_complex) for e, s in zip(each_bands, sources, strict=True)]
        if isinstance(each_bands[0], Power):
            sources = parts.stored(vrt.dataset(shape, bands))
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
