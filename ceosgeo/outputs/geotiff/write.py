"""Writing a Raster as a GeoTIFF: stage the tiles, make overviews, then compress them in order."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from typing import IO, Any

from ceosgeo.formats.georeferencing import GeoFields, geo_fields
from ceosgeo.model.quantity import Quantity
from ceosgeo.outputs.geotiff import creation_options
from ceosgeo.outputs.geotiff.codecs import Codec
from ceosgeo.outputs.geotiff.cog import write_cog
from ceosgeo.outputs.geotiff.staging import TileStore
from ceosgeo.raster.base import Raster
from ceosgeo.raster.plan import Described, Progress

#: Overviews go on until the image is no larger than this.
_SMALLEST = 512


def write_geotiff(
    plan: Described,
    pixels: Callable[[], Raster],
    path: str,
    given: Mapping[str, Any],
    progress: Progress,
) -> None:
    """Write pixels to `path`. GDAL rewrites the file if some creation option needs that."""
    options = creation_options.checked(given, len(plan.bands), plan.layer.dtype, plan.nodata)
    is_speckle = plan.layer.quantity is Quantity.AMPLITUDE and plan.layer.dtype == "u2"
    codec = Codec.of(options, plan.layer.dtype, is_speckle)
    if creation_options.need_gdal(given):
        codec = None
    ours = path if codec else os.path.join(os.path.dirname(path), ".first.tif")
    with ExitStack() as stack:

        def new_stream() -> IO[bytes]:
            return stack.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(path)))

        with closing(pixels()) as raster:
            levels = [TileStore.of(raster, new_stream(), partial(progress, raster.stage))]
        smallest = _SMALLEST if codec else int(options.get("BLOCKSIZE", _SMALLEST))
        while max(levels[-1].shape[1:]) > smallest and options.get("OVERVIEWS", "AUTO") == "AUTO":
            from ceosgeo.outputs.geotiff.overviews import halved

            report = partial(progress, "overviews")
            levels.append(halved(levels[-1], plan.layer.quantity, new_stream(), report))
        report = partial(progress, "compressing")
        write_cog(
            ours,
            levels,
            geo := geo_fields(plan),
            report,
            codec or Codec(),
            options.get("BIGTIFF", "").upper() == "YES",
        )
    if geo.auxiliary:
        with open(f"{ours}.aux.xml", "wb") as stream:
            stream.write(geo.auxiliary)
    if not codec:
        creation_options.rewrite(ours, path, options, progress)


def write_plain_tiff(raster: Raster, path: str) -> None:
    """Write a raster without georeferencing or overviews."""
    with tempfile.TemporaryFile(dir=os.path.dirname(path)) as stream:
        write_cog(
            path,
            [TileStore.of(raster, stream, lambda *_: None)],
            GeoFields({}),
            lambda *_: None,
            Codec(),
        )
