"""The JSON report of `ceosgeo info`."""

import math
import re
from typing import Any

from ceosgeo.errors import DamagedProductError
from ceosgeo.geo import crs as projections
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product, for_report, identity


def report(product: Product, records: bool) -> dict[str, Any]:
    product = for_report(product)
    layers = list(product.layers.values())
    placements = list(dict.fromkeys(layer.placement for layer in layers))
    found: dict[str, Any] = {
        **identity(product),
        "tags": dict(product.tags),
        "files": [file.path for file in product.files],
        "layers": [_layer(each) | {"grid": placements.index(each.placement)} for each in layers],
        "terrain_layers": [
            _layer(each) | {"grid": placements.index(each.placement)}
            for each in product.terrain_layers.values()
        ],
        "grids": [_grid(each.geolocation) for each in placements],
        "tables": list(product.tables),
        "notes": [*product.notes, *dict.fromkeys(filter(None, map(_damage, layers)))],
    }
    if records:
        found["records"] = product.read_metadata()
        found["record_units"] = _units(found["records"], product.tags.get("PRODUCER"))
    return {key: _finite(value) for key, value in found.items()}


def _units(records: Any, producer: str | None) -> dict[str, Any]:
    """Collect the fields' units, nested as the records are. A list's items share theirs."""
    if isinstance(records, list):
        return _units(records[0], producer) if records else {}
    if not isinstance(records, dict):
        return {}
    found: dict[str, Any] = {key: _units(each, producer) for key, each in records.items()}
    for key, unit in getattr(records, "units", {}).items():
        # Where the makers differ, the table has such as "Hz from ESA, mHz from JAXA".
        own = re.search(rf"([^ ,][^,]*) from {producer}", unit)
        found[key] = own[1] if own else unit
    return {key: each for key, each in found.items() if each}


def _layer(layer: Layer) -> dict[str, Any]:
    is_nan = layer.nodata is not None and math.isnan(layer.nodata)
    return {
        "name": layer.name,
        "shape": list(layer.shape),
        "dtype": layer.dtype.name,
        "units": layer.units,
        "nodata": "nan" if is_nan else layer.nodata,
        "bands": list(layer.bands),
        "axes": list(layer.axes),
        "tags": dict(layer.tags),
        "speckled": layer.speckled,
        "has_bins": layer.has_bins,
    }


def _damage(layer: Layer) -> str | None:
    try:
        layer.pixels.check_size(range(layer.shape[0]))
        layer.pixels.check_lines(range(layer.shape[0]))
    except DamagedProductError as error:
        return str(error)
    return None


def _grid(where: Geolocation) -> dict[str, Any]:
    rows, cols = where.shape
    spots = {
        "centre": ((rows - 1) / 2, (cols - 1) / 2),
        "first_row_first_column": (0, 0),
        "first_row_last_column": (0, cols - 1),
        "last_row_last_column": (rows - 1, cols - 1),
        "last_row_first_column": (rows - 1, 0),
    }
    lon, lat = (each.round(7).tolist() for each in where.lonlat(*zip(*spots.values(), strict=True)))
    control = where.control
    crs = where.crs or (control.crs if control else None)
    return {
        "kind": where.kind,
        "shape": [rows, cols],
        "crs": projections.label(crs) if crs else None,
        "transform": list(where.transform[:6]) if where.transform else None,
        "gcps": len(control.pixels) if control else 0,
        "spacing": None if where.kind == "none" else [round(each, 3) for each in where.spacing],
        "lonlat": {
            name: None if math.isnan(x) else [x, y]
            for name, x, y in zip(spots, lon, lat, strict=True)
        },
        "checks": [
            {"name": each.name, "miss": each.miss, "tolerance": each.tolerance, "ok": each.ok}
            for each in where.checks
        ],
        "notes": list(where.notes),
        "doubts": list(where.doubts),
    }


def _finite(value: Any) -> Any:
    """Replace NaN and infinity, which JSON lacks, by None."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
