"""Areas in longitude and latitude, as RFC 7946 wants them.

They run counter-clockwise, are cut at 180°, and close along the edge of the map around a pole.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import MultiPolygon, Polygon
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry
from shapely.geometry.polygon import orient

from ceosgeo.geo import earth
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from ceosgeo.geo.gcps import LonLat

Outline = Polygon | MultiPolygon

#: How far a straight edge in degrees may stray from the curve it stands for, in pixels.
_STRAY = 0.1
_MOST_HALVINGS = 14
_MOST_VERTICES = 100_000
#: In degrees. A longer leg is halved even if it is straight at its middle.
_LONGEST_LEG = 2


def frame(shape: tuple[int, int]) -> Polygon:
    """Outline a whole grid in pixel space, where x is the column and y the row."""
    return shapely.box(-0.5, -0.5, shape[1] - 0.5, shape[0] - 0.5)


def on_ground(area: BaseGeometry, lonlat: "LonLat", spacing: tuple[float, float]) -> Outline:
    """Move an area from pixel space to the ground. `spacing` is a pixel's size in metres."""
    tolerance = _STRAY * min(spacing)
    outlines = []
    for part in _polygons(area):
        cols, rows = np.array(part.exterior.coords).T
        lon, lat = _follow(lonlat, rows, cols, tolerance)
        outlines.append(from_ring(lon, lat))
    return union(outlines)


def between_corners(lon: ArrayLike, lat: ArrayLike, tolerance: float) -> Outline:
    """Join corners by great circles, followed to within `tolerance` metres."""
    corners = earth.normals(lon, lat)
    closed = np.vstack([corners, corners[:1]])
    stations = np.arange(len(closed), dtype=np.float64)

    def along(station: Floats, _: Floats) -> tuple[Floats, Floats]:
        axes = [np.interp(station, stations, axis) for axis in closed.T]
        return earth.from_normals(np.stack(axes, axis=-1))

    ring_lon, ring_lat = _follow(along, stations, stations, tolerance)
    return from_ring(ring_lon, ring_lat)


