"""Resolving a request against a product: the layer, bands, output grid and resampling."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ceosgeo import limits
from ceosgeo.errors import GeolocationWarning, OptionError, ProductWarning, warn
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer, band_indexes
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.product import Product, timestamp
from ceosgeo.model.quantity import Quantity
from ceosgeo.options.request import SWATH_METHODS, Request
from ceosgeo.raster.description import Description
from ceosgeo.raster.heights import for_map
from ceosgeo.raster.layer_choice import requested_layer

if TYPE_CHECKING:
    from ceosgeo.geo.grids.map_grid import MapGrid
    from ceosgeo.geo.outlines.polygons import Outline
    from ceosgeo.terrain.geometry import Geometry
    from ceosgeo.terrain.scene import TerrainScene

#: Of the tags and the VRT files that we write. See docs/outputs.md.
FORMAT_VERSION = "1"

#: These pick one of the values, so they suit flags, and need no detour through power.
PICKING_METHODS = ("nearest", "mode", "min", "max", "med")
#: A cell must be this much larger than a pixel to count as coarser.
COARSER = 1.1
#: In metres: no mountain is drawn farther from its place, nor a beam's top from its foot.
GREATEST_SHIFT = 30_000.0

#: About what a plan holds in memory: for headers, and for each pixel of a swath.
_HEADER_BYTES = 2**20
_SWATH_PIXEL_BYTES = 200
#: Nodata is passed on as a double, which holds whole numbers of so many bits.
_EXACT_BITS = 53
#: The options that change neither a map's grid nor its terrain.
_OF_VALUES_ALONE = {"bands", "resampling", "speckle", "speckle_size"}


@dataclass(frozen=True, eq=False)
class Plan:
    """A request resolved against a product: the layer, bands, output grid and resampling."""

    product: Product
    request: Request
    layer: Layer
    #: Counted from 0.
    bands: tuple[int, ...]
    #: None for the layer's own grid.
    grid: "MapGrid | None" = None
    resampling: str = "nearest"
    terrain: "TerrainScene | None" = None
    #: The layer's reader as it raises on damage, whatever `allow_partial` says.
    strict_pixels: Pixels | None = None
    more_tags: Mapping[str, str] = field(default_factory=dict)

    @property
    def stored_pixels(self) -> Pixels:
        return self.strict_pixels or self.layer.pixels

    def verify_checksums(self) -> None:
        """Read the rest of the archive members that were used, so that their CRCs are checked.

        With `bounds`, a server is not asked for the rest.
        """
        product = self.product
        main = [file for file in product.files if file.path == product.path and file.disk_path]
        for file in main + self.layer.pixels.files(self.bands):
            if file.disk_path or not self.request.limits_extent:
                file.verify()

    @property
    def geolocation(self) -> Geolocation:
        return self.grid or self.layer.geolocation

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape if self.grid else self.layer.shape[1:]

    @property
    def greatest_shift(self) -> float:
        """The most metres by which terrain correction may move a pixel."""
        return self.terrain.window.greatest_shift if self.terrain else 0.0

    @property
    def nbytes(self) -> int:
        """About what it holds in memory: headers, and a gridded swath's coordinates."""
        if self.layer.geolocation.kind != "swath":
            return _HEADER_BYTES
        _, rows, cols = self.layer.shape
        return _HEADER_BYTES + _SWATH_PIXEL_BYTES * rows * cols

    @property
    def nodata(self) -> float | None:
        """The nodata value. A map needs one for cells outside the product, so one is chosen."""
        return map_nodata(self.layer) if self.grid else self.layer.nodata

    @property
    def tags(self) -> dict[str, str]:
        product = self.product
        tags: dict[str, str | None] = {
            "CEOSGEO_FORMAT": FORMAT_VERSION,
            "PRODUCT_ID": product.id,
            "PLATFORM": product.platform,
            "INSTRUMENT": product.instrument,
            "LEVEL": product.level,
            "START_TIME": timestamp(product.start),
            "END_TIME": timestamp(product.end),
            "LAYER": self.layer.name,
        }
        if self.grid:
            tags["RESAMPLING"] = self.resampling
        if self.resampling == "average":
            tags["AVERAGE_OF"] = self.layer.averaged_over
        tags.update(product.tags)
        tags.update(self.layer.tags)
        if self.terrain:
            tags.update(self.terrain.tags)
        tags.update(self.more_tags)
        return {key: value for key, value in tags.items() if value}

    @property
    def description(self) -> Description:
        """What a file of the plan's pixels states of them."""
        whole_layer = Description.of_layer(self.layer, self.geolocation, self.tags)
        return replace(whole_layer.of_bands(self.bands), shape=self.shape, nodata=self.nodata)


