import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from rio_cogeo.cogeo import cog_validate

import ceosgeo
from ceosgeo.outputs.geotiff.codecs import Codec
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange
from tests.ground import lonlat_by_gdal, metres


def test_a_valid_cog_with_names_units_and_tags(tmp_path):
    scene = Geocoded(rows=1100, cols=700, polarisations=("HH", "HV"))
    stages = set()
    out = tmp_path / "a.tif"
    ceosgeo.convert(scene.write(tmp_path), out, "sigma0_db", progress=lambda s, *_: stages.add(s))
    assert cog_validate(out, strict=True) == (True, [], [])
    assert stages == {"reading", "overviews", "compressing"}
    assert sorted(each.name for each in tmp_path.iterdir()) == [scene.id, "a.tif"]
    with rasterio.open(out) as src:
        assert (src.descriptions, src.units, src.overviews(1)) == (
            ("HH", "HV"),
            ("dB",) * 2,
            [2, 4],
        )
        assert src.crs.to_epsg() == 32654
        assert np.isnan(src.nodata)
        assert src.tags()["PRODUCT_ID"] == scene.id
        counts = scene.counts("HV").astype(float)
        expected = 20 * np.log10(np.where(counts > 0, counts, np.nan)) - 83
        assert np.allclose(src.read(2), expected, atol=1e-4, equal_nan=True)


@pytest.mark.parametrize(
    "scene",
    [
        GroundRange(lon=180, lat=-16),
        GroundRange(mode="W", spacing=1400, off_nadir=27),
        Geocoded(rotated=True, projection="LCC"),
        Geocoded(projection="PS", lat=-72),
    ],
)
def test_the_products_own_grid_is_kept_within_the_one_file(tmp_path, scene):
    ceosgeo.convert(scene.write(tmp_path), tmp_path / "a.tif")
    assert len(list(tmp_path.iterdir())) == 2
    at = np.array([0, 0, 239, 120]), np.array([0, 199, 199, 100])
    with rasterio.open(tmp_path / "a.tif") as src:
        assert np.array_equal(src.read(1), scene.counts("HH"))
        assert metres(lonlat_by_gdal(src, *at), scene.lonlat(*at)) < 0.1 * scene.spacing


@pytest.mark.parametrize("shape", [(1030, 1200), (1031, 1201)])
def test_overviews_average_power_over_the_same_ground(tmp_path, shape):
    scene = Geocoded(rows=shape[0], cols=shape[1], speckle=1)
    folder = scene.write(tmp_path)
    for layer in ("sigma0", "sigma0_db", "amplitude"):
        ceosgeo.convert(folder, tmp_path / f"{layer}.tif", layer)

    def shares(size):
        edges = np.linspace(0, size, size // 2 + 1)[:, None]
        return np.diff(np.clip(edges - np.arange(size), 0, 1), axis=0)

    def overview(layer):
        with rasterio.open(tmp_path / f"{layer}.tif", overview_level=0) as src:
            return src.read(1).astype(float)

    power = scene.counts("HH").astype(float) ** 2
    sums, weights = (shares(shape[0]) @ each @ shares(shape[1]).T for each in (power, power > 0))
    means = sums / np.where(weights > 1e-9, weights, np.nan)
    assert np.allclose(overview("sigma0"), means * 10**-8.3, rtol=1e-4, equal_nan=True)
    assert np.allclose(overview("sigma0_db"), 10 * np.log10(means) - 83, atol=1e-3, equal_nan=True)
    assert np.allclose(overview("amplitude"), np.nan_to_num(np.sqrt(means)), atol=0.6)


def test_overviews_do_not_blend_flags(tmp_path):
    ceosgeo.convert(Granule().write(tmp_path), tmp_path / "a.tif", "landOceanFlag", res=0.003)
    with rasterio.open(tmp_path / "a.tif", overview_level=1) as src:
        assert set(np.unique(src.read())) == {-9999, 0, 3}


def test_every_bin_of_a_swath(tmp_path):
    path = Granule(noisy=True).write(tmp_path)
    ceosgeo.convert(path, tmp_path / "a.tif", res=0.02)
    assert cog_validate(tmp_path / "a.tif")[0]
    with rasterio.open(tmp_path / "a.tif") as src, ceosgeo.open(path, res=0.02, bands=101) as one:
        assert (src.count, src.descriptions[100]) == (260, "bin 101")
        assert np.array_equal(src.read(101), one.read(1), equal_nan=True)


def test_creation_options(tmp_path):
    folder, out = Geocoded(rows=600).write(tmp_path), tmp_path / "a.tif"
    options = {"compress": "lzw", "blocksize": 256, "overviews": "none"}
    ceosgeo.convert(folder, out, creation_options=options)
    with rasterio.open(out) as src:
        assert (src.compression.name, src.block_shapes, src.overviews(1)) == (
            "lzw",
            [(256, 256)],
            [],
        )
    for wrong in (
        {"TARGET_SRS": "EPSG:4326"},
        {"BLOCKSIZE": "big"},
        {"COMPRES": "LZW"},
        {"COMPRESS": "X"},
    ):
        with pytest.raises(ceosgeo.OptionError, match=next(iter(wrong))):
            ceosgeo.convert(folder, tmp_path / "b.tif", creation_options=wrong)
    assert not (tmp_path / "b.tif").exists()


def test_overview_count(tmp_path):
    folder = Geocoded(rows=1300, cols=1100).write(tmp_path)
    ceosgeo.convert(folder, tmp_path / "a.tif", creation_options={"OVERVIEW_COUNT": 1})
    with rasterio.open(tmp_path / "a.tif") as src:
        assert src.overviews(1) == [2]


def test_int8_is_widened_for_old_gdal(real, tmp_path):
    ceosgeo.convert(real("dpr/2A-CS*"), tmp_path / "a.tif", "snowIceCover")
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.dtypes, src.nodata, set(src.read().ravel())) == (("int16",), -99, {-99, 0, 1})


