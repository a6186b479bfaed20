"""The plugin and the driver in the real QGIS window under xvfb, and in `qgis_process`."""

import json
import os
import shutil
import subprocess
import zipfile
from itertools import combinations
from pathlib import Path

import geopandas
import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from PIL import Image

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, Slc, as_zip
from tests.collection.scenes import even, raining
from tests.ground import ROOT, SAMPLES, brightest, holds, metres, sample

QGIS_PYTHON = "/usr/bin/python3"
DUAL = Geocoded(polarisations=("HH", "HV"), spacing=300)
TERRAIN = SAMPLES / "terrain/ALPSRP180450710-H1.5GUA.zip", SAMPLES / "terrain/dem.tif"


@pytest.fixture
def qgis(home):
    """A user who has installed the plugin's zip, and enabled it."""
    if not all(map(shutil.which, ["qgis", "qgis_process", "xvfb-run", "xauth"])):
        pytest.skip("QGIS or xvfb is not installed (qgis, python3-qgis, xvfb, xauth)")
    subprocess.run(["make", "-s", "qgis", f"DIST={home.folder}"], cwd=ROOT, check=True)
    profile = home.folder / ".local/share/QGIS/QGIS3/profiles/default"
    with zipfile.ZipFile(home.folder / "ceosgeo_qgis.zip") as archive:
        archive.extractall(profile / "python/plugins")
    (profile / "QGIS").mkdir()
    (profile / "QGIS/QGIS3.ini").write_text(
        "[PythonPlugins]\nceosgeo_qgis=true\nprocessing=true\n"
        "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
        "[qgis]\ncheckVersion=false\n"
    )
    return home


def in_window(qgis, *steps, **variables):
    (qgis.folder / "steps.json").write_text(json.dumps(steps, default=str))
    screen = "xvfb-run", "-a", "-s", "-screen 0 1280x720x24"
    script = Path(__file__).with_name("drive_qgis.py")
    line = "qgis", "--nologo", "--noversioncheck", "--hide-browser", "--code", script
    qgis.run(*screen, "timeout", 300, *line, QGIS_STEPS=str(qgis.folder), **variables)
    report = json.loads((qgis.folder / "report.json").read_text())
    assert report.get("unloaded"), report.get("failure")
    return report["steps"]


def assert_drawn_over(qgis, number, step, lon, lat):
    west, south, east, north = step["view"]
    picture = np.array(Image.open(qgis.folder / f"{number}.png"))
    rows, cols = np.nonzero(picture[..., 3])
    seen = (west + cols * (east - west) / 400, north - rows * (north - south) / 400)
    for found, truth in zip(seen, (lon, lat), strict=True):
        within = 0.012 * (east - west)
        assert (found.min(), found.max()) == pytest.approx((truth.min(), truth.max()), abs=within)
    assert picture[rows, cols, 1].std() > 20


def test_each_sensor_lands_in_place_by_a_drop_and_by_the_driver(qgis, driver, tmp_path):
    slc, scene, granule = Slc(prf=30.0, sampling_rate=0.6), msr.Scene(rows=120), Granule()
    places = {
        as_zip(DUAL.write(tmp_path)): DUAL.lonlat(*DUAL.imaged_corners),
        slc.write(tmp_path): slc.lonlat(np.array([0, 0, 299, 299]), np.array([0, 199, 0, 199])),
        msr.write(scene, "SKINNY", tmp_path) / "HEAD.DAT": scene.lonlat(*np.nonzero(scene.imaged)),
        granule.write(tmp_path): granule.lonlat("FS"),
    }
    paths = list(places)
    steps = in_window(
        qgis,
        *({"drop": path} for path in paths[:3]),
        {"drop": paths[3], "type": {"search": "noise dbm", "out": tmp_path / "noise"}},
        {"add": paths[0], "at": [float(each) for each in DUAL.xy(100, 120)]},
        {"add": f'CEOSGEO:"{paths[1]}":sigma0_db'},
        {"add": paths[2]},
        {"add": f'CEOSGEO:"{paths[3]}":noisePower'},
        {"footprints": paths[0]},
        {"add": paths[1]},
        GDAL_DRIVER_PATH=str(driver),
    )
    assert [each["messages"] for each in steps] == [[]] * 10
    for number, place in enumerate([*places.values()] * 2):
        assert_drawn_over(qgis, number, steps[number], *place)
    assert_drawn_over(qgis, 9, steps[9], *places[paths[1]])
    assert steps[0]["source"].endswith("sigma0_db.tif")
    assert steps[3]["listed"] == [["FS/Receiver/noisePower", "dBm"]]
    assert steps[3]["source"] == str(tmp_path / "noise.tif")
    assert steps[4]["value"] == DUAL.counts("HH")[100, 120]
    assert steps[8]["ids"] == [DUAL.id]


