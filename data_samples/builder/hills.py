"""Analytic ground, and what a radar sees of it. Nothing here is shared with the corrector."""

from dataclasses import dataclass

import numpy as np
import rasterio
from pyproj import Transformer

from .orbit import AXES, to_lonlat, unit

DEGREE = 111_195.0
_GEOCENTRIC = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


@dataclass(kw_only=True)
class Hills:
    """Bells on a plateau. Each has its metres east and north of the centre, height and width."""

    lon: float = 138.7
    lat: float = 35.4
    #: Metres above the ellipsoid.
    base: float = 300.0
    bells: tuple = ((0, 0, 400, 500),)
    #: The height of the ridges that run down the first bell, as a share of its own.
    ridges: float = 0.0

    def offsets(self, lon, lat):
        east = ((lon - self.lon + 180) % 360 - 180) * DEGREE * np.cos(np.radians(self.lat))
        return east, (lat - self.lat) * DEGREE

    def place(self, east, north):
        return self.lon + east / DEGREE / np.cos(np.radians(self.lat)), self.lat + north / DEGREE

    def height(self, lon, lat):
        east, north = self.offsets(np.asarray(lon), np.asarray(lat))
        heights = self.base + 0 * east + 0 * north
        for index, (x, y, height, width) in enumerate(self.bells):
            away = np.hypot(east - x, north - y) / width
            angle = np.arctan2(north - y, east - x)
            ripple = self.ridges * (index == 0) * np.tanh(away**2 * 2)
            waves = np.sin(9 * angle + 2 * away) + 0.4 * np.sin(23 * angle - 3 * away)
            heights = heights + height * np.exp(-(away**2) / 2) * (1 + ripple * waves)
        return heights

    def points(self, lon, lat):
        """Earth-fixed points of the ground, with x, y and z on a new last axis."""
        lon, lat = np.broadcast_arrays(np.atleast_1d(lon), lat)
        flat = (each.ravel().tolist() for each in (lon, lat, self.height(lon, lat)))
        return np.transpose(_GEOCENTRIC.transform(*flat)).reshape(*lon.shape, 3)

    def write_dem(self, path, reach=4000, spacing=1 / 3600, crs="EPSG:4326", below=0.0, **profile):
        """Heights less `below`, out to `reach` metres from the centre."""
        to_map = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        x, y = to_map.transform(
            *self.place(np.array([-1, 1, 1, -1]) * reach, np.array([1, 1, -1, -1]) * reach)
        )
        left, top = np.floor(min(x) / spacing) * spacing, np.ceil(max(y) / spacing) * spacing
        rows, cols = (
            np.mgrid[: int((top - min(y)) / spacing), : int((max(x) - left) / spacing)] + 0.5
        )
        heights = self.height(
            *to_map.transform(left + cols * spacing, top - rows * spacing, direction="INVERSE")
        )
        profile = {"dtype": "float32", "crs": crs, **profile}
        profile |= {"transform": rasterio.Affine(spacing, 0, left, 0, -spacing, top), "count": 1}
        stored = heights - below if profile["dtype"] == "float32" else np.round(heights - below)
        with rasterio.open(path, "w", "GTiff", *rows.shape[::-1], **profile) as dem:
            dem.write(stored.astype(profile["dtype"]), 1)
        return path


def seen_at(scene, points):
    """The satellite's position when it sees each point, and the point's place on the ellipsoid."""
    points, terms = np.asarray(points), getattr(scene, "doppler_terms", (0.0, 0.0))
    seconds = np.zeros(points.shape[:-1])
    for _ in range(8):
        position, velocity = scene.orbit.state(seconds)
        sight = points - position
        metres = np.linalg.norm(sight, axis=-1)
        closing = (terms[0] + terms[1] * metres / 1000) * scene.wavelength / 2
        seconds += (
            ((sight * velocity).sum(-1) - closing * metres) / (velocity * velocity).sum(-1) / 0.9
        )
    flat = scene.orbit.at_range(seconds, metres, np.sign(scene.off_nadir), closing)
    return position, np.array(to_lonlat(flat))


