"""Footprints and gridding, up to whole orbits."""

import h5py
import numpy as np
import pytest
import rasterio
import shapely
from pyresample import geometry, kd_tree

import ceosgeo
from data_samples.builder.dpr import FILL, RAY_DEGREES, Granule
from tests.ground import (
    assert_follows_rfc_7946,
    holds,
    lonlat_by_gdal,
    square_km,
    values_at,
)

METHODS = ["nearest", "bilinear", "average"]
ORBIT = Granule(scans=7925, phase=-90, profiles=False, noisy=True)


@pytest.fixture(scope="module")
def orbit(tmp_path_factory):
    return ORBIT.write(tmp_path_factory.mktemp("orbit"))


def true_square_km(granule, rays=49):
    """The sum of the quadrilaterals between the pixels' edges."""
    seconds = granule.seconds("FS", np.arange(granule.scans + 1) - 0.5)[:, None]
    edges = granule.ground(seconds, (np.arange(rays + 1) - 24.5) * RAY_DEGREES)
    diagonals = edges[1:, 1:] - edges[:-1, :-1], edges[1:, :-1] - edges[:-1, 1:]
    return np.linalg.norm(np.cross(*diagonals), axis=-1).sum() / 2e6


def test_an_orbits_footprint(orbit):
    area = ceosgeo.footprint(orbit)
    assert_follows_rfc_7946(area)
    assert shapely.get_num_coordinates(area) < 5000
    assert len(area.geoms) == 2
    assert holds(area, *ORBIT.lonlat("FS")).all()
    assert square_km(area) == pytest.approx(true_square_km(ORBIT), rel=0.01)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("scans", [1, 2, 60])
def test_short_swaths_in_either_ray_order(tmp_path, scans, mirrored):
    granule = Granule(scans=scans, mirrored=mirrored, profiles=False)
    area = ceosgeo.footprint(path := granule.write(tmp_path))
    assert_follows_rfc_7946(area)
    assert square_km(area) == pytest.approx(true_square_km(granule), rel=0.05)
    lon, lat = granule.lonlat("FS")
    with ceosgeo.open(path, "Longitude", res=0.01) as src:
        assert np.array_equal(values_at(src, lon, lat), lon.astype("f4").ravel())


@pytest.mark.parametrize("method", METHODS)
def test_lost_scans_and_rays_stay_gaps(tmp_path, method):
    granule = Granule(profiles=False)
    lost = np.zeros((64, 49), bool)
    lost[20:23] = lost[:, :2] = lost[40, 30] = True
    with h5py.File(path := granule.write(tmp_path), "r+") as root:
        root["FS/Latitude"][lost] = FILL
    lon, lat = granule.lonlat("FS")
    area = ceosgeo.footprint(path)
    assert_follows_rfc_7946(area)
    assert np.array_equal(holds(area, lon, lat), ~lost)
    bounds = lon.min() - 0.1, lat.min() - 0.1, lon.max() + 0.1, lat.max() + 0.1
    with ceosgeo.open(path, "noisePower", res=0.01, bounds=bounds, resampling=method) as src:
        assert np.array_equal(np.isnan(values_at(src, lon, lat)), lost.ravel())


def test_nearest_agrees_with_pyresample(orbit):
    with ceosgeo.open(orbit, "noisePower") as src:
        values = src.read(1)
    with ceosgeo.open(orbit, "noisePower", res=0.2, bounds=(-180, -90, 180, 90)) as src:
        ours = src.read(1)
    world = geometry.AreaDefinition("", "", "", "EPSG:4326", 1800, 900, (-180, -90, 180, 90))
    swath = geometry.SwathDefinition(*ORBIT.lonlat("FS"))
    peer = kd_tree.resample_nearest(
        swath, values, world, 4000, fill_value=np.nan, reduce_data=False
    )
    either = np.isfinite(ours) | np.isfinite(peer)
    assert (ours == peer)[either].mean() > 0.99


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "grid",
    [
        {"res": 0.25},
        {"dst_crs": "EPSG:3413", "res": 25e3},
        {"dst_crs": "EPSG:3031", "res": 25e3},
        {"dst_crs": "ESRI:54009", "res": 40e3},
        {"res": 0.03, "bounds": (170, 40, -170, 70)},
    ],
    ids=["world", "north pole", "south pole", "Mollweide", "across 180"],
)
def test_cells_are_filled_within_the_swath_and_nowhere_else(orbit, method, grid):
    with ceosgeo.open(orbit, "Latitude", resampling=method, **grid) as src:
        values = src.read(1).ravel()
        lon, lat = lonlat_by_gdal(src, *np.indices(src.shape))
    area, filled = ceosgeo.footprint(orbit), np.isfinite(values + lon)
    assert filled.sum() > 3000
    # An average also keeps a cell that holds a pixel's centre but reaches beyond the swath.
    margin = 0.7 if method == "average" and grid["res"] != 0.03 else 0.03
    assert holds(area.buffer(margin), lon[filled], lat[filled]).all()
    assert np.abs(values - lat)[filled].max() < margin + 0.02
    if grid.get("dst_crs") != "ESRI:54009":  # Beyond its rim, the inverse wraps round.
        assert filled[holds(area.buffer(-0.02), lon, lat)].all()


