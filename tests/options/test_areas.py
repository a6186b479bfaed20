"""The forms in which people have areas. Each must give the ground that it was drawn around."""

import gzip
import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from odc.geo import geom as odc
from pyproj import CRS
from rasterio.coords import BoundingBox

import ceosgeo
from ceosgeo.options.areas import area_of, polygons_of
from data_samples.builder.palsar import Geocoded

EDGES = (138.5, 35.25, 138.75, 35.5)
BOX = shapely.box(*EDGES)
HOLE = shapely.box(138.6, 35.3, 138.7, 35.4)
WEST = shapely.box(138.5, 35.25, 138.7, 35.5)
EAST = shapely.box(138.6, 35.25, 138.75, 35.5)
CLOCKWISE = [list(vertex) for vertex in BOX.exterior.coords][::-1]
HOLE_RING = [list(vertex) for vertex in HOLE.exterior.coords]


def on_map(geometry, crs):
    return gpd.GeoSeries([geometry.segmentize(0.005)], crs=4326).to_crs(crs)


MERCATOR = on_map(BOX, 3857)[0]
MERCATOR_RING = shapely.get_coordinates(MERCATOR).tolist()


def assert_same(area, expected):
    assert area.geometry.is_valid
    assert area.geometry.symmetric_difference(expected).area < 1e-5 * expected.area


def esri(rings, **reference):
    features = [{"attributes": {"FID": 1}, "geometry": {"rings": rings}}]
    return {"spatialReference": reference, "features": features}


def kml_ring(vertices):
    text = " ".join(f"{lon}, {lat},0" for lon, lat in vertices)
    return f"<LinearRing><coordinates>\n{text}\n</coordinates></LinearRing>"


def kml_polygon(shell, hole=None):
    inner = f"<innerBoundaryIs>{kml_ring(hole)}</innerBoundaryIs>" if hole else ""
    return f"<Polygon><outerBoundaryIs>{kml_ring(shell)}</outerBoundaryIs>{inner}</Polygon>"


def kml(geometry, beside=""):
    folder = f"<Folder><name>basin</name><Placemark>{geometry}</Placemark></Folder>"
    return f'<?xml version="1.0"?>\n<kml><Document xsi:a="b">{folder}{beside}</Document></kml>'


OVERLAY = "<GroundOverlay><LatLonBox><north>37</north><south>34</south></LatLonBox></GroundOverlay>"
TOPOLOGY = {
    "type": "Topology",
    "transform": {"scale": [0.025, 0.05], "translate": [138.5, 35.25]},
    "arcs": [[[0, 0], [10, 0], [0, 5]], [[0, 0], [0, 5], [10, 0]]],
    "objects": {"a": {"type": "Polygon", "arcs": [[0, -2]]}},
}
OBJECTS = {
    "overlapping parts": shapely.MultiPolygon([WEST, EAST]),
    "nested parts": shapely.MultiPolygon([BOX, HOLE]).__geo_interface__,
    "a part twice": shapely.MultiPolygon([BOX, BOX]).wkt,
    "overlapping on a map": on_map(shapely.MultiPolygon([WEST, EAST]), 3857),
    "list": [WEST, None, EAST.__geo_interface__],
    "array": np.array([WEST, EAST]),
    "mapping": {"west": WEST, "east": EAST.wkt},
    "GeoDataFrame": gpd.GeoDataFrame({"type": ["a"]}, geometry=on_map(BOX, 32654)),
    "northing first": on_map(BOX, 6676),
    "feet": on_map(BOX, "+proj=utm +zone=54 +datum=WGS84 +units=us-ft"),
    "another datum": on_map(BOX, 4301),
    "geopandas' array": on_map(BOX, 32654).values,
    "geopandas' bounds": gpd.GeoSeries([BOX]).bounds,
    "EWKT": f"SRID=3857;{MERCATOR.wkt}",
    "WKT with M": " polygonm((138.5 35.25 1,138.75 35.25 1,138.75 35.5 1,138.5 35.5 1))",
    "WKB": shapely.force_3d(BOX).wkb,
    "EWKB": shapely.to_wkb(shapely.set_srid(MERCATOR, 3857), hex=True, include_srid=True),
    "GeoJSON as text": shapely.to_geojson(BOX),
    "measures": {"type": "Polygon", "coordinates": [[[*xy, 0, None] for xy in CLOCKWISE[:-1]]]},
    "ring": CLOCKWISE,
    "closed line": BOX.exterior,
    "rasterio's box": BoundingBox(*EDGES),
    "odc's box": odc.BoundingBox(*MERCATOR.bounds, crs="EPSG:3857"),
    "odc's geometry": odc.Geometry(MERCATOR, "EPSG:3857"),
    "edges by name": {"north": 35.5, "south": 35.25, "east": 138.75, "west": 138.5},
    "edges in brackets": "[138.5, 35.25, 138.75, 35.5]",
    "QGIS's extent": "138.5,138.75,35.25,35.5 [EPSG:4326]",
    "Esri's wkid": esri([MERCATOR_RING], wkid=102100),
    "Esri's latestWkid": esri([MERCATOR_RING], wkid=102100, latestWkid=3857),
    "Esri's wkt": esri([MERCATOR_RING], wkt=CRS(3857).to_wkt("WKT1_ESRI")),
    "Esri's envelope": dict(zip(("xmin", "ymin", "xmax", "ymax"), MERCATOR.bounds, strict=True))
    | {"spatialReference": {"wkid": 3857}},
    "TopoJSON": TOPOLOGY,
}


