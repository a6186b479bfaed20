"""From a delivery's files to a Product."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.palsar.acquisition import acquisition_of
from ceosgeo.drivers.palsar.files.delivery import Delivery, Member
from ceosgeo.drivers.palsar.files.headers import is_read_by_ranges, read_trailer
from ceosgeo.drivers.palsar.files.image import Image, line_time
from ceosgeo.drivers.palsar.files.names import INSTRUMENTS, parse_id
from ceosgeo.drivers.palsar.files.scene import Scene, read_scene
from ceosgeo.drivers.palsar.files.state_vectors import line_times
from ceosgeo.drivers.palsar.files.summary import parse_time
from ceosgeo.drivers.palsar.layers import detected, signal, slc
from ceosgeo.drivers.palsar.layers.browse import browse_layers
from ceosgeo.drivers.palsar.layers.calibration import calibration_of
from ceosgeo.drivers.palsar.layers.terrain import imaging_of, is_stored_image, terrain_layers
from ceosgeo.drivers.palsar.records import line_headers
from ceosgeo.errors import DamagedProductError, ProductWarning, warn
from ceosgeo.geo.radar.orbit import SPEED_OF_LIGHT
from ceosgeo.model.acquisition import Acquisition
from ceosgeo.model.deferred import later
from ceosgeo.model.layer import NEEDS_DEM, Layer
from ceosgeo.model.mappings import Layers, OnDemand, Tables
from ceosgeo.model.product import Product
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array
from ceosgeo.util.text import sentence


class _Content(NamedTuple):
    """The parts of a product that depend on its processing level."""

    layers: list[Layer]
    read_line_table: Callable[[Image], Array]
    notes: tuple[str, ...]
    #: Gives the notes that cost a pass through the line headers.
    read_costly_notes: Callable[[], Iterable[str]] | None = None


def describe(delivery: Delivery, image: Member | None = None, is_sampled: bool = False) -> Product:
    """Read a product's headers.

    Given a beam's `image`, that beam is what a layer's name means. With `is_sampled`, level 1.0 is
    described from a few of its line headers, and the product's faults are not warned of again.
    """
    scene = read_scene(delivery)
    if not is_sampled:
        for fault in scene.faults:
            warn(ProductWarning(f"{scene.id}: {fault}"))
    level = _level(scene)
    content = _content(scene, level, is_sampled)
    browse, browse_notes = _browse(delivery, content.layers)
    layers = content.layers + browse

    path = delivery.path
    beams = _beams_to_choose_from(scene)
    if image:
        # The first layer is the default, so this beam's go first.
        layers.sort(key=lambda layer: not layer.name.startswith(f"{image.beam}/"))
        path = image.file.path
        beams = ()

    start, end = _start_and_end(scene)
    notes = [*map(sentence, scene.faults), *content.notes, *browse_notes]
    if delivery.summary and not parse_time(scene.summary.get("Img_SceneStartDateTime")):
        notes.append(
            f"{delivery.summary.name} is empty or gives no times, "
            "so the start and end are the image's, or the scene's centre."
        )

    imaging_or_reason = imaging_of(scene, level)
    if isinstance(imaging_or_reason, str):
        imaging = None
        why_no_terrain = imaging_or_reason
        dem_layers = []
    else:
        imaging = imaging_or_reason
        why_no_terrain = ""
        dem_layers = terrain_layers(layers)

    # To read every line header of level 1.0 from a server is to download the image.
    describe_from_few_lines = None
    if level == "1.0" and not is_sampled and is_read_by_ranges(scene.images[0].file):
        describe_from_few_lines = partial(describe, delivery, image, is_sampled=True)

    acquisition = acquisition_of(scene)
    return Product(
        id=scene.id,
        platform=scene.satellite,
        instrument=INSTRUMENTS[scene.satellite],
        level=level,
        start=start,
        end=end,
        path=path,
        layers=Layers(
            layers,
            scene.id,
            absent={layer.name: f"it {NEEDS_DEM}" for layer in dem_layers},
            with_dem=[layer.name for layer in dem_layers],
        ),
        terrain_layers=Layers(dem_layers, scene.id),
        imaging=imaging,
        why_no_terrain=why_no_terrain,
        beams=beams,
        tables=Tables(
            {image.name: partial(content.read_line_table, image) for image in scene.images}
        ),
        attachments=OnDemand(_attachments(scene)),
        orbit=scene.orbit,
        acquisition=acquisition,
        tags=_tags(scene, acquisition),
        notes=later(partial(_all_notes, tuple(notes), content.read_costly_notes)),
        row_times=partial(_row_times, scene, level),
        in_outline=describe_from_few_lines,
        files=delivery.files,
        read_metadata=partial(_metadata, scene),
    )


def _level(scene: Scene) -> str:
    """Tell the level by the sample format, whatever else is stated."""
    descriptor = scene.images[0].descriptor
    code = descriptor.sample_format_code or ""
    if code.startswith("CI") or descriptor.samples_per_pixel == descriptor.bytes_per_pixel == 2:
        return "1.0"
    if code == "C*8" or descriptor.bytes_per_pixel == 8:
        return "1.1"
    if code not in ("", "IU2") and descriptor.bytes_per_pixel != 2:
        raise scene.images[0].file.damaged(
            f"expected the sample format IU2, C*8, CI*1 or CI*2 in bytes 429-432, found {code!r}"
        )
    # ALOS-2's levels 2.1 and 3.1 are laid out as 1.5 is.
    higher_level = re.search(r"[23]\.1", f"{scene.data_set.level} {scene.id}")
    return higher_level[0] if higher_level else "1.5"


def _content(scene: Scene, level: str, is_sampled: bool) -> _Content:
    if level == "1.0":
        layer, notes, read_costly_notes = signal.layer(scene, is_sampled)
        return _Content([layer], partial(signal.line_table, scene), notes, read_costly_notes)
    calibration = calibration_of(scene, level)
    notes = (*calibration.notes, *map(sentence, calibration.cautions))
    if level == "1.1":
        return _Content(slc.layers(scene, calibration), slc.line_table, notes)
    if level == "2.1":
        notes += ("Level 2.1 is orthorectified by JAXA already, so dem does not apply.",)
    return _Content(detected.layers(scene, calibration, level), detected.line_table, notes)


def _browse(delivery: Delivery, layers: list[Layer]) -> tuple[list[Layer], list[str]]:
    """Make the browse layer of each beam that has pictures, and notes on those that fail."""
    browse: list[Layer] = []
    notes: list[str] = []
    for stored in filter(is_stored_image, layers):
        beam = stored.name.rpartition("/")[0] or None
        pictures = [member for member in delivery.having("BRS") if member.beam == beam]
        beam_layers, beam_notes = browse_layers(stored, pictures)
        browse += beam_layers
        notes += beam_notes
    return browse, notes


def _beams_to_choose_from(scene: Scene) -> tuple[str, ...]:
    """List the ScanSAR beams, if there are several."""
    beams = tuple(dict.fromkeys(image.beam for image in scene.images if image.beam))
    return beams if len(beams) > 1 else ()


def _all_notes(
    notes: tuple[str, ...], read_costly_notes: Callable[[], Iterable[str]] | None
) -> tuple[str, ...]:
    if read_costly_notes is None:
        return notes
    return (*notes, *read_costly_notes())


def _start_and_end(scene: Scene) -> tuple[datetime | None, datetime | None]:
    """Find the start and end in the summary, else the lines. A geocoded image has one time."""
    start = parse_time(scene.summary.get("Img_SceneStartDateTime"))
    end = parse_time(scene.summary.get("Img_SceneEndDateTime"))
    if start and end:
        return start, end

    image = scene.images[0]
    centre = scene.centre_time
    first = line_time(image.first_line)
    if first is None or image.first_line is None or not image.first_line["millisecond_of_day"]:
        return centre, centre
    lines = image.lines
    last = None
    if lines.present == lines.count:
        last = line_time(lines.headers(line_headers.COMMON, [lines.count - 1])[0])
    if last is None:
        # The last line is as far after the centre as the first is before it.
        last = centre + (centre - first) if centre else first
    return min(first, last), max(first, last)


def _row_times(scene: Scene, level: str, layer_name: str, rows: Array) -> Array:
    """Read the times of lines. Those of a map, or of joined beams, were not taken at one time."""
    times = np.full(len(rows), np.datetime64("NaT", "ms"))
    beam, _, name = layer_name.rpartition("/")
    images = [image for image in scene.images if image.beam == (beam or None)]
    is_map = level not in ("1.0", "1.1") and detected.is_on_a_map(scene)
    if not images or name == "browse" or is_map:
        return times
    lines = images[0].lines
    is_present = rows < lines.present
    headers = lines.headers(line_headers.COMMON, rows[is_present])
    has_time_of_day = headers["millisecond_of_day"] > 0
    times[is_present] = np.where(has_time_of_day, line_times(headers), times[is_present])
    return times


def _attachments(scene: Scene) -> dict[str, Callable[[], bytes]]:
    """Return a reader for each facility record, and for the trailer's image if it has one."""
    readers: dict[str, Callable[[], bytes]] = {}
    leader = scene.leader
    for number, frame in enumerate(leader.facility, start=1):
        readers[f"facility_{number}"] = partial(_read, leader.file, frame.offset, frame.length)
    if scene.trailer is None:
        return readers
    try:
        descriptor = read_trailer(scene.trailer)
    except DamagedProductError:
        return readers  # `metadata` warns of it.
    if descriptor.image_records == 1:
        size = descriptor.image_record_length or 0
        readers["trailer_image"] = partial(_read, scene.trailer, len(descriptor.raw), size)
    return readers


