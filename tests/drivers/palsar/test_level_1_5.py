import json
import pickle
from datetime import timedelta

import numpy as np
import pytest
import rasterio
import shapely

import ceosgeo
from data_samples.builder.palsar import Geocoded, GroundRange, as_tar, as_zip
from tests.ground import (
    assert_follows_rfc_7946,
    brightest,
    holds,
    lonlat_by_gdal,
    metres,
    square_km,
)

FULL = {"rows": 5600, "cols": 6400, "filled": False}
MAPS = {
    "JAXA UTM north": ({}, 32654),
    "JAXA UTM south": ({"lon": -62.5, "lat": -11}, 32720),
    "ALOS-2 rotated": ({"satellite": "ALOS-2", "rotated": True}, 32654),
    "rotated, descending": ({"rotated": True, "heading": 192}, 32654),
    "ESA UTM north": ({"maker": "ESA"}, 32654),
    "ESA UTM south across 180": ({"maker": "ESA", "lon": 179.9, "lat": -16}, 32760),
    "ESA UPS north": ({"maker": "ESA", "projection": "UPS", "lon": -35, "lat": 84.5}, 5041),
    "ESA UPS south": ({"maker": "ESA", "projection": "UPS", "lon": 100, "lat": -81}, 5042),
    "UPS, no false origin": ({"projection": "UPS", "lat": 82, "false_origin": 0}, None),
    "polar stereographic": ({"projection": "PS", "lon": 40, "lat": -70}, None),
    "Mercator": ({"projection": "MER", "lat": 5}, None),
    "LCC": ({"projection": "LCC"}, None),
    "LCC south, rotated": ({"projection": "LCC", "lat": -42, "rotated": True}, None),
    "corners at the edges": ({"maker": "ESA", "corners_beyond": 0.5}, 32654),
}


def spread(scene):
    rows, cols = np.meshgrid(np.linspace(0, scene.rows - 1, 13), np.linspace(0, scene.cols - 1, 13))
    return rows.ravel(), cols.ravel()


@pytest.mark.parametrize(("settings", "epsg"), MAPS.values(), ids=MAPS)
def test_map_grids_land_within_a_hundredth_of_a_pixel(tmp_path, settings, epsg):
    scene = Geocoded(**settings, **FULL)
    with ceosgeo.open(scene.write(tmp_path)) as src:
        assert metres(lonlat_by_gdal(src, *spread(scene)), scene.lonlat(*spread(scene))) < 0.125
        assert src.crs.to_epsg(100) == epsg
        assert (src.transform.b != 0) == scene.rotated


@pytest.mark.parametrize(
    "settings",
    [{}, {"lon": 179.95, "lat": -16}, {"lat": 80, "heading": -50}, {"updated_every": 100}],
    ids=["Japan", "across 180", "80 north", "few lines placed"],
)
def test_control_points_land_within_a_tenth_of_a_pixel(tmp_path, settings):
    scene = GroundRange(rows=5000, cols=5000, speckle=0, spacing=12.5, **settings)
    with ceosgeo.open(scene.write(tmp_path)) as src:
        assert metres(lonlat_by_gdal(src, *spread(scene)), scene.lonlat(*spread(scene))) < 1.25


def test_scansar_ground_range_is_reprojected_exactly(tmp_path):
    scene = GroundRange(mode="W", rows=700, cols=700, spacing=500, off_nadir=27, marks=((30, 660),))
    with ceosgeo.open(scene.write(tmp_path), dst_crs="auto", res=100) as src:
        assert metres(brightest(src), scene.lonlat(30, 660)) < 50


@pytest.mark.parametrize("kind", [Geocoded, GroundRange])
@pytest.mark.parametrize("dst_crs", ["EPSG:4326", "auto", "EPSG:3857"])
@pytest.mark.parametrize("lon", [138.7, 179.99])
def test_a_mark_is_found_on_its_spot_after_convert(tmp_path, kind, dst_crs, lon):
    scene = kind(lon=lon, marks=((60, 130),), spacing=100)
    res = 0.0001 if dst_crs == "EPSG:4326" else 10
    ceosgeo.convert(scene.write(tmp_path), tmp_path / "map.tif", dst_crs=dst_crs, res=res)
    with rasterio.open(tmp_path / "map.tif") as src:
        assert max(src.shape) < 5000
        assert metres(brightest(src), scene.lonlat(60, 130)) < 6


