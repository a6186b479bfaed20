"""Choosing the north-up output grid from a CRS, a resolution and bounds."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from affine import Affine

from ceosgeo import limits
from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.outlines.polygons import Outline, union
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

Bounds = tuple[float, float, float, float]
#: What a grid must hold: an image, an area in degrees, or longitudes and latitudes.
Cover = Geolocation | Outline | tuple[Floats, Floats]

#: In metres from its middle. A scene that reaches farther is too long for one UTM zone.
_ZONE_REACH = 7.5e5
#: Degrees beyond a projection's area of use at which a default grid stops.
_BEYOND_AREA_OF_USE = 30
#: As degrees, a cell this large would hold a whole scene.
_SURELY_METRES = 20
_SLIVER = 1.5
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
    own = source if isinstance(source, MapGrid) and source.crs == crs else None
    kept = own if own and own.is_north_up and res is None and keeps_pixels else None
    if kept and bounds is None and not cover:
        return kept
    width, height = res or _default_res(source, own, crs)
    if bounds is None:
        boxes = [_extent(part, crs, subject) for part in cover or [source]]
        left, bottom, right, top = _around(boxes, projections.world_width(crs))
        # On multiples of the resolution, so that the grids of two scenes line up.
        x, y = (kept.transform.c, kept.transform.f) if kept else (0, 0)
        left = x + _whole((left - x) / width, math.floor) * width
        top = y + _whole((top - y) / height) * height
    else:
        _refuse_degrees(bounds, source, crs, subject)
        left, bottom, right, top = _given_bounds(bounds, crs)
    rows, cols = (top - bottom) / height, (right - left) / width
    remedy = "Choose a coarser res (--res; it is in the units of the CRS) or smaller bounds"
    limits.GRID_CELLS.check(max(rows, 1) * max(cols, 1), subject, remedy)
    if max(rows, cols) > _LONGEST_SIDE:
        raise OptionError(f"{subject}: no raster has a side that long. {remedy}.")
    shape = max(1, _whole(rows)), max(1, _whole(cols))
    return MapGrid(shape, crs, Affine(width, 0, left, 0, -height, top))


def cells_per_pixel(source: Geolocation, grid: MapGrid) -> tuple[float, float]:
    """Measure how many cells of the grid a source row and column span, at the source's middle."""
    lon, lat = middle_of(source)
    to_lon, to_lat = earth.travel(lon, lat, [0, 90], 1.0)
    x, y = projections.project(grid.crs, [lon, *to_lon], [lat, *to_lat])
    dx, dy = earth.nearest_lap(x[1:] - x[0], projections.world_width(grid.crs)), y[1:] - y[0]
    per_metre = math.sqrt(abs((dx[0] * dy[1] - dx[1] * dy[0]) / grid.transform.determinant))
    if not 0 < per_metre < math.inf:
        return 1.0, 1.0
    return source.spacing[0] * per_metre, source.spacing[1] * per_metre


def blocks_covered(
    source: Geolocation, grid: MapGrid, margin: float = 0
) -> list[tuple[range, range]]:
    """Find the grid's rows and columns that hold the source: two blocks if a seam cuts it."""
    try:
        left, bottom, right, top = _extent(source, grid.crs, "")
    except OptionError:
        return []
    period, found = projections.world_width(grid.crs), []
    for lap in (-period, 0, period) if period else (0,):
        x, y = earth.floats([left + lap, right + lap], [[bottom], [top]])
        rows, cols = (
            range(
                max(0, math.floor(at.min() - margin) - 2),
                min(size, math.ceil(at.max() + margin) + 3),
            )
            for at, size in zip(grid.rowcol_of_xy(x, y, wraps=False), grid.shape, strict=True)
        )
        found += [(rows, cols)] if rows and cols else []
    return found


def _whole(cells: float, otherwise: Any = math.ceil) -> int:
    """Round a count of cells so that floating-point noise adds no row or column."""
    if not math.isfinite(cells):
        raise OptionError("res is too fine")
    return round(cells) if abs(cells - round(cells)) < 1e-6 else int(otherwise(cells))


def _vertices(area: Outline) -> tuple[Floats, Floats]:
    west, south, east, north = area.bounds
    leg = min(1.0, min(east - west, north - south) / 20)
    lon, lat = shapely.get_coordinates(shapely.segmentize(area, max(leg, area.length / 1e5))).T
    return lon, lat


def middle_of(source: Geolocation) -> tuple[float, float]:
    lon, lat = source.lonlat((source.shape[0] - 1) / 2, (source.shape[1] - 1) / 2)
    if np.isfinite(lon):
        return float(lon), float(lat)
    inside = source.outline.representative_point()
    return inside.x, inside.y


def _is_auto(dst_crs: Any) -> bool:
    return isinstance(dst_crs, str) and dst_crs.lower() == "auto"


