"""Analysis-ready backscatter: its pixels, its grid, its STAC, and what is left on the disk."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import odc.stac
import pystac
import pystac.validation
import pytest
import rasterio
import shapely
import stackstac
from rio_cogeo import cog_validate

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, GroundRange, Raw, Slc
from tests.ground import SAMPLES
from tests.terrain.scenes import cell_places

#: Steep enough for layover and for shadow.
CLIFF = Hills(base=100, bells=((0, 0, 600, 200),))
DUAL = Geocoded(polarisations=("HH", "HV"))
#: Three levels and modes in one zone, on three days.
MIXED = (
    DUAL,
    Slc(prf=800.0, frame=690, orbit_number=18060, time=datetime(2009, 6, 15, 13, tzinfo=UTC)),
    GroundRange(
        polarisations=("HH", "HV", "VH", "VV"),
        heading=192,
        orbit_number=18075,
        time=datetime(2009, 6, 16, 1, tzinfo=UTC),
    ),
)
LAYERS = {"mask": "layover_shadow", "local_incidence_angle": "local_incidence_angle"}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """Fail if pystac asks for a schema that it does not ship."""
    read = pystac.stac_io.DefaultStacIO.read_text_from_href

    def from_disk(self, href):
        assert not href.startswith("http"), href
        return read(self, href)

    monkeypatch.setattr(pystac.stac_io.DefaultStacIO, "read_text_from_href", from_disk)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    path = CLIFF.write_dem(tmp_path_factory.mktemp("heights") / "dem.tif", reach=5000)
    return {"dem": path, "geoid": "none"}


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    return [scene.write(folder) for scene in MIXED]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory, scenes, dem):
    """The folder of the three products at 25 m, and their items."""
    folder = tmp_path_factory.mktemp("mixed")
    outcomes = list(ceosgeo.batch.ard(scenes, folder, res=25, **dem))
    assert [outcome.error for outcome in outcomes] == [None] * 3
    return folder, [outcome.value for outcome in outcomes]


def band(item, key):
    with rasterio.open(item["assets"][key]["href"]) as src:
        return src.read(1)


def contents(folder):
    """Each file's bytes and inode, by which a rewrite shows."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_ino) for path in files}


def assert_as_converted(item, scene, out, **options):
    for key, asset in item["assets"].items():
        own = options | {"bands": key.upper()}
        if key in LAYERS:
            own = {name: options[name] for name in options.keys() - {"bands", "speckle"}}
        ceosgeo.convert(scene, out, LAYERS.get(key, "gamma0"), overwrite=True, **own)
        with rasterio.open(asset["href"]) as ours, rasterio.open(out) as alone:
            assert (ours.crs, ours.transform) == (alone.crs, alone.transform)
            assert ours.read_masks(1).any()
            np.testing.assert_array_equal(ours.read(), alone.read(), strict=True)


def test_every_asset_is_what_convert_gives(mixed, scenes, dem, tmp_path):
    _, items = mixed
    for item, scene, built in zip(items, scenes, MIXED, strict=True):
        assert list(item["assets"]) == [*map(str.lower, built.polarisations), *LAYERS]
        assert_as_converted(item, scene, tmp_path / "a.tif", res=25, **dem)


def test_several_tiles_with_a_filter_equal_convert_on_that_grid(scenes, dem, tmp_path):
    options = {"speckle": "lee", "bands": "HV", **dem}
    item = ceosgeo.ard(scenes[0], tmp_path, res=6.25, **options)
    assert list(item["assets"]) == ["hv", *LAYERS]
    assert item["properties"]["sar:polarizations"] == ["HV"]
    assert item["properties"]["ceosgeo:speckle_filter"] == "lee"
    like = item["assets"]["hv"]["href"]
    assert_as_converted(item, scenes[0], tmp_path / "a.tif", like=like, **options)
    for asset in item["assets"].values():
        assert cog_validate(asset["href"], strict=True, quiet=True)[0]


def test_the_mask_and_the_footprint_tell_where_the_values_are(scenes, dem, tmp_path):
    item = ceosgeo.ard(scenes[0], tmp_path, **dem)
    mask = band(item, "mask")
    (described,) = item["assets"]["mask"]["raster:bands"]
    codes = {entry["name"]: entry["value"] for entry in described["classification:classes"]}
    assert {0, 1, 2, 255} <= set(np.unique(mask)) <= set(codes.values())
    has_value = np.isfinite(band(item, "hh"))
    assert has_value[mask == codes["valid"]].mean() > 0.999
    assert not has_value[np.isin(mask, [codes["shadow"], codes["no_data"]])].any()

    with rasterio.open(item["assets"]["mask"]["href"]) as src:
        lon, lat = cell_places(src)
    # The radar looks east, so the cliff's shadow falls on that side.
    assert lon[mask == codes["layover"]].mean() < CLIFF.lon < lon[mask == codes["shadow"]].mean()
    is_inside = shapely.contains_xy(shapely.geometry.shape(item["geometry"]), lon, lat)
    assert is_inside[has_value].all()
    assert (mask[is_inside] != codes["no_data"]).mean() > 0.97


