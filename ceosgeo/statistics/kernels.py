"""The compiled loops that make sums of pixels, and merge them.

A table has a row for each key that has a pixel. A spread is kept as the sum of the squared
deviations from the row's own mean, which loses no digits however large that mean is.
"""

import numpy as np

from ceosgeo.util.arrays import Array, Floats, Indexes
from ceosgeo.util.compiled import compiled

#: The first columns of a table. A count is always followed by its mean and its squares.
COUNT = 0
MEAN = 1
SQUARES = 2
MINIMUM = 3
MAXIMUM = 4
#: With a threshold, three more columns start here. The counts of a histogram come last.
ABOVE = 5
MOMENT_COLUMNS = 3

#: 2**64 over the golden ratio, which scatters neighbouring keys over a hash table.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def cells_of_north_up(
    x: Floats, y: Floats, frame: tuple[float, ...], shape: tuple[int, int], out: Indexes
) -> None:
    """Number the cells that hold some points; -1 off the grid. See `cells.Frame` for `frame`."""
    left, top, width, height, world_width, pole = frame
    rows, cols = shape
    for index in range(len(x)):
        east = x[index] - left
        if world_width:
            east -= world_width * np.floor(east / world_width)
        col = np.floor(east / width)
        row = np.floor((top - y[index]) / height)
        # With & for `and`, the loop has no branches, and takes several points at a time.
        if (row == rows) & (y[index] == pole):
            row -= 1
        is_inside = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
        out[index] = row * cols + col if is_inside else -1


@compiled
def rows_of_keys(keys: Indexes, values: Array) -> tuple[Array, Indexes]:
    """Give each pixel its row of a table, and list the rows' keys.

    A pixel whose key is negative, or whose value is NaN, has the row -1.
    """
    runs = 1
    for index in range(1, len(keys)):
        if keys[index] != keys[index - 1]:
            runs += 1
    bits = 1
    while 2**bits < 1.5 * runs:
        bits += 1
    shift = np.uint64(64 - bits)
    last_slot = 2**bits - 1
    slots = np.full(2**bits, -1, np.int32)

    rows = np.empty(len(keys), np.int32)
    row_keys = np.empty(runs, np.intp)
    row_count = 0
    last_key = -1
    row = -1
    for index in range(len(keys)):
        key = keys[index]
        if key < 0 or np.isnan(values[index]):
            rows[index] = -1
            continue
        if key != last_key:
            slot = np.intp((np.uint64(key) * _SCATTER) >> shift)
            while slots[slot] >= 0 and row_keys[slots[slot]] != key:
                slot = (slot + 1) & last_slot
            if slots[slot] < 0:
                slots[slot] = row_count
                row_keys[row_count] = key
                row_count += 1
            row = slots[slot]
            last_key = key
        rows[index] = row
    return rows, row_keys[:row_count].copy()


@compiled
def add_moments(table: Floats, first: int, rows: Array, values: Array) -> None:
    """Fill the three columns from `first` on: the count, the mean and the squared deviations."""
    for index in range(len(rows)):
        row = rows[index]
        if row >= 0:
            table[row, first + COUNT] += 1
            table[row, first + MEAN] += values[index]
    for row in range(len(table)):
        if table[row, first + COUNT]:
            table[row, first + MEAN] /= table[row, first + COUNT]
    for index in range(len(rows)):
        row = rows[index]
        if row >= 0:
            deviation = values[index] - table[row, first + MEAN]
            table[row, first + SQUARES] += deviation * deviation


@compiled
def add_extremes(table: Floats, rows: Array, values: Array) -> None:
    table[:, MINIMUM] = np.inf
    table[:, MAXIMUM] = -np.inf
    for index in range(len(rows)):
        row = rows[index]
        if row >= 0:
            table[row, MINIMUM] = min(table[row, MINIMUM], values[index])
            table[row, MAXIMUM] = max(table[row, MAXIMUM], values[index])


@compiled
def add_histogram(table: Floats, rows: Array, values: Array, edges: Floats) -> None:
    """Count into the last columns. A bin holds its lower edge, and the last its upper one too."""
    bins = len(edges) - 1
    first = table.shape[1] - bins
    for index in range(len(rows)):
        value = values[index]
        if rows[index] >= 0 and edges[0] <= value <= edges[bins]:
            lower = np.searchsorted(edges, value, side="right") - 1
            table[rows[index], first + min(lower, bins - 1)] += 1


@compiled
def merge_rows(
    totals: Floats, places: Array, used: int, keys: Indexes, table: Floats, first_bin: int
) -> int:
    """Merge a table into the `used` rows of `totals`, and return how many are then in use.

    `places` has each key's row of `totals`, counted from 1; or 0, if it has none yet.
    """
    for row in range(len(keys)):
        place = places[keys[row]] - 1
        if place < 0:
            if used == len(totals):
                raise IndexError("more keys occur than there is room for")
            for column in range(table.shape[1]):
                totals[used, column] = table[row, column]
            used += 1
            places[keys[row]] = used
            continue
        _merge_moments(totals, place, table, row, COUNT)
        totals[place, MINIMUM] = min(totals[place, MINIMUM], table[row, MINIMUM])
        totals[place, MAXIMUM] = max(totals[place, MAXIMUM], table[row, MAXIMUM])
        if first_bin > ABOVE:
            _merge_moments(totals, place, table, row, ABOVE)
        for column in range(first_bin, table.shape[1]):
            totals[place, column] += table[row, column]
    return used


@compiled
def _merge_moments(totals: Floats, place: int, table: Floats, row: int, first: int) -> None:
    """Merge two counts, means and sums of squares by the formula of Chan, Golub and LeVeque."""
    added = table[row, first + COUNT]
    if not added:
        return
    before = totals[place, first + COUNT]
    share = added / (before + added)
    step = table[row, first + MEAN] - totals[place, first + MEAN]
    totals[place, first + COUNT] += added
    totals[place, first + MEAN] += step * share
    totals[place, first + SQUARES] += table[row, first + SQUARES] + step * step * before * share