def _chosen_crs(source: Geolocation, dst_crs: Any, cover: Sequence[Cover]) -> "CRS":
    if dst_crs is None and source.crs is not None:
        return source.crs
    if dst_crs is None and source.kind == "swath":
        return projections.make(projections.LONLAT)
    if dst_crs is not None and not _is_auto(dst_crs):
        return projections.from_user(dst_crs)
    lon, lat = np.hstack([_places(part) for part in cover])
    middle = earth.middle(lon, lat)
    if len(cover) == 1 and not isinstance(cover[0], Outline):
        middle = middle_of(source)
    if earth.distance(*middle, lon, lat).max() > _ZONE_REACH:
        return projections.make(projections.LONLAT)
    return projections.zone_of(*middle)


def _default_res(source: Geolocation, own: MapGrid | None, crs: "CRS") -> tuple[float, float]:
    """Choose square cells as large on the ground as the source's pixels, to three figures."""
    if own and own.is_north_up:
        return own.transform.a, -own.transform.e
    if own:
        size = math.sqrt(abs(own.transform.determinant))
    else:
        fine, coarse = sorted(source.spacing)
        # A single-look pixel is a sliver. Cells of its length each average a few.
        size = coarse if coarse > _SLIVER * fine else math.sqrt(fine * coarse)
        size /= crs.axis_info[0].unit_conversion_factor * (earth.RADIUS if crs.is_geographic else 1)
    return (float(f"{size:.3g}"),) * 2


def _refuse_degrees(bounds: Sequence[float], source: Geolocation, crs: "CRS", subject: str) -> None:
    """Raise for bounds that would do as degrees, and miss the source as what they are."""
    west, south, east, north = bounds
    if crs.is_geographic or max(abs(west), abs(east)) > 360 or max(abs(south), abs(north)) > 90:
        return
    left, bottom, right, top = _extent(source, crs, subject)
    is_hit = min(west, east) < right and max(west, east) > left and south < top and north > bottom
    if not is_hit or max(abs(east - west), north - south) < min(source.spacing):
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


def _extent(part: Cover, crs: "CRS", subject: str) -> Bounds:
    if isinstance(part, MapGrid) and part.crs == crs:
        x, y = part.xy(*earth.floats([[-0.5], [part.shape[0] - 0.5]], [-0.5, part.shape[1] - 0.5]))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())
    return _box(*_places(part, crs), crs, subject)


def _places(part: Cover, crs: "CRS | None" = None) -> tuple[Floats, Floats]:
    if isinstance(part, tuple):
        return part
    outline = part.outline if isinstance(part, Geolocation) else part
    return _vertices(_within_reach(outline, crs) if crs else outline)


def _around(boxes: list[Bounds], period: float | None) -> Bounds:
    """Join boxes. On a map that repeats, run on past its seam if that makes it far narrower."""
    left, bottom, right, top = np.array(sorted(boxes)).T
    west, east = left[0], right.max()
    if period and len(boxes) > 1:
        reached = np.maximum(np.maximum.accumulate(right), east - period)
        gaps = left[1:] - reached[:-1]
        if gaps.max() > period / 2:
            west, east = left[gaps.argmax() + 1], reached[gaps.argmax()] + period
        elif east - west > period:
            west, east = -period / 2, period / 2
    return float(west), float(bottom.min()), float(east), float(top.max())


def _box(lon: Floats, lat: Floats, crs: "CRS", subject: str) -> Bounds:
    period = projections.world_width(crs)
    x, y = projections.project(crs, lon, lat)
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if not len(x):
        raise OptionError(f"{subject}: no part of it lies on the map {projections.label(crs)}")
    left, right = x.min(), x.max()
    if period:
        # A scene across the map's seam runs on past it, rather than spanning the world.
        x = np.sort(x)
        gaps = np.diff(x)
        if len(gaps) and gaps.max() > period / 2:
            left, right = x[gaps.argmax() + 1], x[gaps.argmax()] + period
    return float(left), float(y.min()), float(right), float(y.max())


def _within_reach(area: Outline, crs: "CRS") -> Outline:
    """Clip an orbit to near the CRS's area of use, or a polar or UTM map would be endless."""
    use = crs.area_of_use
    if use is None or not crs.is_projected:
        return area
    west, south, east, north = use.bounds
    east += 360 if east < west else 0
    boxes = [shapely.box(west + lap, south, east + lap, north) for lap in (-360, 0, 360)]
    reach = shapely.union_all(boxes).buffer(_BEYOND_AREA_OF_USE, join_style="mitre")
    # A scene that is small enough to stay finite is never cut, wherever it lies.
    if area.bounds[3] - area.bounds[1] < _BEYOND_AREA_OF_USE or not area.intersects(reach):
        return area
    return union([area.intersection(reach)])
