"""Reading a layer's image at the cells of a map, or at any points between them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids import kernels
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.resampling import Resampler
from ceosgeo.geo.grids.target import blocks_covered, cells_per_pixel
from ceosgeo.model.layer import Layer
from ceosgeo.model.quantity import Quantity, is_nodata
from ceosgeo.raster.base import Block, HeldPixels, Weighed
from ceosgeo.raster.plan import PICKING_METHODS
from ceosgeo.util.arrays import Array, Floats

_ANYWHERE = (-np.inf, np.inf, -np.inf, np.inf)
#: No cell over an image is so many times as large as the usual one.
_WILD = 8


class _Piece(NamedTuple):
    """Lines of the image that one smooth geolocation places, such as a burst."""

    lines: range
    geolocation: Geolocation
    #: The blocks of the grid that it covers.
    blocks: list[Block]

    def touches(self, rows: range, cols: range) -> bool:
        return any(_overlap(rows, down) and _overlap(cols, across) for down, across in self.blocks)


class _Resampled(NamedTuple):
    """The values that one piece gives, and the rows and columns in it that they come from."""

    values: Array
    piece_shape: tuple[int, int]
    rows: Floats
    cols: Floats

    def depth(self) -> Floats:
        """Measure how far inside the piece they lie, as a product of their shares of each side."""
        height, width = self.piece_shape
        return np.asarray(_inset(self.rows, height) * _inset(self.cols, width))


class Points:
    """Fractional rows and columns of a grid, which lie close together.

    Their places in the image are kept, so all that sample them must have one image and one grid.
    """

    def __init__(self, rows: Floats, cols: Floats) -> None:
        self._rows = rows
        self._cols = cols
        #: The cells around the points. None if no point is a number.
        self.block: Block | None = None
        top, bottom, left, right = kernels.extent(rows, cols, _ANYWHERE)
        if top <= bottom:
            self.block = range(int(top) - 1, int(bottom) + 2), range(int(left) - 1, int(right) + 2)
        #: Both go by the lines of a piece.
        self.lattices: dict[range, Lattice] = {}
        self._pixels: dict[range, tuple[Floats, Floats]] = {}

    def pixels_in(self, lines: range) -> tuple[Floats, Floats]:
        """Find the points' rows and columns in a piece whose lattice is known."""
        if lines not in self._pixels:
            lattice = self.lattices[lines]
            rows = lattice.at(0, self._rows, self._cols)
            cols = lattice.at(1, self._rows, self._cols)
            self._pixels[lines] = rows, cols
        return self._pixels[lines]


