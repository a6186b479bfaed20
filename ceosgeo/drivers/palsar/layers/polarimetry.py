"""The covariance and coherency matrices and Pauli's powers, from level 1.1's complex samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ceosgeo.drivers.palsar.acquisition import co_polarised_first
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.layers.calibration import Calibration
from ceosgeo.model.layer import Convention, Layer
from ceosgeo.model.pixels import CompositePixels
from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import run_all

_ROOT_HALF = math.sqrt(0.5)
#: The scattering vectors' elements, each as a weight for HH, HV, VH and VV.
_LEXICOGRAPHIC = ((1, 0, 0, 0), (0, _ROOT_HALF, _ROOT_HALF, 0), (0, 0, 0, 1))
_PAULI = (
    (_ROOT_HALF, 0, 0, _ROOT_HALF),
    (_ROOT_HALF, 0, 0, -_ROOT_HALF),
    (0, _ROOT_HALF, _ROOT_HALF, 0),
)
#: The element of Pauli's vector whose power stands for each, in the order of red, green and blue.
_MECHANISMS = {"double_bounce": 1, "volume": 2, "surface": 0}
#: What each layer holds, for a message.
_BASES = {
    "covariance": "a covariance matrix",
    "coherency": "a coherency matrix",
    "pauli": "Pauli's powers",
}
_QUAD = ("HH", "HV", "VH", "VV")
_PIXELS_IN_A_JOB = 2**15
_PIXELS_IN_A_READ = 2**20


class _Term(NamedTuple):
    """The real or the imaginary part of element `i` times the conjugate of element `j`."""

    i: int
    j: int
    is_imaginary: bool = False


@dataclass(frozen=True, eq=False)
class Products(CompositePixels):
    """Elements of a vector times the conjugates of others; nodata where all channels are 0."""

    #: Each element's weight for each channel, with that channel's calibration.
    weights: tuple[tuple[float, ...], ...]
    terms: tuple[_Term, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        out = np.empty((len(bands), len(rows), len(cols)), np.float32)
        strip_height = max(1, _PIXELS_IN_A_READ // len(cols))
        job_height = max(1, _PIXELS_IN_A_JOB // len(cols))
        for top in range(0, len(rows), strip_height):
            strip = slice(top, top + strip_height)
            samples, is_valid = self.parts[0].read_with_mask(self._channels, rows[strip], cols)
            strip_out = out[:, strip]
            job_tops = range(0, samples.shape[1], job_height)
            cuts = [np.s_[:, job_top : job_top + job_height] for job_top in job_tops]
            run_all([partial(self._fill, strip_out[cut], bands, samples[cut]) for cut in cuts])
            strip_out[:, ~is_valid.all(axis=0)] = np.nan
        return out

    def _fill(self, out: Array, bands: Sequence[int], samples: Array) -> None:
        # As real and imaginary parts apart: NumPy's complex product rounds by where a pixel lies.
        real = [_weighted_sum(samples.real, weights) for weights in self.weights]
        imaginary = [_weighted_sum(samples.imag, weights) for weights in self.weights]
        for band, into in zip(bands, out, strict=True):
            i, j, is_imaginary = self.terms[band]
            if is_imaginary:
                into[...] = imaginary[i] * real[j] - real[i] * imaginary[j]
            else:
                into[...] = real[i] * real[j] + imaginary[i] * imaginary[j]
        out[:, ~samples.any(axis=0)] = np.nan

    @property
    def _channels(self) -> range:
        return range(len(self.weights[0]))

    def own_bands(self, bands: Sequence[int]) -> Sequence[int]:
        return self._channels


def _weighted_sum(channels: Array, weights: Sequence[float]) -> Array:
    pairs = zip(weights, channels, strict=True)
    return np.asarray(sum(np.float32(weight) * channel for weight, channel in pairs if weight))


def _matrix_terms(letter: str, size: int) -> dict[str, _Term]:
    """Name the terms of the matrix's upper triangle. Those on its diagonal are real."""
    terms = {}
    for i, j in combinations_with_replacement(range(size), 2):
        name = f"{letter}{i + 1}{j + 1}"
        if i == j:
            terms[name] = _Term(i, j)
        else:
            terms[f"{name}_real"] = _Term(i, j)
            terms[f"{name}_imag"] = _Term(i, j, is_imaginary=True)
    return terms


def _convention(name: str, channels: Sequence[str]) -> Convention:
    """Say what the bands are made of: C22 of two channels is not that of four."""
    polarisations = "+".join(channels)
    remedy = (
        f"Choose products of one kind with where (--where polarisations={polarisations}), "
        "or use the layer sigma0"
    )
    return Convention(f"{_BASES[name]} of the polarisations {polarisations}", remedy)


def polarimetric_layers(
    scene: Scene, stored: Layer, calibration: Calibration, offset: float
) -> list[Layer]:
    """Make `covariance`, and of four polarisations `pauli` and `coherency`. `offset` is in dB."""
    is_quad = stored.bands == _QUAD
    if not (calibration.factors and (is_quad or len(stored.bands) == 2)):
        return []
    channels = _QUAD if is_quad else co_polarised_first(stored.bands)
    factors = [calibration.factors[name] for name in channels]
    gains = [10 ** ((calibration.factors[name] + offset) / 20) for name in stored.bands]
    is_corrected = scene.data_set.faraday_corrected == 1
    faraday_rotation = "corrected by the producer" if is_corrected else "not corrected"
    tags = {
        "CALIBRATION_FACTORS": ",".join(f"{factor:g}" for factor in factors),
        "FARADAY_ROTATION": faraday_rotation,
    }

    def layer(
        name: str, axis: str, vector: Sequence[Sequence[float]], terms: dict[str, _Term]
    ) -> Layer:
        weights = tuple(tuple(np.multiply(element, gains).tolist()) for element in vector)
        return replace(
            stored,
            name=stored.sibling_name(name),
            shape=(len(terms), *stored.shape[1:]),
            dtype=np.dtype("float32"),
            units="m2/m2",
            bands=tuple(terms),
            axes=(axis, *stored.axes[1:]),
            nodata=np.nan,
            tags=tags | {"CHANNELS": ",".join(channels)},
            pixels=Products((stored.pixels,), weights, tuple(terms.values())),
            quantity=Quantity.LINEAR,
            looks=1.0,
            span=tuple(band for band, term in enumerate(terms.values()) if term.i == term.j),
            cautions=calibration.cautions,
            convention=_convention(name, channels),
        )

    vector: Sequence[Sequence[float]] = _LEXICOGRAPHIC
    if not is_quad:
        # The vector of two polarisations is just those two, the co-polarised first.
        vector = np.eye(2)[[stored.bands.index(name) for name in channels]].tolist()
    layers = [layer("covariance", "element", vector, _matrix_terms("C", len(vector)))]
    if is_quad:
        powers = {name: _Term(i, i) for name, i in _MECHANISMS.items()}
        layers.append(layer("pauli", "mechanism", _PAULI, powers))
        layers.append(layer("coherency", "coherency_element", _PAULI, _matrix_terms("T", 3)))
    return layers
