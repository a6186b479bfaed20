"""Cubes of many products."""

import pickle
import re
import shutil
import subprocess

import h5py
import numpy as np
import odc.geo.xr  # noqa: F401
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr

import ceosgeo
from data_samples.builder.palsar import Geocoded, GroundRange
from tests.collection.scenes import even, raining, spoil_line
from tests.ground import SAMPLES, brightest, metres

SCENES = [
    even(-12, 0, GroundRange, orbit_number=9, marks=((50, 60),)),
    even(-9, 46, polarisations=("HH", "HV"), lon=138.72, orbit_number=8),
]


@pytest.fixture
def archive(tmp_path):
    for scene in SCENES:
        scene.write(tmp_path / "in")
    return tmp_path / "in"


def test_each_step_is_what_open_gives(archive, tmp_path):
    cube = pickle.loads(pickle.dumps(ceosgeo.stack(archive, "sigma0_db")))
    assert (cube.dims, list(cube.band.values)) == (("time", "band", "y", "x"), ["HH", "HV"])
    assert list(cube["product"].values) == [scene.id for scene in SCENES]
    assert list(cube.time.dt.strftime("%F").values) == ["2008-06-01", "2008-07-17"]
    assert cube.rio.crs.to_epsg() == cube.odc.geobox.crs.epsg == 32654
    assert cube.rio.transform() == cube.odc.geobox.transform
    for step, scene in zip(cube, SCENES, strict=True):
        with ceosgeo.open(archive / scene.id, "sigma0_db", like=cube.odc.geobox) as src:
            assert np.array_equal(step[: src.count], src.read(), equal_nan=True)
            assert np.array_equal(step[0, 5::7, ::-3], src.read(1)[5::7, ::-3], equal_nan=True)
    assert np.isnan(cube[0, 1]).all()
    shutil.rmtree(archive / SCENES[0].id)  # It is lazy, and a step opens its own product only.
    assert cube[1].median(["y", "x"]).values == pytest.approx([-9, -9], abs=0.01)


def test_terrain_and_heights(tmp_path):
    options = {"dem": SAMPLES / "terrain/dem.tif", "res": 300}
    cube = ceosgeo.stack([SAMPLES / "series/palsar", SAMPLES / "terrain"], "gamma0_db", **options)
    assert np.nanmedian(cube.values, (1, 2, 3)) == pytest.approx([-8, -9, -11], abs=0.3)
    paths = [raining(tmp_path, 0, number, storm=True, scans=20)[1] for number in range(2)]
    cube = ceosgeo.stack(paths, "zFactorFinal", height=[2000, 9000])
    with ceosgeo.open(paths[1], "zFactorFinal", height=9000, like=cube.odc.geobox) as src:
        assert np.array_equal(cube[1].sel(band=9000), src.read(1), equal_nan=True)


@pytest.mark.parametrize("layer", ["sigma0_db", "amplitude"])
@pytest.mark.parametrize("name", ["cube.nc", "cube.zarr"])
def test_xarray_and_gdal_read_the_file_in_place(archive, tmp_path, cli, name, layer):
    out = tmp_path / name
    for again in ([], ["--overwrite"]):
        cli("stack", archive, out, "--layer", layer, *again)
    cube = ceosgeo.stack(archive, layer)
    with xr.open_dataset(out, decode_coords="all", mask_and_scale=False) as saved:
        assert np.array_equal(saved[layer], cube, equal_nan=True)
        assert (saved.rio.crs, saved.rio.transform()) == (cube.rio.crs, cube.rio.transform())
        assert abs(saved.time.values - cube.time.values).max() < np.timedelta64(1, "ms")
        assert list(saved["product"].values) == list(cube["product"].values)
    first = f'NETCDF:"{out}":{layer}' if name.endswith("nc") else f'ZARR:"{out}":/{layer}:0:0'
    if shutil.which("gdal_translate"):
        subprocess.run(["gdal_translate", "-q", "-b", "1", first, tmp_path / "a.tif"], check=True)
        with rasterio.open(tmp_path / "a.tif") as src:
            assert metres(brightest(src), SCENES[0].lonlat(50, 60)) < 75
    with rasterio.open(first) as src:
        assert metres(brightest(src), SCENES[0].lonlat(50, 60)) < 75


def test_a_damaged_product_is_left_out_of_the_file(archive, tmp_path, cli):
    spoil_line(bad := Geocoded(rows=3000, cols=700).write(archive), 0.97)
    said = cli("stack", archive, tmp_path / "a.nc", "--res", 100, status=1).stderr
    assert bad.name in said
    with xr.open_dataset(tmp_path / "a.nc") as saved:
        assert list(saved["product"].values) == [scene.id for scene in SCENES]
    with pytest.raises(ceosgeo.DamagedProductError):
        ceosgeo.stack(archive, res=100).compute()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.nc", "in"]


def test_a_product_without_a_time_is_named_and_the_cube_still_slices(tmp_path):
    _, dated = raining(tmp_path, 1, 0)
    _, undated = raining(tmp_path, 2, 1)
    with h5py.File(undated, "r+") as root:
        del root["FS/ScanTime"], root["FS/navigation"]
        header = re.sub(rb"(St\w+GranuleDateTime)=[^;]*", rb"\1=", root.attrs["FileHeader"])
        root.attrs["FileHeader"] = np.bytes_(header)
    with pytest.warns(ceosgeo.ProductWarning, match=f"left out: .*{undated.name} states no time"):
        cube = ceosgeo.stack([dated, undated], res=0.1)
    assert np.nanmax(cube.sel(time=slice("2019-06-01", "2019-06-02"))) == 1
    assert cube.sizes["time"] == 1
