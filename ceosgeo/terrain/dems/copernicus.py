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

MIRROR_VARIABLE, CACHE_VARIABLE = "CEOSGEO_COPERNICUS_URL", "CEOSGEO_CACHE"
#: By the tenths of a second between posts. GLO-30 lacks some countries' tiles; GLO-90 is complete.
_BUCKETS = {
    10: "https://copernicus-dem-30m.s3.amazonaws.com",
    30: "https://copernicus-dem-90m.s3.amazonaws.com",
}
#: In seconds: how long a tile is remembered as absent.
_ABSENT_FOR = 30 * 86_400
#: A tile's edge runs through land if this share of its posts is more than so many metres from 0.
_LAND_SHARE, _LAND_HEIGHT = 0.02, 10.0
#: In degrees. A land tile's cells end up to half a post short of its degree.
_SEA_MARGIN = 0.002


@dataclass(frozen=True)
class CopernicusTiles:
    land: list[DemRaster]
    sea: list[Corner]

    def is_sea(self, lon: Floats, lat: Floats) -> Mask:
        found, half = np.zeros(lon.shape, bool), 0.5 + _SEA_MARGIN
        for west, south in self.sea:
            is_beside = np.abs((lon - west - 0.5 + 180) % 360 - 180) <= half
            found |= is_beside & (np.abs(lat - south - 0.5) <= half)
        return found


def copernicus_tiles(area: BaseGeometry) -> CopernicusTiles:
    """Open the tiles that touch an area, whose longitudes may run on past 180°.

    The open sea has no tiles. A missing one is sea, unless land runs up to its edge.
    """
    west, south, east, north = area.bounds
    corners = sorted(
        {
            _corner(lon, lat)
            for lat in range(max(math.floor(south), -90), min(math.ceil(north), 90))
            for lon in range(math.floor(west), math.ceil(east))
            if area.intersects(shapely.box(lon, lat, lon + 1, lat + 1))
        }
    )
    cache = _Cache(os.environ.get(MIRROR_VARIABLE, "").rstrip("/"))
    found = results([partial(cache.tile, corner) for corner in corners])
    tiles = dict(zip(corners, found, strict=True))
    for corner in _missing_land(tiles):
        tiles[corner] = cache.tile(corner) if cache.forget_absence(corner) else None
    land, lacking = [tile for tile in tiles.values() if tile], _missing_land(tiles)
    sea = [corner for corner, tile in tiles.items() if tile is None and corner not in lacking]
    if not land:
        cause = "the Copernicus DEM has no tile here, so all is taken for open sea"
        warn(GeolocationWarning(f"{cause}. If it is not, check {MIRROR_VARIABLE}"))
    if lacking:
        names = ", ".join(_place(corner) for corner in sorted(lacking))
        cause = f"the Copernicus DEM's server lacks the tiles {names}, though land runs up to them"
        warn(GeolocationWarning(f"{cause}. Add another DEM, or check {MIRROR_VARIABLE}"))
    for corner in sea if land else ():  # A mirror that has any tile is no wrong address.
        cache.note_absence(corner)
    return CopernicusTiles(land, sea)


def _corner(lon: int, lat: int) -> Corner:
    return (lon + 180) % 360 - 180, lat


def _neighbours(corner: Corner) -> Iterator[tuple[Corner, tuple[int, int]]]:
    for east, north in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        yield _corner(corner[0] + east, corner[1] + north), (east, north)


def _missing_land(tiles: dict[Corner, DemRaster | None]) -> set[Corner]:
    """Find the missing tiles that border on land, and those beyond them that no coast borders."""
    edges = {
        corner: [
            _ends_in_land(tile, -east, -north)
            for beside, (east, north) in _neighbours(corner)
            if (tile := tiles.get(beside))
        ]
        for corner, own in tiles.items()
        if own is None
    }
    land = [corner for corner, are_land in edges.items() if any(are_land)]
    for corner in land:  # It grows.
        land += [at for at, _ in _neighbours(corner) if edges.get(at) == [] and at not in land]
    return set(land)


def _ends_in_land(tile: DemRaster, east: int, north: int) -> bool:
    rows, cols = (range(size) for size in tile.grid.shape)
    ends = {-1: slice(0, 1), 0: slice(None), 1: slice(-1, None)}
    edge = tile.read(rows[ends[-north]], cols[ends[east]])
    tile.close()
    return bool((np.abs(edge) > _LAND_HEIGHT).mean() > _LAND_SHARE)


def _place(corner: Corner) -> str:
    lon, lat = corner
    return f"{'NS'[lat < 0]}{abs(lat):02d}_00_{'EW'[lon < 0]}{abs(lon):03d}_00"


def _name(spacing: int, corner: Corner) -> str:
    return f"Copernicus_DSM_COG_{spacing}_{_place(corner)}_DEM"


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

        suffix = f"-{hashlib.sha256(mirror.encode()).hexdigest()[:8]}" if mirror else ""
        root = os.environ.get(CACHE_VARIABLE) or user_cache_dir("ceosgeo")
        self._mirror, self._folder = mirror, os.path.join(root, f"copernicus{suffix}")
        with suppress(OSError):
            os.makedirs(self._folder, exist_ok=True)
            for entry in list(os.scandir(self._folder)):
                if entry.name.endswith(".part") and is_abandoned(entry.path):
                    os.remove(entry.path)

    def tile(self, corner: Corner) -> DemRaster | None:
        """Open a tile, or return None if the server has none."""
        names = {spacing: _name(spacing, corner) for spacing in _BUCKETS}
        paths = {spacing: os.path.join(self._folder, f"{names[spacing]}.tif") for spacing in names}
        for path in filter(os.path.exists, paths.values()):
            with suppress(CeosgeoError, OSError):
                return _checked(path)
        try:
            if time.time() - os.path.getmtime(self._marker(corner)) < _ABSENT_FOR:
                return None
        except OSError:
            pass
        for spacing, name in names.items():
            remote = RemoteFile(f"{self._mirror or _BUCKETS[spacing]}/{name}/{name}.tif")
            try:
                start = remote.read(0, 2)
            except FileNotFoundError:
                continue
            if start not in (b"II", b"MM"):
                raise remote.damaged("the server sent something other than a TIFF")
            try:
                _download(remote, paths[spacing])
            except OSError as error:
                if error.filename == remote.path:
                    raise
                return DemRaster(remote.path, remote)
            return _checked(paths[spacing])
        self.forget_absence(corner)  # So that it is noted afresh.
        return None

    def _marker(self, corner: Corner) -> str:
        return os.path.join(self._folder, f"{_name(10, corner)}.sea")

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


def _checked(path: str) -> DemRaster:
    """Open a tile that has the checksum noted beside it, or that decodes and then gets one."""
    file = _CachedTile(path)
    tile, noted = DemRaster(path, file), ""
    with suppress(OSError), open(f"{path}.crc", errors="replace") as stream:
        noted = stream.read()
    if noted and noted != file.stamp:
        raise file.damaged("the tile has changed since it was fetched")
    if not noted:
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
