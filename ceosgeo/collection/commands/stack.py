"""Many products as one lazy cube, with a step of time for each."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.collection.common_grid import common_grid
from ceosgeo.collection.merge.steps import ReadLog, Step
from ceosgeo.collection.observing import Needs
from ceosgeo.collection.reconciling import Series
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import (
    CeosgeoError,
    MissingExtraError,
    NoMatchError,
    OptionError,
    ProductWarning,
    warn,
)
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.options.query import Query
from ceosgeo.options.request import Options, Request, takes_options
from ceosgeo.options.where import Where
from ceosgeo.outputs.destination import check_free, staged
from ceosgeo.raster.plan import FORMAT_VERSION
from ceosgeo.raster.small_clip import warn_of_small_clip
from ceosgeo.reporter import Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.util.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

_VALUES_IN_A_CHUNK = 2**23
_LARGEST_SIDE = 2048
_SMALLEST_SIDE = 256


@takes_options
def stack(
    paths: Sources,
    layer: str | None = None,
    *,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> "xr.DataArray":
    """Put a layer of many products on one grid, as a cube that is read when it is computed.

    Without options for the grid, it covers all the products at the finest one's spacing.

    Args:
        paths: Products, and folders or archives that hold them.
        layer: As for `open`.
        intersects: As for `find`, and so are `datetime`, `where` and `storage_options`.
        on_error: Gets the error of each product that cannot be opened, which is then left out.
            By default the error is raised. Damage that only reading finds is raised when computed.
        progress: Called with the name of a stage, the amount done, and the total.

    Returns:
        A dask-backed DataArray of time, band, y and x, oldest first. Each step equals
        `open(product, like=…)`, and a band that its product lacks is nodata.

    Raises:
        NoMatchError: No product meets the area and the time, or lies on the grid.
        OptionError: An option cannot be used, or the products hold unlike things.
        MissingExtraError: xarray or dask is not installed.

    Example:
        >>> import ceosgeo
        >>> cube = ceosgeo.stack("data_samples/series/palsar", "sigma0_db", res=500)
        >>> cube.dims, cube.sizes["time"]
        (('time', 'band', 'y', 'x'), 2)
    """
    request = Request.of(layer, options)
    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, reporter=Reporter(progress))
    series, grid = _series_and_grid(collection, request)
    return _cube(series, grid, ReadLog())


@takes_options
def write_stack(
    paths: Sources,
    out: Path,
    layer: str | None = None,
    *,
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    overwrite: bool = False,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> None:
    """Write a `stack` as CF NetCDF or as Zarr: whole or not at all.

    Args:
        paths: As for `stack`, and so are the arguments that are not named here.
        out: A name that ends in .nc or .zarr.
        overwrite: Replace `out` if it exists.
        on_error: As for `stack`; but a product that proves damaged is left out too.

    Returns:
        Nothing.

    Raises:
        FileExistsError: `out` exists, and `overwrite` is not set.
        OptionError: As for `stack`; or CF cannot hold the layer or the grid.

    Example:
        >>> import ceosgeo, os, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     ceosgeo.write_stack("data_samples/series/palsar", f"{folder}/cube.nc", res=500)
        ...     os.listdir(folder)
        ['cube.nc']
    """
    out = os.fsdecode(out).rstrip("/")
    if not out.lower().endswith((".nc", ".zarr")):
        raise OptionError(f"{out}: a stack's name must end in .nc or .zarr")
    check_free(out, overwrite)
    request = Request.of(layer, options)
    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, reporter=Reporter(progress))
    series, grid = _series_and_grid(collection, request)
    from ceosgeo.outputs.cubes import write_cube

    while series.observations:
        log = ReadLog()
        try:
            with staged(out, overwrite, series.files) as temporary:
                write_cube(_cube(series, grid, log), temporary, grid, collection.reporter)
                _verify_checksums(series, grid, log)
        except (CeosgeoError, OSError):
            if not log.failures:
                raise
            for error in log.failures.values():
                collection.leave_out(error)
            sound = [kept for kept in series.observations if kept not in log.failures]
            series = replace(series, observations=sound)
            continue
        if not log.has_values:
            name = series.layer.name
            warn(ProductWarning(f"{out}: the cube is empty: no cell has a value of {name}"))
        return
    raise CeosgeoError(f"no product could be read, so {out} is not written")


def _series_and_grid(collection: Collection, request: Request) -> tuple[Series, MapGrid]:
    try:
        import dask.array  # noqa: F401
        import xarray  # noqa: F401
    except ImportError:
        raise MissingExtraError("a stack needs pip install 'ceosgeo[xarray]'") from None
    (series,) = collection.reconcile([request], Needs(locates=True, splits_overpasses=True))
    series = _with_times(series)
    grid = common_grid(series, request)
    if not any(observation.blocks_on(grid) for observation in series.observations):
        raise NoMatchError("no match: no product lies on the grid")
    warn_of_small_clip(request.clip, grid, "the cube")
    return series, grid


def _with_times(series: Series) -> Series:
    """Leave out what states no time: one such step would keep a cube from being sliced by date."""
    dated = [observation for observation in series.observations if observation.start]
    undated = [observation for observation in series.observations if not observation.start]
    for observation in undated:
        path = observation.source.path
        if dated:
            warn(ProductWarning(f"left out: {path} states no time, which the other steps have"))
        else:
            warn(ProductWarning(f"{path} states no time, so its step is at NaT"))
    return replace(series, observations=dated or undated)


def _verify_checksums(series: Series, grid: MapGrid, log: ReadLog) -> None:
    for observation in series.observations:
        if not observation.blocks_on(grid):
            continue
        with log.reading(observation):
            for file in observation.source.files:
                if file.disk_path:
                    file.verify()


def _cube(series: Series, grid: MapGrid, log: ReadLog) -> "xr.DataArray":
    import dask.array
    import xarray as xr

    from ceosgeo import cf

    layer = series.layer
    observations = series.observations
    side = _LARGEST_SIDE
    while side > _SMALLEST_SIDE and len(layer.bands) * side**2 > _VALUES_IN_A_CHUNK:
        side //= 2
    steps = []
    for observation in observations:
        step = Step(observation, series, grid, log)
        meta = np.empty((0, 0, 0), layer.dtype)
        # With a getter of its own, dask asks for whole chunks, and never for a stride.
        steps.append(
            dask.array.from_array(step, (-1, side, side), name=step.key, meta=meta, getitem=_chunk)
        )

    coordinates = cf.grid_coordinates(grid)
    coordinates["time"] = cf.time_coordinate("time", [step.start for step in observations])
    coordinates["product"] = xr.Variable("time", np.array([step.id for step in observations]))
    coordinates["band"] = cf.band_labels("band", layer.bands)
    overpasses = [observation.overpass for observation in observations]
    if any(overpasses):
        coordinates["overpass"] = cf.time_coordinate("time", overpasses)
    cube = xr.DataArray(
        dask.array.stack(steps),
        coords=coordinates,
        dims=("time", "band", "y", "x"),
        name=layer.name.rpartition("/")[2],
        attrs=cf.attributes_of(layer) | {"ceosgeo_format": FORMAT_VERSION},
    )
    cube.encoding["grid_mapping"] = "spatial_ref"
    return cube


def _chunk(step: Step, index: tuple[slice, slice, slice]) -> Array:
    return step[index]
