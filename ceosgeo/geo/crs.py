"""Map projections, by way of pyproj."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.errors import OptionError
from ceosgeo.geo.earth import for_pyproj, shaped
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

LONLAT = "EPSG:4326"
UPS_NORTH = "EPSG:5041"
UPS_SOUTH = "EPSG:5042"


@lru_cache(maxsize=256)
def make(definition: str) -> "CRS":
    """Make a CRS from text. The result is cached, as PROJ is slow to parse one."""
    from pyproj import CRS

    return CRS(definition)


def from_user(value: Any) -> "CRS":
    """Make a CRS of anything that pyproj or rasterio takes. Raises OptionError."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        crs = make(value) if isinstance(value, str) else CRS.from_user_input(value)
        if crs.is_geographic or crs.is_projected:
            _transformer(crs.srs)
            return crs
    except ProjError as error:
        raise OptionError(f"{value!r} is not a usable CRS: {error}") from None
    raise OptionError(f"{value!r} is neither a geographic nor a projected CRS")


def utm(zone: int, south: bool) -> str:
    """Return the EPSG code of a UTM zone on WGS 84."""
    if south:
        return f"EPSG:{32700 + zone}"
    return f"EPSG:{32600 + zone}"


def zone_of(lon: float, lat: float) -> "CRS":
    """Return the UTM zone of a point, or the UPS zone beyond 84° north and 80° south."""
    if -80 <= lat <= 84:
        zone = int((lon + 180) // 6) % 60 + 1
        return make(utm(zone, south=lat < 0))
    if lat > 0:
        return make(UPS_NORTH)
    return make(UPS_SOUTH)


def along_track(lon: float, lat: float, heading: float) -> "CRS":
    """Make an oblique Mercator CRS whose central line runs through a point at a heading."""
    azimuth = (heading + 90) % 180 - 90
    # The projection is singular for a line that runs exactly north or east.
    azimuth = float(np.copysign(np.clip(abs(azimuth), 0.01, 89.99), azimuth))
    return make(
        f"+proj=omerc +lat_0={np.clip(lat, -89.99, 89.99):.6f} +lonc={lon:.6f} "
        f"+alpha={azimuth:.4f} +gamma={azimuth:.4f} +k=1 +datum=WGS84 +units=m"
    )


def epsg_code(crs: "CRS") -> str | None:
    """Return `EPSG:n` if the CRS carries a code. No look-alike is searched for."""
    authority = crs.to_json_dict().get("id", {})
    if authority.get("authority") != "EPSG":
        return None
    return f"EPSG:{authority['code']}"


def label(crs: "CRS") -> str:
    """Describe a CRS in one line."""
    code = epsg_code(crs)
    if code:
        return f"{code} ({crs.name})"
    if crs.srs.startswith("+"):
        return crs.srs.removesuffix(" +type=crs")
    return crs.name


@lru_cache(maxsize=256)
def _transformer(definition: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs(make(LONLAT), make(definition), always_xy=True)


def _transform(crs: "CRS", x: ArrayLike, y: ArrayLike, direction: str) -> tuple[Floats, Floats]:
    """Transform points of any shape, with NaN where PROJ gives infinity."""
    flat_x, flat_y = for_pyproj(x, y)
    moved = _transformer(crs.srs).transform(flat_x, flat_y, direction=direction)
    to_x, to_y = shaped(moved, x, y)
    return np.where(np.isfinite(to_x), to_x, np.nan), np.where(np.isfinite(to_y), to_y, np.nan)


def project(crs: "CRS", lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    """Project WGS 84 degrees to easting and northing; NaN where there is no such point."""
    return _transform(crs, lon, lat, "FORWARD")


def unproject(crs: "CRS", x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Convert easting and northing to WGS 84 longitude and latitude; NaN off the map."""
    return _transform(crs, x, y, "INVERSE")


def world_width(crs: "CRS") -> float | None:
    """Return the step in x after which the map repeats. None unless it is cylindrical."""
    return _world_width(crs.srs)


@lru_cache(maxsize=256)
def _world_width(definition: str) -> float | None:
    """Project 36 meridians at two latitudes. On a cylindrical map they are evenly spaced."""
    lon = np.arange(-175.0, 180.0, 10.0)
    x, _ = project(make(definition), lon, np.array([[5.0], [50.0]]))
    steps = np.diff(x)
    step = float(np.median(steps))
    # One step may jump the map's seam.
    is_even = np.isclose(steps, step, rtol=1e-4).sum(axis=1) >= len(lon) - 2
    if not (is_even.all() and step):
        return None
    return len(lon) * abs(step)
