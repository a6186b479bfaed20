"""Choosing the Raster that carries out a plan."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from ceosgeo.errors import ProductWarning, warn
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.raster.base import OwnGrid, Raster, TiledMap
from ceosgeo.raster.plan import Plan
from ceosgeo.raster.small_clip import warn_of_small_clip

if TYPE_CHECKING:
    from ceosgeo.geo.grids.map_grid import MapGrid
    from ceosgeo.terrain.scene import TerrainScene


def make_raster(plan: Plan, *, may_be_empty: bool = False) -> Raster:
    """Return the plan's pixels, which the caller closes. Warns if they make an empty map."""
    return make_rasters([plan], may_be_empty=may_be_empty)[0]


def make_rasters(plans: Sequence[Plan], *, may_be_empty: bool = False) -> list[Raster]:
    """Return a raster for each plan, with just the pixels that `make_raster` gives.

    Plans that share their terrain, as those of `make_plans` do, are computed together: a tile that
    is read of one waits in the cache for the others. So read the same window of each in turn, and
    close them only after that. Any other order gives the same pixels, more slowly.
    """
    corrected = _terrain_corrected(plans)
    rasters: list[Raster] = []
    for plan in plans:
        layer = plan.layer
        if plan.grid is None:
            rasters.append(OwnGrid(layer.pixels, plan.bands, plan.shape, layer.dtype, layer.nodata))
            continue
        raster = corrected.get(plan) or _flat_map(plan, plan.grid)
        if plan.request.clip:
            from ceosgeo.geo.grids.clipping import cells_inside

            raster.clip = partial(cells_inside, plan.request.clip.geometry, plan.grid)
        if not may_be_empty:
            _warn_if_empty(plan, plan.grid, raster)
        rasters.append(raster)
    return rasters


def _terrain_corrected(plans: Sequence[Plan]) -> dict[Plan, TiledMap]:
    """Make the maps of the plans that have terrain, in groups of one terrain and one grid."""
    groups: dict[tuple[MapGrid, TerrainScene], list[Plan]] = {}
    for plan in plans:
        if plan.grid and plan.terrain:
            groups.setdefault((plan.grid, plan.terrain), []).append(plan)
    maps: dict[Plan, TiledMap] = {}
    for (grid, terrain), group in groups.items():
        # Imported late, as it loads the compiler.
        from ceosgeo.raster.terrain_corrected import terrain_corrected

        maps.update(zip(group, terrain_corrected(group, grid, terrain), strict=True))
    return maps


def _flat_map(plan: Plan, grid: "MapGrid") -> TiledMap:
    # Imported late, as they load the compiler.
    if isinstance(plan.layer.geolocation, Swath):
        from ceosgeo.raster.gridded import Gridded

        return Gridded(plan, grid, plan.layer.geolocation)
    from ceosgeo.raster.reprojected import Reprojected

    return Reprojected(plan, grid)


def _warn_if_empty(plan: Plan, grid: "MapGrid", raster: TiledMap) -> None:
    """Warn now if the map misses the product, and later if its tiles turn out to be empty."""
    if raster.tiles and warn_of_small_clip(plan.request.clip, grid, plan.product.id):
        return
    if plan.request.clip:
        extent = "The area of clip"
        misses = "misses"
    else:
        extent = "Bounds are in the units of dst_crs, and these"
        misses = "miss"
    empty = f"{plan.product.id}: the map is empty"
    cause = f"no cell of the map has a value of {plan.layer.name}"
    if plan.request.limits_extent:
        cause += f". {extent} may miss the imaged area"
    raster.on_empty = partial(warn, ProductWarning(f"{empty}: {cause}"))
    if not raster.tiles:
        warn(ProductWarning(f"{empty}. {extent} {misses} the product"))
