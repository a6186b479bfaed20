"""Values at places, and the forms that places come in."""

import csv
import io
import json
from datetime import timedelta

import h5py
import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.collection.scenes import raining, spoil_line
from tests.ground import SAMPLES, WGS84

BRISBANE = 153.25, -27.72


def distances(lon, lat, place):
    return WGS84.inv(lon, lat, *(np.full(lon.shape, degrees) for degrees in place))[2]


@pytest.mark.parametrize(
    "scene", [Geocoded(polarisations=("HH", "HV")), GroundRange(lon=180, lat=-16)]
)
def test_the_pixel_under_a_point_and_the_mean_around_it(tmp_path, scene):
    path, place = scene.write(tmp_path), tuple(map(float, scene.lonlat(100.3, 119.6)))
    rows = ceosgeo.sample(path, [(0, 0), place])
    assert list(rows[0]) == ["point", "lon", "lat", "product", "time", "band", "value", "count"]
    assert [(row["point"], row["band"], row["value"], row["count"]) for row in rows] == [
        (1, band, scene.counts(band)[100, 120], 1) for band in scene.polarisations
    ]
    assert abs(rows[0]["time"] - scene.time) < timedelta(seconds=0.1)
    near = distances(*scene.lonlat(*np.indices((240, 200))), place) <= 200
    (row,) = ceosgeo.sample(path, place, "sigma0_db", 200, "HH")
    power = scene.counts("HH")[near].astype(float) ** 2
    assert (row["value"], row["count"]) == (
        pytest.approx(10 * np.log10(power.mean()) - 83, abs=1e-4),
        near.sum(),
    )


def test_the_time_of_a_line_and_only_the_lines_that_are_needed(tmp_path):
    scene = Slc(rows=3000, prf=100.0)
    spoil_line(path := scene.write(tmp_path), 0.53)
    places = np.transpose(scene.lonlat(np.array([2900.0, 40]), np.array([7.0, 9])))
    early, late = ceosgeo.sample(path, places)
    assert (early["point"], early["value"]) == (1, scene.samples("HH", top=40, bottom=41)[0, 9])
    assert (late["time"] - early["time"]).total_seconds() == pytest.approx(28.6, abs=0.002)


def test_a_frames_empty_corner_is_no_part_of_the_image(tmp_path):
    with pytest.warns(ceosgeo.ProductWarning, match="no product lies over any of the points"):
        assert ceosgeo.sample((scene := Geocoded()).write(tmp_path), scene.lonlat(2, 2)) == []


def test_gauges_against_overpasses(tmp_path):
    rates = np.arange(64 * 49.0).reshape(64, 49)
    granule = [raining(tmp_path, rates * (3 - number), number) for number in (2, 1)][1][0]
    lon, lat = granule.lonlat("FS")
    gauges = {"late": (lon[50, 3] + 0.01, lat[50, 3]), "early": (lon[9, 48], lat[9, 48] - 0.01)}
    table = pd.DataFrame(ceosgeo.sample(tmp_path, gauges))
    assert list(table.point) == ["early", "late"] * 2
    assert list(table.value) == [times * rates[at] for times in (2, 1) for at in ((9, 48), (50, 3))]
    assert table.time[1] == granule.time + timedelta(seconds=35)
    near = distances(lon, lat, gauges["early"]) <= 12_000
    (row,) = ceosgeo.sample(tmp_path, gauges, radius=12_000, datetime="2019-06-01T01:00:06")
    assert (row["value"], row["count"]) == (pytest.approx(2 * rates[near].mean()), near.sum())
    with pytest.raises(ceosgeo.OptionError, match="no mean: leave out radius"):
        ceosgeo.sample(tmp_path, gauges, "flagPrecip", radius=9000)


