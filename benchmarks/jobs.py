"""Each job, done by ceosgeo and by its peer, with a check that the two results agree."""

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import NotGeoreferencedWarning

import ceosgeo

from . import products
from .products import SCENE, WORK

BIN = Path(sys.executable).parent
CODEC = {"COMPRESS": "DEFLATE", "LEVEL": "1", "SPARSE_OK": "YES"}
WINDOW = ((6000, 6512), (5000, 5512))


@dataclass
class Job:
    title: str
    peer_name: str
    target: float | None
    ours: Callable
    peer: Callable
    agree: Callable
    rounds: int = 5


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run(*line):
    return subprocess.run(list(map(str, line)), check=True, capture_output=True, text=True).stdout


def alike(ours, peer):
    return np.allclose(ours, peer, atol=1e-4, equal_nan=True)


def read(path, layer=None, window=None, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read(1, window=window)


def sar_ceos(image, window=None, **options):
    """One large read is the faster setting for a whole band, and GDAL's own choice for a window."""
    settings = {} if window else {"GDAL_ONE_BIG_READ": "YES"}
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(**settings),
        rasterio.open(image, driver="SAR_CEOS") as src,
    ):
        return src.read(1, window=window, **options)


def decibels_by_numpy(image):
    values = sar_ceos(image, out_dtype="float32")
    values[values == 0] = np.nan
    np.log10(values, out=values)
    values *= 20
    values += SCENE.factor
    return values


def cog_by_numpy(image, out, crs, transform, codec=CODEC):
    values = decibels_by_numpy(image)
    profile = {"height": SCENE.rows, "width": SCENE.cols, "count": 1, "dtype": "float32"}
    profile |= {"crs": crs, "transform": transform, "nodata": np.nan, "NUM_THREADS": 2}
    with rasterio.open(out, "w", driver="COG", RESAMPLING="AVERAGE", **profile, **codec) as dst:
        dst.write(values, 1)
    return out


def same_files(ours, peer, share=1.0):
    with rasterio.open(ours) as first, rasterio.open(peer) as second:
        same = np.isclose(first.read(1), second.read(1), atol=1e-4, equal_nan=True)
        return first.transform.almost_equals(second.transform) and same.mean() >= share


def band():
    image = products.image()
    return Job(
        "read a level 1.5 band",
        "`SAR_CEOS`",
        0.6,
        lambda: read(image),
        lambda: sar_ceos(image),
        alike,
    )


def plain():
    image = products.image()

    def agree(ours, data):
        return np.array_equal(ours, data[720:].view(">u2").reshape(SCENE.rows, -1)[:, 96:])

    return Job(
        "the same",
        "a plain read of the file",
        None,
        lambda: read(image),
        lambda: np.fromfile(image, "u1"),
        agree,
    )


def decibels():
    image = products.image()
    return Job(
        "read it as `sigma0_db`",
        "`SAR_CEOS`, then NumPy in place",
        0.8,
        lambda: read(image, "sigma0_db"),
        lambda: decibels_by_numpy(image),
        alike,
    )


def window():
    image = products.image()
    return Job(
        "open, and read 512 × 512",
        "`SAR_CEOS`",
        2,
        lambda: read(image, window=WINDOW),
        lambda: sar_ceos(image, WINDOW),
        alike,
        rounds=51,
    )


def converted(image, layer, **options):
    ceosgeo.convert(image, WORK / "ours.tif", layer, overwrite=True, **options)
    return WORK / "ours.tif"


def cog(options=None):
    codec = options | {"SPARSE_OK": "YES"} if options else CODEC
    image = products.image()
    with ceosgeo.open(image) as src:
        grid = src.crs, src.transform
    return Job(
        "`sigma0_db` to a COG",
        "that script and rasterio's COG driver",
        0.33,
        lambda: converted(image, "sigma0_db", creation_options=options),
        lambda: cog_by_numpy(image, WORK / "peer.tif", *grid, codec),
        same_files,
        rounds=7,
    )


