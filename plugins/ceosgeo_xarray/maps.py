"""A product's layers on one map, terrain-corrected or not, as lazy xarray variables."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from xarray.core import indexing

import ceosgeo
from ceosgeo.cf import attributes_of, grid_coordinates
from ceosgeo.options.like import grid_of
from ceosgeo_xarray.arrays import OpenedArray, options_for
from ceosgeo_xarray.datasets import (
    band_coordinates,
    filter_of,
    layer_that_suits,
    product_attributes,
    short_name,
)

_CHUNK = 2048
_GRID_OPTIONS = ("dst_crs", "res", "bounds")
_TERRAIN_TAGS = ("DEM", "GEOID", "TERRAIN_CORRECTION")


def map_dataset(
    product: ceosgeo.Product, group: str, layers: list[ceosgeo.Layer], options: dict[str, Any]
) -> xr.Dataset:
    """Put the layers on one grid. Without `group`, a ScanSAR's beams are joined."""
    if options.get("dem") is not None:
        layers = _with_terrain_layers(product, layers)
    if "looks" in options:
        layers = [layer for layer in layers if layer.takes_looks] or layers
    if "like" in options:
        options = options | {"like": grid_of(options["like"])}
    names_to_open = {short_name(layer): _name_to_open(layer, group) for layer in layers}
    first_name = names_to_open[short_name(layer_that_suits(layers, options))]
    grid, tags = _grid_and_tags(product, first_name, options)
    other_options = {key: value for key, value in options.items() if key not in _GRID_OPTIONS}
    coordinates = grid_coordinates(grid)
    variables = {}
    for layer in layers:
        name = short_name(layer)
        is_the_axis = name == "height" and "height" in options
        if layer.nodata is None or is_the_axis:
            continue
        layer_options = options_for(layer, other_options)
        bands, axis = _bands_and_axis(layer, layer_options)
        dims = ["y", "x"]
        shape = grid.shape
        if bands != (name,):
            labels = band_coordinates(axis, layer, bands)[axis]
            if not np.array_equal(coordinates.get(axis, labels), labels):
                axis = f"{axis}_{name}"
            coordinates |= band_coordinates(axis, layer, bands)
            dims = [axis, *dims]
            shape = (len(bands), *shape)
        on_grid = layer_options | {"like": grid}
        data = OpenedArray(product, names_to_open[name], on_grid, shape, layer.dtype)
        attributes = attributes_of(layer) | filter_of(layer_options)
        encoding = {"grid_mapping": "spatial_ref", "preferred_chunks": {"y": _CHUNK, "x": _CHUNK}}
        variables[name] = xr.Variable(dims, indexing.LazilyIndexedArray(data), attributes, encoding)
    return xr.Dataset(variables, coordinates, product_attributes(product) | tags)


def _with_terrain_layers(
    product: ceosgeo.Product, layers: list[ceosgeo.Layer]
) -> list[ceosgeo.Layer]:
    """Add the group's terrain layers, and leave out complex ones unless there is no other."""
    group = layers[0].name.rpartition("/")[0]
    terrain_layers = [
        layer for name, layer in product.terrain_layers.items() if name.rpartition("/")[0] == group
    ]
    real_layers = [layer for layer in (*layers, *terrain_layers) if layer.dtype.kind != "c"]
    return real_layers or layers


def _name_to_open(layer: ceosgeo.Layer, group: str) -> str:
    if group:
        return layer.name
    return layer.name.partition("/")[2] or layer.name


def _grid_and_tags(
    product: ceosgeo.Product, name: str, options: dict[str, Any]
) -> tuple[Any, dict[str, str]]:
    """Open one layer, to learn the map's grid and how it is terrain-corrected."""
    with ceosgeo.open(product, name, **options) as src:
        grid = options.get("like") or SimpleNamespace(
            crs=CRS(src.crs.to_wkt()), transform=src.transform, shape=src.shape
        )
        tags = src.tags()
    return grid, {key.lower(): tags[key] for key in _TERRAIN_TAGS if key in tags}


def _bands_and_axis(layer: ceosgeo.Layer, options: dict[str, Any]) -> tuple[tuple[str, ...], str]:
    """Name the layer's bands and their axis, or those that `height` gives in their place."""
    if "height" not in options:
        return layer.bands, layer.axes[0]
    frequencies = dict.fromkeys("".join(band.partition(", ")[1:]) for band in layer.bands)
    names: list[str] = []
    for height in np.ravel(options["height"]):
        names += [f"{float(height):.10g} m{frequency}" for frequency in frequencies]
    return tuple(names), "height" + "".join(layer.axes[0].partition("_")[1:])
