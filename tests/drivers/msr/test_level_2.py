from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import ceosgeo
from data_samples.builder.msr import PACKAGINGS, Scene, write
from tests.ground import assert_follows_rfc_7946, brightest, holds, lonlat_by_gdal, metres

PIXEL = 10_000
PLACES = {
    "LCC": {},
    "LCC south": {"lon": 30.0, "lat": -41.0},
    "MER across 180": {"projection": "MER", "lon": 178.0, "lat": 12.0},
    "PS north": {"projection": "PS", "lon": 150.0, "lat": 70.0, "up": 28.0},
    "PS south": {"projection": "PS", "lon": -70.0, "lat": -75.0, "up": 40.0},
}
READINGS = [
    {"north_first": True},
    {"angle_sign": -1},
    {"angle_from": "axis"},
    {"angle_from": "north", "angle_sign": -1, "north_first": True},
    {"corners_beyond": 0.5},
    {"first_centre": 0.5, "corners_beyond": 0.5},
    {"first_centre": 0.0},
    {"true_at_origin": True},
    {"northing_from_origin": True},
    {"lower_ticks_follow": True},
    {"up": 192.0},
]
each_projection = pytest.mark.parametrize(
    "place",
    [PLACES[each] for each in ("LCC", "MER across 180", "PS south")],
    ids=["LCC", "MER", "PS"],
)


def miss(path, scene):
    """In pixels, by GDAL's reading of what `open` gives."""
    at = np.array([0, 0, scene.rows - 1, scene.rows - 1, 200]), np.array([0, 149, 0, 149, 70])
    with ceosgeo.open(path) as src:
        return metres(lonlat_by_gdal(src, *at), scene.lonlat(*at)) / PIXEL


def overwrite(path, first, text):
    with path.open("r+b") as file:
        file.seek(first - 1)
        file.write(text)


@pytest.mark.parametrize("packaging", PACKAGINGS)
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_every_packaging_gives_the_same_scene(tmp_path, place, packaging):
    scene = Scene(marks=((180, 80),), **place)
    product = ceosgeo.identify(write(scene, packaging, tmp_path))
    assert product.id == f"MOS-1b_MSR_19940326T013012_L2_{scene.projection}"
    assert product.tags["CENTRE_TIME"] == "1994-03-26T01:30:12.345Z"
    assert (product.start, product.end) == (
        (scene.time,) * 2 if packaging == "SKINNY" else scene.scan_times
    )
    with ceosgeo.open(product) as src:
        assert np.array_equal(src.read(), [scene.counts(band) for band in (1, 2, 3, 4)])
        assert src.descriptions[2] == "31 GHz 10 ms"
    assert miss(product, scene) < 0.002
    ceosgeo.convert(product, tmp_path / "map.tif", dst_crs="EPSG:4326", res=0.03, bands=1)
    with rasterio.open(tmp_path / "map.tif") as src:
        assert metres(brightest(src), scene.lonlat(180, 80)) < 0.15 * PIXEL


@each_projection
@pytest.mark.parametrize("reading", READINGS, ids=str)
@pytest.mark.parametrize("blank", [(), ("corners",), ("ancillary",)], ids=str)
def test_every_plausible_reading_lands_alike_without_a_warning(tmp_path, place, reading, blank):
    scene = Scene(**{**place, **reading}, blank=blank)
    assert miss(write(scene, "BIL", tmp_path), scene) < 0.02


@each_projection
@pytest.mark.parametrize("packaging", ["BIL", "SKINNY", "HDF"])
@pytest.mark.parametrize(
    ("blank", "within"), [(("ancillary", "ticks"), 0.02), (("ancillary", "corners"), 0.5)]
)
def test_a_projection_is_fitted_to_what_there_is(tmp_path, place, packaging, blank, within):
    scene = Scene(**place, blank=blank)
    assert miss(write(scene, packaging, tmp_path), scene) < within


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_a_projection_that_is_not_named_is_told_by_its_shape(tmp_path, place):
    folder = write(scene := Scene(**place), "SKINNY", tmp_path, named=False)
    assert ceosgeo.identify(folder).tags["PROJECTION"] == scene.projection
    assert miss(folder, scene) < 0.002


def test_checks_and_ticks_as_control_points(tmp_path, cli):
    scene = Scene()
    folder = write(scene, "HDF", tmp_path, padded=False, ticks_in_one_record=True)
    where = ceosgeo.identify(folder).layers["counts"].geolocation
    misses = {each.name: each.miss for each in where.checks}
    sides = ("upper", "left", "right", "lower")
    assert all(100 < misses[f"{side} tick marks"] < 0.7 * PIXEL for side in sides)
    assert misses["corners"] < 3
    assert misses["projection ancillary"] < 3
    points, crs = where.gcps()
    assert len(points) == sum(len(scene.ticks(side)) for side in sides)
    number, lon, lat, _ = scene.ticks("upper")[0]
    assert (points[0].row, points[0].col) == (-17.5, number - 0.5)
    assert (points[0].x, points[0].y) == pytest.approx(scene.proj(lon, lat), abs=3)
    assert crs.to_dict()["lat_2"] == 50
    assert "(GRS80) is not stated, and is assumed" in cli("info", folder).stdout


