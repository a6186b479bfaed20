"""A plan at a smaller size, computed from some of the image's lines so that it is quick."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from affine import Affine

from ceosgeo.geo.grids.curved import CurvedGrid, coarser
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.model.layer import Layer
from ceosgeo.model.pixels import CompositePixels, Pixels
from ceosgeo.model.placement import Placement
from ceosgeo.model.quantity import Quantity
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Indexes

#: Overviews go on until the image is no larger than this.
_SMALLEST = 512
#: A reduced image is made from about this many pixels, or from two lines of each cell if more.
_PIXELS_READ = 2**23
_PIXELS_AT_ONCE = 2**21


def overview_shapes(shape: tuple[int, int]) -> list[tuple[int, int]]:
    shapes = [shape]
    while max(shapes[-1]) > _SMALLEST:
        shapes.append((max(1, shapes[-1][0] // 2), max(1, shapes[-1][1] // 2)))
    return shapes[1:]


def at_size(plan: Plan, shape: tuple[int, int]) -> Plan:
    """Return a plan for the same ground in `shape` rows and columns. Power is averaged."""
    layer, source = plan.layer, plan.layer.geolocation
    if plan.grid is None:
        return replace(plan, layer=_reduced(layer, shape))
    a, b, left, d, e, top = plan.grid.transform[:6]
    down, across = plan.grid.shape[0] / shape[0], plan.grid.shape[1] / shape[1]
    transform = Affine(a * across, b * down, left, d * across, e * down, top)
    grid = MapGrid(shape, plan.grid.crs, transform)
    if source.kind == "swath":
        return replace(plan, grid=grid)
    cells = cells_per_pixel(source, grid)
    if min(cells) < 1 and isinstance(source, MapGrid | CurvedGrid):
        # Two pixels to a cell each way, so that the cell's edges are followed.
        rows, cols = (
            max(2, int(n * min(1, 2 * c))) for n, c in zip(source.shape, cells, strict=True)
        )
        layer = _reduced(layer, (min(rows, source.shape[0]), min(cols, source.shape[1])))
    is_picked = layer.quantity is Quantity.DISCRETE
    method = "nearest" if is_picked else "average" if min(cells) < 1 else plan.resampling
    return replace(plan, layer=layer, grid=grid, resampling=method)


def _reduced(layer: Layer, shape: tuple[int, int]) -> Layer:
    _, height, width = layer.shape
    if shape == (height, width):
        return layer
    steps = height / shape[0], width / shape[1]
    edges = [
        np.rint(np.arange(n + 1) * step).astype(int) for n, step in zip(shape, steps, strict=True)
    ]
    # These layers read the stored samples only to know where the image is.
    is_picked = layer.quantity is Quantity.DISCRETE or layer.terrain == "local_incidence_angle"
    lines = 1 if is_picked else max(2, _PIXELS_READ // (shape[0] * width))
    pixels = _Reduced((layer.pixels,), layer, edges[0], edges[1], lines)
    placement = Placement(
        layer.placement.subject, partial(coarser, layer.geolocation, shape, steps)
    )
    return replace(layer, shape=(layer.shape[0], *shape), pixels=pixels, placement=placement)


@dataclass(frozen=True, eq=False)
class _Reduced(CompositePixels):
    """Cells between these edges, each the mean of its middle `lines`, or with one a pixel."""

    layer: Layer
    row_edges: Indexes
    col_edges: Indexes
    lines: int

    def held_open(self, *, revisited: bool = False) -> AbstractContextManager[Pixels]:  # type: ignore[override]
        return super().held_open()  # A cache of whole chunks would read the lines between.

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        edges = self.col_edges[cols.start : cols.stop + 1]
        span, tops = range(edges[0], edges[-1]), self.row_edges[rows.start : rows.stop + 1]
        heights = np.diff(tops)
        counts = np.minimum(heights, self.lines)
        firsts = tops[:-1] + (heights - counts + 1) // 2
        step = max(1, _PIXELS_AT_ONCE // (len(bands) * len(span) * counts.max()))
        found = []
        for at in range(0, len(rows), step):
            starts, stops = firsts[at : at + step], (firsts + counts)[at : at + step]
            apart = starts[1:] > stops[:-1]
            runs = map(range, starts[np.append(True, apart)], stops[np.append(apart, True)])
            values = np.concatenate([self.parts[0].read(bands, run, span) for run in runs], axis=1)
            found.append(self._cells(values, stops - starts, edges - edges[0]))
        return np.concatenate(found, axis=1)

    def _cells(self, values: Array, counts: Indexes, edges: Indexes) -> Array:
        if self.lines == 1:
            return values[..., (edges[1:] + edges[:-1]) // 2]
        layer, linear = self.layer, self.layer.quantity.linear(values, self.layer.nodata)
        present = ~np.isnan(linear)
        sums, weights = (
            np.add.reduceat(np.add.reduceat(part, counts.cumsum() - counts, 1), edges[:-1], 2)
            for part in (np.where(present, linear, 0), present.astype(np.float32))
        )
        with np.errstate(invalid="ignore"):
            return layer.quantity.restored(sums / weights, layer.dtype, layer.nodata)
