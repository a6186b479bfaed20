"""From places to pixels, for every kind of geolocation."""

import numpy as np
import pytest

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.ground import metres


def located(path, layer=None):
    layers = ceosgeo.identify(path).layers
    return layers[layer or next(iter(layers))].geolocation


@pytest.mark.parametrize(
    "scene",
    [
        Geocoded(rotated=True),
        Geocoded(projection="PS", lat=-85),
        GroundRange(lon=180, lat=-16),
        Slc(),
    ],
)
def test_an_image(tmp_path, scene):
    where = located(scene.write(tmp_path))
    rows, cols = np.array([[-0.3], [17.25], [scene.rows - 0.7]]), np.array([-0.3, 99.5, 199.3])
    rows, cols = np.broadcast_arrays(rows, cols)
    assert where.rowcol(*scene.lonlat(rows, cols)) == pytest.approx(
        np.stack([rows, cols]), abs=0.05
    )
    lon, lat = scene.lonlat(np.array([-0.8, 50.0]), np.array([50.0, 199.8]))
    assert np.isnan(
        where.rowcol([*lon, scene.lon - 180, np.nan, 0], [*lat, -scene.lat, 0, 91])
    ).all()
    assert [np.shape(found) for found in where.rowcol(scene.lon, scene.lat)] == [(), ()]


def test_bursts(tmp_path):
    scene = Slc(satellite="ALOS-2", mode="WBS", beams=("B1",), burst=100)
    place = scene.lonlat(np.array([30.0, 95, 150, 290]), np.full(4, 60.0))
    rows, cols = located(scene.write(tmp_path)).rowcol(*place)
    assert rows == pytest.approx([30, 115, 150, 290], abs=0.1)  # The second lies deeper there.
    assert metres(scene.lonlat(rows, cols), place) < 1


@pytest.mark.parametrize(("swath", "node"), [("MS", 120), ("HS", 161.5)])
def test_a_swath_and_the_gap_between_its_strips(tmp_path, swath, node):
    granule = Granule(algorithm="1BKa", node=node, profiles=False)
    where, (lon, lat) = located(granule.write(tmp_path), swath), granule.lonlat(swath)
    assert np.abs(where.rowcol(lon, lat) - np.indices(lon.shape)).max() < 0.01
    assert where.rowcol(*where.lonlat(5.3, 3.8)) == pytest.approx((5.3, 3.8), abs=0.01)
    assert np.isnan(where.rowcol(*where.lonlat([-0.7, 9], [4, -0.7]))).all()
    nadir = granule.lonlat("MS")
    assert np.isnan(where.rowcol(nadir[0][30, 12], nadir[1][30, 12])).all() == (swath == "HS")


def test_index_and_sample_warn_where_they_take_pixels_for_places(tmp_path):
    with ceosgeo.open((scene := GroundRange()).write(tmp_path)) as src:
        with pytest.warns(ceosgeo.GeolocationWarning, match="geolocation.rowcol"):
            assert src.index(*src.xy(30, 40)) == (30, 40)
        with pytest.warns(ceosgeo.GeolocationWarning, match="a column and a row"):
            assert next(src.sample([(40.5, 30.5)])) == scene.counts("HH")[30, 40]
