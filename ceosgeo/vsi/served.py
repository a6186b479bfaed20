"""What a name stands for: a plan and its files, kept between opens while nothing changes."""

import os
import re
import threading
import weakref
from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property, partial
from typing import NamedTuple

from ceosgeo.discovery import identify
from ceosgeo.errors import recorded_warnings, warn
from ceosgeo.formats.georeferencing import GeoFields, geo_fields, position_arrays
from ceosgeo.formats.vrt_xml import Part
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.averaging import overview_shapes
from ceosgeo.raster.base import Raster
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.overviews import at_size
from ceosgeo.raster.plan import Plan, make_plan
from ceosgeo.sources.files import File
from ceosgeo.sources.paths import Source
from ceosgeo.util.cache import Cache
from ceosgeo.util.forks import ForkAware
from ceosgeo.util.gdal_files import Content
from ceosgeo.vsi import names, side_file
from ceosgeo.vsi.virtual_tiff import VirtualTiff

#: What follows a name in those of its side files.
_AUXILIARY = ".aux.xml"
_ARRAYS = ".lonlat"
#: GDAL looks for these beside any GeoTIFF. Were they sought, a server would be asked for each.
_NEVER_THERE = re.compile(
    r"(\.(ovr|msk|aux|xml|imd|rpb|rpc|tab|wld|pass|pvl|dim)|_(rpc|mtl|metadata)\.txt"
    r"|^[^?]*/(summary|hdr[^/]*|rpc[^/]*)\.txt)$",
    re.IGNORECASE,
)

#: Those that GDAL has open, and those kept for its next open: rioxarray opens one for each chunk.
_open = weakref.WeakValueDictionary[str, "Served"]()
_kept = Cache()
_world_files = deque[str](maxlen=256)
#: `served` is what this thread is handing to GDAL.
handed = threading.local()


class Served(ForkAware):
    """One request as a GeoTIFF. Its files and pixels are freed when the last reader closes it."""

    def __init__(self, source: Source | Product, request: Request, name: str | None = None) -> None:
        super().__init__()
        self._readers = 0
        self.name = name or names.name_for(source, request)
        self._source = source  # The table of names finds an old one only while it lives.
        with recorded_warnings() as self.warnings:
            plan = make_plan(identify(source), request)
            raster = make_raster(plan)
        self.plan = plan
        self._files = _input_files(plan)
        self.stamps = [_first_stamp(file) for file in self._files]
        self._listings = self._folder_stamps()
        if plan.geolocation.kind == "swath":
            geo = geo_fields(plan.description, Part(self.name + _ARRAYS))
            shapes = []
        else:
            geo = geo_fields(plan.description)
            shapes = overview_shapes(plan.shape)
        geo, self._side_file = side_file.split_off(geo)
        self.tiff = VirtualTiff(raster, geo, shapes, partial(_overview, plan))
        self.nbytes = plan.nbytes + len(self.tiff.head)
        _open[self.name] = self
        _expect_world_files(self.name)

    def _start_in_process(self) -> None:
        self._lock = threading.RLock()

    def _folder_stamps(self) -> list[int]:
        """Tell when the inputs' folders last changed: a file of the product may arrive late."""
        if len(self._files) < 2:
            return []
        folders = {os.path.dirname(file.disk_path) for file in self._files if file.disk_path}
        return [os.stat(folder).st_mtime_ns for folder in sorted(folders)]

    def is_current(self, request: Request) -> bool:
        """Tell whether all that the pixels come from is as it was."""
        if request.clip != self.plan.request.clip:  # Its file may have changed.
            return False
        with suppress(OSError):
            stamps = [file.current_stamp() for file in self._files]
            return stamps == self.stamps and self._folder_stamps() == self._listings
        return False

    @cached_property
    def _arrays(self) -> VirtualTiff:
        return VirtualTiff(position_arrays(self.plan.description), GeoFields({}))

    def open(self, side: str = "") -> Content | None:
        """Open the GeoTIFF, or a side file."""
        if side == _AUXILIARY:
            return self._side_file
        if side == _ARRAYS:
            return self._arrays if self.plan.geolocation.kind == "swath" else None
        with self._lock:
            self._readers += 1
        return Reading(self, self.tiff.size)

    def release(self) -> None:
        with self._lock:
            self._readers -= 1
            if not self._readers:
                self.tiff.close()


def _input_files(plan: Plan) -> list[File]:
    """List the files of the product and the DEM, or the archives that hold them, each once."""
    files = list(plan.product.files)
    if plan.terrain:
        files += plan.terrain.files
    by_path = {file.outermost.path: file.outermost for file in files}
    return list(by_path.values())


def _first_stamp(file: File) -> str:
    """Return a file's stamp, without asking a server for it again."""
    if file.disk_path:
        return file.current_stamp()
    return file.stamp


def _overview(plan: Plan, shape: tuple[int, int]) -> Raster:
    return make_raster(at_size(plan, shape), may_be_empty=True)


class Reading(NamedTuple):
    """One opening of the GeoTIFF."""

    served: Served
    size: int

    def read_at(self, offset: int, into: memoryview) -> int:
        return self.served.tiff.read_at(offset, into)

    def close(self) -> None:
        self.served.release()


def served_for(source: Source | Product, request: Request, *, is_checked: bool = True) -> Served:
    """Find the request among those that are open or kept, or else read the product."""
    name = names.name_for(source, request)
    served = _kept.find(name, None) or _open.get(name)
    if served is None or (is_checked and not served.is_current(request)):
        _kept.drop(name)
        return _kept.get(name, None, lambda: Served(source, request, name))
    if is_checked:
        for warning in served.warnings:
            warn(warning)
    return served


def open_file(name: str, folder: AbstractContextManager[None] | None = None) -> Content | None:
    """Open a name, or one of its side files. None if there is no such side file.

    Relative paths are resolved within the context `folder`.
    """
    side = next((end for end in (_AUXILIARY, _ARRAYS) if name.endswith(end)), "")
    name = name.removesuffix(side)
    served: Served | None = getattr(handed, "served", None)
    if served is not None:
        return served.open(side) if served.name == name else None
    if name not in _open and _is_sought_beside_geotiffs(name):
        return None
    with folder or nullcontext():
        source, request = names.parse(name)
    _expect_world_files(name)
    return served_for(source, request, is_checked=not side).open(side)


def _is_sought_beside_geotiffs(name: str) -> bool:
    """Tell whether GDAL made up this name, in search of a side file that no name has."""
    world_files = tuple(_world_files)  # Another thread may add to them.
    return bool(_NEVER_THERE.search(name)) or name.lower() in world_files


def _expect_world_files(name: str) -> None:
    """Note the names that GDAL will derive from this one, such as `.tfw` from `.tif`."""
    stem, suffix = os.path.splitext(name.lower())
    if suffix:
        _world_files.extend([f"{stem}{suffix}w", f"{stem}{suffix[:2]}{suffix[-1]}w"])
