"""Choosing products by area and time, and the forms that those come in."""

import json
import zipfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange
from tests.collection.scenes import even

HERE = shapely.box(138.69, 35.39, 138.71, 35.41)
TO_UTM = Transformer.from_crs(4326, 32654, always_xy=True)
IN_UTM = shapely.transform(HERE, lambda xy: np.column_stack(TO_UTM.transform(*xy.T)))


def ids(*paths, **search):
    return [product.id for product in ceosgeo.find(*paths, **search)]


def save(path, geometry, crs, **settings):
    wkb, kind = shapely.to_wkb([geometry]), geometry.geom_type
    settings |= {"driver": "KML"} if path.suffix == ".kml" else {}
    pyogrio.raw.write(path, wkb, [], [], geometry_type=kind, crs=crs, **settings)
    return path


def test_the_imaged_area_counts_not_its_frame(tmp_path):
    (scene := Geocoded(spacing=300)).write(tmp_path)
    assert ids(tmp_path, intersects=shapely.Point(scene.lonlat(120, 100))) == [scene.id]
    assert not scene.counts("HH")[3, 3]
    assert ids(tmp_path, intersects=shapely.Point(scene.lonlat(3, 3))) == []


def test_across_180_degrees_and_at_a_pole(tmp_path):
    fiji = GroundRange(lon=180, lat=-16, spacing=300, frame=1)
    south = Geocoded(projection="PS", lat=-86, lon=20, spacing=300, frame=2)
    for scene in (fiji, south, Geocoded(lon=0.1, lat=-16, frame=3)):
        scene.write(tmp_path)
    for area in [(179, -17, -179, -15), (-179.95, -17, -179, -15), "180.05,-17,181,-15"]:
        assert ids(tmp_path, intersects=area) == [fiji.id]
    assert ids(tmp_path, intersects=(-180, -90, 180, -85)) == [south.id]
    cap = save(tmp_path / "cap.gpkg", shapely.Point(0, 0).buffer(5e5), "EPSG:3031")
    assert ids(tmp_path, intersects=cap) == [south.id]


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("2008", [-1, 0, 29, 30]),
        ("2008-06", [0, 29]),
        ("2008-06-01/2008-06-30", [0, 29]),
        ("2008-06/..", [0, 29, 30, 400]),
        ("../2008-05", [-1]),
        ((date(2008, 6, 30), None), [29, 30, 400]),
        ((datetime(2008, 6, 1, 14), "2008-07"), [29, 30]),
        ("2008-06-01T22:00+09:00", [0]),
        ("1999", []),
    ],
)
def test_both_ends_count_whole_and_the_oldest_is_first(tmp_path, period, days):
    scenes = {
        day: even(-8, day, rows=20, cols=20, orbit_number=900 - day) for day in (-1, 0, 29, 30, 400)
    }
    for scene in scenes.values():
        scene.write(tmp_path)
    assert ids(tmp_path, datetime=period) == [scenes[day].id for day in days]


@pytest.mark.parametrize("period", ["June", "2008-13", "2009/2008", "2008/2009/2010", 1.5])
def test_a_wrong_period(tmp_path, period):
    with pytest.raises(ceosgeo.OptionError, match="datetime must be such as"):
        ceosgeo.find(tmp_path, datetime=period)


def test_a_swath_counts_when_it_passed_over_the_area(tmp_path):
    start = datetime(2019, 6, 30, 23, 55, tzinfo=UTC)
    (granule := Granule(algorithm="2AKu", scans=900, time=start)).write(tmp_path)
    lon, lat = granule.lonlat("FS")
    early, late = (shapely.Point(lon[scan, 3], lat[scan, 3]) for scan in (100, 800))
    found = [
        [len(ids(tmp_path, intersects=place, datetime=month)) for month in ("2019-06", "2019-07")]
        for place in (early, late)
    ]
    assert found == [[1, 0], [0, 1]]
    beside = shapely.Point(2 * lon[100, 0] - lon[100, 1], 2 * lat[100, 0] - lat[100, 1])
    assert ids(tmp_path, intersects=beside) == []
    overpass = ceosgeo.stack(tmp_path, intersects=late, res=1).overpass.values[0]
    assert overpass == np.datetime64(start.replace(tzinfo=None) + timedelta(seconds=0.7 * 800))


def test_time_rules_a_product_out_before_its_pixels_are_traced(tmp_path):
    folder = Geocoded(with_summary=False).write(tmp_path)
    with open(next(folder.glob("IMG*")), "r+b") as image:
        image.truncate(5000)
    assert ids(tmp_path, intersects=HERE, datetime="1999") == []  # Tracing would warn.
    with pytest.warns(ceosgeo.GeolocationWarning, match="cut short"):
        assert len(ids(tmp_path, intersects=HERE, datetime="2009")) == 1


