"""The imaged area of a level 1.5 frame."""

from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.drivers.palsar.files import summary
from ceosgeo.drivers.palsar.files.scene import Scene
from ceosgeo.geo import earth
from ceosgeo.geo.geolocation import Geolocation
from ceosgeo.model.imaged_area import traced
from ceosgeo.model.raw import RawBand, RawPixels
from ceosgeo.util.arrays import Floats

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: In metres: how far the outline may stray from a side between two corners.
_STRAY = 5.0
#: In metres. The summary's corners are rounded to a thousandth of a degree.
_ROUNDING = 200.0


def imaged_area(scene: Scene, band: RawBand, geolocation: Geolocation) -> "Outline":
    """Outline the image by the summary's corners if they are sound, else by its pixels."""
    from ceosgeo.geo.outlines import polygons

    lon, lat = np.array(summary.corners(scene.summary, "Image"), np.float64)
    are_stated = ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all() and lat.any()
    if are_stated and _within_frame(lon, lat, geolocation):
        area = polygons.between_corners(lon, lat, _STRAY)
        if not area.is_empty:
            return area
    return traced(RawPixels((band,)), [0], geolocation, scene.id)


def _within_frame(lon: Floats, lat: Floats, geolocation: Geolocation) -> bool:
    """Test that the summary's corners lie on the raster, as those of a garbled one may not."""
    if geolocation.kind == "none":
        return True
    rows, cols = geolocation.shape
    middle = geolocation.lonlat((rows - 1) / 2, (cols - 1) / 2)
    corners = geolocation.lonlat([[-0.5], [rows - 0.5]], [-0.5, cols - 0.5])
    reach = earth.distance(*middle, *corners).max() + _ROUNDING
    return bool((earth.distance(*middle, lon, lat) <= reach).all())
