import json
import os
import pickle
import threading
import time
from itertools import count

import numpy as np
import pytest
import rasterio

import ceosgeo
from ceosgeo.ceos import lines
from ceosgeo.sources.remote import ranged_file
from ceosgeo.util import cache
from data_samples.builder.palsar import Geocoded, Raw, Slc, as_tar, as_zip
from tests.ground import holds, metres
from tests.robustness.kinds import DUAL, KINDS, essence

LARGE = Geocoded(rows=1500, cols=1400)
approximate = pytest.mark.filterwarnings("ignore:.*is approximate:ceosgeo.GeolocationWarning")


def first_file(folder):
    return min(folder.iterdir())


def size_of(path):
    return sum(each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path]))


@pytest.mark.parametrize("kind", ["geocoded", "slc", "raw", "BSQ", "SKINNY", "HDF", "dpr"])
@pytest.mark.parametrize("pack", [first_file, as_zip, as_tar])
def test_a_url_gives_what_the_file_does(tmp_path, server, kind, pack):
    path = pack(KINDS[kind](tmp_path / "富士 山"))
    product = pickle.loads(pickle.dumps(ceosgeo.identify(server.url(path))))
    assert essence(product) == essence(path)
    assert ceosgeo.identify(product.path).id == product.id


def test_a_folder_and_a_signed_url(tmp_path, server):
    folder = DUAL.write(tmp_path)
    expected = essence(folder, dst_crs=4326)
    server.hook = lambda s: (s.command == "HEAD" or not s.path.endswith("?t=a/b")) and s.reply(403)
    assert essence(f"{server.url(folder)}/?t=a/b", dst_crs=4326) == expected
    url = server.url(as_tar(folder))
    product = ceosgeo.identify(f"{url}?t=a/b")
    assert essence(product.path, dst_crs=4326) == expected
    as_once_written = f"{url}?t=a/b{product.shown_path.removeprefix(url)}"
    assert ceosgeo.identify(as_once_written).path == product.path
    assert len({client for *_, client in server.asked}) < len(server.asked) / 2


@pytest.mark.parametrize("pack", [first_file, as_tar, as_zip])
def test_the_headers_of_a_large_scene_cost_little(tmp_path, server, pack):
    scene = Geocoded(rows=12_800, cols=11_700, spacing=6.25, filled=False, full_leader=True)
    product = ceosgeo.identify(server.url(pack(scene.write(tmp_path))))
    assert ceosgeo.info(product)["grids"][0]["crs"].startswith("EPSG:32654")
    assert product.footprint.centroid.x == pytest.approx(scene.lon, abs=0.01)
    assert sum(server.sent) < 500_000
    for each in tmp_path.glob("*.tar"):
        each.unlink()


@approximate
def test_level_1_0_is_identified_cheaply_and_converted_in_one_pass(tmp_path, server, monkeypatch):
    monkeypatch.setattr(cache._budget, "most_bytes", 2**20)
    folder = Raw(rows=1200, samples=3000, missing=(777,)).write(tmp_path)
    product = ceosgeo.identify(f"{server.url(folder)}/")
    assert sum(server.sent) < 0.05 * size_of(folder)
    ceosgeo.convert(product, tmp_path / "a.tif")
    assert sum(server.sent) < 1.05 * size_of(folder)
    assert "1 lines are flagged as missing" in product.notes[-1]
    with rasterio.open(tmp_path / "a.tif") as src:
        expected = ceosgeo.identify(folder).layers["signal"].read()
        assert np.array_equal(src.read(), expected, equal_nan=True)


@approximate
@pytest.mark.parametrize("settings", [{"change_at": 1234, "calibration": (30, 20)}, {"mode": "W"}])
def test_the_footprint_of_level_1_0_takes_few_lines(tmp_path, server, settings):
    scene = Raw(rows=3000, samples=2000, burst=300, missing=(777,), **settings)
    folder = scene.write(tmp_path)
    area = ceosgeo.footprint(f"{server.url(folder)}/")
    assert sum(server.sent) < 0.05 * size_of(folder)
    rows = np.arange(31, 2979)[:, None]
    assert holds(area, *scene.lonlat(rows, np.array([1, 1960]))).all()
    assert not holds(area, *scene.lonlat(np.array([100, 1000, 1900, 2800]), -5)).any()
    assert area == ceosgeo.footprint(as_zip(folder))


@approximate
@pytest.mark.parametrize("pack", [first_file, as_tar])
@pytest.mark.parametrize("settings", [{"change_at": 1234, "calibration": (30, 20)}, {"mode": "W"}])
def test_reports_on_level_1_0_take_few_lines(tmp_path, server, cli, settings, pack):
    folder = Raw(rows=3000, samples=2000, burst=300, **settings).write(tmp_path)
    size, url = size_of(folder), server.url(path := pack(folder))
    for command in (
        ["info"],
        ["footprint"],
        ["footprint", "--stac"],
        ["find", "--intersects", "130,30,150,40"],
    ):
        server.sent.clear()
        cli(*command, url)
        assert sum(server.sent) < 0.06 * size, command
    remote, local = (ceosgeo.info(source)["grids"][0] for source in (url, path))
    assert remote["shape"] == local["shape"]
    assert metres(remote["lonlat"]["centre"], local["lonlat"]["centre"]) < 5


