import json
import pickle
import sys
import tarfile

import numpy as np
import pytest

import ceosgeo
from data_samples.builder.msr import PACKAGINGS, Scene, write
from tests.ground import assert_follows_rfc_7946, holds


@pytest.mark.parametrize("packaging", ["BSQ", "BIL"])
@pytest.mark.parametrize("level", [0, 1])
def test_levels_0_and_1_have_counts_and_no_position(tmp_path, cli, level, packaging):
    scene = Scene(level=level, rows=200)
    product = ceosgeo.identify(folder := write(scene, packaging, tmp_path))
    assert (product.level, list(product.layers)) == (str(level), ["counts_10ms", "counts_47ms"])
    assert (product.start, product.end) == scene.scan_times
    for name, bands in {"counts_10ms": (1, 3), "counts_47ms": (2, 4)}.items():
        assert product.layers[name].geolocation.kind == "none"
        with ceosgeo.open(product, name) as src:
            assert np.array_equal(src.read(), [scene.counts(band) for band in bands])
            assert (src.crs, src.gcps[0]) == (None, [])
    with pytest.warns(ceosgeo.GeolocationWarning, match="approximate"):
        area = product.footprint
    assert_follows_rfc_7946(area)
    assert holds(area, scene.lon, scene.lat)
    assert json.loads(cli("footprint", folder).stdout)["features"][0]["properties"]["approximate"]


def test_every_ceos_record_is_in_the_metadata(tmp_path):
    product = ceosgeo.identify(write(Scene(level=1, rows=20), "BIL", tmp_path, label=True))
    metadata = json.loads(json.dumps(product.metadata))
    assert metadata["label"]["Earth Ellipsoid"] == "GRS80"
    assert metadata["label"]["Gain Mode"] == ""
    assert metadata["volume"]["text"]["station"] == "HEOC M2"
    assert metadata["leaders"]["00"]["map_projection"]["integration_times"] == [10, 47]
    assert metadata["trailers"]["00"]["bands"][3]["lost_input_lines"] == 1
    lines = metadata["images"]["02"]["lines"]
    assert np.flatnonzero(lines["sync_lost"]).tolist() == []
    assert lines["millisecond_of_day"][0] == 5412_345 - 30_400
    assert lines["time_code"][0] == [0, 8, 5, 0, 1, 2, 9, 4, 1, 9, 4, 5]
    assert set(product.tables["31 GHz 10 ms"]["right_fill"]) == {118}
    supplemental = metadata["supplemental"]
    assert supplemental["orbit"]["state_vectors"][1]["velocity"] == [10_000, 11_000, 12_000]
    assert supplemental["attitude"][0]["errors"][1] == {"roll": -0.1, "pitch": -0.2, "yaw": -0.3}
    scan = supplemental["calibration"][2]
    assert (scan["antenna_temperature"], scan["ferrite_switch_temperature"]) == (325, [589, 591])
    assert scan["sky_horn"] == list(range(353, 553, 2))


def test_hdf_metadata(tmp_path):
    metadata = json.loads(json.dumps(ceosgeo.identify(write(Scene(), "HDF", tmp_path)).metadata))
    assert metadata["attributes"]["Sensor ID"] == "MSR"
    assert (metadata["datasets"]["lead02_flg2"], metadata["datasets"]["lead02_lin3"]) == ("LCC", 50)
    assert len(metadata["vdata"]["Left_Tick_Mark"]["locate"]) == 15


def test_a_disc_of_mixed_packagings_and_its_tar(tmp_path):
    scene = Scene(rows=60)
    for number, packaging in enumerate(PACKAGINGS, start=1):
        folder = write(scene, packaging, tmp_path / "disc", number, label=True)
        assert {ceosgeo.identify(e).id for e in folder.iterdir()} == {ceosgeo.identify(folder).id}
    with tarfile.open(tmp_path / "disc.tar", "w") as archive:
        archive.add(tmp_path / "disc", "disc")
    for path in (tmp_path / "disc", tmp_path / "disc.tar"):
        found = pickle.loads(pickle.dumps(ceosgeo.find(path)))
        assert [each.tags["PACKAGING"] for each in found] == [
            "CEOS BSQ",
            "CEOS BIL",
            "SKINNY",
            "HDF",
        ]
        for product in found:
            with ceosgeo.open(product.path) as src:
                assert np.array_equal(src.read(4), scene.counts(4))


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    folder = write(Scene(rows=20), "HDF", tmp_path)
    monkeypatch.setitem(sys.modules, "pyhdf.VS", None)
    with pytest.raises(ceosgeo.MissingExtraError, match=r"pip install 'ceosgeo\[hdf4\]'"):
        ceosgeo.identify(folder)


def test_another_sensors_skinny_is_refused_by_name(tmp_path):
    header = write(Scene(rows=20), "SKINNY", tmp_path) / "HEAD.DAT"
    header.write_bytes(header.read_bytes().replace(b"ID=MSR  ", b"ID=MESSR"))
    with pytest.raises(ceosgeo.UnknownProductError, match="MESSR"):
        ceosgeo.identify(header.parent)


@pytest.mark.parametrize("other", [{"rows": 61}, {"level": 1, "rows": 60}])
def test_an_image_of_another_scene(tmp_path, other):
    folder = write(Scene(rows=60), "BSQ", tmp_path)
    (write(Scene(**other), "BSQ", tmp_path, 2) / "IMGY_03.DAT").replace(folder / "IMGY_03.DAT")
    with pytest.raises(ceosgeo.DamagedProductError, match=r"IMGY_03.DAT: it has \d+ lines"):
        ceosgeo.open(folder)
