"""Where terrain-corrected pixels land, and what flattening leaves."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import Geod, Transformer

import ceosgeo
from data_samples.builder.hills import Hills, area_ratio, seen_at
from data_samples.builder.orbit import unit
from data_samples.builder.palsar import Geocoded, GroundRange, Raw, Slc
from tests.clusters import local_client
from tests.ground import SAMPLES, metres, values_at
from tests.terrain.scenes import HILLS, cell_places, peak_near, with_targets

SIZE = {"rows": 340, "cols": 340}
SLC = {"rows": 500, "cols": 300, "prf": 800.0}
SCENES = {
    "geocoded": Geocoded(**SIZE),
    "rotated, descending, left": Geocoded(
        satellite="ALOS-2", rotated=True, heading=192, off_nadir=-32, **SIZE
    ),
    "polar": Geocoded(projection="PS", lat=-78, heading=-40, rows=440, cols=440),
    "ground range on 180°": GroundRange(lon=180, lat=-16.6, heading=192, **SIZE),
    "squinted": Slc(**SLC | {"rows": 700}),
    "ESA's level 1.1": Slc(maker="ESA", off_nadir=41.5, **SLC),
    "bursts": Slc(satellite="ALOS-2", mode="WBS", off_nadir=45, beams=("F1",), burst=200, **SLC),
}
MOUNTAIN = SAMPLES / "terrain/ALPSRP180450710-H1.5GUA.zip", SAMPLES / "terrain/dem.tif"


def under(scene, hills=HILLS):
    return replace(hills, lon=scene.lon, lat=scene.lat)


def dem_of(hills, folder, **options):
    spacing = {"crs": "EPSG:3031", "spacing": 25} if hills.lat < -70 else {}
    return {"dem": hills.write_dem(folder / "dem.tif", **spacing | options), "geoid": "none"}


@pytest.mark.parametrize("name", SCENES)
def test_point_targets_land_within_a_tenth_of_a_pixel(tmp_path, name):
    scene = SCENES[name]
    hills = under(scene, Hills(base=150, bells=((0, -200, 700, 1000),)))
    lon, lat = hills.place(np.array([0, 500, -100]), np.array([-200, -900, -1300]))
    path = with_targets(scene, hills, lon, lat).write(tmp_path)
    pixel = max(next(iter(ceosgeo.identify(path).layers.values())).geolocation.spacing)
    with ceosgeo.open(path, "sigma0", res=5, **dem_of(hills, tmp_path, reach=6000)) as src:
        for target in zip(lon, lat, strict=True):
            assert metres(peak_near(src, *target), target) < 0.1 * pixel
        assert 8.5 < np.nanmax(src.read(1)) <= 10.01


@pytest.mark.parametrize(
    "name", ["geocoded", "rotated, descending, left", "ground range on 180°", "squinted"]
)
def test_constant_gamma_nought_comes_back(tmp_path, name):
    scene, hills = SCENES[name], under(SCENES[name])
    path = replace(scene, sigma0=0.1 * area_ratio(scene, hills, 4500, 4.0)).write(tmp_path)
    options = dem_of(hills, tmp_path, reach=6000)
    for res in (None, 50):
        with ceosgeo.open(path, "gamma0_db", res=res, **options) as src:
            errors, places = src.read(1) + 10, cell_places(src)
            step = src.res[0]
        slopes = np.degrees(np.arctan(np.hypot(*np.gradient(hills.height(*places), step))))
        assert np.isfinite(errors).sum() > 0.5 * errors.size
        assert 28 < slopes.max() < 31
        for chosen in (errors, errors[slopes > 15]):
            assert abs(np.nanmean(chosen)) < 0.03
        assert np.nanpercentile(np.abs(errors), 99) < 0.2


def test_local_incidence_angle(tmp_path):
    scene = SCENES["geocoded"]
    with ceosgeo.open(
        scene.write(tmp_path), "local_incidence_angle", **dem_of(HILLS, tmp_path)
    ) as src:
        found, (lon, lat) = src.read(1)[::9, ::9], (each[::9, ::9] for each in cell_places(src))
    points, step = HILLS.points(lon, lat), 1e-6
    normals = unit(
        np.cross(HILLS.points(lon + step, lat) - points, HILLS.points(lon, lat + step) - points)
    )
    truth = np.degrees(np.arccos((normals * unit(seen_at(scene, points)[0] - points)).sum(-1)))
    assert np.nanmax(np.abs(found - truth)) < 0.15
    assert np.nanmin(found) < 12 < 65 < np.nanmax(found)


@pytest.fixture(scope="module")
def spire(tmp_path_factory):
    """A peak so steep that it covers and hides level ground, in a scene of several tiles."""
    folder, scene = tmp_path_factory.mktemp("spire"), Geocoded(rows=200, cols=620, rotated=True)
    hills = Hills(base=0, bells=((600, 100, 1500, 250),))
    path = replace(scene, sigma0=0.1 * area_ratio(scene, hills, 4200, 4.0)).write(folder)
    return scene, hills, path, dem_of(hills, folder, reach=6000, spacing=1e-4)


def test_layover_and_shadow_along_a_line_through_the_peak(spire):
    scene, hills, path, options = spire
    top = hills.points(*hills.place(600, 100))
    near = np.ravel(hills.offsets(*seen_at(scene, top)[1])) - (600, 100)
    away = np.arange(-3000, 2800, 20.0)
    lon, lat = hills.place(*(np.array([[600], [100]]) - unit(near)[:, None] * away))
    satellite = seen_at(scene, top)[0]
    sight = hills.points(lon, lat) - satellite
    ranges, looks = np.linalg.norm(sight, axis=-1), np.arccos(unit(sight) @ unit(-satellite[0]))
    layover = (ranges < np.maximum.accumulate(ranges)) | (
        ranges > np.minimum.accumulate(ranges[::-1])[::-1]
    )
    truth = (looks < np.maximum.accumulate(looks)) + 2 * layover
    assert {1, 2} <= set(truth[hills.height(lon, lat) < 20])
    with ceosgeo.open(path, "layover_shadow", res=6, **options) as src:
        assert (src.nodata, src.width > 1024) == (255, True)
        assert (values_at(src, lon, lat) != truth).sum() <= 4
        x, y = Transformer.from_crs(4326, src.crs.to_wkt(), always_xy=True).transform(
            *hills.place(-600, -110)
        )
    # Level ground that the peak covers, with the peak itself outside the bounds.
    with ceosgeo.open(
        path, "layover_shadow", bounds=(x - 50, y - 50, x + 50, y + 50), **options
    ) as src:
        assert (src.read() == 2).all()
    with ceosgeo.open(path, "gamma0_db", **options) as src:
        found = values_at(src, lon, lat)
    assert np.isnan(found[truth % 2 == 1]).mean() > 0.96
    assert np.nanpercentile(np.abs(found[truth == 2] + 10), 90) < 0.2


def test_the_default_map(tmp_path):
    scene, hills = GroundRange(), Hills(base=3000, bells=())
    path = scene.write(tmp_path)
    area = Geod(ellps="WGS84").geometry_area_perimeter(ceosgeo.footprint(path))[0]
    with ceosgeo.open(path, **dem_of(hills, tmp_path, reach=9000)) as src:
        assert (src.crs.to_epsg(), src.dtypes) == (32654, ("uint16",))
        assert src.res == pytest.approx((12.5, 12.5), rel=0.01)
        cells = np.divide(src.bounds, src.res[0])
        assert cells == pytest.approx(cells.round(), abs=1e-6, rel=0)
        assert (src.read(1) > 0).sum() == pytest.approx(abs(area) / src.res[0] ** 2, rel=0.015)
        assert src.width < 1.4 * 200
        tags = {"DEM": "dem.tif", "GEOID": "none", "TERRAIN_CORRECTION": "range-Doppler"}
        assert tags.items() <= src.tags().items()


def test_every_way_in_gives_the_same_pixels(tmp_path, cli):
    path, dem = MOUNTAIN
    with ceosgeo.open(path, "gamma0_db", dem=dem, res=20) as src, ThreadPoolExecutor(4) as pool:
        windows = [((top, top + 300), (0, src.width)) for top in range(0, 1200, 300)]
        values = np.concatenate(list(pool.map(lambda each: src.read(1, window=each), windows)))
        transform = src.transform
    assert abs(np.nanmedian(values) + 8) < 0.1
    for name in ("a.tif", "a.vrt"):
        cli("convert", path, tmp_path / name, "--layer", "gamma0_db", "--dem", dem, "--res", 20)
        with rasterio.open(tmp_path / name) as file:
            assert np.array_equal(file.read(1)[:1200], values, equal_nan=True)
    dataset = pickle.loads(
        pickle.dumps(xr.open_dataset(path, engine="ceosgeo", dem=dem, res=20, chunks={}))
    )
    assert np.array_equal(dataset.gamma0_db[0, :1200], values, equal_nan=True)
    assert (dataset.x[0], dataset.layover_shadow.dims) == (transform.c + 10, ("y", "x"))


def test_twenty_flattenings_give_one_map(tmp_path, spire):
    _, _, path, options = spire
    maps = set()
    for _ in range(20):
        ceosgeo.convert(path, tmp_path / "a.tif", "gamma0", res=6, overwrite=True, **options)
        with rasterio.open(tmp_path / "a.tif") as src:
            maps.add(src.read().tobytes())
    assert len(maps) == 1


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_batch_on_a_cluster_and_its_rerun(tmp_path):

    path, dem = MOUNTAIN[0], tmp_path / "dem.tif"
    dem.write_bytes(MOUNTAIN[1].read_bytes())
    with local_client(tmp_path) as client:
        counts, options = (
            [],
            {"layer": "gamma0", "dem": dem, "executor": client.get_executor(pure=False)},
        )
        (done,) = ceosgeo.batch.convert(
            path, tmp_path / "out", progress=lambda *e: counts.append(e), **options
        )
        assert (done.error, counts) == (None, [(1, 1)])
        assert next(ceosgeo.batch.convert(path, tmp_path / "out", **options)).skipped
        with rasterio.open(dem, "r+") as changed:
            changed.write(changed.read() + 1)
        assert "exists, but" in str(
            next(ceosgeo.batch.convert(path, tmp_path / "out", **options)).error
        )


def test_esas_geocoded_height_is_assumed_or_given(tmp_path):
    scene, hills = Geocoded(maker="ESA", marks=((120, 100),), speckle=0), Hills(base=800, bells=())
    path, options = scene.write(tmp_path), dem_of(hills, tmp_path)
    with pytest.warns(ceosgeo.GeolocationWarning, match="ESA does not state"):
        ceosgeo.open(path, **options).close()
    with ceosgeo.open(path, image_height=800, resampling="nearest", res=2, **options) as src:
        assert values_at(src, *scene.lonlat(120, 100)) == 60_000


@pytest.mark.filterwarnings("ignore::ceosgeo.GeolocationWarning")
@pytest.mark.parametrize(
    ("scene", "layer", "words"),
    [
        (Raw(rows=40), None, "not focused"),
        (Slc(blank=("orbit",)), "sigma0", "no usable orbit"),
        (Slc(), None, "complex layer"),
        (Geocoded(satellite="ALOS-2", named_level="2.1"), "gamma0", "orthorectified"),
        (Geocoded(lon=10), None, "no heights for this map"),
    ],
)
def test_what_cannot_be_corrected(tmp_path, scene, layer, words):
    with pytest.raises(ceosgeo.OptionError, match=words):
        ceosgeo.convert(scene.write(tmp_path), tmp_path / "a.tif", layer, dem=MOUNTAIN[1])
    assert not (tmp_path / "a.tif").exists()


def test_terrain_layers_are_listed_apart_and_say_what_they_need(cli):
    product = ceosgeo.identify(MOUNTAIN[0])
    assert list(product.terrain_layers) == [
        "gamma0",
        "gamma0_db",
        "local_incidence_angle",
        "layover_shadow",
    ]
    assert "layover_shadow" in cli("info", MOUNTAIN[0]).stdout
    for name in product.terrain_layers:
        assert name not in product.layers
        with pytest.raises(ceosgeo.OptionError, match=r"needs a DEM.*copernicus"):
            ceosgeo.open(product, name)
