"""What a name stands for: a plan and its files, kept between opens while nothing changes."""

import os
import re
import threading
import weakref
from collections import deque
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property, partial
from typing import NamedTuple, cast

from ceosgeo.discovery import identify
from ceosgeo.errors import recorded_warnings, warn
from ceosgeo.formats.georeferencing import GeoFields, geo_fields, position_arrays
from ceosgeo.formats.vrt_xml import Part
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.raster.base import Raster
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.overviews import at_size, overview_shapes
from ceosgeo.raster.plan import Plan, make_plan
from ceosgeo.sources.paths import Source
from ceosgeo.util.cache import Cache
from ceosgeo.util.forks import ForkAware
from ceosgeo.util.gdal_files import Content
from ceosgeo.vsi import names, side_file
from ceosgeo.vsi.virtual_tiff import VirtualTiff

#: What follows a name in those of its side files.
_AUXILIARY, _ARRAYS = ".aux.xml", ".lonlat"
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
        # The source too, as the table of names finds an old one only while it lives.
        self.name, self._source = name or names.name_for(source, request), source
        with recorded_warnings() as self.warnings:
            self.plan = plan = make_plan(identify(source), request)
            raster = make_raster(plan)
        inputs = (*plan.product.files, *(plan.terrain.files if plan.terrain else ()))
        self._files = list({file.outermost.path: file.outermost for file in inputs}.values())
        self.stamps = [
            file.current_stamp() if file.disk_path else file.stamp for file in self._files
        ]
        self._listings = self._folder_stamps()
        is_swath = plan.geolocation.kind == "swath"
        geo = geo_fields(plan, Part(self.name + _ARRAYS) if is_swath else None)
        geo, self._side_file = side_file.split_off(geo)
        shapes = [] if is_swath else overview_shapes(plan.shape)
        self.tiff = VirtualTiff(raster, geo, shapes, partial(_overview, plan))
        self.nbytes = plan.nbytes + len(self.tiff.head)
        _open[self.name] = self
        _expect_world_files(self.name)

    def _start_in_process(self) -> None:
        self._lock = threading.RLock()

    def _folder_stamps(self) -> list[int]:
        """Tell when the inputs' folders last changed: a file of the product may arrive late."""
        folders = {os.path.dirname(file.disk_path) for file in self._files if file.disk_path}
        return [os.stat(folder).st_mtime_ns for folder in sorted(folders) if len(self._files) > 1]

    def is_current(self, request: Request) -> bool:
        if request.clip != self.plan.request.clip:  # Its file may have changed.
            return False
        with suppress(OSError):
            stamps = [file.current_stamp() for file in self._files]
            return (stamps, self._folder_stamps()) == (self.stamps, self._listings)
        return False

    @cached_property
    def _arrays(self) -> VirtualTiff:
        return VirtualTiff(position_arrays(self.plan), GeoFields({}))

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
    found = _kept.find(name, None) or _open.get(name)
    if found is None or (is_checked and not found.is_current(request)):
        _kept.drop(name)
        return _kept.get(name, None, lambda: Served(source, request, name))
    for warning in found.warnings if is_checked else ():
        warn(warning)
    return found


def open_file(name: str, folder: AbstractContextManager[None] | None = None) -> Content | None:
    """Open a name, or one of its side files. None if there is no such side file.

    Relative paths are resolved within the context `folder`.
    """
    side = next((end for end in (_AUXILIARY, _ARRAYS) if name.endswith(end)), "")
    name = name.removesuffix(side)
    if served := getattr(handed, "served", None):
        return cast(Served, served).open(side) if served.name == name else None
    if name not in _open and (_NEVER_THERE.search(name) or name.lower() in tuple(_world_files)):
        return None
    with folder or nullcontext():
        source, request = names.parse(name)
    _expect_world_files(name)
    return served_for(source, request, is_checked=not side).open(side)


def _expect_world_files(name: str) -> None:
    """Note the names that GDAL will derive from this one, such as `.tfw` from `.tif`."""
    stem, suffix = os.path.splitext(name.lower())
    if suffix:
        _world_files.extend([f"{stem}{suffix}w", f"{stem}{suffix[:2]}{suffix[-1]}w"])
