"""Fetching the Copernicus DEM's tiles into the user's cache folder."""

import hashlib
import math
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from zlib_ng import zlib_ng

from ceosgeo.errors import CeosgeoError, GeolocationWarning, warn
from ceosgeo.sources.files import DiskFile
from ceosgeo.sources.remote import RemoteFile
from ceosgeo.terrain.dems.rasters import DemRaster
from ceosgeo.util.arrays import Floats, Mask
from ceosgeo.util.claims import claimed, is_abandoned
from ceosgeo.util.threads import results

#: The longitude and latitude of a tile's south-west corner.
Corner = tuple[int, int]

MIRROR_VARIABLE = "CEOSGEO_COPERNICUS_URL"
CACHE_VARIABLE = "CEOSGEO_CACHE"
#: By the tenths of a second between posts. GLO-30 lacks some countries' tiles; GLO-90 is complete.
_BUCKETS = {
    10: "https://copernicus-dem-30m.s3.amazonaws.com",
    30: "https://copernicus-dem-90m.s3.amazonaws.com",
}
#: In seconds: how long a tile is remembered as absent.
_ABSENT_FOR = 30 * 86_400
#: A tile's edge runs through land if this share of its posts is more than so many metres from 0.
_LAND_SHARE = 0.02
_LAND_HEIGHT = 10.0
#: In degrees. A land tile's cells end up to half a post short of its degree.
_SEA_MARGIN = 0.002


@dataclass(frozen=True)
class CopernicusTiles:
    """The tiles that an area has, and the corners of those that it lacks because they are sea."""

    land: list[DemRaster]
    sea: list[Corner]

    def is_sea(self, lon: Floats, lat: Floats) -> Mask:
        """Mark the places that lie on a tile of open sea."""
        is_sea = np.zeros(lon.shape, bool)
        half_side = 0.5 + _SEA_MARGIN
        for west, south in self.sea:
            is_in_column = np.abs((lon - west - 0.5 + 180) % 360 - 180) <= half_side
            is_sea |= is_in_column & (np.abs(lat - south - 0.5) <= half_side)
        return is_sea


def copernicus_tiles(area: BaseGeometry) -> CopernicusTiles:
    """Open the tiles that touch an area, whose longitudes may run on past 180°.

    The open sea has no tiles. A missing one is sea, unless land runs up to its edge.
    """
    corners = _corners_touching(area)
    cache = _Cache(os.environ.get(MIRROR_VARIABLE, "").rstrip("/"))
    opened = results([partial(cache.tile, corner) for corner in corners])
    tiles = dict(zip(corners, opened, strict=True))
    for corner in _missing_land(tiles):
        if cache.forget_absence(corner):  # The server may have it by now.
            tiles[corner] = cache.tile(corner)

    land = [tile for tile in tiles.values() if tile]
    lacking = _missing_land(tiles)
    sea = [corner for corner, tile in tiles.items() if tile is None and corner not in lacking]
    if not land:
        cause = "the Copernicus DEM has no tile here, so all is taken for open sea"
        warn(GeolocationWarning(f"{cause}. If it is not, check {MIRROR_VARIABLE}"))
    if lacking:
        names = ", ".join(_corner_name(corner) for corner in sorted(lacking))
        cause = f"the Copernicus DEM's server lacks the tiles {names}, though land runs up to them"
        warn(GeolocationWarning(f"{cause}. Add another DEM, or check {MIRROR_VARIABLE}"))
    if land:  # A mirror that has any tile is no wrong address.
        for corner in sea:
            cache.note_absence(corner)
    return CopernicusTiles(land, sea)


def _corners_touching(area: BaseGeometry) -> list[Corner]:
    west, south, east, north = area.bounds
    corners = set()
    for lat in range(max(math.floor(south), -90), min(math.ceil(north), 90)):
        for lon in range(math.floor(west), math.ceil(east)):
            if area.intersects(shapely.box(lon, lat, lon + 1, lat + 1)):
                corners.add(_corner(lon, lat))
    return sorted(corners)


def _corner(lon: int, lat: int) -> Corner:
    return (lon + 180) % 360 - 180, lat


def _neighbours(corner: Corner) -> Iterator[tuple[Corner, tuple[int, int]]]:
    """Yield the four tiles beside one, each with the step east and north that leads to it."""
    for east, north in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        yield _corner(corner[0] + east, corner[1] + north), (east, north)


def _missing_land(tiles: dict[Corner, DemRaster | None]) -> set[Corner]:
    """Find the missing tiles that border on land, and those beyond them that no coast borders."""
    land = []
    # The missing tiles that have no tile beside them to tell by.
    undecided = set()
    for corner, tile in tiles.items():
        if tile is not None:
            continue
        edges_are_land = []
        for beside, (east, north) in _neighbours(corner):
            neighbour = tiles.get(beside)
            if neighbour:
                edges_are_land.append(_ends_in_land(neighbour, -east, -north))
        if any(edges_are_land):
            land.append(corner)
        elif not edges_are_land:
            undecided.add(corner)

    for corner in land:  # The list grows as land spreads to the undecided.
        for beside, _ in _neighbours(corner):
            if beside in undecided:
                undecided.remove(beside)
                land.append(beside)
    return set(land)


