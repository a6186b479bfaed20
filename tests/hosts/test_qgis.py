import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, Slc, as_zip
from tests.ground import ROOT

QGIS_PYTHON = "/usr/bin/python3"


@pytest.fixture
def qgis(tmp_path):
    probe = [QGIS_PYTHON, "-c", "import qgis"]
    if not os.path.exists(QGIS_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("QGIS's Python is not installed (python3-qgis)")
    subprocess.run(["make", "-s", "qgis", f"DIST={tmp_path}"], cwd=ROOT, check=True)

    def run(layer, *paths, installed=True):
        path = f"{Path(sys.executable).parent}:/usr/bin" if installed else "/usr/bin"
        environment = {"QT_QPA_PLATFORM": "offscreen", "PATH": path, "HOME": str(tmp_path)}
        script = Path(__file__).with_name("drive_qgis.py")
        line = [QGIS_PYTHON, script, tmp_path / "ceosgeo_qgis.zip", tmp_path, layer, *paths]
        done = subprocess.run(line, env=environment, capture_output=True, text=True, timeout=200)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    return run


def test_each_sensor_appears_in_the_right_place(qgis, tmp_path):
    dual = Geocoded(polarisations=("HH", "HV"), spacing=300)
    slc, scene, granule = Slc(prf=30.0, sampling_rate=0.6), msr.Scene(rows=120), Granule()
    places = {
        as_zip(dual.write(tmp_path)): dual.lonlat(*dual.imaged_corners),
        slc.write(tmp_path): slc.lonlat(np.array([0, 0, 299, 299]), np.array([0, 199, 0, 199])),
        msr.write(scene, "SKINNY", tmp_path) / "HEAD.DAT": scene.lonlat(*np.nonzero(scene.imaged)),
        granule.write(tmp_path): granule.lonlat("FS"),
    }
    (stranger := tmp_path / "roads.geojson").write_text("{}")
    report = qgis("noisePower", *places, stranger)
    assert [each["taken"] for each in report["drops"]] == [True] * 4 + [False]
    assert (report["footprints"], report["messages"], report["unloaded"]) == ([dual.id], [], True)
    for number, (lon, lat) in enumerate(places.values()):
        west, south, east, north = report["drops"][number]["view"]
        picture = np.array(Image.open(tmp_path / f"{number}.png"))
        rows, cols = np.nonzero(picture[..., 3])
        seen = (west + cols * (east - west) / 400, north - rows * (north - south) / 400)
        for found, truth in zip(seen, (lon, lat), strict=True):
            within = 0.012 * (east - west)
            assert (found.min(), found.max()) == pytest.approx(
                (truth.min(), truth.max()), abs=within
            )
        assert picture[rows, cols, 1].std() > 30


def test_it_says_when_the_command_is_missing_or_fails(qgis, tmp_path):
    folder = Geocoded().write(tmp_path)
    assert "command was not found" in qgis("", folder, installed=False)["messages"][0]
    next(folder.glob("LED*")).unlink()
    assert "its leader file" in qgis("", folder)["messages"][0]
