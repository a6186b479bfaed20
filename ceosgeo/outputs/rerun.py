"""Telling whether a file is what a conversion would write again."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from ceosgeo.errors import DamagedProductError
from ceosgeo.options import OPTIONS
from ceosgeo.outputs.destination import named_for_gdal
from ceosgeo.raster.plan import Plan

DIGEST_TAG = "CEOSGEO_DIGEST"
#: A VRT is tried by reading it at this size.
_PROBE_SIZE = 256
_GDAL_CACHE_BYTES = 2**26
#: These count by what they lead to, not by how they are spelled. Any other option counts as given.
_SETTLED = {
    *("layer", "bands", "geoid", "dem_voids", "resampling", "allow_partial"),
    *(name for name, option in OPTIONS.items() if option.makes_map),
}


def digest(plan: Plan, creation_options: Mapping[str, Any]) -> str:
    """Sum up all that decides an output: the files as they now are, and every option."""
    from importlib.metadata import version

    clip = None
    if plan.request.clip:
        clip = plan.request.clip.geometry.wkb_hex
    grid = None
    if plan.grid:
        grid = (plan.grid.crs.to_wkt(), plan.grid.shape, plan.grid.transform[:6])
    facts = [
        version("ceosgeo"),
        [(file.name, file.stamp) for file in plan.product.files],
        plan.tags,
        plan.bands,
        {name: text for name, text in plan.request.texts.items() if name not in _SETTLED},
        clip,
        grid,
        {str(key).upper(): str(value).upper() for key, value in creation_options.items()},
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:32]


def is_current(path: str, plan: Plan, creation_options: Mapping[str, Any]) -> bool:
    """Test whether the file was made by this plan from a whole product, and still reads."""
    from isal import isal_zlib
    from rasterio.errors import RasterioError

    from ceosgeo.formats.reader import Reader

    try:
        with named_for_gdal(path) as name, Reader(name) as dataset:
            is_same = dataset.tags().get(DIGEST_TAG) == digest(plan, creation_options)
            if not (is_same and _is_whole(plan)):
                return False
            if dataset.driver == "VRT":
                height = min(dataset.height, _PROBE_SIZE)
                width = min(dataset.width, _PROBE_SIZE)
                dataset.read(out_shape=(dataset.count, height, width))
                return True
            _read_tiles(dataset, path)
            for level in range(len(dataset.overviews(1))):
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
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), open(path, "rb") as stream:
        for (down, across), window in dataset.block_windows(1):
            for band in dataset.indexes:
                offset = dataset.get_tag_item(f"BLOCK_OFFSET_{across}_{down}", "TIFF", bidx=band)
                if not offset:
                    continue
                if is_deflated:
                    size = dataset.get_tag_item(f"BLOCK_SIZE_{across}_{down}", "TIFF", bidx=band)
                    stream.seek(int(offset))
                    isal_zlib.decompress(stream.read(int(size)))
                else:
                    dataset.read(band, window=window)
