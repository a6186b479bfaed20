"""Products as users really have them."""

import gzip
import json
import os
import shutil
import tarfile
import zipfile

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.palsar import Geocoded
from tests.ground import lonlat_by_gdal, metres
from tests.robustness.kinds import DUAL, KINDS, SMALL, essence

each_kind = pytest.mark.parametrize("write", KINDS.values(), ids=KINDS)
LITTER = {
    "__MACOSX/a/._x": b"\0\5\26\7",
    "a/b/browse.jpg": b"\xff\xd8\xff",
    "a/b/doc.kml": b"<kml/>",
}


def packed(folder, out, form):
    files = {f"a/b/{folder.name}/{each.name}": each.read_bytes() for each in folder.iterdir()}
    files |= LITTER | {
        f"a/b/{folder.name}/._{each.name}": b"\0\5\26\7" for each in folder.iterdir()
    }
    if form.startswith("zip"):
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED * (form == "zip")) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return out
    for name, content in files.items():
        (path := out.parent / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    with tarfile.open(out, {"tar": "w", "tar.gz": "w:gz"}[form]) as archive:
        archive.add(out.parent / "tree", ".")
    return out


@each_kind
@pytest.mark.parametrize("form", ["zip", "zip stored", "tar", "tar.gz"])
def test_archives_under_any_name(tmp_path, write, form):
    folder = write(tmp_path / "clean")
    archive = packed(folder, tmp_path / "download (1).bin", form)
    assert essence(archive) == essence(folder)
    assert essence(ceosgeo.identify(archive).path) == essence(folder)


@each_kind
@pytest.mark.parametrize("change", ["lower case", "ISO 9660", "gzipped", "linked"])
def test_changed_names(tmp_path, write, change):
    folder = write(tmp_path / "clean")
    (changed := tmp_path / "changed").mkdir()
    for file in folder.iterdir():
        if change == "linked":
            (changed / file.name).symlink_to(file)
        elif change == "gzipped":
            (changed / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), 1))
        else:
            shutil.copy(
                file, changed / (file.name.lower() if change == "lower case" else f"{file.name};1")
            )
    assert essence(changed) == essence(folder)


@pytest.mark.parametrize("kind", [each for each in KINDS if each != "SKINNY"])
def test_renamed_files_are_known_by_their_content(tmp_path, kind):
    folder = KINDS[kind](tmp_path)
    expected = essence(folder)
    for number, file in enumerate(sorted(folder.iterdir(), reverse=True)):
        file.rename(folder / f"file{number}{'.txt' * (file.suffix == '.txt')}")
    assert essence(folder) == expected


@pytest.mark.parametrize("kind", ["geocoded", "BIL", "HDF", "dpr"])
@pytest.mark.parametrize("name", ["富士 山 & <b>", 'it\'s "a" {b}', "open { brace,", " 100% $x;"])
@pytest.mark.parametrize("form", ["folder", "zip"])
def test_odd_paths(tmp_path, cli, kind, name, form):
    expected = essence(KINDS[kind](tmp_path / "clean"))
    path = KINDS[kind](tmp_path / name)
    if form == "zip":
        path = packed(path, tmp_path / name / f"{name}.zip", form)
    assert essence(path) == expected
    for out in (tmp_path / f"{name}.tif", tmp_path / f"{name}.vrt", tmp_path / name / "a.vrt"):
        ceosgeo.convert(path, out, dst_crs="auto", bands=1)
        with rasterio.open(out) as src:
            assert np.nan_to_num(src.read()).any()
    assert name in json.loads(cli("footprint", path).stdout)["features"][0]["properties"]["path"]


@each_kind
@pytest.mark.filterwarnings("ignore:.*approximate")
def test_nothing_is_written_beside_the_input(tmp_path, write):
    folder = write(tmp_path / "in")
    before = {each: each.stat().st_mtime_ns for each in [folder, *folder.iterdir()]}
    folder.chmod(0o555)
    essence(folder)
    ceosgeo.convert(folder, tmp_path / "a.tif")
    ceosgeo.quicklook(folder, tmp_path / "a.png", size=64)
    folder.chmod(0o755)
    assert {each: each.stat().st_mtime_ns for each in [folder, *folder.iterdir()]} == before