@pytest.mark.parametrize("form", OBJECTS)
def test_an_area_in_python(form):
    area = polygons_of(OBJECTS[form])
    assert_same(area, BOX)
    assert_same(polygons_of(str(area)), BOX)


TEXTS = {
    "esri.json": json.dumps(esri([CLOCKWISE], wkid=4326)),
    "map.topojson": json.dumps(TOPOLOGY),
    "indented.geojson": json.dumps(BOX.__geo_interface__, indent=2),
    "open.kml": kml(kml_polygon(CLOCKWISE[:-1])),
    "overlay.kml": kml(kml_polygon(CLOCKWISE), OVERLAY),
    "multi.kml": kml(
        "<MultiGeometry><Point><coordinates>1,2</coordinates></Point>"
        f"{kml_polygon(WEST.exterior.coords)}{kml_polygon(EAST.exterior.coords)}</MultiGeometry>"
    ),
    "two.wkt": f"{WEST.wkt}\r\n{EAST.wkt}\r\n",
    "wrapped.txt": BOX.wkt.replace(", ", ",\n"),
    "qgis.csv": f'WKT,id\n"{WEST.wkt}",1\n"{EAST.wkt}",2\n',
    "semicolons.csv": f"id;outline;lon;lat\n1;{BOX.wkt};138.6;35.3\n",
    "long.csv": f'id,geom\n1,"{BOX.segmentize(1e-4).wkt}"\n',
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", TEXTS)
def test_an_area_in_a_text_file(tmp_path, name, encoding):
    path = tmp_path / name
    path.write_bytes(TEXTS[name].encode(encoding))
    assert_same(polygons_of(path), BOX)


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.relative_to(path.parent))
    return path


def test_databases_and_archives(tmp_path):
    database = tmp_path / "a.gdb"
    on_map(BOX, 32654).to_file(database, driver="OpenFileGDB", layer="basin")
    assert_same(area_of(zipped(tmp_path / "a.gdb.zip", database.iterdir())), BOX)
    on_map(HOLE, 32654).to_file(database, driver="OpenFileGDB", layer="lake")
    assert_same(area_of(str(database / "lake")), HOLE)

    on_map(BOX, 4326).to_file(tmp_path / "POLYGON.shp")
    on_map(shapely.Point(1, 2), 4326).to_file(tmp_path / "POINT.shp")
    assert_same(polygons_of(zipped(tmp_path / "drawn.zip", tmp_path.glob("PO*"))), BOX)

    plots = gpd.GeoDataFrame({"crop": ["rice", "tea"]}, geometry=[WEST, EAST], crs=4326)
    plots.to_file(tmp_path / "plots.gpkg")
    assert_same(area_of(f"{tmp_path}/plots.gpkg|layername=plots|subset=crop='tea'"), EAST)

    on_map(BOX.exterior, 4326).geometry.apply(shapely.LineString).to_file(tmp_path / "a.gpx", "GPX")
    assert_same(polygons_of(tmp_path / "a.gpx"), BOX)
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(shapely.to_geojson(BOX).encode()))
    assert_same(area_of(tmp_path / "a.json.gz"), BOX)
    (tmp_path / "a.wkb").write_bytes(BOX.wkb)
    assert_same(area_of(tmp_path / "a.wkb"), BOX)


