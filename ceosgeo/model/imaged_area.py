"""Tracing the footprint of an image whose nodata is zero."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.errors import DamagedProductError, GeolocationWarning, warn
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.pixels import Pixels
from ceosgeo.util.arrays import Mask

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline


def traced(
    pixels: Pixels, bands: Sequence[int], geolocation: Geolocation, subject: str
) -> "Outline":
    """Trace the area in which any of `bands` has data."""
    from ceosgeo.geo.outlines.polygons import on_ground
    from ceosgeo.geo.outlines.tracing import trace

    if geolocation.kind == "none":
        return geolocation.outline
    try:
        pixels.check_size(bands)
        with pixels.held_open() as opened:

            def imaged(row: int) -> Mask:
                line = opened.read(bands, range(row, row + 1), range(geolocation.shape[1]))
                return np.asarray(line.any(axis=(0, 1)))

            outline = trace(geolocation.shape[0], imaged)
            return on_ground(outline, geolocation.lonlat, geolocation.spacing)
    except DamagedProductError:
        cause = "the image is cut short or corrupt, so the footprint is its whole frame"
        warn(GeolocationWarning(f"{subject}: {cause}"))
        return geolocation.outline
