"""The placemarks of KML. Pictures laid over the map, and views, are no part of an area."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.geo.outlines.polygons import from_ring
from ceosgeo.options.features import Feature
from ceosgeo.options.vector_files.layers import chosen_layer
from ceosgeo.util.arrays import Floats


def is_kml(text: str) -> bool:
    return text.startswith("<") and bool(re.search(r"<(\w+:)?(kml|Placemark)\b", text[:4096]))


def read(text: str, folder: str | None, path: str) -> list[Feature]:
    """Read the placemarks of all folders, or of those of one name."""
    try:
        root = _parsed(text)
        placemarks = _placemarks(root, folder, path)
        return [Feature(_geometry(mark), _properties(mark)) for mark in placemarks]
    except OptionError:
        raise
    except (expat.ExpatError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise OptionError(f"{path} is not usable KML: {error}") from None


def _parsed(text: str) -> Element:
    """Parse XML without regard to namespaces, which many writers of KML fail to declare."""
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, values: builder.start(tag.split(":")[-1], values)
    parser.EndElementHandler = lambda tag: builder.end(tag.split(":")[-1])
    parser.CharacterDataHandler = builder.data
    parser.Parse(text, True)
    return builder.close()


def _placemarks(root: Element, folder: str | None, path: str) -> list[Element]:
    containers = [root]
    if folder is not None:
        folders = [*root.iter("Folder"), *root.iter("Document")]
        chosen_layer([element.findtext("name", "") for element in folders], folder, path)
        containers = [element for element in folders if element.findtext("name") == folder]
    placemarks: list[Element] = []
    for container in containers:
        if container.find(".//NetworkLink") is not None:
            raise OptionError(
                f"{path} has a NetworkLink to another file, which is not followed. "
                "Save the places themselves from Google Earth"
            )
        placemarks += container.iter("Placemark")
    if not placemarks and root.find(".//GroundOverlay") is not None:
        raise OptionError(f"{path} holds no geometry, only a picture (GroundOverlay)")
    return list(dict.fromkeys(placemarks))


def _properties(placemark: Element) -> dict[str, object]:
    properties: dict[str, object] = {}
    for tag in ("name", "description"):
        text = placemark.findtext(tag)
        if text:
            properties[tag] = text.strip()
    for data in placemark.iter("Data"):
        properties[data.get("name", "")] = data.findtext("value")
    for data in placemark.iter("SimpleData"):
        properties[data.get("name", "")] = data.text
    return properties


def _geometry(parent: Element) -> BaseGeometry:
    parts: list[BaseGeometry] = []
    for element in parent:
        if element.tag in ("MultiGeometry", "MultiTrack"):
            parts.append(_geometry(element))
        elif element.tag == "Polygon":
            parts.append(_polygon(element))
        elif element.tag == "LinearRing":
            parts.append(_inside(element))
        elif element.tag == "Point":
            parts.append(shapely.MultiPoint(_vertices(element)))
        elif element.tag in ("LineString", "Track"):
            vertices = _vertices(element)
            vertices[:, 0] = np.unwrap(vertices[:, 0], period=360)
            parts.append(shapely.LineString(vertices))
    if len(parts) == 1:
        return parts[0]
    return shapely.GeometryCollection(parts)


def _polygon(element: Element) -> BaseGeometry:
    shells = [_inside(ring) for ring in element.iterfind("outerBoundaryIs/LinearRing")]
    holes = [_inside(ring) for ring in element.iterfind("innerBoundaryIs/LinearRing")]
    if len(shells) == 1 and not holes:
        return shells[0]
    return shapely.union_all(shells) - shapely.union_all(holes)


def _inside(ring: Element) -> BaseGeometry:
    """Fill a ring. As in Google Earth, an edge takes the short way round the globe."""
    vertices = _vertices(ring)
    lon, lat = vertices.T
    steps = np.abs(lon - np.roll(lon, 1))
    if ((steps > 180) & (steps < 360)).any() and np.abs(lon).max() <= 180:
        return from_ring(lon, lat)
    return shapely.make_valid(shapely.Polygon(vertices), method="structure")


def _vertices(element: Element) -> Floats:
    text = re.sub(r"\s*,\s*", ",", element.findtext("coordinates", ""))
    positions = [position.split(",") for position in text.split()]
    positions += [(coord.text or "").split() for coord in element.iter("coord")]
    pairs = [(float(position[0]), float(position[1])) for position in positions]
    return np.array(pairs).reshape(-1, 2)
