"""Means and statistics by polygon, against the builder's own places and values."""

import csv
import io
import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import h5py
import numpy as np
import pytest
import shapely
from shapely.affinity import translate

import ceosgeo
from ceosgeo.model.raw import RawPixels
from ceosgeo.raster.at_places import kept_values
from ceosgeo.terrain.scene import TerrainScene
from data_samples.builder.dpr import Granule
from data_samples.builder.hills import Hills, area_ratio, pixel_at, seen_at
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.collection.scenes import even, raining
from tests.ground import SAMPLES

STATS = ["std", "min", "max", "median"]
RELEASED = ["point", "lon", "lat", "product", "time", "band", "value", "count"]
HILLS = Hills(base=300, bells=((200, 70, 250, 450), (-700, 500, 120, 300)))


def drawn(scene, *corners):
    """Draw a polygon in degrees through rows and columns. Its longitudes run on past 180°."""
    lon, lat = scene.lonlat(*np.transpose(np.array(corners, float)))
    return shapely.Polygon(np.column_stack([lon % 360, lat]))


def plots_on(scene):
    triangle = drawn(scene, (70.2, 60.4), (150.7, 81.3), (95.6, 140.1))
    hole = drawn(scene, (95.3, 80.2), (120.4, 90.9), (100.8, 105.5))
    island = drawn(scene, (160.2, 110.6), (180.9, 115.2), (171.3, 135.8))
    return {
        "triangle": triangle,
        "with a hole": triangle - hole,
        "two parts": hole | island,
        "over the edge": drawn(scene, (100.4, 150.3), (90.2, 260.6), (140.7, 250.1)),
        "larger": shapely.Point(scene.lon, scene.lat).buffer(3),
    }


def clear_of_centres(polygon, lon, lat):
    """Keep the outline 0.4 m from every centre, as products state their places to 0.1 m."""
    centres = shapely.points(lon % 360, lat).ravel()
    outline = polygon.boundary
    shapely.prepare(outline)
    close = centres[shapely.dwithin(outline, centres, 4e-6)]
    return polygon - shapely.union_all(shapely.buffer(close, 4e-6, quad_segs=2))


def holds(polygon, lon, lat):
    return shapely.contains_xy(polygon, lon % 360, lat)


def assert_row(row, values, mean):
    assert row["count"] == len(values) > 0
    assert row["value"] == pytest.approx(mean, rel=1e-5)
    expected = [values.std(), values.min(), values.max(), np.median(values)]
    assert [row[name] for name in STATS] == pytest.approx(expected, rel=1e-5, abs=1e-5)


def assert_decibels(row, power):
    assert_row(row, 10 * np.log10(power), 10 * np.log10(power.mean()))


@pytest.mark.parametrize(
    "scene",
    [
        Geocoded(polarisations=("HH", "HV")),
        Geocoded(rotated=True),
        Geocoded(lon=180, lat=-16),
        GroundRange(),
        GroundRange(lon=180, lat=-16),
    ],
    ids=["north-up", "rotated", "north-up at 180", "control points", "control points at 180"],
)
def test_the_pixels_whose_centres_are_inside(tmp_path, scene):
    lon, lat = scene.lonlat(*np.indices((scene.rows, scene.cols)))
    plots = {name: clear_of_centres(plot, lon, lat) for name, plot in plots_on(scene).items()}
    elsewhere = {"elsewhere": translate(plots["triangle"], 0, 1)}
    rows = ceosgeo.sample(scene.write(tmp_path), plots | elsewhere, "sigma0_db", stats=STATS)
    assert len(rows) == len(plots) * len(scene.polarisations)
    for row in rows:
        plot = plots[row["point"]]
        counts = scene.counts(row["band"])[holds(plot, lon, lat)].astype(float)
        assert_decibels(row, counts[counts > 0] ** 2 * 10**-8.3)
        assert holds(plot.buffer(1e-9), row["lon"], row["lat"])
        assert abs(row["time"] - scene.time) < timedelta(seconds=1)


