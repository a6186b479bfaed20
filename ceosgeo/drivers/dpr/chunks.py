"""Reading whole scans of a dataset in several threads, which h5py's lock does not allow."""

import math
import zlib
from typing import Any

import numpy as np

from ceosgeo.arrays import Array

#: In bytes. A real one has about a million.
_LARGEST_CHUNK = 2**25


class Scans:
    """A dataset that is sliced by scans and rays. Gzip chunks of whole scans are inflated here."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self._shape, self._dtype = dataset, dataset.shape, dataset.dtype
        chunks = dataset.chunks
        is_plain = (
            dataset.compression == "gzip" and dataset.id.get_create_plist().get_nfilters() == 1
        )
        is_worth_it = len(self._shape) > 2 and chunks and chunks[1:] == self._shape[1:]
        self._chunk: int = chunks[0] if is_plain and is_worth_it else 0

    def __getitem__(self, where: Any) -> Array:
        if not self._chunk:
            return np.asarray(self._dataset[where])
        scans, rays = where
        first = scans.start - scans.start % self._chunk
        parts = [self._inflated(top) for top in range(first, scans.stop, self._chunk)]
        return np.concatenate(parts)[scans.start - first : scans.stop - first, rays]

    def _inflated(self, top: int) -> Array:
        corner, shape = (top, *[0] * (len(self._shape) - 1)), (self._chunk, *self._shape[1:])
        stored = self._dataset.id.get_chunk_info_by_coord(corner)
        size = math.prod(shape) * self._dtype.itemsize
        # HDF5 knows what to do with a chunk that was never written, or was left as it is.
        if stored.byte_offset is None or stored.filter_mask or size > _LARGEST_CHUNK:
            return np.asarray(self._dataset[top : top + self._chunk])
        inflater = zlib.decompressobj()
        try:
            data = inflater.decompress(self._dataset.id.read_direct_chunk(corner)[1], size + 1)
        except zlib.error as error:
            raise ValueError(f"scans from {top} on are corrupt ({error})") from None
        if not inflater.eof:
            raise ValueError(f"scans from {top} on are corrupt")
        return np.frombuffer(data, self._dtype).reshape(shape)
