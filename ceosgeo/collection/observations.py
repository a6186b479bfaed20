"""What a collection keeps of a product between its passes: no pixels, and no swath."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np

from ceosgeo.drivers import Candidate
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import blocks_covered
from ceosgeo.model.acquisition import Properties
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Block
from ceosgeo.raster.heights import at_heights
from ceosgeo.raster.layer_choice import requested_layer
from ceosgeo.raster.plan import GREATEST_SHIFT


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """What one product holds of a layer that was asked for. It pickles.

    A product makes several if its bands, or its overpasses, had to be told apart.
    """

    #: Opens the product with only the pixels that count: see `views`.
    source: Candidate
    id: str
    start: datetime | None
    end: datetime | None
    properties: Properties
    precedence: tuple[float, ...]
    #: The caller's request, with this product's own numbers for the bands that were chosen.
    request: Request
    #: Describes the values of those bands, by their names in the series. It has no pixels.
    layer: Layer
    #: About where it lies, if it was located.
    sketch: Geolocation | None = None
    #: With a DEM, the grid of its own map.
    corrected_grid: MapGrid | None = None
    #: When a swath lay over the area that was asked for, and when it came back, if it did.
    overpass: datetime | None = None
    second_overpass: datetime | None = None
    #: 1 for the observation that is made of that second overpass.
    overpass_number: int = 0
    #: What the work made of the product, if there was any.
    result: Any = None

    @property
    def is_swath(self) -> bool:
        return self.layer.axes[1] == "scan"

    @property
    def band_numbers(self) -> list[int]:
        """Its bands' numbers in the product, from 1."""
        return [int(number) for number in self.request.bands or ()]

    @property
    def product_key(self) -> Hashable:
        """The same for one product's layers and bands, in one overpass."""
        return self.source.path, self.id, self.overpass_number

    @property
    def pass_key(self) -> Hashable:
        """The same for one satellite's frames, or subsets, of one orbit."""
        orbit = self.properties["orbit"]
        if orbit is None:
            return self.id, self.start
        return self.properties["platform"], orbit, self.overpass_number

    def blocks_on(self, grid: MapGrid) -> list[Block]:
        """List rows and columns of a grid that hold all that it may show."""
        if self.sketch is None:
            return [(range(grid.shape[0]), range(grid.shape[1]))]
        margin = 0.0
        if self.request.dem or self.request.height:
            margin = GREATEST_SHIFT / np.nanmin([*grid.spacing, 1e6])
        return blocks_covered(self.sketch, grid, margin)

    def with_band_names(self, names: tuple[str, ...]) -> Self:
        return replace(self, layer=replace(self.layer, bands=names))

    def of_bands(self, bands: Sequence[int]) -> Self:
        """Keep some of its bands, counted from 0. The work is then to be done again."""
        numbers = self.band_numbers
        request = replace(self.request, bands=tuple(numbers[band] for band in bands))
        layer = replace(
            self.layer,
            shape=(len(bands), *self.layer.shape[1:]),
            bands=tuple(self.layer.bands[band] for band in bands),
        )
        return replace(self, request=request, layer=layer, result=None)


def layer_for(product: Product, request: Request) -> Layer:
    """Choose the layer as for a map: all beams, and a band for each height."""
    layer = requested_layer(product, request, joins_beams=True)
    if request.height:
        return at_heights(layer, request.height)
    return layer


def is_one_field(layer: Layer) -> bool:
    """Test whether a layer has no bands to speak of: its only one is named after it."""
    return layer.bands == (layer.name.rpartition("/")[2],)
