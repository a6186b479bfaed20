"""Filling one entry of the driver's cache: a VRT, its parts, and last of all a manifest."""

import json
import math
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import ceosgeo

#: A swath with more values than this is gridded only once the user has chosen what they want.
_MOST_VALUES_UNASKED = 2**24
#: Seconds for which an entry made from a server is trusted.
_REMOTE_LIFE = 3600


def describe(path: str, entry: Path, **options: Any) -> None:
    """Describe the product in the folder `entry`. The options are those of `ceosgeo.convert`."""
    product = ceosgeo.identify(path)
    # Before the pixels are read, so that a change meanwhile makes the entry stale.
    manifest = _sources(path, product, options)
    layers = [*product.layers.values()]
    if "dem" in options:
        layers += getattr(product, "terrain_layers", {}).values()
    manifest["subdatasets"] = [] if "layer" in options else list(map(_subdataset, layers))

    name = options.get("layer", next(iter(product.layers), ""))
    swath = _swath(product, name)
    if swath and not options and math.prod(swath.shape) > _MOST_VALUES_UNASKED:
        cause = f"{swath.name} is large, so it is not gridded unasked"
        remedy = "Open a subdataset, or give LAYER, BANDS or HEIGHT"
        warnings.warn(ceosgeo.ProductWarning(f"{product.id}: {cause}. {remedy}"), stacklevel=1)
    else:
        if swath:  # QGIS does not follow geolocation arrays.
            options.setdefault("dst_crs", "EPSG:4326")
        ceosgeo.convert(product, entry / "layer.vrt", **options)
    manifest["parts"] = [each.name for each in entry.glob("layer.vrt*")]
    text = json.dumps(manifest, ensure_ascii=False)
    (unfinished := entry / "manifest.part").write_bytes(text.encode("utf-8", "surrogateescape"))
    unfinished.rename(entry / "manifest.json")


def _swath(product: ceosgeo.Product, name: str) -> ceosgeo.Layer | None:
    try:
        layer = product.layers[name]
    except ceosgeo.LayerError:
        return None  # It needs a DEM, or `convert` will say what is wrong.
    return layer if layer.geolocation.kind == "swath" else None


def _subdataset(layer: ceosgeo.Layer) -> dict[str, str]:
    units = f" in {layer.units}" if layer.units else ""
    shape = "x".join(map(str, layer.shape))
    return {"layer": layer.name, "description": f"[{shape}] {layer.name}{units} ({layer.dtype})"}


def _sources(path: str, product: ceosgeo.Product, options: dict[str, Any]) -> dict[str, Any]:
    """Say how the plugin can tell, without Python, that the entry is out of date."""
    members = [file.path for file in product.files]
    terrain = [*options.get("dem", ()), *filter(None, [options.get("geoid")])]
    files = {ceosgeo.__file__, *filter(None, map(_file_holding, [path, *members]))}
    files.update(each for name in terrain for each in _raster_files(name))
    folders = {os.path.dirname(e) for e in members if len(members) > 1 and os.path.isfile(e)}
    folders.update(filter(os.path.isdir, [path]))
    found: dict[str, Any] = {
        "watched": [{"path": each, "stamp": _stamp(each)} for each in sorted(files)],
        "folders": [{"path": each, "names": os.listdir(each)} for each in sorted(folders)],
    }
    if any("://" in each or each.startswith("/vsi") for each in [path, *terrain]):
        found["expires"] = int(time.time()) + _REMOTE_LIFE
    return found


def _file_holding(path: str) -> str | None:
    """Return the file itself, or the archive that the path leads into."""
    return next((str(e) for e in (Path(path), *Path(path).parents) if os.path.isfile(e)), None)


def _raster_files(path: str) -> Iterator[str]:
    """Yield a folder and its tiles, or a raster and those that it draws on."""
    import rasterio

    for folder, _, names in os.walk(path):
        yield from (folder, *(os.path.join(folder, name) for name in names))
    if os.path.isfile(path):
        yield path
        with suppress(rasterio.RasterioIOError), rasterio.open(path) as raster:
            yield from filter(os.path.isfile, raster.files)


def _stamp(path: str) -> str:
    try:
        found = os.stat(path)
    except OSError:
        return ""
    return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"
