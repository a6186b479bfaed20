"""The CEOS packagings: BSQ, with files for each band, and BIL."""

from collections.abc import Iterator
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
from ceosgeo.drivers.msr.scene import BANDS, Ancillary, Scene, Stack, Statements
from ceosgeo.errors import DamagedProductError
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.sources import File
from ceosgeo.util.arrays import Array

_RAW_RECORD = 540
_IMAGE_RECORD = 0o355
_TICK_SIDES = np.repeat(common.SIDES, [5, 15, 15, 5]).tolist()
#: No scan is taken this long before or after its scene's centre.
_LONGEST_HALF_SCENE = timedelta(minutes=30)


@dataclass(frozen=True)
class _Band:
    number: int
    descriptor: ImageDescriptor
    #: Every record of its file; the band has each `step`th, from `first`.
    records: Lines
    first: int
    step: int

    @property
    def is_mapped(self) -> bool:
        return self.records.length != _RAW_RECORD

    def raw(self) -> RawBand:
        lines = self.records
        width = (
            self.descriptor.pixels or common.MAP_WIDTH if self.is_mapped else BANDS[self.number][1]
        )
        if width < 1 or PREFIX + 2 * width + SUFFIX > lines.length:
            raise lines.file.damaged(
                f"{width:,} pixels do not fit a line of {lines.length:,} bytes"
            )
        layout = {"first_record": self.first, "record_step": self.step}
        return RawBand(lines, PREFIX, np.dtype(">u2"), width, (), void_rows=self.unsynced, **layout)

    @cached_property
    def unsynced(self) -> tuple[int, ...]:
        """The rows that lost frame sync. Level 2 does not use the flag."""
        if self.is_mapped:
            return ()
        flags = self.records.headers(line_fields(self.records.length))["sync_lost"]
        return tuple(np.flatnonzero(flags[self.first :: self.step] == 1).tolist())

    def table(self) -> Array:
        return self.records.table(line_fields(self.records.length))[self.first :: self.step]


def read_scene(delivery: Delivery) -> Scene:
    leaders = {band: read_leader(file) for band, file in delivery.having("LEAD").items()}
    bands = sorted(
        (band for named, file in delivery.having("IMGY").items() for band in _bands(file, named)),
        key=lambda band: band.number,
    )
    if not (leaders and bands):
        lost = (
            "image file (IMGY_nn.DAT)" if leaders else "leader (LEAD_nn.DAT) or header (HEAD.DAT)"
        )
        raise DamagedProductError(f"{delivery.path} is part of an MSR scene, but it has no {lost}")
    # A BIL leader has the figures of band 4, so that band speaks for BSQ too.
    leader = leaders[max(leaders)]
    header = leader.header
    is_mapped = bands[0].is_mapped
    clock = header.map_scene_id[5:] if header.map_scene_id else (header.raw_centre_time or "")[8:]
    centre_time = common.parse_time(header.observation_date, clock) or common.parse_time(
        header.observation_date or (header.raw_centre_time or "")[:8], header.observation_time
    )
    _check(bands, leaders, centre_time)
    groups = (
        {"counts": (1, 2, 3, 4)} if is_mapped else {"counts_10ms": (1, 3), "counts_47ms": (2, 4)}
    )
    chosen = {
        name: [band for band in bands if band.number in numbers] for name, numbers in groups.items()
    }
    label = read_label(delivery.file("LABEL"))
    return Scene(
        packaging="CEOS BIL" if bands[0].step > 1 else "CEOS BSQ",
        mission=header.mission,
        level="2" if is_mapped else "0" if "0" in (header.level, str(header.level_code)) else "1",
        centre_time=centre_time,
        scan_times=(header.first_scan_time, header.last_scan_time),
        path=header.path,
        orbit=header.orbit,
        orbit_direction=header.orbit_direction,
        stacks={name: _stack(group) for name, group in chosen.items() if group},
        statements=_statements(leader, leaders, label_says_tokyo(label)),
        read_metadata=partial(_metadata, delivery, leaders, bands, label),
        tables={BANDS[band.number][0]: band.table for band in bands},
        faults=common.missing_bands(
            (band.number for band in bands),
            "".join(band_leader.header.bands_present or "" for band_leader in leaders.values()),
        ),
        notes=tuple(
            f"In band {band.number}, {len(band.unsynced):,} of the lines lost frame sync, "
            "and are nodata."
            for band in bands
            if band.unsynced
        ),
    )


