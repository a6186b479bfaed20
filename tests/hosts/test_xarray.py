import os
import pickle

import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rasterio
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from pyproj import Transformer

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.ground import brightest, metres


def test_palsar_is_lazy_chunked_and_picklable(tmp_path):
    scene = Geocoded(polarisations=("HH", "HV"))
    dataset = pickle.loads(pickle.dumps(xr.open_dataset(scene.write(tmp_path), chunks={})))
    assert list(dataset) == [
        "amplitude",
        "sigma0",
        "sigma0_db",
        "incidence_angle",
        "beta0",
        "beta0_db",
        "gamma0_ellipsoid",
        "gamma0_ellipsoid_db",
    ]
    assert (dataset.sigma0_db.dims, dataset.sigma0_db.units) == (("band", "y", "x"), "dB")
    assert dataset.amplitude.chunks == ((1, 1), (240,), (200,))
    assert np.array_equal(dataset.amplitude.sel(band="HV")[::-3, 7], scene.counts("HV")[::-3, 7])
    assert (dataset.x[60], dataset.y[50]) == pytest.approx(scene.xy(50, 60), abs=1e-3)
    assert dataset.rio.crs.to_epsg() == dataset.odc.crs.epsg == 32654
    assert dataset.amplitude.rio.nodata == 0
    os.truncate(next(tmp_path.glob("*/IMG-HH*")), 20_000)
    with pytest.raises(ceosgeo.DamagedProductError, match="cut short"):
        dataset.amplitude.compute()
    partial = xr.open_dataset(tmp_path, engine="ceosgeo", allow_partial=True).sigma0
    with pytest.warns(ceosgeo.ProductWarning, match="cut short"):
        below, no_bands = partial[0, 100:].values, partial[:0, :5].values
    assert np.isnan(below).all()
    assert no_bands.shape == (0, 5, 200)


@pytest.mark.parametrize(
    "scene", [Geocoded(rotated=True), GroundRange(), Slc(), msr.Scene(rows=120, spacing=1000.0)]
)
def test_odc_geo_places_a_slice_and_rioxarray_the_whole(tmp_path, scene):
    path = msr.write(scene, "HDF", tmp_path) if scene.level == 2 else scene.write(tmp_path)
    array = next(iter(xr.open_dataset(path, engine="ceosgeo").values()))
    box = array[0, 40:, 55:].odc.geobox
    to_degrees = Transformer.from_crs(box.crs.to_wkt(), 4326, always_xy=True).transform
    x, y = (float(np.squeeze(each)) for each in box.pix2wld(5.5, 10.5))
    assert metres(to_degrees(x, y), scene.lonlat(50, 60)) < 3
    assert array.rio.crs == box.crs.to_wkt()
    if not array.rio.get_gcps():
        at = array.rio.transform()
        x, y = at.c + 60.5 * at.a + 50.5 * at.b, at.f + 60.5 * at.d + 50.5 * at.e
        assert metres(to_degrees(x, y), scene.lonlat(50, 60)) < 3


def test_dpr_as_a_tree(tmp_path):
    granule = Granule(algorithm="1BKa")
    tree = xr.open_datatree(path := granule.write(tmp_path), engine="ceosgeo", chunks={})
    assert (list(tree.children), tree.attrs["platform"]) == (["MS", "HS"], "GPM")
    swath = tree["HS"].to_dataset()
    assert dict(swath.echoPower.sizes) == {"scan": 64, "ray": 24, "bin": 130}
    assert (swath.echoPowerByHeight.sel(height=4000) == -85).all()
    assert (swath.echoPower.sel(bin=swath.binEllipsoid.compute()) >= -70).all()
    assert metres((swath.longitude.values, swath.latitude.values), granule.lonlat("HS")) < 2
    assert swath.time[1] == np.datetime64("2019-10-12T09:30:01.279")
    assert (swath.scPos.shape, swath.scPos.units) == ((64, 3), "m")
    assert swath.dataQuality.flag_masks == [1, 32, 64]
    assert swath.landOceanFlag.flag_values.tolist() == [0, 1, 2, 3]
    xr.testing.assert_identical(xr.open_dataset(path, engine="ceosgeo", group="HS"), swath)
    with pytest.raises(ceosgeo.LayerError, match="groups are: MS, HS"):
        xr.open_dataset(path, engine="ceosgeo", group="FS")


@pytest.mark.parametrize("pattern", ["*KUR*", "2A.GPM*", "GPM_test*"])
def test_real_granules_load(real, pattern):
    dataset = xr.open_dataset(
        real(f"dpr/{pattern}"), engine="ceosgeo", drop_variables="Year"
    ).load()
    assert "Year" not in dataset
    assert dataset.latitude.dims == ("scan", "ray")
    assert (np.diff(dataset.time.values) > np.timedelta64(600, "ms")).all()


def test_msr_level_1_has_two_widths(tmp_path):
    scene = msr.Scene(level=1, rows=20)
    dataset = xr.open_dataset(msr.write(scene, "BIL", tmp_path), engine="ceosgeo")
    assert np.array_equal(dataset.counts_10ms.sel(band="31 GHz 10 ms"), scene.counts(3))
    assert np.array_equal(dataset.counts_47ms[1], scene.counts(4))


@pytest.mark.filterwarnings("ignore:Transform that is non-rectilinear")
@pytest.mark.parametrize(
    "scene",
    [
        Geocoded(rotated=True, lat=-11, marks=((3, 4),)),
        msr.Scene(rows=120, up=35.0, marks=((3, 75),)),
    ],
)
def test_rioxarray_reprojects_a_rotated_grid_whole(tmp_path, scene):
    path = msr.write(scene, "BIL", tmp_path) if scene.level == 2 else scene.write(tmp_path)
    array = next(iter(xr.open_dataset(path, engine="ceosgeo").values()))[0]
    warped = array.rio.reproject("EPSG:4326", shape=(900, 900))
    rows, cols = np.nonzero(warped.values == int(array.max()))
    found = warped.x.values[cols].mean(), warped.y.values[rows].mean()
    assert metres(found, scene.lonlat(*scene.marks[0])) < 0.3 * scene.spacing
    assert shapely.box(*warped.rio.bounds()).buffer(1e-3).contains(ceosgeo.footprint(path))
    array.rio.to_raster(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as src:
        assert metres(brightest(src), scene.lonlat(*scene.marks[0])) < 0.01 * scene.spacing


def test_xarrays_usual_keywords(tmp_path):
    scene, options = Geocoded(), {"engine": "ceosgeo", "decode_coords": "all", "decode_times": True}
    masked = xr.open_dataset(scene.write(tmp_path), mask_and_scale=True, **options).amplitude[0]
    assert np.array_equal(np.isnan(masked), scene.counts("HH") == 0)
    assert masked.rio.crs.to_epsg() == 32654
    assert xr.open_dataset(tmp_path, engine="ceosgeo", decode_cf=False).amplitude.dtype == "u2"
    assert xr.open_datatree(tmp_path, **options).amplitude.dtype == "u2"
