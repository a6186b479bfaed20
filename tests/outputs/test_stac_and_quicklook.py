import json
import re
from xml.etree import ElementTree

import numpy as np
import pystac
import pystac.validation
import pytest
import rasterio
from PIL import Image

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.ground import SAMPLES, metres


def test_stac_items_validate_and_load(cli):
    lines = cli("footprint", SAMPLES, "--stac", "--sequence").stdout.splitlines()
    items = {each["id"]: each for each in map(json.loads, lines)}
    assert len(items) == len(ceosgeo.find(SAMPLES))
    for item in items.values():
        assert pystac.Item.from_dict(item).datetime.year > 1990
        # The extensions' schemas are not on this machine, and no test fetches anything.
        assert pystac.validation.validate_dict(item | {"stac_extensions": []})
    expected = {
        "platform": "alos",
        "proj:code": "EPSG:32654",
        "proj:shape": [280, 260],
        "sar:polarizations": ["HH", "HV"],
        "sar:frequency_band": "L",
        "sar:center_frequency": 1.27,
        "sar:observation_direction": "right",
        "sat:orbit_state": "ascending",
        "sat:absolute_orbit": 18045,
        "view:off_nadir": 34.3,
    }
    dual, across = items["ALPSRP180450680-H1.5GUA"], items["ALPSRP180453950-H1.5__D"]
    assert {key: dual["properties"][key] for key in expected} == expected
    assert dual["assets"]["data"]["href"].endswith("H1.5GUA.zip")
    assert across["properties"]["proj:code"] is None
    assert across["bbox"][0] > 179 > -179 > across["bbox"][2]


def picture(path, tmp_path, layer=None, **options):
    ceosgeo.quicklook(path, tmp_path / "a.png", layer, **options)
    with Image.open(tmp_path / "a.png") as image:
        return np.array(image)


def assert_upright_f(bright):
    """Its stem is on the left, and its longest bar at the top."""
    rows, cols = np.nonzero(bright)
    assert rows.mean() < np.percentile(rows, [2, 98]).mean() - 0.04 * np.ptp(rows)
    assert cols.mean() < np.percentile(cols, [2, 98]).mean() - 0.04 * np.ptp(cols)


@pytest.mark.parametrize(
    "scene",
    [
        Geocoded(rows=1300, cols=1300, speckle=0),
        Geocoded(rotated=True, speckle=0),
        GroundRange(heading=192, speckle=0),
        GroundRange(off_nadir=-30, rows=900, cols=900, speckle=0),
        Slc(rows=1500, cols=900, prf=450.0, heading=192),
    ],
)
def test_backscatter_is_drawn_north_up(tmp_path, scene):
    drawn = picture(scene.write(tmp_path), tmp_path, size=200)
    assert 199 <= max(drawn.shape) <= 202
    assert drawn[0, 0, 3] == 0
    assert drawn[100, 80, 3] == 255
    assert_upright_f(drawn[..., 0] > 220)


def test_polarisations_are_in_colour(tmp_path):
    drawn = picture(Geocoded(polarisations=("HH", "HV")).write(tmp_path), tmp_path, size=100)
    assert np.ptp(drawn[..., :3], axis=2).max() > 100


@pytest.mark.parametrize("layer", ["noisePower", "counts"])
def test_other_sensors_get_a_colour_map_and_its_scale(tmp_path, layer):
    is_msr = layer == "counts"
    path = msr.write(msr.Scene(rows=90), "BSQ", tmp_path) if is_msr else Granule().write(tmp_path)
    drawn = picture(path, tmp_path, layer, size=400)
    assert_upright_f((drawn[:-58, :, 0] > 200) & (drawn[:-58, :, 2] < 150))
    bar = drawn[-28, 12:300, :3].sum(axis=1)
    assert bar[-1] > bar[0] + 200
    assert (drawn[-58:, :, 3] == 255).all()


def test_sar_is_declared_only_with_the_fields_that_it_requires(tmp_path):
    folder = Geocoded().write(tmp_path)
    for file in folder.iterdir():
        file.rename(folder / f"scene.{file.name[:3]}") if file.name[0] in "IL" else file.unlink()
    item = next(ceosgeo.batch.footprints(folder, stac=True)).value
    assert not [each for each in (*item["properties"], *item["stac_extensions"]) if "sar" in each]


def test_a_quicklook_takes_a_dem(tmp_path):
    folder, out = SAMPLES / "terrain", tmp_path / "look.png"
    options = {"layer": "sigma0_db", "dem": folder / "dem.tif"}
    ceosgeo.quicklook(path := next(folder.glob("*.zip")), out, size=200, **options)
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning), rasterio.open(out) as picture:
        grey = picture.read(1)
    with ceosgeo.open(path, **options) as src:
        values = src.read(1, out_shape=grey.shape)
    assert np.corrcoef(grey[np.isfinite(values)], values[np.isfinite(values)])[0, 1] > 0.7


def test_the_ticks_and_the_scale_bar_are_true(tmp_path):
    path = Geocoded(lon=139.2, lat=35.75, spacing=50).write(tmp_path)
    drawn = picture(
        path, tmp_path, dst_crs=4326, bounds=(138.95, 35.55, 139.45, 35.95), res=0.001, size=500
    )
    is_black = (drawn == (0, 0, 0, 255)).all(axis=2)
    # At 1,000 pixels to a degree: 139° to 139.4° east, and 35.8° to 35.6° north.
    assert np.flatnonzero(is_black[0]).tolist() == [50, 150, 250, 350, 450]
    assert {150, 250, 350} <= set(np.flatnonzero(is_black[:, 0]))
    metres_in_a_pixel = metres((139.2, 35.75), (139.201, 35.75))
    assert is_black[-11].sum() * metres_in_a_pixel == pytest.approx(10_000, rel=0.02)


def test_flags_get_distinct_colours_and_a_legend(tmp_path):
    options = {"dem": SAMPLES / "terrain/dem.tif", "size": 200}
    drawn = picture(next(SAMPLES.glob("terrain/*.zip")), tmp_path, "layover_shadow", **options)
    on_map, legend = (
        {tuple(colour) for colour in part[part[..., 3] > 0]} for part in (drawn[:200], drawn[200:])
    )
    assert {(215, 215, 215, 255), (230, 159, 0, 255)} <= on_map <= legend


def test_a_notebook_shows_products_and_their_footprints(tmp_path):
    scenes = (
        Geocoded(lon=179.9, lat=-16, spacing=300),
        Geocoded(lon=-179, lat=-17, frame=1, spacing=300),
    )
    for scene in scenes:
        scene.write(tmp_path / "<b>")
    products = ceosgeo.find(tmp_path)
    page = ElementTree.fromstring(products._repr_html_())
    middles = {
        area[0].text: np.array(re.findall(r"([\d.]+),([\d.]+)", area.get("d")), float).mean(axis=0)
        for area in page.iter("path")
        if len(area)
    }
    east, south = middles[scenes[1].id] - middles[scenes[0].id]
    assert east / south == pytest.approx(1.1 * np.cos(np.radians(16.5)), rel=0.15)
    assert "180°" in "".join(page.itertext())
    text = "".join(ElementTree.fromstring(products[0]._repr_html_()).itertext())
    assert all(word in text for word in ("sigma0_db", "level 1.5", "/<b>/"))
    assert "0 products" in ceosgeo.find(tmp_path, datetime="1999")._repr_html_()
