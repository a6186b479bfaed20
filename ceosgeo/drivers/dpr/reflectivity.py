"""Reflectivity from level 1B's received power, by the radar equation for a Gaussian beam."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo.ceos.fields import parse_real
from ceosgeo.drivers.dpr import hdf5
from ceosgeo.drivers.dpr.beams import lacking
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.pixels import FieldPixels, SwathPixels
from ceosgeo.drivers.dpr.swaths import SwathGroup
from ceosgeo.geo.radar.orbit import SPEED_OF_LIGHT
from ceosgeo.util.arrays import Array

#: The wavelength in metres and water's dielectric factor |K|², for a file that states none.
_USUAL = {"Ku": (0.022044, 0.9255), "Ka": (0.008433, 0.8989), "PR": (0.02173, 0.9255)}
_BY_PIXEL = (
    "noisePower",
    "startBinRange",
    "txAntGain",
    "rxAntGain",
    "alongTrackBeamWidth",
    "crossTrackBeamWidth",
)
_BY_SCAN = ("rangeBinSize", "radarTransPower", "transPulseWidth")


@dataclass(frozen=True)
class Radar:
    #: Ku, Ka, PR or DPR.
    name: str
    is_level_1: bool
    wavelength: float
    dielectric: float

    @classmethod
    def of(cls, root: Any, algorithm: str) -> "Radar":
        named = (name for name in _USUAL if algorithm[2:].startswith(name))
        name = next(named, "PR" if algorithm.endswith("T") else "DPR")
        band = "Ka" if name == "Ka" else "Ku"
        stated: dict[str, str] = {}
        for key in ("JAXAInfo", f"DPR{band}Info", *["PRInfo"] * (name == "PR")):
            spellings = (key, f"HDF5_GLOBAL.{key}", f"HDF5_GLOBAL_{key}")
            stated |= hdf5.header(hdf5.attribute(root, *spellings))
        wavelength, dielectric = _USUAL.get(name, _USUAL["Ku"])
        factor = stated.get(f"DielectricFactor{band}") or stated.get(f"DielectricConstant{band}")
        return cls(
            name,
            algorithm.startswith("1"),
            _fraction(stated.get("eqvWavelength")) or wavelength,
            _fraction(factor) or dielectric,
        )


def _fraction(text: str | None) -> float | None:
    """Parse a number between 0 and 1, which a fill value is not."""
    return number if 0 < (number := parse_real(text or "") or 0) < 1 else None


@dataclass(frozen=True, eq=False)
class Reflectivity(SwathPixels):
    """Reflectivity in dBZ. It is nodata where the echo is not above the noise."""

    power: FieldPixels
    terms: Mapping[str, Field]
    radar: Radar

    @classmethod
    def of(cls, power: FieldPixels, radar: Radar) -> "Reflectivity | str":
        """Return the reader, or else name the fields that are lacking."""
        group: SwathGroup = power.group
        terms = {name: group.plane(name) for name in _BY_PIXEL}
        terms |= {name: group.column(name) for name in _BY_SCAN}
        path = f"{power.field.path.rpartition('/')[0]}/reflectivity"
        field = replace(power.field, path=path, units="dBZ")
        present = {name: each for name, each in terms.items() if each}
        return lacking(terms) or cls(group, field, power, present, radar)

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        at = {name: self.terms[name].floats(datasets, where) for name in _BY_PIXEL}
        at |= {name: self.terms[name].floats(datasets, where[0])[:, None] for name in _BY_SCAN}
        widths = np.radians(at["alongTrackBeamWidth"]) * np.radians(at["crossTrackBeamWidth"])
        scale = 2**10 * math.log(2) * 1e18 * self.radar.wavelength**2
        scale /= math.pi**3 * SPEED_OF_LIGHT * self.radar.dielectric
        gains = at["radarTransPower"] + at["txAntGain"] + at["rxAntGain"]
        noise, start, step = (
            at[name].astype(np.float32) for name in ("noisePower", "startBinRange", "rangeBinSize")
        )
        with np.errstate(all="ignore"):
            constant = 10 * np.log10(scale / (at["transPulseWidth"] * widths)) - gains
            # The signal as a multiple of the noise, which keeps its digits in float32.
            signal = self.power.values(datasets, bands, where) - noise
            signal = np.expm1(signal * np.float32(math.log(10) / 10))
            signal *= np.square(start + bands[:, None, None].astype(np.float32) * step)
            values = 10 * np.log10(signal) + (constant + noise).astype(np.float32)
        return np.where(np.isfinite(values), values, np.nan)
