"""What terrain correction must know of a product, and the layers that only a DEM gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.layers.detected import is_on_a_map
from ceosgeo.drivers.palsar.layers.incidence import angle_layer
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Imaging
from ceosgeo.model.quantity import Quantity

_MASK_FLAGS = {"flag_values": "0 1 2 3", "flag_meanings": "clear shadow layover layover_and_shadow"}
#: The name that each layer of backscatter has when it is flattened by the terrain.
_FLATTENED_NAMES = {
    "sigma0": "gamma0",
    "sigma0_db": "gamma0_db",
    "covariance": "gamma0_covariance",
    "coherency": "gamma0_coherency",
}


def imaging_of(scene: Scene, level: str) -> Imaging | str:
    """Describe the geometry, or say why the product cannot be terrain-corrected."""
    if level == "1.0":
        return "level 1.0 is not focused"
    if level == "2.1":
        return "level 2.1 is orthorectified already"
    if scene.orbit is None:
        return "its leader has no usable orbit"
    if level == "1.1":
        return Imaging(scene.orbit, scene.doppler)
    if not is_on_a_map(scene):
        return Imaging(scene.orbit)
    if scene.height:
        return Imaging(scene.orbit, height=scene.height)
    if not scene.is_from_esa:
        return Imaging(scene.orbit)
    doubt = (
        "ESA does not state the height that it geocodes at, so 0 is assumed. Each 100 m of "
        "difference moves the map by over 100 m; image_height (--image-height) sets it"
    )
    return Imaging(scene.orbit, doubt=doubt)


def terrain_layers(layers: Sequence[Layer]) -> list[Layer]:
    """Make the layers beside each beam's. They read the image's pixels, to know where it is."""
    dem_layers = []
    for layer in layers:
        flattened_name = _FLATTENED_NAMES.get(layer.name.rpartition("/")[2])
        if flattened_name:
            name = layer.sibling_name(flattened_name)
            tags = {**layer.tags, "FLATTENING": "illuminated area"}
            dem_layers.append(replace(layer, name=name, tags=tags, terrain="gamma0"))
    for stored in filter(is_stored_image, layers):
        dem_layers += _geometry_layers(stored)
    beams = [_beam_of(layer) for layer in layers]
    return sorted(dem_layers, key=lambda layer: beams.index(_beam_of(layer)))


def is_stored_image(layer: Layer) -> bool:
    """Whether the layer has a focused image's samples as they are stored."""
    return layer.name.endswith(("amplitude", "slc"))


def _beam_of(layer: Layer) -> str:
    return layer.name.rpartition("/")[0]


def _geometry_layers(stored: Layer) -> list[Layer]:
    """Make `local_incidence_angle` and `layover_shadow`."""
    angle = replace(angle_layer(stored, "local_incidence_angle"), terrain="local_incidence_angle")
    mask = replace(
        angle,
        name=stored.sibling_name("layover_shadow"),
        dtype=np.dtype("uint8"),
        units="",
        bands=("layover_shadow",),
        nodata=255,
        tags=_MASK_FLAGS,
        quantity=Quantity.DISCRETE,
        terrain="layover_shadow",
    )
    return [angle, mask]
