"""Finding the conformal conic map on which some pixels lie, when its parameters are not given.

Mercator, Lambert's cone and polar stereographic are one family, with cone constants of 0, between,
and ±1. All its other parameters only scale, turn and shift the map, which the grid takes up.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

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
_FLATTEST, _SHARPEST = 1e-4, 1 - 1e-7


@dataclass(frozen=True)
class ConformalFit:
    #: The projection in PROJ's notation, without a datum.
    definition: str
    #: The largest distance of a point from its pixel, in pixels.
    miss: float


def fit_conformal(
    rows: Floats,
    cols: Floats,
    lon: Floats,
    lat: Floats,
    weights: Floats,
    cone: float | None,
    aspect: float | None,
) -> ConformalFit | None:
    """Fit a conformal conic to points.

    `cone` is sought if None. `aspect` is a cell's height over its width, and None allows shear.
    """
    unknowns = (4 if aspect else 6) + (cone is None)
    if 2 * len(rows) < unknowns + 1 or np.ptp(lon) + np.ptp(lat) == 0:
        return None
    meridian = round(earth.middle(lon, lat)[0], 3)
    sine = np.sin(np.radians(lat.clip(-89.999_999, 89.999_999)))
    isometric = np.arctanh(sine) - _ECCENTRICITY * np.arctanh(_ECCENTRICITY * sine)
    mercator = np.radians(earth.wrap(lon - meridian)) + 1j * (isometric - isometric.mean())
    basis = np.linalg.qr(_design(rows, cols, aspect) * weights[:, None])[0]

    def misses(constants: Array) -> Array:
        """Return the weighted errors in pixels, with a row for each cone constant."""
        constants = np.where(constants == 0, 1e-12, constants)[:, None]
        places = np.expm1(1j * constants * mercator) / (1j * constants)
        weighted = places * weights
        left = weighted - (weighted @ basis.conj()) @ basis.T
        spread = np.abs(places - places.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        pixels = np.hypot((rows - rows.mean()) * (aspect or 1), cols - cols.mean()).mean()
        return np.asarray(np.abs(left) / spread * pixels)

    if cone is None:
        cone, reach = 0.0, 1.0
        for _ in range(7):
            trials = np.clip(cone + np.linspace(-reach, reach, 41), -1, 1)
            cone, reach = float(trials[np.square(misses(trials)).sum(axis=1).argmin()]), reach / 15
    miss = float((misses(np.array([cone]))[0] / weights).max())
    return ConformalFit(_definition(cone, meridian), miss) if math.isfinite(miss) else None


def _design(rows: Floats, cols: Floats, aspect: float | None) -> Array:
    """Build the design matrix for places given as easting + i northing."""
    columns = [cols - 1j * aspect * rows] if aspect else [cols, rows]
    return np.column_stack([np.ones(len(rows), complex), *columns])


def _definition(cone: float, meridian: float) -> str:
    if abs(cone) < _FLATTEST:
        return f"+proj=merc +lon_0={meridian}"
    if abs(cone) > _SHARPEST:
        return f"+proj=stere +lat_0={math.copysign(90, cone)} +lon_0={meridian}"
    parallel = round(math.degrees(math.asin(cone)), 6)
    return f"+proj=lcc +lat_1={parallel} +lat_2={parallel} +lat_0={parallel} +lon_0={meridian}"


def fitted_grid(
    shape: tuple[int, int],
    crs: "CRS",
    rows: Floats,
    cols: Floats,
    lon: Floats,
    lat: Floats,
    weights: Floats,
    aspect: float | None,
) -> MapGrid | None:
    x, y = projections.project(crs, lon, lat)
    if not np.isfinite(x + y).all():
        return None
    design = _design(rows + 0.5, cols + 0.5, aspect) * weights[:, None]
    (edge, right, *rest), _, rank, _ = np.linalg.lstsq(design, (x + 1j * y) * weights, rcond=None)
    below = -1j * aspect * right if aspect else rest[0]
    terms = (right.real, below.real, edge.real, right.imag, below.imag, edge.imag)
    transform = Affine(*map(float, terms))
    is_fixed = rank == design.shape[1] and abs(transform.determinant) > 1e-6
    return MapGrid(shape, crs, transform) if is_fixed else None
