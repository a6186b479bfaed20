"""The functions that act on one product. Heavy libraries are imported when first needed."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ceosgeo.discovery import Path, identify
from ceosgeo.errors import OptionError
from ceosgeo.model.layer import BandChoice
from ceosgeo.model.product import Product, footprint_of
from ceosgeo.outputs.conversion import Conversion
from ceosgeo.raster.layer_choice import with_all_beams
from ceosgeo.raster.plan import Progress, make_plan
from ceosgeo.raster.request import Request
from ceosgeo.sources.paths import Source

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

    from ceosgeo.geo.outlines.polygons import Outline


def open(
    path: Source | Product,
    layer: str | None = None,
    *,
    bands: BandChoice | None = None,
    dst_crs: Any = None,
    res: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    resampling: Any = None,
    height: float | Sequence[float] | None = None,
    allow_partial: bool = False,
    like: Any = None,
    dem: Any = None,
    geoid: Path | None = None,
    dem_voids: str | None = None,
    image_height: float | None = None,
) -> "DatasetReader":
    """Open one layer of a product as a rasterio dataset, which the caller closes.

    Args:
        path: The product's folder, any one of its files, its archive or a URL.
        layer: A name from `identify(path).layers`, with or without groups. The first by default.
        bands: Numbers, from 1, or names such as "HV". All by default.
        dst_crs: A CRS, or "auto" for the scene's UTM or polar zone, or degrees if it is too long
            for one. This, `res` or `bounds` gives a north-up map; without them the product's own
            grid is returned untouched.
        res: The size of a cell in the units of the CRS: one number, or x and y.
        bounds: Left, bottom, right and top in the CRS. Left may exceed right across 180°.
        resampling: A name or a rasterio Resampling. Nearest by default, but sigma nought that
            goes to a coarser grid is averaged. Backscatter is always blended as power.
        height: Metres above the ellipsoid, one or several. From a layer of range bins, this
            gives a map with a band for each, in its true place.
        allow_partial: Open an image that is cut short or corrupt, with nodata for those lines.
        like: A raster or its path, whose CRS, transform and shape the map takes.
        dem: Terrain-correct PALSAR with these heights: a raster, several, a folder of tiles, a
            URL, or "copernicus", which fetches GLO-30. Gives a map, and `terrain_layers`.
        geoid: What the DEM's heights stand on: "egm96", "egm2008", "none" (the ellipsoid), or a
            grid file. By default its CRS or its tiles' names tell.
        image_height: The metres above the ellipsoid at which the producer projected the image,
            if not those that it states, or 0.
    """
    request = Request.from_arguments(locals())
    from ceosgeo.raster.dataset import Dataset

    return Dataset(make_plan(identify(path), request))


def convert(
    path: Source | Product,
    out: Path,
    layer: str | None = None,
    *,
    bands: BandChoice | None = None,
    dst_crs: Any = None,
    res: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    resampling: Any = None,
    height: float | Sequence[float] | None = None,
    allow_partial: bool = False,
    like: Any = None,
    dem: Any = None,
    geoid: Path | None = None,
    dem_voids: str | None = None,
    image_height: float | None = None,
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
    request = Request.from_arguments(locals())
    conversion = Conversion(os.fsdecode(out), request, creation_options or {}, overwrite)
    conversion.write(identify(path), progress)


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


def quicklook(
    path: Source | Product,
    out: Path,
    layer: str | None = None,
    *,
    bands: BandChoice | None = None,
    height: float | Sequence[float] | None = None,
    ray: int | None = None,
    dem: Any = None,
    geoid: Path | None = None,
    dem_voids: str | None = None,
    size: int = 1024,
    allow_partial: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a north-up PNG whose map is about `size` pixels along its longer side.

    With `ray`, counted from 0, it is the vertical section along that ray of a swath.
    An existing PNG is replaced; any other file only with `overwrite`.
    """
    request = Request.from_arguments(locals())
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
