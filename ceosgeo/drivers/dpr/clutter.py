"""Which range bins hold the echo of the ground, and not that of rain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ceosgeo.drivers.dpr.fields import Field
from ceosgeo.drivers.dpr.swaths import SwathGroup
from ceosgeo.util.arrays import Floats

#: Metres along the beam from the surface to the last clean bin, by degrees from the zenith.
#: On the real granule of Brisbane, the producer's own distance is within this for 95% of beams.
_ZENITHS, _CLEARANCES = (0, 5, 17), (1130, 1130, 2380)


@dataclass(frozen=True)
class Clutter:
    """The producer's last clean bin, or else the surface's bin, from which it is estimated."""

    stated: Field | None
    surface: Field | None
    zenith: Field | None

    @classmethod
    def of(cls, group: SwathGroup) -> "Clutter":
        surfaces = (group.plane(name) for name in ("binRealSurface", "binDEMHtop", "binDEM"))
        zenith = group.plane("scLocalZenith", "localZenithAngle")
        return cls(group.plane("binClutterFreeBottom"), next(filter(None, surfaces), None), zenith)

    def last_clean_bin(
        self, datasets: Any, where: tuple[slice, slice], top: Floats, drop: Floats
    ) -> Floats:
        """Find it for each pixel, counted from 1. `top` and `drop` are those of the BinScale."""
        stated = self.stated.at_ku(datasets, where) if self.stated else np.full(top.shape, np.nan)
        if not np.isnan(stated).any():
            return stated
        surface = self.surface.at_ku(datasets, where) if self.surface else np.nan
        zenith = self.zenith.at_ku(datasets, where) if self.zenith else _ZENITHS[-1]
        clearance = np.interp(zenith, _ZENITHS, _CLEARANCES) * np.cos(np.radians(zenith))
        estimate = np.fmin(surface, top / drop) - clearance / drop
        return np.where(np.isnan(stated), estimate.round(), stated)
