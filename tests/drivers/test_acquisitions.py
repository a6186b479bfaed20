"""`Product.properties` of each sensor, and where they show."""

import json
import shutil

import h5py
import numpy as np
import pyogrio
import pytest

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, Raw, Slc
from tests.ground import SAMPLES

DUAL = SAMPLES / "palsar/ALPSRP180450680-H1.5GUA.zip"
GRANULE = SAMPLES / "dpr/GPMCOR_KUR_1910120930_0930_031934_1BS_DUB_07A.h5"
SMALL = {"rows": 40, "cols": 40}
QUAD = ("HH", "HV", "VH", "VV")
DUAL_PROPERTIES = {
    "platform": "ALOS",
    "instrument": "PALSAR",
    "level": "1.5",
    "direction": "ascending",
    "look": "right",
    "orbit": 18045,
    "track": 128,
    "frame": 680,
    "mode": "FBD",
    "polarisations": "HH+HV",
    "algorithm": None,
    "version": None,
}


def assert_has(path, **expected):
    properties = ceosgeo.identify(path).properties
    assert {key: properties[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("scene", "expected"),
    [
        # These two paths are those of ASF's catalogue.
        (Geocoded(orbit_number=11104, frame=1130, **SMALL), {"track": 238, "frame": 1130}),
        (
            Geocoded(satellite="ALOS-2", orbit_number=47812, mode="UBS", off_nadir=-30, **SMALL),
            {"orbit": 47812, "track": 161, "mode": "UBS", "look": "left"},
        ),
        (Geocoded(satellite="ALOS-4", **SMALL), {"track": 18, "frame": 680, "mode": "UWD"}),
        (Geocoded(maker="ESA", heading=192, **SMALL), {"direction": "descending", "mode": "FBS"}),
        (Geocoded(mode="W", **SMALL), {"mode": "WB1", "polarisations": "HH"}),
        (Slc(polarisations=QUAD, **SMALL), {"mode": "PLR", "polarisations": "HH+HV+VH+VV"}),
        (Slc(polarisations=("VV", "VH"), **SMALL), {"mode": "FBD", "polarisations": "VV+VH"}),
        (Raw(rows=40, samples=60), {"level": "1.0", "orbit": 18045, "direction": "ascending"}),
    ],
)
def test_palsar(tmp_path, scene, expected):
    assert_has(scene.write(tmp_path), **expected)


def test_a_dual_scene_keeps_its_mode_without_one_image(tmp_path):
    folder = Geocoded(polarisations=("HH", "HV"), **SMALL).write(tmp_path)
    next(folder.glob("IMG-HV*")).unlink()
    with pytest.warns(ceosgeo.ProductWarning, match="only 1 of its 2"):
        assert_has(folder, mode="FBD", polarisations="HH")


def test_c11_is_the_co_polarised_channel(tmp_path):
    layers = ceosgeo.identify(Slc(polarisations=("VV", "VH"), **SMALL).write(tmp_path)).layers
    matrix = layers["covariance"]
    assert matrix.tags["CHANNELS"] == "VV,VH"
    powers = layers["sigma0"].read(["VV", "VH"])
    np.testing.assert_allclose(matrix.read(["C11", "C22"]), powers, rtol=1e-5)
    vv, vh = layers["slc"].read(["VV", "VH"])
    cross_term = (vv * vh.conj()).imag * 10 ** ((-83 - 32) / 10)
    np.testing.assert_allclose(matrix.read("C12_imag")[0], cross_term, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("phase", "direction"), [(35, "ascending"), (150, "descending"), (89, None), (269, None)]
)
def test_a_granule_that_turns_has_no_direction(tmp_path, phase, direction):
    path = Granule(phase=phase, profiles=False).write(tmp_path)
    assert_has(path, direction=direction, orbit=31934, algorithm="1BKu", version="V07A", look=None)


def test_a_lost_scan_does_not_turn_a_granule(tmp_path):
    path = Granule(profiles=False).write(tmp_path)
    with h5py.File(path, "r+") as root:
        root["FS/navigation/scLat"][10:12] = [-9999.9, 0]
    assert_has(path, direction="ascending")


def test_msr():
    scenes = ceosgeo.find(SAMPLES / "msr")
    assert len({scene.tags["PACKAGING"] for scene in scenes}) == 4
    for scene in scenes:
        assert_has(scene, direction="descending", orbit=21094, track=21, mode=None)


@pytest.mark.filterwarnings("ignore::ceosgeo.ProductWarning")
def test_real_products(real):
    scene = {"direction": "ascending", "look": "right", "mode": "FBD", "polarisations": "HH+HV"}
    assert_has(real("palsar/*140909.zip"), orbit=1597, frame=6960, **scene)
    brisbane = {"orbit": 4383, "algorithm": "2AKu", "version": "V05A"}
    assert_has(real("dpr/2A-CS*"), direction="descending", **brisbane)
    assert_has(real("dpr/GPM_test_file.HDF5"), direction=None, algorithm="2ADPR")
    level_1b = ceosgeo.identify(real("dpr/GPMCOR_KAR*"))  # Its header has 07A.
    assert level_1b.properties["version"] == level_1b.tags["PRODUCT_VERSION"] == "V07A"


def test_info_shows_each_once(cli):
    assert json.loads(cli("info", DUAL, "--json").stdout)["properties"] == DUAL_PROPERTIES
    rows = [line.split() for line in cli("info", DUAL).stdout.splitlines() if line]
    for row in (["Direction", "ascending"], ["Track", "128"], ["Mode", "FBD"], ["Orbit", "18045"]):
        assert [other for other in rows if other[0] == row[0]] == [row]


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".fgb", ".kml"])
def test_they_are_a_footprint_s_columns(cli, tmp_path, suffix):
    out = tmp_path / f"areas{suffix}"
    cli("footprint", DUAL, GRANULE, "-o", out)
    if suffix == ".kml":  # Not every GDAL reads a KML's columns back.
        assert '<SimpleData name="track">128<' in out.read_text()
        assert out.read_text().count('<SimpleData name="track">') == 1
        return
    about, _, _, values = pyogrio.raw.read(out)
    columns = dict(zip(about["fields"], values, strict=True))
    assert list(columns["pols" if suffix == ".shp" else "polarisations"]) == ["HH+HV", None]
    assert list(columns["version"]) == [None, "V07A"]
    assert list(columns["orbit"]) == [18045, 31934]
    assert np.array_equal(columns["track"], [128, np.nan], equal_nan=True)


def items_of(*paths):
    return [outcome.value for outcome in ceosgeo.batch.footprints(paths, stac=True)]


def test_stac_has_them_under_its_own_names():
    scene, granule = (item["properties"] for item in items_of(DUAL, GRANULE))
    of_scene = {"sat:relative_orbit": 128, "sar:instrument_mode": "FBD", "ceosgeo:frame": 680}
    of_granule = {"processing:version": "V07A", "ceosgeo:algorithm": "1BKu"}
    assert scene.items() >= of_scene.items()
    assert granule.items() >= (of_granule | {"sat:orbit_state": "ascending"}).items()
    assert None not in (granule | {"proj:code": ""}).values()


def test_stac_ids_are_unique_and_stable(tmp_path):
    shutil.unpack_archive(DUAL, tmp_path)
    ids = [item["id"] for item in items_of(DUAL, tmp_path, GRANULE)]
    assert len(set(ids)) == 3
    assert all(name.startswith(f"{DUAL.stem}-") for name in ids[:2])
    assert ids[2] == GRANULE.stem
    assert [item["id"] for item in items_of(GRANULE, tmp_path, DUAL)] == ids[::-1]
