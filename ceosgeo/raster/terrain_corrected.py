"""A radar image on a map, by a DEM: each cell is read from where the image shows it.

Several layers of one image are computed together, so the terrain under a tile is worked out once.
"""

import math
import threading
from collections.abc import Mapping, Sequence
from itertools import product
from typing import cast

import numpy as np

from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import cells_per_pixel
from ceosgeo.model.quantity import is_nodata
from ceosgeo.raster.base import TiledMap, Weighed, tile_size
from ceosgeo.raster.plan import COARSER, Plan
from ceosgeo.raster.reprojected import TILE_SIZE, tiles_over
from ceosgeo.raster.sampler import Points, Sampler
from ceosgeo.terrain.ground import Ground
from ceosgeo.terrain.illumination import UNKNOWN, Illumination
from ceosgeo.terrain.scene import TerrainScene
from ceosgeo.util.arrays import Array, Mask
from ceosgeo.util.cache import Cache

#: A cell is cut into at most so many parts along each side.
_MOST_PARTS = 64
#: The mask's codes are below this: clear, shadow, layover, and both.
_CLASSES = 4
#: The layers that tell of the ground alone. They read the image only to know where it is.
_GEOMETRIC = ("local_incidence_angle", "layover_shadow")

#: Tiles that were computed along with another layer's, until they are read.
_waiting_tiles = Cache()


def terrain_corrected(
    plans: Sequence[Plan], grid: MapGrid, terrain: TerrainScene
) -> list[TiledMap]:
    """Make the maps of plans that have this grid and this terrain, and so one image's geometry."""
    group = _Group([_Layer(plan, grid, terrain) for plan in plans], terrain)
    return [TerrainCorrected(layer, group, grid, terrain) for layer in group.layers]


class _Layer:
    """How one plan's image is sampled. To pool pixels, cells are cut to one, or half a DEM post.

    Those parts make the *fine* grid, on which the work is done.
    """

    def __init__(self, plan: Plan, grid: MapGrid, terrain: TerrainScene) -> None:
        self.plan = plan
        self.kind = plan.layer.terrain
        image = plan.layer.geolocation
        post_spacing = terrain.dem.spacing
        # These sizes are in metres.
        self.cell = image.spacing[0] / cells_per_pixel(image, grid)[0]
        detail = max(max(image.spacing), min(self.cell, post_spacing / 2))
        self.parts = 1
        is_mode_of_mask = plan.resampling == "mode" and self.kind == "layover_shadow"
        if plan.resampling in ("average", "min", "max") or is_mode_of_mask:
            self.parts = int(np.clip(round(self.cell / detail), 1, _MOST_PARTS))
        self.fine = grid.subdivided(self.parts)
        self.fine_cell = self.cell / self.parts

        method = plan.resampling
        nodata = plan.nodata or 0
        if self.kind in _GEOMETRIC:
            method = "nearest"
            nodata = 0  # The fill of the stored samples.
        if method == "average" and self.fine_cell < COARSER * min(image.spacing):
            method = "bilinear"
        margin = math.ceil(terrain.window.greatest_shift / self.fine_cell)
        self.sampler = Sampler(plan.layer, self.fine, method, nodata, margin)

        #: The illumination's step along the ground, and the size of its range bins.
        self.step = float(np.clip(post_spacing / 2, detail, 2 * detail))
        self.bin_size = image.spacing[1]
        if method == "average":
            self.bin_size = max(self.bin_size, self.fine_cell)


