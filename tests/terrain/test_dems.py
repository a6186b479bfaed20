"""DEMs in every form, their voids, and their geoids."""

import struct
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import rasterio.windows

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded
from tests.ground import metres, values_at
from tests.terrain.scenes import HILLS, peak_near, with_targets

#: EGM96 at Fuji's summit, as GeographicLib and PROJ give it.
FUJI, FUJI_GEOID = {"lon": 138.7274, "lat": 35.3606}, 41.251


def miss(folder, hills, east=400, north=70, **options):
    """Metres between a target on the hills and its place on the map; and the map's tags."""
    target = hills.place(np.array([east]), np.array([north]))
    scene = with_targets(Geocoded(lon=hills.lon, lat=hills.lat), hills, *target)
    with ceosgeo.open(scene.write(folder), "sigma0", **options) as src:
        return metres(peak_near(src, target[0][0], target[1][0]), target), src.tags()


def cut(path, window, to, shift=0):
    with rasterio.open(path) as src:
        at = src.window_transform(
            window := rasterio.windows.Window.from_slices(*window, *src.shape)
        )
        at = rasterio.Affine(at.a, 0, at.c + shift, 0, at.e, at.f)
        profile = src.profile | {"height": window.height, "width": window.width, "transform": at}
        with rasterio.open(to, "w", **profile) as out:
            out.write(src.read(window=window))
    return to


@pytest.mark.parametrize(
    "profile",
    [
        {"crs": "EPSG:32654", "spacing": 20, "dtype": "int16"},
        {"crs": "EPSG:3857", "spacing": 30, "dtype": "uint16"},
        {"crs": "EPSG:2451", "spacing": 4},
    ],
)
def test_any_crs_and_type(tmp_path, profile):
    dem = HILLS.write_dem(tmp_path / "dem.tif", 2500, **profile)
    assert miss(tmp_path, HILLS, dem=dem, geoid="none")[0] < 1.25


@pytest.mark.parametrize("lon", [138.7, 180])
def test_tiles_join_without_a_seam(tmp_path, lon):
    hills, tiles = replace(HILLS, lon=lon), tmp_path / "tiles"
    whole, path = hills.write_dem(tmp_path / "dem.tif"), Geocoded(lon=lon).write(tmp_path)
    tiles.mkdir()
    cut(whole, (slice(0, 130), slice(0, 159)), tiles / "a.tif")
    cut(whole, (slice(130, None), slice(0, 159)), tiles / "b.tif")
    cut(whole, (slice(0, None), slice(159, None)), tiles / "c.tif", -360 * (lon == 180))
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w") as archive:
        for each in tiles.iterdir():
            archive.write(each, each.name)
    maps = []
    for dem in (whole, tiles, sorted(tiles.iterdir()), tmp_path / "tiles.zip"):
        with ceosgeo.open(path, "gamma0", dem=dem, geoid="none") as src:
            maps.append(src.read())
    assert all(np.allclose(each, maps[0], rtol=1e-3, equal_nan=True) for each in maps[1:])


@pytest.mark.parametrize("void", [-32768, np.nan])
@pytest.mark.parametrize("layer", ["sigma0", "gamma0", "layover_shadow"])
def test_voids_and_ground_beyond_the_dem_are_nodata(tmp_path, layer, void):
    hills, scene = (
        Hills(base=500, bells=()),
        Geocoded(rotated=True, sigma0=np.full((240, 200), 0.1)),
    )
    with rasterio.open(dem := hills.write_dem(tmp_path / "dem.tif", 1000), "r+") as file:
        heights = file.read()
        heights[0, 28:38, 35:45] = void
        file.write(heights)
    with (
        pytest.warns(ceosgeo.ProductWarning, match="voids or ends"),
    ):
        ceosgeo.convert(scene.write(tmp_path), tmp_path / "a.tif", layer, dem=dem, geoid="none")
    with rasterio.open(tmp_path / "a.tif") as src:
        values = src.read(1, masked=True)
        found = values_at(src, *hills.place(np.array([0, 1300, 600]), np.array([0, 0, 0])))
    assert (np.isnan(found) | (found == 255)).tolist() == [True, True, False]
    assert np.ptp(values.compressed()) < 0.002


