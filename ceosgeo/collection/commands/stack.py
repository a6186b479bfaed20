"""Many products as one lazy cube, with a step of time for each."""

import os
import uuid
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ceosgeo.collection.selection import OnError, Selection
from ceosgeo.collection.survey import Member, Search, Survey, layer_for
from ceosgeo.discovery import Path, Sources
from ceosgeo.errors import (
    CeosgeoError,
    MissingExtraError,
    NoMatchError,
    OptionError,
    ProductWarning,
    collected_warnings,
    warn,
)
from ceosgeo.model.quantity import is_nodata
from ceosgeo.options.request import Request, takes_options
from ceosgeo.outputs.destination import check_free, staged
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.plan import FORMAT_VERSION, Plan, make_plan
from ceosgeo.reporter import StageProgress
from ceosgeo.sources.paths import StorageOptions
from ceosgeo.util.arrays import Array
from ceosgeo.util.cache import Cache

if TYPE_CHECKING:
    import xarray as xr

_VALUES_IN_A_CHUNK = 2**23
_plans = Cache()


@takes_options
def stack(
    paths: Sources,
    layer: str | None = None,
    *,
    intersects: object = None,
    datetime: object = None,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: object,
) -> "xr.DataArray":
    """Return a lazy, dask-backed DataArray of time, band, y and x, oldest first.

    Each step equals `open(product, like=…)`, and a band that its product lacks is nodata. Without
    options for the grid, it covers all the products at the finest one's spacing.

    Args:
        intersects: As for `find`, and so is `datetime`.
        on_error: Gets the error of each product that cannot be opened, which is then left out.
            By default the error is raised. Damage that only reading finds is raised when computed.
        progress: Called with the name of a stage, the amount done, and the total.
    """
    request = Request.of(layer, options)
    selection = Selection.of(intersects, datetime).within(request)
    return _cube(
        _surveyed(Search(paths, selection, storage_options, on_error, None), request, progress),
        request,
    )


@takes_options
def write_stack(
    paths: Sources,
    out: Path,
    layer: str | None = None,
    *,
    intersects: object = None,
    datetime: object = None,
    overwrite: bool = False,
    on_error: OnError = None,
    storage_options: StorageOptions = None,
    progress: StageProgress | None = None,
    **options: object,
) -> None:
    """Write a `stack` as CF NetCDF, to `.nc`, or as Zarr, to `.zarr`: whole or not at all.

    With `on_error`, a product that proves damaged is left out too.
    """
    if not (out := os.fsdecode(out).rstrip("/")).lower().endswith((".nc", ".zarr")):
        raise OptionError(f"{out}: a stack's name must end in .nc or .zarr")
    check_free(out, overwrite)
    request = Request.of(layer, options)
    selection = Selection.of(intersects, datetime).within(request)
    survey = _surveyed(Search(paths, selection, storage_options, on_error, None), request, progress)
    from ceosgeo.outputs.cubes import write_cube

    while survey.members:
        watch = _Watch([], set())
        inputs = [file for member in survey.members for file in member.source.files]
        try:
            with staged(out, overwrite, inputs) as temporary:
                write_cube(_cube(survey, request, watch), temporary, survey.grid, progress)
                for member in survey.members:
                    watch.guard(member, partial(_verify, member, survey, request))
        except (CeosgeoError, OSError):
            if not (on_error and watch.failures):
                raise
            failed, error = watch.failures[0]
            on_error(error)
            survey = replace(survey, members=[one for one in survey.members if one is not failed])
            continue
        if not watch.with_values:
            warn(
                ProductWarning(
                    f"{out}: the cube is empty: no cell has a value of {survey.layer.name}"
                )
            )
        return
    raise CeosgeoError(f"no product could be read, so {out} is not written")


def _verify(member: Member, survey: Survey, request: Request) -> None:
    if member.blocks_on(survey.grid, request):
        for file in member.source.files:
            if file.disk_path:
                file.verify()


def _surveyed(search: Search, request: Request, progress: StageProgress | None) -> Survey:
    try:
        import dask.array  # noqa: F401
        import xarray  # noqa: F401
    except ImportError:
        raise MissingExtraError("a stack needs pip install 'ceosgeo[xarray]'") from None
    survey = search.survey(request, progress and partial(progress, "looking"), locate=True)
    if not any(member.blocks_on(survey.grid, request) for member in survey.members):
        raise NoMatchError("no match: no product lies on the grid")
    return survey


