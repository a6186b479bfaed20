"""Placing a level 1.1 image."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import Polynomial

from ceosgeo.ceos.lines import LineFields
from ceosgeo.drivers.palsar.files.image import Image
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.drivers.palsar.files.state_vectors import line_seconds
from ceosgeo.drivers.palsar.position import statements
from ceosgeo.drivers.palsar.position.bursts import Burst, find_bursts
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
from ceosgeo.util.arrays import Floats

_SIGNAL_RECORD = 10
#: In metres: a polynomial that misses the line headers by more is not used.
_SOUND = 5.0
#: In metres: how far the orbit may lie off, by the rounding of times and the height assumed.
_ORBIT_SLACK = 100.0
#: For JAXA's ALOS no document says which Doppler centroid the image was focused to.
_SQUINTED_SLACK = 2000.0


def fields_of(image: Image) -> LineFields:
    """Choose the table of the line headers, which JAXA and ESA lay out differently."""
    is_jaxas = image.first_line is not None and image.first_line["record_type"] == _SIGNAL_RECORD
    return line_headers.JAXA_COMPLEX if is_jaxas else line_headers.PROCESSED


def range_spacing(scene: Scene) -> float | None:
    """Return the metres between samples, from the sampling rate in MHz."""
    rate = scene.data_set.sampling_rate
    if rate is None or not 0.01 < rate < 1000:
        return None
    return SPEED_OF_LIGHT / 2e6 / rate


def slant_ranges(scene: Scene, image: Image, width: int) -> Polynomial | None:
    """Return slant range in metres by column."""
    if not image.lines.present:
        return None
    stated = np.ravel(image.lines.headers(fields_of(image), [0])["slant_range_m"]).astype(float)
    stated = line_headers.in_metres(stated)
    spacing = range_spacing(scene) or scene.data_set.pixel_spacing
    near = stated[0]
    swath_width = stated[-1] - near  # Zero where only the near range is stated.
    if swath_width > 0 and abs(swath_width - (spacing or 0) * (width - 1)) > 2:
        spacing = swath_width / max(width - 1, 1)
    if not (near and spacing):
        return None
    return Polynomial([near, spacing])


def locate_slant_range(scene: Scene, image: Image, shape: Shape) -> Geolocation:
    """Place the image by the facility polynomial, the orbit or the line headers."""
    bursts = find_bursts(image.lines, fields_of(image), shape)
    positions = [
        statements.line_positions(burst.headers, burst.rows + burst.span.start) for burst in bursts
    ]
    rows, lon, lat = (np.concatenate(parts) for parts in zip(*positions, strict=True))
    middle: float = shape[1] // 2
    if scene.orbit and len(lon):
        middle = statements.middle_column(shape[1], lon, lat, scene.orbit)
    cols = np.array([0.0, middle, shape[1] - 1])
    line_points = CheckPoints.stated("line headers", rows[:, None], cols, lon, lat, metres=_SOUND)

    # The leader's polynomial and centre are of the whole scene, not of one beam or burst.
    is_whole_scene = image.beam is None and len(bursts) == 1
    polynomial = _Polynomial.of(scene, shape) if is_whole_scene else None
    reference = line_points or _as_points("", polynomial)
    by_times = _from_line_times(scene, image, bursts, shape, reference)

    witnesses = [line_points]
    if polynomial:
        witnesses.append(statements.facility_polynomial(scene, shape, pixels=1.5))
    slack = _SQUINTED_SLACK if scene.is_squinted else _ORBIT_SLACK
    witnesses.append(_as_points("orbit and the line times", by_times, slack))
    if is_whole_scene:
        witnesses.append(statements.scene_centre(scene, shape))

    reference = line_points or _as_points("", by_times, 2 * _SQUINTED_SLACK)
    is_polynomial_sound = True
    if polynomial and reference:
        is_polynomial_sound = reference.check(polynomial).miss <= reference.metres

    def candidates() -> Iterator[tuple[str, Geolocation | None]]:
        if is_polynomial_sound:
            yield "the facility polynomial", polynomial
        if scene.orbit:
            grids = [_from_line_positions(scene.orbit, burst, cols) for burst in bursts]
            yield "the orbit, held to the line headers", _stitch(shape, bursts, grids)
        yield "the orbit and the line times", by_times
        yield "the facility polynomial", polynomial
        if len(bursts) == 1 and len(rows) > 1 and shape[1] > 3:
            doubt = "without an orbit, positions between the line headers' are approximate"
            interpolated = RangeLines(shape, rows, cols, lon, lat)
            yield "the line headers alone", interpolated.with_findings(doubts=[doubt])

    chosen = choose_geolocation(shape, candidates(), witnesses)
    if isinstance(chosen, Stitched):
        note = "The image is in bursts, which no control points can follow; ceosgeo reprojects it."
        return chosen.with_findings(notes=[note])
    if isinstance(chosen, CurvedGrid):
        return chosen.with_fit_reported(warn=False)
    return chosen


def _stitch(
    shape: Shape, bursts: list[Burst], grids: Sequence[Geolocation | None]
) -> Geolocation | None:
    """Join the grids of the bursts. None unless every burst has one."""
    if len(bursts) == 1:
        return grids[0]
    pieces = [(burst.span, grid) for burst, grid in zip(bursts, grids, strict=True) if grid]
    if len(pieces) < len(bursts):
        return None
    return Stitched(shape, pieces)


def _from_line_positions(orbit: Orbit, burst: Burst, cols: Floats) -> Geolocation | None:
    """Georeference by the orbit and each line's three stated points, whatever the Doppler."""
    rows, lon, lat = statements.line_positions(burst.headers, burst.rows)
    seconds, ranges = orbit.to_radar(lon, lat)
    is_solved = np.isfinite(seconds).all(axis=1)
    if is_solved.sum() < min(2, burst.shape[0]) or len(set(cols)) < 3:
        return None
    return RadarGrid(
        burst.shape, orbit, rows[is_solved], cols, seconds[is_solved], ranges[is_solved]
    )


