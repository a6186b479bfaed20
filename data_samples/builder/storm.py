"""A made-up cyclone, as a radar would see it."""

import numpy as np


def cyclone(east, north, up):
    """Reflectivity in dBZ, so many kilometres from the foot of the eye."""
    radius, angle = np.hypot(east, north), np.arctan2(north, east)
    wall = np.exp(-(((radius - 27 - 0.7 * up) / 11) ** 2)) * (0.88 + 0.12 * np.cos(angle - 1))
    arms = (0.5 + 0.5 * np.cos(2 * angle + 6.5 * np.log(radius + 12))) ** 1.5
    cells = np.sin(east / 6 + 2 * np.sin(north / 13)) * np.sin(north / 7 + 2 * np.sin(east / 17))
    bands = (0.3 + 0.5 * arms + 0.13 * cells * (0.3 + arms)) * np.exp(-((radius / 175) ** 3))
    strength = np.maximum(wall, bands * np.clip((radius - 14) / 16, 0, 1))
    # Snow above the melting layer echoes less, and thins out toward the cloud's top.
    top = 4 + 12 * strength**1.5
    fading = np.clip((up - 4.6) / np.maximum(top - 4.6, 0.3), 0, None)
    melting = 5 * np.exp(-(((up - 4.4) / 0.3) ** 2)) * (1 - strength)
    return 52 * strength**0.8 * (1 - 0.72 * fading**0.7) + melting
