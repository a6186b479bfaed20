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

from ceosgeo.errors import OptionError
from ceosgeo.geo import earth
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.util.arrays import Floats

_EGM2008_GRID = "us_nga_egm08_25.tif"
#: The producers' own tile names.
_PRODUCERS = {
    "egm96": r"[NS]\d\d[EW]\d{3}(\.SRTMGL[13])?\.hgt|NASADEM_HGT_|[ns]\d\d_[ew]\d{3}_[13]arc_v\d",
    "egm2008": r"Copernicus_DSM_(COG_)?\d\d_[NS]\d\d_00_[EW]\d{3}_00_DEM",
}


class Geoid(NamedTuple):
    #: As the tag GEOID gives it.
    name: str
    #: Metres by longitude and latitude, in two-dimensional arrays.
    heights: Callable[[Floats, Floats], Floats]
    #: What the user should be warned of.
    doubt: str | None = None


def choose_geoid(asked: str | None, crs: CRS, file_name: str) -> Geoid:
    """Take the geoid from the option, else the DEM's CRS, else its producer's tile name."""
    if datum := asked or _stated(crs) or _by_name(file_name):
        return _named(datum)
    vertical = next((each.name for each in crs.sub_crs_list if each.is_vertical), None)
    cause = f"has heights on {vertical}" if vertical else "states no vertical datum"
    return _named("egm96")._replace(
        doubt=f"the DEM {cause}, so EGM96 is assumed. Give geoid (--geoid): egm96, egm2008, "
        "none for the ellipsoid, or a grid file"
    )


def _stated(crs: CRS) -> str | None:
    vertical = " ".join(each.name for each in crs.sub_crs_list if each.is_vertical)
    if named := re.search(r"EGM ?(96|2008)", vertical, re.IGNORECASE):
        return f"egm{named[1]}"
    return "none" if any("ellipsoidal" in axis.name.lower() for axis in crs.axis_info) else None


def _by_name(name: str) -> str | None:
    return next((e for e, pattern in _PRODUCERS.items() if re.match(pattern, name, re.I)), None)


def _named(datum: str) -> Geoid:
    if datum == "none":
        return Geoid("none", lambda lon, _: np.zeros(lon.shape))
    if datum == "egm96":
        return Geoid("EGM96", _egm96)
    if datum != "egm2008":
        if (shift := _grid_shift(datum)) is None:
            raise OptionError(f"{datum}: PROJ cannot read this as a geoid grid (GeoTIFF or GTX)")
        return Geoid(os.path.basename(datum), partial(_shifted, shift))
    # With PROJ_NETWORK=ON the grid is opened only when it is used.
    if (shift := _grid_shift(_EGM2008_GRID)) and np.isfinite(shift.transform(0, 0, 0)[2]):
        return Geoid("EGM2008", partial(_shifted, shift))
    doubt = (
        "the DEM's heights are on EGM2008, but PROJ lacks that grid, so EGM96 is used: mostly "
        f"within a metre of it. `pyproj sync --file {_EGM2008_GRID}` installs the grid"
    )
    return Geoid("EGM96 in place of EGM2008", _egm96, doubt)


def _grid_shift(grid: str) -> Transformer | None:
    quoted = grid.replace('"', '""')
    try:
        return Transformer.from_pipeline(f'+proj=vgridshift +grids="{quoted}" +multiplier=1')
    except ProjError:
        return None


def _shifted(shift: Transformer, lon: Floats, lat: Floats) -> Floats:
    """Return the grid's heights; NaN off the grid."""
    (metres,) = earth.shaped(shift.transform(*earth.for_pyproj(earth.wrap(lon), lat, 0.0))[2:], lon)
    return np.where(np.isfinite(metres), metres, np.nan)


def _egm96(lon: Floats, lat: Floats) -> Floats:
    return _egm96_grid().at(0, (lat + 90) * 4, (lon + 180) % 360 * 4)


@cache
def _egm96_grid() -> Lattice:
    planes = np.frombuffer(lzma.decompress((files(__package__) / "egm96.xz").read_bytes()), "u1")
    steps = planes.reshape(2, -1).T.copy().view("<i2").reshape(721, 1440)
    metres = steps.cumsum(axis=1).cumsum(axis=1) / 100
    return Lattice(np.hstack([metres, metres[:, :1]])[None], range(721), range(1441), 1)
