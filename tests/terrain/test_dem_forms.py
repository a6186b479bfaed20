"""DEMs as they are downloaded, and as other tools leave them."""

import gzip
import lzma
import os
import shutil
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil

import ceosgeo
from tests.terrain.flat_scene import FUJI_GEOID, FlatScene

US_FOOT = 1200 / 3937


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return FlatScene(tmp_path_factory.mktemp("scene"))


@pytest.mark.parametrize(
    ("unit", "size"),
    [("ftUS", US_FOOT), ("Foot_US", US_FOOT), ("feet", 0.3048), ("cm", 0.01), ("m a.s.l.", 1)],
)
def test_stated_units(scene, tmp_path, unit, size):
    assert scene.miss(scene.dem(tmp_path / "a.tif", 500 / size, unit=unit), geoid="none") < 1


def test_units_that_are_unknown_or_unstated(scene, tmp_path):
    with pytest.raises(ceosgeo.OptionError, match=r"a\.tif: its unit is 'degree'"):
        scene.miss(scene.dem(tmp_path / "a.tif", 30, unit="degree"))
    with pytest.raises(ceosgeo.OptionError, match="is it in metres"):
        scene.miss(scene.dem(tmp_path / "b.tif", 50_000), geoid="none")
    crs = f"+proj=tmerc +lon_0={scene.lon} +lat_0={scene.lat} +datum=WGS84 +units=us-ft"
    at = rasterio.Affine(150, 0, -18_000, 0, -150, 18_000)
    county = scene.dem(tmp_path / "c.tif", 500 / US_FOOT, crs=crs, transform=at)
    with pytest.warns(ceosgeo.GeolocationWarning, match="taken for feet"):
        assert scene.miss(county, geoid="none") < 1


@pytest.mark.parametrize(
    ("name", "geoid"),
    [
        ("ALPSMLC30_N035E138_DSM.tif", "EGM96"),
        ("ASTGTMV003_N35E138_dem.tif", "EGM96"),
        ("output_SRTMGL1.tif", "EGM96"),
        ("TDM1_DEM__30_N35E138_DEM.tif", "none"),
        ("TDM1_EDEM_10_N35E138_EDEM_W84.tif", "none"),
        ("AP_18045_FBS_F0710_RT1.dem.tif", "none"),
        ("demLat_N35_N36_Lon_E138_E139.dem.wgs84", "none"),
    ],
)
def test_a_datum_known_by_name_also_through_a_vrt(scene, tmp_path, name, geoid):
    driver = "GTiff" if name.endswith(".tif") else "ISCE"
    dem = scene.dem(tmp_path / name, 500 - FUJI_GEOID * (geoid != "none"), driver=driver)
    rasterio.shutil.copy(dem, tmp_path / "mosaic.vrt", driver="VRT")
    for given in (dem, tmp_path / "mosaic.vrt", tmp_path):
        assert (scene.miss(given) < 1, scene.tags["GEOID"]) == (True, geoid)


def test_a_name_that_tells_of_another_datum_is_not_trusted(scene, tmp_path):
    with pytest.warns(ceosgeo.GeolocationWarning, match="EGM96 is assumed"):
        scene.miss(scene.dem(tmp_path / "n35_e138_1arc_v3_ellipsoid.tif", 500))


def test_side_files_are_passed_over(scene, tmp_path):
    scene.dem(tmp_path / "DEM/TDM1_DEM__30_N35E138_DEM.tif", 500)
    scene.dem(tmp_path / "AUXFILES/TDM1_DEM__30_N35E138_AMP.tif", 900, dtype="uint16")
    scene.dem(tmp_path / "Aspect.tif", 180)
    scene.dem(tmp_path / "A.tif", 180, dtype="uint8")
    scene.dem(tmp_path / "Away.tif", 900, (3, 3, 3.1, 3.1))
    ceosgeo.convert(scene.path, tmp_path / "A map of ours.tif", "sigma0")
    assert (scene.miss(tmp_path) < 1, scene.tags["DEM"]) == (True, "TDM1_DEM__30_N35E138_DEM.tif")
    with pytest.raises(ceosgeo.OptionError, match="comes with TanDEM-X"):
        scene.miss(next(tmp_path.glob("AUX*/*")))
    with pytest.raises(ceosgeo.OptionError, match="holds no heights"):
        scene.miss(scene.dem(tmp_path / "hillshade.tif", 180))


def test_rasters_that_disagree_are_refused_in_a_folder_and_ranked_in_a_list(scene, tmp_path):
    right, wrong = scene.dem(tmp_path / "b.tif", 500), scene.dem(tmp_path / "a.tif", 180)
    with pytest.raises(ceosgeo.OptionError, match=r"a\.tif and b\.tif overlap.* 320 m"):
        scene.miss(tmp_path, geoid="none")
    assert (scene.miss([right, wrong], geoid="none") < 1, scene.tags["DEM"]) == (True, "b.tif")
    holed = scene.dem(
        tmp_path / "c.tif", lambda x, y: np.where(np.hypot(x, y) < 0.003, np.nan, 500)
    )
    assert scene.miss([holed, right], geoid="none") < 1
    assert scene.tags["DEM"] == "c.tif, b.tif"


