"""Which of an image's or a swath's pixels have their centres inside polygons.

On an image, a polygon's outline is moved into rows and columns and filled there. So the work
grows with its perimeter, and the place of no pixel is computed.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.outlines.drawn import Geometries, single_parts
from ceosgeo.geo.swaths.neighbours import SCANS_IN_A_RUN, boxes_of_runs
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.raster.at_places import ground
from ceosgeo.raster.at_places.points import pixels_under
from ceosgeo.raster.at_places.runs import Runs, enclosed
from ceosgeo.util.arrays import Floats, Indexes

if TYPE_CHECKING:
    from ceosgeo.terrain.scene import TerrainScene

#: In metres: an edge that is straight in degrees bends no more tightly than this on an image.
_TIGHTEST_BEND = 5e5
#: In pixels: how far the legs of an outline may stray from its course.
_TOLERANCE = 1e-4
#: Over terrain, an outline has so many vertices from one post of the DEM to the next.
_VERTICES_PER_POST = 3
#: Places along the outline of a polygon without a centre, to tell if it lies on a pixel.
_PROBES = 16


class Inside(NamedTuple):
    """The pixels of polygons. A polygon that is in no run misses the image."""

    runs: Runs
    #: The polygons that hold no centre. Their run is a pixel that they lie on.
    centreless: Indexes


class _Vertices(NamedTuple):
    """The vertices of polygons, ring after ring."""

    lon: Floats
    lat: Floats
    rings: Indexes
    polygons: Indexes


def pixels_inside(
    geolocation: Geolocation, polygons: Geometries, terrain: "TerrainScene | None" = None
) -> Inside:
    """Find the pixels of polygons in degrees. Of pieces that overlap, each counts.

    With `terrain`, the polygons lie on the ground. Each is cut to the image's surroundings first.
    """
    if isinstance(geolocation, Swath):
        runs, nearby = _in_swath(geolocation, polygons)
    else:
        runs = _in_image(geolocation, polygons, terrain)
        nearby = np.flatnonzero(~shapely.is_empty(polygons))
    without_runs = np.setdiff1d(nearby, runs.places)
    stand_ins = _pixel_under_each(geolocation, polygons[without_runs], terrain)
    stand_ins = replace(stand_ins, places=without_runs[stand_ins.places])
    return Inside(Runs.joined([runs, stand_ins]), stand_ins.places)


def cut_to_surroundings(
    geolocation: Geolocation, polygons: Geometries, metres: float
) -> Geometries:
    """Keep what lies on an image or about so near it. Farther off, its projection may fold back."""
    surroundings = _surroundings(geolocation, metres)
    shapely.prepare(surroundings)
    is_near = shapely.intersects(surroundings, polygons)
    cut = np.where(is_near, polygons, np.array(shapely.Polygon()))
    for index in np.flatnonzero(is_near & ~shapely.contains(surroundings, polygons)):
        cut[index] = _polygonal(single_parts([polygons[index].intersection(surroundings)]))
    return cut


def _polygonal(parts: Geometries) -> BaseGeometry:
    return shapely.MultiPolygon(list(parts[shapely.get_dimensions(parts) == 2]))


def _surroundings(geolocation: Geolocation, metres: float) -> BaseGeometry:
    outline = geolocation.outline
    if outline.is_empty:
        return shapely.Polygon()
    _, south, _, north = outline.bounds
    degrees = math.degrees((metres + 2 * max(geolocation.spacing)) / earth.RADIUS)
    nearest_to_pole = min(max(-south, north) + degrees, 89)
    degrees /= math.cos(math.radians(nearest_to_pole))
    widened = outline.simplify(degrees / 4).buffer(1.5 * degrees, quad_segs=2)
    # The outline is cut at 180°, so what is near it may lie beyond that.
    return shapely.union_all([translate(widened, turn) for turn in (-360, 0, 360)])


def _in_image(image: Geolocation, polygons: Geometries, terrain: "TerrainScene | None") -> Runs:
    leg = math.sqrt(8 * _TIGHTEST_BEND * _TOLERANCE * min(image.spacing))
    if terrain:
        vertices = _shown_vertices(image, polygons, terrain, leg)
    else:
        vertices = _vertices(polygons, leg)

    runs = []
    for lines, piece in image.pieces:
        chosen = np.arange(len(vertices.lon))
        if len(image.pieces) > 1:
            chosen = _near_piece(piece, polygons, vertices, terrain)
        rows, cols = piece.about(vertices.lon[chosen], vertices.lat[chosen])
        is_placed = np.isfinite(rows + cols)
        piece_runs = enclosed(
            rows=rows[is_placed],
            cols=cols[is_placed],
            rings=vertices.rings[chosen[is_placed]],
            places=vertices.polygons[chosen[is_placed]],
            shape=piece.shape,
        )
        runs.append(replace(piece_runs, rows=piece_runs.rows + lines.start))
    return Runs.joined(runs)


def _near_piece(
    piece: Geolocation, polygons: Geometries, vertices: _Vertices, terrain: "TerrainScene | None"
) -> Indexes:
    """List the vertices of the polygons that one burst may show."""
    reach = terrain.window.greatest_shift if terrain else 0
    is_near = shapely.intersects(_surroundings(piece, reach), polygons)
    return np.flatnonzero(is_near[vertices.polygons])


def _vertices(polygons: Geometries, leg: float) -> _Vertices:
    """List vertices at most `leg` metres apart. Shells all run one way, and holes the other."""
    dense = shapely.segmentize(shapely.normalize(polygons), math.degrees(leg / earth.RADIUS))
    parts, polygon_of_part = shapely.get_parts(dense, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    lonlat, ring_of_vertex = shapely.get_coordinates(rings, return_index=True)
    polygon_of_vertex = polygon_of_part[part_of_ring[ring_of_vertex]]
    return _Vertices(lonlat[:, 0], lonlat[:, 1], ring_of_vertex, polygon_of_vertex)


def _shown_vertices(
    image: Geolocation, polygons: Geometries, terrain: "TerrainScene", leg: float
) -> _Vertices:
    """Follow outlines over the ground, and list where the flat image shows their vertices."""
    leg = min(leg, max(terrain.dem.spacing, min(image.spacing)) / _VERTICES_PER_POST)
    vertices = _vertices(polygons, leg)
    heights = ground.heights_at(terrain, vertices.lon, vertices.lat)
    if np.isnan(heights).any():
        polygons = polygons.copy()
        for index in np.unique(vertices.polygons[np.isnan(heights)]):
            polygons[index] = _polygonal(ground.without_voids(terrain, image, polygons[index]))
        vertices = _vertices(polygons, leg)
        heights = ground.heights_at(terrain, vertices.lon, vertices.lat)
    lon, lat = ground.flat_places(terrain, vertices.lon, vertices.lat, heights)
    return vertices._replace(lon=lon, lat=lat)


def _in_swath(swath: Swath, polygons: Geometries) -> tuple[Runs, Indexes]:
    """Test the centres of the scans near each polygon. Also list the polygons that have any."""
    lon = earth.wrap(swath.lon)
    scan_count, ray_count = swath.shape
    first_scans, boxes = _boxes_of_scans(lon, swath.lat, math.degrees(2 * swath.nominal))
    polygon_indexes, box_indexes = shapely.STRtree(boxes).query(polygons, "intersects")
    nearby, firsts = np.unique(polygon_indexes, return_index=True)

    runs = []
    for index, own_boxes in zip(nearby, np.split(box_indexes, firsts[1:]), strict=False):
        scans = np.add.outer(np.unique(first_scans[own_boxes]), range(SCANS_IN_A_RUN)).ravel()
        scans = scans[scans < scan_count]
        # A copy, as GEOS lets no two threads share a prepared geometry.
        polygon = shapely.from_wkb(polygons[index].wkb)
        shapely.prepare(polygon)
        is_inside = shapely.intersects_xy(polygon, lon[scans], swath.lat[scans])
        inner_scans, rays = np.divmod(np.flatnonzero(is_inside), ray_count)
        runs.append(Runs.of_pixels(index, scans[inner_scans], rays))
    return Runs.joined(runs), nearby


def _boxes_of_scans(lon: Floats, lat: Floats, rim: float) -> tuple[Indexes, Geometries]:
    """Put a box around each run of scans, `rim` degrees beyond its centres, and on past 180°."""
    first_scans, (west, south, east, north) = boxes_of_runs(lon, lat)
    nearest_to_pole = np.minimum(np.maximum(-south, north) + rim, 89.9)
    side_rim = rim / np.cos(np.radians(nearest_to_pole))
    turns = np.array([[-360], [0], [360]])
    boxes = shapely.box(west - side_rim + turns, south - rim, east + side_rim + turns, north + rim)
    return np.tile(first_scans, len(turns)), boxes.ravel()


def _pixel_under_each(
    geolocation: Geolocation, polygons: Geometries, terrain: "TerrainScene | None"
) -> Runs:
    """Find a pixel that each polygon lies on, if any: under its inside, or else its outline."""
    if not len(polygons):
        return Runs.joined([])
    shares = np.arange(_PROBES) / _PROBES
    outlines = shapely.boundary(polygons)[:, None]
    on_outlines = shapely.line_interpolate_point(outlines, shares, normalized=True)
    probes = np.column_stack([shapely.point_on_surface(polygons), on_outlines])
    lon, lat = shapely.get_coordinates(probes).T
    if terrain:
        lon, lat = ground.flat_places(terrain, lon, lat, ground.heights_at(terrain, lon, lat))
    rows, cols = pixels_under(geolocation, lon, lat).reshape(2, *probes.shape)
    places = np.flatnonzero((rows >= 0).any(axis=1))
    first_hits = (rows[places] >= 0).argmax(axis=1)
    return Runs(places, rows[places, first_hits], cols[places, first_hits], np.ones_like(places))
