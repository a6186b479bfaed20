import json
import os
import pty
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import rasterio
import shapely

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, as_zip
from tests.clusters import local_client
from tests.ground import ROOT

FRAMES = range(100, 220, 10)
IDS = [f"ALPSRP18045{frame:04d}-H1.5GUA" for frame in FRAMES]


@pytest.fixture
def archive(tmp_path):
    for frame in FRAMES:
        as_zip(Geocoded(frame=frame, lat=frame / 10, rows=60, cols=50).write(tmp_path / "in"))
    return tmp_path / "in"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_product_is_reported_and_a_rerun_skips_the_rest(archive, tmp_path, cli, jobs):
    bad, out = archive / f"{IDS[3]}.zip", tmp_path / "out"
    content = bad.read_bytes()
    bad.write_bytes(content[:1000])
    first = cli("convert", archive, out, "--jobs", jobs, status=1)
    assert bad.name in first.stderr
    assert sorted(os.listdir(out)) == [f"{each}.tif" for each in IDS if each != IDS[3]]
    made = {each: each.stat().st_mtime_ns for each in out.iterdir()}
    bad.write_bytes(content)
    assert "1 done, 11 already there" in cli("convert", archive, out, "--jobs", jobs).stderr
    assert {each: each.stat().st_mtime_ns for each in made} == made
    assert (
        "another product, layer or grid"
        in cli("convert", archive, out, "--res", 50, status=1).stderr
    )


def test_two_products_never_share_a_name(tmp_path):
    for number, packaging in enumerate(msr.PACKAGINGS):
        msr.write(msr.Scene(rows=40), packaging, tmp_path / "in", number)
    shutil.copy(Granule(scans=8).write(tmp_path / "in"), tmp_path / "in" / "copy.h5")
    with ThreadPoolExecutor(3) as pool:
        outcomes = list(
            ceosgeo.batch.convert(tmp_path / "in", tmp_path / "out", executor=pool, bands=1)
        )
    assert len({each.value for each in outcomes}) == len(os.listdir(tmp_path / "out")) == 6
    with rasterio.open(outcomes[4].value) as src:
        assert src.tags()["PACKAGING"] == "SKINNY"


def test_footprints_come_in_a_fixed_order_with_the_workers_warnings(archive, tmp_path, cli):
    msr.write(msr.Scene(level=1, rows=20), "BIL", archive)
    alone = cli("footprint", archive, "--precision", 3)
    together = cli("footprint", archive, "--precision", 3, "--jobs", 2)
    assert (alone.stdout, alone.stderr) == (together.stdout, together.stderr)
    assert "Warning: MOS-1b" in together.stderr
    features = json.loads(alone.stdout)["features"]
    assert [each["id"] for each in features[:-1]] == IDS
    assert all(x == round(x, 3) for x, _ in features[0]["geometry"]["coordinates"][0])
    cli("footprint", archive, "--precision", 3, "--sequence", "-o", tmp_path / "a.ndjson")
    assert list(map(json.loads, (tmp_path / "a.ndjson").read_text().splitlines())) == features


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_cluster_that_loses_a_worker(archive, tmp_path, cli):
    with local_client(tmp_path, workers=2) as client:
        victim = next(iter(client.run(os.getpid).values()))
        options = {"res": 0.5, "executor": client.get_executor(pure=False)}
        outcomes = []
        for outcome in ceosgeo.batch.convert(archive, tmp_path / "out", **options):
            if not outcomes:
                assert len(list((tmp_path / "out").glob("*.tif"))) < len(IDS)
                os.kill(victim, 9)
            outcomes.append(outcome)
        assert [each.error for each in outcomes] == [None] * len(IDS)
        assert [each.stem for each in sorted((tmp_path / "out").glob("*.tif"))] == IDS
        shown = cli("footprint", archive, "--scheduler", client.scheduler.address)
    assert shown.stdout == cli("footprint", archive).stdout


