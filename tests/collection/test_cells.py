"""What a cell of a mosaic or a stack stands for: all its pixels, wet or dry, each seen once."""

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.warp
import shapely

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded
from tests.collection.scenes import even, raining
from tests.collection.test_reconcile import subset
from tests.ground import SAMPLES

RAIN = "precipRateNearSurface"
ECHO = "zFactorFinalNearSurface"
TOP = "heightStormTop"
FILL = -9999.9


@pytest.fixture
def merged(tmp_path):
    """Gives a mosaic's first band, having seen that a stack's one step is the same."""

    def merge(paths, layer, method, **options):
        ceosgeo.mosaic(paths, tmp_path / "map.tif", layer, method, overwrite=True, **options)
        with rasterio.open(tmp_path / "map.tif") as src:
            values = src.read()
            merge.tags = src.tags()
            merge.transform = src.transform
        cube = ceosgeo.stack(paths, layer, groupby="year", method=method, **options)
        assert np.array_equal(cube.values, [values], equal_nan=True)
        assert cube.attrs.get("average_of") == merge.tags.get("AVERAGE_OF") or method == "count"
        return values[0]

    return merge


def boxes_of(transform, shape):
    rows, cols = np.indices(shape)
    left = transform.c + transform.a * cols
    top = transform.f + transform.e * rows
    return shapely.box(left, top + transform.e, left + transform.a, top)


def with_echoes(folder, number, echo, top, **settings):
    """Write a granule with these fields. It is dry where `echo` is NaN."""
    is_wet = np.broadcast_to(np.isfinite(echo), (64, 49))
    granule, path = raining(folder, 1.0 * is_wet, number, **settings)
    with h5py.File(path, "r+") as root:
        root["FS/PRE/flagPrecip"][...] = is_wet
        for name, values, units in (("SLV/" + ECHO, echo, "dBZ"), ("PRE/" + TOP, top, "m")):
            field = root["FS"].create_dataset(name, data=np.where(is_wet, values, FILL), dtype="f4")
            field.attrs.update(root["FS/SLV"][RAIN].attrs)
            field.attrs["units"] = field.attrs["Units"] = np.bytes_(units)
    return granule, path


def one_cell(granule, res=0.5):
    """Give the options for one cell in the middle of a swath."""
    lon, lat = (float(degrees[32, 24]) for degrees in granule.lonlat("FS"))
    return {"res": res, "bounds": (lon - res / 2, lat - res / 2, lon + res / 2, lat + res / 2)}


@pytest.mark.parametrize(
    "grid", [{}, {"res": 0.1}, {"res": 1.0}, {"dst_crs": "EPSG:6933", "res": 30_000}]
)
def test_the_extremes_of_a_swath_lose_no_pixel(tmp_path, merged, grid):
    rates = np.full((64, 49), 50.0)
    rates[3::12, ::12] += np.arange(1, 31).reshape(6, 5)
    rates[9::12, 6::12] -= np.arange(1, 21).reshape(5, 4)
    _, path = raining(tmp_path, rates)
    highest = merged(path, RAIN, "max", **grid)
    lowest = merged(path, RAIN, "min", **grid)
    assert (np.nanmax(highest), np.nanmin(lowest)) == (80, 30)
    if grid != {"res": 1.0}:
        assert set(highest[highest >= 50]) == set(range(50, 81))
        assert set(lowest[lowest <= 50]) == set(range(30, 51))


def test_the_greatest_of_a_turned_image_is_that_of_the_pixels_in_each_cell(tmp_path, merged):
    power = np.random.default_rng(0).uniform(0.1, 1, (60, 60))
    scene = Geocoded(rows=60, cols=60, rotated=True, heading=-35, sigma0=power)
    path = scene.write(tmp_path)
    with ceosgeo.open(path, "sigma0") as src:
        own = src.read(1)
        rows, cols = np.nonzero(np.isfinite(own))
        corners = [src.xy(rows, cols, offset=corner) for corner in ("ul", "ur", "lr", "ll")]
    pixels = shapely.polygons(np.transpose(corners, (2, 0, 1)))
    highest = merged(path, "sigma0", "max", res=100)
    for cell, value in zip(
        boxes_of(merged.transform, highest.shape).flat, highest.flat, strict=True
    ):
        surely_in = own[rows, cols][shapely.intersects(cell.buffer(-0.5), pixels)]
        perhaps_in = own[rows, cols][shapely.intersects(cell, pixels)]
        assert surely_in.max(initial=0) <= np.nan_to_num(value) <= perhaps_in.max(initial=0)


