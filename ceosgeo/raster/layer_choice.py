"""Choosing the layer that a request means: with a DEM, filtered, or of all a product's beams."""

from dataclasses import replace

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.model.beams import joined_beams
from ceosgeo.model.layer import NEEDS_DEM, Layer
from ceosgeo.model.product import Product, choose_layer
from ceosgeo.options.request import Request
from ceosgeo.raster.speckle import filtered

#: These weigh every band alike, and no pixel below 0.
_SAME_FOR_ALL = ("nearest", "bilinear", "average", "cubic_spline")


def requested_layer(product: Product, request: Request, *, joins_beams: bool) -> Layer:
    name, subject = request.layer, product.id
    if request.dem and product.imaging is None:
        raise OptionError(f"{subject}: dem (--dem) cannot be used, as {product.why_no_terrain}")
    layers = product.layers
    if name is not None and name not in layers and name in product.terrain_layers:
        layers = product.terrain_layers
        if not request.dem:
            raise OptionError(f"{subject}: layer {name} {NEEDS_DEM}")
    layer = choose_layer(product, None) if name is None else layers[name]
    if request.dem and layer.dtype.kind == "c":
        raise OptionError(
            f"{subject}: the complex layer {layer.name} cannot be terrain-corrected. "
            f"Choose another with layer (--layer), such as {next(iter(product.terrain_layers))}"
        )
    if request.resampling not in (None, *_SAME_FOR_ALL) and layer.has_cross_terms:
        raise OptionError(
            f"{subject}: {request.resampling} would not leave the matrices of {layer.name} valid. "
            f"Resample them by {', '.join(_SAME_FOR_ALL)}"
        )
    beam, _, short_name = layer.name.partition("/")
    if beam not in product.beams or (name or "").strip("/").upper().partition("/")[0] == beam:
        return _filtered(layer, request)
    names = (f"{each}/{short_name}" for each in product.beams)
    beams = [layers[each] for each in names if each in layers and layers[each].bands == layer.bands]
    if joins_beams and len(beams) == len(product.beams):
        return joined_beams([_filtered(one, request) for one in beams])
    others = ", ".join(each for each in product.beams if each != beam)
    advice = "a map (dst_crs, --dst-crs) holds them all"
    if joins_beams:
        advice = "their bands differ"
    example = f"{product.beams[-1]}/{short_name}"
    cause = f"this is beam {beam} alone. Name any of {others} as in {example}; {advice}"
    warn(ProductWarning(f"{subject}: {cause}"))
    return _filtered(layer, request)


def _filtered(layer: Layer, request: Request) -> Layer:
    return filtered(layer, request.speckle, request.speckle_size) if request.speckle else layer


def with_all_beams(product: Product, request: Request) -> Request:
    """Ask for a map if that is what shows all the beams of a detected layer that names none."""
    if not product.beams or request.layer is None or request.asks_for_map:
        return request
    names_beam = "/" in request.layer or request.layer.upper() in product.beams
    if names_beam or product.layers[request.layer].dtype.kind == "c":
        return request
    return replace(request, dst_crs="auto")
