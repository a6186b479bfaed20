"""Python takes what the command does, and no flag, key or setting is dropped in silence."""

import numpy as np
import pytest
import rasterio
import shapely

import ceosgeo
from ceosgeo.util import settings
from ceosgeo.util.threads import thread_count
from tests.ground import ROOT

SCENE = ROOT / "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
(STORM,) = ROOT.glob("data_samples/dpr/2A.GPM.Ku*")
WEST = "138.69,35.39,138.70,35.41"
EAST = "138.70,35.39,138.71,35.41"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ({"bands": "1,2"}, {"bands": [1, 2]}),
        ({"bands": "2"}, {"bands": 2}),
        ({"bands": "100-102,7"}, {"bands": [100, 101, 102, 7]}),
        ({"bands": ["1", "3-4"]}, {"bands": [1, 3, 4]}),
        ({"bands": "HH, HV"}, {"bands": ["HH", "HV"]}),
        ({"bands": "Ka, bin 170"}, {"bands": ["Ka, bin 170"]}),
        ({"height": "2000,8000"}, {"height": [2000, 8000]}),
        ({"res": "0.1,0.2"}, {"res": (0.1, 0.2)}),
        ({"bounds": "1 2 3 4"}, {"bounds": (1, 2, 3, 4)}),
        ({"bounds": "-1, 2, 3, 4"}, {"bounds": (-1, 2, 3, 4)}),
    ],
)
def test_text_means_what_it_does_to_the_command(text, value):
    assert ceosgeo.vsi_path(SCENE, **text) == ceosgeo.vsi_path(SCENE, **value)


def test_a_comma_for_thousands_is_not_two_heights():
    with pytest.raises(ceosgeo.OptionError, match="thousands"):
        ceosgeo.open(STORM, "zFactorFinal", height="2,000")


def test_creation_options_as_text(tmp_path):
    ceosgeo.convert(SCENE, tmp_path / "a.tif", bands="2", creation_options="compress=LZW")
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.compression.name, src.descriptions) == ("lzw", ("HV",))


def test_repeated_heights_are_joined(cli, tmp_path):
    heights = "--height", 2000, "--height", "5000,6000"
    result = cli("convert", STORM, tmp_path / "a.tif", "--layer", "zFactorFinal", *heights)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.count, result.stderr) == (3, "")


def test_repeated_clips_are_their_union(cli, tmp_path):
    cli("convert", SCENE, tmp_path / "a.tif", "--clip", WEST, "--clip", EAST)
    with ceosgeo.open(SCENE, clip="138.69,35.39,138.71,35.41") as src:
        whole = src.read()
    assert whole.any()
    for name in (tmp_path / "a.tif", f"/vsiceosgeo/?clip={WEST}&clip={EAST}&path={SCENE}"):
        with rasterio.open(name) as src:
            np.testing.assert_array_equal(src.read(), whole)


def test_a_product_may_meet_any_of_the_areas(cli):
    result = cli("find", SCENE, "--intersects", WEST, "--intersects", "0,0,1,1")
    assert SCENE.name in result.stdout


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("--layer nothing --layer sigma0", "--layer is given more than once"),
        ("--datetime 1999 --datetime 2000/..", "only the last, 2000/.., is used"),
        ("--co compress=LZW --co COMPRESS=DEFLATE", "--co COMPRESS is given more than once"),
        ("--storage-option key=a --storage-option key=b", "--storage-option key is given more"),
    ],
)
def test_other_repeats_are_warned_of(cli, tmp_path, words, warning):
    assert warning in cli("convert", SCENE, tmp_path / "a.tif", *words.split()).stderr


def test_repeated_keys_of_a_name():
    ceosgeo.register()
    name = f"/vsiceosgeo/?layer=nothing&layer=sigma0&bands=HV&bands=HH&path={SCENE}"
    with pytest.warns(ceosgeo.ProductWarning, match="layer= is given more than once"):
        src = rasterio.open(name)
    with src:
        assert (src.tags()["LAYER"], src.descriptions) == ("sigma0", ("HV", "HH"))


@pytest.mark.parametrize(
    ("text", "megabytes"),
    [("64", 64), ("2MB", 2), ("2GB", 2048), ("1.5 GiB", 1536), ("512k", 0.5), ("0", 0), ("", 640)],
)
def test_the_size_of_the_caches_takes_units(monkeypatch, text, megabytes):
    monkeypatch.setenv("CEOSGEO_CACHE_MB", text)
    assert settings.cache_bytes() == megabytes * 2**20


@pytest.mark.parametrize("variable", ["CEOSGEO_CACHE_MB", "GDAL_NUM_THREADS", "CEOSGEO_PROGRESS"])
def test_a_setting_that_cannot_be_read_is_said_once(cli, monkeypatch, variable):
    monkeypatch.setenv(variable, "plenty")
    assert cli("info", SCENE).stderr.count(f"{variable} must be") == 1


def test_threads_that_cannot_be_read_are_said_in_python(monkeypatch):
    monkeypatch.setenv("GDAL_NUM_THREADS", "all_cpus")
    usual = thread_count()
    monkeypatch.setenv("GDAL_NUM_THREADS", "2.5")
    with pytest.warns(ceosgeo.ProductWarning, match="GDAL_NUM_THREADS must be a whole number"):
        assert thread_count() == usual


def test_a_clip_smaller_than_a_cell_is_said():
    with ceosgeo.open(SCENE) as src:
        row, col = src.height // 2, src.width // 2
    geolocation = ceosgeo.identify(SCENE).layers["sigma0"].geolocation
    corner, centre = (
        shapely.Point(*geolocation.lonlat(row + shift, col + shift)).buffer(1e-5)
        for shift in (0.4, 0)
    )
    with pytest.warns(ceosgeo.ProductWarning, match="smaller or narrower than a cell") as caught:
        src = ceosgeo.open(SCENE, "sigma0", clip=corner)
    with src:
        assert (len(caught), np.isfinite(src.read(1)).sum()) == (1, 0)
    with pytest.warns(ceosgeo.ProductWarning, match="smaller or narrower than a cell"):
        ceosgeo.stack([SCENE], "sigma0", clip=corner)
    with ceosgeo.open(SCENE, "sigma0", clip=centre) as src:
        assert np.isfinite(src.read(1)).sum() == 1
