"""`ceosgeo:convert`, `ceosgeo:mosaic` and `ceosgeo:ard`."""

from typing import Any

from qgis import core

from ..command import flags
from .base import Algorithm, Values, show_messages, styled_output


class _Map(Algorithm):
    """Writes one raster of one layer."""

    def _add_map(self, title: str) -> None:
        self._add_text("LAYER", "Layer (sigma0_db, precipRateNearSurface)")
        self._add_options()
        self.addParameter(core.QgsProcessingParameterRasterDestination("OUTPUT", title))

    def _write_map(
        self, arguments: list[str], values: Values, context: Any, feedback: Any
    ) -> Values:
        out = self.parameterAsOutputLayer(values, "OUTPUT", context)
        if not out.lower().endswith((".tif", ".tiff", ".vrt")):
            raise core.QgsProcessingException(f"{out}: the name must end in .tif or .vrt")
        layer = self._text_flags(values, context, "LAYER")
        self._write(out, [*layer, *arguments], values, context, feedback)
        return styled_output(out, context)


class Convert(_Map):
    """Writes one layer of a PALSAR, MSR, DPR or PR product as a GeoTIFF or a VRT.

    The product is any one of its files, its folder, its archive or a URL. Its own grid is kept
    unless a CRS, a resolution, an extent, heights or a DEM asks for a map. A swath is always
    gridded in a GeoTIFF. Without a CRS, the map takes that of the extent.
    """

    command = "convert"

    def displayName(self) -> str:
        return "Convert a product"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.addParameter(core.QgsProcessingParameterFile("INPUT", "Product"))
        self._add_map("Converted")

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        path = self.parameterAsFile(values, "INPUT", context)
        return self._write_map(["--", path], values, context, feedback)


class Mosaic(_Map):
    """Writes one map of a layer of every product in and below a folder, or in an archive.

    Means are of power, and bands are matched by name. A product that cannot be read is reported,
    and the map is made without it.
    """

    command = "mosaic"

    def displayName(self) -> str:
        return "Mosaic of products"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_products()
        self._add_method("Method")
        self._add_map("Mosaic")

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        method = self._text_flags(values, context, "METHOD")
        arguments = [*method, *self._products(values, context)]
        return self._write_map(arguments, values, context, feedback)


class Ard(Algorithm):
    """Writes PALSAR products as normalised radar backscatter, each in a folder of its own.

    A folder has a COG of terrain-flattened gamma nought for each polarisation, a mask, the local
    incidence angle and a STAC Item. It needs a DEM. A product that cannot be corrected is
    reported, and the rest go on. A rerun skips what is finished.
    """

    command = "ard"

    def displayName(self) -> str:
        return "Analysis-ready backscatter"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_products()
        self._add_options()
        label = "Replace what was made with other settings"
        self.addParameter(core.QgsProcessingParameterBoolean("OVERWRITE", label, False))
        self.addParameter(core.QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        out = self.parameterAsFileOutput(values, "OUTPUT", context)
        overwrite = flags(overwrite=self.parameterAsBoolean(values, "OVERWRITE", context))
        arguments = [*overwrite, *self._products(values, context), out]
        result = self._run(arguments, values, context, feedback)
        folders = result.output.splitlines()
        if result.status and not folders:
            raise core.QgsProcessingException(result.messages)
        for folder in folders:
            feedback.pushInfo(folder)
        show_messages(result, feedback)
        return {"OUTPUT": out}
