"""Choosing the layer that a request means: with a DEM, multilooked, filtered, or of all beams."""

from collections.abc import Mapping
from dataclasses import replace

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.model.beams import joined_beams
from ceosgeo.model.layer import NEEDS_DEM, Layer
from ceosgeo.model.product import Product, choose_layer
from ceosgeo.options.request import Request
from ceosgeo.raster.multilook import multilooked
from ceosgeo.raster.speckle import filtered

#: These weigh every band alike, and no pixel below 0.
_MATRIX_METHODS = ("nearest", "bilinear", "average", "cubic_spline")


def requested_layer(product: Product, request: Request, *, joins_beams: bool) -> Layer:
    """Return the layer that a request names, multilooked and filtered if it asks for that.

    `joins_beams` gives all the beams of a product as one layer, unless the request names one.
    """
    layer = _named_layer(product, request)
    _check_suits(product, request, layer)
    beam, _, short_name = layer.name.partition("/")
    named_group = (request.layer or "").strip("/").upper().partition("/")[0]
    if beam not in product.beams or named_group == beam:
        return _despeckled(layer, request)
    if joins_beams:
        beam_layers = _in_each_beam(_layers_to_choose_from(product, request), product, layer)
        if len(beam_layers) == len(product.beams):
            return joined_beams([_despeckled(beam_layer, request) for beam_layer in beam_layers])
        advice = "their bands differ"
    else:
        advice = "a map (dst_crs, --dst-crs) holds them all"
    others = ", ".join(other for other in product.beams if other != beam)
    example = f"{product.beams[-1]}/{short_name}"
    cause = f"this is beam {beam} alone. Name any of {others} as in {example}; {advice}"
    warn(ProductWarning(f"{product.id}: {cause}"))
    return _despeckled(layer, request)


def _named_layer(product: Product, request: Request) -> Layer:
    subject = product.id
    if request.dem and product.imaging is None:
        raise OptionError(f"{subject}: dem (--dem) cannot be used, as {product.why_no_terrain}")
    if request.layer is None:
        return choose_layer(product, None)
    if _names_terrain_layer(product, request) and not request.dem:
        raise OptionError(f"{subject}: layer {request.layer} {NEEDS_DEM}")
    return _layers_to_choose_from(product, request)[request.layer]


def _names_terrain_layer(product: Product, request: Request) -> bool:
    name = request.layer
    return name is not None and name not in product.layers and name in product.terrain_layers


def _layers_to_choose_from(product: Product, request: Request) -> Mapping[str, Layer]:
    if _names_terrain_layer(product, request):
        return product.terrain_layers
    return product.layers


def _check_suits(product: Product, request: Request, layer: Layer) -> None:
    """Refuse options that would spoil the layer's values."""
    subject = product.id
    if request.dem and layer.dtype.kind == "c":
        raise OptionError(
            f"{subject}: the complex layer {layer.name} cannot be terrain-corrected. "
            f"Choose another with layer (--layer), such as {next(iter(product.terrain_layers))}"
        )
    if request.resampling not in (None, *_MATRIX_METHODS) and layer.has_cross_terms:
        raise OptionError(
            f"{subject}: {request.resampling} would not leave the matrices of {layer.name} valid. "
            f"Resample them by {', '.join(_MATRIX_METHODS)}"
        )


def _in_each_beam(layers: Mapping[str, Layer], product: Product, layer: Layer) -> list[Layer]:
    """List the same layer of every beam that has it, with the same bands."""
    short_name = layer.name.partition("/")[2]
    names = [f"{beam}/{short_name}" for beam in product.beams]
    return [layers[name] for name in names if name in layers and layers[name].bands == layer.bands]


def _despeckled(layer: Layer, request: Request) -> Layer:
    """Multilook, and then filter, as far as the request asks."""
    if request.looks:
        layer = multilooked(layer, request.looks)
    if request.speckle:
        layer = filtered(layer, request.speckle, request.speckle_size)
    return layer


def with_all_beams(product: Product, request: Request) -> Request:
    """Ask for a map if that is what shows all the beams of a detected layer that names none."""
    if not product.beams or request.layer is None or request.asks_for_map:
        return request
    names_beam = "/" in request.layer or request.layer.upper() in product.beams
    if names_beam or product.layers[request.layer].dtype.kind == "c":
        return request
    return replace(request, dst_crs="auto")
