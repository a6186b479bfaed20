"""Which cells of a map have their centre in an area."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.util.arrays import Mask

#: A block is quartered down to this side, in cells, while the area's edge may cross it.
_SMALLEST = 64
_NODES = 5


def cells_inside(area: BaseGeometry, grid: MapGrid, rows: range, cols: range) -> Mask:
    """Mark the cells of a block. `area` is in degrees."""
    own = shapely.from_wkb(area.wkb)  # GEOS lets no two threads share a prepared geometry.
    shapely.prepare(own)
    return _inside(own, grid, rows, cols)


def _inside(area: BaseGeometry, grid: MapGrid, rows: range, cols: range) -> Mask:
    down, across = (np.linspace(span[0], span[-1], _NODES) for span in (rows, cols))
    lon, lat = grid.lonlat(down[:, None], across)
    if np.isfinite(nodes := np.stack([earth.wrap(lon), lat])).all():
        # Between two nodes, the map bends by far less than they lie apart.
        rim = np.maximum(*(np.abs(np.diff(nodes, axis=axis)).max(axis=(1, 2)) for axis in (1, 2)))
        box = shapely.box(
            *(nodes.min(axis=(1, 2)) - rim - 1e-9), *(nodes.max(axis=(1, 2)) + rim + 1e-9)
        )
        is_plain = box.bounds[0] > -180 and box.bounds[2] < 180
        if is_plain and ((is_covered := area.covers(box)) or not area.intersects(box)):
            return np.full((len(rows), len(cols)), is_covered)
    if min(len(rows), len(cols)) <= _SMALLEST:
        lon, lat = grid.lonlat(np.array(rows)[:, None], np.array(cols))
        with np.errstate(invalid="ignore"):
            return np.asarray(shapely.intersects_xy(area, earth.wrap(lon), lat))
    halves = [(span[: len(span) // 2], span[len(span) // 2 :]) for span in (rows, cols)]
    return np.block([[_inside(area, grid, a, b) for b in halves[1]] for a in halves[0]])
