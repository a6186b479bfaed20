"""`aggregate` on an archive as it comes: in any order, with repeats and damage, and written."""

import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr

import ceosgeo
from tests.collection.scenes import raining
from tests.ground import sample
from tests.statistics.by_numpy import RAIN

GRID = {"dst_crs": 4326, "res": 0.5, "bounds": (98, -2, 103, 2)}
FLAGS = ["--dst-crs", 4326, "--res", 0.5, "--bounds", 98, -2, 103, 2]


def test_any_order_and_any_executor_give_the_same_bits(orbits):
    settings = {"res": 1, "threshold": 0, "bins": [0, 1, 5], "by": ["rain_type", "year"]}
    expected = ceosgeo.aggregate(orbits, **settings)
    xr.testing.assert_identical(ceosgeo.aggregate(orbits[::-1] + orbits, **settings), expected)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            stats = ceosgeo.aggregate(orbits[1:] + orbits[:1], executor=executor, **settings)
        xr.testing.assert_identical(stats, expected)


def test_an_orbit_in_two_versions_counts_once(tmp_path):
    granule, _ = raining(tmp_path, 2, scans=20)
    replace(granule, version=6, scans=30).write(tmp_path)
    with pytest.warns(ceosgeo.ProductWarning, match="counts once"):
        stats = ceosgeo.aggregate(tmp_path, RAIN, res=10, bins=[1.99, 2.01])
    assert stats["count"].sum() == 30 * 49
    assert stats.histogram.sum() == 20 * 49


def test_a_granule_without_the_classes_is_left_out(orbits, tmp_path):
    _, plain = raining(tmp_path, 1, scans=4)
    with pytest.warns(ceosgeo.ProductWarning, match=f"left out: {plain.stem}.*'rain_type'"):
        stats = ceosgeo.aggregate([*orbits, plain], by="rain_type", res=1)
    xr.testing.assert_identical(stats, ceosgeo.aggregate(orbits, by="rain_type", res=1))


def test_a_bad_granule_is_named_and_left_out_whole(orbits, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("ceosgeo.statistics.binning._PIXELS_AT_ONCE", 8 * 49)
    damaged = shutil.copy(orbits[2], tmp_path)
    with h5py.File(damaged) as root:
        last_chunk = root[f"FS/SLV/{RAIN}"].id.get_chunk_info(1)
    with open(damaged, "r+b") as stream:
        stream.seek(last_chunk.byte_offset + 10)
        stream.write(bytes(30))
    paths = [*orbits[:2], damaged]
    with pytest.raises(ceosgeo.DamagedProductError, match=orbits[2].name):
        ceosgeo.aggregate(paths, **GRID)
    errors = []
    stats = ceosgeo.aggregate(paths, by="month", on_error=errors.append, **GRID)
    assert len(errors) == 1
    xr.testing.assert_identical(stats, ceosgeo.aggregate(orbits[:2], by="month", **GRID))

    assert orbits[2].name in cli("aggregate", *paths, tmp_path / "a.nc", *FLAGS, status=1).stderr
    with xr.open_dataset(tmp_path / "a.nc") as written:
        assert written["count"].sum() == stats["count"].sum()
    cli("aggregate", damaged, tmp_path / "b.nc", *FLAGS, status=1)
    assert not list(tmp_path.glob("*b.nc")) + list(tmp_path.glob(".ceosgeo*"))


@pytest.fixture(scope="module", params=["nc", "zarr"])
def written(request, orbits, tmp_path_factory):
    out = tmp_path_factory.mktemp("written") / f"rain.{request.param}"
    settings = {"by": ["month", "direction"], "threshold": 0, "bins": [0, 1, np.inf], **GRID}
    ceosgeo.write_aggregate(orbits, out, **settings)
    return out, ceosgeo.aggregate(orbits, **settings)


def test_a_file_holds_what_python_gives(written):
    out, expected = written
    with xr.open_dataset(out, decode_coords="all") as stats:
        xr.testing.assert_equal(stats, expected)
        assert stats["count"].dtype == expected["count"].dtype
        assert stats["std"].attrs["cell_methods"] == "area: time: standard_deviation"
        assert stats["mean_above"].attrs["units"] == "mm/hr"
        assert stats.time.encoding["bounds"] == "time_bnds"
        assert stats.attrs["sources"] == expected.attrs["sources"]


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="GDAL's programs are not installed")
def test_gdal_places_a_file(written, tmp_path):
    out, expected = written
    name = f'NETCDF:"{out}":mean' if out.suffix == ".nc" else f'ZARR:"{out}":/mean:0:0:0'
    subprocess.run(["gdal_translate", "-b", "1", name, tmp_path / "a.tif"], check=True)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.crs.to_epsg(), tuple(src.bounds)) == (4326, GRID["bounds"])
        np.testing.assert_array_equal(src.read(1), expected["mean"][0, 0, 0])


