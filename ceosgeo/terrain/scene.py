"""One radar image joined to a DEM: the extent of its map, its checks and its tags."""

import hashlib
from collections.abc import Sequence

import numpy as np
import shapely

from ceosgeo.errors import GeolocationWarning, OptionError, ProductWarning, warn
from ceosgeo.geo import earth
from ceosgeo.geo.gcps import mesh
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.geo.grids.map_grid import MapGrid
from ceosgeo.geo.grids.target import middle_of
from ceosgeo.terrain.copernicus import copernicus_name, copernicus_tiles
from ceosgeo.terrain.dem import Dem, Tile
from ceosgeo.terrain.dem_files import HIGHEST, LOWEST, DemFile, dem_files
from ceosgeo.terrain.geometry import Geometry, Window
from ceosgeo.util.arrays import Floats

COPERNICUS = "copernicus"

#: Points along each side of the image, and heights, at which its true edge is sought.
_EDGE_POINTS, _EDGE_LEVELS = 257, 96
_COVERAGE_MESH = 48
_MOST_NAMED = 4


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
        self.subject, self.geometry, self._image, self._names = subject, geometry, image, dem
        if (window := Window.of(geometry, image, grid)) is None:
            raise OptionError(
                f"{subject}: its orbit does not pass its image, so dem cannot be used"
            )
        self.window, self.has_warned_of_voids = window, False
        tiles: list[Tile] = []
        for name in dem:
            tiles += (
                copernicus_tiles(window.area(geometry)) if name == COPERNICUS else dem_files(name)
            )
        self.dem = Dem(tiles, geoid, middle_of(image))
        self._files = [each for each in tiles if isinstance(each, DemFile)]
        self._check_coverage(grid)
        for doubt in dict.fromkeys(filter(None, (each.doubt for each in self.dem.geoids))):
            warn(GeolocationWarning(f"{subject}: {doubt}"))

    @property
    def tags(self) -> dict[str, str]:
        names = [each.name for each in self._files]
        more = len(names) - _MOST_NAMED
        listed = ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
        if list(self._names) == [COPERNICUS]:
            listed = copernicus_name(names)
        stamps = repr([(each.name, each.stamp) for each in self._files]).encode()
        return {
            "TERRAIN_CORRECTION": "range-Doppler",
            "DEM": listed,
            "DEM_DIGEST": hashlib.sha256(stamps).hexdigest()[:16],
            "GEOID": ", ".join(dict.fromkeys(each.name for each in self.dem.geoids)),
            "IMAGE_HEIGHT": f"{self.geometry.height:g}",
        }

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

    def _check_coverage(self, grid: MapGrid | None) -> None:
        """Refuse a DEM that has no height under the image, or under its part on `grid`."""
        frame = self._image.outline
        _, south, _, north = frame.bounds
        span = earth.distance(0, south, 0, north)
        where = grid if grid and grid.spacing[0] * grid.shape[0] < span else self._image
        points = where.lonlat(*mesh(where.shape, _COVERAGE_MESH, _COVERAGE_MESH))
        lon, lat = (each.reshape(_COVERAGE_MESH, _COVERAGE_MESH) for each in points)
        with np.errstate(invalid="ignore"):
            inside = shapely.intersects_xy(frame, earth.wrap(lon), lat)
        if not inside.any() or np.isfinite(self.dem.at(lon, lat)[inside]).any():
            return
        middles = np.array([middle_of(each.grid) for each in self._files])
        if not shapely.intersects_xy(frame, earth.wrap(middles[:, 0]), middles[:, 1]).any():
            place = "{:.2f}, {:.2f}"
            raise OptionError(
                f"{self.subject}: the DEM has no heights for this map. {self._files[0].path} lies "
                f"around {place.format(*middles[0])}, and the map around "
                f"{place.format(*middle_of(where))} (longitude, latitude)"
            )

    def warn_of_voids(self) -> None:
        if not self.has_warned_of_voids:
            self.has_warned_of_voids = True
            cause = "the DEM has voids or ends within the image. The map is nodata there"
            warn(ProductWarning(f"{self.subject}: {cause}"))
