"""Statistics of whole orbits on a global grid, beside the usual scripts."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median

import h5py
import numpy as np

import ceosgeo

from . import products
from .jobs import Job, timed
from .memory import measured

GRID = {"dst_crs": 4326, "res": 0.25, "bounds": (-180, -90, 180, 90)}
ROWS, COLS = 720, 1440
TITLE = "count, mean, std, min and max of 30 orbits at 0.25°"


def _paths(count):
    return sorted(products.full_orbits(count).iterdir())


def _ours(paths, **settings):
    stats = ceosgeo.aggregate(paths, "precipRateNearSurface", **GRID, **settings)
    return {name: variable.values.ravel() for name, variable in stats.items()}


def _observed(path):
    """Read the longitude, latitude and rain of the pixels that have a value, in good scans."""
    with h5py.File(path) as root:
        lon = root["FS/Longitude"][:]
        lat = root["FS/Latitude"][:]
        rain = root["FS/SLV/precipRateNearSurface"][:]
        is_good = root["FS/scanStatus/dataQuality"][:] == 0
    is_observed = (rain >= 0) & is_good[:, None]
    return [values[is_observed].astype(float) for values in (lon, lat, rain)]


def _finished(count, total, squares, least, most):
    with np.errstate(invalid="ignore"):
        mean = total / count
        std = np.sqrt(np.maximum(squares / count - mean**2, 0))
    least[count == 0] = np.nan
    most[count == 0] = np.nan
    return {"count": count, "mean": mean, "std": std, "min": least, "max": most}


def _by_bincount(paths):
    size = ROWS * COLS
    count = np.zeros(size, int)
    total, squares = np.zeros((2, size))
    least = np.full(size, np.inf)
    most = np.full(size, -np.inf)
    for path in paths:
        lon, lat, rain = _observed(path)
        cells = ((90 - lat) * 4).astype(int) * COLS + ((lon + 180) * 4).astype(int) % COLS
        count += np.bincount(cells, minlength=size)
        total += np.bincount(cells, rain, size)
        squares += np.bincount(cells, rain**2, size)
        np.minimum.at(least, cells, rain)
        np.maximum.at(most, cells, rain)
    return _finished(count, total, squares, least, most)


def _by_buckets(paths):
    import dask.array
    from pyresample.bucket import BucketResampler
    from pyresample.geometry import AreaDefinition

    area = AreaDefinition("", "", "", "EPSG:4326", COLS, ROWS, GRID["bounds"])
    sums = np.zeros((3, ROWS, COLS))
    least, most = np.full((2, ROWS, COLS), np.nan)
    for path in paths:
        lon, lat, rain = map(dask.array.from_array, _observed(path))
        buckets = BucketResampler(area, lon, lat)
        *own_sums, own_least, own_most = dask.compute(
            buckets.get_count(),
            buckets.get_sum(rain),
            buckets.get_sum(rain**2),
            buckets.get_min(rain),
            buckets.get_max(rain),
        )
        sums += own_sums
        least = np.fmin(least, own_least)
        most = np.fmax(most, own_most)
    return _finished(*sums.reshape(3, -1), least.ravel(), most.ravel())


def _agree(ours, peer, cells_allowed=0):
    is_same = [np.isclose(ours[name], peer[name], atol=1e-6, equal_nan=True) for name in peer]
    return np.count_nonzero(~np.all(is_same, axis=0)) <= cells_allowed


def aggregate():
    paths = _paths(30)
    peer = partial(_by_bincount, paths)
    return Job(TITLE, "h5py and `np.bincount`", 1.0, partial(_ours, paths), peer, _agree)


def aggregate_buckets():
    paths = _paths(30)
    peer = partial(_by_buckets, paths)
    # A pixel on the very edge of a cell, or at 180°, may go either way there.
    agree = partial(_agree, cells_allowed=20)
    return Job(TITLE, "h5py and pyresample's buckets", 0.33, partial(_ours, paths), peer, agree, 1)


def report():
    """Print how memory grows with the orbits, and the gain from a second core."""
    print("\n| `aggregate` | time | peak memory |\n|---|---|---|")
    for count in (30, 300):
        folder = str(products.full_orbits(count))
        seconds, peak = measured(f"import ceosgeo; ceosgeo.aggregate({folder!r}, **{GRID})")
        print(f"| {count} orbits, as a process | {seconds:.1f} s | {peak:,.0f} MB |", flush=True)

    cores = sorted(os.sched_getaffinity(0))
    paths = _paths(30)
    try:
        os.sched_setaffinity(0, cores[:1])
        alone = _median_time(paths)
        os.sched_setaffinity(0, cores[:2])
        times = {"one core": alone, "two cores, by threads": _median_time(paths)}
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            times["two cores, by a pool of processes"] = _median_time(paths, executor=pool)
    finally:
        os.sched_setaffinity(0, cores)
    print("\n| `aggregate` of 30 orbits | time | gain |\n|---|---|---|")
    for title, seconds in times.items():
        print(f"| {title} | {seconds:.2f} s | {alone / seconds:.1f} × |", flush=True)


def _median_time(paths, **settings):
    work = partial(_ours, paths, **settings)
    work()  # This starts the workers.
    return median(timed(work) for _ in range(3))


JOBS = (aggregate, aggregate_buckets)
