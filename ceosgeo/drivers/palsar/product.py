"""From a delivery's files to a Product."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.palsar.files.delivery import Delivery, Member
from ceosgeo.drivers.palsar.files.headers import read_trailer
from ceosgeo.drivers.palsar.files.image import Image, line_time
from ceosgeo.drivers.palsar.files.names import INSTRUMENTS, parse_id
from ceosgeo.drivers.palsar.files.scene import Scene, read_scene
from ceosgeo.drivers.palsar.files.state_vectors import line_times
from ceosgeo.drivers.palsar.files.summary import parse_time
from ceosgeo.drivers.palsar.layers import detected, signal, slc
from ceosgeo.drivers.palsar.layers.browse import browse_layers
from ceosgeo.drivers.palsar.layers.calibration import calibration_of
from ceosgeo.drivers.palsar.layers.terrain import imaging_of, terrain_layers
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.errors import DamagedProductError, ProductWarning, warn
from ceosgeo.geo.radar.orbit import SPEED_OF_LIGHT
from ceosgeo.model.deferred import later
from ceosgeo.model.layer import NEEDS_DEM, Layer
from ceosgeo.model.product import Layers, OnDemand, Product, Tables
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array
from ceosgeo.util.text import sentence


def describe(delivery: Delivery, image: Member | None = None, is_sampled: bool = False) -> Product:
    """Read a product's headers. Given a beam's `image`, that beam is what a layer's name means."""
    scene = read_scene(delivery)
    for fault in () if is_sampled else scene.faults:
        warn(ProductWarning(f"{scene.id}: {fault}"))
    level = _level(scene)
    is_costly = level == "1.0" and not (
        scene.images[0].file.disk_path or scene.images[0].file.is_compressed
    )
    layers, table, notes, late_notes = _content(scene, level, is_sampled)
    for stored in [layer for layer in layers if layer.name.endswith(("amplitude", "slc"))]:
        beam = stored.name.rpartition("/")[0] or None
        browse, more = browse_layers(
            stored, [member for member in delivery.having("BRS") if member.beam == beam]
        )
        layers, notes = layers + browse, (*notes, *more)
    if image:
        layers.sort(key=lambda layer: not layer.name.startswith(f"{image.beam}/"))
    start, end = _times(scene)
    if delivery.summary and not parse_time(scene.summary.get("Img_SceneStartDateTime")):
        unused = f"{delivery.summary.name} is empty or gives no times"
        notes = (*notes, f"{unused}, so the start and end are the image's, or the scene's centre.")
    imaging = imaging_of(scene, level)
    with_dem = [] if isinstance(imaging, str) else terrain_layers(layers)
    beams = tuple(dict.fromkeys(image.beam for image in scene.images if image.beam))
    return Product(
        id=scene.id,
        platform=scene.satellite,
        instrument=INSTRUMENTS[scene.satellite],
        level=level,
        start=start,
        end=end,
        path=image.file.path if image else delivery.path,
        layers=Layers(
            layers,
            scene.id,
            absent={layer.name: f"it {NEEDS_DEM}" for layer in with_dem},
            with_dem=[layer.name for layer in with_dem],
        ),
        terrain_layers=Layers(with_dem, scene.id),
        imaging=None if isinstance(imaging, str) else imaging,
        why_no_terrain=imaging if isinstance(imaging, str) else "",
        beams=beams if len(beams) > 1 and not image else (),
        tables=Tables({image.name: partial(table, image) for image in scene.images}),
        attachments=OnDemand(_attachments(scene)),
        orbit=scene.orbit,
        tags=_tags(scene),
        notes=later(partial(_notes, (*map(sentence, scene.faults), *notes), late_notes)),
        row_times=partial(_line_times, scene, level),
        in_outline=partial(describe, delivery, image, True)
        if is_costly and not is_sampled
        else None,
        files=delivery.files,
        read_metadata=partial(_metadata, scene),
    )


def _line_times(scene: Scene, level: str, layer: str, rows: Array) -> Array:
    """Read the times of lines. Those of a map, or of joined beams, were not taken at one time."""
    times = np.full(len(rows), np.datetime64("NaT", "ms"))
    beam, _, name = layer.rpartition("/")
    images = [image for image in scene.images if image.beam == (beam or None)]
    if not images or name == "browse" or (level > "1.1" and detected.is_on_a_map(scene)):
        return times
    is_there = rows < images[0].lines.present
    headers = images[0].lines.headers(line_headers.COMMON, rows[is_there])
    times[is_there] = np.where(
        headers["millisecond_of_day"] > 0, line_times(headers), times[is_there]
    )
    return times


def _notes(known: tuple[str, ...], late: Callable[[], Iterable[str]]) -> tuple[str, ...]:
    return (*known, *late())