@pytest.mark.parametrize("layer", ["amplitude", "sigma0_db"])
@pytest.mark.parametrize(
    ("options", "compression", "predictors"),
    [
        ({"COMPRESS": "zstd"}, "ZSTD", [None, None]),
        ({"COMPRESS": "LZW", "PREDICTOR": 2}, "LZW", ["2", "2"]),
        ({"COMPRESS": "NONE", "BIGTIFF": "YES"}, None, [None, None]),
        ({"LEVEL": 9, "PREDICTOR": "YES"}, "DEFLATE", ["2", "3"]),
        ({"predictor": True}, "DEFLATE", ["2", "3"]),
    ],
)
def test_the_usual_codecs_are_written_in_one_pass(
    tmp_path, monkeypatch, layer, options, compression, predictors
):
    monkeypatch.delattr("ceosgeo.outputs.geotiff.creation_options.rewrite")
    path = Geocoded(rows=1100, cols=600, polarisations=("HH", "HV")).write(tmp_path)
    ceosgeo.convert(path, tmp_path / "plain.tif", layer)
    ceosgeo.convert(path, out := tmp_path / "a.tif", layer, creation_options=options)
    assert cog_validate(out, strict=True) == (True, [], [])
    assert out.read_bytes()[2] == (43 if "BIGTIFF" in options else 42)
    for level in (None, 1):
        with (
            rasterio.open(out, overview_level=level) as src,
            rasterio.open(tmp_path / "plain.tif", overview_level=level) as plain,
        ):
            assert np.array_equal(src.read(), plain.read(), equal_nan=True)
    with rasterio.open(out) as src:
        structure = src.tags(ns="IMAGE_STRUCTURE")
    assert (structure.get("COMPRESSION"), structure.get("PREDICTOR")) == (
        compression,
        predictors[layer != "amplitude"],
    )


def test_gdal_num_threads_is_obeyed_and_changes_no_byte(tmp_path, monkeypatch):
    path, files = Geocoded(rows=2000, cols=1500).write(tmp_path), set()
    for asked in (1, 6):
        monkeypatch.setenv("GDAL_NUM_THREADS", str(asked))
        before, counts = threading.active_count(), []
        watch = lambda *_, counts=counts: counts.append(threading.active_count())  # noqa: E731
        ceosgeo.convert(path, tmp_path / "a.tif", dst_crs=4326, overwrite=True, progress=watch)
        assert max(counts) - before == (0 if asked == 1 else asked)
        files.add((tmp_path / "a.tif").read_bytes())
    assert len(files) == 1


def test_a_tile_is_deflated_to_the_same_bytes_on_any_thread(tmp_path):
    # On few tiles does ISA-L vary. This one does, on about one thread in 150.
    with ceosgeo.open(Geocoded(rows=2400, cols=2000).write(tmp_path), dst_crs=4326) as src:
        tile = src.read(1, window=((2048, 2461), (0, 512)))
    tile = np.pad(tile, [(0, 512 - side) for side in tile.shape])
    count = 1000
    all_started = threading.Barrier(count)  # So that no thread gets another's stack.

    def deflated(_):
        all_started.wait(60)
        return Codec(is_speckle=True).encoded([tile])[0]

    with ThreadPoolExecutor(count) as pool:
        (only,) = set(pool.map(deflated, range(count)))
    assert zlib.decompress(only) == tile.tobytes()
