"""The structure of a tiled TIFF."""

import struct
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ceosgeo.util.arrays import Array

#: Values by tag number.
Fields = dict[int, Array]

SUBFILE_TYPE, TILE_OFFSETS, TILE_BYTE_COUNTS = 254, 324, 325
#: The photometric interpretation, and the colour map.
PALETTE = (262, 320)
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3, "c": 6}
_FIELD_TYPES = {"S1": 2, "u2": 3, "u4": 4, "f8": 12, "u8": 16}


def image_fields(
    shape: tuple[int, int, int], dtype: np.dtype[Any], nodata: float | None, tile: tuple[int, int]
) -> Fields:
    """Describe an uncompressed image whose bands are stored apart, but for its tiles' places."""
    bands, rows, cols = shape
    return {
        256: np.array([cols], "<u4"),
        257: np.array([rows], "<u4"),
        258: np.full(bands, 8 * dtype.itemsize, "<u2"),
        259: np.array([1], "<u2"),  # Not compressed.
        262: np.array([1], "<u2"),  # Grey.
        277: np.array([bands], "<u2"),
        284: np.array([2 if bands > 1 else 1], "<u2"),  # Band after band.
        322: np.array([tile[1]], "<u4"),
        323: np.array([tile[0]], "<u4"),
        338: np.zeros(bands - 1, "<u2"),  # The further bands have no colour.
        339: np.full(bands, _SAMPLE_FORMATS[dtype.kind], "<u2"),
        42113: np.frombuffer(b"" if nodata is None else b"%.17g\0" % nodata, "S1"),
    }


def head(images: Sequence[Fields], is_big: bool, ghost: bytes = b"") -> bytes:
    """Encode a file's header and directories, then the values that are too long for those."""
    number, room = ("Q", 8) if is_big else ("I", 4)
    count_form, entry_form = "<Q" if is_big else "<H", f"<HH{number}{room}s"
    start = struct.pack("<2sHHH", b"II", 43, 8, 0) if is_big else struct.pack("<2sH", b"II", 42)
    ghost += bytes(len(ghost) % 2)
    kept = [{tag: each[tag] for tag in sorted(each) if each[tag].size} for each in images]
    sizes = [
        struct.calcsize(count_form) + len(e) * struct.calcsize(entry_form) + room for e in kept
    ]
    *offsets, end = accumulate(sizes, initial=len(start) + room + len(ghost))
    parts, values = [start, struct.pack(f"<{number}", offsets[0]), ghost], []
    for fields, following in zip(kept, [*offsets[1:], 0], strict=True):
        parts.append(struct.pack(count_form, len(fields)))
        for tag, each in fields.items():
            if len(data := each.tobytes()) > room:
                values.append(data + bytes(len(data) % 2))
                data, end = struct.pack(f"<{number}", end), end + len(values[-1])
            parts.append(
                struct.pack(entry_form, tag, _FIELD_TYPES[each.dtype.str[1:]], each.size, data)
            )
        parts.append(struct.pack(f"<{number}", following))
    return b"".join([*parts, *values])


def read_fields(content: bytes, tags: Sequence[int]) -> Fields:
    """Read some fields from the first directory of a little-endian classic TIFF."""
    (start,), dtypes = struct.unpack_from("<I", content, 4), {v: k for k, v in _FIELD_TYPES.items()}
    found = {}
    for at in range(start + 2, start + 2 + 12 * struct.unpack_from("<H", content, start)[0], 12):
        tag, kind, count, offset = struct.unpack_from("<HHII", content, at)
        if tag in tags:
            dtype = np.dtype(f"<{dtypes[kind]}")
            found[tag] = np.frombuffer(
                content, dtype, count, offset if count * dtype.itemsize > 4 else at + 8
            )
    return found
