"""Whole ScanSAR scenes, ALOS-4, the higher levels, and one grid for many products."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from scipy.ndimage import binary_fill_holes

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, Slc
from tests.ground import SAMPLES, metres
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


def test_level_2_1_refuses_a_dem(tmp_path):
    path = Geocoded(satellite="ALOS-2", named_level="2.1").write(tmp_path)
    assert "orthorectified" in " ".join(ceosgeo.identify(path).notes)
    with pytest.raises(ceosgeo.OptionError, match="orthorectified"):
        ceosgeo.open(path, dem=HILLS.write_dem(tmp_path / "dem.tif"), geoid="none")


def test_level_3_1_warns_of_its_sigma_nought(tmp_path):
    path = Geocoded(satellite="ALOS-2", named_level="3.1").write(tmp_path)
    assert _read(path).any()
    with pytest.warns(ceosgeo.ProductWarning, match="3.1"):
        _read(path, "sigma0")


def test_like_gives_a_rotated_grid_exactly(tmp_path):
    target = Hills(base=0, bells=()).place(np.array([200]), np.array([-300]))
    path = with_targets(Geocoded(), Hills(base=0, bells=()), *target).write(tmp_path)
    ceosgeo.convert(
        Geocoded(rotated=True, frame=1).write(tmp_path), other := tmp_path / "other.tif"
    )
    with (
        rasterio.open(other) as like,
        ceosgeo.open(path, "sigma0", like=other, resampling="bilinear") as src,
    ):
        assert (src.crs, src.transform, src.shape) == (like.crs, like.transform, like.shape)
        assert src.transform.b
        assert metres(peak_near(src, target[0][0], target[1][0]), target) < 1.25
    with pytest.raises(ceosgeo.OptionError, match="north-up"):
        ceosgeo.open(next(SAMPLES.glob("dpr/2A.GPM*")), like=other)


def test_a_quicklook_takes_a_dem(tmp_path):
    folder, out = SAMPLES / "terrain", tmp_path / "look.png"
    options = {"layer": "sigma0_db", "dem": folder / "dem.tif"}
    ceosgeo.quicklook(path := next(folder.glob("*.zip")), out, size=200, **options)
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning), rasterio.open(out) as picture:
        grey = picture.read(1)
    with ceosgeo.open(path, **options) as src:
        values = src.read(1, out_shape=grey.shape)
    assert np.corrcoef(grey[np.isfinite(values)], values[np.isfinite(values)])[0, 1] > 0.7


def test_early_scansar_w2_warns_of_its_factor(tmp_path):
    path = replace(SCANSAR, off_nadir=35, beams=("F1",)).write(tmp_path)
    with pytest.warns(ceosgeo.ProductWarning, match="-79 dB"):
        _read(path, "sigma0")
