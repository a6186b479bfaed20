"""Reflectivity from level 1B's received power, by the radar equation for a Gaussian beam."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo.ceos.fields import parse_real
from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.fields import Field, lacking
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.drivers.dpr.values.pixels import FieldPixels, SwathPixels
from ceosgeo.geo.radar.orbit import SPEED_OF_LIGHT
from ceosgeo.model.quantity import DRY
from ceosgeo.util.arrays import Array

#: The wavelength in metres and water's dielectric factor |K|², for a file that states none.
_USUAL = {"Ku": (0.022044, 0.9255), "Ka": (0.008433, 0.8989), "PR": (0.02173, 0.9255)}
#: The fields that the radar equation takes: these for each pixel, and the next for each scan.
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
    """Which radar made a granule, and its constants."""

    #: Ku, Ka, PR or DPR.
    name: str
    is_level_1: bool
    #: In metres.
    wavelength: float
    #: Water's dielectric factor |K|².
    dielectric: float

    @classmethod
    def of(cls, root: Any, algorithm: str) -> "Radar":
        """Read the constants from the granule's headers, or else take the usual ones."""
        name = _radar_name(algorithm)
        band = "Ka" if name == "Ka" else "Ku"
        stated = hdf5.root_header(root, "JAXAInfo") | hdf5.root_header(root, f"DPR{band}Info")
        if name == "PR":
            stated |= hdf5.root_header(root, "PRInfo")
        usual_wavelength, usual_dielectric = _USUAL.get(name, _USUAL["Ku"])
        factor = stated.get(f"DielectricFactor{band}") or stated.get(f"DielectricConstant{band}")
        return cls(
            name=name,
            is_level_1=algorithm.startswith("1"),
            wavelength=_fraction(stated.get("eqvWavelength")) or usual_wavelength,
            dielectric=_fraction(factor) or usual_dielectric,
        )


def _radar_name(algorithm: str) -> str:
    """Tell the radar from an algorithm's name, such as `1BKu`. TRMM's combined ones end in T."""
    for name in _USUAL:
        if algorithm[2:].startswith(name):
            return name
    return "PR" if algorithm.endswith("T") else "DPR"


def _fraction(text: str | None) -> float | None:
    """Parse a number between 0 and 1, which a fill value is not."""
    number = parse_real(text or "") or 0
    return number if 0 < number < 1 else None


@dataclass(frozen=True, eq=False)
class Reflectivity(SwathPixels):
    """Reflectivity in dBZ. It is nodata where the echo is not above the noise."""

    power: FieldPixels
    terms: Mapping[str, Field]
    radar: Radar
    #: Whether to give DRY there instead.
    marks_dry: bool = False

    @classmethod
    def of(cls, power: FieldPixels, radar: Radar) -> "Reflectivity | str":
        """Return the reader, or else name the fields that are lacking."""
        group: SwathGroup = power.group
        terms = {name: group.plane(name) for name in _BY_PIXEL}
        terms |= {name: group.column(name) for name in _BY_SCAN}
        lacking_names = lacking(terms)
        if lacking_names:
            return lacking_names
        path = f"{power.field.path.rpartition('/')[0]}/reflectivity"
        field = replace(power.field, path=path, units="dBZ")
        present = {name: term for name, term in terms.items() if term}
        return cls(group, field, power, present, radar)

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        scans, _ = window
        terms = {name: self.terms[name].floats(datasets, window) for name in _BY_PIXEL}
        terms |= {name: self.terms[name].floats(datasets, scans)[:, None] for name in _BY_SCAN}
        noise = terms["noisePower"].astype(np.float32)
        first_range = terms["startBinRange"].astype(np.float32)
        bin_size = terms["rangeBinSize"].astype(np.float32)
        with np.errstate(all="ignore"):
            constant = self._radar_constant(terms)
            # The signal as a multiple of the noise, which keeps its digits in float32.
            signal = self.power.values(datasets, bands, window) - noise
            signal = np.expm1(signal * np.float32(math.log(10) / 10))
            # The echo weakens with the square of its bin's range.
            signal *= np.square(first_range + bands[:, None, None].astype(np.float32) * bin_size)
            values: Array = 10 * np.log10(signal) + (constant + noise).astype(np.float32)
        values[~np.isfinite(values)] = np.nan
        if self.marks_dry:
            values[(signal <= 0) & np.isfinite(constant)] = DRY
        return values

    def _radar_constant(self, terms: Mapping[str, Array]) -> Array:
        """Find, in dB, what turns each beam's range-corrected power into reflectivity."""
        along_track = np.radians(terms["alongTrackBeamWidth"])
        cross_track = np.radians(terms["crossTrackBeamWidth"])
        beam_area = along_track * cross_track
        # Reflectivity is in mm⁶ per m³, and there are 1e18 mm⁶ in a m⁶.
        scale = 2**10 * math.log(2) * 1e18 * self.radar.wavelength**2
        scale /= math.pi**3 * SPEED_OF_LIGHT * self.radar.dielectric
        gains = terms["radarTransPower"] + terms["txAntGain"] + terms["rxAntGain"]
        return np.asarray(10 * np.log10(scale / (terms["transPulseWidth"] * beam_area)) - gains)
