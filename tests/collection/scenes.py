"""Products of known, even values, and ways to damage them."""

from datetime import UTC, datetime, timedelta

import h5py
import numpy as np

from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded


def even(decibels, day=0, kind=Geocoded, rows=120, cols=100, **settings):
    """A scene of one sigma nought, taken so many days after 1 June 2008."""
    time = datetime(2008, 6, 1, 13, tzinfo=UTC) + timedelta(days=day)
    sigma0 = np.full((rows, cols), 10 ** (decibels / 10))
    settings = {"spacing": 100.0, "orbit_number": 12_000 + day, "time": time} | settings
    return kind(rows=rows, cols=cols, sigma0=sigma0, **settings)


def raining(folder, rate, number=0, **settings):
    """Write a granule with this rain rate, or array of rates. Return it and its path."""
    time = datetime(2019, 6, 1, tzinfo=UTC) + timedelta(hours=number)
    granule = Granule(algorithm="2AKu", orbit_number=number + 1, time=time, **settings)
    with h5py.File(path := granule.write(folder), "r+") as root:
        root["FS/SLV/precipRateNearSurface"][...] = rate
    return granule, path


def spoil_line(folder, share):
    """Overwrite lines that `open` does not look at, so that only reading finds them."""
    image = next(folder.glob("IMG*"))
    data = bytearray(image.read_bytes())
    data[int(len(data) * share) : int(len(data) * share) + 6000] = bytes(6000)
    image.write_bytes(data)
