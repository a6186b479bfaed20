from datetime import UTC, datetime

import numpy as np
import pytest
from pyproj import Transformer

import ceosgeo
from data_samples.builder.orbit import to_lonlat
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.ground import metres

CENTRE = -62.5322403, -11.0510316


def test_the_real_alos_2_leader(real):
    product = ceosgeo.identify(real("palsar/*.zip"))
    orbit = product.orbit
    middle = (datetime(2014, 9, 9, 4, 33, 47, 52_000, UTC) - orbit.epoch).total_seconds()
    seconds, slant_range = orbit.to_radar(*CENTRE)
    assert seconds == pytest.approx(middle, abs=0.002)
    assert slant_range == pytest.approx(811_678, abs=1)
    assert metres(orbit.to_ground(seconds, slant_range), CENTRE) < 0.001
    summary = product.metadata["summary"]
    corners = [
        [
            float(summary[f"Img_ImageScene{c}{axis}"])
            for c in ("LeftBottom", "RightBottom", "LeftTop", "RightTop")
        ]
        for axis in ("Longitude", "Latitude")
    ]
    assert orbit.to_radar(*corners)[0] - middle == pytest.approx([-5, -5, 5, 5], abs=0.02)
    stated = product.metadata["leader"]["platform_position"]
    assert orbit.state(middle)[0] == pytest.approx(stated["position"], abs=10)
    with ceosgeo.open(product, "incidence_angle") as src:
        xy = Transformer.from_crs(4326, src.crs, always_xy=True).transform(-62.526, -11.050)
        assert next(src.sample([xy]))[0] == pytest.approx(40.57, abs=0.005)


@pytest.mark.parametrize("doppler", [0, 1500])
@pytest.mark.parametrize(
    "settings", [{}, {"off_nadir": -30, "satellite": "ALOS-2"}, {"lat": 81, "heading": -70}]
)
def test_both_ways_on_either_side_with_doppler_and_height(tmp_path, settings, doppler):
    scene = Slc(rows=8, cols=8, **settings)
    orbit = ceosgeo.identify(scene.write(tmp_path)).orbit
    offset = (scene.time - orbit.epoch).total_seconds()
    seconds, ranges = np.meshgrid(np.linspace(-100, 100, 7), [740e3, 850e3, 1100e3])
    assert orbit.state(seconds + offset)[0] == pytest.approx(
        scene.orbit.state(seconds)[0], abs=0.001
    )
    closing = doppler * scene.wavelength / 2
    truth = to_lonlat(scene.orbit.at_range(seconds, ranges, np.sign(scene.off_nadir), closing))
    assert metres(orbit.to_ground(seconds + offset, ranges, doppler=doppler), truth) < 0.01
    times, reach = orbit.to_radar(*truth, doppler=doppler)
    assert (times - offset, reach) == (
        pytest.approx(seconds, abs=1e-6),
        pytest.approx(ranges, abs=0.01),
    )
    lon, lat = orbit.to_ground(offset, 850e3, height=3000)
    point = Transformer.from_crs(4979, 4978, always_xy=True).transform(float(lon), float(lat), 3000)
    assert np.linalg.norm(point - scene.orbit.state(0.0)[0]) == pytest.approx(850e3, abs=0.01)


def test_what_has_no_solution_is_nan(tmp_path):
    scene = Slc(rows=8, cols=8)
    orbit = ceosgeo.identify(scene.write(tmp_path)).orbit
    offset = (scene.time - orbit.epoch).total_seconds()
    assert np.isnan(orbit.to_ground([offset, offset + 5000], [500e3, 850e3])).all()
    assert np.isnan(orbit.to_radar(scene.lon, -40)).all()


@pytest.mark.parametrize("blank", [(), ("orbit",)])
def test_incidence_of_level_1_1(tmp_path, blank):
    scene = Slc(satellite="ALOS-2", rows=300, cols=4600, filled=False, blank=blank)
    cols = np.array([0, 777, 4599])
    with ceosgeo.open(scene.write(tmp_path), "incidence_angle") as src:
        assert src.read(1)[299, cols] == pytest.approx(scene.incidence(299, cols), abs=0.001)
        assert np.allclose(src.read(), src.read(out_dtype="float64"), atol=1e-4)
        window = ((7, 20), (4000, 4600))
        assert np.allclose(
            src.read(window=window), src.read(window=window, out_dtype="f8"), atol=1e-4
        )


@pytest.mark.parametrize("kind", [Geocoded, GroundRange])
def test_incidence_of_level_1_5(tmp_path, kind):
    scene = kind(rows=201, cols=201, spacing=300)
    position, point = scene.orbit.state(0.0)[0], scene.orbit.look(0.0, scene.off_nadir)
    sine = np.linalg.norm(position) / np.linalg.norm(point) * np.sin(np.radians(scene.off_nadir))
    with ceosgeo.open(scene.write(tmp_path), "incidence_angle") as src:
        angles = src.read(1)
    assert angles[100, 100] == pytest.approx(np.degrees(np.arcsin(sine)), abs=0.05)
    assert (np.diff(angles, axis=1) > 0).all()