def _read(file: File, offset: int, size: int) -> bytes:
    limits.HEADER_BYTES.check(size, f"{file.path}, at byte {offset:,}")
    data = file.read(offset, max(size, 0))
    if len(data) != size:
        raise file.damaged(f"the file is cut short: expected {size:,} bytes at byte {offset:,}")
    return data


def _tags(scene: Scene, acquisition: Acquisition) -> dict[str, str]:
    """Collect the product's tags, leaving out those that it does not state."""
    data_set = scene.data_set
    frequency_ghz = None
    if data_set.wavelength and data_set.wavelength > 0:
        frequency_ghz = round(SPEED_OF_LIGHT / data_set.wavelength / 1e9, 4)
    tags = {
        "PRODUCER": "ESA" if scene.is_from_esa else "JAXA",
        "MODE": parse_id(scene.id).mode,
        "POLARISATIONS": ",".join(dict.fromkeys(image.polarisation for image in scene.images)),
        "ORBIT": data_set.orbit,
        "ORBIT_DIRECTION": acquisition.direction,
        "LOOK_SIDE": acquisition.look,
        "FREQUENCY_GHZ": frequency_ghz,
        "OFF_NADIR_ANGLE": data_set.off_nadir_angle,
        "INCIDENCE_ANGLE": data_set.incidence_angle,
    }
    return {key: str(value) for key, value in tags.items() if value}


def _metadata(scene: Scene) -> dict[str, Any]:
    """Decode every record, as plain nested data."""
    trailer = None
    if scene.trailer:
        try:
            trailer = read_trailer(scene.trailer).as_dict()
        except DamagedProductError as error:
            warn(ProductWarning(f"{error}; it is left out of the metadata"))
    return {
        "volume": scene.volume.as_dict() if scene.volume else None,
        "leader": scene.leader.as_dict(),
        "images": {image.name: image.descriptor.as_dict() for image in scene.images},
        "trailer": trailer,
        "summary": dict(scene.summary),
    }