@pytest.mark.parametrize(
    "names",
    [("HH",), ("VV", "VH"), ("HH", "HV", "VH", "VV"), ("HH+VV", "HH-VV", "HV+VH", "HV-VH")],
)
@pytest.mark.parametrize("pack", [lambda folder: folder, as_zip, as_tar])
def test_values_of_each_polarisation(tmp_path, names, pack):
    scene = Geocoded(maker="ESA", polarisations=names, factor=-79.25)
    path = pack(scene.write(tmp_path))
    for layer, formula in {
        "amplitude": lambda counts: counts,
        "sigma0": lambda counts: counts**2 * 10**-7.925,
        "sigma0_db": lambda counts: 20 * np.log10(counts) - 79.25,
    }.items():
        with ceosgeo.open(path, layer) as src:
            assert sorted(src.descriptions) == sorted(names)
            for name, found in zip(src.descriptions, src.read(masked=True), strict=True):
                counts = scene.counts(name).astype(float)
                assert np.array_equal(found.mask, counts == 0)
                expected = formula(counts[counts > 0])
                assert np.allclose(found.compressed(), expected, rtol=1e-6, atol=1e-5)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("scene", [Geocoded(), Geocoded(satellite="ALOS-2"), GroundRange()])
def test_gdal_reads_the_same_pixels(tmp_path, scene):
    (image,) = scene.write(tmp_path).glob("IMG-*")
    with rasterio.open(image, driver="SAR_CEOS") as peer, ceosgeo.open(image) as src:
        assert np.array_equal(peer.read(), src.read())


@pytest.mark.parametrize(
    ("settings", "factors"),
    [
        ({"polarisations": ("HH", "HV")}, (-83.2, -80.2)),
        ({"polarisations": ("HH", "HV"), "off_nadir": 41.5}, (-83.19, -80.19)),
        ({"off_nadir": 21.5}, (-83.55,)),
        ({"polarisations": ("HH", "HV", "VH", "VV"), "off_nadir": 21.5}, (-83.4,) * 4),
        ({"maker": "ESA"}, (-83,)),
        ({"processed": "20090109"}, (-83,)),
    ],
)
def test_early_jaxa_products_get_the_corrected_factors(tmp_path, settings, factors):
    scene = Geocoded(**{"processed": "20080601", "marks": ((100, 100),), **settings})
    with ceosgeo.open(scene.write(tmp_path), "sigma0_db") as src:
        assert src.read()[:, 100, 100] == pytest.approx(
            20 * np.log10(60_000) + np.array(factors), abs=1e-4
        )


@pytest.mark.parametrize("with_summary", [True, False])
@pytest.mark.parametrize(
    "settings", [{}, {"lon": 180.0, "lat": -16}, {"projection": "UPS", "lon": 20, "lat": 89.9}]
)
def test_footprint_is_the_imaged_area(tmp_path, with_summary, settings):
    scene = Geocoded(spacing=300, with_summary=with_summary, **settings)
    area = ceosgeo.footprint(scene.write(tmp_path))
    assert_follows_rfc_7946(area)
    rows, cols = scene.imaged_corners
    truth = shapely.Polygon(np.column_stack([cols, rows]))
    assert square_km(area) == pytest.approx(truth.area * 0.09, rel=0.02)
    for offset, inside in ((-1.5, True), (1.5, False)):
        x, y = shapely.get_coordinates(truth.buffer(offset).segmentize(5)).T
        assert (holds(area, *scene.lonlat(y, x)) == inside).all()


def test_every_member_opens_the_product_and_it_pickles(tmp_path):
    scene = Geocoded(polarisations=("HH", "HV"))
    folder = scene.write(tmp_path)
    assert {ceosgeo.identify(each).id for each in folder.iterdir()} == {scene.id}
    product = pickle.loads(pickle.dumps(ceosgeo.identify(as_zip(folder))))
    with ceosgeo.open(product, bands="hv") as src:
        assert np.array_equal(src.read(1), scene.counts("HV"))
    assert abs(product.start + (product.end - product.start) / 2 - scene.time) < timedelta(0, 0.002)
    assert shapely.geometry.shape(product.__geo_interface__["geometry"]).equals(product.footprint)
    leader = json.loads(json.dumps(product.metadata))["leader"]
    assert {"data_set_summary", "map_projection", "platform_position", "attitude"} <= set(leader)


def test_a_wrong_utm_zone_is_outvoted_with_a_warning(tmp_path):
    scene = Geocoded()
    (leader,) = scene.write(tmp_path).glob("LED-*")
    data = bytearray(leader.read_bytes())
    data[720 + 4096 + 476 : 720 + 4096 + 480] = b"  53"
    leader.write_bytes(data)
    with pytest.warns(ceosgeo.GeolocationWarning, match="contradicts itself"):
        src = ceosgeo.open(leader)
    with src:
        assert metres(lonlat_by_gdal(src, *spread(scene)), scene.lonlat(*spread(scene))) < 0.125
