"""`ceosgeo:stack` and `ceosgeo:aggregate`."""

from typing import Any

from qgis import core

from .base import Algorithm, Values

_FORMATS = "NetCDF (*.nc);;Zarr (*.zarr)"


class _Cube(Algorithm):
    """Writes many products as one NetCDF file or Zarr store."""

    def _add_cube(self, title: str) -> None:
        self._add_options()
        self.addParameter(core.QgsProcessingParameterFileDestination("OUTPUT", title, _FORMATS))

    def _write_cube(self, own: list[str], values: Values, context: Any, feedback: Any) -> Values:
        out = self.parameterAsFileOutput(values, "OUTPUT", context)
        self._write(out, [*own, *self._products(values, context)], values, context, feedback)
        return {"OUTPUT": out}


class Stack(_Cube):
    """Writes layers of every product in and below a folder on one grid, through time.

    Each product is a step of time, unless they are grouped. A product that cannot be read is
    reported, and the cube is made without it.
    """

    command = "stack"

    def displayName(self) -> str:
        return "Cube of products through time"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_products()
        self._add_text("LAYER", "Layers (gamma0_db, local_incidence_angle)")
        self._add_text("GROUPBY", "One step for each (pass, day, month, year)")
        self._add_method("Method that merges a step's products")
        self._add_cube("Cube")

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        layers = self._repeated_flag(values, context, "LAYER")
        grouping = self._text_flags(values, context, "GROUPBY", "METHOD")
        return self._write_cube([*layers, *grouping], values, context, feedback)


class Aggregate(_Cube):
    """Writes the count, mean, spread and extremes of many products' pixels in each cell.

    Each pixel counts once, in the cell that holds its centre. A product that cannot be read is
    reported, and left out whole.
    """

    command = "aggregate"

    def displayName(self) -> str:
        return "Statistics of products"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._add_products()
        self._add_text("LAYER", "Layer (precipRateNearSurface)")
        self._add_text("BY", "Split by (rain_type, surface_type, local_hour, month)")
        self._add_text("THRESHOLD", "Also take apart the pixels above")
        self._add_text("BINS", "Edges of a histogram (0,1,10,100)")
        self._add_cube("Statistics")

    def processAlgorithm(self, values: Values, context: Any, feedback: Any) -> Values:
        splits = self._repeated_flag(values, context, "BY")
        others = self._text_flags(values, context, "LAYER", "THRESHOLD", "BINS")
        return self._write_cube([*splits, *others], values, context, feedback)