class _Watch(NamedTuple):
    """What the chunks of a cube met, where they are computed in this process."""

    failures: list[tuple[Member, Exception]]
    with_values: set[Member]

    def guard(self, member: Member, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except (CeosgeoError, OSError) as error:
            self.failures.append((member, error))
            raise


class _Kept(NamedTuple):
    plan: Plan
    nbytes: int


@dataclass(frozen=True, eq=False)
class _Step:
    """One product on the cube's grid, as an array for dask. It pickles, and holds nothing open."""

    member: Member
    request: Request
    slots: list[int]
    blocks: list[tuple[range, range]]
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    nodata: float | None
    watch: _Watch | None
    key: str
    ndim = 3

    def __getitem__(self, index: tuple[slice, slice, slice]) -> Array:
        bands, rows, cols = (
            range(size)[part] for size, part in zip(self.shape, index, strict=True)
        )
        out = np.full((len(bands), len(rows), len(cols)), self.nodata, self.dtype)
        own = [at for at, slot in enumerate(self.slots) if slot in bands]
        if not (
            out.size and own and any(_meet(rows, a) and _meet(cols, b) for a, b in self.blocks)
        ):
            return out
        read = partial(self._read, own, rows, cols)
        values = self.watch.guard(self.member, read) if self.watch else read()
        is_there = ~is_nodata(values, self.member.layer.nodata)
        if self.watch and is_there.any():
            self.watch.with_values.add(self.member)
        for at, band, mask in zip(own, values, is_there, strict=True):
            np.copyto(out[bands.index(self.slots[at])], band, where=mask)
        return out

    def _read(self, bands: list[int], rows: range, cols: range) -> Array:
        plan = _plans.get(self.key, None, self._plan).plan
        with closing(make_raster(plan, may_be_empty=True)) as raster:
            return raster.read(bands, rows, cols)

    def _plan(self) -> _Kept:
        with collected_warnings():  # The survey has given those of the headers.
            product = self.member.source.describe()
            _ = layer_for(product, self.request).geolocation
        plan = make_plan(product, self.request)
        return _Kept(plan, plan.nbytes)


def _meet(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def _cube(survey: Survey, request: Request, watch: _Watch | None = None) -> "xr.DataArray":
    import dask.array
    import xarray as xr

    from ceosgeo import cf

    layer, grid, members = survey.layer, survey.grid, survey.members
    shape, side = (len(layer.bands), *grid.shape), 2048
    while side > 256 and shape[0] * side**2 > _VALUES_IN_A_CHUNK:
        side //= 2
    steps = []
    for member in members:
        key = f"ceosgeo-{uuid.uuid4().hex}"
        places = survey.slots(member), member.blocks_on(grid, request)
        step = _Step(
            member,
            member.request_on(grid, request),
            *places,
            shape,
            layer.dtype,
            layer.nodata,
            watch,
            key,
        )
        meta = np.empty((0, 0, 0), layer.dtype)
        # With a getter of its own, dask asks for whole chunks, and never for a stride.
        steps.append(
            dask.array.from_array(step, (-1, side, side), name=key, meta=meta, getitem=_chunk)
        )
    coordinates = cf.grid_coordinates(grid) | {
        "time": xr.Variable("time", _times([member.start for member in members])),
        "product": xr.Variable("time", np.array([member.id for member in members])),
        "band": cf.band_labels("band", layer.bands),
    }
    if any(member.overpass for member in members):
        coordinates["overpass"] = xr.Variable("time", _times([one.overpass for one in members]))
    attributes = cf.attributes_of(layer) | {"ceosgeo_format": FORMAT_VERSION}
    name = layer.name.rpartition("/")[2]
    cube = xr.DataArray(
        dask.array.stack(steps), coordinates, ("time", "band", "y", "x"), name, attributes
    )
    cube.encoding["grid_mapping"] = "spatial_ref"
    return cube


def _chunk(step: _Step, index: tuple[slice, slice, slice]) -> Array:
    return step[index]


def _times(times: list[Any]) -> Array:
    return np.array([time and time.replace(tzinfo=None) for time in times], "M8[ns]")
