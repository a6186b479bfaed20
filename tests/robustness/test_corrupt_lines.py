"""Damage in the middle of an image never becomes a value."""

import os
import random
import zipfile
from functools import partial

import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio.vrt import WarpedVRT

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.palsar import Geocoded, GroundRange, Raw, Slc, as_zip

pytestmark = pytest.mark.filterwarnings("ignore::ceosgeo.GeolocationWarning")

ROWS, ROW = 120, 75
#: Each writes a product, and has its first image's name, descriptor length and records a row.
KINDS = {
    "1.5": (Geocoded(rows=ROWS, rotated=True).write, "IMG*", 720, 1),
    "wide 1.5": (GroundRange(rows=ROWS, cols=9000, spacing=5).write, "IMG*", 720, 1),
    "1.1": (Slc(rows=ROWS).write, "IMG*", 720, 1),
    "1.0": (Raw(rows=ROWS, prf=40.0, sampling_rate=1.0).write, "IMG*", 720, 1),
    "BSQ": (lambda into: msr.write(msr.Scene(rows=ROWS), "BSQ", into), "IMGY_01*", 1080, 1),
    "BIL": (lambda into: msr.write(msr.Scene(rows=ROWS), "BIL", into), "IMGY*", 1080, 4),
}


def damaged(tmp_path, kind, how, lines=ROWS):
    """Spoil `lines` from 100 bytes before the header of row ROW. Returns the sound values too."""
    write, pattern, start, _ = KINDS[kind]
    folder = write(tmp_path)
    with ceosgeo.open(folder) as src:
        sound = src.read(1)
    image = next(folder.glob(pattern))
    data = bytearray(image.read_bytes())
    length = (len(data) - start) // ROWS
    at = start + ROW * length - 100
    size = min(len(data) - at, (lines - 1) * length + 200)
    if how == "shifted":
        data[at:at] = data[at - 333 : at]
    else:
        data[at : at + size] = bytes(size) if how == "zeroed" else random.Random(0).randbytes(size)
    image.write_bytes(data)
    return folder, sound


@pytest.mark.parametrize("how", ["overwritten", "shifted", "zeroed"])
@pytest.mark.parametrize("kind", KINDS)
def test_open_names_the_first_bad_line_or_masks_it(tmp_path, kind, how):
    folder, sound = damaged(tmp_path, kind, how)
    with pytest.raises(ceosgeo.DamagedProductError, match=f"line {ROW + 1} of {ROWS}"):
        ceosgeo.open(folder)
    assert any("corrupt at line" in note for note in ceosgeo.info(folder)["notes"])
    with (
        pytest.warns(ceosgeo.ProductWarning, match=f"line {ROW + 1} "),
        ceosgeo.open(folder, bands=1, allow_partial=True) as src,
    ):
        values = src.read(1, masked=True)
    assert np.array_equal(values.data[: ROW - 1], sound[: ROW - 1])
    assert values.mask[ROW - (kind != "BIL") :].all()


@pytest.mark.parametrize("kind", ["1.5", "wide 1.5", "1.1", "BSQ"])
def test_one_bad_line_stops_every_way_to_read_it(tmp_path, kind):
    folder, sound = damaged(tmp_path, kind, "overwritten", lines=1)
    refused = partial(pytest.raises, ceosgeo.DamagedProductError, match=f"line {ROW + 1} ")
    with ceosgeo.open(folder) as src:
        assert np.array_equal(src.read(1, window=((0, 70), (3, 9))), sound[:70, 3:9])
        for options in ({}, {"window": ((74, 75), (3, 9))}, {"out_shape": (60, 50)}):
            with refused():
                src.read(1, **options)
        with refused():
            src.read_masks(1)
        with WarpedVRT(src, crs=4326) as warped, pytest.raises(rasterio.RasterioIOError):
            warped.read(1)
    with refused():
        xr.open_dataset(folder, engine="ceosgeo").load()
    with refused():
        ceosgeo.quicklook(folder, tmp_path / "a.png", size=8192)
    for name in ("a.tif", "a.vrt"):
        for options in ({}, {"dst_crs": 4326}):
            with refused():
                ceosgeo.convert(folder, tmp_path / name, **options)
    assert os.listdir(tmp_path) == [folder.name]


@pytest.mark.parametrize("name", ["a.tif", "a.vrt"])
def test_a_partial_output_keeps_the_lines_after_the_damage(tmp_path, name):
    folder, sound = damaged(tmp_path, "1.5", "overwritten", lines=1)
    with pytest.warns(ceosgeo.ProductWarning, match="are nodata"):
        ceosgeo.convert(folder, tmp_path / name, allow_partial=True)
    sound[ROW - 1 : ROW + 1] = 0
    with rasterio.open(tmp_path / name) as src:
        assert np.array_equal(src.read(1), sound)


def test_an_image_cut_short_after_open_raises(tmp_path):
    with ceosgeo.open(folder := Geocoded().write(tmp_path)) as src:
        os.truncate(next(folder.glob("IMG*")), 50_000)
        with pytest.raises(ceosgeo.DamagedProductError, match="cut short"):
            src.read()


@pytest.mark.parametrize(
    "options", [{}, {"bounds": (138.69, 35.40, 138.71, 35.41), "dst_crs": 4326}]
)
@pytest.mark.parametrize("mark", [b"\xea\x60", b"GEOCODED"], ids=["a pixel", "the leader"])
def test_a_stored_members_checksum(tmp_path, mark, options):
    path = as_zip(Geocoded(marks=((200, 100),), speckle=0).write(tmp_path), zipfile.ZIP_STORED)
    ceosgeo.convert(path, tmp_path / "sound.tif", **options)
    content = bytearray(path.read_bytes())
    content[content.rindex(mark, 0, len(content) if mark.isalpha() else 135_000) + 1] ^= 1
    path.write_bytes(content)
    with pytest.raises(ceosgeo.DamagedProductError, match="checksum"):
        ceosgeo.convert(path, tmp_path / "a.tif", **options)
    assert not (tmp_path / "a.tif").exists()
