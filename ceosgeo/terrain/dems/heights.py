"""Heights above the ellipsoid, interpolated across DEM rasters on any number of grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import LonLat
from ceosgeo.geo.grids.lattice import Lattice
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.resampling import ReadWindow, Resampler
from ceosgeo.terrain.dems import HIGHEST, LOWEST, sea
from ceosgeo.terrain.dems.geoid import Geoid, egm96
from ceosgeo.terrain.dems.mosaic import Amend, Mosaic, are_aligned
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.util.arrays import Array, Floats, Mask

#: From longitudes and latitudes to whether the ground is at sea level if it has no height.
IsSea = Callable[[Floats, Floats], Mask]

#: Cells that span more posts than this take their mean, not a cubic through the nearest.
_COARSE = 2.0
#: In cells, between the nodes of what varies as slowly as the geoid.
_SMOOTH_STEP = 16
#: In metres: the spacing that is worked at where all is sea.
_USUAL_SPACING = 30.0


@dataclass(frozen=True, eq=False)
class _Surface:
    """The tiles on one grid and one geoid."""

    mosaic: Mosaic
    geoid: Geoid

    def locate(self, lon: Floats, lat: Floats) -> Floats:
        """Return rows, columns and the geoid's heights, stacked."""
        return np.concatenate([self.mosaic.pixels(lon, lat), self.geoid.heights(lon, lat)[None]])

    def lattice(self, lonlat: LonLat, rows: range, cols: range) -> Lattice:
        shape = self.mosaic.grid.shape
        return Lattice.of_pixels(lambda *cells: self.locate(*lonlat(*cells)), rows, cols, shape)


#: Gives points' rows, columns and geoid on a surface, and the resampler that suits them.
_Place = Callable[[_Surface], tuple[Sequence[Floats], Resampler]]


