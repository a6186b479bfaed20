"""Open the Japanese archive's satellite products as georeferenced rasters."""

from ceosgeo import batch
from ceosgeo.api import convert, footprint, info, open, quicklook, vsi_path
from ceosgeo.discovery import find, identify
from ceosgeo.errors import (
    CeosgeoError,
    DamagedProductError,
    GeolocationWarning,
    LayerError,
    LimitError,
    MissingExtraError,
    OptionError,
    ProductWarning,
    SeveralProductsError,
    UnknownProductError,
)
from ceosgeo.geo.geolocation import Check, Geolocation
from ceosgeo.geo.radar.orbit import Orbit
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product
from ceosgeo.vsi import register

__version__ = "0.1.0"

__all__ = [
    "CeosgeoError",
    "Check",
    "DamagedProductError",
    "Geolocation",
    "GeolocationWarning",
    "Layer",
    "LayerError",
    "LimitError",
    "MissingExtraError",
    "OptionError",
    "Orbit",
    "Product",
    "ProductWarning",
    "SeveralProductsError",
    "UnknownProductError",
    "batch",
    "convert",
    "find",
    "footprint",
    "identify",
    "info",
    "open",
    "quicklook",
    "register",
    "vsi_path",
]