@each_kind
def test_no_volume_file_trailer_or_summary(tmp_path, write):
    folder = write(tmp_path)
    pixels, place, _ = essence(folder)
    for file in folder.iterdir():
        if file.name.startswith(("VOL", "TRL", "TRAI", "NULL", "SPLL", "summary")):
            file.unlink()
    found, found_place, _ = essence(folder)
    assert (found, found_place[:3]) == (pixels, place[:3])
    assert json.dumps(ceosgeo.identify(folder).metadata)


@pytest.mark.parametrize(
    ("kind", "lost", "left"),
    [("geocoded", "IMG-HH*", 1), ("BSQ", "IMGY_02*", 3), ("SKINNY", "IMGY_02*", 3)],
)
def test_a_missing_band_opens_the_rest(tmp_path, kind, lost, left):
    next((folder := KINDS[kind](tmp_path)).glob(lost)).unlink()
    with pytest.warns(ceosgeo.ProductWarning, match=r"IMG-HH.* is missing|band 2"):
        src = ceosgeo.open(folder)
    with src:
        assert len(src.read()) == left


def test_several_products_in_one_folder(tmp_path, cli):
    scenes = [Geocoded(frame=frame, lat=lat, **SMALL) for frame, lat in ((680, 35), (690, 36))]
    (flat := tmp_path / "flat" / "empty").mkdir(parents=True)
    for scene in scenes:
        shutil.copytree(scene.write(tmp_path), flat.parent, dirs_exist_ok=True)
    KINDS["dpr"](flat.parent)
    (flat.parent / "notes.txt").write_text("a stranger")
    with pytest.raises(ceosgeo.SeveralProductsError, match="Give one of these paths") as caught:
        ceosgeo.open(flat.parent)
    paths = str(caught.value).split("\n  ")[1:]
    assert [each.path for each in ceosgeo.find(flat.parent)] == paths
    for path, scene in zip(paths[:2], scenes, strict=True):
        assert ceosgeo.footprint(path).centroid.y == pytest.approx(scene.lat, abs=0.001)
    assert len(json.loads(cli("footprint", *flat.parent.iterdir()).stdout)["features"]) == 3
    assert len(cli("convert", flat.parent, tmp_path / "out", "--bands", 1).stdout.split()) == 3


@pytest.mark.parametrize("name", ["summary.txt", "workreport"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "shift_jis"])
def test_the_summary_as_editors_save_it(tmp_path, name, encoding):
    folder = DUAL.write(tmp_path)
    expected, text = essence(folder), (folder / "summary.txt").read_text()
    (folder / "summary.txt").unlink()
    text = (text + 'Note="富士"\n').replace("=", " = ").replace("\n", " \r\n\r\n  ")
    (folder / name).write_bytes(text.encode(encoding))
    assert essence(folder) == expected
    assert ceosgeo.identify(folder).metadata["summary"]["Note"] == "富士"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (b" " * 16, None),
        (b"\0" * 16, None),
        (b"NAN", None),
        (b"****", None),
        (b"5,97", 5.97),
        (b"0.597D+01", 5.97),
    ],
)
def test_number_fields_as_producers_write_them(tmp_path, text, value):
    folder = DUAL.write(tmp_path)
    expected = essence(folder)
    with next(folder.glob("LED*")).open("r+b") as leader:
        leader.seek(720 + 212)
        leader.write(text.rjust(16))
    assert ceosgeo.identify(folder).metadata["leader"]["data_set_summary"]["earth_mass"] == value
    assert essence(folder) == expected


def test_an_image_beyond_4_gb(tmp_path):
    scene = Geocoded(
        rows=50_000, cols=48_000, spacing=1.25, filled=False, marks=((49_990, 47_000),)
    )
    folder = scene.write(tmp_path)
    assert os.path.getsize(next(folder.glob("IMG*"))) > 2**32
    window = ((49_990, 49_991), (46_999, 47_001))
    with ceosgeo.open(folder) as src:
        assert src.read(1, window=window).tolist() == [[0, 60_000]]
        assert src.read(1, window=window, out_dtype="float32").tolist() == [[0, 60_000]]
        assert metres(lonlat_by_gdal(src, 49_990, 47_000), scene.lonlat(49_990, 47_000)) < 0.01
