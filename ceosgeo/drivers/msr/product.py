"""From a scene, in any packaging, to a Product."""

import re
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.drivers.msr.delivery import Delivery, read_label
from ceosgeo.drivers.msr.packagings import ceos, hdf, skinny
from ceosgeo.drivers.msr.position.locate import locate
from ceosgeo.drivers.msr.position.readings import projection_shown
from ceosgeo.drivers.msr.scene import BANDS, Scene, Stack, Statements, from_centre, time_of_day
from ceosgeo.errors import GeolocationWarning, ProductWarning, warn
from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.model.imaged_area import traced
from ceosgeo.model.layer import Layer
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Layers, Product, Tables, timestamp
from ceosgeo.sources import File

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: In metres.
_STRAY = 500.0


def describe_files(delivery: Delivery) -> Product:
    if delivery.rivals:
        cause = (
            "its folder holds more than one MSR scene, or two copies of this file that differ. "
            "Give each its own folder"
        )
        raise delivery.rivals[0].damaged(cause)
    header = delivery.file("HEAD")
    scene = skinny.read_scene(delivery, header) if header else ceos.read_scene(delivery)
    return _product(scene, delivery.path, delivery.files)


def describe_hdf(file: File, label: File | None = None) -> Product:
    files = (file, label) if label else (file,)
    return _product(hdf.read_scene(file, read_label(label)), file.path, files)


def _product(scene: Scene, path: str, files: tuple[File, ...]) -> Product:
    platform = "MOS-1b" if re.search(r"2|1[bB]", scene.mission or "") else "MOS-1"
    when = f"{scene.centre_time:%Y%m%dT%H%M%S}" if scene.centre_time else "undated"
    if scene.level == "2" and scene.statements.projection is None:
        shown = projection_shown(scene.statements, scene.stacks["counts"].shape)
        scene = replace(scene, statements=replace(scene.statements, projection=shown))
    projection = scene.statements.projection if scene.level == "2" else None
    name = "_".join(filter(None, [platform, "MSR", when, f"L{scene.level}", projection]))
    for fault in scene.faults:
        warn(ProductWarning(f"{path}: {fault}"))
    tags = {
        "PACKAGING": scene.packaging,
        "CENTRE_TIME": timestamp(scene.centre_time),
        "PROJECTION": projection,
        "WRS_PATH": scene.path,
        "ORBIT": scene.orbit,
        "ORBIT_DIRECTION": {"A": "ascending", "D": "descending"}.get(
            (scene.orbit_direction or "")[:1]
        ),
    }
    start, end = (_scan_time(scene.centre_time, clock) for clock in scene.scan_times)
    return Product(
        id=name,
        platform=platform,
        instrument="MSR",
        level=scene.level,
        start=start,
        end=end,
        path=path,
        layers=Layers(
            (_layer(scene, name, *named_stack) for named_stack in scene.stacks.items()), name
        ),
        tables=Tables(scene.tables),
        tags={key: str(value) for key, value in tags.items() if value},
        notes=(
            *(f"{fault.capitalize()}." for fault in scene.faults),
            *scene.notes,
            "Values are counts, not kelvin.",
        ),
        files=files,
        read_metadata=scene.read_metadata,
    )


def _scan_time(centre: datetime | None, clock: str | None) -> datetime | None:
    since = time_of_day(clock)
    return centre + from_centre(centre, since) if centre and since is not None else centre


def _layer(scene: Scene, subject: str, name: str, stack: Stack) -> Layer:
    if scene.level == "2":
        trace = partial(traced, stack.pixels, range(len(stack.bands)), subject=subject)
        placement = Placement(subject, partial(locate, scene.statements, stack.shape), trace)
    else:
        between = partial(_between_corners, scene.statements, subject)
        placement = Placement(
            subject, partial(_unplaced, stack.shape), between, is_approximate=True
        )
    return Layer(
        name=name,
        shape=(len(stack.bands), *stack.shape),
        dtype=np.dtype("uint16"),
        units="",
        bands=tuple(BANDS[band][0] for band in stack.bands),
        nodata=0,
        pixels=stack.pixels,
        placement=placement,
    )


def _unplaced(shape: tuple[int, int]) -> Geolocation:
    note = "The scan's geometry is not documented. The footprint, from the corners, is approximate."
    return Unplaced(shape).with_findings(notes=[note])


def _between_corners(stated: Statements, subject: str, where: Geolocation) -> "Outline":
    from ceosgeo.geo.outlines.polygons import between_corners

    corners = [corner for corner in stated.corners if corner]
    if len(corners) < 4:
        warn(GeolocationWarning(f"{subject}: it states no corners, so it has no footprint"))
        return where.outline
    warn(GeolocationWarning(f"{subject}: the footprint joins the four corners, and is approximate"))
    lon, lat = np.array(corners)[[0, 1, 3, 2]].T
    return between_corners(lon, lat, _STRAY)
