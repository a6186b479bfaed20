"""A layer's own pixels at places: the one under each, or the mean of those around it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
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
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Floats, Indexes

_ROWS_AT_ONCE = 128
#: With a DEM, the ground around a place is probed this often along a pixel's shorter side.
_PROBES = 3


class Reading(NamedTuple):
    """The values of some bands at one place, and how many pixels each is of."""

    place: int
    #: The image's row there.
    row: int
    bands: Sequence[int]
    values: Array
    counts: Indexes
    #: Whether the radius holds no pixel's centre at all.
    is_bare: bool = False


def read_at(plan: Plan, lon: Floats, lat: Floats, radius: float | None) -> Iterator[Reading]:
    """Read the places that lie on the image. With a DEM, they are places on the ground."""
    layer, where = plan.layer, plan.layer.geolocation
    if layer.terrain:
        yield from _from_maps(plan, lon, lat, radius)
        return
    levels: list[tuple[Geolocation, list[int]]] = [(where, list(plan.bands))]
    if isinstance(where, Slanted):
        by_height = groupby(plan.bands, where.heights.__getitem__)
        levels = [(where.swath_at(height), list(bands)) for height, bands in by_height]
    for level, bands in levels:
        if not (found := list(_pixels(plan, level, lon, lat, radius))):
            continue
        with layer.pixels.held_open() as pixels:
            # In the order of the lines, so that memory is bounded and a zip is read once.
            found.sort(key=lambda hit: hit[1])
            for _, some in groupby(found, lambda hit: hit[1] // _ROWS_AT_ONCE):
                yield from _readings(layer, pixels, bands, list(some), is_mean=radius is not None)


#: A place, its row, and the rows and columns of its pixels.
_Hit = tuple[int, int, Indexes, Indexes]


def _flat(plan: Plan, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Find where the image shows places on the ground."""
    if (terrain := plan.terrain) is None:
        return lon, lat
    heights = terrain.dem.at(*np.atleast_2d(lon, lat)).reshape(lon.shape)
    if np.isnan(heights).any():
        terrain.warn_of_voids()
    geometry = terrain.geometry
    return geometry.to_ground(*geometry.to_radar(lon, lat, heights - geometry.height))