@pytest.mark.parametrize(
    ("options", "res"),
    [
        ({}, 12.5),
        ({"res": 30, "bounds": (290_511, 3_919_007, 291_523, 3_920_049)}, 30),
        ({"clip": (138.695, 35.395, 138.705, 35.403)}, 12.5),
        ({"dst_crs": 4326, "bounds": (138.69501, 35.39501, 138.705, 35.403)}, 0.000125),
    ],
)
def test_the_corners_are_multiples_of_the_cells(dem, tmp_path, options, res):
    scene = Geocoded(spacing=14.0, rotated=True).write(tmp_path)
    item = ceosgeo.ard(scene, tmp_path / "nrb", **options, **dem)
    with rasterio.open(item["assets"]["hh"]["href"]) as src:
        assert src.res == (res, res)
        cells = np.divide(src.bounds, res)
        assert item["properties"]["proj:bbox"] == pytest.approx(list(src.bounds))
    assert cells == pytest.approx(cells.round(), abs=1e-6)
    if "bounds" in options:
        widened = (cells - np.divide(options["bounds"], res)) * [-1, -1, 1, 1]
        assert ((widened > -1e-6) & (widened < 1)).all()
    assert pystac.validation.validate_dict(item)


def test_items_and_collection_validate_offline_after_a_move(mixed, scenes, dem, tmp_path):
    folder = shutil.copytree(mixed[0], tmp_path / "moved")
    for path in folder.rglob("*.json"):
        text = path.read_text()
        assert str(tmp_path.parent) not in text
        stated = json.loads(text)
        # The core schema, and one for each extension.
        schemas = pystac.validation.validate_dict(stated)
        assert len(schemas) == 1 + len(stated.get("stac_extensions", ()))
    collection = pystac.Collection.from_file(folder / "collection.json")
    assert collection.validate_all() == 3
    items = list(collection.get_items())
    assert sorted(item.id for item in items) == sorted(scene.id for scene in MIXED)
    area = shapely.box(*collection.extent.spatial.bboxes[0])
    start, end = collection.extent.temporal.intervals[0]
    for item in items:
        assert area.covers(shapely.geometry.shape(item.geometry))
        assert start <= item.datetime <= end
        assert Path(item.assets["hh"].get_absolute_href()).parent == folder / item.id
    assert all(outcome.skipped for outcome in ceosgeo.batch.ard(scenes, folder, res=25, **dem))


def test_the_item_states_the_source_and_the_processing(mixed):
    _, (geocoded, slc, ground_range) = mixed
    expected = {
        "datetime": "2009-06-14T13:05:20.250Z",
        "sar:instrument_mode": "FBD",
        "sat:absolute_orbit": 18045,
        "proj:code": "EPSG:32654",
        "gsd": 25,
        "ceosgeo:dem": "dem.tif",
        "ceosgeo:geoid": "none",
        "ceosgeo:speckle_filter": "none",
    }
    properties = geocoded["properties"]
    assert {key: properties[key] for key in expected} == expected
    assert 38.4 < properties["ceosgeo:incidence_angle_near"] < 38.7
    assert 38.7 < properties["ceosgeo:incidence_angle_far"] < 39
    sources = [item["properties"]["ceosgeo:source"] for item in (geocoded, slc, ground_range)]
    assert [source["geometry"] for source in sources] == ["map", "slant range", "ground range"]
    assert (sources[0]["processing_date"], sources[0]["looks_azimuth"]) == ("2010-03-01", 4)
    assert "resolution_range" not in sources[0]  # The builder leaves it blank.


def test_a_real_leader_gives_its_provenance(real):
    provenance = ceosgeo.identify(real("palsar/*ALOS2015976960*.zip")).provenance
    assert (provenance.facility, provenance.software_version) == ("EICS", "002.012")
    assert (provenance.processing_date, provenance.orbit_data) == ("2015-03-20", "Precision")
    assert (provenance.resolution_range, provenance.looks_azimuth) == (8.2004161, 2)


