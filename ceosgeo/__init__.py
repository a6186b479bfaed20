"""Open the Japanese archive's satellite products as georeferenced rasters."""

import importlib
from typing import TYPE_CHECKING

from ceosgeo.errors import (
    CeosgeoError,
    DamagedProductError,
    GeolocationWarning,
    InternalError,
    LayerError,
    LimitError,
    MissingExtraError,
    NoMatchError,
    OptionError,
    ProductWarning,
    SeveralProductsError,
    UnknownProductError,
    WorkerError,
)
from ceosgeo.vsi import register

__version__ = "0.1.0"

#: Imported on first use, as every `rio` command imports this package, only to call `register`.
_MODULES = {
    "api": ("convert", "footprint", "info", "open", "quicklook", "vsi_path"),
    "collection.commands.aggregate": ("aggregate", "write_aggregate"),
    "collection.commands.mosaic": ("mosaic",),
    "collection.commands.sample": ("sample",),
    "collection.commands.find": ("find",),
    "collection.commands.stack": ("stack", "write_stack"),
    "discovery": ("identify",),
    "geo.geolocation": ("Check", "Geolocation"),
    "geo.radar.orbit": ("Orbit",),
    "model.layer": ("Layer",),
    "model.product": ("Product",),
}

if TYPE_CHECKING:
    from ceosgeo import batch
    from ceosgeo.api import convert, footprint, info, open, quicklook, vsi_path
    from ceosgeo.collection.commands.aggregate import aggregate, write_aggregate
    from ceosgeo.collection.commands.find import find
    from ceosgeo.collection.commands.mosaic import mosaic
    from ceosgeo.collection.commands.sample import sample
    from ceosgeo.collection.commands.stack import stack, write_stack
    from ceosgeo.discovery import identify
    from ceosgeo.geo.geolocation import Check, Geolocation
    from ceosgeo.geo.radar.orbit import Orbit
    from ceosgeo.model.layer import Layer
    from ceosgeo.model.product import Product
else:

    def __getattr__(name):
        if name == "batch":
            return importlib.import_module("ceosgeo.batch")
        for module, names in _MODULES.items():
            if name in names:
                member = getattr(importlib.import_module(f"ceosgeo.{module}"), name)
                return globals().setdefault(name, member)
        raise AttributeError(f"module 'ceosgeo' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "CeosgeoError",
    "Check",
    "DamagedProductError",
    "Geolocation",
    "GeolocationWarning",
    "InternalError",
    "Layer",
    "LayerError",
    "LimitError",
    "MissingExtraError",
    "NoMatchError",
    "OptionError",
    "Orbit",
    "Product",
    "ProductWarning",
    "SeveralProductsError",
    "UnknownProductError",
    "WorkerError",
    "aggregate",
    "batch",
    "convert",
    "find",
    "footprint",
    "identify",
    "info",
    "mosaic",
    "open",
    "quicklook",
    "register",
    "sample",
    "stack",
    "vsi_path",
    "write_aggregate",
    "write_stack",
]
