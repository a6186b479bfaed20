"""Describing a few layers of a granule alone. All 130 cost more than reading one of them does."""

import pickle
import zlib
from collections.abc import Iterable
from typing import Any

import h5py

from ceosgeo.drivers.dpr.dry import witnesses_of
from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.swaths import TRACK_FIELDS
from ceosgeo.drivers.dpr.layers import FIRST
from ceosgeo.drivers.dpr.names import SYNONYMS
from ceosgeo.drivers.dpr.product import describe, product_of, read_contents
from ceosgeo.drivers.dpr.scans import CLOCK
from ceosgeo.drivers.dpr.values.derived import stored_for
from ceosgeo.errors import LayerError
from ceosgeo.model.product import Product, choose_layer
from ceosgeo.sources import File

#: The fields that place, time and check any layer without range bins.
_ALWAYS = (
    *("Latitude", "Longitude", "scLocalZenith", "localZenithAngle", *TRACK_FIELDS, "scVel"),
    *(*CLOCK, "timeMidScan", "dataQuality", "operationalMode"),
)


class Narrowed:
    """Describes a granule with the named layers, and few others. It pickles.

    The headers are read only the first time. The whole granule is described instead if a layer is
    not plainly there, or has range bins, as those take far longer to read anyway.
    """

    def __init__(self, file: File, layer_names: tuple[str | None, ...]) -> None:
        self._file = file
        self._layer_names = layer_names
        #: Packed into a kilobyte, as it is kept for every granule of an archive.
        self._contents: bytes | None = None

    def __call__(self) -> Product:
        file = self._file
        if self._contents:
            return product_of(file, pickle.loads(zlib.decompress(self._contents)))
        with hdf5.opened(file) as root, hdf5.faults_named(file):
            contents = read_contents(file, root, self._needed(_members(root)))
        product = product_of(file, contents)
        if not all(_has_plane(product, name) for name in self._layer_names):
            return describe(file)
        self._contents = zlib.compress(pickle.dumps(contents), 1)
        return product

    def _needed(self, keys: Iterable[bytes]) -> list[bytes]:
        names = {key: key.decode(errors="replace").rpartition("/")[2] for key in keys}
        wanted: set[str] = set()
        for layer_name in self._layer_names:
            wanted |= _spellings(layer_name)
        needed = set(_ALWAYS)
        for spelling in wanted:
            needed.update(stored_for(spelling))
        for name in names.values():
            if name.casefold() in wanted:
                needed.update((name, *witnesses_of(name)))
        return [key for key, name in names.items() if name in needed]


def _spellings(layer_name: str | None) -> set[str]:
    """List, case-folded, the last parts that the full name of a layer so named may have."""
    if layer_name is None:
        return {name.casefold() for name in FIRST}
    last_part = layer_name.strip("/").rpartition("/")[2].casefold()
    synonyms = {new.casefold() for old, new in SYNONYMS.items() if old.casefold() == last_part}
    return {last_part, *synonyms}


def _has_plane(product: Product, name: str | None) -> bool:
    """Test whether a name gives a layer of that very name, with no bands but its frequencies."""
    try:
        layer = choose_layer(product, name)
    except LayerError:
        return False
    is_meant = layer.name.rpartition("/")[2].casefold() in _spellings(name)
    return is_meant and layer.shape[0] <= 2 and layer.profile is None


def _members(root: hdf5.Root) -> list[bytes]:
    """List the datasets of the swaths, and all members of the groups in those.

    The last are not looked at, and so are taken to be datasets.
    """
    members = []
    for swath in _linked(root, b""):
        if not _is_group(root, swath):
            continue
        for member in _linked(root, swath + b"/"):
            if _is_group(root, member):
                members += _linked(root, member + b"/")
            else:
                members.append(member)
    return members


def _linked(root: hdf5.Root, group: bytes) -> list[bytes]:
    """List the keys of a group's members, but for soft and external links."""
    keys = []

    def visit(name: bytes, link: Any) -> None:
        if link.type == h5py.h5l.TYPE_HARD:
            keys.append(group + name)

    root.id.links.iterate(visit, info=True, obj_name=b"/" + group)
    return keys


def _is_group(root: hdf5.Root, key: bytes) -> bool:
    return bool(h5py.h5g.get_objinfo(root.id, key).type == h5py.h5g.GROUP)