class _Square:
    """A block of the map, for all the layers that have the fine grid of `layer`."""

    def __init__(self, terrain: TerrainScene, layer: _Layer, rows: range, cols: range) -> None:
        parts = layer.parts
        fine_rows = range(rows.start * parts, rows.stop * parts)
        fine_cols = range(cols.start * parts, cols.stop * parts)
        self._terrain = terrain
        self._ground = Ground(terrain, layer.fine, layer.fine_cell, fine_rows, fine_cols)
        self._points: Points | None = None
        self._unimaged: Mask | None = None

    def values(self, layer: _Layer, bands: list[int], illumination: Illumination) -> Weighed | None:
        """Compute some of a layer's bands. None if the block misses the image, or the DEM."""
        ground = self._ground
        if self._terrain.has_warned_of_voids and ground.is_void.all():
            return None
        if layer.kind in _GEOMETRIC:
            values = self._of_geometry(layer, illumination)
            if values is None:
                return None
            return _pooled(values.repeat(len(bands), axis=0), layer)
        values = self._sampled(layer, bands)
        if values is None:
            return None
        if layer.kind == "gamma0":
            values /= ground.illuminated_area(illumination)
        plan = layer.plan
        pooled = _pooled(values, layer)
        restored = layer.sampler.restored(pooled.values, plan.layer.dtype, plan.nodata)
        return Weighed(cast(Array, restored), pooled.shares)

    def _of_geometry(self, layer: _Layer, illumination: Illumination) -> Array | None:
        """Compute the one band of the mask or of the angles, where the image has samples."""
        if self._unimaged is None:
            samples = self._sampled(layer, [0])
            if samples is None:
                return None
            self._unimaged = is_nodata(samples, layer.sampler.nodata)
        if layer.kind == "layover_shadow":
            mask = self._ground.layover_shadow(illumination)
            return np.where(self._unimaged, np.uint8(UNKNOWN), mask)
        return np.where(self._unimaged, np.float32("nan"), self._ground.local_incidence())

    def _sampled(self, layer: _Layer, bands: list[int]) -> Array | None:
        """Read the image where it shows each fine cell. One without a height is nodata."""
        if self._points is None:
            self._points = Points(*self._ground.flat_cells())
        values = layer.sampler.at_points(bands, self._points)
        is_void = self._ground.is_void
        if values is not None and is_void.any():
            nodata = layer.sampler.nodata
            if not is_nodata(values[:, is_void], nodata).all():
                self._terrain.warn_of_voids()
            values[:, is_void] = nodata
        return values


