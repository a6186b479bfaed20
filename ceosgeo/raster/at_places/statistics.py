"""Reducing the pixels of places to a value, a count and further statistics."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.raster.at_places.kept_values import KeptValues
from ceosgeo.util.arrays import Array, Floats, Indexes

#: Of the values as the layer shows them. The deviation divides by the count.
STATISTICS = ("std", "min", "max", "median")


class Reading(NamedTuple):
    """The values of some bands at one place, and how many pixels each is of."""

    place: int
    #: The image's row there.
    row: int
    bands: Sequence[int]
    values: Array
    counts: Indexes
    #: The statistics that were asked for, shaped (bands, statistics).
    statistics: Floats
    #: Where it was seen. For a polygon, that is one of its middle pixels.
    lon: float
    lat: float
    #: False for a polygon that lies between the pixels' centres.
    holds_centre: bool = True


def statistics_of(layer: Layer, values: Array, names: Sequence[str]) -> Floats:
    """Reduce one place's (bands, pixels) to (bands, statistics). Classes have none."""
    statistics = np.full((len(values), len(names)), np.nan)
    if not names or layer.quantity is Quantity.DISCRETE:
        return statistics
    for band, band_values in enumerate(values):
        valid = band_values[~is_nodata(band_values, layer.nodata)].astype(np.float64)
        if len(valid):
            statistics[band] = [getattr(np, name)(valid) for name in names]
    return statistics


class Totals:
    """Running statistics of many places, whose pixels come in any number of batches.

    Its arrays are shaped (bands, places). The caller closes it.
    """

    def __init__(self, layer: Layer, band_count: int, place_count: int, names: Sequence[str]):
        shape = (band_count, place_count)
        self._layer = layer
        self._names = names
        self._is_of_classes = layer.quantity is Quantity.DISCRETE
        self.counts = np.zeros(shape, np.intp)
        self._power_sums = np.zeros(shape)
        self._means = np.zeros(shape)
        #: The sums of squared differences from those means.
        self._squares = np.zeros(shape)
        self._lowest = np.full(shape, np.nan)
        self._highest = np.full(shape, np.nan)
        self._kept = KeptValues(layer.dtype, layer.nodata)

    def add(self, places: Indexes, firsts: Indexes, values: Array) -> None:
        """Add (bands, pixels), in which each place's pixels start at its element of `firsts`."""
        layer = self._layer
        is_valid = ~is_nodata(values, layer.nodata)
        counts = np.add.reduceat(is_valid, firsts, axis=1, dtype=np.intp)
        if self._is_of_classes or "median" in self._names:
            self._kept.add(places, firsts, values)
        if not self._is_of_classes:
            power = np.where(is_valid, layer.quantity.linear(values, layer.nodata), 0)
            self._power_sums[:, places] += np.add.reduceat(power, firsts, axis=1, dtype=np.float64)
            if "std" in self._names:
                self._add_spread(places, firsts, values, is_valid, counts)
            if "min" in self._names or "max" in self._names:
                self._add_extremes(places, firsts, np.where(is_valid, values, np.nan))
        self.counts[:, places] += counts

    def _add_spread(
        self, places: Indexes, firsts: Indexes, values: Array, is_valid: Array, counts: Indexes
    ) -> None:
        """Merge as Chan et al. do, which loses nothing where values are large and alike."""
        shown = np.where(is_valid, values, 0).astype(np.float64)
        means = np.add.reduceat(shown, firsts, axis=1) / np.maximum(counts, 1)
        shown -= np.repeat(means, np.diff(firsts, append=shown.shape[1]), axis=1)
        squares = np.add.reduceat(np.where(is_valid, shown**2, 0), firsts, axis=1)
        earlier = self.counts[:, places]
        new_share = counts / np.maximum(earlier + counts, 1)
        steps = means - self._means[:, places]
        self._squares[:, places] += squares + steps**2 * earlier * new_share
        self._means[:, places] += steps * new_share

    def _add_extremes(self, places: Indexes, firsts: Indexes, values: Array) -> None:
        lowest = np.fmin.reduceat(values, firsts, axis=1)
        highest = np.fmax.reduceat(values, firsts, axis=1)
        self._lowest[:, places] = np.fmin(self._lowest[:, places], lowest)
        self._highest[:, places] = np.fmax(self._highest[:, places], highest)

    def values(self) -> Array:
        """Give each mean, which is taken in power; or of classes, the commonest."""
        if self._is_of_classes:
            classes = np.empty(self.counts.shape, object)
            for band, place in np.ndindex(classes.shape):
                classes[band, place] = self._kept.commonest(place, band)
            return classes
        with np.errstate(invalid="ignore"):
            means = self._power_sums / self.counts
            return self._layer.quantity.restored(means, np.dtype("float64"), math.nan)

    def statistics(self) -> Floats:
        """Give (bands, places, statistics). Classes have none."""
        statistics = np.full((*self.counts.shape, len(self._names)), np.nan)
        if not self._is_of_classes:
            for index, name in enumerate(self._names):
                statistics[..., index] = self._statistic(name)
        return statistics

    def _statistic(self, name: str) -> Floats:
        if name == "min":
            return self._lowest
        if name == "max":
            return self._highest
        if name == "std":
            with np.errstate(invalid="ignore"):
                return np.sqrt(self._squares / self.counts)
        medians = np.empty(self.counts.shape)
        for (band, place), count in np.ndenumerate(self.counts):
            medians[band, place] = self._kept.median(place, band, int(count))
        return medians

    def close(self) -> None:
        self._kept.close()
