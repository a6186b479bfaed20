"""The usual recipes of rasterio, rioxarray and odc-geo, on products that are not north-up."""

import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rasterio
import rioxarray  # noqa: F401
import shapely
import xarray as xr
from rioxarray.exceptions import RioXarrayError

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange
from tests.ground import brightest, metres

#: These come from rioxarray's own code.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Transform that is non-rectilinear",
    "ignore:Dataset.to_array is deprecated",
    "ignore:The given matrix is equal to Affine.identity",
)

MARK = (151, 121)
ROTATED = Geocoded(rotated=True, marks=(MARK,))
WITH_POINTS = GroundRange(marks=(MARK,))
CUTS = {
    "whole": lambda array: array,
    "slice": lambda array: array[100:, 70:180],
    "steps": lambda array: array[1::3, 1::2],
    "reversed": lambda array: array[::-1],
    "coarsen": lambda array: array[30:, 20:].coarsen(x=3, y=3, boundary="trim").max(),
}


def amplitude(scene, folder):
    return xr.open_dataset(scene.write(folder), engine="ceosgeo").amplitude[0].load()


def assert_mark_in_place(warped, scene):
    rows, cols = np.nonzero(warped.values == warped.values.max())
    y, x = (warped[dim].values for dim in warped.dims)
    assert metres((x[cols].mean(), y[rows].mean()), scene.lonlat(*MARK)) < 2 * scene.spacing


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("scene", [ROTATED, WITH_POINTS], ids=["rotated", "control points"])
def test_a_part_or_a_coarser_copy_stays_in_place(tmp_path, scene, cut):
    array = CUTS[cut](amplitude(scene, tmp_path))
    warped = array.rio.reproject(4326, shape=(400, 400))
    assert_mark_in_place(warped, scene)
    assert_mark_in_place(array.rio.reproject_match(warped), scene)
    assert_mark_in_place(array.odc.reproject(warped.odc.geobox), scene)
    assert_mark_in_place(array.to_dataset().rio.reproject(4326, shape=(400, 400)).amplitude, scene)
    for writable in (array, array.to_dataset()):
        writable.rio.to_raster(tmp_path / "a.tif")
        with rasterio.open(tmp_path / "a.tif") as src:
            assert metres(brightest(src), scene.lonlat(*MARK)) < 2 * scene.spacing


def test_a_rotated_grid_is_clipped_and_matched(tmp_path):
    array = amplitude(ROTATED, tmp_path)[50:, 40:]
    area = shapely.Point(*ROTATED.lonlat(*MARK)).buffer(0.002)
    clipped = array.rio.clip([area], 4326)
    assert clipped.size < array.size / 10
    warped = clipped.rio.reproject(4326, shape=(200, 200))
    assert_mark_in_place(warped, ROTATED)
    assert_mark_in_place(clipped.odc.reproject(warped.odc.geobox), ROTATED)
    assert shapely.box(*clipped.rio.bounds()).contains(shapely.Point(*ROTATED.xy(*MARK)))
    matched = warped.rio.reproject_match(array)
    assert matched.sel(y=MARK[0] + 0.5, x=MARK[1] + 0.5) == array.max()
    assert matched.odc.geobox == array.odc.geobox
    with ceosgeo.open(tmp_path, like=clipped) as src:
        assert metres(brightest(src), ROTATED.lonlat(*MARK)) < 1
    with pytest.raises(RioXarrayError, match="needs a north-up grid"):
        array.rio.clip_box(*area.bounds, crs=4326)


def test_what_needs_a_transform_is_refused_without_one(tmp_path):
    array = amplitude(WITH_POINTS, tmp_path / "scene")
    with pytest.raises(RioXarrayError, match="control points"):
        array.rio.clip([shapely.Point(*WITH_POINTS.lonlat(*MARK)).buffer(0.01)], 4326)
    with pytest.raises(RioXarrayError, match="control points"):
        array.rio.reproject(4326).rio.reproject_match(array)
    with pytest.raises(ceosgeo.OptionError, match="not evenly spaced"):
        array.isel(x=[0, 1, 50]).rio.reproject(4326)
    granule = Granule().write(tmp_path)
    swath = xr.open_dataset(granule, engine="ceosgeo").noisePower
    with pytest.raises(RioXarrayError):
        swath.rio.reproject(4326)
    with pytest.raises(ValueError, match=r"(?i)georegistered|crs"):
        swath.odc.reproject("EPSG:4326")
    for path in (tmp_path / "scene", granule):
        with ceosgeo.open(path) as src, pytest.warns(ceosgeo.GeolocationWarning, match="dst_crs"):
            assert src.bounds.right == src.width
