"""Choosing the north-up output grid from a CRS, a resolution and bounds."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from affine import Affine

from ceosgeo import limits
from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.extents import Bounds, extent_of, join_boxes, points_of
from ceosgeo.geo.grids.extents import Cover as Cover
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.outlines.polygons import Outline
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS


#: In metres from its middle. A scene that reaches farther is too long for one UTM zone.
_ZONE_REACH = 7.5e5
#: As degrees, a cell this large would hold a whole scene.
_SURELY_METRES = 20
#: A pixel that is this many times as long as it is wide counts as a sliver.
_SLIVER = 1.5
#: GDAL counts rows and columns in 32 bits.
_LONGEST_SIDE = 2**31 - 1


def target_grid(
    source: Geolocation,
    subject: str,
    dst_crs: Any,
    res: tuple[float, float] | None,
    bounds: Sequence[float] | None,
    cover: Sequence[Cover] = (),
    *,
    keeps_pixels: bool = True,
) -> MapGrid:
    """Choose the grid for an image, or for the images or areas in `cover` at its spacing.

    With `keeps_pixels`, a north-up source's pixels are the cells, unless they are told otherwise.
    """
    crs = _chosen_crs(source, dst_crs, cover or [source])
    if _is_auto(dst_crs) and crs.is_geographic and res and min(res) >= _SURELY_METRES:
        raise OptionError(
            f'{subject} is too long for one UTM zone, so "auto" puts it in degrees, where res '
            f"(--res) cannot be {res[0]:g}. Give res in degrees, or name a projected dst_crs"
        )
    own_grid = None
    if isinstance(source, MapGrid) and source.crs == crs:
        own_grid = source
    # Cell edges are whole steps from the origin, so that the grids of two scenes line up.
    origin_x = origin_y = 0.0
    if own_grid and own_grid.is_north_up and res is None and keeps_pixels:
        if bounds is None and not cover:
            return own_grid
        origin_x = own_grid.transform.c
        origin_y = own_grid.transform.f

    cell_width, cell_height = res or _default_res(source, own_grid, crs)
    if bounds is None:
        boxes = [extent_of(part, crs, subject) for part in cover or [source]]
        left, bottom, right, top = join_boxes(boxes, projections.world_width(crs))
        left = origin_x + _whole_cells((left - origin_x) / cell_width, math.floor) * cell_width
        top = origin_y + _whole_cells((top - origin_y) / cell_height) * cell_height
    else:
        _refuse_degrees(bounds, source, crs, subject)
        left, bottom, right, top = _given_bounds(bounds, crs)
    shape = _checked_shape((top - bottom) / cell_height, (right - left) / cell_width, subject)
    return MapGrid(shape, crs, Affine(cell_width, 0, left, 0, -cell_height, top))


def _checked_shape(rows: float, cols: float, subject: str) -> tuple[int, int]:
    """Round a grid's size up to whole cells, or refuse one that is too large."""
    remedy = "Choose a coarser res (--res; it is in the units of the CRS) or smaller bounds"
    limits.GRID_CELLS.check(max(rows, 1) * max(cols, 1), subject, remedy)
    if max(rows, cols) > _LONGEST_SIDE:
        raise OptionError(f"{subject}: no raster has a side that long. {remedy}.")
    return max(1, _whole_cells(rows)), max(1, _whole_cells(cols))


def cells_per_pixel(source: Geolocation, grid: MapGrid) -> tuple[float, float]:
    """Measure how many cells of the grid a source row and column span, at the source's middle."""
    lon, lat = middle_of(source)
    # Walk a metre north and a metre east, and see what area of the map that spans.
    to_lon, to_lat = earth.travel(lon, lat, [0, 90], 1.0)
    x, y = projections.project(grid.crs, [lon, *to_lon], [lat, *to_lat])
    dx = earth.shortest_steps(x[1:] - x[0], projections.world_width(grid.crs))
    dy = y[1:] - y[0]
    map_area = dx[0] * dy[1] - dx[1] * dy[0]
    per_metre = math.sqrt(abs(map_area / grid.transform.determinant))
    if not 0 < per_metre < math.inf:
        return 1.0, 1.0
    return source.spacing[0] * per_metre, source.spacing[1] * per_metre


