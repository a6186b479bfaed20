import os
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.palsar import Slc
from tests.ground import assert_follows_rfc_7946, brightest, holds, lonlat_by_gdal, metres

DIALECTS = {"ESA": {"maker": "ESA"}, "ALOS": {}, "ALOS-2": {"satellite": "ALOS-2"}}
each_dialect = pytest.mark.parametrize("dialect", DIALECTS.values(), ids=DIALECTS)
SWATH = {"rows": 1500, "cols": 4600, "prf": 215.0, "filled": False}
AT = np.linspace(0, 1499, 7).round()[:, None], np.linspace(0, 4599, 24).round()


def geolocation(path, layer="slc"):
    return ceosgeo.identify(path).layers[layer].geolocation


@each_dialect
def test_samples_and_sigma_nought(tmp_path, dialect):
    scene = Slc(polarisations=("HH", "HV"), **dialect)
    product = ceosgeo.identify(scene.write(tmp_path))
    assert list(product.layers) == [
        "slc",
        "sigma0",
        "sigma0_db",
        "incidence_angle",
        "covariance",
        "beta0",
        "beta0_db",
        "gamma0_ellipsoid",
        "gamma0_ellipsoid_db",
    ]
    samples = scene.samples("HV")
    with ceosgeo.open(product) as src:
        assert np.array_equal(src.read(2), samples)
    ceosgeo.convert(product, tmp_path / "slc.tif")
    ceosgeo.convert(product, tmp_path / "db.tif", "sigma0_db")
    with rasterio.open(tmp_path / "slc.tif") as slc, rasterio.open(tmp_path / "db.tif") as decibels:
        assert np.array_equal(slc.read(2), samples)
        assert np.allclose(decibels.read(2), 20 * np.log10(np.abs(samples)) - 83 - 32, atol=1e-4)
    table = product.tables["HV"]
    assert (len(table), set(table["prf_millihertz"])) == (300, {2_155_172})
    assert np.ravel(table["slant_range_m"][9])[0] == scene.ranges(0)
    assert table["time"][-1].item().replace(tzinfo=UTC) == product.end


@each_dialect
@pytest.mark.parametrize(
    ("blank", "within"),
    [
        ((), 1),
        (("polynomial", "centre"), 0.5),
        (("lines",), 5),
        (("polynomial", "lines", "centre"), 5),
    ],
)
def test_a_full_swath_lands_within_metres(tmp_path, dialect, blank, within):
    scene = Slc(blank=blank, **dialect, **SWATH)
    where = geolocation(scene.write(tmp_path))
    assert metres(where.lonlat(*AT), scene.lonlat(*AT)) < within
    assert all(
        each.miss < 10 for each in where.checks if each.tolerance and "centre" not in each.name
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"middle": -1},
        {"middle": -0.5},
        {"off_nadir": -30, "satellite": "ALOS-2"},
        {"lon": 180, "lat": -16, "heading": 192},
        {"lat": 81, "heading": -60},
        {"off_nadir": 21.5},
        {"time": datetime(2009, 12, 31, 23, 59, 59, 900_000, UTC)},
    ],
    ids=str,
)
@pytest.mark.parametrize("blank", [(), ("polynomial",)])
def test_other_geometries(tmp_path, settings, blank):
    scene = Slc(blank=blank, **settings, **SWATH)
    product = ceosgeo.identify(scene.write(tmp_path))
    assert metres(product.layers["slc"].geolocation.lonlat(*AT), scene.lonlat(*AT)) < 5
    assert_follows_rfc_7946(product.footprint)
    assert holds(product.footprint, *scene.lonlat(*AT)).all()


def test_info_states_how_far_gdals_fit_misses(tmp_path):
    scene = Slc(**SWATH)
    checks = {
        each["name"]: each["miss"]
        for each in ceosgeo.info(scene.write(tmp_path))["grids"][0]["checks"]
    }
    with ceosgeo.open(tmp_path) as src:
        assert len(src.gcps[0]) > 300
        miss = metres(lonlat_by_gdal(src, *AT), [each.ravel() for each in scene.lonlat(*AT)])
    assert miss == pytest.approx(checks["GDAL's default fit through the control points"], rel=0.1)


