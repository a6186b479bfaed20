"""A layer's own pixels at points: the one under each, or the mean of those around it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.swaths.neighbours import pixels_near
from ceosgeo.geo.swaths.slanted import Slanted
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.at_places.ground import shown_at
from ceosgeo.raster.at_places.runs import runs_of_lines
from ceosgeo.raster.at_places.statistics import Reading, statistics_of
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Floats, Indexes

_ROWS_AT_ONCE = 128
#: With a DEM, the ground around a place is probed this often along a pixel's shorter side.
_PROBES = 3


class _Neighbourhood(NamedTuple):
    """The pixels that stand for one place."""

    place: int
    #: The image's row at the place.
    row: int
    rows: Indexes
    cols: Indexes


class _Gathered(NamedTuple):
    """The values of those pixels, shaped (bands, pixels)."""

    place: int
    row: int
    bands: Sequence[int]
    values: Array


def read_points(
    plan: Plan, lon: Floats, lat: Floats, radius: float | None, statistics: Sequence[str]
) -> Iterator[Reading]:
    """Read the points that lie on the image. With a DEM, they are places on the ground."""
    layer = plan.layer
    if layer.terrain:
        gathered = _from_maps(plan, lon, lat, radius)
    else:
        gathered = _from_own_pixels(plan, lon, lat, radius)
    for place, row, bands, values in gathered:
        reduced, counts = _reduced(layer, values, is_mean=radius is not None)
        # Fill in a frame is no part of the image.
        if counts.any() or layer.terrain or layer.geolocation.kind == "swath":
            yield Reading(
                place=place,
                row=row,
                bands=bands,
                values=reduced,
                counts=counts,
                statistics=statistics_of(layer, values, statistics),
                lon=lon[place],
                lat=lat[place],
            )


def _from_own_pixels(
    plan: Plan, lon: Floats, lat: Floats, radius: float | None
) -> Iterator[_Gathered]:
    layer = plan.layer
    for geolocation, bands in levels(plan):
        neighbourhoods = list(_neighbourhoods(plan, geolocation, lon, lat, radius))
        if not neighbourhoods:
            continue
        # In the order of the lines, so that memory is bounded and a zip is read once.
        neighbourhoods.sort(key=lambda neighbourhood: neighbourhood.row)
        strips = groupby(neighbourhoods, lambda neighbourhood: neighbourhood.row // _ROWS_AT_ONCE)
        with layer.pixels.held_open() as pixels:
            for _, strip in strips:
                yield from _gathered(layer, pixels, bands, list(strip))


def places_near(geolocation: Geolocation, lon: Floats, lat: Floats, metres: float) -> Indexes:
    """List the places that may lie within so many metres of an image."""
    degrees = 1.1 * np.degrees((metres + max(geolocation.spacing)) / earth.RADIUS)
    degrees /= np.cos(np.radians(np.minimum(np.abs(lat) + degrees, 90)))
    # The outline is cut at 180°, so its nearest part may lie beyond that.
    either_way_round = earth.wrap(lon) + np.array([[-360], [0], [360]])
    places = shapely.points(*np.broadcast_arrays(either_way_round, lat))
    distances = shapely.distance(geolocation.outline, places)
    return np.flatnonzero(distances.min(axis=0) <= degrees)


def levels(plan: Plan) -> list[tuple[Geolocation, list[int]]]:
    """Group the bands by where they lie: each height of a slanted swath has its own places."""
    geolocation = plan.layer.geolocation
    if not isinstance(geolocation, Slanted):
        return [(geolocation, list(plan.bands))]
    by_height = groupby(plan.bands, geolocation.heights.__getitem__)
    return [(geolocation.swath_at(height), list(bands)) for height, bands in by_height]


def _neighbourhoods(
    plan: Plan, geolocation: Geolocation, lon: Floats, lat: Floats, radius: float | None
) -> Iterator[_Neighbourhood]:
    """Yield the pixels within the radius of each place; if there are none, the one under it."""
    rows, cols = pixels_under(geolocation, *shown_at(plan, lon, lat))
    within_radius: dict[int, Indexes] = {}
    if radius is not None and isinstance(geolocation, Swath):
        within_radius = _in_swath(geolocation, lon, lat, radius)
    elif radius is not None:
        within_radius = _in_image(plan, lon, lat, radius)

    for place in sorted({*within_radius, *np.flatnonzero(rows >= 0).tolist()}):
        row = rows[place]
        if place not in within_radius:
            yield _Neighbourhood(place, row, rows[place : place + 1], cols[place : place + 1])
            continue
        near_rows, near_cols = within_radius[place]
        if row < 0:
            row = near_rows[len(near_rows) // 2]
        yield _Neighbourhood(place, row, near_rows, near_cols)


def pixels_under(geolocation: Geolocation, lon: Floats, lat: Floats) -> Indexes:
    """Stack the rows and columns of the pixels under places; -1 outside the image."""
    fractional = np.stack(geolocation.rowcol(lon, lat))
    last = np.reshape(geolocation.shape, (2,) + (1,) * lon.ndim) - 1
    nearest = np.clip(np.floor(fractional + 0.5), 0, last)
    return np.where(np.isnan(fractional), -1, nearest).astype(np.intp)


def _in_swath(swath: Swath, lon: Floats, lat: Floats, radius: float) -> dict[int, Indexes]:
    pixels_of: dict[int, list[int]] = defaultdict(list)
    for places, pixels, _ in pixels_near(swath.lon, swath.lat, lon, lat, radius):
        pixel_lon = swath.lon.flat[pixels]
        pixel_lat = swath.lat.flat[pixels]
        is_within = earth.distance(lon[places], lat[places], pixel_lon, pixel_lat) <= radius
        pairs = zip(places[is_within].tolist(), pixels[is_within].tolist(), strict=True)
        for place, pixel in pairs:
            pixels_of[place].append(pixel)
    rays = swath.shape[1]
    return {place: np.stack(np.divmod(pixels, rays)) for place, pixels in pixels_of.items()}


def _in_image(plan: Plan, lon: Floats, lat: Floats, radius: float) -> dict[int, Indexes]:
    geolocation = plan.layer.geolocation
    pixels_of = {}
    for place in places_near(geolocation, lon, lat, radius + plan.greatest_shift).tolist():
        if plan.terrain:
            pixels = _on_slopes(plan, float(lon[place]), float(lat[place]), radius)
        else:
            pixels = _on_level(geolocation, float(lon[place]), float(lat[place]), radius)
        if pixels.size:
            pixels_of[place] = pixels
    return pixels_of


def _on_level(geolocation: Geolocation, lon: float, lat: float, radius: float) -> Indexes:
    """Find the pixels whose centres lie within the radius. Of pieces that overlap, each counts."""
    pixels = [np.empty((2, 0), np.intp)]
    rim = earth.travel(lon, lat, np.arange(0, 360, 10), radius * 1.01)
    for lines, piece in geolocation.pieces:
        rim_rows, rim_cols = piece.about(*rim)
        rows = _indexes_around(rim_rows, piece.shape[0])
        cols = _indexes_around(rim_cols, piece.shape[1])
        if len(rows) and len(cols):
            distances = earth.distance(lon, lat, *piece.lonlat(rows[:, None], cols))
            down, across = np.nonzero(distances <= radius)
            pixels.append(np.stack([rows[down] + lines.start, cols[across]]))
    return np.hstack(pixels)


def _indexes_around(fractional: Floats, size: int) -> Indexes:
    first = max(math.floor(fractional.min()) - 1, 0)
    stop = min(math.ceil(fractional.max()) + 2, size)
    return np.arange(first, stop)


def _grid_around(lon: float, lat: float, radius: float, cell: float) -> tuple[MapGrid, Floats]:
    """Make a grid whose middle cell lies on a place, with each cell's metres from there."""
    half = int(radius / cell)
    crs = projections.zone_of(lon, lat)
    x, y = map(float, projections.project(crs, lon, lat))
    left = x - (half + 0.5) * cell
    top = y + (half + 0.5) * cell
    side = 2 * half + 1
    grid = MapGrid((side, side), crs, Affine(cell, 0, left, 0, -cell, top))
    return grid, (np.indices(grid.shape, dtype=np.float64) - half) * cell


