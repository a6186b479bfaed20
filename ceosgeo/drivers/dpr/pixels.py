"""Reading a swath's fields as bands, with the scans that hold no measurement masked."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr import hdf5
from ceosgeo.drivers.dpr.chunks import Scans
from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.flags import INTERNAL_CALIBRATION
from ceosgeo.drivers.dpr.swaths import SwathGroup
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
                for each in datasets.values():
                    each.close()

    @abstractmethod
    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        """Read values shaped (bands, scans, rays)."""

    def fill(self, out: Array, datasets: Any, bands: Array, where: tuple[slice, slice]) -> None:
        out[...] = self.values(datasets, bands, where)

    def void_scans(self, root: Any) -> Mask:
        """Mark the scans without a measurement, shaped (2, scans): for Ku, and for Ka.

        What has no frequency axis is Ku's.
        """
        if self.field.name in ("Latitude", "Longitude") or self.field.nodata is None:
            return np.zeros((2, self.group.shape[0]), bool)
        void = self.group.bad_scans(root)
        if self.field.units == "dBm" or self.field.name in _VOID_IN_CALIBRATION:
            mode = self.group.by_frequency(root, "operationalMode")
            void = void if mode is None else void | np.isin(mode, INTERNAL_CALIBRATION)
        return void


class _Datasets(dict[str, Any]):
    """Open HDF5 datasets by path, each with its cache of chunks."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def __missing__(self, path: str) -> Any:
        return self.setdefault(path, Scans(self._root[path]))


class _OpenPixels(Pixels):
    def __init__(self, source: SwathPixels, root: Any, datasets: _Datasets) -> None:
        self._source, self._datasets = source, datasets
        with hdf5.faults_named(source.group.file):
            self._void = source.void_scans(root)

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        source, rays = self._source, slice(cols.start, cols.stop)
        out = np.empty((len(bands), len(rows), len(cols)), source.field.dtype)

        def fill(edge: int) -> None:
            top, bottom = max(edge, rows.start), min(edge + _SCANS_AT_ONCE, rows.stop)
            with hdf5.faults_named(source.group.file):
                into = out[:, top - rows.start : bottom - rows.start]
                source.fill(into, self._datasets, np.array(bands), (slice(top, bottom), rays))

        edges = range(rows.start - rows.start % _SCANS_AT_ONCE, rows.stop, _SCANS_AT_ONCE)
        run_all([partial(fill, edge) for edge in edges])
        if (void := self._void[:, rows.start : rows.stop]).any():
            out[void[np.array(bands) % 2 * source.field.has_frequencies]] = source.field.nodata
        return out


class FieldPixels(SwathPixels):
    """A stored field. Axes after the ray's are flattened into bands, the last running fastest."""

    def values(self, datasets: Any, bands: Array, where: tuple[slice, slice]) -> Array:
        shape = (len(bands), *(each.stop - each.start for each in where))
        self.fill(out := np.empty(shape, self.field.dtype), datasets, bands, where)
        return out

    def fill(self, out: Array, datasets: Any, bands: Array, where: tuple[slice, slice]) -> None:
        parts, top = datasets[self.field.key].parts(*where), 0
        if len(self.field.shape) == 2:
            parts = [np.concatenate(parts)]
        for part in parts:
            # Turned while the values are still small, and a chunk at a time to stay in the cache.
            turned = part.reshape(*part.shape[:2], math.prod(part.shape[2:])).transpose(2, 0, 1)
            self.field.decode_into(
                np.ascontiguousarray(turned[bands]), out[:, top : top + len(part)]
            )
            top += len(part)
