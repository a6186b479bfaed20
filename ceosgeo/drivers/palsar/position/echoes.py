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
APPROXIMATE = "level 1.0 is not focused and states no position; one from the orbit is approximate"


def runs_of(values: Array) -> list[range]:
    """Split an array into runs of equal values."""
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return [range(*ends) for ends in pairwise(edges)] if len(values) else []


def setting_changes(headers: Array) -> Mask:
    """Mark each step between two headers at which the beam, the PRF or the window changes."""
    settings = headers[["scan", "slant_range_m", "samples", "prf_millihertz"]]
    return np.asarray(settings[1:] != settings[:-1])


def _settings(scene: Scene, rows: Array, headers: Array) -> Array:
    """Tabulate the runs of lines with one beam, PRF and range window: their rows and times."""
    layout = [(n, "f8") for n in ("top", "bottom", "start", "step", "scan", "near", "samples")]
    if scene.orbit is None or range_spacing(scene) is None:
        return np.empty(0, layout)
    seconds = line_seconds(headers, scene.orbit)
    is_timed = np.isfinite(seconds) & (headers["prf_millihertz"] > 0)
    rows, lines, seconds = rows[is_timed], headers[is_timed], seconds[is_timed]
    step = 1000 / lines["prf_millihertz"]
    is_new = np.zeros(len(rows), bool)
    is_new[1:] = setting_changes(lines)
    # A polarimetric image has every other pulse, so the pace is measured, not taken from the PRF.
    if len(rows) > 2:
        within = ~is_new[1:] & (np.diff(seconds) < 1)
        pulses = (np.diff(seconds) / step[1:])[within].sum() / max(np.diff(rows)[within].sum(), 1)
        step *= 2 if 1.5 < pulses < 2.5 else 1
    is_new[1:] |= np.abs(np.diff(seconds) - np.diff(rows) * step[1:]) > _PAUSE
    found = []
    for run in runs_of(np.cumsum(is_new)):
        some, first = slice(run.start, run.stop), lines[run.start]
        top, pace = rows[run.start], step[run.start]
        start = np.mean(seconds[some] - (rows[some] - top) * pace)
        setting = first["scan"], first["slant_range_m"], first["samples"]
        found.append((top, rows[run.stop - 1] + 1, start, pace, *setting))
    return np.array(found, layout)


def _grid(scene: Scene, run: Array, lines: int, step: float) -> Geolocation | None:
    assert scene.orbit is not None
    rows, cols = np.array([0.0, lines]), np.array([0.0, run["samples"]])
    times, ranges = np.broadcast_arrays(
        run["start"] + step * rows[:, None], run["near"] + (range_spacing(scene) or 0) * cols
    )
    grid = RadarGrid((lines, int(run["samples"])), scene.orbit, rows, cols, times, ranges)
    return grid if np.isfinite(grid.lonlat(*mesh(grid.shape, 2, 2))).all() else None


def locate_echoes(
    scene: Scene, lines: Array, headers: Array, usable: Mask, shape: Shape
) -> Geolocation:
    runs = []
    for run in _settings(scene, lines[usable], headers[usable]):
        rows = range(int(run["top"]), int(run["bottom"]))
        if grid := _grid(scene, run, len(rows), run["step"]):
            runs.append((rows, grid))
    if not runs:
        doubt = "it has no usable orbit, sampling rate or line times, and so no position"
        if not usable.any() and headers["samples"].any():
            doubt = "all its lines are calibration or missing, so it has no position"
        return Unplaced(shape).with_findings(doubts=[doubt])
    found = Stitched(shape, runs)
    notes = ["Placed by the orbit, the line times and the slant range, at zero Doppler."]
    placed = np.concatenate([np.arange(rows.start, rows.stop) for rows, _ in runs])

    def spread(down: int, across: int) -> tuple[Array, Array]:
        rows, cols = mesh((len(placed), shape[1]), down, across)
        return placed[rows.round().astype(int).clip(0, len(placed) - 1)].astype(float), cols

    def lonlat(rows: Array, cols: Array) -> tuple[Array, Array]:
        return found.lonlat(placed[np.searchsorted(placed, rows).clip(0, len(placed) - 1)], cols)

    control, miss, _ = best_gcps(lonlat, spread(10, 10), spread(97, 7), 1.0)
    if not miss <= _MOST_MISS:
        notes.append("The beams take turns, which no control points can follow.")
        return found.with_findings(notes=notes, doubts=[APPROXIMATE])
    check = Check("GDAL's default fit through the control points", miss)
    return Stitched(shape, runs, control).with_findings([check], notes, [APPROXIMATE])


def illuminated(scene: Scene, rows: Array, headers: Array) -> "Outline":
    """Outline each beam's strip. A beam is wide enough along the track to cover its pauses."""
    from ceosgeo.geo.outlines.polygons import union

    settings, areas = _settings(scene, rows, headers), []
    for scan in np.unique(settings["scan"]):
        beam = settings[settings["scan"] == scan]
        ends = beam["start"] + (beam["bottom"] - beam["top"]) * beam["step"]
        ends[:-1] = np.where(
            beam["start"][1:] - ends[:-1] < 5, beam["start"][1:] + _OVERLAP, ends[:-1]
        )
        for run in runs_of(beam[["near", "samples"]]):
            first = beam[run.start]
            lines = max(1, round((ends[run.stop - 1] - first["start"]) / first["step"]))
            if grid := _grid(scene, first, lines, first["step"]):
                areas.append(grid.outline)
    return union(areas)
