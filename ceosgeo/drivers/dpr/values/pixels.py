"""Reading a swath's fields as bands, with the scans that hold no measurement masked."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.granule import hdf5
from ceosgeo.drivers.dpr.granule.chunks import Scans
from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.drivers.dpr.granule.flags import INTERNAL_CALIBRATION
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.model.pixels import Pixels
from ceosgeo.util.arrays import Array, Mask
from ceosgeo.util.threads import run_all

#: Real files' chunks have 30 or 32 scans, so few are inflated twice.
_SCANS_AT_ONCE = 128
#: In internal calibration the first two hold 48 and 42, which elsewhere are true values.
_VOID_IN_CALIBRATION = ("echoSampleNumber", "echoHighResBinNumber", "reflectivity")


@dataclass(frozen=True, eq=False)
class SwathPixels(Pixels):
    """A layer of a swath. `field` describes its values, whether stored or computed."""

    group: SwathGroup
    field: Field

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        with self.held_open() as pixels:
            return pixels.read(bands, rows, cols)

    @contextmanager
    def held_open(self, *, revisited: bool = False) -> Iterator[Pixels]:
        with hdf5.opened(self.group.file) as root:
            datasets = _Datasets(root)
            try:
                yield _OpenPixels(self, root, datasets)
            finally:
                for dataset in datasets.values():
                    dataset.close()

    @abstractmethod
    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        """Read values shaped (bands, scans, rays).

        `datasets` gives the open datasets by key. `bands` count from 0. `window` slices the scans
        and the rays.
        """

    def fill(self, out: Array, datasets: Any, bands: Array, window: tuple[slice, slice]) -> None:
        """Read as `values` does, into `out`."""
        out[...] = self.values(datasets, bands, window)

    def void_scans(self, root: Any) -> Mask:
        """Mark the scans without a measurement, shaped (2, scans): for Ku, and for Ka.

        What has no frequency axis is Ku's.
        """
        if self.field.name in ("Latitude", "Longitude") or self.field.nodata is None:
            return np.zeros((2, self.group.shape[0]), bool)
        void = self.group.bad_scans(root)
        if self.field.units == "dBm" or self.field.name in _VOID_IN_CALIBRATION:
            mode = self.group.by_frequency(root, "operationalMode")
            if mode is not None:
                void = void | np.isin(mode, INTERNAL_CALIBRATION)
        return void


class _Datasets(dict[str, Any]):
    """Open HDF5 datasets by path, each with its cache of chunks."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def __missing__(self, path: str) -> Any:
        return self.setdefault(path, Scans(self._root, path))


class _OpenPixels(Pixels):
    """A layer's reader while its file is open. It reads blocks of scans in several threads."""

    def __init__(self, source: SwathPixels, root: Any, datasets: _Datasets) -> None:
        self._source = source
        self._datasets = datasets
        with hdf5.faults_named(source.group.file):
            self._void = source.void_scans(root)

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        source = self._source
        band_indexes = np.array(bands)
        rays = slice(cols.start, cols.stop)
        out = np.empty((len(bands), len(rows), len(cols)), source.field.dtype)

        step = _SCANS_AT_ONCE
        if len(source.field.shape) == 2:  # So little is not worth cutting up.
            step = source.group.shape[0]

        def fill(block_start: int) -> None:
            top = max(block_start, rows.start)
            bottom = min(block_start + step, rows.stop)
            block = out[:, top - rows.start : bottom - rows.start]
            with hdf5.faults_named(source.group.file):
                source.fill(block, self._datasets, band_indexes, (slice(top, bottom), rays))

        block_starts = range(rows.start - rows.start % step, rows.stop, step)
        run_all([partial(fill, block_start) for block_start in block_starts])

        void = self._void[:, rows.start : rows.stop]
        if void.any():
            # Each band's row of `void`: 0 for Ku, and 1 for Ka.
            frequencies = np.zeros_like(band_indexes)
            if source.field.has_frequencies:
                frequencies = band_indexes % 2
            out[void[frequencies]] = source.field.nodata
        return out


class FieldPixels(SwathPixels):
    """A stored field. Axes after the ray's are flattened into bands, the last running fastest."""

    def values(self, datasets: Any, bands: Array, window: tuple[slice, slice]) -> Array:
        scans, rays = window
        shape = (len(bands), scans.stop - scans.start, rays.stop - rays.start)
        out = np.empty(shape, self.field.dtype)
        self.fill(out, datasets, bands, window)
        return out

    def fill(self, out: Array, datasets: Any, bands: Array, window: tuple[slice, slice]) -> None:
        parts = datasets[self.field.key].parts(*window)
        if len(self.field.shape) == 2 and len(parts) > 1:
            parts = [np.concatenate(parts)]
        top = 0
        for part in parts:
            # Transposed before decoding widens it, and a chunk at a time to stay in the cache.
            band_count = math.prod(part.shape[2:])
            by_band = part.reshape(*part.shape[:2], band_count).transpose(2, 0, 1)
            stored = np.ascontiguousarray(by_band[bands])
            self.field.decode_into(stored, out[:, top : top + len(part)])
            top += len(part)
