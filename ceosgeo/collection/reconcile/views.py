"""A product as a collection sees it: without what it did not observe, or what another holds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ceosgeo.drivers import Candidate
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Product, with_layers
from ceosgeo.util.arrays import Array, Mask

if TYPE_CHECKING:
    from ceosgeo.geo.swaths.swath import Swath


@dataclass(frozen=True, eq=False)
class View:
    """Describes a product with one layer changed. It pickles.

    Every command opens its products through one, so none needs to know of these changes.
    """

    describe: Callable[[], Product]
    #: The layer's full name; or without its beam, for that layer of all beams.
    layer: str
    #: Whether a pixel that was seen to be dry is DRY, not nodata.
    marks_dry: bool
    #: The bits of a swath's mask of the pixels that do not count, if there are any.
    excluded: Array | None = None

    def __call__(self) -> Product:
        return self.of(self.describe())

    def of(self, product: Product) -> Product:
        names = [self.layer, *(f"{beam}/{self.layer}" for beam in product.beams)]
        own_layers = [product.layers[name] for name in set(names) & set(product.layers)]
        return with_layers(product, [self._changed(layer) for layer in own_layers])

    def _changed(self, layer: Layer) -> Layer:
        if layer.without_fill:
            layer = replace(layer, pixels=layer.without_fill)
        if self.marks_dry and layer.marking_dry:
            layer = layer.marking_dry()
        if self.excluded is not None:
            locate = partial(_swath_without, layer.placement, self.excluded)
            layer = replace(layer, placement=Placement(layer.placement.subject, locate))
        return layer


def excluding(source: Candidate, is_excluded: Mask) -> Candidate:
    """Take more pixels of a swath out of a source that is opened through a View."""
    view = cast(View, source.describe)
    bits = np.packbits(is_excluded)
    if view.excluded is not None:
        bits |= view.excluded
    return replace(source, describe=replace(view, excluded=bits))


def _swath_without(placement: Placement, excluded: Array) -> Geolocation:
    """Take away the positions of some pixels. They then lie on no map, and under no point."""
    from ceosgeo.geo.swaths.swath import Swath

    swath = cast("Swath", placement.geolocation)
    placement.release()
    is_excluded = np.unpackbits(excluded, count=swath.lon.size).reshape(swath.shape)
    lon = np.where(is_excluded, np.nan, swath.lon)
    return Swath(lon, swath.lat, swath.nominal * earth.RADIUS)
