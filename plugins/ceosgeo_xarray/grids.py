"""Georeferencing as rioxarray and odc-geo look for it."""

import json
from typing import Any

import numpy as np
import xarray as xr

import ceosgeo


def grid_coordinates(where: ceosgeo.Geolocation) -> dict[str, xr.Variable]:
    """None for a swath, whose longitude and latitude are layers."""
    y, x = (np.arange(size) + 0.5 for size in where.shape)
    axes: list[dict[str, str]] = [{}, {}]
    if where.crs is not None and (at := where.transform) is not None:
        reference: dict[str, Any] = {"GeoTransform": " ".join(map(repr, at.to_gdal()))}
        reference |= where.crs.to_cf() | {"crs_wkt": where.crs.to_wkt()}
        # Along a rotated grid, x and y stay pixel coordinates.
        if at.b == at.d == 0:
            y, x = at.f + at.e * y, at.c + at.a * x
            axes = [{"standard_name": f"projection_{e}_coordinate", "units": "m"} for e in "yx"]
    elif where.kind == "gcps" and (control := where.gcps())[0]:
        points = {"type": "FeatureCollection", "features": list(map(_feature, control[0]))}
        reference = {"crs_wkt": control[1].to_wkt(), "gcps": json.dumps(points)}
    else:
        return {}
    reference["spatial_ref"] = reference["crs_wkt"]
    return {
        "y": xr.Variable("y", y, axes[0]),
        "x": xr.Variable("x", x, axes[1]),
        "spatial_ref": xr.Variable((), 0, reference),
    }


def _feature(point: Any) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": {"id": point.id, "info": "", "row": point.row, "col": point.col},
        "geometry": {"type": "Point", "coordinates": [point.x, point.y, point.z]},
    }
