"""The bytes of an uncompressed GeoTIFF whose tiles are computed when they are read."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from math import prod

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
        self.raster, self._shapes, self._overview = raster, [raster.shape[1:], *shapes], overview
        self._levels = {0: raster}
        self._tile_shapes = [raster.block_shape, *[_OVERVIEW_TILE] * len(shapes)]
        count, images, sizes = raster.shape[0], [], []
        for level, (shape, tile) in enumerate(zip(self._shapes, self._tile_shapes, strict=True)):
            fields = tiff.image_fields((count, *shape), raster.dtype, raster.nodata, tile)
            counts = np.full(prod(self._tiles(level)), self._tile_bytes(level), "<u8")
            fields[tiff.TILE_OFFSETS] = counts.cumsum(dtype="<u8") - counts
            fields[tiff.TILE_BYTE_COUNTS] = counts
            images.append(fields | geo.at_level(level))
            sizes.append(len(counts) * self._tile_bytes(level))
        first = len(tiff.head(images, is_big=True)) + _PADDING
        *self._starts, self.size = accumulate(sizes, initial=first)
        for fields, start in zip(images, self._starts, strict=True):
            fields[tiff.TILE_OFFSETS] += np.uint64(start)
        if isinstance(raster, TiledMap):
            self._leave_out_empty(raster, images[0])
        self.head = tiff.head(images, is_big=True).ljust(first, b"\0")

    def _leave_out_empty(self, raster: TiledMap, fields: tiff.Fields) -> None:
        """GDAL fills a tile without bytes with nodata, and does not ask for it."""
        is_empty = np.ones(self._tiles(0), bool)
        for row, col in raster.tiles:
            is_empty[:, row // raster.size, col // raster.size] = False
        for tag in (tiff.TILE_OFFSETS, tiff.TILE_BYTE_COUNTS):
            fields[tag][is_empty.ravel()] = 0

    def _tiles(self, level: int) -> tuple[int, int, int]:
        (rows, cols), (height, width) = self._shapes[level], self._tile_shapes[level]
        return self.raster.shape[0], -(-rows // height), -(-cols // width)

    def _tile_bytes(self, level: int) -> int:
        return prod(self._tile_shapes[level]) * self.raster.dtype.itemsize

    def read_at(self, offset: int, into: memoryview) -> int:
        done, wanted = 0, min(len(into), self.size - offset)
        while done < wanted:
            if (level := bisect_right(self._starts, at := offset + done) - 1) < 0:
                part = memoryview(self.head)[at:]
            else:
                number, skip = divmod(at - self._starts[level], self._tile_bytes(level))
                part = self._tile(level, number)[skip:]
            part = part[: wanted - done]
            into[done : done + len(part)] = part
            done += len(part)
        return done

    def _tile(self, level: int, number: int) -> memoryview:
        if level not in self._levels and self._overview:
            self._levels.setdefault(level, self._overview(self._shapes[level]))
        raster, (height, width) = self._levels[level], self._tile_shapes[level]
        band, down, across = map(int, np.unravel_index(number, self._tiles(level)))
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
