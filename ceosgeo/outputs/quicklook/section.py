"""The vertical section along one ray of a swath, with axes of distance and height."""

import math
from numbers import Integral
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from ceosgeo.errors import OptionError
from ceosgeo.geo import earth
from ceosgeo.model.layer import Layer, profile_of
from ceosgeo.model.quantity import with_nan
from ceosgeo.outputs.quicklook.colours import scale_of
from ceosgeo.outputs.quicklook.coordinates import round_step
from ceosgeo.outputs.quicklook.legend import default_font, with_legend
from ceosgeo.raster.heights import at_heights
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Floats, Indexes

#: In metres: the highest and the lowest top of a plot, and what a top is a multiple of.
_TOP = 20_000
_LEAST_TOP = 8000
_TOP_STEP = 2000
#: In metres between two levels: half of the shortest range bin.
_LEVEL_STEP = 62.5
#: In pixels: the margins around the plot, and the least sizes.
_LEFT = 44
_ABOVE = 26
_RIGHT = 20
_BELOW = 42
_LEAST_PLOT_HEIGHT = 16
_LEAST_PAGE_WIDTH = 360
#: The plot's height over its width.
_ASPECT = 0.4
#: A scan is drawn up to this many usual steps from its place, so that a lost one stays a gap.
_REACH = 0.6


class _Track(NamedTuple):
    """Where one ray runs over the ground."""

    #: The scans that have a place, and the metres from the first to each.
    scans: Indexes
    distances: Floats
    #: The places of the two ends, as text.
    ends: str


def section(plan: Plan, size: int, ray: int) -> Image.Image:
    """Draw a plot that is `size` pixels wide, with the first scan on the left."""
    layer = plan.layer
    _check_request(plan, ray)
    part = _chosen_part(plan)
    track = _track(layer, ray)
    values = _curtain(layer, ray, part)[:, track.scans]
    scale = scale_of(layer, values)

    top = _plot_top(layer, values)
    height = max(round(size * _ASPECT), _LEAST_PLOT_HEIGHT)
    row_metres = (np.arange(height)[::-1] + 0.5) * top / height
    levels = (row_metres / _LEVEL_STEP).astype(np.intp)
    scan_step = layer.geolocation.spacing[0]
    start = -scan_step / 2
    end = track.distances[-1] + scan_step / 2
    columns = _spread(values, track.distances, (start, end), size, scan_step)
    page = _with_axes(
        scale.paint(columns[levels]), (start / 1000, end / 1000), top / 1000, track.ends
    )

    subtitle = f"ray {ray}"
    part_names = profile_of(layer).parts
    if part_names:
        subtitle += f", {part_names[part]}"
    return with_legend(page, layer, subtitle, scale)


def _check_request(plan: Plan, ray: int) -> None:
    if plan.request.height:
        raise OptionError("give ray for a section or height for a map, not both")
    profile_of(plan.layer)  # Raises for a layer without range bins.
    rays = plan.layer.shape[2]
    if not isinstance(ray, Integral) or not 0 <= ray < rays:
        raise OptionError(f"{plan.product.id}: ray must be from 0 to {rays - 1}, not {ray!r}")


def _chosen_part(plan: Plan) -> int:
    """Return which of a profile's parts, such as its frequencies, `bands` picks."""
    if not plan.request.bands:
        return 0
    parts = profile_of(plan.layer).parts
    if len(plan.bands) == 1 and plan.bands[0] < len(parts):
        return plan.bands[0]
    message = f"{plan.product.id}: a section shows every range bin"
    if parts:
        message += f"; bands may only pick one of {' or '.join(parts)}, by number"
    raise OptionError(message)


def _plot_top(layer: Layer, values: Array) -> int:
    """Choose the metres at the top of the plot: for rain, a little above the highest."""
    if layer.no_rain is None:
        return _TOP
    rainy_levels = np.flatnonzero((values > layer.no_rain).any(axis=1))
    highest = _LEVEL_STEP * rainy_levels.max(initial=0)
    top = _TOP_STEP * math.ceil(highest / _TOP_STEP + 0.5)
    return int(np.clip(top, _LEAST_TOP, _TOP))


