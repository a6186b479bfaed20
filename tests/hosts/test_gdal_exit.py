"""A script ends quietly, whatever it leaves open or running."""

import subprocess
import sys

import pytest

from data_samples.builder.dpr import Granule

PROLOGUE = """
import atexit, sys, threading
at_exit = []
atexit.register(lambda: [call() for call in at_exit])
import ceosgeo, numpy, rasterio, rasterio.warp
from rasterio.vrt import WarpedVRT
request = {"path": sys.argv[1], "layer": "Latitude", "res": 0.004}
name = ceosgeo.vsi_path(**request)
"""

LEFT_OPEN = """
import rioxarray
plain, own = rasterio.open(name), ceosgeo.open(**request)
warped = WarpedVRT(rasterio.open(name), crs="EPSG:3857")
array = rioxarray.open_rasterio(name)
array.load()
for dataset in (plain, own, warped):
    dataset.read()
"""

IDLE_DAEMON = "threading.Thread(target=threading.Event().wait, daemon=True).start()"

READING_DAEMONS = """
def read_plain():
    with rasterio.open(name) as src:
        src.read()

def read_own(src=ceosgeo.open(**request)):
    src.read()
    src.read(out_dtype="f8")

def warp():
    with rasterio.open(name) as src:
        rasterio.warp.reproject(
            rasterio.band(src, 1), numpy.empty(src.shape, "f4"), num_threads=2,
            dst_crs=src.crs, dst_transform=src.transform,
        )

def repeat(read, has_read):
    while True:
        read()
        has_read.set()

for read in (read_plain, read_own, warp):
    has_read = threading.Event()
    threading.Thread(target=repeat, args=(read, has_read), daemon=True).start()
    has_read.wait()
"""

LATE_READERS = """
src = ceosgeo.open(**request)
expected = src.read().tobytes()

def read_again():
    print(src.read().tobytes() == expected)

def read_after_the_main_thread():
    threading.main_thread().join()
    read_again()

threading.Thread(target=read_after_the_main_thread).start()
at_exit.append(read_again)
"""


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        pytest.param(LEFT_OPEN, "", id="left open"),
        pytest.param(LEFT_OPEN + IDLE_DAEMON, "", id="left open beside a daemon"),
        pytest.param(READING_DAEMONS, "", id="reading daemons"),
        pytest.param(LATE_READERS, "True\nTrue\n", id="late readers"),
    ],
)
def test_a_script_ends_quietly(tmp_path, monkeypatch, script, printed):
    monkeypatch.setenv("GDAL_NUM_THREADS", "2")
    granule = Granule(algorithm="2AKu", scans=20).write(tmp_path)
    line = [sys.executable, "-c", PROLOGUE + script, granule]
    done = subprocess.run(line, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr, done.stdout) == (0, "", printed)
