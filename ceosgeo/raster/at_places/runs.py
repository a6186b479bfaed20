"""Sets of pixels as runs along the rows, and the runs that rings enclose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.util.arrays import Array, Floats, Indexes


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of pixels, each of one place: its row, its first column and its length."""

    places: Indexes
    rows: Indexes
    cols: Indexes
    lengths: Indexes

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        none = np.empty(0, np.intp)
        return cls(
            places=np.concatenate([none, *(part.places for part in parts)]),
            rows=np.concatenate([none, *(part.rows for part in parts)]),
            cols=np.concatenate([none, *(part.cols for part in parts)]),
            lengths=np.concatenate([none, *(part.lengths for part in parts)]),
        )

    @classmethod
    def of_pixels(cls, place: int, rows: Indexes, cols: Indexes) -> Self:
        """Join one place's pixels, which are in the order of reading."""
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (np.diff(rows) != 0) | (np.diff(cols) != 1)
        firsts = np.flatnonzero(is_first)
        lengths = np.diff(firsts, append=len(rows))
        return cls(np.full(len(firsts), place), rows[firsts], cols[firsts], lengths)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, chosen: Array | slice) -> "Runs":
        return Runs(self.places[chosen], self.rows[chosen], self.cols[chosen], self.lengths[chosen])

    def pixels(self) -> tuple[Indexes, Indexes]:
        """List the row and the column of every pixel, run after run."""
        return np.repeat(self.rows, self.lengths), counting_from(self.cols, self.lengths)

    def batches(self, most_pixels: int) -> Iterator["Runs"]:
        """Yield the runs in the order of their places, about so many pixels at a time."""
        ordered = self[np.argsort(self.places, kind="stable")]
        batch_numbers = np.cumsum(ordered.lengths) // most_pixels
        for chosen in np.split(np.arange(len(self)), np.flatnonzero(np.diff(batch_numbers)) + 1):
            yield ordered[chosen]


def counting_from(firsts: Indexes, lengths: Indexes) -> Indexes:
    """Join the ranges that start at `firsts` and have these lengths."""
    offsets = np.cumsum(lengths) - lengths
    return np.asarray(np.repeat(firsts - offsets, lengths) + np.arange(lengths.sum()))


def runs_of_lines(rows: Indexes, geolocation: Geolocation) -> list[range]:
    """Join rows that follow on, within one piece of the image."""
    lines = np.unique(rows)
    starts_piece = np.isin(lines[1:], [piece_rows.start for piece_rows, _ in geolocation.pieces])
    breaks = np.flatnonzero((np.diff(lines) > 1) | starts_piece) + 1
    return [range(run[0], run[-1] + 1) for run in np.split(lines, breaks)]


def enclosed(
    rows: Floats, cols: Floats, rings: Indexes, places: Indexes, shape: tuple[int, int]
) -> Runs:
    """Find the pixels whose centres each place's rings wind around.

    The arrays have an element for each vertex, ring after ring. A hole runs against its shell.
    Of two places that share an edge, only one gets a centre that lies on it.
    """
    height, width = shape
    following = _following(rings)
    tops = np.ceil(np.minimum(rows, rows[following])).clip(0, height).astype(np.intp)
    bottoms = np.ceil(np.maximum(rows, rows[following])).clip(0, height).astype(np.intp)

    # From here on there is an element for each crossing of an edge and a row.
    crossed_rows = counting_from(tops, bottoms - tops)
    starts = np.repeat(np.arange(len(rows)), bottoms - tops)
    ends = following[starts]
    descents = rows[ends] - rows[starts]
    shares = (crossed_rows - rows[starts]) / descents
    crossings = cols[starts] + shares * (cols[ends] - cols[starts])
    next_cols = np.ceil(crossings).clip(0, width).astype(np.intp)

    order = np.lexsort((next_cols, crossed_rows, places[starts]))
    # A ring crosses a row as often up as down, so the sum is 0 again at the end of each row.
    windings = np.cumsum(np.sign(descents[order]))
    lengths = np.diff(next_cols[order], append=0)
    is_inside = (windings != 0) & (lengths > 0)
    firsts = order[is_inside]
    return Runs(places[starts[firsts]], crossed_rows[firsts], next_cols[firsts], lengths[is_inside])


def _following(rings: Indexes) -> Indexes:
    """Find the vertex after each one. A ring's last is followed by its first."""
    following = np.arange(1, len(rings) + 1)
    firsts = np.flatnonzero(np.diff(rings, prepend=-1))
    lasts = np.flatnonzero(np.diff(rings, append=-1))
    following[lasts] = firsts
    return following
