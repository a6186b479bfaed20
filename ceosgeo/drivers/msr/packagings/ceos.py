"""The CEOS packagings: BSQ, with files for each band, and BIL."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np

from ceosgeo.ceos.framing import descriptor_frame
from ceosgeo.ceos.lines import Lines
from ceosgeo.drivers.msr import scene as common
from ceosgeo.drivers.msr.delivery import Delivery, label_says_tokyo, read_label
from ceosgeo.drivers.msr.packagings import ceos_records
from ceosgeo.drivers.msr.packagings.ceos_records import Leader, read_leader
from ceosgeo.drivers.msr.records.image import (
    LINE_PREFIX,
    PREFIX,
    SUFFIX,
    ImageDescriptor,
    line_fields,
)
from ceosgeo.drivers.msr.records.leader import SceneHeader
from ceosgeo.drivers.msr.scene import BANDS, Ancillary, Scene, Stack, Statements, TickText
from ceosgeo.errors import DamagedProductError
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

#: In bytes: the length of a line's record at levels 0 and 1.
_RAW_RECORD = 540
#: The first subtype code of a line's record.
_IMAGE_RECORD = 0o355
#: The side of each of the scene header's tick marks.
_TICK_SIDES = np.repeat(common.SIDES, [5, 15, 15, 5]).tolist()
#: The bands of each layer. Before level 2, the two integration times have unlike widths.
_MAPPED_LAYERS = {"counts": (1, 2, 3, 4)}
_RAW_LAYERS = {"counts_10ms": (1, 3), "counts_47ms": (2, 4)}
#: No scan is taken this long before or after its scene's centre.
_LONGEST_HALF_SCENE = timedelta(minutes=30)


@dataclass(frozen=True)
class _Band:
    """One band's lines in an image file."""

    number: int
    descriptor: ImageDescriptor
    #: Every record of its file; the band has each `step`th, from `first`.
    records: Lines
    first: int
    step: int

    @property
    def is_mapped(self) -> bool:
        """Whether it is of level 2."""
        return self.records.length != _RAW_RECORD

    def raw(self) -> RawBand:
        """Lay out its samples. Raises DamagedProductError if they do not fit a line."""
        lines = self.records
        if self.is_mapped:
            width = self.descriptor.pixels or common.MAP_WIDTH
        else:
            width = BANDS[self.number].raw_width
        if width < 1 or PREFIX + 2 * width + SUFFIX > lines.length:
            raise lines.file.damaged(
                f"{width:,} pixels do not fit a line of {lines.length:,} bytes"
            )
        return RawBand(
            lines=lines,
            prefix=PREFIX,
            dtype=np.dtype(">u2"),
            width=width,
            first_record=self.first,
            record_step=self.step,
            void_rows=self.unsynced,
        )

    @cached_property
    def unsynced(self) -> tuple[int, ...]:
        """The rows that lost frame sync. Level 2 does not use the flag."""
        if self.is_mapped:
            return ()
        flags = self.records.headers(line_fields(self.records.length))["sync_lost"]
        return tuple(np.flatnonzero(flags[self.first :: self.step] == 1).tolist())

    def table(self) -> Array:
        """Read the prefix and suffix of each of its lines."""
        return self.records.table(line_fields(self.records.length))[self.first :: self.step]


