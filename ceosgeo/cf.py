"""Grids and layers as CF describes them, and as rioxarray and odc-geo look for them."""

import json
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import xarray as xr
from rasterio.control import GroundControlPoint

from ceosgeo.model.layer import Layer

_STANDARD_NAMES = {
    "sigma0": "surface_backwards_scattering_coefficient_of_radar_wave",
    "incidence_angle": "angle_of_incidence",
}


def attributes_of(layer: Layer) -> dict[str, Any]:
    attributes: dict[str, Any] = {"long_name": layer.name}
    for key, value in layer.tags.items():
        is_list = key in ("flag_values", "flag_masks")
        attributes[key.lower()] = np.array(value.split(), layer.dtype) if is_list else value
    if layer.units:
        attributes["units"] = layer.units
    if standard := _STANDARD_NAMES.get(layer.name.rpartition("/")[2]):
        attributes["standard_name"] = standard
    if layer.nodata is not None and layer.dtype.kind != "c":
        attributes["_FillValue"] = layer.dtype.type(layer.nodata)
    return attributes


def band_labels(dim: str, names: tuple[str, ...]) -> xr.Variable:
    """Label bands: numbers for `bin 7` and `250 m`, and otherwise their names."""
    for pattern, attributes in ((r"[A-Za-z]\w* (\d+)", {}), (r"(-?[\d.]+) m", {"units": "m"})):
        found = [match[1] for name in names if (match := re.fullmatch(pattern, name))]
        if len(found) == len(names):
            numbers = [float(text) if "." in text else int(text) for text in found]
            return xr.Variable(dim, numbers, attributes)
    return xr.Variable(dim, list(names))


def time_coordinate(dim: str, times: Sequence[datetime | None]) -> xr.Variable:
    """Give times in UTC, to the microsecond, which a written cube keeps exactly. None is NaT."""
    values = np.full(len(times), np.datetime64("NaT", "us"))
    for index, time in enumerate(times):
        if time is None:
            continue
        in_utc = time.astimezone(UTC) if time.tzinfo else time
        values[index] = in_utc.replace(tzinfo=None)
    return xr.Variable(dim, values.astype("datetime64[ns]"), {"standard_name": "time"})


def grid_coordinates(where: Any) -> dict[str, xr.Variable]:
    """Describe a Geolocation or a map's grid. Nothing for a swath, which has them as layers."""
    y, x = (np.arange(size) + 0.5 for size in where.shape)
    axes: list[dict[str, str]] = [{}, {}]
    if where.crs is not None and (at := where.transform) is not None:
        reference: dict[str, Any] = {"GeoTransform": " ".join(map(repr, at.to_gdal()))}
        reference |= where.crs.to_cf() | {"crs_wkt": where.crs.to_wkt()}
        # Along a rotated grid, x and y stay pixel coordinates.
        if at.b == at.d == 0:
            y, x = at.f + at.e * y, at.c + at.a * x
            axes = [{"standard_name": f"projection_{e}_coordinate", "units": "m"} for e in "yx"]
            if where.crs.is_geographic:
                names = (("latitude", "degrees_north"), ("longitude", "degrees_east"))
                axes = [{"standard_name": name, "units": units} for name, units in names]
        else:
            reference["gcps"] = json.dumps({"features": _corners(where.shape, at)})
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


def _corners(shape: tuple[int, int], at: Any) -> list[dict[str, Any]]:
    """Control points that repeat a rotated transform.

    rioxarray takes the extent to reproject from these, where it would otherwise take it from `x`
    and `y`. They are no FeatureCollection, so that odc-geo passes over them and keeps the affine.
    """
    places = [(row, col) for row in (0, shape[0]) for col in (0, shape[1])]
    return [
        _feature(
            GroundControlPoint(
                row,
                col,
                at.c + at.a * col + at.b * row,
                at.f + at.d * col + at.e * row,
                0,
                str(number),
            )
        )
        for number, (row, col) in enumerate(places, start=1)
    ]


def _feature(point: Any) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": {"id": point.id, "info": "", "row": point.row, "col": point.col},
        "geometry": {"type": "Point", "coordinates": [point.x, point.y, point.z]},
    }
