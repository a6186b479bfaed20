"""Placing a level 1.1 image."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from ceosgeo.ceos.lines import KnownLines, LineFields
from ceosgeo.drivers.palsar.files.image import Image
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.files.state_vectors import line_seconds, line_times
from ceosgeo.drivers.palsar.position import statements
from ceosgeo.drivers.palsar.position.statements import Shape
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.drivers.palsar.records.facility import Conversion
from ceosgeo.drivers.palsar.records.platform import PlatformPosition
from ceosgeo.geo import earth
from ceosgeo.geo.checks import CheckPoints, choose_geolocation
from ceosgeo.geo.gcps import mesh
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.curved import CurvedGrid, RangeLines
from ceosgeo.geo.radar.orbit import SPEED_OF_LIGHT, Orbit
from ceosgeo.geo.radar.slant_range import DENSE_MESH, RadarGrid, Stitched
from ceosgeo.util.arrays import Array, Floats

_SIGNAL_RECORD = 10
#: In metres: a polynomial that misses the line headers by more is not used.
_SOUND = 5.0
#: In metres: how far the orbit may lie off, by the rounding of times and the height assumed.
#: For JAXA's ALOS no document says which Doppler centroid the image was focused to.
_ORBIT_SLACK, _SQUINTED_SLACK = 100.0, 2000.0
#: In milliseconds: lines whose times stray further from an even pace are in bursts.
_EVEN_PACE = 5.0
#: Of each burst, beside those that were read in the search for its ends.
_LINES_FITTED = 5


def fields_of(image: Image) -> LineFields:
    is_jaxas = image.first_line is not None and image.first_line["record_type"] == _SIGNAL_RECORD
    return line_headers.JAXA_COMPLEX if is_jaxas else line_headers.PROCESSED


def range_spacing(scene: Scene) -> float | None:
    rate = scene.data_set.sampling_rate
    return SPEED_OF_LIGHT / 2e6 / rate if rate and 0.01 < rate < 1000 else None


def slant_ranges(scene: Scene, image: Image, width: int) -> Polynomial | None:
    """Return slant range in metres by column."""
    if not image.lines.present:
        return None
    stated = np.ravel(image.lines.headers(fields_of(image), [0])["slant_range_m"]).astype(float)
    stated = line_headers.in_metres(stated)
    spacing = range_spacing(scene) or scene.data_set.pixel_spacing
    if stated[-1] > stated[0] and abs(stated[-1] - stated[0] - (spacing or 0) * (width - 1)) > 2:
        spacing = (stated[-1] - stated[0]) / max(width - 1, 1)
    return Polynomial([stated[0], spacing]) if stated[0] and spacing else None


@dataclass(frozen=True)
class _Run:
    """Rows at an even pace, with the headers of some. `rows` count from the run's first."""

    span: range
    shape: Shape
    headers: Array
    rows: Array


def locate_slant_range(scene: Scene, image: Image, shape: Shape) -> Geolocation:
    runs = _runs(image, shape)
    placed = [statements.line_positions(run.headers, run.rows + run.span.start) for run in runs]
    rows, lon, lat = (np.concatenate(parts) for parts in zip(*placed, strict=True))
    middle: float = shape[1] // 2
    if scene.orbit and len(lon):
        middle = statements.middle_column(shape[1], lon, lat, scene.orbit)
    cols = np.array([0.0, middle, shape[1] - 1])
    lines = CheckPoints.stated("line headers", rows[:, None], cols, lon, lat, metres=_SOUND)
    is_whole = image.beam is None and len(runs) == 1
    polynomial = _Polynomial.of(scene, shape) if is_whole else None
    timed = _timed(scene, image, runs, shape, lines or _points("", polynomial))
    slack = _SQUINTED_SLACK if scene.is_squinted else _ORBIT_SLACK
    stated = [
        lines,
        statements.facility_polynomial(scene, shape, pixels=1.5) if polynomial else None,
        _points("orbit and the line times", timed, slack),
        statements.scene_centre(scene, shape) if is_whole else None,
    ]
    judge = lines or _points("", timed, 2 * _SQUINTED_SLACK)
    is_sound = polynomial and (not judge or judge.check(polynomial).miss <= judge.metres)

    def candidates() -> Iterator[tuple[str, Geolocation | None]]:
        yield "the facility polynomial", polynomial if is_sound else None
        if scene.orbit:
            held = [_held(scene.orbit, run, cols) for run in runs]
            yield "the orbit, held to the line headers", _joined(shape, runs, held)
        yield "the orbit and the line times", timed
        yield "the facility polynomial", polynomial
        if len(runs) == 1 and len(rows) > 1 and shape[1] > 3:
            doubt = "without an orbit, positions between the line headers' are approximate"
            between = RangeLines(shape, rows, cols, lon, lat)
            yield "the line headers alone", between.with_findings(doubts=[doubt])

    found = choose_geolocation(shape, candidates(), stated)
    if isinstance(found, Stitched):
        note = "The image is in bursts, which no control points can follow; ceosgeo reprojects it."
        return found.with_findings(notes=[note])
    return found.with_fit_reported(warn=False) if isinstance(found, CurvedGrid) else found


