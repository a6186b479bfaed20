"""A product's layers on one map, terrain-corrected or not, as lazy xarray variables."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS
from xarray.core import indexing

import ceosgeo
from ceosgeo.cf import attributes_of, band_labels, grid_coordinates
from ceosgeo.options.like import grid_of
from ceosgeo_xarray.arrays import OpenedArray, options_for
from ceosgeo_xarray.datasets import band_coordinates, filter_of, product_attributes

_CHUNK = 2048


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
    # One that all the options suit, or else the first, which says why they do not.
    fit = next((layer for layer in layers if options_for(layer, options) == options), layers[0])
    first = named[fit.name.rpartition("/")[2]]
    if "like" in options:
        options = options | {"like": grid_of(options["like"])}
    with ceosgeo.open(product, first, **options) as src:
        grid = options.get("like") or SimpleNamespace(
            crs=CRS(src.crs.to_wkt()), transform=src.transform, shape=src.shape
        )
        tags = {
            key.lower(): src.tags()[key]
            for key in ("DEM", "GEOID", "TERRAIN_CORRECTION")
            if key in src.tags()
        }
    fixed = {key: each for key, each in options.items() if key not in ("dst_crs", "res", "bounds")}
    coordinates, variables = grid_coordinates(grid), {}
    for layer in (each for each in layers if each.nodata is not None):
        name = layer.name.rpartition("/")[2]
        own, bands, axis = options_for(layer, fixed), layer.bands, layer.axes[0]
        if "height" in own:
            bands, axis = _at_heights(layer, own["height"])
        if name == "height" and "height" in options:
            continue  # It is the axis now.
        dims, shape = ["y", "x"], grid.shape
        if bands != (name,):
            labels = band_labels(axis, bands)
            axis = (
                axis if np.array_equal(coordinates.get(axis, labels), labels) else f"{axis}_{name}"
            )
            coordinates |= band_coordinates(axis, layer, bands)
            dims, shape = [axis, *dims], (len(bands), *shape)
        data = OpenedArray(product, named[name], {**own, "like": grid}, shape, layer.dtype)
        encoding = {"grid_mapping": "spatial_ref", "preferred_chunks": {"y": _CHUNK, "x": _CHUNK}}
        variables[name] = xr.Variable(
            dims, indexing.LazilyIndexedArray(data), attributes_of(layer) | filter_of(own), encoding
        )
    return xr.Dataset(variables, coordinates, product_attributes(product) | tags)


def _at_heights(layer: ceosgeo.Layer, heights: Any) -> tuple[tuple[str, ...], str]:
    """Name the bands that `height` gives, and their axis."""
    parts = dict.fromkeys("".join(band.partition(", ")[1:]) for band in layer.bands)
    names = (f"{float(height):.10g} m{part}" for height in np.ravel(heights) for part in parts)
    return tuple(names), "height" + "".join(layer.axes[0].partition("_")[1:])
