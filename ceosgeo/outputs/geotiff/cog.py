"""Laying stored tiles out as a Cloud Optimized GeoTIFF.

The directories come first, and then the tiles, from the smallest overview to the full image.
Empty tiles take no room and no time, and a full disk raises. GDAL's COG driver visits every tile
and only logs a full disk, and tifffile cannot put all directories in front.
"""

import struct
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from ceosgeo.formats import tiff
from ceosgeo.formats.georeferencing import GeoFields
from ceosgeo.outputs.geotiff.codecs import Codec
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.reporter import Reporter
from ceosgeo.util.arrays import Indexes
from ceosgeo.util.threads import results

_BYTES_IN_A_JOB = 2**21
#: A classic TIFF ends at 4 GiB. This leaves room for its other fields.
_CLASSIC_BYTES = 2**32 - 2**24
#: The most bytes that frame a stored tile, and that list any tile in its directory.
_FRAME_BYTES = 64
_LISTING_BYTES = 16
#: GDAL's "ghost" header, by which it knows the layout.
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_LAYOUT), _LAYOUT)

#: Tiles, each as its number in the directory and its compressed bytes.
_Batch = list[tuple[int, bytes | memoryview]]


def write_cog(
    path: str,
    levels: Sequence[TileStore],
    geo: GeoFields,
    codec: Codec,
    reporter: Reporter,
    *,
    is_big: bool = False,
) -> None:
    """Write an image and its overviews. It is a BigTIFF if `is_big`, or if it may need to be."""
    total = sum(int(store.filled.sum()) for store in levels)
    listed = sum(store.filled.size for store in levels)
    most_tile_bytes = codec.growth * total * (levels[0].tile_bytes + _FRAME_BYTES)
    if most_tile_bytes + _LISTING_BYTES * listed > _CLASSIC_BYTES:
        is_big = True
    directories = [
        _directory(store, geo.at_level(level), codec, is_big) for level, store in enumerate(levels)
    ]
    done = 0
    with open(path, "wb") as stream:
        # The directories are written last, when the tiles' places are known.
        stream.seek(len(tiff.head(directories, is_big, _GHOST)))
        for store, fields in zip(reversed(levels), reversed(directories), strict=True):
            with closing(_compressed_batches(store, codec)) as batches:
                for batch in batches:
                    for number, data in batch:
                        stream.write(struct.pack("<I", len(data)))
                        fields[tiff.TILE_OFFSETS][number] = stream.tell()
                        fields[tiff.TILE_BYTE_COUNTS][number] = len(data)
                        stream.writelines((data, data[-4:]))
                    done += len(batch)
                    reporter.progress("compressing", done, total)
        stream.seek(0)
        stream.write(tiff.head(directories, is_big, _GHOST))


def _directory(store: TileStore, geo: tiff.Fields, codec: Codec, is_big: bool) -> tiff.Fields:
    """Make the fields of one level, with every tile still empty."""
    fields = tiff.image_fields(store.shape, store.dtype, store.nodata, (store.size, store.size))
    fields |= geo
    fields |= codec.fields
    offset_type = "<u8" if is_big else "<u4"
    fields[tiff.TILE_OFFSETS] = np.zeros(store.filled.size, offset_type)
    fields[tiff.TILE_BYTE_COUNTS] = np.zeros(store.filled.size, "<u4")
    return fields


def _compressed_batches(store: TileStore, codec: Codec) -> Generator[_Batch, None, None]:
    """Compress the tiles that hold data, on several threads, and yield them in order."""
    numbers = np.flatnonzero(store.filled)
    batch_size = max(1, _BYTES_IN_A_JOB // store.tile_bytes)
    jobs = [
        partial(_compress, store, numbers[first : first + batch_size], codec)
        for first in range(0, len(numbers), batch_size)
    ]
    return results(jobs)


def _compress(store: TileStore, numbers: Indexes, codec: Codec) -> _Batch:
    places = np.transpose(np.unravel_index(numbers, store.filled.shape))
    tiles = []
    for band, down, across in places.tolist():
        (tile,) = store.read_tiles(range(band, band + 1), down * store.size, across * store.size)
        tiles.append(tile)
    return list(zip(numbers.tolist(), codec.encoded(tiles), strict=True))
