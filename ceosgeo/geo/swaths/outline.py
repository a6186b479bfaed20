"""The area that a swath covers, out to the edges of its pixels."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ceosgeo.geo import earth
from ceosgeo.geo.outlines.polygons import Outline, from_ring, simplified, union
from ceosgeo.geo.swaths.mesh import Mesh

#: An orbit is taken in pieces this long, in metres, so that none crosses itself.
_LONGEST_PIECE = 8e6
#: Pieces overlap by this share of a pixel, so that no crack opens between them.
_OVERLAP = 0.05
#: How far the simplified outline may stray, in pixels.
_STRAY = 0.1
_MOST_VERTICES = 4_999


def outline(swath: Mesh) -> Outline:
    pieces = (_piece(swath, rows, cols) for rows, cols in _unbroken_blocks(swath))
    degrees = np.degrees(_STRAY * min(swath.spacing) / earth.RADIUS)
    return simplified(union(pieces), degrees, _MOST_VERTICES)


def _unbroken_blocks(swath: Mesh) -> Iterator[tuple[range, range]]:
    """Split the swath into rectangles without gaps, which together hold every placed pixel."""
    known, down, across = swath.known, swath.links(0), swath.links(1)
    unlike = (known[1:] != known[:-1]) | (across[1:, :-1] != across[:-1, :-1])
    breaks = np.flatnonzero((unlike | (known[1:] & ~down[1:-1])).any(axis=1)) + 1
    longest = max(1, int(_LONGEST_PIECE / swath.spacing[0]))
    for top, bottom in pairwise(sorted({*range(0, len(known), longest), *breaks, len(known)})):
        firsts = np.flatnonzero(known[top] & ~across[top, :-1])
        lasts = np.flatnonzero(known[top] & ~across[top, 1:])
        for first, last in zip(firsts, lasts, strict=True):
            yield range(top, bottom), range(first, last + 1)


def _piece(swath: Mesh, rows: range, cols: range) -> Outline:
    every_row, every_col = np.array(rows), np.array(cols)
    above, below = (
        0.5 + _OVERLAP * swath.links(0)[row, cols[0] : cols[-1] + 1].any()
        for row in (rows.start, rows.stop)
    )
    # Rows, columns and the offsets from those pixels' centres, once round the block.
    legs: list[tuple[ArrayLike, ...]] = [
        (rows[0], cols[0], -above, -0.5),
        (rows[0], every_col, -above, 0),
        (rows[0], cols[-1], -above, 0.5),
        (every_row, cols[-1], 0, 0.5),
        (rows[-1], cols[-1], below, 0.5),
        (rows[-1], every_col[::-1], below, 0),
        (rows[-1], cols[0], below, -0.5),
        (every_row[::-1], cols[0], 0, -0.5),
    ]
    row, col, down, across = np.hstack([np.vstack(np.broadcast_arrays(*leg)) for leg in legs])
    ring = swath.point(row.astype(np.intp), col.astype(np.intp), down, across)
    return from_ring(*earth.from_normals(ring))
