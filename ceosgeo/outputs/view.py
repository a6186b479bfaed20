"""A request, checked and settled: which bands of which layer, on which grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import BandChoice, Layer, band_indexes
from ceosgeo.model.product import Product, choose_layer, timestamp
from ceosgeo.model.quantity import Quantity

if TYPE_CHECKING:
    from ceosgeo.geo.mapgrid import MapGrid

#: Called with the name of a stage, how much of it is done, and its total if that is known.
Progress = Callable[[str, float, float | None], None]

#: Of the tags and the VRT files that we write. See docs/outputs.md.
FORMAT_VERSION = "1"

SWATH_METHODS = ("nearest", "bilinear", "average")
METHODS = (*SWATH_METHODS, "cubic", "cubic_spline", "lanczos", "mode", "min", "max", "med")
#: These pick one of the values, so they suit flags, and need no detour through power.
_PICKING = ("nearest", "mode", "min", "max", "med")
#: A cell must be this much larger than a pixel to count as coarser.
_COARSER = 1.1


@dataclass(frozen=True, eq=False)
class View:
    product: Product
    layer: Layer
    #: Counted from 0.
    bands: tuple[int, ...]
    #: None for the layer's own grid.
    grid: "MapGrid | None" = None
    resampling: str = "nearest"

    @property
    def geolocation(self) -> Geolocation:
        return self.grid or self.layer.geolocation

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape if self.grid else self.layer.shape[1:]

    @property
    def blends(self) -> bool:
        return self.resampling not in _PICKING

    @property
    def nodata(self) -> float | None:
        """A map has cells beyond the product, so there it needs one even if the layer has none."""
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
        }
        return {key: value for key, value in tags.items() if value}


def view_of(
    product: Product,
    name: str | None,
    *,
    bands: BandChoice | None = None,
    dst_crs: Any = None,
    res: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    resampling: Any = None,
    allow_partial: bool = False,
    grid_swath: bool = False,
) -> View:
    layer = choose_layer(product, name)
    chosen = band_indexes(layer, bands, product.id)
    method = _method(resampling)
    if not allow_partial:
        layer.pixels.check_whole(chosen)
    source = layer.geolocation
    is_asked = not (dst_crs is None and res is None and bounds is None)
    if not (is_asked or (grid_swath and source.kind == "swath")):
        return View(product, layer, chosen)
    if source.kind == "none":
        raise OptionError(
            f"{product.path}: layer {layer.name} has no position, so it cannot be put on a map. "
            "Leave out dst_crs, res and bounds to get its own grid."
        )
    if source.kind == "swath" and method and method not in SWATH_METHODS:
        raise OptionError(f"a swath is resampled by {', '.join(SWATH_METHODS)}, not by {method}")

    from ceosgeo.geo.target import cells_per_pixel, target_grid

    grid = target_grid(source, product.id, dst_crs, res, bounds)
    if grid is source:
        return View(product, layer, chosen)
    if res is not None and bounds is None and max(grid.shape) <= 2 < min(source.shape):
        units = grid.crs.axis_info[0].unit_name
        cause = f"res is in the units of the CRS ({units}), and leaves only a cell or two"
        warn(ProductWarning(f"{product.id}: {cause}"))
    if method is None and layer.speckled:
        method = "average" if min(cells_per_pixel(source, grid)) * _COARSER < 1 else None
    if layer.quantity is Quantity.DISCRETE and (method not in _PICKING or layer.dtype.kind == "c"):
        method = None
    return View(product, layer, chosen, grid, method or "nearest")


def _method(resampling: Any) -> str | None:
    """Takes a name, or a member of rasterio's Resampling."""
    if resampling is None:
        return None
    if (name := str(getattr(resampling, "name", resampling)).lower()) not in METHODS:
        raise OptionError(f"resampling must be one of {', '.join(METHODS)}, not {resampling!r}")
    return name


def warn_of_empty_map(view: View) -> None:
    message = f"{view.product.id}: the map is empty. Bounds are in the units of dst_crs"
    warn(ProductWarning(f"{message}, and these miss the product"))