def test_like_takes_a_url_through_the_same_client(tmp_path, server):
    ceosgeo.convert(path := DUAL.write(tmp_path), tmp_path / "a.tif", dst_crs=4326)
    (tmp_path / "b.tif").write_text("no raster")
    url = f"{server.origin}/a.tif?token=SECRET"
    server.hook = lambda s: s.command == "HEAD" and s.reply(403)
    with ceosgeo.open(path, like=url) as src, rasterio.open(tmp_path / "a.tif") as like:
        assert (src.transform, src.shape) == (like.transform, like.shape)
    assert {headers["User-Agent"] for _, headers, _ in server.asked} == {"ceosgeo"}
    for name, error in (("b.tif", ceosgeo.OptionError), ("c.tif", FileNotFoundError)):
        with pytest.raises(error, match=name) as raised:
            ceosgeo.open(path, like=url.replace("a.tif", name))
        assert "SECRET" not in str(raised.value)


@pytest.mark.parametrize("burst", [300, 97])
def test_every_burst_is_found_from_few_lines(tmp_path, server, burst):
    size = {"rows": 3000, "cols": 1500, "filled": False}
    scene = Slc(satellite="ALOS-2", mode="WBD", beams=("B1",), burst=burst, **size)
    folder = scene.write(tmp_path)
    product = ceosgeo.identify(f"{server.url(folder)}/")
    assert product.footprint == ceosgeo.footprint(folder)
    assert sum(server.sent) < 0.05 * size_of(folder)
    rows = np.arange(3000)
    assert metres(product.layers["slc"].geolocation.lonlat(rows, 99), scene.lonlat(rows, 99)) < 1


@pytest.mark.parametrize("pack", [as_tar, as_zip])
def test_a_conversion_fetches_each_byte_once(tmp_path, server, pack):
    path = pack(LARGE.write(tmp_path))
    ceosgeo.convert(server.url(path), tmp_path / "a.tif", dst_crs=4326)
    assert sum(server.sent) < 1.02 * size_of(path)
    with rasterio.open(tmp_path / "a.tif") as ours, ceosgeo.open(path, dst_crs=4326) as src:
        assert (ours.read() == src.read()).all()


