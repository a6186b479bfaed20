"""Reading whole scans of a dataset in several threads, which h5py's lock does not allow."""

import math
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from ceosgeo.drivers.dpr.granule.hdf5 import Root
from ceosgeo.util.arrays import Array
from ceosgeo.util.cache import Cache

#: In bytes. A real one has about a million.
_LARGEST_CHUNK = 2**25

#: Holds the largest field of an orbit.
_chunks = Cache()


def _scans_per_chunk(dataset: Any) -> int:
    """Count the scans in a chunk, if chunks hold whole scans and are only gzipped. Else 0."""
    chunks = dataset.chunks
    if dataset.compression != "gzip" or dataset.id.get_create_plist().get_nfilters() != 1:
        return 0
    if chunks and chunks[1:] == dataset.shape[1:]:
        return int(chunks[0])
    return 0


def read_whole(root: Root, key: str) -> Array:
    """Read all of a small dataset. Its chunks are listed at once, which is twice as fast."""
    dataset = root[key]
    scans_per_chunk = _scans_per_chunk(dataset)
    can_list = hasattr(dataset.id, "chunk_iter") and not root.userblock_size
    if not (scans_per_chunk and can_list):
        return np.asarray(dataset[()])
    shape = dataset.shape
    size = scans_per_chunk * math.prod(shape[1:]) * dataset.dtype.itemsize
    chunks: list[Any] = []
    with h5py._objects.phil:
        dataset.id.chunk_iter(chunks.append)
    tops = range(0, shape[0], scans_per_chunk)
    is_plain = [chunk.chunk_offset[0] for chunk in chunks] == list(tops) and not any(
        chunk.filter_mask or max(chunk.size, size) > _LARGEST_CHUNK for chunk in chunks
    )
    if not is_plain:
        # HDF5 knows what to do with a chunk that was never written, or was left as it is.
        return np.asarray(dataset[()])
    stored = root.stored_bytes((chunk.byte_offset, chunk.size) for chunk in chunks)
    data = bytearray().join(map(_inflate, stored, repeat(size), tops))
    return np.frombuffer(data, dataset.dtype).reshape(-1, *shape[1:])[: shape[0]]


def _inflate(stored: bytes, size: int, top: int) -> bytes:
    """Inflate the chunk that starts at scan `top`. Raises ValueError if it is corrupt."""
    inflater = isal_zlib.decompressobj()
    try:
        data = inflater.decompress(stored, size + 1)
    except isal_zlib.error as error:  # type: ignore[misc]
        raise ValueError(f"scans from {top} on are corrupt ({error})") from None
    if not inflater.eof or len(data) != size:
        raise ValueError(f"scans from {top} on are corrupt")
    return data


class Scans:
    """A dataset that is sliced by scans and rays. Gzip chunks of whole scans are inflated here.

    A chunk is cached from its second use, so one pass costs no memory, and a loop over the bands
    costs two passes.
    """

    def __init__(self, root: Root, key: str) -> None:
        dataset = root[key]
        self._root = root
        self._key = key
        self._dataset = dataset
        self._shape = dataset.shape
        self._dtype = dataset.dtype
        #: 0 if the reading is left to h5py.
        self._scans_per_chunk = _scans_per_chunk(dataset)
        #: The first scans of the chunks that have been read.
        self._used: set[int] = set()

    def __getitem__(self, window: Any) -> Array:
        if not self._scans_per_chunk or not isinstance(window, tuple) or len(window) != 2:
            return np.asarray(self._dataset[window])
        return np.concatenate(self.parts(*window))

    def parts(self, scans: slice, rays: slice) -> list[Array]:
        """Read runs of scans that together make up the slice."""
        if not self._scans_per_chunk:
            return [self[scans, rays]]
        if scans.stop - scans.start == self._shape[0] and self._dataset.nbytes <= _LARGEST_CHUNK:
            return [read_whole(self._root, self._key)[:, rays]]
        runs = []
        first_top = scans.start - scans.start % self._scans_per_chunk
        for top in range(first_top, scans.stop, self._scans_per_chunk):
            if top in self._used:
                values = _chunks.get(self, top, partial(self._inflated, top))
            else:
                values = self._inflated(top)
                self._used.add(top)
            runs.append(values[max(scans.start - top, 0) : scans.stop - top, rays])
        return runs

    def _inflated(self, top: int) -> Array:
        """Read the chunk that starts at this scan. Raises ValueError if it is corrupt."""
        shape = (self._scans_per_chunk, *self._shape[1:])
        size = math.prod(shape) * self._dtype.itemsize
        stored = self._compressed(top) if size <= _LARGEST_CHUNK else None
        if stored is None:
            # HDF5 knows what to do with a chunk that was never written, or was left as it is.
            return np.asarray(self._dataset[top : top + self._scans_per_chunk])
        return np.frombuffer(_inflate(stored, size, top), self._dtype).reshape(shape)

    def _compressed(self, top: int) -> bytes | None:
        """Read a chunk's gzip stream. None if it has none."""
        corner = (top,) + (0,) * (len(self._shape) - 1)
        # Older h5py leaves this call outside its lock, and then crashes in threads.
        with h5py._objects.phil, suppress(RuntimeError):
            skipped_filters, stored = self._dataset.id.read_direct_chunk(corner)
            if not skipped_filters:
                return bytes(stored)
        return None

    def close(self) -> None:
        """Free the cached chunks."""
        _chunks.drop(self)
