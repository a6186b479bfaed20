"""The real ALOS-2 level 1.5 product, whose images stop after their descriptors."""

import json
import os
import struct
import zipfile
from datetime import UTC, datetime

import pytest

import ceosgeo
from tests.ground import assert_follows_rfc_7946, lonlat_by_gdal, metres, square_km


@pytest.fixture
def archive(real):
    return real("palsar/*140909.zip")


def test_identity_and_times(archive):
    product = ceosgeo.identify(archive)
    assert product.id == "ALOS2015976960-140909-FBDR1.5GUA"
    assert (product.platform, product.instrument, product.level) == ("ALOS-2", "PALSAR-2", "1.5")
    assert product.start == datetime(2014, 9, 9, 4, 33, 42, 52_000, UTC)
    assert product.end == datetime(2014, 9, 9, 4, 33, 52, 52_000, UTC)
    assert product.layers["amplitude"].shape == (2, 13161, 12870)
    assert product.layers["amplitude"].bands == ("HH", "HV")
    assert product.metadata["leader"]["radiometric"]["calibration_factor"] == -83
    assert product.metadata["leader"]["map_projection"]["ellipsoid"] == "GRS80"


def test_corner_pixels_and_checks(archive):
    where = ceosgeo.identify(archive).layers["amplitude"].geolocation
    assert metres(where.lonlat(0, 0), (-62.9005207, -10.6794393)) < 0.02
    assert metres(where.lonlat(13160, 12869), (-62.1629744, -11.4221274)) < 0.02
    assert {each.name: each.miss for each in where.checks}["facility polynomial"] < 0.01
    assert all(each.ok for each in where.checks)


def test_footprint_is_the_imaged_area_not_the_frame(archive):
    area = ceosgeo.footprint(archive)
    assert_follows_rfc_7946(area)
    assert square_km(area) == pytest.approx(4651, abs=2)


def test_pixels_are_cut_short(archive, cli, tmp_path):
    with pytest.raises(ceosgeo.DamagedProductError, match=r"IMG-HH.*cut short: 0 of 13,161 lines"):
        ceosgeo.open(archive)
    assert "cut short" in cli("convert", archive, tmp_path / "a.tif", status=1).stderr
    assert not list(tmp_path.iterdir())
    assert "EPSG:32720" in cli("info", archive).stdout
    (feature,) = json.loads(cli("footprint", archive).stdout)["features"]
    assert feature["properties"]["start"] == "2014-09-09T04:33:42.052Z"


def test_filled_out_to_full_size(archive, tmp_path):
    with zipfile.ZipFile(archive) as opened:
        opened.extractall(tmp_path)
    length = 192 + 2 * 12870
    for image in tmp_path.glob("IMG-*"):
        os.truncate(image, 720 + 13161 * length)
        with image.open("r+b") as file:
            for row in range(13161):
                file.seek(720 + row * length)
                file.write(struct.pack(">I4BI", row + 2, 50, 11, 18, 20, length))
            file.seek(720 + 13160 * length + 192 + 2 * 12869)
            file.write((10_000).to_bytes(2, "big"))
    with ceosgeo.open(tmp_path, "sigma0_db") as src:
        assert src.crs.to_epsg() == 32720
        expected = (6.25, 0, 510875.9589, 0, -6.25, 8819466.1180)
        assert src.transform[:6] == pytest.approx(expected, abs=1e-4)
        assert metres(lonlat_by_gdal(src, 13160, 12869), (-62.1629744, -11.4221274)) < 0.02
        assert src.read(2, window=((13160, 13161), (12869, 12870))) == pytest.approx(
            80 - 83, abs=1e-4
        )


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("alos1-l10", "ALOS PALSAR level 1.0 product.*LED-ALPSRP212176530-H1.0__A, is missing"),
        ("alos2-l11", "PALSAR-2 level 1.1 product.*LED-ALOS2084356660-151215-FBDR1.1__A, is miss"),
    ],
)
def test_folders_without_a_leader(real, folder, words):
    with pytest.raises(ceosgeo.DamagedProductError, match=words):
        ceosgeo.identify(real(f"palsar/{folder}-no-leader"))
