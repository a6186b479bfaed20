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
from ceosgeo.raster.averaging import Boxes
from ceosgeo.raster.plan import Plan
from ceosgeo.util.arrays import Array, Indexes

#: A reduced image is made from about this many pixels, or from two lines of each cell if more.
_PIXELS_READ = 2**23
_PIXELS_AT_ONCE = 2**21


def at_size(plan: Plan, shape: tuple[int, int]) -> Plan:
    """Return a plan for the same ground in `shape` rows and columns. Power is averaged."""
    layer = plan.layer
    source = layer.geolocation
    if plan.grid is None:
        return replace(plan, layer=_reduced(layer, shape))
    grid = _resized(plan.grid, shape)
    if source.kind == "swath":
        return replace(plan, grid=grid)
    cells_down, cells_across = cells_per_pixel(source, grid)
    is_coarser = min(cells_down, cells_across) < 1
    if is_coarser and isinstance(source, MapGrid | CurvedGrid):
        height, width = source.shape
        needed = (_pixels_needed(height, cells_down), _pixels_needed(width, cells_across))
        layer = _reduced(layer, needed)
    if layer.quantity is Quantity.DISCRETE:
        method = "nearest"
    elif is_coarser:
        method = "average"
    else:
        method = plan.resampling
    return replace(plan, layer=layer, grid=grid, resampling=method)


def _resized(grid: MapGrid, shape: tuple[int, int]) -> MapGrid:
    a, b, left, d, e, top = grid.transform[:6]
    down = grid.shape[0] / shape[0]
    across = grid.shape[1] / shape[1]
    return MapGrid(shape, grid.crs, Affine(a * across, b * down, left, d * across, e * down, top))


def _pixels_needed(side: int, cells_to_a_pixel: float) -> int:
    """Count the pixels along a side that leave two to a cell, so that its edges are followed."""
    needed = int(side * min(1, 2 * cells_to_a_pixel))
    return min(max(2, needed), side)


def _reduced(layer: Layer, shape: tuple[int, int]) -> Layer:
    count, height, width = layer.shape
    if shape == (height, width):
        return layer
    rows, cols = shape
    steps = (height / rows, width / cols)
    # The angle's layer reads the stored samples only to know where the image is.
    if layer.quantity is Quantity.DISCRETE or layer.terrain == "local_incidence_angle":
        lines = 1
    else:
        lines = max(2, _PIXELS_READ // (rows * width))
    pixels = _ReducedPixels(
        (layer.pixels,),
        layer=layer,
        row_edges=_edges(rows, steps[0]),
        col_edges=_edges(cols, steps[1]),
        lines=lines,
    )
    locate = partial(coarser, layer.geolocation, shape, steps)
    placement = Placement(layer.placement.subject, locate)
    return replace(layer, shape=(count, rows, cols), pixels=pixels, placement=placement)


def _edges(cells: int, step: float) -> Indexes:
    return np.rint(np.arange(cells + 1) * step).astype(int)


@dataclass(frozen=True, eq=False)
class _ReducedPixels(CompositePixels):
    """Cells between these edges. Each is the mean of its middle `lines`, or with 1 one pixel."""

    layer: Layer
    row_edges: Indexes
    col_edges: Indexes
    lines: int

    def held_open(self, *, revisited: bool = False) -> AbstractContextManager[Pixels]:  # type: ignore[override]
        return super().held_open()  # A cache of whole chunks would read the lines between.

    def read(self, bands: Sequence[int], rows: range, cols: range) -> Array:
        col_edges = self.col_edges[cols.start : cols.stop + 1]
        source_cols = range(col_edges[0], col_edges[-1])
        row_edges = self.row_edges[rows.start : rows.stop + 1]
        heights = np.diff(row_edges)
        line_counts = np.minimum(heights, self.lines)
        first_lines = row_edges[:-1] + (heights - line_counts + 1) // 2
        pixels_in_a_row = len(bands) * len(source_cols) * line_counts.max()
        rows_at_once = max(1, _PIXELS_AT_ONCE // pixels_in_a_row)
        strips = []
        for top in range(0, len(rows), rows_at_once):
            starts = first_lines[top : top + rows_at_once]
            counts = line_counts[top : top + rows_at_once]
            values = self._read_lines(bands, starts, starts + counts, source_cols)
            strips.append(self._cells(values, counts, col_edges - col_edges[0]))
        return np.concatenate(strips, axis=1)

    def _read_lines(
        self, bands: Sequence[int], starts: Indexes, stops: Indexes, cols: range
    ) -> Array:
        """Read runs of lines into one array. Runs that touch are read as one."""
        is_gap = starts[1:] > stops[:-1]
        runs = map(range, starts[np.append(True, is_gap)], stops[np.append(is_gap, True)])
        return np.concatenate([self.parts[0].read(bands, run, cols) for run in runs], axis=1)

    def _cells(self, values: Array, line_counts: Indexes, col_edges: Indexes) -> Array:
        if self.lines == 1:
            return values[..., (col_edges[1:] + col_edges[:-1]) // 2]
        boxes = Boxes(first_rows=line_counts.cumsum() - line_counts, first_cols=col_edges[:-1])
        return boxes.average(values, self.layer.quantity, self.layer.dtype, self.layer.nodata)