def assert_in_place(cube, item, key):
    """Compare one step of a cube, whose labels are the cells' centres, with an asset."""
    with rasterio.open(item["assets"][key]["href"]) as src:
        x = src.bounds.left + src.res[0] * (np.arange(src.width) + 0.5)
        y = src.bounds.top - src.res[1] * (np.arange(src.height) + 0.5)
        expected = src.read(1, masked=True)
    values = cube.reindex(x=x, y=y, method="nearest", tolerance=1e-6).values
    np.testing.assert_array_equal(values[~expected.mask], expected.compressed())
    assert int((cube.notnull() & (cube != 255)).sum()) == expected.count()


def test_odc_stac_loads_without_hints(mixed):
    folder, items = mixed
    walked = pystac.Collection.from_file(folder / "collection.json").get_items()
    # odc-stac takes its variables from the first item, which must have the most polarisations.
    for loaded in (walked, map(pystac.Item.from_dict, reversed(items))):
        cube = odc.stac.load(list(loaded))
        assert (cube.odc.crs.epsg, cube.odc.geobox.resolution.x) == (32654, 25)
        assert set(cube) == {"hh", "hv", "vh", "vv", *LAYERS}
        assert (cube["hh"].dtype, cube["mask"].dtype) == ("float32", "uint8")
        for step, item in enumerate(items):
            for key in item["assets"]:
                assert_in_place(cube[key][step], item, key)
        assert cube["hv"][1].isnull().all()


def test_stackstac_loads_without_hints(mixed):
    _, items = mixed
    cube = stackstac.stack(items, xy_coords="center").compute()
    assert cube.attrs["crs"] == "epsg:32654"
    assert set(cube.band.values) == {"hh", "hv", "vh", "vv", *LAYERS}
    for step, item in enumerate(items):
        for key in item["assets"]:
            assert_in_place(cube.sel(band=key)[step], item, key)


@pytest.mark.parametrize(
    ("scene", "dem_grid"),
    [
        (GroundRange(lon=180, lat=-16.6, heading=192), {}),
        (Geocoded(projection="PS", lat=-86, heading=-40), {"crs": "EPSG:3031", "spacing": 25}),
        (
            Slc(satellite="ALOS-2", mode="WBS", off_nadir=45, beams=("F1", "F2"), beam_step=800.0),
            {},
        ),
    ],
    ids=["on 180°", "polar", "beams"],
)
def test_awkward_scenes_load(tmp_path, scene, dem_grid):
    dem = Hills(lon=scene.lon, lat=scene.lat).write_dem(tmp_path / "dem.tif", 6000, **dem_grid)
    (outcome,) = ceosgeo.batch.ard(scene.write(tmp_path), tmp_path / "nrb", dem=dem, geoid="none")
    item = outcome.value
    assert pystac.validation.validate_dict(item)
    west, _, east, _ = item["bbox"]
    assert (scene.lon - west) % 360 < (east - west) % 360 < 1
    collection = json.loads((tmp_path / "nrb/collection.json").read_text())
    assert collection["extent"]["spatial"]["bbox"] == [item["bbox"]]
    assert_in_place(odc.stac.load([pystac.Item.from_dict(item)])["hh"][0], item, "hh")
    assert_in_place(stackstac.stack([item], xy_coords="center").sel(band="hh")[0], item, "hh")


def test_the_collection_lists_earlier_runs_and_keeps_a_licence(scenes, dem, tmp_path):
    options = {"res": 50, **dem}
    ceosgeo.ard(scenes[0], tmp_path, **options)
    assert os.listdir(tmp_path) == [DUAL.id]
    with ThreadPoolExecutor(2) as executor:
        list(ceosgeo.batch.ard(scenes[1], tmp_path, executor=executor, **options))
    path = tmp_path / "collection.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"license": "CC-BY-4.0"}))
    ceosgeo.ard(scenes[2], tmp_path, **options)
    collection = pystac.Collection.from_file(path)
    assert (collection.license, collection.validate_all()) == ("CC-BY-4.0", 3)
    for item_path in tmp_path.glob("*/item.json"):
        assert pystac.Item.from_file(item_path).get_collection().id == collection.id

    (tmp_path / DUAL.id / "hv.tif").unlink()
    with pytest.warns(ceosgeo.ProductWarning, match=f"{DUAL.id} is left out"):
        ceosgeo.ard(scenes[2], tmp_path, **options)
    assert len(list(pystac.Collection.from_file(path).get_items())) == 2


