"""The vertical section along one ray of a swath, with axes of distance and height."""

import math
from numbers import Integral

import numpy as np
from PIL import Image, ImageDraw

from ceosgeo.errors import OptionError
from ceosgeo.geo import earth
from ceosgeo.model.layer import Layer, profile_of
from ceosgeo.model.quantity import with_nan
from ceosgeo.outputs.quicklook.colours import font, scale_of, with_legend
from ceosgeo.outputs.quicklook.coordinates import round_step
from ceosgeo.raster.heights import at_heights
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Floats, Indexes

#: In metres. The step is half of the shortest range bin.
_TOP, _LEAST_TOP, _STEP = 20_000, 8000, 62.5
#: In pixels, around the plot.
_LEFT, _ABOVE, _RIGHT, _BELOW = 44, 26, 20, 42
_TALLNESS = 0.4
#: A scan is drawn up to this many usual steps from its place, so that a lost one stays a gap.
_REACH = 0.6


def section(plan: Plan, size: int, ray: int) -> Image.Image:
    """Draw a plot that is `size` pixels wide, with the first scan on the left."""
    layer, subject = plan.layer, plan.product.id
    if plan.request.height:
        raise OptionError("give ray for a section or height for a map, not both")
    parts, rays = profile_of(layer).parts, layer.shape[2]
    if not isinstance(ray, Integral) or not 0 <= ray < rays:
        raise OptionError(f"{subject}: ray must be from 0 to {rays - 1}, not {ray!r}")
    part = plan.bands[0] if plan.request.bands else 0
    if plan.request.bands and (len(plan.bands) > 1 or part >= len(parts)):
        choice = f"; bands may only pick one of {' or '.join(parts)}, by number" if parts else ""
        raise OptionError(f"{subject}: a section shows every range bin{choice}")
    scans, along, ends = _track(layer, ray)
    values = _curtain(layer, ray, part)[:, scans]
    scale = scale_of(layer, values)
    top = _TOP
    if layer.no_rain is not None:
        reached = _STEP * np.flatnonzero((values > layer.no_rain).any(axis=1)).max(initial=0)
        top = int(np.clip(2000 * math.ceil(reached / 2000 + 0.5), _LEAST_TOP, _TOP))
    tall, step = max(round(size * _TALLNESS), 16), layer.geolocation.spacing[0]
    levels = ((np.arange(tall)[::-1] + 0.5) * top / tall / _STEP).astype(np.intp)
    span = -step / 2, along[-1] + step / 2
    plot = scale.paint(_spread(values, along, span, size, step)[levels])
    page = _with_axes(plot, (span[0] / 1000, span[1] / 1000), top / 1000, ends)
    return with_legend(page, layer, ", ".join([f"ray {ray}", *parts[part : part + 1]]), scale)


def _track(layer: Layer, ray: int) -> tuple[Indexes, Floats, str]:
    """Find the scans that have a place, their metres from the first, and where the ends lie."""
    rows = np.arange(layer.shape[1])
    lon, lat = layer.geolocation.lonlat(rows, ray)
    if not len(scans := rows[np.isfinite(lon)]):
        raise OptionError(f"{layer.placement.subject}: ray {ray} has no coordinates")
    lon, lat = lon[scans], lat[scans]
    legs = earth.distance(lon, lat, np.append(lon[0], lon[:-1]), np.append(lat[0], lat[:-1]))
    first, last = (
        f"{abs(lat[at]):.2f}°{'NS'[int(lat[at] < 0)]} {abs(lon[at]):.2f}°{'EW'[int(lon[at] < 0)]}"
        for at in (0, -1)
    )
    return scans, np.cumsum(legs), f"{first} to {last}"


def _curtain(layer: Layer, ray: int, part: int) -> Array:
    """Read floats shaped (heights, scans), from the ellipsoid up."""
    heights = np.arange(_STEP / 2, _TOP, _STEP).tolist()
    levels = at_heights(layer, heights)
    bands = range(part, levels.shape[0], levels.shape[0] // len(heights))
    values = levels.pixels.read(bands, range(layer.shape[1]), range(ray, ray + 1))[..., 0]
    return with_nan(values, layer.nodata).astype(np.float32)


def _spread(
    values: Array, along: Floats, span: tuple[float, float], size: int, step: float
) -> Array:
    """Give each column its nearest scan, or the highest value of the scans that fall in it."""
    wide = (span[1] - span[0]) / size
    middles = span[0] + (np.arange(size) + 0.5) * wide
    nearest = np.searchsorted((along[1:] + along[:-1]) / 2, middles)
    out = np.where(np.abs(along[nearest] - middles) <= _REACH * step, values[:, nearest], np.nan)
    if wide > step:
        columns, starts = np.unique(((along - span[0]) // wide).astype(np.intp), return_index=True)
        out[:, columns] = np.fmax.reduceat(values, starts, axis=1)
    return out


def _with_axes(plot: Image.Image, span: tuple[float, float], top: float, ends: str) -> Image.Image:
    """Frame a plot in white. `span` and `top` are in kilometres."""
    letters, right, bottom = font(), _LEFT + plot.width, _ABOVE + plot.height
    caption = f"distance (km), {ends}"
    width = max(right, _LEFT + math.ceil(letters.getlength(caption))) + _RIGHT
    page = Image.new("RGBA", (max(width, 360), bottom + _BELOW), "white")
    page.paste(plot, (_LEFT, _ABOVE))
    pen = ImageDraw.Draw(page)
    pen.rectangle((_LEFT - 1, _ABOVE - 1, right, bottom), outline="black")

    def write(x: float, y: float, text: str, share: float) -> None:
        pen.text((x - share * pen.textlength(text, letters), y), text, "black", letters)

    for tick in _ticks(span[1], plot.width / 80):
        x = _LEFT + round((tick - span[0]) / (span[1] - span[0]) * plot.width)
        pen.line((x, bottom, x, bottom + 4), "black")
        write(x, bottom + 6, f"{tick:g}", 0.5)
    for tick in _ticks(top, plot.height / 36):
        y = bottom - round(tick / top * plot.height)
        pen.line((_LEFT - 5, y, _LEFT - 1, y), "black")
        write(_LEFT - 8, y - 8, f"{tick:g}", 1)
    write(_LEFT, 5, "height above the ellipsoid (km)", 0)
    write(_LEFT, bottom + 23, caption, 0)
    return page


def _ticks(last: float, most: float) -> list[float]:
    """List round numbers from 0 to `last`, with at most so many steps between them."""
    step = round_step(last / max(most, 1))
    return [step * count for count in range(int(last / step + 1e-9) + 1)]
