"""Reading whole scans of a dataset in several threads, which h5py's lock does not allow."""

import math
from contextlib import suppress
from functools import cached_property, partial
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
_chunks = Cache(may_fill_budget=True)


class Scans:
    """A dataset that is sliced by scans and rays. Gzip chunks of whole scans are inflated here.

    A chunk is cached from its second use, so one pass costs no memory, and a loop over the bands
    costs two passes.
    """

    def __init__(self, root: Root, key: str) -> None:
        self._root = root
        self._id = root.dataset_id(key)
        self._shape = self._id.shape
        self._dtype = self._id.dtype
        #: 0 if the reading is left to h5py.
        self._scans_per_chunk = _scans_per_chunk(self._id, self._shape)
        self._scan_bytes = math.prod(self._shape[1:]) * self._dtype.itemsize
        #: The first scans of the chunks that have been read.
        self._used: set[int] = set()

    def __getitem__(self, window: Any) -> Array:
        """Read all, by `()`; some scans, by their rising numbers; or slices, as h5py does."""
        if self._scans_per_chunk:
            if isinstance(window, np.ndarray) and len(window):
                return self._some(window)
            if isinstance(window, tuple) and window:
                return np.concatenate(self.parts(*window))
            if isinstance(window, tuple):
                return self._whole()
        return np.asarray(self._dataset[window])

    @cached_property
    def _dataset(self) -> Any:
        return h5py.Dataset(self._id, readonly=True)

    def parts(self, scans: slice, rays: slice) -> list[Array]:
        """Read runs of scans that together make up the slice."""
        if not self._scans_per_chunk:
            return [self[scans, rays]]
        count = scans.stop - scans.start
        if count == self._shape[0] and count * self._scan_bytes <= _LARGEST_CHUNK:
            return [self._whole()[:, rays]]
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

    def _some(self, scans: Array) -> Array:
        by_chunk: dict[int, list[int]] = {}
        for scan in scans.tolist():
            within = scan % self._scans_per_chunk
            by_chunk.setdefault(scan - within, []).append(within)
        return np.concatenate([self._inflated(top)[rows] for top, rows in by_chunk.items()])

    def _whole(self) -> Array:
        """Read all. The chunks are listed at once, which is far quicker than asking for each."""
        size = self._scans_per_chunk * self._scan_bytes
        tops = range(0, self._shape[0], self._scans_per_chunk)
        chunks: list[Any] = []
        # Old HDF5 cannot list them, or leaves a user block out of their offsets.
        if hasattr(self._id, "chunk_iter") and not self._root.has_user_block:
            with h5py._objects.phil:
                self._id.chunk_iter(chunks.append)
        spans = [
            (chunk.byte_offset, chunk.size)
            for chunk, top in zip(chunks, tops, strict=False)
            if chunk.chunk_offset[0] == top
            and chunk.size <= _LARGEST_CHUNK
            and not chunk.filter_mask
        ]
        if len(spans) < len(tops) or size > _LARGEST_CHUNK:
            return np.asarray(self._dataset[()])
        data = b"".join(map(_inflate, self._root.stored_bytes(spans), repeat(size), tops))
        return np.frombuffer(data, self._dtype).reshape(-1, *self._shape[1:])[: self._shape[0]]

    def _inflated(self, top: int) -> Array:
        """Read the chunk that starts at this scan. Raises ValueError if it is corrupt."""
        size = self._scans_per_chunk * self._scan_bytes
        stored = self._compressed(top) if size <= _LARGEST_CHUNK else None
        if stored is None:
            # HDF5 knows what to do with a chunk that was never written, or was left as it is.
            return np.asarray(self._dataset[top : top + self._scans_per_chunk])
        values = np.frombuffer(_inflate(stored, size, top), self._dtype)
        return values.reshape(self._scans_per_chunk, *self._shape[1:])

    def _compressed(self, top: int) -> bytes | None:
        """Read a chunk's gzip stream. None if it has none."""
        corner = (top,) + (0,) * (len(self._shape) - 1)
        # Older h5py leaves this call outside its lock, and then crashes in threads.
        with h5py._objects.phil, suppress(RuntimeError):
            skipped_filters, stored = self._id.read_direct_chunk(corner)
            if not skipped_filters:
                return bytes(stored)
        return None

    def close(self) -> None:
        """Free the cached chunks."""
        _chunks.drop(self)


def _scans_per_chunk(dataset: Any, shape: tuple[int, ...]) -> int:
    """Count the scans in a chunk, if chunks hold whole scans and are only gzipped. Else 0."""
    storage = dataset.get_create_plist()
    if storage.get_nfilters() != 1 or storage.get_filter(0)[0] != h5py.h5z.FILTER_DEFLATE:
        return 0
    chunk = storage.get_chunk()
    return int(chunk[0]) if chunk[1:] == shape[1:] and all(shape) else 0


def _inflate(stored: bytes | memoryview, size: int, top: int) -> bytes:
    """Inflate the chunk that starts at scan `top`. Raises ValueError if it is corrupt."""
    inflater = isal_zlib.decompressobj()
    try:
        data = inflater.decompress(stored, size + 1)
    except isal_zlib.error as error:  # type: ignore[misc]
        raise ValueError(f"scans from {top} on are corrupt ({error})") from None
    if not inflater.eof or len(data) != size:
        raise ValueError(f"scans from {top} on are corrupt")
    return data