def _content(
    scene: Scene, level: str, is_sampled: bool
) -> tuple[list[Layer], Callable[[Image], Array], tuple[str, ...], Callable[[], Iterable[str]]]:
    """Return the layers, the reader of line headers, notes, and a reader of costly notes."""
    if level == "1.0":
        layer, notes, late_notes = signal.layer(scene, is_sampled)
        return [layer], partial(signal.line_table, scene), notes, late_notes
    calibration = calibration_of(scene, level)
    notes = (*calibration.notes, *map(sentence, calibration.cautions))
    if level == "2.1":
        notes += ("Level 2.1 is orthorectified by JAXA already, so dem does not apply.",)
    if level == "1.1":
        return slc.layers(scene, calibration), slc.line_table, notes, tuple
    return detected.layers(scene, calibration), detected.line_table, notes, tuple


def _attachments(scene: Scene) -> dict[str, Callable[[], bytes]]:
    found: dict[str, Callable[[], bytes]] = {
        f"facility_{number}": partial(_bytes, scene.leader.file, frame.offset, frame.length)
        for number, frame in enumerate(scene.leader.facility, start=1)
    }
    with suppress(DamagedProductError):  # `metadata` warns of it.
        if scene.trailer and (stated := read_trailer(scene.trailer)).image_records == 1:
            size = stated.image_record_length or 0
            found["trailer_image"] = partial(_bytes, scene.trailer, len(stated.raw), size)
    return found


def _bytes(file: File, offset: int, size: int) -> bytes:
    limits.HEADER_BYTES.check(size, f"{file.path}, at byte {offset:,}")
    if len(data := file.read(offset, max(size, 0))) != size:
        raise file.damaged(f"the file is cut short: expected {size:,} bytes at byte {offset:,}")
    return data


def _level(scene: Scene) -> str:
    """Tell the level by the sample format, whatever else is stated."""
    stated = scene.images[0].descriptor
    code = stated.sample_format_code or ""
    if code.startswith("CI") or stated.samples_per_pixel == stated.bytes_per_pixel == 2:
        return "1.0"
    if code == "C*8" or stated.bytes_per_pixel == 8:
        return "1.1"
    if code not in ("", "IU2") and stated.bytes_per_pixel != 2:
        raise scene.images[0].file.damaged(
            f"expected the sample format IU2, C*8, CI*1 or CI*2 in bytes 429-432, found {code!r}"
        )
    # ALOS-2's levels 2.1 and 3.1 are laid out as 1.5 is.
    named = re.search(r"[23]\.1", f"{scene.data_set.level} {scene.id}")
    return named[0] if named else "1.5"


def _times(scene: Scene) -> tuple[datetime | None, datetime | None]:
    """Find the start and end in the summary, else the lines. A geocoded image has one time."""
    start, end = (
        parse_time(scene.summary.get(f"Img_Scene{moment}DateTime")) for moment in ("Start", "End")
    )
    if start and end:
        return start, end
    image, centre = scene.images[0], scene.centre_time
    first, lines = line_time(image.first_line), image.lines
    if first is None or image.first_line is None or not image.first_line["millisecond_of_day"]:
        return centre, centre
    last = None
    if lines.present == lines.count:
        last = line_time(lines.headers(line_headers.COMMON, [lines.count - 1])[0])
    last = last or (centre + (centre - first) if centre else first)
    return min(first, last), max(first, last)


def _tags(scene: Scene) -> dict[str, str]:
    stated = scene.data_set
    named = parse_id(scene.id)
    heading = (stated.line_time_direction or "")[:1] or named.heading or ""
    wavelength, clock = stated.wavelength or 0, stated.clock_angle
    tags = {
        "PRODUCER": "ESA" if scene.is_from_esa else "JAXA",
        "MODE": named.mode,
        "POLARISATIONS": ",".join(dict.fromkeys(image.polarisation for image in scene.images)),
        "ORBIT": stated.orbit,
        "ORBIT_DIRECTION": {"A": "ascending", "D": "descending"}.get(heading),
        "LOOK_SIDE": {"R": "right", "L": "left"}.get(
            "LR"[clock > 0] if clock else named.side or ""
        ),
        "FREQUENCY_GHZ": round(SPEED_OF_LIGHT / wavelength / 1e9, 4) if wavelength > 0 else None,
        "OFF_NADIR_ANGLE": stated.off_nadir_angle,
        "INCIDENCE_ANGLE": stated.incidence_angle,
    }
    return {key: str(value) for key, value in tags.items() if value}


def _metadata(scene: Scene) -> dict[str, Any]:
    try:
        trailer = read_trailer(scene.trailer).as_dict() if scene.trailer else None
    except DamagedProductError as error:
        warn(ProductWarning(f"{error}; it is left out of the metadata"))
        trailer = None
    return {
        "volume": scene.volume.as_dict() if scene.volume else None,
        "leader": scene.leader.as_dict(),
        "images": {image.name: image.descriptor.as_dict() for image in scene.images},
        "trailer": trailer,
        "summary": dict(scene.summary),
    }
