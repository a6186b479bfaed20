"""Approximate georeferencing of level 1.0: each sample at its range, at zero Doppler."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.files.state_vectors import line_seconds
from ceosgeo.drivers.palsar.position.slant_range import range_spacing
from ceosgeo.drivers.palsar.position.statements import Shape
from ceosgeo.geo.gcps import best_gcps, mesh
from ceosgeo.geo.geolocation import Check, Geolocation, Unplaced
from ceosgeo.geo.radar.slant_range import RadarGrid, Stitched
from ceosgeo.util.arrays import Array, Mask

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: In seconds: a line further than this from its pulse's due time starts a new run.
_PAUSE = 0.003
#: In metres. A raw sample holds echoes from farther around than this.
_MOST_MISS = 5000.0
#: In seconds: parts of the footprint overlap, so that no crack opens between them.
_OVERLAP = 0.01
#: In seconds: a beam is wide enough along the track to cover a pause shorter than this.
_COVERED_PAUSE = 5
#: A run of lines: its first row and the row after its last, the first line's time and the time
#: between lines in seconds, its beam, its near range in metres, and its width.
_RUN = np.dtype(
    [(name, "f8") for name in ("top", "bottom", "start", "step", "scan", "near", "samples")]
)
APPROXIMATE = "level 1.0 is not focused and states no position; one from the orbit is approximate"


def runs_of(values: Array) -> list[range]:
    """Split an array into runs of equal values."""
    if not len(values):
        return []
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    edges = [0, *changes.tolist(), len(values)]
    return [range(start, stop) for start, stop in pairwise(edges)]


def setting_changes(headers: Array) -> Mask:
    """Mark each step between two headers at which the beam, the PRF or the window changes."""
    settings = headers[["scan", "slant_range_m", "samples", "prf_millihertz"]]
    return np.asarray(settings[1:] != settings[:-1])


def _tabulate_runs(scene: Scene, rows: Array, headers: Array) -> Array:
    """Tabulate the runs of lines with one beam, PRF and range window, as `_RUN` lays them out."""
    if scene.orbit is None or range_spacing(scene) is None:
        return np.empty(0, _RUN)
    seconds = line_seconds(headers, scene.orbit)
    is_timed = np.isfinite(seconds) & (headers["prf_millihertz"] > 0)
    rows = rows[is_timed]
    headers = headers[is_timed]
    seconds = seconds[is_timed]

    steps = 1000 / headers["prf_millihertz"]
    starts_run = np.zeros(len(rows), bool)
    starts_run[1:] = setting_changes(headers)
    # A polarimetric image has every other pulse, so the pace is measured, not taken from the PRF.
    if len(rows) > 2:
        is_steady = ~starts_run[1:] & (np.diff(seconds) < 1)
        pulses = (np.diff(seconds) / steps[1:])[is_steady].sum()
        lines = max(np.diff(rows)[is_steady].sum(), 1)
        if 1.5 < pulses / lines < 2.5:
            steps *= 2
    starts_run[1:] |= np.abs(np.diff(seconds) - np.diff(rows) * steps[1:]) > _PAUSE

    table = []
    for run in runs_of(np.cumsum(starts_run)):
        in_run = slice(run.start, run.stop)
        first = headers[run.start]
        top = rows[run.start]
        bottom = rows[run.stop - 1] + 1
        step = steps[run.start]
        # Times are whole milliseconds, so the start is averaged over all the lines.
        start = np.mean(seconds[in_run] - (rows[in_run] - top) * step)
        table.append(
            (top, bottom, start, step, first["scan"], first["slant_range_m"], first["samples"])
        )
    return np.array(table, _RUN)


def _grid(scene: Scene, run: Array, lines: int) -> Geolocation | None:
    """Place so many lines from the start of a run. None if a corner misses the Earth."""
    assert scene.orbit is not None
    rows = np.array([0.0, lines])
    cols = np.array([0.0, run["samples"]])
    row_times = run["start"] + run["step"] * rows[:, None]
    col_ranges = run["near"] + (range_spacing(scene) or 0) * cols
    times, ranges = np.broadcast_arrays(row_times, col_ranges)
    grid = RadarGrid((lines, int(run["samples"])), scene.orbit, rows, cols, times, ranges)
    corners = grid.lonlat(*mesh(grid.shape, 2, 2))
    return grid if np.isfinite(corners).all() else None


def locate_echoes(
    scene: Scene, lines: Array, headers: Array, usable: Mask, shape: Shape
) -> Geolocation:
    """Place each run of the `usable` lines by the orbit. `headers` are those of rows `lines`."""
    runs = []
    for run in _tabulate_runs(scene, lines[usable], headers[usable]):
        rows = range(int(run["top"]), int(run["bottom"]))
        grid = _grid(scene, run, len(rows))
        if grid:
            runs.append((rows, grid))
    if not runs:
        doubt = "it has no usable orbit, sampling rate or line times, and so no position"
        if not usable.any() and headers["samples"].any():
            doubt = "all its lines are calibration or missing, so it has no position"
        return Unplaced(shape).with_findings(doubts=[doubt])
    stitched = Stitched(shape, runs)
    notes = ["Placed by the orbit, the line times and the slant range, at zero Doppler."]
    placed = np.concatenate([np.arange(rows.start, rows.stop) for rows, _ in runs])

    def mesh_on_placed_rows(down: int, across: int) -> tuple[Array, Array]:
        rows, cols = mesh((len(placed), shape[1]), down, across)
        indices = rows.round().astype(int).clip(0, len(placed) - 1)
        return placed[indices].astype(float), cols

    def lonlat(rows: Array, cols: Array) -> tuple[Array, Array]:
        next_placed = np.searchsorted(placed, rows).clip(0, len(placed) - 1)
        return stitched.lonlat(placed[next_placed], cols)

    control, miss, _ = best_gcps(
        lonlat, mesh_on_placed_rows(10, 10), mesh_on_placed_rows(97, 7), 1.0
    )
    if not miss <= _MOST_MISS:
        notes.append("The beams take turns, which no control points can follow.")
        return stitched.with_findings(notes=notes, doubts=[APPROXIMATE])
    check = Check("GDAL's default fit through the control points", miss)
    return Stitched(shape, runs, control).with_findings([check], notes, [APPROXIMATE])


def illuminated(scene: Scene, rows: Array, headers: Array) -> "Outline":
    """Outline each beam's strip. A beam is wide enough along the track to cover its pauses."""
    from ceosgeo.geo.outlines.polygons import union

    runs = _tabulate_runs(scene, rows, headers)
    areas = []
    for scan in np.unique(runs["scan"]):
        beam = runs[runs["scan"] == scan]
        end_times = beam["start"] + (beam["bottom"] - beam["top"]) * beam["step"]
        next_starts = beam["start"][1:]
        is_covered = next_starts - end_times[:-1] < _COVERED_PAUSE
        end_times[:-1] = np.where(is_covered, next_starts + _OVERLAP, end_times[:-1])
        for same_window in runs_of(beam[["near", "samples"]]):
            first = beam[same_window.start]
            duration = end_times[same_window.stop - 1] - first["start"]
            grid = _grid(scene, first, lines=max(1, round(duration / first["step"])))
            if grid:
                areas.append(grid.outline)
    return union(areas)
