"""TopoJSON, whose geometries share numbered arcs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ceosgeo.options.features import Feature
from ceosgeo.options.vector_files import geojson
from ceosgeo.options.vector_files.layers import chosen_layer


def is_topojson(document: Mapping[Any, Any]) -> bool:
    return isinstance(document.get("type"), str) and document["type"] == "Topology"


def read(document: Mapping[str, Any], layer: str | None, subject: str) -> list[Feature]:
    """Read one of the topology's objects, which are its layers."""
    topology = _Topology(document)
    chosen = document["objects"][chosen_layer(list(document["objects"]), layer, subject)]
    crs = geojson.stated_crs(document)
    features = []
    for member in chosen.get("geometries", [chosen]):
        geometry = geojson.geometry_of(topology.as_geojson(member))
        properties = member.get("properties") or {}
        features.append(Feature(geometry, properties, crs, label=member.get("id")))
    return features


class _Topology:
    def __init__(self, document: Mapping[str, Any]) -> None:
        transform = document.get("transform")
        self.scale = np.ones(2)
        self.offset = np.zeros(2)
        if transform:
            self.scale = np.array(transform["scale"])
            self.offset = np.array(transform["translate"])
        self.arcs = []
        for arc in document.get("arcs", []):
            positions = np.array(geojson.vertices(arc))
            if transform:  # A quantised arc holds the steps from each vertex to the next.
                positions = positions.cumsum(axis=0)
            self.arcs.append((positions * self.scale + self.offset).tolist())

    def as_geojson(self, member: Mapping[str, Any]) -> dict[str, Any] | None:
        kind = member.get("type")
        if kind is None:
            return None
        if kind == "GeometryCollection":
            return {"type": kind, "geometries": list(map(self.as_geojson, member["geometries"]))}
        if "arcs" in member:
            return {"type": kind, "coordinates": self._joined(member["arcs"])}
        positions = np.array(member["coordinates"])[..., :2]
        return {"type": kind, "coordinates": positions * self.scale + self.offset}

    def _joined(self, numbers: list[Any]) -> list[Any]:
        """Replace each innermost list of arcs' numbers by its line."""
        if numbers and isinstance(numbers[0], list):
            return [self._joined(inner) for inner in numbers]
        line = []
        for number in numbers:
            if number < 0:
                line += self.arcs[~number][::-1]
            else:
                line += self.arcs[number]
        return line