def _ends_in_land(tile: DemRaster, east: int, north: int) -> bool:
    """Test whether land runs up to the edge of a tile that faces `east` or `north`: -1, 0 or 1."""
    rows, cols = (range(size) for size in tile.grid.shape)
    ends = {-1: slice(0, 1), 0: slice(None), 1: slice(-1, None)}
    edge = tile.read(rows[ends[-north]], cols[ends[east]])
    tile.close()
    return bool((np.abs(edge) > _LAND_HEIGHT).mean() > _LAND_SHARE)


def _corner_name(corner: Corner) -> str:
    """Spell a corner as the tiles' names do, such as N35_00_E138_00."""
    lon, lat = corner
    north_or_south = "S" if lat < 0 else "N"
    east_or_west = "W" if lon < 0 else "E"
    return f"{north_or_south}{abs(lat):02d}_00_{east_or_west}{abs(lon):03d}_00"


def _tile_name(spacing: int, corner: Corner) -> str:
    return f"Copernicus_DSM_COG_{spacing}_{_corner_name(corner)}_DEM"


class _CachedTile(DiskFile):
    """A tile that counts as unchanged if it is fetched again and is the same."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        checksum = 0
        with open(path, "rb") as stream:
            while data := stream.read(2**22):
                checksum = zlib_ng.crc32(data, checksum)
        self._stamp = f"{self.size} {checksum:08x}"

    @property
    def stamp(self) -> str:
        return self._stamp


class _Cache:
    """The tiles of one server. A folder that is damaged, full or read-only only costs time."""

    def __init__(self, mirror: str) -> None:
        from platformdirs import user_cache_dir

        folder_name = "copernicus"
        if mirror:
            folder_name += f"-{hashlib.sha256(mirror.encode()).hexdigest()[:8]}"
        root = os.environ.get(CACHE_VARIABLE) or user_cache_dir("ceosgeo")
        self._mirror = mirror
        self._folder = os.path.join(root, folder_name)
        with suppress(OSError):
            os.makedirs(self._folder, exist_ok=True)
            for entry in list(os.scandir(self._folder)):
                if entry.name.endswith(".part") and is_abandoned(entry.path):
                    os.remove(entry.path)

    def tile(self, corner: Corner) -> DemRaster | None:
        """Open a tile, or return None if the server has none."""
        names = {spacing: _tile_name(spacing, corner) for spacing in _BUCKETS}
        paths = {spacing: os.path.join(self._folder, f"{names[spacing]}.tif") for spacing in names}
        for path in paths.values():
            if os.path.exists(path):
                with suppress(CeosgeoError, OSError):  # A damaged tile is fetched again.
                    return _open_checked(path)
        if self._is_noted_absent(corner):
            return None
        for spacing, name in names.items():
            server = self._mirror or _BUCKETS[spacing]
            tile = _fetch(RemoteFile(f"{server}/{name}/{name}.tif"), paths[spacing])
            if tile is not None:
                return tile
        self.forget_absence(corner)  # So that it is noted afresh.
        return None

    def _is_noted_absent(self, corner: Corner) -> bool:
        try:
            return time.time() - os.path.getmtime(self._marker(corner)) < _ABSENT_FOR
        except OSError:
            return False

    def _marker(self, corner: Corner) -> str:
        """Return the path of the empty file which says that the server has no such tile."""
        return os.path.join(self._folder, f"{_tile_name(10, corner)}.sea")

    def note_absence(self, corner: Corner) -> None:
        with suppress(OSError):
            open(self._marker(corner), "x").close()

    def forget_absence(self, corner: Corner) -> bool:
        """Return whether the tile was remembered as absent."""
        try:
            os.remove(self._marker(corner))
        except OSError:
            return False
        return True


def _fetch(remote: RemoteFile, path: str) -> DemRaster | None:
    """Download a tile to `path` and open it. None if the server has none."""
    try:
        magic = remote.read(0, 2)
    except FileNotFoundError:
        return None
    if magic not in (b"II", b"MM"):
        raise remote.damaged("the server sent something other than a TIFF")
    try:
        _download(remote, path)
    except OSError as error:
        if error.filename == remote.path:
            raise
        # The cache cannot be written, so the tile is read from the server.
        return DemRaster(remote.path, remote)
    return _open_checked(path)


def _open_checked(path: str) -> DemRaster:
    """Open a tile that has the checksum noted beside it, or that decodes and then gets one."""
    file = _CachedTile(path)
    tile = DemRaster(path, file)
    noted_stamp = ""
    with suppress(OSError), open(f"{path}.crc", errors="replace") as stream:
        noted_stamp = stream.read()
    if noted_stamp and noted_stamp != file.stamp:
        raise file.damaged("the tile has changed since it was fetched")
    if not noted_stamp:
        rows, cols = (range(size) for size in tile.grid.shape)
        for top in rows[::1024]:
            tile.read(rows[top : top + 1024], cols)
        tile.close()
        with suppress(OSError), open(f"{path}.crc", "w") as stream:
            stream.write(file.stamp)
    return tile


def _download(remote: RemoteFile, path: str) -> None:
    """Write the file whole or not at all, as other processes may want it too."""
    temporary = f"{path}.{secrets.token_hex(4)}.part"
    try:
        with remote.open() as stream, open(temporary, "wb") as copy, claimed(temporary):
            shutil.copyfileobj(stream, copy, 2**23)
            copy.flush()
        with suppress(FileNotFoundError):
            os.remove(f"{path}.crc")
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            os.remove(temporary)
