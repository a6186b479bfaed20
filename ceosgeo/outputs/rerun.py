"""Telling whether a file is what a conversion would write again."""

import hashlib
import json
from collections.abc import Mapping
from itertools import product
from typing import Any

from ceosgeo.errors import DamagedProductError
from ceosgeo.options import OPTIONS
from ceosgeo.outputs.destination import named_for_gdal
from ceosgeo.raster.plan import Plan

DIGEST_TAG = "CEOSGEO_DIGEST"
_PROBE_SIZE = 256
#: These count by what they lead to, not by how they are spelled. Any other option counts as given.
_SETTLED = {
    *("layer", "bands", "geoid", "dem_voids", "resampling", "allow_partial"),
    *(name for name, option in OPTIONS.items() if option.makes_map),
}


def digest(plan: Plan, creation_options: Mapping[str, Any]) -> str:
    """Sum up all that decides an output: the files as they now are, and every option."""
    from importlib.metadata import version

    grid = plan.grid
    facts = [
        version("ceosgeo"),
        [(file.name, file.stamp) for file in plan.product.files],
        plan.tags,
        plan.bands,
        {name: text for name, text in plan.request.texts.items() if name not in _SETTLED},
        plan.request.clip and plan.request.clip.geometry.wkb_hex,
        grid and (grid.crs.to_wkt(), grid.shape, grid.transform[:6]),
        {str(key).upper(): str(value).upper() for key, value in creation_options.items()},
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def is_current(path: str, plan: Plan, creation_options: Mapping[str, Any]) -> bool:
    """Test whether the file was made by this plan from a whole product, and still reads."""
    from isal import isal_zlib
    from rasterio.errors import RasterioError

    from ceosgeo.formats.reader import Reader

    try:
        with named_for_gdal(path) as name, Reader(name) as found:
            is_same = found.tags().get(DIGEST_TAG) == digest(plan, creation_options)
            if not (is_same and _is_whole(plan)):
                return False
            if found.driver == "VRT":
                found.read(out_shape=(found.count, *(min(e, _PROBE_SIZE) for e in found.shape)))
                return True
            _read_tiles(found, path)
            for level in range(len(found.overviews(1))):
                with Reader(name, OVERVIEW_LEVEL=level) as overview:
                    _read_tiles(overview, path)
    except (RasterioError, isal_zlib.error):  # type: ignore[misc]
        return False
    return True


def _is_whole(plan: Plan) -> bool:
    """Test that the product is undamaged. Only `allow_partial` could have hidden damage."""
    if not plan.request.allow_partial:
        return True
    pixels = plan.stored_pixels
    try:
        pixels.check_size(plan.bands)
        pixels.check_lines(plan.bands, every=True)
    except DamagedProductError:
        return False
    return True


def _read_tiles(dataset: Any, path: str) -> None:
    """Decode every tile that is stored. GDAL does not verify deflate's checksum, so we do."""
    import rasterio
    from isal import isal_zlib

    is_deflated = dataset.profile.get("compress") == "deflate"
    with rasterio.Env(GDAL_CACHEMAX=2**26), open(path, "rb") as stream:
        for ((down, across), window), band in product(dataset.block_windows(1), dataset.indexes):
            names = (f"BLOCK_{each}_{across}_{down}" for each in ("OFFSET", "SIZE"))
            offset, size = (dataset.get_tag_item(name, "TIFF", bidx=band) for name in names)
            if offset and is_deflated:
                stream.seek(int(offset))
                isal_zlib.decompress(stream.read(int(size)))
            elif offset:
                dataset.read(band, window=window)