def test_a_height_is_sampled_where_the_beam_is(tmp_path):
    path = (granule := Granule(algorithm="2AKu", storm=True)).write(tmp_path)
    with ceosgeo.open(path, "zFactorFinal", height=9000, res=0.01) as src:
        values = src.read(1)
        rows, cols = (at[::40] for at in np.nonzero(np.isfinite(values)))
        places = np.transpose(src.xy(rows, cols))
    found = sorted(
        ceosgeo.sample(path, places, "zFactorFinal", height=9000), key=lambda row: row["point"]
    )
    assert (np.array([row["value"] for row in found]) == values[rows, cols]).mean() > 0.99
    assert (found[0]["band"], found[0]["product"]) == ("9000 m", granule.name[:-5])


def test_the_real_storm_off_brisbane(real):
    with h5py.File(path := real("dpr/2A-CS*")) as root:
        lon, lat, rain = (
            root[f"NS/{name}"][:] for name in ("Longitude", "Latitude", "SLV/precipRateNearSurface")
        )
    assert ceosgeo.sample(path, (154.42552, -28.73239))[0]["value"] == pytest.approx(52.3, abs=0.01)
    near = distances(lon, lat, BRISBANE) <= 10_000
    (row,) = ceosgeo.sample(path, [BRISBANE], radius=10_000)
    assert (row["value"], row["count"]) == (pytest.approx(rain[near].mean()), near.sum())


def test_a_point_on_a_mountain_gets_its_own_pixel():
    path, options = next(SAMPLES.glob("terrain/*.zip")), {"dem": SAMPLES / "terrain/dem.tif"}
    grid = {"dst_crs": 4326, "res": 2e-4, "bounds": (138.68, 35.34, 138.76, 35.42)}
    with ceosgeo.open(path, "sigma0", resampling="nearest", **grid, **options) as src:
        rows, cols = np.nonzero(np.isfinite(corrected := src.read(1)))
        places, expected = np.transpose(src.xy(rows, cols))[::1499], corrected[rows, cols][::1499]

    def values(*arguments, **more):
        found = {
            row["point"]: row["value"] for row in ceosgeo.sample(path, places, *arguments, **more)
        }
        return np.array([found.get(at, np.nan) for at in range(len(places))])

    assert (values("sigma0", **options) == expected).mean() > 0.95
    assert (values("sigma0") == expected).mean() < 0.2
    places = places[::4]
    # The forest's gamma nought is -8 dB on every slope.
    assert np.nanmedian(values("gamma0_db", 500, **options)) == pytest.approx(-8, abs=0.3)
    (row,) = ceosgeo.sample(path, places[5], "sigma0", 600, **options)
    pixel = np.prod(ceosgeo.identify(path).layers["sigma0"].geolocation.spacing)
    assert 0.5 < row["count"] * pixel / (np.pi * 600**2) < 1.5


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,lon,lat\nSüd,153.25,-27.72\n", "utf-8"),
        ("LAT;Longitude;Station;Höhe\r\n\r\n;;;\r\n-27,72;153,25;Süd;4,5\r\n", "utf-8-sig"),
        ("sep=;\nid;y;x\nSüd;-27.72;153.25", "cp1252"),
        ("Name\tLatitude (°)\tLong.\nSüd\t27°43'12\"S\t153° 15' E\n", "utf-16"),
        (
            '# Gauges\nsite, x, y, lon_dd, lat_dd\nSüd,500000,6930000,"153,25","-27,72"\n',
            "utf-8",
        ),
        ("地点名,緯度,経度\r南部,27.72 S,153.25\r", "cp932"),
    ],
)
def test_a_csv_as_people_save_it(tmp_path, cli, text, encoding):
    path = Geocoded(lon=BRISBANE[0], lat=BRISBANE[1]).write(tmp_path)
    (points := tmp_path / "gauges.csv").write_bytes(text.encode(encoding))
    (row,) = csv.DictReader(io.StringIO(cli("sample", path, "--points", points).stdout))
    assert row["point"] in ("Süd", "南部")
    assert (float(row["lon"]), float(row["lat"])) == pytest.approx(BRISBANE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("35.4,38.7\n", "no heading tells longitude from latitude"),
        ("lon,longitude,lat\n1,2,3\n", "lon and longitude could be"),
        ("lon,lat\n138,7,35,4\n", "line 2 has more values"),
        ("x,y\n500000,3900000\n", "CRS missing or wrong"),
        ("lon,lat\n35.4,138.7\n", "Longitude comes first"),
        ("name,lon,lat\na,138.7,35.4\nb,138.7,\n", "line 3: '' is no latitude"),
        ("lon,lat\n35.4 N,138.7 E\n", "is no longitude"),
        ("lon,lat\n", "there is no point"),
    ],
)
def test_an_ambiguous_csv_is_refused(tmp_path, text, words):
    (points := tmp_path / "gauges.csv").write_text(text)
    with pytest.raises(ceosgeo.OptionError, match=f"gauges.csv.*{words}"):
        ceosgeo.sample(tmp_path, points)