class Sampler:
    """One layer, resampled by `method` onto `grid`.

    Values come as the layer has them for `nearest`, unless they are to be flattened. Otherwise
    they are float32 with NaN for nodata, and linear power where `quantity` says so.
    """

    def __init__(
        self, layer: Layer, grid: MapGrid, method: str, nodata: float, margin: int = 0
    ) -> None:
        self._layer = layer
        self._grid = grid
        # Flattening divides power, whichever way that is resampled.
        is_picked = method in PICKING_METHODS and layer.terrain != "gamma0"
        self.quantity = Quantity.LINEAR if is_picked else layer.quantity
        self.nodata = nodata if method == "nearest" else np.nan
        down, across = cells_per_pixel(layer.geolocation, grid)
        self._resampler = Resampler(method, (1 / down, 1 / across), self.nodata)
        pixels = layer.pixels
        #: Whether the values go to the resampler just as they are read.
        self._is_ready = method == "nearest" and is_picked
        if self.quantity.to_linear:
            # Straight from the counts to power, without a detour through decibels.
            as_power = pixels.followed_by(self.quantity.to_linear)
            if as_power is not None:
                pixels = as_power
                self._is_ready = True
        self._pixels = HeldPixels(pixels, revisited=True)
        self._pieces = _pieces(layer.geolocation, grid, margin)

    def at_cells(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        """Resample at the cells of a block. None if they all miss the image."""
        return self._sampled(bands, rows, cols, None)

    def averages_and_shares(self, bands: Sequence[int], rows: range, cols: range) -> Weighed | None:
        """Average as `at_cells` does, and find the share of each cell that the image fills."""
        resampler = replace(self._resampler, adds_shares=True)
        results = []
        shares = np.zeros((len(bands), len(rows), len(cols)), np.float32)
        for piece in self._pieces:
            result = self._from_piece(piece, resampler, bands, (rows, cols), None)
            if result is not None:
                means, piece_shares = np.split(result.values, 2)
                results.append(result._replace(values=means))
                shares += np.nan_to_num(piece_shares)
        if not results:
            return None
        return Weighed(_merged(results, self.nodata), np.minimum(shares, 1))

    def at_points(self, bands: Sequence[int], points: Points) -> Array | None:
        """Resample at points between the cells. None if they all miss the image."""
        if points.block is None:
            return None
        return self._sampled(bands, *points.block, points)

    def restored(
        self, values: Array | None, dtype: np.dtype[Any], nodata: float | None
    ) -> Array | None:
        """Bring resampled values back to the layer's units and type."""
        if values is None or (self._resampler.method == "nearest" and not self.quantity.to_linear):
            return values
        return self.quantity.restored(values, dtype, nodata)

    def _sampled(
        self, bands: Sequence[int], rows: range, cols: range, points: Points | None
    ) -> Array | None:
        results = []
        for piece in self._pieces:
            result = self._from_piece(piece, self._resampler, bands, (rows, cols), points)
            if result is not None:
                results.append(result)
        if not results:
            return None
        if len(results) == 1:
            return results[0].values
        return _merged(results, self.nodata)

    def _from_piece(
        self,
        piece: _Piece,
        resampler: Resampler,
        bands: Sequence[int],
        block: Block,
        points: Points | None,
    ) -> _Resampled | None:
        """Resample one piece at the cells of a block, or at `points` within it."""
        rows, cols = block
        if not piece.touches(rows, cols):
            return None
        shape = piece.geolocation.shape
        lattices = points.lattices if points else {}
        if piece.lines not in lattices:
            in_piece = partial(self._in_piece, piece.geolocation)
            lattices[piece.lines] = Lattice.of_pixels(in_piece, rows, cols, shape)
        lattice = lattices[piece.lines]
        if resampler.uses_box:
            resampler = replace(resampler, cell=lattice.cell_size(shape))
        if _misses(lattice, shape, max(resampler.cell)):
            return None
        if points is None:
            source_rows = lattice.filled(0)
            source_cols = lattice.filled(1)
            if resampler.method in ("min", "max"):
                resampler = replace(resampler, sides=_sides(lattice, resampler.cell))
        else:
            source_rows, source_cols = points.pixels_in(piece.lines)
        read = partial(self._read, bands, piece.lines.start)
        values = resampler(read, shape, source_rows, source_cols)
        if values is None:
            return None
        return _Resampled(values, shape, source_rows, source_cols)

    def _in_piece(self, piece: Geolocation, rows: Floats, cols: Floats) -> Floats:
        return np.stack(piece.pixels_under(self._grid, rows, cols))

    def _read(self, bands: Sequence[int], top: int, rows: range, cols: range) -> Array:
        values = self._pixels.read(bands, range(top + rows.start, top + rows.stop), cols)
        if self._is_ready:
            return values
        return self.quantity.linear(values, self._layer.nodata).astype(np.float32, copy=False)

    def close(self) -> None:
        self._pixels.close()


def _pieces(source: Geolocation, grid: MapGrid, margin: int) -> list[_Piece]:
    """Find what each piece covers, up to `margin` cells beyond the grid, where points may lie."""
    height, width = grid.shape
    wider = grid.block(range(-margin, height + margin), range(-margin, width + margin))
    pieces = []
    for lines, geolocation in source.pieces:
        blocks = [
            (_shifted(rows, -margin), _shifted(cols, -margin))
            for rows, cols in blocks_covered(geolocation, wider)
        ]
        pieces.append(_Piece(lines, geolocation, blocks))
    return pieces


def _shifted(cells: range, shift: int) -> range:
    return range(cells.start + shift, cells.stop + shift)


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def _misses(lattice: Lattice, shape: tuple[int, int], cell: float) -> bool:
    """Test whether a lattice lies farther outside an image than any kernel reaches."""
    top, bottom, left, right = kernels.extent(lattice.nodes[0], lattice.nodes[1], _ANYWHERE)
    margin = 1 + 3 * cell
    return bool(min(bottom, right, shape[0] - top, shape[1] - left) < -margin)


def _sides(lattice: Lattice, cell: tuple[float, float]) -> Floats:
    """Find the sides of a block's cells. Where the map is torn or folded, they are NaN."""
    sides = lattice.cell_sides()
    is_wild = np.abs(sides).max(axis=0) > _WILD * max(cell)
    sides[:, is_wild] = np.nan
    return sides


def _inset(pixels: Floats, side: int) -> Floats:
    """Measure the share of a side from pixels to its nearer end. It is always above 0."""
    from_middle = np.abs((pixels + 0.5) / side - 0.5)
    return np.asarray(np.maximum(0.5 - from_middle, 1e-9))


def _merged(results: list[_Resampled], nodata: float) -> Array:
    """Join pieces that overlap. Each cell comes from the one that it lies deepest in."""
    first, *others = results
    out = first.values
    deepest = np.where(is_nodata(out, nodata), -1, first.depth())
    for result in others:
        depth = result.depth()
        is_deeper = (depth > deepest) & ~is_nodata(result.values, nodata)
        out = np.where(is_deeper, result.values, out)
        deepest = np.where(is_deeper, depth, deepest)
    return out
