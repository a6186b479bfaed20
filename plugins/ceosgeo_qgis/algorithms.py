"""The Processing toolbox: `ceosgeo:convert`, `ceosgeo:mosaic` and `ceosgeo:footprints`."""

import json
import os
import tempfile
from typing import Any

from qgis import core

from . import style
from .command import OPTIONS, Result, flags, run

Values = dict[str, Any]

#: The options that have a parameter of QGIS's own kind. Every other is text, or a switch.
_OWN = ("dst_crs", "res", "bounds", "like", "clip", "dem")


class Provider(core.QgsProcessingProvider):
    def id(self) -> str:
        return "ceosgeo"

    def name(self) -> str:
        return "ceosgeo"

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Convert())
        self.addAlgorithm(Mosaic())
        self.addAlgorithm(Footprints())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "vrt"]


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if isinstance(layer, core.QgsRasterLayer):
            style.raster(layer)
        else:
            style.outline(layer)


def _show_messages(result: Result, feedback: Any) -> None:
    if not result.messages:
        return
    if result.status:
        feedback.reportError(result.messages)
    else:
        feedback.pushWarning(result.messages)


def _file_state(path: str) -> "os.stat_result | None":
    return os.stat(path) if os.path.exists(path) else None


class _Algorithm(core.QgsProcessingAlgorithm):
    def name(self) -> str:
        return type(self).__name__.lower()

    def shortHelpString(self) -> str:
        return " ".join(str(self.__doc__).split())

    def createInstance(self) -> Any:
        return type(self)()

    def _add_text(self, name: str, description: str) -> None:
        self.addParameter(core.QgsProcessingParameterString(name, description, optional=True))

    def _add_inputs(self) -> None:
        file = core.QgsProcessingParameterFile
        self.addParameter(file("INPUT", "Product or archive", optional=True))
        self.addParameter(file("FOLDER", "Folder of products", file.Behavior.Folder, optional=True))

    def _inputs(self, values: Values, context: Any) -> list[str]:
        given = (self.parameterAsFile(values, name, context) for name in ("INPUT", "FOLDER"))
        paths = list(filter(None, given))
        if not paths:
            raise core.QgsProcessingException("Give a product or a folder")
        return paths

    def _finish(self, out: str, context: Any) -> Values:
        if context.willLoadLayerOnCompletion(out):
            # QGIS takes ownership, but not of the Python half, which would be collected.
            styler = _Styler()
            _stylers.append(styler)
            context.layerToLoadOnCompletionDetails(out).setPostProcessor(styler)
        return {"OUTPUT": out}


_stylers: list[_Styler] = []


class _Map(_Algorithm):
    """What the algorithms that write a raster share."""

    def _add_options(self, title: str) -> None:
        add = self.addParameter
        self._add_text("LAYER", "Layer (sigma0_db, precipRateNearSurface)")
        add(core.QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True))
        add(core.QgsProcessingParameterBoolean("COPERNICUS", "Fetch the Copernicus DEM", False))
        add(core.QgsProcessingParameterCrs("CRS", "CRS", optional=True))
        number = core.QgsProcessingParameterNumber
        label = "Resolution, in the units of the CRS"
        resolution = number("RESOLUTION", label, number.Type.Double, optional=True, minValue=0)
        add(resolution)
        resolution.setMetadata({"widget_wrapper": {"decimals": 8}})
        add(core.QgsProcessingParameterExtent("EXTENT", "Extent", optional=True))
        add(core.QgsProcessingParameterRasterLayer("LIKE", "Take the grid of", optional=True))
        polygons = [core.QgsProcessing.SourceType.TypeVectorPolygon]
        add(core.QgsProcessingParameterFeatureSource("CLIP", "Clip to", polygons, optional=True))
        for name, option in OPTIONS.items():
            label = name.replace("_", " ").capitalize()
            if option["form"] == "switch":
                add(core.QgsProcessingParameterBoolean(name.upper(), label, False))
            elif name not in _OWN:
                self._add_text(
                    name.upper(),
                    f"{label} ({', '.join(option['choices'][:4])})".removesuffix(" ()"),
                )
            if name not in _OWN:
                self.parameterDefinition(name.upper()).setHelp(option["help"])
        add(core.QgsProcessingParameterRasterDestination("OUTPUT", title))

    def _write(
        self, command: list[str], paths: list[str], values: Values, context: Any, feedback: Any
    ) -> Values:
        given = {}
        for name, option in OPTIONS.items():
            if name in _OWN:
                continue
            is_switch = option["form"] == "switch"
            read = self.parameterAsBoolean if is_switch else self.parameterAsString
            given[name] = read(values, name.upper(), context)
        like = self.parameterAsRasterLayer(values, "LIKE", context)
        like_path = like.source() if like else None
        options = flags(
            **given,
            layer=self.parameterAsString(values, "LAYER", context),
            dem=self._dem(values, context),
            res=self.parameterAsDouble(values, "RESOLUTION", context),
            like=like_path,
        )
        out = self.parameterAsOutputLayer(values, "OUTPUT", context)
        if not out.lower().endswith((".tif", ".tiff", ".vrt")):
            raise core.QgsProcessingException(f"{out}: the name must end in .tif or .vrt")
        before = _file_state(out)
        with tempfile.TemporaryDirectory() as folder:
            options += [*self._grid(values, context), *self._clip(values, context, folder)]
            result = run([*command, "--overwrite", *options, "--", *paths, out], feedback)
        if result is None:
            raise core.QgsProcessingException("Cancelled")
        # A mosaic is written without a bad product, and still fails.
        if result.status and _file_state(out) == before:
            raise core.QgsProcessingException(result.messages)
        _show_messages(result, feedback)
        return self._finish(out, context)

    def _clip(self, values: Values, context: Any, folder: str) -> list[str]:
        """Save the chosen features as GeoJSON, which needs no extra."""
        if not values.get("CLIP"):
            return []
        source = self.parameterAsSource(values, "CLIP", context)
        if source is None:
            raise core.QgsProcessingException(self.invalidSourceError(values, "CLIP"))
        wkt = source.sourceCrs().toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        shapes = [json.loads(feature.geometry().asJson()) for feature in source.getFeatures()]
        area: Values = {
            "type": "FeatureCollection",
            "features": [{"type": "Feature", "geometry": shape} for shape in shapes],
        }
        if wkt:
            area["crs"] = {"type": "name", "properties": {"name": wkt}}
        path = os.path.join(folder, "clip.geojson")
        with open(path, "w", encoding="utf-8") as stream:
            json.dump(area, stream)
        return flags(clip=path)

    def _dem(self, values: Values, context: Any) -> str | None:
        layer = self.parameterAsRasterLayer(values, "DEM", context)
        fetches = self.parameterAsBoolean(values, "COPERNICUS", context)
        if values.get("DEM") and layer is None:
            raise core.QgsProcessingException(self.invalidRasterError(values, "DEM"))
        if layer is not None and fetches:
            raise core.QgsProcessingException("Give a DEM or fetch Copernicus, not both")
        if fetches:
            return "copernicus"
        return None if layer is None else str(layer.source())

    def _grid(self, values: Values, context: Any) -> list[str]:
        crs = self.parameterAsCrs(values, "CRS", context)
        bounds = []
        if values.get("CRS") and not crs.isValid():
            raise core.QgsProcessingException(f"{values['CRS']} is not a CRS")
        if values.get("EXTENT"):
            if not crs.isValid():
                crs = self.parameterAsExtentCrs(values, "EXTENT", context)
            box = self.parameterAsExtent(values, "EXTENT", context, crs)
            edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
            bounds = ["--bounds", *map(repr, edges)]
        wkt = crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        dst_crs = crs.authid() if crs.authid().startswith("EPSG:") else wkt
        return flags(dst_crs=dst_crs) + bounds


