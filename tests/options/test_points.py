"""The forms in which people have points. Each must give their names and their places."""

from collections import namedtuple
from datetime import datetime

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio.raw
import pytest
import shapely
import xarray as xr
from pyproj import Transformer

import ceosgeo
from ceosgeo.options.points import points_of
from data_samples.builder.palsar import Geocoded

#: 70° 24′ W, 33° 27′ S.
LON = -70.4
LAT = -33.45
X, Y = Transformer.from_crs(4326, 32719, always_xy=True).transform(LON, LAT)


def csv_file(folder, text):
    path = folder / "gauges.csv"
    path.write_text(text, encoding="utf-8")
    return path


def assert_places(points, names, lon, lat):
    assert points.names == names
    assert points.lon == pytest.approx(lon, abs=1e-6)
    assert points.lat == pytest.approx(lat, abs=1e-6)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Longitude (°W),Latitude (°S)", "70.4,33.45"),
        ("lon deg W,lat deg S", "70.4,33.45"),
        ("LON_W,LAT_S", "70.4,33.45"),
        ("West longitude,South latitude", "70.4,33.45"),
        ("lon [degrees_west],lat [degrees_north]", "70.4,-33.45"),
        ("lon (positive west),lat (south negative)", "70.4,-33.45"),
        ("lon (E+ W-),lat (+N/-S)", "-70.4,-33.45"),
        ("lon (-180 to 180),lat (N/S)", "-70.4,-33.45"),
        ("西経,南緯", "70.4,33.45"),
        ("経度(度),経度(分),緯度(度),緯度(分)", "-70,24.0,-33,27"),
        ("lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec", "-33,26,59.9999,-70,24,0"),
        ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW", "33,27,0,S,70,24,0,W"),
        ("LATDEG,LATMIN,LATHEM,LONDEG,LONMIN,LONHEM", "33,27,S,70,24,W"),
        ("lat_dd,lat_mm,lat_ss,lon_dd,lon_mm,lon_ss", "-33,27,0,-70,24,0"),
        ("lat (dd mm ss),lon (dd mm ss)", "-33 27 00,-70 24 00"),
        ("lat,min,lon,min", "-33,27,-70,24"),
        ("lat (°),lat ('),lon (°),lon (')", "-33,27,-70,24"),
        ("lat,N/S,lon,E/W", "33.45,S,70.4,W"),
        ("lat,lon,hemisphere", "33.45,70.4,SW"),
        ("lat,lat_dir,lon,lon_dir", "33.45,South,70.4,west"),
        ("lat (ddmm),lon (dddmm.mm)", "3327S,-07024.00"),
        ("lat_ddmmss,lon (dd.mmss)", "-332700,-70.2400"),
        ("lat,lon", "33 27 00S,70-24W"),
        ("lat,lon", "-33:27:00,70d24m00sW"),
        ("lat,lon", "南緯33度27分,W 70º 24′ 0″"),
        ("lat (rad),lon (rad)", f"{np.radians(LAT)},{np.radians(LON)}"),
        ("lat_dms,lat_dd,lon_dms,lon_dd", "33°27'S,-33.45,70°24'W,-70.4"),
        ("decimalLatitude,decimalLongitude", "-33.45,-70.4"),
        ("lat_lon", '"-33.45, -70.4"'),
        ('"Position (lon, lat)"', "-70.4 -33.45"),
        ("WKT", "POINT Z (-70.4 -33.45 3)"),
        ("geom", f"SRID=32719;POINT({X} {Y})"),
        ("x (EPSG:32719),y (EPSG:32719)", f"{X},{Y}"),
    ],
)
def test_a_heading_is_obeyed(tmp_path, heading, row):
    points = points_of(csv_file(tmp_path, f"Station No,{heading},height\n007,{row},12\n"))
    assert_places(points, ["007"], [LON], [LAT])
    assert points.columns == [{"height": "12"}]


@pytest.mark.parametrize(
    "text",
    [
        "Gauges, by latitude, longitude\n\nid,lat,lon\n007,-33.45,-70.4\n",
        "id,lat,lon\n,°S,°W\n007,33.45,70.4\n",
        "id,Latitude,,Longitude,\n,deg,min,deg,min\n007,-33,27,-70,24\n",
        "id,lat,lon,lat_min,lat_max,wind_dir,min\n007,-33.45,-70.4,-34,-33,E,3\n",
        "id,lat,lon,height\n-,-,-,m\n007,-33.45,-70.4,1\n",
        "id,lat,lon,lat_error\n007,-33.45,-70.4,1\n",
        f"id,Easting,Northing,epsg\n007,{X},{Y},32719\n",
        f"id,x,y,lon,lat,epsg\n007,{X},{Y},-70.4,-33.45,32719\n",
        'gbifID\tlocality\tdecimalLatitude\tdecimalLongitude\n007\t"El Alto\t-33.45\t-70.4\n',
    ],
)
def test_the_layout_of_a_table(tmp_path, text):
    assert_places(points_of(csv_file(tmp_path, text)), ["007"], [LON], [LAT])


