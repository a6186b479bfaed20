"""Terrain correction of a 70 km scene at 12.5 m, beside gdalwarp and sarsen."""

import sys

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.rpc import RPC

import ceosgeo
from data_samples.builder.hills import pixel_at, seen_at

from . import products
from .jobs import BIN, CODEC, Job, run
from .products import HILLS, MOUNTAINS, WORK

#: The powers of longitude, latitude and height in each of an RPC's terms.
_TERMS = "000 100 010 001 110 101 011 200 020 002 111 300 120 102 210 030 012 201 021 003"


def _ours(layer, side=5600):
    scene, dem = products.mountains(side)
    line = [scene, WORK / "ours.tif", "--layer", layer, "--dem", dem, "--geoid", "none"]
    return lambda: run(BIN / "ceosgeo", "convert", *line, "--res", 12.5, "--overwrite")


def _gdalwarp(source, *options):
    scene, dem = products.mountains()
    with ceosgeo.open(scene, dem=dem, geoid="none", res=12.5) as src:
        line = ["-t_srs", src.crs, "-te", *src.bounds, "-ts", src.width, src.height]
    line += ["-overwrite", "-multi", "-wo", "NUM_THREADS=ALL_CPUS", "-wm", 1000, "-r", "bilinear"]
    for key, value in (CODEC | {"NUM_THREADS": "ALL_CPUS"}).items():
        line += ["-co", f"{key}={value}"]
    return lambda: run("gdalwarp", *line, *options, "-of", "COG", source, WORK / "peer.tif")


def _source(**profile):
    """Sigma nought in a plain GeoTIFF, which is gdalwarp's fastest input."""
    with ceosgeo.open(products.mountains()[0], "sigma0") as src:
        profile = profile or {"crs": src.crs, "transform": src.transform}
        profile |= {"dtype": "float32", "nodata": np.nan}
        with rasterio.open(
            WORK / "source.tif", "w", "GTiff", *src.shape[::-1], 1, **profile
        ) as out:
            out.write(src.read())
    return WORK / "source.tif"


def _both():
    with rasterio.open(WORK / "ours.tif") as ours, rasterio.open(WORK / "peer.tif") as peer:
        values = np.array([ours.read(1), peer.read(1)])
    return values[:, np.isfinite(values).all(axis=0)]


def _rpcs():
    """Cubics fitted to the builder's geometry."""
    steps = np.random.default_rng(0).uniform(-1, 1, (3, 400))
    lon, lat, height = MOUNTAINS.lon + steps[0] / 2, MOUNTAINS.lat + steps[1] / 2, steps[2] * 4e3
    points = Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, height)
    pixels = pixel_at(MOUNTAINS, *seen_at(MOUNTAINS, np.transpose(points))[1])
    terms = [np.prod(steps.T ** list(map(int, each)), axis=1) for each in _TERMS.split()]
    rows, cols = np.linalg.lstsq(np.transpose(terms), np.transpose(pixels), rcond=None)[0].T
    one = [1.0] + [0.0] * 19
    return RPC(
        *(0, 4e3, MOUNTAINS.lat, 0.5, one, rows.tolist(), 0, 1),
        *(MOUNTAINS.lon, 0.5, one, cols.tolist(), 0, 1),
    )


def flatten():
    def agree(*_):
        """Over all slopes, gamma nought is near sigma nought over the incidence's cosine."""
        ours, peer = _both()
        return 1.1 < np.median(ours) / np.median(peer) < 1.5

    title, peer = "`gamma0` of a 70 km scene, as a process", _gdalwarp(_source())
    return Job(title, "bilinear `gdalwarp`, without terrain", 3, _ours("gamma0"), peer, agree, 3)


def correct():
    def agree(*_):
        return np.corrcoef(_both()[:, ::7])[0, 1] > 0.95

    peer = _gdalwarp(_source(rpcs=_rpcs()), "-rpc", "-to", f"RPC_DEM={products.mountains()[1]}")
    return Job(
        "its `sigma0`, terrain-corrected", "`gdalwarp -rpc`", 1, _ours("sigma0"), peer, agree, 3
    )


def sarsen():
    """On a tenth of the area, for sarsen's sake. Its DEM is made on our grid beforehand."""
    side, out = 1771, WORK / "peer.tif"
    scene, dem = products.mountains(side)
    options = {"dem": dem, "geoid": "none", "res": 12.5}
    with ceosgeo.open(scene, "local_incidence_angle", **options) as src:
        angles, profile = src.read(1), (src.width, src.height, 1, src.crs, src.transform, "float32")
    x, y = profile[4] * (np.indices(angles.shape)[::-1] + 0.5)
    lonlat = Transformer.from_crs(profile[3].to_wkt(), 4326, always_xy=True).transform(x, y)
    with rasterio.open(WORK / "source.tif", "w", "GTiff", *profile) as file:
        file.write(HILLS.height(*lonlat).astype("f4"), 1)

    def agree(*_):
        """Flattened, an even beta nought is the tangent of the incidence, on a slope in range."""
        with rasterio.open(out) as peer:
            theirs = peer.read(1)[:: -int(np.sign(peer.transform.e))]
        both = np.isfinite(theirs) & (angles > 15) & (angles < 60)
        return abs(np.median(theirs[both] / np.tan(np.radians(angles[both]))) - 1) < 0.1

    def peer():
        run(sys.executable, "-m", "benchmarks.by_sarsen", WORK / "source.tif", out, side)

    title = "`gamma0` of a 22 km scene, as a process"
    return Job(title, "sarsen", 0.33, _ours("gamma0", side), peer, agree, 1)


def ard():
    """The whole package, beside the one layer of it that takes the longest."""
    scene, dem = products.dual_mountains()
    options = ["--dem", dem, "--geoid", "none", "--res", 12.5, "--overwrite"]

    def ours():
        return run(BIN / "ceosgeo", "ard", scene, WORK / "nrb", *options).strip()

    def peer():
        run(BIN / "ceosgeo", "convert", scene, WORK / "peer.tif", "--layer", "gamma0", *options)

    def agree(package, _):
        with rasterio.open(f"{package}/hv.tif") as asset, rasterio.open(WORK / "peer.tif") as alone:
            return np.array_equal(asset.read(1), alone.read(2), equal_nan=True)

    title = "`ard` of a 70 km scene of two polarisations, as a process"
    return Job(title, "our `convert` of its `gamma0`", 1.5, ours, peer, agree, 3)


JOBS = (flatten, correct, sarsen, ard)
