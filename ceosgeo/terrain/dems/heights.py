"""Heights above the ellipsoid, interpolated across DEM rasters on any number of grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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
        """Evaluate `locate` over a block of another grid, which `lonlat` places."""

        def locate_cells(cell_rows: Floats, cell_cols: Floats) -> Floats:
            lon, lat = lonlat(cell_rows, cell_cols)
            return self.locate(lon, lat)

        return Lattice.of_pixels(locate_cells, rows, cols, self.mosaic.grid.shape)


class _Located(NamedTuple):
    """Points on a surface: their rows and columns, its geoid there, and a resampler that suits."""

    rows: Floats
    cols: Floats
    geoid: Floats
    resampler: Resampler


#: Finds some points on whichever surface it is given.
_Locate = Callable[[_Surface], _Located]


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
        groups = _group_by_grid_and_geoid(tiles)
        self._is_sea = is_sea
        self._on_code = on_code
        #: Whether what lies below the sea is its floor, in place of which its surface is taken.
        self._has_sea_floor = False
        self._surfaces = [
            _Surface(Mosaic(group, middle, self._screen), geoid) for geoid, group in groups
        ]
        #: One for each surface and for good, as the chunks that it fills are cached under it.
        self._fillers: dict[_Surface, Amend] = {
            surface: partial(self._fill_voids, surface) for surface in self._surfaces
        }
        self.geoids = [geoid for geoid, _ in groups]
        spacings = [surface.mosaic.spacing for surface in self._surfaces]
        #: Metres between the posts of the finest tile, at the scene, however the DEM is cut up.
        self.spacing = min(spacings, default=_USUAL_SPACING)

    def stored_at(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return the nearest posts as they are stored, depths too, and the geoid's heights."""
        posts = np.full(lon.shape, np.nan)
        geoid = np.full(lon.shape, np.nan)
        for surface in self._surfaces:
            rows, cols, own_geoid = surface.locate(lon, lat)
            nearest = _sampled(Resampler("nearest"), surface, surface.mosaic.read, rows, cols)
            is_new = np.isnan(posts) & np.isfinite(nearest)
            posts[is_new] = nearest[is_new]
            geoid[is_new] = own_geoid[is_new]
        return posts, geoid

    def lift_sea_floor(self) -> None:
        """From now on, take the sea's surface where the DEM has its floor."""
        self._has_sea_floor = True

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Interpolate heights at points, in two-dimensional arrays. NaN where there is none."""

        def locate(surface: _Surface) -> _Located:
            rows, cols, geoid = surface.locate(lon, lat)
            return _Located(rows, cols, geoid, Resampler("bilinear"))

        heights, is_missing = self._joined(locate, lon.shape)
        return self._with_sea(heights, is_missing, lambda: (lon, lat))

    def on_block(self, lonlat: LonLat, rows: range, cols: range) -> Floats:
        """Interpolate heights for a block of a grid that the smooth `lonlat` places."""

        def locate(surface: _Surface) -> _Located:
            lattice = surface.lattice(lonlat, rows, cols)
            cell = lattice.cell_size()
            resampler = Resampler("average", cell) if min(cell) > _COARSE else Resampler("cubic")
            return _Located(lattice.filled(0), lattice.filled(1), lattice.filled(2), resampler)

        heights, is_missing = self._joined(locate, (len(rows), len(cols)))
        return self._with_sea(heights, is_missing, partial(_lonlat_of_block, lonlat, rows, cols))

    def _joined(self, locate: _Locate, shape: tuple[int, ...]) -> tuple[Floats, Mask]:
        """Return heights, and where no surface has any.

        A point belongs to the first surface that has a post under it. Beyond its own posts each
        surface goes on with those of the others, so a kernel on a seam has all that it needs.
        """
        if len(self._surfaces) == 1 and not self._is_sea:
            surface = self._surfaces[0]
            rows, cols, heights, resampler = locate(surface)
            heights += _sampled(resampler, surface, partial(self._posts, surface), rows, cols)
            return heights, np.zeros(shape, bool)

        heights = np.full(shape, np.nan)
        is_missing = np.ones(shape, bool)
        located: dict[_Surface, _Located] = {}
        for surface in self._surfaces:
            if not is_missing.any():
                break
            points = locate(surface)
            located[surface] = points
            read = partial(self._posts, surface)
            nearest = _sampled(Resampler("nearest"), surface, read, points.rows, points.cols)
            has_post = is_missing & np.isfinite(nearest)
            self._interpolate(surface, points, has_post, out=heights)
            is_missing &= ~has_post

        # What is left lies in a gap between two grids, in a void, or beyond them all.
        coarsest_first = sorted(located, key=lambda surface: -surface.mosaic.spacing)
        for surface in coarsest_first:
            if not is_missing.any():
                break
            above_geoid = self._interpolate(surface, located[surface], is_missing, out=heights)
            is_missing &= np.isnan(above_geoid)
        return heights, is_missing

    def _interpolate(self, surface: _Surface, points: _Located, wanted: Mask, out: Floats) -> Array:
        """Write the `wanted` points' heights to `out`, from a surface with its voids filled.

        Returns their heights above the surface's geoid.
        """
        read = partial(self._posts, surface, amend=self._fillers[surface])
        rows = np.where(wanted, points.rows, np.nan)
        above_geoid = _sampled(points.resampler, surface, read, rows, points.cols)
        np.add(above_geoid, points.geoid, out=out, where=wanted)
        return above_geoid

    def _posts(
        self, surface: _Surface, rows: range, cols: range, amend: Amend | None = None
    ) -> Array:
        """Read a surface's posts. A depth below all land is a void, unless it is sea floor."""
        posts = surface.mosaic.read(rows, cols, amend)
        if not self._has_sea_floor:
            posts[posts < LOWEST] = np.nan
        return posts

    def _fill_voids(self, surface: _Surface, posts: Array, grid: MapGrid) -> None:
        """Give a chunk's voids the heights of the other surfaces, or of the sea."""
        rows = range(grid.shape[0])
        cols = range(grid.shape[1])
        heights = np.full(grid.shape, np.nan)
        for other in self._surfaces:
            if other is surface:
                continue
            lattice = other.lattice(grid.lonlat, rows, cols)
            is_wanted = np.isnan(posts) & np.isnan(heights)
            other_rows = np.where(is_wanted, lattice.filled(0), np.nan)
            read = partial(self._extrapolated_posts, other)
            above_geoid = _sampled(Resampler("cubic"), other, read, other_rows, lattice.filled(1))
            np.copyto(heights, above_geoid + lattice.filled(2), where=np.isnan(heights))
        lon, lat = _lonlat_of_block(grid.lonlat, rows, cols)
        heights = self._with_sea(heights, np.isnan(heights), lambda: (lon, lat))
        np.copyto(posts, heights - surface.geoid.heights(lon, lat), where=np.isnan(posts))

    def _extrapolated_posts(self, surface: _Surface, rows: range, cols: range) -> Array:
        """Read posts, carried on in a straight line for one more, to bridge a gap between grids."""
        rows = range(rows.start - 2, rows.stop + 2)
        cols = range(cols.start - 2, cols.stop + 2)
        posts: Array = self._posts(surface, rows, cols)[0]
        for lines in (posts, posts.T):
            after = 2 * lines[1:-1] - lines[:-2]
            before = 2 * lines[1:-1] - lines[2:]
            np.copyto(lines[2:], after, where=np.isnan(lines[2:]))
            np.copyto(lines[:-2], before, where=np.isnan(lines[:-2]))
        return posts[None, 2:-2, 2:-2]

    def _with_sea(
        self, heights: Floats, is_missing: Mask, places: Callable[[], tuple[Floats, Floats]]
    ) -> Floats:
        """Put sea level in missing points at sea, and over the sea's floor. Changes `heights`.

        `places` gives the points' longitudes and latitudes, and is called only if they are needed.
        """
        if not (self._has_sea_floor or (self._is_sea and is_missing.any())):
            return heights
        lon, lat = places()
        level = self.sea_level(lon, lat)
        if self._is_sea:
            np.copyto(heights, level, where=is_missing & self._is_sea(lon, lat))
        if self._has_sea_floor:
            np.maximum(heights, level + sea.lowest_surface(lon, lat), out=heights)
        return heights

    def sea_level(self, lon: Floats, lat: Floats) -> Floats:
        """Find the sea's height above the ellipsoid: the DEM's geoid, or else EGM96."""
        geoid = next((geoid for geoid in self.geoids if geoid.name != "none"), None)
        if geoid is None:
            return egm96(lon, lat)
        level = geoid.heights(lon, lat)
        is_unknown = np.isnan(level)
        if is_unknown.any():
            return np.where(is_unknown, egm96(lon, lat), level)
        return level

    def _screen(self, posts: Array, grid: MapGrid) -> None:
        """Take what is no height on Earth for a void, whatever the file's nodata value says."""
        posts[posts > HIGHEST] = np.nan
        is_deep = posts < LOWEST
        if is_deep.any():
            is_no_depth = (posts < sea.DEEPEST) | np.isin(posts, sea.VOID_CODES)
            posts[is_deep & is_no_depth] = np.nan
        if self._on_code:
            code = sea.undeclared_void(posts, self.spacing)
            if code is not None:
                self._on_code(code)

    def close(self) -> None:
        for surface in self._surfaces:
            surface.mosaic.close()
            surface.geoid.close()


