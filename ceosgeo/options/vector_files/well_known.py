"""WKT and WKB, also with the SRID that PostGIS adds."""

import re

import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.options.features import Feature

_KINDS = "POINT|LINESTRING|LINEARRING|POLYGON|GEOMETRYCOLLECTION|CURVE|SURFACE|CIRCULARSTRING"
_WKT = re.compile(
    rf"\s*(?:SRID=(\d+)\s*;\s*)?((?:MULTI|CURVE|COMPOUND)?(?:{_KINDS}))\s*(Z?M?)\s*(?=\(|EMPTY)",
    re.IGNORECASE,
)
#: The byte order, a type, and at least the figures of one point.
_HEX_WKB = re.compile(r"\s*(?:\\x|0x)?(0[01][0-9a-fA-F]{40,})\s*")


def is_well_known(value: object) -> bool:
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value[:1]) in (b"\0", b"\1")
    return isinstance(value, str) and bool(_WKT.match(value) or _HEX_WKB.fullmatch(value))


def from_well_known(value: str | bytes, subject: str) -> Feature:
    """Read a value for which `is_well_known` holds. An open ring is closed."""
    try:
        if not isinstance(value, str):
            return from_geometry(_whole(shapely.from_wkb(bytes(value), on_invalid="fix"), value))
        start = _WKT.match(value)
        if start is None:
            digits = value.strip().removeprefix("\\x").removeprefix("0x")
            return from_well_known(bytes.fromhex(digits), subject)
        srid, kind, dimensions = start.groups()
        text = f"{kind} {dimensions} {value[start.end() :].strip().rstrip(';')}"
        geometry = _whole(shapely.from_wkt(text, on_invalid="fix"), text)
        return from_geometry(shapely.set_srid(geometry, int(srid or 0)))
    except OptionError:
        raise
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError) as error:
        raise OptionError(f"{subject} is not usable WKT or WKB: {error}") from None


def _whole(geometry: BaseGeometry | None, source: str | bytes) -> BaseGeometry:
    """Return what was parsed, or parse again strictly for the cause of the failure."""
    if geometry is None:
        if isinstance(source, str):
            geometry = shapely.from_wkt(source)
        else:
            geometry = shapely.from_wkb(bytes(source))
    if re.search("Curve|Circular|Surface", geometry.geom_type):
        raise NotImplementedError("it has curves. Convert them to straight segments")
    return geometry


def from_geometry(geometry: BaseGeometry) -> Feature:
    srid = shapely.get_srid(geometry)
    if srid > 0:
        return Feature(geometry, crs=f"EPSG:{srid}")
    return Feature(geometry)


def from_lines(text: str, subject: str) -> list[Feature]:
    """Read one geometry, or several that each start a line."""
    records: list[list[str]] = []
    depth = 0
    for line in text.splitlines():
        if not records or (depth == 0 and is_well_known(line)):
            records.append([])
        records[-1].append(line)
        depth += line.count("(") - line.count(")")
    texts = ["\n".join(record) for record in records]
    return [from_well_known(text, subject) for text in texts if text.strip()]
