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
from ceosgeo.drivers.msr.packagings.hdf4 import plain, read_all
from ceosgeo.drivers.msr.scene import BANDS, Ancillary, Scene, Side, Stack, Statements
from ceosgeo.model.pixels import ArrayPixels, Pixels
from ceosgeo.sources import File, seems_to_be
from ceosgeo.sources.sniff import HDF4_MAGIC
from ceosgeo.util.arrays import Array

_NAME = re.compile(r"MSR2\.?(;\d+)?", re.IGNORECASE)
_CORNERS = ("Top Left", "Top Right", "Bottom Left", "Bottom Right")
_TICK_TEXT = re.compile(r"(?:[NSEW][ \d]{3}-[\d ]+(?:\.\d*)?\s*){2}")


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
    file: File
    names: tuple[str, ...]

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        return self._loaded().read(bands, rows, cols)

    def held_open(self, *, revisited: bool = False) -> AbstractContextManager[Pixels]:
        return nullcontext(self._loaded())

    def _loaded(self) -> Pixels:
        found = read_all(self.file, self.names.__contains__)["datasets"]
        return ArrayPixels(np.stack([found[name] for name in self.names]).astype(np.uint16))


def read_scene(file: File, label: dict[str, str]) -> Scene:
    limits.HEADER_BYTES.check(file.size, file.path)
    if not file.head.startswith(HDF4_MAGIC):
        raise file.damaged(f"expected an HDF4 file, but it seems to be {seems_to_be(file)}")
    content = read_all(file, lambda name: name.startswith("lead02") or name.endswith("Tick_Mark"))
    stated, shapes = content["attributes"], content["shapes"]
    names = {band: name for band in BANDS if (name := f"band{band}_data") in shapes}
    sizes = {shapes[name] for name in names.values()}
    if len(sizes) != 1 or len(size := sizes.pop()) != 2 or not all(size):
        raise file.damaged("expected data sets band1_data to band4_data, all of one size")

    def text(*keys: str) -> str | None:
        return next((str(stated[key]) for key in keys if key in stated), None)

    def whole(key: str) -> int | None:
        return value if isinstance(value := stated.get(key), int) and value > 0 else None

    shape = size[0], min(size[1], whole("Pixels per Line") or common.MAP_WIDTH)
    date = text("Observation Date")
    return Scene(
        packaging="HDF",
        mission=text("Misson ID", "Mission ID", "Title"),
        level="2",
        centre_time=common.parse_time(date, (text("Scene ID") or "")[5:])
        or common.parse_time(date, text("Observation Time")),
        scan_times=(
            text("Scan Start Time of MSR Processing"),
            text("Scan End Time of MSR Processing"),
        ),
        path=whole("Path Number"),
        orbit=whole("Orbit Number"),
        orbit_direction=text("Orbital Direction (1)"),
        stacks={"counts": Stack(tuple(names), shape, _Bands(file, tuple(names.values())))},
        statements=_statements(content, label),
        read_metadata=partial(_metadata, file, label),
        faults=common.missing_bands(names, text("Effective Band")),
    )


def _statements(content: dict[str, dict[str, Any]], label: dict[str, str]) -> Statements:
    stated = content["attributes"]
    record = {
        name[7:].replace("ce12", "cel2"): plain(values)
        for name, values in content["datasets"].items()
    }
    # The document prints 3 decimals, which a float32 holds only nearly.
    for key in ("lin2", "lin3", "lat1", "lon1", "lat2", "lon2"):
        record[key] = None if (value := _number(record.get(key))) is None else round(value, 3)

    def figures(*keys: str) -> tuple[float | None, ...]:
        return tuple(_number(record.get(key)) for key in keys)

    name = common.projection_named(
        stated.get("Map Projection (2)"),
        record.get("flg2"),
        record.get("flg1"),
        label.get("Map Projection"),
    )
    keys = "xco2 yco2 ang1 lat1 lon1" if name == "MER" else "xco4 yco4 ang2 lat2 lon2"
    x, y, angle, lat, lon = figures(*keys.split())
    spacings = figures("pix4", "cel2", "cel3")
    angle = angle or _number(record.get("ang3"))
    return Statements(
        projection=name,
        is_tokyo=label_says_tokyo(label),
        corners=tuple(
            common.parse_place(str(stated.get(f"Lat/Lon at {corner} Corners")))
            for corner in _CORNERS
        ),
        centre=common.place(
            stated.get("Scene Center Longitude"), stated.get("Scene Center Latitude")
        ),
        centre_line=_number(stated.get("Scene Center Line")),
        centre_pixel=_number(stated.get("Scene Center Pixel")),
        ticks=common.parse_ticks(_marks(content["vdata"])),
        ancillary=Ancillary((x, y), angle, figures("lin2", "lin3"), lat, lon, spacings),
    )


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _marks(vdata: dict[str, Any]) -> Iterator[tuple[Side, int | None, str | None]]:
    for side in common.SIDES:
        table = vdata.get(f"{side.capitalize()}_Tick_Mark", {})
        positions, texts = (
            table.get("locate", []),
            [str(text) for text in table.get("char_info", [])],
        )
        if len(texts) != len(positions):
            # One text holds all the marks, and pyhdf drops the NULs that would keep them apart.
            positions, texts = (
                [position for position in positions if position],
                _TICK_TEXT.findall("".join(texts)),
            )
        if len(texts) == len(positions):
            yield from ((side, int(at), text) for at, text in zip(positions, texts, strict=True))


def _metadata(file: File, label: dict[str, str]) -> dict[str, Any]:
    content = read_all(file, lambda name: not re.fullmatch(r"band\d_data", name))
    datasets = {name: plain(values) for name, values in content["datasets"].items()}
    return {
        "label": label,
        "attributes": content["attributes"],
        "datasets": datasets,
        "vdata": content["vdata"],
    }
