"""What QGIS is told of our options and names, which it cannot import."""

import json
import re
import subprocess
import sys

import pytest

from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded
from tests.ground import ROOT

DECLARED = (ROOT / "plugins/ceosgeo_qgis/declared.json").read_text()
NAMES = re.compile(json.loads(DECLARED)["product_names"], re.IGNORECASE)


def test_it_is_up_to_date():
    line = [sys.executable, ROOT / "tools/declare_for_qgis.py"]
    assert subprocess.check_output(line, text=True) == DECLARED, "run `make declared`"


@pytest.mark.parametrize("satellite", ["ALOS", "ALOS-2", "ALOS-4"])
def test_a_drop_is_known_by_name(tmp_path, satellite):
    folder = Geocoded(satellite=satellite, rows=20, cols=20).write(tmp_path)
    ours = [*(file.name for file in folder.glob("[ILV]*")), Granule().name, "IMGY_01.DAT"]
    assert len(ours) == 5
    assert all(map(NAMES.fullmatch, ours))
    assert not any(NAMES.fullmatch(f"{name}.tif") for name in (*ours, folder.name))
