"""Choosing products by their properties."""

import csv
import io
import json

import numpy as np
import pytest
import rasterio
import xarray as xr

import ceosgeo
from tests.collection.scenes import even, raining

SMALL = {"rows": 40, "cols": 40}
#: On the same ground, oldest first. Their sigma nought tells them apart.
SCENES = {
    "single": even(-5, day=0, **SMALL),
    "dual": even(-10, day=1, polarisations=("HH", "HV"), **SMALL),
    "down": even(-15, day=2, heading=192, frame=2900, **SMALL),
}
DOWN = SCENES["down"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    for scene in SCENES.values():
        scene.write(folder)
    raining(folder, 1, scans=8, phase=150)
    return folder


def found(archive, where):
    names = {scene.id: name for name, scene in SCENES.items()}
    return [names.get(product.id, "rain") for product in ceosgeo.find(archive, where=where)]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"direction": "DESCENDING"}, ["down", "rain"]),
        ({"Mode": ["fbd", "PLR"]}, ["dual"]),
        ({"mode": "FBS", "direction": "ascending"}, ["single"]),
        ({"polarisations": "hv+hh"}, ["dual"]),
        ({"orbit": [12000, "12002"]}, ["single", "down"]),
        ({"frame": "600-700"}, ["single", "dual"]),
        ({"version": "07a", "algorithm": "2aku"}, ["rain"]),
        ({"look": "left"}, []),
        ({"mode": None}, []),
    ],
)
def test_find(archive, where, expected):
    assert found(archive, where) == expected


def test_a_wrong_key_or_value_is_named(archive, cli):
    with pytest.raises(ceosgeo.OptionError, match=r"no key 'path'.*direction.*track"):
        ceosgeo.find(archive, where={"path": 3})
    with pytest.raises(ceosgeo.OptionError, match="ascending or descending, not 'up'"):
        ceosgeo.find(archive, where={"direction": "up"})
    assert "no key 'path'" in cli("find", archive, "--where", "path=3", status=2).stderr
    assert "no match" in cli("find", archive, "--where", "look=left", status=1).stderr


def test_a_search_reads_no_pixel(archive, monkeypatch):
    def refuse(*_):
        raise AssertionError("pixels were read")

    for product in ceosgeo.find(archive):
        reader = type(next(iter(product.layers.values())).pixels)
        monkeypatch.setattr(reader, "read", refuse)
        monkeypatch.setattr(reader, "held_open", refuse)
    assert found(archive, {"direction": "descending"}) == ["down", "rain"]


def test_the_batches(archive, tmp_path):
    where = {"frame": 2900}
    (outcome,) = ceosgeo.batch.footprints(archive, where=where)
    assert outcome.value["id"] == DOWN.id
    assert not any(made.error for made in ceosgeo.batch.convert(archive, tmp_path, where=where))
    assert [path.stem for path in tmp_path.iterdir()] == [DOWN.id]


def test_each_command(archive, cli, tmp_path):
    where = ("--where", "direction=Descending", "--where", "mode=PLR,fbs")
    layer = ("--layer", "sigma0_db")
    (line,) = cli("find", archive, *where).stdout.splitlines()
    assert DOWN.id in line
    features = json.loads(cli("footprint", archive, *where).stdout)["features"]
    assert [feature["id"] for feature in features] == [DOWN.id]
    for command in ("convert", "mosaic"):
        cli(command, archive, tmp_path / f"{command}.tif", *layer, *where)
        with rasterio.open(tmp_path / f"{command}.tif") as src:
            assert np.nanmedian(src.read()) == pytest.approx(-15, abs=0.01)
    cli("stack", archive, tmp_path / "cube.nc", *layer, *where)
    with xr.open_dataset(tmp_path / "cube.nc") as cube:
        assert list(cube["product"].values) == [DOWN.id]
    table = cli("sample", archive, "--at", DOWN.lon, DOWN.lat, *layer, *where).stdout
    assert [row["product"] for row in csv.DictReader(io.StringIO(table))] == [DOWN.id]
