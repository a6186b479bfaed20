import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import ceosgeo
from data_samples.builder.palsar import Geocoded, as_tar, as_zip
from tests.robustness.kinds import DUAL, KINDS, essence


@pytest.fixture
def url_of(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    command = [sys.executable, Path(__file__).with_name("range_server.py"), tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        port = int(server.stdout.readline())
        yield lambda path: f"http://127.0.0.1:{port}/{path.relative_to(tmp_path)}"
        server.terminate()


@pytest.mark.parametrize("kind", ["geocoded", "slc", "BSQ", "SKINNY", "HDF", "dpr"])
@pytest.mark.parametrize("pack", [lambda folder: min(folder.iterdir()), as_zip, as_tar])
def test_a_url_gives_what_the_file_does(tmp_path, url_of, kind, pack):
    path = pack(KINDS[kind](tmp_path / "富士 山"))
    assert essence(url_of(path)) == essence(path)
    product = pickle.loads(pickle.dumps(ceosgeo.identify(url_of(path))))
    assert ceosgeo.identify(product.path).id == product.id


def test_a_folder_and_a_signed_url(tmp_path, url_of):
    folder = DUAL.write(tmp_path)
    expected = essence(folder, dst_crs=4326)
    assert essence(f"{url_of(folder)}/", dst_crs=4326) == expected
    product = ceosgeo.identify(f"{url_of(as_tar(folder))}?token=a/b")
    assert essence(product.path, dst_crs=4326) == expected


@pytest.mark.parametrize("pack", [lambda folder: min(folder.iterdir()), as_tar, as_zip])
def test_the_headers_of_a_large_scene_cost_little(tmp_path, url_of, pack):
    scene = Geocoded(rows=12_800, cols=11_700, spacing=6.25, filled=False, full_leader=True)
    url = url_of(pack(scene.write(tmp_path)))
    assert ceosgeo.info(url)["grids"][0]["crs"].startswith("EPSG:32654")
    assert ceosgeo.footprint(url).centroid.x == pytest.approx(scene.lon, abs=0.01)
    assert sum(map(int, (tmp_path / "sent.log").read_text().split())) < 500_000
    for each in tmp_path.glob("*.tar"):
        each.unlink()


@pytest.mark.parametrize(
    ("ending", "error", "words"),
    [
        (".gone", FileNotFoundError, "404"),
        ("?expired", PermissionError, "403"),
        ("?whole", OSError, "range requests"),
        ("?cut", OSError, "request failed"),
        ("?login", ceosgeo.DamagedProductError, "login page"),
    ],
)
def test_servers_that_do_not_deliver(tmp_path, url_of, cli, ending, error, words):
    url = url_of(as_tar(DUAL.write(tmp_path))) + ending
    with pytest.raises(error, match=words):
        ceosgeo.identify(url)
    assert url in cli("info", url, status=1).stderr