def gdalwarp_onto(src):
    """The command that writes a COG on this dataset's grid, without its files."""
    grid = ["-t_srs", src.crs, "-te", *src.bounds, "-ts", src.width, src.height, "-et", 0.01]
    threads = ["-multi", "-wo", "NUM_THREADS=ALL_CPUS", "-wm", 1000]
    options = CODEC | {"NUM_THREADS": "ALL_CPUS", "OVERVIEW_RESAMPLING": "AVERAGE"}
    creation = [word for name, value in options.items() for word in ("-co", f"{name}={value}")]
    return ["gdalwarp", "-overwrite", *threads, *grid, "-of", "COG", *creation]


def reproject():
    """gdalwarp gets our VRT, as GDAL alone finds no map grid in the product."""
    image, source = products.image(), WORK / "scene.vrt"
    ceosgeo.convert(image, source, overwrite=True)
    with ceosgeo.open(image, dst_crs="EPSG:4326") as src:
        line = gdalwarp_onto(src)
    command = [
        BIN / "ceosgeo",
        "convert",
        image,
        WORK / "ours.tif",
        "--dst-crs",
        "EPSG:4326",
        "--overwrite",
    ]
    return Job(
        "reproject a scene to EPSG:4326, as a process",
        "`gdalwarp -multi`",
        0.33,
        lambda: run(*command),
        lambda: run(*line, source, WORK / "peer.tif"),
        lambda *_: same_files(WORK / "ours.tif", WORK / "peer.tif", 0.98),
        rounds=7,
    )


def grid():
    from pyresample import geometry, kd_tree

    path, world = products.orbit(), (-180, -90, 180, 90)

    def peer():
        with h5py.File(path) as root:
            lon, lat, power = (
                root[f"FS/{e}"][:] for e in ("Longitude", "Latitude", "Receiver/noisePower")
            )
        area = geometry.AreaDefinition("", "", "", "EPSG:4326", 7200, 3600, world)
        values = (power / 100).astype("f4")
        options = {"fill_value": np.nan, "reduce_data": False}
        return kd_tree.resample_nearest(
            geometry.SwathDefinition(lon, lat), values, area, 4000, **options
        )

    def agree(ours, theirs):
        return (ours == theirs)[np.isfinite(ours) | np.isfinite(theirs)].mean() > 0.99

    def ours():
        return read(path, "noisePower", res=0.05, bounds=world)

    return Job("grid a DPR orbit to the globe at 0.05°", "pyresample", 0.1, ours, peer, agree)


def info():
    image = products.image()
    return Job(
        "`ceosgeo info`, as a process",
        "`rio info`",
        1.5,
        lambda: json.loads(run(BIN / "ceosgeo", "info", "--json", image))["layers"][0]["shape"][1:],
        lambda: json.loads(run(BIN / "rio", "info", image))["shape"],
        alike,
        rounds=11,
    )


def granule():
    path = products.orbit()
    ours = "import ceosgeo; v = ceosgeo.open(p, 'echoPower').read(); print(v[:200, 4000, 20].sum())"
    peer = (
        "import gpm; d = gpm.open_granule_dataset(p, scan_mode='FS', variables=['echoPower']); "
        "v = d['echoPower'].transpose('range', 'along_track', 'cross_track').values; "
        "print(v[:200, 4000, 20].sum())"
    )

    def process(script):
        return lambda: float(run(sys.executable, "-c", f"p = {str(path)!r}; {script}").split()[-1])

    return Job(
        "read an orbit's `echoPower`, as a process",
        "gpm-api",
        0.2,
        process(ours),
        process(peer),
        alike,
        3,
    )


def footprints():
    archive = products.archive()

    def ours():
        features = json.loads(run(BIN / "ceosgeo", "footprint", archive))["features"]
        return [np.reshape(each["bbox"], (2, 2)).mean(axis=0) for each in features]

    def peer():
        reports = [json.loads(run("gdalinfo", "-json", e)) for e in sorted(archive.glob("*/IMG*"))]
        return [[(p["x"], p["y"]) for p in each["gcps"]["gcpList"]][1] for each in reports]

    def agree(centres, top_middles):
        return np.allclose(np.add(centres, [0, 0.361]), top_middles, atol=0.02)

    return Job(
        "footprints of 1,000 products, as processes",
        "`gdalinfo -json` on each",
        0.1,
        ours,
        peer,
        agree,
        1,
    )


JOBS = (band, plain, decibels, window, cog, reproject, grid, info, granule, footprints)