def _from_line_times(
    scene: Scene, image: Image, bursts: list[Burst], shape: Shape, reference: CheckPoints | None
) -> Geolocation | None:
    """Georeference by the orbit, the line times and the near range, with no stated position.

    `reference` only chooses between the stated Doppler centroid and zero Doppler.
    """
    orbit = scene.orbit
    ranges = slant_ranges(scene, image, shape[1])
    if orbit is None or ranges is None:
        return None
    end_cols = np.array([0.0, max(shape[1] - 1, 1)])

    def burst_grid(burst: Burst, doppler: tuple[float, ...]) -> Geolocation | None:
        seconds = line_seconds(burst.headers, orbit)
        is_timed = np.isfinite(seconds)
        if is_timed.sum() < min(2, burst.shape[0]):
            return None
        times, metres = np.broadcast_arrays(seconds[is_timed, None], ranges(end_cols))
        rows = burst.rows[is_timed]
        return RadarGrid(
            burst.shape, orbit, rows, end_cols, times, metres, doppler=doppler, height=scene.height
        )

    grids = []
    for doppler in dict.fromkeys([scene.doppler, (0.0,)]):
        grid = _stitch(shape, bursts, [burst_grid(burst, doppler) for burst in bursts])
        if grid:
            grids.append(grid)
    if not grids:
        return None
    doubts = []
    if scene.is_squinted and not any(scene.doppler):
        doubts.append("no Doppler centroid is stated, so it may lie 1 km along the track")
    if scene.leader.or_blank(PlatformPosition).leap_second:
        doubts.append("a leap second falls within the scene, so it may lie 7 km along the track")
    best = grids[0]
    if reference:
        best = min(grids, key=lambda candidate: reference.check(candidate).miss)
    return best.with_findings(doubts=doubts)


def _as_points(
    name: str, geolocation: Geolocation | None, slack: float = 0.0
) -> CheckPoints | None:
    """Take nine points of one geolocation, to check another against."""
    if geolocation is None:
        return None
    rows, cols = mesh(geolocation.shape, 3, 3)
    lon, lat = geolocation.lonlat(rows, cols)
    return CheckPoints.stated(name, rows, cols, lon, lat, metres=slack)


class _Polynomial(CurvedGrid):
    """The facility record's polynomials as a geolocation."""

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
