from datetime import UTC, datetime

import h5py
import pytest

from data_samples.builder.dpr import Granule
from data_samples.builder.tropics import write_showers


@pytest.fixture(scope="session")
def orbits(tmp_path_factory):
    """Three granules of one coast. The first runs into November, and December has none."""
    folder = tmp_path_factory.mktemp("orbits")
    times = [(2019, 10, 31, 23, 59, 45), (2019, 11, 2, 6, 19, 50), (2020, 1, 1, 12, 0, 0)]
    places = [{"phase": -1, "node": 100}, {"phase": 179, "node": -80}, {"phase": -1, "node": 100.3}]
    paths = []
    for number, (time, place) in enumerate(zip(times, places, strict=True), start=1):
        start = datetime(*time, tzinfo=UTC)
        granule = Granule(algorithm="2AKu", scans=40, time=start, orbit_number=number, **place)
        paths.append(write_showers(granule, folder))
    with h5py.File(paths[1], "r+") as root:
        root["FS/scanStatus/dataQuality"][5:8] = 1
        root["FS/SLV/precipRateNearSurface"][20, :10] = -9999.9
    return paths
