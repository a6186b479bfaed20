"""Choosing one grid for many observations."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from ceosgeo import limits
from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.reconciling import Series
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.sketch import Sketch
from ceosgeo.geo.grids.target import Cover, target_grid
from ceosgeo.options.request import Request

#: Pixels whose areas differ by less than this factor are equally fine.
_AS_FINE = 1.02


def fixes_grid(request: Request) -> bool:
    """Test whether the options settle the grid, so that no product need be located for it."""
    has_crs = request.dst_crs not in (None, "auto")
    return bool(request.like or (has_crs and request.res and request.limits_extent))


def common_grid(series: Series, request: Request) -> MapGrid:
    """Follow the options; in what they leave open, cover all at the finest one's spacing."""
    grid = request.like or _grid_over(series.observations, request)
    cells = len(series.layer.bands) * grid.shape[0] * grid.shape[1]
    remedy = "Choose a coarser res (--res), a smaller area, or fewer bands"
    limits.GRID_CELLS.check(cells, "the map", remedy)
    return grid


def _grid_over(observations: Sequence[Observation], request: Request) -> MapGrid:
    sketches = [observation.sketch for observation in observations if observation.sketch]
    if not sketches:  # The options leave nothing to ask of them.
        sketches = [Sketch.nowhere()]
    finest = min(sketches, key=_pixel_area)

    crs = request.dst_crs
    share_crs = all((sketch.kind, sketch.crs) == (finest.kind, finest.crs) for sketch in sketches)
    if crs is None and (request.dem or not share_crs):
        crs = "auto"
    cover: list[Cover] = [
        observation.corrected_grid or observation.sketch or finest for observation in observations
    ]
    if request.clip:
        cover = [cast(Cover, request.clip.geometry)]
    grid_after = partial(
        target_grid,
        subject="the map",
        res=request.res,
        bounds=request.bounds,
        cover=cover,
        keeps_pixels=not request.dem,
    )
    grid = grid_after(finest, dst_crs=crs)

    # One that is as fine, and on the grid's CRS already, need not be resampled.
    for sketch in sketches:
        if sketch.crs == grid.crs and _pixel_area(sketch) < _AS_FINE * _pixel_area(finest):
            if sketch is not finest:
                grid = grid_after(sketch, dst_crs=grid.crs)
            break
    return grid


def _pixel_area(geolocation: Geolocation) -> float:
    return geolocation.spacing[0] * geolocation.spacing[1]