def _group_by_grid_and_geoid(
    tiles: Sequence[tuple[DemRaster, Geoid]],
) -> list[tuple[Geoid, list[DemRaster]]]:
    """Gather the tiles that can be read as one mosaic, keeping their order."""
    groups: list[tuple[Geoid, list[DemRaster]]] = []
    for tile, geoid in tiles:
        for group_geoid, group in groups:
            if group_geoid.name == geoid.name and are_aligned(group[0].grid, tile.grid):
                group.append(tile)
                break
        else:
            groups.append((geoid, [tile]))
    return groups


def _sampled(
    resampler: Resampler, surface: _Surface, read: ReadWindow, rows: Floats, cols: Floats
) -> Array:
    """Resample a surface's posts, as `read` gives them; NaN off the surface."""
    bands = resampler(read, surface.mosaic.grid.shape, rows, cols)
    if bands is None:
        return np.full(rows.shape, np.nan)
    band: Array = bands[0]
    return band


def _lonlat_of_block(lonlat: LonLat, rows: range, cols: range) -> tuple[Floats, Floats]:
    """Find the longitude and latitude of each cell of a block, to within metres."""

    def normals(rows: Floats, cols: Floats) -> Floats:
        return np.moveaxis(earth.normals(*lonlat(rows, cols)), -1, 0)

    lattice = Lattice.of(normals, rows, cols, _SMOOTH_STEP)
    return earth.from_normals(np.stack([lattice.filled(axis) for axis in range(3)], axis=-1))
