"""A swath's beams: how high each range bin is, and which way the satellite lies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.fields import Field, lacking
from ceosgeo.drivers.dpr.granule.swaths import TRACK_FIELDS, SwathGroup
from ceosgeo.errors import LayerError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.util.arrays import Floats

#: Level 2 does not state a bin's length. In metres, by the count of bins.
_LEVEL_2_BIN_SIZES = {176: 125.16335, 88: 250.3267}
#: Level 2 does not state a ray's time. The beam sweeps 0.71° in 13.46 ms, with nadir in mid-scan.
_SECONDS_PER_DEGREE = 0.01346 / 0.71
#: In degrees. A satellite that is farther than this from the stated zenith angle is misplaced.
_ZENITH_TOLERANCE = 0.5
#: In degrees. No beam leans this far from the vertical.
_LARGEST_ZENITH = 45


class BinScale(ABC):
    """The heights of a swath's range bins."""

    @abstractmethod
    def line(self, datasets: Any, window: tuple[slice, slice]) -> tuple[Floats, Floats]:
        """Return each pixel's height of bin 0, and the drop from one bin to the next, in metres."""


@dataclass(frozen=True)
class _FromEllipsoid(BinScale):
    """Heights counted up the slanted beam from the bin that holds the ellipsoid."""

    #: Each is a field at level 1B, and a constant at level 2.
    ellipsoid_bin: Field | int
    bin_size: Field | float
    offset: Field
    zenith: Field

    def line(self, datasets: Any, window: tuple[slice, slice]) -> tuple[Floats, Floats]:
        scans, _ = window
        ellipsoid_bin: Any = self.ellipsoid_bin
        if isinstance(ellipsoid_bin, Field):
            ellipsoid_bin = ellipsoid_bin.floats(datasets, window)
        bin_size: Any = self.bin_size
        if isinstance(bin_size, Field):
            bin_size = bin_size.floats(datasets, scans)[:, None]
        cos_zenith = np.cos(np.radians(self.zenith.at_ku(datasets, window)))
        top_along_beam = ellipsoid_bin * bin_size + self.offset.at_ku(datasets, window)
        return top_along_beam * cos_zenith, bin_size * cos_zenith


@dataclass(frozen=True)
class _Stated(BinScale):
    """Heights spread evenly between those that the product states for the first and last bin."""

    height: Field

    def line(self, datasets: Any, window: tuple[slice, slice]) -> tuple[Floats, Floats]:
        ends = self.height.decode(datasets[self.height.key][window][..., [0, -1]]).astype(float)
        drop = (ends[..., 0] - ends[..., 1]) / (self.height.shape[2] - 1)
        return ends[..., 0] + drop, drop


@dataclass(frozen=True)
class FixedLayers(BinScale):
    """Layers of one thickness, in metres, from the ground up."""

    thickness: float

    def line(self, datasets: Any, window: tuple[slice, slice]) -> tuple[Floats, Floats]:
        shape = [span.stop - span.start for span in window]
        return np.full(shape, -self.thickness / 2), np.full(shape, -self.thickness)


def bin_scale_of(group: SwathGroup, bins: int, is_level_1: bool) -> BinScale | str:
    """Return the scale of a field with so many bins, or else name the fields that are lacking."""
    zenith_name = "scLocalZenith" if is_level_1 else "localZenithAngle"
    offset = group.plane("ellipsoidBinOffset")
    zenith = group.image(zenith_name)
    needed = {"ellipsoidBinOffset": offset, zenith_name: zenith}
    if is_level_1:
        ellipsoid_bin = group.plane("binEllipsoid")
        bin_size = group.column("rangeBinSize")
        if ellipsoid_bin and bin_size and offset and zenith:
            return _FromEllipsoid(ellipsoid_bin, bin_size, offset, zenith)
        return lacking({"binEllipsoid": ellipsoid_bin, "rangeBinSize": bin_size, **needed})
    if offset and zenith and bins in _LEVEL_2_BIN_SIZES:
        return _FromEllipsoid(bins, _LEVEL_2_BIN_SIZES[bins], offset, zenith)
    height = group.image("height")
    if height and height.shape[2:] == (bins,) and bins > 1:
        return _Stated(height)
    if bins not in _LEVEL_2_BIN_SIZES:
        return f"PRE/height, which alone can place a cut of {bins} bins"
    return f"{lacking(needed)} (or else PRE/height)"


def lacking_for_sights(group: SwathGroup) -> str:
    """Name the fields without which the satellite has no place; nothing if it has one."""
    lacking_track = lacking({name: group.column(name) for name in TRACK_FIELDS})
    if lacking_track and not group.vector("scPos"):
        return f"scPos (or else {lacking_track})"
    return ""


def sights(group: SwathGroup, surface_points: Floats) -> Floats:
    """Find the unit vectors from the pixels to the satellite. NaN where they cannot be trusted."""
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        vectors = _towards_satellite(group, root, surface_points)
        zenith = group.image("scLocalZenith", "localZenithAngle")
        stated_angle = zenith.at_ku(root) if zenith else np.nan
        is_bad_scan = group.bad_scans(root).all(axis=0)
    is_measured = np.isfinite(surface_points[..., 0]) & ~is_bad_scan[:, None]

    up = earth.unit(surface_points / [1, 1, (1 - earth.FLATTENING) ** 2])
    angle = np.degrees(np.arccos(np.clip(earth.dot(vectors, up), -1, 1)))
    # Written so that an angle of NaN is unknown too.
    is_unknown = ~(angle < _LARGEST_ZENITH) | (np.abs(angle - stated_angle) > _ZENITH_TOLERANCE)
    vectors[is_unknown] = np.nan

    lost = int((is_unknown & is_measured).sum())
    if lost:
        cause = (
            f"{group.file.path}: in swath {group.name}, the satellite's position is missing or "
            f"contradicts the zenith angle for {lost:,} of {is_measured.sum():,} beams"
        )
        if lost == is_measured.sum():
            raise LayerError(cause)
        warn(ProductWarning(f"{cause}, which are left out"))
    return vectors


def _towards_satellite(group: SwathGroup, root: Any, surface_points: Floats) -> Floats:
    """Find the unit vectors to the satellite as it stood for each ray."""
    position = group.vector("scPos")
    if position:
        satellite = position.floats(root)
    else:
        satellite = earth.earth_fixed(*(field.floats(root) for field in group.track()))
    vectors = satellite[:, None] - surface_points
    velocity = group.vector("scVel")
    if velocity:
        seconds = _ray_seconds(group, root, satellite, surface_points)
        vectors += np.nan_to_num(velocity.floats(root)[:, None] * seconds[..., None])
    return earth.unit(vectors)


def _ray_seconds(group: SwathGroup, root: Any, satellite: Floats, surface_points: Floats) -> Floats:
    """Time each ray from the middle of its scan, when the satellite's position was taken."""
    timing = group.plane("rayTiming")
    middle = group.column("timeMidScanOffset")
    if timing and middle:
        return timing.floats(root) - middle.floats(root)[:, None]
    if group.name == "HS" or group.shape[1] < 2:  # HS takes half as long, in no fixed pattern.
        return np.zeros(group.shape)
    # The time follows from how far across the track the beam has swept.
    across = earth.unit(np.nansum(np.diff(surface_points, axis=1), axis=1))
    vertical = earth.unit(satellite)
    across = earth.unit(across - earth.dot(across, vertical)[:, None] * vertical)
    sine = earth.dot(earth.unit(surface_points - satellite[:, None]), across[:, None])
    return np.asarray(np.degrees(np.arcsin(sine)) * _SECONDS_PER_DEGREE)
