"""One map of many products."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.warp
import shapely

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc, as_zip
from tests.clusters import local_client
from tests.collection.scenes import even, raining, spoil_line
from tests.ground import SAMPLES, brightest, metres, values_at

#: On either side of 138° east, and so in two UTM zones. The later has the earlier name.
WEST, EAST = even(-20, 0, lon=137.98), even(-10, 46, lon=138.02, orbit_number=5)
PLACES = np.array([137.955, 138.0, 138.045]), np.full(3, 35.4)


def made(tmp_path, paths, *arguments, **options):
    ceosgeo.mosaic(paths, tmp_path / "a.tif", *arguments, overwrite=True, **options)
    return rasterio.open(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("first", [-20, -20, -10]),
        ("last", [-20, -10, -10]),
        ("mean", [-20, 10 * np.log10(0.055), -10]),
        ("min", [-20, -20, -10]),
        ("max", [-20, -10, -10]),
        ("count", [1, 2, 1]),
    ],
)
def test_each_method_over_two_zones(tmp_path, method, expected):
    paths = [scene.write(tmp_path / "in") for scene in (WEST, EAST)]
    as_zip(shutil.copytree(paths[0], tmp_path / "in/again" / paths[0].name))
    with made(tmp_path, tmp_path / "in", "sigma0_db", method) as src:
        assert values_at(src, *PLACES) == pytest.approx(expected, abs=0.01)
        assert (src.res, src.tags()["SOURCES"]) == ((100, 100), f"{WEST.id},{EAST.id}")
        # Neither a frame's empty corners nor its zeros count.
        assert len(np.unique(src.read(1, masked=True).compressed().round(1))) <= 3
        for scene in (WEST, EAST):  # The grid holds both, to their corners.
            x, y = rasterio.warp.transform(
                "EPSG:4326", src.crs, *scene.lonlat(*scene.imaged_corners)
            )
            assert shapely.contains_xy(shapely.box(*src.bounds).buffer(50), x, y).all()


def test_one_product_gives_the_pixels_of_open_and_marks_land_in_place(tmp_path):
    scenes = [GroundRange(marks=((50, 60),)), Geocoded(projection="LCC", lon=138.75, frame=1)]
    paths = [scene.write(tmp_path) for scene in scenes]
    with made(tmp_path, paths, method="max", dst_crs=4326, res=5e-5) as src:
        assert metres(brightest(src), scenes[0].lonlat(50, 60)) < 5
    for path in paths:
        with made(tmp_path, path, "sigma0") as src, ceosgeo.open(path, "sigma0", like=src) as own:
            assert np.array_equal(src.read(), own.read(), equal_nan=True)


def test_bands_are_matched_by_name(tmp_path):
    single, dual = even(-20, 0, polarisations=("HV",)), even(-10, 1, polarisations=("HH", "HV"))
    paths = [scene.write(tmp_path) for scene in (single, dual)]
    with made(tmp_path, paths, "sigma0_db") as src:
        assert src.descriptions == ("HH", "HV")
        assert [values_at(src, 138.7, 35.4, band)[0] for band in (1, 2)] == pytest.approx(
            [-10, -20], abs=0.01
        )
    with pytest.warns(ceosgeo.ProductWarning, match=f"left out: {single.id}.* no band 'HH'"):
        src = made(tmp_path, paths, "sigma0_db", bands="HH")
    with src:
        assert (src.descriptions, src.tags()["SOURCES"]) == (("HH",), dual.id)


def test_across_180_degrees_the_grid_stays_small(tmp_path):
    scenes = [even(-20, 0, lon=179.9, lat=-16), even(-10, 1, GroundRange, lon=-179.9, lat=-16)]
    paths = [scene.write(tmp_path) for scene in scenes]
    with made(tmp_path, paths, "sigma0_db", dst_crs=4326) as src:
        assert src.bounds.right - src.bounds.left < 0.5
        assert values_at(src, [179.9, -179.9], -16) == pytest.approx([-20, -10], abs=0.01)


def test_terrain_corrected_dates_cut_to_an_area(tmp_path):
    options = {
        "dem": SAMPLES / "terrain/dem.tif",
        "res": 200,
        "clip": (138.68, 35.33, 138.78, 35.4),
    }
    far = even(0, lon=140).write(tmp_path)
    with made(tmp_path, [SAMPLES / "series/palsar", far], "gamma0_db", "mean", **options) as src:
        assert np.nanmedian(src.read()) == pytest.approx(
            10 * np.log10((10**-0.9 + 10**-1.1) / 2), abs=0.2
        )
        assert src.tags()["DEM"] == "dem.tif"


def test_a_mean_of_orbits_counts_every_dry_pixel(tmp_path):
    chequered = 8.0 * (np.indices((64, 49)).sum(axis=0) % 2)
    (granule, _), _, _ = (raining(tmp_path, rate, n) for n, rate in enumerate([chequered, 0, 2]))
    raining(tmp_path, 50, 9, node=0)
    lon, lat = (degrees[10:50:9, 10:40:9] for degrees in granule.lonlat("FS"))
    world = {"res": 0.25, "bounds": (-180, -90, 180, 90)}
    with made(tmp_path, tmp_path, method="mean", **world) as src:
        assert values_at(src, lon, lat) == pytest.approx(2, abs=0.1)
        assert "dry ones as 0" in src.tags()["AVERAGE_OF"]
    with made(tmp_path, tmp_path, method="count", datetime="2019-06-01T01/..", **world) as src:
        assert (values_at(src, lon, lat) == 2).all()


@pytest.mark.parametrize("method", ["mean", "last"])
def test_swaths_side_by_side_give_what_they_give_in_turn(tmp_path, monkeypatch, method):
    random = np.random.default_rng(0)
    paths = [raining(tmp_path, random.gamma(1, 3, (64, 49)), n)[1] for n in range(7)]
    with h5py.File(paths[3]) as root:
        chunk = root["FS/SLV/precipRateNearSurface"].id.get_chunk_info(0)
    with open(paths[3], "r+b") as stream:
        stream.seek(chunk.byte_offset + chunk.size // 2)
        stream.write(bytes(64))

    def written(sources, threads, **options):
        monkeypatch.setenv("GDAL_NUM_THREADS", str(threads))
        ceosgeo.mosaic(
            sources, tmp_path / "a.tif", method=method, res=0.1, overwrite=True, **options
        )
        return (tmp_path / "a.tif").read_bytes()

    expected, errors = written(paths[:3] + paths[4:], 1), []
    for _ in range(20):
        assert written(paths, 4, on_error=errors.append) == expected
    assert [paths[3].name in str(error) for error in errors] == [True] * 20


def test_what_cannot_be_joined(tmp_path):
    scene, granule = Geocoded().write(tmp_path), Granule(algorithm="2AKu").write(tmp_path)
    with pytest.raises(ceosgeo.OptionError, match=r"different kinds or units.* mm/hr"):
        made(tmp_path, [scene, granule])
    with pytest.raises(ceosgeo.OptionError, match="flags or codes, which have no mean"):
        made(tmp_path, granule, "flagPrecip", "mean")
    with pytest.raises(ceosgeo.OptionError, match="complex samples"):
        made(tmp_path, Slc().write(tmp_path), method="max")
    with pytest.raises(ceosgeo.NoMatchError):
        made(tmp_path, scene, dst_crs=4326, res=0.1, bounds=(0, 0, 1, 1))
    assert not (tmp_path / "a.tif").exists()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_product_that_fails_half_way_leaves_no_trace(tmp_path, cli, jobs):
    size = {"rows": 3000, "cols": 700, "spacing": 12.5}
    good, bad, broken = (even(-10 - day, day, **size).write(tmp_path / "in") for day in range(3))
    spoil_line(bad, 0.97)
    next(broken.glob("LED*")).unlink()
    options = "--layer", "sigma0_db", "--method", "mean", "--jobs", jobs
    said = cli("mosaic", tmp_path / "in", tmp_path / "b.tif", *options, status=1).stderr
    assert (said.count("Error"), bad.name in said, broken.name in said) == (2, True, True)
    with (
        rasterio.open(tmp_path / "b.tif") as src,
        made(tmp_path, good, "sigma0_db", "mean") as alone,
    ):
        assert np.array_equal(src.read(), alone.read(), equal_nan=True)
        assert src.tags()["SOURCES"] == good.name
    with pytest.raises(ceosgeo.DamagedProductError, match=bad.name):
        ceosgeo.mosaic([good, bad], tmp_path / "c.tif")
    assert not list(tmp_path.glob("*c.tif*"))


def test_no_executor_changes_the_result(tmp_path, cli, monkeypatch):

    monkeypatch.setattr("ceosgeo.collection.merge.merging._BYTES_IN_A_PART", 2**21)
    for day in range(3):
        Geocoded(rows=700, cols=600, lon=138.7 + 0.01 * day, frame=day).write(
            archive := tmp_path / "in"
        )
    ceosgeo.mosaic(archive, tmp_path / "a.tif", "sigma0", "mean")
    expected, point = (tmp_path / "a.tif").read_bytes(), ("--at", 138.71, 35.4, "--radius", 99)
    for _ in range(5):
        with ThreadPoolExecutor(4) as pool:
            made(tmp_path, archive, "sigma0", "mean", executor=pool).close()
        assert (tmp_path / "a.tif").read_bytes() == expected
    with local_client(tmp_path, workers=2) as client:
        cluster = "--scheduler", client.scheduler.address
        cli(
            "mosaic", archive, tmp_path / "b.tif", "--layer", "sigma0", "--method", "mean", *cluster
        )
        table = cli("sample", archive, *point, *cluster).stdout
    assert (tmp_path / "b.tif").read_bytes() == expected
    assert table == cli("sample", archive, *point).stdout
    assert table.count("\n") == 4
