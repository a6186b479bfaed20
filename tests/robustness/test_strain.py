"""Forks, signals, rival writers and damaged caches."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, as_tar
from tests.maps import assert_shows_the_counts
from tests.sources.servers import Server

COMMAND = Path(sys.executable).with_name("ceosgeo")
FORKS = """
import os, sys, ceosgeo, h5py, numpy as np
with h5py.File(sys.argv[1]) as root:
    truth = root["FS/Receiver/echoPower"][:, :, 99] / 100
src = ceosgeo.open(sys.argv[1], bands=100)
src.read(window=((0, 1), (0, 49)))
for seed in range(4):
    if os.fork() == 0:
        rows = np.random.default_rng(seed).permutation(len(truth))
        lines = [src.read(1, window=((row, row + 1), (0, 49))) for row in rows]
        os._exit(int(not np.allclose(np.vstack(lines), truth[rows])))
sys.exit(any([os.wait()[1] for _ in range(4)]))
"""


def test_forked_workers_share_no_open_file(tmp_path):
    path = Granule(scans=320, noisy=True).write(tmp_path)
    assert subprocess.run([sys.executable, "-c", FORKS, path], timeout=120).returncode == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_a_job_that_waits_for_a_server_with_its_workers(tmp_path, number):
    paths = [as_tar(Geocoded(frame=frame, rows=3000, cols=900).write(tmp_path)) for frame in (1, 2)]
    server, is_waiting, is_over = Server(tmp_path), threading.Event(), threading.Event()
    out = tmp_path / "out"
    server.hook = lambda _: any(out.glob(".ceosgeo*")) and (is_waiting.set() or is_over.wait(60))
    line = [COMMAND, "convert", *map(server.url, paths), out, "--jobs", "2"]
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    # A shell's background job ignores SIGINT, and its children inherit that.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(line, stderr=subprocess.PIPE, env=environment, preexec_fn=listen) as job:
        try:
            assert is_waiting.wait(60)
            job.send_signal(number)
            # The pipe closes only when the workers have ended too.
            assert b"Traceback" not in job.communicate(timeout=10)[1]
        finally:
            job.kill()
            is_over.set()
            server.shutdown()
            server.server_close()
    assert job.returncode != 0
    assert not list(out.glob("*.tif"))


def test_two_writers_of_one_file_both_finish(tmp_path):
    scene = Geocoded(rows=600)
    path = scene.write(tmp_path)

    def write(pause):
        ceosgeo.convert(
            path, tmp_path / "a.tif", overwrite=True, progress=lambda *_: time.sleep(pause)
        )

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, [0.1, 0]))
    with rasterio.open(tmp_path / "a.tif") as src:
        assert np.array_equal(src.read(1), scene.counts("HH"))
    assert not list(tmp_path.glob(".ceosgeo*"))


def test_a_damaged_cache_of_compiled_code_and_no_memory_for_caches_only_cost_time(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "code")}
    scene = Geocoded()
    line = [COMMAND, "convert", scene.write(tmp_path), "--dst-crs", "EPSG:4326"]
    subprocess.run([*line, tmp_path / "a.tif"], env=environment, check=True)
    files = list(tmp_path.glob("code/**/*.nbc"))
    assert files
    for file in files:
        data = file.read_bytes()
        file.write_bytes(data[:999] + bytes(2000) + data[2999:])
    subprocess.run(
        [*line, tmp_path / "b.tif"], env=environment | {"CEOSGEO_CACHE_MB": "0"}, check=True
    )
    assert (tmp_path / "a.tif").read_bytes() == (tmp_path / "b.tif").read_bytes()
    with rasterio.open(tmp_path / "b.tif") as src:
        assert_shows_the_counts(src, scene)


def test_the_limit_counts_bands(tmp_path, monkeypatch):
    scene = Geocoded(polarisations=("HH", "HV"))
    path = scene.write(tmp_path)
    with ceosgeo.open(path, res=20) as src:
        monkeypatch.setenv("CEOSGEO_MAX_GRID_CELLS", str(src.width * src.height + 1))
    with ceosgeo.open(path, res=20, bands=1, resampling="nearest") as src:
        assert (src.count, src.res) == (1, (20, 20))
        assert_shows_the_counts(src, scene)
    with pytest.raises(ceosgeo.LimitError, match="fewer bands"):
        ceosgeo.open(path, res=20)