@pytest.mark.parametrize("pack", [first_file, as_zip])
def test_four_bands_share_the_read_ahead(tmp_path, server, monkeypatch, pack):
    """The cache and the read-ahead are a sixteenth of their true size, as the images are."""
    monkeypatch.setattr(cache._budget, "most_bytes", 40 * 2**20)
    monkeypatch.setattr(ranged_file, "_MOST_AHEAD", ranged_file._MOST_AHEAD // 16)
    monkeypatch.setattr(ranged_file, "_PIECE", ranged_file._PIECE // 16)
    monkeypatch.setattr(lines, "_CHUNK_BYTES", lines._CHUNK_BYTES // 16)
    scene = Geocoded(rows=9000, cols=600, rotated=True, polarisations=("HH", "HV", "VH", "VV"))
    path = pack(folder := scene.write(tmp_path))
    ceosgeo.convert(server.url(path), tmp_path / "a.tif")
    assert sum(server.sent) < 1.05 * size_of(path if pack is as_zip else folder)
    with rasterio.open(tmp_path / "a.tif") as src:
        assert (src.read(4) == scene.counts("VV")).all()


@pytest.mark.parametrize("pack", [first_file, as_zip])
def test_a_footprint_waits_for_few_round_trips(tmp_path, server, pack):
    url = server.url(pack(Geocoded(rows=900, full_leader=True).write(tmp_path)))
    ceosgeo.footprint(url)
    waiting, rounds, lock = [], count(), threading.Lock()

    def gather(_):
        """Hold requests back, and answer together all that came in the meantime."""
        with lock:
            if is_first := not waiting:
                waiting.append(threading.Event())
            gate = waiting[0]
        if is_first:
            next(rounds)
            time.sleep(0.5)
            with lock:
                waiting.pop().set()
        gate.wait()

    server.hook = gather
    ceosgeo.footprint(url)
    assert next(rounds) <= 4


@pytest.mark.parametrize(
    ("hook", "error", "words"),
    [
        (lambda s: s.reply(404), FileNotFoundError, "404"),
        (lambda s: s.reply(403), PermissionError, "403.*expired.*netrc"),
        (lambda s: s.reply(401), PermissionError, "401.*machine 127.0.0.1"),
        (lambda s: s.reply(503), ConnectionError, "503.*tried 7 times"),
        (lambda s: s.reply(429, Retry_After=3600), ConnectionError, "429.*wait of 3600 s"),
        (lambda s: s.reply(200, bytes(10**5)), OSError, "range requests"),
        (lambda s: s.send_file(cut=True), ConnectionError, "request failed"),
        (lambda s: s.reply(302, Location=s.path), PermissionError, "circle"),
        (lambda s: s.reply(200, b"<html>Sign in"), ceosgeo.DamagedProductError, "login page"),
    ],
)
def test_servers_that_do_not_deliver(tmp_path, server, cli, hook, error, words):
    url, server.hook = server.url(as_tar(DUAL.write(tmp_path))), hook
    with pytest.raises(error, match=words):
        ceosgeo.identify(f"{url}?sig=SECRET")
    said = cli("info", f"{url}?sig=SECRET", status=1).stderr
    assert url in said
    assert "SECRET" not in said


@pytest.mark.parametrize("kind", ["zip", "folder", "dpr"])
def test_an_outage_at_any_point_is_an_oserror_and_leaves_nothing(tmp_path, server, kind):
    folder = KINDS["dpr"](tmp_path) if kind == "dpr" else Geocoded(rows=600).write(tmp_path)
    url = server.url(as_zip(folder) if kind == "zip" else first_file(folder))
    ceosgeo.convert(url, tmp_path / "a.tif", dst_crs=4326)
    for good in range(len(server.asked) - 1):
        served = count()
        server.hook = lambda s, good=good, served=served: next(served) >= good and s.reply(503)
        with pytest.raises(ConnectionError, match="503"):
            ceosgeo.convert(url, tmp_path / "b.tif", dst_crs=4326, allow_partial=True)
        assert not [*tmp_path.glob("b.tif"), *tmp_path.glob(".ceosgeo*")]


def test_passing_failures_are_retried_after_the_wait_asked_for(tmp_path, server):
    path, start, turn = as_tar(LARGE.write(tmp_path)), time.monotonic(), count()

    def flaky(s):
        if (n := next(turn)) == 0:
            return s.reply(429, Retry_After=1)
        if time.monotonic() - start < 1:
            return s.reply(400)
        return s.send_file(cut=True) if n % 4 == 0 else n % 4 == 2 and s.reply(502)

    server.hook = flaky
    assert essence(server.url(path)) == essence(path)


def test_a_file_that_changes_is_an_error_and_is_converted_afresh(tmp_path, server):
    path = as_tar(LARGE.write(tmp_path))
    url, out = server.url(path), tmp_path / "out"
    assert [e.skipped for _ in "12" for e in ceosgeo.batch.convert(url, out)] == [False, True]
    with ceosgeo.open(url) as src:
        os.utime(path, (1, 1))
        with pytest.raises(OSError, match="changed"):
            src.read()
    assert "other or incomplete files" in str(next(ceosgeo.batch.convert(url, out)).error)


def test_no_secret_is_printed_or_written(tmp_path, server, cli):
    path, out = as_zip(DUAL.write(tmp_path)), tmp_path / "out"
    url = server.url(path).replace("//", "//me:SECRET@") + "?token=SECRET"
    item = cli("footprint", url, "--stac", "--sequence").output
    assert json.loads(item)["assets"]["data"]["href"] == server.url(path)
    texts = [item, repr(ceosgeo.identify(url)), repr(list(ceosgeo.batch.footprints(url)))]
    texts += [cli(*each, url).output for each in (["info"], ["info", "--json"], ["footprint"])]
    texts += [cli("convert", url, out, "--format", each).output for each in ("tif", "vrt")]
    texts += [cli("info", url.replace(".zip", ".zip/none"), status=1).output]
    texts += [each.read_bytes().decode("latin-1") for each in out.iterdir()]
    assert not [text for text in texts if "SECRET" in text or "vsicurl" in text]
    server.hook = lambda s: s.reply(500)
    with rasterio.open(next(out.glob("*A.vrt"))) as saved, ceosgeo.open(path) as src:
        assert (saved.read() == src.read()).all()


def test_a_vrt_of_a_public_url_outlives_the_server(tmp_path, server):
    ceosgeo.convert(server.url(as_tar(DUAL.write(tmp_path))), tmp_path / "a.vrt")
    server.hook = lambda s: s.reply(500)
    with rasterio.open(tmp_path / "a.vrt") as saved:
        assert (saved.read(2) == DUAL.counts("HV")).all()


@pytest.mark.parametrize("name", ["a.tif", "a.vrt"])
def test_a_remote_conversion_finds_a_damaged_last_line(tmp_path, server, name):
    folder = Geocoded(rows=600).write(tmp_path)
    image = next(folder.glob("IMG*"))
    data = image.read_bytes()
    line = (len(data) - 720) // 600
    image.write_bytes(data[:-line] + bytes(line))
    with pytest.raises(ceosgeo.DamagedProductError, match="line 600"):
        ceosgeo.convert(server.url(image), tmp_path / name)
    assert not (tmp_path / name).exists()


def test_thirty_conversions_of_a_remote_zip_give_the_true_pixels(tmp_path, server):
    scene = Geocoded(rows=2100, cols=300, rotated=True, polarisations=("HH", "HV"))
    url = server.url(as_zip(scene.write(tmp_path)))
    expected = np.stack([scene.counts(each) for each in scene.polarisations])
    for _ in range(30):
        ceosgeo.convert(url, tmp_path / "a.tif", overwrite=True)
        with rasterio.open(tmp_path / "a.tif") as src:
            assert np.array_equal(src.read(), expected)
