"""Where a swath lies, to choose a grid in degrees by. Its outline would cost more than its sums."""

import numpy as np
import shapely

from ceosgeo.geo import earth
from ceosgeo.geo.grids.sketch import Sketch
from ceosgeo.geo.swaths.swath import Swath

#: The spacing is measured in so many scans.
_SCANS_MEASURED = 32


def boxed(swath: Swath) -> Sketch:
    """Sketch a swath with its box of degrees for an outline: in two parts, if across 180°."""
    placed = np.flatnonzero(swath.known.any(axis=1))
    first = placed[max(0, (len(placed) - _SCANS_MEASURED) // 2)]
    scans = slice(first, first + _SCANS_MEASURED)
    middle = Swath(swath.lon[scans], swath.lat[scans], swath.nominal * earth.RADIUS)
    sketch = Sketch(middle, has_outline=False)

    # With a rim, so that no centre lies on the box's edge.
    rim = float(np.degrees(swath.nominal)) / 2
    south = max(np.nanmin(swath.lat) - rim, -90)
    north = min(np.nanmax(swath.lat) + rim, 90)
    spans = [(np.nanmin(swath.lon), np.nanmax(swath.lon))]
    if spans[0][1] - spans[0][0] > 180:
        eastern_start = np.min(swath.lon, where=swath.lon >= 0, initial=180)
        western_end = np.max(swath.lon, where=swath.lon < 0, initial=-180)
        spans = [(-180, 180)]
        if eastern_start - western_end > 180:
            spans = [(-180, western_end), (eastern_start, 180)]
    sketch.outline = shapely.MultiPolygon(
        [
            shapely.box(max(west - rim, -180), south, min(east + rim, 180), north)
            for west, east in spans
        ]
    )
    return sketch
