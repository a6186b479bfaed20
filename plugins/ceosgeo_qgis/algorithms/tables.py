"""`ceosgeo:footprints` and `ceosgeo:sample`."""

import csv
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QDateTime, Qt

from ..command import flags
from .base import Algorithm, Values, save_geojson, show_messages, styled_output

#: A column that goes through the command, by which a row finds its feature again.
_POSITION = "ceosgeo_position"
#: The types of a sample's own columns, as a memory layer spells them.
_TYPES = {
    **dict.fromkeys(("point", "product", "band", "layer"), "string(0)"),
    **dict.fromkeys(("lon", "lat", "value", "std", "min", "max", "median"), "double"),
    "time": "datetime",
    "count": "long",
}


class _Table(Algorithm):
    """Has the command write a temporary file, and fills a layer from that."""

    def _write_temporary(
        self, path: str, own: list[str], values: Values, context: Any, feedback: Any
    ) -> None:
        arguments = [*own, *flags(output=path), *self._products(values, context)]
        result = self._run(arguments, values, context, feedback)
        if not os.path.exists(path):
            raise core.QgsProcessingException(result.messages)
        show_messages(result, feedback)

    def _fill(
        self, features: Iterable[Any], layout: tuple[Any, Any, Any], values: Values, context: Any
    ) -> str:
        """Write features to OUTPUT. `layout` is its fields, its kind of geometry and its CRS."""
        sink, out = self.parameterAsSink(values, "OUTPUT", context, *layout)
        if sink is None:
            raise core.QgsProcessingException(self.invalidSinkError(values, "OUTPUT"))
        for feature in features:
            if not sink.addFeature(feature):
                raise core.QgsProcessingException(f"{out}: {sink.lastError()}")
        return str(out)


class Footprints(_Table):
    """Outlines the imaged area of a product, or of every product in and below a folder.

    A product that cannot be read is reported, and the rest go on.
    """

    command = "footprint"

    def displayName(self) -> str:
        return "Footprints of products"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_products()
        self._add_text("LAYER", "Layer; all by default")
        polygons = core.QgsProcessing.SourceType.TypeVectorPolygon
        self.addParameter(core.QgsProcessingParameterFeatureSink("OUTPUT", "Footprints", polygons))

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        with tempfile.TemporaryDirectory() as folder:
            geojson = os.path.join(folder, "footprints.geojson")
            layer = self._text_flags(values, context, "LAYER")
            self._write_temporary(geojson, layer, values, context, feedback)
            return styled_output(self._copy(geojson, values, context), context)

    def _copy(self, geojson: str, values: Values, context: Any) -> str:
        source = core.QgsVectorLayer(geojson, "", "ogr")
        layout = source.fields(), core.QgsWkbTypes.Type.MultiPolygon, source.crs()
        return self._fill(map(_as_multipolygon, source.getFeatures()), layout, values, context)


def _as_multipolygon(feature: Any) -> Any:
    area = feature.geometry()
    area.convertToMultiType()
    feature.setGeometry(area)
    return feature


class Sample(_Table):
    """Reads the products' own pixels at points, or their mean inside polygons.

    There is a feature for each place, product and band that meet, with the place's geometry and
    attributes. Means are of power. A product that cannot be read is reported, and the rest go on.
    """

    command = "sample"

    def displayName(self) -> str:
        return "Sample products at points or polygons"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_products()
        kinds = core.QgsProcessing.SourceType
        places = [kinds.TypeVectorPoint, kinds.TypeVectorPolygon]
        self.addParameter(core.QgsProcessingParameterFeatureSource("PLACES", "Places", places))
        self._add_text("LAYER", "Layers (gamma0_db, local_incidence_angle)")
        number = core.QgsProcessingParameterNumber
        label = "Radius around points, in metres"
        self.addParameter(number("RADIUS", label, number.Type.Double, optional=True, minValue=0))
        self._add_text("STATS", "Further statistics (std, min, max, median)")
        self._add_options()
        self.addParameter(core.QgsProcessingParameterFeatureSink("OUTPUT", "Samples"))

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        source = self._source(values, context, "PLACES")
        places = list(source.getFeatures())
        layers = self._repeated_flag(values, context, "LAYER")
        statistics = self._repeated_flag(values, context, "STATS")
        with tempfile.TemporaryDirectory() as folder:
            geojson = os.path.join(folder, "places.geojson")
            table = os.path.join(folder, "samples.csv")
            save_geojson(geojson, _as_geojson(places), source.sourceCrs())
            radius = self.parameterAsDouble(values, "RADIUS", context)
            own = [*layers, *statistics, *flags(points=geojson, radius=radius)]
            self._write_temporary(table, own, values, context, feedback)
            with open(table, encoding="utf-8-sig", newline="") as stream:
                rows = csv.DictReader(stream)
                headings = list(rows.fieldnames or ())
                # The position is the first of the places' columns, and ours come before those.
                columns = headings[: headings.index(_POSITION)]
                fields = _fields(columns, source.fields())
                layout = fields, source.wkbType(), source.sourceCrs()
                features = _features(rows, columns, fields, places)
                return {"OUTPUT": self._fill(features, layout, values, context)}


def _as_geojson(places: list[Any]) -> list[Values]:
    """Spell features in their own CRS, with the attributes that may name them."""
    features = []
    for position, place in enumerate(places):
        attributes = json.loads(core.QgsJsonUtils.exportAttributes(place))
        attributes.pop(_POSITION, None)
        features.append(
            {
                "type": "Feature",
                "geometry": json.loads(place.geometry().asJson()),
                "properties": {_POSITION: position, **attributes},
            }
        )
    return features


def _fields(columns: list[str], of_places: Any) -> Any:
    """Put our columns before the places' own. One of those whose name is taken gets `_1`."""
    declarations = "&".join(f"field={column}:{_TYPES[column]}" for column in columns)
    fields = core.QgsVectorLayer(f"None?{declarations}", "", "memory").fields()
    # A GeoPackage's fid must be unique, and a place has many rows.
    taken = {"fid", *columns}
    for field in of_places:
        renamed = core.QgsField(field)
        number = 0
        while renamed.name().lower() in taken:
            number += 1
            renamed.setName(f"{field.name()}_{number}")
        taken.add(renamed.name().lower())
        fields.append(renamed)
    return fields


def _features(
    rows: Iterable[dict[str, str]], columns: list[str], fields: Any, places: list[Any]
) -> Iterator[Any]:
    for row in rows:
        place = places[int(row[_POSITION])]
        feature = core.QgsFeature(fields)
        feature.setGeometry(place.geometry())
        ours = [_typed(row[column], _TYPES[column]) for column in columns]
        feature.setAttributes([*ours, *place.attributes()])
        yield feature


def _typed(text: str, kind: str) -> Any:
    if not text:
        return None
    if kind == "datetime":
        return QDateTime.fromString(text, Qt.DateFormat.ISODateWithMs)
    if kind == "long":
        return int(text)
    if kind != "double":
        return text
    if "j" in text:
        raise core.QgsProcessingException("A field holds no complex samples: choose another layer")
    return float(text)