class Convert(_Map):
    """Writes one layer of a PALSAR, MSR, DPR or PR product as a GeoTIFF or a VRT.

    The product is any one of its files, its folder, its archive or a URL. Its own grid is kept
    unless a CRS, a resolution, an extent, heights or a DEM asks for a map. A swath is always
    gridded in a GeoTIFF. Without a CRS, the map takes that of the extent.
    """

    def displayName(self) -> str:
        return "Convert a product"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(core.QgsProcessingParameterFile("INPUT", "Product"))
        self._add_options("Converted")

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        path = self.parameterAsFile(values, "INPUT", context)
        return self._write(["convert"], [path], values, context, feedback)


class Mosaic(_Map):
    """Writes one map of a layer of every product in and below a folder, or in an archive.

    Means are of power, and bands are matched by name. A product that cannot be read is reported,
    and the map is made without it.
    """

    def displayName(self) -> str:
        return "Mosaic of products"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_inputs()
        methods = ["first", "last", "mean", "min", "max", "count"]
        self.addParameter(
            core.QgsProcessingParameterEnum(
                "METHOD", "Method", methods, defaultValue="first", usesStaticStrings=True
            )
        )
        self._add_text("DATETIME", "Time (2008, 2008-06-01/2008-09-30)")
        self._add_options("Mosaic")

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        chosen = {
            name: self.parameterAsString(values, name.upper(), context)
            for name in ("method", "datetime")
        }
        return self._write(
            ["mosaic", *flags(**chosen)], self._inputs(values, context), values, context, feedback
        )


class Footprints(_Algorithm):
    """Outlines the imaged area of a product, or of every product in and below a folder.

    A product that cannot be read is reported, and the rest go on.
    """

    def displayName(self) -> str:
        return "Footprints of products"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_inputs()
        self._add_text("LAYER", "Layer; all by default")
        polygons = core.QgsProcessing.SourceType.TypeVectorPolygon
        self.addParameter(core.QgsProcessingParameterFeatureSink("OUTPUT", "Footprints", polygons))

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        paths = self._inputs(values, context)
        with tempfile.TemporaryDirectory() as folder:
            geojson = os.path.join(folder, "footprints.geojson")
            options = flags(layer=self.parameterAsString(values, "LAYER", context), output=geojson)
            result = run(["footprint", *options, "--", *paths], feedback)
            if result is None:
                raise core.QgsProcessingException("Cancelled")
            if not os.path.exists(geojson):
                raise core.QgsProcessingException(result.messages)
            _show_messages(result, feedback)
            return self._finish(self._copy(geojson, values, context), context)

    def _copy(self, geojson: str, values: Values, context: Any) -> str:
        source = core.QgsVectorLayer(geojson, "", "ogr")
        kind = core.QgsWkbTypes.Type.MultiPolygon
        sink, out = self.parameterAsSink(
            values, "OUTPUT", context, source.fields(), kind, source.crs()
        )
        if sink is None:
            raise core.QgsProcessingException(self.invalidSinkError(values, "OUTPUT"))
        for feature in source.getFeatures():
            area = feature.geometry()
            area.convertToMultiType()
            feature.setGeometry(area)
            if not sink.addFeature(feature):
                raise core.QgsProcessingException(f"{out}: {sink.lastError()}")
        return str(out)
