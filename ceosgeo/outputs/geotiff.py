"""A view as a Cloud Optimized GeoTIFF.

Pixels and overviews are staged uncompressed, a block at a time; GDAL then compresses them.
"""

import errno
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from ceosgeo.errors import OptionError
from ceosgeo.geo.swath import Swath
from ceosgeo.outputs import overviews, vrt
from ceosgeo.outputs.georeference import described
from ceosgeo.outputs.parts import Part, Scratch
from ceosgeo.outputs.reader import Reader
from ceosgeo.outputs.rendering import own_grid_reader, render, swath_tile_size, warped_reader
from ceosgeo.outputs.tiles import TileFile, tile_size
from ceosgeo.outputs.view import View

#: Called with the name of a stage, how much of it is done, and its total if that is known.
Progress = Callable[[str, float, float | None], None]

_GDAL_CACHE_BYTES = 2**26
_THREADS = min(os.cpu_count() or 1, 4)
#: These would have GDAL warp the image behind our back.
_REFUSED = ("TARGET_SRS", "TILING_SCHEME", "RES", "EXTENT")


def write_geotiff(
    view: View, path: str, creation_options: Mapping[str, Any], progress: Progress
) -> None:
    options = _options(view, creation_options)
    with (
        rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES),
        Scratch(os.path.dirname(path)) as scratch,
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
            _run(jobs, _THREADS, partial(progress, "overviews"))
            tiles.finish()
        with _size_reported(path, progress):
            _compress(_staged_vrt(view, names, scratch), path, options)


def _options(view: View, given: Mapping[str, Any]) -> dict[str, str]:
    count, dtype = len(view.bands), view.layer.dtype
    # A tile holds every band, so many bands need small tiles to fit in memory.
    block = 512 if count <= 8 else 256 if count <= 32 else 128
    asked = {
        str(key).upper(): {True: "YES", False: "NO"}[value] if type(value) is bool else str(value)
        for key, value in given.items()
    }
    if refused := [key for key in _REFUSED if key in asked]:
        raise OptionError(f"use dst_crs, res and bounds, not the creation option {refused[0]}")
    if not asked.setdefault("BLOCKSIZE", str(block)).isdecimal() or int(asked["BLOCKSIZE"]) < 16:
        raise OptionError(f"BLOCKSIZE must be a multiple of 16, not {asked['BLOCKSIZE']!r}")
    if "OVERVIEWS" in asked:
        asked["OVERVIEWS"] = asked["OVERVIEWS"].upper()
    options = {"NUM_THREADS": "ALL_CPUS", "BIGTIFF": "IF_SAFER"}
    options["SPARSE_OK"] = "NO" if view.nodata is None else "YES"
    if asked.get("COMPRESS", "DEFLATE").upper() == "DEFLATE":
        options |= {"COMPRESS": "DEFLATE", "LEVEL": "1"}
        options["PREDICTOR"] = "YES" if dtype.kind in "ui" else "NO"
    return options | asked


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
        width, groups = 4 * tiles.size, [list(range(shape[0]))]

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
    _run(jobs, _THREADS, partial(progress, "reading" if view.grid is None else "warping"))
    return tiles


def _run(
    jobs: Sequence[Callable[[], None]], threads: int, report: Callable[[float, float], None]
) -> None:
    pool = ThreadPoolExecutor(threads)
    try:
        for done, future in enumerate([pool.submit(job) for job in jobs], start=1):
            future.result()
            report(done, len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)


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


def _compress(source: str, path: str, options: dict[str, str]) -> None:
    try:
        with Reader(source) as staged:
            rasterio.shutil.copy(staged, path, driver="COG", **options)
    except (CPLE_BaseError, RasterioError, SystemError) as error:
        cause = str(error).replace(path, os.path.basename(path))
        if any(word in cause.lower() for word in ("no space", "too large", "write error", "quota")):
            raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)} ({cause})") from None
        raise OptionError(f"GDAL could not write the GeoTIFF: {cause}") from None


@contextmanager
def _size_reported(path: str, progress: Progress) -> Iterator[None]:
    """rasterio passes on no progress from GDAL, so the file's growth stands in for it."""
    is_done = threading.Event()

    def watch() -> None:
        while not is_done.wait(0.25):
            with suppress(OSError):
                progress("compressing", os.path.getsize(path), None)

    progress("compressing", 0, None)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_done.set()
        watcher.join()
