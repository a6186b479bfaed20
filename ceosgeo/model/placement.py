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
        """Where the pixels lie. Each doubt is raised as a warning when this is computed."""
        geolocation = self._geolocation
        if geolocation is None:
            # Absurd figures overflow on their way to failing a check, which is what reports them.
            with np.errstate(all="ignore"):
                geolocation = self._locate()
            for doubt in geolocation.doubts:
                warn(GeolocationWarning(f"{self.subject}: {doubt}"))
            self._geolocation = geolocation
        return geolocation

    def release(self) -> None:
        """Forget a swath's coordinates, which are large. They are read again when needed."""
        if self._geolocation is not None and self._geolocation.kind == "swath":
            self._geolocation = None

    @property
    def footprint(self) -> "Outline":
        """The imaged area, in longitude and latitude."""
        if self._footprint is None:
            if self._trace:
                self._footprint = self._trace(self.geolocation)
            else:
                self._footprint = self.geolocation.outline
        return self._footprint