class Dem:
    """A DEM of several tiles, each with its geoid. Where they overlap, the first wins.

    `middle` is the scene's. `on_code` is told of a value that seems to stand for voids.
    """

    def __init__(
        self,
        tiles: Sequence[tuple[DemRaster, Geoid]],
        middle: tuple[float, float],
        is_sea: IsSea | None = None,
        on_code: Callable[[float], None] | None = None,
    ) -> None:
        groups: list[tuple[Geoid, list[DemRaster]]] = []
        for tile, geoid in tiles:
            is_alike = (
                group
                for other, group in groups
                if other.name == geoid.name and are_aligned(group[0].grid, tile.grid)
            )
            if (group := next(is_alike, None)) is None:
                groups.append((geoid, group := []))
            group.append(tile)
        self._is_sea, self._on_code = is_sea, on_code
        #: Whether what lies below the sea is its floor, in place of which its surface is taken.
        self._has_sea_floor = False
        self._surfaces = [
            _Surface(Mosaic(group, middle, self._screen), geoid) for geoid, group in groups
        ]
        self._fillers: dict[_Surface, Amend] = {
            surface: partial(self._fill, surface) for surface in self._surfaces
        }
        self.geoids = [geoid for geoid, _ in groups]
        spacings = [surface.mosaic.spacing for surface in self._surfaces]
        #: Metres between the posts of the finest tile, at the scene, however the DEM is cut up.
        self.spacing = min(spacings, default=_USUAL_SPACING)

    def stored_at(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the nearest posts as they are stored, depths too, and the geoid's heights."""
        posts, geoid = np.full(lon.shape, np.nan), np.full(lon.shape, np.nan)
        for surface in self._surfaces:
            rows, cols, own_geoid = surface.locate(lon, lat)
            found = _sampled(Resampler("nearest"), surface, surface.mosaic.read, rows, cols)
            is_new = np.isnan(posts) & np.isfinite(found)
            posts[is_new], geoid[is_new] = found[is_new], own_geoid[is_new]
        return posts, geoid

    def lift_sea_floor(self) -> None:
        """From now on, take the sea's surface where the DEM has its floor."""
        self._has_sea_floor = True

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Interpolate heights at points, in two-dimensional arrays. NaN where there is none."""
        heights, is_open = self._joined(
            lambda surface: (list(surface.locate(lon, lat)), Resampler("bilinear")), lon.shape
        )
        return self._with_sea(heights, is_open, lambda: (lon, lat))

    def on_block(self, lonlat: LonLat, rows: range, cols: range) -> Floats:
        """Interpolate heights for a block of a grid that the smooth `lonlat` places."""

        def place(surface: _Surface) -> tuple[list[Floats], Resampler]:
            lattice = surface.lattice(lonlat, rows, cols)
            cell = lattice.cell_size()
            resampler = Resampler("average", cell) if min(cell) > _COARSE else Resampler("cubic")
            return [lattice.filled(index) for index in range(3)], resampler

        heights, is_open = self._joined(place, (len(rows), len(cols)))
        return self._with_sea(heights, is_open, partial(_places, lonlat, rows, cols))

    def _joined(self, place: _Place, shape: tuple[int, ...]) -> tuple[Floats, Mask]:
        """Return heights, and where no surface has any.

        A point belongs to the first surface that has a post under it. Beyond its own posts each
        surface goes on with those of the others, so a kernel on a seam has all that it needs.
        """
        if len(self._surfaces) == 1 and not self._is_sea:
            (rows, cols, heights), resampler = place(only := self._surfaces[0])
            heights += _sampled(resampler, only, partial(self._posts, only), rows, cols)
            return heights, np.zeros(shape, bool)
        heights, is_open = np.full(shape, np.nan), np.ones(shape, bool)
        placed: dict[_Surface, tuple[Sequence[Floats], Resampler]] = {}

        def take(surface: _Surface, wanted: Mask) -> Floats:
            (rows, cols, geoid), resampler = placed[surface]
            read = partial(self._posts, surface, amend=self._fillers[surface])
            found = _sampled(resampler, surface, read, np.where(wanted, rows, np.nan), cols)
            np.add(found, geoid, out=heights, where=wanted)
            return found

        for surface in self._surfaces:
            if is_open.any():
                (rows, cols, _), _ = placed[surface] = place(surface)
                own = _sampled(
                    Resampler("nearest"), surface, partial(self._posts, surface), rows, cols
                )
                take(surface, is_own := is_open & np.isfinite(own))
                is_open &= ~is_own
        # What is left lies in a gap between two grids, in a void, or beyond them all.
        for surface in sorted(placed, key=lambda surface: -surface.mosaic.spacing):
            if is_open.any():
                is_open &= np.isnan(take(surface, is_open))
        return heights, is_open

    def _posts(
        self, surface: _Surface, rows: range, cols: range, amend: Amend | None = None
    ) -> Array:
        posts = surface.mosaic.read(rows, cols, amend)
        if not self._has_sea_floor:
            posts[posts < LOWEST] = np.nan
        return posts

    def _fill(self, surface: _Surface, posts: Array, grid: MapGrid) -> None:
        """Give a chunk's voids the heights of the other surfaces, or of the sea."""
        rows, cols = (range(size) for size in grid.shape)
        heights = np.full(grid.shape, np.nan)
        for other in self._surfaces:
            if other is not surface:
                lattice = other.lattice(grid.lonlat, rows, cols)
                at = np.where(np.isnan(posts) & np.isnan(heights), lattice.filled(0), np.nan)
                read = partial(self._skirted, other)
                found = _sampled(Resampler("cubic"), other, read, at, lattice.filled(1))
                np.copyto(heights, found + lattice.filled(2), where=np.isnan(heights))
        lon, lat = _places(grid.lonlat, rows, cols)
        heights = self._with_sea(heights, np.isnan(heights), lambda: (lon, lat))
        np.copyto(posts, heights - surface.geoid.heights(lon, lat), where=np.isnan(posts))

    def _skirted(self, surface: _Surface, rows: range, cols: range) -> Array:
        """Read posts, carried on in a straight line for one more, to bridge a gap between grids."""
        rows, cols = (range(span.start - 2, span.stop + 2) for span in (rows, cols))
        posts: Array = self._posts(surface, rows, cols)[0]
        for lines in (posts, posts.T):
            after, before = 2 * lines[1:-1] - lines[:-2], 2 * lines[1:-1] - lines[2:]
            np.copyto(lines[2:], after, where=np.isnan(lines[2:]))
            np.copyto(lines[:-2], before, where=np.isnan(lines[:-2]))
        return posts[None, 2:-2, 2:-2]

    def _with_sea(
        self, heights: Floats, is_open: Mask, places: Callable[[], tuple[Floats, Floats]]
    ) -> Floats:
        if not (self._has_sea_floor or (self._is_sea and is_open.any())):
            return heights
        lon, lat = places()
        level = self.sea_level(lon, lat)
        if self._is_sea:
            np.copyto(heights, level, where=is_open & self._is_sea(lon, lat))
        if self._has_sea_floor:
            np.maximum(heights, level + sea.lowest_surface(lon, lat), out=heights)
        return heights

    def sea_level(self, lon: Floats, lat: Floats) -> Floats:
        """Find the sea's height above the ellipsoid: the DEM's geoid, or else EGM96."""
        geoid = next((geoid for geoid in self.geoids if geoid.name != "none"), None)
        level = geoid.heights(lon, lat) if geoid else np.full(lon.shape, np.nan)
        return np.where(np.isnan(level), egm96(lon, lat), level) if np.isnan(level).any() else level

    def _screen(self, posts: Array, grid: MapGrid) -> None:
        """Take what is no height on Earth for a void, whatever the file's nodata value says."""
        posts[posts > HIGHEST] = np.nan
        if (is_deep := posts < LOWEST).any():
            posts[is_deep & ((posts < sea.DEEPEST) | np.isin(posts, sea.VOID_CODES))] = np.nan
        if self._on_code and (code := sea.undeclared_void(posts, self.spacing)) is not None:
            self._on_code(code)

    def close(self) -> None:
        for surface in self._surfaces:
            surface.mosaic.close()
            surface.geoid.close()


def _sampled(
    resampler: Resampler, surface: _Surface, read: ReadWindow, rows: Floats, cols: Floats
) -> Array:
    found = resampler(read, surface.mosaic.grid.shape, rows, cols)
    return np.full(rows.shape, np.nan) if found is None else found[0]


def _places(lonlat: LonLat, rows: range, cols: range) -> tuple[Floats, Floats]:
    """Find the longitude and latitude of each cell of a block, to within metres."""

    def normals(rows: Floats, cols: Floats) -> Floats:
        return np.moveaxis(earth.normals(*lonlat(rows, cols)), -1, 0)

    lattice = Lattice.of(normals, rows, cols, _SMOOTH_STEP)
    return earth.from_normals(np.stack([lattice.filled(axis) for axis in range(3)], axis=-1))
