"""Run as a script: uses names in every way, on one thread and then on several, round after round.

It prints a line of JSON for each use: its name, its setting and a digest of its result.
"""

import faulthandler
import json
import os
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import rasterio
import rasterio.features
import rasterio.shutil
import rioxarray
from rasterio.env import get_gdal_config
from rasterio.rio.main import main_group
from rasterio.vrt import WarpedVRT

import ceosgeo

scene, granule, rounds = sys.argv[1:]
MAP = {"dst_crs": "EPSG:4326"}
NAME = ceosgeo.vsi_path(scene, **MAP)
#: Settings that keep GDAL from looking for side files.
NO_SIDE_FILES = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
}


def digest(values):
    return zlib.crc32(np.ascontiguousarray(values))


def digest_of_file(path):
    with rasterio.open(path) as src:
        return digest(src.read())


def read(src):
    return digest(src.read(out_dtype="float32"))


def checksum(src):
    return src.checksum(1)


def shapes(src):
    is_wanted = np.zeros(src.shape, bool)
    is_wanted[::40, ::40] = True
    return [value for _, value in rasterio.features.shapes(rasterio.band(src, 1), mask=is_wanted)]


def stats(src):
    return str(src.stats(indexes=1))


def warped(src):
    with WarpedVRT(src, crs="EPSG:3857", NUM_THREADS=2) as vrt:
        return vrt.checksum(1)


def copy(src):
    rasterio.shutil.copy(src, "copy.tif")
    return digest_of_file("copy.tif")


def warped_swath(threads):
    with rasterio.open(ceosgeo.vsi_path(granule, "Latitude")) as src:
        return warped(src)


def saved_vrt(threads):
    with rasterio.open("saved.vrt") as src:
        return src.checksum(1)


def boundless_on_threads(threads):
    def read_strip(top):
        with rasterio.open(NAME) as src:
            return digest(src.read(window=((top, top + 40), (-9, 600)), boundless=True))

    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(read_strip, range(0, 600, 75)))


def rio_warp(threads):
    options = ["--dst-crs", "EPSG:3857", "--threads", threads]
    main_group(["warp", NAME, "warp.tif", "--overwrite", *options], standalone_mode=False)
    return digest_of_file("warp.tif")


def rio_cogeo(threads):
    options = ["--blocksize", "1024", "--threads", threads, "--cog-profile", "raw"]
    main_group(["cogeo", "create", "-q", NAME, "cog.tif", *options], standalone_mode=False)
    return digest_of_file("cog.tif")


def dask_chunks(threads):
    with rioxarray.open_rasterio(NAME, chunks=600, lock=False) as array:
        return digest(array.compute(num_workers=3))


@contextmanager
def in_environment(**variables):
    os.environ.update(variables)
    yield
    for variable in variables:
        del os.environ[variable]


def report(use, setting, result):
    print(json.dumps([use, setting, result]), flush=True)
    faulthandler.dump_traceback_later(150, exit=True)  # A deadlock ends with its stacks shown.


def use_in_every_way(setting, threads):
    before = get_gdal_config("GDAL_NUM_THREADS")
    for use in (read, checksum, shapes, stats, warped, copy):
        with rasterio.open(NAME) as src:
            assert get_gdal_config("GDAL_NUM_THREADS") == before  # The host keeps its threads.
            report(use.__name__, setting, use(src))
        with ceosgeo.open(scene, **MAP) as src:
            report(use.__name__, setting, use(src))
    for use in (warped_swath, saved_vrt, boundless_on_threads, rio_warp, rio_cogeo, dask_chunks):
        report(use.__name__, setting, use(threads))


faulthandler.enable()
ceosgeo.convert(scene, "saved.vrt", overwrite=True, **MAP)
with rasterio.Env(GDAL_NUM_THREADS=1):
    use_in_every_way("one thread", "1")
for _ in range(int(rounds)):
    with in_environment(GDAL_NUM_THREADS="2"):
        use_in_every_way("variable", "2")
    with rasterio.Env(GDAL_NUM_THREADS="ALL_CPUS"):
        use_in_every_way("all cores", "3")
    with rasterio.Env(GDAL_NUM_THREADS=4, **NO_SIDE_FILES):
        use_in_every_way("no side files", "4")
