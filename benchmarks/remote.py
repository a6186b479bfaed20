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

_DELAY = 0.05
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
    shutil.rmtree(folder := WORK / "download", ignore_errors=True)
    folder.mkdir()
    for url in urls:
        with urlopen(url) as reply, open(folder / url.rpartition("/")[2], "wb") as file:
            shutil.copyfileobj(reply, file, 2**20)
    return folder


def _measured(work):
    """Run `work(origin)` on a server of its own, of which GDAL has nothing in its cache."""
    command = [sys.executable, "-m", "tests.sources.servers", str(WORK), str(_DELAY)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        origin, start = server.stdout.readline().decode().strip(), time.perf_counter()
        with rasterio.Env(**_GDAL):
            value = work(origin)
        seconds = time.perf_counter() - start
        with urlopen(f"{origin}/counts") as reply:
            requests, size = map(int, reply.read().split())
    return value, f"{requests:,} / {size / 1e6:,.1f} MB / {seconds:.2f} s"


def _row(title, ours, gdals, files, image):
    names = [each.relative_to(WORK).as_posix() for each in files]
    ours(files[0])  # So that no import or compilation is timed.
    values, cells = zip(
        _measured(lambda origin: ours(f"{origin}/{names[0]}")),
        _measured(lambda origin: gdals(image.format(origin))),
        _measured(lambda origin: ours(_downloaded(f"{origin}/{name}" for name in names))),
        strict=True,
    )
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
