"""Longitudes, latitudes and a scale bar, drawn within a map's edges so that no pixel moves."""

import math
from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageDraw

from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.outputs.quicklook.legend import default_font
from ceosgeo.util.arrays import Floats

#: In pixels: a smaller picture has no room for them.
_SMALLEST = 240
#: In pixels: the least and the most that labels are meant to lie apart.
_LABEL_SPACING = (56, 110)
_TICK = 5
#: In pixels: labels nearer to a corner would be cut off, or meet those of the other edge.
_CLEAR_OF_SIDES = 28
_CLEAR_OF_TOP = 40
#: In metres: along a wider map, the scale holds only in its middle.
_WIDE = 2e6


def add_coordinates(picture: Image.Image, grid: MapGrid | None) -> Image.Image:
    """Label the top edge with longitudes and the left with latitudes, and add a scale bar."""
    if grid is None or max(picture.size) < _SMALLEST:
        return picture
    pen = ImageDraw.Draw(picture)
    _draw_longitudes(pen, grid, picture.width)
    _draw_latitudes(pen, grid, picture.height)
    _draw_scale_bar(pen, grid, picture.width, picture.height)
    return picture


def _draw_longitudes(pen: ImageDraw.ImageDraw, grid: MapGrid, width: int) -> None:
    lons, _ = grid.lonlat(0, np.arange(width))
    if np.isfinite(lons).all():
        lons = np.unwrap(lons, period=360)
    for x, degrees in _crossings(lons):
        if _CLEAR_OF_SIDES < x < width - _CLEAR_OF_SIDES:
            _draw_tick(pen, (x, 0, x, _TICK))
            _label(pen, (x, _TICK + 2), _spelled(float(earth.wrap(degrees)), "EW"), "mt")


def _draw_latitudes(pen: ImageDraw.ImageDraw, grid: MapGrid, height: int) -> None:
    _, lats = grid.lonlat(np.arange(height), 0)
    for y, degrees in _crossings(lats):
        if _CLEAR_OF_TOP < y < height:
            # Above its tick: beside it, that would read as a minus sign.
            _label(pen, (2, y - 4), _spelled(degrees, "NS"), "lb")
            _draw_tick(pen, (0, y, 3 * _TICK, y))


def _draw_tick(pen: ImageDraw.ImageDraw, line: tuple[int, int, int, int]) -> None:
    pen.line(line, "white", 3)
    pen.line(line, "black")


def _draw_scale_bar(pen: ImageDraw.ImageDraw, grid: MapGrid, width: int, height: int) -> None:
    pixel_metres = grid.spacing[1]
    if not 0 < pixel_metres < math.inf:
        return
    map_metres = pixel_metres * width
    length = round_step(map_metres / 8)
    text = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    if map_metres > _WIDE:
        _, middle_lat = grid.lonlat(height / 2, width / 2)
        text += f" at {_spelled(round(float(middle_lat)), 'NS')}"
    right = width - 10
    left = right - round(length / pixel_metres)
    y = height - 10
    pen.rectangle((left - 1, y - 3, right + 1, y + 2), "black", "white")
    _label(pen, (right, y - 6), text, "rb")


def round_step(least: float) -> float:
    """Return the first of 1, 2 and 5 times a power of ten that is so large."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def _crossings(degrees: Floats) -> Iterator[tuple[int, float]]:
    """Yield the pixels along an edge at which a round number of degrees is passed."""
    known = degrees[np.isfinite(degrees)]
    if len(known) < 2 or not np.ptp(known):
        return
    spacing = np.clip(len(known) / 5, *_LABEL_SPACING)
    step = round_step(np.ptp(known) * spacing / len(known))
    if step > 10:
        step = 30 * math.ceil(step / 30)
    counts = np.floor(degrees / step)
    for pixel in np.flatnonzero(np.abs(np.diff(counts)) == 1).tolist():
        yield pixel + 1, float(max(counts[pixel], counts[pixel + 1]) * step)


def _spelled(degrees: float, hemispheres: str) -> str:
    """Spell an angle with the first of two letters if it is positive. 0° and 180° get neither."""
    magnitude = round(abs(degrees), 6)
    text = f"{magnitude:.9g}°"
    if magnitude % 180 == 0:
        return text
    letter = hemispheres[1] if degrees < 0 else hemispheres[0]
    return text + letter


def _label(pen: ImageDraw.ImageDraw, xy: tuple[float, float], text: str, anchor: str) -> None:
    font = default_font()
    left, top, right, bottom = pen.textbbox(xy, text, font, anchor)
    pen.rectangle((left - 2, top - 2, right + 2, bottom + 2), "white")
    pen.text(xy, text, "black", font, anchor)