@pytest.mark.parametrize("phase", [0, 85])
@pytest.mark.parametrize("grid", [{"res": 0.5}, {"dst_crs": "EPSG:3413", "res": 80_000}])
def test_each_swath_weighs_as_the_area_that_it_saw(tmp_path, merged, phase, grid):
    paths = [
        raining(tmp_path, 1, 0, phase=phase)[1],
        raining(tmp_path, 11, 1, phase=phase + 0.7, node=121)[1],
    ]
    mean = merged(paths, RAIN, "mean", **grid)
    cells = boxes_of(merged.transform, mean.shape)
    crs = grid.get("dst_crs", "EPSG:4326")
    shares = []
    for path in paths:
        outline = rasterio.warp.transform_geom("EPSG:4326", crs, ceosgeo.identify(path).footprint)
        seen = shapely.intersection(cells, shapely.geometry.shape(outline))
        shares.append(shapely.area(seen) / shapely.area(cells))
    first, second = shares
    is_seen = first + second > 0.5
    expected = (first + 11 * second)[is_seen] / (first + second)[is_seen]
    assert ((expected > 1.1) & (expected < 3)).any()
    assert mean[is_seen] == pytest.approx(expected, abs=0.3)
    assert np.median(mean[(first > 0.999) & (second > 0.999)]) == 6


@pytest.mark.parametrize("layer", ["sigma0", "incidence_angle"])
def test_each_image_weighs_as_the_area_that_it_saw(tmp_path, merged, layer):
    # Their pixels differ fourfold in area, which must not matter.
    fine = even(-20, 0, spacing=50.0, rows=160, cols=140)
    coarse = even(-10, 1, lon=138.73, off_nadir=21.5, rows=80, cols=70)
    paths = [scene.write(tmp_path) for scene in (fine, coarse)]
    mean = merged(paths, layer, "mean", res=1500)
    cells = boxes_of(merged.transform, mean.shape)
    weights = []
    levels = []
    for path in paths:
        with ceosgeo.open(path, "sigma0") as src, ceosgeo.open(path, layer) as own:
            is_imaged = np.isfinite(src.read(1))
            x, y = src.xy(*np.nonzero(is_imaged))
            levels.append(own.read(1)[is_imaged].mean())
            inside = shapely.contains_xy(cells[..., None], x, y)
            weights.append(inside.sum(axis=-1) * src.res[0] ** 2)
    is_seen = sum(weights) > 1500**2 / 2
    share = weights[1][is_seen] / sum(weights)[is_seen]
    assert ((share > 0.02) & (share < 0.3)).any()
    assert (mean[is_seen] - levels[0]) / (levels[1] - levels[0]) == pytest.approx(share, abs=0.04)


def test_a_scene_weighs_the_same_on_a_grid_of_the_world(tmp_path, merged):
    size = {"spacing": 1000.0, "rows": 110, "cols": 100, "lat": 62.125}
    paths = [
        even(-20, 0, lon=138.625, **size).write(tmp_path),
        even(-10, 1, lon=139.4, **size).write(tmp_path),
    ]
    local = merged(paths, "sigma0", "mean", dst_crs=4326, res=0.25, bounds=(138, 62, 140, 62.25))
    world = merged(paths, "sigma0", "mean", dst_crs=4326, res=0.25, bounds=(100, -30, 180, 70))
    assert len(np.unique(local.round(3))) > 3
    assert world[31:32, 152:160] == pytest.approx(local, rel=0.03)


def test_a_coarse_cell_does_not_hang_on_where_the_swath_s_middle_is(tmp_path):
    rates = np.random.default_rng(0).uniform(1, 9, (64, 49))
    granule, path = raining(tmp_path, rates, phase=85)
    lon, lat = (round(float(degrees[32, 24])) for degrees in granule.lonlat("FS"))
    # These cells are half as long again as a pixel, but at 65° no larger in area.
    grid = {"res": 0.065, "bounds": (lon - 1, lat - 0.5, lon + 1, lat + 0.5)}
    with ceosgeo.open(path, RAIN, resampling="average", **grid) as src:
        assert np.array_equal(ceosgeo.stack(path, RAIN, **grid)[0], src.read(), equal_nan=True)
    with ceosgeo.open(path, RAIN, **grid) as src:
        picked = ceosgeo.stack(path, RAIN, resampling="nearest", **grid)
        assert np.array_equal(picked[0], src.read(), equal_nan=True)


def test_a_coarse_cell_of_classes_is_the_commonest(tmp_path, merged):
    granule, path = raining(tmp_path, 0)
    flags = np.ones((64, 49))
    flags[31:34, 23:26] = 0
    with h5py.File(path, "r+") as root:
        root["FS/PRE/flagPrecip"][...] = flags
    assert merged(path, "flagPrecip", "last", **one_cell(granule)) == 1
    assert merged(path, "flagPrecip", "min", **one_cell(granule)) == 0
    assert merged(path, "flagPrecip", "last", resampling="nearest", **one_cell(granule)) == 0


