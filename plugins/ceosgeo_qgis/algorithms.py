"""The Processing toolbox: `ceosgeo:convert` and `ceosgeo:footprints`."""

import os
import tempfile
from typing import Any

from qgis import core

from . import style
from .command import flags, run

Values = dict[str, Any]


class Provider(core.QgsProcessingProvider):
    def id(self) -> str:
        return "ceosgeo"

    def name(self) -> str:
        return "ceosgeo"

    def loadAlgorithms(self) -> None:
        self.addAlgorithm(Convert())
        self.addAlgorithm(Footprints())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "vrt"]


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        (style.raster if isinstance(layer, core.QgsRasterLayer) else style.outline)(layer)


class _Algorithm(core.QgsProcessingAlgorithm):
    def name(self) -> str:
        return type(self).__name__.lower()

    def shortHelpString(self) -> str:
        return " ".join(str(self.__doc__).split())

    def createInstance(self) -> Any:
        return type(self)()

    def _add_text(self, name: str, description: str) -> None:
        self.addParameter(core.QgsProcessingParameterString(name, description, optional=True))

    def _finish(self, out: str, context: Any) -> Values:
        if context.willLoadLayerOnCompletion(out):
            # QGIS takes ownership, but not of the Python half, which would be collected.
            _stylers.append(styler := _Styler())
            context.layerToLoadOnCompletionDetails(out).setPostProcessor(styler)
        return {"OUTPUT": out}


_stylers: list[_Styler] = []


class Convert(_Algorithm):
    """Writes one layer of a PALSAR, MSR, DPR or PR product as a GeoTIFF or a VRT.

    The product is any one of its files, its folder, its archive or a URL. Its own grid is kept
    unless a CRS, a resolution, an extent, heights or a DEM asks for a map. A swath is always
    gridded in a GeoTIFF. Without a CRS, the map takes that of the extent.
    """

    def displayName(self) -> str:
        return "Convert a product"

    def initAlgorithm(self, configuration: Any = None) -> None:
        add = self.addParameter
        add(core.QgsProcessingParameterFile("INPUT", "Product"))
        self._add_text("LAYER", "Layer (sigma0_db, precipRateNearSurface)")
        self._add_text("BANDS", "Bands (1,2 or 100-120 or HH,HV)")
        self._add_text("HEIGHT", "Heights of range bins, in metres (2000,8000)")
        add(core.QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True))
        add(core.QgsProcessingParameterBoolean("COPERNICUS", "Fetch the Copernicus DEM", False))
        self._add_text("GEOID", "Geoid of the DEM (egm96, egm2008, none, or a grid file)")
        add(core.QgsProcessingParameterCrs("CRS", "CRS", optional=True))
        number, label = core.QgsProcessingParameterNumber, "Resolution, in the units of the CRS"
        add(resolution := number("RESOLUTION", label, number.Type.Double, None, True, 0))
        resolution.setMetadata({"widget_wrapper": {"decimals": 8}})
        add(core.QgsProcessingParameterExtent("EXTENT", "Extent", optional=True))
        self._add_text("RESAMPLING", "Resampling (nearest, bilinear, average and so on)")
        add(core.QgsProcessingParameterRasterDestination("OUTPUT", "Converted"))

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        names = ("LAYER", "BANDS", "HEIGHT", "GEOID", "RESAMPLING")
        options = flags(
            **{name.lower(): self.parameterAsString(values, name, context) for name in names},
            dem=self._dem(values, context),
            res=self.parameterAsDouble(values, "RESOLUTION", context),
        )
        out = self.parameterAsOutputLayer(values, "OUTPUT", context)
        if not out.lower().endswith((".tif", ".tiff", ".vrt")):
            raise core.QgsProcessingException(f"{out}: the name must end in .tif or .vrt")
        path = self.parameterAsFile(values, "INPUT", context)
        grid = self._grid(values, context)
        result = run(["convert", "--overwrite", *options, *grid, "--", path, out], feedback)
        if result is None:
            raise core.QgsProcessingException("Cancelled")
        if result.status:
            raise core.QgsProcessingException(result.messages)
        if result.messages:
            feedback.pushWarning(result.messages)
        return self._finish(out, context)

    def _dem(self, values: Values, context: Any) -> str | None:
        layer = self.parameterAsRasterLayer(values, "DEM", context)
        fetches = self.parameterAsBoolean(values, "COPERNICUS", context)
        if values.get("DEM") and layer is None:
            raise core.QgsProcessingException(self.invalidRasterError(values, "DEM"))
        if layer is not None and fetches:
            raise core.QgsProcessingException("Give a DEM or fetch Copernicus, not both")
        return "copernicus" if fetches else None if layer is None else str(layer.source())

    def _grid(self, values: Values, context: Any) -> list[str]:
        crs, bounds = self.parameterAsCrs(values, "CRS", context), []
        if values.get("CRS") and not crs.isValid():
            raise core.QgsProcessingException(f"{values['CRS']} is not a CRS")
        if values.get("EXTENT"):
            crs = crs if crs.isValid() else self.parameterAsExtentCrs(values, "EXTENT", context)
            box = self.parameterAsExtent(values, "EXTENT", context, crs)
            edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
            bounds = ["--bounds", *map(repr, edges)]
        wkt = crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        return flags(dst_crs=crs.authid() if crs.authid().startswith("EPSG:") else wkt) + bounds


class Footprints(_Algorithm):
    """Outlines the imaged area of a product, or of every product in and below a folder.

    A product that cannot be read is reported, and the rest go on.
    """

    def displayName(self) -> str:
        return "Footprints of products"

    def initAlgorithm(self, configuration: Any = None) -> None:
        file = core.QgsProcessingParameterFile
        self.addParameter(file("INPUT", "Product or archive", optional=True))
        self.addParameter(file("FOLDER", "Folder of products", file.Behavior.Folder, optional=True))
        self._add_text("LAYER", "Layer; all by default")
        polygons = core.QgsProcessing.SourceType.TypeVectorPolygon
        self.addParameter(core.QgsProcessingParameterFeatureSink("OUTPUT", "Footprints", polygons))

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        given = (self.parameterAsFile(values, name, context) for name in ("INPUT", "FOLDER"))
        if not (paths := list(filter(None, given))):
            raise core.QgsProcessingException("Give a product or a folder")
        with tempfile.TemporaryDirectory() as folder:
            found = os.path.join(folder, "footprints.geojson")
            options = flags(layer=self.parameterAsString(values, "LAYER", context), output=found)
            if (result := run(["footprint", *options, "--", *paths], feedback)) is None:
                raise core.QgsProcessingException("Cancelled")
            if not os.path.exists(found):
                raise core.QgsProcessingException(result.messages)
            if result.messages:
                (feedback.reportError if result.status else feedback.pushWarning)(result.messages)
            return self._finish(self._copy(found, values, context), context)

    def _copy(self, geojson: str, values: Values, context: Any) -> str:
        source = core.QgsVectorLayer(geojson, "", "ogr")
        kind = core.QgsWkbTypes.Type.MultiPolygon
        sink, out = self.parameterAsSink(
            values, "OUTPUT", context, source.fields(), kind, source.crs()
        )
        if sink is None:
            raise core.QgsProcessingException(self.invalidSinkError(values, "OUTPUT"))
        for feature in source.getFeatures():
            (area := feature.geometry()).convertToMultiType()
            feature.setGeometry(area)
            if not sink.addFeature(feature):
                raise core.QgsProcessingException(f"{out}: {sink.lastError()}")
        return str(out)
