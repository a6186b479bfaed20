"""A geometry with its attributes, as every reader of areas and points gives it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import GeolocationWarning, OptionError, warn
from ceosgeo.geo import crs as projections
from ceosgeo.geo.outlines.drawn import Geometries, repaired, single_parts, unprojected


class Wanted(Enum):
    """What the caller looks for, which settles the choice where a file offers both."""

    POINTS = auto()
    POLYGONS = auto()


@dataclass
class Feature:
    #: As it was drawn: in `crs`, and perhaps not valid. It is empty if there is none.
    geometry: BaseGeometry
    properties: Mapping[str, object] = field(default_factory=dict)
    #: Text that pyproj takes. Without it, the figures must be longitude and latitude.
    crs: str | None = None
    #: A name given outright, such as a mapping's key. It goes before any property.
    name: object = None
    #: What to call the feature if no property names it, such as the number of its row.
    label: object = None


NO_GEOMETRY: BaseGeometry = shapely.GeometryCollection()


def crs_text(crs: Any) -> str | None:
    """Spell the CRS of pyproj, rasterio or odc-geo, or an EPSG code."""
    if not crs:
        return None
    if hasattr(crs, "to_wkt"):
        return str(crs.to_wkt())
    if str(crs).isdecimal():
        return f"EPSG:{crs}"
    return str(crs)


def plain(value: Any) -> object:
    """Turn a value of NumPy or pandas into Python's own. A missing one becomes None."""
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] == "ns":
        value = value.astype("datetime64[us]")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    if isinstance(value, float) and np.isnan(value):
        return None
    return value


def indices_by_crs(features: Sequence[Feature]) -> dict[str | None, list[int]]:
    groups = defaultdict(list)
    for index, feature in enumerate(features):
        groups[feature.crs].append(index)
    return groups


def made_valid(geometries: Sequence[BaseGeometry], subject: str) -> Geometries:
    """Drop heights and measures, and repair what overlaps or crosses itself."""
    flat = shapely.force_2d(np.array(geometries, dtype=object))
    if not np.isfinite(shapely.get_coordinates(flat)).all():
        raise OptionError(f"{subject} has a coordinate that is not a number")
    return repaired(flat)


def in_degrees(geometries: Geometries, crs: str | None, subject: str) -> Geometries:
    """Move valid geometries from a CRS to WGS 84. Without a CRS, their figures must be degrees."""
    if crs is not None:
        try:
            source = projections.from_user(crs)
        except OptionError as error:
            raise OptionError(f"{subject}: {error}") from None
        if not source.to_2d().equals(projections.LONLAT, ignore_axis_order=True):
            if source.is_geographic and source.axis_info[0].unit_name.lower() == "degree":
                check_degrees(geometries, subject)
            geometries = unprojected(geometries, source)
            if not np.isfinite(shapely.get_coordinates(geometries)).all():
                raise OptionError(
                    f"{subject} lies off the map of {projections.label(source)}. "
                    "Is its CRS missing or wrong?"
                )
            geometries = repaired(geometries)
    check_degrees(geometries, subject)
    return geometries


def check_degrees(geometries: Geometries | BaseGeometry, subject: str) -> None:
    """Refuse figures that cannot be a longitude and a latitude."""
    lon, lat = shapely.get_coordinates(geometries).T
    is_wrong = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    if not is_wrong.any():
        return
    x = lon[is_wrong][0]
    y = lat[is_wrong][0]
    advice = "Is its CRS missing or wrong?"
    if abs(x) <= 90 and abs(y) <= 360:
        advice = "Longitude comes first"
    raise OptionError(f"{subject}: {x:.10g}, {y:.10g} is no longitude and latitude. {advice}")


def warn_of_long_edges(geometries: Geometries, subject: str) -> None:
    """Warn of a ring in degrees that was probably meant to cross the antimeridian."""
    west, _, east, _ = shapely.bounds(geometries).T
    for ring in shapely.get_rings(single_parts(geometries[east - west > 180])):
        lon = shapely.get_coordinates(ring)[:, 0]
        if (np.abs(np.diff(lon)) > 180).any() and np.abs(lon).max() < 180:
            cause = "has an edge of over 180°, which is taken the long way round"
            advice = "To cross the antimeridian, let longitudes run on past 180, or cut it there"
            warn(GeolocationWarning(f"{subject} {cause}. {advice}"))
            return
