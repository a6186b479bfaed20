"""Telling "looked, and saw no echo" from "did not look", where a granule has one fill for both."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ceosgeo.drivers.dpr.bins.heights import BinProfile
from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.drivers.dpr.values.pixels import FieldPixels, SwathPixels
from ceosgeo.drivers.dpr.values.reflectivity import Reflectivity
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import DRY, Quantity
from ceosgeo.util.arrays import Array, Floats, Mask

_Window = tuple[slice, slice]

#: These say themselves where the echo was under the noise.
_MEASURED = ("reflectivity", "zFactorMeasured")
#: These are also fill in parts of a raining pixel: above the rain, or without a bright band.
_FILL_WITHOUT_ECHO = re.compile(
    r"zFactor(Final|Corrected)\w*|correctedReflectFactor|(height|width)BB|paramDSD|epsilon"
    r"|(initP|p)recipTot(Dm|LogNw|Mu)|precipRate(ConvUpper|NearMelt)"
)
#: These have a value wherever it rains, so a fill in a raining pixel is missing data.
_FILL_WITHOUT_RAIN = re.compile(
    r"heightStormTop|stormTopAltitude|nearSurfacePrecipRate|param(NUBF|RDm)|pathAtten|zeta"
    r"|PIA\w+|piaEffective(Sigma)?|reliabFactor\w*|RFactorAlt|stddev(Eff|HY)"
)
#: By the end of a reflectivity's name: the rate at the same place, which is 0 where it is dry.
_RATES = {"NearSurface": "precipRateNearSurface", "ESurface": "precipRateESurface"}
#: Fields that are positive where it rains, and 0 or negative where it does not; the best first.
_RAIN_FLAGS = ("flagPrecip", "typePrecip", "precipitationType", "rainType2ADPR")
#: Fields that are fill in the rays that a radar did not scan.
_SCANNED = ("localZenithAngle", "sigmaZeroMeasured")
#: Ka has always scanned the middle 25 of the full swath's 49 rays.
_FULL_SWATH = 49
_KA_RAYS = range(12, 37)
#: The stored code of an echo under the noise.
_BELOW_NOISE = -28888


def has_dry_fill(field: Field) -> bool:
    """Test whether a field's nodata also stands for "no echo"."""
    if field.dtype.kind != "f":
        return False
    name = field.name
    return name in _MEASURED or bool(
        _FILL_WITHOUT_ECHO.fullmatch(name) or _FILL_WITHOUT_RAIN.fullmatch(name)
    )


def witnesses_of(name: str) -> tuple[str, ...]:
    """Name the fields that tell where a field with a value for each pixel is dry."""
    if _FILL_WITHOUT_ECHO.fullmatch(name) or _FILL_WITHOUT_RAIN.fullmatch(name):
        return (*_RATES.values(), *_RAIN_FLAGS, *_SCANNED)
    return ()


def marked_dry(layer: Layer, is_ka: bool) -> Layer:
    """Return the layer with DRY where the radar looked and saw nothing. No other pixel changes.

    `is_ka` says that the swath is of Ka alone.
    """
    source = cast(SwathPixels, layer.pixels)
    group = source.group
    field = source.field
    profile = cast(BinProfile | None, layer.profile)
    pixels: SwathPixels
    if isinstance(source, Reflectivity):
        pixels = _DryAboveClutter(group, field, replace(source, marks_dry=True), profile)
    elif field.name in _MEASURED:
        marked = FieldPixels(group, _MeasuredField(**vars(field)))
        pixels = _DryAboveClutter(group, field, marked, profile)
    else:
        pixels = _DryWhereObserved(group, field, source, is_ka, has_bins=profile is not None)
    if profile:
        profile = replace(profile, bins=pixels)
    averaged_over = "the pixels that have a value: a conditional mean, without the dry ones"
    if layer.quantity is Quantity.DECIBELS:
        averaged_over = "all observed pixels, in power, those without an echo as 0"
    return replace(
        layer, pixels=pixels, profile=profile, marking_dry=None, averaged_over=averaged_over
    )