def map_nodata(layer: Layer) -> float:
    """Return the layer's nodata, or else an extreme of its type."""
    if layer.nodata is not None:
        return layer.nodata
    bits = 8 * layer.dtype.itemsize
    if layer.dtype.kind == "u":
        return 2.0 ** min(bits, _EXACT_BITS) - 1
    if layer.dtype.kind == "i":
        return -(2.0 ** min(bits - 1, _EXACT_BITS))
    return float("nan")


def make_plan(
    product: Product,
    request: Request,
    *,
    grid_swath: bool = False,
    will_read: bool = False,
    on_own_grid: bool = False,
    beside: Sequence[Plan] = (),
) -> Plan:
    """Resolve a request against a product.

    `grid_swath` puts a swath on a map even unasked. `will_read` says that every cell will be read.
    `on_own_grid` prepares the layer as for a map, with all its beams and heights, but makes none.
    The grid and the terrain of a plan in `beside` are taken over, if they would come out the same.
    """
    layer = requested_layer(product, request, joins_beams=request.asks_for_map or on_own_grid)
    if request.asks_for_map or grid_swath or on_own_grid:
        layer = for_map(layer, request.height)
    bands = band_indexes(layer, request.bands, product.id)
    layer.warn_of_values()
    _warn_of_repeated_bands(product, layer, bands)
    strict_pixels = layer.pixels
    if request.allow_partial:
        layer = replace(layer, pixels=layer.pixels.allowing_partial())
    layer.pixels.check_size(bands)
    # Reading checks every line, so there is no need to wait for a server to send a few of them.
    is_remote = not all(file.disk_path for file in layer.pixels.files(bands))
    if not (will_read and is_remote) or request.limits_extent:
        layer.pixels.check_lines(bands)
    plan = Plan(product, request, layer, bands, strict_pixels=strict_pixels)
    is_swath = layer.geolocation.kind == "swath"
    needs_map = request.asks_for_map or (grid_swath and is_swath)
    if on_own_grid or not needs_map:
        return plan
    return _on_map(plan, beside)


def make_plans(
    product: Product, requests: Sequence[Request], *, will_read: bool = False
) -> list[Plan]:
    """Resolve several requests. Those for one image, grid and DEM share one TerrainScene."""
    plans: list[Plan] = []
    for request in requests:
        plans.append(make_plan(product, request, will_read=will_read, beside=plans))
    return plans


def _warn_of_repeated_bands(product: Product, layer: Layer, bands: tuple[int, ...]) -> None:
    repeated = [layer.bands[band] for band, uses in Counter(bands).items() if uses > 1]
    if repeated:
        cause = f"band {repeated[0]} is chosen twice, and so is repeated"
        warn(ProductWarning(f"{product.id}: {cause}"))


