"""A swath whose bands lie at heights along slanted beams, and so each in a place of its own."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.geo import earth
from ceosgeo.geo.swaths.mesh import Mesh
from ceosgeo.geo.swaths.swath import Swath
from ceosgeo.util.arrays import Floats, Indexes, Mask

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline

#: In metres. A beam is placed exactly here, and to a few metres at any other height.
_EXACT_AT = 12_000.0


def rise(height: float) -> float:
    """Scale a height to what a lean is multiplied by: higher up, a metre is a smaller angle."""
    return height / (1 + height / earth.RADIUS)


class Slanted(Swath):
    """A swath of beams, whose coordinates are where those meet the ellipsoid.

    `sights` are the Earth-fixed unit vectors up the beams.

    `heights` has that of each band, in metres above the ellipsoid.
    """

    def __init__(self, ground: Swath, sights: Floats, heights: Sequence[float]) -> None:
        super().__init__(ground.lon, ground.lat, min(ground.spacing))
        self.ground = ground
        self.heights = tuple(heights)
        self.centres = ground.centres
        self._linkage = ground._linkage
        # Go up each beam to one height, and see how far the vertical has tilted there.
        along_beam = _EXACT_AT / earth.dot(sights, self.centres)[..., None]
        aloft = earth.earth_fixed(self.lon, self.lat) + along_beam * sights
        aloft_lon, aloft_lat, _ = earth.geodetic(aloft)
        up = earth.normals(aloft_lon, aloft_lat)
        leans = (up / earth.dot(up, self.centres)[..., None] - self.centres) / rise(_EXACT_AT)
        #: The pixels whose beam has no known direction.
        self.unaimed: Mask = np.isnan(leans[..., 0])
        #: How each pixel's vertical changes with `rise`.
        self.leans: Floats = np.nan_to_num(leans)

    def at(self, height: float) -> Mesh:
        """Return the mesh at one height. It holds no arrays of its own."""
        if not height:
            return self.ground
        return _Level(self, height)

    def swath_at(self, height: float) -> Swath:
        """Return the coordinates at one height; NaN for a beam whose direction is not known."""
        lon, lat = earth.from_normals(self.centres + rise(height) * self.leans)
        return Swath(np.where(self.unaimed, np.nan, lon), lat, min(self.spacing))

    @cached_property
    def outline(self) -> "Outline":
        from ceosgeo.geo.outlines.polygons import union
        from ceosgeo.geo.swaths.outline import outline

        extreme_heights = {min(self.heights), max(self.heights)} - {0}
        aloft = [outline(self.at(height)) for height in extreme_heights]
        return union([self.ground.outline, *aloft])


class _Level(Mesh):
    """A slanted swath at one height. It supports `centres_at`, steps, points and offsets."""

    def __init__(self, swath: Slanted, height: float) -> None:
        self.shape = swath.shape
        self.known = swath.known
        self._linkage = swath._linkage
        self._swath = swath
        self._rise = rise(height)

    def centres_at(self, rows: Indexes, cols: Indexes) -> Floats:
        moved = self._swath.centres[rows, cols] + self._rise * self._swath.leans[rows, cols]
        return earth.unit(moved)
