"""The STAC Collection that lists the packages in a folder, and the reading of their items."""

import errno
import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ceosgeo.errors import ProductWarning, warn
from ceosgeo.outputs.destination import staged
from ceosgeo.raster.plan import FORMAT_VERSION

STAC_VERSION = "1.1.0"
ITEM_FILE = "item.json"
COLLECTION_FILE = "collection.json"
#: The field that marks an item or a collection as ours.
FORMAT_FIELD = "ceosgeo:format"

_NEW_COLLECTION = {
    "type": "Collection",
    "stac_version": STAC_VERSION,
    "id": "ceosgeo-nrb",
    "title": "Normalised radar backscatter",
    "description": "Terrain-flattened gamma nought, with a mask and the local incidence angle.",
    "license": "other",
    FORMAT_FIELD: FORMAT_VERSION,
    "links": [{"rel": "root", "href": f"./{COLLECTION_FILE}", "type": "application/json"}],
}
_SUMMARISED = ("platform", "gsd", "proj:code", "sar:instrument_mode", "sat:orbit_state")
_TO_COLLECTION = ("collection", "parent")


def read_item(package: str) -> dict[str, Any] | None:
    """Read the item of a package's folder. None unless it is one of ours, and whole."""
    item = _read(os.path.join(package, ITEM_FILE))
    try:
        is_ours = FORMAT_FIELD in item["properties"]
        has_links = all("rel" in link for link in item["links"])
        has_files = all(Path(package, asset["href"]).is_file() for asset in item["assets"].values())
        has_extent = item["geometry"]["coordinates"] and _start(item) <= _end(item)
    except (KeyError, TypeError, ValueError, AttributeError):
        return None
    if is_ours and has_links and has_files and has_extent:
        return item
    return None


def located(item: dict[str, Any], package: str) -> dict[str, Any]:
    """Copy an item with absolute paths, so that it can be loaded without knowing its folder."""

    def with_path(reference: dict[str, Any]) -> dict[str, Any]:
        if not reference["href"].startswith("."):
            return reference
        path = os.path.abspath(os.path.join(package, reference["href"]))
        return reference | {"href": Path(path).as_posix()}

    own_link = {"rel": "self", "href": f"./{ITEM_FILE}", "type": "application/geo+json"}
    return item | {
        "links": [with_path(link) for link in (*item["links"], own_link)],
        "assets": {key: with_path(asset) for key, asset in item["assets"].items()},
    }


def write_json(path: str, content: dict[str, Any]) -> None:
    Path(path).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def existing_id(folder: str) -> str | None:
    """Return the id of the folder's collection, if it has one of ours."""
    collection = _own_collection(folder)
    return collection["id"] if collection else None


def id_for(folder: str, overwrite: bool) -> str:
    """Return the id that the folder's collection will have. Raises if another is in its way."""
    path = os.path.join(folder, COLLECTION_FILE)
    collection_id = existing_id(folder)
    if collection_id is None and os.path.lexists(path) and not overwrite:
        cause = "It is damaged, or was not written by ard; overwrite (--overwrite) replaces it"
        raise FileExistsError(errno.EEXIST, cause, path)
    return collection_id or str(_NEW_COLLECTION["id"])


def as_member(item: dict[str, Any], collection_id: str) -> dict[str, Any]:
    """Copy an item, with the links to the collection in the folder above it."""
    links = [link for link in item["links"] if link["rel"] not in _TO_COLLECTION]
    for relation in _TO_COLLECTION:
        links.append({"rel": relation, "href": f"../{COLLECTION_FILE}", "type": "application/json"})
    return item | {"collection": collection_id, "links": links}


def update(folder: str) -> None:
    """Write the collection of every package in a folder, whichever run made it.

    What a user has added to it, such as a licence, is kept.
    """
    items = _items(folder)
    if not items:
        return
    earlier = _own_collection(folder)
    collection: dict[str, Any] = dict(earlier or _NEW_COLLECTION)
    links = [link for link in collection["links"] if link["rel"] != "item"]
    # odc-stac loads only the assets that the first item has.
    for name in sorted(items, key=lambda name: -len(items[name]["assets"])):
        item = items[name]
        href = f"./{quote(name, safe='+')}/{ITEM_FILE}"
        links.append({"rel": "item", "href": href, "type": "application/geo+json"})
        if item.get("collection") != collection["id"]:
            _replace(os.path.join(folder, name, ITEM_FILE), as_member(item, collection["id"]))
    collection["links"] = links
    collection["extent"] = _extent(list(items.values()))
    collection["summaries"] = _summaries(list(items.values()))
    if collection != earlier:
        _replace(os.path.join(folder, COLLECTION_FILE), collection)


def _items(folder: str) -> dict[str, dict[str, Any]]:
    """Read the items of a folder's packages, by the packages' names."""
    if not os.path.isdir(folder):
        return {}
    items = {}
    for name in sorted(os.listdir(folder)):
        package = os.path.join(folder, name)
        if name.startswith(".") or not os.path.isfile(os.path.join(package, ITEM_FILE)):
            continue
        item = read_item(package)
        if item is None:
            cause = "it is damaged, lacks an asset, or was not written by ard"
            warn(ProductWarning(f"{package} is left out of the collection: {cause}"))
        else:
            items[name] = item
    return items


def _extent(items: list[dict[str, Any]]) -> dict[str, Any]:
    from shapely.geometry import shape

    from ceosgeo.geo.outlines.polygons import bounding_box, union

    area = union(shape(item["geometry"]) for item in items)
    start = min(items, key=_start)["properties"]["start_datetime"]
    end = max(items, key=_end)["properties"]["end_datetime"]
    return {
        "spatial": {"bbox": [list(bounding_box(area))]},
        "temporal": {"interval": [[start, end]]},
    }


def _start(item: dict[str, Any]) -> datetime:
    return datetime.fromisoformat(item["properties"]["start_datetime"])


def _end(item: dict[str, Any]) -> datetime:
    return datetime.fromisoformat(item["properties"]["end_datetime"])


def _summaries(items: list[dict[str, Any]]) -> dict[str, list[Any]]:
    summaries = {}
    for field in _SUMMARISED:
        values = {item["properties"].get(field) for item in items} - {None}
        if values:
            summaries[field] = sorted(values)
    return summaries


def _own_collection(folder: str) -> dict[str, Any] | None:
    collection = _read(os.path.join(folder, COLLECTION_FILE))
    if {FORMAT_FIELD, "id", "links"} <= collection.keys():
        return collection
    return None


def _read(path: str) -> dict[str, Any]:
    """Read a JSON object. It is empty if the file is missing, or holds none."""
    try:
        content = json.loads(Path(path).read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _replace(path: str, content: dict[str, Any]) -> None:
    with staged(path, overwrite=True) as temporary:
        write_json(temporary, content)
