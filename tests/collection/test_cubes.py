"""Cubes as files, their labels, and cubes as `like`."""

import json
import resource
import shutil
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
import rasterio
import rasterio.warp
import rioxarray
import xarray as xr
from affine import Affine
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite
from odc.geo.geobox import GeoBox
from odc.geo.xr import xr_zeros
from pyproj import CRS

import ceosgeo
from ceosgeo import cf
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.outputs.cubes import write_cube
from ceosgeo.reporter import Reporter
from tests.ground import SAMPLES

SERIES = SAMPLES / "series/palsar"
IN_DEGREES = {"dst_crs": "EPSG:4326", "res": 0.003}
GRIDS = {
    4326: Affine(0.1, 0, 138.3, 0, -0.1, 35.7),
    32654: Affine(30, 0, 290_010, 0, -30, 3_920_010),
    2227: Affine(1000, 0, 6_500_000, 0, -1000, 2_000_000),  # In feet.
    3035: Affine(100, 0, 4_300_000, 0, -100, 3_200_000),  # Northing first.
    3413: Affine(500, 0, -200_000, 0, -500, -2_000_000),
}


def statistics(grid):
    """Make a Dataset with each kind of variable and coordinate that the writer takes."""
    times = [datetime(2008, 6, day, 1, 2, 3, 456_789, UTC) for day in (1, 2)]
    time = cf.time_coordinate("time", times)
    counts = np.arange(2 * 3 * 20 * 30, dtype="int32").reshape(2, 3, 20, 30)
    count = xr.Variable(("time", "kind", "y", "x"), counts, {"units": "1"})
    mean = xr.Variable(("y", "x"), counts[1, 1] / 7, {"_FillValue": np.nan, "units": "mm/h"})
    bounds = np.column_stack([time.values, time.values + np.timedelta64(1, "D")])
    coordinates = cf.grid_coordinates(grid) | {
        "time": time,
        "time_bnds": (("time", "bnds"), bounds),
        "overpass": cf.time_coordinate("time", [None, times[1]]),
        "product": ("time", ["first", "second,third"]),
        "orbit": ("time", [7, 8]),
        "kind": [1, 2, 3],
    }
    return xr.Dataset({"count": count.chunk({"y": (3, 11, 6)}), "mean": mean}, coordinates)


def written(path, code=4326):
    grid = MapGrid((20, 30), CRS(code), GRIDS[code])
    cube = statistics(grid)
    write_cube(cube, str(path), grid, Reporter())
    xr.testing.assert_identical(cube, statistics(grid))
    assert not any(variable.encoding for variable in cube.variables.values())
    return cube


@pytest.mark.parametrize("name", ["cube.nc", "cube.zarr"])
def test_a_dataset_comes_back_exactly(tmp_path, name):
    cube = written(tmp_path / name)
    with xr.open_dataset(tmp_path / name, decode_coords="all") as saved:
        xr.testing.assert_equal(saved, cube)
        assert saved["count"].dtype == "int32"
        assert saved.time[0] == np.datetime64("2008-06-01T01:02:03.456789")


@pytest.mark.parametrize("code", GRIDS)
def test_a_cf_checker_finds_no_error(tmp_path, code):
    written(tmp_path / "cube.nc", code)
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(tmp_path / "cube.nc")) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.10"], skip_checks=[])["cf:1.10"]
        units = dataset["x"].units
    errors = [result for result in results if result.weight == BaseCheck.HIGH]
    assert [error.msgs for error in errors if error.value[0] < error.value[1]] == []
    assert errors
    assert not crashes
    assert units.startswith({4326: "degrees_east", 2227: "0.3048006"}.get(code, "m"))


@pytest.mark.parametrize("code", GRIDS)
@pytest.mark.parametrize("template", ['NETCDF:"{}.nc":count', 'ZARR:"{}.zarr":/count:1:2'])
def test_gdal_places_a_cube(tmp_path, template, code):
    written(tmp_path / ("cube.nc" if "NETCDF" in template else "cube.zarr"), code)
    name = template.format(tmp_path / "cube")
    with rasterio.open(name) as src:
        assert src.crs.to_epsg() == code
        assert src.transform.almost_equals(GRIDS[code], 1e-7)
        assert src.read(src.count)[0, 0] == 5 * 20 * 30
    if shutil.which("gdalinfo"):
        info = json.loads(subprocess.check_output(["gdalinfo", "-json", name]))
        corner = info["wgs84Extent"]["coordinates"][0][0]
        lon, lat = rasterio.warp.transform(code, 4326, [GRIDS[code].c], [GRIDS[code].f])
        assert corner == pytest.approx([*lon, *lat], abs=1e-4)


