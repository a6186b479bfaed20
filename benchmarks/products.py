"""Synthetic products of real size, written once into the work folder."""

import os
import re
import shutil
import tempfile
from dataclasses import replace
from datetime import timedelta
from itertools import cycle
from pathlib import Path

import h5py
import numpy as np

from data_samples.builder.dpr import Granule
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, Slc, as_zip

WORK = Path(os.environ.get("CEOSGEO_BENCH_DIR") or Path(tempfile.gettempdir()) / "ceosgeo-bench")
SCENE = Geocoded(rows=12_800, cols=11_200, spacing=6.25, full_leader=True)
ORBIT = Granule(scans=7925, phase=-90, noisy=True)
MOUNTAINS = Geocoded(rows=5600, cols=5600, spacing=12.5, rotated=True)
#: North-up, as the zonal tools take no other grid.
FRAME = replace(MOUNTAINS, rotated=False)
HILLS = Hills(
    bells=((0, 0, 3000, 6000), (20e3, 15e3, 1500, 2500), (-18e3, -9e3, 2e3, 4e3)), ridges=0.1
)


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


def dual_slc():
    return _only(_once("dual", Slc(rows=4096, cols=4640, polarisations=("HH", "HV")).write))


def alos_2():
    scene = replace(SCENE, satellite="ALOS-2", rows=32_000, cols=27_000, spacing=2.5)
    return _only(_once("alos2", scene.write))


def dem():
    return _only(_once("dem", lambda folder: HILLS.write_dem(folder / "dem.tif", 48_000)))


def dates(count):
    """Six dates of one frame, and up to 54 more products that share their image files."""
    scenes = []
    for number in range(60):
        copy, date = divmod(number, 6)
        time = FRAME.time + timedelta(days=46 * date)
        orbit_number = FRAME.orbit_number + 671 * date + copy
        scenes.append(replace(FRAME, time=time, orbit_number=orbit_number, filled=not copy))

    def write(folder):
        images = [next(scene.write(folder).glob("IMG*")) for scene in scenes]
        for image, model in zip(images[6:], cycle(images[:6]), strict=False):
            image.unlink()
            image.hardlink_to(model)

    folder = _once("dates", write)
    return [str(folder / scene.id) for scene in scenes[:count]]


def mountains(side=5600):
    """A scene, and a DEM at 1 second of arc."""
    scene = _once(f"mountains{side}", replace(MOUNTAINS, rows=side, cols=side).write)
    return _only(scene), dem()


def dual_mountains():
    """That scene with two polarisations, and its DEM."""
    scene = _once("dual-mountains", replace(MOUNTAINS, polarisations=("HH", "HV")).write)
    dem = _once("dem", lambda folder: HILLS.write_dem(folder / "dem.tif", 48_000))
    return _only(scene), _only(dem)


def orbit():
    return _only(_once("orbit", ORBIT.write))


def archive():
    """A thousand scenes with few, coarse pixels, as neither side of that job reads any."""

    def write(folder):
        for number in range(1000):
            place = {"lon": 100 + number % 40, "lat": 10 + number // 40, "frame": number}
            Geocoded(rows=128, cols=112, spacing=625, **place).write(folder)

    return _once("archive", write)


def neighbours():
    """Two rows of three 70 km scenes that overlap, across the edge of a UTM zone."""

    def write(folder):
        for number in range(6):
            place = {"lon": 137.7 + 0.55 * (number % 3), "lat": 35.4 + 0.45 * (number // 3)}
            time = SCENE.time + timedelta(days=number)
            Geocoded(rows=5600, cols=5600, frame=number, time=time, **place).write(folder)

    return _once("neighbours", write)


def passes(count):
    """Passes along one track, each of three 50 km frames that overlap."""

    def write(folder):
        for number in range(3 * count):
            cycle_number, frame = divmod(number, 3)
            Geocoded(
                rows=2000,
                cols=2000,
                spacing=25.0,
                lon=138.7 - 0.07 * frame,
                lat=35.0 + 0.32 * frame,
                frame=680 + 10 * frame,
                orbit_number=1000 + 671 * cycle_number,
                time=SCENE.time + timedelta(days=46 * cycle_number, seconds=6 * frame),
            ).write(folder)

    return _once(f"passes{count}", write)


def orbits(count):
    """Whole orbits of surface rain, one after another."""

    def write(folder):
        for number in range(count):
            time = ORBIT.time + timedelta(minutes=92.5 * number)
            place = {"node": 120 - 23.5 * number, "orbit_number": number + 1, "time": time}
            replace(ORBIT, algorithm="2AKu", **place).write(folder)

    return _once(f"orbits{count}", write)


def full_orbits(count):
    """Orbits of surface rain with as many variables as a real granule.

    The first 30 are computed. The rest are those again, at later dates and under later numbers.
    """

    def write(folder):
        is_first_30 = count <= 30
        models = sorted((orbits(30) if is_first_30 else full_orbits(30)).iterdir())
        for number in range(count):
            years_later, index = divmod(number, len(models))
            path = shutil.copy(models[index], folder / f"{number:03d}.HDF5")
            with h5py.File(path, "r+") as root:
                _renumber(root, number + 1, years_later)
                if is_first_30:
                    _add_showers(root, number)
                    _add_unread_variables(root)

    return _once(f"full_orbits{count}", write)


def _renumber(root, orbit_number, years_later):
    header = root.attrs["FileHeader"].decode()
    header = header.replace("FileName=", f"FileName={orbit_number}.")
    header = re.sub(r"GranuleNumber=\d+", f"GranuleNumber={orbit_number}", header)
    root.attrs["FileHeader"] = np.bytes_(header)
    root["FS/ScanTime/Year"][:] += years_later


def _add_showers(root, seed):
    """Let it rain in a twentieth of the pixels, as in a real orbit."""
    rain = root["FS/SLV/precipRateNearSurface"]
    random = np.random.default_rng(seed)
    is_raining = np.repeat(random.random((rain.shape[0], 7)) < 0.05, 7, axis=1)
    rain[:] = is_raining * random.lognormal(0, 1, rain.shape)


def _add_unread_variables(root):
    """Add variables that have attributes and no values, up to the 130 of a real granule."""
    model = root["FS/SLV/precipRateNearSurface"]
    for number in range(110):
        group = ("CSF", "PRE", "SLV", "SRT", "VER")[number % 5]
        dataset = root.create_dataset_like(f"FS/{group}/other{number}", model)
        dataset.attrs.update(model.attrs)