def _on_map(plan: Plan, beside: Sequence[Plan]) -> Plan:
    """Give a plan its map grid, unless the layer already lies on just that."""
    product = plan.product
    request = plan.request
    layer = plan.layer
    source = layer.geolocation
    method = request.resampling
    if source.kind == "none":
        raise OptionError(
            f"{product.shown_path}: layer {layer.name} has no position, so it cannot be put on a "
            "map. Leave out dst_crs, res and bounds to get its own grid."
        )
    if source.kind == "swath" and method and method not in SWATH_METHODS:
        raise OptionError(f"a swath is resampled by {', '.join(SWATH_METHODS)}, not by {method}")
    twin = next((other for other in beside if _would_share_terrain(plan, other)), None)
    if twin and twin.grid:
        grid = twin.grid
        terrain = twin.terrain
    else:
        grid, terrain = _grid(product, request, source)
    if grid is source and terrain is None and not request.clip:
        return plan
    remedy = "Choose a coarser res (--res; it is in the units of the CRS), or fewer bands"
    cells = len(plan.bands) * grid.shape[0] * grid.shape[1]
    limits.GRID_CELLS.check(cells, product.id, remedy)
    if request.res and not request.limits_extent and max(grid.shape) <= 2 < min(source.shape):
        units = grid.crs.axis_info[0].unit_name
        cause = f"res is in the units of the CRS ({units}), and leaves only a cell or two"
        warn(ProductWarning(f"{product.id}: {cause}"))
    return replace(plan, grid=grid, resampling=_resampling(request, layer, grid), terrain=terrain)


def _would_share_terrain(plan: Plan, other: Plan) -> bool:
    """Test whether a plan asks for the grid and the DEM of another, and for the same image."""
    if other.terrain is None or other.product.id != plan.product.id:
        return False
    for name in {*plan.request.given, *other.request.given} - _OF_VALUES_ALONE:
        if getattr(plan.request, name) != getattr(other.request, name):
            return False
    return other.terrain.is_of(plan.layer.geolocation)


def _grid(
    product: Product, request: Request, source: Geolocation
) -> "tuple[MapGrid, TerrainScene | None]":
    """Choose the map's grid. With a DEM, the terrain's outline decides how far it reaches."""
    from ceosgeo.geo.grids.target import target_grid

    crs = request.dst_crs
    if request.dem and crs is None:
        crs = "auto"
    grid_over = partial(target_grid, source, product.id, crs, request.res, request.bounds)
    areas = []
    if request.clip:
        areas.append(cast("Outline", request.clip.geometry))
    if not request.dem or product.imaging is None:
        return request.like or grid_over(areas), None

    from ceosgeo.terrain.scene import TerrainScene

    geometry = _radar_geometry(product, request, source)
    grid = request.like
    if grid is None and request.limits_extent:
        grid = grid_over(areas, keeps_pixels=False)
    voids_are_sea = request.dem_voids == "sea"
    terrain = TerrainScene(
        product.id, geometry, source, request.dem, request.geoid, grid, voids_are_sea
    )
    if grid is None:
        grid = grid_over([terrain.true_edge()], keeps_pixels=False)
    return grid, terrain


def _radar_geometry(product: Product, request: Request, source: Geolocation) -> "Geometry":
    """Settle the orbit, the Doppler at the image's middle, and the height it was projected at."""
    from ceosgeo.geo.grids.target import middle_of
    from ceosgeo.terrain.geometry import Geometry

    imaging = product.imaging
    assert imaging is not None
    height = request.image_height
    if height is None:
        height = source.height or imaging.height
        if imaging.doubt:
            warn(GeolocationWarning(f"{product.id}: {imaging.doubt}"))
    slant_range = imaging.orbit.to_radar(*middle_of(source))[1]
    doppler = float(np.polyval(imaging.doppler[::-1], slant_range))
    return Geometry(imaging.orbit, doppler, height)


def _resampling(request: Request, layer: Layer, grid: "MapGrid") -> str:
    """Choose the method: the one asked for if it suits the layer, or else a default."""
    from ceosgeo.geo.grids.target import cells_per_pixel

    method: str | None = request.resampling
    if method is None and (layer.speckled or request.dem):
        is_coarser = min(cells_per_pixel(layer.geolocation, grid)) * COARSER < 1
        if is_coarser:
            method = "average"
        elif request.dem:
            method = "bilinear"
    if layer.quantity is Quantity.DISCRETE:
        only_nearest = layer.dtype.kind == "c" or layer.terrain
        if only_nearest or method not in PICKING_METHODS:
            return "nearest"
    return method or "nearest"
