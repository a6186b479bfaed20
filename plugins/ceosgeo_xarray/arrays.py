"""Arrays that xarray reads from when it needs values. They pickle."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

import ceosgeo

Key = tuple[int | slice, ...]

_FILTER = ("speckle", "speckle_size")


def options_for(layer: ceosgeo.Layer, options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the options that are for other layers than this."""
    unfit: list[str] = []
    if not layer.speckled:
        unfit += _FILTER
    if not layer.takes_looks:
        unfit.append("looks")
    if not layer.has_bins:
        unfit.append("height")
    return {name: value for name, value in options.items() if name not in unfit}


def _as_slice(index: int | slice) -> slice:
    if isinstance(index, slice):
        return index
    return slice(index, index + 1 or None)


def _dropping_whole_numbers(key: Key) -> Key:
    """Make the index that drops each axis which `key` picks one place of."""
    index: list[int | slice] = []
    for part in key:
        if isinstance(part, slice):
            index.append(slice(None))
        else:
            index.append(0)
    return tuple(index)


class _SlicedArray(BackendArray):
    """An array that reads slices and single places. xarray does any other indexing after that."""

    shape: tuple[int, ...]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Key) -> Any:
        raise NotImplementedError


class LayerArray(_SlicedArray):
    """`order` has the layer's axes that are kept, in the variable's order."""

    def __init__(self, layer: ceosgeo.Layer, order: tuple[int, ...], allow_partial: bool) -> None:
        self._layer = layer
        self._order = order
        self._allow_partial = allow_partial
        self.shape = tuple(layer.shape[axis] for axis in order)
        self.dtype = layer.dtype

    def _read(self, key: Key) -> Any:
        slices = [slice(None)] * 3
        for axis, index in zip(self._order, key, strict=True):
            slices[axis] = _as_slice(index)
        band_slice, rows, cols = slices
        bands = range(1, self._layer.shape[0] + 1)[band_slice]
        values = self._layer.read(bands or 1, rows, cols, allow_partial=self._allow_partial)
        has_band_axis = 0 in self._order
        values = values[: len(bands)].transpose(self._order) if has_band_axis else values[0]
        return np.asarray(values[_dropping_whole_numbers(key)])


class BinArray(_SlicedArray):
    """The longitude, latitude or height of a layer's range bins, by scan, ray and bin."""

    def __init__(self, layer: ceosgeo.Layer, count: int, which: str) -> None:
        self._layer = layer
        self._which = which
        self.shape = (*layer.shape[1:], count)
        self.dtype = np.dtype("float32") if which == "height" else np.dtype("float64")

    def _read(self, key: Key) -> Any:
        scans, rays = map(_as_slice, key[:2])
        if self._which == "height":
            values = self._layer.bin_heights(scans, rays)
        else:
            longitudes, latitudes = self._layer.bin_lonlat(scans, rays)
            values = latitudes if self._which == "latitude" else longitudes
        index = (*_dropping_whole_numbers(key[:2]), key[2])
        return np.asarray(values.transpose(1, 2, 0)[index])


class OpenedArray(_SlicedArray):
    """What `ceosgeo.open` gives. It opens that on first use, and again in each process."""

    def __init__(
        self,
        product: ceosgeo.Product,
        name: str,
        options: dict[str, Any],
        shape: tuple[int, ...],
        dtype: Any,
    ) -> None:
        self._product = product
        self._name = name
        self._options = options
        self.shape = shape
        self.dtype = dtype
        self._dataset: Any = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenedArray, (self._product, self._name, self._options, self.shape, self.dtype)

    def _read(self, key: Key) -> Any:
        picked = [
            np.atleast_1d(np.arange(size)[index])
            for size, index in zip(self.shape, key, strict=True)
        ]
        shape = [len(indexes) for indexes in picked]
        if 0 in shape:
            return np.empty(shape, self.dtype)[_dropping_whole_numbers(key)]
        with self._lock:
            if not self._dataset:
                self._dataset = ceosgeo.open(self._product, self._name, **self._options)
        *bands, rows, cols = picked
        band_numbers = (bands[0] + 1).tolist() if bands else 1
        window = [(int(indexes.min()), int(indexes.max()) + 1) for indexes in (rows, cols)]
        values = self._dataset.read(band_numbers, window=window)
        values = values.take(rows - rows.min(), -2).take(cols - cols.min(), -1)
        return np.asarray(values[_dropping_whole_numbers(key)])
