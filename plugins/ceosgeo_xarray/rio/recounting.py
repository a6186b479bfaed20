"""Georeferencing that counts an array's own cells, from that which counts its product's."""

import json
from typing import Any

import numpy as np
from affine import Affine
from rasterio.control import GroundControlPoint

from ceosgeo.cf.grids import control_points, corner_points
from ceosgeo.options.like.arrays import Axis, axis_of, composed
from ceosgeo.options.like.labelled import PIXEL_AXES


def counts_product_pixels(array: Any) -> bool:
    """Test whether the x and y of a DataArray or Dataset are a product's columns and rows."""
    if not {"x", "y"} <= set(array.indexes) or "spatial_ref" not in array.coords:
        return False
    return PIXEL_AXES in array.coords["spatial_ref"].attrs


def has_control_points(array: Any) -> bool:
    return counts_product_pixels(array) and "GeoTransform" not in array["spatial_ref"].attrs


def pixel_axes(array: Any) -> tuple[Axis, Axis]:
    """Find the array's cells among the product's columns, and among its rows."""
    columns = axis_of(array["x"].values, Axis(0, 1), "the array's x")
    rows = axis_of(array["y"].values, Axis(0, 1), "the array's y")
    return columns, rows


def recounted(array: Any) -> Any:
    """Return the array as rioxarray expects it. The values are shared."""
    columns, rows = pixel_axes(array)
    shape = (array.sizes["y"], array.sizes["x"])
    reference = array["spatial_ref"].variable.copy()
    del reference.attrs[PIXEL_AXES]
    if has_control_points(array):
        features = json.loads(reference.attrs["gcps"])["features"]
        points = [_recounted_point(feature, columns, rows) for feature in features]
        reference.attrs["gcps"] = control_points(points)
    else:
        of_product = Affine.from_gdal(*map(float, reference.attrs["GeoTransform"].split()))
        transform = composed(of_product, columns, rows)
        reference.attrs["GeoTransform"] = " ".join(map(repr, transform.to_gdal()))
        reference.attrs["gcps"] = corner_points(shape, transform)
    y = np.arange(shape[0]) + 0.5
    x = np.arange(shape[1]) + 0.5
    return array.assign_coords(y=y, x=x, spatial_ref=reference)


def with_labels_of(original: Any, part: Any) -> Any:
    """Give a part of `recounted(original)` the original's labels and georeferencing again."""
    return part.assign_coords(
        y=original["y"].variable[part["y"].values.astype(int)],
        x=original["x"].variable[part["x"].values.astype(int)],
        spatial_ref=original["spatial_ref"].variable.copy(),
    )


def _recounted_point(feature: dict[str, Any], columns: Axis, rows: Axis) -> GroundControlPoint:
    properties = feature["properties"]
    row = (properties["row"] - rows.edge) / rows.step
    col = (properties["col"] - columns.edge) / columns.step
    return GroundControlPoint(row, col, *feature["geometry"]["coordinates"], id=properties["id"])
