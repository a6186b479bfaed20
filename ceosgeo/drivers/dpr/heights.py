"""Reading a field of range bins by height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr import beams
from ceosgeo.drivers.dpr.beams import BinScale
from ceosgeo.drivers.dpr.pixels import SwathPixels
from ceosgeo.errors import LayerError
from ceosgeo.model.pixels import Pixels
from ceosgeo.model.profile import Profile
from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.util.arrays import Array, Floats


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

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        field, count = self.field, self.field.shape[2]
        levels, parts = np.divmod(bands[:, None, None], math.prod(field.shape[3:]))
        top, drop = self.bin_scale.line(datasets, where)
        with np.errstate(all="ignore"):
            numbers = (top - np.take(self.heights, levels)) / drop
        nearest = np.rint(numbers)
        exists = (nearest >= 1) & (nearest <= count)
        chosen = [nearest]
        if self.blends:
            chosen.append(np.clip(nearest + np.sign(numbers - nearest), 1, count))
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

    def at_heights(self, heights: Sequence[float]) -> Pixels:
        group, field = self.bins.group, self.bins.field
        if isinstance(self.bin_scale, str):
            raise self._lacks(self.bin_scale, beams.lacking_for_sights(group))
        blends = field.quantity is not Quantity.DISCRETE
        return AtHeights(group, field, self.bins, self.bin_scale, tuple(heights), blends)

    def sights(self, feet: Floats) -> Floats:
        if names := beams.lacking_for_sights(self.bins.group):
            raise self._lacks(names)
        return beams.sights(self.bins.group, feet)

    def _lacks(self, *names: str) -> LayerError:
        group = self.bins.group
        return LayerError(
            f"{group.file.path}: the bins of {self.bins.field.name} cannot be placed, as swath "
            f"{group.name} lacks {', and '.join(filter(None, names))}"
        )