@pytest.mark.parametrize(
    "scene",
    [
        Slc(rows=200, cols=170),
        Slc(
            cols=170,
            satellite="ALOS-2",
            mode="WBS",
            beams=("F1", "F2"),
            beam_step=700,
            burst=100,
        ),
    ],
    ids=["one piece", "bursts and beams"],
)
@pytest.mark.filterwarnings("ignore:.*JAXA gives -79 dB")
def test_slant_range(tmp_path, scene):
    """A line's time is stated to the millisecond, so a few centres by the outline differ."""
    plots = plots_on(scene)
    rows = ceosgeo.sample(scene.write(tmp_path), plots, "sigma0")
    assert len(rows) == len(plots)
    beams = range(len(scene.beams) or 1)
    centres = [scene.lonlat(*np.indices((scene.rows, scene.width(beam))), beam) for beam in beams]
    for row in rows:
        power = []
        for beam, (lon, lat) in enumerate(centres):
            samples = scene.samples("HH", beam)[holds(plots[row["point"]], lon, lat)]
            power += list(np.abs(samples) ** 2 * 10**-11.5)
        assert row["count"] == pytest.approx(len(power), rel=0.005)
        assert row["value"] == pytest.approx(np.mean(power), rel=0.005)


def test_slant_range_is_right_to_a_quarter_of_a_pixel(tmp_path):
    scene = Slc()
    around = drawn(scene, (99.75, 49.75), (99.75, 50.25), (100.25, 50.25), (100.25, 49.75))
    (row,) = ceosgeo.sample(scene.write(tmp_path), around, "sigma0")
    assert row["count"] == 1
    assert row["value"] == pytest.approx(abs(scene.samples("HH")[100, 50]) ** 2 * 10**-11.5, 1e-5)


@pytest.mark.parametrize("node", [120.0, 162.5])
def test_a_swath_with_points_among_the_polygons(tmp_path, node):
    rates = np.random.default_rng(0).uniform(0, 20, (64, 49)).astype("f4")
    granule, path = raining(tmp_path, rates, node=node)
    lon, lat = granule.lonlat("FS")
    assert (np.ptp(lon) > 180) == (node > 150)
    middle = shapely.Point(lon[30, 24] % 360, lat[30, 24])
    ring = middle.buffer(0.9) - middle.buffer(0.3)
    places = {"ring": ring, "gauge": (lon[9, 5], lat[9, 5]), "all": middle.buffer(20)}
    rows = {row["point"]: row for row in ceosgeo.sample(path, places, stats=STATS)}
    inside = rates[holds(ring, lon, lat)]
    assert_row(rows["ring"], inside, inside.mean())
    assert_row(rows["all"], rates.ravel(), rates.mean())
    assert_row(rows["gauge"], rates[9, 5:6], rates[9, 5])
    assert abs(rows["ring"]["time"] - granule.time - timedelta(seconds=21)) < timedelta(seconds=3)


def test_the_real_storm_off_brisbane(real):
    path = real("dpr/2A-CS*")
    with h5py.File(path) as root:
        lon = root["NS/Longitude"][:]
        lat = root["NS/Latitude"][:]
        rain = root["NS/SLV/precipRateNearSurface"][:]
    basin = shapely.Polygon([(153.6, -29.1), (154.9, -28.9), (154.2, -27.8)])
    (row,) = ceosgeo.sample(path, basin, stats=STATS)
    inside = rain[holds(basin, lon, lat)]
    assert inside.max() > 50
    assert_row(row, inside, inside.mean())


def test_a_height_takes_the_rays_that_pass_over_the_polygon(tmp_path):
    granule = Granule()
    path = granule.write(tmp_path)
    layer = ceosgeo.identify(path).layers["echoPower"]
    nearest_bin = np.abs(layer.bin_heights()[:, 30, 1] - 12_000).argmin()
    lon, lat = (degrees[nearest_bin, 30, 1] for degrees in layer.bin_lonlat())
    # At the swath's edge, the beam leans by over 3 km in that height.
    plot = shapely.Point(lon, lat).buffer(0.005)
    with pytest.warns(ceosgeo.ProductWarning, match="no pixel's centre"):
        rows = ceosgeo.sample(path, plot, "echoPower", height=[1000, 12_000])
    assert [(row["band"], row["count"]) for row in rows] == [("1000 m", 0), ("12000 m", 1)]


def test_polygons_between_the_centres_and_on_the_fill(tmp_path):
    scene = Geocoded()
    plots = {
        "sliver": drawn(scene, (100.2, 90.2), (100.8, 90.2), (100.5, 110.8)),
        "speck": drawn(scene, (80.2, 90.2), (80.4, 90.2), (80.3, 90.4)),
        "fill": drawn(scene, (1, 1), (1, 6), (6, 1)),
        "speck on fill": drawn(scene, (2.2, 2.2), (2.4, 2.2), (2.3, 2.4)),
    }
    with pytest.warns(
        ceosgeo.ProductWarning, match=r"2 polygons \(sliver, speck\) hold no"
    ) as said:
        rows = ceosgeo.sample(scene.write(tmp_path), plots, stats="max")
    assert len(said) == 1
    assert sorted((row["point"], row["count"]) for row in rows) == [("sliver", 0), ("speck", 0)]
    assert np.isnan([[row["value"], row["max"]] for row in rows]).all()