def test_rain_the_toolbox_and_failures_in_the_window(qgis, tmp_path):
    rain = sample("2A.GPM*")
    next((broken := Geocoded().write(tmp_path)).glob("LED*")).unlink()
    (mine := tmp_path / f"{DUAL.id}.geojsonl").write_text(
        '{"type":"Feature","properties":{"id":"mine"},"geometry":{"type":"Point","coordinates":[1,2]}}'
    )
    (out := tmp_path / "out").mkdir()
    slow = {"INPUT": sample("*680-H1.5GUA.zip"), "RESOLUTION": 5, "OUTPUT": out / "slow.tif"}
    dropped, converted, cancelled, failed, foreign, bins = in_window(
        qgis,
        {"drop": rain},
        {"process": "ceosgeo:convert", "values": {"INPUT": rain, "OUTPUT": out / "rain.tif"}},
        {"process": "ceosgeo:convert", "values": slow, "cancel_at": 1},
        {"drop": broken},
        {"drop": mine},
        {"drop": sample("GPMCOR_KUR*"), "type": {"bands": "100"}},
    )
    assert ["FS/SLV/precipRateNearSurface", "mm/hr"] in dropped["listed"]
    assert dropped["enabled"] == ["ok"]
    for number, step in enumerate([dropped, converted]):
        west, south, east, north = step["view"]
        opaque = np.array(Image.open(qgis.folder / f"{number}.png"))[..., 3] > 0
        with rasterio.open(step["source"]) as src:
            wet = (src.read(1) > 0).sum() * np.prod(src.res)
            assert (src.read(1) == 0).sum() * np.prod(src.res) > 0.4 * wet  # Enough to tell.
        assert opaque.mean() * (east - west) * (north - south) == pytest.approx(wet, rel=0.1)
    assert converted["percents"][-1] == 100
    assert 1 <= max(cancelled["percents"]) < 70
    assert (cancelled["error"], list(out.glob("*slow*")), list(out.glob(".*"))) == (
        "Cancelled",
        [],
        [],
    )
    assert "its leader file" in failed["messages"][0]
    assert foreign["ids"] == ["mine"]
    assert bins["enabled"] == ["bands", "heights", "ok"]
    with rasterio.open(bins["source"]) as src:
        assert src.descriptions == ("bin 100",)


def test_a_dem_in_the_dialog_and_in_the_toolbox(qgis, tmp_path):
    scene, dem = TERRAIN
    typed = {"search": "gamma0_db", "dem": dem, "geoid": "none"}
    values = {"INPUT": scene, "LAYER": "gamma0_db", "DEM": dem, "GEOID": "none"}
    with ceosgeo.open(scene, "gamma0_db", dem=dem, geoid="none") as src:
        expected = src.transform, src.read()
    without, dropped, converted = in_window(
        qgis,
        {"drop": scene, "type": {"search": "gamma0_db"}},
        {"drop": scene, "type": typed},
        {"process": "ceosgeo:convert", "values": values | {"OUTPUT": tmp_path / "a.tif"}},
    )
    assert "ok" not in without["enabled"]
    for step in (dropped, converted):
        with rasterio.open(step["source"]) as src:
            assert src.transform == expected[0]
            assert np.array_equal(src.read(), expected[1], equal_nan=True)


