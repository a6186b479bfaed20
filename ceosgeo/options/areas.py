"""An area of interest, from any of the forms in which users have one."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.outlines.drawn import Geometries, cut_at_antimeridian, merged, single_parts
from ceosgeo.geo.outlines.polygons import within_world
from ceosgeo.options.features import (
    Feature,
    Wanted,
    check_degrees,
    in_degrees,
    indices_by_crs,
    made_valid,
    warn_of_long_edges,
)
from ceosgeo.options.parsing import numbers
from ceosgeo.options.places.boxes import Box, box_of
from ceosgeo.options.places.files import file_name_of, read_features
from ceosgeo.options.places.objects import features_of, is_geometry_text

_SUBJECT = "the area"


@dataclass(frozen=True)
class Area:
    """A valid geometry in degrees, cut at 180°, and text that gives it again."""

    geometry: BaseGeometry
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text

    @property
    def __geo_interface__(self) -> object:
        return self.geometry.__geo_interface__


class _Drawing(NamedTuple):
    features: list[Feature]
    subject: str = _SUBJECT
    #: Text that gives the features again, if there is any shorter than their WKT.
    text: str | None = None
    #: A box says which way round the globe it runs, however wide it is.
    is_box: bool = False


def area_of(given: object) -> Area:
    """Take west, south, east and north, geometries in any usual form, or the path of a file."""
    if isinstance(given, Area):
        return given
    drawing = _drawing_of(given)
    return _area(_united(drawing), drawing)


def polygons_of(given: object) -> Area:
    """Take an area as `area_of` does, but only what has an inside. Closed lines do."""
    if isinstance(given, Area):
        if isinstance(given.geometry, shapely.Polygon | shapely.MultiPolygon):
            return given
        drawing = _Drawing([Feature(given.geometry)], text=given.text)
    else:
        drawing = _drawing_of(given)
    whole = _united(drawing, fills_lines=True)
    parts = single_parts([whole])
    polygons = parts[shapely.get_dimensions(parts) == 2]
    if not len(polygons):
        text = _area(whole, drawing).text
        raise OptionError(f"clip needs a polygon, but {text[:80]} has only points or open lines")
    inside = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(list(polygons))
    return _area(shapely.orient_polygons(inside), drawing)


def _area(geometry: BaseGeometry, drawing: _Drawing) -> Area:
    return Area(geometry, drawing.text or shapely.to_wkt(geometry, rounding_precision=-1))


def _drawing_of(given: Any) -> _Drawing:
    name = file_name_of(given)
    if name is not None:
        return _Drawing(read_features(name, Wanted.POLYGONS), name.path, str(name))
    box = box_of(given)
    if box is not None:
        return _drawing_of_box(box)
    if isinstance(given, str):
        if not is_geometry_text(given):
            raise OptionError(
                f"an area is W,S,E,N in degrees or a vector file, and there is no {given!r}"
            )
    elif _is_closed_ring(given):
        return _Drawing([Feature(shapely.Polygon(given))])
    elif _is_bare_figures(given):
        raise OptionError(
            "an area is west, south, east and north, a closed ring, a geometry or a file, "
            f"not {reprlib.repr(given)}"
        )
    return _Drawing(features_of(given, _SUBJECT, Wanted.POLYGONS))


def _is_bare_figures(given: Any) -> bool:
    """Whether it is no geometry and has no headings, so that nothing says what its figures are."""
    if hasattr(given, "__geo_interface__") or isinstance(given, Mapping | bytes):
        return False
    return not isinstance(given, Iterable) or (bool(numbers(given)) and not hasattr(given, "iloc"))


def _is_closed_ring(given: Any) -> bool:
    if not isinstance(given, list | tuple | np.ndarray) or not numbers(given):
        return False
    vertices = np.asarray(given, np.float64)
    if vertices.ndim != 2 or len(vertices) < 4 or vertices.shape[1] not in (2, 3):
        return False
    return bool((vertices[0] == vertices[-1]).all())


def _drawing_of_box(box: Box) -> _Drawing:
    west, south, east, north, crs = box
    text = ",".join(repr(edge).removesuffix(".0") for edge in (west, south, east, north))
    is_in_degrees = crs is None or projections.from_user(crs).is_geographic
    if south > north or (east < west and not is_in_degrees):
        raise OptionError(
            f"an area is west, south, east and north, a geometry or a file, not {text}"
        )
    if is_in_degrees:
        check_degrees(shapely.MultiPoint([(west, south), (east, north)]), _SUBJECT)
        if east < west:
            east += 360
    corners = [(west, south), (west, north), (east, south), (east, north)]
    hull = shapely.MultiPoint(corners).convex_hull
    if is_in_degrees:
        hull = within_world(hull)
    if crs is not None:
        return _Drawing([Feature(hull, crs=crs)], is_box=True)
    return _Drawing([Feature(hull)], text=text, is_box=True)


def _united(drawing: _Drawing, *, fills_lines: bool = False) -> BaseGeometry:
    """Return the union of the features, in degrees and cut at 180°."""
    pieces: list[BaseGeometry] = []
    for crs, indices in indices_by_crs(drawing.features).items():
        geometries = [drawing.features[index].geometry for index in indices]
        parts = single_parts(made_valid(geometries, drawing.subject))
        if fills_lines:
            parts = _with_lines_filled(parts)
        if crs is not None:
            # Neighbours are joined on their own map, where their edges meet exactly.
            parts = single_parts([merged(parts)])
        parts = in_degrees(parts, crs, drawing.subject)
        if not drawing.is_box:
            warn_of_long_edges(parts, drawing.subject)
        pieces.extend(cut_at_antimeridian(parts))
    whole = merged(pieces)
    if whole.is_empty:
        raise OptionError(f"{drawing.subject} holds no geometry")
    return whole


def _with_lines_filled(parts: Geometries) -> Geometries:
    """Add the polygons that lines enclose."""
    lines = parts[shapely.get_dimensions(parts) == 1]
    if not len(lines):
        return parts
    return single_parts([*parts, shapely.polygonize([shapely.union_all(lines)])])