def test_the_fill_has_no_incidence_angle(tmp_path):
    scene = Geocoded()
    (row,) = ceosgeo.sample(scene.write(tmp_path), plots_on(scene)["larger"], "incidence_angle")
    assert row["count"] == np.count_nonzero(scene.counts("HH"))


def test_only_the_lines_under_the_polygons_are_read_and_each_once(tmp_path, monkeypatch):
    scene = GroundRange()
    path = scene.write(tmp_path)
    spans = [(20.5, 60.5, 10), (40.5, 70.5, 30), (50.5, 55.5, 150), (200.5, 210.5, 90)]
    plots = [
        drawn(scene, (top, left), (top, left + 30), (bottom, left + 30), (bottom, left))
        for top, bottom, left in spans
    ]
    lines = []
    read = RawPixels.read

    def logged(self, bands, rows, cols):
        lines.extend(rows)
        return read(self, bands, rows, cols)

    monkeypatch.setattr(RawPixels, "read", logged)
    ceosgeo.sample(path, plots, "sigma0_db", stats=STATS)
    assert lines == [*range(21, 71), *range(201, 211)]


def test_a_polygon_larger_than_the_scene_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("ceosgeo.raster.at_places.polygons._VALUES_IN_A_STRIP", 2**14)
    monkeypatch.setattr(kept_values, "_BYTES_IN_MEMORY", 2**14)
    monkeypatch.setattr(kept_values, "_MOST_SORTED", 2**14)
    scene = Geocoded(rows=1000, cols=1000, rotated=True, factor=-70.0)
    path = scene.write(tmp_path)
    plot = plots_on(scene)["larger"]
    ceosgeo.sample(path, plots_on(scene)["triangle"], "sigma0_db")  # What is imported stays.
    tracemalloc.start()
    (row,) = ceosgeo.sample(path, plot, "sigma0_db", stats=STATS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert row["min"] < 0 < row["max"]
    assert_decibels(row, scene.counts("HH").astype(float).ravel() ** 2 * 1e-7)
    assert peak < 4 * row["count"]


def test_statistics_within_a_radius_which_leaves_polygons_alone(tmp_path):
    scene = Geocoded(rotated=True)
    path = scene.write(tmp_path)
    triangle = plots_on(scene)["triangle"]
    places = {"point": tuple(map(float, scene.lonlat(100, 120))), "plot": triangle}
    rows = ceosgeo.sample(path, places, "sigma0_db", 130, stats="std,MIN, max,median")
    rows = {row["point"]: row for row in rows}
    down, across = np.indices((scene.rows, scene.cols))
    power = scene.counts("HH").astype(float) ** 2 * 10**-8.3
    assert_decibels(rows["point"], power[np.hypot(down - 100, across - 120) * 12.5 <= 130])
    assert_decibels(rows["plot"], power[holds(triangle, *scene.lonlat(down, across))])
    with pytest.raises(ceosgeo.OptionError, match="radius applies to points"):
        ceosgeo.sample(path, triangle, radius=100)


def test_classes_give_the_commonest_and_no_statistics(tmp_path):
    granule, path = raining(tmp_path, 1.0)
    flags = np.zeros((64, 49), int)
    flags[:, :20] = 11
    flags[:, 35:] = 1
    with h5py.File(path, "r+") as root:
        root["FS/PRE/flagPrecip"][...] = flags
    lon, lat = granule.lonlat("FS")
    everywhere = shapely.Point(lon[30, 24], lat[30, 24]).buffer(20)
    rain, flag = ceosgeo.sample(
        path, everywhere, ["precipRateNearSurface", "flagPrecip"], stats="max"
    )
    assert (rain["value"], rain["max"]) == (1, 1)
    assert (flag["value"], flag["count"]) == (11, flags.size)
    assert np.isnan(flag["max"])
    with pytest.raises(ceosgeo.OptionError, match="have no max: leave out stats"):
        ceosgeo.sample(path, everywhere, "flagPrecip", stats="max")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "slc holds complex samples, which have no mean"),
        ({"stats": ["mode"]}, "are std, min, max, median, not 'mode'"),
        ({"layer": []}, "a list of one or more"),
    ],
)
def test_what_is_refused(tmp_path, options, words):
    scene = Slc(rows=30, cols=20)
    with pytest.raises(ceosgeo.OptionError, match=words):
        ceosgeo.sample(scene.write(tmp_path), plots_on(scene)["larger"], **options)