@pytest.mark.parametrize("number", [(500 + 10_000) * 10, (500 + 32_768) * 256])
def test_terrain_rgb(scene, tmp_path, number):
    def digits(east, _):
        return [np.full(east.shape, number >> shift & 255) for shift in (16, 8, 0)]

    dem = scene.dem(tmp_path / "a.tif", digits, dtype="uint8", photometric="RGB")
    assert scene.miss(dem, geoid="none") < 1


def test_pictures_and_several_bands(scene, tmp_path):
    noise = np.random.default_rng(1).integers(100, 160, (3, 240, 240))
    with pytest.raises(ceosgeo.OptionError, match="colour picture"):
        scene.miss(scene.dem(tmp_path / "a.tif", lambda *_: noise, dtype="uint8"))
    both = np.stack([noise[0], np.full((240, 240), 500)])
    named = scene.dem(tmp_path / "b.tif", lambda *_: both, names=["STK", "DSM"])
    assert scene.miss(named, geoid="none") < 1
    with pytest.warns(ceosgeo.GeolocationWarning, match="has 2 bands"):
        scene.miss(scene.dem(tmp_path / "c.tif", lambda *_: both[::-1]), geoid="none")


def test_grids_without_a_crs(scene, tmp_path):
    with h5py.File(tmp_path / "dem.grd", "w", track_order=True) as file:
        heights = file.create_dataset("z", data=np.full((121, 121), 500, "f4"))
        axes = ("lat", scene.lat, "degrees_north"), ("lon", scene.lon, "degrees_east")
        for dimension, (name, middle, units) in zip(heights.dims, axes, strict=True):
            axis = file.create_dataset(name, data=middle + np.linspace(-0.06, 0.06, 121))
            axis.attrs["units"] = np.bytes_(units)
            axis.make_scale(name)
            dimension.attach_scale(axis)
    packed = shutil.make_archive(tmp_path / "gmtsar", "gztar", tmp_path, "dem.grd")
    for dem in (tmp_path / "dem.grd", packed):
        with pytest.warns(ceosgeo.GeolocationWarning, match="GMTSAR"):
            assert scene.miss(dem) < 1
    with pytest.warns(ceosgeo.GeolocationWarning, match="taken for degrees"):
        assert scene.miss(scene.dem(tmp_path / "a.tif", 500, crs=None), geoid="none") < 1
    at = rasterio.Affine(30, 0, 290_000, 0, -30, 3_920_000)
    with pytest.raises(ceosgeo.OptionError, match="has no CRS"):
        scene.miss(scene.dem(tmp_path / "b.tif", 500, crs=None, transform=at))


@pytest.mark.parametrize("folder", ["run{1", os.fsdecode("標高".encode("shift_jis"))])
@pytest.mark.parametrize("driver", ["EHdr", "AAIGrid"])
def test_archives_and_odd_paths_keep_their_headers(scene, tmp_path, folder, driver):
    name = {"EHdr": "a.bil", "AAIGrid": "a.asc"}[driver]
    scene.dem(tmp_path / "made/tile" / name, 500, driver=driver, dtype="int16")
    there = shutil.copytree(tmp_path / "made", tmp_path / folder / "plain")
    archives = [shutil.make_archive(there, kind, there) for kind in ("zip", "gztar", "bztar")]
    for dem in (there, *archives):
        assert scene.miss(dem, geoid="none") < 1


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_damaged_archive_is_refused(scene, tmp_path, method):
    dem = scene.dem(tmp_path / "a.tif", lambda x, y: 500 + 99 * np.sin(3e4 * x * y))
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", method) as archive:
        archive.write(dem, "a.tif")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)
    with pytest.raises(ceosgeo.DamagedProductError, match=r"a\.zip.*corrupt"):
        scene.miss(path, geoid="none")


@pytest.mark.parametrize("changed", ["a.tif", "geoid.tif"])
def test_a_rerun_notices_a_vrts_tile_and_the_geoid(scene, tmp_path, changed):
    rasterio.shutil.copy(scene.dem(tmp_path / "a.tif", 460), tmp_path / "a.vrt", driver="VRT")
    options = {"dem": tmp_path / "a.vrt", "geoid": scene.dem(tmp_path / "geoid.tif", 40)}

    def run():
        return next(ceosgeo.batch.convert(scene.path, tmp_path / "maps", **options))

    assert (run().error, run().skipped) == (None, True)
    os.utime(tmp_path / changed, (0, 0))
    assert "exists, but" in str(run().error)


@pytest.mark.parametrize(("suffix", "packer"), [("gz", gzip), ("xz", lzma)])
def test_a_script_may_end_with_a_packed_dem_open(scene, tmp_path, suffix, packer):
    dem = tmp_path / f"a.tif.{suffix}"
    dem.write_bytes(packer.compress(scene.dem(tmp_path / "a.tif", 500).read_bytes()))
    (temporary := tmp_path / "temporary").mkdir()
    code = (
        "import sys, ceosgeo as c; (a := c.open(sys.argv[1], dem=sys.argv[2], geoid='none')).read()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, scene.path, dem],
        capture_output=True,
        env={**os.environ, "TMPDIR": str(temporary)},
    )
    assert (done.returncode, done.stderr, list(temporary.iterdir())) == (0, b"", [])
