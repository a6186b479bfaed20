"""What users' own tools and habits do to a product."""

import os
import shutil

import h5py
import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import as_zip
from tests.robustness.kinds import DUAL, KINDS, essence

RAIN = Granule(algorithm="2AKu")


@pytest.mark.parametrize("mode", ["r", "r+", "a"])
@pytest.mark.parametrize("options", [{}, {"libver": "latest"}, {"locking": False}])
def test_a_granule_that_is_also_open_in_h5py(tmp_path, mode, options):
    path, expected = RAIN.write(tmp_path), 20 * RAIN.picture("FS")
    with h5py.File(path, mode, **options) as root:
        if mode != "r":
            root["FS/SLV/precipRateNearSurface"][0, 0] = expected[0, 0] = 77
        src = ceosgeo.open(path)
        assert np.array_equal(src.read(1), expected)
    with src, h5py.File(path, mode):
        assert np.array_equal(src.read(1), expected)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_granule_that_is_also_open_in_netcdf4(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(path := RAIN.write(tmp_path)), ceosgeo.open(path) as src:
        assert np.array_equal(src.read(1), 20 * RAIN.picture("FS"))


@pytest.mark.parametrize(
    "rename", [lambda path: path.replace("/", "_"), lambda path: path.rpartition("/")[2]]
)
@pytest.mark.parametrize("prefix", ["", "HDF5_GLOBAL."])
def test_a_flattened_subset(tmp_path, rename, prefix):
    whole = RAIN.write(tmp_path)
    with h5py.File(whole) as root, h5py.File(flat := tmp_path / "flat.nc4", "w") as out:
        out.attrs[f"{prefix}FileHeader"] = root.attrs["FileHeader"]
        root["FS"].visititems(
            lambda name, each: (
                out.copy(each, rename(f"FS/{name}")) if hasattr(each, "shape") else None
            )
        )
    assert essence(flat, res=0.05) == essence(whole, res=0.05)
    assert ceosgeo.info(flat, records=True)["tables"] == ["FS"]


def test_cf_packing(tmp_path):
    name, rain = "FS/SLV/precipRateNearSurface", 20 * RAIN.picture("FS")
    stored = np.round((rain - 60) / 0.002).astype("i2")  # No rain is -30000, a missing power.
    stored[3, 4], rain[3, 4] = -32767, np.nan
    with h5py.File(path := RAIN.write(tmp_path), "r+") as root:
        del root[name]
        root[name] = stored
        root[name].attrs.update(scale_factor=0.002, add_offset=60.0, _FillValue=np.int16(-32767))
    with ceosgeo.open(path) as src:
        assert np.allclose(src.read(1), rain, atol=1e-3, equal_nan=True)


def numbered(file):
    return file.with_name(f"{file.stem} (1){file.suffix}")


def unfinished(file, name, padded=False):
    content = file.read_bytes()
    name.write_bytes(content[: len(content) // 2].ljust(len(content) * padded, b"\0"))


HABITS = {
    "renamed": lambda file: file.rename(numbered(file)),
    "twice": lambda file: shutil.copy(file, numbered(file)),
    "copied": lambda file: shutil.copy(file, file.with_name(f"{file.stem} - Copy{file.suffix}")),
    "backup": lambda file: shutil.copy(file, f"{file}.bak"),
    "unfinished": lambda file: unfinished(file, file.with_name(f"{file.name}.crdownload")),
    "second try": lambda file: unfinished(file.rename(numbered(file)), file, padded=True),
}
FILES = [
    ("geocoded", "LED*"),
    ("geocoded", "IMG-HV*"),
    ("geocoded", "summary*"),
    ("BSQ", "IMGY_02*"),
    ("SKINNY", "IMGY_02*"),
    ("HDF", "MSR2"),
    ("dpr", "*.h5"),
]


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize(("kind", "pattern"), FILES)
def test_copies_beside_a_product(tmp_path, kind, pattern, habit):
    expected = essence(folder := KINDS[kind](tmp_path), bands=2)
    HABITS[habit](next(folder.glob(pattern)))
    assert essence(folder, bands=2) == expected


@pytest.mark.parametrize("pattern", ["LED*", "IMG-HV*"])
def test_two_whole_copies_that_differ_are_refused(tmp_path, pattern):
    file = next(DUAL.write(tmp_path).glob(pattern))
    content = bytearray(file.read_bytes())
    content[-3000] ^= 1
    numbered(file).write_bytes(content)
    with pytest.raises(ceosgeo.DamagedProductError, match="differ"):
        ceosgeo.identify(file.parent)


def test_an_archive_downloaded_twice_is_one_product(tmp_path):
    HABITS["twice"](path := as_zip(DUAL.write(tmp_path)))
    HABITS["unfinished"](path)
    assert [each.id for each in ceosgeo.find(tmp_path)] == [DUAL.id]


@pytest.mark.parametrize(
    "options", [{}, {"creation_options": {"COMPRESS": "LZW"}}, {"suffix": ".vrt"}]
)
def test_an_output_folder_whose_name_is_not_utf_8(tmp_path, options):
    path, out = DUAL.write(tmp_path), tmp_path / os.fsdecode(b"caf\xe9")
    runs = [next(ceosgeo.batch.convert(path, out, **options)) for _ in range(2)]
    assert [(each.error, each.skipped) for each in runs] == [(None, False), (None, True)]
    with rasterio.open(next(out.rename(tmp_path / "out").glob(f"*{DUAL.id}.???"))) as src:
        assert np.array_equal(src.read(2), DUAL.counts("HV"))
