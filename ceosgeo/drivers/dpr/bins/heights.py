"""Reading a field of range bins by height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.bins import beams
from ceosgeo.drivers.dpr.bins.beams import BinScale, FixedLayers
from ceosgeo.drivers.dpr.bins.clutter import Clutter
from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.values.pixels import SwathPixels
from ceosgeo.errors import LayerError, ProductWarning, warn
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.profile import Profile
from ceosgeo.model.quantity import DRY, Quantity, is_nodata
from ceosgeo.util.arrays import Array, Floats, Mask

#: In metres: the echo of the lowlands reaches no higher.
_ABOVE_ALL_CLUTTER = 3000
#: How many scans on each side of the middle one `reach` looks at.
_SCANS_SAMPLED = 4


@dataclass(frozen=True, eq=False)
class BinHeights(SwathPixels):
    """Each range bin's height above the ellipsoid, in metres."""

    bin_scale: BinScale

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        top, drop = self.bin_scale.line(datasets, window)
        return np.asarray(top - (bands[:, None, None] + 1) * drop)


@dataclass(frozen=True, eq=False)
class AtHeights(SwathPixels):
    """A field sliced at heights. It is nodata where the nearest bin is, or no bin reaches."""

    bins: SwathPixels
    bin_scale: BinScale
    heights: tuple[float, ...]
    #: Whether to blend the bins above and below, rather than take the nearer.
    blends: bool
    #: Set if the ground's echo is to be left out.
    clutter: Clutter | None = None

    def void_scans(self, root: Any) -> Mask:
        return self.bins.void_scans(root)

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        bin_count = self.field.shape[2]
        parts_per_bin = math.prod(self.field.shape[3:])
        levels, parts = np.divmod(bands[:, None, None], parts_per_bin)

        # Bin numbers count from 1, and a height between two bins has a fractional one.
        top, drop = self.bin_scale.line(datasets, window)
        with np.errstate(all="ignore"):
            numbers = (top - np.take(self.heights, levels)) / drop
        nearest = np.rint(numbers)
        last: Any = bin_count
        if self.clutter:
            last = np.clip(self.clutter.last_clean_bin(datasets, window, top, drop), 0, bin_count)
        exists = (nearest >= 1) & (nearest <= last)

        chosen = [nearest]
        if self.blends:
            # The bin on the height's other side.
            chosen.append(np.clip(nearest + np.sign(numbers - nearest), 1, last))
        indexes = np.where(exists, np.stack(chosen) - 1, 0).astype(np.intp)
        picked = self._picked(datasets, indexes * parts_per_bin + parts, window)
        values = picked[0]
        if self.blends:
            values = self._blended(picked[0], picked[1], np.abs(numbers - nearest))
        return np.where(exists, values, self.field.nodata or 0)

    def _blended(self, near: Array, far: Array, far_weight: Floats) -> Array:
        """Interpolate between two bins. The nearer stands alone where either is nodata or dry."""
        field = self.field
        far = np.where((near == DRY) | (far == DRY), near, far)
        far_weight = np.where(is_nodata(far, field.nodata), 0, far_weight)
        near_linear = field.quantity.linear(near, field.nodata)
        far_linear = field.quantity.linear(far, field.nodata)
        with np.errstate(invalid="ignore"):
            blend = near_linear + far_weight * (far_linear - near_linear)
        blend = blend.astype(near_linear.dtype)
        blend = field.quantity.restored(blend, field.dtype, field.nodata)
        is_between = (far_weight > 0) & (near != far)
        return np.where(is_between, blend, near)

    def _picked(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        """Read a band of its own for each pixel, decoding only those that some pixel needs."""
        is_needed = np.bincount(bands.ravel()) > 0
        values = self.bins.values(datasets, np.flatnonzero(is_needed), window)
        positions_in_values = (np.cumsum(is_needed) - 1)[bands]
        return np.take_along_axis(values[None], positions_in_values, 1)


@dataclass(frozen=True, eq=False)
class _AboveClutter(SwathPixels):
    """A field of range bins, with nodata in those that hold the ground's echo."""

    profile: "BinProfile"

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        values = self.profile.bins.values(datasets, bands, window)
        numbers = bands[:, None, None] // math.prod(self.field.shape[3:]) + 1
        return np.where(numbers <= self.profile.last_clean_bin(datasets, window), values, np.nan)

    def void_scans(self, root: Any) -> Mask:
        return self.profile.bins.void_scans(root)


@dataclass(frozen=True, eq=False)
class BinProfile(Profile):
    """The profile of a field whose first band axis is of range bins or heights."""

    bins: SwathPixels
    #: The bins' heights, or else the names of the fields that are lacking to tell them.
    bin_scale: BinScale | str
    parts: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    sees_ground: bool = False

    @property
    def has_heights(self) -> bool:
        return not isinstance(self.bin_scale, str)

    @property
    def has_sights(self) -> bool:
        if isinstance(self.bin_scale, FixedLayers):
            return True
        return not beams.lacking_for_sights(self.bins.group)

    def at_heights(self, heights: Sequence[float]) -> Pixels:
        group = self.bins.group
        field = self.bins.field
        clutter = None
        if self.sees_ground:
            clutter = Clutter.of(group)
            # Level 1B, of which `reflectivity` is made, never states the last clean bin.
            is_lacking = not clutter.stated and field.name != "reflectivity"
            if is_lacking and min(heights) < _ABOVE_ALL_CLUTTER:
                message = (
                    f"{group.file.path}: swath {group.name} lacks binClutterFreeBottom, "
                    "so the bins that hold the ground's echo are estimated, and left out"
                )
                warn(ProductWarning(message))
        return AtHeights(
            group=group,
            field=field,
            bins=self.bins,
            bin_scale=self._required_scale(),
            heights=tuple(heights),
            blends=field.quantity is not Quantity.DISCRETE,
            clutter=clutter,
        )

    def above_clutter(self) -> Pixels | None:
        if not self.sees_ground:
            return None
        return _AboveClutter(self.bins.group, self.bins.field, self)

    def last_clean_bin(self, datasets: Any, window: tuple[slice, slice]) -> Floats | float:
        """Find it for each pixel, counted from 1, as well as the swath's fields allow."""
        clutter = Clutter.of(self.bins.group)
        if not isinstance(self.bin_scale, str):
            top, drop = self.bin_scale.line(datasets, window)
            return clutter.last_clean_bin(datasets, window, top, drop)
        bottom = clutter.stated or clutter.surface
        return bottom.at_ku(datasets, window) if bottom else math.inf

    def bin_heights(self) -> Pixels:
        field = self.bins.field
        heights = replace(
            field, path="binHeight", stored=np.dtype("float32"), shape=field.shape[:3], units="m"
        )
        return BinHeights(self.bins.group, heights, self._required_scale())

    def reach(self) -> tuple[float, float]:
        group = self.bins.group
        count = self.bins.field.shape[2]
        scale = self._required_scale()
        with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
            # A few scans in the middle. At level 1B the window moves with the orbit's height.
            middle = group.shape[0] // 2
            scans = slice(
                max(middle - _SCANS_SAMPLED, 0), min(middle + _SCANS_SAMPLED, group.shape[0])
            )
            top, drop = scale.line(root, (scans, slice(0, group.shape[1])))
        ends = np.array([top - 0.5 * drop, top - (count + 0.5) * drop])
        ends = ends[np.isfinite(ends)]
        if not len(ends):
            return -math.inf, math.inf
        return float(ends.min()), float(ends.max())

    def sights(self, surface_points: Floats) -> Floats | None:
        if isinstance(self.bin_scale, FixedLayers):
            return None
        lacking_names = beams.lacking_for_sights(self.bins.group)
        if lacking_names:
            raise self._lacks(lacking_names)
        return beams.sights(self.bins.group, surface_points)

    def _required_scale(self) -> BinScale:
        """Return the bins' scale. Raises LayerError if there is none."""
        if isinstance(self.bin_scale, str):
            raise self._lacks(self.bin_scale, beams.lacking_for_sights(self.bins.group))
        return self.bin_scale

    def _lacks(self, *names: str) -> LayerError:
        group = self.bins.group
        return LayerError(
            f"{group.file.path}: the bins of {self.bins.field.name} cannot be placed, as swath "
            f"{group.name} lacks {', and '.join(filter(None, names))}"
        )
