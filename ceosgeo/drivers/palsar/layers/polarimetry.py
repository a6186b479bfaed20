"""The covariance matrix and Pauli's powers, from the complex samples of level 1.1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.layers.calibration import Calibration
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import CompositePixels
from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import run_all

#: The vectors' elements, each as a weight for HH, HV, VH and VV.
_HALF = math.sqrt(0.5)
_LEXICOGRAPHIC = ((1, 0, 0, 0), (0, _HALF, _HALF, 0), (0, 0, 0, 1))
_PAULI = ((_HALF, 0, 0, -_HALF), (0, _HALF, _HALF, 0), (_HALF, 0, 0, _HALF))
_QUAD = ("HH", "HV", "VH", "VV")
_PIXELS_AT_ONCE, _PIXELS_IN_A_READ = 2**15, 2**20

#: Two elements of the vector, and whether the imaginary part is meant.
_Term = tuple[int, int, bool]


@dataclass(frozen=True, eq=False)
class Products(CompositePixels):
    """Elements of a vector times the conjugates of others; nodata where all channels are 0."""

    #: Each element's weight for each channel, with that channel's calibration.
    weights: tuple[tuple[float, ...], ...]
    terms: tuple[_Term, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        out = np.empty((len(bands), len(rows), len(cols)), np.float32)
        tall, step = (max(1, count // len(cols)) for count in (_PIXELS_IN_A_READ, _PIXELS_AT_ONCE))
        for top in range(0, len(rows), tall):
            samples, good = self.parts[0].read_with_mask(
                self._channels, rows[top : top + tall], cols
            )
            into = out[:, top : top + tall]
            cuts = (np.s_[:, at : at + step] for at in range(0, samples.shape[1], step))
            run_all([partial(self._fill, into[cut], bands, samples[cut]) for cut in cuts])
            into[:, ~good.all(axis=0)] = np.nan
        return out

    def _fill(self, out: Array, bands: Sequence[int], samples: Array) -> None:
        # As real and imaginary parts apart: NumPy's complex product rounds by where a pixel lies.
        real, imaginary = (
            [
                sum(np.float32(w) * part[at] for at, w in enumerate(weights) if w)
                for weights in self.weights
            ]
            for part in (samples.real, samples.imag)
        )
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


def polarimetric_layers(
    scene: Scene, stored: Layer, calibration: Calibration, offset: float
) -> list[Layer]:
    """Make `covariance` of two or four polarisations, and `pauli` of four. `offset` is in dB."""
    is_quad = stored.bands == _QUAD
    if not (calibration.factors and (is_quad or len(stored.bands) == 2)):
        return []
    factors = [calibration.factors[name] for name in stored.bands]
    gains = [10 ** ((factor + offset) / 20) for factor in factors]
    stated = scene.data_set.faraday_corrected
    tags = {
        "CALIBRATION_FACTORS": ",".join(f"{factor:g}" for factor in factors),
        "FARADAY_ROTATION": "corrected by the producer" if stated == 1 else "not corrected",
    }

    def layer(name: str, vector: Sequence[Sequence[float]], terms: dict[str, _Term]) -> Layer:
        weights = tuple(tuple(np.multiply(element, gains).tolist()) for element in vector)
        return replace(
            stored,
            name=stored.sibling_name(name),
            shape=(len(terms), *stored.shape[1:]),
            dtype=np.dtype("float32"),
            units="m2/m2",
            bands=tuple(terms),
            axes=("element" if name == "covariance" else "mechanism", *stored.axes[1:]),
            nodata=np.nan,
            tags=tags | {"CHANNELS": ",".join(stored.bands)},
            pixels=Products((stored.pixels,), weights, tuple(terms.values())),
            quantity=Quantity.LINEAR,
            looks=1.0,
            span=tuple(at for at, (i, j, _) in enumerate(terms.values()) if i == j),
            cautions=calibration.cautions,
        )

    vector = _LEXICOGRAPHIC if is_quad else ((1, 0), (0, 1))
    elements = {
        f"C{i + 1}{j + 1}{suffix}": (i, j, suffix == "_imag")
        for i, j in combinations_with_replacement(range(len(vector)), 2)
        for suffix in ([""] if i == j else ["_real", "_imag"])
    }
    powers = {name: (i, i, False) for i, name in enumerate(("double_bounce", "volume", "surface"))}
    return [
        layer("covariance", vector, elements),
        *[layer("pauli", _PAULI, powers) for _ in range(is_quad)],
    ]
