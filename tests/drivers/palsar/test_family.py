"""Whole ScanSAR scenes, ALOS-4, the higher levels, and compact polarisations."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_fill_holes

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, Slc, as_zip
from tests.ground import lonlat_by_gdal, metres
from tests.terrain.scenes import HILLS, peak_near, with_targets

SCANSAR = Slc(
    satellite="ALOS-2",
    mode="WBS",
    beams=("F1", "F2", "F3"),
    burst=200,
    rows=600,
    prf=800.0,
    off_nadir=45,
)


@pytest.mark.parametrize("with_dem", [False, True])
def test_a_map_holds_every_beam_without_gaps(tmp_path, with_dem):
    scene = replace(SCANSAR, beam_step=3000, cols=400, sigma0=np.full((600, 400), 0.1))
    path, options = scene.write(tmp_path), {"dst_crs": "auto", "res": 10}
    if with_dem:
        dem = Hills(base=500, bells=()).write_dem(tmp_path / "dem.tif", 25_000, spacing=2e-3)
        options |= {"dem": dem, "geoid": "none"}
    with ceosgeo.open(path, "sigma0", **options) as src:
        whole = src.read(1)
        assert src.tags()["BEAMS"] == "F1,F2,F3"
        like = {key: options[key] for key in options.keys() & {"dem", "geoid"}} | {"like": src}
        beams = [np.isfinite(_read(path, f"{beam}/sigma0", **like)) for beam in scene.beams]
    assert (np.isfinite(whole) == np.any(beams, axis=0)).all()
    assert np.isfinite(whole).sum() > 1.5 * beams[0].sum()
    assert (binary_fill_holes(np.isfinite(whole)) == np.isfinite(whole)).all()
    assert whole[np.isfinite(whole)] == pytest.approx(0.1, rel=0.01)


def _read(*arguments, **options):
    with ceosgeo.open(*arguments, **options) as src:
        return src.read(1)


def test_on_its_own_grid_one_beam_is_given_and_named(tmp_path):
    path = SCANSAR.write(tmp_path)
    with pytest.warns(ceosgeo.ProductWarning, match="F2.*F3"), ceosgeo.open(path) as src:
        assert src.tags()["LAYER"] == "F1/slc"
    with ceosgeo.open(next(path.glob("IMG*3"))) as src:
        assert src.tags()["LAYER"] == "F3/slc"


@pytest.mark.parametrize(
    "scene",
    [
        Slc(satellite="ALOS-4", rows=700, cols=300, prf=800.0),
        Geocoded(satellite="ALOS-4", rows=340, cols=340),
    ],
    ids=["1.1", "1.5"],
)
def test_alos_4_puts_a_target_in_its_place(tmp_path, scene):
    target = HILLS.place(np.array([400]), np.array([70]))
    path, dem = with_targets(scene, HILLS, *target).write(tmp_path), tmp_path / "dem.tif"
    assert ceosgeo.identify(path).platform == "ALOS-4"
    with ceosgeo.open(path, "sigma0", dem=HILLS.write_dem(dem, 6000), geoid="none", res=5) as src:
        assert metres(peak_near(src, target[0][0], target[1][0]), target) < 1.25
        assert 8.5 < np.nanmax(src.read(1)) <= 10.01


@pytest.mark.parametrize("satellite", ["ALOS-2", "ALOS-4"])
def test_level_2_1_is_a_calibrated_map_and_refuses_a_dem(tmp_path, satellite):
    scene = Geocoded(satellite=satellite, named_level="2.1")
    product = ceosgeo.identify(path := scene.write(tmp_path))
    assert (product.id, product.platform, product.level) == (scene.id, satellite, "2.1")
    assert not product.terrain_layers
    counts, rows, cols = scene.counts("HH"), np.array([0, 77, 300]), np.array([0, 250, 9])
    with ceosgeo.open(path, "sigma0_db") as src:
        assert metres(lonlat_by_gdal(src, rows, cols), scene.lonlat(rows, cols)) < 0.1
        expected = 20 * np.log10(counts[counts > 0].astype(float)) - 83
        assert src.read(1)[counts > 0] == pytest.approx(expected, abs=1e-3)
    assert "orthorectified" in " ".join(ceosgeo.identify(path).notes)
    with pytest.raises(ceosgeo.OptionError, match="orthorectified"):
        ceosgeo.open(path, dem=HILLS.write_dem(tmp_path / "dem.tif"), geoid="none")


def test_level_3_1_warns_of_its_sigma_nought(tmp_path):
    path = Geocoded(satellite="ALOS-2", named_level="3.1").write(tmp_path)
    assert _read(path).any()
    with pytest.warns(ceosgeo.ProductWarning, match="3.1"):
        _read(path, "sigma0")


def test_early_scansar_w2_warns_of_its_factor(tmp_path):
    path = replace(SCANSAR, off_nadir=35, beams=("F1",)).write(tmp_path)
    with pytest.warns(ceosgeo.ProductWarning, match="-79 dB"):
        _read(path, "sigma0")


@pytest.mark.parametrize("names", [("CH", "CV"), ("LH", "LV")])
@pytest.mark.parametrize("kind", [Geocoded, Slc])
def test_compact_polarisations_keep_their_names(tmp_path, kind, names):
    scene = kind(satellite="ALOS-2", mode="HBD", polarisations=names)
    product = ceosgeo.identify(scene.write(tmp_path))
    assert product.tags["POLARISATIONS"] == ",".join(names)
    stored = scene.counts(names[1]) if kind is Geocoded else scene.samples(names[1])
    with ceosgeo.open(product, bands=names[1]) as src:
        assert src.descriptions == names[1:]
        assert np.array_equal(src.read(1), stored.astype(src.dtypes[0]))


def test_a_quicklook_of_a_detected_layer_shows_every_beam(tmp_path):
    path, shares = replace(SCANSAR, beam_step=3000, cols=400).write(tmp_path), []
    for layer in ("sigma0", "F1/sigma0"):
        ceosgeo.quicklook(path, tmp_path / "look.png", layer, size=200)
        with Image.open(tmp_path / "look.png") as picture:
            shares.append(picture.width / picture.height)
    assert shares[0] > 1.3 * shares[1]


def test_the_first_part_of_a_split_zip_says_what_to_do(tmp_path):
    whole = as_zip(Geocoded(satellite="ALOS-4").write(tmp_path)).read_bytes()
    (part := tmp_path / "order.zip.0001").write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ceosgeo.DamagedProductError, match=r"cat order.zip.0\* > order.zip"):
        ceosgeo.identify(part)


def test_one_small_jump_in_the_middle_makes_two_bursts(tmp_path):
    scene = Slc(satellite="ALOS-2", mode="WBS", rows=200, cols=170, burst=100)
    geolocation = ceosgeo.identify(scene.write(tmp_path)).layers["slc"].geolocation
    for row in (0, 99, 100, 199):
        assert metres(geolocation.lonlat(row, 80), scene.lonlat(row, 80)) < 5
