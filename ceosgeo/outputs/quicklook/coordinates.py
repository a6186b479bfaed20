"""Longitudes, latitudes and a scale bar, drawn within a map's edges so that no pixel moves."""

import math
from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageDraw

from ceosgeo.geo import earth
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.outputs.quicklook.colours import font
from ceosgeo.util.arrays import Floats

#: In pixels: a smaller picture has no room for them.
_SMALLEST, _BETWEEN_LABELS, _TICK = 240, (56, 110), 5
#: In metres: along a wider map, the scale holds only in its middle.
_WIDE = 2e6


def add_coordinates(picture: Image.Image, grid: MapGrid | None) -> Image.Image:
    """Label the top edge with longitudes and the left with latitudes, and add a scale bar."""
    if grid is None or max(picture.size) < _SMALLEST:
        return picture
    pen, (width, height) = ImageDraw.Draw(picture), picture.size
    lon = grid.lonlat(0, np.arange(width))[0]
    for x, degrees in _crossings(np.unwrap(lon, period=360) if np.isfinite(lon).all() else lon):
        if 28 < x < width - 28:
            pen.line((x, 0, x, _TICK), "white", 3)
            pen.line((x, 0, x, _TICK), "black")
            _label(pen, (x, _TICK + 2), _spelled(float(earth.wrap(degrees)), "EW"), "mt")
    for y, degrees in _crossings(grid.lonlat(np.arange(height), 0)[1]):
        if 40 < y < height:
            # Above its tick: beside it, that would read as a minus sign.
            _label(pen, (2, y - 4), _spelled(degrees, "NS"), "lb")
            pen.line((0, y, 3 * _TICK, y), "white", 3)
            pen.line((0, y, 3 * _TICK, y), "black")
    if 0 < (metres := grid.spacing[1]) < math.inf:
        length = round_step(metres * width / 8)
        text = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
        if metres * width > _WIDE:
            text += f" at {_spelled(round(float(grid.lonlat(height / 2, width / 2)[1])), 'NS')}"
        right, y = width - 10, height - 10
        pen.rectangle(
            (right - round(length / metres) - 1, y - 3, right + 1, y + 2), "black", "white"
        )
        _label(pen, (right, y - 6), text, "rb")
    return picture


def round_step(least: float) -> float:
    """Return the first of 1, 2 and 5 times a power of ten that is so large."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(times * power for times in (1, 2, 5, 10) if times * power >= least)


def _crossings(degrees: Floats) -> Iterator[tuple[int, float]]:
    """Yield the pixels along an edge at which a round number of degrees is passed."""
    known = degrees[np.isfinite(degrees)]
    if len(known) < 2 or not np.ptp(known):
        return
    step = round_step(np.ptp(known) * np.clip(len(known) / 5, *_BETWEEN_LABELS) / len(known))
    step = 30 * math.ceil(step / 30) if step > 10 else step
    counts = np.floor(degrees / step)
    for at in np.flatnonzero(np.abs(np.diff(counts)) == 1).tolist():
        yield at + 1, float(max(counts[at], counts[at + 1]) * step)


def _spelled(degrees: float, hemispheres: str) -> str:
    size = round(abs(degrees), 6)
    return f"{size:.9g}°{hemispheres[degrees < 0] if size % 180 else ''}"


def _label(pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, anchor: str) -> None:
    left, top, right, bottom = pen.textbbox(at, text, font(), anchor)
    pen.rectangle((left - 2, top - 2, right + 2, bottom + 2), "white")
    pen.text(at, text, "black", font(), anchor)
