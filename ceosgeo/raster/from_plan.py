"""Choosing the Raster that carries out a plan."""

from functools import partial

from ceosgeo.errors import ProductWarning, warn
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.raster.base import OwnGrid, Raster, TiledMap
from ceosgeo.raster.plan import Plan
from ceosgeo.raster.small_clip import warn_of_small_clip


def make_raster(plan: Plan, *, may_be_empty: bool = False) -> Raster:
    """Return the plan's pixels, which the caller closes. Warns if they make an empty map."""
    layer, grid = plan.layer, plan.grid
    if grid is None:
        return OwnGrid(layer.pixels, plan.bands, plan.shape, layer.dtype, layer.nodata)
    raster: TiledMap
    # Imported late, as they load the compiler.
    if plan.terrain:
        from ceosgeo.raster.terrain_corrected import TerrainCorrected

        raster = TerrainCorrected(plan, grid, plan.terrain)
    elif isinstance(layer.geolocation, Swath):
        from ceosgeo.raster.gridded import Gridded

        raster = Gridded(plan, grid, layer.geolocation)
    else:
        from ceosgeo.raster.reprojected import Reprojected

        raster = Reprojected(plan, grid)
    if area := plan.request.clip:
        from ceosgeo.geo.grids.clipping import cells_inside

        raster.clip = partial(cells_inside, area.geometry, grid)
    if may_be_empty or (raster.tiles and warn_of_small_clip(area, grid, plan.product.id)):
        return raster
    empty = f"{plan.product.id}: the map is empty"
    cause = f"no cell of the map has a value of {layer.name}"
    hint = "The area of clip" if area else "Bounds are in the units of dst_crs, and these"
    if plan.request.limits_extent:
        cause += f". {hint} may miss the imaged area"
    raster.on_empty = partial(warn, ProductWarning(f"{empty}: {cause}"))
    if not raster.tiles:
        warn(ProductWarning(f"{empty}. {hint} {'misses' if area else 'miss'} the product"))
    return raster
