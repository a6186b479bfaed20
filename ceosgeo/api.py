"""The functions that act on one product. Heavy libraries are imported when first needed."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ceosgeo.discovery import Path, identify
from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product, footprint_of
from ceosgeo.options.request import Request, takes_options
from ceosgeo.outputs.conversion import Conversion
from ceosgeo.raster.layer_choice import with_all_beams
from ceosgeo.raster.plan import make_plan
from ceosgeo.reporter import Reporter, StageProgress
from ceosgeo.sources.paths import Source
from ceosgeo.vsi import register
from ceosgeo.vsi.names import name_for

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

    from ceosgeo.geo.outlines.polygons import Outline


@takes_options
def open(path: Source | Product, layer: str | None = None, **options: object) -> "DatasetReader":
    """Open one layer of a product as a rasterio dataset, which the caller closes.

    The product's own grid is returned untouched, unless an option asks for a map.

    Args:
        path: The product's folder, any one of its files, its archive or a URL.
        layer: A name from `identify(path).layers`, with or without groups. The first by default.
    """
    request = Request.of(layer, options)
    from ceosgeo.vsi.dataset import Dataset

    return Dataset(path, request)


@takes_options
def vsi_path(path: Source | Product, layer: str | None = None, **options: object) -> str:
    """Return a name under /vsiceosgeo/ by which rasterio opens what `open` would.

    Another process opens it after `ceosgeo.register()`, unless it stands for a file object, a
    password or a signed URL: those are never in a name, and stay in this process.
    """
    register()
    return name_for(path, Request.of(layer, options))


@takes_options
def convert(
    path: Source | Product,
    out: Path,
    layer: str | None = None,
    *,
    creation_options: Mapping[str, object] | None = None,
    overwrite: bool = False,
    progress: StageProgress | None = None,
    **options: object,
) -> None:
    """Write one layer to `out`: a Cloud Optimized GeoTIFF for `.tif`, a VRT for `.vrt`.

    A swath is always gridded in a GeoTIFF. The file appears whole or not at all.

    Args:
        creation_options: For GDAL's COG driver, such as {"COMPRESS": "ZSTD"}.
        overwrite: Replace `out` if it exists, rather than raise FileExistsError.
        progress: Called with the name of a stage, the amount done, and the total or None.
    """
    request = Request.of(layer, options)
    conversion = Conversion(os.fsdecode(out), request, creation_options or {}, overwrite)
    conversion.write(identify(path), Reporter(progress))


def footprint(path: Source | Product, layer: str | None = None) -> "Outline":
    """Return the imaged area of a product, or of one layer, in WGS 84 longitude and latitude.

    A shapely Polygon or MultiPolygon as RFC 7946 wants it: counter-clockwise and cut at 180°.
    It is empty where the product states no position.
    """
    return footprint_of(identify(path), layer)


def info(path: Source | Product, *, records: bool = False) -> dict[str, Any]:
    """Return the report that `ceosgeo info --json` prints. `records` adds every decoded field."""
    from ceosgeo.outputs.report import report

    return report(identify(path), records)


@takes_options
def quicklook(
    path: Source | Product,
    out: Path,
    layer: str | None = None,
    *,
    ray: int | None = None,
    size: int = 1024,
    overwrite: bool = False,
    **options: object,
) -> None:
    """Write a north-up PNG whose map is about `size` pixels along its longer side.

    With `ray`, counted from 0, it is the vertical section along that ray of a swath.
    An existing PNG is replaced; any other file only with `overwrite`.
    """
    request = Request.of(layer, options)
    from ceosgeo.outputs.destination import is_own_kind, staged
    from ceosgeo.outputs.quicklook.picture import picture

    if not (out := os.fsdecode(out)).lower().endswith(".png"):
        raise OptionError(f"{out}: a quicklook's name must end in .png")
    if not 16 <= size <= 8192:
        raise OptionError(f"size must be from 16 to 8192 pixels, not {size}")
    product = identify(path)
    plan = make_plan(product, with_all_beams(product, request))
    with staged(out, overwrite or is_own_kind(out, b"\x89PNG"), product.files) as temporary:
        picture(plan, size, ray).save(temporary, "PNG")
        if all(file.disk_path for file in product.files):
            plan.verify_checksums()