def _track(layer: Layer, ray: int) -> _Track:
    rows = np.arange(layer.shape[1])
    lon, lat = layer.geolocation.lonlat(rows, ray)
    scans = rows[np.isfinite(lon)]
    if len(scans) == 0:
        raise OptionError(f"{layer.placement.subject}: ray {ray} has no coordinates")
    lon = lon[scans]
    lat = lat[scans]
    steps = earth.distance(lon, lat, np.append(lon[0], lon[:-1]), np.append(lat[0], lat[:-1]))
    ends = f"{_place(lon[0], lat[0])} to {_place(lon[-1], lat[-1])}"
    return _Track(scans, np.cumsum(steps), ends)


def _place(lon: float, lat: float) -> str:
    north_or_south = "S" if lat < 0 else "N"
    east_or_west = "W" if lon < 0 else "E"
    return f"{abs(lat):.2f}°{north_or_south} {abs(lon):.2f}°{east_or_west}"


def _curtain(layer: Layer, ray: int, part: int) -> Array:
    """Read floats shaped (heights, scans), from the ellipsoid up."""
    heights = np.arange(_LEVEL_STEP / 2, _TOP, _LEVEL_STEP).tolist()
    levels = at_heights(layer, heights)
    bands = range(part, levels.shape[0], levels.shape[0] // len(heights))
    values = levels.pixels.read(bands, range(layer.shape[1]), range(ray, ray + 1))[..., 0]
    return with_nan(values, layer.nodata).astype(np.float32)


def _spread(
    values: Array, distances: Floats, span: tuple[float, float], size: int, scan_step: float
) -> Array:
    """Give each column its nearest scan, or the highest value of the scans that fall in it."""
    start, end = span
    column_metres = (end - start) / size
    middles = start + (np.arange(size) + 0.5) * column_metres
    nearest = np.searchsorted((distances[1:] + distances[:-1]) / 2, middles)
    is_near = np.abs(distances[nearest] - middles) <= _REACH * scan_step
    out = np.where(is_near, values[:, nearest], np.nan)
    if column_metres > scan_step:
        column_of_scan = ((distances - start) // column_metres).astype(np.intp)
        columns, first_scans = np.unique(column_of_scan, return_index=True)
        out[:, columns] = np.fmax.reduceat(values, first_scans, axis=1)
    return out


def _with_axes(plot: Image.Image, span: tuple[float, float], top: float, ends: str) -> Image.Image:
    """Frame a plot in white. `span` and `top` are in kilometres."""
    font = default_font()
    start, end = span
    right = _LEFT + plot.width
    bottom = _ABOVE + plot.height
    caption = f"distance (km), {ends}"
    width = max(right, _LEFT + math.ceil(font.getlength(caption))) + _RIGHT
    page = Image.new("RGBA", (max(width, _LEAST_PAGE_WIDTH), bottom + _BELOW), "white")
    page.paste(plot, (_LEFT, _ABOVE))
    pen = ImageDraw.Draw(page)
    pen.rectangle((_LEFT - 1, _ABOVE - 1, right, bottom), outline="black")

    def write(x: float, y: float, text: str, align: float = 0) -> None:
        """Write a text that starts at x, or with `align` 1 ends there."""
        pen.text((x - align * pen.textlength(text, font), y), text, "black", font)

    for tick in _ticks(end, most=plot.width / 80):
        x = _LEFT + round((tick - start) / (end - start) * plot.width)
        pen.line((x, bottom, x, bottom + 4), "black")
        write(x, bottom + 6, f"{tick:g}", align=0.5)
    for tick in _ticks(top, most=plot.height / 36):
        y = bottom - round(tick / top * plot.height)
        pen.line((_LEFT - 5, y, _LEFT - 1, y), "black")
        write(_LEFT - 8, y - 8, f"{tick:g}", align=1)
    write(_LEFT, 5, "height above the ellipsoid (km)")
    write(_LEFT, bottom + 23, caption)
    return page


def _ticks(last: float, most: float) -> list[float]:
    """List round numbers from 0 to `last`, with at most so many steps between them."""
    step = round_step(last / max(most, 1))
    return [step * count for count in range(int(last / step + 1e-9) + 1)]