def test_the_command_writes_more_periods_than_fit_in_memory(orbits, tmp_path, cli, monkeypatch):
    expected = ceosgeo.aggregate(orbits, by="day", threshold=1, **GRID)
    monkeypatch.setenv("CEOSGEO_MAX_STATISTICS_BYTES", "20000")
    with pytest.raises(ceosgeo.LimitError, match=r"63 by 1 by 8 by 10 cells.*one period at a time"):
        ceosgeo.aggregate(orbits, by="day", threshold=1, **GRID)
    cli("aggregate", *orbits, tmp_path / "days.nc", "--by", "day", "--threshold", 1, *FLAGS)
    with xr.open_dataset(tmp_path / "days.nc", decode_coords="all") as stats:
        xr.testing.assert_equal(stats, expected)


def test_a_request_too_large_is_refused_before_any_pixel_is_read(orbits, tmp_path, cli):
    stages = set()
    world = {"dst_crs": 4326, "res": 0.005, "bounds": (-180, -90, 180, 90)}
    with pytest.raises(ceosgeo.LimitError, match=r"24 by 4 by 1 by 36,000 by 72,000 .* [\d,.]+ GB"):
        ceosgeo.aggregate(
            orbits, by="local_hour,rain_type", progress=lambda stage, *_: stages.add(stage), **world
        )
    assert stages == {"looking"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "week"}, "takes day, month, year.*no layer 'week'"),
        ({"by": "heightStormTop"}, "does not hold one class for each pixel"),
        ({"by": ["day", "year"]}, "the dimension time twice"),
        ({"by": [3]}, "by must be"),
        ({"bins": 10}, "rising edges"),
        ({"bins": [1, 1, 2]}, "rising edges"),
        ({"bins": [0, np.nan]}, "rising edges"),
        ({"threshold": "heavy"}, "one number"),
        ({"resampling": "average"}, "take no resampling"),
        ({"layer": "precipRateNearSurfac"}, "Did you mean 'precipRateNearSurface'.*heightStormTop"),
        ({"datetime": "2019-12"}, "no match"),
    ],
)
def test_what_cannot_be_done_is_refused(orbits, settings, message):
    with pytest.raises(ceosgeo.CeosgeoError, match=message):
        ceosgeo.aggregate(orbits, res=1, **settings)


def test_complex_samples_are_refused():
    with pytest.raises(ceosgeo.OptionError, match="complex samples"):
        ceosgeo.aggregate(sample("ALPSRP180450690-H1.1__A"), res=5000)


def test_statistics_without_a_value_are_warned_of(tmp_path):
    _, path = raining(tmp_path, -9999.9, scans=4)
    with pytest.warns(ceosgeo.ProductWarning, match="no cell has a value"):
        assert ceosgeo.aggregate(path, res=1)["count"].sum() == 0


@pytest.mark.filterwarnings("ignore::ceosgeo.ProductWarning")
@pytest.mark.parametrize("pattern", ["dpr/2A.GPM*", "dpr/GPM_test*", "dpr/GPMCOR_KUR*"])
def test_real_layers_count_the_pixels_that_read_gives(real, pattern):
    product = ceosgeo.identify(real(pattern))
    planes = [layer for layer in product.layers.values() if layer.shape[0] <= 2]
    for layer in planes[:: len(planes) // 6 + 1]:
        stats = ceosgeo.aggregate(product.path, layer.name, res=90, dst_crs=4326)
        from_product = ceosgeo.aggregate(product, layer.name, res=90, dst_crs=4326)
        xr.testing.assert_identical(stats, from_product)
        values = layer.read()
        has_value = np.isfinite(values) & (values != layer.nodata)
        assert has_value.sum() <= stats["count"].sum() <= values.size
