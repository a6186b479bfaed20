"""Laying staged tiles out as a Cloud Optimized GeoTIFF.

GDAL's COG driver visits every empty tile of every band, and compresses more slowly: with it, all
260 bins of an orbit took about twice as long. It also reports a full disk
only to its log, where here every write raises. tifffile puts each directory beside its own
pixels, where a COG has them all in front.
"""

import struct
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

import numpy as np
from isal import isal_zlib

from ceosgeo.outputs.geotiff.staging import TileStore
from ceosgeo.util.arrays import Array
from ceosgeo.util.threads import results
from ceosgeo.vsi import tiff
from ceosgeo.vsi.georeferencing import GeoFields

_COMPRESSION, _DEFLATE = 259, 8
_LEVEL = 2
#: Speckled counts hardly repeat, and in the smallest window compress as well in half the time.
_WINDOW_BITS, _SPECKLE_WINDOW_BITS = 15, 9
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
    report: Callable[[int, int], None],
    is_speckle: bool = False,
) -> None:
    """Write an image and its overviews. `report` gets the count of tiles done, and of all."""
    first, filled = levels[0], [level.filled for level in levels]
    tile_bytes, total = first.size**2 * first.dtype.itemsize, sum(int(e.sum()) for e in filled)
    # Deflate can make noise a little longer.
    is_big = 1.2 * total * (tile_bytes + 64) + 16 * sum(e.size for e in filled) > 2**32 - 2**24
    described = []
    for level, mask in zip(levels, filled, strict=True):
        fields = tiff.image_fields(level.shape, level.dtype, level.nodata, (level.size, level.size))
        fields |= geo.at_level(levels.index(level))
        fields[_COMPRESSION] = np.array([_DEFLATE], "<u2")
        fields[tiff.TILE_OFFSETS] = np.zeros(mask.size, "<u8" if is_big else "<u4")
        fields[tiff.TILE_BYTE_COUNTS] = np.zeros(mask.size, "<u4")
        described.append(fields)

    bits = _SPECKLE_WINDOW_BITS if is_speckle else _WINDOW_BITS
    together, done = max(1, _BYTES_IN_A_JOB // tile_bytes), 0
    with open(path, "wb") as stream:
        stream.seek(len(tiff.head(described, is_big, _GHOST)))
        for level, mask, fields in reversed(list(zip(levels, filled, described, strict=True))):
            numbers = np.flatnonzero(mask)
            runs = (numbers[at : at + together] for at in range(0, len(numbers), together))
            jobs = [partial(_compressed, level, mask.shape, each, bits) for each in runs]
            with closing(results(jobs)) as compressed:
                for tiles in compressed:
                    for number, data in tiles:
                        stream.write(struct.pack("<I", len(data)))
                        fields[tiff.TILE_OFFSETS][number] = stream.tell()
                        fields[tiff.TILE_BYTE_COUNTS][number] = len(data)
                        stream.writelines((data, data[-4:]))
                    report(done := done + len(tiles), total)
        stream.seek(0)
        stream.write(tiff.head(described, is_big, _GHOST))


def _compressed(
    level: TileStore, tiles: tuple[int, ...], numbers: Array, bits: int
) -> list[tuple[int, bytes]]:
    places = np.transpose(np.unravel_index(numbers, tiles)).tolist()
    return [
        (number, isal_zlib.compress(level.tile(*place).view(np.uint8).data, _LEVEL, bits))
        for number, place in zip(numbers.tolist(), places, strict=True)
    ]
