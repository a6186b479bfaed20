"""Counting an observation once, though several products hold it.

They may be copies, versions, a whole orbit and a subset of it, or subsets that overlap.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.collection.reconcile.views import excluding
from ceosgeo.errors import CeosgeoError, collected_warnings
from ceosgeo.geo import earth
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import NO_TIME, Product
from ceosgeo.util.arrays import Array, Indexes, Mask

if TYPE_CHECKING:
    from ceosgeo.geo.swaths.swath import Swath

#: Two images are of one scene if their middles lie within this share of the shorter side.
_SAME_SCENE = 0.05
#: Two pixels of one scan are the same if they lie within this share of the pixels' spacing.
_SAME_PIXEL = 0.75
#: Two scans are the same if their times differ by no more. Scans are 0.6 s or more apart.
_SAME_SCAN = np.timedelta64(300, "ms")
_SCANS_AT_ONCE = 512


class Repeat(NamedTuple):
    """A product that gave way to another, wholly or in part, though it is no plain copy of it."""

    dropped: Observation
    kept: Observation


def each_once(observations: list[Observation]) -> tuple[list[Observation], list[Repeat]]:
    """Keep, of each observation, what no product of higher precedence holds too."""
    kept: list[Observation] = []
    repeats: list[Repeat] = []
    for simultaneous in _overlapping_in_time(observations):
        simultaneous.sort(key=_tie_break)
        simultaneous.sort(key=lambda observation: observation.precedence, reverse=True)
        better: list[_Witness] = []
        wholly_repeated: set[_Witness] = set()
        for observation in simultaneous:
            witness = _Witness(observation)
            rivals = [other for other in better if _may_repeat(observation, other.observation)]
            if any(witness.is_copy_of(rival) for rival in rivals):
                continue
            # Whatever those hold, a better one holds too. So many versions take one test each.
            rivals = [rival for rival in rivals if rival not in wholly_repeated]
            parts, winners = _remainder(witness, rivals)
            if not parts:
                wholly_repeated.add(witness)
            kept += parts
            repeats += [Repeat(observation, winner) for winner in winners]
            better.append(witness)
    return kept, repeats


def _overlapping_in_time(observations: list[Observation]) -> Iterator[list[Observation]]:
    """Cut the observations into runs whose times overlap, so that few need be compared."""
    run: list[Observation] = []
    run_end = NO_TIME
    for observation in sorted(observations, key=lambda observation: observation.start or NO_TIME):
        end = observation.end or NO_TIME
        if run and (observation.start or NO_TIME) <= run_end:
            run.append(observation)
            run_end = max(run_end, end)
            continue
        if run:
            yield run
        run = [observation]
        run_end = end
    if run:
        yield run


def _tie_break(observation: Observation) -> tuple[object, ...]:
    """Prefer a whole to its subset, then the most bands, and then the quickest to read."""
    source = observation.source
    bands, rows, cols = observation.layer.shape
    is_packed = any(file.is_compressed or not file.disk_path for file in source.files)
    return -rows * cols, -bands, is_packed, observation.id, source.path


def _may_repeat(first: Observation, second: Observation) -> bool:
    """Test, by the headers alone, whether two products may hold the same pixels."""
    for key in ("platform", "orbit", "frame"):
        values = {first.properties[key], second.properties[key]} - {None}
        if len(values) > 1:
            return False
    if first.is_swath != second.is_swath:
        return False
    if first.start and first.end and second.start and second.end:
        return first.start <= second.end and second.start <= first.end
    return first.id == second.id


@dataclass(frozen=True, eq=False)
class _Witness:
    """An observation, opened again to be compared. What cannot be read repeats nothing."""

    observation: Observation

    @cached_property
    def _opened(self) -> tuple[Product, Layer] | None:
        try:
            with collected_warnings():  # They were given when it was observed.
                product = self.observation.source.describe()
                layer = layer_for(product, self.observation.request)
                _ = layer.geolocation
        except (CeosgeoError, OSError):
            return None  # The work will meet this again, and report it.
        return product, layer

    @cached_property
    def _digests(self) -> dict[str, bytes]:
        """Sum up a line of each band with its place: one id may be given to two deliveries."""
        if self._opened is None:
            return {}
        _, layer = self._opened
        rows, piece = layer.geolocation.pieces[0]
        row = rows.stop // 2
        place = np.round(layer.geolocation.lonlat(row, 0), 5).tobytes()
        bands = [number - 1 for number in self.observation.band_numbers]
        try:
            lines = layer.pixels.read(bands, range(row, row + 1), range(piece.shape[1]))
        except (CeosgeoError, OSError):
            return {}
        return {
            name: hashlib.sha256(place + line.tobytes()).digest()
            for name, line in zip(self.observation.layer.bands, lines, strict=True)
        }

    def is_copy_of(self, other: "_Witness") -> bool:
        """Test for the same delivery in another place or packing, perhaps with fewer bands."""
        own = self.observation
        if (own.id, own.start) != (other.observation.id, other.observation.start):
            return False
        if own.layer.shape[1:] != other.observation.layer.shape[1:]:
            return False
        return bool(self._digests) and self._digests.items() <= other._digests.items()

    def pixels_held_by(self, other: "_Witness") -> Mask:
        """Mark the pixels that the other holds too. For an image that is all, or none."""
        if self._opened is None or other._opened is None:
            return np.array(False)
        geolocation = self._opened[1].geolocation
        other_geolocation = other._opened[1].geolocation
        if geolocation.kind == other_geolocation.kind == "swath":
            return _shared_pixels(self._scans(), other._scans())
        return np.array(_is_same_scene(self._opened[1], other._opened[1]))

    def holds_more_than(self, is_held: Mask) -> bool:
        """Test whether any pixel with a position is left."""
        if self._opened is None or not is_held.ndim:
            return not is_held.all()
        swath = cast("Swath", self._opened[1].geolocation)
        return bool((swath.known & ~is_held).any())

    def _scans(self) -> "_Scans":
        assert self._opened is not None
        product, layer = self._opened
        times = np.full(layer.shape[1], np.datetime64("NaT", "ms"))
        if product.row_times:
            times = product.row_times(layer.name, np.arange(layer.shape[1]))
        return _Scans(cast("Swath", layer.geolocation), times)


def _remainder(
    witness: _Witness, rivals: list[_Witness]
) -> tuple[list[Observation], list[Observation]]:
    """Return what is left of an observation beside its rivals, and those that took any of it.

    It comes in several parts if its bands fare differently.
    """
    observation = witness.observation
    names = observation.layer.bands
    held_by: dict[_Witness, Mask] = {}
    for rival in rivals:
        if set(names) & set(rival.observation.layer.bands):
            is_held = witness.pixels_held_by(rival)
            if is_held.any():
                held_by[rival] = is_held
    if not held_by:
        return [observation], []

    bands_by_winners: dict[tuple[_Witness, ...], list[int]] = defaultdict(list)
    for band, name in enumerate(names):
        winners = tuple(rival for rival in held_by if name in rival.observation.layer.bands)
        bands_by_winners[winners].append(band)
    parts = []
    for winners, bands in bands_by_winners.items():
        part = observation.of_bands(bands)
        if winners:
            is_held = np.any(np.broadcast_arrays(*(held_by[winner] for winner in winners)), axis=0)
            if not witness.holds_more_than(is_held):
                continue
            part = replace(part, source=excluding(part.source, is_held))
        parts.append(part)
    return parts, [rival.observation for rival in held_by]


def _is_same_scene(first: Layer, second: Layer) -> bool:
    """Test whether two images of one time and frame lie in one place."""
    from ceosgeo.geo.grids.target import middle_of

    if "none" in (first.geolocation.kind, second.geolocation.kind):
        return False
    distance = earth.distance(*middle_of(first.geolocation), *middle_of(second.geolocation))
    sides = np.multiply(first.geolocation.shape, first.geolocation.spacing)
    return bool(distance < _SAME_SCENE * sides.min())


class _Scans(NamedTuple):
    swath: "Swath"
    #: Of each scan; NaT where none is stated.
    times: Array


def _shared_pixels(own: _Scans, other: _Scans) -> Mask:
    """Mark the pixels of one swath that the other has at the same time and place."""
    if np.isnat(own.times).all() or np.isnat(other.times).all():
        rows, _ = other.swath.rowcol(own.swath.lon, own.swath.lat)
        return np.isfinite(rows)
    is_shared = np.zeros(own.swath.shape, bool)
    own_scans, other_scans = _simultaneous_scans(own.times, other.times)
    least_cosine = np.cos(_SAME_PIXEL * own.swath.nominal)
    for first in range(0, len(own_scans), _SCANS_AT_ONCE):
        scans = own_scans[first : first + _SCANS_AT_ONCE]
        twins = other_scans[first : first + _SCANS_AT_ONCE]
        own_normals = earth.normals(own.swath.lon[scans], own.swath.lat[scans])
        other_normals = earth.normals(other.swath.lon[twins], other.swath.lat[twins])
        cosines = own_normals @ other_normals.transpose(0, 2, 1)
        is_shared[scans] = (cosines > least_cosine).any(axis=2)
    return is_shared


def _simultaneous_scans(own_times: Array, other_times: Array) -> tuple[Indexes, Indexes]:
    """Pair the scans of two swaths that have the same time."""
    dated = np.flatnonzero(~np.isnat(other_times))
    in_order = dated[np.argsort(other_times[dated])]
    positions = np.searchsorted(other_times[in_order], own_times - _SAME_SCAN)
    twins = in_order[np.minimum(positions, len(in_order) - 1)]
    own_scans = np.flatnonzero(np.abs(other_times[twins] - own_times) <= _SAME_SCAN)
    return own_scans, twins[own_scans]
