"""VRT raw bands over a product's bytes, and the pixel functions that calibrate them."""

from collections.abc import Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ceosgeo.formats import vrt_xml as vrt
from ceosgeo.model.derived import EchoPixels, ScaledPixels, SmoothPixels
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


def bands_in_place(layer: Layer, bands: Sequence[int], parts: Parts) -> list[Element] | None:
    """Return calibrated bands over the product's own bytes.

    None if GDAL could not read them rightly by itself. It checks nothing, so every line is
    checked here.
    """
    pixels = layer.pixels
    if isinstance(pixels, SmoothPixels):
        return [_smooth_band(pixels, parts) for _ in bands]
    if isinstance(pixels, ScaledPixels):
        return _scaled_bands(layer, pixels, bands, parts)
    stored = pixels.parts[0] if isinstance(pixels, EchoPixels) else pixels
    if not isinstance(stored, RawPixels):
        return None
    raw_bands = [stored.bands[index] for index in bands]
    if not all(_gdal_can_read(band, parts) for band in raw_bands):
        return None
    if isinstance(pixels, EchoPixels):
        return [_echo_band(pixels, band, parts) for band in bands]
    nodata = 0 if raw_bands[0].steps else layer.nodata
    elements = [_raw_band(band, parts, nodata) for band in raw_bands]
    return _calibrated(elements, layer.shape[1:], [band.steps for band in raw_bands], parts)


def _gdal_can_read(band: RawBand, parts: Parts) -> bool:
    if band.void_rows or parts.reach(band.file) is None:
        return False
    return band.lines.first_damaged() is None


def _raw_band(
    band: RawBand, parts: Parts, nodata: float | None, byte: int | None = None
) -> Element:
    """Make a band of the stored samples, or of one `byte` of each."""
    dtype = band.dtype.newbyteorder("=") if byte is None else np.dtype("u1")
    rows_present = band.rows_present
    reach = parts.reach(band.file)
    if not rows_present or reach is None:
        return vrt.band(dtype, nodata)
    lines = band.lines
    start = lines.start + band.first_record * lines.length + band.prefix + (byte or 0)
    byte_order = "LSB" if band.dtype.str[0] == "<" else "MSB"
    element = vrt.band(dtype, nodata, "VRTRawRasterBand")
    vrt.child(element, "SourceFilename", reach.name, relativeToVRT=1)
    vrt.child(element, "ImageOffset", band.file.address.offset + start)
    vrt.child(element, "PixelOffset", band.dtype.itemsize)
    vrt.child(element, "LineOffset", band.record_step * lines.length)
    vrt.child(element, "ByteOrder", byte_order)
    if reach.folder is None and rows_present == band.shape[0]:
        return element
    # A VRT of its own can have fewer rows, and start from another folder.
    (source,) = parts.stored(vrt.dataset((rows_present, band.width), [element]))
    if reach.folder is not None:
        source.part.open_options["ROOT_PATH"] = reach.folder
    wrapper = vrt.band(dtype, nodata)
    source.into(wrapper)
    return wrapper


def _echo_band(pixels: EchoPixels, band: int, parts: Parts) -> Element:
    """Make a complex band of the pairs of bytes, I and Q, each less its bias."""
    pairs = pixels.parts[0].bands[band]
    list_runs = pixels.runs[band]
    components = []
    for byte, bias in enumerate(pixels.bias):
        (source,) = parts.stored(vrt.dataset(pairs.shape, [_raw_band(pairs, parts, None, byte)]))
        component = vrt.band(_FLOAT, np.nan)
        for rows, width in list_runs():
            run = source.into(component, "ComplexSource", (rows, range(width)))
            vrt.child(run, "ScaleOffset", -bias)
        components.append(component)
    element = vrt.band(np.dtype("complex64"), np.nan, "VRTDerivedRasterBand")
    vrt.child(element, "PixelFunctionType", "complex")
    vrt.child(element, "SourceTransferType", "Float32")
    for source in parts.stored(vrt.dataset((pixels.height, pairs.shape[1]), components)):
        source.into(element)
    return element


def _smooth_band(pixels: SmoothPixels, parts: Parts) -> Element:
    """Make a band that GDAL interpolates from a copy of the nodes."""
    nodes = pixels.nodes
    height, width = nodes.shape
    (element,) = parts.copied(array_raster(nodes[None], np.nan))
    source = element.find("SimpleSource")
    assert source is not None
    source.set("resampling", "bilinear")
    down, across = pixels.steps
    destination = next(source.iter("DstRect"))
    destination.attrib = {
        "xOff": str(-SmoothPixels.MARGIN * across),
        "yOff": str(-SmoothPixels.MARGIN * down),
        "xSize": str(width * across),
        "ySize": str(height * down),
    }
    return element


def _scaled_bands(
    layer: Layer, pixels: ScaledPixels, bands: Sequence[int], parts: Parts
) -> list[Element] | None:
    """Make bands that multiply calibrated power by a smooth factor."""
    powers = bands_in_place(replace(layer, pixels=pixels.parts[0]), bands, parts)
    if powers is None:
        return None
    shape = layer.shape[1:]
    (factor,) = parts.stored(vrt.dataset(shape, [_smooth_band(pixels.factor, parts)]))
    products = []
    for power in parts.stored(vrt.dataset(shape, powers)):
        # With a nodata value, newer GDAL leaves NaN out of the product, and gives the factor.
        element = vrt.band(_FLOAT, None, "VRTDerivedRasterBand")
        vrt.child(element, "PixelFunctionType", "mul")
        vrt.child(element, "SourceTransferType", "Float32")
        power.into(element)
        factor.into(element)
        products.append(element)
    if pixels.from_power:
        return _calibrated(products, shape, [pixels.from_power] * len(bands), parts)
    sources = parts.stored(vrt.dataset(shape, products))
    return vrt.bands_of(sources[0].part, (len(bands), *shape), _FLOAT, np.nan)


def _calibrated(
    bands: list[Element], shape: vrt.Shape, steps_by_band: Sequence[Steps], parts: Parts
) -> list[Element]:
    """Chain derived bands that apply each band's calibration steps, which are alike in kind."""
    for steps in zip(*steps_by_band, strict=True):
        is_complex = bands[0].attrib["dataType"].startswith("C")
        sources = parts.stored(vrt.dataset(shape, bands))
        bands = [
            _derived(step, source, is_complex) for step, source in zip(steps, sources, strict=True)
        ]
        if isinstance(steps[0], Power):
            powers = parts.stored(vrt.dataset(shape, bands))
            bands = [_scaled(power, step.gain) for power, step in zip(powers, steps, strict=True)]
    return bands


def _derived(step: Step, source: vrt.Source, is_complex: bool) -> Element:
    function, arguments = _PIXEL_FUNCTIONS[type(step)]
    element = vrt.band(_FLOAT, np.nan, "VRTDerivedRasterBand")
    vrt.child(element, "PixelFunctionType", function)
    if arguments:
        vrt.child(element, "PixelFunctionArguments", None, **arguments)
    transfer_type = "CFloat32" if is_complex else "Float32"
    vrt.child(element, "SourceTransferType", transfer_type)
    source.into(element)
    return element


def _scaled(power: vrt.Source, gain: float) -> Element:
    element = vrt.band(_FLOAT, np.nan)
    source = power.into(element, "ComplexSource")
    vrt.child(source, "NODATA", 0)
    vrt.child(source, "ScaleRatio", repr(gain))
    return element