@each_dialect
@pytest.mark.parametrize("mark", [(3, 4), (700, 1100), (1200, 4590)])
def test_a_bright_point_is_found_after_convert(tmp_path, cli, dialect, mark):
    scene = Slc(rows=1300, cols=4600, filled=False, marks=(mark,), **dialect)
    cli(
        "convert",
        scene.write(tmp_path),
        tmp_path / "a.tif",
        "--layer",
        "sigma0",
        "--dst-crs",
        "auto",
    )
    with rasterio.open(tmp_path / "a.tif") as src:
        assert src.tags()["RESAMPLING"] == "average"
        assert metres(brightest(src), scene.lonlat(*mark)) < 0.8 * src.res[0] < 13


@pytest.mark.parametrize("off_nadir", [14, 21.5, 34.3])
def test_our_own_reprojection_is_exact(tmp_path, off_nadir):
    marks = ((2, 2), (400, 300), (900, 1100), (1490, 4597))
    scene = Slc(off_nadir=off_nadir, marks=marks, blank=("polynomial",), **SWATH)
    folder = scene.write(tmp_path)
    for mark in marks:
        lon, lat = scene.lonlat(*mark)
        bounds = lon - 0.002, lat - 0.002, lon + 0.002, lat + 0.002
        with ceosgeo.open(folder, dst_crs=4326, res=1e-5, bounds=bounds) as src:
            pixel = metres(scene.lonlat(mark[0], mark[1] + 1), (lon, lat))
            assert metres(brightest(src), (lon, lat)) < 0.1 * pixel


def test_averaging_keeps_the_mean_power(tmp_path):
    scene = Slc(rows=900, cols=300)
    with ceosgeo.open(scene.write(tmp_path), "sigma0_db", res=60) as src:
        power = 10 ** (src.read(1).astype(float) / 10)
    expected = np.mean(np.abs(scene.samples("HH")) ** 2) * 10**-11.5
    assert np.nanmean(power) == pytest.approx(expected, rel=0.06)


def test_scansar_beams_each_have_their_own_grid(tmp_path):
    scene = Slc(
        satellite="ALOS-2", mode="WBD", beams=("F1", "F2", "F3"), polarisations=("HH", "HV")
    )
    product = ceosgeo.identify(scene.write(tmp_path))
    assert product.layers["slc"].name == "F1/slc"
    with ceosgeo.open(product, "F3/slc") as src:
        assert np.array_equal(src.read(2), scene.samples("HV", 2))
        assert metres(lonlat_by_gdal(src, 10, 170), scene.lonlat(10, 170, 2)) < 1
    assert len(product.footprint.geoms) == 3


@pytest.mark.filterwarnings("ignore:.*ScanSAR beam W2")
def test_bursts_are_placed_one_by_one(tmp_path):
    scene = Slc(
        satellite="ALOS-2", mode="WBD", beams=("B1",), burst=100, prf=400.0, marks=((150, 60),)
    )
    folder, rows = scene.write(tmp_path), np.array([0, 99, 100, 199, 200, 299])
    assert metres(geolocation(folder).lonlat(rows, 150), scene.lonlat(rows, 150)) < 1
    assert geolocation(folder).gcps() == ([], None)
    with ceosgeo.open(folder, "sigma0", dst_crs="auto", res=3) as src:
        assert metres(brightest(src), scene.lonlat(150, 60)) < 3


def test_a_polynomial_that_the_lines_contradict_is_not_used(tmp_path):
    scene = Slc(**SWATH)
    (leader,) = scene.write(tmp_path).glob("LED-*")
    data = bytearray(leader.read_bytes())
    data[-5000 + 2044 : -5000 + 2064] = b"900.0".rjust(20)
    leader.write_bytes(data)
    with pytest.warns(ceosgeo.GeolocationWarning, match="misses the facility polynomial by 4,"):
        assert metres(geolocation(leader).lonlat(*AT), scene.lonlat(*AT)) < 1


@pytest.mark.parametrize(
    ("blank", "words", "within"),
    [
        (("polynomial", "orbit"), "without an orbit", 200),
        (("polynomial", "lines", "doppler"), "no Doppler centroid", 2000),
    ],
)
def test_a_weak_source_warns(tmp_path, blank, words, within):
    scene = Slc(blank=blank, **SWATH)
    with pytest.warns(ceosgeo.GeolocationWarning, match=words):
        assert (
            10 < metres(geolocation(scene.write(tmp_path)).lonlat(*AT), scene.lonlat(*AT)) < within
        )


def test_an_image_that_is_cut_short_is_still_placed(tmp_path):
    scene = Slc(maker="ESA", **SWATH)
    (image,) = scene.write(tmp_path).glob("IMG-*")
    os.truncate(image, image.stat().st_size // 3)
    assert metres(geolocation(image).lonlat(*AT), scene.lonlat(*AT)) < 10
