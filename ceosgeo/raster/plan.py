"""Resolving a request against a product: the layer, bands, output grid and resampling."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer, band_indexes
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.product import Product, choose_layer, timestamp
from ceosgeo.model.quantity import Quantity
from ceosgeo.raster.request import SWATH_METHODS, Request

if TYPE_CHECKING:
    from ceosgeo.geo.grids.map_grid import MapGrid

#: Called with the name of a stage, how much of it is done, and its total if that is known.
Progress = Callable[[str, float, float | None], None]

#: Of the tags and the VRT files that we write. See docs/outputs.md.
FORMAT_VERSION = "1"

#: These pick one of the values, so they suit flags, and need no detour through power.
PICKING_METHODS = ("nearest", "mode", "min", "max", "med")
#: A cell must be this much larger than a pixel to count as coarser.
_COARSER = 1.1


@dataclass(frozen=True, eq=False)
class Plan:
    """Which bands of which layer go on which grid."""

    product: Product
    request: Request
    layer: Layer
    #: Counted from 0.
    bands: tuple[int, ...]
    #: None for the layer's own grid.
    grid: "MapGrid | None" = None
    resampling: str = "nearest"
    more_tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def stored_pixels(self) -> Pixels:
        """The layer's reader, which raises on damage whatever `allow_partial` says."""
        return self.product.layers[self.layer.name].pixels

    def verify_checksums(self) -> None:
        """Read the rest of the archive members that were used, so that their CRCs are checked.

        With `bounds`, a server is not asked for the rest.
        """
        main = [file for file in self.product.files if file.path == self.product.path]
        images = self.layer.pixels.files(self.bands)
        for file in [each for each in main if each.disk_path] + images:
            if file.disk_path or not self.request.bounds:
                file.verify()

    @property
    def geolocation(self) -> Geolocation:
        return self.grid or self.layer.geolocation

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape if self.grid else self.layer.shape[1:]

    @property
    def blends(self) -> bool:
        return self.resampling not in PICKING_METHODS

    @property
    def nodata(self) -> float | None:
        """The nodata value. A map needs one for cells outside the product, so one is chosen."""
        if self.layer.nodata is not None or self.grid is None:
            return self.layer.nodata
        bits, kind = 8 * self.layer.dtype.itemsize, self.layer.dtype.kind
        return {"u": 2.0 ** min(bits, 53) - 1, "i": -(2.0 ** min(bits - 1, 53))}.get(
            kind, float("nan")
        )

    @property
    def tags(self) -> dict[str, str]:
        product = self.product
        tags = {
            "CEOSGEO_FORMAT": FORMAT_VERSION,
            "PRODUCT_ID": product.id,
            "PLATFORM": product.platform,
            "INSTRUMENT": product.instrument,
            "LEVEL": product.level,
            "START_TIME": timestamp(product.start),
            "END_TIME": timestamp(product.end),
            "LAYER": self.layer.name,
            "RESAMPLING": self.resampling if self.grid else None,
            **product.tags,
            **self.layer.tags,
            **self.more_tags,
        }
        return {key: value for key, value in tags.items() if value}


def make_plan(product: Product, request: Request, *, grid_swath: bool = False) -> Plan:
    """Settle a request against a product. `grid_swath` puts a swath on a map even unasked."""
    layer = choose_layer(product, request.layer)
    bands = band_indexes(layer, request.bands, product.id)
    layer.warn_of_values()
    if request.allow_partial:
        layer = replace(layer, pixels=layer.pixels.forgiving())
    layer.pixels.check_size(bands)
    layer.pixels.check_lines(bands)
    source, method = layer.geolocation, request.resampling
    if not (request.asks_for_map or (grid_swath and source.kind == "swath")):
        return Plan(product, request, layer, bands)
    if source.kind == "none":
        raise OptionError(
            f"{product.shown_path}: layer {layer.name} has no position, so it cannot be put on a "
            "map. Leave out dst_crs, res and bounds to get its own grid."
        )
    if source.kind == "swath" and method and method not in SWATH_METHODS:
        raise OptionError(f"a swath is resampled by {', '.join(SWATH_METHODS)}, not by {method}")

    from ceosgeo.geo.grids.target import cells_per_pixel, target_grid

    grid = target_grid(source, product.id, request.dst_crs, request.res, request.bounds)
    if grid is source:
        return Plan(product, request, layer, bands)
    if request.res and not request.bounds and max(grid.shape) <= 2 < min(source.shape):
        units = grid.crs.axis_info[0].unit_name
        cause = f"res is in the units of the CRS ({units}), and leaves only a cell or two"
        warn(ProductWarning(f"{product.id}: {cause}"))
    if method is None and layer.speckled:
        method = "average" if min(cells_per_pixel(source, grid)) * _COARSER < 1 else None
    if layer.quantity is Quantity.DISCRETE and (
        method not in PICKING_METHODS or layer.dtype.kind == "c"
    ):
        method = None
    return Plan(product, request, layer, bands, grid, method or "nearest")
