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
    spans = _sampled_spans(height, imaged)
    areas = []
    for is_imaged, run in groupby(sorted(spans.items()), key=lambda item: item[1] is not None):
        if is_imaged:
            edges = [(row, *span) for row, span in run if span]
            areas.append(_area(np.array(edges, np.float64)))
    return shapely.union_all(areas)


def _sampled_spans(height: int, imaged: Callable[[int], Mask]) -> dict[int, _Span]:
    """Read evenly spaced rows, and halve each gap between them until its edges are straight."""
    first_rows = np.unique(np.linspace(0, height - 1, _FIRST_ROWS).round().astype(int)).tolist()
    spans = {row: _span(imaged(row)) for row in first_rows}
    gaps = list(pairwise(first_rows))
    while gaps and len(spans) < _MOST_ROWS:
        bent_gaps = []
        for top, bottom in gaps:
            if bottom - top <= 1:
                continue
            middle = (top + bottom) // 2
            spans[middle] = _span(imaged(middle))
            share = (middle - top) / (bottom - top)
            if not _is_straight(spans[top], spans[middle], spans[bottom], share):
                bent_gaps += [(top, middle), (middle, bottom)]
        gaps = bent_gaps
    return spans


def _span(mask: Mask) -> _Span:
    first = int(mask.argmax())
    if not mask[first]:
        return None
    return first, len(mask) - 1 - int(mask[::-1].argmax())


def _is_straight(top: _Span, middle: _Span, bottom: _Span, share: float) -> bool:
    if top is None or middle is None or bottom is None:
        return top is middle is bottom
    for top_col, middle_col, bottom_col in zip(top, middle, bottom, strict=True):
        if abs(top_col + share * (bottom_col - top_col) - middle_col) > _STRAY:
            return False
    return True


def _area(spans: Floats) -> BaseGeometry:
    rows, firsts, lasts = np.repeat(spans, 2, axis=0).T
    y = rows + np.tile([-0.5, 0.5], len(spans))
    left = np.column_stack([firsts - 0.5, y])
    right = np.column_stack([lasts + 0.5, y])
    area = shapely.make_valid(shapely.Polygon(np.vstack([left, right[::-1]])))
    hull = area.convex_hull
    if hull.area - area.area < _NEARLY_CONVEX * hull.length:
        area = hull
    return area.simplify(0.25)
