"""The codecs that every GIS reads, on a speckled scene."""

import time

import ceosgeo

from . import products
from .products import WORK

CHOICES = {
    "the default: DEFLATE by ISA-L": None,
    "DEFLATE level 1": {"COMPRESS": "DEFLATE", "LEVEL": 1, "PREDICTOR": "NO"},
    "DEFLATE level 1, predictor": {"COMPRESS": "DEFLATE", "LEVEL": 1, "PREDICTOR": "YES"},
    "DEFLATE level 6": {"COMPRESS": "DEFLATE", "LEVEL": 6, "PREDICTOR": "NO"},
    "LZW": {"COMPRESS": "LZW"},
    "none": {"COMPRESS": "NONE"},
}


def report():
    print("\n| codec | `amplitude` | `sigma0_db` |\n|---|---|---|")
    for title, options in CHOICES.items():
        cells = []
        for layer in ("amplitude", "sigma0_db"):
            out, start = WORK / "ours.tif", time.perf_counter()
            ceosgeo.convert(products.scene(), out, layer, creation_options=options, overwrite=True)
            cells.append(f"{time.perf_counter() - start:.1f} s, {out.stat().st_size / 1e6:.0f} MB")
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
