"""The bytes of an uncompressed GeoTIFF whose tiles are computed when they are read."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from math import ceil, prod

import numpy as np

from ceosgeo.formats import tiff
from ceosgeo.formats.georeferencing import GeoFields
from ceosgeo.raster.base import Raster, TiledMap

#: GDAL reads the first kilobytes to tell the format, and that must compute no tile.
_PADDING = 2**16
_OVERVIEW_TILE = (256, 256)


class VirtualTiff:
    """A raster and its overviews. `overview` makes the one of each shape when it is first read."""

    def __init__(
        self,
        raster: Raster,
        geo: GeoFields,
        shapes: Sequence[tuple[int, int]] = (),
        overview: Callable[[tuple[int, int]], Raster] | None = None,
    ) -> None:
        self.raster = raster
        self._overview = overview
        #: By level: 0 is the raster itself, and the overviews follow.
        self._levels = {0: raster}
        self._shapes = [raster.shape[1:], *shapes]
        self._tile_shapes = [raster.block_shape] + [_OVERVIEW_TILE] * len(shapes)

        levels = range(len(self._shapes))
        images = [self._image_fields(level) | geo.at_level(level) for level in levels]
        sizes = [prod(self._tile_counts(level)) * self._tile_bytes(level) for level in levels]
        head_size = len(tiff.head(images, is_big=True)) + _PADDING
        *self._starts, self.size = accumulate(sizes, initial=head_size)
        for fields, start in zip(images, self._starts, strict=True):
            fields[tiff.TILE_OFFSETS] += np.uint64(start)
        if isinstance(raster, TiledMap):
            self._leave_out_empty(raster, images[0])
        self.head = tiff.head(images, is_big=True).ljust(head_size, b"\0")

    def _image_fields(self, level: int) -> tiff.Fields:
        """Describe one level, with its tiles' offsets counted from the first of them."""
        raster = self.raster
        shape = (raster.shape[0], *self._shapes[level])
        fields = tiff.image_fields(shape, raster.dtype, raster.nodata, self._tile_shapes[level])
        byte_counts = np.full(prod(self._tile_counts(level)), self._tile_bytes(level), "<u8")
        fields[tiff.TILE_OFFSETS] = byte_counts.cumsum(dtype="<u8") - byte_counts
        fields[tiff.TILE_BYTE_COUNTS] = byte_counts
        return fields

    def _leave_out_empty(self, raster: TiledMap, fields: tiff.Fields) -> None:
        """GDAL fills a tile without bytes with nodata, and does not ask for it."""
        is_empty = np.ones(self._tile_counts(0), bool)
        for row, col in raster.tiles:
            is_empty[:, row // raster.size, col // raster.size] = False
        for tag in (tiff.TILE_OFFSETS, tiff.TILE_BYTE_COUNTS):
            fields[tag][is_empty.ravel()] = 0

    def _tile_counts(self, level: int) -> tuple[int, int, int]:
        """Count the bands, and the tiles down and across."""
        rows, cols = self._shapes[level]
        height, width = self._tile_shapes[level]
        return self.raster.shape[0], ceil(rows / height), ceil(cols / width)

    def _tile_bytes(self, level: int) -> int:
        return prod(self._tile_shapes[level]) * self.raster.dtype.itemsize

    def read_at(self, offset: int, into: memoryview) -> int:
        """Fill as much of `into` as the file allows, and return the count."""
        wanted = min(len(into), self.size - offset)
        done = 0
        while done < wanted:
            part = self._bytes_from(offset + done)[: wanted - done]
            into[done : done + len(part)] = part
            done += len(part)
        return done

    def _bytes_from(self, offset: int) -> memoryview:
        """Return the bytes from an offset to the end of the head, or of the tile that it is in."""
        if offset < len(self.head):
            return memoryview(self.head)[offset:]
        level = bisect_right(self._starts, offset) - 1
        number, skipped = divmod(offset - self._starts[level], self._tile_bytes(level))
        return self._tile(level, number)[skipped:]

    def _tile(self, level: int, number: int) -> memoryview:
        if level not in self._levels and self._overview:
            self._levels.setdefault(level, self._overview(self._shapes[level]))
        raster = self._levels[level]
        height, width = self._tile_shapes[level]
        band, down, across = map(int, np.unravel_index(number, self._tile_counts(level)))
        rows = range(raster.shape[1])[down * height : (down + 1) * height]
        cols = range(raster.shape[2])[across * width : (across + 1) * width]
        tile = np.zeros((height, width), raster.dtype.newbyteorder("<"))
        tile[: len(rows), : len(cols)] = raster.read([band], rows, cols)[0]
        return tile.reshape(-1).view(np.uint8).data

    def close(self) -> None:
        """Free open files and cached pixels. A later read opens them again."""
        for raster in list(self._levels.values()):
            raster.close()
        self._levels = {0: self.raster}
