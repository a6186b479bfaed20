"""What an editor and a type checker see of the public functions, and their examples."""

import doctest
import inspect
import re
import subprocess
import sys
from dataclasses import fields
from importlib.util import find_spec

import pytest

import ceosgeo
from ceosgeo.options.request import OPTIONS, GridOptions, PixelOptions, Request
from tests.ground import ROOT

SCRIPT = """
from pathlib import Path

import numpy as np
import pyproj
import shapely

import ceosgeo

path = Path("scene.zip")
product = ceosgeo.identify(path)
ceosgeo.open(path, "sigma0_db", dst_crs="EPSG:4326", res=0.01, bands=["HH", "HV"])
ceosgeo.open(product, dst_crs=4326, res=(0.1, 0.2), bounds=[138, 35.0, 139, 36], bands=1)
ceosgeo.open(path, dst_crs=pyproj.CRS(4326), res=np.float32(1), bands=range(1, 3), clip=None)
ceosgeo.open(path, height=np.arange(0, 8000, 500), clip=shapely.box(0, 0, 1, 1))
ceosgeo.open(path, clip=(138, 35, 139, 36.5), like=Path("a.tif"), allow_partial=True)
ceosgeo.vsi_path(path, bands="100-120", height="2000,8000", bounds="1 2 3 4", clip=product)
ceosgeo.convert(path, "a.tif", dem=[Path("a.tif"), "b.tif"], geoid="egm96", image_height=0)
ceosgeo.convert(path, "a.tif", creation_options={"LEVEL": 9}, resampling="average", overwrite=True)
ceosgeo.quicklook(path, "a.png", speckle="lee", speckle_size=5, dem="copernicus", size=512)
ceosgeo.open(path, dst_csr="EPSG:4326")  # wrong
ceosgeo.convert(path, "a.tif", resolution=10)  # wrong
ceosgeo.quicklook(path, "a.png", speckle_size=2.5)  # wrong
ceosgeo.vsi_path(path, bounds=4)  # wrong
ceosgeo.mosaic([path], "a.tif", method="mean", dst_crs=4326)
ceosgeo.mosaic([path], "a.tif", dst_csr=4326)  # wrong
ceosgeo.stack([path], dst_csr=4326)  # wrong
ceosgeo.sample([path], (138, 35), res=10)  # wrong
ceosgeo.aggregate([path], by=["rain_type"], threshold=0, bins=[0, 1], res=1, height=2000, bands=1)
ceosgeo.aggregate([path], resampling="average")  # wrong
"""


@pytest.mark.skipif(not find_spec("mypy"), reason="mypy is not installed (the extra lint)")
def test_mypy_rejects_only_the_wrong_calls(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT)
    # From the root, the project's own cache and settings serve.
    line = [sys.executable, "-m", "mypy", script]
    output = subprocess.run(line, cwd=ROOT, capture_output=True, text=True).stdout
    rejected = {int(number) for number in re.findall(r"script\.py:(\d+): error", output)}
    lines = enumerate(SCRIPT.splitlines(), start=1)
    assert rejected == {number for number, text in lines if text.endswith("# wrong")}, output
    assert 'Unexpected keyword argument "dst_csr"' in output


def test_the_groups_of_options_agree_with_their_declarations():
    assert [field.name for field in fields(Request)] == ["layer", *OPTIONS]
    of_grid = {name for name, option in OPTIONS.items() if option.is_of_grid}
    assert set(GridOptions.__annotations__) == of_grid - {"resampling"}
    assert set(PixelOptions.__annotations__) == set(OPTIONS) - of_grid - {"bands"}


def public_docstrings():
    """Collect the docstring of each public function, class, method and property."""
    members = {name: getattr(ceosgeo, name) for name in ceosgeo.__all__}
    batch = members.pop("batch")
    members |= {f"batch.{name}": getattr(batch, name) for name in batch.__all__}
    for name, member in list(members.items()):
        if inspect.isclass(member):
            for attribute, value in inspect.getmembers(member):
                if not attribute.startswith("_"):
                    members[f"{name}.{attribute}"] = value
    return {name: inspect.getdoc(member) or "" for name, member in members.items()}


DOCSTRINGS = public_docstrings()


@pytest.mark.parametrize("name", [name for name, text in DOCSTRINGS.items() if ">>>" in text])
def test_the_example_of_a_docstring_runs(name, tmp_path, monkeypatch):
    (tmp_path / "data_samples").symlink_to(ROOT / "data_samples")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        DOCSTRINGS[name], {"ceosgeo": ceosgeo}, name, None, 0
    )
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)


@pytest.mark.parametrize(
    "name",
    [
        *("open", "vsi_path", "convert", "footprint", "info", "quicklook", "identify", "find"),
        *("mosaic", "stack", "write_stack", "sample", "batch.convert", "batch.footprints"),
        *("batch.write_features", "aggregate", "write_aggregate"),
    ],
)
def test_a_docstring_is_complete(name):
    for heading in ("Args:", "Returns:", "Raises:", ">>>"):
        assert heading in DOCSTRINGS[name]
