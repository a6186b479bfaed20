"""The box that images, areas or points take up on a map, also across the map's seam."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.outlines.polygons import Outline, union
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS

#: Left, bottom, right and top.
Bounds = tuple[float, float, float, float]
#: What a grid must hold: an image, an area in degrees, or longitudes and latitudes.
Cover = Geolocation | Outline | tuple[Floats, Floats]

#: Degrees beyond a projection's area of use at which a default grid stops.
_BEYOND_AREA_OF_USE = 30
#: An outline gains no more points than this before it is projected.
_MOST_SEGMENTS = 1e5


def extent_of(part: Cover, crs: "CRS", subject: str) -> Bounds:
    """Measure a part's box on a map. Raises OptionError, naming `subject`, if it is off the map."""
    if isinstance(part, MapGrid) and part.crs == crs:
        height, width = part.shape
        x, y = part.xy(*earth.floats([[-0.5], [height - 0.5]], [-0.5, width - 0.5]))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())
    lon, lat = points_of(part, crs)
    return _box_of_points(lon, lat, crs, subject)


def points_of(part: Cover, crs: "CRS | None" = None) -> tuple[Floats, Floats]:
    """List longitudes and latitudes that enclose a part, or as much of it as suits `crs`."""
    if isinstance(part, tuple):
        return part
    outline = part.outline if isinstance(part, Geolocation) else part
    if crs:
        outline = _near_area_of_use(outline, crs)
    return _dense_vertices(outline)


def join_boxes(boxes: list[Bounds], period: float | None) -> Bounds:
    """Join boxes. On a map that repeats, run on past its seam if that makes it far narrower."""
    lefts, bottoms, rights, tops = np.array(sorted(boxes)).T
    left = lefts[0]
    right = rights.max()
    if period and len(boxes) > 1:
        reached = np.maximum(np.maximum.accumulate(rights), right - period)
        gaps = lefts[1:] - reached[:-1]
        if gaps.max() > period / 2:
            widest = gaps.argmax()
            left = lefts[widest + 1]
            right = reached[widest] + period
        elif right - left > period:
            left = -period / 2
            right = period / 2
    return float(left), float(bottoms.min()), float(right), float(tops.max())


def _dense_vertices(area: Outline) -> tuple[Floats, Floats]:
    """List points along an outline, close enough to follow its sides as a projection bends them."""
    west, south, east, north = area.bounds
    degrees = min(1.0, min(east - west, north - south) / 20)
    dense = shapely.segmentize(area, max(degrees, area.length / _MOST_SEGMENTS))
    lon, lat = shapely.get_coordinates(dense).T
    return lon, lat


def _box_of_points(lon: Floats, lat: Floats, crs: "CRS", subject: str) -> Bounds:
    period = projections.world_width(crs)
    x, y = projections.project(crs, lon, lat)
    is_on_map = np.isfinite(x + y)
    x = x[is_on_map]
    y = y[is_on_map]
    if not len(x):
        raise OptionError(f"{subject}: no part of it lies on the map {projections.label(crs)}")
    left = x.min()
    right = x.max()
    if period:
        # A scene across the map's seam runs on past it, rather than spanning the world.
        x = np.sort(x)
        gaps = np.diff(x)
        if len(gaps) and gaps.max() > period / 2:
            widest = gaps.argmax()
            left = x[widest + 1]
            right = x[widest] + period
    return float(left), float(y.min()), float(right), float(y.max())


def _near_area_of_use(area: Outline, crs: "CRS") -> Outline:
    """Clip an orbit to near the CRS's area of use, or a polar or UTM map would be endless."""
    area_of_use = crs.area_of_use
    if area_of_use is None or not crs.is_projected:
        return area
    west, south, east, north = area_of_use.bounds
    if east < west:
        east += 360
    boxes = [shapely.box(west + shift, south, east + shift, north) for shift in (-360, 0, 360)]
    allowed = shapely.union_all(boxes).buffer(_BEYOND_AREA_OF_USE, join_style="mitre")
    # A scene that is small enough to stay finite is never cut, wherever it lies.
    is_small = area.bounds[3] - area.bounds[1] < _BEYOND_AREA_OF_USE
    if is_small or not area.intersects(allowed):
        return area
    return union([area.intersection(allowed)])