def test_progress_shows_on_a_terminal_only(archive, tmp_path):
    line = [
        sys.executable,
        "-m",
        "ceosgeo",
        "convert",
        archive,
        tmp_path / "out",
        "--res",
        "0.4",
        "--overwrite",
    ]
    assert subprocess.run(line, cwd=ROOT, capture_output=True, check=True).stderr == b""
    screen, terminal = pty.openpty()
    environment = os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run(
        line, cwd=ROOT, stderr=terminal, stdout=subprocess.DEVNULL, env=environment, check=True
    )
    assert b"/12" in os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("info", "nowhere"), 1, "nowhere: No such file"),
        (("footprint", "nowhere"), 1, "nowhere: No such file"),
        (("footprint", ROOT / "docs"), 1, "holds no product"),
        (("info", ROOT / "LICENSE"), 1, "seems to be a text file"),
        (("convert", "a", "b", "c.tif"), 2, "must be a folder"),
        (("convert", "a", "c.png"), 2, "must end in .tif or .vrt"),
        (("convert", "a", "c.tif", "--co", "LZW"), 2, "NAME=VALUE"),
        (("footprint", "a", "--jobs", 2, "--scheduler", "x"), 2, "not both"),
    ],
)
def test_exit_status_and_message(cli, arguments, status, words):
    result = cli(*arguments, status=status)
    assert (words in result.stderr, result.stdout) == (True, "")


def _cut_image(folder, _):
    os.truncate(next(folder.glob("IMG*")), 50_000)


def _spoil_output(_, out):
    content = bytearray(out.read_bytes())
    content[-3000:-2000] = bytes(1000)
    out.write_bytes(content)


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda folder, _: Geocoded(speckle=1).write(folder.parent), {}),
        (_cut_image, {"allow_partial": True}),
        (_spoil_output, {}),
        (lambda _, out: os.truncate(out, 20_000), {}),
        (lambda *_: None, {"dst_crs": "EPSG:6677"}),
        (lambda *_: None, {"creation_options": {"COMPRESS": "LZW"}}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_rerun_skips_only_what_it_would_write_again(tmp_path, change, options):
    folder = Geocoded().write(tmp_path / "in")

    def run(**options):
        return next(ceosgeo.batch.convert(folder, tmp_path / "out", **options))

    assert [run().skipped, run().skipped] == [False, True]
    change(folder, next((tmp_path / "out").iterdir()))
    assert "exists, but" in str(run(**options).error)
    assert run(overwrite=True, **options).error is None
    assert run(**options).skipped == (change is not _cut_image)


@pytest.mark.parametrize("suffix", ["kml", "shp", "gpkg", "fgb"])
def test_footprints_in_other_vector_formats(tmp_path, cli, suffix):
    import pyogrio.raw

    scenes = [Geocoded(spacing=300), Geocoded(lon=179.95, lat=-16, spacing=300, frame=700)]
    paths, out = [scene.write(tmp_path) for scene in scenes], tmp_path / f"a.{suffix}"
    cli("footprint", *paths, "-o", out)
    about, _, areas, columns = pyogrio.raw.read(out, columns=["id", "Name"])
    names = columns[list(about["fields"]).index("Name" if suffix == "kml" else "id")]
    assert (about["crs"], list(names)) == ("EPSG:4326", [scene.id for scene in scenes])
    for area, scene in zip(shapely.from_wkb(areas), scenes, strict=True):
        assert area.contains(shapely.Point(scene.lon, scene.lat))
        assert 0.1 < area.area < 0.5
    assert "--overwrite" in cli("footprint", paths[0], "-o", out, status=1).stderr
    cli("footprint", paths[0], "-o", out, "--overwrite")
    assert len(pyogrio.raw.read(out, columns=[])[2]) == 1
    assert "ogr2ogr" in cli("footprint", paths[0], "-o", tmp_path / "a.gml", status=2).stderr


def test_python_takes_the_format_as_the_command_spells_it(archive, tmp_path):
    outcomes = list(ceosgeo.batch.convert(archive, tmp_path / "out", suffix="vrt"))
    assert [os.path.basename(outcome.value) for outcome in outcomes] == [f"{id}.vrt" for id in IDS]
