"""Results that are empty, doubled or incomplete say so."""

import json
import lzma

import pytest

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, as_tar
from tests.ground import metres

DUAL = Geocoded(polarisations=("HH", "HV"))


def test_a_map_of_the_frames_empty_corner(tmp_path):
    left, top = map(float, DUAL.xy(0, 0))
    with pytest.warns(ceosgeo.ProductWarning, match="the map is empty"):
        ceosgeo.convert(
            DUAL.write(tmp_path), tmp_path / "a.tif", bounds=(left, top - 50, left + 50, top)
        )


def test_a_band_given_twice(tmp_path, cli):
    said = cli("convert", DUAL.write(tmp_path), tmp_path / "a.tif", "-b", "HH", "-b", "1").stderr
    assert "band HH is chosen twice" in said


def test_degrees_on_a_grid_in_metres(tmp_path):
    with pytest.raises(ceosgeo.OptionError, match=r"look like degrees.*UTM zone 54N"):
        ceosgeo.open(DUAL.write(tmp_path), bounds=(138, 35, 139, 36))


def test_a_search_names_what_it_passes_over(tmp_path):
    packed = as_tar(DUAL.write(tmp_path / "elsewhere"))
    (folder := tmp_path / "in").mkdir()
    for name in (f"{packed.name}.xz", f"{DUAL.id}.7z", f"{Granule().name}.bz2", "notes.txt.xz"):
        (folder / name).write_bytes(lzma.compress(b"content"))
    with pytest.warns(ceosgeo.ProductWarning, match="unpack it first") as said:
        assert ceosgeo.find(folder) == []
    assert len(said) == 3


def test_a_later_part_of_a_split_zip(tmp_path):
    (part := tmp_path / "order.zip.0002").write_bytes(bytes(range(256)))
    with pytest.raises(ceosgeo.DamagedProductError, match="part 2 of a split zip"):
        ceosgeo.identify(part)


def test_an_empty_summary_and_an_early_processor(tmp_path):
    folder = Geocoded(satellite="ALOS-2", processed="20150101").write(tmp_path)
    (folder / "summary.txt").write_text("")
    notes = " ".join(ceosgeo.identify(folder).notes)
    assert "summary.txt is empty" in notes
    assert "by processor version" in notes


def test_stac_has_an_asset_for_each_file(tmp_path, cli):
    folder = DUAL.write(tmp_path)
    assets = json.loads(cli("footprint", folder, "--stac", "--sequence").stdout)["assets"]
    named = {asset["href"].rpartition("/")[2] for asset in assets.values()}
    assert named >= {file.name for file in folder.glob("[ILVT]*")}


def test_alos_4_is_timed_and_placed_by_its_own_records(tmp_path):
    scene = Geocoded(satellite="ALOS-4")
    product = ceosgeo.identify(scene.write(tmp_path))
    assert product.start < scene.time < product.end
    where = product.layers["amplitude"].geolocation
    assert metres(where.lonlat(9, 9), scene.lonlat(9, 9)) < 0.1
    assert any("polynomial" in check.name and check.miss < 1 for check in where.checks)
