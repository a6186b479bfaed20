"""HTML for a notebook: a table, beside a sketch of footprints.

It takes text and outlines, and knows nothing of products.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import shapely

from ceosgeo.geo.outlines.polygons import Outline, bounding_box

#: The sketch's size in pixels.
_WIDTH = 380
_HEIGHT = 280
#: The share of the sketch that the footprints span.
_FILL = 0.8
#: Near a pole, a degree of longitude is still drawn this share of one of latitude.
_LEAST_SQUEEZE = 0.2
#: In pixels: finer detail of an outline is left out.
_DETAIL = 0.3
#: In degrees: 0.0001, 0.0002, 0.0005, 0.001 and so on.
_GRATICULE_STEPS = (*np.outer(10.0 ** np.arange(-4, 1), (1, 2, 5)).flat, 10, 30, 60)
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


class Footprint(NamedTuple):
    """An outline in degrees, and the label that pointing at it shows."""

    label: str
    outline: Outline


class _View(NamedTuple):
    """How degrees map to the sketch's pixels."""

    west: float
    centre_lon: float
    centre_lat: float
    #: Pixels in a degree of latitude.
    scale: float
    #: The length of a degree of longitude, as a share of that.
    squeeze: float


def fact_sheet(title: str, facts: Mapping[str, str], footprint: Footprint) -> str:
    """Show one thing, with a row for each fact that is not empty."""
    rows = [_headings([name]) + _cells([text]) for name, text in facts.items() if text]
    return _page(title, rows, [footprint])


def listing(
    title: str,
    headings: Sequence[str],
    entries: Sequence[Sequence[str]],
    footprints: Sequence[Footprint],
) -> str:
    """Show several things, each in a row that starts with the colour of its footprint."""
    rows = [_headings(["", *headings])]
    for index, entry in enumerate(entries):
        swatch = f'<td style="color:{_colour(index)}">■</td>'
        rows.append(swatch + _cells(entry))
    return _page(title, rows, footprints)


def _colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def _headings(texts: Sequence[str]) -> str:
    return "".join(f'<th style="text-align:left">{escape(text)}</th>' for text in texts)


def _cells(texts: Sequence[str]) -> str:
    style = "text-align:left;overflow-wrap:anywhere"
    return "".join(f'<td style="{style}">{escape(text)}</td>' for text in texts)


def _page(title: str, rows: list[str], footprints: Sequence[Footprint]) -> str:
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return (
        f'<div><b>{escape(title)}</b><div style="display:flex;flex-wrap:wrap;gap:1em;'
        f'align-items:flex-start"><table>{table}</table>'
        f"{_sketch(footprints)}</div></div>"
    )


def _sketch(footprints: Sequence[Footprint]) -> str:
    """Draw the footprints on a grid of degrees, as SVG. Nothing if all are empty."""
    outlines = [footprint.outline for footprint in footprints]
    # Shapely takes no empty list.
    polygons = shapely.get_parts([*outlines, shapely.Polygon()])
    visible = [polygon for polygon in polygons if not polygon.is_empty]
    if not visible:
        return ""
    view = _view_of(shapely.MultiPolygon(visible))
    elements = []
    for x, label in _graticule(view.centre_lon, _WIDTH, view.scale * view.squeeze, "EW"):
        elements.append(_grid_line(f"M{x:.1f} 0V{_HEIGHT}", label, x + 3, _HEIGHT - 4))
    for y, label in _graticule(view.centre_lat, _HEIGHT, -view.scale, "NS"):
        elements.append(_grid_line(f"M0 {y:.1f}H{_WIDTH}", label, 3, y - 3))
    for index, footprint in enumerate(footprints):
        elements.append(_area(footprint, view, _colour(index)))
    size = f'width="{_WIDTH}" height="{_HEIGHT}"'
    return f'<svg {size} style="border:1px solid #8888">{"".join(elements)}</svg>'


def _view_of(outline: Outline) -> _View:
    """Choose the view that has the outline in its middle."""
    west, south, east, north = bounding_box(outline)
    if east < west:  # It crosses the antimeridian.
        east += 360
    centre_lon = (west + east) / 2
    centre_lat = (south + north) / 2
    squeeze = max(math.cos(math.radians(centre_lat)), _LEAST_SQUEEZE)
    scale = _FILL * min(_WIDTH / ((east - west) * squeeze), _HEIGHT / (north - south))
    return _View(west, centre_lon, centre_lat, scale, squeeze)


def _grid_line(path: str, label: str, label_x: float, label_y: float) -> str:
    return (
        f'<path d="{path}" stroke="#8885"/>'
        f'<text x="{label_x:.1f}" y="{label_y:.1f}" fill="#888" font-size="11">{label}</text>'
    )


def _area(footprint: Footprint, view: _View, colour: str) -> str:
    outline = footprint.outline.simplify(_DETAIL / view.scale)
    path = ""
    for ring in shapely.get_rings(shapely.get_parts(outline)):
        lon, lat = shapely.get_coordinates(ring).T
        if lon.max() < view.west:  # It lies beyond the antimeridian.
            lon = lon + 360
        xs = (lon - view.centre_lon) * view.scale * view.squeeze + _WIDTH / 2
        ys = _HEIGHT / 2 - (lat - view.centre_lat) * view.scale
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
        path += f"M{points}Z"
    return (
        f'<path d="{path}" fill="{colour}" fill-opacity="0.3" fill-rule="evenodd" '
        f'stroke="{colour}" stroke-width="1.5"><title>{escape(footprint.label)}</title></path>'
    )


def _graticule(
    centre: float, size: int, scale: float, hemispheres: str
) -> Iterator[tuple[float, str]]:
    """Yield the position in pixels, and the label, of round degrees along one side."""
    reach = min(size / abs(scale) / 2, 180.0)
    step = next(step for step in _GRATICULE_STEPS if step >= reach / 3)
    multiples = np.arange(math.ceil((centre - reach) / step), (centre + reach) / step)
    for degrees in multiples * step:
        if hemispheres == "EW" or abs(degrees) <= 90:
            yield size / 2 + (degrees - centre) * scale, _degree_label(degrees, hemispheres)


def _degree_label(degrees: float, hemispheres: str) -> str:
    wrapped = round((degrees + 180) % 360 - 180, 6)
    label = f"{abs(wrapped):g}°"
    if wrapped % 180 == 0:
        return label
    hemisphere = hemispheres[1] if wrapped < 0 else hemispheres[0]
    return label + hemisphere
