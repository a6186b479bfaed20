"""Which range bins hold the echo of the ground, and not that of rain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.util.arrays import Floats

#: Metres along the beam from the surface to the last clean bin, by degrees from the zenith.
#: On the real granule of Brisbane, the producer's own distance is within this for 95% of beams.
_CLEARANCES = (1130, 1130, 2380)
_ZENITHS = (0, 5, 17)


@dataclass(frozen=True)
class Clutter:
    """The producer's last clean bin, or else the surface's bin, from which it is estimated."""

    stated: Field | None
    surface: Field | None
    zenith: Field | None

    @classmethod
    def of(cls, group: SwathGroup) -> "Clutter":
        """Gather what a swath has of those fields. Of the surface's, the best is taken."""
        surface = (
            group.plane("binRealSurface") or group.plane("binDEMHtop") or group.plane("binDEM")
        )
        return cls(
            stated=group.plane("binClutterFreeBottom"),
            surface=surface,
            zenith=group.plane("scLocalZenith", "localZenithAngle"),
        )

    def last_clean_bin(
        self, datasets: Any, window: tuple[slice, slice], top: Floats, drop: Floats
    ) -> Floats:
        """Find it for each pixel, counted from 1. `top` and `drop` are those of the BinScale."""
        stated = np.full(top.shape, np.nan)
        if self.stated:
            stated = self.stated.at_ku(datasets, window)
        if not np.isnan(stated).any():
            return stated
        surface = self.surface.at_ku(datasets, window) if self.surface else np.nan
        zenith = self.zenith.at_ku(datasets, window) if self.zenith else _ZENITHS[-1]
        clearance = np.interp(zenith, _ZENITHS, _CLEARANCES) * np.cos(np.radians(zenith))
        ellipsoid_bin = top / drop
        estimate = np.fmin(surface, ellipsoid_bin) - clearance / drop
        return np.where(np.isnan(stated), estimate.round(), stated)
