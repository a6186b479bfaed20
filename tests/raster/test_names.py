"""Names under /vsiceosgeo/, in plain rasterio, `rio` and other processes."""

import gc
import io
import json
import shutil
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rioxarray
from rasterio.vrt import WarpedVRT

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc, as_tar, as_zip
from tests.clusters import local_client
from tests.ground import SAMPLES, brightest, metres, sample, values_at

SCENE = Geocoded(polarisations=("HH", "HV"), marks=((100, 120),))
TERRAIN = SAMPLES / "terrain/ALPSRP180450710-H1.5GUA.zip", SAMPLES / "terrain/dem.tif"


def rio(*arguments, **settings):
    line = [Path(sys.executable).with_name("rio"), *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("folder", ["plain", "a b&c=d,e+f%20?é.x"])
def test_a_name_is_the_whole_request(tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    path = as_zip(SCENE.write(tmp_path / folder)).relative_to(tmp_path)
    name = ceosgeo.vsi_path(path, "sigma0_db", bands="HV")
    assert name.startswith("/vsiceosgeo/?layer=sigma0_db&bands=HV&path=")
    with rasterio.open(f"/vsiceosgeo/{path}") as src:
        assert np.array_equal(src.read(1), SCENE.counts("HH"))
    monkeypatch.chdir("/")
    with rasterio.open(name) as src:
        assert (src.driver, src.descriptions, src.units) == ("GTiff", ("HV",), ("dB",))
        assert (src.crs.to_epsg(), src.tags()["PRODUCT_ID"]) == (32654, SCENE.id)
        assert src.xy(100, 120) == pytest.approx(SCENE.xy(100, 120), abs=0.01)
        assert src.read(1)[100, 120] == pytest.approx(20 * np.log10(60_000) - 83, abs=1e-4)


def test_every_option_opens_again_in_another_process(tmp_path):
    dem = shutil.copy(TERRAIN[1], tmp_path / "a,b.tif")
    lcc = "+proj=lcc +lat_1=30 +lat_2=40 +lon_0=139 +ellps=GRS80"
    with ceosgeo.open(TERRAIN[0], dst_crs=lcc, res=(200, 300), resampling="cubic") as like:
        datasets = [
            like,
            ceosgeo.open(TERRAIN[0], "gamma0", like=like, dem=[dem], geoid="none", image_height=5),
            ceosgeo.open(sample("2A.GPM*"), "zFactorFinal", height=[2000, 4000], bands="4000 m"),
            ceosgeo.open(
                ceosgeo.identify(TERRAIN[0]), dst_crs=4326, bounds=(138.7, 35.3, 138.8, 35.4)
            ),
        ]
        expected = [[*src.transform, np.nansum(src.read(), dtype=float)] for src in datasets]
    script = (
        "import sys, ceosgeo, numpy as np, rasterio; ceosgeo.register(); print(["
        "[*s.transform, float(np.nansum(s.read(), dtype=float))] "
        "for s in map(rasterio.open, sys.argv[1:])])"
    )
    line = [sys.executable, "-c", script, *(src.name for src in datasets)]
    done = subprocess.run(line, capture_output=True, text=True, cwd="/")
    assert (json.loads(done.stdout or "0"), done.stderr) == (expected, "")


def test_rio_takes_a_name(tmp_path):
    path = as_zip(SCENE.write(tmp_path))
    name, (x, y) = f"/vsiceosgeo/{path}", map(float, SCENE.xy(100, 120))
    assert (
        json.loads(rio("info", f"/vsiceosgeo/{path.name}", "--tags", cwd=tmp_path))["LEVEL"]
        == "1.5"
    )
    assert json.loads(rio("sample", name, input=f"[{x}, {y}]")) == [60_000, 60_000]
    query = f"/vsiceosgeo/?layer=sigma0&path={path}"
    rio("warp", query, tmp_path / "warp.tif", "--dst-crs", "EPSG:4326")
    rio("clip", query, tmp_path / "clip.tif", "--bounds", f"{x - 99} {y - 99} {x + 99} {y + 99}")
    rio("merge", name, ceosgeo.vsi_path(path), tmp_path / "merge.tif")
    ring = [[x - 99, y - 99], [x + 99, y - 99], [x, y + 99], [x - 99, y - 99]]
    shape = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    rio("mask", query, tmp_path / "mask.tif", "--geojson-mask", "-", input=json.dumps(shape))
    for command in ("warp", "clip", "merge", "mask"):
        with rasterio.open(tmp_path / f"{command}.tif") as src:
            assert metres(brightest(src), SCENE.lonlat(100, 120)) < 13


def test_dask_workers_need_one_register(tmp_path):

    name = ceosgeo.vsi_path(SCENE.write(tmp_path))
    with local_client(tmp_path, threads=2) as client:
        client.run(ceosgeo.register)
        with rioxarray.open_rasterio(name, chunks=64, lock=False) as array:
            assert np.array_equal(array.sel(band=2).compute(), SCENE.counts("HV"))


def test_threads_open_and_read_one_name(tmp_path):
    name = ceosgeo.vsi_path((scene := Geocoded(rows=1200, cols=300)).write(tmp_path))

    def read(top):
        with rasterio.open(name) as src:
            return src.read(1, window=((top, top + 20), (0, 300)))

    with ThreadPoolExecutor(6) as pool:
        assert np.array_equal(
            np.vstack(list(pool.map(read, range(0, 1200, 20)))), scene.counts("HH")
        )


def test_a_changed_product_or_dem_is_noticed(tmp_path):
    name = ceosgeo.vsi_path(Geocoded().write(tmp_path))
    for scene in (Geocoded(), Geocoded(speckle=1), Geocoded(rows=100)):
        scene.write(tmp_path)
        with rasterio.open(name) as src:
            assert np.array_equal(src.read(1), scene.counts("HH"))
    dem, found = shutil.copy(TERRAIN[1], tmp_path), []
    for _ in range(2):
        options = {"dem": dem, "geoid": "none", "res": 200}
        with (
            rasterio.open(ceosgeo.vsi_path(TERRAIN[0], **options)) as src,
            ceosgeo.open(TERRAIN[0], **options) as fresh,
        ):
            found.append(src.read().tobytes())
            assert found[-1] == fresh.read().tobytes()
        with rasterio.open(dem, "r+") as heights:
            heights.write(heights.read() // 2)
    assert found[0] != found[1]


def test_a_file_object_is_held_for_a_while_and_no_longer(tmp_path):
    data = as_tar(SCENE.write(tmp_path)).read_bytes()
    with ceosgeo.open(stream := io.BytesIO(data)) as src:
        name, alive = src.name, weakref.ref(stream)
    del stream, src
    gc.collect()
    with ceosgeo.open(alive()) as src:
        assert src.name == name
    for _ in range(3):
        ceosgeo.vsi_path(io.BytesIO(bytes(2**25)))
    gc.collect()
    assert alive() is None
    with pytest.raises(rasterio.RasterioIOError, match="only the process that made the name"):
        rasterio.open(name)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("?layer=x&path={}", "no layer 'x'"),
        ("?colour=1&path={}", "no option 'colour'"),
        ("{}x", "No such"),
    ],
)
def test_a_wrong_name_says_why(name, words):
    ceosgeo.register()
    with pytest.raises(rasterio.RasterioIOError, match=words):
        rasterio.open("/vsiceosgeo/" + name.format(TERRAIN[0]))


@pytest.mark.parametrize("options", [{}, {"dst_crs": "EPSG:4326"}])
def test_overviews_average_power_in_place(tmp_path, options):
    scene = Geocoded(rows=1200, cols=1100, speckle=1)
    name = ceosgeo.vsi_path(path := scene.write(tmp_path), "sigma0_db", **options)
    with (
        ceosgeo.open(path, "sigma0_db", **options) as src,
        rasterio.open(name, overview_level=1) as small,
    ):
        assert src.overviews(1) == [2, 4]
        assert small.bounds == pytest.approx(src.bounds)
        whole, found = 10 ** (src.read(1) / 10), small.read(1)
        # `read` itself keeps to the true pixels.
        assert (
            np.isin(picked := src.read(1, out_shape=found.shape), src.read(1)).sum()
            == np.isfinite(picked).sum()
        )
    rows, cols = (
        np.rint(np.linspace(0, n, m + 1)[:-1]).astype(int)
        for n, m in zip(whole.shape, found.shape, strict=True)
    )
    sums, counts = (
        np.add.reduceat(np.add.reduceat(a, rows, 0), cols, 1) for a in (whole, np.ones_like(whole))
    )
    apart = found - 10 * np.log10(sums / counts)
    assert abs(np.nanmean(apart)) < 0.05
    assert np.nanmedian(abs(apart)) < (0.6 if options else 1e-4)


def test_a_swath_carries_its_geolocation_arrays(tmp_path):
    path = (granule := Granule(algorithm="2AKu", scans=800)).write(tmp_path)
    lon, lat = (degrees[100:140] for degrees in granule.lonlat("FS"))
    with (
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
        ceosgeo.open(path, "Latitude") as src,
        WarpedVRT(src, crs="EPSG:4326") as warped,
    ):
        assert src.gcps == ([], None)
        assert (
            abs(values_at(warped, lon[:, 2:-2], lat[:, 2:-2]) - lat[:, 2:-2].ravel()).max() < 0.08
        )


@pytest.mark.parametrize("options", [{}, {"dst_crs": 4326}])
def test_the_profile_can_be_written(tmp_path, options):
    with ceosgeo.open(SCENE.write(tmp_path), "sigma0", **options) as src:
        with rasterio.open(tmp_path / "a.tif", "w", **src.profile) as out:
            out.write(src.read())
        with rasterio.open(tmp_path / "a.tif") as saved:
            assert metres(brightest(saved), SCENE.lonlat(100, 120)) < 10


@pytest.mark.parametrize("scene", [Geocoded(rotated=True), GroundRange(), Slc()])
def test_a_vrt_of_a_map_has_the_engines_pixels(tmp_path, scene):
    options = {"dst_crs": 4326, "res": 0.002}
    ceosgeo.convert(path := scene.write(tmp_path), tmp_path / "a.vrt", "sigma0_db", **options)
    with (
        rasterio.open(tmp_path / "a.vrt") as saved,
        ceosgeo.open(path, "sigma0_db", **options) as src,
    ):
        assert np.array_equal(saved.read(), src.read(), equal_nan=True)


def test_a_script_may_end_with_a_dataset_leaked():
    script = (
        "import ctypes, sys, ceosgeo; src = ceosgeo.open(sys.argv[1]); src.read(out_dtype='f4');"
        "import rasterio; sys.kept = src;"
        "ctypes.pythonapi.Py_IncRef(ctypes.py_object(rasterio.open(src.name)))"
    )
    done = subprocess.run([sys.executable, "-c", script, TERRAIN[0]], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
