"""Compressing a GeoTIFF's tiles: by ISA-L for the fastest DEFLATE, and by GDAL for all else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from isal import isal_zlib

from ceosgeo.formats import tiff
from ceosgeo.util.arrays import Array

_COMPRESSION_CODES = {"NONE": 1, "LZW": 5, "DEFLATE": 8, "ZSTD": 50000}
#: What GDAL's GTiff driver calls the level of each codec that has one.
_LEVEL_OPTIONS = {"DEFLATE": "zlevel", "ZSTD": "zstd_level"}

_NO_PREDICTOR = 1
_HORIZONTAL = 2
_FLOATING_POINT = 3
_PREDICTORS = {
    "NO": _NO_PREDICTOR,
    "1": _NO_PREDICTOR,
    "STANDARD": _HORIZONTAL,
    "2": _HORIZONTAL,
    "FLOATING_POINT": _FLOATING_POINT,
    "3": _FLOATING_POINT,
}

_ISAL_LEVEL = 2
_FIRST_BYTES = 16
_WINDOW_BITS = 15
#: Speckled counts hardly repeat, and in the smallest window compress as well in less time.
_SPECKLE_WINDOW_BITS = 9


@dataclass(frozen=True)
class Codec:
    """The default is DEFLATE at its fastest, by ISA-L."""

    name: str = "DEFLATE"
    level: int = 1
    predictor: int = _NO_PREDICTOR
    is_speckle: bool = False

    @classmethod
    def of(cls, options: Mapping[str, str], dtype: np.dtype[Any], is_speckle: bool) -> Self | None:
        """Read the COG driver's COMPRESS, LEVEL and PREDICTOR. None for what only that knows."""
        name = options.get("COMPRESS", "DEFLATE").upper()
        level = options.get("LEVEL", "1")
        predictor = _predictor(options.get("PREDICTOR", "NO").upper(), dtype)
        if name not in _COMPRESSION_CODES or predictor is None or not level.isdecimal():
            return None
        if name == "NONE":
            predictor = _NO_PREDICTOR
        return cls(name, int(level), predictor, is_speckle)

    @property
    def fields(self) -> tiff.Fields:
        return {
            tiff.COMPRESSION: np.array([_COMPRESSION_CODES[self.name]], "<u2"),
            tiff.PREDICTOR: np.array([self.predictor], "<u2"),
        }

    @property
    def growth(self) -> float:
        """The most by which it can make noise longer."""
        return 1.55 if self.name == "LZW" else 1.2

    def encoded(self, tiles: Sequence[Array]) -> list[bytes | memoryview]:
        byte_tiles = [self._predicted(tile).view(np.uint8) for tile in tiles]
        if self.name == "NONE":
            return [tile.reshape(-1).data for tile in byte_tiles]
        if self.name == "DEFLATE" and self.level == 1:
            window_bits = _SPECKLE_WINDOW_BITS if self.is_speckle else _WINDOW_BITS
            return [_by_isal(tile.reshape(-1).data, window_bits) for tile in byte_tiles]
        return self._by_gdal(np.stack(byte_tiles))

    def _predicted(self, tile: Array) -> Array:
        """Take differences along each row: of values, or of their bytes, the highest first."""
        if self.predictor == _NO_PREDICTOR:
            return tile
        if self.predictor == _HORIZONTAL:
            values = tile.view(f"<u{tile.itemsize}")
        else:
            values = tile.view(np.uint8).reshape(*tile.shape, -1)[..., ::-1]
            values = values.transpose(0, 2, 1).reshape(len(tile), -1)
        out = np.empty(values.shape, values.dtype)
        out[:, 0] = values[:, 0]
        np.subtract(values[:, 1:], values[:, :-1], out=out[:, 1:])
        return out

    def _by_gdal(self, tiles: Array) -> list[bytes | memoryview]:
        """Borrow GDAL's codecs: write the bytes as strips of a file in memory, and cut them out."""
        from rasterio.io import MemoryFile
        from rasterio.transform import Affine

        from ceosgeo.util.gdal_files import take_memory_file

        count, height, width = tiles.shape
        options = {
            "compress": self.name,
            "blockysize": height,
            "endianness": "LITTLE",
            "num_threads": 1,
        }
        if self.name in _LEVEL_OPTIONS:
            options[_LEVEL_OPTIONS[self.name]] = self.level
        shape = {"width": width, "height": count * height, "count": 1, "dtype": "uint8"}
        with MemoryFile() as file:
            with file.open("GTiff", transform=Affine.scale(2), **shape, **options) as out:
                out.write(tiles.reshape(1, -1, width))
            content = take_memory_file(file.name)
        fields = tiff.read_fields(content, (tiff.STRIP_OFFSETS, tiff.STRIP_BYTE_COUNTS))
        starts = fields[tiff.STRIP_OFFSETS].tolist()
        sizes = fields[tiff.STRIP_BYTE_COUNTS].tolist()
        strips = zip(starts, sizes, strict=True)
        return [memoryview(content)[start : start + size] for start, size in strips]


def _predictor(word: str, dtype: np.dtype[Any]) -> int | None:
    """Look up a value of PREDICTOR. None if it is unknown, or does not suit the type."""
    if word == "YES":
        word = "FLOATING_POINT" if dtype.kind == "f" else "STANDARD"
    predictor = _PREDICTORS.get(word)
    if dtype.kind == "c" and predictor != _NO_PREDICTOR:
        return None
    if dtype.kind != "f" and predictor == _FLOATING_POINT:
        return None
    return predictor


def _by_isal(data: memoryview, window_bits: int) -> bytes:
    """Compress by ISA-L, to the same bytes on every try."""
    # If a stream starts with a long input, its bytes vary with where ISA-L's state lies in memory.
    stream = isal_zlib.compressobj(_ISAL_LEVEL, isal_zlib.DEFLATED, window_bits)
    start = stream.compress(data[:_FIRST_BYTES]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join((start, stream.compress(data[_FIRST_BYTES:]), stream.flush()))
