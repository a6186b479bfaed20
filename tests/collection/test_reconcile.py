"""Only like is joined to like, and an observation counts once."""

import shutil
import warnings
from datetime import timedelta

import h5py
import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, Slc
from tests.collection.scenes import even, raining

RAIN = "precipRateNearSurface"
SMALL = {"rows": 40, "cols": 40}
DEGREES = {"dst_crs": "EPSG:4326", "res": 0.04}


@pytest.fixture
def mosaic(tmp_path):
    """Makes a mosaic, and gives its bands by name."""

    def make(paths, *arguments, **options):
        ceosgeo.mosaic(paths, tmp_path / "map.tif", *arguments, overwrite=True, **options)
        with rasterio.open(tmp_path / "map.tif") as src:
            return dict(zip(src.descriptions, src.read(), strict=True))

    return make


def counted_once():
    return pytest.warns(ceosgeo.ProductWarning, match="there twice counts once")


def place_of(granule, scan, ray, swath="FS"):
    lon, lat = granule.lonlat(swath)
    return float(lon[scan, ray]), float(lat[scan, ray])


def values_at(paths, point, layer, **options):
    return [row["value"] for row in ceosgeo.sample(paths, [point], layer, **options)]


def rename(path, old, new):
    with h5py.File(path, "r+") as root:
        root.attrs["FileHeader"] = np.bytes_(root.attrs["FileHeader"].replace(old, new))


def subset(path, out, scans):
    """Cut some scans out, and leave the headers, as a subsetting service does."""
    with h5py.File(path) as source, h5py.File(out, "w") as target:
        target.attrs.update(source.attrs)

        def copy(name, item):
            if isinstance(item, h5py.Dataset) and "/" in name and item.ndim < 3:
                target.create_dataset(name, data=item[scans]).attrs.update(item.attrs)

        source.visititems(copy)
    return out


def test_counts_of_unlike_calibration(tmp_path, mosaic):
    scenes = [even(-10, **SMALL), even(-10, day=46, factor=-80.2, **SMALL)]
    paths = [scene.write(tmp_path) for scene in scenes]
    point = scenes[0].lon, scenes[0].lat
    cause = r"factor of -83 dB.*factor of -80.2 dB.*sigma0"
    with pytest.raises(ceosgeo.OptionError, match=cause):
        mosaic(paths, method="mean")
    with pytest.raises(ceosgeo.OptionError, match=cause):
        ceosgeo.stack(paths)
    with pytest.warns(ceosgeo.ProductWarning, match=cause):
        first, second = values_at(paths, point, None)
    assert 20 * np.log10(first / second) == pytest.approx(2.8, abs=0.01)
    calibrated = mosaic(paths, "sigma0_db", "mean")["HH"]
    assert calibrated[np.isfinite(calibrated)] == pytest.approx(-10, abs=0.01)


def test_counts_of_one_calibration_are_joined_whatever_their_polarisations(tmp_path):
    scenes = [even(-10, **SMALL), even(-10, day=46, polarisations=("HH", "HV"), **SMALL)]
    cube = ceosgeo.stack([scene.write(tmp_path) for scene in scenes])
    assert list(cube.band.values) == ["HH", "HV"]
    assert cube.sizes["time"] == 2


@pytest.mark.parametrize("other", [("HH", "HV", "VH", "VV"), ("VV", "VH")])
def test_matrices_of_unlike_channels(tmp_path, mosaic, other):
    dual = Slc(polarisations=("HH", "HV"), **SMALL)
    later = Slc(polarisations=other, time=dual.time + timedelta(46), orbit_number=18716, **SMALL)
    paths = [dual.write(tmp_path), later.write(tmp_path)]
    cause = r"polarisations HH\+HV, but.*--where polarisations=HH\+HV"
    with pytest.raises(ceosgeo.OptionError, match=cause):
        mosaic(paths, "covariance", "mean")
    with pytest.raises(ceosgeo.OptionError, match=cause):
        ceosgeo.stack(paths, "covariance")
    middle = ceosgeo.footprint(paths[0]).centroid
    with pytest.warns(ceosgeo.ProductWarning, match=cause):
        assert values_at(paths, (middle.x, middle.y), "covariance")
    cube = ceosgeo.stack(paths, "covariance", where={"polarisations": "HH+HV"})
    assert list(cube["product"].values) == [dual.id]


def test_ku_and_ka_are_bands_of_their_own(tmp_path, mosaic):
    ku = Granule(scans=8, profiles=False)
    paths = [ku.write(tmp_path), Granule(algorithm="1BKa", scans=8, profiles=False).write(tmp_path)]
    for path, name, hundredths in zip(paths, ("FS", "MS"), (-11100, -10800), strict=True):
        with h5py.File(path, "r+") as root:
            root[f"{name}/Receiver/noisePower"][...] = hundredths
    expected = pytest.approx({"Ku": -111, "Ka": -108})
    bands = mosaic(paths, "noisePower", "mean", **DEGREES)
    assert {name: np.nanmax(band) for name, band in bands.items()} == expected
    cube = ceosgeo.stack(paths, "noisePower", **DEGREES)
    assert {name: float(cube.sel(band=name).max()) for name in cube.band.values} == expected
    rows = ceosgeo.sample(paths, [place_of(ku, 4, 24)], "noisePower")
    assert {row["band"]: row["value"] for row in rows} == expected


