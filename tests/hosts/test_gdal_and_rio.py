"""Saved VRTs in rasterio's GDAL and in the system's, and `rio ceos`."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc, as_tar, as_zip
from tests.ground import brightest, metres, sample, values_at
from tests.robustness.kinds import KINDS

RIO = Path(sys.executable).with_name("rio")


def run(*line):
    done = subprocess.run(list(map(str, line)), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture
def gdal():
    if not shutil.which("gdalwarp"):
        pytest.skip("GDAL's programs are not installed (gdal-bin)")
    return run


@pytest.mark.parametrize(
    "pack", [lambda folder: folder, as_tar, as_zip], ids=["folder", "tar", "zip"]
)
@pytest.mark.parametrize("product_moves", [True, False])
@pytest.mark.parametrize("layer", ["amplitude", "sigma0_db"])
def test_a_vrt_opens_after_its_folder_is_moved(tmp_path, gdal, pack, product_moves, layer):
    (here := tmp_path / "here").mkdir()
    path = pack(Geocoded(polarisations=("HH", "HV")).write(here if product_moves else tmp_path))
    ceosgeo.convert(path, here / "a.vrt", layer)
    size = sum(each.stat().st_size for each in here.glob("a.vrt*"))
    assert (size < 15_000) == (pack is not as_zip or not product_moves)
    with ceosgeo.open(path, layer) as src:
        expected = src.read(), src.transform, src.crs, src.descriptions
    vrt = here.rename(tmp_path / "there") / "a.vrt"
    gdal("gdal_translate", "-q", vrt, tmp_path / "a.tif")
    for each in (vrt, tmp_path / "a.tif"):
        with rasterio.open(each) as src:
            assert np.allclose(src.read(), expected[0], atol=1e-4, equal_nan=True)
            assert (src.transform, src.crs, src.descriptions) == expected[1:]


@pytest.mark.filterwarnings(
    "ignore:.*approximate",
    "ignore:.*map is empty",
    "ignore::rasterio.errors.NotGeoreferencedWarning",
)
@pytest.mark.parametrize("options", [{}, {"dst_crs": 4326, "resampling": "bilinear"}])
@pytest.mark.parametrize("kind", ["ground range", "slc", "raw", "BIL", "HDF", "dpr"])
def test_the_systems_gdal_reads_every_layer_alike(tmp_path, gdal, kind, options):
    product = ceosgeo.identify(KINDS[kind](tmp_path))
    for layer in list(product.layers)[:4]:
        ceosgeo.convert(product, tmp_path / "a.vrt", layer, overwrite=True, bands=1, **options)
        gdal("gdal_translate", "-q", tmp_path / "a.vrt", tmp_path / "a.tif")
        with (
            ceosgeo.open(product, layer, bands=1, **options) as src,
            rasterio.open(tmp_path / "a.tif") as peer,
        ):
            # GDAL's warper may be a hundredth of a pixel off, and speckle is steep.
            alike = np.isclose(src.read(), peer.read(), rtol=3e-3, atol=0.05, equal_nan=True)
            assert alike.mean() > 0.97, layer


@pytest.mark.parametrize(
    ("scene", "layer", "within"),
    [
        (Geocoded(rotated=True, marks=((50, 60),)), "amplitude", 3),
        (GroundRange(marks=((50, 60),)), "sigma0", 3),
        (Slc(marks=((50, 60),)), "sigma0_db", 3),
        (msr.Scene(rows=100, marks=((50, 60),)), "counts", 2000),
    ],
)
def test_gdalwarp_finds_the_mark(tmp_path, gdal, scene, layer, within):
    path = msr.write(scene, "BIL", tmp_path) if layer == "counts" else scene.write(tmp_path)
    ceosgeo.convert(path, tmp_path / "a.vrt", layer)
    gdal(
        "gdalwarp",
        "-q",
        "-t_srs",
        "EPSG:4326",
        "-ts",
        1200,
        1200,
        tmp_path / "a.vrt",
        tmp_path / "a.tif",
    )
    with rasterio.open(tmp_path / "a.tif") as src:
        assert metres(brightest(src), scene.lonlat(50, 60)) < within


@pytest.mark.parametrize("swath", ["MS", "HS"])
def test_gdalwarp_follows_a_swaths_arrays_from_anywhere(tmp_path, gdal, swath):
    granule = Granule(algorithm="1BKa", scans=700, profiles=False)
    (tmp_path / "here").mkdir()
    ceosgeo.convert(granule.write(tmp_path), tmp_path / "here" / "a.vrt", f"{swath}/Latitude")
    vrt = (tmp_path / "here").rename(tmp_path / "there") / "a.vrt"
    gdal("gdalwarp", "-q", "-te", 135, 30, 145, 42, "-tr", 0.01, 0.01, vrt, tmp_path / "a.tif")
    lon, lat = (each[20:150] for each in granule.lonlat(swath))
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (values_at(src, lon, lat) == lat.astype("f4").ravel()).mean() > 0.95
        between = values_at(src, lon[:, 11:13].mean(axis=1), lat[:, 11:13].mean(axis=1))
    assert np.isnan(between).all() == (swath == "HS")


@pytest.mark.parametrize("pattern", ["*680-H1.5GUA.zip", "disc/SCENE003", "2A.GPM*"])
def test_rio_ceos(tmp_path, pattern):
    path = sample(pattern)
    name = json.loads(run(RIO, "ceos", "info", "--json", path))["id"]
    assert json.loads(run(RIO, "ceos", "footprint", path))["features"][0]["id"] == name
    run(RIO, "ceos", "convert", path, tmp_path / "a.tif", "--co", "COMPRESS=LZW")
    assert json.loads(run(RIO, "info", "--tags", tmp_path / "a.tif"))["PRODUCT_ID"] == name
    run(RIO, "ceos", "quicklook", path, tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_other_rio_commands_import_next_to_nothing_of_ceosgeo():
    script = (
        "import sys, rasterio.rio.main as rio; rio.main_group(['--help'], standalone_mode=False)"
    )
    shown = run(sys.executable, "-c", f"{script}; print(*sys.modules)")
    assert "  ceos  " in shown
    ours = {name for name in shown.split() if name.startswith("ceosgeo.")}
    assert {name for name in ours if not name.startswith("ceosgeo.util")} == {
        "ceosgeo.errors",
        "ceosgeo.vsi",
    }
    assert not {"numba", "h5py"} & set(shown.split())
