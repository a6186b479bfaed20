"""Compressing tiles as a GeoTIFF's codec and predictor want them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from isal import isal_zlib

from ceosgeo.formats import tiff
from ceosgeo.util.arrays import Array

_COMPRESSION, _PREDICTOR = 259, 317
_NUMBERS = {"NONE": 1, "LZW": 5, "DEFLATE": 8, "ZSTD": 50000}
_PREDICTORS = {"NO": 1, "1": 1, "STANDARD": 2, "2": 2, "FLOATING_POINT": 3, "3": 3}
_ISAL_LEVEL, _FIRST_BYTES = 2, 16
#: Speckled counts hardly repeat, and in the smallest window compress as well in less time.
_WINDOW_BITS, _SPECKLE_WINDOW_BITS = 15, 9


@dataclass(frozen=True)
class Codec:
    """The default is DEFLATE at its fastest, by ISA-L."""

    name: str = "DEFLATE"
    level: int = 1
    predictor: int = 1
    is_speckle: bool = False

    @classmethod
    def of(cls, options: Mapping[str, str], dtype: np.dtype[Any], is_speckle: bool) -> Self | None:
        """Read the COG driver's COMPRESS, LEVEL and PREDICTOR. None for what only that knows."""
        name, level = options.get("COMPRESS", "DEFLATE").upper(), options.get("LEVEL", "1")
        asked = options.get("PREDICTOR", "NO").upper()
        predictor = (3 if dtype.kind == "f" else 2) if asked == "YES" else _PREDICTORS.get(asked)
        suits = {"f": (1, 2, 3), "c": (1,)}.get(dtype.kind, (1, 2))
        if name not in _NUMBERS or predictor not in suits or not level.isdecimal():
            return None
        return cls(name, int(level), 1 if name == "NONE" else predictor or 1, is_speckle)

    @property
    def fields(self) -> tiff.Fields:
        numbers = {_COMPRESSION: _NUMBERS[self.name], _PREDICTOR: self.predictor}
        return {tag: np.array([number], "<u2") for tag, number in numbers.items()}

    @property
    def growth(self) -> float:
        """The most by which it can make noise longer."""
        return 1.55 if self.name == "LZW" else 1.2

    def encoded(self, tiles: Sequence[Array]) -> list[bytes | memoryview]:
        rows = [self._predicted(tile).view(np.uint8) for tile in tiles]
        if self.name == "NONE":
            return [data.reshape(-1).data for data in rows]
        if self.name == "DEFLATE" and self.level == 1:
            bits = _SPECKLE_WINDOW_BITS if self.is_speckle else _WINDOW_BITS
            return [_deflated(data.reshape(-1).data, bits) for data in rows]
        return self._by_gdal(np.stack(rows))

    def _predicted(self, tile: Array) -> Array:
        """Take differences along each row: of values, or of their bytes, the highest first."""
        if self.predictor == 1:
            return tile
        if self.predictor == 2:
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
        options |= {"DEFLATE": {"zlevel": self.level}, "ZSTD": {"zstd_level": self.level}}.get(
            self.name, {}
        )
        shape = {"width": width, "height": count * height, "count": 1, "dtype": "uint8"}
        with MemoryFile() as file:
            with file.open("GTiff", transform=Affine.scale(2), **shape, **options) as out:
                out.write(tiles.reshape(1, -1, width))
            content = take_memory_file(file.name)
        strips = tiff.read_fields(content, (273, 279))
        places = zip(strips[273].tolist(), strips[279].tolist(), strict=True)
        return [memoryview(content)[start : start + size] for start, size in places]


def _deflated(data: memoryview, window_bits: int) -> bytes:
    """Compress by ISA-L, to the same bytes on every try."""
    # If a stream starts with a long input, its bytes vary with where ISA-L's state lies in memory.
    stream = isal_zlib.compressobj(_ISAL_LEVEL, isal_zlib.DEFLATED, window_bits)
    start = stream.compress(data[:_FIRST_BYTES]) + stream.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join((start, stream.compress(data[_FIRST_BYTES:]), stream.flush()))
