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
    first_pixels = starts * lon.shape[1]
    west = np.fmin.reduceat(lon.ravel(), first_pixels)
    south = np.fmin.reduceat(lat.ravel(), first_pixels)
    east = np.fmax.reduceat(lon.ravel(), first_pixels)
    north = np.fmax.reduceat(lat.ravel(), first_pixels)
    return starts, [west, south, east, north]


def pixels_near(
    pixel_lon: Floats, pixel_lat: Floats, lon: Floats, lat: Floats, metres: float
) -> Iterator[tuple[Indexes, Indexes, Floats]]:
    """Yield places, flat indexes of pixels, and the cosine of the angle between the two.

    Every pair within `metres` is there, and some that are a hundredth farther.
    """
    angle = min(_SLACK * metres / earth.RADIUS, np.pi)
    starts, (west, south, east, north) = boxes_of_runs(pixel_lon, pixel_lat)
    width = pixel_lon.shape[1]
    south = south - np.degrees(angle)
    north = north + np.degrees(angle)
    cos_lat = np.cos(np.radians(np.minimum(np.maximum(-south, north), 90)))
    half_width = (east - west) / 2 + np.degrees(angle) / cos_lat
    middle = (east + west) / 2
    for first in range(0, len(lon), _PLACES_AT_ONCE):
        # Pair each place with the runs whose widened boxes hold it.
        batch = slice(first, first + _PLACES_AT_ONCE)
        runs, places = np.nonzero((south[:, None] <= lat[batch]) & (lat[batch] <= north[:, None]))
        is_near = np.abs(earth.wrap(lon[batch][places] - middle[runs])) <= half_width[runs]
        runs = runs[is_near]
        places = places[is_near] + first

        # Then compare the places of each run with all of its pixels.
        used_runs, first_pairs = np.unique(runs, return_index=True)
        places_by_run = np.split(places, first_pairs[1:])
        for top, run_places in zip(starts[used_runs], places_by_run, strict=False):
            scans = slice(top, top + SCANS_IN_A_RUN)
            centres = earth.normals(pixel_lon[scans], pixel_lat[scans]).reshape(-1, 3)
            cosines = earth.normals(lon[run_places], lat[run_places]) @ centres.T
            place, pixel = np.nonzero(cosines >= np.cos(angle))
            yield run_places[place], top * width + pixel, cosines[place, pixel]


def nearest_pixels(
    pixel_lon: Floats, pixel_lat: Floats, lon: Floats, lat: Floats, metres: float
) -> tuple[Indexes, Indexes]:
    """Return the places that have a pixel within about `metres`, and the nearest for each."""
    nearest = np.full(len(lon), -1)
    best_cosines = np.full(len(lon), -2.0)
    for places, pixels, cosines in pixels_near(pixel_lon, pixel_lat, lon, lat, metres):
        np.maximum.at(best_cosines, places, cosines)
        is_best = cosines == best_cosines[places]
        nearest[places[is_best]] = pixels[is_best]
    matched = np.flatnonzero(nearest >= 0)
    return matched, nearest[matched]
