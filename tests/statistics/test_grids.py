"""Where `aggregate` puts a pixel: on any grid, and from any kind of product."""

from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.tropics import write_showers
from tests.collection.scenes import raining
from tests.ground import SAMPLES, sample
from tests.statistics.by_numpy import assert_statistics, pixels_of

WORLD = {"dst_crs": 4326, "bounds": (-180, -90, 180, 90)}


def showers(folder, **settings):
    return write_showers(Granule(algorithm="2AKu", scans=40, **settings), folder)


def grid(transform, crs, shape):
    crs = rasterio.CRS.from_user_input(crs)
    return SimpleNamespace(transform=transform, crs=crs, shape=shape)


@pytest.mark.parametrize(
    "options",
    [
        {"res": 0.5},
        {"res": 0.5, "dst_crs": 4326, "bounds": (175, -5, -175, 5)},
        {"res": 2, "dst_crs": 4326, "bounds": (0, -90, 360, 90)},
        {"res": 2, **WORLD},
        {"res": 50e3, "dst_crs": "auto"},
        {"res": 50e3, "dst_crs": 3832},
        {"like": grid(Affine(0.4, 0.1, 175, 0.1, -0.4, 3), 4326, (22, 22))},
        {"like": grid(Affine(0.5, 0, 177, 0, 0.5, -3), 4326, (12, 12))},
    ],
)
def test_across_180_degrees(tmp_path, options):
    path = showers(tmp_path, phase=-1, node=180)
    stats = ceosgeo.aggregate(path, **options)
    assert stats["count"].sum() == 40 * 49
    assert stats.sizes["x"] < 25 or options["res"] == 2
    assert_statistics(stats, pixels_of([path]))


def test_a_polar_grid(tmp_path):
    path = showers(tmp_path, phase=-91)
    stats = ceosgeo.aggregate(path, dst_crs=3031, res=1e5, bounds=(-4e6, -4e6, 4e6, 4e6))
    assert stats["count"].sum() == 40 * 49
    assert_statistics(stats, pixels_of([path]))


def test_a_rotated_grid_that_cuts_the_swath(orbits):
    like = grid(Affine(16e3, 12e3, 480e3, 12e3, -16e3, 20e3), 32647, (9, 7))
    stats = ceosgeo.aggregate(orbits, like=like)
    assert 0 < stats["count"].sum() < 3000
    assert_statistics(stats, pixels_of(orbits))


@pytest.mark.filterwarnings("ignore::ceosgeo.GeolocationWarning")
def test_pixels_on_edges_at_180_degrees_and_at_the_poles(tmp_path):
    _, path = raining(tmp_path, np.arange(49), scans=1)
    places = [(10, 20), (180, 5), (-180, -5), (5, 90), (5, -90)]
    with h5py.File(path, "r+") as root:
        root["FS/Latitude"][:] = -9999.9
        root["FS/Longitude"][0, :5], root["FS/Latitude"][0, :5] = np.transpose(places)
    values = ceosgeo.aggregate(path, res=10, **WORLD)["mean"].values[0]
    cells = [tuple(np.argwhere(values == ray)[0]) for ray in range(5)]
    assert cells == [(7, 19), (8, 0), (9, 0), (0, 18), (17, 18)]

    # Of grids that lie side by side, only one counts it.
    with pytest.raises(ceosgeo.NoMatchError, match="no pixel of any product lies on the grid"):
        ceosgeo.aggregate(path, res=10, dst_crs=4326, bounds=(0, 10, 10, 30))


def test_clip_keeps_whole_cells(orbits):
    area = shapely.Polygon([(99, -1), (101.2, -1), (99, 1.2)])
    stats = ceosgeo.aggregate(orbits, res=0.5, clip=area)
    pixels = pixels_of(orbits)
    centres = (np.floor(pixels[["lon", "lat"]] * 2) + 0.5) / 2
    assert_statistics(stats, pixels[shapely.intersects_xy(area, centres.lon, centres.lat)])


def test_a_cell_in_the_clip_counts_orbits_that_miss_the_clip(orbits):
    stats = ceosgeo.aggregate(orbits, res=10, clip=(104, 4, 106, 6))
    pixels = pixels_of(orbits).dropna(subset="value")
    assert stats["count"].item() == ((pixels.lon >= 100) & (pixels.lat > 0)).sum() > 0


@pytest.mark.parametrize(
    ("path", "layer", "options"),
    [
        (sample("ALPSRP180450680-H1.5GUA.zip"), "sigma0", {"res": 7000}),
        (sample("ALPSRP180450680-H1.5GUA.zip"), "sigma0", {"res": 0.1, "dst_crs": 4326}),
        (sample("ALPSRP180450690-H1.1__A"), "sigma0", {"res": 5000}),
        (sample("ALPSRP180453950-H1.5__D.tar"), "sigma0", {"res": 1, **WORLD}),
        (SAMPLES / "msr/disc/SCENE001", "counts", {"res": 1, "dst_crs": 4326}),
    ],
)
def test_images_in_strips(path, layer, options, monkeypatch):
    monkeypatch.setattr("ceosgeo.statistics.binning._PIXELS_AT_ONCE", 20_000)
    product = ceosgeo.identify(path)
    source = product.layers[layer]
    values = source.read(1)[0].astype(float)
    values[values == source.nodata] = np.nan
    lon, lat = source.geolocation.lonlat(*np.indices(values.shape))
    pixels = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel(), "value": values.ravel()})
    stats = ceosgeo.aggregate(path, layer, bands=1, **options)
    assert stats["count"].sum() == np.isfinite(values).sum()
    assert_statistics(stats, pixels)


def test_a_scene_has_its_hour_its_direction_and_its_day():
    by = ["local_hour", "direction", "day"]
    stats = ceosgeo.aggregate(sample("ALPSRP180450680-H1.5GUA.zip"), res=2e4, by=by)
    # 13:05 UTC, at 138.7° east.
    own = stats["count"].sel(local_hour=22, direction="ascending", time="2009-06-14")
    assert own.sum() == stats["count"].sum() > 0
