"""What the algorithms share: their parameters, and the flags that those become."""

import json
import os
import re
import tempfile
from typing import Any

from qgis import core

from .. import style
from ..command import OPTIONS, OPTIONS_OF_COMMANDS, Result, flags, run

Values = dict[str, Any]

METHODS = ["first", "last", "mean", "min", "max", "count"]

#: The options that have a parameter of QGIS's own kind. Every other is text, or a switch.
_OWN = ("dst_crs", "res", "bounds", "like", "clip", "dem")
#: In `WHERE`, what stands before each KEY=. A comma before anything else parts a key's values.
_BEFORE_A_KEY = re.compile(r"[\s,;]+(?=\w+\s*=)")


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if isinstance(layer, core.QgsRasterLayer):
            style.raster(layer)
        else:
            style.outline(layer)


_stylers: list[_Styler] = []


def styled_output(out: str, context: Any) -> Values:
    """Return an algorithm's results, and have its layer styled if QGIS is to load it."""
    if context.willLoadLayerOnCompletion(out):
        # QGIS takes ownership, but not of the Python half, which would be collected.
        styler = _Styler()
        _stylers.append(styler)
        context.layerToLoadOnCompletionDetails(out).setPostProcessor(styler)
    return {"OUTPUT": out}


def show_messages(result: Result, feedback: Any) -> None:
    if not result.messages:
        return
    if result.status:
        feedback.reportError(result.messages)
    else:
        feedback.pushWarning(result.messages)


def save_geojson(path: str, features: list[Values], crs: Any) -> None:
    """Save features for the command, which needs no extra to read GeoJSON."""
    collection: Values = {"type": "FeatureCollection", "features": features}
    wkt = _wkt(crs)
    if wkt:
        collection["crs"] = {"type": "name", "properties": {"name": wkt}}
    with open(path, "w", encoding="utf-8") as stream:
        json.dump(collection, stream)


def _wkt(crs: Any) -> str:
    return str(crs.toWkt(core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED))


def _file_state(path: str) -> "os.stat_result | None":
    return os.stat(path) if os.path.exists(path) else None


