"""Colouring values, and drawing the scale that says what the colours mean."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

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
    *((0, 114, 178), (230, 159, 0), (0, 158, 115), (213, 94, 0), (204, 121, 167), (86, 180, 233)),
    *((240, 228, 66), (60, 60, 60), (130, 60, 160), (140, 90, 50), (160, 220, 130), (0, 70, 90)),
    *((255, 170, 170), (130, 130, 0), (150, 0, 40), (180, 170, 240)),
)
#: For the lowest code, if it is not above 0: as a rule it means that there is nothing to tell.
_PLAIN = (215, 215, 215)
_ROW = 19
_LEGEND_HEIGHT, _LEGEND_LEAST_WIDTH, _MARGIN = 58, 360, 12
#: Fixed, so that two storms can be compared: 0.1 to 100 mm/h, and 10 to 55 dBZ.
_RATES, _ECHOES = (0.1, 0.3, 1, 3, 10, 30, 100), (10, 20, 30, 40, 50, 55)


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
        if (blank := layer.no_rain) is None:
            return cls(tuple(np.linspace(*stretch(values), 5).tolist()))
        if layer.quantity is Quantity.DECIBELS:
            return cls(_ECHOES, _RAIN, blank=blank)
        times, present = 1.0, values[np.isfinite(values) & (values > blank)]
        if not layer.units.startswith("mm/h") and len(present):
            times = 10.0 ** math.ceil(math.log10(present.max())) / _RATES[-1]
        return cls(tuple(times * each for each in _RATES), _RAIN, True, blank)

    def shares(self, values: Array) -> Array:
        low, high = self.ticks[0], self.ticks[-1]
        if self.is_logarithmic:
            return share(np.log(np.maximum(values, low)), math.log(low), math.log(high))
        return share(values, low, high)

    def coloured(self, shares: Array) -> Floats:
        stops = np.linspace(0, 1, len(self.ramp))
        return np.stack([np.interp(shares, stops, e) for e in np.transpose(self.ramp)], axis=-1)

    def paint(self, values: Array) -> Image.Image:
        present = np.isfinite(values) & (values > self.blank)
        return image(self.coloured(self.shares(values)), present)


@dataclass(frozen=True)
class Classes:
    """A colour for each class or code."""

    categories: tuple[Category, ...]

    def paint(self, values: Array) -> Image.Image:
        colours, present = np.zeros((*values.shape, 3)), np.zeros(values.shape, bool)
        for value, _, colour in self.categories:
            colours[is_it := values == np.float32(value)] = colour
            present |= is_it
        return image(colours, present)


def scale_of(layer: Layer, values: Array) -> Scale | Classes:
    """Choose colours: distinct ones for classes, flags and a few codes, and else a ramp."""
    if layer.categories:
        return Classes(layer.categories)
    if layer.quantity is not Quantity.DISCRETE or layer.dtype.kind not in "iu":
        return Scale.of(layer, values)
    codes = [int(code) for code in np.unique(values[np.isfinite(values)])]
    if len(codes) > len(_DISTINCT):
        return Scale.of(layer, values)
    listed, meanings = (layer.tags.get(f"flag_{key}", "").split() for key in ("values", "meanings"))
    names = (
        {} if "flag_masks" in layer.tags else dict(zip(map(int, listed), meanings, strict=False))
    )
    # A code keeps its colour from one picture to the next, if the known ones are few enough.
    order = list(dict.fromkeys([*names, *codes]))
    plain = min([*order, 0])
    order = [code for code in (order if len(order) <= len(_DISTINCT) else codes) if code != plain]
    colours = dict(zip(order, _DISTINCT, strict=False)) | {plain: _PLAIN}
    labels = (f"{code} {names.get(code, '').replace('_', ' ')}".strip() for code in codes)
    return Classes(
        tuple(
            Category(code, label, colours[code]) for code, label in zip(codes, labels, strict=True)
        )
    )


def stretch(values: Array) -> tuple[float, float]:
    present = values[np.isfinite(values)]
    if not len(present):
        return 0, 1
    low = np.percentile(present, _CLIPPED_PERCENT)
    # A field that is mostly one value must not have that set the top of the scale.
    above = present[present > low]
    high = np.percentile(above, 100 - _CLIPPED_PERCENT) if len(above) else low + 1
    return float(low), float(high)


def share(values: Array, low: float, high: float) -> Array:
    return np.asarray(np.nan_to_num(np.clip((values - low) / ((high - low) or 1), 0, 1)))


def image(colours: Array, present: Array) -> Image.Image:
    pixels = np.dstack([colours.round(), np.full(present.shape, 255)]) * present[..., None]
    return Image.fromarray(pixels.astype(np.uint8))


def font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(13)


def with_legend(drawn: Image.Image, layer: Layer, what: str, scale: Scale | Classes) -> Image.Image:
    """Put a title and the scale below a picture. `what` names the part of the layer."""
    title = ", ".join(dict.fromkeys([layer.name.rpartition("/")[2], what]))
    title += f" ({layer.units})" if layer.units else ""
    letters, categories = font(), scale.categories if isinstance(scale, Classes) else ()
    column = max((math.ceil(letters.getlength(one.name)) + 32 for one in categories), default=1)
    least = max(_LEGEND_LEAST_WIDTH, max(math.ceil(letters.getlength(title)), column) + 2 * _MARGIN)
    width, top = max(drawn.width, least), drawn.height
    across = (width - 2 * _MARGIN) // column
    tall = max(_LEGEND_HEIGHT, 30 + _ROW * math.ceil(len(categories) / across))
    page = Image.new("RGBA", (width, top + tall))
    page.paste(drawn, ((width - drawn.width) // 2, 0))
    pen = ImageDraw.Draw(page)
    pen.rectangle((0, top, width, page.height), "white")
    pen.text((_MARGIN, top + 4), title, "black", letters)
    for number, category in enumerate(categories):
        x, y = _MARGIN + number % across * column, top + 26 + number // across * _ROW
        pen.rectangle((x, y, x + 13, y + 13), category.colour, "grey")
        pen.text((x + 19, y - 1), category.name, "black", letters)
    if isinstance(scale, Classes):
        return page
    length = min(width - 2 * _MARGIN, 480)
    shares = np.tile(np.linspace(0, 1, length), (14, 1))
    page.paste(image(scale.coloured(shares), shares >= 0), (_MARGIN, top + 23))
    for tick, at in zip(scale.ticks, scale.shares(np.array(scale.ticks)), strict=True):
        label, x = f"{tick:.4g}", _MARGIN + round(at * (length - 1))
        wide = pen.textlength(label, letters)
        left = min(max(x - wide / 2, _MARGIN), _MARGIN + length - wide)
        pen.line((x, top + 37, x, top + 39), "black")
        pen.text((left, top + 40), label, "black", letters)
    return page
