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
    "processing": "processing/v1.2.0",
}
#: The upper end of each, in GHz.
_RADAR_BANDS = {"P": 1, "L": 2, "S": 4, "C": 8, "X": 12.5, "Ku": 18, "K": 26.5, "Ka": 40}
_POLARISATIONS = ("HH", "HV", "VH", "VV")
_MOST_BANDS_LISTED = 16


def item(product: Product, name: str | None, precision: int | None) -> dict[str, Any]:
    """Describe a product, or its layer `name`. `precision` is the decimals of the outline."""
    start = product.start
    end = product.end or product.start
    if start is None or end is None:
        raise OptionError(f"{product.shown_path} states no time, and a STAC Item must have one")
    layer = None
    if product.layers or name:
        layer = choose_layer(product, name)
    stated = {
        "datetime": timestamp(start + (end - start) / 2),
        "start_datetime": timestamp(start),
        "end_datetime": timestamp(end),
        "platform": product.platform.lower(),
        "instruments": [product.instrument.lower()],
        "product:type": f"{product.instrument}_L{product.level}",
        **_acquisition(product),
    }
    properties = {key: value for key, value in stated.items() if value is not None}
    if layer:
        properties |= _projection(layer)
    prefixes = {key.partition(":")[0] for key in properties}
    return {
        **feature(product, name, precision),
        "stac_version": "1.1.0",
        "stac_extensions": [
            f"https://stac-extensions.github.io/{path}/schema.json"
            for prefix, path in _EXTENSIONS.items()
            if prefix in prefixes
        ],
        "properties": properties,
        "links": [],
        "assets": {"data": _asset(product, layer), **_file_assets(product)},
    }


def _acquisition(product: Product) -> dict[str, Any]:
    """Translate a product's properties and angles to STAC's fields. What is not stated is None."""
    acquisition = product.acquisition
    return {
        "processing:level": f"L{product.level}",
        "processing:version": acquisition.version,
        "sat:orbit_state": acquisition.direction,
        "sat:absolute_orbit": acquisition.orbit,
        "sat:relative_orbit": acquisition.track,
        "view:off_nadir": _magnitude(product.tags, "OFF_NADIR_ANGLE", highest=90),
        "view:incidence_angle": _magnitude(product.tags, "INCIDENCE_ANGLE", highest=90),
        **_sar_fields(product),
        "ceosgeo:frame": acquisition.frame,
        "ceosgeo:algorithm": acquisition.algorithm,
    }


def _sar_fields(product: Product) -> dict[str, Any]:
    """Give the SAR extension's fields; or fields of our own, if one that it requires is unknown."""
    acquisition = product.acquisition
    names = (acquisition.polarisations or "").split("+")
    polarisations = [name for name in names if name in _POLARISATIONS]
    frequency = _magnitude(product.tags, "FREQUENCY_GHZ", highest=_RADAR_BANDS["Ka"])
    if not (acquisition.mode and polarisations and frequency):
        return {
            "ceosgeo:mode": acquisition.mode,
            "ceosgeo:polarisations": acquisition.polarisations,
            "ceosgeo:look": acquisition.look,
        }
    return {
        "sar:instrument_mode": acquisition.mode,
        "sar:polarizations": polarisations,
        "sar:center_frequency": frequency,
        "sar:frequency_band": _radar_band(frequency),
        "sar:observation_direction": acquisition.look,
    }


def _magnitude(tags: Mapping[str, str], key: str, highest: float) -> float | None:
    """Read a tag as a number without its sign. None if it is absent, 0 or above `highest`."""
    try:
        value = abs(float(tags[key]))
    except (KeyError, ValueError):
        return None
    return value if 0 < value <= highest else None


def _radar_band(gigahertz: float) -> str:
    return next(band for band, top in _RADAR_BANDS.items() if gigahertz <= top)


def _projection(layer: Layer) -> dict[str, Any]:
    geolocation = layer.geolocation
    fields: dict[str, Any] = {"proj:code": None, "proj:shape": list(geolocation.shape)}
    if geolocation.crs is not None and geolocation.transform is not None:
        fields["proj:code"] = projections.epsg_code(geolocation.crs)
        fields["proj:transform"] = list(geolocation.transform[:6])
        if not fields["proj:code"]:
            fields["proj:wkt2"] = geolocation.crs.to_wkt()
    return fields


def _href(file: File) -> str:
    if has_scheme(file.path) and not file.disk_path:
        if is_url(file.path):
            return quote(file.path, safe="%/:@!$&'()*+,;=[]")
        return file.path
    path = file.disk_path or file.path
    if not os.path.isfile(path):
        raise OptionError(f"{file.path} has no address, and a STAC Item must have one")
    return Path(os.path.abspath(path)).as_posix()


def _file_assets(product: Product) -> dict[str, Any]:
    """List each file of an unpacked product, all of which a user must fetch."""
    files = {file.outermost.path: file.outermost for file in product.files}
    if len(files) <= 1:
        return {}
    image_paths = set()
    for layer in product.layers.values():
        for file in layer.pixels.files(range(layer.shape[0])):
            image_paths.add(file.outermost.path)
    assets = {}
    for path, file in files.items():
        role = "data" if path in image_paths else "metadata"
        assets[file.name] = {"href": _href(file), "roles": [role]}
    return assets


def _asset(product: Product, layer: Layer | None) -> dict[str, Any]:
    """Describe the asset: the file that a user would fetch, which may be an archive."""
    named_files = (file for file in product.files if file.path == product.shown_path)
    href = _href(next(named_files, product.files[0]).outermost)
    asset: dict[str, Any] = {"href": href, "title": product.id, "roles": ["data"]}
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
