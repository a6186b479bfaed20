"""One small product of each kind, for tests that hold for all of them."""

import warnings

import numpy as np

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Raw, Slc

SMALL = {"rows": 60, "cols": 50}
DUAL = Geocoded(polarisations=("HH", "HV"), **SMALL)


def _granule(parent):
    (folder := parent / "granule").mkdir(parents=True)
    Granule(scans=12).write(folder)
    return folder


#: Each writes a product's folder below a parent, and returns it.
KINDS = {
    "geocoded": DUAL.write,
    "ground range": GroundRange(**SMALL).write,
    "slc": Slc(**SMALL).write,
    "raw": Raw(rows=40, samples=50, prf=40.0, sampling_rate=1.0).write,
    **{e: lambda parent, e=e: msr.write(msr.Scene(rows=60), e, parent) for e in msr.PACKAGINGS},
    "level 1": lambda parent: msr.write(msr.Scene(level=1, rows=20), "BIL", parent),
    "dpr": _granule,
}


def essence(path, **options):
    """What a user gets: pixels by NumPy and by GDAL, and where they lie."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*approximate")
        product = ceosgeo.identify(path)
        with ceosgeo.open(product, **options) as src:
            pixels = [src.read(), src.read(out_shape=(src.count, *src.shape))]
            points = [(each.x, each.y) for each in src.gcps[0]]
            place = src.transform, src.crs, points, product.footprint.wkb
    return [np.nan_to_num(each, nan=-1).tobytes() for each in pixels], place, product.start
