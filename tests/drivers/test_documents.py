"""Flags and special cases that the format documents describe."""

import h5py
import numpy as np
import pytest
from pyproj import Transformer

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, Raw
from tests.ground import metres


def patch(file, offset, data):
    with file.open("r+b") as stream:
        stream.seek(offset)
        stream.write(data)


def test_dpr_scans_of_bad_quality_and_of_calibration(tmp_path):
    with h5py.File(path := Granule().write(tmp_path), "r+") as root:
        root["FS/scanStatus/dataQuality"][[3, 9]] = 32, 64
        root["FS/scanStatus/operationalMode"][20] = 3
        root["FS/Receiver/echoSampleNumber"] = np.full((64, 49), 48, "i1")
        root["FS/VertLocate/echoHighResBinNumber"] = np.full((64, 49), 42, "i2")
    assert "2 of the scans" in ceosgeo.identify(path).notes[0]
    for layer in ("noisePower", "echoSampleNumber", "echoHighResBinNumber"):
        with ceosgeo.open(path, layer) as src:
            assert np.flatnonzero(src.read(1, masked=True).mask.any(axis=1)).tolist() == [3, 9, 20]


def test_dpr_power_whose_unit_omits_the_hundredths(tmp_path):
    with h5py.File(path := Granule().write(tmp_path), "r+") as root:
        power = root["FS/Receiver/echoPower"]
        power.attrs["units"] = power.attrs["Units"] = np.bytes_("dBm")
        power[0, 0, :2] = -11169, -29999
    found = ceosgeo.identify(path).layers["echoPower"].read([1, 2])[:, 0, 0]
    assert found == pytest.approx([-111.69, np.nan], nan_ok=True)


def test_real_temperatures_come_with_their_count_of_samples(real):
    assert ceosgeo.identify(real("dpr/*KUR*")).tables["FS"]["fcifTemp"][0] == pytest.approx(
        [1.53, 179]
    )


def test_real_trmm_in_hdf4_is_named(real):
    with pytest.raises(ceosgeo.UnknownProductError, match=r"TRMM PR 2A23.*2APR"):
        ceosgeo.identify(real("other/*.HDF"))


@pytest.mark.parametrize(("projection", "lat"), [("LCC", 35), ("PS", 75)])
def test_msr_header_code_outranks_the_mercator_flag(tmp_path, projection, lat):
    scene = msr.Scene(rows=60, projection=projection, lat=lat)
    patch((folder := msr.write(scene, "BIL", tmp_path)) / "LEAD_00.DAT", 4320 + 100, b"MERCATOR")
    product = ceosgeo.identify(folder)
    assert product.tags["PROJECTION"] == projection
    assert metres(product.layers["counts"].geolocation.lonlat(5, 7), scene.lonlat(5, 7)) < 30


def test_msr_lines_that_lost_sync(tmp_path):
    scene = msr.Scene(level=1, rows=20, unsynced=(5,))
    product = ceosgeo.identify(msr.write(scene, "BIL", tmp_path))
    expected = scene.counts(3)
    expected[5] = 0
    assert np.array_equal(product.layers["counts_10ms"].read(2)[0], expected)
    assert "lost frame sync" in product.notes[0]
    assert np.flatnonzero(product.tables["31 GHz 10 ms"]["sync_lost"]).tolist() == [5]


def test_msr_order_of_two_bands(tmp_path):
    folder = msr.write(msr.Scene(rows=60), "BSQ", tmp_path)
    for file in folder.glob("*_0[24].DAT"):
        file.unlink()
    for file in folder.glob("LEAD*"):
        patch(file, 2160 + 1652, b"1 3")
    assert ceosgeo.identify(folder).layers["counts"].bands == ("23 GHz 10 ms", "31 GHz 10 ms")


@pytest.mark.parametrize("rows", [60, 61])
def test_msr_centre_rounded_to_whole_numbers(tmp_path, rows):
    folder = msr.write(scene := msr.Scene(rows=rows), "BIL", tmp_path)
    patch(folder / "LEAD_00.DAT", 2160 + 244, b"%16.7f%16.7f" % (31, 76))
    where = ceosgeo.identify(folder).layers["counts"].geolocation
    assert metres(where.lonlat(5, 7), scene.lonlat(5, 7)) < 30


def test_msr_hdf_uses_its_label(tmp_path):
    scene = msr.Scene(rows=60, tokyo=True, blank=("ancillary",))
    product = ceosgeo.identify(msr.write(scene, "HDF", tmp_path, label=True))
    assert product.metadata["label"]["Earth Ellipsoid"] == "BESSEL"
    shifted = Transformer.from_crs(
        "+proj=longlat +ellps=bessel +towgs84=-146.414,507.337,680.507", 4326, always_xy=True
    ).transform(*scene.lonlat(5, 7))
    assert metres(product.layers["counts"].geolocation.lonlat(5, 7), shifted) < 100


@pytest.mark.parametrize(("flagged", "masked"), [(range(20, 33), 13), (range(60), 0)])
def test_invalid_pulses_are_masked_where_the_flag_is_in_use(tmp_path, flagged, masked):
    folder = Raw(rows=60, samples=50).write(tmp_path)
    for row in flagged:
        patch(next(folder.glob("IMG*")), 720 + row * 592 + 318, b"\0")
    product = ceosgeo.identify(folder)
    is_masked = np.isnan(product.layers["signal"].read()[0]).all(axis=1)
    assert np.flatnonzero(is_masked).tolist() == list(flagged)[:masked]
    assert np.array_equal(product.tables["HH"]["is_invalid"], is_masked)
    assert any("13 pulses" in note for note in product.notes) == bool(masked)


def test_a_scene_that_is_all_calibration(tmp_path):
    with pytest.warns(ceosgeo.GeolocationWarning, match="all its lines are calibration"):
        assert ceosgeo.footprint(Raw(rows=40, calibration=(40, 0)).write(tmp_path)).is_empty


def test_five_bits_with_a_stated_maximum_of_seven(tmp_path):
    patch(next((folder := Raw(maker="ESA").write(tmp_path)).glob("IMG*")), 440, b"       7")
    assert abs(ceosgeo.identify(folder).layers["signal"].read().mean()) < 0.1


@pytest.mark.parametrize(("maker", "shown"), [("JAXA", "2155172.0 mHz"), ("ESA", "2155.172 Hz")])
def test_records_show_units(tmp_path, cli, maker, shown):
    lines = cli("info", "--records", Geocoded(maker=maker).write(tmp_path)).stdout.splitlines()
    assert next(each for each in lines if "prf:" in each).endswith(shown)


def test_a_calibration_factor_of_plus_32_warns(tmp_path):
    ceosgeo.open(folder := Geocoded(factor=32).write(tmp_path)).close()
    with pytest.warns(ceosgeo.ProductWarning, match=r"\+32 dB"):
        ceosgeo.open(folder, "sigma0_db").close()
