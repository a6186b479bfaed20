"""Beta nought, and gamma nought on the ellipsoid."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, Slc

DIVISORS = {"beta0": np.sin, "gamma0_ellipsoid": np.cos}
LAYERS = ("beta0", "beta0_db", "gamma0_ellipsoid", "gamma0_ellipsoid_db")


def read(path, layer, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read()


@pytest.mark.parametrize(("name", "divisor"), DIVISORS.items())
def test_the_values_by_the_true_incidence(tmp_path, name, divisor):
    # Wide enough for the angle to change by three degrees.
    scene = Slc(rows=20, cols=4000, polarisations=("HH", "HV"))
    path = scene.write(tmp_path)
    samples = np.array([scene.samples("HH"), scene.samples("HV")], complex)
    sigma0 = abs(samples) ** 2 * 10 ** (-115 / 10)
    angles = scene.incidence(np.full(4000, 10), np.arange(4000))
    expected = sigma0 / divisor(np.radians(angles))
    assert np.allclose(read(path, name), expected, rtol=2e-5, atol=0)
    assert np.allclose(read(path, f"{name}_db"), 10 * np.log10(expected), atol=1e-3)

    means = expected.reshape(2, 5, 4, 2000, 2).mean(axis=(2, 4))
    assert np.allclose(read(path, f"{name}_db", looks=(4, 2)), 10 * np.log10(means), atol=1e-3)
    filtered = read(path, f"{name}_db", speckle="boxcar", speckle_size=3)[:, 6, 101]
    window = expected[:, 5:8, 100:103]
    assert filtered == pytest.approx(10 * np.log10(window.mean(axis=(1, 2))), abs=1e-3)


@pytest.mark.parametrize("kind", [Geocoded, Slc])
def test_a_saved_vrt_and_xarray_give_the_same(tmp_path, kind):
    path = kind(polarisations=("HH", "HV")).write(tmp_path)
    scene = xr.open_dataset(path, engine="ceosgeo")
    fill = np.isnan(read(path, "sigma0"))
    for layer in LAYERS:
        values = read(path, layer)
        assert np.array_equal(np.isnan(values), fill)
        assert np.array_equal(scene[layer], values, equal_nan=True)
        ceosgeo.convert(path, tmp_path / f"{layer}.vrt", layer)
        with rasterio.open(tmp_path / f"{layer}.vrt") as saved:
            assert np.allclose(saved.read(), values, rtol=1e-5, atol=1e-5, equal_nan=True)
        # It reads the product's own bytes, and stores no copy of them.
        parts = tmp_path.glob(f"{layer}.vrt.part*.vrt")
        assert any("IMG-HV" in part.read_text() for part in parts)


def test_on_level_ground_flattening_gives_gamma_nought_of_the_ellipsoid(tmp_path):
    path = Geocoded(speckle=0).write(tmp_path)
    dem = Hills(base=0, bells=()).write_dem(tmp_path / "dem.tif", 4000)
    flattened = read(path, "gamma0_db", dem=dem, geoid="none")
    by_angle = read(path, "gamma0_ellipsoid_db", dem=dem, geoid="none")
    assert np.isfinite(flattened).mean() > 0.3
    assert np.allclose(flattened, by_angle, atol=0.02, equal_nan=True)


@pytest.mark.filterwarnings("ignore:.*beam W2")
def test_each_beam_has_its_own_angles(tmp_path):
    sigma0 = np.full((100, 200), 0.1)
    scene = Slc(satellite="ALOS-2", mode="WBS", beams=("B1", "B2"), rows=100, sigma0=sigma0)
    path = scene.write(tmp_path)
    far_angle = scene.incidence(50, 100 + scene.beam_step / np.diff(scene.ranges([0, 1]))[0])
    expected = 0.1 / np.sin(np.radians(far_angle))
    assert read(path, "B2/beta0")[0, 50, 100] == pytest.approx(expected, rel=1e-4)
    joined = read(path, "beta0", dst_crs="auto", res=200)
    assert np.nanmin(joined) == pytest.approx(expected, rel=5e-3)
    assert np.nanmax(joined) > 1.05 * expected