def with_sigma_zero(path, *decibels):
    """Add the field, with a frequency axis if two values are given."""
    with h5py.File(path, "r+") as root:
        values = np.full((8, 49, len(decibels)), decibels, "f4").squeeze()
        field = root.create_dataset("FS/PRE/sigmaZeroMeasured", data=values)
        axes = ["nscan", "nray", "nfreq"][: values.ndim]
        field.attrs.update(DimensionNames=",".join(axes), units="dB")


def test_2aku_beside_2adpr(tmp_path, mosaic):
    granule, ku = raining(tmp_path, 1, scans=8)
    _, later = raining(tmp_path, 2, number=1, scans=8)
    with_sigma_zero(ku, 5)
    with_sigma_zero(later, 8, 3)
    rename(later, b"2AKu", b"2ADPR")
    point = place_of(granule, 4, 24)
    counts = mosaic([ku, later], "sigmaZeroMeasured", "count", **DEGREES)
    assert {name: band.max() for name, band in counts.items()} == {"Ku": 2, "Ka": 1}
    assert values_at([ku, later], point, "sigmaZeroMeasured", bands="Ku") == pytest.approx([5, 8])
    cube = ceosgeo.stack([ku, later], "sigmaZeroMeasured", bands="Ku", **DEGREES)
    assert list(cube.max(("band", "y", "x")).values) == pytest.approx([5, 8])

    # Of one orbit, the product of both radars is used.
    (tmp_path / "both").mkdir()
    _, both = raining(tmp_path / "both", 7, scans=8)
    rename(both, b"2AKu", b"2ADPR")
    with counted_once():
        assert values_at([ku, both], point, RAIN) == [7]


def test_the_newest_version_is_used(tmp_path, mosaic):
    granule, newest = raining(tmp_path, 7, scans=8)
    rename(newest, b"07A", b"07B")
    (tmp_path / "old").mkdir()
    _, older = raining(tmp_path / "old", 3, scans=8)
    oldest = Granule(**vars(granule) | {"version": 6}).write(tmp_path)
    paths = [oldest, newest, older]
    with counted_once():
        mean = mosaic(paths, RAIN, "mean", **DEGREES)[RAIN]
    assert mean[np.isfinite(mean)] == pytest.approx(7)
    with counted_once():
        cube = ceosgeo.stack(paths, RAIN, **DEGREES)
    assert list(cube.max(("band", "y", "x")).values) == [7]
    with counted_once():
        assert values_at(paths, place_of(granule, 4, 24), RAIN) == [7]


def test_real_versions_of_one_orbit(real):
    paths = [real("reflectivity/2A*V06A*"), real("dpr/2A.GPM.Ku*")]
    lon, lat = ceosgeo.identify(paths[1]).layers[RAIN].geolocation.lonlat(5, 5)
    with counted_once():
        (row,) = ceosgeo.sample(paths, [(float(lon), float(lat))], RAIN)
    assert row["product"].endswith("V07A")


def test_a_real_granule_beside_its_subset(real, tmp_path, mosaic):
    whole = real("dpr/2A-CS*")
    paths = [subset(whole, tmp_path / "part.HDF5", slice(80, 120)), whole]
    with counted_once():
        assert mosaic(paths, RAIN, "count", **DEGREES)[RAIN].max() == 1
    with counted_once():
        assert ceosgeo.stack(paths, RAIN, **DEGREES).sizes["time"] == 1
    with counted_once():
        assert values_at(paths, (154.42552, -28.73239), RAIN) == pytest.approx([52.3], abs=0.01)


def test_subsets_that_overlap_add_up_to_the_whole(tmp_path, mosaic):
    rates = np.random.default_rng(1).uniform(1, 9, (30, 49)).astype("f4")
    granule, whole = raining(tmp_path, rates, scans=30)
    parts = [
        subset(whole, tmp_path / "early.HDF5", slice(0, 20)),
        subset(whole, tmp_path / "late.HDF5", slice(12, 30)),
    ]
    middle = place_of(granule, 15, 24)
    with counted_once():
        rows = ceosgeo.sample(parts, [middle], RAIN, radius=300_000)
    assert sum(row["count"] for row in rows) == rates.size
    assert sum(row["count"] * row["value"] for row in rows) == pytest.approx(rates.sum(), rel=1e-5)
    with counted_once():
        assert values_at(parts, middle, RAIN) == [rates[15, 24]]

    lon, lat = middle
    grid = {"bounds": (lon - 2, lat - 2, lon + 2, lat + 2), **DEGREES}
    expected = ceosgeo.stack([whole], RAIN, **grid)
    with counted_once():
        cube = ceosgeo.stack(parts, RAIN, **grid)
    assert float(cube.sum()) == pytest.approx(float(expected.sum()), rel=0.005)
    with counted_once():
        counts = mosaic(parts, RAIN, "count", **grid)[RAIN]
    assert counts.sum() == pytest.approx(int(expected.count()), rel=0.005)


