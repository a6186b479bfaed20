"""What rasterio makes of a name is whole, or it fails."""

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.features
import rasterio.shutil
from click.testing import CliRunner
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.rio.main import main_group
from rasterio.vrt import WarpedVRT

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded
from tests.ground import brightest, metres


@pytest.fixture
def damaged(tmp_path):
    """The name of a scene whose first block is sound, and whose second is not."""
    folder = Geocoded(rows=1100, cols=100).write(tmp_path)
    with open(next(folder.glob("IMG-*")), "r+b") as image:
        image.seek(720 + 700 * (192 + 2 * 100))
        image.write(b"\xff" * 2000)
    return ceosgeo.vsi_path(folder)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("copy", [rasterio.shutil.copy, rasterio.shutil.copyfiles])
def test_a_damaged_product_leaves_no_copy(damaged, tmp_path, copy, threads):
    with rasterio.Env(GDAL_NUM_THREADS=threads), pytest.raises((CPLE_BaseError, RasterioError)):
        copy(damaged, tmp_path / "copy.tif")
    assert not (tmp_path / "copy.tif").exists()


@pytest.mark.parametrize("threads", ["1", "2"])
def test_rio_warp_of_a_damaged_product_fails(damaged, tmp_path, threads):
    line = ["warp", damaged, str(tmp_path / "map.tif"), "--dst-crs", "EPSG:4326"]
    result = CliRunner().invoke(main_group, [*line, "--threads", threads])
    assert result.exit_code == 1
    assert isinstance(result.exception, CPLE_BaseError | RasterioError)


@pytest.mark.parametrize(
    "use",
    [
        pytest.param(lambda src: src.read(), id="read"),
        pytest.param(lambda src: src.checksum(1), id="checksum"),
        pytest.param(lambda src: WarpedVRT(src, crs="EPSG:4326").read(), id="warped"),
    ],
)
def test_a_damaged_product_gives_no_result(damaged, use):
    with rasterio.open(damaged) as src, pytest.raises((CPLE_BaseError, RasterioError)):
        use(src)


def test_where_rasterio_ignores_a_failed_read_there_is_a_warning(damaged):
    with rasterio.open(damaged) as src:
        with pytest.warns(UserWarning, match="corrupt at line 701"):
            src.stats()
        with pytest.warns(UserWarning, match="corrupt at line 701"):
            list(rasterio.features.shapes(rasterio.band(src, 1)))


def test_our_own_dataset_raises_there(damaged, tmp_path):
    with ceosgeo.open(next(tmp_path.glob("ALPSR*"))) as src:
        with pytest.raises(ceosgeo.DamagedProductError, match="corrupt at line 701"):
            src.stats()
        with pytest.raises(ceosgeo.DamagedProductError, match="corrupt at line 701"):
            src.checksum(1)


def test_classes_are_copied_with_their_colours(tmp_path):
    path = Granule(algorithm="2AKu").write(tmp_path)
    with h5py.File(path, "r+") as granule:
        shape = granule["FS/Latitude"].shape
        types = np.resize(np.int32([10_000_000, 20_000_000, 30_000_000]), shape)
        granule["FS/CSF/typePrecip"] = types
        granule["FS/CSF/typePrecip"].attrs["DimensionNames"] = np.bytes_("nscan,nray")
    name = ceosgeo.vsi_path(path, "rain_type", res=0.05)
    rasterio.shutil.copyfiles(name, tmp_path / "files.tif")
    with rasterio.open(name) as src, rasterio.open(tmp_path / "files.tif") as copy:
        assert np.array_equal(copy.read(), src.read())
        assert (copy.crs, copy.transform) == (src.crs, src.transform)
        assert copy.colormap(1) == src.colormap(1)
    rasterio.shutil.copy(name, tmp_path / "named.tif")
    assert "convective" in (tmp_path / "named.tif.aux.xml").read_text()


@pytest.mark.parametrize(
    "crs", ["EPSG:8857", "+proj=eqearth +lon_0=140 +datum=WGS84", "+proj=natearth +lon_0=139"]
)
def test_a_copy_keeps_a_crs_that_geotiff_has_no_keys_for(tmp_path, crs):
    scene = Geocoded(marks=((100, 120),))
    name = ceosgeo.vsi_path(scene.write(tmp_path), dst_crs=crs)
    rasterio.shutil.copyfiles(name, tmp_path / "copy.tif")
    with rasterio.open(tmp_path / "copy.tif") as copy:
        assert copy.crs == rasterio.CRS.from_user_input(crs)
        assert metres(brightest(copy), scene.lonlat(100, 120)) < 15
