"""Many products as one lazy cube, with a step of time for each product, pass or period."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, Unpack, overload

from ceosgeo.collection.collection import Collection, OnError
from ceosgeo.collection.common_grid import common_grid
from ceosgeo.collection.grouping import check_groupby
from ceosgeo.collection.merge.methods import Merger, check_method
from ceosgeo.collection.merge.reach import patches_of
from ceosgeo.collection.merge.steps import Reading
from ceosgeo.collection.observations import Observation
from ceosgeo.collection.reconcile.observing import Needs
from ceosgeo.collection.reconcile.reconciling import Series
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import (
    CeosgeoError,
    MissingExtraError,
    NoMatchError,
    ProductWarning,
    warn,
)
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.options.query import Query
from ceosgeo.options.request import Options, Request, layer_names, takes_options
from ceosgeo.options.where import Where
from ceosgeo.outputs.destination import free_cube_path, staged
from ceosgeo.raster.small_clip import warn_of_small_clip
from ceosgeo.reporter import Reporter, StageProgress
from ceosgeo.sources.paths import StorageOptions

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import xarray as xr

#: A name, or several. Not any sequence, as a name is one too.
Layers = str | list[str] | tuple[str, ...] | None

#: So many chunks wait on an executor at once.
_CHUNKS_ON_AN_EXECUTOR = 8


@overload
def stack(
    paths: Sources,
    layer: str | None = None,
    *,
    groupby: str | None = None,
    method: str = "first",
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> "xr.DataArray": ...


@overload
def stack(
    paths: Sources,
    layer: list[str] | tuple[str, ...],
    *,
    groupby: str | None = None,
    method: str = "first",
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> "xr.Dataset": ...


@takes_options
def stack(
    paths: Sources,
    layer: Layers = None,
    *,
    groupby: str | None = None,
    method: str = "first",
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> "xr.DataArray | xr.Dataset":
    """Put layers of many products on one grid, as a cube that is read when it is computed.

    Without options for the grid, it covers all the products at the finest one's spacing. Unless
    `resampling` is given, a cell that is larger than the pixels stands for all of them.

    Args:
        paths: Products, and folders or archives that hold them.
        layer: As for `open`; or a list of layers.
        groupby: Makes a step of time of each "pass" (one satellite's frames of one orbit), "day",
            "month" or "year", in UTC. By default each product is a step.
        method: How the products of a step are merged, as for `mosaic`.
        intersects: As for `find`, and so are `datetime`, `where` and `storage_options`.
        on_error: Gets the error of each product that cannot be opened, which is then left out.
            By default the error is raised. Damage that only reading finds is raised when computed.
        progress: Called with the name of a stage, the amount done, and the total.

    Returns:
        A dask-backed DataArray of time, band, y and x, oldest first; or for a list of layers, a
        Dataset. Each step is the `mosaic` of its products, and a band or a layer that they lack is
        nodata. Their ids (`product`) and their properties are coordinates along `time`.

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
    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, reporter=Reporter(progress))
    return _Stack.of(collection, layer, groupby, method, options).cube(Reading())