def test_the_later_delivery_of_a_scene_is_used(tmp_path, mosaic):
    early = even(-10, processed="20100301", **SMALL)
    late = even(-12, processed="20150301", rows=30, cols=30)
    paths = [early.write(tmp_path / "a"), late.write(tmp_path / "b")]
    with counted_once():
        assert np.nanmax(mosaic(paths, "sigma0_db", "mean")["HH"]) == pytest.approx(-12, abs=0.01)
    with counted_once():
        assert ceosgeo.stack(paths, "sigma0_db").sizes["time"] == 1
    with counted_once():
        values = values_at(paths, (late.lon, late.lat), "sigma0_db")
    assert values == pytest.approx([-12], abs=0.01)


def test_a_plain_copy_counts_once_without_a_word(tmp_path, mosaic):
    folder = even(-10, **SMALL).write(tmp_path)
    packed = shutil.make_archive(tmp_path / "copy", "zip", folder)
    assert mosaic([folder, packed], "sigma0", "count")["HH"].max() == 1


def test_an_orbit_that_meets_an_area_at_both_ends(tmp_path, mosaic):
    """Its first and last scans stand in for a whole orbit: the same ground, 92 minutes apart."""
    granule, path = raining(tmp_path, 2, scans=8)
    later = Granule(**vars(granule) | {"time": granule.time + timedelta(minutes=92)})
    with h5py.File(path, "r+") as root, h5py.File(later.write(tmp_path)) as end:
        names = []
        end["FS"].visit(names.append)
        for name in (f"FS/{name}" for name in names):
            if isinstance(end[name], h5py.Dataset):
                first = root.pop(name)
                root[name] = np.concatenate([first[:], end[name][:]])
                root[name].attrs.update(first.attrs)
        root[f"FS/SLV/{RAIN}"][8:] = 6
    lon, lat = place_of(granule, 4, 24)
    area = {"clip": (lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1), **DEGREES}
    cube = ceosgeo.stack([path], RAIN, **area)
    assert list(cube.mean(("band", "y", "x")).values) == [2, 6]
    assert np.diff(cube.overpass.values) == np.timedelta64(92, "m")
    assert np.nanmax(mosaic([path], RAIN, "mean", **area)[RAIN]) == pytest.approx(4)


def test_a_frame_s_fill_has_no_incidence_angle(tmp_path, mosaic):
    scene = Geocoded(rows=60, cols=60, spacing=600.0)
    path = scene.write(tmp_path)
    layers = ceosgeo.identify(path).layers
    is_imaged = layers["amplitude"].read()[0] > 0
    assert not is_imaged[1, 1]
    expected = np.where(is_imaged, layers["incidence_angle"].read()[0], np.nan)
    assert np.isfinite(layers["incidence_angle"].read()).all()
    (angles,) = mosaic([path], "incidence_angle").values()
    np.testing.assert_allclose(angles, expected, rtol=1e-6)
    np.testing.assert_allclose(ceosgeo.stack([path], "incidence_angle")[0, 0], expected, rtol=1e-6)
    corner = [float(angle) for angle in layers["amplitude"].geolocation.lonlat(1, 1)]
    rows = ceosgeo.sample([path], [corner, (scene.lon, scene.lat)], "incidence_angle")
    assert [row["point"] for row in rows if row["count"]] == [1]


def test_products_without_the_layer_are_left_out_with_one_warning(tmp_path, mosaic, cli):
    folder = tmp_path / "mixed"
    folder.mkdir()
    granule, _ = raining(folder, 4, scans=8)
    for algorithm in ("1BKu", "1BKa"):
        Granule(algorithm=algorithm, scans=8, profiles=False).write(folder)
    point = place_of(granule, 4, 24)
    for largest_value in (
        lambda: np.nanmax(mosaic(folder, RAIN, **DEGREES)[RAIN]),
        lambda: ceosgeo.stack(folder, RAIN, **DEGREES).max(),
        lambda: max(values_at(folder, point, RAIN)),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ceosgeo.ProductWarning)
            assert largest_value() == 4
        (warning,) = caught
        assert str(warning.message).startswith("left out: 2 products")
    for arguments in (
        ("mosaic", folder, tmp_path / "rain.tif"),
        ("stack", folder, tmp_path / "rain.nc"),
        ("sample", folder, "--at", *point),
    ):
        assert cli(*arguments, "--layer", RAIN).stderr.count("left out") == 1