def test_layers_and_the_tables_own_columns(tmp_path, cli):
    for day, decibels in enumerate((-10, -20)):
        even(decibels, day).write(tmp_path / "in")
    plot = shapely.Point(138.7, 35.4).buffer(0.01).__geo_interface__
    columns = {"name": "a", "value": 7, "value_1": -2.5, "=cmd": "@x\r=1", "std": 16777218.0}
    features = [
        {"type": "Feature", "properties": properties, "geometry": plot}
        for properties in (columns, {"name": "b", "layer": "old"})
    ]
    points = tmp_path / "plots.geojson"
    points.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    layers = ["sigma0_db", "sigma0"]
    rows = ceosgeo.sample(tmp_path / "in", points, layers, stats=["std", "min"])
    added = ["layer", "std", "min", "value_2", "value_1", "=cmd", "std_1", "layer_1"]
    assert all(list(row) == RELEASED + added for row in rows)
    of_a = [row for row in rows if row["point"] == "a"]
    assert [row["layer"] for row in of_a] == layers * 2
    assert [row["value"] for row in of_a] == pytest.approx([-10, 0.1, -20, 0.01], rel=1e-3)
    assert [of_a[0][key] for key in added[3:]] == [7, -2.5, "@x\r=1", 16777218, None]
    with ThreadPoolExecutor(2) as executor:
        options = {"stats": ["std", "min"], "executor": executor}
        assert ceosgeo.sample(tmp_path / "in", points, layers, **options) == rows

    flags = ["--layer", "sigma0_db", "--layer", "sigma0", "--stats", "std", "--stats", "min"]
    text = cli("sample", tmp_path / "in", "--points", points, *flags).stdout
    heading, first, *others = csv.reader(io.StringIO(text))
    assert heading == RELEASED + [key.replace("=", "'=") for key in added]
    assert first[-5:] == ["7", "-2.5", "'@x\n=1", "16777218.0", ""]
    assert len(others) == 7
    text = cli("sample", tmp_path / "in", "--points", points, "--layer", "sigma0").stdout
    assert text.splitlines()[0].endswith("count,value_2,value_1,'=cmd,std,layer")


def test_a_csvs_negative_numbers_stay_numbers(tmp_path, cli):
    points = tmp_path / "gauges.csv"
    points.write_text("name,lon,lat,depth,code,sum\na,138.7,35.4,-2.5,007,-2+3\n")
    text = cli("sample", even(-10).write(tmp_path), "--points", points).stdout
    assert text.endswith(",-2.5,007,'-2+3\n")


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    """A scene of a forest of -8 dB on hills, its path and its DEM."""
    folder = tmp_path_factory.mktemp("hilly")
    scene = Geocoded(rotated=True, rows=160, cols=160, spacing=25.0)
    scene = replace(scene, sigma0=10**-0.8 * area_ratio(scene, HILLS, 3500, 10.0))
    dem = HILLS.write_dem(folder / "dem.tif", 4500, 0.5 / 3600)
    return scene, scene.write(folder), {"dem": dem, "geoid": "none"}


def ground_under(scene, rows, cols):
    """Find the ground that pixels' centres show, by stepping until the image agrees."""
    flat = np.array(scene.lonlat(rows, cols))
    ground = flat.copy()
    for _ in range(14):
        ground += 0.8 * (flat - seen_at(scene, HILLS.points(*ground))[1])
    return ground


def slopes():
    """The hill's sides towards the radar, and away from it."""
    corners = np.array([(-250, -310), (130, -260), (160, 280), (-210, 330)])
    return {
        name: shapely.Polygon(np.transpose(HILLS.place(*np.add(corners, (east, 70)).T)))
        for name, east in (("facing", -200), ("averted", 700))
    }


