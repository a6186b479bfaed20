"""The first pass over a product: is it selected, and what does it hold of each layer?"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ceosgeo.collection import selecting
from ceosgeo.collection.observations import Observation, is_one_field, layer_for
from ceosgeo.collection.reconcile.overpasses import second_overpass
from ceosgeo.collection.reconcile.views import View
from ceosgeo.drivers import Candidate
from ceosgeo.errors import CeosgeoError, LayerError, OptionError, collected_warnings
from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.sketch import Sketch
from ceosgeo.model.layer import Layer, band_indexes
from ceosgeo.model.pixels import ArrayPixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Product, layer_beside
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.raster.plan import make_plan, map_nodata

#: What is done to a product as it is observed. The request has that product's own band numbers.
Work = Callable[[Product, Request], object]

#: An observation; the error that says what the product lacks; or None, if it is not selected.
Finding = Observation | LayerError | None


class SharingWork(ABC):
    """Work in which the layers of one product share what they set up, such as its DEM."""

    @abstractmethod
    def on_one_product(self) -> AbstractContextManager[Work]:
        """Give the work for all the layers of one product."""

    def __call__(self, product: Product, request: Request) -> object:
        with self.on_one_product() as work:
            return work(product, request)


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a command needs of the first pass over its products."""

    #: Place each on the Earth, to choose a grid or to know which of its cells it touches.
    locates: bool = False
    #: Have a pixel that was seen to be dry hold DRY, where the layer has nodata for that.
    marks_dry: bool = False
    #: Make two observations of an orbit that meets the area at both its ends.
    splits_overpasses: bool = False
    #: Whether values of several products go into one band, so that unlike ones are refused.
    merges_values: bool = True
    #: Layers that a product must have on the same pixels, or else it is left out.
    other_layers: tuple[str, ...] = ()
    #: Whether no layer is read but those and the requests' own, so that no other need be described.
    reads_no_more: bool = False
    #: Done on each product while it is open. It must pickle, and not return None.
    work: Work | None = None


def observe(
    product: Product, source: Candidate, query: Query, requests: Sequence[Request], needs: Needs
) -> list[Finding] | None:
    """Find what the product holds for each request. None if its headers rule it out."""
    if isinstance(needs.work, SharingWork):
        with needs.work.on_one_product() as work:
            return observe(product, source, query, requests, replace(needs, work=work))
    if not selecting.has_wanted_headers(product, query):
        return None
    is_one_of_several = len(requests) > 1
    return [
        _observe_layer(product, source, query, request, needs, is_one_of_several)
        for request in requests
    ]


def _observe_layer(
    product: Product,
    source: Candidate,
    query: Query,
    request: Request,
    needs: Needs,
    is_one_of_several: bool,
) -> Finding:
    try:
        _refuse_absent(product, request.layer)
        if is_one_of_several:
            request = _suited_to_layer(product, request)
        layer = layer_for(product, request)
        for name in needs.other_layers:
            layer_beside(product, layer, name)
    except CeosgeoError as error:
        if not selecting.is_over_areas(product, query, replace(request, layer=None)):
            return None
        if isinstance(error, LayerError):
            return error
        raise

    overpass = None
    area = query.area or request.clip
    if area:
        overpass = selecting.overpass(product, layer, area, query.period)
    is_settled = overpass and not (query.area and request.clip)
    named = replace(request, layer=layer.name)
    if not (is_settled or selecting.is_over_areas(product, query, named)):
        return None

    if is_one_of_several and is_one_field(layer):
        request = replace(request, bands=None)  # They are meant for the other layers.
    try:
        bands = _bands_present(layer, request, product.id)
    except LayerError as error:
        return error
    if not request.allow_partial:
        layer.pixels.check_size(bands)
    request = replace(request, bands=tuple(band + 1 for band in bands))

    if needs.marks_dry and layer.marking_dry:
        layer = replace(layer, averaged_over=layer.marking_dry().averaged_over)

    view = View(source.describe, layer.name, needs.marks_dry)
    observation = Observation(
        source=replace(source, describe=view),
        id=product.id,
        start=product.start,
        end=product.end,
        properties=product.properties,
        precedence=product.acquisition.precedence,
        request=request,
        layer=_description(layer, bands, product.id),
        overpass=overpass,
    )
    if needs.locates:
        sketch = _sketch(product, layer, request)
        corrected_grid = _corrected_grid(product, request)
        observation = replace(observation, sketch=sketch, corrected_grid=corrected_grid)
    if needs.splits_overpasses:
        second = second_overpass(product, observation, query)
        observation = replace(observation, second_overpass=second)
    if needs.work:
        observation = replace(observation, result=needs.work(view.of(product), request))
    return observation


def _refuse_absent(product: Product, name: str | None) -> None:
    """Raise LayerError for a layer that is not there, before an option can be blamed."""
    if name is not None and name not in product.terrain_layers:
        _ = product.layers[name]


def _suited_to_layer(product: Product, request: Request) -> Request:
    """Drop a filter or heights that the layer cannot take: they are meant for the other layers."""
    if not (request.speckle or request.height):
        return request
    with collected_warnings():
        layer = layer_for(product, replace(request, speckle=None, speckle_size=None, height=None))
    if not layer.speckled:
        request = replace(request, speckle=None, speckle_size=None)
    if layer.profile is None:
        request = replace(request, height=None)
    return request


def _corrected_grid(product: Product, request: Request) -> MapGrid | None:
    if not request.dem or request.limits_extent:
        return None
    return make_plan(product, replace(request, dst_crs=None, res=None, bands=(1,))).grid


def _bands_present(layer: Layer, request: Request, subject: str) -> list[int]:
    """List the chosen bands that the layer has, from 0. Raises LayerError if it has none."""
    if request.bands is None:
        return list(range(len(layer.bands)))
    bands: list[int] = []
    absence = LayerError(f"{subject}: no band was chosen")
    for choice in request.bands:
        try:
            bands += band_indexes(layer, choice, subject)
        except LayerError as error:
            absence = error
    if not bands:
        raise absence
    return list(dict.fromkeys(bands))


def _sketch(product: Product, layer: Layer, request: Request) -> Geolocation:
    geolocation = layer.geolocation
    if geolocation.kind == "none":
        raise OptionError(f"{product.shown_path}: layer {layer.name} has no position")
    if isinstance(geolocation, MapGrid):
        return geolocation
    needs_outline = geolocation.kind != "swath" or not request.limits_extent
    return Sketch(geolocation, needs_outline)


def _description(layer: Layer, bands: list[int], subject: str) -> Layer:
    """Keep what describes the values of these bands, and let go of all that reads them."""
    return replace(
        layer,
        shape=(len(bands), *layer.shape[1:]),
        bands=tuple(layer.bands[band] for band in bands),
        nodata=map_nodata(layer),
        pixels=ArrayPixels(np.empty(0)),
        placement=Placement(subject, partial(Unplaced, layer.shape[1:])),
        profile=None,
        without_fill=None,
        marking_dry=None,
    )
