"""Finding the conformal conic map on which some pixels lie, when its parameters are not given.

Mercator, Lambert's cone and polar stereographic are one family, with cone constants of 0, between,
and ±1. All its other parameters only scale, turn and shift the map, which the grid takes up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from affine import Affine

from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.util.arrays import Array, Floats

if TYPE_CHECKING:
    from pyproj import CRS

_ECCENTRICITY = math.sqrt(earth.FLATTENING * (2 - earth.FLATTENING))
#: PROJ takes no cone that is flatter or sharper than these.
_FLATTEST = 1e-4
_SHARPEST = 1 - 1e-7
#: The search for the cone constant: each round tries so many, in a span that much narrower.
_SEARCH_ROUNDS = 7
_TRIALS_PER_ROUND = 41
_NARROWING = 15


class WeightedPoints(NamedTuple):
    """Pixels, their places in degrees, and how much each counts in a fit."""

    rows: Floats
    cols: Floats
    lon: Floats
    lat: Floats
    weights: Floats


@dataclass(frozen=True)
class ConformalFit:
    #: The projection in PROJ's notation, without a datum.
    definition: str
    #: The largest distance of a point from its pixel, in pixels.
    miss: float


def fit_conformal(
    points: WeightedPoints, cone: float | None, aspect: float | None
) -> ConformalFit | None:
    """Fit a conformal conic to points. None if they are too few to confirm one.

    `cone` is sought if None. `aspect` is a cell's height over its width, and None allows shear.
    """
    rows, cols, lon, lat, weights = points
    unknowns = 4 if aspect else 6
    if cone is None:
        unknowns += 1
    if 2 * len(rows) <= unknowns or np.ptp(lon) + np.ptp(lat) == 0:
        return None
    meridian = round(earth.middle(lon, lat)[0], 3)
    mercator = _on_mercator(lon, lat, meridian)
    basis = np.linalg.qr(_design(rows, cols, aspect) * weights[:, None])[0]
    spread_in_pixels = np.hypot((rows - rows.mean()) * (aspect or 1), cols - cols.mean()).mean()

    def misses(constants: Array) -> Array:
        """Return the weighted errors in pixels, with a row for each cone constant."""
        # A cone is the exponential of Mercator times its constant, and tends to Mercator at 0.
        constants = np.where(constants == 0, 1e-12, constants)[:, None]
        places = np.expm1(1j * constants * mercator) / (1j * constants)
        weighted = places * weights
        # The best grid is the projection onto `basis`, so what is left is the error.
        residuals = weighted - (weighted @ basis.conj()) @ basis.T
        spread = np.abs(places - places.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        return np.asarray(np.abs(residuals) / spread * spread_in_pixels)

    if cone is None:
        cone = _best_cone(misses)
    miss = float((misses(np.array([cone]))[0] / weights).max())
    if not math.isfinite(miss):
        return None
    return ConformalFit(_definition(cone, meridian), miss)


def _on_mercator(lon: Floats, lat: Floats, meridian: float) -> Array:
    """Project to Mercator in radians, as complex numbers about the points' own middle."""
    sine = np.sin(np.radians(lat.clip(-89.999_999, 89.999_999)))
    isometric = np.arctanh(sine) - _ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine)
    return np.asarray(np.radians(earth.wrap(lon - meridian)) + 1j * (isometric - isometric.mean()))


def _best_cone(misses: Callable[[Array], Array]) -> float:
    """Search from -1 to 1 for the cone constant with the least squared misses."""
    cone = 0.0
    reach = 1.0
    for _ in range(_SEARCH_ROUNDS):
        trials = np.clip(cone + np.linspace(-reach, reach, _TRIALS_PER_ROUND), -1, 1)
        cone = float(trials[np.square(misses(trials)).sum(axis=1).argmin()])
        reach /= _NARROWING
    return cone


def _design(rows: Floats, cols: Floats, aspect: float | None) -> Array:
    """Build the design matrix for places given as easting + i northing."""
    columns = [cols - 1j * aspect * rows] if aspect else [cols, rows]
    return np.column_stack([np.ones(len(rows), complex), *columns])


def _definition(cone: float, meridian: float) -> str:
    """Spell the projection with this cone constant in PROJ's notation."""
    if abs(cone) < _FLATTEST:
        return f"+proj=merc +lon_0={meridian}"
    if abs(cone) > _SHARPEST:
        return f"+proj=stere +lat_0={math.copysign(90, cone)} +lon_0={meridian}"
    parallel = round(math.degrees(math.asin(cone)), 6)
    return f"+proj=lcc +lat_1={parallel} +lat_2={parallel} +lat_0={parallel} +lon_0={meridian}"


def fitted_grid(
    shape: tuple[int, int], crs: "CRS", points: WeightedPoints, aspect: float | None
) -> MapGrid | None:
    """Fit a grid on `crs` to points. None if they do not fix one. `aspect` is as above."""
    x, y = projections.project(crs, points.lon, points.lat)
    if not np.isfinite(x + y).all():
        return None
    design = _design(points.rows + 0.5, points.cols + 0.5, aspect) * points.weights[:, None]
    solution, _, rank, _ = np.linalg.lstsq(design, (x + 1j * y) * points.weights, rcond=None)
    corner, col_step = solution[:2]
    row_step = -1j * aspect * col_step if aspect else solution[2]
    transform = affine_of(corner, col_step, row_step)
    if rank == design.shape[1] and abs(transform.determinant) > 1e-6:
        return MapGrid(shape, crs, transform)
    return None


def affine_of(corner: complex, col_step: complex, row_step: complex) -> Affine:
    """Make a grid's transform from its outer corner and its steps, each easting + i northing."""
    terms = (col_step.real, row_step.real, corner.real, col_step.imag, row_step.imag, corner.imag)
    return Affine(*map(float, terms))
