"""Finding the bursts of a level 1.1 image from its line times, in few reads."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ceosgeo.ceos.lines import KnownLines, LineFields, Lines
from ceosgeo.drivers.palsar.files.state_vectors import line_times
from ceosgeo.drivers.palsar.position.statements import Shape, sampled
from ceosgeo.util.arrays import Array, Floats

#: In milliseconds: lines whose times stray further from an even pace are in bursts.
_EVEN_PACE = 5.0
#: Of each burst, beside those that were read in the search for its ends.
_LINES_FITTED = 5


@dataclass(frozen=True)
class Burst:
    """Rows at an even pace, with the headers of some. `rows` count from the burst's first."""

    span: range
    shape: Shape
    headers: Array
    rows: Array


def find_bursts(lines: Lines, fields: LineFields, shape: Shape) -> list[Burst]:
    """Cut an image wherever its line times jump. One without jumps is a single burst."""
    headers, rows = sampled(lines, fields)
    if _is_even(rows, _milliseconds(headers)):
        return [Burst(range(shape[0]), shape, headers, rows)]
    known = KnownLines(lines, fields)
    known.add(np.r_[rows, rows + 1])
    excess = _bisect_jumps(known)
    is_jump = np.abs(excess) > _EVEN_PACE
    # A line with a corrupt time jumps out and back, and starts no burst.
    jumps_back = is_jump[1:] & (np.abs(excess[1:] + excess[:-1]) <= _EVEN_PACE)
    is_jump &= ~(np.r_[jumps_back, False] | np.r_[False, jumps_back])
    corrupt_rows = known.rows[1:-1][jumps_back]
    spans = list(pairwise([0, *known.rows[1:][is_jump].tolist(), shape[0]]))

    rows_to_fit = []
    for top, bottom in spans:
        last = min(bottom, lines.present) - 1
        rows_to_fit.append(np.linspace(top, last, _LINES_FITTED).round())
    known.add(np.concatenate(rows_to_fit))

    bursts = []
    for top, bottom in spans:
        inside = (known.rows >= top) & (known.rows < bottom) & ~np.isin(known.rows, corrupt_rows)
        size = bottom - top, shape[1]
        burst = Burst(range(top, bottom), size, known.headers[inside], known.rows[inside] - top)
        bursts.append(burst)
    return bursts


def _bisect_jumps(known: KnownLines) -> Floats:
    """Read more lines until every jump lies between two neighbours. Return each step's excess."""
    while True:
        times = _milliseconds(known.headers)
        excess = _excess(known.rows, times)
        is_timed = np.isfinite(times)
        keeps_pace = np.abs(excess) <= _EVEN_PACE
        if not known.halve(~keeps_pace & (is_timed[1:] | is_timed[:-1])):
            return excess


def _excess(rows: Array, times: Floats) -> Floats:
    """Find by how many milliseconds each step outlasts its lines at their usual pace.

    Times are whole milliseconds, so the pace is refined over ever longer steps that keep it.
    """
    lines = np.diff(rows)
    durations = np.diff(times)
    is_timed = np.isfinite(durations)
    pace = 0.0
    if is_timed.any():
        is_shortest = is_timed & (lines == lines[is_timed].min())
        pace = np.median((durations / lines)[is_shortest])
    for longest in 4 ** np.arange(11):
        keeps_pace = (lines <= longest) & (np.abs(durations - pace * lines) <= _EVEN_PACE)
        if keeps_pace.any():
            pace = durations[keeps_pace].sum() / lines[keeps_pace].sum()
    return np.asarray(durations - pace * lines)


def _milliseconds(headers: Array) -> Floats:
    return np.asarray((line_times(headers) - np.datetime64("2006", "ms")) / np.timedelta64(1, "ms"))


def _is_even(rows: Array, times: Floats) -> bool:
    """Test that the stated times lie on a straight line from the first to the last."""
    is_timed = np.isfinite(times)
    rows = rows[is_timed]
    times = times[is_timed]
    if len(rows) < 3:
        return True
    even_times = np.interp(rows, rows[[0, -1]], times[[0, -1]])
    # One jump in the middle leaves the times only half of it from that line.
    return bool(np.abs(times - even_times).max() <= _EVEN_PACE / 2)
