"""Reading a layer's image at the cells of a map, or at any points between them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids import kernels
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.resampling import Resampler
from ceosgeo.geo.grids.target import blocks_covered, cells_per_pixel
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.raster.base import HeldPixels
from ceosgeo.raster.plan import PICKING_METHODS
from ceosgeo.util.arrays import Array, Floats

_ANYWHERE = (-np.inf, np.inf, -np.inf, np.inf)


class Sampler:
    """One layer, resampled by `method` onto `grid`.

    Values come as the layer has them for `nearest`, unless they are to be flattened. Otherwise
    they are float32 with NaN for nodata, and linear power where `quantity` says so.
    """

    def __init__(
        self, layer: Layer, grid: MapGrid, method: str, nodata: float, margin: int = 0
    ) -> None:
        self._layer, self._grid = layer, grid
        # Flattening divides power, whichever way that is resampled.
        is_picked = method in PICKING_METHODS and layer.terrain != "gamma0"
        self.quantity = Quantity.LINEAR if is_picked else layer.quantity
        self.nodata = nodata if method == "nearest" else np.nan
        down, across = cells_per_pixel(layer.geolocation, grid)
        self._resampler = Resampler(method, (1 / down, 1 / across), self.nodata)
        pixels, self._is_ready = layer.pixels, method == "nearest" and is_picked
        # Straight from the counts to power, without a detour through decibels.
        if self.quantity.to_linear and (direct := pixels.followed_by(self.quantity.to_linear)):
            pixels, self._is_ready = direct, True
        self._pixels = HeldPixels(pixels, revisited=True)
        # Displaced points may lie beyond the grid, by `margin` cells.
        wider = grid.block(*(range(-margin, size + margin) for size in grid.shape))
        self._pieces = []
        for lines, piece in layer.geolocation.pieces:
            covered = blocks_covered(piece, wider)
            blocks = [[range(e.start - margin, e.stop - margin) for e in each] for each in covered]
            self._pieces.append((lines, piece, blocks))

    def at_cells(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        """Resample at the cells of a block. None if they all miss the image."""
        return self._sampled(bands, rows, cols, None)

    def at_points(self, bands: Sequence[int], rows: Floats, cols: Floats) -> Array | None:
        """Resample at fractional rows and columns of the grid, which lie close together."""
        top, bottom, left, right = kernels.extent(rows, cols, _ANYWHERE)
        if top > bottom:
            return None
        down, across = range(int(top) - 1, int(bottom) + 2), range(int(left) - 1, int(right) + 2)
        return self._sampled(bands, down, across, (rows, cols))

    def restored(
        self, values: Array | None, dtype: np.dtype[Any], nodata: float | None
    ) -> Array | None:
        """Bring resampled values back to the layer's units and type."""
        if values is None or (self._resampler.method == "nearest" and not self.quantity.to_linear):
            return values
        return self.quantity.restored(values, dtype, nodata)

    def _sampled(
        self, bands: Sequence[int], rows: range, cols: range, points: tuple[Floats, Floats] | None
    ) -> Array | None:
        found = []
        for lines, piece, blocks in self._pieces:
            if not any(_overlap(rows, down) and _overlap(cols, across) for down, across in blocks):
                continue
            lattice = Lattice.of_pixels(partial(self._in_piece, piece), rows, cols, piece.shape)
            resampler = self._resampler
            if resampler.uses_box:
                resampler = replace(resampler, cell=lattice.cell_size())
            if _misses(lattice, piece.shape, max(resampler.cell)):
                continue
            row, col = (lattice.at(n, *points) if points else lattice.filled(n) for n in (0, 1))
            values = resampler(partial(self._read, bands, lines.start), piece.shape, row, col)
            if values is not None:
                found.append((values, piece.shape, row, col))
        if len(found) < 2:
            return found[0][0] if found else None
        depths = [_depth(*each[1:]) for each in found]
        return merged([each[0] for each in found], depths, self.nodata)

    def _in_piece(self, piece: Geolocation, rows: Floats, cols: Floats) -> Floats:
        return np.stack(piece.pixels_under(self._grid, rows, cols))

    def _read(self, bands: Sequence[int], top: int, rows: range, cols: range) -> Array:
        values = self._pixels.read(bands, range(top + rows.start, top + rows.stop), cols)
        if self._is_ready:
            return values
        return self.quantity.linear(values, self._layer.nodata).astype(np.float32, copy=False)

    def close(self) -> None:
        self._pixels.close()


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def _misses(lattice: Lattice, shape: tuple[int, int], cell: float) -> bool:
    top, bottom, left, right = kernels.extent(lattice.nodes[0], lattice.nodes[1], _ANYWHERE)
    margin = 1 + 3 * cell
    return bool(min(bottom, right, shape[0] - top, shape[1] - left) < -margin)


def _depth(shape: tuple[int, int], rows: Floats, cols: Floats) -> Floats:
    """Measure how far points are inside an image, as a product of their shares of each side."""
    down, across = (
        np.abs((at + 0.5) / size - 0.5) for at, size in zip((rows, cols), shape, strict=True)
    )
    return np.asarray(np.maximum(0.5 - down, 1e-9) * np.maximum(0.5 - across, 1e-9))


def merged(images: list[Array], depths: list[Floats], nodata: float) -> Array:
    """Join images that overlap. Each cell comes from the one that it lies deepest in."""
    out, deepest = images[0], np.where(is_nodata(images[0], nodata), -1, depths[0])
    for image, depth in zip(images[1:], depths[1:], strict=True):
        is_deeper = (depth > deepest) & ~is_nodata(image, nodata)
        out, deepest = np.where(is_deeper, image, out), np.where(is_deeper, depth, deepest)
    return out
