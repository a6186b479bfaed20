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
from ceosgeo.geo.outlines.polygons import laps_within
from ceosgeo.sources import File
from ceosgeo.terrain.dems import HIGHEST, LOWEST
from ceosgeo.terrain.dems.copernicus import CopernicusTiles, copernicus_tiles
from ceosgeo.terrain.dems.geoid import Geoid, given_geoid, own_geoid
from ceosgeo.terrain.dems.heights import Dem
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.terrain.dems.search import dem_rasters
from ceosgeo.util.arrays import Floats

COPERNICUS = "copernicus"

_MOST_NAMED = 4
#: Points along each side of the ground that two tiles share, at which they are compared.
_COMPARED = 24
#: In metres: how far two DEMs of one place may differ on the whole, and from post to post.
_BIAS, _SCATTER = 12.0, 60.0
#: A tile that shares less than this part of its area with another only has a seam with it.
_SEAM = 0.01


class ChosenTiles:
    """The tiles within `area`, in degrees, that add to those before them, each with its geoid."""

    def __init__(
        self,
        names: Sequence[str],
        geoid: str | None,
        area: BaseGeometry,
        middle: tuple[float, float],
    ) -> None:
        self._area, self._middle = area, middle
        self.given_geoid = given_geoid(geoid, middle) if geoid else None
        self.copernicus = CopernicusTiles([], [])
        #: All that were named, wherever they lie.
        self.named: list[DemRaster] = []
        self._ground: dict[DemRaster, BaseGeometry] = {}
        for name in names:
            if name == COPERNICUS:
                self.copernicus = copernicus_tiles(area)
            found = self.copernicus.land if name == COPERNICUS else dem_rasters(name)
            self.named += found
            near = {tile: part for tile in found if (part := self._part_of_area(tile)).area}
            self._refuse_rivals(near)
            # Within a folder no order is meant, so the finest goes first.
            self._ground |= {tile: near[tile] for tile in sorted(near, key=_coarseness)}
        self.tiles = [
            (tile, self._geoid(tile)) for tile in self._ground if not self._is_hidden(tile)
        ]

    def _geoid(self, tile: DemRaster) -> Geoid:
        return self.given_geoid or own_geoid(tile)

    def _part_of_area(self, tile: DemRaster) -> BaseGeometry:
        grid = tile.grid
        if grid.crs.is_geographic:
            ends = earth.floats([[-0.5], [grid.shape[0] - 0.5]], [-0.5, grid.shape[1] - 0.5])
            frame = shapely.MultiPoint(np.dstack(grid.xy(*ends)).reshape(4, 2)).convex_hull
        else:
            frame = grid.outline
        if not (frame.area and frame.is_valid):  # Its rim is off the map.
            return self._area
        return shapely.union_all(laps_within(frame, self._area))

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
            apart = self._heights(first, lon, lat) - self._heights(second, lon, lat)
            if len(apart := apart[np.isfinite(apart)]) < _COMPARED:
                continue
            if abs(np.median(apart)) > _BIAS or np.median(np.abs(apart)) > _SCATTER:
                raise OptionError(
                    f"{first.path} and {second.name} overlap, but differ by about "
                    f"{np.median(np.abs(apart)):,.0f} m on the same ground, so one of them is no "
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
        order, own = list(self._ground), self._ground[tile]
        over = [one for one in order[: order.index(tile)] if self._ground[one].intersects(own)]
        rest = own.difference(shapely.union_all([self._ground[one] for one in over]))
        return bool(over) and rest.area < 1e-9 * own.area and not any(map(self._has_voids, over))

    def _has_voids(self, tile: DemRaster) -> bool:
        outline = shapely.get_coordinates(shapely.segmentize(self._ground[tile], 0.05))
        pixels = tile.grid.rowcol_of_xy(*projections.project(tile.grid.crs, *outline.T))
        if not np.isfinite(pixels).all():
            return True
        rows, cols = (
            range(max(math.floor(at.min()), 0), min(math.ceil(at.max()) + 1, size))
            for at, size in zip(pixels, tile.grid.shape, strict=True)
        )
        try:
            strips = (tile.read(rows[top : top + 512], cols) for top in range(0, len(rows), 512))
            return not all(((posts >= LOWEST) & (posts <= HIGHEST)).all() for posts in strips)
        finally:
            tile.close()

    @property
    def doubts(self) -> list[str]:
        """What had to be assumed, once for each kind."""
        found: dict[str, str] = {}
        for tile, geoid in self.tiles:
            is_bytes = ["holds only bytes, as a hillshade does"] * tile.encoding.is_bytes
            for doubt in (*tile.doubts, *is_bytes):
                found.setdefault(doubt, f"the DEM {tile.name} {doubt}")
            if geoid.doubt:
                found[geoid.doubt] = geoid.doubt
        return list(found.values())

    @property
    def files(self) -> list[File]:
        """Those of every tile that was named, and of a geoid grid."""
        grid = self.given_geoid.grid if self.given_geoid else None
        return [
            file for tile in (*self.named, *(grid.tiles if grid else ())) for file in tile.files
        ]

    @property
    def tags(self) -> dict[str, str]:
        """Name what is used, and sum up the state of every file that could be."""
        used = [tile for tile, _ in self.tiles]
        fetched = sorted(
            {one.product.name for one in used if one in self.copernicus.land and one.product}
        )
        names = [tile.name for tile in used if tile not in self.copernicus.land]
        if fetched:
            at = min(used.index(tile) for tile in self.copernicus.land if tile in used)
            names.insert(at, " and ".join(fetched).replace(" and Copernicus", " and"))
        more = len(names) - _MOST_NAMED
        grid = self.given_geoid.grid if self.given_geoid else None
        stamps = [
            (tile.name, tile.stamp) for tile in (*self._ground, *(grid.tiles if grid else ()))
        ]
        credits = dict.fromkeys(tile.product.credit for tile in used if tile.product)
        geoids = dict.fromkeys(geoid.name for _, geoid in self.tiles)
        return {
            "DEM": ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0) or "sea level",
            "DEM_CREDIT": ". ".join(filter(None, credits)),
            "DEM_DIGEST": hashlib.sha256(ascii(stamps).encode()).hexdigest()[:16],
            "GEOID": ", ".join(geoids) or "EGM96",
        }


def _coarseness(tile: DemRaster) -> int:
    """Rank by spacing, in steps wide enough that the tiles of one product are alike."""
    spacing = tile.grid.spacing[0]
    return round(math.log2(spacing)) if spacing > 0 else 0
