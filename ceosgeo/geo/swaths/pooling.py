"""Reducing the pixels that overlap each cell to one value: their mean, extreme or mode."""

from typing import NamedTuple

import numpy as np

from ceosgeo.util.arrays import Array, Indexes, Mask
from ceosgeo.util.compiled import compiled


class Overlaps(NamedTuple):
    """The cells of one tile that the swath covers, and how much of each pixel lies in which."""

    #: They index the flattened tile, and rise.
    cells: Indexes
    #: The share of each of them that the swath covers.
    coverage: Array
    #: The entries, in no order: see `shares`. Some lie in cells that do not count.
    entry_cells: Array
    pixels: Array
    counts: Array
    #: The count of cells in the tile.
    size: int


@compiled
def means(overlaps: Overlaps, values: Array) -> tuple[Array, Array]:
    """Average (bands, entries) to (bands, cells). Also give the share of each cell that went in.

    NaN and minus infinity have no weight. A cell with nothing else gets the latter, if it has any.
    """
    cells, coverage, entry_cells, _, counts, size = overlaps
    out = np.empty((len(values), len(cells)), values.dtype)
    shares = np.zeros((len(values), len(cells)), np.float32)
    # For each cell: the weighted sum, its weight, and the weights of minus infinity and of NaN.
    totals = np.empty((size, 4))
    for band in range(len(values)):
        for cell in cells:
            totals[cell] = 0
        for entry, cell in enumerate(entry_cells):
            value = values[band, entry]
            weight = abs(counts[entry])
            if value > -np.inf:
                totals[cell, 0] += np.float64(value) * weight
                totals[cell, 1] += weight
            elif value < 0:
                totals[cell, 2] += weight
            else:
                totals[cell, 3] += weight
        for index, cell in enumerate(cells):
            total, present, infinite, missing = totals[cell]
            if present:
                out[band, index] = total / present
                shares[band, index] = coverage[index] * present / (present + infinite + missing)
            elif infinite:
                out[band, index] = -np.inf
            else:
                out[band, index] = np.nan
    return out, shares


@compiled
def extremes(overlaps: Overlaps, values: Array, ranks: Array, is_greatest: bool) -> Array:
    """Pick the least or greatest value of each cell, among its entries of the highest rank."""
    out = np.empty((len(values), len(overlaps.cells)), values.dtype)
    best = np.empty(overlaps.size, np.intp)
    for band in range(len(values)):
        best[:] = -1
        for entry, cell in enumerate(overlaps.entry_cells):
            rival = best[cell]
            if rival < 0 or ranks[band, entry] > ranks[band, rival]:
                best[cell] = entry
            elif ranks[band, entry] == ranks[band, rival]:
                is_greater = values[band, entry] > values[band, rival]
                if is_greater == is_greatest:
                    best[cell] = entry
        for index, cell in enumerate(overlaps.cells):
            out[band, index] = values[band, best[cell]]
    return out


def modes(overlaps: Overlaps, values: Array, is_missing: Mask) -> Array:
    """Find the value of one band that covers most of each cell. It is missing only if all are."""
    order = np.lexsort((values, overlaps.entry_cells))
    cells = overlaps.entry_cells[order]
    values = values[order]
    weights = np.where(is_missing, 0, np.abs(overlaps.counts))[order]
    # A run is all the entries of one value in one cell.
    starts_run = (values[1:] != values[:-1]) | (np.diff(cells) > 0)
    runs = np.flatnonzero(np.append(True, starts_run))
    run_weights = np.add.reduceat(weights, runs)
    heaviest_first = np.lexsort((-run_weights, cells[runs]))
    first_of_each_cell = np.searchsorted(cells[runs], overlaps.cells)
    return np.asarray(values[runs[heaviest_first[first_of_each_cell]]])
