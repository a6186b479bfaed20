"""The steps of time of a cube, as lazy arrays for dask."""

import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ceosgeo.collection.observations import Observation, layer_for
from ceosgeo.collection.reconciling import Series
from ceosgeo.errors import CeosgeoError, collected_warnings
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.from_plan import make_raster
from ceosgeo.raster.plan import Plan, make_plan
from ceosgeo.util.arrays import Array
from ceosgeo.util.cache import Cache

_plans = Cache()


@dataclass
class ReadLog:
    """What the chunks of a cube met, where they are computed in this process."""

    failures: dict[Observation, Exception] = field(default_factory=dict)
    has_values: bool = False

    @contextmanager
    def reading(self, observation: Observation) -> Iterator[None]:
        """Note whose fault an error is, as dask does not tell."""
        try:
            yield
        except (CeosgeoError, OSError) as error:
            self.failures.setdefault(observation, error)
            raise


class Step:
    """One product on a cube's grid, by band, row and column. It pickles, and holds nothing open."""

    ndim = 3

    def __init__(
        self, observation: Observation, series: Series, grid: MapGrid, log: ReadLog
    ) -> None:
        self.shape = (len(series.layer.bands), *grid.shape)
        self.dtype: np.dtype[Any] = series.layer.dtype
        self.key = f"ceosgeo-{uuid.uuid4().hex}"
        self._nodata = series.layer.nodata
        self._observation = observation
        self._request = observation.request.on_grid(grid)
        self._cube_bands = series.bands_of(observation)
        self._blocks = observation.blocks_on(grid)
        self._log = log

    def __getitem__(self, index: tuple[slice, slice, slice]) -> Array:
        bands = range(self.shape[0])[index[0]]
        rows = range(self.shape[1])[index[1]]
        cols = range(self.shape[2])[index[2]]
        chunk = np.full((len(bands), len(rows), len(cols)), self._nodata, self.dtype)
        own_bands = [own for own, band in enumerate(self._cube_bands) if band in bands]
        if not (chunk.size and own_bands and self._touches(rows, cols)):
            return chunk
        with self._log.reading(self._observation):
            plan = _plans.get(self.key, None, self._plan)
            with closing(make_raster(plan, may_be_empty=True)) as raster:
                values = raster.read(own_bands, rows, cols)
        has_value = ~is_nodata(values, self._observation.layer.nodata)
        if has_value.any():
            self._log.has_values = True
        for own, band_values, mask in zip(own_bands, values, has_value, strict=True):
            np.copyto(chunk[bands.index(self._cube_bands[own])], band_values, where=mask)
        return chunk

    def _touches(self, rows: range, cols: range) -> bool:
        return any(_overlap(rows, down) and _overlap(cols, across) for down, across in self._blocks)

    def _plan(self) -> Plan:
        with collected_warnings():  # Those of the headers were given when it was observed.
            product = self._observation.source.describe()
            _ = layer_for(product, self._request).geolocation
        return make_plan(product, self._request)


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop
