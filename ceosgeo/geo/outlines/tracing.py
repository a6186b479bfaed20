"""Tracing the outline of an image's valid pixels, from a sample of its rows."""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.util.arrays import Floats, Mask

_FIRST_ROWS = 17
_MOST_ROWS = 600
#: In pixels. A straight edge is a staircase, which strays by up to one.
_STRAY = 1.0
#: A hull that adds no more than a band this many pixels wide is the area's true shape.
_NEARLY_CONVEX = 0.5

#: The first and last imaged column of a row, or None if it is all fill.
_Span = tuple[int, int] | None


def trace(height: int, imaged: Callable[[int], Mask]) -> BaseGeometry:
    """Outline each row's first to last imaged pixel, with x the column and y the row.

    Rows are read where the edges bend, and not where they run straight.
    """

    def span(row: int) -> _Span:
        mask = imaged(row)
        first = int(mask.argmax())
        return (first, len(mask) - 1 - int(mask[::-1].argmax())) if mask[first] else None

    start = np.unique(np.linspace(0, height - 1, _FIRST_ROWS).round().astype(int)).tolist()
    spans = {row: span(row) for row in start}
    unsure = list(pairwise(start))
    while unsure and len(spans) < _MOST_ROWS:
        halves = [(top, (top + low) // 2, low) for top, low in unsure if low - top > 1]
        spans.update({half: span(half) for _, half, _ in halves})
        unsure = [
            part
            for top, half, low in halves
            if not _is_straight(spans[top], spans[half], spans[low], (half - top) / (low - top))
            for part in ((top, half), (half, low))
        ]
    runs = groupby(sorted(spans.items()), key=lambda item: item[1] is not None)
    parts = [[(row, *cols) for row, cols in run if cols] for is_imaged, run in runs if is_imaged]
    return shapely.union_all([_area(np.array(part, np.float64)) for part in parts])


def _is_straight(top: _Span, half: _Span, low: _Span, share: float) -> bool:
    if top is None or half is None or low is None:
        return top is half is low
    ends = zip(top, half, low, strict=True)
    return all(
        abs(first + share * (last - first) - middle) <= _STRAY for first, middle, last in ends
    )


def _area(spans: Floats) -> BaseGeometry:
    rows, firsts, lasts = np.repeat(spans, 2, axis=0).T
    y = rows + np.tile([-0.5, 0.5], len(spans))
    left, right = np.column_stack([firsts - 0.5, y]), np.column_stack([lasts + 0.5, y])
    area = shapely.make_valid(shapely.Polygon(np.vstack([left, right[::-1]])))
    hull = area.convex_hull
    is_convex = hull.area - area.area < _NEARLY_CONVEX * hull.length
    return (hull if is_convex else area).simplify(0.25)
