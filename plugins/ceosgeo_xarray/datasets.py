"""A product's layers as lazy xarray variables."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.conventions import decode_cf_variable
from xarray.core import indexing

import ceosgeo
from ceosgeo.cf import attributes_of, band_labels, grid_coordinates

_VALUES_IN_A_CHUNK = 2**23
#: Real granules are compressed in runs of this many scans.
_ROWS_TOGETHER = 32
_POSITIONS = {"Longitude": "degrees_east", "Latitude": "degrees_north"}


class _LayerArray(BackendArray):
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


def groups_of(product: ceosgeo.Product) -> dict[str, list[ceosgeo.Layer]]:
    groups: dict[str, list[ceosgeo.Layer]] = {}
    for name, layer in product.layers.items():
        if name.rpartition("/")[2] != "browse":  # It is on a grid of its own.
            groups.setdefault(name.partition("/")[0] if "/" in name else "", []).append(layer)
    return groups


def dataset_of(
    product: ceosgeo.Product, group: str, layers: list[ceosgeo.Layer], allow_partial: bool
) -> xr.Dataset:
    coordinates = grid_coordinates(layers[0].geolocation) if layers else {}
    variables: dict[str, xr.Variable] = {}
    uses = Counter(layer.name.rpartition("/")[2] for layer in layers)
    axes: dict[str, object] = {}
    for layer in layers:
        name = layer.name.rpartition("/")[2]
        name = name if uses[name] == 1 else layer.name.partition("/")[2].replace("/", "_")
        # An axis that differs from an earlier layer's of the same name gets a name of its own.
        dims = [
            axis if axes.setdefault(axis, content) == content else f"{axis}_{name}"
            for axis, content in zip(layer.axes[1:], layer.shape[1:], strict=True)
        ]
        band = None
        if layer.bands != (layer.name.rpartition("/")[2],):
            is_shared = axes.setdefault(layer.axes[0], layer.bands) == layer.bands
            band = layer.axes[0] if is_shared else f"{layer.axes[0]}_{name}"
            coordinates[band] = band_labels(band, layer.bands)
        variable = _variable(layer, band, dims, allow_partial)
        if "spatial_ref" in coordinates:
            variable.encoding["grid_mapping"] = "spatial_ref"
        if name in _POSITIONS:
            variable.attrs |= {"standard_name": name.lower(), "units": _POSITIONS[name]}
            coordinates[name.lower()] = variable
        else:
            variables[name] = variable
    if group in product.tables:
        variables = _per_scan(product, group) | variables
        coordinates["time"] = variables.pop("time")
    return xr.Dataset(variables, coordinates, product_attributes(product))


def _variable(
    layer: ceosgeo.Layer, band: str | None, dims: list[str], allow_partial: bool
) -> xr.Variable:
    is_swath = layer.axes[1] == "scan"
    order = (1, 2) if band is None else (1, 2, 0) if is_swath else (0, 1, 2)
    names = [[band, *dims][axis] for axis in order]
    # Whole lines, and in a swath every bin, as that is how the values are stored.
    bands = layer.shape[0] if is_swath else 1
    runs = max(1, _VALUES_IN_A_CHUNK // (bands * layer.shape[2] * _ROWS_TOGETHER))
    chunks = bands, min(runs * _ROWS_TOGETHER, layer.shape[1]), layer.shape[2]
    encoding = {"preferred_chunks": {n: chunks[axis] for n, axis in zip(names, order, strict=True)}}
    data = indexing.LazilyIndexedArray(_LayerArray(layer, order, allow_partial))
    return xr.Variable(names, data, attributes_of(layer), encoding)


def _per_scan(product: ceosgeo.Product, group: str) -> dict[str, xr.Variable]:
    table, variables = product.tables[group], {}
    for name in table.dtype.names or ():
        values, attributes = table[name], dict(product.tables.attributes[group].get(name, {}))
        if (fill := attributes.pop("nodata", None)) is not None:
            attributes["_FillValue"] = values.dtype.type(fill)
        dims = ["scan", *(f"{name}_{axis}" for axis in range(1, values.ndim))]
        variables[name] = xr.Variable(dims, values.copy(), attributes)
    return variables


def product_attributes(product: ceosgeo.Product) -> dict[str, str]:
    times = {"time_coverage_start": product.start, "time_coverage_end": product.end}
    return {
        "Conventions": "CF-1.10",
        "id": product.id,
        "platform": product.platform,
        "instrument": product.instrument,
        "processing_level": product.level,
        **{key: time.isoformat(timespec="milliseconds") for key, time in times.items() if time},
        **{key.lower(): value for key, value in product.tags.items()},
    }


def masked(dataset: xr.Dataset) -> xr.Dataset:
    """Turn whole numbers that have a `_FillValue` into floats with NaN, lazily."""
    decoded = {
        name: decode_cf_variable(name, each.variable, decode_times=False, decode_timedelta=False)
        for name, each in dataset.data_vars.items()
    }
    return dataset.assign(decoded)
