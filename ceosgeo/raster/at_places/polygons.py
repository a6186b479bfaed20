"""A layer's own pixels inside polygons, reduced as their lines are read, each line once."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from affine import Affine

from ceosgeo.geo import crs as projections
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import middle_of
from ceosgeo.geo.outlines.drawn import Geometries
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.at_places.inside import Inside, pixels_inside
from ceosgeo.raster.at_places.points import levels
from ceosgeo.raster.at_places.runs import Runs, runs_of_lines
from ceosgeo.raster.at_places.statistics import Reading, Totals
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Indexes, Mask

if TYPE_CHECKING:
    from ceosgeo.terrain.scene import TerrainScene

_VALUES_IN_A_STRIP = 2**21
_VALUES_IN_A_BATCH = 2**19
#: In degrees: how closely outlines are followed to find the extent of their map.
_EXTENT_STEP = 0.01


class _Source(NamedTuple):
    """Where the values of some bands come from."""

    layer: Layer
    geolocation: Geolocation
    band_count: int
    #: From rows and columns to (bands, rows, columns).
    read: Callable[[range, range], Array]
    #: From stored (bands, pixels), with their rows and columns, to the layer's values.
    corrected: Callable[[Array, Indexes, Indexes], Array] | None = None


class PolygonReader:
    """Reads polygons from the layers of one image or swath, whose pixels it finds only once.

    The polygons are in degrees. For an image, they are cut to its surroundings already.
    """

    def __init__(self, polygons: Geometries, terrain: "TerrainScene | None") -> None:
        self._polygons = polygons
        self._terrain = terrain
        self._insides: dict[tuple[Geolocation, ...], Inside] = {}

    def read(self, plan: Plan, statistics: Sequence[str]) -> Iterator[Reading]:
        """Read the polygons that lie on the imaged area."""
        for geolocation, bands in levels(plan):
            inside = self._inside(geolocation)
            if not len(inside.runs):
                continue
            middles = _middle_pixels(inside.runs, geolocation)
            with ExitStack() as stack:
                if plan.layer.terrain in (None, "gamma0"):
                    source = _own_pixels(plan, geolocation, bands, stack)
                else:
                    grid = _grid_over(geolocation, self._polygons[list(middles)])
                    source = _ground_cells(plan, grid, stack)
                    inside = pixels_inside(grid, self._polygons)
                yield from _readings(source, inside, middles, bands, statistics)

    def _inside(self, geolocation: Geolocation) -> Inside:
        # Each layer of joined beams has a geolocation of its own, but of the same pieces.
        pieces = tuple(piece for _, piece in geolocation.pieces)
        if pieces not in self._insides:
            inside = pixels_inside(geolocation, self._polygons, self._terrain)
            self._insides = {pieces: inside}
        return self._insides[pieces]


class _Middle(NamedTuple):
    """A pixel in the middle of a polygon's, whose time stands for them all."""

    row: int
    lon: float
    lat: float


