"""The store of tiles on disk, and files that are written from some of its bands."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio

import ceosgeo
from ceosgeo.options.request import Request
from ceosgeo.outputs.geotiff.write import GeoTiffWriter
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.plan import make_plan
from ceosgeo.raster.tile_store import TileStore, store_raster
from ceosgeo.reporter import Reporter
from data_samples.builder.palsar import Geocoded

SHAPE = (3, 40, 50)
SIZE = 16


def read_all(store):
    return store.read(*map(range, store.shape))


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f8", "c8"])
def test_tiles_written_from_threads_read_back_by_any_window(dtype):
    truth = np.random.default_rng(0).integers(1, 200, SHAPE).astype(dtype)
    truth[1, :SIZE] = 0
    store = TileStore(io.BytesIO(), SHAPE, truth.dtype, 0, SIZE)

    def write(corner):
        row, col = corner
        store.write(truth[:, row : row + SIZE, col : col + SIZE], row, col)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, store.corners(range(40), range(50))))
    assert np.array_equal(read_all(store), truth)
    window = store.read(range(1, 3), range(7, 35), range(15, 49))
    assert np.array_equal(window, truth[1:3, 7:35, 15:49])
    assert store.filled.sum(axis=(1, 2)).tolist() == [12, 8, 12]


def test_tiles_are_overwritten_and_forgotten_without_taking_more_room():
    stream = io.BytesIO()
    store = TileStore(stream, SHAPE, np.dtype("i2"), -1, SIZE)
    truth = np.ones(SHAPE, "i2")
    store.write(truth, 0, 0)
    room = len(stream.getvalue())

    store.forget(16, 32)
    truth[:, 16:32, 32:48] = -1
    assert np.array_equal(read_all(store), truth)

    for plane, value in [(2, 7), (0, -1)]:
        store.write(np.full((1, SIZE, 34), value, "i2"), 16, 16, first_plane=plane)
        truth[plane, 16:32, 16:] = value
    assert np.array_equal(read_all(store), truth)
    assert len(stream.getvalue()) == room


@pytest.mark.parametrize("options", [{}, {"BLOCKSIZE": 256}])
def test_one_pass_gives_a_file_for_each_band(tmp_path, options):
    scene = Geocoded(rows=600, cols=80, polarisations=("HH", "HV"))
    plan = make_plan(ceosgeo.identify(scene.write(tmp_path)), Request.of(None, {}))
    raster = make_raster(plan)
    store = store_raster(raster, io.BytesIO(), Reporter())
    raster.close()
    for band, name in enumerate(scene.polarisations):
        path = tmp_path / f"{name}.tif"
        writer = GeoTiffWriter(plan.description.of_bands([band]), options)
        writer.write(store.of_planes([band]), str(path), Reporter())
        with rasterio.open(path) as src:
            assert src.descriptions == (name,)
            assert np.array_equal(src.read(), [scene.counts(name)])
            assert src.xy(0, 0) == pytest.approx(scene.xy(0, 0))
            assert src.overviews(1)[0] == 2
    assert not list(tmp_path.glob(".first*"))
