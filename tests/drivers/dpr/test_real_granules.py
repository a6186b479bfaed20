import h5py
import numpy as np
import pytest
import rasterio
from rasterio.warp import reproject

import ceosgeo
from tests.ground import (
    assert_follows_rfc_7946,
    brightest,
    holds,
    lonlat_by_gdal,
    metres,
    values_at,
)

MILLISECOND = np.timedelta64(1, "ms")


def read(path, layer=None, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read()


def test_ku_level_1b(real):
    product = ceosgeo.identify(real("dpr/*KUR*"))
    assert (product.platform, product.instrument, product.level) == ("GPM", "DPR", "1B")
    assert product.start.isoformat() == "2014-03-08T22:09:51.089000+00:00"
    assert (product.end - product.start).total_seconds() < 7  # Its header has the whole orbit.
    power = read(product)
    assert power.shape == (260, 10, 10)
    assert power[99, 0, 0] == pytest.approx(-111.69)
    assert np.isnan(power).sum() == 3430
    assert read(product, "noisePower")[0, 0, 0] == pytest.approx(-111.58)
    layer = product.layers["echoPower"]
    assert (layer.name, layer.units, layer.dtype) == ("FS/Receiver/echoPower", "dBm", "float32")
    assert layer.geolocation.lonlat(0, 0) == pytest.approx((159.73119, -66.26573), abs=1e-5)
    assert product.metadata["FS"]["SwathHeader"]["NumberScansGranule"] == "7925"
    assert product.metadata["FileHeader"]["DOI"] == ""


def test_ka_level_1b(real):
    product = ceosgeo.identify(real("dpr/*KAR*"))
    assert product.layers["echoPower"].name == "MS/Receiver/echoPower"
    assert product.layers["MS/echoPower"].shape[0] == 260
    power = read(product, "HS/echoPower")
    assert len(power) == 130
    assert power[99, 0, 0] == pytest.approx(-111.01)
    where = product.layers["HS/echoPower"].geolocation
    assert where.lonlat(0, 0) == pytest.approx((159.8431, -65.66725), abs=1e-5)
    assert product.tables["HS"]["time"][0] == np.datetime64("2014-03-08T22:09:51.419")


def test_bin_heights_equal_those_of_level_2(real):
    ku = real("dpr/*KUR*")
    heights, surface = read(ku, "binHeight"), read(ku, "binEllipsoid")
    with h5py.File(real("dpr/2A.GPM.Ku*")) as level_2:
        stated = np.moveaxis(level_2["FS/PRE/height"][:], 2, 0)
    numbers = surface + np.arange(1, 177)[:, None, None] - 176
    exists = numbers >= 1
    found = np.take_along_axis(heights, np.where(exists, numbers - 1, 0), axis=0)
    assert exists.mean() > 0.9
    assert np.abs(found - stated)[exists].max() < 0.01
    nearest = numbers[np.abs(stated - 3000).argmin(axis=0), *np.indices((10, 10))]
    expected = np.take_along_axis(read(ku), nearest[None] - 1, axis=0)
    assert np.array_equal(read(ku, "echoPowerByHeight", bands=13), expected)


@pytest.mark.parametrize("pattern", ["*KUR*", "*KAR*", "2A.GPM*", "2A-CS*", "GPM_test*"])
def test_no_missing_code_is_left_in_any_layer(real, pattern):
    product = ceosgeo.identify(real(f"dpr/{pattern}"))
    for name, layer in product.layers.items():
        values = read(product, name)
        assert values.shape == layer.shape
        if values.dtype.kind == "f" and "height" not in name.lower():
            assert not (values < -299).any(), name
        assert all(check.miss < 150 for check in layer.geolocation.checks)


def test_four_axes_become_bands(real):
    path = real("dpr/2A.GPM.Ku*")
    with ceosgeo.open(path, "refScanID") as src, h5py.File(path) as peer:
        assert src.descriptions[2] == "foreBack 2, nearFar 1"
        assert np.array_equal(src.read(3), peer["FS/SRT/refScanID"][:, :, 1, 0])


def test_brisbane_on_its_own_grid(real):
    with ceosgeo.open(path := real("dpr/2A-CS*")) as src:
        rain = src.read(1)
        assert np.unravel_index(np.nanargmax(rain), rain.shape) == (101, 38)
        assert rain[101, 38] == pytest.approx(52.30, abs=0.005)
        lon, lat = read(path, "Longitude")[0], read(path, "Latitude")[0]
        assert (
            metres(lonlat_by_gdal(src, *np.indices(lon.shape)), (lon.ravel(), lat.ravel())) < 2500
        )
    spans = lon.min(), lon.max(), lat.min(), lat.max()
    assert spans == pytest.approx((150.549, 155.682, -30.916, -24.480), abs=1e-3)
    assert holds(ceosgeo.footprint(path), lon, lat).all()


def test_brisbane_on_a_map(real, cli, tmp_path):
    options = "--layer", "precipRateNearSurface", "--dst-crs", "EPSG:4326", "--res", 0.01
    cli("convert", real("dpr/2A-CS*"), tmp_path / "rain.tif", *options)
    with rasterio.open(tmp_path / "rain.tif") as src:
        assert values_at(src, 154.42552, -28.73239) == pytest.approx(52.30, abs=0.005)
        assert metres(brightest(src), (154.42552, -28.73239)) < 400
        assert src.units == ("mm/hr",)


def test_a_subset_has_its_times_from_gps(real):
    product = ceosgeo.identify(real("dpr/GPM_test*"))
    assert product.layers["FS/precipWater"].shape == (176, 621, 49)
    assert product.layers["HS/precipWater"].shape == (88, 622, 24)
    # The subset runs to the granule's end, which its header puts at 11:08:16.293.
    assert (
        abs(product.tables["FS"]["time"][-1] - np.datetime64("2021-02-20T11:08:16.293"))
        < 700 * MILLISECOND
    )


def test_gps_time_agrees_with_the_scan_clock(real, tmp_path):
    (path := tmp_path / "ku.h5").write_bytes(real("dpr/*KUR*").read_bytes())
    stated = ceosgeo.identify(path).tables["FS"]["time"]
    with h5py.File(path, "r+") as root:
        del root["FS/ScanTime"]
    assert np.abs(ceosgeo.identify(path).tables["FS"]["time"] - stated).max() <= MILLISECOND


def test_the_two_strips_of_hs_are_never_bridged(real, tmp_path):
    path = real("dpr/GPM_test*")
    with h5py.File(path) as peer:
        lon, lat = (peer[f"HS/{name}"][:].astype(float) for name in ("Longitude", "Latitude"))
    assert metres((lon[300, 11], lat[300, 11]), (lon[300, 12], lat[300, 12])) > 250e3
    between = lon[20:-20, 11:13].mean(axis=1), lat[20:-20, 11:13].mean(axis=1)
    area = ceosgeo.footprint(path, "HS")
    assert_follows_rfc_7946(area)
    assert len(area.geoms) == 2
    assert holds(area, lon, lat).all()
    assert not holds(area, *between).any()
    assert holds(ceosgeo.footprint(path), *between).all()
    for method in ("nearest", "bilinear", "average"):
        with ceosgeo.open(path, "HS/Latitude", res=0.02, resampling=method) as src:
            assert np.isnan(values_at(src, *between)).all()
            assert values_at(src, lon, lat) == pytest.approx(lat.ravel(), abs=0.03)
            profile = src.profile | {"driver": "GTiff"}
    with (
        ceosgeo.open(path, "HS/Latitude") as src,
        rasterio.open(tmp_path / "a.tif", "w+", **profile) as warp,
    ):
        assert not src.gcps[0]
        reproject(rasterio.band(src, 1), rasterio.band(warp, 1))
        assert np.isnan(values_at(warp, *between)).all()
        assert (np.abs(values_at(warp, lon, lat) - lat.ravel()) < 0.03).mean() > 0.95
