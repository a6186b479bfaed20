"""`python -m benchmarks.by_sarsen DEM OUT SIDE` flattens an image of SIDE² pixels with sarsen.

sarsen reads only Sentinel-1, so it gets the scene's orbit, and an even image already in memory.
"""

import sys

import numpy as np
import sarsen
import xarray as xr

from data_samples.builder.hills import Hills
from data_samples.builder.palsar.slc import LIGHT

from .products import MOUNTAINS

_START, _GROUND_SPEED, _SLANT_SPACING = np.datetime64("2015-01-01", "ns"), 6900, 7.8


def _times(seconds):
    return _START + (seconds * 1e9).astype("timedelta64[ns]")


class Scene(sarsen.SlantRangeSarProduct):
    product_type = "SLC"

    def __init__(self, side):
        steps = np.arange(side) - side / 2
        middle = np.ravel(MOUNTAINS.orbit.state(np.zeros(1))[0]) - _centre()
        self.times = _times(steps * 12.5 / _GROUND_SPEED)
        self.delays = (np.linalg.norm(middle) + steps * _SLANT_SPACING) * 2 / LIGHT

    def state_vectors(self):
        seconds = np.arange(-60.0, 61, 10)
        axes = {"azimuth_time": _times(seconds), "axis": [0, 1, 2]}
        return xr.DataArray(MOUNTAINS.orbit.state(seconds)[0], axes)

    def complex_amplitude(self):
        axes = {"azimuth_time": self.times, "slant_range_time": self.delays}
        return xr.DataArray(np.ones((len(self.times),) * 2, "f4"), axes, attrs={"units": "m m-1"})

    def grid_parameters(self, grouping_area_factor=(3.0, 3.0)):
        along, across = 12.5 * grouping_area_factor[0], _SLANT_SPACING * grouping_area_factor[1]
        return {
            "slant_range_time0": self.delays[0],
            "slant_range_time_interval_s": across * 2 / LIGHT,
            "slant_range_spacing_m": across,
            "azimuth_time0": self.times[0],
            "azimuth_time_interval_s": along / _GROUND_SPEED,
            "azimuth_spacing_m": along,
        }


def _centre():
    return Hills(base=0, bells=()).points(MOUNTAINS.lon, MOUNTAINS.lat)[0]


if __name__ == "__main__":
    dem, out, side = sys.argv[1:]
    options = {"correct_radiometry": "gamma_bilinear", "interp_method": "linear"}
    options["chunks"] = 1104  # With 1,024, the last chunk is narrower than sarsen's overlap.
    sarsen.terrain_correction(Scene(int(side)), dem, out, **options)