def _on_slopes(plan: Plan, lon: float, lat: float, radius: float) -> Indexes:
    """Find the pixels whose ground has its middle within the radius."""
    geolocation = plan.layer.geolocation
    spacing = geolocation.spacing
    width = geolocation.shape[1]
    probes, offsets = _grid_around(lon, lat, radius + 2 * max(spacing), min(spacing) / _PROBES)
    probe_lon, probe_lat = probes.lonlat(*np.indices(probes.shape))
    rows, cols = pixels_under(geolocation, *shown_at(plan, probe_lon, probe_lat))
    is_shown = rows >= 0
    pixels, owners = np.unique(rows[is_shown] * width + cols[is_shown], return_inverse=True)
    middles = [np.bincount(owners, axis[is_shown]) / np.bincount(owners) for axis in offsets]
    return np.stack(np.divmod(pixels[np.hypot(*middles) <= radius], width))


def _gathered(
    layer: Layer, pixels: Pixels, bands: list[int], neighbourhoods: list[_Neighbourhood]
) -> Iterator[_Gathered]:
    rows = np.concatenate([neighbourhood.rows for neighbourhood in neighbourhoods])
    cols = np.concatenate([neighbourhood.cols for neighbourhood in neighbourhoods])
    values = np.empty((len(bands), len(rows)), layer.dtype)
    for run in runs_of_lines(rows, layer.geolocation):
        is_in_run = (rows >= run.start) & (rows < run.stop)
        run_cols = cols[is_in_run]
        span = range(run_cols.min(), run_cols.max() + 1)
        window = pixels.read(bands, run, span)
        values[:, is_in_run] = window[:, rows[is_in_run] - run.start, run_cols - span.start]

    first = 0
    for neighbourhood in neighbourhoods:
        stop = first + len(neighbourhood.rows)
        yield _Gathered(neighbourhood.place, neighbourhood.row, bands, values[:, first:stop])
        first = stop