@takes_options
def write_stack(
    paths: Sources,
    out: Path,
    layer: Layers = None,
    *,
    groupby: str | None = None,
    method: str = "first",
    intersects: object = None,
    datetime: object = None,
    where: Where = None,
    overwrite: bool = False,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    executor: "Executor | None" = None,
    progress: StageProgress | None = None,
    **options: Unpack[Options],
) -> None:
    """Write a `stack` as CF NetCDF or as Zarr: whole or not at all.

    Args:
        paths: As for `stack`, and so are the arguments that are not named here.
        out: A name that ends in .nc or .zarr.
        overwrite: Replace `out` if it exists.
        on_error: As for `stack`; but a product that proves damaged is left out too.
        executor: Any of `concurrent.futures`. The result does not depend on it.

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
    out = free_cube_path(out, overwrite, "a stack's name")
    query = Query.of(intersects, datetime, where)
    collection = Collection(paths, query, storage_options, on_error, executor, Reporter(progress))
    pending = _Stack.of(collection, layer, groupby, method, options)

    while pending.observations:
        reading = Reading(collection)
        try:
            pending.write(out, overwrite, reading)
        except (CeosgeoError, OSError):
            if not reading.failures:
                raise
            for error in reading.failures.values():
                collection.leave_out(error)
            pending = pending.without(reading.failures)
            continue
        for number, series in enumerate(pending.all_series):
            if number not in reading.layers_with_values:
                subject = "a layer" if reading.layers_with_values else "the cube"
                cause = f"no cell has a value of {series.layer.name}"
                warn(ProductWarning(f"{out}: {subject} is empty: {cause}"))
        return
    raise CeosgeoError(f"no product could be read, so {out} is not written")


@dataclass(frozen=True, eq=False)
class _Stack:
    """The products of a stack, when they have been observed and given a grid."""

    collection: Collection
    all_series: list[Series]
    mergers: list[Merger]
    grid: MapGrid
    groupby: str | None
    #: Those of a Dataset's variables. None for a DataArray.
    names: list[str] | None

    @classmethod
    def of(
        cls,
        collection: Collection,
        layer: Layers,
        groupby: str | None,
        method: str,
        options: Options,
    ) -> Self:
        check_groupby(groupby)
        check_method(method)
        requests = [Request.of(name, options) for name in layer_names(layer)]
        names = None
        if not (layer is None or isinstance(layer, str)):
            names = _variable_names([str(request.layer).strip("/") for request in requests])
        _check_extra()

        needs = Needs(
            locates=True,
            marks_dry=True,
            reads_no_more=True,
            splits_overpasses=True,
            merges_values=method != "count",
            work=patches_of,
        )
        all_series = _with_times(collection.reconcile(requests, needs))
        mergers = [Merger.of(series, method) for series in all_series]
        observations = _observations_of(all_series)
        fullest = max((series.layer for series in all_series), key=lambda own: len(own.bands))
        grid = common_grid(Series(fullest, observations), requests[0])
        if not any(observation.blocks_on(grid) for observation in observations):
            raise NoMatchError("no match: no product lies on the grid")
        warn_of_small_clip(requests[0].clip, grid, "the cube")
        return cls(collection, all_series, mergers, grid, groupby, names)

    @property
    def observations(self) -> list[Observation]:
        return _observations_of(self.all_series)

    def without(self, paths: Iterable[str]) -> Self:
        """Leave out some products. The grid and the bands stay."""
        left_out = set(paths)
        all_series = []
        for series in self.all_series:
            kept = [own for own in series.observations if own.source.path not in left_out]
            all_series.append(replace(series, observations=kept))
        return replace(self, all_series=all_series)

    def cube(self, reading: Reading) -> "xr.DataArray | xr.Dataset":
        from ceosgeo.collection.merge.cube import Cube

        groups = self.collection.group(self.all_series, self.groupby)
        cube = Cube(groups, self.mergers, self.grid, reading)
        if self.names is None:
            return cube.as_array()
        return cube.as_dataset(self.names)

    def write(self, out: str, overwrite: bool, reading: Reading) -> None:
        from ceosgeo.outputs.cubes import write_cube

        inputs = []
        for series in self.all_series:
            inputs += series.files
        threads = _CHUNKS_ON_AN_EXECUTOR if self.collection.executor else None
        with staged(out, overwrite, inputs) as temporary:
            write_cube(self.cube(reading), temporary, self.grid, self.collection.reporter, threads)
            self._verify_checksums(reading)

    def _verify_checksums(self, reading: Reading) -> None:
        on_grid = [own.source for own in self.observations if own.blocks_on(self.grid)]
        for path, source in {source.path: source for source in on_grid}.items():
            with reading.of_product(path):
                for file in source.files:
                    if file.disk_path:
                        file.verify()


def _check_extra() -> None:
    try:
        import dask.array  # noqa: F401
        import xarray  # noqa: F401
    except ImportError:
        raise MissingExtraError("a stack needs pip install 'ceosgeo[xarray]'") from None


def _variable_names(layers: list[str]) -> list[str]:
    """Name each layer as it was asked for, without its groups unless those tell it from another."""
    short_names = [layer.rpartition("/")[2] for layer in layers]
    names = []
    for layer, short_name in zip(layers, short_names, strict=True):
        if short_names.count(short_name) == 1:
            names.append(short_name)
        else:
            names.append(layer.replace("/", "_"))
    return names


def _observations_of(all_series: list[Series]) -> list[Observation]:
    observations = []
    for series in all_series:
        observations += series.observations
    return observations


def _with_times(all_series: list[Series]) -> list[Series]:
    """Leave out what states no time: one such step would keep a cube from being sliced by date."""
    observations = _observations_of(all_series)
    undated = dict.fromkeys(own.source.path for own in observations if not own.start)
    if not any(observation.start for observation in observations):
        for path in undated:
            warn(ProductWarning(f"{path} states no time, so its step is at NaT"))
        return all_series
    for path in undated:
        warn(ProductWarning(f"left out: {path} states no time, which the other steps have"))
    dated_series = []
    for series in all_series:
        dated = [observation for observation in series.observations if observation.start]
        dated_series.append(replace(series, observations=dated))
    return dated_series
