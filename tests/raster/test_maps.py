"""Maps are the same on every try, and agree with GDAL's warper."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
import rasterio.warp
from rasterio.enums import Resampling
from rasterio.env import GDALVersion

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, as_zip
from tests.ground import SAMPLES
from tests.maps import assert_shows_the_counts


def test_forty_conversions_give_one_file(tmp_path):
    scene = Geocoded(rows=2400, cols=2000)
    path = scene.write(tmp_path)
    out = tmp_path / "a.tif"
    files = set()
    for _ in range(40):
        ceosgeo.convert(path, out, dst_crs=4326, overwrite=True)
        files.add(hash(out.read_bytes()))
    assert len(files) == 1
    with rasterio.open(out) as src:
        assert_shows_the_counts(src, scene)


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda into: as_zip(Geocoded(rows=1500, cols=1300).write(into)), {"layer": "sigma0_db"}),
        (Granule(scans=200, noisy=True).write, {"bands": [90, 150], "res": 0.008}),
    ],
)
def test_concurrent_windows_equal_the_converted_file(tmp_path, write, options):
    path = write(tmp_path)
    options = {"dst_crs": 4326, "resampling": "bilinear", **options}
    ceosgeo.convert(path, tmp_path / "a.tif", **options)
    with rasterio.open(tmp_path / "a.tif") as file, ceosgeo.open(path, **options) as src:
        whole = file.read()
        # A blend lies within the range of its pixels, and two empty maps would agree too.
        pixels = ceosgeo.identify(path).layers[file.tags()["LAYER"]].read(options.get("bands"))
        assert np.isfinite(whole).mean() > 0.2
        assert np.nanmin(whole) >= np.nanmin(pixels) - 1e-3
        assert np.nanmax(whole) <= np.nanmax(pixels) + 1e-3

        def agrees(seed):
            top, left = np.random.default_rng(seed).integers(0, np.subtract(whole.shape[1:], 300))
            way = {"out_dtype": "float64"} if seed % 3 == 0 else {}
            window = src.read(window=((top, top + 300), (left, left + 300)), **way)
            return np.array_equal(window, whole[:, top : top + 300, left : left + 300], True)

        with ThreadPoolExecutor(6) as pool:
            assert all(pool.map(agrees, range(60)))


@pytest.mark.parametrize("res", [9, 37.5])
@pytest.mark.parametrize(
    "method",
    ["nearest", "bilinear", "cubic", "cubic_spline", "lanczos", "average", "min", "max", "med"],
)
def test_each_method_agrees_with_gdal(tmp_path, method, res):
    if (method, res) == ("lanczos", 37.5) and not GDALVersion.runtime().at_least("3.10"):
        pytest.skip("GDAL 3.9's Lanczos differs from that of later versions on a coarser grid")
    scene = Geocoded(speckle=16)
    path = scene.write(tmp_path)
    x, y = scene.xy(160.2, 60.3)
    grid = {"res": res, "bounds": (x, y, x + 24 * res, y + 24 * res), "resampling": method}
    with ceosgeo.open(path, "sigma0") as src, ceosgeo.open(path, "sigma0", **grid) as ours:
        scale = {"XSCALE": min(12.5 / res, 1), "YSCALE": min(12.5 / res, 1)}
        theirs, _ = rasterio.warp.reproject(
            src.read(1),
            np.zeros(ours.shape, "f4"),
            src_transform=src.transform,
            dst_transform=ours.transform,
            src_crs=src.crs,
            dst_crs=src.crs,
            resampling=Resampling[method],
            **scale,
        )
        assert np.isclose(ours.read(1), theirs, rtol=1e-3).mean() > 0.97


def test_mode_takes_the_commonest_value(tmp_path):
    scene = Geocoded(marks=[(100, 100), (101, 101), (102, 100)], speckle=1)
    (left, right), (top, bottom) = scene.xy(np.array([99.5, 102.5]), np.array([99.5, 102.5]))
    grid = {"res": 37.5, "bounds": (left, bottom, right, top), "resampling": "mode"}
    with ceosgeo.open(scene.write(tmp_path), **grid) as src:
        assert src.read().tolist() == [[[60_000]]]


def test_metres_are_refused_where_auto_means_degrees(tmp_path, cli):
    scene = SAMPLES / "msr/disc/SCENE001"
    out = tmp_path / "a.tif"
    message = cli("convert", scene, out, "--dst-crs", "auto", "--res", 10_000, status=2).stderr
    assert "in degrees" in message
    assert not out.exists()
    with ceosgeo.open(scene, dst_crs="auto", res=0.1) as src:
        assert (src.crs.to_epsg(), src.res) == (4326, (0.1, 0.1))