def _reduced(layer: Layer, values: Array, is_mean: bool) -> tuple[Array, Indexes]:
    """Reduce (bands, pixels) to a value and a count for each band. A mean is of power."""
    counts = (~is_nodata(values, layer.nodata)).sum(axis=1)
    if not is_mean:
        return values[:, 0], counts
    sums = np.nansum(layer.quantity.linear(values, layer.nodata), axis=1, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        return layer.quantity.restored(sums / counts, np.dtype("float64"), math.nan), counts


def _from_maps(plan: Plan, lon: Floats, lat: Floats, radius: float | None) -> Iterator[_Gathered]:
    """Read a layer that only a DEM gives, from a small map around each place."""
    from ceosgeo.raster.from_plan import make_raster

    geolocation = plan.layer.geolocation
    cell = math.sqrt(math.prod(geolocation.spacing))
    unclipped = replace(plan.request, clip=None)
    rows, _ = pixels_under(geolocation, *shown_at(plan, lon, lat))
    for place, row in enumerate(rows.tolist()):
        is_on_image = row >= 0
        if not (is_on_image or radius):
            continue
        grid, offsets = _grid_around(lon[place], lat[place], radius or 0, cell)
        small_map = replace(plan, grid=grid, resampling="nearest", request=unclipped)
        with closing(make_raster(small_map, may_be_empty=True)) as raster:
            values = raster.read(range(len(plan.bands)), *map(range, grid.shape))
        values = values[:, np.hypot(*offsets) <= (radius or 0)]
        if is_on_image or not is_nodata(values, plan.layer.nodata).all():
            yield _Gathered(place, max(row, 0), plan.bands, values)
