"""Colouring values: along a ramp, or with a colour for each class."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image

from ceosgeo.model.layer import Category, Layer
from ceosgeo.model.quantity import Quantity
from ceosgeo.util.arrays import Array, Floats

#: From dark to light, so that it also reads in grey.
_RAMP = ((28, 24, 84), (36, 96, 168), (28, 160, 150), (140, 204, 84), (254, 236, 80))
#: As on a weather radar. Neither end is lost against a white or a black page.
_RAIN = (
    (150, 200, 240),
    (50, 120, 215),
    (40, 175, 120),
    (245, 225, 60),
    (245, 135, 35),
    (210, 30, 45),
    (150, 25, 140),
)
_CLIPPED_PERCENT = 2
#: For codes: Okabe and Ito's, which the colour-blind tell apart, then others far from those.
_DISTINCT = (
    (0, 114, 178),
    (230, 159, 0),
    (0, 158, 115),
    (213, 94, 0),
    (204, 121, 167),
    (86, 180, 233),
    (240, 228, 66),
    (60, 60, 60),
    (130, 60, 160),
    (140, 90, 50),
    (160, 220, 130),
    (0, 70, 90),
    (255, 170, 170),
    (130, 130, 0),
    (150, 0, 40),
    (180, 170, 240),
)
#: For the lowest code, if it is not above 0: as a rule it means that there is nothing to tell.
_PLAIN = (215, 215, 215)
#: Fixed, so that two storms can be compared: 0.1 to 100 mm/h, and 10 to 55 dBZ.
_RAIN_RATE_TICKS = (0.1, 0.3, 1, 3, 10, 30, 100)
_REFLECTIVITY_TICKS = (10, 20, 30, 40, 50, 55)


@dataclass(frozen=True)
class Scale:
    """Colours for the values from the first of `ticks` to the last."""

    ticks: tuple[float, ...]
    ramp: tuple[tuple[int, int, int], ...] = _RAMP
    is_logarithmic: bool = False
    #: Values up to this are not drawn.
    blank: float = -math.inf

    @classmethod
    def of(cls, layer: Layer, values: Array) -> "Scale":
        """Choose a radar's fixed scale for a layer of rain, and else one that fits the values."""
        blank = layer.no_rain
        if blank is None:
            low, high = stretch(values)
            return cls(tuple(np.linspace(low, high, 5).tolist()))
        if layer.quantity is Quantity.DECIBELS:
            return cls(_REFLECTIVITY_TICKS, ramp=_RAIN, blank=blank)
        # Other units get the same ticks, moved by a power of ten to hold the highest value.
        factor = 1.0
        drawn = values[np.isfinite(values) & (values > blank)]
        if not layer.units.startswith("mm/h") and len(drawn):
            factor = 10.0 ** math.ceil(math.log10(drawn.max())) / _RAIN_RATE_TICKS[-1]
        ticks = tuple(factor * tick for tick in _RAIN_RATE_TICKS)
        return cls(ticks, ramp=_RAIN, is_logarithmic=True, blank=blank)

    def fractions(self, values: Array) -> Array:
        """Place values along the scale, from 0 to 1."""
        low = self.ticks[0]
        high = self.ticks[-1]
        if self.is_logarithmic:
            return normalised(np.log(np.maximum(values, low)), math.log(low), math.log(high))
        return normalised(values, low, high)

    def colours(self, fractions: Array) -> Floats:
        stops = np.linspace(0, 1, len(self.ramp))
        channels = [np.interp(fractions, stops, channel) for channel in np.transpose(self.ramp)]
        return np.stack(channels, axis=-1)

    def paint(self, values: Array) -> Image.Image:
        is_drawn = np.isfinite(values) & (values > self.blank)
        return rgba_image(self.colours(self.fractions(values)), is_drawn)


@dataclass(frozen=True)
class Classes:
    """A colour for each class or code."""

    categories: tuple[Category, ...]

    def paint(self, values: Array) -> Image.Image:
        colours = np.zeros((*values.shape, 3))
        is_drawn = np.zeros(values.shape, bool)
        for category in self.categories:
            in_class = values == np.float32(category.value)
            colours[in_class] = category.colour
            is_drawn |= in_class
        return rgba_image(colours, is_drawn)


def scale_of(layer: Layer, values: Array) -> Scale | Classes:
    """Choose colours: distinct ones for classes, flags and a few codes, and else a ramp."""
    if layer.categories:
        return Classes(layer.categories)
    if layer.quantity is not Quantity.DISCRETE or layer.dtype.kind not in "iu":
        return Scale.of(layer, values)
    codes = [int(code) for code in np.unique(values[np.isfinite(values)])]
    if len(codes) > len(_DISTINCT):
        return Scale.of(layer, values)
    return _classes_of_codes(codes, _code_names(layer))


def _code_names(layer: Layer) -> dict[int, str]:
    """Read the meanings of a layer's codes from its tags. Bits of a mask name no whole code."""
    if "flag_masks" in layer.tags:
        return {}
    codes = layer.tags.get("flag_values", "").split()
    meanings = layer.tags.get("flag_meanings", "").split()
    return dict(zip(map(int, codes), meanings, strict=False))


def _classes_of_codes(codes: list[int], names: dict[int, str]) -> Classes:
    # A code keeps its colour from one picture to the next, if the known ones are few enough.
    order = list(dict.fromkeys([*names, *codes]))
    plain_code = min([*order, 0])
    if len(order) > len(_DISTINCT):
        order = codes
    coloured_codes = [code for code in order if code != plain_code]
    colours = dict(zip(coloured_codes, _DISTINCT, strict=False))
    colours[plain_code] = _PLAIN
    categories = []
    for code in codes:
        name = names.get(code, "").replace("_", " ")
        categories.append(Category(code, f"{code} {name}".strip(), colours[code]))
    return Classes(tuple(categories))


def stretch(values: Array) -> tuple[float, float]:
    """Choose the values for the two ends of a scale, leaving out the extremes."""
    present = values[np.isfinite(values)]
    if not len(present):
        return 0, 1
    low = np.percentile(present, _CLIPPED_PERCENT)
    # A field that is mostly one value must not have that set the top of the scale.
    above = present[present > low]
    high = np.percentile(above, 100 - _CLIPPED_PERCENT) if len(above) else low + 1
    return float(low), float(high)


def normalised(values: Array, low: float, high: float) -> Array:
    """Map `low` to 0 and `high` to 1, and clip to those. NaN becomes 0."""
    span = (high - low) or 1
    return np.asarray(np.nan_to_num(np.clip((values - low) / span, 0, 1)))


def rgba_image(colours: Array, is_drawn: Array) -> Image.Image:
    """Make an image of (rows, columns, 3) colours, which is clear where nothing is drawn."""
    opaque = np.full(is_drawn.shape, 255)
    pixels = np.dstack([colours.round(), opaque])
    pixels[~is_drawn] = 0
    return Image.fromarray(pixels.astype(np.uint8))
