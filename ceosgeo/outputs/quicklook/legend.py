"""The title below a picture, and the key or bar that says what its colours mean."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ceosgeo.model.layer import Category, Layer
from ceosgeo.outputs.quicklook.colours import Classes, Scale, rgba_image

# All in pixels.
_FONT_SIZE = 13
_MARGIN = 12
_LEAST_HEIGHT = 58
_LEAST_WIDTH = 360
_TITLE_HEIGHT = 30
_KEY_ROW_HEIGHT = 19
_SWATCH_SIZE = 13
#: What a class takes of its column beside its name: the swatch, and the gaps.
_KEY_PADDING = 32
_BAR_HEIGHT = 14
_LONGEST_BAR = 480


def default_font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(_FONT_SIZE)


def with_legend(
    picture: Image.Image, layer: Layer, subtitle: str, scale: Scale | Classes
) -> Image.Image:
    """Put a title and the scale below a picture. `subtitle` names the part of the layer."""
    font = default_font()
    title = _title(layer, subtitle)
    categories = scale.categories if isinstance(scale, Classes) else ()
    name_widths = [math.ceil(font.getlength(category.name)) for category in categories]
    column_width = max((width + _KEY_PADDING for width in name_widths), default=1)
    text_width = max(math.ceil(font.getlength(title)), column_width)
    width = max(picture.width, _LEAST_WIDTH, text_width + 2 * _MARGIN)
    columns = (width - 2 * _MARGIN) // column_width
    key_rows = math.ceil(len(categories) / columns)
    height = max(_LEAST_HEIGHT, _TITLE_HEIGHT + _KEY_ROW_HEIGHT * key_rows)

    top = picture.height
    page = Image.new("RGBA", (width, top + height))
    page.paste(picture, ((width - picture.width) // 2, 0))
    pen = ImageDraw.Draw(page)
    pen.rectangle((0, top, width, page.height), "white")
    pen.text((_MARGIN, top + 4), title, "black", font)
    if isinstance(scale, Classes):
        _draw_key(pen, categories, top + 26, columns, column_width)
    else:
        _draw_bar(page, scale, top + 23)
    return page


def _title(layer: Layer, subtitle: str) -> str:
    title = layer.name.rpartition("/")[2]
    if subtitle != title:
        title += f", {subtitle}"
    if layer.units:
        title += f" ({layer.units})"
    return title


def _draw_key(
    pen: ImageDraw.ImageDraw,
    categories: tuple[Category, ...],
    top: int,
    columns: int,
    column_width: int,
) -> None:
    font = default_font()
    for index, category in enumerate(categories):
        row, column = divmod(index, columns)
        x = _MARGIN + column * column_width
        y = top + row * _KEY_ROW_HEIGHT
        pen.rectangle((x, y, x + _SWATCH_SIZE, y + _SWATCH_SIZE), category.colour, "grey")
        pen.text((x + _SWATCH_SIZE + 6, y - 1), category.name, "black", font)


def _draw_bar(page: Image.Image, scale: Scale, top: int) -> None:
    font = default_font()
    length = min(page.width - 2 * _MARGIN, _LONGEST_BAR)
    fractions = np.tile(np.linspace(0, 1, length), (_BAR_HEIGHT, 1))
    bar = rgba_image(scale.colours(fractions), np.ones(fractions.shape, bool))
    page.paste(bar, (_MARGIN, top))
    pen = ImageDraw.Draw(page)
    bottom = top + _BAR_HEIGHT
    for tick, fraction in zip(scale.ticks, scale.fractions(np.array(scale.ticks)), strict=True):
        label = f"{tick:.4g}"
        label_width = pen.textlength(label, font)
        x = _MARGIN + round(fraction * (length - 1))
        # Centred on its tick, but within the bar's ends.
        left = min(max(x - label_width / 2, _MARGIN), _MARGIN + length - label_width)
        pen.line((x, bottom, x, bottom + 2), "black")
        pen.text((left, bottom + 3), label, "black", font)
