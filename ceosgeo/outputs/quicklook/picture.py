"""A picture of a layer: backscatter in grey or by polarisation, the rest in a colour map."""

from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ceosgeo.outputs.quicklook.thumbnail import is_backscatter, thumbnail
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array

#: From dark to light, so that it also reads in grey.
_RAMP = np.array([(28, 24, 84), (36, 96, 168), (28, 160, 150), (140, 204, 84), (254, 236, 80)])
_CLIPPED_PERCENT = 2
#: With more bands than this and none chosen, the picture is of their highest value.
_FEW_BANDS = 4
_LEGEND_HEIGHT, _LEGEND_LEAST_WIDTH, _MARGIN = 58, 360, 12


def picture(plan: Plan, size: int) -> Image.Image:
    layer, bands = plan.layer, plan.bands
    if is_backscatter(layer):
        if len(bands) > 3:  # The two cross polarisations are alike.
            bands = (bands[0], bands[1], bands[-1])
        values = thumbnail(replace(plan, bands=bands), size, highest=False)
        if len(values) == 2:
            values = np.stack([*values, values[0] - values[1]])
        shares = np.stack([_share(band, *_stretch(band)) for band in values], axis=-1)
        return _image(255 * shares * np.ones(3), np.isfinite(values.sum(axis=0)))
    highest = len(bands) > (1 if plan.request.bands else _FEW_BANDS)
    bands = bands if highest else bands[:1]
    (values,) = thumbnail(replace(plan, bands=bands), size, highest=highest)
    low, high = _stretch(values)
    name = layer.name.rpartition("/")[2]
    band = f"highest of {len(bands)} bands" if highest else layer.bands[bands[0]]
    title = ", ".join(dict.fromkeys([name, band])) + (f" ({layer.units})" if layer.units else "")
    drawn = _image(_coloured(_share(values, low, high)), np.isfinite(values))
    return _with_legend(drawn, title, low, high)


def _stretch(values: Array) -> tuple[float, float]:
    present = values[np.isfinite(values)]
    if not len(present):
        return 0, 1
    low = np.percentile(present, _CLIPPED_PERCENT)
    # Most of a field of rain is zero, and must not set the top of the scale.
    above = present[present > low]
    high = np.percentile(above, 100 - _CLIPPED_PERCENT) if len(above) else low + 1
    return float(low), float(high)


def _share(values: Array, low: float, high: float) -> Array:
    return np.asarray(np.nan_to_num(np.clip((values - low) / ((high - low) or 1), 0, 1)))


def _coloured(shares: Array) -> Array:
    stops = np.linspace(0, 1, len(_RAMP))
    return np.stack([np.interp(shares, stops, channel) for channel in _RAMP.T], axis=-1)


def _image(colours: Array, present: Array) -> Image.Image:
    pixels = np.dstack([colours.round(), np.full(present.shape, 255)]) * present[..., None]
    return Image.fromarray(pixels.astype(np.uint8))


def _with_legend(drawn: Image.Image, title: str, low: float, high: float) -> Image.Image:
    width, top = max(drawn.width, _LEGEND_LEAST_WIDTH), drawn.height
    page = Image.new("RGBA", (width, top + _LEGEND_HEIGHT))
    page.paste(drawn, ((width - drawn.width) // 2, 0))
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(13)
    pen.rectangle((0, top, width, page.height), "white")
    pen.text((_MARGIN, top + 4), title, "black", font)
    length = min(width - 2 * _MARGIN, 480)
    shares = np.tile(np.linspace(0, 1, length), (14, 1))
    page.paste(_image(_coloured(shares), shares >= 0), (_MARGIN, top + 23))
    for share in np.linspace(0, 1, 5):
        label = f"{low + share * (high - low):.4g}"
        left = _MARGIN + share * (length - pen.textlength(label, font))
        pen.text((left, top + 39), label, "black", font)
    return page
