"""A product as a STAC 1.1 Item."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import Product, choose_layer, timestamp
from ceosgeo.outputs.geojson import feature
from ceosgeo.sources import File
from ceosgeo.sources.remote.urls import has_scheme, is_url

_EXTENSIONS = {
    "proj": "projection/v2.0.0",
    "sar": "sar/v1.1.0",
    "sat": "sat/v1.1.0",
    "view": "view/v1.0.0",
    "product": "product/v0.1.0",
}
#: The upper end of each, in GHz.
_RADAR_BANDS = {"P": 1, "L": 2, "S": 4, "C": 8, "X": 12.5, "Ku": 18, "K": 26.5, "Ka": 40}
#: Without all of these, the extension's fields are left out.
_SAR_REQUIRES = ("sar:instrument_mode", "sar:frequency_band", "sar:polarizations")
_MOST_BANDS_LISTED = 16


def item(product: Product, name: str | None, precision: int | None) -> dict[str, Any]:
    start, end = product.start, product.end or product.start
    if start is None or end is None:
        raise OptionError(f"{product.shown_path} states no time, and a STAC Item must have one")
    layer = choose_layer(product, name) if product.layers or name else None
    stated = {
        "datetime": timestamp(start + (end - start) / 2),
        "start_datetime": timestamp(start),
        "end_datetime": timestamp(end),
        "platform": product.platform.lower(),
        "instruments": [product.instrument.lower()],
        "product:type": f"{product.instrument}_L{product.level}",
        **_acquisition(product.tags),
    }
    properties = {key: value for key, value in stated.items() if value not in (None, [])}
    properties |= _projection(layer) if layer else {}
    if not all(key in properties for key in _SAR_REQUIRES):
        properties = {key: value for key, value in properties.items() if not key.startswith("sar:")}
    used = {key.partition(":")[0] for key in properties}
    return {
        **feature(product, name, precision),
        "stac_version": "1.1.0",
        "stac_extensions": [
            f"https://stac-extensions.github.io/{path}/schema.json"
            for prefix, path in _EXTENSIONS.items()
            if prefix in used
        ],
        "properties": properties,
        "links": [],
        "assets": {"data": _asset(product, layer), **_file_assets(product)},
    }


def _acquisition(tags: Mapping[str, str]) -> dict[str, Any]:
    def number(key: str, highest: float) -> float | None:
        try:
            return value if 0 < (value := abs(float(tags[key]))) <= highest else None
        except (KeyError, ValueError):
            return None

    orbit = number("ORBIT", 1e9)
    found = {
        "sat:orbit_state": tags.get("ORBIT_DIRECTION"),
        "sat:absolute_orbit": orbit and int(orbit),
        "view:off_nadir": number("OFF_NADIR_ANGLE", 90),
        "view:incidence_angle": number("INCIDENCE_ANGLE", 90),
    }
    if "POLARISATIONS" not in tags:
        return found
    frequency = number("FREQUENCY_GHZ", 40)
    named = tags["POLARISATIONS"].split(",")
    return found | {
        "sar:instrument_mode": tags.get("MODE"),
        "sar:polarizations": [e for e in ("HH", "HV", "VH", "VV") if any(e in n for n in named)],
        "sar:center_frequency": frequency,
        "sar:frequency_band": frequency
        and next(band for band, top in _RADAR_BANDS.items() if frequency <= top),
        "sar:observation_direction": tags.get("LOOK_SIDE"),
    }


def _projection(layer: Layer) -> dict[str, Any]:
    where = layer.geolocation
    found: dict[str, Any] = {"proj:code": None, "proj:shape": list(where.shape)}
    if where.crs is not None and where.transform is not None:
        found["proj:code"] = projections.epsg_code(where.crs)
        found["proj:transform"] = list(where.transform[:6])
        if not found["proj:code"]:
            found["proj:wkt2"] = where.crs.to_wkt()
    return found


def _href(file: File) -> str:
    if has_scheme(file.path) and not file.disk_path:
        return quote(file.path, "%/:@!$&'()*+,;=[]") if is_url(file.path) else file.path
    if not os.path.isfile(path := file.disk_path or file.path):
        raise OptionError(f"{file.path} has no address, and a STAC Item must have one")
    return Path(os.path.abspath(path)).as_posix()


def _file_assets(product: Product) -> dict[str, Any]:
    """List each file of an unpacked product, all of which a user must fetch."""
    files = {file.outermost.path: file.outermost for file in product.files}
    images = [
        file.outermost.path
        for one in product.layers.values()
        for file in one.pixels.files(range(one.shape[0]))
    ]
    return {
        file.name: {"href": _href(file), "roles": ["data" if path in images else "metadata"]}
        for path, file in files.items()
        if len(files) > 1
    }


def _asset(product: Product, layer: Layer | None) -> dict[str, Any]:
    """Describe the asset: the file that a user would fetch, which may be an archive."""
    named = next(
        (each for each in product.files if each.path == product.shown_path), product.files[0]
    )
    asset: dict[str, Any] = {"href": _href(named.outermost), "title": product.id, "roles": ["data"]}
    if layer is None:
        return asset
    asset["data_type"] = "cfloat32" if layer.dtype.kind == "c" else layer.dtype.name
    if layer.nodata is not None:
        asset["nodata"] = "nan" if math.isnan(layer.nodata) else layer.nodata
    if layer.units:
        asset["unit"] = layer.units
    if len(layer.bands) <= _MOST_BANDS_LISTED:
        asset["bands"] = [{"name": name} for name in layer.bands]
    return asset
