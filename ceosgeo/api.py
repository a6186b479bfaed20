"""The functions that act on one product. Heavy libraries are imported when first needed."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from ceosgeo.discovery import Path, identify
from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product, footprint_of
from ceosgeo.options.request import Options, Request, takes_options, takes_options_but
from ceosgeo.options.values import creation_options_of
from ceosgeo.outputs.conversion import Conversion
from ceosgeo.outputs.destination import file_name_of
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
def open(
    path: Source | Product, layer: str | None = None, **options: Unpack[Options]
) -> "DatasetReader":
    """Open one layer of a product as a rasterio dataset, which the caller closes.

    The product's own grid is returned untouched, unless an option asks for a map.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        layer: A name from `identify(path).layers`, with or without groups. The first by default.
        **options: See below.

    Returns:
        A lazy dataset: a window reads only the lines under it.

    Raises:
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.
        LayerError: The product has no such layer or band.
        OptionError: An option cannot be used, or not with this layer.

    Example:
        >>> import ceosgeo
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> with ceosgeo.open(scene, "sigma0_db", dst_crs="EPSG:4326", res=0.01) as src:
        ...     print(src.crs, src.res, src.descriptions)
        EPSG:4326 (0.01, 0.01) ('HH', 'HV')
    """
    request = Request.of(layer, options)
    from ceosgeo.vsi.dataset import Dataset

    return Dataset(path, request)


@takes_options
def vsi_path(path: Source | Product, layer: str | None = None, **options: Unpack[Options]) -> str:
    """Return a name under /vsiceosgeo/ by which rasterio opens what `open` would.

    Another process opens it after `ceosgeo.register()`, unless it stands for a file object, a
    password or a signed URL: those are never in a name, and stay in this process.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        layer: A name from `identify(path).layers`, with or without groups. The first by default.
        **options: See below.

    Returns:
        The name. The product is not read until the name is opened.

    Raises:
        OptionError: An option has a value that suits no product.

    Example:
        >>> import ceosgeo, rasterio
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> with rasterio.open(ceosgeo.vsi_path(scene, "sigma0", bands="HV")) as src:
        ...     print(src.descriptions)
        ('HV',)
    """
    register()
    return name_for(path, Request.of(layer, options))


@takes_options
def convert(
    path: Source | Product,
    out: Path,
    layer: str | None = None,
    *,
    creation_options: Mapping[str, object] | Iterable[str] | None = None,
    overwrite: bool = False,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> None:
    """Write one layer to `out`: a Cloud Optimized GeoTIFF for `.tif`, a VRT for `.vrt`.

    A swath is always gridded in a GeoTIFF.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        out: The file to write.
        layer: A name from `identify(path).layers`, with or without groups. The first by default.
        creation_options: For GDAL's COG driver, such as {"COMPRESS": "ZSTD"} or "COMPRESS=ZSTD".
        overwrite: Replace `out` if it exists.
        progress: Called with the name of a stage, the amount done, and the total or None.
        **options: See below.

    Returns:
        None. The file appears whole or not at all.

    Raises:
        FileExistsError: `out` exists, and `overwrite` is not given.
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.
        LayerError: The product has no such layer or band.
        OptionError: An option cannot be used, or not with this layer.

    Example:
        >>> import ceosgeo, rasterio
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> ceosgeo.convert(scene, "scene.tif", "sigma0_db", res=500)
        >>> with rasterio.open("scene.tif") as src:
        ...     print(src.res)
        (500.0, 500.0)
    """
    request = Request.of(layer, options)
    for_driver = creation_options_of(creation_options)
    conversion = Conversion(os.fsdecode(out), request, for_driver, overwrite)
    conversion.write(identify(path), Reporter(progress))


def footprint(path: Source | Product, layer: str | None = None) -> "Outline":
    """Return the imaged area of a product, or of one layer, in WGS 84 longitude and latitude.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        layer: A name from `identify(path).layers`. By default, the area of all layers.

    Returns:
        A shapely Polygon or MultiPolygon as RFC 7946 wants it: counter-clockwise and cut at 180°.
        It is empty where the product states no position.

    Raises:
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.
        LayerError: The product has no such layer.

    Example:
        >>> import ceosgeo
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> centre = ceosgeo.footprint(scene).centroid
        >>> print(f"{centre.x:.1f} {centre.y:.1f}")
        138.7 35.4
    """
    return footprint_of(identify(path), layer)


def info(path: Source | Product, *, records: bool = False) -> dict[str, Any]:
    """Return the report that `ceosgeo info --json` prints.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        records: Add every decoded field of the headers, as `records` and `record_units`.

    Returns:
        Plain nested data, which `json.dumps` takes.

    Raises:
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.

    Example:
        >>> import ceosgeo
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> report = ceosgeo.info(scene)
        >>> print(report["platform"], report["level"])
        ALOS 1.5
    """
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
    **options: Unpack[Options],
) -> None:
    """Write a north-up PNG of a layer, or a vertical section of a swath.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        out: The file to write. An existing PNG is replaced.
        layer: A name from `identify(path).layers`, with or without groups. The first by default.
        ray: Draw the vertical section along this ray of a swath, counted from 0.
        size: About how many pixels the map has along its longer side, from 16 to 8192.
        overwrite: Replace `out` even if it is not a PNG.
        **options: See below.

    Returns:
        None. The file appears whole or not at all.

    Raises:
        FileExistsError: `out` is another kind of file, and `overwrite` is not given.
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.
        LayerError: The product has no such layer or band.
        OptionError: An option cannot be used, or not with this layer.

    Example:
        >>> import ceosgeo, PIL.Image
        >>> scene = "data_samples/palsar/ALPSRP180450680-H1.5GUA.zip"
        >>> ceosgeo.quicklook(scene, "scene.png", "sigma0_db", size=64)
        >>> with PIL.Image.open("scene.png") as picture:
        ...     print(picture.format)
        PNG
    """
    request = Request.of(layer, options)
    from ceosgeo.outputs.destination import is_own_kind, staged
    from ceosgeo.outputs.quicklook.picture import picture

    out = os.fsdecode(out)
    if not out.lower().endswith(".png"):
        raise OptionError(f"{out}: a quicklook's name must end in .png")
    if not 16 <= size <= 8192:
        raise OptionError(f"size must be from 16 to 8192 pixels, not {size}")
    product = identify(path)
    plan = make_plan(product, with_all_beams(product, request))
    may_replace = overwrite or is_own_kind(out, b"\x89PNG")
    with staged(out, may_replace, product.files) as temporary:
        picture(plan, size, ray).save(temporary, "PNG")
        if all(file.disk_path for file in product.files):
            plan.verify_checksums()


@takes_options_but("height")
def ard(
    path: Source | Product,
    folder: Path,
    *,
    creation_options: Mapping[str, object] | Iterable[str] | None = None,
    overwrite: bool = False,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Write a PALSAR product as normalised radar backscatter, in `folder/<id>/`.

    That holds a COG of terrain-flattened gamma nought for each polarisation, `mask.tif`,
    `local_incidence_angle.tif` and a STAC Item, `item.json`. It appears whole or not at all.
    The grid's corners are whole multiples of `res`, to which `bounds` are widened. By default
    `res` is the one of 6.25, 12.5, 25 m and so on that is nearest to the product's pixels.

    Args:
        path: The product's folder, any one of its files, its archive, a URL, a file object, or a
            `Product`.
        folder: It is made if need be. If `ceosgeo.batch.ard` wrote a collection there, that is
            brought up to date.
        creation_options: For GDAL's COG driver, such as {"COMPRESS": "ZSTD"} or "COMPRESS=ZSTD".
        overwrite: Replace the package if it exists. Without it, a package that would be written
            the same again is left as it is.
        progress: Called with the name of a stage, the amount done, and the total or None.
        **options: See below. `dem` is required, and `bands` chooses polarisations.

    Returns:
        The item. Its paths are absolute, so it loads as it is; those in `item.json` are relative.

    Raises:
        FileExistsError: Another package is there, and `overwrite` is not given; or its folder
            holds other files.
        FileNotFoundError: There is no such path.
        UnknownProductError: The path holds no product.
        SeveralProductsError: The path holds more than one.
        DamagedProductError: A file of the product is missing, cut short or malformed.
        LayerError: The product has no such band.
        OptionError: There is no `dem`, the product cannot be terrain-corrected, the map would be
            empty, or an option cannot be used.

    Example:
        >>> import ceosgeo
        >>> scene = "data_samples/terrain/ALPSRP180450710-H1.5GUA.zip"
        >>> item = ceosgeo.ard(scene, "nrb", dem="data_samples/terrain/dem.tif")
        >>> list(item["assets"]), item["properties"]["gsd"]
        (['hh', 'mask', 'local_incidence_angle'], 50.0)
    """
    from ceosgeo.outputs.ard import catalogue
    from ceosgeo.outputs.ard.package import Packaging

    folder = os.fsdecode(folder)
    packaging = Packaging.of(options, creation_options_of(creation_options), overwrite)
    packaging = packaging.in_collection(catalogue.existing_id(folder))
    product = identify(path)
    out = os.path.join(folder, file_name_of(product.id))
    package = packaging.write(product, out, Reporter(progress))
    if packaging.collection_id:
        catalogue.update(folder)
    return package.item
