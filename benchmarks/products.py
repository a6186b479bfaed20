"""Synthetic products of real size, written once into the work folder."""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, Slc, as_zip

WORK = Path(os.environ.get("CEOSGEO_BENCH_DIR") or Path(tempfile.gettempdir()) / "ceosgeo-bench")
SCENE = Geocoded(rows=12_800, cols=11_200, spacing=6.25, full_leader=True)
ORBIT = Granule(scans=7925, phase=-90, noisy=True)


def _once(name, write):
    folder = WORK / name
    if not (WORK / f"{name}.done").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        write(folder)
        (WORK / f"{name}.done").touch()
    return folder


def _only(folder):
    return next(folder.iterdir())


def scene():
    return _only(_once("scene", SCENE.write))


def image():
    return next(scene().glob("IMG*"))


def zipped():
    return _only(_once("zip", lambda into: as_zip(Path(shutil.copytree(scene(), into / SCENE.id)))))


def strip(rows):
    """As wide as a scene. The fill is left out, so that every length has the same share of it."""
    return _only(_once(f"strip{rows}", replace(SCENE, rows=rows, rotated=True).write))


def slc():
    return _only(_once("slc", Slc(rows=18_432, cols=4640, full_leader=True).write))


def orbit():
    return _only(_once("orbit", ORBIT.write))


def archive():
    """A thousand scenes with few, coarse pixels, as neither side of that job reads any."""

    def write(folder):
        for number in range(1000):
            place = {"lon": 100 + number % 40, "lat": 10 + number // 40, "frame": number}
            Geocoded(rows=128, cols=112, spacing=625, **place).write(folder)

    return _once("archive", write)
