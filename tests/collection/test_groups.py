"""Cubes whose steps are passes or periods, and cubes of several layers."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

import ceosgeo
from ceosgeo.terrain.ground import Ground
from data_samples.builder.dpr import Granule
from tests.collection.scenes import even, raining, spoil_line
from tests.collection.test_reconcile import rename, subset, with_sigma_zero
from tests.ground import SAMPLES

#: Two frames of one pass, the same track 46 days on, and another track on the day after that.
SCENES = [
    even(-20, 0, frame=680),
    even(-10, 0, frame=690, lat=35.46, time=datetime(2008, 6, 1, 13, 0, 8, tzinfo=UTC)),
    even(-12, 46, orbit_number=12_671, polarisations=("HH", "HV")),
    even(-14, 47, orbit_number=12_686),
]
DEM = {"dem": SAMPLES / "terrain/dem.tif", "res": 300}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for scene in SCENES:
        scene.write(folder)
    return folder


def times_of(cube):
    return list(cube.time.dt.strftime("%F %H").values)


def levels_of(step):
    values = step.values
    return sorted(set(values[np.isfinite(values)].round(1).astype(float).round(1)))


def test_a_step_for_each_pass(archive):
    cube = ceosgeo.stack(archive, "sigma0_db", groupby="pass")
    single = ceosgeo.stack(archive, "sigma0_db")
    assert list(cube.time.values) == list(single.time.values[[0, 2, 3]])
    assert cube["product"].values[0] == f"{SCENES[0].id},{SCENES[1].id}"
    assert np.array_equal(cube[0], single[0].fillna(single[1]), equal_nan=True)
    last = ceosgeo.stack(archive, "sigma0_db", groupby="pass", method="last")
    assert np.array_equal(last[0], single[1].fillna(single[0]), equal_nan=True)

    assert list(cube.orbit.values) == [12_000, 12_671, 12_686]
    assert np.array_equal(cube.frame, [np.nan, 680, 680], equal_nan=True)
    assert list(cube.polarisations.values) == ["HH", "HH+HV", "HH"]
    assert list(cube.algorithm.values) == ["", "", ""]
    track = ceosgeo.identify(archive / SCENES[0].id).properties["track"]
    assert list(cube.sel(time=cube.track == track).orbit.values) == [12_000, 12_671]


@pytest.mark.parametrize(
    ("groupby", "times", "counts"),
    [
        ("day", ["2008-06-01 00", "2008-07-17 00", "2008-07-18 00"], [2, 1, 1]),
        ("month", ["2008-06-01 00", "2008-07-01 00"], [2, 2]),
        ("year", ["2008-01-01 00"], [4]),
    ],
)
def test_a_step_for_each_period(archive, groupby, times, counts):
    cube = ceosgeo.stack(archive, "sigma0", groupby=groupby, method="count")
    assert times_of(cube) == times
    assert list(cube.sel(band="HH").max(["y", "x"]).values) == counts
    assert "standard_name" not in cube.attrs


def test_a_month_s_mean_is_of_power_and_lists_what_its_products_differ_in(archive):
    july = ceosgeo.stack(archive, "sigma0_db", groupby="month", method="mean")[1]
    mean = 10 * np.log10((10**-1.2 + 10**-1.4) / 2)
    assert np.nanmedian(july, axis=(1, 2)) == pytest.approx([mean, -12], abs=0.01)
    assert july.polarisations == "HH+HV,HH"
    assert np.isnan(july.track)


def test_a_swath_s_day_is_that_of_its_overpass(tmp_path):
    granule = Granule(algorithm="2AKu", time=datetime(2019, 6, 1, 23, 59, 40, tzinfo=UTC))
    path = granule.write(tmp_path)
    lon, lat = (float(degrees[55, 24]) for degrees in granule.lonlat("FS"))
    area = (lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1)
    assert times_of(ceosgeo.stack(path, groupby="day")) == ["2019-06-01 00"]
    assert times_of(ceosgeo.stack(path, groupby="day", clip=area)) == ["2019-06-02 00"]


def test_two_deliveries_that_each_give_a_band_are_one_pass(tmp_path):
    older = even(-20, polarisations=("HH", "HV"), processed="20100301").write(tmp_path / "a")
    newer = even(-10, polarisations=("HH",), processed="20150101").write(tmp_path / "b")
    with pytest.warns(ceosgeo.ProductWarning, match="counts once"):
        cube = ceosgeo.stack([older, newer], "sigma0_db", groupby="pass")
    assert [levels_of(cube[0].sel(band=band)) for band in ("HH", "HV")] == [[-10], [-20]]


def test_a_product_that_was_split_by_bands_is_one_step(tmp_path):
    _, both = raining(tmp_path, 1, scans=8)
    ku = shutil.copy(both, tmp_path / "ku.HDF5")
    with_sigma_zero(both, 8, 3)
    rename(both, b"2AKu", b"2ADPR")
    with_sigma_zero(ku, 5)
    newer = subset(ku, tmp_path / "newer.HDF5", slice(0, 4))
    rename(newer, b"07A", b"08A")
    with pytest.warns(ceosgeo.ProductWarning, match="counts once"):
        cube = ceosgeo.stack([both, newer], "sigmaZeroMeasured", res=0.02)
    assert sorted(cube.version.values) == ["V07A", "V08A"]
    older = cube.sel(time=cube.version == "V07A")[0]
    assert [levels_of(older.sel(band=band)) for band in ("Ku", "Ka")] == [[8], [3]]
    assert older.sel(band="Ku").count() / older.sel(band="Ka").count() == pytest.approx(
        0.5, abs=0.02
    )


def test_wrong_words(archive):
    with pytest.raises(ceosgeo.OptionError, match="groupby must be one of pass, day, month, year"):
        ceosgeo.stack(archive, groupby="week")
    with pytest.raises(ceosgeo.OptionError, match="method must be one of"):
        ceosgeo.stack(archive, method="median")
    with pytest.raises(ceosgeo.OptionError, match="a list of one or more"):
        ceosgeo.stack(archive, [])
    with pytest.raises(ceosgeo.OptionError, match="layover_shadow holds classes"):
        ceosgeo.stack(archive, ["sigma0", "layover_shadow"], method="mean", **DEM)
    with pytest.raises(ceosgeo.OptionError, match=r"height \(--height\) applies to none"):
        ceosgeo.stack(archive, ["sigma0", "amplitude"], height=2000)


def test_layers_share_the_terrain_and_broadcast(monkeypatch):
    series = SAMPLES / "series/palsar"
    layers = ["gamma0_db", "sigma0", "layover_shadow"]
    cube = pickle.loads(pickle.dumps(ceosgeo.stack(series, layers, speckle="lee", **DEM)))
    assert cube.gamma0_db.dims == cube.sigma0.dims == ("time", "band", "y", "x")
    assert cube.layover_shadow.dims == ("time", "y", "x")
    assert cube.gamma0_db.where(cube.layover_shadow == 0).dims == cube.gamma0_db.dims

    grounds = []
    set_up = Ground.__init__
    monkeypatch.setattr(Ground, "__init__", lambda *given: grounds.append(set_up(*given)))
    cube = cube.compute()
    for_three_layers = len(grounds)
    flattened = ceosgeo.stack(series, "gamma0_db", speckle="lee", **DEM).compute()
    assert len(grounds) == 2 * for_three_layers > 0
    xr.testing.assert_identical(cube.gamma0_db, flattened)
    assert np.array_equal(cube.layover_shadow, ceosgeo.stack(series, "layover_shadow", **DEM)[:, 0])


def test_other_bands_and_a_layer_that_a_product_lacks(tmp_path):
    paths = [raining(tmp_path, 2, 0, scans=20, storm=True)[1], raining(tmp_path, 3, 1, scans=20)[1]]
    layers = ["precipRateNearSurface", "zFactorFinal"]
    with pytest.warns(ceosgeo.ProductWarning, match="left out: .*zFactorFinal"):
        cube = ceosgeo.stack(paths, layers, height=[2000, 4000])
    assert list(cube.band.values) == [2000, 4000]
    assert [levels_of(step) for step in cube.precipRateNearSurface] == [[2], [3]]
    assert [bool(step.notnull().any()) for step in cube.zFactorFinal] == [True, False]
    assert not np.isinf(cube.zFactorFinal).any()

    path = even(-10, polarisations=("HH", "HV")).write(tmp_path)
    cube = ceosgeo.stack(path, ["sigma0", "incidence_angle"])
    assert set(cube.dims) == {"time", "band", "y", "x"}
    assert isinstance(ceosgeo.stack(path, ["sigma0"]), xr.Dataset)


def test_layers_with_unlike_bands_have_a_dimension_each(tmp_path):
    path = Granule(algorithm="1BKa", scans=8).write(tmp_path)
    cube = ceosgeo.stack(path, ["MS/echoPower", "HS/echoPower"], res=0.2)
    assert cube.MS_echoPower.dims == ("time", "band", "y", "x")
    assert cube.HS_echoPower.dims == ("time", "HS_echoPower_band", "y", "x")
    assert (cube.sizes["band"], cube.sizes["HS_echoPower_band"]) == (260, 130)


def test_a_chunk_opens_only_the_products_that_touch_it(tmp_path, monkeypatch):
    monkeypatch.setattr("ceosgeo.collection.merge.cube._LARGEST_SIDE", 256)
    here = even(-20, 0, lon=138.2).write(tmp_path)
    there = even(-10, 1, lon=138.7).write(tmp_path)
    cube = ceosgeo.stack([here, there], "sigma0_db", groupby="year")
    shutil.rmtree(there)
    assert levels_of(cube[..., :256]) == [-20]

    _, here = raining(tmp_path, 1, 0)
    _, there = raining(tmp_path, 2, 1, node=-60)
    cube = ceosgeo.stack([here, there], groupby="year", res=0.25, bounds=(-180, -90, 180, 90))
    assert levels_of(cube) == [1, 2]
    cube = ceosgeo.stack([here, there], groupby="year", res=0.25, bounds=(-180, -90, 180, 90))
    there.unlink()
    assert levels_of(cube[..., 1024:]) == [1]
    with pytest.raises((OSError, ceosgeo.CeosgeoError)):
        cube.compute()


@pytest.mark.parametrize("name", ["cube.nc", "cube.zarr"])
def test_the_file_is_the_cube_on_any_executor(archive, tmp_path, cli, monkeypatch, name):
    monkeypatch.setattr("ceosgeo.collection.merge.cube._LARGEST_SIDE", 256)
    layers = ["sigma0_db", "incidence_angle"]
    options = {"groupby": "month", "method": "mean", "res": 50}
    cube = ceosgeo.stack(archive, layers, **options).compute()
    flags = ["--groupby", "month", "--method", "mean", "--res", 50]
    flags += ["--layer", layers[0], "--layer", layers[1]]
    if name.endswith("nc"):
        flags += ["--jobs", 2]
    cli("stack", archive, tmp_path / name, *flags)
    with ThreadPoolExecutor(3) as pool:
        ceosgeo.write_stack(archive, tmp_path / f"pool.{name}", layers, executor=pool, **options)
    with (
        xr.open_dataset(tmp_path / name, decode_coords="all") as saved,
        xr.open_dataset(tmp_path / f"pool.{name}", decode_coords="all") as pooled,
    ):
        xr.testing.assert_equal(saved, cube)
        xr.testing.assert_identical(saved, pooled)
        assert times_of(saved.sel(time=saved.track == cube.track.values[0])) == ["2008-06-01 00"]


def test_a_cf_checker_takes_the_properties(archive, tmp_path):
    ceosgeo.write_stack(archive, tmp_path / "a.nc", ["sigma0", "incidence_angle"], groupby="pass")
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(tmp_path / "a.nc")) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.10"], skip_checks=[])["cf:1.10"]
    errors = [result for result in results if result.weight == BaseCheck.HIGH]
    assert errors
    assert [error.msgs for error in errors if error.value[0] < error.value[1]] == []
    # That check cannot subtract the bands' names.
    assert set(crashes) <= {"check_coordinate_variables_strict_monotonicity"}


@pytest.mark.parametrize("workers", [0, 2])
def test_a_damaged_frame_leaves_its_pass_and_every_layer(tmp_path, workers):
    good = even(-20, frame=1).write(tmp_path)
    bad = even(-10, frame=2, rows=3000, cols=700, spacing=5.0).write(tmp_path)
    spoil_line(bad, 0.97)
    errors = []
    with ThreadPoolExecutor(2) as pool:
        ceosgeo.write_stack(
            [good, bad],
            tmp_path / "a.nc",
            ["sigma0_db", "amplitude"],
            groupby="pass",
            res=100,
            on_error=errors.append,
            executor=pool if workers else None,
        )
    assert [bad.name in str(error) for error in errors] == [True]
    with xr.open_dataset(tmp_path / "a.nc") as saved:
        assert (saved["product"].item(), levels_of(saved.sigma0_db)) == (good.name, [-20])
