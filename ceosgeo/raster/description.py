"""All that a file states of a raster, apart from the values of its pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Category, Layer
from ceosgeo.model.quantity import Quantity


@dataclass(frozen=True, eq=False, kw_only=True)
class Description:
    """What every writer needs to know of a raster. `Plan.description` gives that of a plan."""

    #: A map's grid, or the geolocation of a layer on its own grid.
    geolocation: Geolocation
    #: Rows and columns.
    shape: tuple[int, int]
    band_names: tuple[str, ...]
    dtype: np.dtype[Any]
    nodata: float | None
    units: str = ""
    #: How overviews are averaged.
    quantity: Quantity = Quantity.LINEAR
    categories: tuple[Category, ...] = ()
    tags: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of_layer(cls, layer: Layer, geolocation: Geolocation, tags: Mapping[str, str]) -> Self:
        """Describe all bands of a layer, on the grid of `geolocation`."""
        return cls(
            geolocation=geolocation,
            shape=geolocation.shape,
            band_names=tuple(layer.bands),
            dtype=layer.dtype,
            nodata=layer.nodata,
            units=layer.units,
            quantity=layer.quantity,
            categories=layer.categories,
            tags=tags,
        )

    @property
    def count(self) -> int:
        """The number of bands."""
        return len(self.band_names)

    def of_bands(self, bands: Sequence[int]) -> Self:
        """Describe some of the bands, which count from 0."""
        return replace(self, band_names=tuple(self.band_names[band] for band in bands))
