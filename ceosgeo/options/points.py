"""The places to sample, from Python's objects, a vector file, or a table as people save it."""

import errno
import os
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError, ProductWarning, warn
from ceosgeo.geo.outlines.drawn import Geometries, cut_at_antimeridian, merged, single_parts
from ceosgeo.options.features import (
    Feature,
    Wanted,
    in_degrees,
    indices_by_crs,
    made_valid,
    plain,
    warn_of_long_edges,
)
from ceosgeo.options.parsing import numbers
from ceosgeo.options.places.files import file_name_of, read_features
from ceosgeo.options.places.objects import features_of, is_geometry_text
from ceosgeo.options.tables.names import name_column
from ceosgeo.util.arrays import Floats


class Points(NamedTuple):
    #: Each place's name, or its index.
    names: list[object]
    #: In degrees. For a polygon, they are of a point inside it.
    lon: Floats
    lat: Floats
    #: Each place's other columns: those that give neither its name nor its position.
    columns: list[dict[str, object]]
    #: Valid, in degrees and cut at 180°; or None for a place that is a point.
    polygons: list[BaseGeometry | None]


def points_of(given: object, *, takes_polygons: bool = False) -> Points:
    """Take pairs of longitude and latitude, geometries, a table, a mapping by name, or a file.

    Each point of a MultiPoint is a place. All the polygons of one feature are one place.
    """
    wanted = Wanted.POLYGONS if takes_polygons else Wanted.POINTS
    features, subject = _read(given, wanted)
    heading = name_column(features)
    names: list[object] = []
    columns = []
    places: list[BaseGeometry] = []
    unplaced: list[object] = []
    for feature, geometry in zip(features, _geometries(features, subject), strict=True):
        name, others = _name_and_columns(feature, heading)
        own_places = _places(geometry, subject, takes_polygons)
        if not own_places:
            unplaced.append(_or_index(name, len(names) + len(unplaced)))
        for place in own_places:
            names.append(_or_index(name, len(names) + len(unplaced)))
            columns.append(dict(others))
            places.append(place)
    if not places:
        raise OptionError(f"{subject}: there is no point")
    if unplaced:
        listed = ", ".join(map(str, unplaced[:10]))
        warn(
            ProductWarning(f"{subject}: {len(unplaced)} left out for having no geometry: {listed}")
        )
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(places)).T
    polygons: list[BaseGeometry | None] = [None] * len(places)
    for index in np.flatnonzero(shapely.get_dimensions(places) == 2):
        polygons[index] = places[index]
    return Points(names, lon.copy(), lat.copy(), columns, polygons)


def _read(given: object, wanted: Wanted) -> tuple[list[Feature], str]:
    """Return the features, and what messages call them."""
    name = file_name_of(given)
    if name is not None:
        return read_features(name, wanted), name.path
    if isinstance(given, str):
        is_figures = bool(numbers(given.replace(",", " ").split()))
        if not is_figures and not is_geometry_text(given):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), given)
    return features_of(given, "points", wanted), "points"


def _geometries(features: list[Feature], subject: str) -> Geometries:
    """Return each feature's geometry, valid and in degrees."""
    geometries = made_valid([feature.geometry for feature in features], subject)
    for crs, indices in indices_by_crs(features).items():
        geometries[indices] = in_degrees(geometries[indices], crs, subject)
    is_polygonal = shapely.get_dimensions(geometries) == 2
    warn_of_long_edges(geometries[is_polygonal], subject)
    geometries[is_polygonal] = cut_at_antimeridian(geometries[is_polygonal])
    return geometries


def _places(geometry: BaseGeometry, subject: str, takes_polygons: bool) -> list[BaseGeometry]:
    """List a feature's points, or its polygons as one. A point beside those is only their label."""
    if isinstance(geometry, shapely.Point) and not geometry.is_empty:
        return [geometry]
    parts = single_parts([geometry])
    dimensions = shapely.get_dimensions(parts)
    if not dimensions.any():
        return list(parts)
    if not takes_polygons:
        raise OptionError(
            f"{subject} has lines or polygons, not points. For plots, give their centroids and "
            "a radius (--radius); for a whole area, use stack with clip"
        )
    if (dimensions == 1).any():
        raise OptionError(
            f"{subject} has lines, not points or polygons. Buffer them, or give points along them"
        )
    return [merged(parts[dimensions == 2])]


def _name_and_columns(feature: Feature, heading: str | None) -> tuple[object, dict[str, object]]:
    columns = {key: plain(value) for key, value in feature.properties.items()}
    name = feature.name
    if name is None and heading is not None:
        name = columns.pop(heading, None)
    if name is None or name == "":
        name = feature.label
    if isinstance(name, bytes):
        name = name.decode(errors="replace")
    if isinstance(name, float) and name.is_integer():  # One missing id makes floats of the rest.
        name = int(name)
    return name, columns


def _or_index(name: object, index: int) -> object:
    return index if name is None else name
