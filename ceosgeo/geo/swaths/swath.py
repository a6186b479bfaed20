"""The geolocation of a swath."""

from bisect import bisect_left
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.gcps import GcpSet, best_gcps
from ceosgeo.geo.swaths.mesh import Mesh
from ceosgeo.geo.swaths.neighbours import SCANS_IN_A_RUN, boxes_of_runs
from ceosgeo.util.arrays import Floats, Indexes, Mask

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from ceosgeo.geo.outlines.polygons import Outline

#: No polynomial of GDAL's follows a swath for longer than this, in metres.
_LONGEST_FIT = 3e6
#: In pixels: the most that GDAL's fit through the control points may be off.
_GOOD_FIT = 0.5
_MOST_GCPS_A_SIDE = 12


class Swath(Mesh):
    """A mesh of pixels, with its GCPs and its footprint."""

    @cached_property
    def control(self) -> GcpSet | None:
        """GDAL prefers control points to arrays, so there are none unless its fit is good."""
        if min(self.shape) < 4 or self.shape[0] * self.spacing[0] > _LONGEST_FIT or self.has_gaps:
            return None
        rows, cols = np.meshgrid(_gcp_axis(self.shape[0]), _gcp_axis(self.shape[1]), indexing="ij")
        every_row, every_col = np.indices(self.shape, dtype=np.float64).reshape(2, -1)
        fit = best_gcps(
            self.lonlat,
            placed_at=(rows.ravel(), cols.ravel()),
            tested_at=(every_row, every_col),
            good_enough=_GOOD_FIT,
        )
        if fit.miss_pixels <= _GOOD_FIT:
            return fit.control
        return None

    def first_scan_over(self, area: "BaseGeometry", counted: Mask) -> int | None:
        """Find the first of the `counted` scans whose pixels meet an area, which is in degrees."""
        scans = np.flatnonzero(counted & self._scans_near(area))
        if not len(scans):
            return None

        def first_ones_meet(count: int) -> bool:
            return self._scans_meet(scans[:count], area)

        # Doubling, then halving: the first scans nearly always settle it.
        count = 1
        while count < len(scans) and not first_ones_meet(count):
            count *= 2
        if count >= len(scans):
            count = len(scans)
            if not first_ones_meet(count):
                return None
        lowest = max(count // 2 - 1, 0)
        return int(scans[bisect_left(range(1, count), True, lowest, key=first_ones_meet)])

    def _scans_near(self, area: "BaseGeometry") -> Mask:
        """Mark the scans that may meet an area, by the boxes around runs of them."""
        import shapely

        starts, (west, south, east, north) = boxes_of_runs(self.lon, self.lat)
        lat_margin = np.degrees(2 * self.nominal)
        highest_lat = np.minimum(np.maximum(-south, north) + lat_margin, 90)
        lon_margin = lat_margin / np.cos(np.radians(highest_lat))
        is_near = np.zeros(len(starts), bool)
        for shift in (-360, 0, 360):
            boxes = shapely.box(
                west - lon_margin + shift,
                south - lat_margin,
                east + lon_margin + shift,
                north + lat_margin,
            )
            is_near[shapely.STRtree(boxes).query(area, "intersects")] = True
        return is_near.repeat(SCANS_IN_A_RUN)[: self.shape[0]]

    def _scans_meet(self, scans: Indexes, area: "BaseGeometry") -> bool:
        """Test whether the outline of only these scans meets an area."""
        span = slice(scans[0], scans[-1] + 1)
        lon = np.full(self.lon[span].shape, np.nan)
        lon[scans - span.start] = self.lon[scans]
        part = Swath(lon, self.lat[span], self.nominal * earth.RADIUS)
        return bool(part.known.any() and part.outline.intersects(area))

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.swaths.outline import outline

        return outline(self)


def _gcp_axis(size: int) -> Floats:
    """Spread an even count of whole pixels along one side of the swath."""
    count = min(size - size % 2, _MOST_GCPS_A_SIDE)
    return np.linspace(0, size - 1, count).round()
