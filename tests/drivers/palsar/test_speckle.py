"""Speckle filters, by their statistics and against the formulas in plain NumPy."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc, as_zip
from tests.ground import SAMPLES

FILTERS = ("boxcar", "lee", "refined-lee", "gamma-map")


def speckled(truth, looks, kind=GroundRange):
    noise = np.random.default_rng(looks).standard_gamma(looks, truth.shape) / looks
    settings = {} if kind is Slc else {"speckle": looks}
    return kind(rows=len(truth), cols=truth.shape[1], sigma0=truth * noise, **settings)


def read(path, layer="sigma0", **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read(1)


def by_formula(power, method, size, looks):
    half, noise = size // 2, 1 / looks
    windows = sliding_window_view(np.pad(power, half, constant_values=np.nan), (size, size))
    if method == "refined-lee":
        thirds = sliding_window_view(windows, (3, 3), axis=(2, 3))[:, :, ::2, ::2]
        means = np.nanmean(thirds, axis=(4, 5))
        means = np.where(np.isnan(means), means[..., 1:2, 1:2], means)
        y, x = np.mgrid[-1:2, -1:2]
        ways = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
        slopes = [abs((means * np.sign(a * y + b * x)).sum(axis=(2, 3))) for a, b in ways]
        a, b = np.moveaxis(ways[np.argmax(slopes, axis=0)], -1, 0)
        rows, cols = np.indices(power.shape)
        before, after = (
            abs(np.log(means[rows, cols, 1 + s * a, 1 + s * b] / means[..., 1, 1])) for s in (-1, 1)
        )
        y, x = np.mgrid[-3:4, -3:4]
        side = np.where(after < before, 1, -1)[..., None, None]
        windows = np.where(
            side * (a[..., None, None] * y + b[..., None, None] * x) >= 0, windows, np.nan
        )
    mean, variance = np.nanmean(windows, axis=(2, 3)), np.nanvar(windows, axis=(2, 3))
    if method == "gamma-map":
        spread = variance / mean**2
        alpha = (1 + noise) / (spread - noise)
        lead = mean * (alpha - looks - 1)
        likeliest = (lead + np.sqrt(lead**2 + 4 * alpha * looks * power * mean)) / (2 * alpha)
        return np.select(
            [spread <= noise, spread < 2 * noise], [mean + 0 * power, likeliest], power
        )
    scene = np.maximum((variance + mean**2) / (1 + noise) - mean**2, 0)
    weight = {
        "boxcar": 0,
        "lee": scene / (scene + noise * mean**2),
        "refined-lee": scene / variance,
    }
    return mean + weight[method] * (power - mean)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("method", "size"), [*((name, 7) for name in FILTERS), ("lee", 3), ("gamma-map", 11)]
)
def test_the_formulas_also_beside_nodata(tmp_path, method, size):
    path = Geocoded(rows=120, cols=110).write(tmp_path)
    plain, found = read(path), read(path, speckle=method, speckle_size=size)
    assert np.array_equal(np.isnan(found), np.isnan(plain))
    expected = by_formula(plain.astype(float), method, size, 4)
    # Single precision may decide a tie the other way.
    assert np.isclose(found, expected, rtol=1e-4, equal_nan=True).mean() > 0.998


@pytest.mark.parametrize(("kind", "looks"), [(Slc, 1), (Geocoded, 4)])
@pytest.mark.parametrize("method", FILTERS)
def test_the_mean_stays_and_the_looks_rise(tmp_path, method, kind, looks):
    path = speckled(np.full((400, 400), 0.1), looks, kind).write(tmp_path)
    plain, found = read(path), read(path, speckle=method)
    # Gamma-MAP gives the posterior's mode, which lies below its mean.
    bias = {1: -0.17, 4: -0.06}[looks] if method == "gamma-map" else 0
    assert 10 * np.log10(np.nanmean(found) / np.nanmean(plain)) == pytest.approx(bias, abs=0.04)
    assert np.nanmean(found) ** 2 / np.nanvar(found) > 12 * looks
    is_rim = np.isnan(sliding_window_view(np.pad(plain, 1, constant_values=np.nan), (3, 3))).any(
        axis=(2, 3)
    )
    assert abs(10 * np.log10(np.nanmean(found[is_rim]) / 0.1) - bias) < 0.25


@pytest.mark.parametrize("method", FILTERS)
def test_only_boxcar_smears_an_edge_and_a_point(tmp_path, method):
    truth = np.where(np.arange(100) < 50, 0.01, 0.3) * np.ones((400, 1))
    scene = speckled(truth, 4)
    scene.sigma0[200, 20] = 10
    found = read(scene.write(tmp_path), speckle=method)
    beside, point = 10 * np.log10([found[:, 48].mean() / 0.01, found[200, 20] / 10])
    assert all((beside > 9, point < -15) if method == "boxcar" else (beside < 4, point > -1.5))


@pytest.mark.parametrize(
    ("method", "looks", "share"),
    [
        # With a lone point among n pixels, the window's variance is n - 1 times its mean squared.
        ("boxcar", 1, 1 / 49),
        ("lee", 1, 1 / 49 + 48 / 49 * 23.5 / 24.5),
        ("refined-lee", 1, 1 / 28 + 27 / 28 * 13 / 27),
        ("refined-lee", 4, 1 / 28 + 27 / 28 * 21.4 / 27),
        ("gamma-map", 1, 1),
    ],
)
def test_what_is_left_of_a_point_target(tmp_path, method, looks, share):
    sigma0 = np.full((40, 40), 1e-5)
    sigma0[20, 20] = 10
    scene = Slc(rows=40, cols=40, sigma0=sigma0)
    if looks > 1:
        scene = GroundRange(rows=40, cols=40, sigma0=sigma0, speckle=looks)
    assert read(scene.write(tmp_path), speckle=method)[20, 20] == pytest.approx(10 * share, 1e-3)


@pytest.mark.parametrize("method", FILTERS)
def test_any_window_and_any_door_give_the_pixels_of_the_whole(tmp_path, cli, method):
    path, random = as_zip(Geocoded(rows=1100, cols=600).write(tmp_path)), np.random.default_rng(0)
    cli("convert", path, tmp_path / "a.tif", "--layer", "sigma0_db", "--speckle", method)
    with (
        ceosgeo.open(path, "sigma0_db", speckle=method) as src,
        rasterio.open(tmp_path / "a.tif") as saved,
    ):
        whole = src.read(1)
        for top, left in random.integers(0, (1050, 590), (20, 2)):
            window = (top, top + random.integers(1, 50)), (left, left + random.integers(1, 10))
            assert np.array_equal(
                src.read(1, window=window),
                whole[*(slice(*span) for span in window)],
                equal_nan=True,
            )
        assert np.array_equal(saved.read(1), whole, equal_nan=True)
        assert (saved.tags()["SPECKLE_FILTER"], saved.tags()["SPECKLE_SIZE"]) == (method, "7")
    scene = xr.open_dataset(path, engine="ceosgeo", speckle=method)
    assert np.array_equal(scene.sigma0_db[0], whole, equal_nan=True)
    # It is power that is filtered, whatever the layer shows.
    counts = scene.amplitude[0].where(scene.amplitude[0] > 0).values
    assert np.isclose(20 * np.log10(counts) - 83, whole, atol=0.01, equal_nan=True).mean() > 0.998


def test_the_filter_comes_before_the_map(tmp_path):
    path, options = (
        next(SAMPLES.glob("terrain/*.zip")),
        {"dem": SAMPLES / "terrain/dem.tif", "clip": (138.66, 35.4, 138.7, 35.44)},
    )
    plain, found = (read(path, "gamma0", speckle=method, **options) for method in (None, "lee"))
    assert np.array_equal(np.isnan(plain), np.isnan(found))
    assert np.nanmedian(abs(10 * np.log10(found) + 8)) < 0.7 * np.nanmedian(
        abs(10 * np.log10(plain) + 8)
    )
    ceosgeo.mosaic(path, tmp_path / "a.tif", "gamma0", speckle="lee", **options)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert np.array_equal(src.read(1), found, equal_nan=True)
    on_map = read(path, dst_crs=4326, speckle="lee")
    assert np.isin(on_map[np.isfinite(on_map)], read(path, speckle="lee")).all()


@pytest.mark.filterwarnings("ignore:.*beam W2")
def test_no_window_reaches_into_the_next_burst(tmp_path):
    sigma0 = np.repeat([0.1, 1, 0.1], 100)[:, None] * np.ones(200)
    path = Slc(satellite="ALOS-2", mode="WBS", beams=("B1", "B2"), burst=100, sigma0=sigma0).write(
        tmp_path
    )
    assert read(path, "B1/sigma0", speckle="boxcar") == pytest.approx(sigma0, rel=1e-5)
    assert np.nanmax(read(path, dst_crs="auto", res=200, speckle="boxcar")) == pytest.approx(
        1, rel=1e-4
    )


def test_looks_come_from_the_header_or_else_from_the_pixels(tmp_path):
    folder = speckled(np.full((200, 400), 0.1), 3).write(tmp_path)
    with ceosgeo.open(folder, speckle="lee") as src:
        assert src.tags()["SPECKLE_LOOKS"] == "3"
    with open(next(folder.glob("LED*")), "r+b") as leader:
        leader.seek(720 + 1174)
        leader.write(b" " * 32)
    with pytest.warns(ceosgeo.ProductWarning, match="states no number of looks"):
        src = ceosgeo.open(folder, speckle="lee")
    with src:
        assert float(src.tags()["SPECKLE_LOOKS"]) == pytest.approx(3, abs=0.2)


def test_what_is_not_radar_power_is_refused(tmp_path):
    slc, granule = Slc().write(tmp_path), Granule().write(tmp_path)
    for path, layer, options, words in [
        (slc, "slc", {}, "holds complex samples"),
        (slc, "incidence_angle", {}, "is not radar power"),
        (granule, None, {}, "is not radar power"),
        (slc, "sigma0", {"speckle_size": 6}, "an odd number"),
    ]:
        with pytest.raises(ceosgeo.OptionError, match=words):
            ceosgeo.open(path, layer, speckle="lee", **options)
    with pytest.raises(ceosgeo.OptionError, match="is not radar power"):
        xr.open_dataset(granule, engine="ceosgeo", speckle="lee")


def test_a_coarse_map_of_amplitude_averages_power(tmp_path):
    path = Geocoded().write(tmp_path)
    counts, decibels = (read(path, layer, res=100) for layer in ("amplitude", "sigma0_db"))
    assert 20 * np.log10(counts[counts > 0]) - 83 == pytest.approx(decibels[counts > 0], abs=0.01)
    assert np.isin(
        read(path, "amplitude", res=100, resampling="nearest"), read(path, "amplitude")
    ).all()


@pytest.mark.parametrize("resampling", ["nearest", "max", "med"])
def test_gamma_nought_in_decibels_is_flattened_as_power_by_any_resampling(resampling):
    path, options = (
        next(SAMPLES.glob("terrain/*.zip")),
        {"dem": SAMPLES / "terrain/dem.tif", "res": 200},
    )
    power, decibels = (
        read(path, layer, resampling=resampling, **options) for layer in ("gamma0", "gamma0_db")
    )
    assert np.allclose(10 * np.log10(power), decibels, atol=1e-3, equal_nan=True)
