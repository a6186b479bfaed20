"""Multilooking: the means, where they lie, and every door to them."""

import pickle
import tracemalloc

import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, GroundRange, Slc, as_zip
from tests.ground import SAMPLES, lonlat_by_gdal, metres, values_at

pytestmark = pytest.mark.filterwarnings("ignore:.*beam W2", "ignore:Mean of empty slice")

SCANSAR = {"satellite": "ALOS-2", "mode": "WBS", "beams": ("B1", "B2"), "burst": 100}


def read(path, layer="sigma0", **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read(1)


def block_means(values, down, across):
    height = len(values) // down
    width = values.shape[1] // across
    blocks = values[: height * down, : width * across].reshape(height, down, width, across)
    return np.nanmean(blocks, axis=(1, 3))


def centroid(dataset):
    """The longitude and latitude of the centre of power above the background."""
    power = dataset.read(1).astype(float)
    excess = np.nan_to_num(power - np.nanmedian(power))
    excess[excess < 1e-3 * excess.max()] = 0
    rows, cols = np.indices(power.shape)
    row = np.average(rows, weights=excess)
    col = np.average(cols, weights=excess)
    return lonlat_by_gdal(dataset, row, col)


def test_it_is_power_that_is_averaged_whatever_the_layer_shows(tmp_path):
    scene = Geocoded(rows=243, cols=200)
    path = scene.write(tmp_path)
    counts = scene.counts("HH").astype(float)
    power = block_means(np.where(counts > 0, counts**2, np.nan), 8, 3)
    assert power.shape == (30, 66)
    assert np.isnan(power).any()
    sigma0 = power * 10**-8.3
    assert np.allclose(read(path, looks=(8, 3)), sigma0, rtol=1e-5, atol=0, equal_nan=True)
    decibels = read(path, "sigma0_db", looks="8,3")
    assert np.allclose(decibels, 10 * np.log10(sigma0), atol=1e-4, equal_nan=True)
    amplitude = read(path, "amplitude", looks=[8, 3])
    assert amplitude.dtype == np.uint16
    assert abs(amplitude - np.nan_to_num(np.sqrt(power))).max() < 0.51
    assert np.array_equal(read(path, looks=4), read(path, looks=(4, 4)), equal_nan=True)
    assert np.array_equal(read(path, looks=1), read(path), equal_nan=True)


def test_the_incidence_angle_is_that_of_each_blocks_middle(tmp_path):
    scene = Slc(satellite="ALOS-2")  # At zero Doppler, as the angle is.
    angles = read(scene.write(tmp_path), "incidence_angle", looks=(8, 20))
    assert angles.shape == (37, 10)
    expected = scene.incidence(np.full(10, 3.5), 20 * np.arange(10) + 9.5)
    assert angles[0] == pytest.approx(expected, abs=1e-4)  # A column is 9e-4 degrees.


@pytest.mark.parametrize("scene", [Geocoded(), Geocoded(rotated=True), GroundRange(), Slc()])
@pytest.mark.parametrize("looks", [(7, 2), (200, 190)])
def test_gdal_puts_each_pixel_at_the_middle_of_its_block(tmp_path, scene, looks):
    down, across = looks
    with ceosgeo.open(scene.write(tmp_path), "sigma0", looks=looks) as src:
        assert src.shape == (scene.rows // down, scene.cols // across)
        rows, cols = np.meshgrid([0, src.height - 1], [0, src.width - 1])
        places = lonlat_by_gdal(src, rows, cols)
    middle_rows = rows.ravel() * down + (down - 1) / 2
    middle_cols = cols.ravel() * across + (across - 1) / 2
    # Half of the smallest pixel, a line of level 1.1, is 1.6 m.
    assert metres(places, scene.lonlat(middle_rows, middle_cols)) < 0.5


@pytest.mark.parametrize("kind", [Geocoded, GroundRange, Slc])
def test_a_bright_block_keeps_its_place_on_a_map(tmp_path, kind):
    sigma0 = np.full((240, 200), 0.01)
    sigma0[120:126, 100:104] = 5
    scene = kind(rows=240, cols=200, sigma0=sigma0)
    options = {"dst_crs": "auto", "res": 4, "resampling": "bilinear"}
    with ceosgeo.open(scene.write(tmp_path), "sigma0", looks=(6, 4), **options) as src:
        assert metres(centroid(src), scene.lonlat(122.5, 101.5)) < 0.5


def test_blocks_start_anew_in_each_burst_and_beam(tmp_path):
    sigma0 = np.repeat([0.1, 1, 0.3], 100)[:, None] * np.ones(200)
    path = Slc(**SCANSAR, sigma0=sigma0).write(tmp_path / "steps")
    expected = np.repeat([0.1, 1, 0.3], 12)[:, None] * np.ones(63)
    assert read(path, "B2/sigma0", looks=(8, 3)) == pytest.approx(expected, rel=1e-5)
    assert read(path, "B2/sigma0", looks=(8, 3), speckle="boxcar") == pytest.approx(expected, 1e-5)

    sigma0 = np.full((300, 200), 0.01)
    sigma0[248:256, 90:93] = 5  # The seventh block of the third burst.
    scene = Slc(**SCANSAR, sigma0=sigma0)
    path = scene.write(tmp_path / "bright")
    for beam in (0, 1):
        lon, lat = scene.lonlat(251.5, 91, beam)
        box = (lon - 0.002, lat - 0.002, lon + 0.002, lat + 0.002)
        options = {"dst_crs": "auto", "res": 3, "resampling": "bilinear", "clip": box}
        with ceosgeo.open(path, "sigma0", looks=(8, 3), **options) as src:
            assert (src.tags()["BEAMS"], src.tags()["LOOKS"]) == ("B1,B2", "8,3")
            assert metres(centroid(src), (lon, lat)) < 0.5


def test_with_a_dem_a_block_lies_where_its_pixels_do(tmp_path):
    sigma0 = np.full((300, 200), 0.01)
    sigma0[144:150, 100:104] = 5
    scene = Slc(sigma0=sigma0)
    dem = Hills(base=300, bells=()).write_dem(tmp_path / "dem.tif", 4000)
    options = {"dem": dem, "geoid": "none", "res": 4}
    path = scene.write(tmp_path)
    with (
        ceosgeo.open(path, "gamma0", **options) as plain,
        ceosgeo.open(path, "gamma0", looks=(6, 4), **options) as averaged,
    ):
        assert metres(centroid(averaged), centroid(plain)) < 0.5
        expected = 0.01 / np.cos(np.radians(scene.incidence(150, 100)))
        assert np.nanmedian(averaged.read(1)) == pytest.approx(expected, rel=0.005)


def test_the_terrains_layers_share_one_grid_and_stay_flat():
    path = next(SAMPLES.glob("terrain/*.zip"))
    scene = xr.open_dataset(path, engine="ceosgeo", dem=SAMPLES / "terrain/dem.tif", looks=2)
    options = {"dem": SAMPLES / "terrain/dem.tif", "looks": 2}
    gamma0 = read(path, "gamma0_db", **options)
    assert np.array_equal(scene.gamma0_db[0], gamma0, equal_nan=True)
    assert np.nanmedian(gamma0) == pytest.approx(-8, abs=0.1)
    is_imaged = np.isfinite(read(path, "sigma0", resampling="nearest", **options))
    assert 0.3 < is_imaged.mean() < 1
    assert np.array_equal(read(path, "layover_shadow", **options) != 255, is_imaged)
    assert np.array_equal(np.isfinite(read(path, "local_incidence_angle", **options)), is_imaged)


def test_a_filter_knows_the_new_number_of_looks(tmp_path):
    scene = Slc()
    path = scene.write(tmp_path)
    with ceosgeo.open(path, "sigma0", looks=(4, 2), speckle="lee", speckle_size=5) as src:
        assert (src.tags()["LOOKS"], src.tags()["SPECKLE_LOOKS"]) == ("4,2", "8")
        filtered = src.read(1)
    power = block_means(abs(scene.samples("HH").astype(complex)) ** 2 * 10**-11.5, 4, 2)
    windows = np.lib.stride_tricks.sliding_window_view(power, (5, 5))
    mean = windows.mean(axis=(2, 3))
    speckle_variance = mean**2 / 8
    scene_variance = np.maximum(windows.var(axis=(2, 3)) - speckle_variance, 0) / (1 + 1 / 8)
    weight = scene_variance / (scene_variance + speckle_variance)
    expected = mean + weight * (power[2:-2, 2:-2] - mean)
    assert filtered[2:-2, 2:-2] == pytest.approx(expected, rel=1e-4)
    with ceosgeo.open(Geocoded().write(tmp_path), looks=3, speckle="lee") as src:
        assert src.tags()["SPECKLE_LOOKS"] == "36"


@pytest.mark.parametrize("kind", [Geocoded, Slc])
def test_every_door_gives_the_same_pixels_in_the_same_place(tmp_path, cli, kind):
    path = as_zip(kind(rows=300, cols=200).write(tmp_path))
    with ceosgeo.open(path, "sigma0_db", looks=(8, 2)) as src:
        whole = src.read()
        places = lonlat_by_gdal(src, [0, 36], [0, 99])
        assert np.array_equal(src.read(window=((9, 20), (51, 52))), whole[:, 9:20, 51:52], True)
    names = [ceosgeo.vsi_path(path, "sigma0_db", looks=(8, 2))]
    for name in ("a.tif", "a.vrt"):
        cli("convert", path, tmp_path / name, "--layer", "sigma0_db", "--looks", "8,2")
        names.append(tmp_path / name)
    for name in names:
        with rasterio.open(name) as saved:
            assert np.array_equal(saved.read(), whole, equal_nan=True)
            assert metres(lonlat_by_gdal(saved, [0, 36], [0, 99]), places) < 1e-3
            assert saved.tags()["LOOKS"] == "8,2"

    scene = pickle.loads(pickle.dumps(xr.open_dataset(path, engine="ceosgeo", looks=(8, 2))))
    assert np.array_equal(scene.sigma0_db, whole, equal_nan=True)
    assert scene.sigma0_db.attrs["looks"] == "8,2"
    assert np.array_equal(scene.incidence_angle, read(path, "incidence_angle", looks=(8, 2)))
    assert "slc" not in scene
    with rasterio.open(tmp_path / "a.tif") as saved:
        if kind is Geocoded:
            assert (scene.x[0], scene.y[0]) == pytest.approx(saved.xy(0, 0), abs=1e-6)
        else:
            assert str(saved.gcps[0][-1].x) in scene.spatial_ref.attrs["gcps"]


def test_many_products(tmp_path):
    scene = Geocoded()
    path = scene.write(tmp_path)
    expected = block_means(scene.counts("HH").astype(float) ** 2 * 10**-8.3, 4, 4)[30, 25]
    lon, lat = scene.lonlat(120, 103)  # In a corner of that block.
    ceosgeo.mosaic(path, tmp_path / "a.tif", "sigma0", looks=4)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.res, src.tags()["LOOKS"]) == ((50, 50), "4,4")
        assert values_at(src, lon, lat) == pytest.approx(expected, rel=1e-5)
        assert np.array_equal(ceosgeo.stack(path, "sigma0", looks=4)[0], src.read(), equal_nan=True)
    (row,) = ceosgeo.sample(path, [(lon, lat)], "sigma0", looks=4)
    assert row["value"] == pytest.approx(expected, rel=1e-5)
    ceosgeo.mosaic(path, tmp_path / "b.tif", "incidence_angle", looks=4)
    with rasterio.open(tmp_path / "b.tif") as src:
        angle = read(path, "incidence_angle", looks=4)[30, 25]
        assert values_at(src, lon, lat) == angle


def test_a_sample_has_the_time_of_its_blocks_middle_line(tmp_path):
    scene = Slc(burst=100)
    path = scene.write(tmp_path)
    point = [scene.lonlat(252, 100)]  # The middle of lines 242 to 262.
    (plain,) = ceosgeo.sample(path, point, "sigma0")
    (averaged,) = ceosgeo.sample(path, point, "sigma0", looks=(21, 1))
    assert averaged["time"] == plain["time"]
    power = abs(scene.samples("HH")[242:263, 100]) ** 2 * 10**-11.5
    assert averaged["value"] == pytest.approx(power.mean(), rel=1e-5)


def test_a_quicklook_shows_the_blocks(tmp_path):
    sigma0 = np.random.default_rng(0).uniform(0.1, 1, (240, 200))
    path = Geocoded(rotated=True, sigma0=sigma0).write(tmp_path)
    ceosgeo.quicklook(path, tmp_path / "a.png", "sigma0", looks=20, size=300)
    grey, _, _, alpha = np.array(Image.open(tmp_path / "a.png"))[150, 100:200].T
    assert alpha.all()
    assert 3 < np.count_nonzero(np.diff(grey)) < 12


def test_a_rerun_notices_other_looks(tmp_path):
    path = Geocoded().write(tmp_path / "in")
    options = {"dst_crs": "auto", "res": 100}
    (first,) = ceosgeo.batch.convert([path], tmp_path / "out", looks=2, **options)
    (same,) = ceosgeo.batch.convert([path], tmp_path / "out", looks="2,2", **options)
    (other,) = ceosgeo.batch.convert([path], tmp_path / "out", looks=(4, 2), **options)
    assert (first.error, first.skipped, same.skipped) == (None, False, True)
    assert "exists, but holds another" in str(other.error)


def test_large_blocks_are_read_a_part_at_a_time(tmp_path):
    scene = Geocoded(rows=1000, cols=20_000, rotated=True, filled=False, marks=((3, 5), (990, 7)))
    with ceosgeo.open(scene.write(tmp_path), looks=1000) as src:
        tracemalloc.start()
        counts = src.read(1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert counts.tolist() == [[60_000] + [0] * 19]
    assert peak < 1000 * 20_000 * 4  # The image as power.


def test_what_cannot_be_averaged_is_refused(tmp_path):
    slc = Slc().write(tmp_path)
    bursts = Slc(**SCANSAR).write(tmp_path)
    granule = Granule().write(tmp_path)
    for path, layer, looks, cause in [
        (slc, "slc", 2, "holds complex samples"),
        (granule, None, 2, "is a swath"),
        (granule, "landOceanFlag", 2, "holds classes"),
        (SAMPLES / "msr/disc/SCENE001", "counts", 2, "is not radar power"),
        (slc, "sigma0", (2, 201), "no whole block, as layer sigma0 has 300 rows of 200 pixels"),
        (bursts, "B1/sigma0", (101, 1), "bursts of at most 100 rows"),
        *((slc, "sigma0", looks, "a whole number") for looks in (0, 2.5, "8x2", (1, 2, 3), True)),
    ]:
        with pytest.raises(ceosgeo.OptionError, match=cause):
            ceosgeo.open(path, layer, looks=looks)
    with pytest.raises(ceosgeo.OptionError, match="looks"):
        xr.open_dataset(granule, engine="ceosgeo", looks=2)
