"""Mosaics and samples of many products, beside the usual scripts."""

import h5py
import numpy as np
import rasterio

import ceosgeo

from . import products
from .jobs import BIN, Job, gdalwarp_onto, run, same_files
from .products import WORK

RAIN = "FS/SLV/precipRateNearSurface"
WORLD = (-180, -90, 180, 90)


def _read(path):
    with h5py.File(path) as root:
        return [root[name][:] for name in ("FS/Longitude", "FS/Latitude", RAIN)]


def mosaic():
    scenes, vrts = products.neighbours(), []
    for number, scene in enumerate(ceosgeo.find(scenes, datetime="../..")):
        ceosgeo.convert(scene, vrt := WORK / f"scene{number}.vrt", overwrite=True)
        vrts.append(vrt)
    ours = [BIN / "ceosgeo", "mosaic", scenes, WORK / "ours.tif", "--method", "last", "--overwrite"]
    run(*ours)
    with rasterio.open(WORK / "ours.tif") as src:
        line = gdalwarp_onto(src)
    return Job(
        "a mosaic of 6 scenes in two zones, as a process",
        "`gdalwarp -multi` on their VRTs",
        0.5,
        lambda: run(*ours),
        lambda: run(*line, *vrts, WORK / "peer.tif"),
        lambda *_: same_files(WORK / "ours.tif", WORK / "peer.tif", 0.98),
        rounds=3,
    )


def orbits():
    import dask.array
    from pyresample.bucket import BucketResampler
    from pyresample.geometry import AreaDefinition

    paths = sorted(products.orbits(30).iterdir())

    def peer():
        area, sums, counts = AreaDefinition("", "", "", "EPSG:4326", 1440, 720, WORLD), 0, 0
        for path in paths:
            lon, lat, rain = map(dask.array.from_array, _read(path))
            buckets = BucketResampler(area, lon, lat)
            more = dask.compute(buckets.get_sum(rain), buckets.get_count())
            sums, counts = sums + more[0], counts + more[1]
        return np.where(counts, sums / np.maximum(counts, 1), np.nan)

    def ours():
        grid = {"dst_crs": 4326, "res": 0.25, "bounds": WORLD}
        ceosgeo.mosaic(paths, WORK / "ours.tif", method="mean", overwrite=True, **grid)
        with rasterio.open(WORK / "ours.tif") as src:
            return src.read(1)

    def agree(mean, theirs):
        same_cells = (np.isnan(mean) == np.isnan(theirs)).mean() > 0.999
        return same_cells and abs(np.nanmean(mean) / np.nanmean(theirs) - 1) < 0.02

    return Job(
        "30 orbits to a mean at 0.25°", "h5py and pyresample's buckets", 0.7, ours, peer, agree, 3
    )


def gauges():
    from scipy.spatial import cKDTree

    paths, random = sorted(products.orbits(30).iterdir()), np.random.default_rng(0)
    points = random.uniform((-180, -60), (180, 60), (1000, 2))

    def vectors(lon, lat):
        lon, lat = np.radians(lon.ravel(), dtype=float), np.radians(lat.ravel(), dtype=float)
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def peer():
        found = {}
        for path in paths:
            lon, lat, rain = _read(path)
            apart, pixels = cKDTree(vectors(lon, lat)).query(
                vectors(*points.T), distance_upper_bound=3.5 / 6371
            )
            found |= {(at, path.stem): rain.flat[pixels[at]] for at in np.flatnonzero(apart < 1)}
        return found

    def ours():
        return {
            (row["point"], row["product"]): row["value"] for row in ceosgeo.sample(paths, points)
        }

    def agree(rows, theirs):
        return len(rows.items() & theirs.items()) > 0.97 * max(len(rows), len(theirs)) > 0

    return Job(
        "1,000 points in those orbits", "h5py and SciPy's kd-tree", 0.5, ours, peer, agree, 3
    )


JOBS = (mosaic, orbits, gauges)
