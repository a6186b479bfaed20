"""The geolocation of a swath."""

from bisect import bisect_left
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import GcpSet, best_gcps
from ceosgeo.geo.swaths.mesh import Mesh
from ceosgeo.geo.swaths.neighbours import SCANS_IN_A_RUN, boxes_of_runs
from ceosgeo.util.arrays import Mask

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from ceosgeo.geo.outlines.polygons import Outline

#: No polynomial of GDAL's follows a swath for longer than this, in metres.
_LONGEST_FIT = 3e6


class Swath(Mesh):
    """A mesh of pixels, with its GCPs and its footprint."""

    @cached_property
    def control(self) -> GcpSet | None:
        """GDAL prefers control points to arrays, so there are none unless its fit is good."""
        if min(self.shape) < 4 or self.shape[0] * self.spacing[0] > _LONGEST_FIT or self.has_gaps:
            return None
        down, across = (np.linspace(0, n - 1, min(n - n % 2, 12)).round() for n in self.shape)
        rows, cols = (each.ravel() for each in np.meshgrid(down, across, indexing="ij"))
        every_row, every_col = np.indices(self.shape, dtype=np.float64).reshape(2, -1)
        control, _, pixels = best_gcps(self.lonlat, (rows, cols), (every_row, every_col), 0.5)
        return control if pixels <= 0.5 else None

    def first_scan_over(self, area: "BaseGeometry", counted: Mask) -> int | None:
        """Find the first of the `counted` scans whose pixels meet an area, which is in degrees."""
        import shapely

        starts, (west, south, east, north) = boxes_of_runs(self.lon, self.lat)
        rim = np.degrees(2 * self.nominal)
        wide = rim / np.cos(np.radians(np.minimum(np.maximum(-south, north) + rim, 90)))
        is_near = np.zeros(len(starts), bool)
        for lap in (-360, 0, 360):
            boxes = shapely.box(west - wide + lap, south - rim, east + wide + lap, north + rim)
            is_near[shapely.STRtree(boxes).query(area, "intersects")] = True
        scans = np.flatnonzero(counted & is_near.repeat(SCANS_IN_A_RUN)[: self.shape[0]])

        def meets(count: int) -> bool:
            chosen, span = scans[:count], slice(scans[0], scans[count - 1] + 1)
            lon = np.full(self.lon[span].shape, np.nan)
            lon[chosen - span.start] = self.lon[chosen]
            part = Swath(lon, self.lat[span], self.nominal * earth.RADIUS)
            return bool(part.known.any() and part.outline.intersects(area))

        # Doubling, then halving: the first scans nearly always settle it.
        count = 1
        while count < len(scans) and not meets(count):
            count *= 2
        if not len(scans) or (count >= len(scans) and not meets(count := len(scans))):
            return None
        return int(scans[bisect_left(range(1, count), True, count // 2 - (count > 1), key=meets)])

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.swaths.outline import outline

        return outline(self)