def pixel_at(scene, lon, lat, **beam):
    """The fractional row and column of a place, by Newton's method on the scene's own `lonlat`."""
    at = np.zeros((2, *np.shape(lon))) + np.reshape(
        [scene.rows / 2, scene.cols / 2], (2,) + (1,) * np.ndim(lon)
    )
    for _ in range(6):
        here, below, beside = (
            np.array(scene.lonlat(at[0] + down, at[1] + across, **beam))
            for down, across in ((0, 0), (0.1, 0), (0, 0.1))
        )
        (a, c), (b, d), (x, y) = (
            (e - here + 180) % 360 - 180 for e in (below, beside, np.array([lon, lat]))
        )
        at += 0.1 * np.array([d * x - b * y, a * y - c * x]) / (a * d - b * c)
    return at


def area_ratio(scene, hills, reach, facet):
    """Sigma nought over gamma nought in each pixel, by adding up facets of `facet` metres.

    Facets that face away are dark; the shadows that they cast are not traced.
    """

    # The way from a ground point to its pixel is smooth, and is fitted to spare solving each.
    def terms(lon, lat, heights):
        u, v, w = (*(each / reach for each in hills.offsets(lon, lat)), heights / 1000)
        return np.stack(
            [u**i * v**j * w**k for i in range(4) for j in range(4 - i) for k in range(4 - i - j)],
            -1,
        )

    east, north, up = np.random.default_rng(0).uniform(-1, 1, (3, 200))
    lon, lat = hills.place(east * reach, north * reach)
    heights = hills.base + (up + 1) / 2 * 1.2 * max(each[2] for each in hills.bells)
    satellite, flat = seen_at(scene, np.transpose(_GEOCENTRIC.transform(lon, lat, heights)))
    known = np.column_stack([*pixel_at(scene, *flat), satellite])
    fit = np.linalg.lstsq(terms(lon, lat, heights), known, rcond=None)[0]

    sums, edges = np.zeros((scene.rows + 2) * (scene.cols + 2)), np.arange(-reach, reach, facet)
    for top in range(0, len(edges) - 1, 100):
        lon, lat = np.broadcast_arrays(*hills.place(edges, edges[top : top + 101, None]))
        corners = hills.points(lon, lat)
        normals = (
            np.cross(corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]) / 2
        )
        lon, lat = ((each[1:, 1:] + each[:-1, :-1]) / 2 for each in (lon, lat))
        found = terms(lon, lat, hills.height(lon, lat)) @ fit
        areas = (normals * unit(found[..., 2:] - corners[1:, 1:])).sum(-1).clip(0)
        (row, down), (col, across) = (np.divmod(found[..., axis] + 1, 1) for axis in (0, 1))
        inside = (row >= 0) & (row <= scene.rows) & (col >= 0) & (col <= scene.cols)
        for i, tall in enumerate((1 - down, down)):
            for j, wide in enumerate((1 - across, across)):
                cells = ((row + i) * (scene.cols + 2) + col + j)[inside].astype(int)
                sums += np.bincount(cells, (areas * tall * wide)[inside], len(sums))
    return sums.reshape(scene.rows + 2, -1)[1:-1, 1:-1] / _pixel_areas(scene)


def _pixel_areas(scene):
    """In square metres on the ellipsoid. They vary only across the track."""
    rows, cols = np.full(9, scene.rows / 2), np.linspace(0, scene.cols - 1, 9)
    here, below, beside = (
        np.transpose(_GEOCENTRIC.transform(*scene.lonlat(rows + down, cols + across), 0 * rows))
        for down, across in ((-0.5, -0.5), (0.5, -0.5), (-0.5, 0.5))
    )
    assert np.allclose(np.linalg.norm(here / AXES, axis=-1), 1)
    areas = np.linalg.norm(np.cross(below - here, beside - here), axis=-1)
    return np.interp(np.arange(scene.cols), cols, areas)
