"""The driver CEOSGEO, through the system's gdalinfo, gdal_translate and gdalwarp."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc, as_tar, as_zip
from tests.ground import ROOT, SAMPLES, brightest, metres, sample, values_at

DUAL = Geocoded(polarisations=("HH", "HV"), rows=60, cols=50)


@pytest.fixture
def gdal(home, driver):
    home.environment["GDAL_DRIVER_PATH"] = f"{driver}:{os.environ.get('GDAL_DRIVER_PATH', '')}"
    return home


def info(gdal, *line, **variables):
    done = gdal.run("gdalinfo", "-json", *line, **variables)
    return json.loads(done.stdout) | {"said": done.stderr}


def translated(gdal, *line, **variables):
    gdal.run("gdal_translate", "-q", *line, out := gdal.folder / "out.tif", **variables)
    return rasterio.open(out)


def drivers_of(gdal, *paths):
    lines = gdal.run("gdalmanage", "identify", "-u", *paths).stdout.splitlines()
    return [line.rpartition(": ")[2] for line in lines]


def test_it_claims_every_file_folder_and_archive_of_a_product(gdal, tmp_path):
    folder = DUAL.write(tmp_path)
    with tarfile.open(packed := tmp_path / "order.tar.gz", "w:gz") as archive:
        archive.add(folder, "scene")
    renamed = shutil.copy(next(folder.glob("LED*")), tmp_path / "leader")
    paths = [
        *(folder, packed, renamed, as_zip(Slc().write(tmp_path)).rename(tmp_path / "a.zip")),
        *Geocoded(satellite="ALOS-4", rows=60, cols=60).write(tmp_path).iterdir(),
        *SAMPLES.glob("palsar/**/*"),
        *SAMPLES.glob("msr/disc/*/**/*"),
        *SAMPLES.glob("msr/disc/*"),
        *SAMPLES.glob("dpr/*"),
    ]
    assert drivers_of(gdal, *paths) == ["CEOSGEO"] * len(paths)
    assert gdal.runs == 0


@pytest.mark.parametrize("form", ["image", "folder", "zip", "/vsizip/", "prefix", "unquoted"])
def test_each_form_of_name_gives_the_stored_counts(gdal, tmp_path, form):
    folder = DUAL.write(tmp_path)
    name = {
        "image": lambda: next(folder.glob("IMG-HV*")),
        "folder": lambda: folder,
        "zip": lambda: as_zip(folder),
        "/vsizip/": lambda: f"/vsizip/{as_zip(folder)}",
        "prefix": lambda: f"CEOSGEO:{tmp_path}",
        "unquoted": lambda: f"CEOSGEO:{as_tar(folder)}:amplitude",
    }[form]()
    report = info(gdal, name)
    assert (report["driverShortName"], report["said"]) == ("CEOSGEO", "")
    with translated(gdal, name) as src:
        assert np.array_equal(src.read(), [DUAL.counts("HH"), DUAL.counts("HV")])
        assert src.descriptions == ("HH", "HV")
    assert gdal.runs == 2  # One for each program.


def test_a_subdataset_is_calibrated_and_survives_in_a_users_vrt(gdal, tmp_path):
    folder = DUAL.write(tmp_path)
    listed = info(gdal, folder)["metadata"]["SUBDATASETS"]
    name = listed["SUBDATASET_3_NAME"]
    assert name == f'CEOSGEO:"{folder}":sigma0_db'
    assert listed["SUBDATASET_3_DESC"] == "[2x60x50] sigma0_db in dB (float32)"
    typed = f'CEOSGEO:"{folder.name}":sigma0_db'
    gdal.run("gdal_translate", "-q", "-oo", "BANDS=HV", typed, "mine.vrt", cwd=tmp_path)
    with translated(gdal, tmp_path / "mine.vrt") as src:
        counts = np.where(DUAL.counts("HV"), DUAL.counts("HV"), np.nan)
        assert np.allclose(src.read(), 20 * np.log10(counts) - 83, atol=1e-4, equal_nan=True)
        assert src.units == ("dB",)


@pytest.mark.parametrize(
    ("scene", "within"),
    [
        (Geocoded(rotated=True, marks=((50, 60),)), 3),
        (GroundRange(marks=((50, 60),)), 3),
        (Slc(marks=((50, 60),)), 3),
        (msr.Scene(rows=100, marks=((50, 60),)), 2000),
    ],
)
def test_gdalwarp_finds_the_mark(gdal, tmp_path, scene, within):
    is_msr = isinstance(scene, msr.Scene)
    path = msr.write(scene, "BIL", tmp_path) if is_msr else scene.write(tmp_path)
    grid = "-t_srs", "EPSG:4326", "-ts", 1200, 1200
    gdal.run("gdalwarp", "-q", *grid, path, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as src:
        assert metres(brightest(src), scene.lonlat(50, 60)) < within


def test_open_options_ask_for_a_map(gdal, tmp_path):
    scene = GroundRange(marks=((50, 60),))
    options = "LAYER=sigma0", "DST_CRS=EPSG:3857", "RES=4,5", "RESAMPLING=nearest"
    with translated(gdal, *(e for o in options for e in ("-oo", o)), scene.write(tmp_path)) as src:
        assert (src.crs, src.res, src.tags()["LAYER"]) == ("EPSG:3857", (4, 5), "sigma0")
        assert metres(brightest(src), scene.lonlat(50, 60)) < 3


def test_looks_are_an_open_option(gdal, tmp_path):
    path = DUAL.write(tmp_path)
    with (
        translated(gdal, "-oo", "LAYER=beta0_db", "-oo", "LOOKS=6,2", path) as src,
        ceosgeo.open(path, "beta0_db", looks=(6, 2)) as ours,
    ):
        assert (src.shape, src.res, src.transform) == ((10, 25), (25, 75), ours.transform)
        assert np.array_equal(src.read(), ours.read(), equal_nan=True)


def test_a_swath_arrives_gridded_and_hdf5_names_work_as_before(gdal, tmp_path):
    granule = Granule(algorithm="2AKu")
    path, (lon, lat) = granule.write(tmp_path), granule.lonlat("FS")
    assert info(gdal, f'HDF5:"{path}"://FS/Latitude')["driverShortName"] == "HDF5Image"
    assert info(gdal, "-if", "HDF5", path)["driverShortName"] == "HDF5"
    assert gdal.runs == 0
    assert info(gdal, path)["metadata"][""]["LAYER"] == "FS/SLV/precipRateNearSurface"
    with translated(gdal, "-oo", "RES=0.01", f'CEOSGEO:"{path}":FS/Latitude') as src:
        assert np.array_equal(values_at(src, lon, lat), lat.astype("f4").ravel())
    with translated(gdal, f'CEOSGEO:"{path}":Longitude') as src:
        assert np.nanmax(abs(values_at(src, lon, lat) - lon.ravel())) < 0.07


def test_a_long_swath_of_bins_is_only_listed_until_asked_for(gdal, tmp_path):
    report = info(gdal, Granule(scans=1400).write(tmp_path))
    assert report["bands"] == []
    assert report["metadata"]["SUBDATASETS"]["SUBDATASET_1_NAME"].endswith("/echoPower")
    assert "not gridded unasked" in report["said"]


def test_real_granule(gdal, real):
    import h5py

    path = real("dpr/2A-CS*")
    with h5py.File(path) as file:
        names = "Longitude", "Latitude", "SLV/precipRateNearSurface"
        lon, lat, rain = (file["NS"][name][:] for name in names)
    with translated(gdal, "-oo", "RES=0.01", path) as src:
        assert np.array_equal(values_at(src, lon, lat), rain.ravel())


def test_a_dem_gives_the_terrain_layers(gdal, tmp_path):
    scene = SAMPLES / "terrain/ALPSRP180450710-H1.5GUA.zip"
    dem = shutil.copy(SAMPLES / "terrain/dem.tif", tmp_path)
    options = "-oo", "DEM=dem.tif", "-oo", "GEOID=none"
    listed = info(gdal, *options, scene, cwd=tmp_path)["metadata"]["SUBDATASETS"].values()
    name = f'CEOSGEO:"{scene}":gamma0_db'
    assert name in listed
    # The kernel that BLAS picks changes its last bits, and must change no pixel.
    oldest_kernel = "Nehalem" if platform.machine() == "x86_64" else "ARMV8"
    with (
        translated(gdal, *options, name, cwd=tmp_path, OPENBLAS_CORETYPE=oldest_kernel) as src,
        ceosgeo.open(scene, "gamma0_db", dem=dem, geoid="none") as expected,
    ):
        assert (src.crs, src.transform) == (expected.crs, expected.transform)
        assert np.array_equal(before := src.read(), expected.read(), equal_nan=True)
    with rasterio.open(dem, "r+") as heights:
        heights.write(heights.read() // 2)
    with translated(gdal, *options, name, cwd=tmp_path) as src:
        assert not np.array_equal(src.read(), before, equal_nan=True)


def test_other_files_keep_their_drivers_and_start_nothing(gdal, tmp_path):
    tiff = tmp_path / "tiffs" / f"IMG-HH-{DUAL.id}.tif"
    tiff.parent.mkdir()
    ceosgeo.convert(folder := DUAL.write(tmp_path), tiff)
    (tiff.parent / "summary.txt").write_text("of something else")
    with zipfile.ZipFile(zipped := tmp_path / f"{DUAL.id}.zip", "w") as archive:
        archive.write(tiff, tiff.name)
    for file in folder.iterdir():  # The same format, from another radar.
        file.write_bytes(file.read_bytes().replace(b"AL1 PSR", b"RSAT-1 "))
    granule = Granule().write(tmp_path).rename(tmp_path / "a.h5")
    assert info(gdal, tiff)["driverShortName"] == "GTiff"
    assert info(gdal, f"/vsizip/{zipped}")["driverShortName"] == "GTiff"
    assert info(gdal, granule)["driverShortName"] == "HDF5"
    strangers = zipped, tiff.parent, tiff.parent / "summary.txt", next(folder.glob("IMG-HH*"))
    assert "CEOSGEO" not in drivers_of(gdal, *strangers)
    assert gdal.runs == 0


def test_a_stranger_under_a_granules_name_goes_on_to_gdals_own_driver(gdal, tmp_path):
    import h5py

    with h5py.File(path := tmp_path / Granule().name, "w") as file:
        file["a"] = file["b"] = np.ones((3, 3))
    assert info(gdal, path)["driverShortName"] == "HDF5"
    assert "ERROR 4: CEOSGEO: " in gdal.run("gdalinfo", f"CEOSGEO:{path}", status=1).stderr


def test_warnings_and_damage_reach_gdal(gdal, tmp_path):
    folder = DUAL.write(tmp_path)
    next(folder.glob("IMG-HV*")).unlink()
    report = info(gdal, image := next(folder.glob("IMG-HH*")), CEOSGEO_GDAL_CACHE_MB="2")
    assert len(report["bands"]) == 1
    assert report["said"].startswith("Warning 1: CEOSGEO: ")
    assert report["said"].count("Warning") == 1

    # GDAL alone would read these lines as pixels.
    data = image.read_bytes()
    image.write_bytes(data[:2000] + b"\xff" * (len(data) - 2000))
    said = gdal.run("gdalinfo", image, status=1).stderr
    assert f"ERROR 4: CEOSGEO: {image}" in said
    assert "Traceback" not in said


def test_a_coarse_map_is_the_engines_and_a_large_scene_has_overviews(gdal, tmp_path):
    path = (scene := GroundRange(rows=1100, cols=600)).write(tmp_path)
    band = info(gdal, "-stats", path)["bands"][0]
    assert [level["size"] for level in band["overviews"]] == [[300, 550], [150, 275]]
    assert band["maximum"] == scene.counts("HH").max()
    options = "-oo", "DST_CRS=EPSG:4326", "-oo", "RES=0.003", f"CEOSGEO:{path}:sigma0_db"
    with (
        translated(gdal, *options) as src,
        ceosgeo.open(path, "sigma0_db", dst_crs=4326, res=0.003) as expected,
    ):
        assert np.array_equal(src.read(), expected.read(), equal_nan=True)
    with translated(gdal, f"/vsiceosgeo/{path.name}", cwd=tmp_path) as src:
        assert np.array_equal(src.read(1), scene.counts("HH"))


def test_one_child_serves_threads_and_forks_and_ends_with_its_program(gdal, tmp_path):
    python = Path(shutil.which("gdal-config")).with_name("python3")
    if not python.exists() or subprocess.run([python, "-c", "import osgeo.gdal"]).returncode:
        pytest.skip("this GDAL has no Python bindings (python3-gdal)")
    scene = Geocoded(rows=1500, cols=300)
    (tmp_path / "counts").write_bytes(scene.counts("HH").tobytes())
    script = Path(__file__).with_name("drive_gdal.py")
    done = gdal.run(python, script, scene.write(tmp_path), tmp_path / "counts")
    seen = json.loads(done.stdout)
    assert (seen["threads"], seen["children"], seen["fork"]) == ([True] * 24, 1, 0)
    assert "has ended" in seen["after a kill"]
    assert seen["later"]
    for _ in range(100):
        with suppress(FileNotFoundError):
            if ") Z" not in Path(f"/proc/{seen['last']}/stat").read_text():
                time.sleep(0.05)
                continue
        break
    else:
        pytest.fail("the child outlived its program")


def test_odd_names_are_only_names(gdal, tmp_path):
    name = '--help $(echo a); "b":ç &'
    DUAL.write(tmp_path).rename(tmp_path / name)
    with translated(gdal, f'CEOSGEO:"{name}":amplitude', cwd=tmp_path) as src:
        assert np.array_equal(src.read(1), DUAL.counts("HH"))
    done = gdal.run("gdalinfo", "-oo", "LAYER=--help", tmp_path / name, status=1)
    assert "there is no layer '--help'" in done.stderr


def test_a_product_on_a_server(gdal, tmp_path):
    packed = as_zip(DUAL.write(tmp_path))
    line = [sys.executable, ROOT / "tests/sources/servers.py", tmp_path, "0"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        try:
            url = f"{server.stdout.readline().decode().strip().rstrip('/')}/{packed.name}"
            info(gdal, f"CEOSGEO:{url}")
            with translated(gdal, f"CEOSGEO:{url}") as src:
                assert np.array_equal(src.read(2), DUAL.counts("HV"))
        finally:
            server.kill()


def test_without_the_command_gdals_own_drivers_get_the_file(gdal, tmp_path):
    gdal.command.unlink()
    report = info(gdal, path := Granule().write(tmp_path))
    assert report["driverShortName"] == "HDF5"
    assert f"Warning 1: CEOSGEO: the command {gdal.command} is gone" in report["said"]
    assert "is gone" in gdal.run("gdalinfo", f"CEOSGEO:{path}", status=1).stderr


def test_the_driver_remembers_the_command_that_built_it(gdal):
    del gdal.environment["CEOSGEO_COMMAND"]
    report = info(gdal, sample("*680-H1.5GUA.zip"), PATH=str(Path(shutil.which("gdalinfo")).parent))
    assert (report["driverShortName"], report["size"]) == ("CEOSGEO", [260, 280])


def test_installing_names_what_is_missing(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    said = cli("install-gdal-driver", tmp_path / "plugins", status=1).output
    assert "libgdal-dev" in said
    assert "C++ compiler" in said
    assert not (tmp_path / "plugins").exists()