@pytest.mark.parametrize(
    "form",
    ["gpkg", "shp", "zip", "kml", "kmz", "fgb", "old geojson", "lines", "wkt", "dict", "layer"],
)
def test_an_area_as_people_save_it(tmp_path, form):
    scene, far = Geocoded(), Geocoded(lon=140, frame=1)
    for written in (scene, far):
        written.write(tmp_path / "in")
    area = tmp_path / f"area.{form}"
    if form in ("gpkg", "shp", "fgb", "kml"):
        save(area, IN_UTM, "EPSG:32654")
    elif form in ("zip", "kmz"):
        inner = save(tmp_path / ("doc.kml" if form == "kmz" else "doc.shp"), IN_UTM, "EPSG:32654")
        with zipfile.ZipFile(area, "w") as archive:
            for file in tmp_path.glob("doc.*"):
                archive.write(file, f"{'basin/' * (inner.suffix == '.shp')}{file.name}")
    elif form == "old geojson":
        crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32654"}}
        area.write_text(json.dumps(IN_UTM.__geo_interface__ | {"crs": crs}), "utf-8-sig")
    elif form == "lines":
        features = [{"type": "Feature", "geometry": g} for g in (None, HERE.__geo_interface__)]
        area.write_text("\n".join(map(json.dumps, features)))
    elif form == "layer":
        area = save(tmp_path / "a.gpkg", shapely.Point(140, 35.4), "EPSG:4326", layer="towns")
        save(area, HERE, "EPSG:4326", layer="basin")
        with pytest.raises(ceosgeo.OptionError, match="several layers: towns, basin"):
            ids(tmp_path, intersects=area)
        area = f"{area}|layername=basin"
    else:
        area = HERE.wkt if form == "wkt" else HERE.__geo_interface__
    assert ids(tmp_path / "in", intersects=area) == [scene.id]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_an_area_that_cannot_be_placed_is_refused(tmp_path):
    for area, words in [
        (save(tmp_path / "a.shp", IN_UTM, None), "CRS missing or wrong"),
        ((35, 138, 36, 139), "Longitude comes first"),
        ("basin.gpkg", "there is no 'basin.gpkg'"),
        ({"type": "FeatureCollection", "features": []}, "holds no geometry"),
        (tmp_path / "a.dbf", "cannot be read|CRS missing"),
    ]:
        with pytest.raises(ceosgeo.OptionError, match=words):
            ids(tmp_path, intersects=area)
    with pytest.warns(ceosgeo.GeolocationWarning, match="states no CRS"):
        ids(tmp_path, intersects=save(tmp_path / "b.shp", HERE, None))


def test_the_commands_choose_alike(tmp_path, cli):
    scenes = [even(-8, 9, orbit_number=1), even(-8, 0), even(-8, 99), even(-8, 5, lon=141)]
    for scene in scenes:
        scene.write(archive := tmp_path / "in")
    search = "--intersects", "138.6,35.3,138.8,35.5", "--datetime", "2008-06"
    paths = cli("find", archive, *search).stdout.splitlines()
    assert [ceosgeo.identify(path).id for path in paths] == [scenes[1].id, scenes[0].id]
    features = json.loads(cli("footprint", archive, *search).stdout)["features"]
    cli("convert", archive, tmp_path / "out", *search)
    written = {path.stem for path in (tmp_path / "out").iterdir()}
    assert {feature["id"] for feature in features} == written == {scenes[0].id, scenes[1].id}
    cli("convert", archive, tmp_path / "one.tif", "--datetime", "2008-09")
    assert (
        "2 products match" in cli("convert", archive, tmp_path / "b.tif", *search, status=1).stderr
    )
    for command in (
        ["find"],
        ["footprint"],
        ["convert", "x/"],
        ["mosaic", "x.tif"],
        ["stack", "x.nc"],
    ):
        outputs = [f"{tmp_path}/{name}" for name in command[1:]]
        result = cli(command[0], archive, *outputs, "--datetime", "1999", status=1)
        assert (result.stdout, "no match" in result.stderr) == ("", True)
    assert not list(tmp_path.glob("x*"))


def test_paths_may_come_in_lists(tmp_path):
    scenes = [even(-8, day, rows=20, cols=20) for day in range(3)]
    paths = [scene.write(tmp_path) for scene in scenes]
    expected = [scene.id for scene in scenes]
    assert ids(paths) == ids(paths[:2], paths[2]) == ids(iter(paths), datetime="2008") == expected