def blocks_covered(
    source: Geolocation, grid: MapGrid, margin: float = 0
) -> list[tuple[range, range]]:
    """Find the grid's rows and columns that hold the source: two blocks if a seam cuts it."""
    try:
        left, bottom, right, top = extent_of(source, grid.crs, "")
    except OptionError:
        return []
    period = projections.world_width(grid.crs)
    shifts = (-period, 0, period) if period else (0,)
    blocks = []
    for shift in shifts:
        x, y = earth.floats([left + shift, right + shift], [[bottom], [top]])
        corner_rows, corner_cols = grid.rowcol_of_xy(x, y, wraps=False)
        rows = _cells_around(corner_rows, margin, grid.shape[0])
        cols = _cells_around(corner_cols, margin, grid.shape[1])
        if rows and cols:
            blocks.append((rows, cols))
    return blocks


def _cells_around(positions: Floats, margin: float, size: int) -> range:
    """Span the positions along one axis of a grid, with `margin` and two more cells each side."""
    first = math.floor(positions.min() - margin) - 2
    last = math.ceil(positions.max() + margin) + 2
    return range(max(0, first), min(size, last + 1))


def _whole_cells(cells: float, rounding: Callable[[float], int] = math.ceil) -> int:
    """Round a count of cells so that floating-point noise adds no row or column."""
    if not math.isfinite(cells):
        raise OptionError("res is too fine")
    if abs(cells - round(cells)) < 1e-6:
        return round(cells)
    return rounding(cells)


def middle_of(source: Geolocation) -> tuple[float, float]:
    """Return the middle pixel's longitude and latitude, or another inside if it has none."""
    lon, lat = source.lonlat((source.shape[0] - 1) / 2, (source.shape[1] - 1) / 2)
    if np.isfinite(lon):
        return float(lon), float(lat)
    inside = source.outline.representative_point()
    return inside.x, inside.y


def _is_auto(dst_crs: Any) -> bool:
    return isinstance(dst_crs, str) and dst_crs.lower() == "auto"


def _chosen_crs(source: Geolocation, dst_crs: Any, cover: Sequence[Cover]) -> "CRS":
    """Take the CRS that is asked for, else the source's own, else a zone that holds the cover."""
    if dst_crs is None and source.crs is not None:
        return source.crs
    if dst_crs is None and source.kind == "swath":
        return projections.make(projections.LONLAT)
    if dst_crs is not None and not _is_auto(dst_crs):
        return projections.from_user(dst_crs)
    lon, lat = np.hstack([points_of(part) for part in cover])
    middle = earth.middle(lon, lat)
    if len(cover) == 1 and not isinstance(cover[0], Outline):
        middle = middle_of(source)
    if earth.distance(*middle, lon, lat).max() > _ZONE_REACH:
        return projections.make(projections.LONLAT)
    return projections.zone_of(*middle)


def _default_res(source: Geolocation, own_grid: MapGrid | None, crs: "CRS") -> tuple[float, float]:
    """Choose square cells as large on the ground as the source's pixels, to three figures."""
    if own_grid and own_grid.is_north_up:
        return own_grid.transform.a, -own_grid.transform.e
    if own_grid:
        size = math.sqrt(abs(own_grid.transform.determinant))
    else:
        fine, coarse = sorted(source.spacing)
        size = math.sqrt(fine * coarse)
        if coarse > _SLIVER * fine:
            # A single-look pixel is a sliver. Cells of its length each average a few.
            size = coarse
        metres_per_unit = crs.axis_info[0].unit_conversion_factor
        if crs.is_geographic:
            metres_per_unit *= earth.RADIUS  # The factor of an angle gives radians.
        size /= metres_per_unit
    rounded = float(f"{size:.3g}")
    return rounded, rounded


def _refuse_degrees(bounds: Sequence[float], source: Geolocation, crs: "CRS", subject: str) -> None:
    """Raise for bounds that would do as degrees, and miss the source as what they are."""
    west, south, east, north = bounds
    if crs.is_geographic or max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:
        return
    left, bottom, right, top = extent_of(source, crs, subject)
    overlaps = min(west, east) < right and max(west, east) > left and south < top and north > bottom
    is_under_a_pixel = max(abs(east - west), north - south) < min(source.spacing)
    if not overlaps or is_under_a_pixel:
        raise OptionError(
            f"{subject}: these bounds look like degrees, but the map is in "
            f"{projections.label(crs)}, whose unit is the {crs.axis_info[0].unit_name}. Give "
            "dst_crs (--dst-crs EPSG:4326) with them, or give them as clip (--clip W,S,E,N)"
        )


def _given_bounds(bounds: Sequence[float], crs: "CRS") -> Bounds:
    left, bottom, right, top = bounds
    if left > right:
        right += projections.world_width(crs) or 0  # Across 180°.
    if left >= right:
        raise OptionError(f"bounds must be left, bottom, right and top, not {bounds!r}")
    return left, bottom, right, top
