"""Speckle filters beside SciPy, OTB and polsartools."""

import os
import shutil

import numpy as np
import rasterio

import ceosgeo

from . import products
from .jobs import BIN, Job, read, run, sar_ceos
from .products import MOUNTAINS, WORK


def _close(ours, theirs, decibels):
    """Each takes the weight from another paper, so the pixels agree only on the whole."""
    return abs(np.nanmedian(10 * np.log10(ours[9:-9, 9:-9] / theirs[9:-9, 9:-9]))) < decibels


def _same_files(peer, decibels):
    with rasterio.open(WORK / "ours.tif") as ours, rasterio.open(peer) as theirs:
        return _close(ours.read(1), theirs.read(1), decibels)


def lee():
    from scipy.ndimage import uniform_filter

    image = next(products.mountains()[0].glob("IMG*"))

    def peer():
        power = sar_ceos(image, out_dtype="float32") ** 2 * np.float32(
            10 ** (MOUNTAINS.factor / 10)
        )
        mean = uniform_filter(power, 7)
        scene = np.maximum(uniform_filter(power * power, 7) / 1.25 - mean * mean, 0)
        return mean + scene / (scene + 0.25 * mean * mean) * (power - mean)

    return Job(
        "Lee 7 × 7 on a 70 km scene",
        "`SAR_CEOS`, then SciPy's `uniform_filter`",
        0.33,
        lambda: read(image, "sigma0", speckle="lee"),
        peer,
        lambda ours, theirs: np.allclose(ours[3:-3, 3:-3], theirs[3:-3, 3:-3], rtol=1e-3),
    )


def _filtering(scene, layer, method):
    line = [BIN / "ceosgeo", "convert", scene, WORK / "ours.tif", "--overwrite", "--layer", layer]
    return lambda: run(*line, "--speckle", method)


def otb():
    if not shutil.which("otbcli_Despeckle"):
        return None
    scene = products.mountains()[0]
    ceosgeo.convert(
        scene,
        plain := WORK / "power.tif",
        "sigma0",
        overwrite=True,
        creation_options={"COMPRESS": "NONE"},
    )
    line = ["otbcli_Despeckle", "-in", plain, "-out", WORK / "peer.tif", "-filter", "lee"]
    return Job(
        "refined Lee 7 × 7 on it, as a process",
        "OTB's plain Lee",
        0.33,
        _filtering(scene, "sigma0", "refined-lee"),
        lambda: run(*line, "-filter.lee.rad", 3, "-filter.lee.nblooks", 4),
        lambda *_: _same_files(WORK / "peer.tif", 0.1),
        rounds=3,
    )


def polsartools():
    """It needs GDAL's bindings, so CEOSGEO_BENCH_POLSARTOOLS may name another Python."""
    python = os.environ.get("CEOSGEO_BENCH_POLSARTOOLS")
    if not python:
        return None
    scene, folder = products.dual_slc(), WORK / "polsar/C2"
    folder.mkdir(parents=True, exist_ok=True)
    for band in ceosgeo.identify(scene).layers["covariance"].bands:
        options = {"bands": band, "overwrite": True, "creation_options": {"COMPRESS": "NONE"}}
        ceosgeo.convert(scene, folder / f"{band}.tif", "covariance", **options)
    arguments = f"{str(folder)!r}, 7, max_workers={os.cpu_count()}"
    script = f"import polsartools; polsartools.filter_refined_lee({arguments})"
    return Job(
        "refined Lee 7 × 7 on C2 of 4,640 × 4,096, as a process",
        "polsartools",
        0.33,
        _filtering(scene, "covariance", "refined-lee"),
        lambda: run(python, "-c", script),
        lambda *_: _same_files(next(folder.parent.glob("*7x7/**/C11.tif")), 0.5),
        rounds=1,
    )


JOBS = (lee, otb, polsartools)