def test_signs_on_no_whole_degree_and_lists_without_a_heading(tmp_path):
    text = "lat_deg,lat_min,lon_deg,lon_min\n-0,30,0,-24\n"
    assert_places(points_of(csv_file(tmp_path, text)), [0], [-0.4], [-0.5])
    text = "CI000085574 -33.4500  -70.4000  520.0    QUINTA NORMAL       GSN     85577\n"
    assert_places(points_of(csv_file(tmp_path, text)), ["CI000085574"], [LON], [LAT])


def test_a_minimum_is_no_minute_and_a_total_is_no_place(tmp_path):
    path = csv_file(tmp_path, "id,lat,lon,min\na,1,2,30\nb,3,4,6\nTotal,4,6,36\n")
    with pytest.warns(ceosgeo.ProductWarning, match="line 4: 'Total' is no place"):
        assert_places(points_of(path), ["a", "b"], [2, 4], [1, 3])


def test_an_older_datum(tmp_path):
    lon, lat = Transformer.from_crs(4301, 4326, always_xy=True).transform(138.7, 35.4)
    for text in (
        "緯度(日本測地系),経度(日本測地系)\n35.4,138.7",
        "lat,lon,datum\n35.4,138.7,Tokyo",
    ):
        assert_places(points_of(csv_file(tmp_path, text)), [0], [lon], [lat])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lon (°W),lat\n-0.4,52", "either hemisphere"),
        ("lon (°N),lat\n1,52", "is no longitude"),
        ("lon,E/W,lat\n-0.4,E,52", "contradicts"),
        ("lon,E/W,lat\n0.4,O,52", "no hemisphere"),
        ("lon,E/W,lat\n0.4,W,52\n1,,52", "line 3.*no hemisphere"),
        ("lon,lat,lat_min\n1,52.4,24", "cannot be the minutes"),
        ("lon,lat,lat_min\n1,52,64", "cannot be the minutes"),
        ("lon,,lat,\n1,24,52,24", "has no heading"),
        ("lon (DMS),lat (DMS)\n0.2400,52.2400", "how it is packed"),
        ("lon,lat (ddmm)\n1,5274", "is not ddmm"),
        ("x,y,epsg\n-66000,18000,6676", "easting and northing"),
        ("x (m),y (m)\n10,20", "CRS is missing"),
        ('name,lon,lat\n"a,1.5,2.5\nb,3.5,4.5\n', "quotation mark"),
    ],
)
def test_a_table_that_is_not_settled_is_refused(tmp_path, text, words):
    with pytest.raises(ceosgeo.OptionError, match=f"gauges.csv.*{words}"):
        points_of(csv_file(tmp_path, text))


def test_a_workbook_with_titles_notes_and_several_sheets(tmp_path):
    scene = Geocoded().write(tmp_path)
    path = tmp_path / "gauges.xlsx"
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("2008")
    for row in (["Gauges"], [], [None, "id", "lat", "lon"], [None, "007", 35.4, 138.7]):
        sheet.append(row)
    sheet.append([None, 47639, "35°24'N", 138.701])
    book.save(path)
    rows = ceosgeo.sample(scene, path)
    assert {row["point"]: row["lon"] for row in rows} == {"007": 138.7, 47639: 138.701}

    book.copy_worksheet(sheet).append(["Source: a survey"])
    book.save(path)
    with pytest.raises(ceosgeo.OptionError, match="several layers: 2008, 2008 Copy"):
        points_of(path)
    with pytest.warns(ceosgeo.ProductWarning, match="row 6: 'Source: a survey' is no place"):
        assert points_of(f"{path}|layername=2008 Copy").names == ["007", 47639]


def test_an_opendocument_spreadsheet(tmp_path):
    columns = [np.array(["007"], object), np.array([LON]), np.array([LAT])]
    pyogrio.raw.write(tmp_path / "a.ods", None, columns, ["id", "lon", "lat"], driver="ODS")
    assert_places(points_of(tmp_path / "a.ods"), ["007"], [LON], [LAT])


