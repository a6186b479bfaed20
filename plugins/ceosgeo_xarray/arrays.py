"""Arrays that xarray reads from when it needs values. They pickle."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

import ceosgeo

_FILTER = ("speckle", "speckle_size")


def options_for(layer: ceosgeo.Layer, options: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the options that are for other layers than this."""
    unfit = [*(() if layer.speckled else _FILTER), *(() if layer.has_bins else ("height",))]
    return {name: value for name, value in options.items() if name not in unfit}


class LayerArray(BackendArray):
    """`order` has the layer's axes that are kept, in the variable's order."""

    def __init__(self, layer: ceosgeo.Layer, order: tuple[int, ...], allow_partial: bool) -> None:
        self._layer, self._order, self._allow_partial = layer, order, allow_partial
        self.shape, self.dtype = tuple(layer.shape[axis] for axis in order), layer.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        slices = [slice(None)] * 3
        for axis, index in zip(self._order, key, strict=True):
            slices[axis] = index if isinstance(index, slice) else slice(index, index + 1 or None)
        bands = range(1, self._layer.shape[0] + 1)[slices[0]]
        values = self._layer.read(bands or 1, *slices[1:], allow_partial=self._allow_partial)
        values = values[: len(bands)].transpose(self._order) if 0 in self._order else values[0]
        return np.asarray(values[tuple(slice(None) if isinstance(e, slice) else 0 for e in key)])


class BinArray(BackendArray):
    """The longitude, latitude or height of a layer's range bins, by scan, ray and bin."""

    def __init__(self, layer: ceosgeo.Layer, count: int, which: str) -> None:
        self._layer, self._which, self.shape = layer, which, (*layer.shape[1:], count)
        self.dtype = np.dtype("float32" if which == "height" else "float64")

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        where = [at if isinstance(at, slice) else slice(at, at + 1 or None) for at in key[:2]]
        if self._which == "height":
            values = self._layer.bin_heights(*where)
        else:
            values = self._layer.bin_lonlat(*where)[self._which == "latitude"]
        kept = [slice(None) if isinstance(at, slice) else 0 for at in key[:2]]
        return np.asarray(values.transpose(1, 2, 0)[*kept, key[2]])


class OpenedArray(BackendArray):
    """What `ceosgeo.open` gives. It opens that on first use, and again in each process."""

    def __init__(
        self,
        product: ceosgeo.Product,
        name: str,
        options: dict[str, Any],
        shape: tuple[int, ...],
        dtype: Any,
    ) -> None:
        self._arguments, self.shape, self.dtype = (product, name, options), shape, dtype
        self._dataset: Any = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return OpenedArray, (*self._arguments, self.shape, self.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        picked = [
            np.atleast_1d(np.arange(size)[each]) for size, each in zip(self.shape, key, strict=True)
        ]
        squeezed = tuple(slice(None) if isinstance(each, slice) else 0 for each in key)
        if not all(map(len, picked)):
            return np.empty([len(each) for each in picked], self.dtype)[squeezed]
        product, name, options = self._arguments
        with self._lock:
            self._dataset = self._dataset or ceosgeo.open(product, name, **options)
        *bands, rows, cols = picked
        window = [(int(each.min()), int(each.max()) + 1) for each in (rows, cols)]
        values = self._dataset.read((bands[0] + 1).tolist() if bands else 1, window=window)
        return np.asarray(values.take(rows - rows.min(), -2).take(cols - cols.min(), -1)[squeezed])
