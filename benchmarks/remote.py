"""Requests, bytes and time on a loopback server that adds 50 ms to each request."""

import os
import shutil
import subprocess
import sys
import time
from urllib.request import urlopen

import numpy as np
import rasterio
import rasterio.shutil

import ceosgeo

from . import products
from .products import WORK

_DELAY, _ROUNDS = 0.05, 7
_WINDOW = ((6000, 6512), (5000, 5512))
#: Without a listing, GDAL asks for each file beside the image by name, as ceosgeo does.
_GDAL = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE"}


def _window(src):
    with src:
        return src.read(1, window=_WINDOW)


def _jobs():
    """Each job as ceosgeo does it, and as GDAL does."""
    ours, peer = WORK / "ours.tif", WORK / "peer.tif"

    def corners(name):
        with rasterio.open(name) as src:
            return src.gcps

    return {
        "footprint": (ceosgeo.footprint, corners),
        "512 × 512 window": (
            lambda path: _window(ceosgeo.open(path, "amplitude")),
            lambda name: _window(rasterio.open(name)),
        ),
        "whole conversion": (
            lambda path: ceosgeo.convert(path, ours, "amplitude", overwrite=True),
            lambda name: rasterio.shutil.copy(
                name, peer, driver="COG", COMPRESS="DEFLATE", NUM_THREADS="ALL_CPUS"
            ),
        ),
    }


def _downloaded(urls):
    (folder := WORK / "download").mkdir()
    for url in urls:
        with urlopen(url) as reply, open(folder / url.rpartition("/")[2], "wb") as file:
            shutil.copyfileobj(reply, file, 2**20)
    return folder


def _measured(work, rate=0):
    """Run `work(origin)` on a server of its own, of which GDAL has nothing in its cache."""
    shutil.rmtree(WORK / "download", ignore_errors=True)
    (WORK / "ours.tif").unlink(missing_ok=True)
    command = [sys.executable, "-m", "tests.sources.servers", str(WORK), str(_DELAY), str(rate)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        origin, start = server.stdout.readline().decode().strip(), time.perf_counter()
        with rasterio.Env(**_GDAL):
            value = work(origin)
        seconds = time.perf_counter() - start
        with urlopen(f"{origin}/counts") as reply:
            requests, size = map(int, reply.read().split())
    return value, seconds, f"{requests:,} / {size / 1e6:,.1f} MB / {seconds:.2f} s"


def _row(title, ours, gdals, files, image, rate=0):
    names = [each.relative_to(WORK).as_posix() for each in files]
    ours(files[0])  # So that no import or compilation is timed.
    ways = (
        lambda origin: ours(f"{origin}/{names[0]}"),
        lambda origin: gdals(image.format(origin)),
        lambda origin: ours(_downloaded(f"{origin}/{name}" for name in names)),
    )
    # GDAL is slower by so much that one run of it tells.
    runs = [[_measured(way, rate) for way in ways]]
    for _ in range(_ROUNDS - 1):
        runs.append([_measured(ways[0], rate), runs[0][1], _measured(ways[2], rate)])
    middles = [sorted(way, key=lambda run: run[1])[_ROUNDS // 2] for way in zip(*runs, strict=True)]
    values, _, cells = zip(*middles, strict=True)
    if "window" in title and not all(np.array_equal(values[0], each) for each in values):
        sys.exit(f"{title}: the pixels differ")
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def report():
    os.environ["no_proxy"] = "127.0.0.1"
    image, archive = products.image(), products.zipped()
    inner = f"{archive.relative_to(WORK).as_posix()}/{image.parent.name}/{image.name}"
    forms = {
        "files": (
            sorted(image.parent.iterdir()),
            f"/vsicurl/{{}}/{image.relative_to(WORK).as_posix()}",
        ),
        "zip": ([archive], f"/vsizip//vsicurl/{{}}/{inner}"),
    }
    print("\n| requests / bytes / time | ceosgeo | GDAL's `/vsicurl/` | download first |")
    print("|---|---|---|---|")
    for form, place in forms.items():
        for title, job in _jobs().items():
            _row(f"{title}, {form}", *job, *place)
        _row(f"the same at 1 Gbit/s, {form}", *_jobs()["whole conversion"], *place, rate=125e6)