def _pixels(
    plan: Plan, where: Geolocation, lon: Floats, lat: Floats, radius: float | None
) -> Iterator[_Hit]:
    if plan.terrain:  # One by one, as the DEM is read around all that it is given.
        lon_lat = [_flat(plan, lon[at : at + 1], lat[at : at + 1]) for at in range(len(lon))]
        rows, cols = _under(where, *np.hstack(lon_lat))
    else:
        rows, cols = _under(where, lon, lat)
    if radius is None:
        yield from (
            (at, rows[at], rows[at : at + 1], cols[at : at + 1])
            for at in np.flatnonzero(rows >= 0).tolist()
        )
        return
    around = (
        _in_swath(where, lon, lat, radius)
        if isinstance(where, Swath)
        else _in_image(plan, lon, lat, radius)
    )
    none = np.empty(0, np.intp)
    for at in sorted({*around, *np.flatnonzero(rows >= 0).tolist()}):
        down, across = around.get(at, (none, none))
        yield at, rows[at] if rows[at] >= 0 else down[len(down) // 2], down, across


def _under(where: Geolocation, lon: Floats, lat: Floats) -> Indexes:
    """Stack the rows and columns of the pixels under places; -1 outside the image."""
    found = np.stack(where.rowcol(lon, lat))
    last = np.reshape(where.shape, (2,) + (1,) * lon.ndim) - 1
    return np.where(np.isnan(found), -1, np.clip(np.floor(found + 0.5), 0, last)).astype(np.intp)


def _in_swath(swath: Swath, lon: Floats, lat: Floats, radius: float) -> dict[int, Indexes]:
    found: dict[int, list[int]] = {}
    for places, pixels, _ in pixels_near(swath.lon, swath.lat, lon, lat, radius):
        metres = earth.distance(
            lon[places], lat[places], swath.lon.flat[pixels], swath.lat.flat[pixels]
        )
        for place, pixel in zip(
            places[metres <= radius].tolist(), pixels[metres <= radius].tolist(), strict=True
        ):
            found.setdefault(place, []).append(pixel)
    return {place: np.stack(np.divmod(pixels, swath.shape[1])) for place, pixels in found.items()}


def _in_image(plan: Plan, lon: Floats, lat: Floats, radius: float) -> dict[int, Indexes]:
    where, found = plan.layer.geolocation, {}
    for at in places_near(where, lon, lat, radius + plan.greatest_shift).tolist():
        place = float(lon[at]), float(lat[at])
        pixels = (
            _on_slopes(plan, *place, radius) if plan.terrain else _on_level(where, *place, radius)
        )
        if pixels.size:
            found[at] = pixels
    return found


def places_near(where: Geolocation, lon: Floats, lat: Floats, metres: float) -> Indexes:
    """List the places that may lie within so many metres of an image."""
    import shapely

    degrees = 1.1 * np.degrees((metres + max(where.spacing)) / earth.RADIUS)
    degrees /= np.cos(np.radians(np.minimum(np.abs(lat) + degrees, 90)))
    laps = earth.wrap(lon) + np.array([[-360], [0], [360]])
    apart = shapely.distance(where.outline, shapely.points(*np.broadcast_arrays(laps, lat)))
    return np.flatnonzero(apart.min(axis=0) <= degrees)


def _on_level(where: Geolocation, lon: float, lat: float, radius: float) -> Indexes:
    """Find the pixels whose centres lie within the radius. Of pieces that overlap, each counts."""
    found = [np.empty((2, 0), np.intp)]
    rim = earth.travel(lon, lat, np.arange(0, 360, 10), radius * 1.01)
    for lines, piece in where.pieces:
        rows, cols = (
            np.arange(max(math.floor(at.min()) - 1, 0), min(math.ceil(at.max()) + 2, size))
            for at, size in zip(piece.about(*rim), piece.shape, strict=True)
        )
        if len(rows) and len(cols):
            down, across = np.nonzero(
                earth.distance(lon, lat, *piece.lonlat(rows[:, None], cols)) <= radius
            )
            found.append(np.stack([rows[down] + lines.start, cols[across]]))
    return np.hstack(found)


def _around(lon: float, lat: float, radius: float, cell: float) -> tuple[MapGrid, Floats]:
    """Make a grid whose middle cell lies on a place, with each cell's metres from there."""
    half, crs = int(radius / cell), projections.zone_of(lon, lat)
    x, y = map(float, projections.project(crs, lon, lat))
    corner = x - (half + 0.5) * cell, y + (half + 0.5) * cell
    grid = MapGrid((2 * half + 1,) * 2, crs, Affine(cell, 0, corner[0], 0, -cell, corner[1]))
    return grid, (np.indices(grid.shape, dtype=np.float64) - half) * cell


def _on_slopes(plan: Plan, lon: float, lat: float, radius: float) -> Indexes:
    """Find the pixels whose ground has its middle within the radius."""
    where = plan.layer.geolocation
    grid, offsets = _around(lon, lat, radius + 2 * max(where.spacing), min(where.spacing) / _PROBES)
    under = _under(where, *_flat(plan, *grid.lonlat(*np.indices(grid.shape))))
    seen = under[0] >= 0
    pixels, which = np.unique(under[0][seen] * where.shape[1] + under[1][seen], return_inverse=True)
    middles = (np.bincount(which, axis[seen]) / np.bincount(which) for axis in offsets)
    return np.stack(np.divmod(pixels[np.hypot(*middles) <= radius], where.shape[1]))


def _readings(
    layer: Layer, pixels: Pixels, bands: list[int], hits: list[_Hit], is_mean: bool
) -> Iterator[Reading]:
    rows, cols = (np.concatenate([hit[axis] for hit in hits]) for axis in (2, 3))
    values, lines = np.empty((len(bands), len(rows)), layer.dtype), np.unique(rows)
    is_first = np.isin(lines[1:], [run.start for run, _ in layer.geolocation.pieces])
    for run in (
        np.split(lines, np.flatnonzero((np.diff(lines) > 1) | is_first) + 1) if len(lines) else ()
    ):
        some = (rows >= run[0]) & (rows <= run[-1])
        span = range(cols[some].min(), cols[some].max() + 1)
        window = pixels.read(bands, range(run[0], run[-1] + 1), span)
        values[:, some] = window[:, rows[some] - run[0], cols[some] - span.start]
    ends = pairwise(np.cumsum([0, *(len(hit[2]) for hit in hits)]))
    for (place, row, *_), (first, stop) in zip(hits, ends, strict=True):
        yield Reading(
            place, row, bands, *_reduced(layer, values[:, first:stop], is_mean), first == stop
        )


def _reduced(layer: Layer, values: Array, is_mean: bool) -> tuple[Array, Indexes]:
    """Reduce (bands, pixels) to a value and a count for each band. A mean is of power."""
    counts = (~is_nodata(values, layer.nodata)).sum(axis=1)
    if not is_mean:
        return values[:, 0], counts
    sums = np.nansum(layer.quantity.linear(values, layer.nodata), axis=1, dtype=np.float64)
    with np.errstate(invalid="ignore"):
        return layer.quantity.restored(sums / counts, np.dtype("float64"), math.nan), counts


def _from_maps(plan: Plan, lon: Floats, lat: Floats, radius: float | None) -> Iterator[Reading]:
    """Read a layer that only a DEM gives, from a small map around each place."""
    from ceosgeo.raster.from_plan import make_raster

    where = plan.layer.geolocation
    for at in range(len(lon)):
        grid, offsets = _around(lon[at], lat[at], radius or 0, math.sqrt(math.prod(where.spacing)))
        small = replace(
            plan, grid=grid, resampling="nearest", request=replace(plan.request, clip=None)
        )
        row = _under(where, *_flat(plan, lon[at : at + 1], lat[at : at + 1]))[0, 0]
        if row >= 0 or radius:
            with closing(make_raster(small, may_be_empty=True)) as raster:
                values = raster.read(range(len(plan.bands)), *map(range, grid.shape))
            values = values[:, np.hypot(*offsets) <= (radius or 0)]
            reduced = _reduced(plan.layer, values, radius is not None)
            if row >= 0 or reduced[1].any():
                yield Reading(at, max(row, 0), plan.bands, *reduced)
