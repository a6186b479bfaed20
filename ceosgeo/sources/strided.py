"""Reading the same few bytes of many equally long lines."""

import io

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.sources.files import File
from ceosgeo.sources.streams import read_into

#: Small enough to stay in the processor's cache while it is decoded.
CHUNK_BYTES = 2**21
#: Skipping fewer bytes than this costs more than reading them.
_WORTH_A_SEEK = 2**13


def read_strided(
    file: File, stream: io.RawIOBase, offset: int, stride: int, count: int, length: int
) -> Array:
    """`length` bytes at each of `count` steps of `stride` from `offset`, as rows of uint8."""
    if file.seeks_cheaply and stride - length > _WORTH_A_SEEK:
        lines = np.empty((count, length), np.uint8)
        for index, line in enumerate(lines):
            _fill(file, stream, offset + index * stride, line)
        return lines
    lines = np.empty((count, stride), np.uint8)
    _fill(file, stream, offset, lines.reshape(-1)[: (count - 1) * stride + length])
    return lines[:, :length]


def lines_per_chunk(stride: int) -> int:
    return max(1, CHUNK_BYTES // stride)


def _fill(file: File, stream: io.RawIOBase, offset: int, into: Array) -> None:
    if (count := read_into(stream, offset, into.data)) < into.size:
        raise file.damaged(
            f"the file is cut short: expected {into.size:,} bytes at byte {offset:,}, "
            f"found {count:,}"
        )
