"""The steps of a stack as a lazy, labelled cube. This imports xarray and dask."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from ceosgeo import cf
from ceosgeo.collection.grouping import Group
from ceosgeo.collection.merge.cells import is_coarse
from ceosgeo.collection.merge.methods import Merger
from ceosgeo.collection.merge.steps import Reading, Step
from ceosgeo.collection.observations import Observation, is_one_field
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.model.acquisition import NUMBERED_PROPERTIES, PROPERTY_NAMES
from ceosgeo.model.quantity import Quantity
from ceosgeo.raster.plan import FORMAT_VERSION
from ceosgeo.util.arrays import Array

_VALUES_IN_A_CHUNK = 2**23
_LARGEST_SIDE = 2048
_SMALLEST_SIDE = 256


@dataclass(frozen=True, eq=False)
class Cube:
    """All that settles a stack. The layers are numbered as `mergers` has them."""

    groups: list[Group]
    mergers: list[Merger]
    grid: MapGrid
    reading: Reading

    def as_array(self) -> xr.DataArray:
        """Give its only layer, by time, band, y and x."""
        layer = self.mergers[0].layer
        (values,) = self._lazy_values()
        coordinates = self._coordinates() | {"band": cf.band_labels("band", layer.bands)}
        array = xr.DataArray(
            values,
            coords=coordinates,
            dims=("time", "band", "y", "x"),
            name=layer.name.rpartition("/")[2],
            attrs=self._attributes(0),
        )
        array.encoding["grid_mapping"] = "spatial_ref"
        return array

    def as_dataset(self, names: Sequence[str]) -> xr.Dataset:
        """Give a variable for each layer. Layers with the same bands share their dimension."""
        coordinates = self._coordinates()
        band_dims: dict[tuple[str, ...], str] = {}
        variables = {}
        for number, values in enumerate(self._lazy_values()):
            name = names[number]
            bands = self.mergers[number].layer.bands
            dims: tuple[str, ...] = ("time", "y", "x")
            if len(bands) == 1 and any(is_one_field(own.layer) for own in self._of_layer(number)):
                values = values[:, 0]
            else:
                new_dim = f"{name}_band" if band_dims else "band"
                dim = band_dims.setdefault(bands, new_dim)
                coordinates[dim] = cf.band_labels(dim, bands)
                dims = ("time", dim, "y", "x")
            encoding = {"grid_mapping": "spatial_ref"}
            variables[name] = xr.Variable(dims, values, self._attributes(number), encoding)
            coordinates.pop(name, None)  # A layer may have the name of a property.
        return xr.Dataset(variables, coordinates, {"ceosgeo_format": FORMAT_VERSION})

    def _of_layer(self, number: int) -> list[Observation]:
        observations = []
        for group in self.groups:
            observations += [own for own, layer in group.observations.items() if layer == number]
        return observations

    def _lazy_values(self) -> list[dask.array.Array]:
        """Make a dask array of each layer, by time, band, y and x."""
        side = _LARGEST_SIDE
        bands = sum(len(merger.layer.bands) for merger in self.mergers)
        while side > _SMALLEST_SIDE and bands * side**2 > _VALUES_IN_A_CHUNK:
            side //= 2
        rows, cols = (_cut(size, side) for size in self.grid.shape)
        sizes = {"y": tuple(map(len, rows)), "x": tuple(map(len, cols))}

        arrays = []
        for mergers in self._computed_together():
            steps = [Step(group, mergers, self.grid, self.reading) for group in self.groups]
            # Each element is a whole chunk of all these layers.
            chunks = dask.array.blockwise(
                _read_chunk,
                "tyx",
                *(_one_to_a_chunk(steps), "t"),
                *(_one_to_a_chunk(rows), "y"),
                *(_one_to_a_chunk(cols), "x"),
                meta=np.empty((0, 0, 0), object),
            )
            for number, merger in mergers.items():
                array = dask.array.blockwise(
                    _layer_of_chunk,
                    "tbyx",
                    chunks,
                    "tyx",
                    new_axes={"b": len(merger.layer.bands)},
                    adjust_chunks=sizes,
                    meta=np.empty((0, 0, 0, 0), merger.layer.dtype),
                    number=number,
                )
                arrays.append(array)
        return arrays

    def _computed_together(self) -> list[dict[int, Merger]]:
        """Join the layers if they share a terrain. Else one may be computed without the rest."""
        mergers = dict(enumerate(self.mergers))
        if next(iter(self.groups[0].observations)).request.dem:
            return [mergers]
        return [{number: merger} for number, merger in mergers.items()]

    def _coordinates(self) -> dict[str, xr.Variable]:
        steps = [list(group.observations) for group in self.groups]
        coordinates = cf.grid_coordinates(self.grid)
        coordinates["time"] = cf.time_coordinate("time", [group.time for group in self.groups])
        ids = [_listed([observation.id for observation in step]) for step in steps]
        coordinates["product"] = xr.Variable("time", np.array(ids))
        overpasses = []
        for step in steps:
            times = [observation.overpass for observation in step if observation.overpass]
            overpasses.append(min(times, default=None))
        if any(overpasses):
            coordinates["overpass"] = cf.time_coordinate("time", overpasses)
        for name in PROPERTY_NAMES:
            coordinates[name] = _property_coordinate(name, steps)
        return coordinates

    def _attributes(self, number: int) -> dict[str, Any]:
        merger = self.mergers[number]
        layer = merger.layer
        attributes = cf.attributes_of(layer) | {"ceosgeo_format": FORMAT_VERSION}
        if merger.method == "count":
            attributes["long_name"] = f"count of the observations of {layer.name}"
            attributes.pop("standard_name", None)
        elif layer.averaged_over and self._is_averaged(number):
            attributes["average_of"] = layer.averaged_over
        return attributes

    def _is_averaged(self, number: int) -> bool:
        merger = self.mergers[number]
        if merger.method == "mean":
            return True
        if merger.layer.quantity is Quantity.DISCRETE:
            return False
        for observation in self._of_layer(number):
            if observation.request.resampling:
                return observation.request.resampling == "average"
            if observation.sketch and is_coarse(self.grid, observation.sketch):
                return merger.method in ("first", "last")
        return False


def _property_coordinate(name: str, steps: list[list[Observation]]) -> xr.Variable:
    """Give each step its products' value of a property.

    Text lists the values that they have, with commas. A number is NaN unless they share one.
    """
    values = []
    for step in steps:
        values.append([observation.properties[name] for observation in step])
    if name not in NUMBERED_PROPERTIES:
        return xr.Variable("time", np.array([_listed(own) for own in values]))
    shared = [own[0] if len(set(own)) == 1 else None for own in values]
    if None in shared:
        return xr.Variable("time", np.array(shared, float), encoding={"_FillValue": np.nan})
    return xr.Variable("time", np.array(shared, np.int32))


def _listed(values: Sequence[object]) -> str:
    return ",".join(str(value) for value in dict.fromkeys(values) if value is not None)


def _cut(size: int, side: int) -> list[range]:
    return [range(start, min(start + side, size)) for start in range(0, size, side)]


def _one_to_a_chunk(objects: Sequence[object]) -> dask.array.Array:
    held = np.fromiter(objects, object, len(objects))
    array: dask.array.Array = dask.array.from_array(held, 1, name=f"ceosgeo-{uuid.uuid4().hex}")
    return array


def _read_chunk(steps: Array, rows: Array, cols: Array) -> Array:
    return np.full((1, 1, 1), steps[0].read(rows[0], cols[0]), object)


def _layer_of_chunk(chunk: Array, number: int) -> Array:
    return np.asarray(chunk.item()[number][np.newaxis])
