"""An image on a map grid: for each tile, find the source window, read it, and resample it."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import blocks_covered
from ceosgeo.raster.base import TiledMap, Weighed, tile_size
from ceosgeo.raster.plan import Plan
from ceosgeo.raster.sampler import Sampler
from ceosgeo.util.arrays import Array

TILE_SIZE = 512


class Reprojected(TiledMap):
    """An image that is placed by a grid or by control points, resampled onto a map."""

    stage = "warping"

    def __init__(self, plan: Plan, grid: MapGrid) -> None:
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._bands = plan.bands
        self._averages = plan.resampling == "average"
        self._sampler = Sampler(plan.layer, grid, plan.resampling, plan.nodata or 0)
        self.size = tile_size(self.shape, TILE_SIZE)
        self.tiles = tiles_over(plan.layer.geolocation, grid, self.size)

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        values = self._sampler.at_cells([self._bands[band] for band in bands], rows, cols)
        return self._sampler.restored(values, self.dtype, self.nodata)

    def compute_weighed_tile(
        self, bands: Sequence[int], rows: range, cols: range
    ) -> Weighed | None:
        if not self._averages:
            return super().compute_weighed_tile(bands, rows, cols)
        tile = self._sampler.averages_and_shares([self._bands[band] for band in bands], rows, cols)
        if tile is None:
            return None
        values = self._sampler.quantity.restored(tile.values, self.dtype, self.nodata)
        return Weighed(values, tile.shares)

    def close(self) -> None:
        super().close()
        self._sampler.close()


def tiles_over(
    source: Geolocation, grid: MapGrid, size: int, margin: float = 0
) -> dict[tuple[int, int], float]:
    """Map the tiles within `margin` cells of an image to the image's row at their middle.

    Only those are computed: far from a scene a projection may fold back, and show it again.
    """
    tiles: dict[tuple[int, int], float] = {}
    for lines, piece in source.pieces:
        corners: list[tuple[int, int]] = []
        for rows, cols in blocks_covered(piece, grid, margin):
            tops = range(rows.start - rows.start % size, rows.stop, size)
            lefts = range(cols.start - cols.start % size, cols.stop, size)
            corners.extend(corner for corner in product(tops, lefts) if corner not in tiles)
        if corners:
            middle_rows, middle_cols = np.transpose(corners) + size / 2
            piece_rows, _ = piece.pixels_under(grid, middle_rows, middle_cols)
            image_rows = np.nan_to_num(piece_rows) + lines.start
            tiles.update(zip(corners, image_rows.tolist(), strict=True))
    return tiles