class _Group:
    """Layers that are computed together: the first to want a tile computes it for all."""

    def __init__(self, layers: list[_Layer], terrain: TerrainScene) -> None:
        self.layers = layers
        self._terrain = terrain
        self._illuminations = _illuminations(layers, terrain)
        self._begun: set[tuple[range, range]] = set()
        self._lock = threading.Lock()

    def tile(self, layer: _Layer, bands: Sequence[int], rows: range, cols: range) -> Weighed | None:
        """Return a tile of some of a plan's bands. None if it is all nodata."""
        waiting = _waiting_tiles.take(self, (layer, rows, cols))
        if waiting is not None:
            (all_bands,) = waiting
            if all_bands is None:
                return None
            return cast(Weighed, all_bands).of_bands(bands)

        wanted: dict[_Layer, list[int]] = {}
        if self._is_first_to_want(rows, cols):
            wanted = {other: list(other.plan.bands) for other in self.layers}
        wanted[layer] = [layer.plan.bands[band] for band in bands]
        tiles = self._computed(wanted, rows, cols)
        for other in wanted:
            if other is not layer:
                # In a tuple, as the cache takes None for absent.
                _waiting_tiles.put(self, (other, rows, cols), (tiles.get(other),))
        return tiles.get(layer)

    def _is_first_to_want(self, rows: range, cols: range) -> bool:
        if len(self.layers) == 1:
            return False
        with self._lock:
            is_first = (rows, cols) not in self._begun
            self._begun.add((rows, cols))
        return is_first

    def _computed(
        self, wanted: Mapping[_Layer, list[int]], rows: range, cols: range
    ) -> dict[_Layer, Weighed]:
        """Compute a tile of each layer's wanted bands. Those that are all nodata are left out."""
        tiles: dict[_Layer, Weighed] = {}
        for parts in {layer.parts for layer in wanted}:
            alike = {layer: bands for layer, bands in wanted.items() if layer.parts == parts}
            tiles.update(self._on_one_fine_grid(alike, rows, cols))
        return tiles

    def _on_one_fine_grid(
        self, wanted: Mapping[_Layer, list[int]], rows: range, cols: range
    ) -> dict[_Layer, Weighed]:
        """Compute a tile by squares, which are no larger than a tile on the fine grid."""
        first = next(iter(wanted))
        side = max(1, TILE_SIZE // first.parts)
        tiles: dict[_Layer, Weighed] = {}
        for top, left in product(range(0, len(rows), side), range(0, len(cols), side)):
            square = _Square(self._terrain, first, rows[top : top + side], cols[left : left + side])
            for layer, bands in wanted.items():
                part = square.values(layer, bands, self._illuminations[layer])
                if part is None:
                    continue
                if layer not in tiles:
                    shape = (len(bands), len(rows), len(cols))
                    values = np.full(shape, layer.plan.nodata, layer.plan.layer.dtype)
                    shares = None if part.shares is None else np.zeros(shape, np.float32)
                    tiles[layer] = Weighed(values, shares)
                window = np.s_[:, top : top + side, left : left + side]
                values, shares = tiles[layer]
                values[window] = part.values
                if shares is not None:
                    shares[window] = part.shares
        return tiles

    def close(self) -> None:
        _waiting_tiles.drop(self)
        self._begun.clear()
        for layer in self.layers:
            layer.sampler.close()
        for illumination in set(self._illuminations.values()):
            illumination.close()
        self._terrain.dem.close()


def _illuminations(layers: list[_Layer], terrain: TerrainScene) -> dict[_Layer, Illumination]:
    """Give each layer an illumination, and make as few as can be.

    Only flattening depends on the range bins, so any illumination serves the other layers.
    """
    flattened = [layer for layer in layers if layer.kind == "gamma0"] or layers[:1]
    by_bin_size = {
        layer.bin_size: Illumination(
            terrain.geometry, terrain.dem, terrain.window, layer.step, layer.bin_size
        )
        for layer in flattened
    }
    any_one = by_bin_size[flattened[0].bin_size]
    return {layer: by_bin_size.get(layer.bin_size, any_one) for layer in layers}


class TerrainCorrected(TiledMap):
    """A terrain-corrected map of one layer. `terrain_corrected` makes it."""

    stage = "correcting"

    def __init__(self, layer: _Layer, group: _Group, grid: MapGrid, terrain: TerrainScene) -> None:
        plan = layer.plan
        super().__init__((len(plan.bands), *grid.shape), plan.layer.dtype, plan.nodata)
        self._layer = layer
        self._group = group
        self.size = tile_size(self.shape, TILE_SIZE)
        margin = terrain.window.greatest_shift / layer.cell
        self.tiles = tiles_over(plan.layer.geolocation, grid, self.size, margin)
        is_illuminated = any(other.kind in ("gamma0", "layover_shadow") for other in group.layers)
        if self.tiles and is_illuminated:
            self._rank_tiles_by_time(grid, terrain)

    def _rank_tiles_by_time(self, grid: MapGrid, terrain: TerrainScene) -> None:
        """Put the tiles in the order of the radar's lines, in which illumination is worked out."""
        middle_rows, middle_cols = np.transpose(list(self.tiles)) + self.size / 2
        lon, lat = grid.lonlat(middle_rows, middle_cols)
        seconds = np.nan_to_num(terrain.geometry.to_radar(lon, lat)[0])
        self.tiles = dict(zip(self.tiles, seconds.tolist(), strict=True))

    def compute_tile(self, bands: Sequence[int], rows: range, cols: range) -> Array | None:
        tile = self.compute_weighed_tile(bands, rows, cols)
        if tile is None:
            return None
        return tile.values

    def compute_weighed_tile(
        self, bands: Sequence[int], rows: range, cols: range
    ) -> Weighed | None:
        return self._group.tile(self._layer, bands, rows, cols)

    def close(self) -> None:
        super().close()
        self._group.close()


def _pooled(values: Array, layer: _Layer) -> Weighed:
    """Make each cell of its square of parts. Its mean or mode is nodata if most of them are."""
    parts = layer.parts
    method = layer.plan.resampling
    if parts == 1:
        return Weighed(values)
    count, height, width = values.shape
    squares = values.reshape(count, height // parts, parts, width // parts, parts)
    if layer.kind == "layover_shadow":
        return Weighed(_pooled_mask(squares, method))
    if method == "min":
        return Weighed(np.fmin.reduce(squares, axis=(2, 4)))
    if method == "max":
        return Weighed(np.fmax.reduce(squares, axis=(2, 4)))
    present = (~np.isnan(squares)).sum(axis=2).sum(axis=-1)
    sums = np.nansum(squares, axis=2).sum(axis=-1)
    means = np.where(2 * present >= parts**2, sums / np.maximum(present, 1), np.nan)
    return Weighed(means.astype(np.float32), (present / parts**2).astype(np.float32))


def _pooled_mask(squares: Array, method: str) -> Array:
    """Find the least, the greatest or the commonest class in each square."""
    counts = np.stack([(squares == code).sum(axis=2).sum(axis=-1) for code in range(_CLASSES)])
    present = counts.sum(axis=0)
    has_value = present > 0
    if method == "min":
        classes = np.argmax(counts > 0, axis=0)
    elif method == "max":
        classes = _CLASSES - 1 - np.argmax(counts[::-1] > 0, axis=0)
    else:
        classes = np.argmax(counts, axis=0)
        has_value = 2 * present >= squares.shape[2] ** 2
    return np.where(has_value, classes, UNKNOWN).astype(np.uint8)
