"""Which fills mean "looked, and saw no echo", and which frequency a field is of."""

import pickle

import h5py
import numpy as np
import pytest

import ceosgeo
from data_samples.builder.dpr import FILL, Granule


def marked(path, name, heights=None):
    """Read a layer with its dry pixels marked, and check that no value changed."""
    layer = ceosgeo.identify(path).layers[name]
    dry_layer = pickle.loads(pickle.dumps(layer)).marking_dry()
    if heights:
        window = (range(len(heights)), range(layer.shape[1]), range(layer.shape[2]))
        plain = layer.profile.at_heights(heights).read(*window)
        values = dry_layer.profile.at_heights(heights).read(*window)
    else:
        plain = layer.read()
        values = dry_layer.read()
    assert np.array_equal(np.where(np.isneginf(values), np.nan, values), plain, equal_nan=True)
    return values


def test_real_retrievals_are_dry_where_the_producer_has_no_rain(real):
    path = real("dpr/2A-CS*")
    with h5py.File(path) as root:
        rate = root["NS/SLV/precipRate"][:].transpose(2, 0, 1)
        near_surface = root["NS/SLV/precipRateNearSurface"][:]
        flag = root["NS/PRE/flagPrecip"][:]
        bright_band = root["NS/CSF/flagBB"][:]
    profile = marked(path, "zFactorCorrected")
    assert np.array_equal(np.isnan(profile), rate < 0)  # Both are fill under the ground.
    assert np.array_equal(np.isneginf(profile), rate == 0)
    assert np.array_equal(
        np.isneginf(marked(path, "zFactorCorrectedNearSurface")[0]), near_surface == 0
    )
    assert np.array_equal(np.isneginf(marked(path, "heightStormTop")[0]), flag == 0)
    assert np.array_equal(np.isneginf(marked(path, "heightBB")[0]), bright_band <= 0)
    aloft, underground = marked(path, "zFactorCorrected", [3000, -400])
    assert np.isneginf(aloft[flag == 0]).all()
    assert np.isnan(underground).all()


def test_real_measurements_are_dry_under_the_noise_and_above_the_clutter(real):
    path = real("dpr/2A-CS*")
    with h5py.File(path) as root:
        stored = root["NS/PRE/zFactorMeasured"][:].transpose(2, 0, 1)
        is_clean = np.arange(1, 177)[:, None, None] <= root["NS/PRE/binClutterFreeBottom"][:]
    assert (stored[~is_clean] == -28888).any()
    is_dry = np.isneginf(marked(path, "zFactorMeasured"))
    assert np.array_equal(is_dry, (stored == -28888) & is_clean)


def test_real_level_1b_is_dry_where_the_echo_is_not_above_the_noise(real):
    path = real("dpr/GPMCOR_KUR*")
    with h5py.File(path) as root:
        echo = root["FS/Receiver/echoPower"][:].transpose(2, 0, 1)
        is_weak = (echo <= root["FS/Receiver/noisePower"][:]) & (echo > -29999)
    heights = ceosgeo.identify(path).layers["echoPower"].bin_heights()
    is_dry = np.isneginf(marked(path, "reflectivity"))
    assert np.array_equal(is_dry[heights > 3000], is_weak[heights > 3000])
    assert is_weak[heights < 0].any()
    assert not is_dry[heights < 0].any()


def test_what_was_not_observed_is_not_dry(tmp_path):
    path = Granule(algorithm="2AKu", scans=8).write(tmp_path)
    is_inner = abs(np.arange(49) - 24) <= 12
    with h5py.File(path, "r+") as root:
        zenith = root.pop("FS/PRE/localZenithAngle")[:]
        both = {
            "FS/PRE/localZenithAngle": np.stack([zenith, np.where(is_inner, zenith, FILL)], -1),
            "FS/SLV/zFactorFinalNearSurface": np.full((8, 49, 2), FILL),
        }
        for name, values in both.items():
            root[name] = values
            root[name].attrs["DimensionNames"] = "nscan,nray,nfreq"
        rate = np.zeros((8, 49), "f4")
        rate[1, 20:22] = [FILL, 5]  # Missing; and rain whose reflectivity is missing.
        root["FS/SLV/precipRateNearSurface"][...] = rate
        root["FS/scanStatus/dataQuality"][3] = 1
    expected = rate == 0
    expected[3] = False
    ku, ka = np.isneginf(marked(path, "zFactorFinalNearSurface"))
    assert np.array_equal(ku, expected)
    assert np.array_equal(ka, expected & is_inner)


def test_a_granule_of_one_frequency_answers_to_its_name(real):
    ku = ceosgeo.identify(real("dpr/2A.GPM.Ku*")).layers
    profile = ku["zFactorMeasured"]
    assert np.array_equal(profile.read("Ku"), profile.read(), equal_nan=True)
    assert np.array_equal(profile.read("bin 170, ku"), profile.read(170), equal_nan=True)
    with pytest.raises(ceosgeo.LayerError, match=r"no band 'Ka'.*Ku alone"):
        profile.read("Ka")
    assert ku["precipRate"].frequency == ku["heightBB"].frequency == ""
    assert ceosgeo.identify(real("dpr/GPMCOR_KAR*")).layers["HS/noisePower"].frequency == "Ka"
