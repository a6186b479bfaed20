import os
import re
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.palsar import Geocoded, as_tar, as_zip
from tests.ground import ROOT
from tests.robustness.kinds import DUAL, KINDS, SMALL

pytestmark = pytest.mark.filterwarnings("ignore:.*approximate")
PAGE = b"<!DOCTYPE html><html><body>Sign in</body></html>"
IMAGES = {"geocoded": "IMG-HH*", "slc": "IMG*", "raw": "IMG*", "BSQ": "IMGY_01*", "BIL": "IMGY*"}
IMAGES["SKINNY"] = "IMGY_01*"
HEADERS = {"geocoded": "LED*", "BIL": "LEAD*", "SKINNY": "HEAD*", "HDF": "MSR2"}


def one(folder, pattern):
    return next(folder.glob(pattern))


@pytest.mark.parametrize(("kind", "pattern"), IMAGES.items())
def test_a_download_cut_short(tmp_path, cli, kind, pattern):
    folder = KINDS[kind](tmp_path)
    with ceosgeo.open(folder) as src:
        whole = src.read(1, masked=True)
    os.truncate(image := one(folder, pattern), image.stat().st_size // 2 + 7)
    words = rf"{image.name}: the image is cut short: (\d+) of {len(whole)} lines are there"
    with pytest.raises(ceosgeo.DamagedProductError, match=words) as caught:
        ceosgeo.open(folder)
    present = int(str(caught.value).split("short: ")[1].split()[0])
    assert abs(present - len(whole) / 2) <= 2
    whole[present:] = np.ma.masked
    assert "are nodata" in cli("convert", folder, tmp_path / "a.tif", "--allow-partial").stderr
    with pytest.warns(ceosgeo.ProductWarning, match=words):
        src = ceosgeo.open(folder, allow_partial=True)
    with src, rasterio.open(tmp_path / "a.tif") as saved:
        for found in (
            src.read(1, masked=True),
            src.read(1, masked=True, out_shape=src.shape),
            saved.read(1, masked=True),
        ):
            assert np.array_equal(found.mask, whole.mask)
            assert np.array_equal(found.compressed(), whole.compressed())


@pytest.mark.parametrize(("kind", "pattern"), [*HEADERS.items(), *IMAGES.items()])
@pytest.mark.parametrize(("content", "words"), [(b"", "empty|0 of 60 lines"), (PAGE, "login page")])
def test_a_file_that_is_empty_or_a_login_page(tmp_path, kind, pattern, content, words):
    (file := one(folder := KINDS[kind](tmp_path), pattern)).write_bytes(content)
    with pytest.raises(ceosgeo.DamagedProductError, match=f"{file.name}.*({words})"):
        ceosgeo.open(folder)


@pytest.mark.parametrize(("content", "words"), [(b"", "empty"), (PAGE, "login page")])
@pytest.mark.parametrize("name", ["GPMCOR_KUR_1403082209.h5", "ALPSRP180450680-H1.5GUA.zip"])
def test_a_download_that_is_empty_or_a_login_page(tmp_path, cli, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ceosgeo.CeosgeoError, match=f"{name}.*{words}"):
        ceosgeo.open(tmp_path / name)
    KINDS["dpr"](tmp_path)
    assert name in cli("footprint", tmp_path, status=1).stderr


@pytest.mark.parametrize(("kind", "second"), [("geocoded", 720), ("BIL", 2160)])
@pytest.mark.parametrize(
    ("length", "words"), [(0, "a length of 0"), (2**31, "2,147,483,648 bytes")]
)
def test_a_record_length_of_zero_or_beyond_the_file(tmp_path, kind, second, length, words):
    with one(folder := KINDS[kind](tmp_path), HEADERS[kind]).open("r+b") as leader:
        leader.seek(second + 8)
        leader.write(length.to_bytes(4, "big"))
    with pytest.raises(ceosgeo.DamagedProductError, match=f"record 2 at byte {second:,}.*{words}"):
        ceosgeo.identify(folder)


@pytest.mark.parametrize(
    ("other", "words"),
    [({"rows": 61}, "61 lines of 50 pixels"), ({"time": DUAL.at(86400 * 46)}, "of another scene")],
)
def test_an_image_under_another_scenes_leader(tmp_path, other, words):
    stranger = Geocoded(**{**SMALL, "frame": 1, **other}).write(tmp_path)
    one(stranger, "IMG*").replace(one(folder := DUAL.write(tmp_path), "IMG-HH*"))
    with pytest.raises(ceosgeo.DamagedProductError, match=words):
        ceosgeo.open(folder)


def test_an_image_of_the_next_frame_warns(tmp_path):
    stranger = Geocoded(frame=1, lat=35.9, **SMALL).write(tmp_path)
    one(stranger, "IMG*").replace(one(folder := DUAL.write(tmp_path), "IMG-HH*"))
    with pytest.warns(ceosgeo.GeolocationWarning, match="line headers by 55,"):
        ceosgeo.footprint(folder)


@pytest.mark.parametrize(
    "make",
    [
        lambda parent: as_zip(DUAL.write(parent)),
        lambda parent: as_tar(DUAL.write(parent)),
        lambda parent: one(KINDS["dpr"](parent), "*"),
        lambda parent: one(KINDS["HDF"](parent), "*"),
    ],
    ids=["zip", "tar", "HDF5", "HDF4"],
)
def test_a_container_cut_short(tmp_path, make):
    os.truncate(path := make(tmp_path), path.stat().st_size // 2)
    with pytest.raises(ceosgeo.DamagedProductError, match=f"{path.name}.*cut short"):
        ceosgeo.open(path)


@pytest.mark.parametrize("options", [{}, {"dst_crs": 4326}])
def test_a_corrupt_zip_member_never_reads_as_data(tmp_path, options):
    path = as_zip(Geocoded(rows=900, cols=900).write(tmp_path))
    with path.open("r+b") as archive:
        archive.seek(500_000)
        archive.write(b"\x55" * 4)
    with pytest.raises(ceosgeo.DamagedProductError, match=r"corrupt|could not be read"):
        ceosgeo.convert(path, tmp_path / "a.tif", **options)
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("suffix", ["D", "L"])
def test_real_radarsat_is_refused_by_name(real, suffix):
    with pytest.raises(ceosgeo.UnknownProductError, match="RADARSAT-1"):
        ceosgeo.open(real(f"other/*.{suffix}"))


@pytest.mark.parametrize(
    ("inner", "mission"),
    [(b"ERS2.SAR.PRILEAD", "ERS"), (b"JERS1.SAR.SLC   ", "JERS-1"), (b"STRIXA SARL     ", "StriX")],
)
def test_other_missions_are_refused_by_name(tmp_path, inner, mission):
    data = one(Geocoded(maker="ESA").write(tmp_path), "LED*").read_bytes()
    (tmp_path / "x").mkdir()
    (tmp_path / "x" / "LEA_01.001").write_bytes(data[:48] + inner + data[64:])
    with pytest.raises(ceosgeo.UnknownProductError, match=f"CEOS file of {mission}"):
        ceosgeo.open(tmp_path / "x")


def test_nothing_is_replaced_unasked(tmp_path, cli):
    archive = as_zip(DUAL.write(tmp_path)).rename(tmp_path / "scene.tif")
    content = archive.read_bytes()
    (out := tmp_path / "a.tif").write_text("mine")
    (stale := tmp_path / "a.tif.ovr").write_text("of the old file")
    assert "--overwrite" in cli("convert", archive, out, status=1).stderr
    assert "--overwrite" in cli("footprint", archive, "-o", out, status=1).stderr
    assert out.read_text() == "mine"
    cli("convert", archive, out, "--overwrite")
    assert (out.read_bytes()[:2], stale.exists()) == (b"II", False)
    (tmp_path / "link.tif").symlink_to(archive)
    for own in (archive, tmp_path / "link.tif"):
        assert "own files" in cli("convert", archive, own, "--overwrite", status=2).stderr
        assert "own files" in cli("footprint", archive, "-o", own, "--overwrite", status=2).stderr
    assert archive.read_bytes() == content


def command(*arguments, **options):
    line = [sys.executable, "-m", "ceosgeo", *map(str, arguments)]
    return subprocess.Popen(line, stderr=subprocess.PIPE, text=True, cwd=ROOT, **options)


@pytest.mark.parametrize(
    "room", [100_000, 2_300_000, 2_660_000], ids=["staging", "midway", "at the end"]
)
def test_a_full_disk_leaves_the_old_file(tmp_path, room):
    folder = Geocoded(rows=1024, cols=1024).write(tmp_path)
    (out := tmp_path / "a.tif").write_text("old")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room - 50_000, room - 50_000))

    with command(
        "convert", folder, out, "--overwrite", "--co", "COMPRESS=NONE", preexec_fn=limit
    ) as run:
        assert re.search(f"{out}: (File too large|.*is the disk full)", run.communicate()[1])
    assert (run.returncode, out.read_text()) == (1, "old")
    assert sorted(os.listdir(tmp_path)) == [folder.name, "a.tif"]


