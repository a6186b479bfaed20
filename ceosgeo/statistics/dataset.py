"""Finished statistics as an xarray Dataset, described by CF."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from ceosgeo import cf
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import timestamp
from ceosgeo.model.quantity import Quantity
from ceosgeo.raster.plan import FORMAT_VERSION
from ceosgeo.statistics.layout import Layout
from ceosgeo.statistics.maps import Maps
from ceosgeo.statistics.measures import Measures, Statistic
from ceosgeo.statistics.splits import DIRECTION, LOCAL_HOUR, Split
from ceosgeo.util.arrays import Array

#: For each kind of variable: the start of its long name, and CF's word for its method.
_KINDS = {
    "count": ("number of observed pixels", "sum"),
    "mean": ("mean", "mean"),
    "std": ("standard deviation", "standard_deviation"),
    "min": ("minimum", "minimum"),
    "max": ("maximum", "maximum"),
    "histogram": ("number of pixels in each bin", "sum"),
}
#: A chunk that is written has about so many values, in a multiple of so many rows.
_VALUES_IN_A_CHUNK = 2**21
_ROWS_IN_A_TILE = 512


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Finished statistics, and all that describes them."""

    layout: Layout
    maps: Maps
    layer: Layer
    periods: range
    #: The ids of the products that have a pixel in them, and the time that those span.
    sources: Sequence[str]
    start: datetime | None
    end: datetime | None


def dataset_of(result: Result, *, is_lazy: bool) -> xr.Dataset:
    """Make the Dataset: in memory, or of dask arrays that read `result.maps` when computed."""
    layout = result.layout
    by_name: dict[str, list[Statistic]] = {}
    for statistic in layout.measures.statistics:
        by_name.setdefault(statistic.name, []).append(statistic)

    variables = {}
    for name, statistics in by_name.items():
        array = _Array(result, statistics)
        values = array.lazy() if is_lazy else array.whole()
        dimensions = [split.dimension for split in layout.splits]
        if name == "histogram":
            dimensions.append("bin")
        attributes = _attributes(statistics[0], result.layer, layout.measures)
        encoding = {"grid_mapping": "spatial_ref"}
        if not statistics[0].is_count:
            encoding["_FillValue"] = np.nan
        variables[name] = xr.Variable([*dimensions, "band", "y", "x"], values, attributes, encoding)
    return xr.Dataset(variables, _coordinates(result), _global_attributes(result))


