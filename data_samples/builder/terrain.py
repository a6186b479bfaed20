"""A mountain as PALSAR would see it, and its DEM."""

from dataclasses import replace

import numpy as np
import rasterio

from .hills import Hills, area_ratio
from .palsar import Geocoded, as_zip

MOUNTAIN = Hills(
    lon=138.727,
    lat=35.361,
    base=400,
    bells=(
        (0, 0, 2900, 2700),
        (-5200, 5200, 900, 1000),
        (6500, -4800, 1100, 1300),
        (6000, 5500, 600, 900),
    ),
    ridges=0.05,
)
SCENE = Geocoded(lon=138.716, lat=35.359, rows=400, cols=400, spacing=60.0, frame=710)
#: The geoid stands about this high here, and the DEM is stated on it.
_GEOID = 41.0


def write_forest(scene, decibels, folder):
    """Write a zip of the mountain with this gamma nought, above a noise floor of -30 dB."""
    ratio = area_ratio(scene, MOUNTAIN, 17_000, 15.0)
    noise = np.random.default_rng(0).standard_gamma(40, ratio.shape) / 40
    sigma0 = 10 ** (decibels / 10) * ratio * noise + 1e-3
    as_zip(replace(scene, speckle=40, sigma0=sigma0).write(folder))


def write_samples(folder):
    write_forest(SCENE, -8, folder)
    profile = {"dtype": "int16", "compress": "deflate", "predictor": 2, "nodata": -32768}
    path = MOUNTAIN.write_dem(folder / "dem.tif", 16_000, 2 / 3600, below=_GEOID, **profile)
    with rasterio.open(path, "r+") as dem:
        dem.crs = "EPSG:9707"