def _middle_pixels(runs: Runs, geolocation: Geolocation) -> dict[int, _Middle]:
    ordered = runs[np.lexsort((runs.rows, runs.places))]
    places, firsts, counts = np.unique(ordered.places, return_index=True, return_counts=True)
    middle = ordered[firsts + counts // 2]
    lon, lat = geolocation.lonlat(middle.rows, middle.cols + middle.lengths // 2)
    middles = map(_Middle, middle.rows.tolist(), lon.tolist(), lat.tolist())
    return dict(zip(places.tolist(), middles, strict=True))


def _own_pixels(
    plan: Plan, geolocation: Geolocation, bands: list[int], stack: ExitStack
) -> _Source:
    layer = plan.layer
    pixels = stack.enter_context(layer.pixels.held_open())
    source = _Source(layer, geolocation, len(bands), partial(pixels.read, bands))
    if not (layer.terrain and plan.terrain):
        return source
    from ceosgeo.raster.at_places.flattening import Flattening

    flattening = stack.enter_context(closing(Flattening(geolocation, plan.terrain)))
    return source._replace(corrected=partial(flattening.flattened, layer))


def _ground_cells(plan: Plan, grid: MapGrid, stack: ExitStack) -> _Source:
    """Read a layer that describes the ground, not the pixels, from one map for all polygons."""
    from ceosgeo.raster.from_plan import make_raster

    unclipped = replace(plan.request, clip=None)
    one_map = replace(plan, grid=grid, resampling="nearest", request=unclipped)
    raster = stack.enter_context(closing(make_raster(one_map, may_be_empty=True)))
    band_count = len(plan.bands)
    return _Source(plan.layer, grid, band_count, partial(raster.read, range(band_count)))


def _grid_over(image: Geolocation, polygons: Geometries) -> MapGrid:
    """Cover polygons with cells as large as a pixel, whose places depend on the image alone."""
    cell = math.sqrt(math.prod(image.spacing))
    crs = projections.zone_of(*middle_of(image))
    lon, lat = shapely.get_coordinates(shapely.segmentize(polygons, _EXTENT_STEP)).T
    x, y = projections.project(crs, lon, lat)
    left = (math.floor(x.min() / cell) - 1) * cell
    top = (math.ceil(y.max() / cell) + 1) * cell
    shape = math.ceil((top - y.min()) / cell) + 1, math.ceil((x.max() - left) / cell) + 1
    return MapGrid(shape, crs, Affine(cell, 0, left, 0, -cell, top))


def _readings(
    source: _Source,
    inside: Inside,
    middles: dict[int, _Middle],
    bands: list[int],
    names: Sequence[str],
) -> Iterator[Reading]:
    places, slots = np.unique(inside.runs.places, return_inverse=True)
    with closing(Totals(source.layer, source.band_count, len(places), names)) as totals:
        is_imaged = _add_up(source, replace(inside.runs, places=slots), totals)
        values = totals.values()
        statistics = totals.statistics()
    is_centreless = np.isin(places, inside.centreless)
    totals.counts[:, is_centreless] = 0
    statistics[:, is_centreless] = np.nan

    for slot, place in enumerate(places.tolist()):
        # Fill in a frame is no part of the image, but a swath has looked where it has no value.
        if place in middles and (is_imaged[slot] or source.geolocation.kind == "swath"):
            middle = middles[place]
            yield Reading(
                place=place,
                row=middle.row,
                bands=bands,
                values=values[:, slot],
                counts=totals.counts[:, slot],
                statistics=statistics[:, slot],
                lon=middle.lon,
                lat=middle.lat,
                holds_centre=not is_centreless[slot],
            )


def _add_up(source: _Source, runs: Runs, totals: Totals) -> Mask:
    """Add every pixel to the totals. Mark the places that have any which is not nodata."""
    is_imaged = np.zeros(totals.counts.shape[1], bool)
    for lines, strip in _strips(source, runs):
        span = range(strip.cols.min(), (strip.cols + strip.lengths).max())
        window = source.read(lines, span).reshape(source.band_count, -1)
        for batch in strip.batches(max(1, _VALUES_IN_A_BATCH // source.band_count)):
            rows, cols = batch.pixels()
            values = window.take((rows - lines.start) * len(span) + (cols - span.start), axis=1)
            places, first_runs = np.unique(batch.places, return_index=True)
            firsts = (np.cumsum(batch.lengths) - batch.lengths)[first_runs]
            has_value = ~is_nodata(values, source.layer.nodata).all(axis=0)
            is_imaged[places] |= np.logical_or.reduceat(has_value, firsts)
            if source.corrected:
                values = source.corrected(values, rows, cols)
            totals.add(places, firsts, values)
    return is_imaged


def _strips(source: _Source, runs: Runs) -> Iterator[tuple[range, Runs]]:
    """Yield lines that follow on and all have runs, in order, so that a zip is read once."""
    if not len(runs):
        return
    ordered = runs[np.argsort(runs.rows, kind="stable")]
    height = max(1, _VALUES_IN_A_STRIP // (source.band_count * source.geolocation.shape[1]))
    for lines in runs_of_lines(ordered.rows, source.geolocation):
        for top in range(lines.start, lines.stop, height):
            bottom = min(top + height, lines.stop)
            first, stop = np.searchsorted(ordered.rows, [top, bottom])
            yield range(top, bottom), ordered[first:stop]
