"""The geolocation of a swath."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.geo.gcps import GcpSet, best_gcps
from ceosgeo.geo.swaths.mesh import Mesh

if TYPE_CHECKING:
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

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.swaths.outline import outline

        return outline(self)