def test_the_toolbox_makes_the_grid_asked_for_and_outlines_a_folder(qgis, tmp_path):
    """With CEOSGEO_SCREENSHOT set to a file, this takes the manual's picture too."""
    scene, granule = Geocoded(marks=((50, 60),)), Granule()
    lon, lat = map(float, scene.lonlat(50, 60))
    (folder := tmp_path / "archive").mkdir()
    granule.write(folder)
    next(Slc().write(folder).glob("LED*")).unlink()
    grid = {
        "INPUT": scene.write(folder),
        "CRS": "EPSG:3857",
        "RESOLUTION": 2,
        "EXTENT": f"{lon - 0.002},{lon + 0.004},{lat - 0.001},{lat + 0.003} [EPSG:4326]",
        "OUTPUT": tmp_path / "a.tif",
    }
    outlines = {"FOLDER": folder, "OUTPUT": tmp_path / "a.gpkg"}
    picture = os.environ.get("CEOSGEO_SCREENSHOT", tmp_path / "window.png")
    in_window(
        qgis,
        {"drop": sample("*680-H1.5GUA.zip"), "view": [245e3, 387e4, 460e3, 397e4]},
        {"drop": sample("GPMCOR_KAR*"), "screenshot": picture},
        {"process": "ceosgeo:convert", "values": grid},
        {"process": "ceosgeo:footprints", "values": outlines},
    )
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.crs, src.res) == ("EPSG:3857", (2, 2))
        assert src.bounds.left == pytest.approx(np.radians(lon - 0.002) * 6378137, abs=0.01)
        assert src.width == np.ceil(np.radians(0.006) * 6378137 / 2)
        assert metres(brightest(src), (lon, lat)) < 3
    text = qgis.run("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", tmp_path / "a.gpkg").stdout
    areas = {
        each["properties"]["instrument"]: shapely.geometry.shape(each["geometry"])
        for each in json.loads(text)["features"]
    }
    assert holds(areas["PALSAR"], *scene.lonlat(140, 130))
    assert holds(areas["DPR"], *granule.lonlat("FS")).all()


def test_qgis_process_converts_and_says_when_the_command_is_missing(qgis, tmp_path):
    qgis.environment["QT_QPA_PLATFORM"] = "offscreen"
    probe = subprocess.run(["qgis_process", "plugins"], env=qgis.environment, capture_output=True)
    if b"--noversioncheck not known" in probe.stderr:
        pytest.skip("this system's qgis_process does not start: it rejects its launcher's option")
    values = f"INPUT={DUAL.write(tmp_path)}", f"OUTPUT={tmp_path / 'a.tif'}"
    qgis.run(*(line := ("qgis_process", "run", "ceosgeo:convert", "--", *values)))
    with rasterio.open(tmp_path / "a.tif") as src:
        assert np.array_equal(src.read(1), DUAL.counts("HH"))
    qgis.command.unlink()
    assert "command was not found" in qgis.run(*line, status=1).stderr


def test_drops_are_taken_by_whole_names(qgis):
    scene, granule = DUAL.id, Granule(algorithm="2AKu").name
    ours = [f"IMG-HH-{scene}", f"LED-{scene}", f"{scene}.tar.gz", granule, "LEAD_01.DAT"]
    endings = ".qgz", ".gpkg", ".shp", ".qml", ".csv", ".tif", ".tif.aux.xml"
    others = [name + ending for name in (scene, *ours) for ending in endings]
    script = (
        "import runpy, sys; ours = runpy.run_path(sys.argv[1])['looks_like_a_product'];"
        "print(*filter(ours, sys.argv[2:]))"
    )
    module = ROOT / "plugins/ceosgeo_qgis/dropping.py"
    assert qgis.run(QGIS_PYTHON, "-c", script, module, *ours, *others).stdout.split() == ours


def test_each_row_that_is_offered_for_a_zip_loads(qgis, driver, tmp_path):
    """*Add Raster Layer* offers what `querySublayers` finds, and loads it by `toLayer`."""
    script = """
import json, os, sys
from qgis import core
application = core.QgsApplication([], False)
application.initQgis()
options = core.QgsProviderSublayerDetails.LayerOptions(core.QgsCoordinateTransformContext())
place = core.QgsPointXY(*map(float, sys.argv[2:]))
rows = []
for row in core.QgsProviderRegistry.instance().querySublayers(sys.argv[1]):
    layer = row.toLayer(options)
    rows.append([row.name(), layer.crs().authid(), layer.dataProvider().sample(place, 1)[0]])
print(json.dumps(rows), flush=True)
os._exit(0)
"""
    scene = even(-12, 0)
    line = QGIS_PYTHON, "-c", script, as_zip(scene.write(tmp_path)), *scene.xy(50, 60)
    done = qgis.run(*line, GDAL_DRIVER_PATH=str(driver), QT_QPA_PLATFORM="offscreen")
    rows = json.loads(done.stdout)
    assert {crs for _, crs, _ in rows} == {"EPSG:32654"}
    assert [name for name, _, _ in rows].count("sigma0_db") == 1
    values = {name: value for name, _, value in rows}
    assert values["sigma0_db"] == pytest.approx(-12, abs=0.01)
    assert values["amplitude"] == scene.counts("HH")[50, 60]