class _Array:
    """One variable, with its dimensions in the caller's order. The histogram has several maps."""

    def __init__(self, result: Result, statistics: list[Statistic]) -> None:
        self._result = result
        self._statistics = statistics
        self._has_bins = statistics[0].name == "histogram"
        layout = result.layout
        sizes = [
            len(result.periods if split.is_period else split.labels) for split in layout.splits
        ]
        if self._has_bins:
            sizes.append(len(statistics))
        self.shape = (*sizes, layout.band_count, *layout.grid.shape)
        self.ndim = len(self.shape)
        self.dtype = layout.dtype_of(statistics[0])

    def whole(self) -> Array:
        return self[tuple(slice(None) for _ in self.shape)]

    def lazy(self) -> Any:
        import dask.array

        height, width = self.shape[-2:]
        rows = min(height, max(1, _VALUES_IN_A_CHUNK // width // _ROWS_IN_A_TILE) * _ROWS_IN_A_TILE)
        chunks = [rows, width]
        room = _VALUES_IN_A_CHUNK // (rows * width)
        for size in reversed(self.shape[:-2]):
            chunks.insert(0, max(1, min(size, room)))
            room //= size
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, tuple(chunks), name=False, meta=meta, fancy=False)

    def __getitem__(self, window: tuple[slice, ...]) -> Array:
        *outer, rows, cols = (
            range(size)[part] for size, part in zip(self.shape, window, strict=True)
        )
        values = np.empty((*map(len, outer), len(rows), self.shape[-1]), self.dtype)
        maps = values.reshape(-1, *values.shape[-2:])
        for indexes, out in zip(product(*outer), maps, strict=True):
            self._read(list(indexes), rows, out)
        return values[..., cols.start : cols.stop]

    def _read(self, indexes: list[int], rows: range, out: Array) -> None:
        """Fill some rows of the map that lies at these indexes."""
        result = self._result
        layout = result.layout
        statistic = self._statistics[0]
        if self._has_bins:
            statistic = self._statistics[indexes.pop(-2)]
        period = result.periods[0]
        for axis, split in enumerate(layout.splits):
            if split.is_period:
                period = result.periods[indexes.pop(axis)]
        top = int(np.ravel_multi_index(indexes, layout.maps_shape)) * layout.grid.shape[0]
        result.maps.read(statistic, period, range(top + rows.start, top + rows.stop), out)


def _attributes(statistic: Statistic, layer: Layer, measures: Measures) -> dict[str, Any]:
    kind = statistic.name.removesuffix("_above")
    description, method = _KINDS[kind]
    long_name = f"{description} of {layer.name}"
    cell_methods = f"area: time: {method}"
    attributes: dict[str, Any] = {}
    if kind != statistic.name:
        condition = f"above {measures.threshold:g} {layer.units}".rstrip()
        long_name += f" {condition}"
        cell_methods += f" (of the pixels {condition})"
        attributes["threshold"] = measures.threshold
    attributes |= {"long_name": long_name, "cell_methods": cell_methods}
    if statistic.is_count:
        return attributes | {"units": "1"}
    if layer.units:
        attributes["units"] = layer.units
    attributes["ancillary_variables"] = statistic.name.replace(kind, "count")
    if kind in ("mean", "std") and measures.quantity is not Quantity.LINEAR:
        attributes["comment"] = f"The {description} of the power, as {measures.quantity.value}."
    return attributes


def _coordinates(result: Result) -> dict[str, xr.Variable]:
    layout = result.layout
    coordinates = {}
    for split in layout.splits_within_period:
        coordinates[split.dimension] = _split_coordinate(split)
    if layout.period_unit:
        numbers = np.arange(result.periods.start, result.periods.stop + 1)
        edges = numbers.astype(f"M8[{layout.period_unit}]").astype("M8[ns]")
        attributes = {"standard_name": "time"}
        coordinates["time"] = xr.Variable("time", edges[:-1], attributes, {"bounds": "time_bnds"})
        coordinates["time_bnds"] = _bounds("time", edges)
    if layout.measures.edges:
        coordinates |= _bin_coordinates(layout.measures, result.layer)
    coordinates["band"] = cf.band_labels("band", result.layer.bands)
    return coordinates | cf.grid_coordinates(layout.grid)


def _split_coordinate(split: Split) -> xr.Variable:
    if split.name == DIRECTION:
        return xr.Variable(DIRECTION, split.labels, {"long_name": "direction of the orbit"})
    if split.name == LOCAL_HOUR:
        attributes = {"long_name": "start of the hour, in mean solar time"}
        return xr.Variable(LOCAL_HOUR, np.array(split.labels, np.int32), attributes)
    return _class_coordinate(split.dimension, split.classes)


def _class_coordinate(dimension: str, classes: dict[int, str]) -> xr.Variable:
    codes = np.array(list(classes), np.int32)
    meanings = " ".join(name.replace(" ", "_") for name in classes.values())
    return xr.Variable(dimension, codes, {"flag_values": codes, "flag_meanings": meanings})


def _bin_coordinates(measures: Measures, layer: Layer) -> dict[str, xr.Variable]:
    if measures.classes:
        return {"bin": _class_coordinate("bin", measures.classes)}
    edges = np.array(measures.edges)
    attributes = {"long_name": "lower edge of the bin"}
    if layer.units:
        attributes["units"] = layer.units
    return {
        "bin": xr.Variable("bin", edges[:-1], attributes, {"bounds": "bin_bnds"}),
        "bin_bnds": _bounds("bin", edges),
    }


def _bounds(dimension: str, edges: Array) -> xr.Variable:
    return xr.Variable((dimension, "bnds"), np.column_stack([edges[:-1], edges[1:]]))


def _global_attributes(result: Result) -> dict[str, str]:
    attributes = {
        "title": f"Statistics of {result.layer.name}",
        "layer": result.layer.name,
        "sources": ",".join(result.sources),
        "time_coverage_start": timestamp(result.start),
        "time_coverage_end": timestamp(result.end),
        "ceosgeo_format": FORMAT_VERSION,
    }
    return {key: text for key, text in attributes.items() if text}
