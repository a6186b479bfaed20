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

_EGM2008_GRID = "us_nga_egm08_25.tif"
#: In metres. The geoid is nowhere so far from the ellipsoid: a grid's value beyond it is a void.
FARTHEST = 150.0
_ISCE_DATUMS = {"WGS84": "none", "EGM96": "egm96", "EGM2008": "egm2008"}
_ADVICE = "Give geoid (--geoid): egm96, egm2008, none for the ellipsoid, or a grid file"


class Geoid(NamedTuple):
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
    if datum := _stated(raster.crs) or _ISCE_DATUMS.get(raster.stated_datum.upper()):
        return _named(datum)
    vertical = next((part.name for part in raster.crs.sub_crs_list if part.is_vertical), None)
    if (product := raster.product) and not vertical:
        geoid = _named(product.datum)
        doubt = f"the DEM is named as {product.name}'s, so its heights are taken to be ellipsoidal"
        return geoid._replace(doubt=f"{doubt}. {_ADVICE}") if product.is_guess else geoid
    cause = f"has heights on {vertical}" if vertical else "states no vertical datum"
    return _named("egm96")._replace(doubt=f"the DEM {cause}, so EGM96 is assumed. {_ADVICE}")


def _stated(crs: CRS) -> str | None:
    vertical = " ".join(part.name for part in crs.sub_crs_list if part.is_vertical)
    if named := re.search(r"EGM ?(96|2008)", vertical, re.IGNORECASE):
        return f"egm{named[1]}"
    return "none" if any("ellipsoidal" in axis.name.lower() for axis in crs.axis_info) else None


def _screen(posts: Array, _: MapGrid) -> None:
    posts[np.abs(posts) > FARTHEST] = np.nan


def _interpolated(grid: Mosaic, lon: Floats, lat: Floats) -> Floats:
    found = Resampler("bilinear")(grid.read, grid.grid.shape, *grid.pixels(lon, lat))
    return np.full(lon.shape, np.nan) if found is None else found[0].astype(np.float64)


@cache
def _named(datum: str) -> Geoid:
    if datum == "none":
        return Geoid("none", lambda lon, _: np.zeros(lon.shape))
    if datum == "egm96":
        return Geoid("EGM96", egm96)
    # With PROJ_NETWORK=ON the grid is opened only when it is used.
    if (shift := _egm2008_shift()) and np.isfinite(shift.transform(0, 0, 0)[2]):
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
    (metres,) = earth.shaped(shift.transform(*earth.for_pyproj(earth.wrap(lon), lat, 0.0))[2:], lon)
    return np.where(np.isfinite(metres), metres, np.nan)


def egm96(lon: Floats, lat: Floats) -> Floats:
    return _egm96_grid().at(0, (lat + 90) * 4, (lon + 180) % 360 * 4)


@cache
def _egm96_grid() -> Lattice:
    planes = np.frombuffer(lzma.decompress((files(__package__) / "egm96.xz").read_bytes()), "u1")
    steps = planes.reshape(2, -1).T.copy().view("<i2").reshape(721, 1440)
    metres = steps.cumsum(axis=1).cumsum(axis=1) / 100
    return Lattice(np.hstack([metres, metres[:, :1]])[None], range(721), range(1441), 1)