def test_it_is_fit_for_qgis_4(qgis):
    """QGIS 4 is not at hand, so: its version check, and no enum is named without its scope."""
    script = """
import configparser, pathlib, re, runpy, sys
from qgis import core, gui
from qgis.PyQt import QtCore, QtGui, QtWidgets
folder, about = pathlib.Path(sys.argv[1]), configparser.ConfigParser()
about.read(folder / "metadata.txt")
installer = runpy.run_path("/usr/share/qgis/python/pyplugin_installer/version_compare.py")
span = (about["general"][f"qgis{end}imumVersion"] for end in ("Min", "Max"))
print(installer["isCompatible"]("4.0.0", *span))
classes = {k: v for m in (core, gui, QtCore, QtGui, QtWidgets) for k, v in vars(m).items()}
for file in folder.rglob("*.py"):
    for owner, name in re.findall(r"\\b(Q\\w+)\\.(\\w+)", file.read_text()):
        if isinstance(getattr(classes.get(owner), name, None), int):
            print(owner, name)
"""
    assert qgis.run(QGIS_PYTHON, "-c", script, ROOT / "plugins/ceosgeo_qgis").stdout == "True\n"


def test_a_mosaic_a_filter_classes_and_light_rain(qgis, tmp_path):
    (archive := tmp_path / "archive").mkdir()
    paths = [even(decibels, day).write(archive) for day, decibels in enumerate([-20, -10, 0])]
    next(paths[2].glob("LED*")).unlink()
    (area := tmp_path / "area.geojson").write_text(
        shapely.to_geojson(shapely.Point(138.7, 35.4).buffer(0.02))
    )
    mosaic = {
        "FOLDER": archive,
        "LAYER": "sigma0",
        "METHOD": "mean",
        "CLIP": area,
        "SPECKLE": "lee",
    }
    _, granule = raining(tmp_path, np.repeat([0.2, 1, 5, 90], 16)[:, None])
    with h5py.File(granule, "r+") as root:
        root["FS/CSF/typePrecip"] = np.full((64, 49), 20_000_000, "i4")
    _, filtered, *_ = in_window(
        qgis,
        {"process": "ceosgeo:mosaic", "values": mosaic | {"OUTPUT": tmp_path / "a.tif"}},
        {"drop": paths[0], "type": {"looks": "2", "speckle": "refined-lee", "speckle_size": "5"}},
        {"drop": granule},
        {"drop": granule, "type": {"search": "rain_type"}},
    )
    with rasterio.open(tmp_path / "a.tif") as src, rasterio.open(filtered["source"]) as one:
        assert np.nanmedian(src.read()) == pytest.approx(0.055, rel=0.01)
        assert (src.tags()["SPECKLE_FILTER"], src.width) == ("lee", pytest.approx(37, abs=2))
        assert (one.tags()["SPECKLE_FILTER"], one.tags()["SPECKLE_SIZE"]) == ("refined-lee", "5")
        assert one.tags()["LOOKS"] == "2,2"
    rain, classes = (np.array(Image.open(qgis.folder / f"{number}.png")) for number in (2, 3))
    colours = np.unique(rain[rain[..., 3] == 255][:, :3], axis=0).astype(int)
    assert len(colours) == 4
    assert min(abs(a - b).max() for a, b in combinations(colours, 2)) > 60
    assert np.unique(classes[classes[..., 3] == 255], axis=0).tolist() == [[213, 94, 0, 255]]