def _runs(image: Image, shape: Shape) -> list[_Run]:
    fields = fields_of(image)
    headers, rows = statements.sampled(image.lines, fields)
    if _is_even(rows, _milliseconds(headers)):
        return [_Run(range(shape[0]), shape, headers, rows)]
    known = KnownLines(image.lines, fields)
    known.add(np.r_[rows, rows + 1])
    # Halve each stretch that does not keep the pace, until every jump lies between two lines.
    while True:
        times = _milliseconds(known.headers)
        excess, is_timed = _excess(known.rows, times), np.isfinite(times)
        if not known.halve(~(np.abs(excess) <= _EVEN_PACE) & (is_timed[1:] | is_timed[:-1])):
            break
    is_jump = np.abs(excess) > _EVEN_PACE
    # A line with a corrupt time jumps out and back, and starts no burst.
    is_back = is_jump[1:] & (np.abs(excess[1:] + excess[:-1]) <= _EVEN_PACE)
    is_jump &= ~(np.r_[is_back, False] | np.r_[False, is_back])
    corrupt = known.rows[1:-1][is_back]
    spans = list(pairwise([0, *known.rows[1:][is_jump].tolist(), shape[0]]))
    ends = [(top, min(bottom, image.lines.present) - 1) for top, bottom in spans]
    known.add(
        np.concatenate(
            [np.linspace(*first_and_last, _LINES_FITTED).round() for first_and_last in ends]
        )
    )
    runs = []
    for top, bottom in spans:
        own = (known.rows >= top) & (known.rows < bottom) & ~np.isin(known.rows, corrupt)
        size = bottom - top, shape[1]
        runs.append(_Run(range(top, bottom), size, known.headers[own], known.rows[own] - top))
    return runs


def _excess(rows: Array, times: Floats) -> Floats:
    """Find by how many milliseconds each step outlasts its lines at their usual pace.

    Times are whole milliseconds, so the pace is refined over ever longer steps that keep it.
    """
    lines, steps = np.diff(rows), np.diff(times)
    paces = (steps / lines)[np.isfinite(steps)]
    shortest = lines[np.isfinite(steps)]
    pace = np.median(paces[shortest == shortest.min()]) if len(paces) else 0.0
    for reach in 4 ** np.arange(11):
        if (even := (lines <= reach) & (np.abs(steps - pace * lines) <= _EVEN_PACE)).any():
            pace = steps[even].sum() / lines[even].sum()
    return np.asarray(steps - pace * lines)


def _milliseconds(headers: Array) -> Floats:
    return np.asarray((line_times(headers) - np.datetime64("2006", "ms")) / np.timedelta64(1, "ms"))


def _is_even(rows: Array, times: Floats) -> bool:
    rows, times = rows[np.isfinite(times)], times[np.isfinite(times)]
    return len(rows) < 3 or bool(
        np.abs(times - np.interp(rows, rows[[0, -1]], times[[0, -1]])).max() <= _EVEN_PACE
    )


def _joined(
    shape: Shape, runs: list[_Run], grids: Sequence[Geolocation | None]
) -> Geolocation | None:
    if len(runs) == 1:
        return grids[0]
    pieces = [(run.span, grid) for run, grid in zip(runs, grids, strict=True) if grid]
    return Stitched(shape, pieces) if len(pieces) == len(runs) else None


def _held(orbit: Orbit, run: _Run, cols: Floats) -> Geolocation | None:
    """Georeference by the orbit and each line's three stated points, whatever the Doppler."""
    rows, lon, lat = statements.line_positions(run.headers, run.rows)
    seconds, ranges = orbit.to_radar(lon, lat)
    good = np.isfinite(seconds).all(axis=1)
    if good.sum() < min(2, run.shape[0]) or len(set(cols)) < 3:
        return None
    return RadarGrid(run.shape, orbit, rows[good], cols, seconds[good], ranges[good])


def _timed(
    scene: Scene, image: Image, runs: list[_Run], shape: Shape, judge: CheckPoints | None
) -> Geolocation | None:
    """Georeference by the orbit, the line times and the near range, with no stated position."""
    orbit, ranges = scene.orbit, slant_ranges(scene, image, shape[1])
    if orbit is None or ranges is None:
        return None
    ends = np.array([0.0, max(shape[1] - 1, 1)])

    def grid(run: _Run, doppler: tuple[float, ...]) -> Geolocation | None:
        seconds = line_seconds(run.headers, orbit)
        if (good := np.isfinite(seconds)).sum() < min(2, run.shape[0]):
            return None
        times, metres = np.broadcast_arrays(seconds[good, None], ranges(ends))
        rows = run.rows[good]
        return RadarGrid(run.shape, orbit, rows, ends, times, metres, doppler, scene.height)

    readings = dict.fromkeys([scene.doppler, (0.0,)])
    grids = [
        joined
        for doppler in readings
        if (joined := _joined(shape, runs, [grid(r, doppler) for r in runs]))
    ]
    if not grids:
        return None
    doubts = []
    if scene.is_squinted and not any(scene.doppler):
        doubts.append("no Doppler centroid is stated, so it may lie 1 km along the track")
    if scene.leader.or_blank(PlatformPosition).leap_second:
        doubts.append("a leap second falls within the scene, so it may lie 7 km along the track")
    best = min(grids, key=lambda candidate: judge.check(candidate).miss) if judge else grids[0]
    return best.with_findings(doubts=doubts)


def _points(name: str, where: Geolocation | None, slack: float = 0.0) -> CheckPoints | None:
    if where is None:
        return None
    at = mesh(where.shape, 3, 3)
    return CheckPoints.stated(name, *at, *where.lonlat(*at), metres=slack)


class _Polynomial(CurvedGrid):
    gcp_mesh = DENSE_MESH

    def __init__(self, shape: Shape, record: Conversion) -> None:
        super().__init__(shape)
        self._record = record

    @classmethod
    def of(cls, scene: Scene, shape: Shape) -> "_Polynomial | None":
        record = scene.leader.get(Conversion)
        is_usable = statements.facility_polynomial(scene, shape) is not None
        return cls(shape, record) if record and is_usable else None

    def _lonlat(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats]:
        lon, lat = statements.polynomial_lonlat(self._record, rows, cols)
        return earth.wrap(lon), np.where(np.abs(lat) <= 90, lat, np.nan)