FRAME = pd.DataFrame({"station_id": ["01", "02"], "lat": [3.0, 4.0], "lon": [1.0, 2.0]})
INDEXED = FRAME.set_index("station_id")
GEO = gpd.GeoSeries(shapely.points([(1, 3), (2, 4)]), index=INDEXED.index, crs=4326)
Station = namedtuple("Station", "station_id lat lon")
OBJECTS = {
    "index": INDEXED,
    "index before a column": INDEXED.assign(name=["a", "b"]),
    "coordinates in the index": FRAME.set_index(["lat", "lon"]),
    "a name for two places": FRAME.assign(name="a"),
    "missing values": FRAME.assign(height=pd.array([1, pd.NA], "Int64")),
    "records": FRAME.to_dict("records"),
    "records with GeoJSON": [
        {"id": name, "geometry": point.__geo_interface__} for name, point in GEO.items()
    ],
    "columns": FRAME.to_dict("list"),
    "columns by row": FRAME.to_dict(),
    "records by name": INDEXED.to_dict("index"),
    "structured array": FRAME.to_records(index=False),
    "named tuples": [Station("01", 3, 1), Station("02", 4, 2)],
    "triples": [("01", 1, 3), ("02", 2, 4)],
    "Series": pd.Series({"01": (1, 3), "02": (2, 4)}),
    "rows": [row for _, row in FRAME.iterrows()],
    "Dataset": INDEXED.to_xarray(),
    "DataArray": xr.DataArray([5, 6], {"site": ["01", "02"]}).assign_coords(
        lon=("site", [1, 2], {"units": "degrees_east"}), lat=("site", [3, 4])
    ),
    "GeoSeries": GEO.to_crs(3857),
    "GeoDataFrame": GEO.to_crs(32631).reset_index(name="geometry").set_geometry("geometry"),
    "GeoJSON's ids": GEO.__geo_interface__,
    "WKB": pd.DataFrame({"shape": GEO.to_wkb()}),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_points_in_python(form):
    assert_places(points_of(OBJECTS[form]), ["01", "02"], [1, 2], [3, 4])


def test_names_that_look_like_headings():
    towns = {"Ha Long": (107.1, 21.0), "Da Lat": (108.4, 11.9)}
    assert_places(points_of(towns), list(towns), [107.1, 108.4], [21.0, 11.9])
    assert_places(points_of({"site_lon": (1, 2), "site_lat": (3, 4)}), [0, 1], [1, 2], [3, 4])


def test_an_index_survives_a_sort_and_may_have_levels():
    assert points_of(FRAME[["lon", "lat"]][::-1]).names == [1, 0]
    by_country = FRAME.assign(country="JP").set_index(["country", "station_id"])
    assert points_of(by_country).names == [("JP", "01"), ("JP", "02")]
    assert_places(points_of(INDEXED.loc["02"]), ["02"], [2], [4])


def test_other_columns_are_plain_values():
    frame = FRAME.assign(height=pd.array([7, pd.NA], "Int64"), day=pd.to_datetime(["2008", None]))
    first, second = points_of(frame).columns
    assert first == {"height": 7, "day": datetime(2008, 1, 1)}
    assert [type(value) for value in first.values()] == [int, datetime]
    assert second == {"height": None, "day": None}


def test_a_feature_without_a_geometry_keeps_the_others_in_place():
    with pytest.warns(ceosgeo.ProductWarning, match="1 left out for having no geometry: 0"):
        assert points_of([None, shapely.Point(1, 2)]).names == [1]


def test_polygons_are_places_only_on_request(tmp_path):
    ring = shapely.box(1, 1, 2, 2) - shapely.box(1.1, 1.1, 1.9, 1.9)
    overlapping = shapely.MultiPolygon([shapely.box(179, 0, 181, 1), shapely.box(179, 0, 180, 1)])
    plots = gpd.GeoDataFrame(
        {"plot": ["a", "b", "c"], "trees": pd.array([3, pd.NA, 5], "Int64")},
        geometry=[ring, overlapping, shapely.Point(5, 6)],
        crs=4326,
    )
    plots.to_file(tmp_path / "plots.gpkg")
    for given in (plots, tmp_path / "plots.gpkg", plots.to_wkt()):
        points = points_of(given, takes_polygons=True)
        assert points.names == ["a", "b", "c"]
        assert points.columns == [{"trees": 3}, {"trees": None}, {"trees": 5}]
        assert points.polygons[0].equals(ring)
        assert points.polygons[1].equals(
            shapely.box(179, 0, 180, 1) | shapely.box(-180, 0, -179, 1)
        )
        assert points.polygons[2] is None
        assert shapely.contains_xy(points.polygons[:2], points.lon[:2], points.lat[:2]).all()
        with pytest.raises(ceosgeo.OptionError, match="polygons, not points"):
            points_of(given)
    with pytest.raises(ceosgeo.OptionError, match="has lines"):
        points_of({"road": ring.exterior}, takes_polygons=True)
