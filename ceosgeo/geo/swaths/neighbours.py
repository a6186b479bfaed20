"""Finding the pixels of a swath that lie near given places, by runs of scans."""

from collections.abc import Iterator

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.util.arrays import Floats, Indexes

SCANS_IN_A_RUN = 8
_PLACES_AT_ONCE = 4096
#: The ellipsoid's radii of curvature differ from the sphere's by less than this factor.
_SLACK = 1.01


def boxes_of_runs(lon: Floats, lat: Floats) -> tuple[Indexes, list[Floats]]:
    """Return each run's first scan, and the west, south, east and north of its pixel centres."""
    starts = np.arange(0, len(lon), SCANS_IN_A_RUN)
    return starts, [
        extreme.reduceat(degrees.ravel(), starts * degrees.shape[1])
        for extreme in (np.fmin, np.fmax)
        for degrees in (lon, lat)
    ]


def pixels_near(
    pixel_lon: Floats, pixel_lat: Floats, lon: Floats, lat: Floats, metres: float
) -> Iterator[tuple[Indexes, Indexes, Floats]]:
    """Yield places, flat indexes of pixels, and the cosine of the angle between the two.

    Every pair within `metres` is there, and some that are a hundredth farther.
    """
    angle = min(_SLACK * metres / earth.RADIUS, np.pi)
    starts, (west, south, east, north) = boxes_of_runs(pixel_lon, pixel_lat)
    width = pixel_lon.shape[1]
    south, north = south - np.degrees(angle), north + np.degrees(angle)
    level = np.cos(np.radians(np.minimum(np.maximum(-south, north), 90)))
    half, middle = (east - west) / 2 + np.degrees(angle) / level, (east + west) / 2
    for first in range(0, len(lon), _PLACES_AT_ONCE):
        some = slice(first, first + _PLACES_AT_ONCE)
        runs, places = np.nonzero((south[:, None] <= lat[some]) & (lat[some] <= north[:, None]))
        is_near = np.abs(earth.wrap(lon[some][places] - middle[runs])) <= half[runs]
        runs, places = runs[is_near], places[is_near] + first
        used, begins = np.unique(runs, return_index=True)
        for top, within in zip(starts[used], np.split(places, begins[1:]), strict=False):
            scans = slice(top, top + SCANS_IN_A_RUN)
            centres = earth.normals(pixel_lon[scans], pixel_lat[scans]).reshape(-1, 3)
            cosines = earth.normals(lon[within], lat[within]) @ centres.T
            place, pixel = np.nonzero(cosines >= np.cos(angle))
            yield within[place], top * width + pixel, cosines[place, pixel]


def nearest_pixels(
    pixel_lon: Floats, pixel_lat: Floats, lon: Floats, lat: Floats, metres: float
) -> tuple[Indexes, Indexes]:
    """Return the places that have a pixel within about `metres`, and the nearest for each."""
    nearest, best = np.full(len(lon), -1), np.full(len(lon), -2.0)
    for places, pixels, cosines in pixels_near(pixel_lon, pixel_lat, lon, lat, metres):
        np.maximum.at(best, places, cosines)
        is_best = cosines == best[places]
        nearest[places[is_best]] = pixels[is_best]
    found = np.flatnonzero(nearest >= 0)
    return found, nearest[found]
