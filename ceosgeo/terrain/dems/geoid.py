"""The surface that a DEM's heights stand on, as metres above the WGS 84 ellipsoid.

EGM96 is shipped here, because PROJ silently skips a geoid whose grid it lacks. The grid is the
public-domain one of NGA and NASA; tools/pack_egm96.py describes its packing.
"""

import lzma
import os
import re
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from ceosgeo.errors import DamagedProductError, OptionError
from ceosgeo.geo import earth
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.resampling import Resampler
from ceosgeo.sources.files import DiskFile
from ceosgeo.sources.folders import DiskFolder
from ceosgeo.terrain.dems.mosaic import Mosaic
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.util.arrays import Array, Floats

_EGM96_POSTS_A_DEGREE = 4
_EGM2008_GRID = "us_nga_egm08_25.tif"
#: In metres. The geoid is nowhere so far from the ellipsoid: a grid's value beyond it is a void.
FARTHEST = 150.0
_ISCE_DATUMS = {"WGS84": "none", "EGM96": "egm96", "EGM2008": "egm2008"}
_ADVICE = "Give geoid (--geoid): egm96, egm2008, none for the ellipsoid, or a grid file"


class Geoid(NamedTuple):
    """A surface that heights stand on."""

    #: As the tag GEOID gives it.
    name: str
    #: Metres by longitude and latitude, in two-dimensional arrays. NaN off a grid.
    heights: Callable[[Floats, Floats], Floats]
    #: What the user should be warned of.
    doubt: str | None = None
    #: The user's own grid, if it is one.
    grid: Mosaic | None = None

    def close(self) -> None:
        if self.grid:
            self.grid.close()


def given_geoid(name: str, middle: tuple[float, float]) -> Geoid:
    """Take the option's geoid, for a scene around `middle`."""
    if name in ("none", "egm96", "egm2008"):
        return _named(name)
    # Not by PROJ, which takes any number for a height, and never notices that a grid changed.
    try:
        raster = DemRaster(name, DiskFile(name), DiskFolder(os.path.dirname(name)))
    except (DamagedProductError, OptionError) as error:
        cause = str(error).removeprefix(f"{name}: ").replace("the DEM", "it")
        raise OptionError(f"{name} cannot be used as a geoid grid: {cause}") from None
    grid = Mosaic([raster], middle, _screen)
    return Geoid(raster.name, partial(_interpolated, grid), grid=grid)


def own_geoid(raster: DemRaster) -> Geoid:
    """Take the geoid from the DEM's CRS or header, else from its product's name, else guess."""
    datum = _datum_in_crs(raster.crs) or _ISCE_DATUMS.get(raster.stated_datum.upper())
    if datum:
        return _named(datum)
    vertical = next((part.name for part in raster.crs.sub_crs_list if part.is_vertical), None)
    product = raster.product
    if product and not vertical:
        geoid = _named(product.datum)
        if not product.is_guess:
            return geoid
        doubt = f"the DEM is named as {product.name}'s, so its heights are taken to be ellipsoidal"
        return geoid._replace(doubt=f"{doubt}. {_ADVICE}")
    cause = f"has heights on {vertical}" if vertical else "states no vertical datum"
    return _named("egm96")._replace(doubt=f"the DEM {cause}, so EGM96 is assumed. {_ADVICE}")


def _datum_in_crs(crs: CRS) -> str | None:
    """Return the vertical datum that a CRS states, as the option `geoid` spells it."""
    vertical = " ".join(part.name for part in crs.sub_crs_list if part.is_vertical)
    match = re.search(r"EGM ?(96|2008)", vertical, re.IGNORECASE)
    if match:
        return f"egm{match[1]}"
    if any("ellipsoidal" in axis.name.lower() for axis in crs.axis_info):
        return "none"
    return None


def _screen(posts: Array, _: MapGrid) -> None:
    """Turn the values that no geoid has into voids."""
    posts[np.abs(posts) > FARTHEST] = np.nan


def _interpolated(grid: Mosaic, lon: Floats, lat: Floats) -> Floats:
    """Interpolate the user's geoid grid; NaN off it."""
    rows, cols = grid.pixels(lon, lat)
    bands = Resampler("bilinear")(grid.read, grid.grid.shape, rows, cols)
    if bands is None:
        return np.full(lon.shape, np.nan)
    return np.asarray(bands[0], np.float64)


@cache
def _named(datum: str) -> Geoid:
    """Return the geoid "none", "egm96" or "egm2008". EGM96 stands in if PROJ lacks EGM2008."""
    if datum == "none":
        return Geoid("none", lambda lon, _: np.zeros(lon.shape))
    if datum == "egm96":
        return Geoid("EGM96", egm96)
    shift = _egm2008_shift()
    # With PROJ_NETWORK=ON the grid is opened only when it is used.
    if shift and np.isfinite(shift.transform(0, 0, 0)[2]):
        return Geoid("EGM2008", partial(_shifted, shift))
    doubt = (
        "the DEM's heights are on EGM2008, but PROJ lacks that grid, so EGM96 is used: mostly "
        f"within a metre of it. `pyproj sync --file {_EGM2008_GRID}` installs the grid"
    )
    return Geoid("EGM96 in place of EGM2008", egm96, doubt)


def _egm2008_shift() -> Transformer | None:
    try:
        return Transformer.from_pipeline(f"+proj=vgridshift +grids={_EGM2008_GRID} +multiplier=1")
    except ProjError:
        return None


def _shifted(shift: Transformer, lon: Floats, lat: Floats) -> Floats:
    """Return the grid's heights; NaN off the grid."""
    shifted = shift.transform(*earth.for_pyproj(earth.wrap(lon), lat, 0.0))
    _, _, metres = earth.shaped(shifted, lon)
    return np.where(np.isfinite(metres), metres, np.nan)


def egm96(lon: Floats, lat: Floats) -> Floats:
    """Interpolate EGM96's metres above the ellipsoid, at places in two-dimensional arrays."""
    rows = (lat + 90) * _EGM96_POSTS_A_DEGREE
    cols = (lon + 180) % 360 * _EGM96_POSTS_A_DEGREE
    return _egm96_grid().at(0, rows, cols)


@cache
def _egm96_grid() -> Lattice:
    """Unpack the grid, which runs north from 90° S and east from 180° W."""
    height = 180 * _EGM96_POSTS_A_DEGREE + 1
    width = 360 * _EGM96_POSTS_A_DEGREE
    packed = (files(__package__) / "egm96.xz").read_bytes()
    # Centimetres, differenced twice along each row: all the low bytes, and then all the high.
    byte_planes = np.frombuffer(lzma.decompress(packed), "u1").reshape(2, -1)
    differences = byte_planes.T.copy().view("<i2").reshape(height, width)
    metres = differences.cumsum(axis=1).cumsum(axis=1) / 100
    around_the_world = np.hstack([metres, metres[:, :1]])
    return Lattice(around_the_world[None], range(height), range(width + 1), step=1)
