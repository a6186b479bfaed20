"""A view as a Cloud Optimized GeoTIFF.

Pixels and overviews are staged uncompressed, a block at a time; GDAL then compresses them.
"""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import rasterio
import rasterio.shutil

from ceosgeo.geo.swath import Swath
from ceosgeo.outputs import cog, overviews, vrt
from ceosgeo.outputs.georeference import described
from ceosgeo.outputs.parts import Part, Scratch
from ceosgeo.outputs.rendering import own_grid_reader, render, swath_tile_size, warped_reader
from ceosgeo.outputs.tiles import TileFile, tile_size
from ceosgeo.outputs.view import Progress, View
from ceosgeo.threads import run_all

_GDAL_CACHE_BYTES = 2**26


def write_geotiff(
    view: View, path: str, creation_options: Mapping[str, Any], progress: Progress
) -> None:
    options = cog.options_for(view, creation_options)
    with (
        rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
        Scratch(os.path.dirname(path), unpacks=True) as scratch,
    ):
        names: list[str] = []

        def level(shape: tuple[int, int, int], size: int) -> TileFile:
            stream = scratch.keep(scratch.new_file(".tif"))
            names.append(stream.name)
            return TileFile(stream, shape, view.layer.dtype, view.nodata, size)

        tiles = _full_size(view, level, scratch, progress)
        tiles.finish()
        block = int(options["BLOCKSIZE"])
        while max(tiles.shape[1:]) > block and options.get("OVERVIEWS") in (None, "AUTO"):
            fine, tiles = tiles, level(overviews.halved(tiles.shape), tiles.size)
            fill = partial(overviews.fill_tile, fine, tiles, view.layer.quantity)
            jobs = [partial(fill, *each) for each in overviews.tiles_to_fill(fine, tiles)]
            run_all(jobs, partial(progress, "overviews"))
            tiles.finish()
        cog.compress(_staged_vrt(view, names, scratch), path, options, progress)


def _full_size(
    view: View,
    level: Callable[[tuple[int, int, int], int], TileFile],
    scratch: Scratch,
    progress: Progress,
) -> TileFile:
    shape, source = (len(view.bands), *view.shape), view.layer.geolocation
    if isinstance(source, Swath):
        from ceosgeo.outputs.gridded import grid_swath

        tiles = level(shape, swath_tile_size(shape))
        grid_swath(view, source, tiles, lambda done: progress("gridding", done, 1))
        return tiles
    tiles = level(shape, tile_size(shape, 512 if shape[0] <= 8 else 64))
    if view.grid is None:
        read, blocks = own_grid_reader(view), [(range(shape[1]), range(shape[2]))]
        # Whole lines, one band at a time: compressed data can be read only that way.
        width, groups = shape[2], [[band] for band in range(shape[0])]
    else:
        rendering = render(view, scratch)
        read, blocks = warped_reader(rendering, scratch), rendering.blocks
        width, groups = (1 if view.blends else 4) * tiles.size, [list(range(shape[0]))]

    def copy(bands: list[int], row: int, col: int) -> None:
        rows = range(row, min(row + tiles.size, shape[1]))
        tiles.write(read(bands, rows, range(col, min(col + width, shape[2]))), row, col, bands[0])

    corners = {
        (row, col)
        for rows, cols in blocks
        for row in range(rows.start - rows.start % tiles.size, rows.stop, tiles.size)
        for col in range(cols.start - cols.start % width, cols.stop, width)
    }
    jobs = [partial(copy, bands, *corner) for corner in sorted(corners) for bands in groups]
    run_all(jobs, partial(progress, "reading" if view.grid is None else "warping"))
    return tiles


def _staged_vrt(view: View, names: list[str], scratch: Scratch) -> str:
    bands = []
    for number in range(1, len(view.bands) + 1):
        source = vrt.Source(Part(names[0]), number, view.shape)
        bands.append(band := vrt.plain(source, view.layer.dtype, view.nodata))
        for name in names[1:]:
            overview = vrt.child(band, "Overview")
            vrt.child(overview, "SourceFilename", name, relativeToVRT=0)
            vrt.child(overview, "SourceBand", number)
    root = described(view, bands, scratch)
    for element in root.iter("SourceFilename"):
        element.attrib.pop("shared", None)
    return scratch.add(vrt.encoded(root), ".vrt").path
