"""Reflectivity at level 1B, and names that changed between versions."""

import h5py
import numpy as np
import pytest

import ceosgeo
from data_samples.builder.dpr import Granule


def read(path, layer=None, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return src.read()


def test_it_equals_version_6_but_for_the_adjustment(real):
    ku = real("dpr/*KUR*")
    ours, surface = read(ku, "reflectivity"), read(ku, "binEllipsoid")
    assert ours[196, 0, 0] == pytest.approx(53.738, abs=0.002)
    assert np.array_equal(np.isfinite(ours), read(ku, "echoPower") > read(ku, "noisePower"))
    with h5py.File(real("reflectivity/2A*")) as root:
        theirs = np.moveaxis(root["NS/PRE/zFactorMeasured"][:], 2, 0)
        theirs = np.where(theirs > -999, theirs + root["NS/PRE/adjustFactor"][:], np.nan)
    # The versions' geolocation differs a little, which moves some rays by one bin.
    bins = [surface + np.arange(-176, 0)[:, None, None] + shift for shift in (-1, 0, 1)]
    close = [np.abs(np.take_along_axis(ours, each, 0) - theirs) < 0.02 for each in bins]
    assert np.sum(close, axis=1).max(axis=0).sum() > 0.9 * np.isfinite(theirs).sum() > 8000


def test_real_ka(real):
    values = read(real("dpr/*KAR*"), "MS/reflectivity")
    assert values[181, 0, 0] == pytest.approx(45.793, abs=0.002)


@pytest.mark.parametrize(
    ("algorithm", "swath", "wavelength", "water"),
    [
        ("1BKu", "FS", 0.022044, 0.9255),
        ("1BKa", "HS", 0.008433, 0.8989),
        ("1BPR", "FS", 0.02173, 0.9255),
    ],
)
def test_it_gives_back_the_echo_by_the_radar_equation(
    tmp_path, algorithm, swath, wavelength, water
):
    with h5py.File(path := Granule(algorithm=algorithm, scans=8).write(tmp_path), "r+") as root:
        root[f"{swath}/scanStatus/operationalMode"][5] = 3
        start, size = (
            root[f"{swath}/VertLocate/{e}"][:] for e in ("startBinRange", "rangeBinSize")
        )
    dbz, echo, noise = (
        read(path, f"{swath}/{e}").astype(float)
        for e in ("reflectivity", "echoPower", "noisePower")
    )
    metres = start + np.arange(len(dbz))[:, None, None] * float(size[0])
    sent = 10 ** ((59.5 + 47.5 + 47.25) / 10) * 299_792_458 * 1.6e-6
    beam = np.radians(0.7) * np.radians(0.73) * np.pi**3 / (1024 * np.log(2))
    signal = sent * beam * water * 10 ** (dbz / 10) * 1e-18 / (wavelength * metres) ** 2
    above = echo > noise
    assert np.array_equal(np.isfinite(dbz), above)
    assert above.sum() > 300
    assert not above[:, 5].any()
    assert np.abs(10 * np.log10(signal + 10 ** (noise / 10)) - echo)[above].max() < 1e-3


def test_a_subset_without_the_terms_names_them(tmp_path):
    with h5py.File(path := Granule(scans=4).write(tmp_path), "r+") as root:
        del root["FS/Transmitter"]
    with pytest.raises(ceosgeo.LayerError, match="txAntGain, radarTransPower, transPulseWidth"):
        ceosgeo.open(path, "reflectivity")
    assert not [name for name in ceosgeo.identify(path).layers if "reflectivity" in name]


@pytest.mark.parametrize(
    ("version", "stored"), [(6, "NS/SLV/zFactorCorrected"), (7, "FS/SLV/zFactorFinal")]
)
def test_one_script_serves_every_version(tmp_path, version, stored):
    granule = Granule(algorithm="2AKu", version=version, storm=True, scans=4)
    product = ceosgeo.identify(granule.write(tmp_path))
    for swath in ("NS", "FS"):
        assert len(product.tables[swath]) == 4
        assert product.tables.attributes[swath]["scAlt"]["units"] == "m"
        for name in ("zFactorCorrected", "zFactorFinal"):
            assert product.layers[name].name == product.layers[f"{swath}/SLV/{name}"].name == stored
            assert product.layers[f"{swath}/{name}NearSurface"].name == f"{stored}NearSurface"
    assert "HS" not in product.tables
    assert "HS/zFactorFinal" not in product.layers


def test_info_lists_the_main_layers_first_and_the_rest_by_group(real, cli):
    text = cli("info", path := real("dpr/2A-CS*")).stdout
    assert len(text.splitlines()) < 50
    assert (
        text.index("precipRateNearSurface") < text.index("zFactorCorrected") < text.index("flagBB")
    )
    assert all(name.rpartition("/")[2] in text for name in ceosgeo.identify(path).layers)