@pytest.mark.parametrize("res", [0.02, 0.5])
def test_a_dry_overpass_has_looked(tmp_path, merged, res):
    granule, wet = with_echoes(tmp_path, 1, 40.0, 8000)
    _, before = with_echoes(tmp_path, 0, np.nan, 0)
    _, after = with_echoes(tmp_path, 2, np.nan, 0)
    cell = one_cell(granule, res)
    paths = [before, wet, after]
    assert merged(paths, ECHO, "count", **cell) == 3
    assert merged(paths, ECHO, "max", **cell) == 40
    assert merged(paths, ECHO, "mean", **cell) == pytest.approx(40 - 10 * np.log10(3), abs=1e-4)
    assert "those without an echo as 0" in merged.tags["AVERAGE_OF"]
    for method in ("min", "max", "mean"):
        assert merged(paths, TOP, method, **cell) == pytest.approx(8000)
    assert "without the dry ones" in merged.tags["AVERAGE_OF"]
    for layer, method in ((ECHO, "first"), (TOP, "last"), (ECHO, "min")):
        with pytest.warns(ceosgeo.ProductWarning, match="the map is empty"):
            assert np.isnan(merged(paths, layer, method, **cell))


def test_dry_pixels_within_a_cell(tmp_path, merged):
    half_wet = np.where(np.indices((64, 49)).sum(axis=0) % 2, 40.0, np.nan)
    granule, showers = with_echoes(tmp_path, 0, half_wet, 9000)
    _, steady = with_echoes(tmp_path, 1, 30.0, 3000)
    cell = one_cell(granule)
    assert merged(showers, ECHO, "first", **cell) == pytest.approx(37, abs=0.1)
    assert merged(showers, TOP, "first", **cell) == 9000
    assert merged(showers, TOP, "min", **cell) == 9000
    # Half as many pixels have a top in the showers.
    assert merged([showers, steady], TOP, "mean", **cell) == pytest.approx(5000, abs=50)
    blended = merged(showers, TOP, "first", resampling="bilinear", res=0.02)
    assert blended[~np.isnan(blended)] == pytest.approx(9000)


def test_subsets_of_an_orbit_are_one_overpass(tmp_path, merged):
    rates = np.random.default_rng(0).uniform(1, 9, (64, 49))
    granule, whole = raining(tmp_path, rates)
    early = subset(whole, tmp_path / "early.HDF5", slice(0, 30))
    late = subset(whole, tmp_path / "late.HDF5", slice(30, 64))
    _, other = raining(tmp_path, 1, 1)
    cell = one_cell(granule)
    assert merged([early, late, other], RAIN, "count", **cell) == 2
    expected = merged([whole, other], RAIN, "mean", **cell)
    assert merged([early, late, other], RAIN, "mean", **cell) == pytest.approx(expected, rel=0.01)


def test_coarse_cells_with_a_dem(tmp_path, merged):
    hills = Hills(bells=((0, 0, 700, 400),))
    hills.write_dem(tmp_path / "dem.tif", 9000)
    path = even(-10, spacing=25.0, rows=240, cols=240).write(tmp_path)
    x, y = rasterio.warp.transform("EPSG:4326", "EPSG:32654", [hills.lon], [hills.lat])
    bounds = (x[0] - 1200, y[0] - 1200, x[0] + 1200, y[0] + 1200)
    options = {"dem": tmp_path / "dem.tif", "geoid": "none", "bounds": bounds}
    options["dst_crs"] = "EPSG:32654"

    def parts_of_cells(layer):
        with ceosgeo.open(path, layer, res=25, **options) as src:
            return src.read(1).reshape(8, 12, 8, 12).swapaxes(1, 2).reshape(8, 8, -1)

    steepest = merged(path, "local_incidence_angle", "max", res=300, **options)
    assert steepest == pytest.approx(parts_of_cells("local_incidence_angle").max(axis=-1), abs=0.01)
    classes = parts_of_cells("layover_shadow")
    commonest = np.apply_along_axis(lambda parts: np.bincount(parts).argmax(), -1, classes)
    assert len(np.unique(commonest)) > 1
    assert np.array_equal(merged(path, "layover_shadow", "first", res=300, **options), commonest)


@pytest.mark.parametrize("options", [{}, {"dem": SAMPLES / "terrain/dem.tif"}])
def test_a_coarse_step_of_backscatter_is_what_open_gives(options):
    (path, *_) = sorted((SAMPLES / "series/palsar").iterdir())
    cube = ceosgeo.stack(path, "sigma0_db", res=900, **options)
    with ceosgeo.open(path, "sigma0_db", like=cube, **options) as src:
        assert src.tags()["RESAMPLING"] == "average"
        assert np.array_equal(cube[0], src.read(), equal_nan=True)
