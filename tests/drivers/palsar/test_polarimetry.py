"""Covariance and coherency matrices, and Pauli's powers."""

from dataclasses import dataclass

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from PIL import Image

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Slc

QUAD = ("HH", "HV", "VH", "VV")
C3 = ("C11", "C12_real", "C12_imag", "C13_real", "C13_imag", "C22", "C23_real", "C23_imag", "C33")
T3 = tuple(name.replace("C", "T") for name in C3)
GAIN = 10 ** (-115 / 20)


@dataclass(kw_only=True)
class Given(Slc):
    """A scene of these channels."""

    channels: np.ndarray

    def samples(self, polarisation, beam=0, top=0, bottom=None):
        return self.channels[self.polarisations.index(polarisation), top:bottom].astype("c8")


def written(folder, channels, **settings):
    _, rows, cols = channels.shape
    return Given(
        channels=channels, polarisations=QUAD, mode="P", rows=rows, cols=cols, **settings
    ).write(folder)


def correlated(rows=120, cols=90):
    random = np.random.default_rng(0)
    mixing, noise = (
        random.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((4, 4), (4, rows, cols))
    )
    channels = 1e5 * np.tensordot(mixing, noise, 1)
    channels[:, :, cols // 2 :] *= [[[5]], [[1]], [[1]], [[-3j]]]
    return channels.astype("c8")


def read(path, layer, **options):
    with ceosgeo.open(path, layer, **options) as src:
        return dict(zip(src.descriptions, src.read(), strict=True))


def matrices(bands):
    size = 3 if len(bands) == 9 else 2
    first = next(iter(bands))
    found = np.zeros((*bands[first].shape, size, size), complex)
    for i, j in zip(*np.triu_indices(size), strict=True):
        name = f"{first[0]}{i + 1}{j + 1}"
        found[..., i, j] = (
            bands[name] if i == j else bands[f"{name}_real"] + 1j * bands[f"{name}_imag"]
        )
        found[..., j, i] = found[..., i, j].conj()
    return found


def outer(vector):
    return np.einsum("i...,j...->...ij", vector, np.conj(vector))


def test_four_polarisations(tmp_path):
    channels = correlated()
    channels[:, 5, 5], channels[1:3, 6, 6] = 0, 0
    hh, hv, vh, vv = GAIN * channels.astype(complex)
    path = written(tmp_path, channels)
    bands, pauli = (read(path, layer) for layer in ("covariance", "pauli"))
    assert (tuple(bands), tuple(pauli)) == (C3, ("double_bounce", "volume", "surface"))
    assert [np.argwhere(np.isnan(band)).tolist() for band in bands.values()] == [[[5, 5]]] * 9
    expected = outer(np.array([hh, (hv + vh) / np.sqrt(2), vv]))
    assert np.allclose(np.nan_to_num(matrices(bands)), expected, atol=1e-5)
    assert np.allclose(bands["C11"], read(path, "sigma0")["HH"], rtol=1e-5, equal_nan=True)
    powers = abs(np.array([hh - vv, hv + vh, hh + vv])) ** 2 / 2
    assert np.allclose(np.nan_to_num(list(pauli.values())), powers, atol=1e-5)


def test_the_coherency_matrix(tmp_path):
    channels = correlated()
    hh, hv, vh, vv = GAIN * channels.astype(complex)
    path = written(tmp_path, channels)
    bands = read(path, "coherency")
    assert tuple(bands) == T3
    expected = outer(np.array([hh + vv, hh - vv, hv + vh]) / np.sqrt(2))
    assert np.allclose(matrices(bands), expected, atol=1e-5)
    pauli = read(path, "pauli")
    for element, mechanism in [("T11", "surface"), ("T22", "double_bounce"), ("T33", "volume")]:
        assert np.array_equal(bands[element], pauli[mechanism])

    means = expected[:, :88].reshape(20, 6, 22, 4, 3, 3).mean(axis=(1, 3))
    assert np.allclose(matrices(read(path, "coherency", looks=(6, 4))), means, atol=1e-5)
    scene = xr.open_datatree(path, engine="ceosgeo")
    assert np.array_equal(scene.coherency.sel(coherency_element="T13_imag"), bands["T13_imag"])
    assert np.array_equal(scene.covariance.element, C3)


@pytest.mark.parametrize("options", [{"speckle": "refined-lee", "looks": 2}, {"res": 60}])
def test_the_two_matrices_stay_one_in_two_bases(tmp_path, options):
    path = written(tmp_path, correlated())
    covariance = matrices(read(path, "covariance", **options))
    coherency = matrices(read(path, "coherency", **options))
    to_pauli = np.array([[1, 0, 1], [1, 0, -1], [0, np.sqrt(2), 0]]) / np.sqrt(2)
    expected = to_pauli @ covariance @ to_pauli.T
    # Single precision may decide a filter's tie the other way.
    assert np.isclose(coherency, expected, rtol=1e-3, atol=1e-4, equal_nan=True).mean() > 0.995


def test_two_polarisations_take_each_channels_own_factor(tmp_path):
    scene = Slc(polarisations=("HH", "HV"), processed="20080101")  # JAXA: -83.2 and -80.2 dB.
    bands = read(path := scene.write(tmp_path), "covariance")
    vector = [
        scene.samples(name) * 10 ** ((factor - 32) / 20)
        for name, factor in (("HH", -83.2), ("HV", -80.2))
    ]
    assert tuple(bands) == ("C11", "C12_real", "C12_imag", "C22")
    assert np.allclose(matrices(bands), outer(np.array(vector)), atol=1e-6)
    assert not {"pauli", "coherency"} & set(ceosgeo.identify(path).layers)


@pytest.mark.parametrize(
    "options",
    [
        *({"speckle": name} for name in ("boxcar", "lee", "refined-lee", "gamma-map")),
        {"res": 60},
        {"res": 5, "resampling": "bilinear"},
    ],
)
def test_every_matrix_stays_positive_semi_definite(tmp_path, options):
    path = written(tmp_path, correlated())
    bands, pauli = (read(path, layer, **options) for layer in ("covariance", "pauli"))
    found = matrices(bands)[has_value := np.isfinite(bands["C11"])]
    eigenvalues = np.linalg.eigvalsh(found)
    assert (eigenvalues[:, 0] > -1e-5 * eigenvalues[:, 2]).all()
    assert np.median(eigenvalues[:, 1] / eigenvalues[:, 2]) > 1e-3  # It was of rank one.
    # Both are filtered by the total power, and so are two views of one matrix.
    surface = (found[:, 0, 0] + found[:, 2, 2] + 2 * found[:, 0, 2]).real / 2
    assert np.isclose(surface, pauli["surface"][has_value], rtol=1e-3, atol=1e-4).mean() > 0.995
    alone = read(path, "covariance", bands="C23_imag", **options)
    assert np.array_equal(alone["C23_imag"], bands["C23_imag"], equal_nan=True)


@pytest.mark.parametrize("layer", ["covariance", "coherency"])
def test_what_would_spoil_a_matrix_is_refused(tmp_path, layer):
    path = written(tmp_path, correlated())
    with pytest.raises(ceosgeo.OptionError, match="would not leave the matrices"):
        ceosgeo.open(path, layer, res=30, resampling="cubic")
    with pytest.raises(ceosgeo.OptionError, match="no valid matrix"):
        ceosgeo.mosaic(path, tmp_path / "a.tif", layer, "max")


@pytest.mark.parametrize(("matrix", "names"), [("covariance", C3), ("coherency", T3)])
def test_the_matrix_is_flattened_as_gamma_nought_is(tmp_path, matrix, names):
    path = written(tmp_path, correlated(400, 200))
    dem = Hills(base=0, bells=((0, 0, 100, 500),)).write_dem(tmp_path / "dem.tif", 3000)
    flat, moved, gamma, sigma = (
        read(path, layer, dem=dem, geoid="none")
        for layer in (f"gamma0_{matrix}", matrix, "gamma0", "sigma0")
    )
    assert np.isfinite(ratio := gamma["HH"] / sigma["HH"]).mean() > 0.3
    for name in names:
        assert np.allclose(flat[name], moved[name] * ratio, rtol=1e-4, atol=1e-6, equal_nan=True)


def test_the_real_trihedral_is_a_surface(real, tmp_path):
    with h5py.File(real("reflector/*.h5")) as root:
        band = root["science/LSAR/RSLC/swaths/frequencyA"]
        path = written(
            tmp_path,
            np.array([band[name]["r"].astype("f4") + 1j * band[name]["i"] for name in QUAD]),
        )
    pauli = read(path, "pauli")
    assert np.unravel_index(pauli["surface"].argmax(), (100, 50)) == (50, 25)
    peak = {name: 10 * np.log10(values[50, 25]) for name, values in pauli.items()}
    assert peak["surface"] > max(peak["double_bounce"], peak["volume"]) + 10
    assert (
        read(path, "pauli", speckle="refined-lee")["surface"][50, 25]
        > 0.3 * pauli["surface"][50, 25]
    )

    coherency = read(path, "coherency", looks=3)
    assert np.unravel_index(coherency["T11"].argmax(), (33, 16)) == (50 // 3, 25 // 3)
    eigenvalues, eigenvectors = np.linalg.eigh(matrices(coherency)[50 // 3, 25 // 3])
    # One mechanism, whose alpha angle is a surface's: 0 degrees if ideal, and 90 for a dihedral.
    alpha = np.degrees(np.arccos(abs(eigenvectors[0, -1])))
    assert eigenvalues[-1] > 0.95 * eigenvalues.sum()
    assert alpha < 20


@pytest.mark.parametrize("layer", ["pauli", "coherency"])
def test_a_pauli_picture(tmp_path, layer):
    channels = correlated(300, 90) / 30
    channels[[0, 3], :150] += 1e6  # A surface in the south, and double bounce in the north.
    channels[[0, 3], 150:] += [[[1e6]], [[-1e6]]]
    ceosgeo.quicklook(written(tmp_path, channels), tmp_path / "a.png", layer, size=200)
    picture = np.array(Image.open(tmp_path / "a.png"))
    rows = np.nonzero(picture[..., 3].any(axis=1))[0]
    assert [
        picture[int(np.quantile(rows, share)), picture.shape[1] // 2, :3].argmax()
        for share in (0.3, 0.6)
    ] == [0, 2]


@pytest.mark.filterwarnings("ignore")
def test_polsartools_agrees(tmp_path):
    polsartools = pytest.importorskip("polsartools", reason="it needs GDAL's Python bindings")
    channels = correlated()
    (folder := tmp_path / "S2").mkdir()
    for name, channel in zip(("s11", "s12", "s21", "s22"), GAIN * channels, strict=True):
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", 90, 120, 1, dtype="complex64"
        ) as out:
            out.write(channel, 1)
    path = written(tmp_path, channels)
    for matrix in ("C3", "T3"):
        polsartools.convert_S(
            str(folder), matrix, azlks=1, rglks=1, out_dir=str(tmp_path / matrix), max_workers=1
        )
    for matrix, layer, names in [
        ("C3", "covariance", C3),
        ("T3", "coherency", T3),
        ("T3", "pauli", ("T22", "T33", "T11")),
    ]:
        for name, ours in zip(names, read(path, layer).values(), strict=True):
            with rasterio.open(next(tmp_path.glob(f"{matrix}/**/{name}.tif"))) as theirs:
                assert np.allclose(theirs.read(1), ours, rtol=1e-4, atol=1e-5), name
