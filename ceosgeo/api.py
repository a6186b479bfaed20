"""The functions that act on one product. Heavy libraries are imported when first needed."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ceosgeo.discovery import Path, identify
from ceosgeo.errors import OptionError
from ceosgeo.model.layer import BandChoice
from ceosgeo.model.product import Product
from ceosgeo.outputs.view import Progress, view_of

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

    from ceosgeo.geo.outline import Outline

GEOTIFF_SUFFIXES = (".tif", ".tiff")


def open(
    path: Path | Product,
    layer: str | None = None,
    *,
    bands: BandChoice | None = None,
    dst_crs: Any = None,
    res: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    resampling: Any = None,
    allow_partial: bool = False,
) -> "DatasetReader":
    """One layer of a product as a rasterio dataset, which the caller closes.

    Args:
        path: The product's folder, any one of its files, its archive or a URL.
        layer: A name from `identify(path).layers`, or part of one. The first by default.
        bands: Numbers, from 1, or names such as "HV". All by default.
        dst_crs: A CRS, or "auto" for the scene's UTM or polar zone. This, `res` or `bounds`
            gives a north-up map; without them the product's own grid is returned untouched.
        res: The size of a cell in the units of the CRS: one number, or x and y.
        bounds: Left, bottom, right and top in the CRS. Left may exceed right across 180°.
        resampling: A name or a rasterio Resampling. Nearest by default, but sigma nought that
            goes to a coarser grid is averaged. Backscatter is always blended as power.
        allow_partial: Open an image that is cut short, with nodata for the missing lines.
    """
    from ceosgeo.outputs.dataset import open_view

    return open_view(
        view_of(
            identify(path),
            layer,
            bands=bands,
            dst_crs=dst_crs,
            res=res,
            bounds=bounds,
            resampling=resampling,
            allow_partial=allow_partial,
        )
    )


def convert(
    path: Path | Product,
    out: Path,
    layer: str | None = None,
    *,
    bands: BandChoice | None = None,
    dst_crs: Any = None,
    res: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    resampling: Any = None,
    allow_partial: bool = False,
    creation_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    """Write one layer to `out`: a Cloud Optimized GeoTIFF for `.tif`, a VRT for `.vrt`.

    The options are those of `open`. A swath is always gridded in a GeoTIFF. The file appears
    whole or not at all.

    Args:
        creation_options: For GDAL's COG driver, such as {"COMPRESS": "ZSTD"}.
        overwrite: Replace `out` if it exists, rather than raise FileExistsError.
        progress: Called with the name of a stage, the amount done, and the total or None.
    """
    from ceosgeo.outputs.destination import staged

    out = os.fsdecode(out)
    is_geotiff = out.lower().endswith(GEOTIFF_SUFFIXES)
    if not (is_geotiff or out.lower().endswith(".vrt")):
        raise OptionError(f"{out}: the output's name must end in .tif or .vrt")
    if creation_options and not is_geotiff:
        raise OptionError(f"{out}: creation options apply to a GeoTIFF, not to a VRT")
    product = identify(path)
    view = view_of(
        product,
        layer,
        bands=bands,
        dst_crs=dst_crs,
        res=res,
        bounds=bounds,
        resampling=resampling,
        allow_partial=allow_partial,
        grid_swath=is_geotiff,
    )
    with staged(out, overwrite, product.files) as temporary:
        if is_geotiff:
            from ceosgeo.outputs.geotiff import write_geotiff

            write_geotiff(view, temporary, creation_options or {}, progress or (lambda *_: None))
        else:
            from ceosgeo.outputs.saved_vrt import write_vrt

            write_vrt(view, temporary, out)


def footprint(path: Path | Product, layer: str | None = None) -> "Outline":
    """The imaged area of a product, or of one layer, in longitude and latitude on WGS 84.

    A shapely Polygon or MultiPolygon as RFC 7946 wants it: counter-clockwise and cut at 180°.
    It is empty where the product states no position.
    """
    product = identify(path)
    return product.footprint if layer is None else product.layers[layer].footprint


def info(path: Path | Product, *, records: bool = False) -> dict[str, Any]:
    """What `ceosgeo info --json` prints. `records` adds every decoded field."""
    from ceosgeo.outputs.report import report

    return report(identify(path), records)


def quicklook(
    path: Path | Product,
    out: Path,
    layer: str | None = None,
    *,
    bands: BandChoice | None = None,
    size: int = 1024,
    allow_partial: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a north-up PNG whose map is about `size` pixels along its longer side.

    An existing PNG is replaced; any other file only with `overwrite`.
    """
    from ceosgeo.outputs.destination import is_own_kind, staged
    from ceosgeo.outputs.quicklook import picture

    if not (out := os.fsdecode(out)).lower().endswith(".png"):
        raise OptionError(f"{out}: a quicklook's name must end in .png")
    if not 16 <= size <= 8192:
        raise OptionError(f"size must be from 16 to 8192 pixels, not {size}")
    product = identify(path)
    view = view_of(product, layer, bands=bands, allow_partial=allow_partial)
    with staged(out, overwrite or is_own_kind(out, b"\x89PNG"), product.files) as temporary:
        picture(view, size, are_bands_chosen=bands is not None).save(temporary, "PNG")
