"""What `open` returns, in the hands of rasterio and rioxarray."""

import gc
from concurrent.futures import ThreadPoolExecutor

import matplotlib.figure
import numpy as np
import pytest
import rasterio.mask
import rasterio.merge
import rasterio.plot
import rioxarray
import shapely
from rasterio.enums import Resampling
from rasterio.io import DatasetReader
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

import ceosgeo
from data_samples.builder.palsar import Geocoded, GroundRange, as_zip
from tests.ground import SAMPLES, brightest, metres, values_at

SCENE = Geocoded(polarisations=("HH", "HV"), marks=((100, 120),))


@pytest.fixture(params=["folder", "zip"])
def path(tmp_path, request):
    folder = SCENE.write(tmp_path)
    return as_zip(folder) if request.param == "zip" else folder


def test_it_is_described(path):
    with ceosgeo.open(path, "sigma0_db") as src:
        assert isinstance(src, DatasetReader)
        assert (src.descriptions, src.units) == (("HH", "HV"), ("dB", "dB"))
        assert np.isnan(src.nodata)
        assert {"PRODUCT_ID": SCENE.id, "LAYER": "sigma0_db"}.items() <= src.tags().items()
    with pytest.raises(rasterio.RasterioIOError, match="closed"):
        src.read()


@pytest.mark.filterwarnings("ignore::ceosgeo.GeolocationWarning")
@pytest.mark.parametrize("options", [{}, {"dst_crs": "EPSG:4326", "resampling": "bilinear"}])
def test_numpy_and_gdal_give_the_same_values_for_every_sample(options):
    for product in ceosgeo.find(SAMPLES):
        for name, layer in list(product.layers.items())[:4]:
            if options and layer.geolocation.kind == "none":
                continue
            with ceosgeo.open(product, name, **options) as src:
                ours, gdals = src.read(masked=True), DatasetReader.read(src, masked=True)
            assert ours.count(), (product.id, name)
            assert ours.dtype == gdals.dtype == layer.dtype
            assert np.array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(gdals))
            assert np.allclose(ours.filled(0), gdals.filled(0), rtol=1e-5, atol=1e-4), name


def test_every_way_to_read(path):
    counts = SCENE.counts("HV")
    with ceosgeo.open(path) as src:
        assert np.array_equal(src.read(2, window=Window(3, 5, 20, 10)), counts[5:15, 3:23])
        assert np.array_equal(src.read([2], window=((230, 999), (0, 9)))[0], counts[230:, :9])
        assert np.array_equal(src.read(2, out_shape=(80, 40)), counts[1::3, 2::5])
        assert np.array_equal(src.read_masks(2) > 0, counts > 0)
        beyond = src.read(2, window=Window(-5, 100, 50, 1), boundless=True)
        assert beyond[0].tolist() == [0] * 5 + counts[100, :45].tolist()
        assert next(src.sample([SCENE.xy(100, 120)])).tolist() == [60_000, 60_000]
        with pytest.raises(IndexError):
            src.read(3)


def test_mask_merge_warp_and_plot(path):
    x, y = SCENE.xy(100, 120)
    with ceosgeo.open(path) as src:
        clipped, _ = rasterio.mask.mask(
            src, [shapely.box(x - 15, y - 15, x + 15, y + 15)], crop=True
        )
        assert np.array_equal(clipped[0], SCENE.counts("HH")[99:102, 119:122])
        with ceosgeo.open(path) as other:
            assert np.array_equal(rasterio.merge.merge([src, other])[0][0], SCENE.counts("HH"))
        with WarpedVRT(src, crs="EPSG:4326") as warped:
            assert metres(brightest(warped), SCENE.lonlat(100, 120)) < 10
        axes = rasterio.plot.show((src, 1), ax=matplotlib.figure.Figure().subplots())
        assert axes.images[0].get_extent()[0] == pytest.approx(SCENE.xy(0, -0.5)[0])


def test_gdal_warps_control_points_by_itself(tmp_path):
    scene = GroundRange(marks=((30, 150),))
    options = {"crs": "EPSG:4326", "resampling": Resampling.bilinear}
    with ceosgeo.open(scene.write(tmp_path)) as src, WarpedVRT(src, **options) as warped:
        assert metres(brightest(warped), scene.lonlat(30, 150)) < 10


