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
    """Join the outlines of the swath's unbroken blocks, and simplify the result."""
    pieces = (_block_outline(swath, rows, cols) for rows, cols in _unbroken_blocks(swath))
    degrees = np.degrees(_STRAY * min(swath.spacing) / earth.RADIUS)
    return simplified(union(pieces), degrees, _MOST_VERTICES)


def _unbroken_blocks(swath: Mesh) -> Iterator[tuple[range, range]]:
    """Split the swath into rectangles without gaps, which together hold every placed pixel."""
    known = swath.known
    down = swath.links(0)
    across = swath.links(1)
    # A block ends where a scan has other gaps than the one before, or is not linked to it.
    has_other_gaps = (known[1:] != known[:-1]) | (across[1:, :-1] != across[:-1, :-1])
    is_unlinked = known[1:] & ~down[1:-1]
    breaks = np.flatnonzero((has_other_gaps | is_unlinked).any(axis=1)) + 1
    longest = max(1, int(_LONGEST_PIECE / swath.spacing[0]))
    cuts = sorted({*range(0, len(known), longest), *breaks, len(known)})
    for top, bottom in pairwise(cuts):
        firsts = np.flatnonzero(known[top] & ~across[top, :-1])
        lasts = np.flatnonzero(known[top] & ~across[top, 1:])
        for first, last in zip(firsts, lasts, strict=True):
            yield range(top, bottom), range(first, last + 1)


def _margin(swath: Mesh, boundary: int, cols: range) -> float:
    """Find how many rows a block reaches past its pixels' centres, just before row `boundary`."""
    if swath.links(0)[boundary, cols.start : cols.stop].any():
        return 0.5 + _OVERLAP
    return 0.5


def _block_outline(swath: Mesh, rows: range, cols: range) -> Outline:
    """Outline one unbroken block."""
    every_row = np.array(rows)
    every_col = np.array(cols)
    above = _margin(swath, rows.start, cols)
    below = _margin(swath, rows.stop, cols)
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
