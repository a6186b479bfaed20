"""Where a DEM changes its grid, ends, or lies below the sea; and Copernicus's missing tiles."""

import os

import numpy as np
import pytest
import rasterio

import ceosgeo
from tests.terrain.flat_scene import FUJI_GEOID, FlatScene


def plane(east, north):
    return 500 + 9000 * east + 12_000 * north


@pytest.mark.parametrize("res", [1e-4, 1e-3])
@pytest.mark.parametrize("step", [(3e-4, 2e-4), (6e-4, 6e-4)])
def test_a_plane_has_no_seam_where_the_spacing_changes(tmp_path, step, res):
    scene, fine = FlatScene(tmp_path), (2e-4, 2e-4)
    whole = scene.dem(tmp_path / "whole.tif", plane, (-0.03, -0.03, 0.03, 0.03), fine)
    scene.dem(tmp_path / "tiles/a.tif", plane, (-0.03, -0.03, 0.03, 0), fine)
    # A gap of a third of a coarse cell, as beside a tile of GLO-90.
    scene.dem(tmp_path / "tiles/b.tif", plane, (-0.03, step[1] / 3, 0.03, 0.03 + step[1] / 3), step)
    right, found = (
        scene.read(dem, "gamma0_db", geoid="none", res=res) for dem in (whole, tmp_path / "tiles")
    )
    assert np.allclose(found, right, rtol=0, atol=0.05, equal_nan=True)
    assert np.isfinite(right).mean() > 0.7


@pytest.mark.parametrize("geoid", ["egm96", "none"])
def test_voids_may_be_sea(tmp_path, geoid):
    scene = FlatScene(tmp_path, FUJI_GEOID)
    land = 30 + FUJI_GEOID * (geoid == "none")
    dem = scene.dem(tmp_path / "a.tif", lambda east, _: np.where(east > 0.005, land, np.nan))
    island = scene.dem(tmp_path / "b.tif", land, (0.005, -0.06, 0.06, 0.06))
    for given in (dem, island):
        assert scene.miss(given, geoid=geoid, dem_voids="sea") < 1
        assert scene.tags["DEM_VOIDS"] == "sea"
    assert np.isfinite(scene.read(dem, "gamma0", geoid=geoid, dem_voids="sea")).all()
    with pytest.warns(ceosgeo.ProductWarning, match="--dem-voids sea"):
        assert np.isnan(scene.read(dem, geoid=geoid)[80, 80])


@pytest.mark.parametrize("floor", [-200, lambda east, _: -3000 + 9000 * east])
def test_the_sea_is_not_put_on_its_floor(tmp_path, floor):
    scene = FlatScene(tmp_path, FUJI_GEOID)
    with pytest.warns(ceosgeo.GeolocationWarning, match="sea floor"):
        assert scene.miss(scene.dem(tmp_path / "a.tif", floor), geoid="egm96") < 1


def test_land_below_the_sea_stays_there(tmp_path):
    shore = FlatScene(tmp_path / "jordan", -400, (35.5, 31.8))
    assert shore.miss(shore.dem(tmp_path / "a.tif", -400), geoid="none") < 1
    mine = FlatScene(tmp_path / "mine", -150 + FUJI_GEOID)
    pit = mine.dem(tmp_path / "b.tif", lambda x, y: np.clip(np.hypot(x, y) * 4e4 - 300, -150, 20))
    assert mine.miss(pit, geoid="egm96") < 1


@pytest.mark.parametrize("code", [0, -99])
def test_voids_that_are_not_declared(tmp_path, code):
    scene = FlatScene(tmp_path)
    dem = scene.dem(tmp_path / "a.tif", lambda x, y: np.where(np.hypot(x, y) < 0.002, code, 500))
    with pytest.warns(ceosgeo.GeolocationWarning, match=f"flat patches of {code} "):
        scene.read(dem, geoid="none")


def test_a_geoid_grid_is_blamed_for_its_own_faults(tmp_path):
    scene = FlatScene(tmp_path)
    dem = scene.dem(tmp_path / "a.tif", 460)
    elsewhere, void = (
        scene.dem(tmp_path / "b.tif", 40, (3, 3, 3.1, 3.1)),
        scene.dem(tmp_path / "c.tif", 999),
    )
    for grid in (elsewhere, void):
        with pytest.raises(ceosgeo.OptionError, match=f"geoid grid {grid.name} has no value"):
            scene.miss(dem, geoid=grid)
    half = scene.dem(tmp_path / "d.tif", lambda east, _: np.where(east > 0.006, 999, 40))
    with pytest.warns(ceosgeo.GeolocationWarning, match="geoid grid d.tif .*% of the map"):
        assert scene.miss(dem, geoid=half) < 1


def add_tile(folder, lon, height):
    name = f"Copernicus_DSM_COG_10_N40_00_E{lon:03d}_00_DEM.tif"
    at = rasterio.Affine(1 / 600, 0, lon - 1 / 1200, 0, -1 / 600, 41 + 1 / 1200)
    with rasterio.open(folder / name, "w", "GTiff", 600, 600, 1, "EPSG:4326", at, "float32") as out:
        out.write(np.full((1, 600, 600), height, "f4"))
    return name


@pytest.mark.usefixtures("mirror")
def test_a_missing_tile_beside_land_is_not_sea(tmp_path):
    scene = FlatScene(tmp_path, 500, (45.004, 40.5))
    add_tile(tmp_path, 44, 500)
    with (
        pytest.warns(ceosgeo.GeolocationWarning, match="lacks the tiles N40_00_E045_00"),
        pytest.warns(ceosgeo.ProductWarning, match="voids or ends"),
    ):
        assert np.isnan(scene.read("copernicus", geoid="none")[80, 80])
    add_tile(tmp_path, 45, 500)
    assert scene.miss("copernicus", geoid="none") < 1
    assert scene.tags["DEM_CREDIT"].startswith("produced using Copernicus WorldDEM-30 © DLR")


@pytest.mark.usefixtures("mirror")
def test_a_damaged_or_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    scene, name = FlatScene(tmp_path, 500, (44.5, 40.5)), add_tile(tmp_path, 44, 500)
    assert scene.miss("copernicus", geoid="none") < 1
    (cached,), digest = tmp_path.glob(f"cache/*/{name}"), scene.tags["DEM_DIGEST"]
    with open(cached, "r+b") as stream:
        stream.seek(os.path.getsize(cached) // 3)
        stream.write(bytes(os.path.getsize(cached) // 3))
    (part := cached.with_name(f"{name}.0a1b.part")).write_bytes(b"of a killed download")
    assert scene.miss("copernicus", geoid="none") < 1
    assert (scene.tags["DEM_DIGEST"], part.exists()) == (digest, False)
    monkeypatch.setenv("CEOSGEO_CACHE", str(tmp_path / name / "below a file"))
    assert scene.miss("copernicus", geoid="none") < 1
