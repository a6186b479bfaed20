"""Fetching the Copernicus DEM's tiles into the user's cache folder."""

import hashlib
import math
import os
import secrets
import shutil
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import GeolocationWarning, warn
from ceosgeo.sources.remote import RemoteFile
from ceosgeo.terrain.dem_files import DemFile, SeaTile
from ceosgeo.util.threads import results

MIRROR_VARIABLE, CACHE_VARIABLE = "CEOSGEO_COPERNICUS_URL", "CEOSGEO_CACHE"
#: By the tenths of a second between posts. GLO-30 lacks some countries' tiles; GLO-90 is complete.
_BUCKETS = {
    10: "https://copernicus-dem-30m.s3.amazonaws.com",
    30: "https://copernicus-dem-90m.s3.amazonaws.com",
}


def copernicus_tiles(area: BaseGeometry) -> list[DemFile | SeaTile]:
    """Open the tiles that touch an area, whose longitudes may run on past 180°."""
    west, south, east, north = area.bounds
    corners = sorted(
        {
            ((lon + 180) % 360 - 180, lat)
            for lat in range(max(math.floor(south), -90), min(math.ceil(north), 90))
            for lon in range(math.floor(west), math.ceil(east))
            if area.intersects(shapely.box(lon, lat, lon + 1, lat + 1))
        }
    )
    mirror = os.environ.get(MIRROR_VARIABLE, "").rstrip("/")
    folder = _cache_folder(mirror)
    paths = list(results([partial(_fetched, mirror, folder, *each) for each in corners]))
    sea = [corner for corner, path in zip(corners, paths, strict=True) if path is None]
    if not any(paths):
        cause = "the Copernicus DEM has no tile here, so all is taken for open sea"
        warn(GeolocationWarning(f"{cause}. If it is not, check {MIRROR_VARIABLE}"))
    for corner in sea if any(paths) else ():  # A mirror that has any tile is no wrong address.
        open(os.path.join(folder, f"{_name(10, *corner)}.sea"), "w").close()
    land = [DemFile(path, path, str(os.path.getsize(path))) for path in paths if path]
    return [*land, *(SeaTile(*corner) for corner in sea)]


def copernicus_name(tiles: Sequence[str]) -> str:
    """Name the DEM that tiles with these file names belong to."""
    kinds = {"GLO-90" if "_COG_30_" in each else "GLO-30" for each in tiles}
    return f"Copernicus {' and '.join(sorted(kinds)) or 'GLO-30'}"


def _cache_folder(mirror: str) -> str:
    from platformdirs import user_cache_dir

    name = (
        f"copernicus-{hashlib.sha256(mirror.encode()).hexdigest()[:8]}" if mirror else "copernicus"
    )
    folder = os.path.join(os.environ.get(CACHE_VARIABLE) or user_cache_dir("ceosgeo"), name)
    os.makedirs(folder, exist_ok=True)
    return folder


def _name(spacing: int, lon: int, lat: int) -> str:
    place = f"{'NS'[lat < 0]}{abs(lat):02d}_00_{'EW'[lon < 0]}{abs(lon):03d}_00"
    return f"Copernicus_DSM_COG_{spacing}_{place}_DEM"


def _fetched(mirror: str, folder: str, lon: int, lat: int) -> str | None:
    """Return the path of a tile in the cache, or None for open sea."""
    names = {spacing: _name(spacing, lon, lat) for spacing in _BUCKETS}
    paths = {spacing: os.path.join(folder, f"{name}.tif") for spacing, name in names.items()}
    cached = next(filter(os.path.exists, paths.values()), None)
    if cached or os.path.exists(os.path.join(folder, f"{names[10]}.sea")):
        return cached
    for spacing, name in names.items():
        remote = RemoteFile(f"{mirror or _BUCKETS[spacing]}/{name}/{name}.tif")
        try:
            start = remote.read(0, 2)
        except FileNotFoundError:
            continue
        if start not in (b"II", b"MM"):
            raise remote.damaged("the server sent something other than a TIFF")
        _download(remote, paths[spacing])
        return paths[spacing]
    return None


def _download(remote: RemoteFile, path: str) -> None:
    """Write the file whole or not at all, as other processes may want it too."""
    temporary = f"{path}.{secrets.token_hex(4)}.part"
    try:
        with remote.open() as stream, open(temporary, "wb") as copy:
            shutil.copyfileobj(stream, copy, 2**23)
        os.replace(temporary, path)
    finally:
        with suppress(FileNotFoundError):
            os.remove(temporary)
