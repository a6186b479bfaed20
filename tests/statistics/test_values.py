"""Every variable of `aggregate`, against plain NumPy."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.orbit import to_geodetic
from data_samples.builder.tropics import write_showers
from tests.collection.scenes import even, raining
from tests.ground import sample
from tests.statistics.by_numpy import RAIN, assert_statistics, pixels_of, with_cells

BINS = [0, 1.5, 2, 6]


def test_rain_of_several_orbits(orbits):
    stats = ceosgeo.aggregate(orbits, RAIN, res=0.25, threshold=0, bins=BINS)
    pixels = pixels_of(orbits)
    assert set(stats) == {
        *("count", "mean", "std", "min", "max"),
        *("count_above", "mean_above", "std_above", "histogram"),
    }
    assert stats["mean"].dims == ("band", "y", "x")
    assert stats["count"].sum() == (3 * 40 - 3) * 49 - 10
    assert_statistics(stats, pixels, threshold=0, bins=BINS)
    assert stats.bin_bnds.values.tolist() == [[0, 0.5], [0.5, 2], [2, 8]]
    assert stats.attrs["sources"].split(",") == [path.stem for path in orbits]


def test_the_real_granule_of_brisbane(real):
    path = real("dpr/2A-CS-*")
    by = ["rain_type", "surface_type"]
    stats = ceosgeo.aggregate(path, res=0.25, threshold=0.5, bins=BINS, by=by)
    assert stats["count"].sum() == 136 * 49
    assert_statistics(stats, pixels_of([path]), by, threshold=0.5, bins=BINS)
    assert stats["max"].sel(x=154.42552, y=-28.73239, method="nearest").max() == pytest.approx(
        52.30, abs=0.005
    )


def test_real_reflectivity_is_pooled_as_power_with_its_dry_pixels(real):
    path = real("dpr/2A-CS-*")
    pixels = pixels_of([path], "SLV/zFactorCorrectedNearSurface")
    pixels.loc[pixels.value.isna() & (pixels.rate == 0), "value"] = -np.inf
    settings = {"threshold": 20, "bins": [-np.inf, 15, 30, 60]}
    stats = ceosgeo.aggregate(path, "zFactorFinalNearSurface", res=0.5, **settings)
    assert stats["count"].sum() == 136 * 49
    assert_statistics(stats, pixels, is_decibels=True, **settings)


def test_reflectivity_of_dry_cells_is_minus_infinity(orbits):
    pixels = pixels_of(orbits, "SLV/zFactorFinalNearSurface")
    pixels.loc[pixels.value.isna() & (pixels.rate == 0), "value"] = -np.inf
    stats = ceosgeo.aggregate(orbits, "zFactorFinalNearSurface", res=0.1, threshold=-np.inf)
    assert np.isneginf(stats["mean"]).any()
    assert_statistics(stats, pixels, threshold=-np.inf, is_decibels=True)


def test_a_dry_pixel_has_no_storm_top(orbits):
    stats = ceosgeo.aggregate(orbits, "heightStormTop", res=0.5)
    assert stats["min"].min() >= 4000
    assert_statistics(stats, pixels_of(orbits, "PRE/heightStormTop"))


def test_a_rate_that_is_fill_when_dry_counts_as_zero(orbits, tmp_path):
    path = shutil.copy(orbits[0], tmp_path)
    with h5py.File(path, "r+") as root:
        rate = root[f"FS/SLV/{RAIN}"][:]
        root["FS/SLV/precipRateNearMelt"] = np.where(rate > 0, rate, np.float32(-9999.9))
    assert_statistics(ceosgeo.aggregate(path, "precipRateNearMelt", res=0.5), pixels_of([path]))


def test_a_spread_keeps_its_digits_beside_a_large_mean(tmp_path):
    paths = []
    for number in range(3):
        granule, path = raining(tmp_path, 0, number, scans=8)
        with h5py.File(path, "r+") as root:
            noise = np.random.default_rng(number).normal(number, 1, (granule.scans, 49))
            root["FS/SLV/large"] = 1e9 + 0.01 * noise
        paths.append(path)
    stats = ceosgeo.aggregate(paths, "large", res=10)
    values = pixels_of(paths, "SLV/large").value.to_numpy()
    assert stats["std"].item() == pytest.approx((values - 1e9).std(), rel=1e-4)


def test_edges_and_thresholds_fall_as_in_numpy(tmp_path):
    _, path = raining(tmp_path, np.resize([0.1, 1, 2, 3, 4, 5, 0], 49), scans=2)
    stats = ceosgeo.aggregate(path, res=10, threshold="0.1", bins="1,2,4")
    assert stats.count_above.item() == 5 * 14
    assert stats.histogram.values.ravel().tolist() == [14, 3 * 14]


def test_classes_have_a_count_and_a_histogram(orbits):
    stats = ceosgeo.aggregate(orbits, "rain_type", res=0.5)
    assert set(stats) == {"count", "histogram"}
    assert stats.bin.flag_meanings == "none stratiform convective other"
    pixels = with_cells(pixels_of(orbits).assign(value=0), stats)
    expected = np.zeros(stats.histogram.shape, int)
    np.add.at(expected, (pixels.rain_type, 0, pixels.y, pixels.x), 1)
    assert (stats.histogram == expected).all()
    assert (stats["count"] == expected.sum(axis=0)).all()


def test_several_splits_at_once_in_the_order_given(orbits):
    by = ["rain_type", "month", "local_hour", "direction", "surface_type"]
    stats = ceosgeo.aggregate(orbits, res=2, by=by, bins=BINS)
    assert stats.histogram.dims == ("rain_type", "time", *by[2:], "bin", "band", "y", "x")
    assert stats.direction.values.tolist() == ["ascending", "descending"]
    assert stats.local_hour.values.tolist() == list(range(24))
    months = pd.date_range("2019-10", "2020-02", freq="MS").to_numpy()
    assert (stats.time_bnds == np.column_stack([months[:-1], months[1:]])).all()
    assert stats["count"].sel(time="2019-12").sum() == 0
    pixels = pixels_of(orbits)
    pixels["month"] = (pixels.time.dt.month - 10) % 12
    assert_statistics(stats, pixels, by, bins=BINS)


@pytest.mark.parametrize(("by", "steps"), [("day", 63), ("year", 2)])
def test_days_and_years(orbits, by, steps):
    counts = ceosgeo.aggregate(orbits, res=5, by=by)["count"].sum(["band", "y", "x"]).to_series()
    times = pixels_of(orbits).dropna(subset="value").time
    expected = times.dt.to_period(by[0].upper()).dt.start_time.value_counts()
    assert len(counts) == steps
    assert counts[counts > 0].to_dict() == expected.to_dict()


def test_datetime_chooses_scans(orbits):
    stats = ceosgeo.aggregate(orbits, res=0.5, datetime="2019-11", by="month")
    pixels = pixels_of(orbits)
    assert stats.sizes["time"] == 1
    assert stats.attrs["time_coverage_start"] == "2019-11-01T00:00:00.000Z"
    assert_statistics(stats.squeeze("time"), pixels[pixels.time.dt.month == 11])


def test_direction_turns_within_a_granule(tmp_path):
    path = write_showers(Granule(algorithm="2AKu", scans=60, phase=89), tmp_path)
    stats = ceosgeo.aggregate(path, res=1, by="direction")
    pixels = pixels_of([path])
    assert set(pixels.direction) == {0, 1}
    assert_statistics(stats, pixels, ["direction"])


def test_a_scan_without_a_time_is_left_out_where_time_matters(tmp_path):
    _, path = raining(tmp_path, 1, scans=8)
    with h5py.File(path, "r+") as root:
        root["FS/ScanTime/Year"][3] = -9999
    assert ceosgeo.aggregate(path, res=5)["count"].sum() == 8 * 49
    with pytest.warns(ceosgeo.ProductWarning, match="1 scans have no valid time"):
        assert ceosgeo.aggregate(path, res=5, by="local_hour")["count"].sum() == 7 * 49


def test_a_height_counts_where_its_bin_lies():
    path = sample("2A.GPM*S093000*")
    stats = ceosgeo.aggregate(path, "zFactorFinal", height=[2000, 9000], res=0.1)
    assert stats.band.values.tolist() == [2000, 9000]
    granule = Granule(algorithm="2AKu", scans=96)
    seconds = granule.seconds("FS", np.arange(96))[:, None]
    ground = granule.ground(seconds, granule.swaths["FS"])
    sight = granule.satellite(seconds) - ground
    share = np.zeros((96, 49, 1))
    for _ in range(4):
        lon, lat, height = to_geodetic((ground + share * sight).reshape(-1, 3))
        share += (9000 - height.reshape(share.shape)) / 400e3
    pixels = with_cells(pd.DataFrame({"lon": lon, "lat": lat, "value": 0}), stats)
    expected = np.zeros(stats["count"].shape[1:], int)
    np.add.at(expected, (pixels.y, pixels.x), 1)
    aloft = stats["count"].sel(band=9000)
    assert aloft.sum() == 96 * 49
    assert np.abs(aloft - expected).sum() < 10  # Of pixels within metres of an edge.
    assert np.abs(stats["count"].sel(band=2000) - expected).sum() > 200


def test_real_clutter_is_no_observation(real):
    path = real("dpr/2A-CS-*")
    with h5py.File(path) as root:
        last_clean = root["NS/PRE/binClutterFreeBottom"][:]
        measured = root["NS/PRE/zFactorMeasured"][:]
    stats = ceosgeo.aggregate(path, "zFactorMeasured", bands=[160, 166, 176], res=1)
    counts = stats["count"].sum(["y", "x"]).values.tolist()
    is_stated = measured != np.float32(-9999.9)
    assert counts == [((last_clean >= n) & is_stated[..., n - 1]).sum() for n in (160, 166, 176)]
    by_height = ceosgeo.aggregate(path, "zFactorMeasured", height=[250, 4000], res=1)
    assert by_height["count"].sum(["y", "x"]).values.tolist() == [0, 136 * 49]
    assert by_height["max"].max() < 51


def test_bands_of_scenes_are_matched_by_name(tmp_path):
    even(-10, 0).write(tmp_path)
    even(-20, 1, polarisations=("HH", "HV")).write(tmp_path)
    stats = ceosgeo.aggregate(tmp_path, "sigma0_db", res=3000).sel(
        x=291e3, y=3920e3, method="nearest"
    )
    assert stats.band.values.tolist() == ["HH", "HV"]
    assert stats["count"].values.tolist() == [1800, 900]
    assert stats["mean"].sel(band="HH") == pytest.approx(10 * np.log10(0.055), abs=0.01)
    assert stats["std"].sel(band="HH") == pytest.approx(10 * np.log10(0.045), abs=0.01)
