"""Reading a field of range bins by height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr import beams, hdf5
from ceosgeo.drivers.dpr.beams import BinScale, FixedLayers
from ceosgeo.drivers.dpr.clutter import Clutter
from ceosgeo.drivers.dpr.pixels import SwathPixels
from ceosgeo.errors import LayerError, ProductWarning, warn
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.profile import Profile
from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.util.arrays import Array, Floats, Mask

#: In metres: the echo of the lowlands reaches no higher.
_ABOVE_ALL_CLUTTER = 3000


@dataclass(frozen=True, eq=False)
class BinHeights(SwathPixels):
    bin_scale: BinScale

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        top, drop = self.bin_scale.line(datasets, where)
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

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        field, count = self.field, self.field.shape[2]
        levels, parts = np.divmod(bands[:, None, None], math.prod(field.shape[3:]))
        top, drop = self.bin_scale.line(datasets, where)
        with np.errstate(all="ignore"):
            numbers = (top - np.take(self.heights, levels)) / drop
        nearest = np.rint(numbers)
        last: Any = count
        if self.clutter:
            last = np.clip(self.clutter.last_clean_bin(datasets, where, top, drop), 0, count)
        exists = (nearest >= 1) & (nearest <= last)
        chosen = [nearest]
        if self.blends:
            chosen.append(np.clip(nearest + np.sign(numbers - nearest), 1, last))
        indexes = np.where(exists, np.stack(chosen) - 1, 0).astype(np.intp)
        near, *far = self._picked(datasets, indexes * math.prod(field.shape[3:]) + parts, where)
        if far:
            share = np.where(is_nodata(far[0], field.nodata), 0, np.abs(numbers - nearest))
            first, second = (field.quantity.linear(e, field.nodata) for e in (near, far[0]))
            blend = (first + share * (second - first)).astype(first.dtype)
            is_between = (share > 0) & (near != far[0])
            blend = field.quantity.restored(blend, field.dtype, field.nodata)
            near = np.where(is_between, blend, near)
        return np.where(exists, near, field.nodata or 0)

    def _picked(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        """Read a band of its own for each pixel, decoding only those that some pixel needs."""
        is_needed = np.bincount(bands.ravel()) > 0
        values = self.bins.values(datasets, np.flatnonzero(is_needed), where)
        rows = (np.cumsum(is_needed) - 1)[bands]
        return np.take_along_axis(values[None], rows, 1)


@dataclass(frozen=True, eq=False)
class BinProfile(Profile):
    bins: SwathPixels
    #: Or the names of the fields that are lacking for one.
    bin_scale: BinScale | str
    parts: tuple[str, ...] = ()
    levels: tuple[float, ...] = ()
    sees_ground: bool = False

    @property
    def has_heights(self) -> bool:
        return not isinstance(self.bin_scale, str)

    @property
    def has_sights(self) -> bool:
        return isinstance(self.bin_scale, FixedLayers) or not beams.lacking_for_sights(
            self.bins.group
        )

    def at_heights(self, heights: Sequence[float]) -> Pixels:
        group, field = self.bins.group, self.bins.field
        blends = field.quantity is not Quantity.DISCRETE
        clutter = Clutter.of(group) if self.sees_ground else None
        if clutter and not clutter.stated and field.name != "reflectivity":
            cause = f"swath {group.name} lacks binClutterFreeBottom"
            if min(heights) < _ABOVE_ALL_CLUTTER:
                estimate = "so the bins that hold the ground's echo are estimated, and left out"
                warn(ProductWarning(f"{group.file.path}: {cause}, {estimate}"))
        return AtHeights(group, field, self.bins, self._scale, tuple(heights), blends, clutter)

    def bin_heights(self) -> Pixels:
        field, group = self.bins.field, self.bins.group
        heights = replace(field, stored=np.dtype("float32"), shape=field.shape[:3], units="m")
        return BinHeights(group, replace(heights, path="binHeight"), self._scale)

    def reach(self) -> tuple[float, float]:
        group, count, scale = self.bins.group, self.bins.field.shape[2], self._scale
        with hdf5.opened(group.file) as root, hdf5.faults_named(group.file):
            # A few scans in the middle. At level 1B the window moves with the orbit's height.
            middle = group.shape[0] // 2
            scans = slice(max(middle - 4, 0), min(middle + 4, group.shape[0]))
            top, drop = scale.line(root, (scans, slice(0, group.shape[1])))
        ends = np.array([top - 0.5 * drop, top - (count + 0.5) * drop])
        ends = ends[np.isfinite(ends)]
        return (float(ends.min()), float(ends.max())) if len(ends) else (-math.inf, math.inf)

    def sights(self, feet: Floats) -> Floats | None:
        if isinstance(self.bin_scale, FixedLayers):
            return None
        if names := beams.lacking_for_sights(self.bins.group):
            raise self._lacks(names)
        return beams.sights(self.bins.group, feet)

    @property
    def _scale(self) -> BinScale:
        if isinstance(self.bin_scale, str):
            raise self._lacks(self.bin_scale, beams.lacking_for_sights(self.bins.group))
        return self.bin_scale

    def _lacks(self, *names: str) -> LayerError:
        group = self.bins.group
        return LayerError(
            f"{group.file.path}: the bins of {self.bins.field.name} cannot be placed, as swath "
            f"{group.name} lacks {', and '.join(filter(None, names))}"
        )