class Algorithm(core.QgsProcessingAlgorithm):
    """Its docstring is its help, and its name in lower case is its id."""

    #: The subcommand that does the work.
    command = ""

    def name(self) -> str:
        return type(self).__name__.lower()

    def shortHelpString(self) -> str:
        return " ".join(str(self.__doc__).split())

    def createInstance(self) -> Any:
        return type(self)()

    def _add_text(self, name: str, description: str) -> None:
        self.addParameter(core.QgsProcessingParameterString(name, description, optional=True))

    def _add_method(self, description: str) -> None:
        self.addParameter(
            core.QgsProcessingParameterEnum(
                "METHOD", description, METHODS, defaultValue="first", usesStaticStrings=True
            )
        )

    def _text_flags(self, values: Values, context: Any, *names: str) -> list[str]:
        """Give each of these parameters as the flag of its name."""
        return flags(
            **{name.lower(): self.parameterAsString(values, name, context) for name in names}
        )

    def _repeated_flag(self, values: Values, context: Any, name: str) -> list[str]:
        """Give a parameter that lists names as a flag for each."""
        words = self.parameterAsString(values, name, context).replace(",", " ").split()
        return [f"--{name.lower()}={word}" for word in words]

    def _source(self, values: Values, context: Any, name: str) -> Any:
        source = self.parameterAsSource(values, name, context)
        if source is None:
            raise core.QgsProcessingException(self.invalidSourceError(values, name))
        return source

    def _add_products(self) -> None:
        file = core.QgsProcessingParameterFile
        self.addParameter(file("INPUT", "Product or archive", optional=True))
        self.addParameter(file("FOLDER", "Folder of products", file.Behavior.Folder, optional=True))
        self._add_text("DATETIME", "Time (2008, 2008-06-01/2008-09-30)")
        self._add_text("WHERE", "Properties (direction=ascending track=406 mode=FBS,FBD)")

    def _products(self, values: Values, context: Any) -> list[str]:
        """Give the flags that choose products, and then their paths. No flag may follow."""
        given = (self.parameterAsFile(values, name, context) for name in ("INPUT", "FOLDER"))
        paths = list(filter(None, given))
        if not paths:
            raise core.QgsProcessingException("Give a product or a folder")
        conditions = _BEFORE_A_KEY.split(self.parameterAsString(values, "WHERE", context).strip())
        where = [f"--where={condition}" for condition in conditions if condition]
        return [*self._text_flags(values, context, "DATETIME"), *where, "--", *paths]

    def _add_options(self) -> None:
        """Add a parameter for each option of `open` that the command takes."""
        add = self.addParameter
        taken = OPTIONS_OF_COMMANDS[self.command]
        if "dem" in taken:
            add(core.QgsProcessingParameterRasterLayer("DEM", "DEM", optional=True))
            add(core.QgsProcessingParameterBoolean("COPERNICUS", "Fetch the Copernicus DEM", False))
        if "dst_crs" in taken:
            self._add_grid()
        for name in self._plain_options():
            option = OPTIONS[name]
            label = name.replace("_", " ").capitalize()
            if option["form"] == "switch":
                add(core.QgsProcessingParameterBoolean(name.upper(), label, False))
            elif option["choices"]:
                self._add_text(name.upper(), f"{label} ({', '.join(option['choices'][:4])})")
            else:
                self._add_text(name.upper(), label)
            self.parameterDefinition(name.upper()).setHelp(option["help"])

    def _plain_options(self) -> list[str]:
        return [name for name in OPTIONS_OF_COMMANDS[self.command] if name not in _OWN]

    def _add_grid(self) -> None:
        add = self.addParameter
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

    def _run(self, arguments: list[str], values: Values, context: Any, feedback: Any) -> Result:
        """Run the command with the options of `open`, and then these arguments."""
        with tempfile.TemporaryDirectory() as folder:
            options = self._option_flags(values, context, folder)
            result = run([self.command, *options, *arguments], feedback)
        if result is None:
            raise core.QgsProcessingException("Cancelled")
        return result

    def _write(
        self, out: str, arguments: list[str], values: Values, context: Any, feedback: Any
    ) -> None:
        """Run a command whose last argument is the one file that it writes."""
        before = _file_state(out)
        result = self._run(["--overwrite", *arguments, out], values, context, feedback)
        # The file is written without a bad product, and the command still fails.
        if result.status and _file_state(out) == before:
            raise core.QgsProcessingException(result.messages)
        show_messages(result, feedback)

    def _option_flags(self, values: Values, context: Any, folder: str) -> list[str]:
        taken = OPTIONS_OF_COMMANDS[self.command]
        given = {}
        for name in self._plain_options():
            if OPTIONS[name]["form"] == "switch":
                given[name] = self.parameterAsBoolean(values, name.upper(), context)
            else:
                given[name] = self.parameterAsString(values, name.upper(), context)
        if "dem" in taken:
            given["dem"] = self._dem(values, context)
        if "dst_crs" not in taken:
            return flags(**given)
        return [*flags(**given), *self._grid(values, context), *self._clip(values, context, folder)]

    def _clip(self, values: Values, context: Any, folder: str) -> list[str]:
        if not values.get("CLIP"):
            return []
        source = self._source(values, context, "CLIP")
        shapes = [json.loads(feature.geometry().asJson()) for feature in source.getFeatures()]
        features = [{"type": "Feature", "geometry": shape} for shape in shapes]
        path = os.path.join(folder, "clip.geojson")
        save_geojson(path, features, source.sourceCrs())
        return flags(clip=path)

    def _dem(self, values: Values, context: Any) -> "str | None":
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
        like = self.parameterAsRasterLayer(values, "LIKE", context)
        if values.get("LIKE") and like is None:
            raise core.QgsProcessingException(self.invalidRasterError(values, "LIKE"))
        return bounds + flags(
            dst_crs=crs.authid() if crs.authid().startswith("EPSG:") else _wkt(crs),
            res=self.parameterAsDouble(values, "RESOLUTION", context),
            like=like.source() if like else None,
        )
