"""Which cells of a map have their centre in an area."""

import weakref
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.outlines.drawn import Geometries
from ceosgeo.util.arrays import Floats, Mask

#: A block is quartered down to this side, in cells, while the area's edge may cross it.
_SMALLEST = 64
#: A block's extent is judged from so many nodes along each side.
_NODES = 5


class _Parts(NamedTuple):
    """An area's polygons, as WKB, and a row of west, south, east and north for each."""

    wkb: Geometries
    bounds: Floats


#: By the `id` of each area that is alive. A geometry's own hash would serialise it every time.
_parts_by_area: dict[int, _Parts] = {}


def cells_inside(area: BaseGeometry, grid: MapGrid, rows: range, cols: range) -> Mask:
    """Mark the cells of a block. `area` is in degrees."""
    wkb, bounds = _parts_of(area)
    box = _box_around(grid, rows, cols)
    if box is not None:
        wkb = wkb[_meet(bounds, box)]
    # Each call has its own copies: GEOS lets no two threads share a prepared geometry.
    polygons = shapely.from_wkb(wkb)
    shapely.prepare(polygons)
    return _inside(polygons, grid, rows, cols, box)


def _parts_of(area: BaseGeometry) -> _Parts:
    if id(area) not in _parts_by_area:
        polygons = shapely.get_parts(area)
        _parts_by_area[id(area)] = _Parts(shapely.to_wkb(polygons), shapely.bounds(polygons))
        weakref.finalize(area, _parts_by_area.pop, id(area), None)
    return _parts_by_area[id(area)]


def _meet(bounds: Floats, box: BaseGeometry) -> Mask:
    """Mark the rows of bounds that meet a box."""
    west, south, east, north = box.bounds
    starts_before = (bounds[:, :2] <= (east, north)).all(axis=1)
    ends_after = (bounds[:, 2:] >= (west, south)).all(axis=1)
    return np.asarray(starts_before & ends_after)


def _box_around(grid: MapGrid, rows: range, cols: range) -> BaseGeometry | None:
    """Return a box in degrees that holds a block, or None at 180° and off the map."""
    node_rows = np.linspace(rows[0], rows[-1], _NODES)
    node_cols = np.linspace(cols[0], cols[-1], _NODES)
    lon, lat = grid.lonlat(node_rows[:, None], node_cols)
    nodes = np.stack([earth.wrap(lon), lat])
    if not np.isfinite(nodes).all():
        return None
    # Between two nodes, the map bends by far less than they lie apart.
    step_down = np.abs(np.diff(nodes, axis=1)).max(axis=(1, 2))
    step_across = np.abs(np.diff(nodes, axis=2)).max(axis=(1, 2))
    margin = np.maximum(step_down, step_across) + 1e-9
    west, south = nodes.min(axis=(1, 2)) - margin
    east, north = nodes.max(axis=(1, 2)) + margin
    if west <= -180 or east >= 180:
        return None
    box: BaseGeometry = shapely.box(west, south, east, north)
    return box


def _inside(
    polygons: Geometries, grid: MapGrid, rows: range, cols: range, box: BaseGeometry | None
) -> Mask:
    """Mark a block at once if no edge crosses its box, or else quarter by quarter."""
    shape = len(rows), len(cols)
    if box is not None:
        polygons = polygons[shapely.intersects(polygons, box)]
        if shapely.contains_properly(polygons, box).any():
            return np.ones(shape, bool)
    if not len(polygons):
        return np.zeros(shape, bool)
    if min(shape) <= _SMALLEST:
        return _cell_by_cell(polygons, grid, rows, cols)
    quarters: list[list[Mask]] = []
    for half_rows in _halves(rows):
        quarters.append([])
        for half_cols in _halves(cols):
            quarter_box = _box_around(grid, half_rows, half_cols)
            quarters[-1].append(_inside(polygons, grid, half_rows, half_cols, quarter_box))
    return np.block(quarters)


def _halves(span: range) -> tuple[range, range]:
    middle = len(span) // 2
    return span[:middle], span[middle:]


def _cell_by_cell(polygons: Geometries, grid: MapGrid, rows: range, cols: range) -> Mask:
    lon, lat = grid.lonlat(np.array(rows)[:, None], np.array(cols))
    with np.errstate(invalid="ignore"):
        lon = earth.wrap(lon)
    inside = np.zeros(lon.shape, bool)
    is_on_map = np.isfinite(lon) & np.isfinite(lat)
    if not is_on_map.any():
        return inside
    box = shapely.box(
        lon[is_on_map].min(), lat[is_on_map].min(), lon[is_on_map].max(), lat[is_on_map].max()
    )
    for polygon in polygons[_meet(shapely.bounds(polygons), box)]:
        west, south, east, north = polygon.bounds
        is_near = (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
        inside[is_near] |= shapely.intersects_xy(polygon, lon[is_near], lat[is_near])
    return inside