def test_polygons_on_hills_with_one_dem_for_all_layers(hilly, monkeypatch):
    scene, path, options = hilly
    set_ups = []
    set_up = TerrainScene.__init__
    monkeypatch.setattr(TerrainScene, "__init__", lambda *a, **k: set_ups.append(set_up(*a, **k)))
    layers = ["sigma0", "gamma0_db", "local_incidence_angle", "layover_shadow"]
    rows = ceosgeo.sample(path, slopes(), layers, stats="std", **options)
    assert len(set_ups) == 1
    rows = {(row["point"], row["layer"]): row for row in rows}
    under_plots = np.s_[55:105, 25:110]
    lon, lat = ground_under(scene, *np.mgrid[under_plots])
    for name, plot in slopes().items():
        power = scene.sigma0[under_plots][holds(plot, lon, lat)]
        sigma0, gamma0, angle, mask = (rows[name, layer] for layer in layers)
        assert sigma0["count"] == gamma0["count"] == pytest.approx(len(power), abs=1)
        assert sigma0["value"] == pytest.approx(power.mean(), rel=0.003)
        assert gamma0["value"] == pytest.approx(-8, abs=0.05)
        assert gamma0["std"] < 0.15
        assert angle["value"] == pytest.approx(mean_local_incidence(scene, plot), abs=0.3)
        assert mask["value"] == 0
    assert rows["facing", "sigma0"]["value"] > 2 * rows["averted", "sigma0"]["value"]


def mean_local_incidence(scene, plot):
    west, south, east, north = plot.bounds
    lon, lat = np.meshgrid(np.linspace(west, east, 60), np.linspace(south, north, 60))
    points = HILLS.points(lon, lat)
    normals = np.cross(
        HILLS.points(lon + 1e-5, lat) - points, HILLS.points(lon, lat + 1e-5) - points
    )
    sights = seen_at(scene, points)[0] - points
    lengths = np.linalg.norm(normals, axis=-1) * np.linalg.norm(sights, axis=-1)
    return np.degrees(np.arccos((normals * sights).sum(-1) / lengths))[holds(plot, lon, lat)].mean()


def test_a_polygon_on_a_hill_is_right_to_a_quarter_of_a_pixel(hilly):
    scene, path, options = hilly
    lon, lat = ground_under(scene, *np.mgrid[80:82, 70:72])[:, 0, 0]
    row_and_col = pixel_at(scene, *seen_at(scene, HILLS.points(lon, lat))[1]).ravel()
    assert row_and_col == pytest.approx([80, 70], abs=0.02)
    (row,) = ceosgeo.sample(path, shapely.Point(lon, lat).buffer(6e-5), "amplitude", **options)
    assert (row["count"], row["value"]) == (1, pytest.approx(scene.counts("HH")[80, 70]))


def test_a_polygon_that_runs_beyond_the_dem(hilly, tmp_path):
    scene, path, options = hilly
    larger = plots_on(scene)["larger"]
    (row,) = ceosgeo.sample(path, larger, "sigma0", **options)
    assert row["count"] == scene.rows * scene.cols
    small_dem = Hills(base=300, bells=()).write_dem(tmp_path / "small.tif", 1000)
    with pytest.warns(ceosgeo.ProductWarning, match="has voids or ends within the image"):
        (row,) = ceosgeo.sample(path, larger, "sigma0", dem=small_dem, geoid="none")
    assert 0.8 < row["count"] / (2000 / 25) ** 2 <= 1


def test_a_coarse_map_of_the_radiometer():
    path = SAMPLES / "msr/disc/SCENE001"
    layer = ceosgeo.identify(path).layers["counts"]
    lon, lat = layer.geolocation.lonlat(*np.indices(layer.shape[1:]))
    plot = layer.footprint.centroid.buffer(1.3).envelope
    row = ceosgeo.sample(path, plot, "counts", stats=STATS)[0]
    counts = layer.read(1)[0][holds(plot, lon, lat)].astype(float)
    assert_row(row, counts[counts > 0], counts[counts > 0].mean())


def test_a_pixel_in_shadow_has_no_gamma_nought(hilly, tmp_path):
    _, path, _ = hilly
    spire = Hills(base=0, bells=((0, 0, 600, 100),))
    options = {"dem": spire.write_dem(tmp_path / "spire.tif", 3000), "geoid": "none"}
    # The radar looks east-north-east, at 39°, so the shadow is about 480 m long.
    plots = {
        "shaded": shapely.Point(spire.place(290, 50)).buffer(4e-4),
        "lit": shapely.Point(spire.place(900, 160)).buffer(4e-4),
    }
    rows = ceosgeo.sample(path, plots, ["sigma0", "gamma0", "layover_shadow"], **options)
    rows = {(row["point"], row["layer"]): row for row in rows}
    assert rows["shaded", "sigma0"]["count"] > rows["shaded", "gamma0"]["count"] == 0
    assert rows["lit", "sigma0"]["count"] == rows["lit", "gamma0"]["count"] > 0
    assert [rows[name, "layover_shadow"]["value"] for name in plots] == [1, 0]