def _follow(lonlat: "LonLat", u: Floats, v: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Densify a path through (u, v) until each leg is straight enough in degrees."""
    lon, lat = lonlat(u, v)
    for _ in range(_MOST_HALVINGS):
        half_u = (u[1:] + u[:-1]) / 2
        half_v = (v[1:] + v[:-1]) / 2
        half_lon, half_lat = lonlat(half_u, half_v)
        turn = earth.wrap(np.diff(lon))
        stray = earth.distance(half_lon, half_lat, lon[:-1] + turn / 2, (lat[1:] + lat[:-1]) / 2)
        # An S-shaped leg, as across the equator, is straight at its middle.
        span = np.hypot(turn, np.diff(lat))
        legs = np.flatnonzero((stray > tolerance) | (span > _LONGEST_LEG))
        if not len(legs) or len(u) > _MOST_VERTICES:
            break
        u = np.insert(u, legs + 1, half_u[legs])
        v = np.insert(v, legs + 1, half_v[legs])
        lon = np.insert(lon, legs + 1, half_lon[legs])
        lat = np.insert(lat, legs + 1, half_lat[legs])
    return lon, lat


def from_ring(lon: Floats, lat: Floats) -> Outline:
    """Make a polygon of a dense ring that runs either way and is smaller than a hemisphere."""
    known = np.isfinite(lon) & np.isfinite(lat)
    lon = lon[known]
    lat = lat[known]
    if len(lon) < 3:
        return Polygon()
    lon = np.unwrap(np.append(lon, lon[0]), period=360)
    lat = np.append(lat, lat[0])
    if abs(lon[-1] - lon[0]) > 180:
        return _around_pole(lon, lat)
    return _cut(lon[:-1], lat[:-1])


def _around_pole(lon: Floats, lat: Floats) -> Outline:
    """Close a ring that goes round a pole along the edge of the map."""
    pole = np.copysign(90, lat.mean())
    # Closed from its point nearest to the pole, the ring cannot cross itself.
    start = int(np.abs(lat[:-1] - pole).argmin())
    turn = 360 * np.sign(lon[-1] - lon[0])
    lon = np.concatenate([lon[start:-1], lon[: start + 1] + turn])
    lat = np.concatenate([lat[start:-1], lat[: start + 1]])
    lon[[0, -1]] = lon[[0, -1]].round(6)  # The two ends must meet exactly once shifted.
    return _cut(np.append(lon, lon[[-1, 0]]), np.append(lat, [pole, pole]), grid_size=1e-9)


def _cut(lon: Floats, lat: Floats, grid_size: float | None = None) -> Outline:
    """Cut a ring at the antimeridian, where its longitudes run on past 180°."""
    world = shapely.box(-180, -90, 180, 90)
    first_turn = int((lon.min() + 180) // 360)
    last_turn = int((lon.max() + 180) // 360)
    pieces = []
    for turn in range(first_turn, last_turn + 1):
        shifted = Polygon(np.column_stack([lon - 360 * turn, lat]))
        piece = union([shapely.make_valid(shifted)])
        if not world.contains(piece):
            cut = shapely.intersection(piece, world, grid_size=grid_size)
            # Older GEOS snaps 90 to a hair beyond it.
            piece = union([shapely.transform(cut, lambda xy: xy.clip((-180, -90), (180, 90)))])
        pieces.append(piece)
    return union(pieces)


def copies_within(geometry: BaseGeometry, area: BaseGeometry) -> list[BaseGeometry]:
    """Move a geometry round the globe by whole turns, and list what of it falls in the area."""
    copies = (translate(geometry, shift) for shift in (-720, -360, 0, 360))
    return [copy & area for copy in copies if copy.intersects(area)]


def within_world(geometry: BaseGeometry) -> BaseGeometry:
    """Cut any geometry at 180°, where its longitudes run on beyond that."""
    world = shapely.box(-180, -90, 180, 90)
    if geometry.is_empty or world.covers(geometry):
        return geometry
    parts = copies_within(geometry, world)
    return shapely.union_all([part for part in parts if part.area or not geometry.area])


def _polygons(geometry: BaseGeometry) -> Iterator[Polygon]:
    if isinstance(geometry, Polygon):
        if not geometry.is_empty:
            yield geometry
    else:
        for part in getattr(geometry, "geoms", ()):
            yield from _polygons(part)


def union(areas: Iterable[BaseGeometry]) -> Outline:
    """Merge areas into one, wound counter-clockwise. Stray lines and points are dropped."""
    parts: list[Polygon] = []
    for area in areas:
        parts.extend(_polygons(area))
    if len(parts) > 1:
        parts = list(_polygons(shapely.union_all(parts)))
    wound = [orient(part) for part in parts]
    if not wound:
        return Polygon()
    if len(wound) == 1:
        return wound[0]
    return MultiPolygon(wound)


def simplified(area: Outline, degrees: float, most_vertices: int) -> Outline:
    """Simplify an area. If it still has too many vertices, fill its smallest holes."""
    area = union([shapely.make_valid(area.simplify(degrees))])
    excess = shapely.get_num_coordinates(area) - most_vertices
    holes: list[Polygon] = []
    for part in _polygons(area):
        holes.extend(Polygon(ring) for ring in part.interiors)
    if excess <= 0 or not holes:
        return area
    holes.sort(key=lambda hole: hole.area)
    filled = int(np.searchsorted(np.cumsum(shapely.get_num_coordinates(holes)), excess)) + 1
    return union([area, *holes[:filled]])


def rounded(area: Outline, decimals: int) -> Outline:
    """Round the coordinates and keep the area valid. One that would vanish is left as it is."""
    snapped = union([shapely.set_precision(area, 10.0**-decimals)])
    if snapped.is_empty:
        return area
    return shapely.transform(snapped, lambda xy: xy.round(decimals))


def bounding_box(area: Outline) -> tuple[float, float, float, float]:
    """Return west, south, east and north. Across 180°, west is greater than east."""
    west, south, east, north = area.bounds
    spans = np.array(sorted(part.bounds[::2] for part in _polygons(area)))
    reached = np.maximum.accumulate(spans[:, 1])
    gaps = spans[1:, 0] - reached[:-1]
    if len(gaps) and gaps.max() > 360 - (east - west):
        widest = int(gaps.argmax())
        west = float(spans[widest + 1, 0])
        east = float(reached[widest])
    return west, south, east, north
