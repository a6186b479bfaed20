"""The HDF packaging: the CEOS records' fields as attributes and data sets. Level 2 only."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ceosgeo import limits
from ceosgeo.drivers.msr import scene as common
from ceosgeo.drivers.msr.delivery import label_says_tokyo
from ceosgeo.drivers.msr.packagings.hdf4 import Content, plain, read_all
from ceosgeo.drivers.msr.scene import BANDS, Ancillary, Scene, Stack, Statements, TickText
from ceosgeo.model.pixels import ArrayPixels, Pixels
from ceosgeo.sources import File, seems_to_be
from ceosgeo.sources.sniff import HDF4_MAGIC
from ceosgeo.util.arrays import Array

_NAME = re.compile(r"MSR2\.?(;\d+)?", re.IGNORECASE)
_CORNERS = ("Top Left", "Top Right", "Bottom Left", "Bottom Right")
_TICK_TEXT = re.compile(r"(?:[NSEW][ \d]{3}-[\d ]+(?:\.\d*)?\s*){2}")
#: Each field of the map projection record is a data set: this, a separator and the field's key.
_PROJECTION_RECORD = "lead02"
#: The keys of the centre's X and Y, the angle, and the origin's latitude and longitude.
_MERCATOR_KEYS = ("xco2", "yco2", "ang1", "lat1", "lon1")
_CONIC_KEYS = ("xco4", "yco4", "ang2", "lat2", "lon2")


def is_msr(file: File) -> bool:
    """Test for an MSR scene by its bytes, so that a search needs no pyhdf."""
    if _NAME.fullmatch(file.name):
        return True
    if not file.head.startswith(HDF4_MAGIC) or file.size > limits.HEADER_BYTES.value:
        return False
    content = file.read(0, file.size)
    return b"MSR" in content and re.search(rb"band[1-4]_data", content) is not None


@dataclass(frozen=True)
class _Bands(Pixels):
    """The bands' data sets, which are small and are read whole."""

    file: File
    names: tuple[str, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        return self._loaded().read(bands, rows, cols)

    def held_open(self, *, revisited: bool = False) -> AbstractContextManager[Pixels]:
        return nullcontext(self._loaded())

    def _loaded(self) -> Pixels:
        datasets = read_all(self.file, lambda name: name in self.names).datasets
        return ArrayPixels(np.stack([datasets[name] for name in self.names]).astype(np.uint16))


def read_scene(file: File, label: dict[str, str]) -> Scene:
    """Read the attributes and the positions, but no pixels."""
    limits.HEADER_BYTES.check(file.size, file.path)
    if not file.head.startswith(HDF4_MAGIC):
        raise file.damaged(f"expected an HDF4 file, but it seems to be {seems_to_be(file)}")
    content = read_all(file, _states_position)
    stated = content.attributes
    names = {band: f"band{band}_data" for band in BANDS if f"band{band}_data" in content.shapes}
    lines, stored_width = _common_shape(file, {content.shapes[name] for name in names.values()})

    def text(*keys: str) -> str | None:
        return next((str(stated[key]) for key in keys if key in stated), None)

    def positive_integer(key: str) -> int | None:
        value = stated.get(key)
        return value if isinstance(value, int) and value > 0 else None

    width = min(stored_width, positive_integer("Pixels per Line") or common.MAP_WIDTH)
    shape = (lines, width)
    date = text("Observation Date")
    centre_time = common.parse_time(date, (text("Scene ID") or "")[5:])
    if centre_time is None:
        centre_time = common.parse_time(date, text("Observation Time"))
    return Scene(
        packaging="HDF",
        mission=text("Misson ID", "Mission ID", "Title"),
        level="2",
        centre_time=centre_time,
        scan_times=(
            text("Scan Start Time of MSR Processing"),
            text("Scan End Time of MSR Processing"),
        ),
        path=positive_integer("Path Number"),
        orbit=positive_integer("Orbit Number"),
        orbit_direction=text("Orbital Direction (1)"),
        stacks={"counts": Stack(tuple(names), shape, _Bands(file, tuple(names.values())))},
        statements=_statements(content, label),
        read_metadata=partial(_metadata, file, label),
        faults=common.missing_bands(names, text("Effective Band")),
    )


def _states_position(name: str) -> bool:
    return name.startswith(_PROJECTION_RECORD) or name.endswith("Tick_Mark")


def _common_shape(file: File, shapes: set[tuple[int, ...]]) -> tuple[int, ...]:
    """Return the bands' one shape. Raises DamagedProductError if they have no such."""
    if len(shapes) == 1:
        (shape,) = shapes
        if len(shape) == 2 and all(shape):
            return shape
    raise file.damaged("expected data sets band1_data to band4_data, all of one size")


def _statements(content: Content, label: dict[str, str]) -> Statements:
    stated = content.attributes
    record = _projection_record(content)
    projection = common.projection_named(
        stated.get("Map Projection (2)"),
        record.get("flg2"),
        record.get("flg1"),
        label.get("Map Projection"),
    )
    corner_texts = [str(stated.get(f"Lat/Lon at {corner} Corners")) for corner in _CORNERS]
    centre = common.place(stated.get("Scene Center Longitude"), stated.get("Scene Center Latitude"))
    return Statements(
        projection=projection,
        is_tokyo=label_says_tokyo(label),
        corners=tuple(common.parse_place(text) for text in corner_texts),
        centre=centre,
        centre_line=_number(stated.get("Scene Center Line")),
        centre_pixel=_number(stated.get("Scene Center Pixel")),
        ticks=common.parse_ticks(_marks(content.vdata)),
        ancillary=_ancillary(record, projection),
    )


def _projection_record(content: Content) -> dict[str, Any]:
    """Gather the map projection record's fields by their keys."""
    record = {}
    for name, values in content.datasets.items():
        key = name[len(_PROJECTION_RECORD) + 1 :]
        # This key is taken with the digit 1 as well as with the letter l.
        record[key.replace("ce12", "cel2")] = plain(values)
    # The document prints 3 decimals, which a float32 holds only nearly.
    for key in ("lin2", "lin3", "lat1", "lon1", "lat2", "lon2"):
        degrees = _number(record.get(key))
        record[key] = None if degrees is None else round(degrees, 3)
    return record


def _ancillary(record: dict[str, Any], projection: str | None) -> Ancillary:
    def figures(keys: Sequence[str]) -> tuple[float | None, ...]:
        return tuple(_number(record.get(key)) for key in keys)

    keys = _MERCATOR_KEYS if projection == "MER" else _CONIC_KEYS
    x, y, angle, origin_latitude, origin_longitude = figures(keys)
    return Ancillary(
        centre=(x, y),
        angle=angle or _number(record.get("ang3")),
        parallels=figures(["lin2", "lin3"]),
        origin_latitude=origin_latitude,
        origin_longitude=origin_longitude,
        spacings=figures(["pix4", "cel2", "cel3"]),
    )


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _marks(vdata: dict[str, Any]) -> Iterator[TickText]:
    """Yield the tick marks of each side whose positions and texts can be paired."""
    for side in common.SIDES:
        table = vdata.get(f"{side.capitalize()}_Tick_Mark", {})
        positions = table.get("locate", [])
        texts = [str(text) for text in table.get("char_info", [])]
        if len(texts) != len(positions):
            # One text holds all the marks, and pyhdf drops the NULs that would keep them apart.
            positions = [position for position in positions if position]
            texts = _TICK_TEXT.findall("".join(texts))
        if len(texts) == len(positions):
            for position, text in zip(positions, texts, strict=True):
                yield TickText(side, int(position), text)


def _metadata(file: File, label: dict[str, str]) -> dict[str, Any]:
    content = read_all(file, lambda name: not re.fullmatch(r"band\d_data", name))
    datasets = {name: plain(values) for name, values in content.datasets.items()}
    return {
        "label": label,
        "attributes": content.attributes,
        "datasets": datasets,
        "vdata": content.vdata,
    }
