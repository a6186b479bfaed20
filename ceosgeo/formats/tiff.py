"""The structure of a tiled TIFF."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ceosgeo.util.arrays import Array

#: Values by tag number.
Fields = dict[int, Array]

SUBFILE_TYPE = 254
IMAGE_WIDTH = 256
IMAGE_LENGTH = 257
BITS_PER_SAMPLE = 258
COMPRESSION = 259
PHOTOMETRIC = 262
STRIP_OFFSETS = 273
SAMPLES_PER_PIXEL = 277
STRIP_BYTE_COUNTS = 279
PLANAR_CONFIGURATION = 284
PREDICTOR = 317
COLOR_MAP = 320
TILE_WIDTH = 322
TILE_LENGTH = 323
TILE_OFFSETS = 324
TILE_BYTE_COUNTS = 325
EXTRA_SAMPLES = 338
SAMPLE_FORMAT = 339
GDAL_METADATA = 42112
GDAL_NODATA = 42113

#: The fields that make an image one of colours from a table.
PALETTE = (PHOTOMETRIC, COLOR_MAP)

_UNCOMPRESSED = 1
_BLACK_IS_ZERO = 1
_CONTIGUOUS = 1
_BAND_AFTER_BAND = 2
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3, "c": 6}
_FIELD_TYPES = {"S1": 2, "u2": 3, "u4": 4, "f8": 12, "u8": 16}
_FIELD_DTYPES = {code: np.dtype(f"<{name}") for name, code in _FIELD_TYPES.items()}


class _Variant(NamedTuple):
    """How classic TIFF or BigTIFF packs its numbers."""

    signature: bytes
    offset: struct.Struct
    entry_count: struct.Struct
    #: A tag, a type, a count, and the values if they fit in an offset's room, or else their offset.
    entry: struct.Struct

    def directory_size(self, entries: int) -> int:
        return self.entry_count.size + entries * self.entry.size + self.offset.size


_CLASSIC = _Variant(
    signature=struct.pack("<2sH", b"II", 42),
    offset=struct.Struct("<I"),
    entry_count=struct.Struct("<H"),
    entry=struct.Struct("<HHI4s"),
)
_BIG = _Variant(
    signature=struct.pack("<2sHHH", b"II", 43, 8, 0),
    offset=struct.Struct("<Q"),
    entry_count=struct.Struct("<Q"),
    entry=struct.Struct("<HHQ8s"),
)


def image_fields(
    shape: tuple[int, int, int], dtype: np.dtype[Any], nodata: float | None, tile: tuple[int, int]
) -> Fields:
    """Describe an uncompressed image whose bands are stored apart, but for its tiles' places."""
    bands, rows, cols = shape
    planar_configuration = _BAND_AFTER_BAND if bands > 1 else _CONTIGUOUS
    nodata_text = b"" if nodata is None else b"%.17g\0" % nodata
    return {
        IMAGE_WIDTH: np.array([cols], "<u4"),
        IMAGE_LENGTH: np.array([rows], "<u4"),
        BITS_PER_SAMPLE: np.full(bands, 8 * dtype.itemsize, "<u2"),
        COMPRESSION: np.array([_UNCOMPRESSED], "<u2"),
        PHOTOMETRIC: np.array([_BLACK_IS_ZERO], "<u2"),
        SAMPLES_PER_PIXEL: np.array([bands], "<u2"),
        PLANAR_CONFIGURATION: np.array([planar_configuration], "<u2"),
        TILE_WIDTH: np.array([tile[1]], "<u4"),
        TILE_LENGTH: np.array([tile[0]], "<u4"),
        EXTRA_SAMPLES: np.zeros(bands - 1, "<u2"),  # The further bands have no colour.
        SAMPLE_FORMAT: np.full(bands, _SAMPLE_FORMATS[dtype.kind], "<u2"),
        GDAL_NODATA: np.frombuffer(nodata_text, "S1"),
    }


def head(images: Sequence[Fields], is_big: bool, ghost: bytes = b"") -> bytes:
    """Encode a file's header and directories, then the values that are too long for those.

    `ghost` goes between the header and the first directory. Empty fields are left out.
    """
    variant = _BIG if is_big else _CLASSIC
    ghost = _even(ghost)
    directories = [_entries(fields) for fields in images]
    position = len(variant.signature) + variant.offset.size + len(ghost)
    offsets = []
    for entries in directories:
        offsets.append(position)
        position += variant.directory_size(len(entries))

    parts = [variant.signature, variant.offset.pack(offsets[0]), ghost]
    long_values = []
    for entries, next_offset in zip(directories, [*offsets[1:], 0], strict=True):
        parts.append(variant.entry_count.pack(len(entries)))
        for tag, values in entries:
            data = values.tobytes()
            if len(data) > variant.offset.size:
                long_values.append(_even(data))
                data = variant.offset.pack(position)
                position += len(long_values[-1])
            field_type = _FIELD_TYPES[values.dtype.str[1:]]
            parts.append(variant.entry.pack(tag, field_type, values.size, data))
        parts.append(variant.offset.pack(next_offset))
    return b"".join([*parts, *long_values])


def _entries(fields: Fields) -> list[tuple[int, Array]]:
    return [(tag, fields[tag]) for tag in sorted(fields) if fields[tag].size]


def _even(data: bytes) -> bytes:
    """Pad to an even length, as every offset in a TIFF is even."""
    return data + bytes(len(data) % 2)


def read_fields(content: bytes, tags: Sequence[int]) -> Fields:
    """Read some fields from the first directory of a little-endian classic TIFF."""
    (directory,) = _CLASSIC.offset.unpack_from(content, len(_CLASSIC.signature))
    (entry_count,) = _CLASSIC.entry_count.unpack_from(content, directory)
    first_entry = directory + _CLASSIC.entry_count.size
    fields = {}
    for index in range(entry_count):
        position = first_entry + index * _CLASSIC.entry.size
        tag, field_type, count, data = _CLASSIC.entry.unpack_from(content, position)
        if tag not in tags:
            continue
        dtype = _FIELD_DTYPES[field_type]
        if count * dtype.itemsize > len(data):
            (offset,) = _CLASSIC.offset.unpack(data)
            fields[tag] = np.frombuffer(content, dtype, count, offset)
        else:
            fields[tag] = np.frombuffer(data, dtype, count)
    return fields