class _MeasuredField(Field):
    """A measured reflectivity whose code for an echo under the noise is decoded as DRY."""

    def decode(self, stored: Array) -> Array:
        factor, offset = self.packing or (1.0, 0.0)
        is_below_noise = np.abs(stored * factor + offset - _BELOW_NOISE) <= abs(factor)
        values = super().decode(stored)
        values[is_below_noise & (stored != self.fill)] = DRY
        return values

    def decode_into(self, stored: Array, out: Array) -> None:
        out[...] = self.decode(stored)


@dataclass(frozen=True, eq=False)
class _DryAboveClutter(SwathPixels):
    """A measured reflectivity. In and under the ground's echo, a weak bin says nothing of rain."""

    #: Has DRY in every bin that is under the noise.
    marked: SwathPixels
    profile: BinProfile | None

    def values(self, datasets: Any, bands: Array, window: _Window) -> Array:
        values = self.marked.values(datasets, bands, window)
        if self.profile:
            last_clean = self.profile.last_clean_bin(datasets, window)
            is_clean = _bin_numbers(self.field, bands) <= last_clean
            values[(values == DRY) & ~is_clean] = np.nan
        return values


@dataclass(frozen=True, eq=False)
class _DryWhereObserved(SwathPixels):
    """A retrieved field. Other fields of the swath tell which of its fills are dry."""

    source: SwathPixels
    is_ka: bool
    has_bins: bool

    def values(self, datasets: Any, bands: Array, window: _Window) -> Array:
        values = self.source.values(datasets, bands, window)
        is_dry = np.isnan(values)
        if not is_dry.any():
            return values
        is_dry &= self._may_be_dry(datasets, window)
        if self.has_bins:
            is_dry &= _bin_numbers(self.field, bands) <= self._lowest_bin(datasets, window)
        is_ka_band = np.full(len(bands), self.is_ka)
        if self.field.has_frequencies:
            is_ka_band = bands % 2 == 1
        if is_ka_band.any():
            is_dry[is_ka_band] &= self._scanned_by_ka(datasets, window)
        values[is_dry] = DRY
        return values

    def _may_be_dry(self, datasets: Any, window: _Window) -> Mask:
        """Mark the pixels in which a fill means no echo, and not missing data."""
        name = self.field.name
        for ending, rate_name in _RATES.items():
            rate = self.group.plane(rate_name)
            if rate and name.endswith(ending):
                return np.asarray(rate.at_ku(datasets, window) == 0)

        flag = _first_plane(self.group, *_RAIN_FLAGS)
        # Without a flag, a pixel that has a rate or a position was observed.
        witness = flag or _first_plane(self.group, _RATES["NearSurface"], "Latitude")
        if witness is None:
            return np.array(True)
        values = witness.at_ku(datasets, window)
        if witness.name != "Latitude" and _FILL_WITHOUT_RAIN.fullmatch(name):
            return values <= 0
        return ~np.isnan(values)

    def _lowest_bin(self, datasets: Any, window: _Window) -> Floats | float:
        """Find the last bin, from 1, that has a value when it rains.

        Level 2A carries its profiles down through the clutter, so they are dry as far too.
        """
        surface = self.group.plane("binRealSurface")
        if surface:
            return surface.at_ku(datasets, window)
        combined = self.group.plane("lowestClutterFreeBin")
        if combined:
            return combined.at_ku(datasets, window) + 1  # The combined product counts from 0.
        return math.inf

    def _scanned_by_ka(self, datasets: Any, window: _Window) -> Mask:
        for name in _SCANNED:
            witness = self.group.plane(name)
            if witness and witness.has_frequencies:
                return ~np.isnan(witness.floats(datasets, window)[..., 1])
            if witness and self.is_ka:
                return ~np.isnan(witness.floats(datasets, window))
        if self.group.shape[1] != _FULL_SWATH:
            return np.array(True)
        return np.isin(np.arange(_FULL_SWATH)[window[1]], _KA_RAYS)


def _first_plane(group: SwathGroup, *names: str) -> Field | None:
    """Find the first of these fields that a swath has, in the order of the names."""
    return next(filter(None, map(group.plane, names)), None)


def _bin_numbers(field: Field, bands: Array) -> Array:
    """Find each band's bin, counted from 1, shaped (bands, 1, 1)."""
    return np.asarray(bands[:, None, None] // math.prod(field.shape[3:]) + 1)
