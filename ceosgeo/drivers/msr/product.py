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
from ceosgeo.drivers.msr.position.readings import infer_projection
from ceosgeo.drivers.msr.scene import BANDS, Scene, Stack, Statements, from_centre, time_of_day
from ceosgeo.errors import GeolocationWarning, ProductWarning, warn
from ceosgeo.geo.geolocation import Geolocation, Unplaced
from ceosgeo.model.acquisition import DIRECTIONS, Acquisition
from ceosgeo.model.imaged_area import traced
from ceosgeo.model.layer import Layer
from ceosgeo.model.mappings import Layers, Tables
from ceosgeo.model.placement import Placement
from ceosgeo.model.product import Product, timestamp
from ceosgeo.sources import File

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: In metres: how closely a footprint follows the great circles between its corners.
_EDGE_TOLERANCE = 500.0


def describe_files(delivery: Delivery) -> Product:
    """Describe a scene in CEOS or SKINNY."""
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
    """Describe a scene in HDF."""
    files = (file, label) if label else (file,)
    return _product(hdf.read_scene(file, read_label(label)), file.path, files)


def _product(scene: Scene, path: str, files: tuple[File, ...]) -> Product:
    platform = "MOS-1b" if re.search(r"2|1[bB]", scene.mission or "") else "MOS-1"
    projection = None
    if scene.level == "2":
        scene = _with_projection(scene)
        projection = scene.statements.projection
    time = f"{scene.centre_time:%Y%m%dT%H%M%S}" if scene.centre_time else "undated"
    product_id = f"{platform}_MSR_{time}_L{scene.level}"
    if projection:
        product_id += f"_{projection}"

    for fault in scene.faults:
        warn(ProductWarning(f"{path}: {fault}"))
    fault_notes = [f"{fault.capitalize()}." for fault in scene.faults]
    first_scan, last_scan = scene.scan_times
    layers = [_layer(scene, product_id, name, stack) for name, stack in scene.stacks.items()]
    return Product(
        id=product_id,
        platform=platform,
        instrument="MSR",
        level=scene.level,
        start=_scan_time(scene.centre_time, first_scan),
        end=_scan_time(scene.centre_time, last_scan),
        path=path,
        layers=Layers(layers, product_id),
        tables=Tables(scene.tables),
        tags=_tags(scene, projection),
        acquisition=_acquisition(scene),
        notes=(*fault_notes, *scene.notes, "Values are counts, not kelvin."),
        files=files,
        read_metadata=scene.read_metadata,
    )


def _with_projection(scene: Scene) -> Scene:
    """Infer a level 2 scene's projection from its points, if it names none."""
    if scene.statements.projection is not None:
        return scene
    projection = infer_projection(scene.statements, scene.stacks["counts"].shape)
    return replace(scene, statements=replace(scene.statements, projection=projection))


def _acquisition(scene: Scene) -> Acquisition:
    direction_letter = (scene.orbit_direction or "")[:1]
    return Acquisition(
        direction=DIRECTIONS.get(direction_letter),
        orbit=scene.orbit or None,
        track=scene.path or None,
    )


def _tags(scene: Scene, projection: str | None) -> dict[str, str]:
    tags = {
        "PACKAGING": scene.packaging,
        "CENTRE_TIME": timestamp(scene.centre_time),
        "PROJECTION": projection,
        "WRS_PATH": scene.path,
        "ORBIT": scene.orbit,
        "ORBIT_DIRECTION": _acquisition(scene).direction,
    }
    return {key: str(value) for key, value in tags.items() if value}


def _scan_time(centre: datetime | None, clock: str | None) -> datetime | None:
    """Date a scan's time of day by the scene's centre. Without one it is the centre's time."""
    since_midnight = time_of_day(clock)
    if centre is None or since_midnight is None:
        return centre
    return centre + from_centre(centre, since_midnight)


def _layer(scene: Scene, subject: str, name: str, stack: Stack) -> Layer:
    if scene.level == "2":
        trace = partial(traced, stack.pixels, range(len(stack.bands)), subject=subject)
        placement = Placement(subject, partial(locate, scene.statements, stack.shape), trace)
    else:
        join_corners = partial(_between_corners, scene.statements, subject)
        placement = Placement(
            subject, partial(_unplaced, stack.shape), join_corners, is_approximate=True
        )
    return Layer(
        name=name,
        shape=(len(stack.bands), *stack.shape),
        dtype=np.dtype("uint16"),
        units="",
        bands=tuple(BANDS[band].name for band in stack.bands),
        nodata=0,
        pixels=stack.pixels,
        placement=placement,
    )


def _unplaced(shape: tuple[int, int]) -> Geolocation:
    note = "The scan's geometry is not documented. The footprint, from the corners, is approximate."
    return Unplaced(shape).with_findings(notes=[note])


def _between_corners(stated: Statements, subject: str, geolocation: Geolocation) -> "Outline":
    """Outline a scene of level 0 or 1, of which only the corners are known."""
    from ceosgeo.geo.outlines.polygons import between_corners

    corners = [corner for corner in stated.corners if corner]
    if len(corners) < 4:
        warn(GeolocationWarning(f"{subject}: it states no corners, so it has no footprint"))
        return geolocation.outline
    warn(GeolocationWarning(f"{subject}: the footprint joins the four corners, and is approximate"))
    upper_left, upper_right, lower_left, lower_right = corners
    lon, lat = np.array([upper_left, upper_right, lower_right, lower_left]).T
    return between_corners(lon, lat, _EDGE_TOLERANCE)
