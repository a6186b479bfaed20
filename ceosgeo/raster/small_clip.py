"""Telling the user of a clip that is too small to hold the centre of any cell."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.errors import ProductWarning, warn

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from ceosgeo.geo.grids.map_grid import MapGrid
    from ceosgeo.options.areas import Area

#: A polygon whose box has more cells than this is not small, and is not searched.
_MOST_CELLS = 2**20


def warn_of_small_clip(clip: "Area | None", grid: "MapGrid", subject: str) -> bool:
    """Warn if the area lies on the grid, but holds no cell's centre. Return whether it is so."""
    if clip is None or not _lies_between_centres(clip.geometry, grid):
        return False
    warn(
        ProductWarning(
            f"{subject}: the map is empty: the area of clip is smaller or narrower than a cell "
            f"({max(grid.spacing):,.0f} m), and holds no cell's centre. Choose a finer res "
            "(--res), or take the value at a point with sample"
        )
    )
    return True


def _lies_between_centres(area: "BaseGeometry", grid: "MapGrid") -> bool:
    import shapely

    from ceosgeo.geo.grids.clipping import cells_inside

    polygons = shapely.get_parts(area)
    inner_points = shapely.get_coordinates(shapely.point_on_surface(polygons))
    rows, _ = grid.rowcol(inner_points[:, 0], inner_points[:, 1])
    on_grid = polygons[np.isfinite(rows)]
    for polygon in sorted(on_grid, key=shapely.area, reverse=True):
        window_rows, window_cols = _window_around(polygon, grid)
        if len(window_rows) * len(window_cols) > _MOST_CELLS:
            return False
        if cells_inside(polygon, grid, window_rows, window_cols).any():
            return False
    # A polygon that reaches onto the grid from outside may still hold a centre.
    reaching_in = shapely.intersects(polygons[~np.isfinite(rows)], grid.outline)
    return len(on_grid) > 0 and not reaching_in.any()


def _window_around(polygon: "BaseGeometry", grid: "MapGrid") -> tuple[range, range]:
    """Return the rows and columns around a polygon: all of them, if it runs off the grid."""
    import shapely

    corners = shapely.get_coordinates(polygon)
    rows, cols = grid.rowcol(corners[:, 0], corners[:, 1])
    height, width = grid.shape
    if not np.isfinite(rows).all():
        return range(height), range(width)
    return (
        range(max(math.floor(rows.min()), 0), min(math.ceil(rows.max()) + 1, height)),
        range(max(math.floor(cols.min()), 0), min(math.ceil(cols.max()) + 1, width)),
    )
