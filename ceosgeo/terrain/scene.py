"""One radar image joined to a DEM: the extent of its map, its checks and its tags."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely

from ceosgeo.errors import GeolocationWarning, OptionError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.geo.gcps import mesh
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import middle_of
from ceosgeo.sources import File
from ceosgeo.terrain.dems import HIGHEST, LOWEST, sea
from ceosgeo.terrain.dems.choice import ChosenTiles
from ceosgeo.terrain.dems.geoid import FARTHEST
from ceosgeo.terrain.dems.heights import Dem, IsSea
from ceosgeo.terrain.geometry import Geometry, Window
from ceosgeo.util.arrays import Floats, Mask

#: Points along each side of the image, and heights, at which its true edge is sought.
_EDGE_POINTS = 257
_EDGE_LEVELS = 96
#: Points along each side of the image, at which the DEM is checked before any map is made.
_SURVEY_MESH = 48


class TerrainScene:
    """An image and its DEM. `grid`, if it is known already, limits the tiles that are fetched."""

    def __init__(
        self,
        subject: str,
        geometry: Geometry,
        image: Geolocation,
        dem: Sequence[str],
        geoid: str | None,
        grid: MapGrid | None,
        voids_are_sea: bool,
    ) -> None:
        self.subject = subject
        self.geometry = geometry
        self._image = image
        window = Window.of(geometry, image, grid)
        if window is None:
            raise OptionError(
                f"{subject}: its orbit does not pass its image, so dem cannot be used"
            )
        self.window = window
        self._voids_are_sea = voids_are_sea
        self.has_warned_of_voids = False
        self._has_warned_of_code = False

        middle = middle_of(image)
        self._chosen = ChosenTiles(dem, geoid, window.area(geometry), middle)
        is_sea: IsSea | None = None
        if voids_are_sea:
            is_sea = _everywhere
        elif self._chosen.copernicus.sea:
            is_sea = self._chosen.copernicus.is_sea
        self.dem = Dem(self._chosen.tiles, middle, is_sea=is_sea, on_code=self._warn_of_code)
        self._survey(grid)
        for doubt in self._chosen.doubts:
            self._warn(doubt)

    @cached_property
    def tags(self) -> dict[str, str]:
        """What a map says of how it was corrected."""
        return {
            "TERRAIN_CORRECTION": "range-Doppler",
            **self._chosen.tags,
            "DEM_VOIDS": "sea" if self._voids_are_sea else "",
            "IMAGE_HEIGHT": f"{self.geometry.height:g}",
        }

    @property
    def files(self) -> list[File]:
        """The files that the heights are read from."""
        return self._chosen.files

    def is_of(self, image: Geolocation) -> bool:
        """Test whether an image has the very pixels of this one, as layers of one beam do."""
        if image is self._image:
            return True
        if image.shape != self._image.shape or len(image.pieces) != len(self._image.pieces):
            return False
        for (lines, piece), (own_lines, own) in zip(image.pieces, self._image.pieces, strict=True):
            if lines != own_lines or piece.shape != own.shape:
                return False
            pixels = mesh(piece.shape, 3, 3)
            if not np.array_equal(piece.lonlat(*pixels), own.lonlat(*pixels), equal_nan=True):
                return False
        return True

    def true_edge(self) -> tuple[Floats, Floats]:
        """Find longitudes and latitudes that enclose all the ground that the image shows."""
        pieces = [piece for _, piece in self._image.pieces]
        count = max(9, _EDGE_POINTS // len(pieces))
        sides = []
        for piece in pieces:
            rows, cols = mesh(piece.shape, count, count)
            rows = rows.reshape(count, count)
            cols = cols.reshape(count, count)
            for side in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
                flat_lon, flat_lat = piece.lonlat(rows[side], cols[side])
                sides.append(self._shown_at(flat_lon, flat_lat))
        lon, lat = np.hstack(sides)
        return lon, lat

    def _shown_at(self, lon: Floats, lat: Floats) -> Floats:
        """Find stacked longitudes and latitudes on both sides of the ground that flat points show.

        Each point's range circle is followed upward, and the steps that cross the ground are kept.
        A point whose circle meets no ground stands for itself.
        """
        seconds, ranges = self.geometry.to_radar(lon, lat)
        # The circle is solved at four heights, and a cubic through those gives the rest.
        knots = np.linspace(LOWEST, HIGHEST, 4)
        levels = np.linspace(LOWEST, HIGHEST, _EDGE_LEVELS)
        knot_lon, knot_lat = self.geometry.to_ground(
            seconds[:, None], ranges[:, None], above=knots - self.geometry.height
        )
        weights = np.vander(levels / HIGHEST, 4) @ np.linalg.inv(np.vander(knots / HIGHEST))
        circles = np.stack(earth.from_normals(weights @ earth.normals(knot_lon, knot_lat)))

        side_of_ground = np.sign(self.dem.at(circles[0], circles[1]) - levels)
        is_crossed = np.abs(np.diff(side_of_ground, axis=1)) > 0
        lower_ends = circles[:, :, :-1][:, is_crossed]
        upper_ends = circles[:, :, 1:][:, is_crossed]
        without_ground = np.stack([lon, lat])[:, ~is_crossed.any(axis=1)]
        return np.hstack([lower_ends, upper_ends, without_ground])

    def _survey(self, grid: MapGrid | None) -> None:
        """Look over the DEM and the geoid under the image, or under its part on `grid`."""
        frame = self._image.outline
        _, south, _, north = frame.bounds
        image_length = earth.distance(0, south, 0, north)
        surveyed = self._image
        if grid and grid.spacing[0] * grid.shape[0] < image_length:
            surveyed = grid
        lon, lat = surveyed.lonlat(*mesh(surveyed.shape, _SURVEY_MESH, _SURVEY_MESH))
        lon = lon.reshape(_SURVEY_MESH, _SURVEY_MESH)
        lat = lat.reshape(_SURVEY_MESH, _SURVEY_MESH)
        with np.errstate(invalid="ignore"):
            inside = shapely.intersects_xy(frame, earth.wrap(lon), lat)
        if not inside.any():
            return
        posts, geoid = self.dem.stored_at(lon, lat)
        has_post = inside & np.isfinite(posts)
        if not has_post.any():
            if not self._chosen.copernicus.sea:
                self._refuse_if_elsewhere(middle_of(surveyed))
            return
        self._check_geoid(np.isfinite(geoid[has_post]))
        # A height of about 0 is no depth, whichever datum it is said to stand on.
        above_sea = np.maximum(posts, posts + geoid - self.dem.sea_level(lon, lat))
        if sea.has_sea_floor(lon, lat, above_sea):
            self.dem.lift_sea_floor()
            self._warn(
                f"the DEM has depths, to {-np.nanmin(above_sea):,.0f} m below sea level, where no "
                "land lies so low. They are taken for the sea floor, and sea level is used there"
            )

    def _refuse_if_elsewhere(self, middle: tuple[float, float]) -> None:
        """Refuse a DEM without heights, unless it is so small that the survey missed it."""
        tiles = [tile for tile, _ in self._chosen.tiles] or self._chosen.named
        image_size = min(np.multiply(self._image.spacing, self._image.shape))
        for tile in tiles:
            lon, lat = middle_of(tile.grid)
            is_small = max(np.multiply(tile.grid.spacing, tile.grid.shape)) < image_size / 8
            is_here = shapely.intersects_xy(self._image.outline, earth.wrap(lon), lat)
            if (is_here and is_small) or (self._voids_are_sea and self._chosen.tiles):
                return
        tile_lon, tile_lat = middle_of(tiles[0].grid)
        map_lon, map_lat = middle
        cause = (
            f"{tiles[0].path} lies around {tile_lon:.2f}, {tile_lat:.2f}, and the map "
            f"around {map_lon:.2f}, {map_lat:.2f} (longitude, latitude)"
        )
        if self._chosen.tiles:
            cause += f". Where they meet it is void, or beyond {HIGHEST:,.0f} m: is it in metres?"
        raise OptionError(f"{self.subject}: the DEM has no heights for this map. {cause}")

    def _check_geoid(self, has_value: Mask) -> None:
        """Refuse a given geoid grid that misses the map, and warn of one that misses a part."""
        geoid = self._chosen.given_geoid
        if has_value.all() or not geoid:
            return
        cause = f"the geoid grid {geoid.name} has no value within ±{FARTHEST:.0f} m for"
        if not has_value.any():
            raise OptionError(f"{self.subject}: {cause} this map. Is it of another place?")
        self.has_warned_of_voids = True
        self._warn(f"{cause} {1 - has_value.mean():.0%} of the map, which is nodata there")

    def warn_of_voids(self) -> None:
        """Warn, once, that the map has cells without a height."""
        if self.has_warned_of_voids:
            return
        self.has_warned_of_voids = True
        culprit = "the DEM"
        geoid = self._chosen.given_geoid
        if geoid and geoid.grid:
            culprit += f" or the geoid grid {geoid.name}"
        cause = f"{culprit} has voids or ends within the image. The map is nodata there"
        if not self._voids_are_sea:
            cause += "; dem_voids (--dem-voids sea) takes that for sea"
        warn(ProductWarning(f"{self.subject}: {cause}"))

    def _warn_of_code(self, code: float) -> None:
        """Warn, once, of a value that seems to stand for voids."""
        if not self._has_warned_of_code:
            self._has_warned_of_code = True
            self._warn(
                f"the DEM has flat patches of {code:g} among far higher ground, which are taken "
                f"for heights. If they are voids, declare them: gdal_edit -a_nodata {code:g}"
            )

    def _warn(self, cause: str) -> None:
        warn(GeolocationWarning(f"{self.subject}: {cause}"))


def _everywhere(lon: Floats, _: Floats) -> Mask:
    return np.ones(lon.shape, bool)
