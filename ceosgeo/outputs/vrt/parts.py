"""The files that a saved VRT draws on, which lie beside it as `<name>.part<n>.*`."""

import os
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ceosgeo.formats import vrt_xml as vrt
from ceosgeo.outputs.geotiff.write import write_plain_tiff
from ceosgeo.raster.base import Raster
from ceosgeo.sources import File


class Reach(NamedTuple):
    """How a VRT names one of the product's files."""

    #: None for the VRT's own folder.
    folder: str | None
    name: str


class Parts:
    """Files named after the VRT `out`, written to the folder `staging` until all are whole."""

    def __init__(self, out: str, staging: str) -> None:
        self._folder = os.path.realpath(os.path.dirname(os.path.abspath(out)))
        self._name = os.path.basename(out)
        self._staging = staging
        self._numbers = count(1)

    def _new(self, suffix: str) -> tuple[str, vrt.Part]:
        name = f"{self._name}.part{next(self._numbers)}{suffix}"
        return os.path.join(self._staging, name), vrt.Part(name, is_relative=True)

    def add_raster(self, raster: Raster) -> vrt.Part:
        path, part = self._new(".tif")
        write_plain_tiff(raster, path)
        return part

    def copied(self, raster: Raster) -> list[Element]:
        """Store a raster's pixels, and return VRT bands that show them."""
        return vrt.bands_of(self.add_raster(raster), raster.shape, raster.dtype, raster.nodata)

    def stored(self, root: Element) -> list[vrt.Source]:
        """Store a VRT, and return its bands for another to draw on."""
        path, part = self._new(".vrt")
        with open(path, "wb") as stream:
            stream.write(vrt.encoded(root))
        shape = int(root.attrib["rasterYSize"]), int(root.attrib["rasterXSize"])
        band_count = len(root.findall("VRTRasterBand"))
        return [vrt.Source(part, number, shape) for number in range(1, band_count + 1)]

    def reach(self, file: File) -> Reach | None:
        """Name a file so that GDAL will read raw bytes from it.

        GDAL 3.12 takes raw bytes only by a relative name that does not lead upward. None if the
        file cannot be named in a way that lasts, or is on a server, whose failures GDAL would
        read as zeros.
        """
        if file.disk_path is None:
            return None
        path = file.address.path
        own_folder = os.path.join(self._folder, "")
        if not file.disk_path.startswith(own_folder):
            folder, name = os.path.split(path)
            return Reach(folder, name)
        # The product moves with the VRT, and GDAL has no relative name for what is compressed.
        if path != file.disk_path:
            return None
        return Reach(None, path.removeprefix(own_folder))
