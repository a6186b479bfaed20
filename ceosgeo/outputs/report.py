"""The JSON report of `ceosgeo info`."""

import math
import re
from typing import Any

from ceosgeo.errors import DamagedProductError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Product, for_report, identity


def report(product: Product, records: bool) -> dict[str, Any]:
    """Describe a product as plain data. `records` adds every decoded field, and its unit."""
    product = for_report(product)
    layers = list(product.layers.values())
    placements = list(dict.fromkeys(layer.placement for layer in layers))
    content: dict[str, Any] = {
        **identity(product),
        "properties": product.properties,
        "tags": dict(product.tags),
        "files": [file.path for file in product.files],
        "layers": [_layer(layer, placements) for layer in layers],
        "terrain_layers": [_layer(layer, placements) for layer in product.terrain_layers.values()],
        "grids": [_grid(placement.geolocation) for placement in placements],
        "tables": list(product.tables),
        "notes": [*product.notes, *_damage(layers)],
    }
    if records:
        content["records"] = product.read_metadata()
        content["record_units"] = _units(content["records"], product.tags.get("PRODUCER"))
    return {key: _finite(value) for key, value in content.items()}


def _units(records: Any, producer: str | None) -> dict[str, Any]:
    """Collect the fields' units, nested as the records are. A list's items share theirs."""
    if isinstance(records, list) and records:
        return _units(records[0], producer)
    if not isinstance(records, dict):
        return {}
    units: dict[str, Any] = {key: _units(value, producer) for key, value in records.items()}
    for key, unit in getattr(records, "units", {}).items():
        # Where the makers differ, the table has such as "Hz from ESA, mHz from JAXA".
        producers_own = re.search(rf"([^ ,][^,]*) from {producer}", unit)
        units[key] = producers_own[1] if producers_own else unit
    return {key: unit for key, unit in units.items() if unit}


def _layer(layer: Layer, placements: list[Placement]) -> dict[str, Any]:
    nodata: float | str | None = layer.nodata
    if layer.nodata is not None and math.isnan(layer.nodata):
        nodata = "nan"
    return {
        "name": layer.name,
        "shape": list(layer.shape),
        "dtype": layer.dtype.name,
        "units": layer.units,
        "nodata": nodata,
        "bands": list(layer.bands),
        "axes": list(layer.axes),
        "tags": dict(layer.tags),
        "speckled": layer.speckled,
        "takes_looks": layer.takes_looks,
        "has_bins": layer.has_bins,
        "grid": placements.index(layer.placement),
    }


def _damage(layers: list[Layer]) -> list[str]:
    """List what is damaged in the layers' files, each fault once."""
    faults = []
    for layer in layers:
        bands = range(layer.shape[0])
        try:
            layer.pixels.check_size(bands)
            layer.pixels.check_lines(bands)
        except DamagedProductError as error:
            faults.append(str(error))
    return list(dict.fromkeys(faults))


def _grid(geolocation: Geolocation) -> dict[str, Any]:
    landmarks = _landmarks(geolocation)
    control = geolocation.control
    crs = geolocation.crs
    if crs is None and control:
        crs = control.crs
    spacing = None
    if geolocation.kind != "none":
        spacing = [round(metres, 3) for metres in geolocation.spacing]
    return {
        "kind": geolocation.kind,
        "shape": list(geolocation.shape),
        "crs": projections.label(crs) if crs else None,
        "transform": list(geolocation.transform[:6]) if geolocation.transform else None,
        "gcps": len(control.pixels) if control else 0,
        "spacing": spacing,
        "lonlat": landmarks,
        "checks": [
            {"name": check.name, "miss": check.miss, "tolerance": check.tolerance, "ok": check.ok}
            for check in geolocation.checks
        ],
        "notes": list(geolocation.notes),
        "doubts": list(geolocation.doubts),
    }


def _landmarks(geolocation: Geolocation) -> dict[str, list[float] | None]:
    """Give the longitude and latitude of the centre and the corner pixels, where known."""
    height, width = geolocation.shape
    pixels = {
        "centre": ((height - 1) / 2, (width - 1) / 2),
        "first_row_first_column": (0, 0),
        "first_row_last_column": (0, width - 1),
        "last_row_last_column": (height - 1, width - 1),
        "last_row_first_column": (height - 1, 0),
    }
    rows, cols = zip(*pixels.values(), strict=True)
    lons, lats = geolocation.lonlat(rows, cols)
    landmarks: dict[str, list[float] | None] = {}
    for name, lon, lat in zip(pixels, lons.round(7).tolist(), lats.round(7).tolist(), strict=True):
        landmarks[name] = None if math.isnan(lon) else [lon, lat]
    return landmarks


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by None."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