def test_the_toolbox_chooses_groups_and_samples_a_series(qgis, tmp_path):
    archive = tmp_path / "archive"
    archive.mkdir()
    # Two frames of one pass, the same track 46 days later, and another track between them.
    scenes = [
        even(-20, 0, orbit_number=12_000, frame=680),
        even(-10, 0, orbit_number=12_000, frame=690),
        even(-13, 46, orbit_number=12_671),
        even(0, 17, orbit_number=12_248),
    ]
    for scene in scenes:
        scene.write(archive)
    track = (46 * 12_000 + 84) % 671 + 1
    x, y = map(float, scenes[0].xy(49.5, 39.5))  # A corner of four pixels.
    plots = geopandas.GeoDataFrame(
        {"plot": ["007", "far"], "value": [3, 4], "sown": pd.to_datetime(["2008-05-01"] * 2)},
        geometry=[shapely.box(x, y, x + 500, y + 400), shapely.box(x + 1e5, y, x + 2e5, y + 400)],
        crs=32654,
    )
    plots.to_file(tmp_path / "plots.gpkg")
    chosen = {"FOLDER": archive, "WHERE": f"track={track}, level=1.1,1.5"}
    layers = {"LAYER": "sigma0_db, incidence_angle"}
    cube = {"GROUPBY": "pass", "METHOD": "mean", "OUTPUT": tmp_path / "cube.nc"}
    table = {"PLACES": tmp_path / "plots.gpkg", "STATS": "std,max", "OUTPUT": tmp_path / "a.gpkg"}
    later = {"DATETIME": "2008-07", "OUTPUT": tmp_path / "later.gpkg"}
    *_, footprints, refused = in_window(
        qgis,
        {"process": "ceosgeo:stack", "values": chosen | layers | cube},
        {"process": "ceosgeo:sample", "values": chosen | layers | table},
        {"process": "ceosgeo:footprints", "values": chosen | later},
        {"process": "ceosgeo:stack", "values": chosen | cube | {"WHERE": "colour=red"}},
    )
    assert footprints["ids"] == [scenes[2].id]
    assert "colour" in refused["error"]
    with xr.open_dataset(tmp_path / "cube.nc") as stack:
        assert "incidence_angle" in stack
        medians = stack["sigma0_db"].median(["y", "x"]).values.ravel()
    assert medians == pytest.approx([10 * np.log10(0.055), -13], abs=0.01)

    samples = geopandas.read_file(tmp_path / "a.gpkg")
    assert set(samples["layer"]) == {"sigma0_db", "incidence_angle"}
    samples = samples[samples["layer"] == "sigma0_db"].sort_values("value")
    assert list(samples["value"]) == pytest.approx([-20, -13, -10], abs=0.01)
    assert list(samples["max"]) == pytest.approx([-20, -13, -10], abs=0.01)
    assert list(samples["time"].dt.strftime("%F")) == ["2008-06-01", "2008-07-17", "2008-06-01"]
    own = samples[["point", "plot", "value_1", "count"]].drop_duplicates()
    assert own.values.tolist() == [["007", "007", 3, 20]]
    assert samples.crs == plots.crs
    assert samples.geom_equals(plots.geometry[0]).all()


def test_the_toolbox_makes_statistics_and_analysis_ready_backscatter(qgis, tmp_path):
    orbits = tmp_path / "orbits"
    orbits.mkdir()
    granule, _ = raining(orbits, 2.0)
    raining(orbits, 6.0, number=1)
    scene, dem = TERRAIN
    statistics = {"FOLDER": orbits, "RESOLUTION": 1, "BY": "month", "THRESHOLD": "3"}
    package = {"INPUT": scene, "GEOID": "none", "OUTPUT": tmp_path / "nrb"}
    _, without_dem, _ = in_window(
        qgis,
        {"process": "ceosgeo:aggregate", "values": statistics | {"OUTPUT": tmp_path / "rain.nc"}},
        {"process": "ceosgeo:ard", "values": package},
        {"process": "ceosgeo:ard", "values": package | {"DEM": dem}},
    )
    with xr.open_dataset(tmp_path / "rain.nc") as rain:
        assert (
            rain["count"].sum() == 2 * rain["count_above"].sum() == 2 * granule.lonlat("FS")[0].size
        )
        assert rain["mean"].mean() == pytest.approx(4)
    assert "dem" in without_dem["error"]
    (asset,) = tmp_path.glob("nrb/*/hh.tif")
    with (
        rasterio.open(asset) as src,
        ceosgeo.open(scene, "gamma0", bands="HH", dem=dem, geoid="none", like=asset) as expected,
    ):
        assert np.array_equal(src.read(), expected.read(), equal_nan=True)
