"""Choosing, from all that `dem` names, the tiles that a scene uses."""

import hashlib
import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.geo import crs as projections
from ceosgeo.geo import earth
from ceosgeo.geo.outlines.polygons import copies_within
from ceosgeo.sources import File
from ceosgeo.terrain.dems import HIGHEST, LOWEST
from ceosgeo.terrain.dems.copernicus import CopernicusTiles, copernicus_tiles
from ceosgeo.terrain.dems.geoid import Geoid, given_geoid, own_geoid
from ceosgeo.terrain.dems.heights import Dem
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.terrain.dems.search import dem_rasters
from ceosgeo.util.arrays import Floats

COPERNICUS = "copernicus"

#: The tag DEM names no more tiles than this.
_MOST_NAMED = 4
#: Points along each side of the ground that two tiles share, at which they are compared.
_COMPARED = 24
#: In metres: how far two DEMs of one place may differ on the whole, and from post to post.
_BIAS = 12.0
_SCATTER = 60.0
#: A tile that shares less than this part of its area with another only has a seam with it.
_SEAM = 0.01
_ROWS_AT_ONCE = 512


class ChosenTiles:
    """The tiles within `area`, in degrees, that add to those before them, each with its geoid."""

    def __init__(
        self,
        names: Sequence[str],
        geoid: str | None,
        area: BaseGeometry,
        middle: tuple[float, float],
    ) -> None:
        self._area = area
        self._middle = middle
        self.given_geoid = given_geoid(geoid, middle) if geoid else None
        self.copernicus = CopernicusTiles([], [])
        #: All that were named, wherever they lie.
        self.named: list[DemRaster] = []
        #: The part of the area that each tile covers, in the order in which the tiles count.
        self._ground: dict[DemRaster, BaseGeometry] = {}
        for name in names:
            if name == COPERNICUS:
                self.copernicus = copernicus_tiles(area)
                self._add(self.copernicus.land)
            else:
                self._add(dem_rasters(name))
        self.tiles = [
            (tile, self._geoid(tile)) for tile in self._ground if not self._is_hidden(tile)
        ]

    def _add(self, tiles: list[DemRaster]) -> None:
        """Take in the tiles of one name, behind those of the names before it."""
        self.named += tiles
        ground = {}
        for tile in tiles:
            part = self._part_of_area(tile)
            if part.area:
                ground[tile] = part
        self._refuse_rivals(ground)
        # Within a folder no order is meant, so the finest goes first.
        for tile in sorted(ground, key=_coarseness):
            self._ground[tile] = ground[tile]

    def _geoid(self, tile: DemRaster) -> Geoid:
        return self.given_geoid or own_geoid(tile)

    def _part_of_area(self, tile: DemRaster) -> BaseGeometry:
        """Find the part of the area that lies within a tile's frame."""
        grid = tile.grid
        if grid.crs.is_geographic:
            corners = earth.floats([[-0.5], [grid.shape[0] - 0.5]], [-0.5, grid.shape[1] - 0.5])
            frame = shapely.MultiPoint(np.dstack(grid.xy(*corners)).reshape(4, 2)).convex_hull
        else:
            frame = grid.outline
        if not (frame.area and frame.is_valid):  # Its rim is off the map.
            return self._area
        return shapely.union_all(copies_within(frame, self._area))

    def _refuse_rivals(self, ground: dict[DemRaster, BaseGeometry]) -> None:
        """Raise if two rasters of one folder or archive tell different heights for one place."""
        for first, second in combinations(ground, 2):
            if not ground[first].intersects(ground[second]):
                continue
            shared = ground[first].intersection(ground[second])
            if shared.area < _SEAM * min(ground[first].area, ground[second].area):
                continue
            west, south, east, north = shared.bounds
            lon, lat = np.meshgrid(*np.linspace((west, south), (east, north), _COMPARED).T)
            differences = self._heights(first, lon, lat) - self._heights(second, lon, lat)
            differences = differences[np.isfinite(differences)]
            if len(differences) < _COMPARED:
                continue
            scatter = np.median(np.abs(differences))
            if abs(np.median(differences)) > _BIAS or scatter > _SCATTER:
                raise OptionError(
                    f"{first.path} and {second.name} overlap, but differ by about "
                    f"{scatter:,.0f} m on the same ground, so one of them is no "
                    "DEM, or has another datum. Give dem (--dem) the files that hold the heights"
                )

    def _heights(self, tile: DemRaster, lon: Floats, lat: Floats) -> Floats:
        # A product that has both datums agrees with itself only by its own geoids.
        dem = Dem([(tile, own_geoid(tile))], self._middle)
        try:
            return dem.at(lon, lat)
        finally:
            dem.close()

    def _is_hidden(self, tile: DemRaster) -> bool:
        """Test whether the tiles before this one have a height for all of its ground."""
        order = list(self._ground)
        ground = self._ground[tile]
        earlier = order[: order.index(tile)]
        covering = [other for other in earlier if self._ground[other].intersects(ground)]
        if not covering:
            return False
        covered = shapely.union_all([self._ground[other] for other in covering])
        is_covered = ground.difference(covered).area < 1e-9 * ground.area
        return is_covered and not any(self._has_voids(other) for other in covering)

    def _has_voids(self, tile: DemRaster) -> bool:
        """Test whether a tile lacks a height anywhere in the box around its part of the area."""
        lon, lat = shapely.get_coordinates(shapely.segmentize(self._ground[tile], 0.05)).T
        x, y = projections.project(tile.grid.crs, lon, lat)
        outline_rows, outline_cols = tile.grid.rowcol_of_xy(x, y)
        if not (np.isfinite(outline_rows).all() and np.isfinite(outline_cols).all()):
            return True
        rows = _posts_spanning(outline_rows, tile.grid.shape[0])
        cols = _posts_spanning(outline_cols, tile.grid.shape[1])
        try:
            for top in range(0, len(rows), _ROWS_AT_ONCE):
                posts = tile.read(rows[top : top + _ROWS_AT_ONCE], cols)
                if not ((posts >= LOWEST) & (posts <= HIGHEST)).all():
                    return True
            return False
        finally:
            tile.close()

    @property
    def doubts(self) -> list[str]:
        """What had to be assumed, once for each kind."""
        by_kind: dict[str, str] = {}
        for tile, geoid in self.tiles:
            doubts = list(tile.doubts)
            if tile.encoding.is_bytes:
                doubts.append("holds only bytes, as a hillshade does")
            for doubt in doubts:
                by_kind.setdefault(doubt, f"the DEM {tile.name} {doubt}")
            if geoid.doubt:
                by_kind[geoid.doubt] = geoid.doubt
        return list(by_kind.values())

    @property
    def _geoid_tiles(self) -> Sequence[DemRaster]:
        """The rasters of the user's own geoid grid, if one is given."""
        if self.given_geoid and self.given_geoid.grid:
            return self.given_geoid.grid.tiles
        return ()

    @property
    def files(self) -> list[File]:
        """Those of every tile that was named, and of a geoid grid."""
        files = []
        for tile in (*self.named, *self._geoid_tiles):
            files += tile.files
        return files

    @property
    def tags(self) -> dict[str, str]:
        """Name what is used, and sum up the state of every file that could be."""
        stamps = [(tile.name, tile.stamp) for tile in (*self._ground, *self._geoid_tiles)]
        credits = dict.fromkeys(tile.product.credit for tile, _ in self.tiles if tile.product)
        geoids = dict.fromkeys(geoid.name for _, geoid in self.tiles)
        return {
            "DEM": self._names_of_used(),
            "DEM_CREDIT": ". ".join(filter(None, credits)),
            "DEM_DIGEST": hashlib.sha256(ascii(stamps).encode()).hexdigest()[:16],
            "GEOID": ", ".join(geoids) or "EGM96",
        }

    def _names_of_used(self) -> str:
        """List the tiles that are used. All that were fetched go by the names of their products."""
        used = [tile for tile, _ in self.tiles]
        fetched = [tile for tile in used if tile in self.copernicus.land]
        names = [tile.name for tile in used if tile not in fetched]
        products = sorted({tile.product.name for tile in fetched if tile.product})
        if products:
            joined = " and ".join(products).replace(" and Copernicus", " and")
            names.insert(used.index(fetched[0]), joined)
        text = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            text += f" and {len(names) - _MOST_NAMED} more"
        return text or "sea level"


def _posts_spanning(positions: Floats, size: int) -> range:
    """Span fractional positions along one side of a tile that has `size` posts."""
    first = math.floor(positions.min())
    last = math.ceil(positions.max())
    return range(max(first, 0), min(last + 1, size))


def _coarseness(tile: DemRaster) -> int:
    """Rank by spacing, in steps wide enough that the tiles of one product are alike."""
    spacing = tile.grid.spacing[0]
    if spacing > 0:
        return round(math.log2(spacing))
    return 0
