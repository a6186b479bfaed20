"""The CRSs that a map projection record may mean, the likeliest first.

The documents leave false origins, and the meaning of the centre latitude, open. The corners,
which are given both in metres and in degrees, settle it for each product.
"""

from collections.abc import Iterator

from ceosgeo.drivers.palsar.records.map_projection import MapProjection
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth

_UPS_ORIGIN = 2_000_000
#: Pole, central meridian, parallel of true scale, scale at the pole, and false origin.
_POLAR_CODES: dict[tuple[float, float, float, float, float], str] = {
    (90, 0, 90, 0.994, _UPS_ORIGIN): projections.UPS_NORTH,
    (-90, 0, -90, 0.994, _UPS_ORIGIN): projections.UPS_SOUTH,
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
    return _mercator(record) if name == "MER" else _lambert(record) if name == "LCC" else iter(())


def _figure(record: MapProjection) -> str:
    """Return the ellipsoid for PROJ. GRS80 on ITRF97 is WGS 84 to within centimetres."""
    axes = [axis or 0 for axis in (record.semi_major_axis, record.semi_minor_axis)]
    major, minor = (axis * 1000 if axis < 1e4 else axis for axis in axes)
    is_earth = 6.35e6 < minor <= major < 6.39e6
    if is_earth and abs(major - earth.SEMI_MAJOR) > 1:
        return f"+a={major} +b={minor} +units=m"
    return "+datum=WGS84 +units=m"


def _coded(code: str | None, definition: str, record: MapProjection) -> str:
    figure = _figure(record)
    return code if code and "WGS84" in figure else f"{definition} {figure}"


def _utm(record: MapProjection, latitude: float | None) -> Iterator[str]:
    zone, false_northing = abs(record.utm_zone or 0), record.utm_false_northing
    south = (latitude or 0) < 0 if false_northing is None else false_northing > 0
    for is_south in (south, not south) if 1 <= zone <= 60 else ():
        yield _coded(
            projections.utm(zone, is_south), f"+proj=utm +zone={zone}{' +south' * is_south}", record
        )


def _polar(record: MapProjection, latitude: float | None) -> Iterator[str]:
    stated, scale = record.ups_centre_latitude, record.ups_scale
    pole = 90 if (stated or latitude or 1) > 0 else -90
    at_pole = [(pole, factor) for factor in dict.fromkeys([scale or 0.994, 0.994, 1])]
    on_parallel = [(stated, 1.0)] if stated and abs(stated) < 90 else []
    for meridian in dict.fromkeys([record.ups_centre_longitude or 0, 0]):
        for parallel, k in at_pole + on_parallel if scale == 0.994 else on_parallel + at_pole:
            true_scale = f"+k_0={k}" if parallel == pole else f"+lat_ts={parallel}"
            for origin in (_UPS_ORIGIN, 0) if k == 0.994 else (0, _UPS_ORIGIN):
                yield _coded(
                    _POLAR_CODES.get((pole, meridian, parallel, k, origin)),
                    f"+proj=stere +lat_0={pole} +lon_0={meridian} {true_scale} "
                    f"+x_0={origin} +y_0={origin}",
                    record,
                )


def _false_origins(record: MapProjection) -> list[tuple[float, float]]:
    return list(dict.fromkeys([(record.false_easting or 0, record.false_northing or 0), (0, 0)]))


def _mercator(record: MapProjection) -> Iterator[str]:
    parallels = [record.standard_parallels[0] or 0, record.centre_latitude or 0, 0]
    for meridian in dict.fromkeys([record.centre_longitude or 0, 0]):
        for parallel in dict.fromkeys(parallels):
            for x, y in _false_origins(record):
                yield _coded(
                    None if any((meridian, parallel, x, y)) else "EPSG:3395",
                    f"+proj=merc +lon_0={meridian} +lat_ts={parallel} +x_0={x} +y_0={y}",
                    record,
                )


def _lambert(record: MapProjection) -> Iterator[str]:
    first, second = record.standard_parallels
    if first is None:
        return
    for origin in dict.fromkeys([record.centre_latitude or 0, first, 0, 90 if first > 0 else -90]):
        for x, y in _false_origins(record):
            yield (
                f"+proj=lcc +lat_1={first} +lat_2={first if second is None else second} "
                f"+lat_0={origin} +lon_0={record.centre_longitude or 0} +x_0={x} +y_0={y} "
                f"{_figure(record)}"
            )
