"""The CRSs that a map projection record may mean, the likeliest first.

The documents leave false origins, and the meaning of the centre latitude, open. The corners,
which are given both in metres and in degrees, settle it for each product.
"""

from collections.abc import Iterator

from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth

_UPS_ORIGIN = 2_000_000
_UPS_SCALE = 0.994
#: Pole, central meridian, parallel of true scale, scale at the pole, and false origin.
_POLAR_CODES: dict[tuple[float, float, float, float, float], str] = {
    (90, 0, 90, _UPS_SCALE, _UPS_ORIGIN): projections.UPS_NORTH,
    (-90, 0, -90, _UPS_SCALE, _UPS_ORIGIN): projections.UPS_SOUTH,
    (90, -45, 70, 1, 0): "EPSG:3413",
    (90, 0, 71, 1, 0): "EPSG:3995",
    (-90, 0, -71, 1, 0): "EPSG:3031",
    (-90, 0, -70, 1, 0): "EPSG:3976",
}


def possible_crs(record: MapProjection, latitude: float | None) -> Iterator[str]:
    """Yield the candidate CRSs. `latitude` is any of the scene's, to tell the hemisphere."""
    name = (record.projection or "UTM")[:3]
    if name == "UTM":
        return _utm(record, latitude)
    if name in ("UPS", "PS-"):
        return _polar(record, latitude)
    if name == "MER":
        return _mercator(record)
    if name == "LCC":
        return _lambert(record)
    return iter(())


def _ellipsoid(record: MapProjection) -> str:
    """Return the ellipsoid for PROJ. GRS80 on ITRF97 is WGS 84 to within centimetres."""
    major = _axis_in_metres(record.semi_major_axis or 0)
    minor = _axis_in_metres(record.semi_minor_axis or 0)
    is_earth = 6.35e6 < minor <= major < 6.39e6
    if is_earth and abs(major - earth.SEMI_MAJOR) > 1:
        return f"+a={major} +b={minor} +units=m"
    return "+datum=WGS84 +units=m"


def _axis_in_metres(axis: float) -> float:
    is_in_km = axis < 1e4
    return axis * 1000 if is_in_km else axis


def _code_or_definition(code: str | None, definition: str, record: MapProjection) -> str:
    """Prefer an EPSG code to a PROJ definition. The codes hold only on WGS 84."""
    ellipsoid = _ellipsoid(record)
    if code and "WGS84" in ellipsoid:
        return code
    return f"{definition} {ellipsoid}"


def _utm(record: MapProjection, latitude: float | None) -> Iterator[str]:
    zone = abs(record.utm_zone or 0)
    if not 1 <= zone <= 60:
        return
    if record.utm_false_northing is None:
        seems_south = (latitude or 0) < 0
    else:
        seems_south = record.utm_false_northing > 0
    for is_south in (seems_south, not seems_south):
        definition = f"+proj=utm +zone={zone}"
        if is_south:
            definition += " +south"
        yield _code_or_definition(projections.utm(zone, is_south), definition, record)


def _polar(record: MapProjection, latitude: float | None) -> Iterator[str]:
    is_north = (record.ups_centre_latitude or latitude or 1) > 0
    pole = 90 if is_north else -90
    for meridian in dict.fromkeys([record.ups_centre_longitude or 0, 0]):
        for parallel, scale in _polar_scales(record, pole):
            true_scale = f"+k_0={scale}" if parallel == pole else f"+lat_ts={parallel}"
            origins = (_UPS_ORIGIN, 0) if scale == _UPS_SCALE else (0, _UPS_ORIGIN)
            for origin in origins:
                code = _POLAR_CODES.get((pole, meridian, parallel, scale, origin))
                definition = (
                    f"+proj=stere +lat_0={pole} +lon_0={meridian} {true_scale} "
                    f"+x_0={origin} +y_0={origin}"
                )
                yield _code_or_definition(code, definition, record)


def _polar_scales(record: MapProjection, pole: int) -> list[tuple[float, float]]:
    """List parallels with the scale on each: the pole, or the centre latitude at true scale."""
    scales = dict.fromkeys([record.ups_scale or _UPS_SCALE, _UPS_SCALE, 1])
    at_pole: list[tuple[float, float]] = [(pole, scale) for scale in scales]
    parallel = record.ups_centre_latitude
    if not parallel or abs(parallel) >= 90:
        return at_pole
    if record.ups_scale == _UPS_SCALE:
        return [*at_pole, (parallel, 1.0)]
    return [(parallel, 1.0), *at_pole]


def _false_origins(record: MapProjection) -> list[tuple[float, float]]:
    return list(dict.fromkeys([(record.false_easting or 0, record.false_northing or 0), (0, 0)]))


def _mercator(record: MapProjection) -> Iterator[str]:
    parallels = [record.standard_parallels[0] or 0, record.centre_latitude or 0, 0]
    for meridian in dict.fromkeys([record.centre_longitude or 0, 0]):
        for parallel in dict.fromkeys(parallels):
            for x, y in _false_origins(record):
                is_world_mercator = not any((meridian, parallel, x, y))
                code = "EPSG:3395" if is_world_mercator else None
                definition = f"+proj=merc +lon_0={meridian} +lat_ts={parallel} +x_0={x} +y_0={y}"
                yield _code_or_definition(code, definition, record)


def _lambert(record: MapProjection) -> Iterator[str]:
    first, second = record.standard_parallels
    if first is None:
        return
    if second is None:
        second = first
    pole = 90 if first > 0 else -90
    for origin in dict.fromkeys([record.centre_latitude or 0, first, 0, pole]):
        for x, y in _false_origins(record):
            yield (
                f"+proj=lcc +lat_1={first} +lat_2={second} "
                f"+lat_0={origin} +lon_0={record.centre_longitude or 0} +x_0={x} +y_0={y} "
                f"{_ellipsoid(record)}"
            )
