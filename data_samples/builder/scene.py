"""A picture that shows a flip or a shift at a glance."""

import numpy as np


def letter_f(east, north):
    """1 on a capital F that fills most of the square from -1 to 1, with north up; else 0."""
    stem = (east > -0.5) & (east < -0.25) & (np.abs(north) < 0.7)
    top = (east > -0.5) & (east < 0.5) & (north > 0.45) & (north < 0.7)
    bar = (east > -0.5) & (east < 0.2) & (north > -0.1) & (north < 0.15)
    return (stem | top | bar).astype(np.float32)


def graticule(lon, lat, step, width):
    """1 within `width` degrees of each multiple of `step`; else 0. Any map shows these."""
    off = [np.abs((each + step / 2) % step - step / 2) for each in (lon, lat)]
    return (np.minimum(*off) < width).astype(np.float32)
