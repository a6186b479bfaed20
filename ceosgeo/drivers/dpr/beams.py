"""A swath's beams: how high each range bin is, and which way the satellite lies."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr import hdf5
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.swaths import SwathGroup
from ceosgeo.errors import LayerError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.util.arrays import Floats

#: Level 2 does not state a bin's length. In metres, by the count of bins.
_LEVEL_2_BIN_SIZES = {176: 125.16335, 88: 250.3267}
#: Nor a ray's time. The beam sweeps 0.71° in 13.46 ms, and is at nadir in mid-scan.
_SECONDS_PER_DEGREE = 0.01346 / 0.71
#: In degrees. A satellite that is farther than this from the stated zenith angle is misplaced.
_ZENITH_TOLERANCE = 0.5


class BinScale(ABC):
    """The heights of a swath's range bins."""

    @abstractmethod
    def line(self, datasets: Any, where: tuple[slice, slice]) -> tuple[Floats, Floats]:
        """Return each pixel's height of bin 0, and the drop from one bin to the next, in metres."""


@dataclass(frozen=True)
class _FromEllipsoid(BinScale):
    #: Each is a field at level 1B, and a constant at level 2.
    ellipsoid_bin: Field | int
    bin_size: Field | float
    offset: Field
    zenith: Field

    def line(self, datasets: Any, where: tuple[slice, slice]) -> tuple[Floats, Floats]:
        number, size = self.ellipsoid_bin, self.bin_size
        last = number.floats(datasets, where) if isinstance(number, Field) else number
        step = size.floats(datasets, where[0])[:, None] if isinstance(size, Field) else size
        upward = np.cos(np.radians(self.zenith.at_ku(datasets, where)))
        return (last * step + self.offset.at_ku(datasets, where)) * upward, step * upward


@dataclass(frozen=True)
class _Stated(BinScale):
    height: Field

    def line(self, datasets: Any, where: tuple[slice, slice]) -> tuple[Floats, Floats]:
        ends = self.height.decode(datasets[self.height.key][where][..., [0, -1]]).astype(float)
        drop = (ends[..., 0] - ends[..., 1]) / (self.height.shape[2] - 1)
        return ends[..., 0] + drop, drop


@dataclass(frozen=True)
class FixedLayers(BinScale):
    """Layers of one thickness, in metres, from the ground up."""

    thickness: float

    def line(self, datasets: Any, where: tuple[slice, slice]) -> tuple[Floats, Floats]:
        shape = [span.stop - span.start for span in where]
        return np.full(shape, -self.thickness / 2), np.full(shape, -self.thickness)


def bin_scale_of(group: SwathGroup, bins: int, is_level_1: bool) -> BinScale | str:
    """Return the scale of a field with so many bins, or else name the fields that are lacking."""
    zenith_name = "scLocalZenith" if is_level_1 else "localZenithAngle"
    offset, zenith = group.plane("ellipsoidBinOffset"), group.image(zenith_name)
    needed = {"ellipsoidBinOffset": offset, zenith_name: zenith}
    if is_level_1:
        number, size = group.plane("binEllipsoid"), group.column("rangeBinSize")
        if number and size and offset and zenith:
            return _FromEllipsoid(number, size, offset, zenith)
        return lacking({"binEllipsoid": number, "rangeBinSize": size, **needed})
    if offset and zenith and bins in _LEVEL_2_BIN_SIZES:
        return _FromEllipsoid(bins, _LEVEL_2_BIN_SIZES[bins], offset, zenith)
    if (height := group.image("height")) and height.shape[2:] == (bins,) and bins > 1:
        return _Stated(height)
    if bins not in _LEVEL_2_BIN_SIZES:
        return f"PRE/height, which alone can place a cut of {bins} bins"
    return f"{lacking(needed)} (or else PRE/height)"


def lacking(fields: dict[str, Field | None]) -> str:
    return ", ".join(name for name, field in fields.items() if field is None)


def lacking_for_sights(group: SwathGroup) -> str:
    """Name the fields without which the satellite has no place; nothing if it has one."""
    track = lacking({name: group.column(name) for name in ("scLon", "scLat", "scAlt")})
    return f"scPos (or else {track})" if track and not group.vector("scPos") else ""


def sights(group: SwathGroup, feet: Floats) -> Floats:
    """Find the unit vectors from the pixels to the satellite, as it stood for each ray."""
    with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
        if position := group.vector("scPos"):
            satellite = position.floats(root)
        else:
            track = (group.column(name) for name in ("scLon", "scLat", "scAlt"))
            satellite = earth.earth_fixed(*(each.floats(root) for each in track if each))
        found = satellite[:, None] - feet
        if velocity := group.vector("scVel"):
            seconds = _ray_seconds(group, root, satellite, feet)
            found += np.nan_to_num(velocity.floats(root)[:, None] * seconds[..., None])
        found = earth.unit(found)
        zenith = group.image("scLocalZenith", "localZenithAngle")
        stated = zenith.at_ku(root) if zenith else np.nan
        counted = np.isfinite(feet[..., 0]) & ~group.bad_scans(root).all(axis=0)[:, None]
    up = earth.unit(feet / [1, 1, (1 - earth.FLATTENING) ** 2])
    angle = np.degrees(np.arccos(np.clip(earth.dot(found, up), -1, 1)))
    unknown = ~(angle < 45) | (np.abs(angle - stated) > _ZENITH_TOLERANCE)
    found[unknown] = np.nan
    if lost := int((unknown & counted).sum()):
        cause = (
            f"{group.file.path}: in swath {group.name}, the satellite's position is missing or "
            f"contradicts the zenith angle for {lost:,} of {counted.sum():,} beams"
        )
        if lost == counted.sum():
            raise LayerError(cause)
        warn(ProductWarning(f"{cause}, which are left out"))
    return found


def _ray_seconds(group: SwathGroup, root: Any, satellite: Floats, feet: Floats) -> Floats:
    """Time each ray from the middle of its scan, when the satellite's position was taken."""
    timing, middle = group.plane("rayTiming"), group.column("timeMidScanOffset")
    if timing and middle:
        return timing.floats(root) - middle.floats(root)[:, None]
    if group.name == "HS" or group.shape[1] < 2:  # HS takes half as long, in no fixed pattern.
        return np.zeros(group.shape)
    across = earth.unit(np.nansum(np.diff(feet, axis=1), axis=1))
    down = earth.unit(satellite)
    across = earth.unit(across - earth.dot(across, down)[:, None] * down)
    sine = earth.dot(earth.unit(feet - satellite[:, None]), across[:, None])
    return np.asarray(np.degrees(np.arcsin(sine)) * _SECONDS_PER_DEGREE)
