"""A scene with one bright target on level ground, and DEMs under it in any form."""

import numpy as np
import rasterio

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded
from tests.ground import metres
from tests.terrain.scenes import peak_near, with_targets

#: EGM96 at Fuji's summit, as GeographicLib and PROJ give it.
FUJI, FUJI_GEOID = (138.7274, 35.3606), 41.251


class FlatScene:
    """The target stands `height` metres above the ellipsoid, at `place`."""

    def __init__(self, folder, height=500, place=FUJI):
        self.lon, self.lat = place
        ground = Hills(lon=self.lon, lat=self.lat, base=height, bells=())
        target = np.array([self.lon]), np.array([self.lat])
        self.path = with_targets(Geocoded(lon=self.lon, lat=self.lat), ground, *target).write(
            folder
        )

    def miss(self, dem, **options):
        """Metres between the target and its place on the map. The map's tags are kept."""
        with ceosgeo.open(self.path, "sigma0", dem=dem, **options) as src:
            self.tags = src.tags()
            return metres(peak_near(src, self.lon, self.lat), (self.lon, self.lat))

    def read(self, dem, layer="sigma0", **options):
        """The map of the scene's middle, on a fixed grid."""
        box = self.lon - 0.008, self.lat - 0.008, self.lon + 0.008, self.lat + 0.008
        grid = {"dst_crs": "EPSG:4326", "bounds": box, "res": 1e-4}
        with ceosgeo.open(self.path, layer, dem=dem, **grid | options) as src:
            return src.read(1)

    def dem(self, path, heights, box=(-0.06, -0.06, 0.06, 0.06), step=(5e-4, 5e-4), **profile):
        """Write a number, or a function of the degrees east and north of the target."""
        rows, cols = np.mgrid[
            : round((box[3] - box[1]) / step[1]), : round((box[2] - box[0]) / step[0])
        ]
        east, north = box[0] + (cols + 0.5) * step[0], box[3] - (rows + 0.5) * step[1]
        values = heights(east, north) if callable(heights) else np.full(rows.shape, heights)
        values = np.reshape(values, (-1, *rows.shape))
        at = rasterio.Affine(step[0], 0, self.lon + box[0], 0, -step[1], self.lat + box[3])
        unit, names = profile.pop("unit", None), profile.pop("names", None)
        usual = {"driver": "GTiff", "dtype": "float32", "crs": "EPSG:4326", "transform": at}
        size = dict(zip(("count", "height", "width"), values.shape, strict=True))
        path.parent.mkdir(parents=True, exist_ok=True)
        with rasterio.open(path, "w", **usual | size | profile) as out:
            out.write(values.astype(out.dtypes[0]))
            if unit:
                out.units = [unit]
            if names:
                out.descriptions = names
        return path
