"""The STAC Item of a package."""

import json
import math
import os
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, cast

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.geo import crs as projections
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.outlines.polygons import Outline, bounding_box, on_ground
from ceosgeo.model.product import Product, timestamp
from ceosgeo.outputs import stac
from ceosgeo.outputs.ard.assets import ANGLE, MASK, Asset, Assets
from ceosgeo.outputs.ard.catalogue import FORMAT_FIELD, STAC_VERSION
from ceosgeo.raster.plan import FORMAT_VERSION, Plan
from ceosgeo.sources.remote.urls import has_scheme, shown
from ceosgeo.terrain.illumination import LAYOVER, SHADOW, UNKNOWN

#: pystac ships the schemas of these versions, so an item validates offline. Projection 1.2 has
#: both `proj:code` and `proj:epsg`, which is the only one that stackstac reads.
_EXTENSIONS = {
    "proj": "projection/v1.2.0",
    "sar": "sar/v1.0.0",
    "sat": "sat/v1.0.0",
    "view": "view/v1.0.0",
}
_ASSET_EXTENSIONS = ("raster/v1.1.0", "classification/v2.0.0", "file/v2.1.0")
_COG = "image/tiff; application=geotiff; profile=cloud-optimized"
_SPECIFICATION = "https://ceos.org/ard/files/PFS/NRB/v5.5/CARD4L-PFS_NRB_v5.5.pdf"
_FLATTENING = "https://doi.org/10.1109/TGRS.2011.2120616"
#: The name and the meaning of each value of the mask.
_MASK_CLASSES = {
    0: ("valid", "Valid"),
    SHADOW: ("shadow", "Invalid: in radar shadow"),
    LAYOVER: ("layover", "Invalid: in layover"),
    SHADOW | LAYOVER: ("layover_and_shadow", "Invalid: in layover and in radar shadow"),
    UNKNOWN: ("no_data", "No data: not imaged, without a height, or outside the clip"),
}
#: The tags of a COG that the item repeats, in lower case.
_REPEATED_TAGS = ("RESAMPLING", "DEM", "DEM_CREDIT", "DEM_VOIDS", "GEOID", "TERRAIN_CORRECTION")


def describe(assets: Assets, hull: BaseGeometry, folder: str, name: str) -> dict[str, Any]:
    """Describe the assets that are written in `folder`, whose imaged cells lie within `hull`."""
    plan = assets.backscatter
    grid = cast(MapGrid, plan.grid)
    outline = on_ground(hull, grid.lonlat, grid.spacing)
    stated = {
        **_acquisition(plan),
        **_incidence(plan.product, outline),
        **_projection(grid),
        **_processing(plan),
        "ceosgeo:source": _source(plan.product),
    }
    properties = _without_none(stated)
    prefixes = {key.partition(":")[0] for key in properties}
    extensions = [path for prefix, path in _EXTENSIONS.items() if prefix in prefixes]
    return {
        "type": "Feature",
        "stac_version": STAC_VERSION,
        "stac_extensions": [
            f"https://stac-extensions.github.io/{path}/schema.json"
            for path in (*extensions, *_ASSET_EXTENSIONS)
        ],
        "id": name,
        "bbox": list(bounding_box(outline)),
        "geometry": json.loads(shapely.to_geojson(outline)),
        "properties": properties,
        "links": _links(plan.product),
        "assets": {asset.key: _asset(asset, folder) for asset in assets.all},
    }


