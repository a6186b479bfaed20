"""Level 2's codes, clutter, classes and two frequencies, and the combined and heating products."""

import shutil
import subprocess

import h5py
import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import ceosgeo
from data_samples.builder.dpr import FILL, Granule
from data_samples.builder.orbit import to_geodetic, unit
from tests.ground import metres, values_at

STORM = Granule(algorithm="2AKu", scans=24, storm=True)


def read(path, layer, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read()


def put(root, path, values, dimensions, units=""):
    root.pop(path, None)
    root[path] = values
    root[path].attrs.update(DimensionNames=dimensions, units=units)
    root[path].attrs["_FillValue"] = values.dtype.type(
        {"f4": FILL, "i1": -99}.get(values.dtype.str[1:], -9999)
    )


@pytest.fixture
def dual(tmp_path):
    """A stand-in for version 7's 2ADPR, whose Ka is 3 dB weaker, and has the inner rays only."""
    with h5py.File(path := STORM.write(tmp_path), "r+") as root:
        root.attrs["FileHeader"] = np.bytes_(root.attrs["FileHeader"].replace(b"2AKu", b"2ADPR"))
        ku, is_inner = root["FS/SLV/zFactorFinal"][:], abs(np.arange(49) - 24) <= 12
        both = np.stack([ku, np.where((ku > 0) & is_inner[:, None], ku - 3, FILL)], -1)
        both[..., 170:, :] = 80  # The ground.
        both[3, 24, 100] = 30, -28888
        put(root, "FS/PRE/zFactorMeasured", both, "nscan,nray,nbin,nfreq", "dBZ")
        put(root, "FS/PRE/binClutterFreeBottom", np.full((24, 49), 170, "i2"), "nscan,nray")
        zenith = root["FS/PRE/localZenithAngle"][:]
        zenith = np.stack([zenith, np.where(is_inner, zenith, FILL)], -1)
        put(root, "FS/PRE/localZenithAngle", zenith, "nscan,nray,nfreq", "degree")
        quality = np.zeros((24, 2), "i1")
        quality[7, 1] = 1
        put(root, "FS/scanStatus/dataQuality", quality, "nscan,nfreq")
    expected = np.where(both < -990, np.nan, both)
    expected[7, ..., 1] = np.nan
    return path, expected


def test_a_frequency_by_name_and_the_ratio(dual, tmp_path, cli):
    path, stored = dual
    ku, ka = (read(path, "zFactorMeasured", bands=name) for name in ("Ku", "ka"))
    assert np.array_equal(np.stack([ku, ka]).transpose(2, 3, 1, 0), stored, equal_nan=True)
    assert np.isfinite(ku[:, 7]).any()  # The scan is bad at Ka alone.
    assert np.array_equal(read(path, "dual_frequency_ratio"), ku - ka, equal_nan=True)
    cli(
        "convert",
        path,
        tmp_path / "a.tif",
        "--layer",
        "zFactorMeasured",
        "-b",
        "bin 170, Ka,bin 9, Ku",
    )
    with rasterio.open(tmp_path / "a.tif") as src:
        assert src.descriptions == ("bin 170, Ka", "bin 9, Ku")
    assert np.array_equal(read(path, "zFactorMeasured", bands="freq 2"), ka, equal_nan=True)
    slices = read(path, "zFactorMeasured", height=[2000, 4000], bands=["4000 m, Ku", "4000 m, Ka"])
    assert np.nanmedian(slices[0] - slices[1]) == pytest.approx(3, abs=1e-3)
    assert np.nanmedian(read(path, "dual_frequency_ratio", height=4000)) == pytest.approx(
        3, abs=1e-3
    )
    assert all(check.ok for check in ceosgeo.identify(path).layers["FS"].geolocation.checks)
    with pytest.raises(ceosgeo.LayerError, match="has one frequency"):
        ceosgeo.open(Granule(algorithm="2AKu").write(tmp_path), "dual_frequency_ratio")


def test_a_slice_of_what_was_measured_holds_no_ground(dual):
    slices = read(dual[0], "zFactorMeasured", height=[1500, 700, 300], bands="Ku")
    assert 30 < np.nanmax(slices[0]) < 60
    assert not (slices > 60).any()


def test_xarray_selects_by_frequency_and_bin(dual):
    path, stored = dual
    swath = xr.open_dataset(path, engine="ceosgeo")
    echo = swath.zFactorMeasured
    assert echo.dims == ("scan", "ray", "bin_freq")
    assert np.array_equal(
        echo.set_xindex("frequency").sel(frequency="Ka"), stored[..., 1], equal_nan=True
    )
    assert np.array_equal(echo[..., echo.range_bin == 150], stored[:, :, 149], equal_nan=True)
    assert list(swath.localZenithAngle.freq_name.values) == ["Ku", "Ka"]
    assert list(swath.localZenithAngle.freq.values) == [1, 2]
    assert np.array_equal(echo.sel(bin_freq="bin 9, freq 2"), stored[:, :, 8, 1], equal_nan=True)
    on_map = xr.open_dataset(path, engine="ceosgeo", height=[2000, 4000.5], res=0.05)
    with ceosgeo.open(path, "zFactorFinal", height=4000.5, like=on_map.odc.geobox) as src:
        assert np.array_equal(on_map.zFactorFinal.sel(height=4000.5), src.read(1), equal_nan=True)
    assert list(on_map.zFactorMeasured.frequency.values) == ["Ku", "Ka"] * 2
    assert on_map.precipRateNearSurface.dims == ("y", "x")


def test_each_bin_has_its_height_and_its_own_place(tmp_path):
    swath = xr.open_dataset(STORM.write(tmp_path), engine="ceosgeo", chunks={})
    assert swath.zFactorFinal.height.dims == ("scan", "ray", "bin")
    foot = STORM.ground(seconds := STORM.seconds("FS", 9), STORM.swaths["FS"][0])
    with h5py.File(tmp_path / STORM.name) as root:
        along = (176 - 30) * 125.16335 + root["FS/PRE/ellipsoidBinOffset"][9, 0]
    lon, lat, height = to_geodetic((foot + along * unit(STORM.satellite(seconds) - foot))[None])
    found = swath.isel(scan=9, ray=0).sel(bin=30)
    assert float(found.height) == pytest.approx(height[0], abs=5)
    assert metres((found.bin_longitude.values, found.bin_latitude.values), (lon, lat)) < 10
    assert metres((found.longitude.values, found.latitude.values), (lon, lat)) > 5000
    level_1 = xr.open_dataset(Granule().write(tmp_path), engine="ceosgeo")
    assert (level_1.echoPower.binHeight.dims, level_1.height.dims) == (
        ("scan", "ray", "bin"),
        ("height",),
    )


def test_real_heights_fills_and_units(real):
    with h5py.File(path := real("dpr/2A.GPM.Ku*")) as root:
        stated = root["FS/PRE/height"][:]
    layers = ceosgeo.identify(path).layers
    assert layers["precipRate"].bin_heights().transpose(1, 2, 0) == pytest.approx(stated, abs=0.02)
    assert np.array_equal(xr.open_dataset(path, engine="ceosgeo").precipRate.height, stated)
    assert layers["precipWater"].units == "g/m^3"
    for layer in layers.values():
        assert layer.dtype.kind != "f" or not (layer.read() < -990).any(), layer.name


def test_the_real_storm_off_brisbane(real):
    with h5py.File(path := real("dpr/2A-CS*")) as root:
        names = "CSF/typePrecip", "PRE/landSurfaceType", "CSF/heightBB", "CSF/flagBB"
        rain, surface, band, has_band = (root[f"NS/{name}"][:] for name in names)
    assert np.array_equal(read(path, "rain_type")[0], np.where(rain == -1111, 0, rain // 10**7))
    assert np.array_equal(read(path, "surface_type")[0], surface // 100)
    assert np.array_equal(
        read(path, "heightBB")[0], np.where(has_band > 0, band, np.nan), equal_nan=True
    )
    assert np.nanmax(read(path, "zFactorMeasured", height=[250, 500, 1000, 1500])) < 51
    with ceosgeo.open(path, "zFactorFinalNearSurface", res=0.5, resampling="average") as src:
        assert "conditional" in src.tags()["AVERAGE_OF"]


@pytest.fixture
def classified(tmp_path):
    codes = np.tile(np.array([10_023_000, 10_031_000, 20_032_000, 10_011_100], "i4"), (24, 13))[
        :, :49
    ]
    codes[:, 40:], codes[:3], codes[3, :2] = -1111, 30_033_001, (-9999, 70_000_000)
    with h5py.File(path := STORM.write(tmp_path), "r+") as root:
        put(root, "FS/CSF/typePrecip", codes, "nscan,nray")
        put(
            root,
            "FS/PRE/landSurfaceType",
            np.resize(np.array([0, 110, 213, 300, 400], "i4"), (24, 49)),
            "nscan,nray",
        )
        root["FS/scanStatus/dataQuality"][23] = 1
    return path


def test_classes_and_their_mode(classified):
    (kinds,), (surfaces,) = (read(classified, name) for name in ("rain_type", "surface_type"))
    assert (kinds[0, 0], *kinds[3, :4], kinds[5, 45], kinds[23, 45]) == (3, 255, 255, 2, 1, 0, 255)
    assert list(surfaces[0, :5]) == [0, 1, 2, 3, 255]
    lon, lat = (degrees[10:18, 10:30] for degrees in STORM.lonlat("FS"))
    with ceosgeo.open(classified, "rain_type", res=0.25, resampling="mode") as src:
        assert (values_at(src, lon, lat) == 1).all()
    with ceosgeo.open(classified, "rain_type", res=0.25, resampling="average") as src:
        assert src.tags()["RESAMPLING"] == "nearest"


@pytest.mark.parametrize("name", ["a.tif", "a.vrt", "lzw.tif", "name"])
def test_gdal_shows_the_classes(classified, tmp_path, name):
    out, options = tmp_path / name, {"res": 0.002}
    if name == "name":
        with ceosgeo.open(classified, "rain_type", **options) as src:
            rasterio.shutil.copy(src, out, driver="GTiff")
    else:
        options |= {"creation_options": {"COMPRESS": "LZW"}} if name == "lzw.tif" else {}
        ceosgeo.convert(classified, out, "rain_type", **options)
    with rasterio.open(out) as src:
        assert (src.colormap(1)[2], src.nodata) == ((213, 94, 0, 255), 255)
    if shutil.which("gdalinfo"):
        assert "2: convective" in subprocess.check_output(["gdalinfo", out], text=True)


@pytest.mark.filterwarnings("ignore:.*KuKaGMI has no coordinates")
@pytest.mark.parametrize("pattern", ["*CORRA*", "*SLH*", "*CSH*"])
def test_every_value_of_the_real_relatives_is_h5pys(real, pattern):
    product, compared = ceosgeo.identify(path := real(f"dpr/more/{pattern}")), 0
    with h5py.File(path) as root:
        for name, layer in product.layers.items():
            if name in root:
                stored = root[name][:].reshape(10, 10, -1).transpose(2, 0, 1)
                values = layer.read()
                is_missing = (
                    np.isnan(values) if values.dtype.kind == "f" else values == layer.nodata
                )
                assert np.array_equal(values[~is_missing], stored[~is_missing]), name
                fill = root[name].attrs["_FillValue"]
                assert (
                    (stored[is_missing] == fill) | (stored[is_missing].astype(float) < -990)
                ).all(), name
                assert not (values == fill)[~is_missing].any(), name
                compared += 1
    assert compared > 10
    assert product.layers[next(iter(product.layers))].geolocation.lonlat(0, 5) == pytest.approx(
        (159.75232, -66.01966), abs=1e-5
    )


@pytest.mark.filterwarnings("ignore:.*KuKaGMI has no coordinates")
def test_the_real_relatives_heights(real):
    combined, heating, place = (
        real("dpr/more/*CORRA*"),
        real("dpr/more/*SLH*"),
        (159.75232, -66.01966),
    )
    assert ceosgeo.sample(combined, place)[0]["value"] == pytest.approx(0.63642, abs=1e-5)
    swath = xr.open_dataset(combined, engine="ceosgeo", group="KuGMI").isel(scan=0, ray=5)
    # The storm's top lies in band 78.
    assert float(swath.height.sel(bin=78)) == pytest.approx(2460.96, abs=125)
    height = float(swath.height.sel(bin=81))
    above = float(swath.bin_longitude.sel(bin=81)), float(swath.bin_latitude.sel(bin=81))
    assert ceosgeo.sample(combined, above, "precipTotRate", height=height)[0][
        "value"
    ] == pytest.approx(0.5151, abs=1e-4)
    layers = xr.open_dataset(heating, engine="ceosgeo", group="swath").latentHeating
    assert float(layers.sel(height=2125)[0, 4]) == pytest.approx(0.72787, abs=1e-5)
    assert np.nanmax(read(heating, "latentHeating", height=2125, res=0.01)) == pytest.approx(
        0.72787, abs=1e-5
    )
    assert list(xr.open_datatree(combined, engine="ceosgeo").children) == ["KuGMI", "KuKaGMI"]