def test_bilinear_follows_a_slope(tmp_path):
    path = Granule(profiles=False).write(tmp_path)
    with ceosgeo.open(path, "Latitude", res=0.01, resampling="bilinear") as src:
        values = src.read(1).ravel()
        lon, lat = lonlat_by_gdal(src, *np.indices(src.shape))
    inside = holds(ceosgeo.footprint(path).buffer(-0.04), lon, lat)
    assert np.abs(values - lat)[inside].max() < 2e-4


@pytest.mark.parametrize("res", [0.05, 0.1, 0.25])
@pytest.mark.parametrize("axis", [0, 1], ids=["eastward", "northward"])
def test_the_average_of_a_slope_is_its_value_at_the_centre_of_the_cell(tmp_path, axis, res):
    granule = Granule(algorithm="2AKu")
    with h5py.File(path := granule.write(tmp_path), "r+") as root:
        root["FS/SLV/precipRateNearSurface"][:] = granule.lonlat("FS")[axis]
    with ceosgeo.open(path, "precipRateNearSurface", res=res, resampling="average") as src:
        values = src.read(1).ravel()
        centres = lonlat_by_gdal(src, *np.indices(src.shape))
    errors = (values - centres[axis])[holds(ceosgeo.footprint(path).buffer(-res), *centres)]
    assert len(errors) > 40
    # In degrees, of which a pixel is 0.05.
    assert abs(errors.mean()) < 0.001
    assert np.abs(errors).max() < 0.015


def test_power_is_averaged_in_linear_units_and_flags_not_at_all(tmp_path):
    with h5py.File(path := Granule(profiles=False).write(tmp_path), "r+") as root:
        board = np.indices((64, 49)).sum(axis=0) % 2
        root["FS/Receiver/noisePower"][:] = np.where(board, -9000, -11000)
        root["FS/VertLocate/landOceanFlag"][:] = 3 * board
    with ceosgeo.open(path, "noisePower", res=0.5, resampling="average") as src:
        assert np.nanmedian(src.read()) == pytest.approx(10 * np.log10((1e-9 + 1e-11) / 2), abs=0.1)
    for method in METHODS:
        with ceosgeo.open(path, "landOceanFlag", res=0.1, resampling=method) as src:
            assert set(src.read(1, masked=True).compressed()) == {0, 3}


def test_a_short_swath_across_180_gets_a_small_grid(tmp_path):
    granule = Granule(node=161.5, profiles=False)
    lon, lat = granule.lonlat("FS")
    assert lon.min() < -179 < 179 < lon.max()
    ceosgeo.convert(granule.write(tmp_path), tmp_path / "a.tif", "Latitude")
    with rasterio.open(tmp_path / "a.tif") as src:
        assert src.width < 120
        assert values_at(src, lon[1:-1, 1:-1], lat[1:-1, 1:-1]) == pytest.approx(
            lat[1:-1, 1:-1].ravel(), abs=0.06
        )


def test_bounds_read_only_the_scans_that_touch_them(tmp_path):
    granule = Granule(scans=640)
    with h5py.File(path := granule.write(tmp_path), "r+") as root:
        root["FS/Receiver/echoPower"].id.write_direct_chunk((320, 0, 0), b"not gzip")
    lon, lat = (each[40, 24] for each in granule.lonlat("FS"))
    with ceosgeo.open(path, bounds=(lon - 1, lat - 1, lon + 1, lat + 1), bands=1) as src:
        assert values_at(src, lon, lat) == -111.5
    with (
        ceosgeo.open(path, res=0.1, bands=1) as src,
        pytest.raises(ceosgeo.DamagedProductError, match="HDF5 file is broken"),
    ):
        src.read()


def test_empty_tiles_take_no_room(orbit, tmp_path):
    ceosgeo.convert(orbit, tmp_path / "a.tif", "noisePower", res=0.05, bounds=(-180, -90, 180, 90))
    with rasterio.open(tmp_path / "a.tif") as src:
        assert src.shape == (3600, 7200)
        assert src.get_tag_item("BLOCK_OFFSET_0_7", "TIFF", bidx=1) is None
        assert np.isfinite(values_at(src, *(e[1:-1, 1:-1] for e in ORBIT.lonlat("FS")))).all()
