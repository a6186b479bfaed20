"""Choosing the layer that a request means: one that needs a DEM, or all of a ScanSAR's beams."""

from dataclasses import replace

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.model.beams import joined_beams
from ceosgeo.model.layer import NEEDS_DEM, Layer
from ceosgeo.model.product import Product, choose_layer
from ceosgeo.raster.request import Request


def requested_layer(product: Product, request: Request) -> Layer:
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
            "Choose a detected one with layer (--layer), such as sigma0 or gamma0"
        )
    beam, _, short_name = layer.name.partition("/")
    if beam not in product.beams or (name or "").strip("/").upper().partition("/")[0] == beam:
        return layer
    names = (f"{each}/{short_name}" for each in product.beams)
    beams = [layers[each] for each in names if each in layers and layers[each].bands == layer.bands]
    if request.asks_for_map and len(beams) == len(product.beams):
        return joined_beams(beams)
    others = ", ".join(each for each in product.beams if each != beam)
    advice = "a map (dst_crs, --dst-crs) holds them all"
    if request.asks_for_map:
        advice = "their bands differ"
    example = f"{product.beams[-1]}/{short_name}"
    cause = f"this is beam {beam} alone. Name any of {others} as in {example}; {advice}"
    warn(ProductWarning(f"{subject}: {cause}"))
    return layer


def with_all_beams(product: Product, request: Request) -> Request:
    """Ask for a map if that is what shows all the beams of a detected layer that names none."""
    name = (request.layer or "slc").upper()
    is_joined = product.beams and "/" not in name and name not in ("SLC", *product.beams)
    return replace(request, dst_crs="auto") if is_joined else request