def test_rioxarray_outlives_a_dataset_that_was_never_closed(path):
    array = rioxarray.open_rasterio(ceosgeo.open(path, "sigma0_db"), lock=False)
    gc.collect()
    x, y = SCENE.xy(100, 120)
    assert array.rio.crs.to_epsg() == 32654
    assert array.sel(band=1).sel(x=x, y=y, method="nearest") == pytest.approx(12.563, abs=1e-3)
    array.close()


@pytest.mark.parametrize("through_gdal", [False, True])
@pytest.mark.parametrize("shared", [False, True])
def test_several_threads(tmp_path, shared, through_gdal):
    scene = Geocoded(rows=1200, cols=900)
    folder, counts = scene.write(tmp_path), scene.counts("HH")
    datasets = [ceosgeo.open(folder)] * 4 if shared else [ceosgeo.open(folder) for _ in range(4)]
    options = {"out_dtype": "float32"} if through_gdal else {}
    for each in datasets:
        each.read(1, window=((0, 1), (0, 1)), **options)

    def agrees(number):
        rows = np.random.default_rng(number).permutation(1200)
        lines = [datasets[number].read(1, window=((r, r + 1), (0, 900)), **options) for r in rows]
        return np.array_equal(np.vstack(lines), counts[rows])

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(agrees, range(4)))
    for each in datasets:
        each.close()


def test_bounds_and_res_give_exactly_that_grid(path):
    bounds = (138.69, 35.39, 138.71, 35.41)
    with ceosgeo.open(path, dst_crs=4326, res=(2e-5, 4e-5), bounds=bounds) as src:
        assert (src.shape, tuple(src.bounds)) == ((500, 1000), pytest.approx(bounds))
        assert values_at(src, *SCENE.lonlat(100, 120)) == 60_000


def test_a_scene_on_the_seam_of_a_world_map_shows_at_both_ends_only(tmp_path):
    scene = GroundRange(lon=180, lat=-16, spacing=300)
    with ceosgeo.open(
        scene.write(tmp_path), dst_crs=4326, res=0.1, bounds=(-180, -90, 180, 90)
    ) as src:
        rows, cols = np.nonzero(src.read(1))
    assert {0, 3599} <= set(cols) <= {*range(5), *range(3595, 3600)}
    assert np.abs(rows - 1060).max() < 6


def test_metres_given_for_degrees_warn(path):
    with pytest.warns(ceosgeo.ProductWarning, match=r"units of the CRS \(degree\)"):
        ceosgeo.open(path, dst_crs="EPSG:4326", res=30).close()


def test_bounds_that_miss_the_scene_warn(path):
    with pytest.warns(ceosgeo.ProductWarning, match="map is empty"):
        src = ceosgeo.open(path, "sigma0", bounds=(1e3, 1e3, 2e3, 2e3))
    with src:
        assert np.isnan(src.read()).all()


@pytest.mark.parametrize(
    ("layer", "resampling", "to_power"),
    [
        ("sigma0_db", None, lambda values: 10 ** ((values + 83) / 10)),
        ("sigma0", None, lambda values: values * 10**8.3),
        ("amplitude", Resampling.average, lambda values: values**2),
    ],
)
def test_a_coarser_grid_averages_power(tmp_path, layer, resampling, to_power):
    scene = Geocoded(speckle=1)
    (left, right), (top, bottom) = scene.xy(np.array([79.5, 159.5]), np.array([59.5, 139.5]))
    options = {"res": 100, "bounds": (left, bottom, right, top), "resampling": resampling}
    with ceosgeo.open(scene.write(tmp_path), layer, **options) as src:
        found = to_power(src.read(1).astype(float))
    power = scene.counts("HH")[80:160, 60:140].astype(float) ** 2
    assert np.allclose(found, power.reshape(10, 8, 10, 8).mean(axis=(1, 3)), rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dst_crs": "EPSG:0"}, "not a usable CRS"),
        ({"res": -1}, "positive"),
        ({"bounds": (0, 5, 1, 2)}, "left, bottom, right and top"),
        ({"resampling": "blur"}, "nearest, bilinear"),
    ],
)
def test_wrong_options(tmp_path, options, words):
    with pytest.raises(ceosgeo.OptionError, match=words):
        ceosgeo.open(SCENE.write(tmp_path), **options)