def test_the_next_run_removes_what_a_killed_one_left(tmp_path):
    folder, out = Geocoded().write(tmp_path), tmp_path / "a.tif"
    with command("convert", folder, out, "--res", 0.05) as run:
        while run.poll() is None and not list(tmp_path.glob(".ceosgeo-*")):
            time.sleep(0.01)
        time.sleep(2)  # Into the work on the tiles, which would take a minute.
        run.kill()
    assert (out.exists(), len(list(tmp_path.glob(".ceosgeo-*")))) == (False, 1)
    ceosgeo.convert(folder, out)
    assert sorted(os.listdir(tmp_path)) == [folder.name, "a.tif"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_the_old_file(tmp_path, number):
    folder = Geocoded().write(tmp_path)
    (out := tmp_path / "a.tif").write_text("old")
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with command("convert", folder, out, "--overwrite", "--res", 0.05, **options) as run:
        while run.poll() is None and not list(tmp_path.glob(".ceosgeo-*")):
            time.sleep(0.01)
        time.sleep(2)  # Into the work on the tiles, which would take a minute.
        run.send_signal(number)
        assert "Traceback" not in run.communicate()[1]
    assert (run.returncode, out.read_text()) == (1, "old")
    assert sorted(os.listdir(tmp_path)) == [folder.name, "a.tif"]