@pytest.mark.parametrize("size", [0.1, 0.003, 1 / 3600])
@pytest.mark.parametrize("offset", [0, 0.5, 0.37])
def test_a_cell_has_one_label_in_every_extent(size, offset):
    def labels(first_cell):
        edge = (round(35 / size) + offset + first_cell) * size
        grid = MapGrid((50, 50), CRS(4326), Affine(size, 0, -edge, 0, -size, edge))
        coordinates = cf.grid_coordinates(grid)
        assert coordinates["y"].values[0] == pytest.approx(edge - size / 2, abs=1e-11)
        return np.stack([coordinates["x"], coordinates["y"]])

    for shift in range(1, 20):
        assert np.array_equal(labels(shift)[:, shift:], labels(0)[:, :-shift])


def test_a_cube_in_any_form_serves_as_like(tmp_path):
    cube = ceosgeo.stack(SERIES, "sigma0", **IN_DEGREES)
    for name in ("cube.nc", "cube.zarr"):
        ceosgeo.write_stack(SERIES, tmp_path / name, "sigma0", **IN_DEGREES)
        with xr.open_dataset(tmp_path / name) as saved:
            for like in (tmp_path / name, saved, saved.sigma0):
                xr.align(ceosgeo.stack(SERIES, "sigma0", like=like), cube, join="exact")
    part = cube[0, 0, 5:30, 7:8].T
    on_part = ceosgeo.stack(SERIES, "sigma0", like=part)
    xr.align(on_part, part, join="exact")
    # The resampler's weights depend a little on the extent.
    xr.testing.assert_allclose(on_part, cube[..., 5:30, 7:8], rtol=2e-3)
    with pytest.raises(ceosgeo.OptionError, match="x is not evenly spaced"):
        ceosgeo.stack(SERIES, like=cube.isel(x=[0, 1, 5]))
    with pytest.raises(ceosgeo.OptionError, match="has no CRS"):
        ceosgeo.stack(SERIES, like=cube.drop_vars("spatial_ref"))


def test_the_arrays_of_other_libraries_serve_as_like(tmp_path):
    transform = Affine(0.003, 0, 138.601, 0, -0.003, 35.451)
    of_odc = xr_zeros(GeoBox((60, 70), transform, 4326))
    of_odc.rio.to_raster(tmp_path / "map.tif")
    with rioxarray.open_rasterio(tmp_path / "map.tif") as of_rioxarray:
        # Its variable has no CRS when xarray opens it, as in the cubes of earlier releases.
        of_rioxarray.rename("old").to_netcdf(tmp_path / "old.nc", engine="h5netcdf")
        with xr.open_dataset(tmp_path / "old.nc") as old:
            for like in (tmp_path / "map.tif", of_rioxarray, tmp_path / "old.nc", old.old):
                xr.align(ceosgeo.stack(SERIES, like=like), of_rioxarray.x, old.y, join="exact")
    coarse = of_odc[10:, ::-1].coarsen(latitude=2, longitude=2).mean()
    with ceosgeo.open(ceosgeo.find(SERIES)[0], like=coarse) as src:
        assert src.shape == (25, 35)
        assert src.transform.almost_equals(Affine(-0.006, 0, 138.811, 0, -0.006, 35.421), 1e-9)


@pytest.mark.parametrize(("name", "limit"), [("a.nc", 300), ("a.nc", 60_000), ("a.zarr", 3000)])
def test_a_full_disk_gives_one_line(tmp_path, name, limit):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    command = [sys.executable, "-B", "-m", "ceosgeo", "stack", SERIES, tmp_path / name]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=fill_disk)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert str(tmp_path / name) in line
    assert "File too large" in line
    assert list(tmp_path.iterdir()) == []
