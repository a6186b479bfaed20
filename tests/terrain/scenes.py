"""Scenes simulated from analytic hills, and ways to measure their maps."""

from dataclasses import replace

import numpy as np

from data_samples.builder.hills import Hills, pixel_at, seen_at
from tests.ground import lonlat_by_gdal

#: Up to 30° steep, and centred under the scene.
HILLS = Hills(base=300, bells=((400, 70, 380, 400), (-700, 900, 150, 300), (1200, -900, 120, 250)))


def with_targets(scene, hills, lon, lat, width=2.0):
    """The scene with a narrow bell of brightness wherever it sees these points of the ground."""
    rows, cols = pixel_at(scene, *seen_at(scene, hills.points(lon, lat))[1])
    down, across = np.indices((scene.rows, scene.cols))
    apart = (down - rows[:, None, None]) ** 2 + (across - cols[:, None, None]) ** 2
    return replace(scene, sigma0=1e-4 + 10 * np.exp(-apart / 2 / width**2).sum(axis=0))


def cell_places(dataset):
    lon, lat = lonlat_by_gdal(dataset, *np.indices(dataset.shape))
    return lon.reshape(dataset.shape), lat.reshape(dataset.shape)


def peak_near(dataset, lon, lat):
    """The peak of band 1 beside a place, by a paraboloid through its decibels."""
    east, north = cell_places(dataset)
    east, north = (
        ((east - lon + 180) % 360 - 180) * np.cos(np.radians(lat)) * 1e5,
        (north - lat) * 1e5,
    )
    values = np.where(np.hypot(east, north) < 250, np.nan_to_num(dataset.read(1)), 0)
    top = values > 0.6 * values.max()
    x, y = east[top], north[top]
    design = np.column_stack([x * x, x * y, y * y, x, y, np.ones(len(x))])
    xx, xy, yy, *slope, _ = np.linalg.lstsq(design, np.log(values[top]), rcond=None)[0]
    x, y = np.linalg.solve([[2 * xx, xy], [xy, 2 * yy]], np.negative(slope))
    return lon + x / 1e5 / np.cos(np.radians(lat)), lat + y / 1e5
