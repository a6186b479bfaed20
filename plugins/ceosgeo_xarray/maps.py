"""A product's layers on one map, terrain-corrected or not, as lazy xarray variables."""

import threading
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from xarray.backends import BackendArray
from xarray.core import indexing

import ceosgeo
from ceosgeo.cf import attributes_of, band_labels, grid_coordinates
from ceosgeo.options import OPTIONS
from ceosgeo_xarray.datasets import product_attributes

#: A variable has all its bands, and `allow_partial` applies to a layer's own grid too.
MAP_OPTIONS = [name for name in OPTIONS if name not in ("bands", "allow_partial")]
_CHUNK = 2048


class _MapArray(BackendArray):
    """A map that opens its dataset on first use, and again in each process."""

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
        return _MapArray, (*self._arguments, self.shape, self.dtype)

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


def map_dataset(
    product: ceosgeo.Product, group: str, layers: list[ceosgeo.Layer], options: dict[str, Any]
) -> xr.Dataset:
    """Put the layers on one grid. Without `group`, a ScanSAR's beams are joined."""
    if options.get("dem") is not None:
        prefix = layers[0].name.rpartition("/")[0]
        more = (
            e for name, e in product.terrain_layers.items() if name.rpartition("/")[0] == prefix
        )
        layers = [each for each in (*layers, *more) if each.dtype.kind != "c"] or layers
    named = {
        each.name.rpartition("/")[2]: each.name
        if group
        else each.name.partition("/")[2] or each.name
        for each in layers
    }
    with ceosgeo.open(product, next(iter(named.values())), **options) as src:
        grid = SimpleNamespace(crs=CRS(src.crs.to_wkt()), transform=src.transform, shape=src.shape)
        tags = {
            key.lower(): src.tags()[key]
            for key in ("DEM", "GEOID", "TERRAIN_CORRECTION")
            if key in src.tags()
        }
    fixed = {key: each for key, each in options.items() if key not in ("dst_crs", "res", "bounds")}
    coordinates, variables = grid_coordinates(grid), {}
    for layer in (each for each in layers if each.nodata is not None):
        name = layer.name.rpartition("/")[2]
        dims, shape = ["y", "x"], grid.shape
        if layer.bands != (name,):
            axis, labels = layer.axes[0], band_labels(layer.axes[0], layer.bands)
            if not np.array_equal(coordinates.setdefault(axis, labels), labels):
                axis = f"{axis}_{name}"
                coordinates[axis] = band_labels(axis, layer.bands)
            dims, shape = [axis, *dims], (layer.shape[0], *shape)
        data = _MapArray(product, named[name], {**fixed, "like": grid}, shape, layer.dtype)
        encoding = {"grid_mapping": "spatial_ref", "preferred_chunks": {"y": _CHUNK, "x": _CHUNK}}
        variables[name] = xr.Variable(
            dims, indexing.LazilyIndexedArray(data), attributes_of(layer), encoding
        )
    return xr.Dataset(variables, coordinates, product_attributes(product) | tags)
