"""Laying staged tiles out as a Cloud Optimized GeoTIFF.

GDAL's COG driver visits every empty tile of every band, and compresses more slowly: with it, all
260 bins of an orbit took about twice as long. It also reports a full disk
only to its log, where here every write raises. tifffile puts each directory beside its own
pixels, where a COG has them all in front.
"""

import struct
from collections.abc import Sequence
from contextlib import closing
from functools import partial

import numpy as np

from ceosgeo.formats import tiff
from ceosgeo.formats.georeferencing import GeoFields
from ceosgeo.outputs.geotiff.codecs import Codec
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.reporter import Reporter
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import results

_BYTES_IN_A_JOB = 2**21
#: GDAL's "ghost" header, by which it knows the layout.
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_GHOST = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_LAYOUT), _LAYOUT)


def write_cog(
    path: str,
    levels: Sequence[TileStore],
    geo: GeoFields,
    codec: Codec,
    reporter: Reporter,
    *,
    is_big: bool = False,
) -> None:
    """Write an image and its overviews."""
    first, filled = levels[0], [level.filled for level in levels]
    tile_bytes, total = first.size**2 * first.dtype.itemsize, sum(int(e.sum()) for e in filled)
    most = codec.growth * total * (tile_bytes + 64) + 16 * sum(mask.size for mask in filled)
    is_big = is_big or most > 2**32 - 2**24
    described = []
    for level, mask in zip(levels, filled, strict=True):
        fields = tiff.image_fields(level.shape, level.dtype, level.nodata, (level.size, level.size))
        fields |= geo.at_level(levels.index(level))
        fields |= codec.fields
        fields[tiff.TILE_OFFSETS] = np.zeros(mask.size, "<u8" if is_big else "<u4")
        fields[tiff.TILE_BYTE_COUNTS] = np.zeros(mask.size, "<u4")
        described.append(fields)

    together, done = max(1, _BYTES_IN_A_JOB // tile_bytes), 0
    with open(path, "wb") as stream:
        stream.seek(len(tiff.head(described, is_big, _GHOST)))
        for level, mask, fields in reversed(list(zip(levels, filled, described, strict=True))):
            numbers = np.flatnonzero(mask)
            runs = (numbers[at : at + together] for at in range(0, len(numbers), together))
            jobs = [partial(_compressed, level, mask.shape, run, codec) for run in runs]
            with closing(results(jobs)) as compressed:
                for tiles in compressed:
                    for number, data in tiles:
                        stream.write(struct.pack("<I", len(data)))
                        fields[tiff.TILE_OFFSETS][number] = stream.tell()
                        fields[tiff.TILE_BYTE_COUNTS][number] = len(data)
                        stream.writelines((data, data[-4:]))
                    reporter.progress("compressing", done := done + len(tiles), total)
        stream.seek(0)
        stream.write(tiff.head(described, is_big, _GHOST))


def _compressed(
    level: TileStore, tiles: tuple[int, ...], numbers: Array, codec: Codec
) -> list[tuple[int, bytes | memoryview]]:
    places = np.transpose(np.unravel_index(numbers, tiles)).tolist()
    encoded = codec.encoded(
        [
            level.read_tiles(range(band, band + 1), down * level.size, across * level.size)[0]
            for band, down, across in places
        ]
    )
    return list(zip(numbers.tolist(), encoded, strict=True))
