"""The SKINNY packaging: a text header, bare images and a trailer. Level 2 only."""

from functools import partial
from typing import Any

import numpy as np

from ceosgeo.ceos.lines import Lines
from ceosgeo.drivers.msr import scene as common
from ceosgeo.drivers.msr.delivery import Delivery, label_says_tokyo, read_label
from ceosgeo.drivers.msr.records.skinny import Header, Trailer
from ceosgeo.drivers.msr.scene import BANDS, CutOut, Scene, Stack, Statements, TickText
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.sources import File, seems_to_be
from ceosgeo.sources.sniff import is_page

_HEADER_BYTES = 15_000
_TRAILER_BYTES = 512
#: The usual length of an image's line.
_RECORD_BYTES = 1032
#: By the first letter of the header's ellipsoid.
_IS_TOKYO = {"T": True, "G": False}
#: What follows in the header is blank.
_HEADER_USED = 14_176


def read_scene(delivery: Delivery, file: File) -> Scene:
    """Read the scene whose header is `file`."""
    header = Header(file.read(0, _HEADER_BYTES), file.path)
    if not header.raw.startswith(b"MEDIA"):
        raise file.damaged(f"expected a SKINNY header, but it seems to be {seems_to_be(file)}")
    if len(header.raw) < _HEADER_USED:
        raise file.damaged(
            f"the header is cut short: {len(header.raw):,} of 15,000 bytes are there"
        )
    trailer_file = delivery.file("TRAI")
    # A missing trailer reads as a blank one.
    trailer_bytes = trailer_file.read(0, _TRAILER_BYTES) if trailer_file else b""
    trailer = Trailer(trailer_bytes, file.path)
    stated_trailer = trailer if trailer_file else None
    images = {band: image for band, image in delivery.having("IMGY").items() if band in BANDS}
    if not images:
        raise file.damaged("this MSR scene has no image file (IMGY_01.DAT to IMGY_04.DAT)")
    raw = tuple(_band(image, header, trailer) for image in images.values())
    label = read_label(delivery.file("LABEL"))
    clock = header.centre_time or (header.scene_id or "")[5:]
    return Scene(
        packaging="SKINNY",
        mission=header.mission,
        level="2",
        centre_time=common.parse_time(header.observation_date, clock),
        path=header.path,
        orbit=header.orbit,
        orbit_direction=header.orbit_direction,
        stacks={"counts": Stack(tuple(images), raw[0].shape, RawPixels(raw))},
        statements=_statements(header, trailer, label),
        read_metadata=partial(_metadata, header, stated_trailer, label),
        faults=common.missing_bands(images, header.bands_present),
    )


def _band(file: File, header: Header, trailer: Trailer) -> RawBand:
    """Lay out an image file. A cut-out's size is in the trailer, a whole scene's in the header."""
    lines = trailer.lines or header.require(Header.lines)
    width = trailer.pixels or header.pixels or common.MAP_WIDTH
    stated_length = header.record_length or _RECORD_BYTES
    # A cut-out's header may still state the whole scene's record length.
    lengths = (stated_length, _RECORD_BYTES, 2 * width)
    length = next((length for length in lengths if length * lines == file.size), stated_length)
    if lines < 1 or not 0 < 2 * width <= length or file.size >= (lines + 1) * length:
        raise file.damaged(
            f"it has {file.size:,} bytes, but the header is for {lines:,} lines of {length:,} "
            f"with {width:,} pixels in each"
        )
    if is_page(file):
        raise file.damaged(f"expected a SKINNY image, but it seems to be {seems_to_be(file)}")
    return RawBand(Lines(file, 0, length, lines), prefix=0, dtype=np.dtype(">u2"), width=width)


def _statements(header: Header, trailer: Trailer, label: dict[str, str]) -> Statements:
    marks = [TickText("upper", tick.pixel, tick.text) for tick in header.upper_ticks]
    marks += [TickText("left", tick.line, tick.text) for tick in header.left_ticks]
    marks += [TickText("right", tick.line, tick.text) for tick in header.right_ticks]
    marks += [TickText("lower", tick.pixel, tick.text) for tick in header.lower_ticks]
    ellipsoid_letter = (header.ellipsoid or "")[:1]
    return Statements(
        projection=common.projection_named(header.projection, label.get("Map Projection")),
        is_tokyo=_IS_TOKYO.get(ellipsoid_letter, label_says_tokyo(label)),
        corners=tuple(common.place(corner.longitude, corner.latitude) for corner in header.corners),
        centre=common.place(header.centre_longitude, header.centre_latitude),
        centre_line=header.centre_line,
        centre_pixel=header.centre_pixel,
        ticks=common.parse_ticks(marks),
        cut_out=_cut_out(trailer),
    )


def _cut_out(trailer: Trailer) -> CutOut | None:
    """Read which part of the whole scene this is. None if the trailer does not say."""
    numbers = (trailer.first_line, trailer.line_step, trailer.first_pixel, trailer.pixel_step)
    if not any(numbers):
        return None
    return CutOut._make(max(number or 1, 1) for number in numbers)


def _metadata(header: Header, trailer: Trailer | None, label: dict[str, str]) -> dict[str, Any]:
    fields = header.as_dict()
    for side in common.SIDES:
        # Most of a side's slots are blank.
        fields[f"{side}_ticks"] = [tick for tick in fields[f"{side}_ticks"] if tick["text"]]
    trailer_fields = trailer.as_dict() if trailer else None
    return {"label": label, "header": fields, "trailer": trailer_fields}
