import gc
import json
import os
import resource
import struct
import subprocess
import sys
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
import rasterio

import ceosgeo
from tests.ground import ROOT
from tests.robustness.kinds import DUAL, KINDS


def capped(*arguments):
    """The command's error, with 3 GB of address space and 30 seconds of processor."""

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    line = [sys.executable, "-m", "ceosgeo", *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    run = subprocess.run(
        line, capture_output=True, text=True, cwd=ROOT, preexec_fn=limit, env=environment
    )
    assert run.returncode == 1, run.stderr
    return run.stderr


def test_too_many_records(tmp_path):
    with next(DUAL.write(tmp_path).glob("LED*")).open("ab") as leader:
        leader.write(struct.pack(">I4BI", 9, 18, 99, 18, 20, 12) * 2_000_000)
    assert "CEOSGEO_MAX_RECORDS" in capped("info", tmp_path)


def test_a_huge_header(tmp_path):
    with next(DUAL.write(tmp_path).glob("LED*")).open("r+b") as leader:
        leader.seek(728)
        leader.write((2**32 - 1).to_bytes(4, "big"))
        leader.truncate(2**33)
    assert "CEOSGEO_MAX_HEADER_BYTES" in capped("info", tmp_path)


def test_too_many_members_and_raising_the_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        for number in range(100_001):
            archive.writestr(str(number), b"")
    assert "CEOSGEO_MAX_ARCHIVE_MEMBERS" in capped("info", path)
    monkeypatch.setenv("CEOSGEO_MAX_RECORDS", "3")
    with pytest.raises(ceosgeo.LimitError, match="the limit is 3"):
        ceosgeo.identify(DUAL.write(tmp_path))


@pytest.mark.parametrize("kind", ["geocoded", "BIL", "dpr"])
def test_a_grid_that_is_too_fine(tmp_path, kind):
    error = capped(
        "convert",
        KINDS[kind](tmp_path),
        tmp_path / "a.tif",
        "--dst-crs",
        "EPSG:3857",
        "--res",
        1e-4,
    )
    assert "--res" in error
    assert "CEOSGEO_MAX_GRID_CELLS" in error


@pytest.mark.parametrize("kind", ["slc", "raw"])
@pytest.mark.parametrize("partial", [(), ("--allow-partial",)])
def test_a_header_that_claims_a_huge_image(tmp_path, kind, partial):
    with next(KINDS[kind](tmp_path).glob("IMG*")).open("r+b") as image:
        image.seek(236)
        image.write(b"99999999")
    assert "99,999,999 lines" in capped("convert", tmp_path, tmp_path / "a.tif", *partial)


@pytest.mark.parametrize(
    ("shape", "limit"), [((10**6, 10**5), "SWATH_PIXELS"), ((12, 49, 10**9), "BANDS")]
)
def test_a_granule_that_claims_huge_arrays(tmp_path, shape, limit):
    with h5py.File(next(KINDS["dpr"](tmp_path).iterdir()), "r+") as root:
        name = "XS/Latitude" if len(shape) == 2 else "FS/huge"
        root.create_dataset(name, shape, "f4", chunks=(1,) * len(shape))
    assert f"CEOSGEO_MAX_{limit}" in capped("info", tmp_path)


def test_names_never_lead_outside_the_product(tmp_path, cli):
    folder = DUAL.write(tmp_path / "outside")
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for file in folder.iterdir():
            if file.name.startswith("IMG-HV"):
                link = tarfile.TarInfo(f"../../{file.name}")
                link.type, link.linkname = tarfile.SYMTYPE, str(file)
                archive.addfile(link)
            else:
                archive.add(file, f"../../{file.name}")
    with pytest.warns(ceosgeo.ProductWarning, match="only 1 of its 2"):
        assert ceosgeo.identify(tmp_path / "a.tar").layers["amplitude"].bands == ("HH",)
    with h5py.File(granule := next(KINDS["dpr"](tmp_path).iterdir()), "r+") as root:
        root.attrs["FileHeader"] = "AlgorithmID=1BKu;\nFileName=..\\..\x1b[2J<&>.h5;\n"
    cli("convert", granule, tmp_path / "out", "--bands", 1)
    assert os.listdir(tmp_path / "out") == ["_._..__2J___.tif"]
    assert "\x1b" not in cli("info", granule, "--records").output
    assert json.loads(cli("info", granule, "--json").stdout)["id"] == "..\\..\x1b[2J<&>"
    for out in (tmp_path / "a.vrt", tmp_path / "a.tif"):
        ceosgeo.convert(granule, out, bands=1)
        with rasterio.open(out) as src:
            assert src.tags()["PRODUCT_ID"] == "..\\..\\x1b[2J<&>"


def test_hdf5_links_and_storage_elsewhere_are_not_followed(tmp_path):
    with h5py.File(tmp_path / "secret.h5", "w") as other:
        other["x"] = np.ones((12, 49))
    (tmp_path / "secret.bin").write_bytes(bytes(12 * 49))
    with h5py.File(path := next(KINDS["dpr"](tmp_path).iterdir()), "r+") as root:
        root["FS/linked"] = h5py.ExternalLink(tmp_path / "secret.h5", "x")
        root["FS/soft"] = h5py.SoftLink("/FS/linked")
        root.create_dataset(
            "FS/stored", (12, 49), "u1", external=[(tmp_path / "secret.bin", 0, 588)]
        )
        layout = h5py.VirtualLayout((12, 49), "f8")
        layout[:] = h5py.VirtualSource(tmp_path / "secret.h5", "x", (12, 49))
        root.create_virtual_dataset("FS/virtual", layout)
    product = ceosgeo.identify(path)
    assert not any(name in product.layers for name in ("linked", "soft", "stored", "virtual"))
    assert "FS/stored is stored in another file, and is left out." in product.notes


def count_datasets():
    return sum(issubclass(type(one), rasterio.DatasetReader) for one in gc.get_objects())


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="open files are counted in /proc")
@pytest.mark.parametrize(("kind", "times"), [("geocoded", 300), ("HDF", 100), ("dpr", 100)])
def test_opening_and_closing_leaks_nothing(tmp_path, kind, times):
    product = ceosgeo.identify(KINDS[kind](tmp_path))
    options = [{}, {"dst_crs": 4326, "resampling": "bilinear"}]
    for count in range(times + 2):
        if count == 2:
            gc.collect()
            handles = len(os.listdir("/proc/self/fd"))
            datasets = count_datasets()
        with ceosgeo.open(product, bands=1, **options[count % 2]) as src:
            assert src.read().shape == src.read(out_dtype="float64").shape
    assert len(os.listdir("/proc/self/fd")) <= handles
    gc.collect()
    assert count_datasets() <= datasets