def read_scene(delivery: Delivery) -> Scene:
    """Read the leaders and the images' descriptors, and check that they are of one scene."""
    leaders = {band: read_leader(file) for band, file in delivery.having("LEAD").items()}
    bands: list[_Band] = []
    for file_band, file in delivery.having("IMGY").items():
        bands += _bands(file, file_band)
    bands.sort(key=lambda band: band.number)
    incomplete = f"{delivery.path} is part of an MSR scene, but it has no"
    if not leaders:
        raise DamagedProductError(f"{incomplete} leader (LEAD_nn.DAT) or header (HEAD.DAT)")
    if not bands:
        raise DamagedProductError(f"{incomplete} image file (IMGY_nn.DAT)")

    # A BIL leader has the figures of band 4, so that band speaks for BSQ too.
    main_leader = leaders[max(leaders)]
    header = main_leader.header
    centre_time = _centre_time(header)
    _check_leaders(leaders, main_leader)
    _check_images(bands, main_leader, centre_time)

    label = read_label(delivery.file("LABEL"))
    packaging = "CEOS BIL" if bands[0].step > 1 else "CEOS BSQ"
    ordered_bands = "".join(leader.header.bands_present or "" for leader in leaders.values())
    return Scene(
        packaging=packaging,
        mission=header.mission,
        level=_level(header, bands[0]),
        centre_time=centre_time,
        scan_times=(header.first_scan_time, header.last_scan_time),
        path=header.path,
        orbit=header.orbit,
        orbit_direction=header.orbit_direction,
        stacks=_stacks(bands),
        statements=_statements(main_leader, leaders, label_says_tokyo(label)),
        read_metadata=partial(_metadata, delivery, leaders, bands, label),
        tables={BANDS[band.number].name: band.table for band in bands},
        faults=common.missing_bands((band.number for band in bands), ordered_bands),
        notes=tuple(
            f"In band {band.number}, {len(band.unsynced):,} of the lines lost frame sync, "
            "and are nodata."
            for band in bands
            if band.unsynced
        ),
    )


def _centre_time(header: SceneHeader) -> datetime | None:
    """Find the time of the scene's centre, or else the coarser time of observation."""
    raw_time = header.raw_centre_time or ""  # Eight digits of date, then the time of day.
    clock = header.map_scene_id[5:] if header.map_scene_id else raw_time[8:]
    centre_time = common.parse_time(header.observation_date, clock)
    if centre_time:
        return centre_time
    return common.parse_time(header.observation_date or raw_time[:8], header.observation_time)


def _level(header: SceneHeader, band: _Band) -> str:
    if band.is_mapped:
        return "2"
    if header.level == "0" or header.level_code == 0:
        return "0"
    return "1"


def _bands(file: File, file_band: int) -> list[_Band]:
    """List an image file's bands. `file_band` is the one it is known to hold, or else 0."""
    frame = descriptor_frame(file, "image")
    with file.open() as stream:
        stated = frame.load(ImageDescriptor, file, stream)
    is_bil = stated.interleaving == "BIL" or (stated.bands or 1) > 1
    step = 1
    if is_bil:
        step = stated.bands or len(BANDS)
    count = (stated.lines or 0) * step or stated.require(ImageDescriptor.records)
    length = stated.record_length or frame.length
    if not 0 < step <= min(count, len(BANDS)) or length != frame.length or length < _RAW_RECORD:
        raise file.damaged(
            f"its descriptor, of {frame.length:,} bytes, states {count:,} records of {length:,} "
            f"for {step} bands"
        )
    records = Lines(file, frame.length, length, count, (_IMAGE_RECORD,))
    # The first lines state their bands. If they do not, the usual order is assumed.
    first_lines = range(min(step, records.present))
    numbers = records.headers(LINE_PREFIX, first_lines)["band"].tolist()
    if len(set(numbers) & set(BANDS)) < step:
        numbers = list(BANDS)[:step] if is_bil else [file_band]
    is_another_band = file_band != 0 and not is_bil and numbers != [file_band]
    if numbers[0] not in BANDS or is_another_band:
        expected = file_band or "1 to 4"
        raise file.damaged(f"expected the lines of band {expected}, found {numbers[0]}")
    return [_Band(number, stated, records, first, step) for first, number in enumerate(numbers)]


def _check_leaders(leaders: dict[int, Leader], main: Leader) -> None:
    """Raise if a leader is of another scene, which would misplace the raster."""
    main_id = (main.header.observation_date, main.header.map_scene_id)
    for leader in leaders.values():
        scene_id = (leader.header.observation_date, leader.header.map_scene_id)
        if all(main_id) and all(scene_id) and scene_id != main_id:
            raise leader.file.damaged(f"it is of another scene than {main.file.name}")


