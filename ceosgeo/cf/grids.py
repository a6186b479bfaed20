"""A grid as the coordinates x, y and `spatial_ref`."""

import json
import warnings
from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS
from rasterio.control import GroundControlPoint

from ceosgeo.cf.centres import cell_centres
from ceosgeo.options.like.labelled import PIXEL_AXES, LabelledGrid


def grid_coordinates(grid: Any) -> dict[str, xr.Variable]:
    """Describe a Geolocation or a map's grid. Nothing for a swath, which has them as layers."""
    if grid.crs is not None and grid.transform is not None:
        if grid.transform.b == grid.transform.d == 0:
            return _map_coordinates(grid)
        reference = _grid_mapping(grid.crs, grid.transform)
        reference["gcps"] = corner_points(grid.shape, grid.transform)
        return _pixel_coordinates(grid.shape, reference)
    if grid.kind == "gcps":
        points, crs = grid.gcps()
        if points:
            wkt = crs.to_wkt()
            reference = {"crs_wkt": wkt, "gcps": control_points(points), "spatial_ref": wkt}
            return _pixel_coordinates(grid.shape, reference)
    return {}


def control_points(points: Iterable[GroundControlPoint]) -> str:
    """Spell control points as the attribute `gcps`."""
    return json.dumps({"type": "FeatureCollection", "features": list(map(_feature, points))})


def corner_points(shape: tuple[int, int], transform: Affine) -> str:
    """Spell the corners of a rotated grid as the attribute `gcps`.

    rioxarray takes the extent to reproject from these, where it would otherwise take it from `x`
    and `y`. They are no FeatureCollection, so that odc-geo passes over them and keeps the affine.
    """
    features = []
    for number, (row, col) in enumerate(product((0, shape[0]), (0, shape[1])), start=1):
        x = transform.c + transform.a * col + transform.b * row
        y = transform.f + transform.d * col + transform.e * row
        features.append(_feature(GroundControlPoint(row, col, x, y, z=0, id=str(number))))
    return json.dumps({"features": features})


def _map_coordinates(grid: Any) -> dict[str, xr.Variable]:
    if isinstance(grid, LabelledGrid):
        x = grid.x_labels
        y = grid.y_labels
    else:
        rows, cols = grid.shape
        transform = grid.transform
        x = cell_centres(transform.c, transform.a, cols, grid.crs.is_geographic)
        y = cell_centres(transform.f, transform.e, rows, grid.crs.is_geographic)
    return {
        "y": xr.Variable("y", y, _axis_attributes(grid.crs, "Y")),
        "x": xr.Variable("x", x, _axis_attributes(grid.crs, "X")),
        "spatial_ref": xr.Variable((), 0, _grid_mapping(grid.crs, grid.transform)),
    }


def _pixel_coordinates(shape: tuple[int, int], reference: dict[str, Any]) -> dict[str, xr.Variable]:
    """Label the cells of a grid that does not run along the map's axes."""
    rows, cols = shape
    return {
        "y": xr.Variable("y", np.arange(rows) + 0.5),
        "x": xr.Variable("x", np.arange(cols) + 0.5),
        "spatial_ref": xr.Variable((), 0, reference | {PIXEL_AXES: "x y"}),
    }


def _axis_attributes(crs: CRS, axis: str) -> dict[str, str]:
    """Describe the axis "X" or "Y", in the unit of the CRS."""
    plane = crs.source_crs if crs.is_bound else crs
    described = [about for about in (plane or crs).cs_to_cf() if about["axis"] != "Z"]
    for attributes in described:
        if attributes["axis"] == axis:
            break
    else:
        # pyproj knows an X axis by the name "Easting" alone.
        attributes = described[0] | {"axis": axis, "long_name": f"{axis.lower()} coordinate"}
    if attributes.get("standard_name", "").startswith("projection_"):
        attributes["standard_name"] = f"projection_{axis.lower()}_coordinate"
    if attributes.get("units") == "metre":
        attributes["units"] = "m"
    return dict(attributes)


def _grid_mapping(crs: CRS, transform: Affine) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # Of terms that CF lacks, and the WKT has.
        attributes = crs.to_cf()
    if attributes.get("grid_mapping_name") == "polar_stereographic":
        # CF requires the pole, which pyproj leaves out where a standard parallel implies it.
        pole = float(np.copysign(90, attributes.get("standard_parallel", 0)))
        attributes.setdefault("latitude_of_projection_origin", pole)
    wkt = crs.to_wkt()
    geotransform = " ".join(repr(float(term)) for term in transform.to_gdal())
    return {"GeoTransform": geotransform, **attributes, "crs_wkt": wkt, "spatial_ref": wkt}


def _feature(point: GroundControlPoint) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": {"id": point.id, "info": "", "row": point.row, "col": point.col},
        "geometry": {"type": "Point", "coordinates": [point.x, point.y, point.z]},
    }