@pytest.mark.parametrize(("packaging", "label"), [("SKINNY", False), ("BSQ", True), ("HDF", False)])
def test_the_tokyo_datum_is_shifted(tmp_path, packaging, label):
    scene = Scene(tokyo=True)
    ceosgeo.convert(write(scene, packaging, tmp_path, label=label), tmp_path / "a.tif")
    stated = scene.lonlat(200, 70)
    shifted = Transformer.from_pipeline("EPSG:15484").transform(*stated[::-1])[::-1]
    assert metres(stated, shifted) > 400
    with rasterio.open(tmp_path / "a.tif") as src:
        assert metres(lonlat_by_gdal(src, 200, 70), shifted) < 20


@pytest.mark.parametrize(
    ("packaging", "name", "first", "text", "loser"),
    [
        ("BIL", "LEAD_00.DAT", 2160 + 517, b"N050-00.000", "corners"),
        ("BIL", "LEAD_00.DAT", 4320 + 353, b"     500.0000000", "projection ancillary"),
        ("BIL", "LEAD_00.DAT", 4320 + 497, b"    9000.0000000", "projection ancillary"),
        ("BIL", "LEAD_00.DAT", 2160 + 713, b"\x01\x00", "left tick marks"),
        ("BSQ", "LEAD_02.DAT", 2160 + 517, b"N050-00.000", "corners of band 2"),
        ("SKINNY", "HEAD.DAT", 5233, b"      50.0000000", "corners"),
    ],
)
def test_a_contradiction_warns_and_the_rest_decide(tmp_path, packaging, name, first, text, loser):
    folder = write(scene := Scene(), packaging, tmp_path)
    overwrite(folder / name, first, text)
    with pytest.warns(ceosgeo.GeolocationWarning, match=rf"misses the {loser} by [\d,.]+ m"):
        assert miss(folder, scene) < 0.5


def test_a_polynomial_is_the_last_resort(tmp_path):
    class Bent(Scene):
        def lonlat(self, rows, cols):
            return super().lonlat(rows + (cols - 75) ** 2 / 300, cols * (1 + rows / 2000))

    folder = write(scene := Bent(rows=120, lower_ticks_follow=True), "SKINNY", tmp_path)
    with pytest.warns(ceosgeo.GeolocationWarning) as caught:
        where = ceosgeo.identify(folder).layers["counts"].geolocation
    assert any("a polynomial places it" in str(each.message) for each in caught)
    assert where.kind == "gcps"
    assert metres(where.lonlat(60, 20), scene.lonlat(60, 20)) < 2 * PIXEL


def test_with_nothing_stated_no_position_is_invented(tmp_path):
    folder = write(Scene(blank=("ancillary", "corners", "ticks")), "BSQ", tmp_path)
    with pytest.warns(ceosgeo.GeolocationWarning, match="no usable position"):
        assert ceosgeo.footprint(folder).is_empty


@pytest.mark.parametrize("cut_corners", [False, True])
@pytest.mark.parametrize("rows", [454, 455])
@pytest.mark.parametrize("steps", [(1, 1), (3, 2)])
def test_a_skinny_cut_out(tmp_path, steps, rows, cut_corners):
    scene = Scene(rows=rows)
    lines, pixels = slice(100, 300, steps[0]), slice(40, 120, steps[1])
    folder = write(scene, "SKINNY", tmp_path, lines=lines, pixels=pixels, cut_corners=cut_corners)
    with ceosgeo.open(folder) as src:
        assert np.array_equal(src.read(2), scene.counts(2)[lines, pixels])
        expected = scene.lonlat(100 + 50 * steps[0], 40 + 30 * steps[1])
        assert metres(lonlat_by_gdal(src, 50, 30), expected) < 0.02 * PIXEL
    assert ceosgeo.identify(folder).metadata["trailer"]["line_step"] == steps[0]


@pytest.mark.parametrize(
    "place", [*PLACES.values(), {"projection": "PS", "lon": 10.0, "lat": 84.0, "up": 5.0}]
)
def test_the_footprint_is_the_imaged_strip(tmp_path, place):
    scene = Scene(**place)
    area = ceosgeo.footprint(write(scene, "BSQ", tmp_path))
    assert_follows_rfc_7946(area)
    inside = holds(area, *scene.lonlat(*np.indices(scene.imaged.shape)))
    assert (inside != scene.imaged).sum() < 0.03 * scene.imaged.sum()
    assert (area.bounds[3] == 90) == (scene.lat == 84)


def test_a_pass_across_midnight(tmp_path):
    scene = replace(Scene(), time=datetime(1995, 12, 31, 23, 58, tzinfo=UTC))
    product = ceosgeo.identify(write(scene, "BSQ", tmp_path))
    assert product.end == datetime(1996, 1, 1, 0, 3, 52, tzinfo=UTC)
    assert product.end - product.start == timedelta(seconds=704)
