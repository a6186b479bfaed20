"""Statistics of many products' own pixels, in the cells of one grid."""

import io
import os
import tempfile
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from typing import TYPE_CHECKING, Unpack

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import MissingExtraError, OptionError
from ceosgeo.options.declarations import Number, Numbers, StatisticsOptions
from ceosgeo.options.query import Query
from ceosgeo.options.request import OPTIONS, Request
from ceosgeo.options.where import Where
from ceosgeo.outputs.destination import free_cube_path, staged
from ceosgeo.reporter import Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import xarray as xr

    from ceosgeo.collection.totalling import Aggregation


def aggregate(
    paths: Sources,
    layer: str | None = None,
    *,
    by: str | Iterable[str] | None = None,
    threshold: Number | None = None,
    bins: Numbers | None = None,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: Unpack[StatisticsOptions],
) -> "xr.Dataset":
    """Take statistics of a layer of many products, in each cell of a grid.

    Each of the products' own pixels counts once, in the cell that holds its centre. Nothing is
    resampled. A dry pixel is an observation, and decibels are pooled as power.

    Args:
        paths: Products, and folders or archives that hold them.
        layer: As for `open`.
        by: What to split the pixels by, each a dimension of the result: a layer of classes such as
            "rain_type" or "surface_type"; "local_hour" (0 to 23, mean solar time); "direction";
            or "day", "month" or "year" in UTC, which gives `time`.
        threshold: Also take the pixels above this value apart. It is in the layer's unit.
        bins: The edges of a histogram, as `numpy.histogram` takes them.
        intersects: As for `find`, and so are `where` and `storage_options`.
        datetime: Only the scans of this time count.
        on_error: Gets the error of each bad product, which is then left out whole. By default the
            error is raised.
        executor: Any of `concurrent.futures`. The result does not depend on it.
        progress: Called with the name of a stage, the amount done, and the total.
        options: `dst_crs`, `res`, `bounds`, `clip`, `like`, `bands` and `height`, as for `open`.
            Without them, the grid covers all the products at the finest one's spacing.

    Returns:
        A Dataset in memory, whose dimensions are those of `by`, then band, y and x. It has `count`,
        `mean`, `std` (dividing by the count), `min` and `max`; with `threshold` also `count_above`,
        `mean_above` and `std_above`; and with `bins` a `histogram` along `bin`. An empty cell has a
        count of 0, and NaN elsewhere. A layer of classes has only the counts and a histogram.

    Raises:
        NoMatchError: No product meets the search, or has a pixel on the grid.
        OptionError: An option cannot be used, or the products hold unlike things.
        LimitError: The result might not fit in memory. No pixel has been read by then.
        MissingExtraError: xarray is not installed.

    Example:
        >>> import ceosgeo
        >>> stats = ceosgeo.aggregate(
        ...     "data_samples/series/dpr", "precipRateNearSurface", res=0.25, threshold=0, by="day"
        ... )
        >>> stats["mean_above"].dims, int(stats["count"].sum())
        (('time', 'band', 'y', 'x'), 4704)
    """
    _require("xarray")
    from ceosgeo.statistics.dataset import dataset_of

    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, executor, Reporter(progress))
    aggregation = _aggregation(collection, layer, by, threshold, bins, options)
    aggregation.check_size(holds_all_periods=True)
    return dataset_of(aggregation.run(io.BytesIO()), is_lazy=False)


def write_aggregate(
    paths: Sources,
    out: Path,
    layer: str | None = None,
    *,
    by: str | Iterable[str] | None = None,
    threshold: Number | None = None,
    bins: Numbers | None = None,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    overwrite: bool = False,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: Unpack[StatisticsOptions],
) -> None:
    """Write what `aggregate` gives as CF NetCDF or as Zarr, holding one period at a time.

    Args:
        paths: As for `aggregate`, and so are the arguments that are not named here.
        out: A name that ends in .nc or .zarr. It is written whole or not at all.
        overwrite: Replace `out` if it exists.

    Returns:
        Nothing.

    Raises:
        FileExistsError: `out` exists, and `overwrite` is not set.
        OptionError: As for `aggregate`; or the grid is rotated, which CF cannot describe.
        LimitError: A single period might not fit in memory.

    Example:
        >>> import ceosgeo, os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ceosgeo.write_aggregate("data_samples/series/dpr", f"{folder}/rain.nc", res=1)
        ...     os.listdir(folder)
        ['rain.nc']
    """
    out = free_cube_path(out, overwrite, "the name of statistics")
    _require("xarray", "dask", "zarr" if out.lower().endswith(".zarr") else "h5netcdf")
    from ceosgeo.outputs.cubes import check_grid, write_cube
    from ceosgeo.statistics.dataset import dataset_of

    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, executor, Reporter(progress))
    aggregation = _aggregation(collection, layer, by, threshold, bins, options)
    aggregation.check_size(holds_all_periods=False)
    grid = aggregation.layout.grid
    check_grid(grid)
    with (
        staged(out, overwrite, aggregation.series.files) as temporary,
        tempfile.TemporaryFile(dir=os.path.dirname(temporary)) as store,
    ):
        dataset = dataset_of(aggregation.run(store), is_lazy=True)
        write_cube(dataset, temporary, grid, collection.reporter)


def _require(*packages: str) -> None:
    """Fail now for a package that the end of a long run would need."""
    if not all(map(find_spec, packages)):
        raise MissingExtraError("statistics need pip install 'ceosgeo[xarray]'")


def _aggregation(
    collection: Collection,
    layer: str | None,
    by: object,
    threshold: object,
    bins: object,
    options: Mapping[str, object],
) -> "Aggregation":
    """Check the caller's keywords, and then read the products' headers."""
    from ceosgeo.collection.totalling import Aggregation
    from ceosgeo.statistics.measures import Measures
    from ceosgeo.statistics.splits import splits_of

    for name in OPTIONS.keys() - StatisticsOptions.__annotations__.keys():
        if options.get(name):
            raise OptionError(f"statistics are of the products' own pixels, and take no {name}")
    request = Request.of(layer, options)
    return Aggregation.of(collection, request, splits_of(by), Measures.of(threshold, bins))
