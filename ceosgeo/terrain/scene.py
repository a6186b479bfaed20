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
from ceosgeo.terrain.dems.heights import Dem
from ceosgeo.terrain.geometry import Geometry, Window
from ceosgeo.util.arrays import Floats, Mask

#: Points along each side of the image, and heights, at which its true edge is sought.
_EDGE_POINTS, _EDGE_LEVELS = 257, 96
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
        self.subject, self.geometry, self._image = subject, geometry, image
        if (window := Window.of(geometry, image, grid)) is None:
            raise OptionError(
                f"{subject}: its orbit does not pass its image, so dem cannot be used"
            )
        self.window, self._voids_are_sea = window, voids_are_sea
        self.has_warned_of_voids = self._has_warned_of_code = False
        middle = middle_of(image)
        self._chosen = chosen = ChosenTiles(dem, geoid, window.area(geometry), middle)
        is_sea = chosen.copernicus.is_sea if chosen.copernicus.sea else None
        self.dem = Dem(
            chosen.tiles, middle, _everywhere if voids_are_sea else is_sea, self._warn_of_code
        )
        self._survey(grid)
        for doubt in chosen.doubts:
            warn(GeolocationWarning(f"{subject}: {doubt}"))

    @cached_property
    def tags(self) -> dict[str, str]:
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

    def true_edge(self) -> tuple[Floats, Floats]:
        """Find longitudes and latitudes that enclose all the ground that the image shows."""
        pieces = [piece for _, piece in self._image.pieces]
        count = max(9, _EDGE_POINTS // len(pieces))
        found = []
        for piece in pieces:
            rows, cols = (each.reshape(count, count) for each in mesh(piece.shape, count, count))
            for side in (np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]):
                found.append(self._shown_at(*piece.lonlat(rows[side], cols[side])))
        lon, lat = np.hstack(found)
        return lon, lat

    def _shown_at(self, lon: Floats, lat: Floats) -> Floats:
        """Follow each flat point's range circle upward, and keep the steps across the ground."""
        seconds, metres = (each[:, None] for each in self.geometry.to_radar(lon, lat))
        knots, levels = (np.linspace(LOWEST, HIGHEST, count) for count in (4, _EDGE_LEVELS))
        at_knots = earth.normals(
            *self.geometry.to_ground(seconds, metres, knots - self.geometry.height)
        )
        weights = np.vander(levels / HIGHEST, 4) @ np.linalg.inv(np.vander(knots / HIGHEST))
        path = np.stack(earth.from_normals(weights @ at_knots))
        is_crossed = np.diff(np.sign(self.dem.at(*path) - levels), axis=1) ** 2 > 0
        ends = path[:, :, :-1][:, is_crossed], path[:, :, 1:][:, is_crossed]
        return np.hstack([*ends, np.stack([lon, lat])[:, ~is_crossed.any(axis=1)]])

    def _survey(self, grid: MapGrid | None) -> None:
        """Look over the DEM and the geoid under the image, or under its part on `grid`."""
        frame = self._image.outline
        _, south, _, north = frame.bounds
        span = earth.distance(0, south, 0, north)
        where = grid if grid and grid.spacing[0] * grid.shape[0] < span else self._image
        points = where.lonlat(*mesh(where.shape, _SURVEY_MESH, _SURVEY_MESH))
        lon, lat = (degrees.reshape(_SURVEY_MESH, _SURVEY_MESH) for degrees in points)
        with np.errstate(invalid="ignore"):
            inside = shapely.intersects_xy(frame, earth.wrap(lon), lat)
        if not inside.any():
            return
        posts, geoid = self.dem.stored_at(lon, lat)
        if not (has_post := inside & np.isfinite(posts)).any():
            if not self._chosen.copernicus.sea:
                self._refuse_if_elsewhere(middle_of(where))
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
        place = "{:.2f}, {:.2f}"
        cause = (
            f"{tiles[0].path} lies around {place.format(*middle_of(tiles[0].grid))}, and the map "
            f"around {place.format(*middle)} (longitude, latitude)"
        )
        if self._chosen.tiles:
            cause += f". Where they meet it is void, or beyond {HIGHEST:,.0f} m: is it in metres?"
        raise OptionError(f"{self.subject}: the DEM has no heights for this map. {cause}")

    def _check_geoid(self, has_value: Mask) -> None:
        if has_value.all() or not (geoid := self._chosen.given_geoid):
            return
        cause = f"the geoid grid {geoid.name} has no value within ±{FARTHEST:.0f} m for"
        if not has_value.any():
            raise OptionError(f"{self.subject}: {cause} this map. Is it of another place?")
        self.has_warned_of_voids = True
        self._warn(f"{cause} {1 - has_value.mean():.0%} of the map, which is nodata there")

    def warn_of_voids(self) -> None:
        if not self.has_warned_of_voids:
            self.has_warned_of_voids = True
            geoid = self._chosen.given_geoid
            what = f"the DEM or the geoid grid {geoid.name}" if geoid and geoid.grid else "the DEM"
            advice = "; dem_voids (--dem-voids sea) takes that for sea" * (not self._voids_are_sea)
            cause = f"{what} has voids or ends within the image. The map is nodata there{advice}"
            warn(ProductWarning(f"{self.subject}: {cause}"))

    def _warn_of_code(self, code: float) -> None:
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
