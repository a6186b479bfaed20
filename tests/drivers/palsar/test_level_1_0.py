import json
import pickle
import warnings

import numpy as np
import pytest
import rasterio

import ceosgeo
from data_samples.builder.palsar import Raw, as_zip
from tests.ground import assert_follows_rfc_7946, holds, lonlat_by_gdal, metres

pytestmark = pytest.mark.filterwarnings("ignore:.*is approximate:ceosgeo.GeolocationWarning")
WIDE = {"prf": 40.0, "sampling_rate": 1.0}


@pytest.mark.parametrize("maker", ["JAXA", "ESA"])
@pytest.mark.parametrize(("bits", "mode"), [(5, "H"), (3, "D"), (5, "W")])
def test_samples_without_padding_bias_or_missing_lines(tmp_path, maker, bits, mode):
    scene = Raw(maker=maker, bits=bits, mode=mode, polarisations=("HH", "HV"), missing=(0, 17, 18))
    product = pickle.loads(pickle.dumps(ceosgeo.identify(as_zip(scene.write(tmp_path)))))
    expected = (scene.codes("HV") - scene.bias) @ [1, 1j]
    expected[np.arange(300) >= scene.lines[3][:, None]] = expected[[0, 17, 18]] = np.nan
    for name in ("a.tif", "a.vrt"):
        ceosgeo.convert(product, tmp_path / name)
    with ceosgeo.open(product) as src:
        assert (product.level, src.dtypes[0]) == ("1.0", "complex64")
        found = [src.read(2), src.read(2, out_dtype="complex64")]
        assert src.read(2, masked=True).mask[17].all()
    with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
        for name in ("a.tif", "a.vrt"):
            with rasterio.open(tmp_path / name) as src:
                found.append(src.read(2))
    assert all(np.array_equal(each, expected, equal_nan=True) for each in found)


def test_the_position_is_marked_approximate(tmp_path):
    scene = Raw(**WIDE)
    with pytest.warns(ceosgeo.GeolocationWarning, match="approximate"):
        src = ceosgeo.open(folder := scene.write(tmp_path))
    with src:
        assert metres(lonlat_by_gdal(src, 300, 200), scene.lonlat(300, 200)) < 100
    assert ceosgeo.identify(folder).__geo_interface__["properties"]["approximate"]


@pytest.mark.parametrize(
    "settings",
    [
        {"change_at": 150},
        {"mode": "W"},
        {"polarisations": ("HH", "HV", "VH", "VV")},
        {"calibration": (30, 20), "missing": (200,)},
        {"maker": "ESA", "lon": 180, "lat": -16},
    ],
    ids=str,
)
def test_each_line_is_placed_by_its_own_time_and_range(tmp_path, settings):
    scene = Raw(**settings, **WIDE)
    product = ceosgeo.identify(scene.write(tmp_path))
    where = product.layers["signal"].geolocation
    rows, cols = np.arange(31, 379)[:, None], np.array([1, 130, 260])
    assert metres(where.lonlat(rows, cols), scene.lonlat(rows, cols)) < 5
    assert_follows_rfc_7946(product.footprint)
    assert holds(product.footprint, *scene.lonlat(rows, cols)).all()
    assert product.footprint.geom_type == ("MultiPolygon" if scene.lon == 180 else "Polygon")
    assert bool(where.gcps()[0]) == (scene.mode != "W")
    if any(scene.calibration):
        assert np.isnan(where.lonlat([29, 380], 0)).all()
        assert not holds(product.footprint, *scene.lonlat(np.array([25, 385]), 100)).any()
        assert product.tables["HH"]["is_calibration"].sum() == 50


def test_telemetry_calibration_and_facility_records(tmp_path):
    product = ceosgeo.identify(Raw(mode="W").write(tmp_path))
    line = product.tables["HH"][45]
    expected = {
        "gps_week": 1536,
        "gps_second": 47_135,
        "microsecond": 45,
        "mode": 6,
        "parameter_table": 77,
        "receiver_frequency_test": 1,
        "transmits_h": 1,
        "start_microsecond": 999_999,
        "duration_s": 300,
        "is_valid": 1,
        "pulse_interval_us": 387,
        "gate_1_start_us": 11,
        "gate_2_width_us": 322,
        "gate_2_start_us": 101,
        "scan": 2,
        "pulses_since_switch": 5,
        "scans": 3,
        "scan_5_pulses": 251,
        "module": 21,
        "module_receive_phase_v": 4,
        "module_attenuation_v_db": 6,
        "pulse_length_code": 15,
        "tone_frequency_code": 9,
        "tone_case": 2,
        "attenuation_vh_db": 22,
        "calibrator_attenuation_db": 40,
        "stc_pattern": 39,
        "stc_start_us": 700,
        "gain_attenuation_v_db": 32,
        "processed_polarisations": 2,
        "is_system_b": 1,
        "voltage_fault": 1,
        "receiver_fault": 1,
        "processor_fault": 0,
    }
    assert {name: line[f"aux_{name}"] for name in expected} == expected
    assert (line["scan"], line["frame_number"]) == (2, 45)
    record = json.loads(json.dumps(product.metadata))["leader"]["calibration"]
    assert (len(record["replica_1"]), record["replica_1"][1], record["replica_2"]) == (
        224,
        [1502, 1503],
        None,
    )
    assert (record["lines_summed"], record["telemetry"]["parameter_table"]) == (100, 77)
    assert product.attachments["facility_3"][66:].startswith(b"SYNTHETIC TELEMETRY")
