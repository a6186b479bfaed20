"""What a collection keeps of a product between its passes: no pixels, and no swath."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.collection import selecting
from ceosgeo.drivers import Candidate
from ceosgeo.errors import CeosgeoError, LayerError, OptionError
from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.sketch import Sketch
from ceosgeo.geo.grids.target import blocks_covered
from ceosgeo.model.layer import Layer, band_indexes
from ceosgeo.model.pixels import ArrayPixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Product
from ceosgeo.options.query import Query
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block
from ceosgeo.raster.heights import at_heights
from ceosgeo.raster.layer_choice import requested_layer
from ceosgeo.raster.plan import GREATEST_SHIFT, make_plan, map_nodata

#: What is done to a product as it is observed. The request has that product's own band numbers.
Work = Callable[[Product, Request], object]


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """What one product holds of the layer that was asked for. It pickles."""

    source: Candidate
    id: str
    start: datetime | None
    end: datetime | None
    #: The caller's request, with this product's own numbers for the bands that were chosen.
    request: Request
    #: Describes the values of those bands. It has no pixels and no position.
    layer: Layer
    #: About where it lies, if it was located.
    sketch: Geolocation | None
    #: With a DEM, the grid of its own map.
    corrected_grid: MapGrid | None
    #: When a swath lay over the area that was asked for.
    overpass: datetime | None
    #: What the work made of the product, if there was any.
    result: Any

    @property
    def is_swath(self) -> bool:
        return self.layer.axes[1] == "scan"

    def blocks_on(self, grid: MapGrid) -> list[Block]:
        """List rows and columns of a grid that hold all that it may show."""
        if self.sketch is None:
            return [(range(grid.shape[0]), range(grid.shape[1]))]
        margin = 0.0
        if self.request.dem or self.request.height:
            margin = GREATEST_SHIFT / np.nanmin([*grid.spacing, 1e6])
        return blocks_covered(self.sketch, grid, margin)


def layer_for(product: Product, request: Request) -> Layer:
    """Choose the layer as for a map: all beams, and a band for each height."""
    layer = requested_layer(product, request, joins_beams=True)
    if request.height:
        return at_heights(layer, request.height)
    return layer


def observe(
    product: Product,
    source: Candidate,
    query: Query,
    request: Request,
    *,
    locates: bool,
    work: Work | None,
) -> Observation | LayerError | None:
    """Return None if the product is not selected, and a LayerError if it has none of the bands."""
    if not selecting.is_in_period(product, query.period):
        return None
    try:
        layer = layer_for(product, request)
    except CeosgeoError:
        if selecting.is_over_areas(product, query, replace(request, layer=None)):
            raise
        return None

    overpass = None
    area = query.area or request.clip
    if area:
        overpass = selecting.overpass(product, layer, area, query.period)
    is_settled = overpass and not (query.area and request.clip)
    if not (
        is_settled or selecting.is_over_areas(product, query, replace(request, layer=layer.name))
    ):
        return None

    try:
        bands = _bands_present(layer, request, product.id)
    except LayerError as error:
        return error
    if not request.allow_partial:
        layer.pixels.check_size(bands)
    request = replace(request, bands=tuple(band + 1 for band in bands))

    sketch = None
    corrected_grid = None
    if locates:
        sketch = _sketch(product, layer, request)
        if request.dem and not request.limits_extent:
            own_map = replace(request, dst_crs=None, res=None, bands=(1,))
            corrected_grid = make_plan(product, own_map).grid
    result = None
    if work:
        result = work(product, request)
    return Observation(
        source=source,
        id=product.id,
        start=product.start,
        end=product.end,
        request=request,
        layer=_description(layer, bands, product.id),
        sketch=sketch,
        corrected_grid=corrected_grid,
        overpass=overpass,
        result=result,
    )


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
    )
