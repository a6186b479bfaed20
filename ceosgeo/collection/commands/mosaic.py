"""One map of many products."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Unpack

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.collection.common_grid import common_grid, fixes_grid
from ceosgeo.collection.merge.canvas import Canvas
from ceosgeo.collection.merge.merging import Tags, merge_series
from ceosgeo.collection.merge.methods import Merger, check_method
from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.observing import Needs
from ceosgeo.collection.reconcile.reconciling import Series
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import NoMatchError, OptionError, ProductWarning, warn
from ceosgeo.model.layer import Layer
from ceosgeo.model.product import timestamp
from ceosgeo.options.query import Query
from ceosgeo.options.request import Options, Request, takes_options
from ceosgeo.options.values import creation_options_of
from ceosgeo.options.where import Where
from ceosgeo.outputs.destination import check_free, staged
from ceosgeo.outputs.geotiff import creation_options as creation
from ceosgeo.outputs.geotiff.write import write_geotiff
from ceosgeo.raster.base import swath_tile_size
from ceosgeo.raster.description import Description
from ceosgeo.raster.plan import FORMAT_VERSION
from ceosgeo.raster.small_clip import warn_of_small_clip
from ceosgeo.reporter import Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor


@takes_options
def mosaic(
    paths: Sources,
    out: Path,
    layer: str | None = None,
    method: str = "first",
    *,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    creation_options: Mapping[str, object] | Iterable[str] | None = None,
    overwrite: bool = False,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> None:
    """Write one GeoTIFF of a layer of many products. Bands are matched by name.

    Without options for the grid, it covers them all at the finest one's spacing. Unless
    `resampling` is given, a cell that is larger than the pixels stands for all of them.

    Args:
        paths: Products, and folders or archives that hold them.
        out: A name that ends in .tif.
        layer: As for `open`.
        method: What a cell gets of the products that observed it: the "first" or "last" in time,
            their "mean" (in power, each by the share of the cell that it saw), "min", "max" or
            "count".
        intersects: As for `find`, and so are `datetime`, `where` and `storage_options`.
        creation_options: For GDAL's COG driver.
        overwrite: Replace `out` if it exists.
        on_error: Gets the error of each bad product, and the map is made without it. By default
            the error is raised.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the name of a stage, the amount done, and the total.

    Returns:
        Nothing.

    Raises:
        NoMatchError: No product meets the area and the time, or lies on the map.
        OptionError: An option cannot be used, or the products hold unlike things.
        FileExistsError: `out` exists, and `overwrite` is not set.

    Example:
        >>> import ceosgeo, rasterio, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     out = f"{folder}/mean.tif"
        ...     ceosgeo.mosaic("data_samples/series/palsar", out, "sigma0_db", "mean", res=500)
        ...     with rasterio.open(out) as src:
        ...         src.res, src.tags()["MOSAIC_METHOD"]
        ((500.0, 500.0), 'mean')
    """
    request = Request.of(layer, options)
    check_method(method)
    out = os.fsdecode(out)
    if not out.lower().endswith((".tif", ".tiff")):
        raise OptionError(f"{out}: a mosaic's name must end in .tif")
    check_free(out, overwrite)
    creation_options = creation_options_of(creation_options)

    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, executor, Reporter(progress))
    needs = Needs(
        locates=bool(executor or request.dem) or not fixes_grid(request),
        marks_dry=True,
        reads_no_more=True,
        splits_overpasses=True,
        merges_values=method != "count",
    )
    (series,) = collection.reconcile([request], needs)
    grid = common_grid(series, request)
    merger = Merger.of(series, method)
    merged_layer = merger.layer
    band_count = len(merged_layer.bands)
    creation.checked(creation_options, band_count, merged_layer.dtype, merged_layer.nodata)

    with (
        staged(out, overwrite, series.files) as temporary,
        tempfile.TemporaryFile(dir=os.path.dirname(temporary)) as stream,
    ):
        canvas = Canvas(merger, grid.shape, _tile_size(series), stream)
        sources = merge_series(collection, series, grid, canvas)
        if not sources:
            raise NoMatchError(f"no match: no product lies on the map, so {out} is not written")
        description = Description.of_layer(merged_layer, grid, _tags(sources, merged_layer, method))
        write_geotiff(description, lambda: canvas, temporary, creation_options, collection.reporter)
        if not canvas.has_values and not warn_of_small_clip(request.clip, grid, out):
            cause = f"no cell has a value of {merged_layer.name}"
            warn(ProductWarning(f"{out}: the map is empty: {cause}"))


def _tile_size(series: Series) -> int:
    """Choose the smallest tiles in which any product's map is computed."""
    if not any(observation.is_swath for observation in series.observations):
        return 512
    return swath_tile_size(len(series.layer.bands))


def _tags(sources: dict[Observation, Tags], layer: Layer, method: str) -> Tags:
    """Keep the tags that all sources share, and name the sources."""
    first, *others = sources.values()
    tags = dict(first)
    for other in others:
        tags = {key: text for key, text in tags.items() if other.get(key) == text}
    for key in ("DEM", "DEM_CREDIT"):
        texts = [own_tags[key] for own_tags in sources.values() if key in own_tags]
        tags[key] = "; ".join(dict.fromkeys(texts))
    if method == "count":
        tags = {key: text for key, text in tags.items() if not key.startswith("flag_")}

    starts = [source.start for source in sources if source.start]
    ends = [source.end for source in sources if source.end]
    tags |= {
        "CEOSGEO_FORMAT": FORMAT_VERSION,
        "LAYER": layer.name,
        "MOSAIC_METHOD": method,
        "SOURCES": ",".join(dict.fromkeys(source.id for source in sources)),
        "START_TIME": timestamp(min(starts, default=None)) or "",
        "END_TIME": timestamp(max(ends, default=None)) or "",
    }
    return {key: text for key, text in tags.items() if text}