def test_vector_files_and_python_objects(tmp_path):
    path, place = Geocoded().write(tmp_path), shapely.Point(138.7, 35.4)
    in_utm = shapely.Point(Transformer.from_crs(4326, 32654, always_xy=True).transform(138.7, 35.4))
    columns = [np.array([7]), np.array(["peak"], object)], ["id", "Name"]
    pyogrio.raw.write(
        gpkg := tmp_path / "a.gpkg",
        shapely.to_wkb([in_utm]),
        *columns,
        geometry_type="Point",
        crs="EPSG:32654",
    )
    frame = pd.DataFrame({"station": ["peak"], "lat": [35.4], "lon": [138.7]})
    for points, name in [
        (gpkg, "peak"),
        (frame, "peak"),
        (place, 0),
        ([place], 0),
        ({"peak": place}, "peak"),
    ]:
        (row,) = ceosgeo.sample(path, points)
        assert (row["point"], row["lon"], row["lat"]) == (
            name,
            pytest.approx(138.7),
            pytest.approx(35.4),
        )
    with pytest.raises(ceosgeo.OptionError, match="has lines, not points or polygons"):
        ceosgeo.sample(path, place.buffer(0.01).exterior)


def test_the_table_outlives_a_bad_product_and_holds_no_formula(tmp_path, cli):
    good, bad = (Geocoded(frame=frame).write(tmp_path / "in") for frame in (1, 2))
    next(bad.glob("LED*")).unlink()
    feature = {
        "type": "Feature",
        "properties": {"name": "=1+1"},
        "geometry": {"type": "Point", "coordinates": [138.7, 35.4]},
    }
    (points := tmp_path / "a.geojson").write_text(json.dumps(feature))
    for _ in range(2):  # The second replaces the first.
        result = cli(
            "sample", tmp_path / "in", "--points", points, "-o", tmp_path / "a.csv", status=1
        )
    assert bad.name in result.stderr
    assert (
        (tmp_path / "a.csv")
        .read_text()
        .splitlines()[1]
        .startswith(f"'=1+1,138.7,35.4,{good.name},2009-06-14T13:05:20")
    )
    assert "no match" in cli("sample", good, "--at", -5, -5, status=1).stderr
    with pytest.raises(ceosgeo.DamagedProductError):
        ceosgeo.sample(tmp_path / "in", points)


def test_a_radius_that_holds_no_centre_gives_the_pixel_under_the_point(tmp_path):
    rates = np.arange(64 * 49.0).reshape(64, 49)
    granule, path = raining(tmp_path, rates)
    lon, lat = granule.lonlat("FS")
    (row,) = ceosgeo.sample(path, (lon[30, 20] + 0.015, lat[30, 20]), radius=500)
    assert (row["value"], row["count"]) == (rates[30, 20], 1)

    scene = Geocoded()
    (row,) = ceosgeo.sample(scene.write(tmp_path), scene.lonlat(100.3, 119.6), radius=1)
    assert (row["value"], row["count"]) == (pytest.approx(scene.counts("HH")[100, 120]), 1)
