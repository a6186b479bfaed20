"""Writing a Raster as a GeoTIFF: stage the tiles, make overviews, then compress them in order."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import tostring

import rasterio.shutil

from ceosgeo.model.quantity import Quantity
from ceosgeo.outputs.geotiff import creation_options
from ceosgeo.outputs.geotiff.cog import write_cog
from ceosgeo.outputs.geotiff.staging import TileStore
from ceosgeo.raster import tiff
from ceosgeo.raster import vrt_xml as vrt
from ceosgeo.raster.base import Raster
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.georeferencing import georeferenced_vrt
from ceosgeo.raster.plan import Plan, Progress

#: Pixel scale, tie points, transformation, the three of the GeoKeys, and GDAL's metadata.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112)
#: Overviews go on until the image is no larger than this.
_SMALLEST = 512


def write_geotiff(plan: Plan, path: str, given: Mapping[str, Any], progress: Progress) -> None:
    """Write a plan's pixels to `path`. With creation options, GDAL then rewrites the file."""
    options = creation_options.checked(given, len(plan.bands), plan.layer.dtype, plan.nodata)
    ours = os.path.join(os.path.dirname(path), ".first.tif") if options else path
    with ExitStack() as stack:

        def new_stream() -> IO[bytes]:
            return stack.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(path)))

        with closing(make_raster(plan)) as raster:
            levels = [TileStore.of(raster, new_stream(), partial(progress, raster.stage))]
        smallest = int(options.get("BLOCKSIZE", _SMALLEST))
        while max(levels[-1].shape[1:]) > smallest and options.get("OVERVIEWS", "AUTO") == "AUTO":
            from ceosgeo.outputs.geotiff.overviews import halved

            report = partial(progress, "overviews")
            levels.append(halved(levels[-1], plan.layer.quantity, new_stream(), report))
        is_speckle = plan.layer.quantity is Quantity.AMPLITUDE and plan.layer.dtype == "u2"
        report = partial(progress, "compressing")
        write_cog(ours, levels, _geo_fields(plan, ours), report, is_speckle)
    if options:
        creation_options.rewrite(ours, path, options, progress)


def write_plain_tiff(raster: Raster, path: str) -> None:
    """Write a raster without georeferencing or overviews."""
    with tempfile.TemporaryFile(dir=os.path.dirname(path)) as stream:
        write_cog(path, [TileStore.of(raster, stream, lambda *_: None)], {}, lambda *_: None)


def _geo_fields(plan: Plan, path: str) -> tiff.Fields:
    """Have GDAL encode the CRS and tags. What fits no TIFF field goes beside `path`."""
    root = georeferenced_vrt(plan, [vrt.band(plan.layer.dtype, plan.nodata) for _ in plan.bands])
    root.attrib |= {"rasterXSize": "1", "rasterYSize": "1"}
    with tempfile.TemporaryDirectory(prefix="ceosgeo-") as folder:
        model = os.path.join(folder, "model.tif")
        xml, layout = tostring(root, encoding="unicode"), {"BIGTIFF": "NO", "ENDIANNESS": "LITTLE"}
        rasterio.shutil.copy(xml, model, driver="GTiff", GEOTIFF_VERSION="1.1", **layout)
        if os.path.exists(f"{model}.aux.xml"):
            shutil.copyfile(f"{model}.aux.xml", f"{path}.aux.xml")
        with open(model, "rb") as stream:
            return tiff.read_fields(stream.read(), _GEO_TAGS)
