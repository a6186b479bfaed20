"""The Processing toolbox. Each algorithm runs the command of its name.

`base.py` has what they share: the parameters that choose products and the options of `open`.
`maps.py` writes rasters, `cubes.py` writes NetCDF and Zarr, and `tables.py` fills vector layers.
"""

from qgis import core

from .cubes import Aggregate, Stack
from .maps import Ard, Convert, Mosaic
from .tables import Footprints, Sample


class Provider(core.QgsProcessingProvider):
    def id(self) -> str:
        return "ceosgeo"

    def name(self) -> str:
        return "ceosgeo"

    def loadAlgorithms(self) -> None:
        for algorithm in (Convert, Mosaic, Ard, Stack, Aggregate, Footprints, Sample):
            self.addAlgorithm(algorithm())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "vrt"]