def test_the_command_names_failures_and_skips_what_is_done(cli, scenes, dem, tmp_path):
    raw = Raw(frame=700).write(tmp_path)
    line = ["ard", scenes[0], raw, SAMPLES / "msr/disc/SCENE001", tmp_path / "nrb"]
    line += ["--dem", dem["dem"], "--geoid", "none", "--res", 50]
    result = cli(*line, status=1)
    assert result.stdout == f"{tmp_path / 'nrb' / DUAL.id}\n"
    assert "H1.0__A cannot be terrain-corrected, as level 1.0 is not focused" in result.stderr
    assert "it is not a SAR image" in result.stderr
    assert sorted(os.listdir(tmp_path / "nrb")) == [DUAL.id, "collection.json"]
    before = contents(tmp_path / "nrb")
    assert "0 done, 1 already there, 0 failed" in cli(*line, "--where", "level=1.5").stderr
    assert contents(tmp_path / "nrb") == before
    assert "needs dem" in cli("ard", scenes[0], tmp_path, status=2).stderr
    assert "No such option" in cli(*line, "--layer", "sigma0", status=2).stderr


@pytest.mark.parametrize("name", ["hv.tif", "mask.tif", "item.json"])
def test_a_damaged_package_is_not_taken_for_done(mixed, scenes, dem, tmp_path, name):
    path = shutil.copytree(mixed[0] / DUAL.id, tmp_path / DUAL.id) / name
    assert ceosgeo.ard(scenes[0], tmp_path, res=25, **dem)["id"] == DUAL.id
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(FileExistsError, match="overwrite"):
        ceosgeo.ard(scenes[0], tmp_path, res=25, **dem)


def test_a_package_is_replaced_whole_or_not_at_all(mixed, scenes, dem, tmp_path):
    package = shutil.copytree(mixed[0] / DUAL.id, tmp_path / DUAL.id)
    before = contents(tmp_path)
    for other in ({"res": 50}, {"res": 25, "bands": "HH"}, {"res": 25, "speckle": "boxcar"}):
        with pytest.raises(FileExistsError, match="other options"):
            ceosgeo.ard(scenes[0], tmp_path, **other, **dem)

    def interrupt_after_a_file(*_):
        if any(tmp_path.glob(".*/*/mask.tif")):
            raise KeyboardInterrupt

    options = {"res": 50, "bands": "HH", "overwrite": True, **dem}
    with pytest.raises(KeyboardInterrupt):
        ceosgeo.ard(scenes[0], tmp_path, progress=interrupt_after_a_file, **options)
    assert contents(tmp_path) == before
    ceosgeo.ard(scenes[0], tmp_path, creation_options={"BLOCKSIZE": 128}, **options)
    assert os.listdir(tmp_path) == [DUAL.id]
    assert set(os.listdir(package)) == {"hh.tif", "item.json", *(f"{key}.tif" for key in LAYERS)}


def test_what_ard_did_not_write_is_left_alone(dem, tmp_path):
    scene = DUAL.write(tmp_path)
    assert scene == tmp_path / DUAL.id
    (tmp_path / "collection.json").write_text('{"id": "mine"}')
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match=r"holds IMG-HH.*never replaced"):
        ceosgeo.ard(scene, tmp_path, overwrite=True, **dem)
    with pytest.raises(FileExistsError, match=r"collection\.json"):
        ceosgeo.batch.ard(scene, tmp_path, **dem)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dem": None, "geoid": None}, "needs dem"),
        ({"layer": "sigma0"}, "takes no layer"),
        ({"height": 2000}, "does not apply"),
        ({"bands": "HH,HH"}, "twice"),
        ({"like": SAMPLES / "terrain/dem.tif", "res": 25}, "whole grid"),
        ({"bounds": (138, 35, 139, 36), "res": 100}, "look like degrees"),
        ({"bounds": (300_000, 3_900_000, 301_000, 3_901_000)}, "no cell of the map has a value"),
        ({"creation_options": {"COMPRESS": "NO SUCH"}}, "COMPRESS"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*chosen twice")
def test_senseless_options_are_refused(scenes, dem, tmp_path, options, message):
    with pytest.raises(ceosgeo.OptionError, match=message):
        ceosgeo.ard(scenes[0], tmp_path, **dem | options)
    assert os.listdir(tmp_path) == []


def test_like_must_line_up(mixed, scenes, dem, tmp_path):
    _, (_, other, _) = mixed
    item = ceosgeo.ard(scenes[0], tmp_path, like=other["assets"]["hh"]["href"], **dem)
    assert item["properties"]["proj:bbox"] == other["properties"]["proj:bbox"]
    shifted = ceosgeo.open(scenes[0], res=25, bounds=(290_510, 3_919_000, 291_510, 3_920_000))
    with shifted, pytest.raises(ceosgeo.OptionError, match="whole multiples"):
        ceosgeo.ard(scenes[0], tmp_path, like=shifted, **dem)
