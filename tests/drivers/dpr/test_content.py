from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from rasterio.vrt import WarpedVRT

import ceosgeo
from data_samples.builder.dpr import FILL, Granule
from tests.ground import lonlat_by_gdal, metres, values_at


def read(path, layer=None, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read()


@pytest.mark.parametrize(
    ("algorithm", "version", "swaths", "platform"),
    [
        ("1BKu", 5, ["NS"], "GPM"),
        ("1BKu", 7, ["FS"], "GPM"),
        ("1BKa", 7, ["MS", "HS"], "GPM"),
        ("1BPR", 5, ["NS"], "TRMM"),
    ],
)
def test_rows_are_scans_columns_rays_and_bands_bins(tmp_path, algorithm, version, swaths, platform):
    granule = Granule(algorithm=algorithm, version=version, noisy=True, scans=150)
    product = ceosgeo.identify(path := granule.write(tmp_path).rename(tmp_path / "renamed"))
    assert (product.id, product.platform) == (granule.name[:-3], platform)
    assert list(product.tables) == swaths
    for swath in swaths:
        with h5py.File(path) as peer:
            stored = peer[f"{swath}/Receiver/echoPower"][:].transpose(2, 0, 1)
        expected = np.where(stored == -29999, np.nan, stored / 100)
        assert np.allclose(read(product, swath), expected, equal_nan=True)
        assert np.allclose(read(product, swath, bands=[90, 3]), expected[[89, 2]], equal_nan=True)
        where = product.layers[swath].geolocation
        assert metres(where.lonlat(*np.indices(where.shape)), granule.lonlat(swath)) < 2


def test_a_height_is_not_a_bin(tmp_path):
    path = Granule().write(tmp_path)
    assert len(np.unique((read(path) == -85).argmax(axis=0))) > 10
    with ceosgeo.open(path, "echoPowerByHeight") as src:
        assert (src.count, src.descriptions[16], src.descriptions[-1]) == (81, "4000 m", "20000 m")
        assert (src.read(17) == -85).all()
        assert (src.read(1) >= -70).all()


def test_scans_without_a_measurement_are_masked(tmp_path):
    with h5py.File(path := Granule().write(tmp_path), "r+") as root:
        root["FS/scanStatus/dataQuality"][[3, 4]] = [1, 64]
        root["FS/scanStatus/operationalMode"][[7, 8]] = [3, 13]
        root["FS/Receiver/noisePower"][10, :3] = [-30000, -32734, -9999]
    for layer in ("echoPower", "noisePower", "echoPowerByHeight"):
        assert np.flatnonzero(np.isnan(read(path, layer)).all(axis=(0, 2))).tolist() == [3, 4, 7, 8]
    assert read(path, "noisePower")[0, 10, :3] == pytest.approx(
        [np.nan, np.nan, -99.99], nan_ok=True
    )
    with ceosgeo.open(path, "landOceanFlag") as src:
        assert np.flatnonzero(src.read(1, masked=True).mask.any(axis=1)).tolist() == [3, 4]
        assert src.tags()["flag_meanings"] == "ocean land coast inland_water"
    assert np.isfinite(read(path, "Latitude")).all()


def test_per_scan_fields_across_midnight_and_a_leap_second(tmp_path):
    start = datetime(2016, 12, 31, 23, 59, 59, 100_000, UTC)
    with h5py.File(path := Granule(time=start, scans=4).write(tmp_path), "r+") as root:
        clock = root["FS/ScanTime"]
        for name in ("Year", "Month", "DayOfMonth", "Hour", "Minute"):
            clock[name][2] = clock[name][0]
        clock["Second"][2:] = [60, 0]
        # GPS second 1167264017 is 2016-12-31 23:59:60.
        root["FS/navigation/timeMidScan"] = 1167264016.1 + 0.7 * np.arange(4)
    expected = ["2016-12-31T23:59:59.100", "2016-12-31T23:59:59.800", "2016-12-31T23:59:59.999"]
    expected.append("2017-01-01T00:00:00.200")
    product = ceosgeo.identify(path)
    table = product.tables["FS"]
    assert table["time"].astype(str).tolist() == expected
    assert table["Second"][2] == 60
    assert table["fcifTemp"].tolist() == [[21.5, 2150]] * 4
    assert product.tables.attributes["FS"]["dataQuality"]["flag_masks"] == [1, 32, 64]
    assert product.metadata["FileInfo"] == {"Comment": "synthetic=true"}
    with h5py.File(path, "r+") as root:
        del root["FS/ScanTime"], root["FS/scanStatus"]
    assert ceosgeo.identify(path).tables["FS"]["time"].astype(str).tolist() == expected


def test_an_empty_granule_says_so(tmp_path, cli):
    path = Granule(scans=0).write(tmp_path)
    assert "granule is empty" in cli("info", path).stdout
    assert ceosgeo.footprint(path).is_empty
    with pytest.raises(ceosgeo.LayerError, match="granule is empty"):
        ceosgeo.open(path)


def test_a_swath_without_coordinates_leaves_the_other_working(tmp_path):
    with h5py.File(path := Granule(algorithm="1BKa").write(tmp_path), "r+") as root:
        root["HS/Latitude"][:] = FILL
    product = ceosgeo.identify(path)
    with pytest.warns(ceosgeo.GeolocationWarning, match="HS has no coordinates"):
        assert product.layers["HS/noisePower"].geolocation.kind == "none"
    assert read(product, "HS/noisePower").shape == (1, 64, 24)
    assert product.footprint.equals(ceosgeo.footprint(product, "MS"))
    with pytest.raises(ceosgeo.OptionError, match="no position"):
        read(product, "HS/noisePower", dst_crs="auto")


def test_coordinates_that_contradict_the_orbit_warn(tmp_path):
    with h5py.File(path := Granule().write(tmp_path), "r+") as root:
        root["FS/Longitude"][:] += 0.2
    with pytest.warns(ceosgeo.GeolocationWarning, match=r"zenith angles by \d\d,\d+ m"):
        ceosgeo.footprint(path)


@pytest.mark.parametrize("algorithm", ["1BGMI", "3IMERGHH", "2AGPROFGMI"])
def test_other_gpm_products_are_refused_by_name(tmp_path, algorithm):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root.attrs["FileHeader"] = f"AlgorithmID={algorithm};\nSatelliteName=GPM;\n"
    with pytest.raises(ceosgeo.UnknownProductError, match=algorithm):
        ceosgeo.identify(tmp_path / "a.h5")


def test_a_wrong_layer_or_band_lists_the_right_ones(tmp_path):
    path = Granule().write(tmp_path)
    with pytest.raises(ceosgeo.LayerError, match=r"mean 'noisePower'.*FS/Receiver/echoPower"):
        ceosgeo.open(path, "noisPower")
    with pytest.raises(ceosgeo.LayerError, match="bands 1 to 260"):
        ceosgeo.open(path, bands=261)


@pytest.mark.parametrize(("scans", "has_points"), [(64, True), (900, False)])
def test_gdal_places_a_swath_rightly_by_its_defaults(tmp_path, scans, has_points):
    granule = Granule(scans=scans, profiles=False)
    lon, lat = granule.lonlat("FS")
    with ceosgeo.open(granule.write(tmp_path), "Latitude") as src:
        assert bool(src.gcps[0]) == has_points
        if has_points:
            assert (
                metres(lonlat_by_gdal(src, *np.indices(lon.shape)), (lon.ravel(), lat.ravel()))
                < 2500
            )
            return
        with WarpedVRT(src, crs="EPSG:4326") as warped:
            inner = (slice(5, 700), slice(2, -2))
            found = values_at(warped, lon[inner], lat[inner])
    error = found - lat[inner].ravel()
    assert np.abs(error).max() < 0.07
    assert abs(error.mean()) < 0.002  # Half a pixel would be 0.02.


@pytest.mark.parametrize(
    ("units", "fill"),
    [
        ("mm/hr", 20.0),
        (np.array([b"mm/hr"] * 20), np.full(100, 20, "u1")),
        (["mm/hr", "other"], np.bytes_("20")),
    ],
)
def test_attributes_are_read_in_any_form(tmp_path, units, fill):
    with h5py.File(path := Granule(algorithm="2AKu", scans=2).write(tmp_path), "r+") as root:
        rain = root["FS/SLV/precipRateNearSurface"]
        rain[:] = [[20], [3]]
        rain.attrs.update(units=units, _FillValue=fill)
    layer = ceosgeo.identify(path).layers["precipRateNearSurface"]
    assert layer.units == "mm/hr"
    np.testing.assert_array_equal(layer.read()[0, :, 0], [np.nan, 3])