def _without_none(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _acquisition(plan: Plan) -> dict[str, Any]:
    """Say when and how the image was taken, as the item of the product itself does."""
    fields = stac.observation(plan.product)
    fields = {key: value for key, value in fields.items() if not key.startswith("processing:")}
    if "sar:polarizations" in fields:
        fields["sar:polarizations"] = [plan.layer.bands[band] for band in plan.bands]
        fields["sar:product_type"] = "NRB"
    return fields


def _incidence(product: Product, outline: Outline) -> dict[str, float]:
    """Find the least and the greatest incidence on the ellipsoid, in degrees, over an area."""
    assert product.imaging is not None
    angles = product.imaging.orbit.incidence(*shapely.get_coordinates(outline).T)
    angles = angles[np.isfinite(angles)]
    if not len(angles):
        return {}
    return {
        "ceosgeo:incidence_angle_near": round(float(angles.min()), 2),
        "ceosgeo:incidence_angle_far": round(float(angles.max()), 2),
    }


def _projection(grid: MapGrid) -> dict[str, Any]:
    height, width = grid.shape
    cell_width, _, left, _, cell_height, top = grid.transform[:6]
    fields: dict[str, Any] = {
        "proj:shape": [height, width],
        "proj:transform": list(grid.transform[:6]),
        "proj:bbox": [left, top + height * cell_height, left + width * cell_width, top],
    }
    code = projections.epsg_code(grid.crs)
    if code:
        fields["proj:code"] = code
        fields["proj:epsg"] = int(code.removeprefix("EPSG:"))
    else:
        fields["proj:wkt2"] = grid.crs.to_wkt()
    if grid.crs.is_geographic:
        fields["gsd"] = round(max(grid.spacing), 2)
    else:
        fields["gsd"] = max(cell_width, -cell_height) * grid.crs.axis_info[0].unit_conversion_factor
    return fields


def _processing(plan: Plan) -> dict[str, Any]:
    """Say what was done to the image."""
    tags = plan.tags
    fields: dict[str, Any] = {
        "created": timestamp(datetime.now(UTC)),
        FORMAT_FIELD: FORMAT_VERSION,
        "ceosgeo:software": f"ceosgeo {version('ceosgeo')}",
        "ceosgeo:product_type": "NRB",
        "ceosgeo:measurement": "gamma0, terrain-flattened, as linear power",
        "ceosgeo:to_decibels": "10 * log10(value)",
        "ceosgeo:gridding": "cell edges are whole multiples of the cell size",
        "ceosgeo:noise_removed": False,
        "ceosgeo:speckle_filter": tags.get("SPECKLE_FILTER", "none"),
        "ceosgeo:speckle_size": _number(tags.get("SPECKLE_SIZE"), int),
        "ceosgeo:speckle_looks": _number(tags.get("SPECKLE_LOOKS"), float),
        "ceosgeo:looks": tags.get("LOOKS"),
        "ceosgeo:image_height": float(tags["IMAGE_HEIGHT"]),
        "ceosgeo:cautions": "; ".join(plan.layer.cautions) or None,
    }
    for tag in _REPEATED_TAGS:
        fields[f"ceosgeo:{tag.lower()}"] = tags.get(tag)
    return fields


def _number(text: str | None, kind: type[float]) -> float | None:
    return None if text is None else kind(text)


def _source(product: Product) -> dict[str, Any]:
    return _without_none({"id": product.id, "level": product.level, **asdict(product.provenance)})


def _links(product: Product) -> list[dict[str, str]]:
    links = [
        {
            "rel": "describedby",
            "href": _SPECIFICATION,
            "type": "application/pdf",
            "title": "CEOS-ARD normalised radar backscatter. This product is not certified",
        },
        {
            "rel": "radiometric-terrain-correction",
            "href": _FLATTENING,
            "title": "Small (2011), IEEE TGRS 49(8)",
        },
    ]
    # A path on this machine means nothing to those who get the package.
    source = product.files[0].outermost
    if has_scheme(source.path) and not source.disk_path:
        links.append({"rel": "via", "href": shown(stac.href_of(source)), "title": product.id})
    return links


def _asset(asset: Asset, folder: str) -> dict[str, Any]:
    plan = asset.plan
    nodata = cast(float, plan.nodata)
    band: dict[str, Any] = {
        "data_type": plan.layer.dtype.name,
        "bits_per_sample": 8 * plan.layer.dtype.itemsize,
        "nodata": "nan" if math.isnan(nodata) else nodata,
        "sampling": "area",
    }
    if asset.key == MASK:
        title = "Valid, invalid and missing cells"
        roles = ["data-mask", "metadata"]
        band["classification:classes"] = [
            {"value": value, "name": name, "description": meaning, "nodata": value == nodata}
            for value, (name, meaning) in _MASK_CLASSES.items()
        ]
    elif asset.key == ANGLE:
        title = "Local incidence angle"
        roles = ["local-incidence-angle", "metadata"]
        band["unit"] = "degree"
    else:
        title = f"Terrain-flattened gamma nought, {asset.key.upper()}, as power"
        roles = ["data", "backscatter"]
    return {
        "href": f"./{asset.file_name}",
        "type": _COG,
        "title": title,
        "roles": roles,
        "file:size": os.path.getsize(os.path.join(folder, asset.file_name)),
        "file:byte_order": "little-endian",
        "raster:bands": [band],
    }
