"""Level 2 granules of a made-up tropical coast, whose rain follows the hour of the day."""

from datetime import UTC, datetime, timedelta

import h5py
import numpy as np

from .dpr import FILL, Granule, _dataset

#: Land lies to the west of this longitude, and sea to the east.
COAST = 100.0
#: The local hours at which convection peaks.
PEAK_OVER_LAND = 16.5
PEAK_OVER_SEA = 4.5


def write_overpasses(folder, count=48, scans=64):
    """Write overpasses of the coast in October 2019, which between them see every hour alike."""
    paths = []
    for number in range(count):
        time = datetime(2019, 10, 1, tzinfo=UTC) + timedelta(hours=12 + 24 / count) * number
        granule = Granule(
            algorithm="2AKu",
            scans=scans,
            phase=-1.5,
            node=COAST,
            time=time,
            orbit_number=number + 1,
        )
        paths.append(write_showers(granule, folder))
    return paths


def write_showers(granule, folder):
    """Write a granule with scattered showers, their types and tops, and the kind of surface."""
    swath = next(iter(granule.swaths))
    lon, _ = granule.lonlat(swath)
    is_land = lon < COAST
    hour = granule.time.hour + granule.time.minute / 60 + lon / 15
    from_peak = np.pi * (hour - np.where(is_land, PEAK_OVER_LAND, PEAK_OVER_SEA)) / 24
    over_land = 0.01 + 0.12 * np.cos(from_peak) ** 10
    over_sea = 0.025 + 0.04 * np.cos(from_peak) ** 6

    random = np.random.default_rng(granule.orbit_number)
    # Steps of the golden ratio scatter evenly, so that a few overpasses show the cycle.
    chance = (random.random() + 0.618034 * np.arange(lon.size)).reshape(lon.shape[::-1]).T % 1
    is_convective = chance < np.where(is_land, over_land, over_sea)
    is_stratiform = chance > 0.9
    is_raining = is_convective | is_stratiform
    rate = np.select([is_convective, is_stratiform], [6, 1.5]) * random.gamma(25, 0.04, lon.shape)
    echo = 10 * np.log10(200 * np.maximum(rate, 0.01) ** 1.6)
    kind = np.select([is_convective, is_stratiform], [20_032_000, 10_011_100], -1111)
    fields = {
        "CSF/typePrecip": (kind.astype("i4"), ""),
        "PRE/landSurfaceType": (np.where(is_land, 110, 0).astype("i4"), ""),
        "PRE/heightStormTop": (np.where(is_raining, 4000 + 500 * rate, FILL), "m"),
        "SLV/zFactorFinalNearSurface": (np.where(is_raining, echo, FILL), "dBZ"),
    }
    path = granule.write(folder)
    with h5py.File(path, "r+") as root:
        root[f"{swath}/SLV/precipRateNearSurface"][...] = rate
        root[f"{swath}/PRE/flagPrecip"][...] = is_raining
        for name, (values, units) in fields.items():
            _dataset(root[swath], name, values, units, swath)
    return path