def test_the_geoid(tmp_path):
    hills = replace(HILLS, **FUJI)

    def dem(name, crs="EPSG:4326", below=FUJI_GEOID):
        with rasterio.open(
            path := hills.write_dem(tmp_path / name, 2500, below=below), "r+"
        ) as file:
            file.crs = crs
        return path

    header = struct.pack(">4d2i", 35, 138, 1, 1, 2, 2)
    (grid := tmp_path / "my geoid.gtx").write_bytes(header + np.full(4, 70, ">f4").tobytes())
    for name, options in (
        ("EGM96", {"dem": dem("a.tif"), "geoid": "egm96"}),
        ("EGM96", {"dem": dem("b.tif", "EPSG:9707")}),
        ("EGM96", {"dem": dem("n35_e138_1arc_v3.tif")}),
        ("none", {"dem": dem("c.tif", "EPSG:4979", 0)}),
        ("none", {"dem": dem("d.tif", "EPSG:9707", 0), "geoid": "none"}),
        ("my geoid.gtx", {"dem": dem("e.tif", below=70), "geoid": grid}),
    ):
        off, tags = miss(tmp_path, hills, **options)
        assert (off < 1, tags["GEOID"]) == (True, name)
    with pytest.warns(ceosgeo.GeolocationWarning, match="EGM96 is assumed"):
        assert miss(tmp_path, hills, dem=dem("f.tif"))[0] < 1
    assert 51 < miss(tmp_path, hills, dem=tmp_path / "f.tif", geoid="none")[0] < 60
    with pytest.raises(ceosgeo.OptionError, match="egm96, egm2008"):
        miss(tmp_path, hills, dem=tmp_path / "f.tif", geoid="egm84")


def test_a_dem_on_a_server(tmp_path, mirror):
    HILLS.write_dem(tmp_path / "dem.tif", 20_000, 5e-4, tiled=True)
    assert miss(tmp_path, HILLS, dem=f"{mirror['url']}/dem.tif", geoid="none")[0] < 1.25
    mirror["broken"] = ("dem.tif",)
    with pytest.raises(OSError, match="403"):
        miss(tmp_path, HILLS, dem=f"{mirror['url']}/dem.tif", geoid="none")


@pytest.mark.parametrize("spacing", [10, 30])
def test_copernicus_with_open_sea(tmp_path, mirror, spacing):
    """The coast is at 145° E, where EGM96 is 45.781 m at 13° N."""
    sea = Hills(lon=145.0, lat=13.02, base=45.8, bells=((-600, 0, 120, 170),))
    names = {lat: f"Copernicus_DSM_COG_{spacing}_N{lat}_00_E144_00_DEM.tif" for lat in (12, 13)}
    for lat, name in names.items():
        lon, north = np.meshgrid(144 + np.arange(2400) / 2400, lat + 1 - np.arange(1200) / 1200)
        at = rasterio.Affine(1 / 2400, 0, 144 - 1 / 4800, 0, -1 / 1200, lat + 1 + 1 / 2400)
        with rasterio.open(
            tmp_path / name,
            "w",
            "GTiff",
            2400,
            1200,
            1,
            "EPSG:4326",
            at,
            "float32",
            compress="deflate",
        ) as tile:
            tile.write((sea.height(lon, north) - 45.8).round(2), 1)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert miss(tmp_path, sea, -550, 0, dem="copernicus")[0] < 2
        asked = {name[22:-11] for name in mirror["asked"]}
        assert asked - {"N12_00_E144", "N12_00_E145"} == {"N13_00_E144", "N13_00_E145"}
        mirror["asked"].clear()
        off, tags = miss(tmp_path, sea, 600, 0, dem="copernicus")
    assert (off < 1.25, tags["DEM"], mirror["asked"]) == (
        True,
        f"Copernicus GLO-{3 * spacing}",
        set(),
    )
    assert {"EGM96 is used" in str(each.message) for each in said} == (
        set() if tags["GEOID"] == "EGM2008" else {True}
    )


@pytest.mark.filterwarnings("ignore:.*EGM2008")
def test_a_mirror_without_tiles_is_not_silently_sea(tmp_path, mirror):
    with pytest.warns(ceosgeo.GeolocationWarning, match="open sea"):
        ceosgeo.open(Geocoded().write(tmp_path), dem="copernicus").close()
    assert not list(tmp_path.glob("cache/*/*"))


def test_errors_know_the_layers_that_need_a_dem(tmp_path):
    path = Geocoded().write(tmp_path)
    with pytest.raises(ceosgeo.LayerError, match="Did you mean 'gamma0_db'"):
        ceosgeo.open(path, "gama0_db")
    with pytest.raises(ceosgeo.LayerError, match="needs a DEM"):
        ceosgeo.footprint(path, "gamma0")