def test_holes_stay_holes(tmp_path):
    island = shapely.box(138.62, 35.32, 138.64, 35.34)
    rings = [HOLE_RING, list(island.exterior.coords)[::-1], CLOCKWISE]
    assert_same(area_of(esri(rings, wkid=4326)), (BOX - HOLE) | island)
    assert_same(area_of(esri([CLOCKWISE[::-1], HOLE_RING[::-1]], wkid=4326)), BOX - HOLE)
    (tmp_path / "a.kml").write_text(kml(kml_polygon(CLOCKWISE, HOLE_RING)))
    assert_same(area_of(f"{tmp_path}/a.kml|layername=basin"), BOX - HOLE)


def test_both_loops_of_a_ring_that_crosses_itself():
    bow_tie = shapely.Polygon([(0, 0), (2000, 2000), (2000, 0), (0, 2000)])
    inside = polygons_of(gpd.GeoSeries([bow_tie], crs=3857)).geometry
    assert gpd.GeoSeries([inside], crs=4326).to_crs(3857).area[0] == pytest.approx(2e6)


def test_across_180_degrees(tmp_path):
    halves = shapely.box(179, -17, 180, -16) | shapely.box(-180, -17, -179, -16)
    running_on = shapely.box(179, -17, 181, -16)
    ring = [(179, -17), (-179, -17), (-179, -16), (179, -16)]
    (tmp_path / "a.kml").write_text(kml(kml_polygon(ring)))
    for given in (
        running_on,
        running_on.exterior,
        on_map(running_on, 32760),
        on_map(running_on, 3832),
        tmp_path / "a.kml",
    ):
        assert_same(polygons_of(given), halves)
    with pytest.warns(ceosgeo.GeolocationWarning, match="long way round"):
        area_of(shapely.Polygon(ring))
    assert_same(area_of((-170, 0, 170, 1)), shapely.box(-170, 0, 170, 1))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"curveRings": [], "spatialReference": {}}, "Esri JSON: it has curves"),
        (esri([MERCATOR_RING]), "CRS missing or wrong"),
        (esri([CLOCKWISE], wkid=999999), "not a usable CRS"),
        (TOPOLOGY | {"objects": {"a": {}, "b": {}}}, "several layers: a, b"),
        ({"type": "Polygon", "coordinates": [[1, 2]]}, "not usable GeoJSON"),
        ("POLYGON ((1 2, 3", "not usable WKT"),
        ("CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))", "not usable WKT"),
        (BoundingBox(*MERCATOR.bounds), "CRS missing or wrong"),
        (gpd.GeoSeries([MERCATOR], crs=4269), "CRS missing or wrong"),
        (gpd.GeoSeries([shapely.box(1e9, 0, 2e9, 1)], crs=32654), "off the map"),
        ((1, 2, 3), "west, south, east and north"),
        ([], "holds no geometry"),
    ],
)
def test_an_area_that_is_not_settled_is_refused(given, words):
    with pytest.raises(ceosgeo.OptionError, match=words):
        area_of(given)


def test_many_plots_on_a_map_keep_just_their_own_cells(tmp_path):
    path = Geocoded().write(tmp_path)
    with ceosgeo.open(path) as src:
        rows, cols = np.mgrid[60:180:4, 60:140:4].reshape(2, -1)
        x, y = map(np.array, src.xy(rows, cols))
        # Each plot holds the centres of two pixels by two.
        plots = gpd.GeoSeries(shapely.box(x - 5, y - 17, x + 17, y + 5), crs=src.crs)
        expected = np.zeros(src.shape, bool)
        for down, across in np.ndindex(2, 2):
            expected[rows + down, cols + across] = True
        with ceosgeo.open(path, clip=plots, like=src) as clipped:
            assert np.array_equal(clipped.read_masks(1) > 0, expected)
