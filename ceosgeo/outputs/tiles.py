"""A plain tiled TIFF that takes its tiles in any order: how computed pixels reach GDAL.

GDAL's own writer reports a full disk only to its log, and a tile that it failed to write would
read as nodata. Here every write raises.
"""

import io
import struct
import threading
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ceosgeo.arrays import Array
from ceosgeo.model.quantity import is_missing

_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3, "c": 6}
_FIELD_TYPES = {"S1": 2, "u2": 3, "u4": 4, "u8": 16}
_HEADER = struct.Struct("<2sHHHQ")
_ENTRY = struct.Struct("<HHQ8s")


class TileFile:
    """Tiles that hold only nodata take no room. Several threads may read and write."""

    def __init__(
        self,
        stream: IO[bytes],
        shape: tuple[int, int, int],
        dtype: np.dtype[Any],
        nodata: float | None,
        size: int,
    ) -> None:
        self.shape, self.nodata, self.size = shape, nodata, size
        self.dtype = dtype.newbyteorder("<")
        self._stream, self._lock = stream, threading.Lock()
        self._offsets = np.zeros((shape[0], -(-shape[1] // size), -(-shape[2] // size)), "<u8")
        self._tile_bytes = size * size * dtype.itemsize
        stream.write(bytes(_HEADER.size))

    @property
    def filled(self) -> Array:
        """Whether each tile holds anything in any band, shaped (down, across)."""
        return np.asarray(self._offsets.any(axis=0))

    def write(self, values: Array, row: int, col: int, band: int = 0) -> None:
        """`values` are (bands, rows, columns), and start at the corner of a tile."""
        size = self.size
        for down, across in self._tiles(range(values.shape[1]), range(values.shape[2])):
            part = values[:, down * size : (down + 1) * size, across * size : (across + 1) * size]
            if part.shape[1:] != (size, size):
                whole = np.full((len(part), size, size), self.nodata or 0, self.dtype)
                whole[:, : part.shape[1], : part.shape[2]] = part
                part = whole
            kept = np.flatnonzero(self._hold_anything(part))
            data = np.ascontiguousarray(part if len(kept) == len(part) else part[kept], self.dtype)
            with self._lock:
                start = self._stream.seek(0, io.SEEK_END)
                self._stream.write(data.reshape(-1).view(np.uint8).data)
            at = (band + kept, row // size + down, col // size + across)
            self._offsets[at] = start + self._tile_bytes * np.arange(len(kept))

    def _hold_anything(self, tiles: Array) -> Array:
        found = ~is_missing(tiles[:, 0, 0], self.nodata)
        unsure = np.flatnonzero(~found)
        found[unsure] = ~is_missing(tiles[unsure], self.nodata).all(axis=(1, 2))
        return found

    def read(self, bands: range, rows: range, cols: range) -> Array:
        size = self.size
        out = np.empty((len(bands), len(rows), len(cols)), self.dtype)
        tiles = np.empty((len(bands), size, size), self.dtype)
        for down, across in self._tiles(rows, cols):
            top, left = down * size - rows.start, across * size - cols.start
            into = out[:, max(top, 0) : top + size, max(left, 0) : left + size]
            offsets = self._offsets[bands.start : bands.stop, down, across]
            tiles[offsets == 0] = self.nodata or 0
            with self._lock:
                for index in np.flatnonzero(offsets):
                    self._stream.seek(int(offsets[index]))
                    self._stream.readinto(tiles[index].view(np.uint8).data)  # type: ignore[attr-defined]
            into[...] = tiles[:, max(-top, 0) :, max(-left, 0) :][
                :, : into.shape[1], : into.shape[2]
            ]
        return out

    def _tiles(self, rows: range, cols: range) -> Iterator[tuple[int, int]]:
        for down in range(rows.start // self.size, -(-rows.stop // self.size)):
            for across in range(cols.start // self.size, -(-cols.stop // self.size)):
                yield down, across

    def finish(self) -> None:
        """Write the directory that makes the file a BigTIFF."""
        bands, rows, cols = self.shape
        fields = {
            256: np.array([cols], "<u4"),
            257: np.array([rows], "<u4"),
            258: np.full(bands, 8 * self.dtype.itemsize, "<u2"),
            259: np.array([1], "<u2"),  # Not compressed.
            262: np.array([1], "<u2"),  # Grey.
            277: np.array([bands], "<u2"),
            284: np.array([2], "<u2"),  # Band after band.
            322: np.array([self.size], "<u4"),
            323: np.array([self.size], "<u4"),
            324: self._offsets.ravel(),
            325: (self._offsets.ravel() > 0).astype("<u4") * np.uint32(self._tile_bytes),
            338: np.zeros(bands - 1, "<u2"),  # The further bands have no colour.
            339: np.full(bands, _SAMPLE_FORMATS[self.dtype.kind], "<u2"),
            42113: np.frombuffer(b"" if self.nodata is None else b"%.17g\0" % self.nodata, "S1"),
        }
        stream, entries = self._stream, []
        stream.seek(0, io.SEEK_END)
        for tag, values in fields.items():
            data = values.tobytes()
            if len(data) > 8:
                start = stream.tell()
                stream.write(data + bytes(len(data) % 2))
                data = struct.pack("<Q", start)
            if data:
                kind = _FIELD_TYPES[values.dtype.str[1:]]
                entries.append(_ENTRY.pack(tag, kind, len(values), data))
        directory = stream.tell()
        stream.write(struct.pack("<Q", len(entries)) + b"".join(entries) + bytes(8))
        stream.seek(0)
        stream.write(_HEADER.pack(b"II", 43, 8, 0, directory))
        stream.flush()


def tile_size(shape: tuple[int, int, int], wanted: int) -> int:
    """`wanted`, or more where the table of so many tiles would itself be large."""
    while wanted < 4096 and shape[0] * shape[1] * shape[2] > 2**22 * wanted**2:
        wanted *= 2
    return wanted
