"""A layer's georeferencing and footprint, computed on first use."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ceosgeo.errors import GeolocationWarning, warn
from ceosgeo.geo.geolocation import Geolocation

if TYPE_CHECKING:
    from ceosgeo.geo.outlines.polygons import Outline


class Placement:
    """The geolocation and footprint that the layers on one grid share. Its functions must pickle.

    `locate` gives the geolocation. `trace` gives the imaged area, where that is not simply the
    geolocation's outline. `subject` names the product in warnings.
    """

    def __init__(
        self,
        subject: str,
        locate: Callable[[], Geolocation],
        trace: Callable[[Geolocation], "Outline"] | None = None,
        *,
        is_approximate: bool = False,
    ) -> None:
        #: Whether products of this kind never place their footprint to within a pixel.
        self.is_approximate = is_approximate
        self.subject = subject
        self._locate = locate
        self._trace = trace
        self._geolocation: Geolocation | None = None
        self._footprint: Outline | None = None

    @property
    def geolocation(self) -> Geolocation:
        if (found := self._geolocation) is None:
            # Absurd figures overflow on their way to failing a check, which is what reports them.
            with np.errstate(all="ignore"):
                found = self._locate()
            for doubt in found.doubts:
                warn(GeolocationWarning(f"{self.subject}: {doubt}"))
            self._geolocation = found
        return found

    def release(self) -> None:
        if self._geolocation is not None and self._geolocation.kind == "swath":
            self._geolocation = None

    @property
    def footprint(self) -> "Outline":
        if self._footprint is None:
            found = self.geolocation
            self._footprint = self._trace(found) if self._trace else found.outline
        return self._footprint