def _check_images(bands: list[_Band], leader: Leader, centre: datetime | None) -> None:
    """Raise if an image is not of the leader's scene, by its size, its level or its time."""
    header = leader.header
    lines, pixels = bands[0].raw().shape
    for index, band in enumerate(bands):
        file = band.records.file
        shape = band.raw().shape
        if index > 0 and band.number == bands[index - 1].number:
            raise file.damaged(f"it is a second image of band {band.number}")
        if bands[0].is_mapped:
            expected = (header.map_lines or lines, header.map_pixels or pixels)
        else:
            expected = (lines, BANDS[band.number].raw_width)
        if shape != expected or (header.level and band.is_mapped != (header.level == "2")):
            raise file.damaged(
                f"it has {shape[0]:,} lines of {shape[1]:,} pixels, but the leader "
                f"{leader.file.name} is for {expected[0]:,} of {expected[1]:,} "
                f"at level {header.level}"
            )
        if centre and _is_of_another_time(band, centre):
            raise file.damaged(f"by its times, it is of another scene than {leader.file.name}")


def _is_of_another_time(band: _Band, centre: datetime) -> bool:
    """Test the time of the first line, which only levels 0 and 1 state."""
    if band.is_mapped or not band.records.present:
        return False
    millisecond = int(band.records.headers(LINE_PREFIX, [0])["millisecond_of_day"][0])
    apart = abs(common.from_centre(centre, timedelta(milliseconds=millisecond)))
    return millisecond != 0 and apart > _LONGEST_HALF_SCENE


def _stacks(bands: list[_Band]) -> dict[str, Stack]:
    """Group the bands by their layer."""
    layers = _MAPPED_LAYERS if bands[0].is_mapped else _RAW_LAYERS
    stacks = {}
    for name, numbers in layers.items():
        raw_bands = {band.number: band.raw() for band in bands if band.number in numbers}
        if raw_bands:
            pixels = RawPixels(tuple(raw_bands.values()))
            stacks[name] = Stack(tuple(raw_bands), pixels.bands[0].shape, pixels)
    return stacks


def _statements(leader: Leader, leaders: dict[int, Leader], is_tokyo: bool | None) -> Statements:
    """Gather the positions that `leader` states, and the other leaders' corners."""
    header = leader.header
    record = leader.projection
    name = common.projection_named(header.projection_code, record.conic_flag, record.mercator_flag)
    block = "mercator" if name == "MER" else "conic"
    figures = record.as_dict()
    corners = {
        band: tuple(map(common.parse_place, band_leader.header.corners))
        for band, band_leader in leaders.items()
    }
    main_corners = corners[max(leaders)]
    marks = zip(_TICK_SIDES, header.tick_marks, strict=False)
    return Statements(
        projection=name,
        is_tokyo=is_tokyo,
        corners=main_corners,
        other_corners={band: places for band, places in corners.items() if places != main_corners},
        centre=common.place(header.map_centre_longitude, header.map_centre_latitude),
        centre_line=header.map_centre_line,
        centre_pixel=header.map_centre_pixel,
        ticks=common.parse_ticks(TickText(side, mark.position, mark.text) for side, mark in marks),
        ancillary=Ancillary(
            centre=tuple(figures[f"{block}_scene_centre"]),
            angle=figures[f"{block}_angle"] or record.framing_angle,
            parallels=record.conic_parallels,
            origin_latitude=figures[f"{block}_origin_latitude"],
            origin_longitude=figures[f"{block}_origin_longitude"],
            spacings=(record.pixel_spacing, record.cell_spacing_23ghz, record.cell_spacing_31ghz),
        ),
    )


def _metadata(
    delivery: Delivery, leaders: dict[int, Leader], bands: list[_Band], label: dict[str, str]
) -> dict[str, Any]:
    def lines(band: _Band) -> dict[str, Any]:
        table = band.table()
        return {name: table[name].tolist() for name in table.dtype.names or ()}

    return {
        "label": label,
        "leaders": {f"{band:02d}": leader.as_dict() for band, leader in leaders.items()},
        "images": {
            f"{band.number:02d}": {"descriptor": band.descriptor.as_dict(), "lines": lines(band)}
            for band in bands
        },
        **ceos_records.other_files(delivery),
    }
