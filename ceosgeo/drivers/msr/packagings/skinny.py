"""The SKINNY packaging: a text header, bare images and a trailer. Level 2 only."""

from functools import partial
from typing import Any

import numpy as np

from ceosgeo.ceos.lines import Lines
from ceosgeo.drivers.msr import scene as common
from ceosgeo.drivers.msr.delivery import Delivery, label_says_tokyo, read_label
from ceosgeo.drivers.msr.records.skinny import Header, Trailer
from ceosgeo.drivers.msr.scene import BANDS, CutOut, Scene, Side, Stack, Statements
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.sources import File, seems_to_be
from ceosgeo.sources.sniff import is_page

_HEADER_BYTES, _TRAILER_BYTES, _RECORD_BYTES = 15_000, 512, 1032
#: What follows in the header is blank.
_HEADER_USED = 14_176


def read_scene(delivery: Delivery, file: File) -> Scene:
    header = Header(file.read(0, _HEADER_BYTES), file.path)
    if not header.raw.startswith(b"MEDIA"):
        raise file.damaged(f"expected a SKINNY header, but it seems to be {seems_to_be(file)}")
    if len(header.raw) < _HEADER_USED:
        raise file.damaged(
            f"the header is cut short: {len(header.raw):,} of 15,000 bytes are there"
        )
    last = delivery.file("TRAI")
    trailer = Trailer(last.read(0, _TRAILER_BYTES) if last else b"", file.path)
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
        read_metadata=partial(_metadata, header, trailer if last else None, label),
        faults=common.missing_bands(images, header.bands_present),
    )


def _band(file: File, header: Header, trailer: Trailer) -> RawBand:
    lines = trailer.lines or header.require(Header.lines)
    width = trailer.pixels or header.pixels or common.MAP_WIDTH
    lengths = [header.record_length or _RECORD_BYTES, _RECORD_BYTES, 2 * width]
    # A cut-out's header may still state the whole scene's record length.
    length = next(
        (candidate for candidate in lengths if candidate * lines == file.size), lengths[0]
    )
    if lines < 1 or not 0 < 2 * width <= length or file.size >= (lines + 1) * length:
        raise file.damaged(
            f"it has {file.size:,} bytes, but the header is for {lines:,} lines of {length:,} "
            f"with {width:,} pixels in each"
        )
    if is_page(file):
        raise file.damaged(f"expected a SKINNY image, but it seems to be {seems_to_be(file)}")
    return RawBand(Lines(file, 0, length, lines), 0, np.dtype(">u2"), width)


def _statements(header: Header, trailer: Trailer, label: dict[str, str]) -> Statements:
    marks: list[tuple[Side, int | None, str | None]] = []
    marks += [("upper", tick.pixel, tick.text) for tick in header.upper_ticks]
    marks += [("left", tick.line, tick.text) for tick in header.left_ticks]
    marks += [("right", tick.line, tick.text) for tick in header.right_ticks]
    marks += [("lower", tick.pixel, tick.text) for tick in header.lower_ticks]
    cut = (trailer.first_line, trailer.line_step, trailer.first_pixel, trailer.pixel_step)
    return Statements(
        projection=common.projection_named(header.projection, label.get("Map Projection")),
        is_tokyo={"T": True, "G": False}.get((header.ellipsoid or "")[:1], label_says_tokyo(label)),
        corners=tuple(common.place(corner.longitude, corner.latitude) for corner in header.corners),
        centre=common.place(header.centre_longitude, header.centre_latitude),
        centre_line=header.centre_line,
        centre_pixel=header.centre_pixel,
        ticks=common.parse_ticks(marks),
        cut_out=CutOut(*(max(number or 1, 1) for number in cut)) if any(cut) else None,
    )


def _metadata(header: Header, trailer: Trailer | None, label: dict[str, str]) -> dict[str, Any]:
    fields = header.as_dict()
    fields |= {
        k: [tick for tick in v if tick["text"]] for k, v in fields.items() if k.endswith("_ticks")
    }
    return {"label": label, "header": fields, "trailer": trailer and trailer.as_dict()}
