"""Reading whole scans of a dataset in several threads, which h5py's lock does not allow."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib

from ceosgeo.util.arrays import Array
from ceosgeo.util.cache import Cache

#: In bytes. A real one has about a million.
_LARGEST_CHUNK = 2**25

#: Holds the largest field of an orbit.
_chunks = Cache()


class Scans:
    """A dataset that is sliced by scans and rays. Gzip chunks of whole scans are inflated here.

    A chunk is cached from its second use, so one pass costs no memory, and a loop over the bands
    costs two passes.
    """

    def __init__(self, dataset: Any) -> None:
        self._dataset, self._shape, self._dtype = dataset, dataset.shape, dataset.dtype
        chunks = dataset.chunks
        is_plain = (
            dataset.compression == "gzip" and dataset.id.get_create_plist().get_nfilters() == 1
        )
        is_worth_it = len(self._shape) > 1 and chunks and chunks[1:] == self._shape[1:]
        self._chunk: int = chunks[0] if is_plain and is_worth_it else 0
        self._used: set[int] = set()

    def __getitem__(self, where: Any) -> Array:
        if not self._chunk or not isinstance(where, tuple):
            return np.asarray(self._dataset[where])
        return np.concatenate(self.parts(*where))

    def parts(self, scans: slice, rays: slice) -> list[Array]:
        """Read runs of scans that together make up the slice."""
        if not self._chunk:
            return [self[scans, rays]]
        found = []
        for top in range(scans.start - scans.start % self._chunk, scans.stop, self._chunk):
            inflate = partial(self._inflated, top)
            values = _chunks.get(self, top, inflate) if top in self._used else inflate()
            self._used.add(top)
            found.append(values[max(scans.start - top, 0) : scans.stop - top, rays])
        return found

    def _inflated(self, top: int) -> Array:
        corner, shape = (top, *[0] * (len(self._shape) - 1)), (self._chunk, *self._shape[1:])
        size, skipped_filters, stored = math.prod(shape) * self._dtype.itemsize, True, b""
        if size <= _LARGEST_CHUNK:
            # Older h5py leaves this call outside its lock, and then crashes in threads.
            with h5py._objects.phil, suppress(RuntimeError):
                skipped_filters, stored = self._dataset.id.read_direct_chunk(corner)
        # HDF5 knows what to do with a chunk that was never written, or was left as it is.
        if skipped_filters:
            return np.asarray(self._dataset[top : top + self._chunk])
        inflater = isal_zlib.decompressobj()
        try:
            data = inflater.decompress(stored, size + 1)
        except isal_zlib.error as error:  # type: ignore[misc]
            raise ValueError(f"scans from {top} on are corrupt ({error})") from None
        if not inflater.eof:
            raise ValueError(f"scans from {top} on are corrupt")
        return np.frombuffer(data, self._dtype).reshape(shape)

    def close(self) -> None:
        _chunks.drop(self)