def _bands(file: File, named: int) -> Iterator[_Band]:
    frame = descriptor_frame(file, "image")
    with file.open() as stream:
        stated = frame.load(ImageDescriptor, file, stream)
    is_bil = stated.interleaving == "BIL" or (stated.bands or 1) > 1
    step = (stated.bands or len(BANDS)) if is_bil else 1
    count = (stated.lines or 0) * step or stated.require(ImageDescriptor.records)
    length = stated.record_length or frame.length
    if not 0 < step <= min(count, len(BANDS)) or length != frame.length or length < _RAW_RECORD:
        raise file.damaged(
            f"its descriptor, of {frame.length:,} bytes, states {count:,} records of {length:,} "
            f"for {step} bands"
        )
    records = Lines(file, frame.length, length, count, (_IMAGE_RECORD,))
    numbers = records.headers(LINE_PREFIX, range(min(step, records.present)))["band"].tolist()
    if len(set(numbers) & set(BANDS)) < step:
        numbers = list(BANDS)[:step] if is_bil else [named]
    if numbers[0] not in BANDS or (named and not is_bil and numbers != [named]):
        raise file.damaged(f"expected the lines of band {named or '1 to 4'}, found {numbers[0]}")
    return (_Band(number, stated, records, first, step) for first, number in enumerate(numbers))


def _check(bands: list[_Band], leaders: dict[int, Leader], centre: datetime | None) -> None:
    """Raise if an image or a leader is of another scene, which would misplace the raster."""
    leader = leaders[max(leaders)]
    header = leader.header
    for other in leaders.values():
        ids = [
            (compared.observation_date, compared.map_scene_id)
            for compared in (header, other.header)
        ]
        if all(a and b for a, b in zip(*ids, strict=True)) and ids[0] != ids[1]:
            raise other.file.damaged(f"it is of another scene than {leader.file.name}")
    first = bands[0].raw().shape
    for index, band in enumerate(bands):
        file, shape = band.records.file, band.raw().shape
        if index and band.number == bands[index - 1].number:
            raise file.damaged(f"it is a second image of band {band.number}")
        stated = (header.map_lines or first[0], header.map_pixels or first[1])
        expected = stated if bands[0].is_mapped else (first[0], BANDS[band.number][1])
        if shape != expected or (header.level and band.is_mapped != (header.level == "2")):
            raise file.damaged(
                f"it has {shape[0]:,} lines of {shape[1]:,} pixels, but the leader "
                f"{leader.file.name} is for {expected[0]:,} of {expected[1]:,} "
                f"at level {header.level}"
            )
        if centre and band.records.present and not band.is_mapped:
            taken = int(band.records.headers(LINE_PREFIX, [0])["millisecond_of_day"][0])
            apart = abs(common.from_centre(centre, timedelta(milliseconds=taken)))
            if taken and apart > _LONGEST_HALF_SCENE:
                raise file.damaged(f"by its times, it is of another scene than {leader.file.name}")


def _stack(bands: list[_Band]) -> Stack:
    raw = tuple(band.raw() for band in bands)
    return Stack(tuple(band.number for band in bands), raw[0].shape, RawPixels(raw))


def _statements(leader: Leader, leaders: dict[int, Leader], is_tokyo: bool | None) -> Statements:
    header, record = leader.header, leader.projection
    name = common.projection_named(header.projection_code, record.conic_flag, record.mercator_flag)
    block = "mercator" if name == "MER" else "conic"
    figures = record.as_dict()
    corners = {
        band: tuple(map(common.parse_place, band_leader.header.corners))
        for band, band_leader in leaders.items()
    }
    own = corners[max(leaders)]
    marks = zip(_TICK_SIDES, header.tick_marks, strict=False)
    return Statements(
        projection=name,
        is_tokyo=is_tokyo,
        corners=own,
        other_corners={band: places for band, places in corners.items() if places != own},
        centre=common.place(header.map_centre_longitude, header.map_centre_latitude),
        centre_line=header.map_centre_line,
        centre_pixel=header.map_centre_pixel,
        ticks=common.parse_ticks((side, mark.position, mark.text) for side, mark in marks),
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
