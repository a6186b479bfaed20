"""Writing a Raster as a GeoTIFF: store the tiles, make overviews, then compress them in order."""

import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from typing import Any

from ceosgeo.formats.georeferencing import GeoFields, geo_fields
from ceosgeo.model.quantity import Quantity
from ceosgeo.outputs.geotiff import creation_options
from ceosgeo.outputs.geotiff.codecs import Codec
from ceosgeo.outputs.geotiff.cog import write_cog
from ceosgeo.raster.averaging import SMALLEST_OVERVIEW, overview_shapes
from ceosgeo.raster.base import Raster
from ceosgeo.raster.description import Description
from ceosgeo.raster.tile_store import TileStore, store_raster
from ceosgeo.reporter import Reporter


def write_geotiff(
    description: Description,
    open_raster: Callable[[], Raster],
    path: str,
    given_options: Mapping[str, Any],
    reporter: Reporter,
) -> None:
    """Write a raster to `path`. The creation options are checked before the raster is opened."""
    writer = GeoTiffWriter(description, given_options)
    with ExitStack() as stack:
        stream = stack.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(path)))
        with closing(open_raster()) as raster:
            store = store_raster(raster, stream, reporter)
        writer.write(store, path, reporter, release_store=stack.close)


def write_plain_tiff(raster: Raster, path: str) -> None:
    """Write a raster without georeferencing or overviews."""
    silent = Reporter()
    with tempfile.TemporaryFile(dir=os.path.dirname(path)) as stream:
        store = store_raster(raster, stream, silent)
        write_cog(path, [store], GeoFields({}), Codec(), silent)


class GeoTiffWriter:
    """Writes a store of tiles as a COG. Raises OptionError for bad creation options.

    For a file of some bands only, give it `description.of_bands(...)` and `store.of_planes(...)`.
    """

    def __init__(self, description: Description, given_options: Mapping[str, Any]) -> None:
        self._description = description
        dtype = description.dtype
        self._options = creation_options.checked(
            given_options, description.count, dtype, description.nodata
        )
        #: None if GDAL must rewrite the file to follow the options.
        self._codec: Codec | None = None
        if not creation_options.need_gdal(given_options):
            is_speckle = description.quantity is Quantity.AMPLITUDE and dtype == "u2"
            self._codec = Codec.of(self._options, dtype, is_speckle)

    def write(
        self,
        store: TileStore,
        path: str,
        reporter: Reporter,
        release_store: Callable[[], None] | None = None,
    ) -> None:
        """Write the file, and its `.aux.xml` if it needs one.

        `release_store` is called to free the store's room on the disk before GDAL rewrites a file.
        """
        if self._codec is not None:
            self._write_cog(store, path, self._codec, SMALLEST_OVERVIEW, reporter)
            return
        draft = os.path.join(os.path.dirname(path), ".first.tif")
        smallest = int(self._options.get("BLOCKSIZE", SMALLEST_OVERVIEW))
        self._write_cog(store, draft, Codec(), smallest, reporter)
        if release_store is not None:
            release_store()
        creation_options.rewrite(draft, path, self._options, reporter)
        # The folder may serve for another file, which must not inherit this one's classes.
        for leftover in (draft, f"{draft}.aux.xml"):
            with suppress(FileNotFoundError):
                os.remove(leftover)

    def _write_cog(
        self, store: TileStore, path: str, codec: Codec, smallest: int, reporter: Reporter
    ) -> None:
        """Write the image, and its overviews down to a longer side of `smallest`."""
        shapes = []
        if self._options.get("OVERVIEWS", "AUTO") == "AUTO":
            shapes = overview_shapes(store.shape[1:], smallest)
        quantity = self._description.quantity
        is_big = self._options.get("BIGTIFF", "").upper() == "YES"
        levels = [store]
        with ExitStack() as stack:
            for shape in shapes:
                # Imported late, as it loads the compiler.
                from ceosgeo.outputs.geotiff.overviews import make_overview

                stream = stack.enter_context(tempfile.TemporaryFile(dir=os.path.dirname(path)))
                levels.append(make_overview(levels[-1], shape, quantity, stream, reporter))
            geo = geo_fields(self._description)
            write_cog(path, levels, geo, codec, reporter, is_big=is_big)
        if geo.auxiliary:
            with open(f"{path}.aux.xml", "wb") as side_file:
                side_file.write(geo.auxiliary)
